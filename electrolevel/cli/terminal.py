"""What commands share for output: messages, tables, progress bars and the daemon's log format.

Users' text is never read as markup.
"""

import logging
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from electrolevel.text import hide_passwords


def print_message(message: str) -> None:
    """Write a message to standard error, which leaves standard output to results."""
    print(message, file=sys.stderr, flush=True)


def print_table(headings: Sequence[str], rows: Iterable[Sequence[str]], align: str = "") -> None:
    """Print columns that are never cut or folded. `align` has a `>` for each right-aligned one."""
    lines = [list(headings), *map(list, rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    sides = align.ljust(len(widths), "<")
    for line in lines:
        cells = zip(line, sides, widths, strict=True)
        print("  ".join(f"{text:{side}{width}}" for text, side, width in cells).rstrip())


@contextmanager
def progress_bar() -> Iterator[Callable[[str, float], None]]:
    """Gives a function of (label, fraction done) that draws bars if stderr is a terminal."""
    if not sys.stderr.isatty():
        yield lambda label, fraction: None
        return
    from rich import progress
    from rich.console import Console

    bars = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(),
        console=Console(stderr=True),
        transient=True,
    )
    tasks: dict[str, progress.TaskID] = {}

    def show(label: str, fraction: float) -> None:
        if label not in tasks:
            tasks[label] = bars.add_task(label, total=1)
        bars.update(tasks[label], completed=fraction)

    with bars:
        yield show


class _DaemonFormat(logging.Formatter):
    """Prefixes a log line with its time and level or, for systemd's journal, only its priority."""

    def __init__(self) -> None:
        super().__init__()
        self._journal = "JOURNAL_STREAM" in os.environ and not sys.stderr.isatty()

    def format(self, record: logging.LogRecord) -> str:
        text = hide_passwords(super().format(record))
        if self._journal:
            priority = {"DEBUG": 7, "INFO": 6, "WARNING": 4}.get(record.levelname, 3)
            return "\n".join(f"<{priority}>{line}" for line in text.splitlines())
        level = f"{record.levelname.lower()}: " if record.levelno >= logging.WARNING else ""
        return f"{self.formatTime(record, '%Y-%m-%d %H:%M:%S%z')} {level}{text}"


@contextmanager
def log_as_daemon(verbose: bool = False) -> Iterator[None]:
    """Inside this block, log in the daemon's format, and include our own INFO messages."""
    root, ours = logging.getLogger(), logging.getLogger("electrolevel")
    handler = logging.StreamHandler()
    handler.setFormatter(_DaemonFormat())
    before, root.handlers = root.handlers, [handler]
    ours.setLevel(logging.DEBUG if verbose else logging.INFO)
    try:
        yield
    finally:
        root.handlers = before
        ours.setLevel(logging.NOTSET)
