"""The backup job: writes a dated backup at each interval, and deletes the oldest ones."""

import logging
from pathlib import Path

from electrolevel.config import Site
from electrolevel.storage import Store
from electrolevel.storage.backup import BackupFolder, write_backup
from electrolevel.storage.notes import INCOMPLETE
from electrolevel.times import duration_us, now_us, to_us

_log = logging.getLogger(__name__)


def make_backup(store: Store, site: Site) -> tuple[Path, int]:
    """Write a dated backup and delete the oldest. Returns its path and its number of scans."""
    folder = BackupFolder(site.backup_folder, site.id)
    path = folder.next_path()
    count = write_backup(store.database, path, store.site_id)
    # If the database has lost its history, keep the older backups, which still have it.
    if not store.notes.get(INCOMPLETE):
        folder.rotate(path, site.backup_settings.keep)
    return path, count


def back_up_if_due(store: Store, site: Site) -> None:
    """Back up unless this interval has a backup. One missed during downtime is thus made late."""
    every_us = duration_us(site.backup_settings.every)
    made = {
        to_us(when) // every_us for when, _ in BackupFolder(site.backup_folder, site.id).dated()
    }
    if now_us() // every_us not in made:
        path, count = make_backup(store, site)
        _log.info("backed up %d scans to %s", count, path)
