"""No dead session and no leftover lock can hold up a PostgreSQL for long."""

import select
import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress

import psycopg
import pytest
import sqlalchemy as sa

from electrolevel.errors import StorageError
from electrolevel.scans import Scan
from electrolevel.storage import database, migrations, open_store
from electrolevel.storage.scan_writer import ScanWriter

SHORT_S = 1.0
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
def short_silence(monkeypatch):
    monkeypatch.setattr(database, "SILENCE_TIMEOUT_S", SHORT_S)


@pytest.fixture
def short_wait(monkeypatch):
    monkeypatch.setattr(database, "LOCK_TIMEOUT_S", 0.2)


def scan(time_us):
    return Scan("logger", time_us, ("a",), (1.0,))


def test_link_cut_inside_a_transaction_frees_the_site(url, link, short_silence):
    with open_store(link.url, "Dam") as logger, open_store(url, "Dam") as other:
        transaction = ExitStack()
        connection = transaction.enter_context(logger.database.writing())
        ScanWriter(connection, logger.site_id, logger.scans.layouts).add([scan(1)], "poll")
        link.silent.set()
        other.scans.add([scan(2)])
        link.close()
        with pytest.raises(StorageError):
            transaction.close()
        assert list(other.scans.stream()) == [scan(2)]


def test_link_cut_inside_a_statement_frees_the_site(url, link, short_silence, short_wait):
    with open_store(link.url, "Dam") as logger, open_store(url, "Dam") as other:
        link.cut_inside = b"INSERT INTO scans"
        with ThreadPoolExecutor(1) as pool, closing(link):
            cut_off = pool.submit(logger.scans.add, [scan(1), scan(3)])
            assert link.silent.wait(30)
            deadline = time.monotonic() + 30
            while not other.scans.arrival() and time.monotonic() < deadline:
                with suppress(StorageError):
                    other.scans.add([scan(2)])
        assert isinstance(cut_off.exception(), StorageError)
        assert list(other.scans.stream()) == [scan(2)]


def test_lock_outlasts_slow_work_but_not_a_cut_link(url, link, short_silence):
    with (
        open_store(link.url, "Dam") as worker,
        open_store(url, "Dam") as other,
        worker.lock("section/A", wait=False),
        closing(link),
    ):
        time.sleep(1.5 * SHORT_S)
        with other.lock("section/A", wait=False) as while_alive:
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


def test_reading_may_pause_for_longer_than_writing(url, short_silence):
    with open_store(url, "Dam") as store:
        store.scans.add([scan(1)])
        with store.snapshot():
            assert store.scans.extent() == (1, 2)
            time.sleep(1.5 * SHORT_S)
            assert store.scans.extent() == (1, 2)


def test_slow_migration_is_not_cut_short(postgres, short_silence, monkeypatch):
    upgrade = migrations.upgrade

    def slowly(connection):
        time.sleep(1.5 * SHORT_S)
        assert connection.scalar(sa.text("SHOW lock_timeout")) == "0"
        upgrade(connection)

    monkeypatch.setattr(migrations, "upgrade", slowly)
    open_store(postgres.new_database(), "Dam").close()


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
