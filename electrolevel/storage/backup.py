"""Writes, verifies and rotates backups. A backup is a SQLite file, even of a PostgreSQL database.

It leaves out results, which are most of the size and can be computed again.
"""

import os
import re
import shutil
from collections.abc import Iterator
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path

import sqlalchemy as sa

from electrolevel.errors import StorageError
from electrolevel.storage import migrations
from electrolevel.storage.database import Database
from electrolevel.text import file_name_for

# A backup fails when less than this is free, so that new readings still have room.
RESERVE_BYTES = 50 * 2**20
_LEFT_OUT = (
    *("series", "result_formats", "results", "result_changes", "alembic_version"),
    *("view_layouts", "view_places", "view_rows"),
)
_ROWS_AT_A_TIME = 1000
_STAMP = "%Y%m%dT%H%M%S.%fZ"


def write_backup(source: Database, path: Path, site_id: int | None = None) -> int:
    """Copy one site, or all, as of one moment. The file appears only once it has been verified.

    Gives the number of scans in it.
    """
    partial = path.with_name(f".{path.name}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        partial.unlink(missing_ok=True)
        with closing(Database(f"sqlite:///{partial}")) as target:
            counts = _copy(source, target, site_id)
        with closing(Database(f"sqlite:///{partial}")) as written:
            if problem := damage_in(written, counts):
                raise StorageError(f"{path}: the backup failed its check: {problem}")
        partial.replace(path)
        _sync(path.parent)
    except OSError as error:
        raise StorageError(f"{path}: {error.strerror}") from error
    finally:
        if partial.parent.is_dir():
            partial.unlink(missing_ok=True)
    return counts["scans"]


def damage_in(database: Database, counts: dict[str, int] | None = None) -> str:
    """What is wrong with a SQLite file, or nothing. `counts` are the rows that it should have."""
    with database.reading() as connection:
        verdict = connection.exec_driver_sql("PRAGMA integrity_check(1)").scalar_one()
        if verdict != "ok":
            return " ".join(str(verdict).split())
        for name, expected in (counts or {}).items():
            found = connection.scalar(sa.select(sa.func.count()).select_from(sa.table(name)))
            if found != expected:
                return f"{name} has {found} rows instead of {expected}"
        invalid = "SELECT count(*) FROM scans WHERE NOT json_valid(readings)"
        return "a scan is unreadable" if connection.exec_driver_sql(invalid).scalar() else ""


class BackupFolder:
    """One site's dated backups in a folder. Other files there are never touched."""

    def __init__(self, folder: Path, site: str) -> None:
        self._folder = folder
        self._prefix = file_name_for(site)

    def dated(self) -> list[tuple[datetime, Path]]:
        """The backups, oldest first."""
        pattern = re.compile(re.escape(self._prefix) + r"-(\d{8}T\d{6}\.\d{6}Z)\.db")
        paths = self._folder.iterdir() if self._folder.is_dir() else ()
        return sorted(
            (datetime.strptime(match[1], _STAMP).replace(tzinfo=UTC), path)
            for path in paths
            if (match := pattern.fullmatch(path.name))
        )

    def next_path(self) -> Path:
        """The name for a backup made now."""
        return self._folder / f"{self._prefix}-{datetime.now(UTC):{_STAMP}}.db"

    def rotate(self, newest: Path, keep: int) -> None:
        """Delete the oldest beyond `keep`, and what a killed backup left behind."""
        others = [path for _, path in self.dated() if path != newest]
        for path in others[: max(0, len(others) + 1 - keep)]:
            path.unlink()
        for path in self._folder.glob(f".{self._prefix}-*.partial*"):
            if path.stat().st_mtime < newest.stat().st_mtime - 86_400:
                path.unlink()


def _copy(source: Database, target: Database, site_id: int | None) -> dict[str, int]:
    counts = {}
    with source.reading() as reader, target.writing() as writer:
        migrations.upgrade(
            writer, reader.scalar(sa.text("SELECT version_num FROM alembic_version"))
        )
        tables = sa.MetaData()
        tables.reflect(writer)
        for table in tables.sorted_tables:
            if table.name in _LEFT_OUT:
                continue
            counts[table.name] = 0
            for rows in _rows(reader, table, site_id):
                assert target.path is not None
                if shutil.disk_usage(target.path.parent).free < RESERVE_BYTES:
                    raise StorageError(f"{target.path.parent}: too little room for a backup.")
                writer.execute(table.insert(), rows)
                counts[table.name] += len(rows)
    return counts


def _rows(
    reader: sa.Connection, table: sa.Table, site_id: int | None
) -> Iterator[list[dict[str, object]]]:
    query = sa.select(table).execution_options(yield_per=_ROWS_AT_A_TIME)
    if site_id is not None:
        query = query.where(_of_site(table, site_id))
    for rows in reader.execute(query).mappings().partitions():
        yield [dict(row) for row in rows]


def _of_site(table: sa.Table, site_id: int) -> sa.ColumnElement[bool]:
    if table.name == "sites":
        return table.c.id == site_id
    if "site_id" in table.c:
        return table.c.site_id == site_id
    link = next(iter(table.foreign_keys))
    return link.parent.in_(sa.select(link.column).where(_of_site(link.column.table, site_id)))


def _sync(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
