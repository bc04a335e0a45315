"""The daemon's databases, which are opened on first use. A damaged SQLite file is replaced."""

import logging
import threading
from collections.abc import Callable, Sequence
from pathlib import Path

from electrolevel.config import Site
from electrolevel.errors import DamagedDatabase
from electrolevel.scans import Scan
from electrolevel.storage import Store, WriteResult, forwarding, open_store
from electrolevel.storage.notes import INCOMPLETE
from electrolevel.storage.restore import set_aside
from electrolevel.storage.site_store import open_site_store
from electrolevel.text import file_name_for

_log = logging.getLogger(__name__)


class LazyStore:
    """A store that is opened at its first use, and at each use until that succeeds."""

    def __init__(self, opener: Callable[[], Store]) -> None:
        self._opener = opener
        self._store: Store | None = None
        self._lock = threading.RLock()

    def __call__(self) -> Store:
        with self._lock:
            if self._store is None:
                self._store = self._opener()
            return self._store

    def close(self) -> None:
        """Close it; a later use opens it again."""
        store, self._store = self._store, None
        if store:
            store.close()


class LocalStore(LazyStore):
    """The SQLite file that scans are written to first. Calling the object returns its `Store`.

    It is the site's database or, if that is PostgreSQL, a spool in which scans wait to be sent. A
    damaged or deleted file is set aside, and logging continues in a new one.
    """

    def __init__(self, site: Site) -> None:
        self.is_spool = site.database_file is None
        self.path = site.database_file or spool_path(site)
        self._site = site
        super().__init__(self._open)
        self._aside: Path | None = None
        self._opened_file: tuple[int, int] | None = None

    def _open(self) -> Store:
        if self.is_spool:
            store = open_store(f"sqlite:///{self.path}", self._site.id, self._site.backup_folder)
        else:
            store = open_site_store(self._site)
        self._opened_file = _file_identity(self.path)
        return store

    def __call__(self) -> Store:
        with self._lock:
            try:
                store = super().__call__()
            except DamagedDatabase as error:
                self._set_aside(error)
                store = super().__call__()
            if self._aside:
                store.notes.put(INCOMPLETE, str(self._aside))
                self._aside = None
            return store

    def add(self, scans: Sequence[Scan], source: str = "poll") -> WriteResult:
        """Store scans durably, in a new file if the old one proves damaged."""
        self._leave_deleted_file()
        try:
            return self().scans.add(scans, source)
        except DamagedDatabase as error:
            self._set_aside(error)
            return self().scans.add(scans, source)

    def has_spooled_scans(self) -> bool:
        """Whether scans are still on their way to the site's own PostgreSQL."""
        return self.is_spool and forwarding.backlog(self(), most=1) > 0

    def _leave_deleted_file(self) -> None:
        """Close the store if its file is no longer at the path.

        SQLite would go on writing to the deleted file, and every scan would be lost. Any new
        connection creates a file at the path again, so it is not enough that one exists.
        """
        with self._lock:
            found = _file_identity(self.path)
            if self._store is None or (found and found == self._opened_file):
                return
            _log.error("%s has been deleted or moved; logging goes on in a new file", self.path)
            if found:
                # It may share the old file's log, and must not be salvaged as the whole history.
                _log.error("the file in its place is kept as %s", set_aside(self.path, "replaced"))
            self._aside = set_aside(self.path, "deleted")
            self.close()

    def _set_aside(self, error: DamagedDatabase) -> None:
        with self._lock:
            self._aside = set_aside(self.path, "damaged")
            self.close()
            _log.error("%s. It is kept as %s; logging goes on in a new file", error, self._aside)


def _file_identity(path: Path) -> tuple[int, int] | None:
    """The device and inode of a file, or None if there is no such file."""
    try:
        status = path.stat()
    except (FileNotFoundError, NotADirectoryError):
        return None
    return status.st_dev, status.st_ino


def spool_path(site: Site) -> Path:
    """The path of the SQLite file in which scans wait to be sent to PostgreSQL."""
    return site.state / f"spool-{file_name_for(site.id)}.db"
