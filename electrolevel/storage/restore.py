"""Restores history from a backup or a damaged database. It only adds, and never overwrites."""

import shutil
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path

import sqlalchemy as sa

from electrolevel.errors import DamagedDatabase, InputError, StorageError
from electrolevel.storage import encoding, schema
from electrolevel.storage.alarm_restore import restore_alarms
from electrolevel.storage.amendments import Amendment, Kind
from electrolevel.storage.backup import damage_in
from electrolevel.storage.batches import Batch, add_batch, batch_after, batch_of, trim_duplicates
from electrolevel.storage.database import Database
from electrolevel.storage.notes import FETCH_AFTER, MARKERS_APPLIED, RESTORING
from electrolevel.storage.resolution import POLLED
from electrolevel.storage.scan_rows import Row, rows_of, selection
from electrolevel.storage.store import Store, site_names
from electrolevel.storage.tables import originals, scans
from electrolevel.times import now_us

_SIDE_FILES = ("-wal", "-shm", "")
_ROWS_AT_A_TIME = 256
_SMALLEST_ROW_BYTES = 20
_ROWID = sa.column("rowid", sa.Integer)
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
        # The server may have what was stored after the backup was made.
        target.notes.put(FETCH_AFTER, 0)
        target.notes.put(MARKERS_APPLIED, None)
    finally:
        target.notes.put(RESTORING, None)


def restore(backup: Store, target: Store) -> int:
    """Add everything that the target lacks. Returns the number of scans added."""
    _restore_settings(backup, target)
    with _marked_as_restoring(target) as note_progress:
        restore_alarms(backup, target)
        # All amendments go first, so that no withdrawn or corrected value is in use meanwhile.
        add_batch(target, Batch(amendments=backup.amendments.all(list(Kind))), "")
        added, arrival = 0, 0
        while True:
            batch = batch_after(backup, arrival)
            # What the target has stays in use, even if the backup overruled it.
            batch.conflicts, batch.duplicates = [*batch.conflicts, *batch.duplicates], []
            added += add_batch(target, batch, backup.database.name)
            arrival = batch.until
            if batch.is_last:
                return added
            note_progress()


def salvage(damaged: Store, target: Store) -> tuple[int, bool]:
    """Add every scan that can still be read. Gives how many were new, and whether none failed."""
    with _marked_as_restoring(target) as note_progress:
        with suppress(StorageError):
            _restore_settings(damaged, target)
            restore_alarms(damaged, target)
        try:
            entries = {each.id: each for each in damaged.amendments.all(list(Kind))}
        except _UNREADABLE:
            entries = None
        add_batch(target, Batch(amendments=list((entries or {}).values())), "")
        added, whole = 0, entries is not None
        # Without the log, nothing says which of the other originals were withdrawn.
        for table in (scans,) if entries is None else (originals, scans):
            for rows, all_read in _readable_rows(damaged, table):
                whole &= all_read
                if rows:
                    added += _add_salvaged(damaged, target, rows, entries or {})
                    note_progress()
        return added, whole


def _add_salvaged(
    damaged: Store, target: Store, rows: list[Row], entries: Mapping[int, Amendment]
) -> int:
    """Add some rows. One of unknown origin counts as polled, unless its time has a reading."""
    batch = batch_of(
        [row for row in rows if row.key.origin == POLLED or row.key.origin in entries], entries
    )
    batch.amendments = []
    with suppress(*_UNREADABLE), damaged.database.reading() as connection:
        trim_duplicates(batch, connection, damaged.scans.layouts.all(connection))
    batch.conflicts, batch.duplicates = batch.duplicates, []
    for row in rows:
        if row.in_use and row.key.origin != POLLED and row.key.origin not in entries:
            span = row.scan.time_us, row.scan.time_us + 1
            batch.scans += [] if target.scans.extent(row.scan.channels, span) else [row.scan]
    return add_batch(target, batch, damaged.database.name)


def _readable_rows(damaged: Store, table: sa.Table) -> Iterator[tuple[list[Row], bool]]:
    """The rows of a table, a few hundred at a time, and whether all of those could be read."""
    assert damaged.database.path is not None
    first, last = 0, damaged.database.path.stat().st_size // _SMALLEST_ROW_BYTES
    with suppress(StorageError), damaged.database.reading() as connection:
        first = connection.scalar(sa.select(sa.func.min(_ROWID)).select_from(table)) or 0
        last = connection.scalar(sa.select(sa.func.max(_ROWID)).select_from(table)) or 0
    for start in range(first, last + 1, _ROWS_AT_A_TIME):
        found = _readable(damaged, table, start, start + _ROWS_AT_A_TIME)
        if found is None:
            ids = range(start, min(start + _ROWS_AT_A_TIME, last + 1))
            yield [row for at in ids for row in _readable(damaged, table, at, at + 1) or []], False
        else:
            yield found, True


def _readable(damaged: Store, table: sa.Table, start: int, stop: int) -> list[Row] | None:
    # The sum keeps SQLite from using an index, which may be what is damaged.
    of_site = table.c.site_id + 0 == damaged.site_id
    query = selection(table).where(start <= _ROWID, stop > _ROWID, of_site)
    try:
        with damaged.database.reading() as connection:
            layouts = damaged.scans.layouts.all(connection)
            found = list(rows_of(connection.execute(query), layouts, table))
        for row in found:
            encoding.encode(row.scan)
    except _UNREADABLE:
        return None
    return found


def _restore_settings(backup: Store, target: Store) -> None:
    present = target.settings.all()
    known = {version.text for version in present}
    for version in backup.settings.all():
        if version.text not in known:
            target.settings.record(version.text, version.first_used_us)
    if present:
        target.settings.record(present[-1].text)
