"""Forwarding when either end is put back to an older copy, and when two loggers share a name."""

import itertools
import random
import shutil
from contextlib import closing, contextmanager, suppress

import psycopg
import pytest

from electrolevel.daemon.jobs import forwarding as forwarding_job
from electrolevel.daemon.local_store import LazyStore, LocalStore
from electrolevel.errors import StorageError
from electrolevel.scans import Scan
from electrolevel.storage import batches, exchanges, forwarding, open_store
from electrolevel.storage.notes import HEALTH, IDENTITY_CONFLICT
from electrolevel.storage.restore import opened_copy, restore
from tests.sites import TrialSite

TABLES = ("sites", "settings", "devices", "layouts", "channels", "scans", "conflicts", "notes")


class Server:
    """A PostgreSQL that is dumped and put back under a store that stays open."""

    def __init__(self, url):
        self.url, self.store = url, open_store(url, "Dam")

    def dump(self):
        with psycopg.connect(self.url) as connection:
            return {name: connection.execute(f"TABLE {name}").fetchall() for name in TABLES}

    def put_back(self, dump):
        with psycopg.connect(self.url) as connection, connection.cursor() as cursor:
            for name in reversed(TABLES):
                cursor.execute(f"DELETE FROM {name}")
            for name, rows in dump.items():
                with cursor.copy(f"COPY {name} FROM STDIN") as copy:
                    for row in rows:
                        copy.write_row(row)
            for name in ("sites", "devices", "layouts"):
                last = f"(SELECT coalesce(max(id), 0) + 1 FROM {name})"
                cursor.execute(f"SELECT setval('{name}_id_seq', {last}, false)")


class Logger:
    def __init__(self, path, server, spool=False):
        self.path, self.server, self.spool = path, server, spool
        self._copies = itertools.count()

    def open(self):
        return open_store(f"sqlite:///{self.path}", "Dam")

    def add(self, *times, value=0.0, channel="a"):
        with self.open() as store:
            store.scans.add([Scan("logger", time, (channel,), (value,)) for time in times])
        return self

    def send(self):
        with self.open() as store:
            while forwarding.forward(store, self.server.store, spool=self.spool):
                pass
            assert forwarding.backlog(store) == 0
        return self

    def send_and_die_between_the_commits(self):
        send = forwarding._send

        def die(*arguments):
            send(*arguments)
            raise StorageError("power cut")

        with pytest.MonkeyPatch.context() as patch, suppress(StorageError):
            patch.setattr(forwarding, "_send", die)
            self.send()

    def copy(self):
        path = self.path.with_suffix(f".{next(self._copies)}.db")
        return Logger(shutil.copy(self.path, path), self.server, self.spool)

    def put_back(self, copy):
        shutil.copy(copy.path, self.path)
        return self

    def conflict(self):
        with self.open() as store:
            return store.notes.get(IDENTITY_CONFLICT)


@pytest.fixture
def server(postgres):
    server = Server(postgres.new_database())
    with server.store:
        yield server


@pytest.fixture
def logger(tmp_path, server):
    return Logger(tmp_path / "logger.db", server)


def times(server):
    return [scan.time_us for scan in server.store.scans.stream()]


def conflict(server):
    return server.store.notes.get(IDENTITY_CONFLICT)


@contextmanager
def outage_after_the_first_reply(server):
    def fail():
        raise StorageError("no route")

    with pytest.MonkeyPatch.context() as patch, suppress(StorageError):
        patch.setattr(server.store.database, "writing", fail)
        yield


def test_logger_and_then_server_are_put_back(logger, server):
    old_logger = logger.add(0).send().copy()
    old_server = logger.add(1).add(2).send().server.dump()
    logger.put_back(old_logger).add(3).send().add(4).send()
    server.put_back(old_server)
    with outage_after_the_first_reply(server):
        logger.send()
    with logger.open() as store:
        assert forwarding.backlog(store) == 2
    logger.send()
    assert (times(server), conflict(server)) == ([0, 1, 2, 3, 4], None)


@pytest.mark.parametrize("seed", range(3))
def test_server_ends_with_all_that_the_logger_has(logger, server, tmp_path, monkeypatch, seed):
    monkeypatch.setattr(batches, "_SCANS_PER_BATCH", 2)
    chance = random.Random(seed)
    copies, dumps = [logger.add(-1).copy()], [server.dump()]
    actions = "add " * 5 + "send " * 3 + "edit copy dump logger server restore replace kill outage"
    for step, action in enumerate([*chance.choices(actions.split(), k=70), "send"]):
        if action == "add":
            # An old time fills a scan, which then arrives again.
            logger.add(step, chance.randrange(step + 1), channel=chance.choice("abc"))
        elif action == "edit":
            with logger.open() as store:
                store.settings.record(chance.choice("xyz"))
        elif action == "copy":
            copies.append(logger.copy())
        elif action == "dump":
            dumps.append(server.dump())
        elif action == "logger":
            logger.put_back(chance.choice(copies))
        elif action == "server":
            server.put_back(chance.choice(dumps))
        elif action in ("restore", "replace"):
            if action == "replace":
                logger.path.unlink()
            path = chance.choice(copies).path
            with opened_copy(path, "Dam", tmp_path) as copy, logger.open() as store:
                restore(copy, store)
        elif action == "kill":
            logger.send_and_die_between_the_commits()
        elif action == "outage":
            with outage_after_the_first_reply(server):
                logger.send()
        else:
            with logger.send().open() as store, open_store(server.url, "Dam") as central:
                here, there = (
                    {(scan.time_us, name) for scan in end.scans.stream() for name in scan.channels}
                    for end in (store, central)
                )
                assert here <= there
                if newest := store.settings.newest():
                    assert central.settings.newest().text == newest.text


def test_settings_follow_a_logger_that_is_put_back_and_are_not_stored_twice(logger, server):
    copies = []
    for text in "xy":
        with logger.open() as store:
            store.settings.record(text)
        copies.append(logger.copy())
    logger.send().put_back(copies[1]).send().put_back(copies[0]).send()
    assert [version.text for version in server.store.settings.all()] == ["x", "y", "x"]


def test_layout_id_that_is_used_again_is_not_taken_for_the_old_layout(logger, server):
    empty = server.dump()
    logger.add(0).send().add(1).send()
    server.put_back(empty)
    with open_store(server.url, "Dam") as other:
        other.scans.add([Scan("logger", 5, ("b",), (1.0,))])
    logger.send()
    with open_store(server.url, "Dam") as fresh:
        assert [scan.channels for scan in fresh.scans.stream()] == [("a",), ("a",), ("b",)]


def test_site_id_that_is_used_again_gets_no_scans_of_the_old_site(logger, server):
    server.put_back(server.dump() | {"sites": [(server.store.site_id, "Other", 0)]})
    with pytest.raises(StorageError, match="put back"):
        logger.add(0).send()


def test_history_stays_short_and_reaches_back_in_proportion():
    history = []
    for number in range(1, 20_001):
        history = exchanges.extended(history, exchanges.START._replace(number=number))
    ages = [20_000 - each.number for each in history]
    assert len(ages) < 32
    assert all(any(lost <= age <= 2 * lost for age in ages) for lost in range(5000))


def test_cursor_of_an_earlier_release_is_not_trusted(logger, server):
    with logger.add(0).add(1).open() as store:
        store.notes.put("forwarded", {"origin": "x", "arrival": 2, "settings": 0})
        store.notes.put(HEALTH, {"running": True})
        server.store.notes.put("received from x", {"arrival": 2, "settings": 0})
        assert forwarding.backlog(store) == 2
    logger.send()
    assert (times(server), server.store.notes.get(HEALTH)) == ([0, 1], {"running": True})


def test_spool_says_once_that_a_server_which_was_put_back_lacks_scans(logger, server, caplog):
    logger.spool = True
    old = logger.add(0).send().server.dump()
    logger.add(1).send_and_die_between_the_commits()
    logger.send().add(1, value=5.0).send()
    assert not caplog.records
    assert not conflict(server)
    server.put_back(old)
    logger.send().add(2).send()
    assert [(each.levelname, "lost" in each.message) for each in caplog.records] == [
        ("ERROR", True)
    ]


@pytest.mark.parametrize("spool", [False, True])
@pytest.mark.parametrize("cloned", [False, True])
def test_two_loggers_that_take_turns_are_reported_at_every_end(logger, server, cloned, spool):
    logger.spool = spool
    logger.add(0).send()
    other = logger.copy() if cloned else Logger(logger.path.with_stem("other"), server, spool)
    logger.add(1).send()
    for time in range(2, 12):
        other.add(time).send()
    assert not conflict(server)
    first = logger.add(12).send().conflict()
    assert 'as site "Dam"' in first["detail"]
    assert other.send().conflict() == logger.send().conflict() == conflict(server) == first
    assert times(server) == list(range(13))

    server.store.notes.put(IDENTITY_CONFLICT, first | {"time_us": first["time_us"] - 3601 * 10**6})
    assert other.send().conflict() == logger.send().conflict() == conflict(server)
    assert conflict(server)["time_us"] > first["time_us"]
    assert not Logger(logger.path.with_stem("new"), server).add(13).send().send().conflict()


def test_clone_with_other_values_is_reported_at_once_and_loses_none(logger, server):
    clone = logger.add(0).send().copy()
    logger.add(1).send()
    clone.add(1, value=150.0).send_and_die_between_the_commits()
    assert "different values" in conflict(server)["detail"]
    assert clone.send().conflict() == logger.send().conflict() == conflict(server)
    assert [(c.value, c.stored_value) for c in server.store.scans.conflicts()] == [(150, 0)]


def test_one_logger_at_a_time_is_not_reported(logger, server):
    server.store.scans.add([Scan("logger", 4, ("a",), (7.0,))], "imported on the server")
    early, old_server = logger.add(0).send().copy(), server.dump()
    for time in range(10, 30):
        logger.add(time).send()
    server.put_back(old_server)
    logger.send().put_back(early).add(1).send().put_back(early).add(2).send()
    logger.add(3).send_and_die_between_the_commits()
    logger.add(4).add(3, value=9.0).send()
    successor = Logger(logger.path.with_stem("new"), server).add(5).send().add(6).send()
    assert conflict(server) is logger.conflict() is successor.conflict() is None


def test_daemon_with_nothing_new_still_asks_the_server(tmp_path, server, monkeypatch):
    monkeypatch.setattr(forwarding_job, "_LONGEST_QUIET_S", 0)
    site, empty = TrialSite(tmp_path, [0, 10]), server.dump()
    site.add([0], [[0, 0]])
    with closing(LocalStore(site.load().site)) as local_store:
        forwarder = forwarding_job.ForwardingJob(local_store, LazyStore(lambda: server.store))
        forwarder.send()
        server.put_back(empty)
        forwarder.send()
    assert len(times(server)) == 1
