"""Gives back the disk space that results took before revision 0006, once all are replaced."""

import logging
import shutil
import time

import sqlalchemy as sa

from electrolevel.errors import StorageError
from electrolevel.storage.backup import RESERVE_BYTES
from electrolevel.storage.database import Database
from electrolevel.storage.tables import result_formats, results

_log = logging.getLogger(__name__)

_CHECKPOINT_ATTEMPTS = 60
_OLD_FORMATS = sa.select(result_formats.c.id).where(~result_formats.c.packed)
_OLD_BLOCKS = sa.select(results.c.last_us).where(results.c.format_id.in_(_OLD_FORMATS))


def reclaim_space(database: Database) -> None:
    """Rewrite the database if that is due. Polled scans wait in memory, or in the spool."""
    if not _is_due(database):
        return
    with database.lock("0/reclaim", wait=False) as taken:
        if not (taken and _is_due(database)):
            return
        try:
            _vacuum(database)
        except StorageError as error:
            _log.warning("%s. The space that the upgrade freed is reused, not given back", error)
        with database.writing() as connection:
            connection.execute(result_formats.delete().where(~result_formats.c.packed))


def _is_due(database: Database) -> bool:
    with database.reading() as connection:
        was_upgraded = connection.scalar(_OLD_FORMATS.limit(1)) is not None
        return was_upgraded and connection.scalar(_OLD_BLOCKS.limit(1)) is None


def _vacuum(database: Database) -> None:
    with database.connect() as connection:
        if not database.path:
            connection.execution_options(isolation_level="AUTOCOMMIT")
            connection.exec_driver_sql("VACUUM (FULL, ANALYZE) results")
            return
        pages, free, size = (
            connection.exec_driver_sql(f"PRAGMA {name}").scalar_one()
            for name in ("page_count", "freelist_count", "page_size")
        )
        # SQLite writes a temporary copy, and then that again to its log.
        if shutil.disk_usage(database.path).free < 2 * (pages - free) * size + RESERVE_BYTES:
            raise StorageError(f"{database.name}: too little room to rewrite it")
        connection.exec_driver_sql("VACUUM")
        # The file shrinks when the log is copied into it, which another writer may have begun.
        for _ in range(_CHECKPOINT_ATTEMPTS):
            is_busy = connection.exec_driver_sql("PRAGMA wal_checkpoint(PASSIVE)").scalar()
            if not is_busy:
                connection.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)").all()
                return
            time.sleep(0.5)
