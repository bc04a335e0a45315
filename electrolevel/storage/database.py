"""Connections, transactions and locks, made to behave alike on SQLite and PostgreSQL."""

import fcntl
import hashlib
import logging
import os
import sqlite3
import threading
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any, TypeVar

import sqlalchemy as sa
from sqlalchemy.exc import ArgumentError, DBAPIError, SQLAlchemyError

from electrolevel.errors import DamagedDatabase, InputError, StorageError
from electrolevel.text import hide_passwords

_log = logging.getLogger(__name__)

LOCK_TIMEOUT_S = 30.0
"""The longest wait for one of PostgreSQL's locks."""
SILENCE_TIMEOUT_S = 30.0
"""PostgreSQL ends a session that writes or holds a lock and has been silent for this long."""

_LOCK_NOT_AVAILABLE = "55P03"
_IDLE_SETTING = "idle_in_transaction_session_timeout"
_ANSWERS, _MOST_ANSWERS = "answers", 12
_Answer = TypeVar("_Answer")
_BUSY_TIMEOUT_S = 30
_WAL_LIMIT_BYTES = 32 * 2**20
# Without these a server that vanishes from the network would hang a call for hours.
_POSTGRESQL_DEFAULTS = {
    "connect_timeout": "10",
    "keepalives_idle": "30",
    "keepalives_interval": "10",
    "keepalives_count": "3",
    "tcp_user_timeout": "60000",
    "client_encoding": "utf8",
    "application_name": "electrolevel",
}
# Once a wait has ended, PostgreSQL no longer says who held a row. It is one of the sessions that
# have been writing since before the wait began.
_HOLDERS = sa.text("""
    SELECT DISTINCT concat('process ', pid, ' of user ', usename, ' at ' || host(client_addr))
    FROM pg_locks JOIN pg_stat_activity USING (pid)
    WHERE granted AND datname = current_database() AND CASE
        WHEN CAST(:key AS bigint) IS NOT NULL
        THEN locktype = 'advisory' AND (classid::bigint << 32 | objid::bigint) = :key
        ELSE locktype = 'transactionid'
            AND (xact_start > now() - current_setting('lock_timeout')::interval) IS NOT TRUE
    END""")
# No timeout covers a session that was cut off halfway through a statement, if a proxy or a tunnel
# goes on answering the server's keepalives.
_END_STALLED_WRITERS = sa.text("""
    SELECT pg_terminate_backend(pid) FROM pg_stat_activity
    WHERE datname = current_database() AND usename = current_user
        AND application_name = 'electrolevel' AND backend_xid IS NOT NULL
        AND state = 'active' AND wait_event = 'ClientRead'
        AND state_change < now() - make_interval(secs => :silence_s)""")


class Database:
    """One database, safe to share between threads."""

    def __init__(self, url: str, *, read_only: bool = False) -> None:
        is_sqlite = url.startswith("sqlite:///")
        self.path = Path(url.removeprefix("sqlite:///")) if is_sqlite else None
        self.name = str(self.path or hide_passwords(url))
        # To lock a file that nobody has open, SQLite would create its log. That fails in a
        # read-only folder, and elsewhere leaves files that the daemon's user cannot write.
        self.is_unlocked = bool(read_only and self.path and not has_journal(self.path))
        """Whether it is read with no lock, so that the reader must check that it did not change."""
        if self.path:
            mode = "immutable=1&mode=ro" if self.is_unlocked else "mode=ro" if read_only else ""
            self._engine = _sqlite_engine(self.path, mode)
        else:
            self._engine = _postgresql_engine(url)
            if read_only:
                self._engine.update_execution_options(postgresql_readonly=True)
        self._held = threading.local()
        self._forking_pid: int | None = None

    def close(self) -> None:
        """Close every idle connection."""
        self._engine.dispose()

    @contextmanager
    def connect(self) -> Iterator[sa.Connection]:
        """A connection whose failures are raised as StorageError."""
        try:
            with self._engine.connect() as connection:
                yield connection
        except SQLAlchemyError as error:
            cause = error.orig if isinstance(error, DBAPIError) else error
            reason = hide_passwords(" ".join(str(cause).split("\n")[0].split()))
            if _is_lock_timeout(error):
                reason = f"gave up waiting for a lock that {self._holders()} holds"
                with suppress(SQLAlchemyError), self._engine.connect() as connection:
                    connection.execute(_END_STALLED_WRITERS, {"silence_s": SILENCE_TIMEOUT_S})
            code = getattr(cause, "sqlite_errorcode", 0) & 0xFF
            damaged = code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)
            raise (DamagedDatabase if damaged else StorageError)(
                f"{self.name}: {reason}"
            ) from cause

    @contextmanager
    def reading(self) -> Iterator[sa.Connection]:
        """A transaction that sees one state of the database. Nested ones share the outer one."""
        if held := getattr(self._held, "connection", None):
            yield held
            return
        with self.connect() as connection:
            if self.path:
                connection.exec_driver_sql("BEGIN")
            else:
                connection.execution_options(isolation_level="REPEATABLE READ")
            self._held.connection, connection.info[_ANSWERS] = connection, {}
            info = connection.info
            try:
                yield connection
            finally:
                self._held.connection = None
                info.pop(_ANSWERS, None)

    @contextmanager
    def writing(self) -> Iterator[sa.Connection]:
        """A transaction that is durable once the block ends."""
        with self.connect() as connection, connection.begin():
            if self.path:
                # A deferred transaction that turns to writing fails at once if another has written.
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            elif _IDLE_SETTING not in connection.info["options"]:
                _end_if_silent(connection)
            yield connection

    @contextmanager
    def lock(self, name: str, *, wait: bool) -> Iterator[bool]:
        """Hold a named lock among all processes; gives False if another has it.

        With `wait`, PostgreSQL first waits up to `LOCK_TIMEOUT_S`, and SQLite until it is free.
        The lock ends with its holder, however that dies.
        """
        if self.path:
            # One lock file for each kind of work: on one machine, a lock per section gains nothing.
            kind = name.split("/")[1] if name.count("/") == 1 else "process"
            if kind == "process" and self._forking_pid not in (None, os.getpid()):
                yield True
                return
            with _file_lock(Path(f"{self.path}.{kind}.lock"), wait) as taken:
                yield taken
            return
        key = advisory_key(name)
        with self.connect() as connection:
            # The lock belongs to a transaction, so that the server frees it if we fall silent.
            _end_if_silent(connection)
            try:
                if wait:
                    connection.execute(sa.select(sa.func.pg_advisory_xact_lock(key)))
                taken = wait or connection.scalar(sa.select(sa.func.pg_try_advisory_xact_lock(key)))
            except DBAPIError as error:
                if not _is_lock_timeout(error):
                    raise
                holders = self._holders(_lock_number(name))
                _log.warning('%s: gave up on lock "%s", which %s holds', self.name, name, holders)
                taken = False
            if taken:
                with _kept_alive(connection):
                    yield True
                return
        yield False

    @contextmanager
    def forking(self) -> Iterator[bool]:
        """Get ready to fork processes that each take a group's lock; gives False if others work.

        A connection must not cross a fork. SQLite's one lock for all groups is held for them here.
        """
        self.close()
        with self.lock("process", wait=False) if self.path else nullcontext(True) as taken:
            self._forking_pid = os.getpid()
            try:
                yield taken
            finally:
                self._forking_pid = None

    def _holders(self, lock_number: int | None = None) -> str:
        """The sessions that hold a named lock or, given none, those that may hold a row."""
        found: list[str] = []
        with suppress(SQLAlchemyError), self._engine.connect() as connection:
            found += connection.scalars(_HOLDERS, {"key": lock_number})
        return " or ".join(found) or "another session"


def asked_once(connection: sa.Connection, key: Hashable, ask: Callable[[], _Answer]) -> _Answer:
    """The answer to a query. A snapshot cannot change, so it remembers its latest answers."""
    answers: dict[Hashable, _Answer] = connection.info.get(_ANSWERS, {})
    answers[key] = answer = answers.pop(key) if key in answers else ask()
    if len(answers) > _MOST_ANSWERS:
        del answers[next(iter(answers))]
    return answer


def has_journal(path: Path) -> bool:
    """Whether a SQLite file has a log beside it, as it does while a program has it open."""
    return any(Path(f"{path.resolve()}-{kind}").exists() for kind in ("wal", "journal"))


def advisory_key(name: str) -> sa.ColumnElement[int]:
    """The number under which PostgreSQL holds a named lock."""
    return sa.cast(_lock_number(name), sa.BigInteger)


def lift_timeouts(connection: sa.Connection) -> None:
    """Let a PostgreSQL transaction take as long as it needs. Keepalives still end a dead one."""
    for name in (_IDLE_SETTING, "lock_timeout", "statement_timeout"):
        connection.exec_driver_sql(f"SET LOCAL {name} = 0")


def insert_new(connection: sa.Connection, table: sa.Table) -> sa.Insert:
    """An INSERT that passes over rows whose key is already there."""
    if connection.dialect.name == "sqlite":
        return table.insert().prefix_with("OR IGNORE")
    from sqlalchemy.dialects.postgresql import insert

    return insert(table).on_conflict_do_nothing()


def _lock_number(name: str) -> int:
    return int.from_bytes(hashlib.sha256(name.encode()).digest()[:8], signed=True)


def _is_lock_timeout(error: SQLAlchemyError) -> bool:
    return getattr(getattr(error, "orig", None), "sqlstate", None) == _LOCK_NOT_AVAILABLE


def _end_if_silent(connection: sa.Connection) -> None:
    connection.exec_driver_sql(f"SET LOCAL {_IDLE_SETTING} = {round(1000 * SILENCE_TIMEOUT_S)}")


@contextmanager
def _kept_alive(connection: sa.Connection) -> Iterator[None]:
    """Keep an idle transaction from falling silent until the block ends, and then end it."""
    done = threading.Event()

    def ping() -> None:
        with suppress(SQLAlchemyError):
            while not done.wait(SILENCE_TIMEOUT_S / 6):
                connection.exec_driver_sql("SELECT 1")

    thread = threading.Thread(target=ping, name="lock keepalive", daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()
        with suppress(DBAPIError):
            connection.rollback()


@contextmanager
def _file_lock(path: Path, wait: bool) -> Iterator[bool]:
    try:
        # Read-only, so that a lock file left by another user serves as well.
        file = path.open("rb" if path.exists() else "ab")
    except OSError as error:
        raise StorageError(f"{path}: {error.strerror}") from error
    with file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
        except BlockingIOError:
            taken = False
        else:
            taken = True
        yield taken


def _sqlite_engine(path: Path, mode: str) -> sa.Engine:
    name = f"{path.absolute().as_uri()}?{mode}" if mode else str(path)
    engine = sa.create_engine(
        sa.URL.create("sqlite", database=name, query={"uri": "true"} if mode else {}),
        connect_args={"timeout": _BUSY_TIMEOUT_S, "isolation_level": None},
        max_overflow=-1,
    )

    @sa.event.listens_for(engine, "connect")
    def _configure(connection: sqlite3.Connection, _: Any) -> None:
        connection.execute("PRAGMA synchronous = FULL")
        connection.execute("PRAGMA foreign_keys = ON")
        # Debian's build zeroes freed pages, which adds a quarter to what reprocessing writes.
        connection.execute("PRAGMA secure_delete = FAST")
        connection.execute(f"PRAGMA journal_size_limit = {_WAL_LIMIT_BYTES}")

    return engine


def _postgresql_engine(text: str) -> sa.Engine:
    try:
        url = sa.make_url(text).set(drivername="postgresql+psycopg")
        url = url.update_query_dict(
            {key: value for key, value in _POSTGRESQL_DEFAULTS.items() if key not in url.query}
        )
        engine = sa.create_engine(url, pool_pre_ping=True, pool_size=3, max_overflow=-1)
    except (ArgumentError, ValueError):
        raise InputError(
            f"{hide_passwords(text)} is not a database address. Write "
            "postgresql://USER:${PASSWORD}@HOST:PORT/DATABASE, with any @, / or : in the "
            "password written as %40, %2F or %3A."
        ) from None

    @sa.event.listens_for(engine, "connect")
    def _configure(connection: Any, record: Any) -> None:
        # Our own keepalives do not free the server's side, which would hold our locks for hours.
        settings = {
            "tcp_keepalives_idle": max(1, SILENCE_TIMEOUT_S / 2),
            "tcp_keepalives_interval": max(1, SILENCE_TIMEOUT_S / 6),
            "tcp_keepalives_count": 3,
            "tcp_user_timeout": 1000 * SILENCE_TIMEOUT_S,
            "lock_timeout": 1000 * LOCK_TIMEOUT_S,
        }
        # Settings that the user gave in the URL's `options` take precedence.
        options = record.info["options"] = connection.info.options.replace("-", "_").lower()
        ours = {name: value for name, value in settings.items() if name not in options}
        connection.execute(";".join(f"SET {name} = {round(value)}" for name, value in ours.items()))
        connection.commit()

    return engine
