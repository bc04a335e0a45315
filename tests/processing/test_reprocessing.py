import contextlib
import itertools
import os
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from electrolevel.processing import group_run
from electrolevel.processing.processor import Controls, Processor
from electrolevel.scans import Scan, screen
from electrolevel.storage import open_store, scan_store
from electrolevel.storage.result_store import ResultStore
from tests import shapes
from tests.sites import HOUR, START, TrialSite, at
from tests.tolerance import assert_same_results

X = np.linspace(0, 250, 8)


def readings(hours, seed=0):
    noise = np.random.default_rng(seed).normal(0, 1e-5, (len(hours), len(X)))
    return np.outer(np.asarray(hours) / 100, shapes.smooth(X)[1]) + noise


@pytest.fixture
def site(tmp_path, database_url):
    made = TrialSite(tmp_path, X, database=database_url)
    made.add(range(100), readings(range(100)))
    assert made.process() == 100
    return made


def versions(site):
    """The settings version of each hour's result, as runs of (version, count)."""
    found = [row["settings"] for row in site.profiles() if row["x_m"] == "0.0"]
    return [(version, len(list(run))) for version, run in itertools.groupby(found)]


def results(site):
    rows = site.run("export", "profiles").rows + site.run("export", "rotations").rows
    return [{key: cell for key, cell in row.items() if key != "settings"} for row in rows]


def test_only_new_scans_are_processed_however_old(site):
    assert site.process() == 0
    site.add([10.5, 70.5, 100], readings([10.5, 70.5, 100]))
    assert site.process() == 3


def test_earlier_scan_moves_a_default_baseline_and_so_every_result(site):
    site.add([-1], readings([-1]))
    assert site.process() == 101


def test_dated_edits_recompute_only_their_period(site):
    site.sensors["S2"]["changes"] = [{"at": at(80), "kind": "recalibrated", "factor": 1.1}]
    assert site.process() == 20
    site.sensors["S5"]["excluded"] = [{"from": at(10), "to": at(14), "note": "knocked"}]
    assert site.process() == 5
    assert versions(site) == [("1", 10), ("3", 5), ("1", 65), ("2", 20)]


def test_edits_that_change_no_result_recompute_nothing(site):
    site.sensors["S2"]["changes"] = [{"at": at(80), "kind": "recalibrated", "factor": 1.1}]
    site.process()
    site.sensors["S2"]["changes"][0]["note"] = "bench sheet 12"
    site.settings["schedule"] = {"poll": "1h"}
    site.section["baseline"] = at(0)
    assert site.process() == 0


def test_corrected_factor_leaves_other_sections_alone(site):
    site.settings["sections"]["B"] = {"length_m": 10, "sensors": {"S0": 0, "S1": 10}}
    site.process()
    site.sensors["S4"]["factor"] = 1.01
    assert site.run("process").out == "section A: 100 computed\nsection B: up to date\n"


def test_reader_is_told_of_an_edit_that_is_not_yet_processed(site):
    site.sensors["S4"]["factor"] = 2
    exported = site.run("export", "profiles")
    assert "the site file has changed" in exported.err
    assert {row["outdated"] for row in exported.rows} == {"true"}
    assert "the site file has changed" in site.run("status").out


def test_interrupted_reprocessing_is_marked_and_then_resumed(tmp_path, monkeypatch):
    monkeypatch.setattr(scan_store, "READINGS_PER_CHUNK", 12 * 50)
    site = TrialSite(tmp_path, X)
    site.add(range(500), readings(range(500)))
    site.process()
    site.sensors["S4"]["factor"] = 2
    turns = itertools.count()
    done = site.process(controls=Controls(should_stop=lambda: next(turns) > 2))
    exported = site.run("export", "profiles")
    assert 200 < done < 500
    assert "old and new results are mixed" in exported.err
    assert {(r["settings"], r["outdated"]) for r in exported.rows} == {
        ("1", "true"),
        ("2", "false"),
    }
    assert exported.rows[-1]["settings"] == "2"
    assert site.process() == 500 - done
    assert site.run("export", "profiles").err == ""


def test_baseline_without_readings_is_named_and_results_stay(site):
    before = [row["deflection_mm"] for row in site.profiles()]
    site.section["baseline"] = "2023-06-01"
    message = site.run("process", status=2).err
    assert "sections.A.baseline: the baseline has no good readings from 2023-06-01" in message
    assert f"The next are at {at(0)}" in message
    assert [row["deflection_mm"] for row in site.profiles()] == before
    del site.section["baseline"]
    assert site.process() == 0


def test_degree_too_high_is_named_and_results_stay(site):
    before = [row["deflection_mm"] for row in site.profiles()]
    site.section["sequential"] = {"fit": "polynomial", "degree": 9}
    words = "degree 9 needs 9 sensors and the section has 8"
    assert words in site.run("check").err
    assert f"sections.A.sequential.degree: {words}" in site.run("process", status=2).err
    assert [row["deflection_mm"] for row in site.profiles()] == before


def test_results_of_a_removed_section_go_but_its_readings_stay(site):
    site.settings["sections"] = {"B": site.section}
    site.process()
    with site.open() as store:
        assert list(store.results.all_series()) == [("section", "B")]
        assert len(list(store.scans.stream())) == 100


@pytest.mark.parametrize("seed", range(6))
def test_any_order_of_arrivals_and_edits_ends_as_one_fresh_run_would(tmp_path, monkeypatch, seed):
    chance = np.random.default_rng(seed)
    site = TrialSite(tmp_path, X, join_within="40min", slab={"thickness_m": 0.4, "fck_mpa": 25})
    site.device("upper", site.names[5:])
    site.gauge("warmth", unit="degC", max_gap="6h")
    site.gauge("joint", unit="mm", max_gap="20h", baseline_value=0)
    site.sensors["S1"]["temperature"] = {"gauge": "warmth", "zero_per_c": 1e-5}
    hours = np.arange(70.0)
    table = readings(hours, seed)
    table[chance.random(table.shape) < 0.05] = np.nan
    table[chance.random(table.shape) < 0.03] += 1e-3
    table[:20, 6], table[35:50, 3], table[55:65, 2] = np.nan, np.nan, 0.001
    deliveries = [
        (device, times[rows], values[rows])
        for device, times, values in [
            ("logger", hours, table[:, :5]),
            ("upper", hours + chance.uniform(0, 0.9, 70), table[:, 5:]),
            ("warmth", hours + 0.5, np.where(chance.random(70) < 0.3, np.nan, 20 + np.sin(hours))),
            ("joint", hours[::9], hours[::9] / 10),
        ]
        for rows in np.array_split(np.argsort(times + chance.normal(0, 8, len(times))), 5)
    ]
    edits = [
        (site.settings, "checks", {"spike_mrad": 0.5, "rate_mrad_day": 9, "flat_for": "3h"}),
        (site.sensors["S3"], "changes", [{"at": at(45), "kind": "replaced", "factor": 1.2}]),
        (site.sensors["S7"], "changes", [{"at": at(30), "kind": "recalibrated", "factor": 0.9}]),
        (site.sensors["S0"], "excluded", [{"from": at(40), "to": at(43), "note": "cable"}]),
        (site.section, "anchors", {"plinth": "joint"}),
    ]
    monkeypatch.setattr(scan_store, "READINGS_PER_CHUNK", 400)
    monkeypatch.setattr(group_run, "_RECENT_SCANS", 3)
    steps = deliveries + edits
    for index in np.argsort(np.arange(len(steps)) % 5 + chance.normal(0, 1.5, len(steps))):
        first, second, third = steps[index]
        if index < len(deliveries):
            site.add(second, third, first)
        else:
            first[second] = third
        site.process(controls=Controls(should_stop=lambda: chance.random() < 0.3))
    site.process()
    piecemeal = results(site)
    monkeypatch.undo()
    site.process(everything=True)
    assert len(piecemeal) > 1500
    assert_same_results(piecemeal, results(site))


SCAN_NUMBERS = range(14)


@settings(derandomize=True, max_examples=12, deadline=None, database=None)
@given(st.permutations(SCAN_NUMBERS), st.lists(st.integers(0, 3), min_size=14, max_size=14))
def test_scan_by_scan_with_crashes_equals_process_all(order, saves_before_crash):
    table = readings(SCAN_NUMBERS)
    table[0, 1], table[5:8, 3], table[9, 6] = np.nan, np.nan, 0.01
    save = ResultStore.save
    with TemporaryDirectory() as folder:
        site = TrialSite(Path(folder), X)
        site.settings["checks"] = {"spike_mrad": 0.5}
        site.sensors["S3"]["changes"] = [{"at": at(7), "kind": "replaced", "factor": 1.2}]
        site_file, names = site.load(), tuple(site.names)
        for hour, allowed in zip(order, saves_before_crash, strict=True):
            scan = Scan.of("logger", START + hour * HOUR, names, map(screen, table[hour].tolist()))
            turns = itertools.count()

            def crashing(*arguments, turns=turns, allowed=allowed):
                if next(turns) == allowed:
                    raise KeyboardInterrupt
                save(*arguments)

            with (
                open_store(site_file.site.database, site_file.site.id) as store,
                mock.patch.object(ResultStore, "save", crashing),
                mock.patch.object(scan_store, "READINGS_PER_CHUNK", 60),
                contextlib.suppress(KeyboardInterrupt),
            ):
                store.scans.add([scan])
                Processor(store, site_file).run()
        site.process()
        piecemeal = results(site)
        assert site.process(everything=True) == 14
        assert_same_results(piecemeal, results(site))


@pytest.mark.parametrize("history", ["healthy", "one sensor never works", "wrong baseline"])
def test_bookkeeping_stops_growing_however_many_cycles_run(tmp_path, history):
    site, sizes = TrialSite(tmp_path, X), []
    working = np.array([np.nan if "never" in history else 1] + [1] * 7)
    site.process()
    site.add([0], readings([0]) * working)
    site.process()
    if history == "wrong baseline":
        site.section["baseline"] = at(-100)
    with site.open() as store, mock.patch.object(group_run, "_MOST_PENDING", 20):
        processor, names = Processor(store, site.load()), tuple(site.names)
        for hour in range(1, 61):
            row = readings([hour])[0] * working
            store.scans.add([Scan.of("logger", START + hour * HOUR, names, map(screen, row))])
            processor.run()
            sizes.append(len(str(store.results.series("section", "A").progress)))
    assert sizes[-1] == sizes[29]
    site.section.pop("baseline", None)
    site.process()
    assert len(site.rotations("S1")) == 61


def test_profile_has_the_same_digits_whatever_period_is_exported(tmp_path):
    site = TrialSite(tmp_path, np.arange(12) * 10.0)
    site.add(range(40), np.random.default_rng(1).normal(0, 1e-4, (40, 12)))
    site.process()
    whole = site.profiles()
    for hour in (1, 17, 39):
        assert site.profile(hour) == [row for row in whole if row["time"] == at(hour)]


def test_sections_computed_in_processes_equal_those_computed_in_turn(
    tmp_path, database_url, monkeypatch
):
    monkeypatch.setattr(scan_store, "READINGS_PER_CHUNK", 100)
    monkeypatch.setattr(group_run, "_RECENT_SCANS", 5)
    site = TrialSite(tmp_path, np.arange(4) * 10.0, database=database_url)
    site.settings["sections"]["B"] = {"length_m": 30, "sensors": {"S0": 0, "S3": 30}}
    site.add(range(60), np.random.default_rng(2).normal(0, 1e-4, (60, 4)))
    site.process()
    in_turn, pids, compute = site.profiles(), tmp_path / "pids", group_run.GroupRun._compute

    def noted(run, span):
        with pids.open("a") as file:
            print(os.getpid(), file=file)
        return compute(run, span)

    monkeypatch.setattr(group_run.GroupRun, "_compute", noted)
    assert site.process(everything=True, controls=Controls(cores=2)) == 60
    assert set(pids.read_text().split()) > {str(os.getpid())}
    assert_same_results(site.profiles(), in_turn)


def test_profiles_whose_rotations_are_gone_are_refused_and_not_read_as_zero(tmp_path):
    site = TrialSite(tmp_path, [0, 50, 100])
    site.add([0, 1], [[0] * 3, [1e-3] * 3])
    site.process()
    with site.open() as store, store.database.writing() as connection:
        connection.exec_driver_sql("DELETE FROM results WHERE product = 'rotations'")
    assert "stored results are damaged" in site.run("export", "profiles", status=1).err
    site.run("process", "--all")
    assert float(site.profile(1)[-1]["deflection_mm"]) == pytest.approx(100)
