"""The recovery job: refills a new database from the newest backup and from the damaged file."""

import logging
from datetime import datetime
from pathlib import Path

from electrolevel.config import Site
from electrolevel.daemon.local_store import LocalStore
from electrolevel.errors import InputError
from electrolevel.storage import Store
from electrolevel.storage.backup import BackupFolder
from electrolevel.storage.notes import INCOMPLETE
from electrolevel.storage.restore import opened_copy, restore, salvage
from electrolevel.times import format_time, to_us

_log = logging.getLogger(__name__)


class RecoveryJob:
    """Brings the history back after `LocalStore` has replaced a damaged or deleted database."""

    def __init__(self, local_store: LocalStore, site: Site) -> None:
        self._local_store, self._site = local_store, site
        self._recovered: str | None = None

    def run(self) -> None:
        """Recover once from each damaged file that the database's INCOMPLETE note names."""
        store = self._local_store()
        damaged = store.notes.get(INCOMPLETE)
        if damaged and damaged != self._recovered:
            self._recover(store, Path(damaged))
        self._recovered = damaged

    def _recover(self, store: Store, path: Path) -> None:
        site, whole, is_spool = self._site, False, self._local_store.is_spool
        restored = None if is_spool else self._restore_newest_backup(store)
        if path.is_file():
            try:
                with opened_copy(path, site.id, site.state, verify=False) as copy:
                    added, whole = salvage(copy, store)
                _log.warning("salvaged %d scans from %s", added, path)
            except InputError as error:
                _log.warning("nothing could be salvaged: %s", error)
        if restored and not whole:
            made = format_time(to_us(restored.replace(microsecond=0)), site.zone)
            _log.error(
                "%s lacks scans that were taken after the backup of %s. "
                "If there is a later copy, add it with `electrolevel restore`.",
                *(self._local_store.path, made),
            )
        if restored or whole or is_spool:
            store.notes.put(INCOMPLETE, None)

    def _restore_newest_backup(self, store: Store) -> datetime | None:
        site = self._site
        for made, path in reversed(BackupFolder(site.backup_folder, site.id).dated()):
            try:
                with opened_copy(path, site.id, site.state) as backup:
                    if backup.notes.get(INCOMPLETE):
                        continue
                    _log.warning("restored %d scans from %s", restore(backup, store), path)
                    return made
            except InputError as error:
                _log.warning("%s", error)
        return None
