"""Rounds read on foot, and readings that arrive in pieces or are taken away."""

import json
import re

import numpy as np
import pytest
import sqlalchemy as sa
from pytest import approx

from electrolevel.analysis.alignment import round_starts
from electrolevel.processing import group_run
from electrolevel.storage import scan_store, tables
from electrolevel.storage.scan_store import ScanStore
from tests.alarms.rig import listed, move
from tests.sites import HOUR, START, TrialSite, at, crest_mm
from tests.tolerance import assert_same_results

X = np.linspace(0, 100, 6)
MINUTE = 1 / 60


def walk(site, hour, mm):
    """Readings two minutes apart of a rigid turn, which moves the crest by `mm`."""
    return [(hour + 2 * MINUTE * n, name, mm * 1e-5 + n) for n, name in enumerate(site.names)]


@pytest.fixture
def site(tmp_path):
    made = TrialSite(tmp_path, X, round="3h")
    made.enter(*walk(made, 9, 0))
    return made


@pytest.fixture
def remove(monkeypatch):
    """Deletes scans, and reports their span as a change in the way that storage does."""
    removed, arrived = [], ScanStore.arrived

    def with_removed(self, channels, after, until):
        gone = [span for number, span in removed if after < number <= until]
        return arrived(self, channels, after, until) + gone

    def delete(site, first, last):
        span = START + round(first * HOUR), START + round(last * HOUR) + 1
        with site.open() as store:
            with store.database.writing() as connection:
                times = tables.scans.c.time_us
                connection.execute(tables.scans.delete().where(times >= span[0], times < span[1]))
                connection.execute(
                    sa.update(tables.sites).values(arrival=tables.sites.c.arrival + 1)
                )
            removed.append((store.scans.arrival(), span))

    monkeypatch.setattr(ScanStore, "arrived", with_removed)
    return delete


@pytest.mark.parametrize(
    ("minutes", "starts"),
    [
        ([], []),
        ([0, 90, 180], [0]),
        ([0, 90, 182], [0, 182]),
        ([0, 170, 175, 180, 185, 190], [0, 170]),
        ([0, 5, 10, 175, 180, 185], [0, 175]),
        ([0, 60, 120, 180, 240], [0, 60, 120, 180, 240]),
    ],
)
def test_a_run_that_outlasts_the_round_is_cut_at_its_longest_pauses(minutes, starts):
    times = np.array(minutes, dtype=np.int64)
    assert times[round_starts(times, 180, np.zeros(len(times), bool))].tolist() == starts


def test_process_and_status_name_the_round_that_works(tmp_path):
    site = TrialSite(tmp_path, X)
    site.enter(*(each for n in range(14) for each in walk(site, 9 + 720 * n, 10 * n)))
    [value] = re.findall(r"`round: (\w+)` under sections.A", site.run("process").err)
    assert f"round: {value}" in site.run("status").out
    assert site.profiles() == []
    site.section["round"] = value
    assert site.run("process").err == ""
    assert crest_mm(site) == approx({at(9 + 720 * n): 10 * n for n in range(14)}, abs=0.01)
    assert {row["quality"] for row in site.profiles()} == {"good"}
    assert "round" not in site.run("status").out


def test_round_across_midnight_is_one_profile_and_one_baseline(site):
    site.enter(*walk(site, 23.95, 20), *walk(site, 60, 50))
    for baseline in ("2024-01-02", {"from": "2024-01-02", "to": "2024-01-02"}, at(23.95)):
        site.section["baseline"] = baseline
        site.process()
        assert crest_mm(site) == approx({at(9): -20, at(23.95): 0, at(60): 30}, abs=0.01)


def test_last_usable_reading_of_a_sensor_counts_in_its_round(site):
    site.enter(*walk(site, 33, 20)[1:], (33, "S0", 0.5), (34, "S0", 20e-5), (34.1, "S3", np.nan))
    site.process()
    assert crest_mm(site) == approx({at(9): 0, at(33): 20}, abs=0.01)
    assert len(site.rotations("S0")) == 3


def test_spot_readings_are_no_baseline_and_split_no_round(site):
    site.enter((-100, "S2", 2.001), (-50, "S3", 3.001), (30.1, "S1", 1), *walk(site, 33, 20))
    site.process()
    assert crest_mm(site) == approx({at(9): 0, at(33): 20}, abs=0.01)
    assert json.loads(site.run("status", "--json").out)["sections"][0]["baseline"] == at(9)


def test_whole_scans_of_a_logger_stay_apart(site):
    site.add([20, 21], [np.arange(6) + 1e-4, np.arange(6) + 3e-4])
    site.process()
    assert crest_mm(site) == approx({at(9): 0, at(20): 10, at(21): 30}, abs=0.01)


@pytest.mark.parametrize(
    "second", ["0.0003,1.0003,2.0003,3.0003,4.0003,5.0003", "0.0003,1.0003,,3.0003,4.0003,5.0003"]
)
def test_spot_readings_neither_join_nor_change_the_scans_of_a_logger(site, second):
    site.add([20], [np.arange(6) + 2e-3])
    site.load_rows([f"{at(21)},{second}"])
    site.enter((20.3, "S5", 5))
    site.process()
    assert crest_mm(site) == approx({at(9): 0, at(20): 200, at(21): 30}, abs=0.01)


def test_round_in_a_sheet_with_a_row_for_each_reading(site):
    rows = [
        f"{at(h)},{',' * n}{v}{',' * (5 - n)}" for n, (h, _, v) in enumerate(walk(site, 33, 20))
    ]
    site.load_rows(rows)
    site.process()
    assert crest_mm(site) == approx({at(9): 0, at(33): 20}, abs=0.01)


def test_round_in_progress_raises_nothing_until_it_is_finished_or_overdue(site):
    site.settings["alarms"] = {
        "rules": {"face": {"deflection_mm": {"high": 70}}},
        "notify": {"all": {"url": "json://127.0.0.1:9"}},
    }
    # The slab sags by 50 mm in the middle. Its lower half alone would put the crest at 100 mm.
    sag = [(h, name, v - 2e-3 * (n > 2)) for n, (h, name, v) in enumerate(walk(site, 33, 100))]
    for reading in sag:
        site.enter(reading)
        assert move(site, now=reading[0]) == []
    assert listed(site, "history") == []
    site.enter(*walk(site, 57, 100)[:4])
    assert move(site, now=58) == []
    assert move(site, now=60.1) == ["high, raised"]


def results(site):
    rows = site.run("export", "profiles").rows + site.run("export", "rotations").rows
    return [{key: cell for key, cell in row.items() if key != "settings"} for row in rows]


@pytest.mark.parametrize("seed", range(3))
def test_any_order_of_pieces_and_removals_ends_as_a_new_database_would(
    tmp_path, monkeypatch, remove, seed
):
    chance = np.random.default_rng(seed)
    site, fresh = (TrialSite(tmp_path / name, X, round="3h") for name in ("pieces", "fresh"))
    for each in (site, fresh):
        each.settings["checks"] = {"spike_mrad": 0.2, "rate_mrad_day": 1}
        each.sensors["S3"]["changes"] = [{"at": at(30), "kind": "replaced", "factor": 1.2}]
        each.gauge("level", unit="m", max_gap="12h")
        each.settings["reservoir"] = "level"
    hours = np.cumsum(chance.choice([1, 2.9, 3.1, 14], 12))
    readings = [each for hour in hours for each in walk(site, hour, chance.normal(0, 20))]
    readings += [(chance.uniform(-9, 70), f"S{n}", n + 1e-3) for n in chance.integers(0, 6, 8)]
    readings += [(hour + 0.77, "level", 600 + hour) for hour in range(0, 70, 5)]
    order = np.argsort([hour + chance.normal(0, 6) for hour, _, _ in readings])
    monkeypatch.setattr(scan_store, "READINGS_PER_CHUNK", 80)
    monkeypatch.setattr(group_run, "_RECENT_SCANS", 3)
    kept = []
    for piece in np.array_split(order, 12):
        site.enter(*(new := [readings[each] for each in piece]))
        kept += new
        site.process()
        if chance.random() < 0.3:
            first = sorted(kept)[chance.choice([0, len(kept) // 2])][0] - 0.001
            remove(site, first, last := first + chance.choice([0.01, 0.1, 4]))
            kept = [each for each in kept if not first <= each[0] <= last]
            site.process()
    monkeypatch.undo()
    fresh.enter(*kept)
    fresh.process()
    assert len(crest_mm(fresh)) > 3
    assert_same_results(results(site), results(fresh))


def test_default_baseline_moves_on_when_its_round_is_removed(site, remove):
    site.enter(*walk(site, 33, 20), *walk(site, 57, 50))
    site.process()
    remove(site, 9, 10)
    assert f"has moved from {at(9)} to {at(33)}" in site.run("process").err
    assert crest_mm(site) == approx({at(33): 0, at(57): 30}, abs=0.01)


def test_no_result_outlives_the_readings_of_its_stated_baseline(site, remove):
    site.section["baseline"] = at(9)
    site.enter(*walk(site, 57, 50))
    site.process()
    remove(site, 9, 10)
    assert "the baseline has no good readings" in site.run("process", status=2).err
    assert results(site) == []
    site.enter(*walk(site, 9, 10))
    site.process()
    assert crest_mm(site) == approx({at(9): 0, at(57): 40}, abs=0.01)


@pytest.mark.parametrize("first", [0, 30])
def test_removed_readings_take_their_results_and_alarms_with_them(site, remove, first):
    site.settings["alarms"] = {"rules": {"face": {"deflection_mm": {"high": 70}}}}
    site.enter(*walk(site, 33, 100))
    move(site, now=34)
    remove(site, first, 40)
    move(site, now=34.1)
    assert list(crest_mm(site)) == ([at(9)] if first else [])
    assert [a["ending"] for a in listed(site, "history") if a["rule"] == "face"] == ["withdrawn"]
    site.enter(*([] if first else walk(site, 9, 0)), *walk(site, 33, 10))
    move(site, now=34.2)
    assert crest_mm(site) == approx({at(9): 0, at(33): 10}, abs=0.01)
