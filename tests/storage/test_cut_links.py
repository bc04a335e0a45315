"""No dead session and no leftover lock can hold up a PostgreSQL for long."""

import select
import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress
from itertools import pairwise

import psycopg
import pytest
import sqlalchemy as sa

from electrolevel.errors import StorageError
from electrolevel.scans import Scan
from electrolevel.storage import database, migrations, open_store
from electrolevel.storage.scan_writer import ScanWriter
from tests.daemon.rig import wait_for

SHORT_S, LONG_S = 1.0, 600.0
IDLE_TIMEOUT = "idle_in_transaction_session_timeout"
SYNC_MESSAGE = b"S\0\0\0\4"


class Link:
    """A loopback proxy that can go silent without closing anything."""

    def __init__(self, url, port):
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.url = url.replace(f":{port}/", f":{self._listener.getsockname()[1]}/")
        self.silent, self._closed = threading.Event(), threading.Event()
        self.cut_inside = None
        self._thread = threading.Thread(target=self._run, args=[port])
        self._thread.start()

    def _run(self, port):
        peers = {}
        while not self._closed.is_set() and not self.silent.is_set():
            for ready in select.select([self._listener, *peers], [], [], 0.02)[0]:
                if self.silent.is_set():
                    break
                if ready is self._listener:
                    near, far = ready.accept()[0], socket.create_connection(("127.0.0.1", port))
                    peers |= {near: far, far: near}
                    continue
                data = ready.recv(65536)
                if self.cut_inside and self.cut_inside in data:
                    data = data.partition(SYNC_MESSAGE)[0]
                    self.silent.set()
                peers[ready].sendall(data)
        self._closed.wait()
        for each in (self._listener, *peers):
            each.close()

    def close(self):
        self._closed.set()
        self._thread.join()


@pytest.fixture
def url(postgres):
    url = postgres.new_database()
    open_store(url, "Dam").close()
    return url


@pytest.fixture
def link(url, postgres):
    with closing(Link(url, postgres.port)) as link:
        yield link


@pytest.fixture
def allow_silence(monkeypatch):
    """Sets the timeout for silence. It starts long, since a stall of the test is a silence too."""

    def allow(seconds):
        monkeypatch.setattr(database, "SILENCE_TIMEOUT_S", seconds)

    allow(LONG_S)
    return allow


@pytest.fixture
def lock_connections(monkeypatch):
    """The connection of each named lock that has been taken."""
    connections, kept_alive = [], database._kept_alive
    monkeypatch.setattr(
        database, "_kept_alive", lambda each: connections.append(each) or kept_alive(each)
    )
    return connections


@pytest.fixture
def short_wait(monkeypatch):
    monkeypatch.setattr(database, "LOCK_TIMEOUT_S", 0.2)


def scan(time_us):
    return Scan("logger", time_us, ("a",), (1.0,))


def shorten_timeout(connection):
    """Check that the server will end this transaction if it falls silent, and make that soon."""
    assert connection.scalar(sa.text(f"SHOW {IDLE_TIMEOUT}")) == "10min"
    connection.exec_driver_sql(f"SET LOCAL {IDLE_TIMEOUT} = 200")


def test_link_cut_inside_a_transaction_frees_the_site(url, link, allow_silence):
    with open_store(link.url, "Dam") as logger, open_store(url, "Dam") as other:
        transaction = ExitStack()
        connection = transaction.enter_context(logger.database.writing())
        ScanWriter(connection, logger.site_id, logger.scans.layouts).add([scan(1)], "poll")
        shorten_timeout(connection)
        link.silent.set()
        other.scans.add([scan(2)])
        link.close()
        with pytest.raises(StorageError):
            transaction.close()
        assert list(other.scans.stream()) == [scan(2)]


def test_link_cut_inside_a_statement_frees_the_site(url, link, allow_silence, short_wait):
    def stored():
        with suppress(StorageError):
            other.scans.add([scan(2)])
        return other.scans.arrival()

    with open_store(link.url, "Dam") as logger, open_store(url, "Dam") as other:
        link.cut_inside = b"INSERT INTO scans"
        with ThreadPoolExecutor(1) as pool, closing(link):
            cut_off = pool.submit(logger.scans.add, [scan(1), scan(3)])
            wait_for(link.silent.is_set)
            allow_silence(SHORT_S)
            wait_for(stored)
        assert isinstance(cut_off.exception(), StorageError)
        assert list(other.scans.stream()) == [scan(2)]


def test_lock_outlasts_slow_work(url, allow_silence, monkeypatch):
    # The server's timeout is left off, and the silences that it would time are measured instead.
    monkeypatch.setattr(database, "_end_if_silent", lambda _: None)
    allow_silence(SHORT_S)
    holder = """
        SELECT query_start FROM pg_stat_activity JOIN pg_locks USING (pid)
        WHERE datname = current_database() AND locktype = 'advisory'"""
    heard = set()

    def short_silences():
        heard.add(watcher.execute(holder).fetchone()[0])
        return sum((b - a).total_seconds() < SHORT_S / 2 for a, b in pairwise(sorted(heard)))

    with (
        open_store(url, "Dam") as worker,
        psycopg.connect(url, autocommit=True) as watcher,
        worker.lock("section/A", wait=False),
    ):
        wait_for(lambda: short_silences() > 6)
        with worker.lock("section/A", wait=False) as taken_again:
            assert not taken_again


def test_lock_does_not_outlast_a_cut_link(url, link, allow_silence, lock_connections):
    with (
        open_store(link.url, "Dam") as worker,
        open_store(url, "Dam") as other,
        worker.lock("section/A", wait=False),
        closing(link),
    ):
        with other.lock("section/A", wait=False) as while_alive:
            shorten_timeout(lock_connections[0])
            link.silent.set()
        with other.lock("section/A", wait=True) as once_cut:
            assert (while_alive, once_cut) == (False, True)


def test_waits_end_and_name_the_holder(url, short_wait, caplog):
    with open_store(url, "Dam") as store, psycopg.connect(url) as holder:
        name = f"process {holder.info.backend_pid} of user tester at 127.0.0.1"
        holder.execute("SELECT * FROM sites FOR UPDATE")
        for lock in ("outbox", "section/A", "section/B"):
            key = database.advisory_key(f"{store.site_id}/{lock}").clause.value
            holder.execute("SELECT pg_advisory_lock(%s)", [key])
            caplog.clear()
            with store.lock(lock, wait=True) as taken:
                assert not taken
            assert name in caplog.text
        with pytest.raises(StorageError, match=f"waiting for a lock that {name} holds"):
            store.scans.add([scan(1)])


def test_reading_may_pause_for_longer_than_writing(url, allow_silence):
    with open_store(url, "Dam") as store:
        store.scans.add([scan(1)])
    allow_silence(SHORT_S)
    with open_store(url, "Dam") as store, store.snapshot():
        assert store.scans.extent() == (1, 2)
        time.sleep(1.5 * SHORT_S)
        assert store.scans.extent() == (1, 2)


def test_slow_migration_is_not_cut_short(postgres, real_migrations, monkeypatch):
    upgrade, timeouts = migrations.upgrade, []

    def watched(connection):
        for name in (IDLE_TIMEOUT, "lock_timeout", "statement_timeout"):
            timeouts.append(connection.scalar(sa.text(f"SHOW {name}")))
        upgrade(connection)

    monkeypatch.setattr(migrations, "upgrade", watched)
    open_store(postgres.new_database(), "Dam").close()
    assert timeouts == ["0"] * 3


def test_server_watches_the_link_and_the_users_options_stand(url):
    options = "-c%20lock_timeout%3D7s%20-c%20idle_in_transaction_session_timeout%3D9min"
    expected = {
        "lock_timeout": "7s",
        "idle_in_transaction_session_timeout": "9min",
        "tcp_keepalives_idle": "15",
        "tcp_user_timeout": "30000",
    }
    with open_store(f"{url}?options={options}", "Dam") as store, store.database.writing() as writer:
        assert {name: writer.scalar(sa.text(f"SHOW {name}")) for name in expected} == expected
