"""The backup job: dated backups in rotation."""

import logging
from pathlib import Path

from electrolevel.config import Site
from electrolevel.daemon.clock import now_us
from electrolevel.storage import Store
from electrolevel.storage.backup import BackupFolder, write_backup
from electrolevel.storage.notes import INCOMPLETE
from electrolevel.times import duration_us, to_us

_log = logging.getLogger(__name__)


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
