"""The following job: imports the rows that loggers append to their files.

Each `file` device that has a `path` is read in its own thread. The importer is loaded only for a
site that has one.
"""

from __future__ import annotations

import logging
import threading
from collections.abc import Callable
from time import monotonic
from typing import TYPE_CHECKING

from electrolevel.config import Site
from electrolevel.config.device import FileDevice
from electrolevel.daemon.local_store import LocalStore
from electrolevel.daemon.workers import Timetable, Worker
from electrolevel.errors import ElectrolevelError

if TYPE_CHECKING:
    from electrolevel.daemon.file_follower import FileFollower

_log = logging.getLogger(__name__)

_STOP_WAIT_S = 2.0
_SINGLE_READ_S = 60.0


class FollowingJob:
    """Runs a `FileFollower` for each followed device. A reload restarts only those it changes."""

    def __init__(self, local_store: LocalStore, stored: Callable[[], None]) -> None:
        self._local_store = local_store
        self._stored = stored
        self._running: dict[str, tuple[FileFollower, Worker]] = {}

    def apply_settings(self, site: Site, timetable: Timetable) -> None:
        """Start, keep and stop followers to suit these settings, and put them on the timetable."""
        wanted = {name: (device, site.zone) for name, device in followed(site).items()}
        self._stop([n for n, (each, _) in self._running.items() if each.settings != wanted.get(n)])
        for name in wanted:
            if name not in self._running:
                follower = _follower(site, name, self._local_store, self._stored)
                self._running[name] = follower, Worker(f"following {name}", follower.read_new_rows)
            worker = self._running[name][1]
            timetable.add(worker, site.poll_interval(name))
            worker.wake()

    def stop(self) -> None:
        """Interrupt the reads in progress. A thread that hangs on a mount is abandoned."""
        self._stop(list(self._running))

    def _stop(self, names: list[str]) -> None:
        ending = [self._running.pop(name) for name in names]
        for follower, worker in ending:
            follower.stopping = True
            worker.stop()
        deadline = monotonic() + _STOP_WAIT_S
        for _, worker in ending:
            worker.join(deadline)


def followed(site: Site) -> dict[str, FileDevice]:
    """The devices that have a file to follow."""
    devices = site.devices.items()
    return {name: each for name, each in devices if isinstance(each, FileDevice) and each.path}


def follow_once(site: Site, local_store: LocalStore) -> None:
    """Read each followed device's new rows once, giving up on a device after a minute."""

    def read_new_rows(follower: FileFollower) -> None:
        try:
            follower.read_new_rows()
        except (ElectrolevelError, OSError) as error:
            _log.warning("%s", error)

    for name in followed(site):
        follower = _follower(site, name, local_store, lambda: None)
        thread = threading.Thread(target=read_new_rows, args=(follower,), daemon=True)
        thread.start()
        thread.join(_SINGLE_READ_S)
        if thread.is_alive():
            follower.stopping = True
            _log.warning("%s: its files took too long. Use `import`, or run the daemon.", name)
            thread.join(_STOP_WAIT_S)


def _follower(site: Site, name: str, store: LocalStore, stored: Callable[[], None]) -> FileFollower:
    from electrolevel.daemon.file_follower import FileFollower

    return FileFollower(site, name, store, stored)
