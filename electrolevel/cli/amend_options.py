"""What the commands that amend readings share: their options, their author and their answer."""

from __future__ import annotations

import getpass
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from electrolevel.cli.options import open_site
from electrolevel.cli.terminal import print_message
from electrolevel.errors import InputError

if TYPE_CHECKING:
    from electrolevel.amending.editor import Done, Editor

Note = Annotated[str, typer.Option("--note", metavar="TEXT", help="Why; it is kept on record.")]
By = Annotated[str | None, typer.Option("--by", metavar="NAME", help="Who; by default your login.")]
Yes = Annotated[bool, typer.Option("--yes", help="At a terminal, go on without asking.")]


def author(by: str | None) -> str:
    """The name that a change is recorded under. Under sudo, that of the person who ran it."""
    try:
        return (by or "").strip() or os.environ.get("SUDO_USER") or getpass.getuser()
    except (KeyError, OSError):
        return f"user {os.getuid()}"


def require_note(command: str, note: str) -> None:
    """Raise unless a reason was given."""
    if not note.strip():
        raise InputError(f'{command}: needs --note "the reason", which is kept on record.')


@contextmanager
def open_editor(
    config: Path, database: str | None, site_name: str | None, by: str | None
) -> Iterator[Editor]:
    """Open a site for amending."""
    from electrolevel.amending.editor import Editor
    from electrolevel.language import Words

    with open_site(config, database, site_name) as (site_file, store):
        yield Editor(site_file.site, store, author(by), Words("en"))


def confirm(warnings: Iterable[str], question: str, yes: bool) -> None:
    """Print any warnings. At a terminal, then ask whether to go on; a script is never held up."""
    warnings = list(warnings)
    for each in warnings:
        print_message(each)
    is_asked = warnings and not yes and sys.stdin.isatty() and sys.stderr.isatty()
    if is_asked and not typer.confirm(question, err=True):
        raise InputError("Nothing was changed.")


def print_done(done: Done) -> None:
    """Say what was recorded, and how to take it back."""
    from electrolevel.storage.amendments import Kind

    print("\n".join(done.sentences))
    if entry := done.amendment:
        print(f"Recorded as amendment {entry.id}; `electrolevel undo {entry.id}` takes it back.")
        if entry.kind is not Kind.NOTE:
            print_message("Results follow when the daemon, or `electrolevel process`, next runs.")
