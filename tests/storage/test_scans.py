import math
import random
import struct
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime

import numpy as np
import pytest
import sqlalchemy as sa

from electrolevel.scans import CLOCK_DOUBTFUL, Flag, Scan
from electrolevel.spans import ALWAYS
from electrolevel.storage import Conflict, Outcome, open_store, scan_store
from electrolevel.storage.readings import State

SILENT = Flag.missing("no reply")


def scan(time_us, device="logger", **readings):
    return Scan.of(device, time_us, tuple(readings), readings.values())


def sql(store, query):
    with store.database.reading() as connection:
        return [tuple(row) for row in connection.execute(sa.text(query))]


def test_any_finite_number_reads_back_bit_for_bit(store):
    bits = random.Random(1).randbytes(8 * 500)
    values = [v for v in struct.unpack("<500d", bits) if math.isfinite(v)] + [-0.0, 5e-324, 0.1]
    names = tuple(f"c{i}" for i in range(len(values)))
    store.scans.add([Scan.of("logger", 1, names, values)])
    [found] = store.scans.stream()
    assert np.array(found.values).tobytes() == np.array(values).tobytes()
    assert store.scans.read(names, ALWAYS).values.tobytes() == np.array(values).tobytes()


def test_storing_a_scan_twice_changes_nothing(store):
    assert store.scans.add([scan(1, a=1.5, b=SILENT)]).outcomes == (Outcome.STORED,)
    arrival = store.scans.arrival()
    assert store.scans.add([scan(1, b=SILENT, a=1.5)]).outcomes == (Outcome.PRESENT,)
    assert store.scans.arrival() == arrival
    assert list(store.scans.stream()) == [scan(1, a=1.5, b=SILENT)]


def test_different_value_at_a_stored_time_is_kept_aside_once(store):
    written = store.scans.add([scan(1, a=1.0), scan(1, a=2.0)], "old.dat")
    assert written.outcomes == (Outcome.STORED, Outcome.CONFLICT)
    arrival = store.scans.arrival()
    store.scans.add([scan(1, a=2.0)], "old.dat")
    assert store.scans.arrival() == arrival
    assert list(store.scans.stream()) == [scan(1, a=1.0)]
    assert list(store.scans.conflicts()) == [Conflict("logger", 1, "a", 2.0, 1.0, "old.dat")]


def test_later_scan_fills_gaps_but_never_empties_a_value(store):
    store.scans.add([scan(1, a=SILENT, b=2.0)])
    assert store.scans.add([scan(1, a=1.0, b=SILENT, c=3.0)]).outcomes == (Outcome.FILLED,)
    assert list(store.scans.stream()) == [scan(1, a=1.0, b=2.0, c=3.0)]


def test_old_scans_read_right_after_the_channel_list_changes(store):
    store.scans.add([scan(1, a=1.0, b=2.0), scan(2, c=30.0, a=10.0), scan(3, "other", b=200.0)])
    found = store.scans.read(["b", "a"], ALWAYS)
    assert found.times_us.tolist() == [1, 2, 3]
    np.testing.assert_equal(found.values, [[2, 1], [np.nan, 10], [200, np.nan]])
    assert found.states.tolist() == [[0, 0], [State.ABSENT, 0], [0, State.ABSENT]]
    assert store.scans.extent(["c"]) == (2, 3)


def test_nan_that_escaped_its_driver_is_stored_as_bad(store):
    store.scans.add([Scan("logger", 1, ("a", "b"), (math.nan, 0.0))])
    assert list(store.scans.stream()) == [scan(1, a=Flag.bad("not a number"), b=0.0)]


def test_failed_batch_leaves_nothing_behind(store):
    with pytest.raises(ValueError, match="values for"):
        store.scans.add([scan(1, a=1.0), Scan("logger", 2, ("x", "y"), (1.0,))])
    store.scans.add([scan(3, z=5.0)])
    assert list(store.scans.stream()) == [scan(3, z=5.0)]


def test_readings_view_gives_a_row_for_each_reading(store):
    noon = 1_700_000_000_250_000
    name = "x'; DROP TABLE scans; --"
    store.scans.add(
        [
            scan(noon, a=31.4335, **{name: Flag.bad("odd\0byte")}),
            scan(noon + 10**6, a=SILENT, b=SILENT),
            Scan("logger", noon + 2 * 10**6, ("a",), (0.0,), (CLOCK_DOUBTFUL,)),
        ]
    )
    query = "SELECT site, channel, value, quality, reason FROM readings ORDER BY time, channel"
    assert sql(store, query) == [
        ("Dam", "a", 31.4335, "good", None),
        ("Dam", name, None, "bad", "odd?byte"),
        ("Dam", "a", None, "missing", "no reply"),
        ("Dam", "b", None, "missing", "no reply"),
        ("Dam", "a", 0.0, "suspect", "the clock is doubtful"),
    ]
    [(first,)] = sql(store, "SELECT min(time) FROM readings")
    assert datetime.fromisoformat(str(first)) == datetime(2023, 11, 14, 22, 13, 20, 250000, UTC)


def test_sites_in_one_database_do_not_see_each_other(store, database_url):
    store.scans.add([scan(1, a=1.0)])
    with open_store(database_url, "Other dam") as other:
        assert other.scans.add([scan(1, a=2.0)]).outcomes == (Outcome.STORED,)
        assert list(other.scans.stream()) == [scan(1, a=2.0)]
    assert list(store.scans.stream()) == [scan(1, a=1.0)]


def test_stream_is_in_time_order_across_devices_and_chunks(store, monkeypatch):
    monkeypatch.setattr(scan_store, "READINGS_PER_CHUNK", 30)
    offered = [scan(t, "one", a=1.0) for t in range(0, 100, 2)]
    offered += [scan(t, "two", b=2.0) for t in range(1, 100, 6)]
    store.scans.add(offered)
    assert list(store.scans.stream()) == sorted(offered, key=lambda each: each.time_us)
    assert [each.time_us for each in store.scans.stream((7, 19), ["b"])] == [7, 13]


def test_arrivals_name_exactly_the_new_scans_however_old(store):
    store.scans.add([scan(t, a=1.0) for t in range(0, 100, 10)])
    seen = store.scans.arrival()
    store.scans.add([scan(15, a=1.0), scan(16, a=1.0), scan(50, a=1.0), scan(200, a=1.0)])
    store.scans.add([scan(33, "other", b=1.0)])
    assert store.scans.arrived(["a"], seen, store.scans.arrival()) == [(15, 17), (200, 201)]


def test_writers_that_race_store_each_scan_once(database_url, real_migrations):
    def write(number):
        with open_store(database_url, "Dam") as own:
            return [own.scans.add([scan(t, a=float(number))]).outcomes[0] for t in range(15)]

    with ThreadPoolExecutor(4) as pool:
        outcomes = [outcome for each in pool.map(write, range(4)) for outcome in each]
    assert (outcomes.count(Outcome.STORED), outcomes.count(Outcome.CONFLICT)) == (15, 45)


def test_snapshot_does_not_see_or_block_a_writer(store):
    store.scans.add([scan(1, a=1.0)])
    with store.snapshot():
        assert store.scans.extent() == (1, 2)
        store.scans.add([scan(2, a=1.0)])
        assert store.scans.extent() == (1, 2)
    assert store.scans.extent() == (1, 3)
