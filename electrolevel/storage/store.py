"""`Store`, the access to one site's data in a database, and the functions that open it."""

import logging
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Self

import sqlalchemy as sa

from electrolevel.storage import schema
from electrolevel.storage.alarm_store import AlarmStore
from electrolevel.storage.amendment_store import AmendmentStore
from electrolevel.storage.database import Database, insert_new
from electrolevel.storage.notes import Notes
from electrolevel.storage.result_store import ResultStore
from electrolevel.storage.scan_store import ScanStore
from electrolevel.storage.settings_store import SettingsStore
from electrolevel.storage.tables import sites

_log = logging.getLogger(__name__)


class Store:
    """A site's scans, settings versions and results. Safe to share between threads."""

    def __init__(self, database: Database, site: str) -> None:
        self.database = database
        self.site = site
        self.site_id, self.is_new = _site_id(database, site)
        self.scans = ScanStore(database, self.site_id)
        self.amendments = AmendmentStore(database, self.site_id, self.scans)
        self.settings = SettingsStore(database, self.site_id)
        self.alarms = AlarmStore(database, self.site_id)
        self.notes = Notes(database, self.site_id)
        self.results = ResultStore(database, self.site_id)

    def snapshot(self) -> AbstractContextManager[object]:
        """Inside this block, the thread's reads all see one state of the database."""
        return self.database.reading()

    def lock(self, name: str, *, wait: bool) -> AbstractContextManager[bool]:
        """Keep other processes from the same piece of this site's work."""
        return self.database.lock(f"{self.site_id}/{name}", wait=wait)

    def close(self) -> None:
        """Close the connections."""
        self.database.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def open_store(url: str, site: str, backups: Path | None = None, *, migrate: bool = True) -> Store:
    """Open a site's store, creating or migrating the database on first use.

    The backup before a migration goes to `backups`, by default a folder of that name nearby.
    """
    database = open_database(url, backups, migrate=migrate)
    try:
        return Store(database, site)
    except BaseException:
        database.close()
        raise


def open_database(url: str, backups: Path | None = None, *, migrate: bool = True) -> Database:
    """A database at the newest revision."""
    database = Database(url)
    nearby = (database.path.parent if database.path else Path()) / "backups"
    try:
        schema.prepare(database, backups or nearby, migrate=migrate)
    except BaseException:
        database.close()
        raise
    return database


def site_names(database: Database) -> dict[str, int]:
    """The sites in a database, with their ids."""
    with database.reading() as connection:
        return dict(connection.execute(sa.select(sites.c.name, sites.c.id).order_by("name")).all())


def _site_id(database: Database, site: str) -> tuple[int, bool]:
    """The site's id, and whether it has only now been added."""
    known = site_names(database)
    if site in known:
        return int(known[site]), False
    if known and database.path:
        other = next(iter(known))
        _log.warning(
            '%s holds site "%s"; "%s" starts empty beside it. If it is the same dam renamed, '
            'add `id: "%s"` under "site".',
            *(database.name, other, site, other),
        )
    with database.writing() as connection:
        connection.execute(insert_new(connection, sites), {"name": site, "arrival": 0})
        query = sa.select(sites.c.id).filter_by(name=site)
        return int(connection.execute(query).scalar_one()), True
