"""The daemon's chores: forwarding, backups, mending, and saying how it is."""

import logging
import shutil
from pathlib import Path
from time import monotonic
from typing import Any

from electrolevel.config import Site
from electrolevel.daemon.clock import now_us
from electrolevel.daemon.local_store import Keeper, LazyStore
from electrolevel.errors import ElectrolevelError
from electrolevel.storage import Store, forwarding
from electrolevel.storage.backup import BackupFolder, write_backup
from electrolevel.storage.notes import HEALTH, INCOMPLETE
from electrolevel.times import duration_us, to_us

_log = logging.getLogger(__name__)

_LOW_DISK_SHARE, _LOW_DISK_BYTES = 0.1, 1024 * 2**20
_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 0.5, 30.0
# Only an exchange shows that the server was put back, or that another logger has our name.
_LONGEST_QUIET_S = 60.0


class Forwarder:
    """Sends scans on to PostgreSQL, and tries less often while it is away."""

    def __init__(self, keeper: Keeper, target: LazyStore) -> None:
        self._keeper = keeper
        self.target = target
        self._pause_s = _FIRST_PAUSE_S
        self._not_before = 0.0
        self._sent: object = None
        self._quiet_until = 0.0
        self._error: ElectrolevelError | None = None

    def send(self, *, now: bool = False) -> bool:
        """Send a parcel, and tell whether there is more."""
        if self._error and monotonic() < self._not_before and not now:
            raise self._error.with_traceback(None)
        local = self._keeper()
        state = (local.scans.arrival(), local.settings.newest(), local.notes.get(HEALTH))
        if state == self._sent and monotonic() < self._quiet_until and not (self._error or now):
            return False
        try:
            more = forwarding.forward(local, self.target(), spool=self._keeper.is_spool)
        except ElectrolevelError as error:
            # It may come back empty, or restored, so nothing that was known of it is kept.
            self.target.close()
            self._error = ElectrolevelError(f"{error}. Scans wait in {self._keeper.path}.")
            self._not_before = monotonic() + self._pause_s
            self._pause_s = min(2 * self._pause_s, _LONGEST_PAUSE_S)
            raise self._error from None
        self._error, self._pause_s = None, _FIRST_PAUSE_S
        self._sent = None if more else state
        self._quiet_until = monotonic() + _LONGEST_QUIET_S
        if not more and not self._keeper.is_spool:
            # A server takes 100 connections by default, so a fleet must not hold one for each site.
            self.target().database.close()
        return more


def make_backup(store: Store, site: Site) -> tuple[Path, int]:
    """A dated backup in the site's folder, and its number of scans. The oldest are deleted."""
    folder = BackupFolder(site.backup_folder, site.id)
    path = folder.next_path()
    count = write_backup(store.database, path, store.site_id)
    # Backups of a database that has lost its history must not push out those that have it.
    if not store.notes.get(INCOMPLETE):
        folder.rotate(path, site.backup_settings.keep)
    return path, count


def back_up_if_due(store: Store, site: Site) -> None:
    """Make a backup unless this slot has one, so that a slot missed while off is made up for."""
    every_us = duration_us(site.backup_settings.every)
    made = {
        to_us(when) // every_us for when, _ in BackupFolder(site.backup_folder, site.id).dated()
    }
    if now_us() // every_us not in made:
        path, count = make_backup(store, site)
        _log.info("backed up %d scans to %s", count, path)


def disk_state(folder: Path) -> dict[str, Any]:
    """The free space, and whether that is under both a tenth of the disk and a gigabyte."""
    usage = shutil.disk_usage(folder)
    low = usage.free < min(_LOW_DISK_SHARE * usage.total, _LOW_DISK_BYTES)
    return {"disk_free_mb": usage.free // 2**20, "disk_low": low}
