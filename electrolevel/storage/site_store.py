"""Opens a site's database, and notices when it is new although the site has logged before."""

from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from electrolevel.config import Site
from electrolevel.errors import StorageError
from electrolevel.storage.backup import BackupFolder
from electrolevel.storage.database import Database
from electrolevel.storage.migrations import REVISIONS
from electrolevel.storage.notes import INCOMPLETE, RENAMED_FROM, Notes
from electrolevel.storage.schema import revision_of
from electrolevel.storage.store import Store, open_store, site_names
from electrolevel.text import file_name_for


def open_site_store(site: Site) -> Store:
    """The store in the site file's `database`."""
    store = open_store(site.database, site.id, site.backup_folder)
    try:
        if store.is_new and _had_history(site):
            store.notes.put(INCOMPLETE, f"{store.database.name}.missing")
        if store.is_new and (old := former_name(store.database, site)):
            store.notes.put(RENAMED_FROM, old)
    except BaseException:
        store.close()
        raise
    if site.database_file is None:
        # A server holds many dams, so only this marker file shows which of them was renamed.
        with suppress(OSError):
            (site.state / f"opened-{file_name_for(site.id)}").touch()
    return store


def note_before_upgrade(path: Path, site: str, name: str) -> dict[str, Any] | None:
    """A note of a SQLite file that has yet to be migrated, which can take minutes.

    Gives None if no migration is due, and an empty note if the site has none.
    """
    if not path.is_file():
        return None
    with suppress(StorageError), closing(Database(f"sqlite:///{path}")) as database:
        with database.reading() as connection:
            if revision_of(connection) not in REVISIONS[:-1]:
                return None
        site_id = site_names(database).get(site)
        return (site_id and Notes(database, site_id).get(name)) or {}
    return None


def former_name(database: Database, site: Site) -> str | None:
    """The name that this site had before a rename, or None.

    That is a site in the database which shares a channel with this one, and was run from the same
    SQLite file or state folder.
    """
    ids = site_names(database)
    for name in sorted(ids.keys() - {site.id}, key=ids.__getitem__, reverse=True):
        local = site.database_file or any(site.state.glob(f"*-{file_name_for(name)}*"))
        if local and Store(database, name).scans.channels().keys() & site.device_of.keys():
            return name
    return None


def open_server(site: Site) -> Store:
    """Open the PostgreSQL database that scans are sent to. A central one is never migrated here."""
    if site.forward_to:
        return open_store(site.forward_to, site.id, migrate=False)
    return open_site_store(site)


def note_history(site: Site) -> None:
    """Create a marker file that says the site has results, so that a lost database is noticed."""
    with suppress(OSError):
        if not _marker(site).exists():
            _marker(site).touch()


def _had_history(site: Site) -> bool:
    with suppress(OSError):
        return _marker(site).exists() or bool(BackupFolder(site.backup_folder, site.id).dated())
    return False


def _marker(site: Site) -> Path:
    return site.state / f"logged-{file_name_for(site.id)}"
