import random

import numpy as np
import sqlalchemy as sa

from electrolevel.storage import blocks, tables
from electrolevel.storage.blocks import StoredBlock


def block(times, version):
    records = np.zeros(len(times), [("time_us", "<i8"), ("value", "<f8", (2,))])
    records["time_us"] = times
    records["value"] = version
    return StoredBlock(records, {"made_by": version}, version)


def contents(found):
    return [
        (int(record["time_us"]), record["value"][1], each.facts["made_by"], each.settings_version)
        for each in found
        for record in each.records
    ]


def test_replacing_spans_behaves_like_a_dictionary(store, monkeypatch):
    monkeypatch.setattr(blocks, "_BLOCK_BYTES", 1)
    chance = random.Random(4)
    series = store.results.series("section", "A")
    model = {}
    for version in range(60):
        start, stop = sorted(chance.sample(range(400), 2))
        times = [t for t in range(start, stop) if chance.random() < 0.7 and version % 7]
        store.results.save(series.id, {}, (start, stop), {"p": block(times, version)})
        model = {t: v for t, v in model.items() if not start <= t < stop}
        model |= dict.fromkeys(times, version)
        span = tuple(sorted(chance.sample(range(400), 2)))
        expected = [(t, v, v, v) for t, v in sorted(model.items()) if span[0] <= t < span[1]]
        assert contents(store.results.read(series.id, "p", span)) == expected
        backwards = list(store.results.read(series.id, "p", span, newest_first=True))
        assert contents(reversed(backwards)) == expected


def test_results_added_one_at_a_time_are_gathered_into_blocks(store):
    series = store.results.series("section", "A")
    for time_us in range(100):
        store.results.save(series.id, {}, (time_us, time_us + 1), {"p": block([time_us], 1)})
    assert [row[0] for row in contents(store.results.read(series.id, "p"))] == list(range(100))
    with store.database.reading() as connection:
        assert connection.scalar(sa.select(sa.func.count()).select_from(tables.results)) == 3 + 4


def test_lock_keeps_a_second_worker_out_until_it_is_released(store):
    with store.lock("section/A", wait=True) as first, store.lock("section/A", wait=False) as second:
        assert (first, second) == (True, False)
    with store.lock("section/A", wait=False) as third:
        assert third


def test_settings_are_numbered_as_they_change_and_keep_no_password(store):
    first = "database: postgresql://me:${SECRET}@db/dams"
    second = "database: postgresql://me:hunter2@db/dams"
    assert [store.settings.record(text) for text in (first, first, second, first)] == [1, 1, 2, 3]
    texts = [version.text for version in store.settings.all()]
    assert texts == [first, "database: postgresql://me:***@db/dams", first]
