"""Creates a database or brings it up to date."""

import logging
import os
import time
import uuid
from datetime import UTC, datetime
from pathlib import Path

import sqlalchemy as sa

from electrolevel.errors import InputError, StorageError
from electrolevel.storage import migrations
from electrolevel.storage.backup import write_backup
from electrolevel.storage.database import Database, advisory_key, lift_timeouts

_log = logging.getLogger(__name__)

_WAL_ATTEMPTS = 50


def prepare(database: Database, backups: Path | None, *, migrate: bool = True) -> None:
    """Leave the database at the newest revision. One from a newer release is not touched.

    One from an older release is first backed up to the folder `backups`, if that is given.
    """
    if database.path:
        try:
            database.path.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise StorageError(f"{database.path.parent}: {error.strerror}") from error
    with database.reading() as connection:
        revision = revision_of(connection)
        if revision is None and (foreign := _alembic_revision(connection)) is not None:
            raise InputError(
                f"{database.name}: belongs to another program, whose alembic_version table is at "
                f"revision {foreign!r}. It has been left untouched. Give electrolevel a database "
                "of its own."
            )
    if revision is not None and revision not in migrations.REVISIONS:
        raise InputError(
            f"{database.name}: was written by a newer release (revision {revision}; this one "
            f"knows up to {migrations.HEAD}) and has been left untouched. Upgrade electrolevel."
        )
    if revision not in (None, migrations.HEAD):
        if not migrate:
            raise InputError(
                f"{database.name}: is from an older release. Upgrade electrolevel on that server, "
                "and run `electrolevel process --database` there."
            )
        if backups and not os.environ.get("ELECTROLEVEL_SKIP_UPGRADE_BACKUP"):
            stamp = f"{datetime.now(UTC):%Y%m%dT%H%M%S}-{uuid.uuid4().hex[:6]}"
            path = backups / f"before-upgrade-from-{revision}-{stamp}.db"
            write_backup(database, path)
            _log.warning("%s: upgrading; a backup of it is in %s", database.name, path)
    if database.path:
        _use_wal(database)
    if revision != migrations.HEAD:
        with database.writing() as connection:
            if not database.path:
                connection.execute(sa.select(sa.func.pg_advisory_xact_lock(advisory_key("schema"))))
                lift_timeouts(connection)
            migrations.upgrade(connection)


def revision_of(connection: sa.Connection) -> str | None:
    """The database's revision, or None if it is empty or is another program's."""
    revision = _alembic_revision(connection)
    # Every program that uses Alembic has a table of that name, and some number revisions as we do.
    has_table = sa.inspect(connection).has_table
    is_ours = revision is not None and has_table("scans") and has_table("layouts")
    return revision if is_ours else None


def _alembic_revision(connection: sa.Connection) -> str | None:
    if not sa.inspect(connection).has_table("alembic_version"):
        return None
    revision: str | None = connection.scalar(sa.text("SELECT version_num FROM alembic_version"))
    return revision


def _use_wal(database: Database) -> None:
    # The switch does not honour the busy timeout, and two commands may start together.
    for attempts_left in reversed(range(_WAL_ATTEMPTS)):
        try:
            with database.connect() as connection:
                # Twice the usual size writes results quicker. Only a new file heeds it.
                connection.exec_driver_sql("PRAGMA page_size = 8192")
                connection.exec_driver_sql("PRAGMA journal_mode = WAL")
        except StorageError as error:
            if not attempts_left or "locked" not in str(error):
                raise
            time.sleep(0.1)
        else:
            return
