"""A channel has one reading at a time, whichever device brings it."""

import pytest

from electrolevel.scans import CLOCK_DOUBTFUL, Scan
from electrolevel.spans import ALWAYS
from electrolevel.storage import Conflict, batches, forwarding, open_store, scan_writer
from electrolevel.storage.restore import restore, salvage
from tests.storage.test_scans import SILENT, scan


def readings(store):
    return sorted(
        (each.time_us, channel, value)
        for each in store.scans.stream()
        for channel, value, _ in each.entries()
    )


def set_aside(store):
    return [(c.time_us, c.channel, c.value, c.stored_value) for c in store.scans.conflicts()]


@pytest.mark.parametrize("in_one_batch", [False, True])
def test_another_device_meets_the_stored_readings(store, in_one_batch):
    first = [scan(t, "old", a=1.0, b=SILENT) for t in (1, 2, 3, 4)]
    second = [
        scan(1, "new", a=1.0, b=SILENT),
        scan(2, "new", a=5.0, b=2.0),
        scan(3, "new", a=SILENT, b=2.0),
        scan(4, "new", a=1.0, c=3.0),
        scan(5, "new", a=1.0),
    ]
    if not in_one_batch:
        store.scans.add(first)
    written = store.scans.add(first * in_one_batch + second)
    assert written.outcomes[-5:] == ("present", "conflict", "filled", "filled", "stored")
    assert list(store.scans.conflicts()) == [Conflict("new", 2, "a", 5.0, 1.0, "poll")]
    assert readings(store) == [
        *[(1, "a", 1), (1, "b", None), (2, "a", 1), (2, "b", 2), (3, "a", 1), (3, "b", 2)],
        *[(4, "a", 1), (4, "b", None), (4, "c", 3), (5, "a", 1)],
    ]


def add_duplicates(store, monkeypatch):
    """Store as earlier releases did. At times 1 and 2, results use the value that came last."""
    with monkeypatch.context() as patch:
        patch.setattr(scan_writer, "sharing_devices", lambda *_: set())
        for each in (
            scan(0, "old", a=0.0),
            scan(1, "new", a=9.0, b=2.0),
            scan(1, "old", a=1.0),
            Scan("old", 2, ("a",), (8.0,), (CLOCK_DOUBTFUL,)),
            scan(2, "new", a=2.0, b=2.0),
            scan(3, "old", a=3.0),
            scan(3, "new", a=3.0, b=2.0),
        ):
            store.scans.add([each])
    assert store.scans.read(["a"], ALWAYS).values.ravel().tolist() == [0, 1, 2, 3]


IN_USE = sorted([(t, "a", t) for t in range(4)] + [(t, "b", 2) for t in (1, 2, 3)])
NOT_IN_USE = [(1, "a", 9, 1), (2, "a", 8, 2)]


@pytest.mark.parametrize("server_has_them", [False, True])
def test_forwarding_keeps_the_duplicate_in_use(store, postgres, monkeypatch, server_has_them):
    monkeypatch.setattr(batches, "_SCANS_PER_BATCH", 1)
    with open_store(postgres.new_database(), "Dam") as server:
        for each in (store, server)[: 1 + server_has_them]:
            add_duplicates(each, monkeypatch)
        while forwarding.forward(store, server):
            pass
        assert readings(server) == readings(store) == IN_USE
        assert set_aside(server) == set_aside(store) == NOT_IN_USE
        assert forwarding.backlog(store) == 0


@pytest.mark.parametrize("server_has_both", [False, True])
def test_server_that_uses_the_other_duplicate_follows_the_logger(
    store, postgres, monkeypatch, server_has_both
):
    both = [scan(1, "old", a=1.0), scan(1, "new", a=9.0)]
    with open_store(postgres.new_database(), "Dam") as server:
        with monkeypatch.context() as patch:
            patch.setattr(scan_writer, "sharing_devices", lambda *_: set())
            store.scans.add(both)
            server.scans.add(both[::-1][: 1 + server_has_both])
        while forwarding.forward(store, server):
            pass
        assert readings(server) == readings(store) == [(1, "a", 1)]
        assert set_aside(server) == set_aside(store) == [(1, "a", 9, 1)]


@pytest.mark.parametrize("bring_back", [restore, salvage])
def test_restoring_keeps_the_duplicate_in_use(store, tmp_path, monkeypatch, bring_back):
    with open_store(f"sqlite:///{tmp_path}/backup.db", "Dam") as backup:
        add_duplicates(backup, monkeypatch)
        bring_back(backup, store)
    assert (readings(store), set_aside(store)) == (IN_USE, NOT_IN_USE)


def test_filling_a_scan_does_not_change_which_duplicate_is_in_use(store, monkeypatch):
    add_duplicates(store, monkeypatch)
    store.scans.add([scan(1, "old", c=5.0)])
    assert store.scans.read(["a"], (1, 2)).values.tolist() == [[1]]
