"""A lock file that keeps two daemons from running for the same site."""

import fcntl
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from electrolevel.config import Site
from electrolevel.errors import ElectrolevelError
from electrolevel.text import file_name_for


@contextmanager
def daemon_lock(site: Site) -> Iterator[None]:
    """Hold the site's lock. The kernel releases it when the process ends, even by a crash."""
    site.state.mkdir(parents=True, exist_ok=True)
    path = site.state / f"daemon-{file_name_for(site.id)}.lock"
    descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o664)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise ElectrolevelError(
                f'The daemon of "{site.id}" is running already{_holder(path)}. Stop it first.'
            ) from None
        # A full disk must not keep the daemon from starting.
        with suppress(OSError):
            os.pwrite(descriptor, f"{os.getpid():<10}".encode(), 0)
        yield
    finally:
        os.close(descriptor)


def _holder(path: Path) -> str:
    pid = path.read_text(errors="replace").strip()
    if not pid.isdigit():
        return ""
    try:
        command = Path(f"/proc/{pid}/cmdline").read_text(errors="replace").replace("\0", " ")
    except OSError:
        return f", as process {pid}"
    return f", as process {pid} ({command.strip()})"
