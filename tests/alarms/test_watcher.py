"""The watcher cannot stop silently."""

import time

import pytest
import sqlalchemy as sa

from electrolevel.alarms import structural
from electrolevel.processing.profiles import ProfileMaker
from electrolevel.storage import tables
from electrolevel.storage.notes import IDENTITY_CONFLICT
from tests.alarms.rig import MM, listed, move, never_stale, of_quantity, verdict, watched_site
from tests.command import electrolevel
from tests.sites import HOUR, START, TrialSite


def two_sections(folder, database=None):
    site = never_stale(watched_site(folder, database))
    site.settings["sections"]["B"] = dict(site.section)
    return site


def break_section(monkeypatch, owner, method, group_of):
    real = getattr(owner, method)

    def failing(self, *arguments):
        if group_of(self).name == "A":
            raise ZeroDivisionError("a fault in the program")
        return real(self, *arguments)

    monkeypatch.setattr(owner, method, failing)


@pytest.mark.parametrize(
    "fault",
    [
        (ProfileMaker, "block", lambda maker: maker._group),
        (structural.RuleEvaluation, "run", lambda evaluation: evaluation._results.group),
    ],
    ids=["processing", "alarms"],
)
def test_section_that_fails_stops_no_other_and_has_an_alarm(tmp_path, monkeypatch, fault):
    site = two_sections(tmp_path)
    site.add([1], [150 * MM] * 3)
    with monkeypatch.context() as patch:
        break_section(patch, *fault)
        assert "Traceback" not in site.run("process", status=1).err
    assert [alarm["subject"] for alarm in of_quantity(site, "deflection_mm")] == ["B"]
    [alarm] = of_quantity(site, "watcher")
    assert "section A: " in alarm["detail"]
    assert "ZeroDivisionError: a fault in the program" in alarm["detail"]
    site.run("process")
    assert sorted(alarm["subject"] for alarm in listed(site)) == ["A", "B"]


def test_site_that_fails_does_not_end_a_central_process(tmp_path, postgres, monkeypatch):
    url = postgres.new_database()
    for name in ("North", "South"):
        site = TrialSite(tmp_path / name, [0, 50, 100], database=url)
        site.settings["site"]["name"] = name
        site.run("process")
        site.add([0], [0, 0, 0])
    pauses = []

    def failing(store):
        if store.site == "North":
            raise KeyError("a fault in the program")

    def pause(seconds):
        pauses.append(seconds)
        if len(pauses) == 2:
            raise SystemExit(0)

    monkeypatch.setattr("electrolevel.processing.processor.remember_before_processing", failing)
    monkeypatch.setattr("electrolevel.cli.process.time.sleep", pause)
    finished = electrolevel("process", "--database", url, "--every", "1s")
    assert finished.out.splitlines() == [
        "South, section A: 1 computed",
        "South, section A: up to date",
    ]
    assert finished.err.count("North: KeyError") == 2


def overwrite(site, table, **values):
    with site.open() as store, store.database.writing() as connection:
        connection.execute(sa.update(table).values(**values))


@pytest.mark.parametrize(
    "damage",
    [
        "{not json",
        "[]",
        "null",
        '{"arrival": "x"}',
        '{"zeros": {"sensors": 3}}',
        '{"pending": [[1]]}',
    ],
)
def test_damaged_progress_record_is_rebuilt_and_hides_no_alarm(tmp_path, damage):
    site = never_stale(watched_site(tmp_path))
    move(site, (1, 50))
    overwrite(site, tables.series, progress=damage)
    assert "not processed yet" in site.run("status").out
    assert verdict(site) == "unknown"
    assert move(site, (2, 150)) == ["attention, raised"]


@pytest.mark.parametrize("damage", ["{not json", "[]", '{"cursors": 3, "sections": 3}'])
def test_damaged_alarm_bookkeeping_is_rebuilt_and_repeats_no_alarm(tmp_path, damage):
    site = watched_site(tmp_path)
    move(site, (1, 150), (2, 0), (3, 150))
    overwrite(site, tables.notes, value=damage)
    assert move(site, (4, 250)) == ["alert, escalated"]
    assert len(listed(site, "history")) == 2


def test_damaged_results_are_said_and_computed_again(tmp_path):
    site = never_stale(watched_site(tmp_path))
    move(site, (1, 50), (2, 60))
    overwrite(site, tables.results, records=b"garbage")
    assert "stored results are damaged" in site.run("status").out
    assert verdict(site) == "unknown"
    site.run("process", status=1)
    assert len(of_quantity(site, "watcher")) == 1
    site.run("process", "--all")
    assert (listed(site), verdict(site)) == ([], "within")


def test_locks_that_others_left_behind_hold_up_no_alarm(tmp_path, postgres):
    site = watched_site(tmp_path, postgres.new_database())
    site.add([1], [150 * MM] * 3)
    site.process()
    site.process = lambda: None
    with site.open() as other, other.lock("alarms", wait=False), other.database.writing() as cut:
        cut.execute(tables.sites.update().values(arrival=tables.sites.c.arrival + 1))
        assert move(site, now=1) == ["attention, raised"]


def test_verdict_is_unknown_while_alarms_lag_behind_the_results(tmp_path):
    site = never_stale(watched_site(tmp_path))
    move(site, (1, 0))
    site.add([2, 3], [[150 * MM] * 3, [0] * 3])
    site.process()
    overwrite(site, tables.result_changes, made_us=time.time_ns() // 1000 - HOUR)
    assert verdict(site) == "unknown"


@pytest.mark.parametrize(
    ("interval_days", "age_days", "state"),
    [
        (1, 308, "unknown"),
        (1, 5, "unknown"),
        (1, 2, "within"),
        (30, 50, "within"),
        (30, 308, "unknown"),
        (365, 308, "unknown"),
    ],
)
def test_imported_results_go_stale_by_the_usual_interval(tmp_path, interval_days, age_days, state):
    site = TrialSite(tmp_path, [0, 50, 100])
    site.settings["alarms"] = {
        "rules": {"face": {"deflection_mm": {"alert": 100}}},
        "maintenance_after": "0s",
    }
    newest = (time.time_ns() // 1000 - START) / HOUR - 24 * age_days
    site.add([newest - 24 * interval_days * back for back in range(5)], [[0] * 3] * 5)
    site.run("process")
    assert verdict(site) == state
    assert [alarm["quantity"] for alarm in listed(site)] == ["silence"] * (state == "unknown")


def test_dead_sensor_under_a_rotation_limit_leaves_the_verdict_unknown(tmp_path):
    site = never_stale(watched_site(tmp_path, rotation_mrad={"high": 1}))
    site.add([1], [0, float("nan"), 0])
    move(site, now=1)
    assert verdict(site) == "unknown"
    site.sensors["S1"]["excluded"] = [{"from": "2024-01-01 00:30", "note": "dead"}]
    move(site, now=1.1)
    assert verdict(site) == "within"


def test_identity_conflict_is_an_alarm_until_acknowledged_and_again_if_it_goes_on(tmp_path):
    site = never_stale(watched_site(tmp_path))
    for hour in (1, 2):
        with site.open() as store:
            store.notes.put(IDENTITY_CONFLICT, {"time_us": hour, "detail": "a clone"})
        assert move(site, (hour, 0)) + move(site, now=hour + 0.1) == ["maintenance, raised"]
        assert verdict(site) == "unknown"
        site.run("alarms", "ack", listed(site)[0]["id"], "--note", "removed")
        assert (move(site, now=hour + 0.2), verdict(site)) == ([], "within")
