"""Opens a database so that nothing in it, or beside it, is created or changed."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from electrolevel.errors import InputError, StorageError
from electrolevel.storage import migrations, schema
from electrolevel.storage.backup import write_backup
from electrolevel.storage.database import Database, has_journal


class ChangedWhileRead(StorageError):
    """A SQLite file that nobody had open was written to while it was being read."""


@contextmanager
def reading_only(url: str) -> Iterator[Database]:
    """A database of this release or an older one, in one snapshot.

    Raises ChangedWhileRead at the end of the block, if what was read cannot be trusted.
    """
    with closing(Database(url, read_only=True)) as database:
        path = database.path
        if path and not path.is_file():
            raise InputError(f"{path}: there is no such database.")
        before = path and _size_and_time(path)
        try:
            with database.reading() as connection:
                revision = schema.revision_of(connection)
                if revision is None:
                    raise InputError(f"{database.name}: is not a database of electrolevel.")
                if revision not in migrations.REVISIONS:
                    raise InputError(
                        f"{database.name}: was written by a newer release. Upgrade electrolevel."
                    )
                yield database
        except StorageError as error:
            if "permission denied for" not in str(error):
                raise
            grant = "GRANT SELECT ON ALL TABLES IN SCHEMA public"
            raise StorageError(
                f"{error}. The views are not enough: the role needs {grant}."
            ) from None
        finally:
            if path and database.is_unlocked and _size_and_time(path) != before:
                raise ChangedWhileRead(f"{path}: changed while it was being read. Try again.")


def is_of_this_release(database: Database) -> bool:
    """Whether a database needs no upgrade."""
    with database.reading() as connection:
        return schema.revision_of(connection) == migrations.HEAD


def upgraded_copy(source: Database, path: Path, site_id: int) -> str:
    """Copy one site without its results, upgrade the copy, and give its URL."""
    write_backup(source, path, site_id)
    with closing(Database(url := f"sqlite:///{path}")) as copy:
        schema.prepare(copy, None)
    return url


def file_state(path: Path) -> object:
    """Something that changes whenever a SQLite database does."""
    return [_size_and_time(each) for each in (path, Path(f"{path.resolve()}-wal"))]


def is_sqlite_file(path: Path) -> bool:
    """Whether a file is a SQLite database."""
    # Closing a file drops the locks that this process's connections hold on it.
    if has_journal(path):
        return True
    with path.open("rb") as file:
        return file.read(16) == b"SQLite format 3\0"


def _size_and_time(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except FileNotFoundError:
        return None
    return status.st_size, status.st_mtime_ns
