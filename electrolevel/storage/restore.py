"""Restores history from a backup or a damaged database. It only adds, and never overwrites."""

import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path

import sqlalchemy as sa

from electrolevel.errors import DamagedDatabase, InputError, StorageError
from electrolevel.scans import Scan
from electrolevel.storage import encoding, schema
from electrolevel.storage.alarm_restore import restore_alarms
from electrolevel.storage.backup import damage_in
from electrolevel.storage.database import Database
from electrolevel.storage.forwarding import batch_after
from electrolevel.storage.notes import RESTORING
from electrolevel.storage.scan_writer import Conflict, ScanWriter, without_duplicates
from electrolevel.storage.store import Store, site_names
from electrolevel.storage.tables import scans
from electrolevel.times import now_us

_SIDE_FILES = ("-wal", "-shm", "")
_ROWS_AT_A_TIME = 256
_SMALLEST_ROW_BYTES = 20
_UNREADABLE = (StorageError, KeyError, TypeError, ValueError)


def set_aside(path: Path, why: str) -> Path:
    """Rename a SQLite database, with its log, and give its new path."""
    aside = path.with_name(f"{path.name}.{why}-{datetime.now(UTC):%Y%m%dT%H%M%S.%fZ}")
    for suffix in _SIDE_FILES:
        with suppress(FileNotFoundError):
            Path(f"{path}{suffix}").rename(f"{aside}{suffix}")
    return aside


def is_damaged(path: Path) -> bool:
    """Whether a SQLite file fails its integrity check."""
    with closing(Database(f"sqlite:///{path}")) as database:
        try:
            with database.reading() as connection:
                return bool(connection.exec_driver_sql("PRAGMA quick_check(1)").scalar() != "ok")
        except DamagedDatabase:
            return True


@contextmanager
def opened_copy(path: Path, site: str, scratch: Path, *, verify: bool = True) -> Iterator[Store]:
    """Open a site in a temporary, migrated copy of a SQLite file. The original is only read."""
    if not path.is_file():
        raise InputError(f"{path}: there is no such file.")
    scratch.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".restoring-", dir=scratch) as folder:
        copy = Path(folder) / "copy.db"
        shutil.copyfile(path, copy)
        with suppress(FileNotFoundError):
            shutil.copyfile(f"{path}-wal", f"{copy}-wal")
        with closing(Database(f"sqlite:///{copy}")) as database:
            database.name = str(path)
            try:
                with database.reading() as connection:
                    if schema.revision_of(connection) is None:
                        raise InputError(f"{path}: is not an electrolevel backup.")
                schema.prepare(database, backups=None)
                if verify and (problem := damage_in(database)):
                    raise DamagedDatabase(f"{path}: {problem}")
                held = site_names(database)
            except DamagedDatabase as error:
                remedy = " Use another backup, or take what is readable with --salvage."
                raise InputError(f"{error}.{remedy * verify}") from None
            if site not in held:
                names = ", ".join(f'"{name}"' for name in held) or "no site"
                raise InputError(f'{path}: holds {names}, not "{site}". Check "site.id".')
            yield Store(database, site)


@contextmanager
def _marked_as_restoring(target: Store) -> Iterator[Callable[[], None]]:
    """Keep a running daemon from evaluating alarms during a restore.

    Yields a function that renews the notice. Call it after each step.
    """

    def renew() -> None:
        target.notes.put(RESTORING, now_us())

    renew()
    try:
        yield renew
    finally:
        target.notes.put(RESTORING, None)


def restore(backup: Store, target: Store) -> int:
    """Add everything that the target lacks. Returns the number of scans added."""
    _restore_settings(backup, target)
    with _marked_as_restoring(target) as note_progress:
        restore_alarms(backup, target)
        added, arrival = 0, 0
        while True:
            batch = batch_after(backup, arrival)
            known = [*batch.conflicts, *batch.duplicates]
            added += _add(target, batch.scans, known, backup.database.name)
            arrival = batch.until
            if batch.is_last:
                return added
            note_progress()


def salvage(damaged: Store, target: Store) -> tuple[int, bool]:
    """Add every scan that can still be read. Gives how many were new, and whether none failed."""
    with _marked_as_restoring(target) as note_progress:
        return _salvage(damaged, target, note_progress)


def _salvage(damaged: Store, target: Store, note_progress: Callable[[], None]) -> tuple[int, bool]:
    with suppress(StorageError):
        _restore_settings(damaged, target)
        restore_alarms(damaged, target)
    assert damaged.database.path is not None
    last = damaged.database.path.stat().st_size // _SMALLEST_ROW_BYTES
    first = 0
    with suppress(StorageError), damaged.database.reading() as connection:
        first = connection.exec_driver_sql("SELECT min(rowid) FROM scans").scalar() or 0
        last = connection.exec_driver_sql("SELECT max(rowid) FROM scans").scalar() or 0
    added, whole = 0, True
    for start in range(first, last + 1, _ROWS_AT_A_TIME):
        found = _readable(damaged, start, start + _ROWS_AT_A_TIME)
        if found is None:
            whole = False
            rows = range(start, min(start + _ROWS_AT_A_TIME, last + 1))
            found = [scan for row in rows for scan in _readable(damaged, row, row + 1) or []]
        duplicates: list[Conflict] = []
        with suppress(*_UNREADABLE), damaged.database.reading() as connection:
            layouts = damaged.scans.layouts.all(connection) if found else {}
            found, duplicates = without_duplicates(connection, layouts, found)
        if found or duplicates:
            added += _add(target, found, duplicates, damaged.database.name)
            note_progress()
    return added, whole


def _add(target: Store, found: list[Scan], known: list[Conflict], source: str) -> int:
    """Store scans and conflicts in one transaction. Gives the number of scans that were new."""
    with target.database.writing() as connection:
        writer = ScanWriter(connection, target.site_id, target.scans.layouts)
        outcomes = writer.add(found, source, known).outcomes
    return sum(outcome in ("stored", "filled") for outcome in outcomes)


def _readable(damaged: Store, start: int, stop: int) -> list[Scan] | None:
    rowid = sa.column("rowid", sa.Integer)
    query = sa.select(scans).where(rowid >= start, rowid < stop)
    try:
        with damaged.database.reading() as connection:
            layouts = damaged.scans.layouts.all(connection)
            found = []
            for row in connection.execute(query):
                if row.site_id == damaged.site_id:
                    layout = layouts[row.layout_id]
                    names = layout.device, row.time_us, layout.channels
                    found.append(encoding.decode(*names, row.readings, row.flags))
                    encoding.encode(found[-1])
            return found
    except _UNREADABLE:
        return None


def _restore_settings(backup: Store, target: Store) -> None:
    present = target.settings.all()
    known = {version.text for version in present}
    for version in backup.settings.all():
        if version.text not in known:
            target.settings.record(version.text, version.first_used_us)
    if present:
        target.settings.record(present[-1].text)
