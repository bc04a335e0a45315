"""The health job: stores a note on the daemon, its clock and its disk, for `status` to show."""

import logging
import shutil
from collections.abc import Callable, Sized

from electrolevel.daemon.clock import Clock
from electrolevel.daemon.local_store import LocalStore
from electrolevel.daemon.memory import release_free_memory
from electrolevel.daemon.throttled_log import ThrottledLog
from electrolevel.storage.forwarding import backlog
from electrolevel.storage.notes import CLOCK_TRUSTED, HEALTH, INCOMPLETE
from electrolevel.times import now_us

_LOW_DISK_SHARE, _LOW_DISK_BYTES = 0.1, 1024 * 2**20


class HealthJob:
    """Writes the health note. It also frees memory, and applies a `trust-clock` command."""

    def __init__(
        self, local_store: LocalStore, clock: Clock, buffer: Sized, recover: Callable[[], None]
    ) -> None:
        """`buffer` holds the scans not yet stored, and `recover` starts the recovery job."""
        self._local_store, self._clock = local_store, clock
        self._buffer, self._recover = buffer, recover
        self._fault_log = ThrottledLog(logging.getLogger(__name__))
        self._started_us = now_us()

    def report(self, errors: dict[str, dict[str, int]], *, running: bool, forwards: bool) -> None:
        """Store the note.

        The disk counts as low when its free space is under both a tenth of it and a gigabyte.

        Args:
            errors: Each device's count of faults, by kind.
            running: False for the last report before the daemon exits.
            forwards: Whether scans are sent to PostgreSQL, so that there is a backlog to count.
        """
        release_free_memory()
        disk = shutil.disk_usage(self._local_store.path.parent)
        disk_low = disk.free < min(_LOW_DISK_SHARE * disk.total, _LOW_DISK_BYTES)
        if disk_low:
            self._fault_log.report("disk", f"only {disk.free // 2**20} MB is free")
        else:
            self._fault_log.clear("disk")
        store = self._local_store()
        if store.notes.get(INCOMPLETE):
            self._recover()
        self._clock.confirm(store.notes.get(CLOCK_TRUSTED))
        health = {
            "disk_free_mb": disk.free // 2**20,
            "disk_low": disk_low,
            "running": running,
            "started_us": self._started_us,
            "updated_us": self._clock.read(),
            "clock": self._clock.saved_state(),
            "clock_doubtful": self._clock.doubtful,
            "buffered_scans": len(self._buffer),
            "backlog_scans": backlog(store) if forwards else None,
            "errors": errors,
        }
        store.notes.put(HEALTH, health)
