"""Alarms do not depend on the order or batching in which scans arrive."""

import random

import numpy as np
import pytest
from pytest import approx

from electrolevel.processing.processor import Controls
from electrolevel.scans import Scan
from electrolevel.storage.notes import HEALTH
from tests.alarms.rig import MM, add_doubtful, listed, move, of_quantity, watched_site
from tests.sites import HOUR, START, TrialSite, at

YEAR_1970 = -START / HOUR


def with_late_device(folder, rules):
    """S0 to S2 are polled. S3 and S4 are in the file of the logger `far`."""
    site = TrialSite(folder, [0, 25, 50, 75, 100], baseline=at(0))
    site.device("far", ["S3", "S4"])
    site.settings["alarms"] = {"rules": rules, "notify": {"all": {"url": "json://127.0.0.1:9"}}}
    site.add([0], [0, 0], "far")
    for hour in range(0, 30, 6):
        site.add([hour], [0, 0, 0])
        assert move(site, now=hour + 0.1) == []
    return site


def test_late_device_raises_structural_alarms(tmp_path):
    rules = {"tilt": {"rotation_mrad": {"high": 1}}, "face": {"deflection_mm": {"high": 50}}}
    site = with_late_device(tmp_path, rules)
    site.add([6, 12, 18], [[0, 0], [0, 0.008], [0, 0.008]], "far")
    assert move(site, now=25).count("high, raised") == 2
    found = {(a["rule"], a["subject"], a["raised"]) for a in listed(site)}
    assert found == {("tilt", "S4", at(12)), ("face", "A", at(12))}


def test_late_device_with_a_dead_sensor_raises_a_maintenance_alarm(tmp_path):
    site = with_late_device(tmp_path, {})
    site.add([6, 12, 18], [[0, 0], [0, np.nan], [0, np.nan]], "far")
    assert move(site, now=25) == ["maintenance, raised"]
    assert [(a["quantity"], a["subject"]) for a in listed(site)] == [("sensor", "S4")]


def test_sensor_that_drops_out_of_its_device_s_files_raises_a_maintenance_alarm(tmp_path):
    site = watched_site(tmp_path)
    with site.open() as store:
        store.scans.add([Scan("logger", START + h * HOUR, ("S0", "S1"), (0, 0)) for h in (24, 48)])
    assert move(site, now=48) + move(site, now=49) == ["maintenance, raised"]
    assert [(a["subject"], a["detail"]) for a in listed(site)] == [("S2", "no scan")]


@pytest.mark.parametrize(("now", "told"), [(24, ["attention, passed"]), (24 + 72, [])])
def test_crossing_inside_a_daily_file_is_news_while_it_is_young(tmp_path, now, told):
    site = watched_site(tmp_path)
    site.devices["logger"]["stale_after"] = "30d"
    day = [(hour, 180 if 2 <= hour < 20 else 10) for hour in range(1, 25)]
    assert move(site, *day, now=now) == told
    [alarm] = listed(site, "history")
    assert (alarm["raised"], alarm["cleared"], alarm["peak"]) == (at(2), at(20), approx(180))
    assert alarm["retrospective"] == (not told)


def test_higher_level_that_came_and_went_in_a_late_file_is_told(tmp_path):
    site = watched_site(tmp_path)
    site.settings["alarms"]["notify"]["all"]["levels"] = "alert"
    assert move(site, (1, 150), (10, 150)) == []
    site.run("alarms", "ack", 1, "--note", "seen")
    assert move(site, (5, 250), now=10.1) == ["alert, passed"]
    assert move(site, (7, 150), (8, 250), now=10.2) == ["alert, passed"]
    [alarm] = listed(site)
    assert (alarm["level"], alarm["peak"], alarm["acknowledged"]) == (
        "attention",
        approx(250),
        None,
    )
    steps = [(event["time"], event["what"]) for event in listed(site, "show", 1)["events"]]
    assert steps[1:5] == [
        (at(5), "escalated"),
        (at(7), "eased"),
        (at(8), "escalated"),
        (at(10), "eased"),
    ]


@pytest.mark.parametrize("together", [True, False])
def test_rate_between_readings_a_month_apart_does_not_depend_on_batching(tmp_path, together):
    site = watched_site(tmp_path, rate_mm_day={"fast": 2})
    rounds = [(35 * 24, 7), (70 * 24, 147)]
    for batch in [rounds] if together else [[each] for each in rounds]:
        move(site, *batch)
    [alarm] = listed(site)
    assert (alarm["raised"], alarm["value"]) == (at(70 * 24), approx(4))


def test_sensor_that_dies_or_returns_is_no_movement(tmp_path):
    site = watched_site(tmp_path, rate_mm_day={"fast": 5})
    for day, last in enumerate([0.004, 0.004, np.nan, np.nan, 0.004], start=100):
        site.add([24 * day], [0, 0, last])
    move(site, now=24 * 104)
    assert of_quantity(site, "rate_mm_day", "history") == []


@pytest.mark.parametrize("seed", range(3))
def test_shuffled_scans_give_the_alarms_of_scans_in_order(tmp_path, seed):
    chance = random.Random(seed)
    scans = [(hour, chance.choice([0, 0, 95, 150, 150, 250])) for hour in range(1, 31)]
    rules = {
        "face": {"deflection_mm": {"attention": 100, "alert": 200}, "for": "1h"},
        "speed": {"rate_mm_day": {"fast": 1000}, "over": "3h"},
    }
    histories = []
    for name, size in (("in order", 30), ("shuffled", 5)):
        site = watched_site(tmp_path / name)
        site.settings["alarms"]["rules"] = rules
        for first in range(0, 30, size):
            move(site, *scans[first : first + size], now=30)
        chance.shuffle(scans)
        kept = [alarm for alarm in listed(site, "history") if alarm["ending"] != "withdrawn"]
        keys = ("rule", "raised", "cleared", "level", "levels_reached")
        histories.append(sorted(str([*map(a.get, keys), round(a["peak"])]) for a in kept))
    assert histories[0] == histories[1] != []


def anchored_site(folder):
    site = watched_site(folder)
    site.gauge("joint", unit="mm")
    site.section["anchors"] = {"plinth": "joint"}
    for hour in (0, 100):
        site.add([hour], [0], "joint")
    move(site, (100, 0))
    return site


@pytest.mark.parametrize("wrong_hour", [YEAR_1970, 50, 200_000])
def test_doubtful_clock_raises_alarms_in_an_anchored_section_and_clears_none(tmp_path, wrong_hour):
    site = anchored_site(tmp_path)

    def poll_in_doubt(hours, mm, joint_mm):
        add_doubtful(site, wrong_hour + hours, [mm * MM] * 3)
        add_doubtful(site, wrong_hour + hours, [joint_mm], "joint")
        told = move(site, now=wrong_hour + hours)
        return [each for each in told if "maintenance" not in each]

    assert poll_in_doubt(0.1, 50, 0) == []
    assert poll_in_doubt(0.2, 80, 70) == ["attention, raised"]
    assert "150 mm" in site.last_messages[0].body
    assert "the clock is doubtful" in site.last_messages[0].body
    assert poll_in_doubt(0.3, 0, 0) + poll_in_doubt(9, 0, 0) == []
    assert "attention, cleared" not in move(site, now=110)
    assert len(of_quantity(site, "deflection_mm")) == 1
    site.add([111], [0], "joint")
    assert "attention, cleared" in move(site, (111, 0))
    assert [a["peak"] for a in listed(site, "history") if a["limit"]] == [approx(150)]


def test_clock_that_falls_back_to_1970_ends_no_alarm_and_repeats_none(tmp_path):
    site = watched_site(tmp_path)
    move(site, (1, 150), (2, 0), (500, 150))
    before = listed(site, "history")
    site.run("run", "--for", "1ms")
    with site.open() as store:
        store.notes.put(HEALTH, store.notes.get(HEALTH) | {"clock_doubtful": True})
    add_doubtful(site, YEAR_1970, [0, 0, 0])
    assert [t for t in move(site, now=YEAR_1970) if not t.endswith("reminder")] == [
        "maintenance, raised"
    ]
    after = of_quantity(site, "deflection_mm", "history")
    assert [(a["id"], a["cleared"]) for a in after] == [(a["id"], a["cleared"]) for a in before]


def test_results_left_in_the_future_by_a_fast_clock_clear_nothing(tmp_path):
    site = watched_site(tmp_path)
    assert move(site, (1, 0), (200, 0)) == []
    assert move(site, (3, 150)) == ["attention, raised"]
    assert [alarm["raised"] for alarm in listed(site)] == [at(3)]


def test_crossing_in_a_row_from_a_reset_clock_is_told_once(tmp_path):
    site = watched_site(tmp_path)
    move(site, (1, 10))
    assert move(site, (YEAR_1970, 180), now=2) == ["maintenance, raised"]
    assert "180 mm, against the limit of 100 mm" in site.last_messages[0].body
    site.process(everything=True)
    assert move(site, now=2.1) == []


def test_crossing_that_is_dated_in_the_future_is_told_and_raised_when_its_time_comes(tmp_path):
    site = watched_site(tmp_path)
    site.settings["alarms"]["notify"]["all"]["kinds"] = "structural"
    assert move(site, (1, 0), (4, 250), now=1) + move(site, (5, 260), now=2) == [
        "maintenance, raised"
    ]
    assert [alarm["quantity"] for alarm in listed(site)] == ["undated"]
    assert move(site, now=4) == ["alert, raised"]


def test_many_crossings_in_one_file_make_one_message(tmp_path):
    site = watched_site(tmp_path)
    assert move(site, *((hour, (110 + 4 * hour) * (hour % 2)) for hour in range(1, 25))) == [
        "alert, passed"
    ]
    assert "alert: 202 mm, limit 200 mm" in site.last_messages[0].body
    assert "none of them worse: 11" in site.last_messages[0].body
    assert (len(listed(site, "history")), move(site, (25, 0))) == (12, [])


def test_process_says_when_an_open_alarm_is_too_old_to_be_announced(tmp_path):
    site = watched_site(tmp_path)
    site.add([1], [250 * MM] * 3)
    assert "alarm 1 (face, A: alert) is open. Nobody is told" in site.run("process").err


def test_long_reprocessing_holds_up_no_alarm(tmp_path, monkeypatch):
    monkeypatch.setattr("electrolevel.storage.scan_store.READINGS_PER_CHUNK", 700)
    site = watched_site(tmp_path)
    site.add(range(1, 600), np.zeros((599, 3)))
    move(site, now=599)
    site.section["sequential"] = {"fit": "spline"}
    whole_run = site.process
    site.process = lambda: whole_run(controls=Controls(should_stop=lambda: True))
    assert move(site, (600, 150)) == ["attention, raised"]
    assert move(site, (601, 250)) == ["alert, escalated"]
    assert "reprocessing is unfinished" in site.run("status").out
    site.process = whole_run
    assert move(site, now=601.1) == []
    assert [(a["id"], a["raised"], a["level"]) for a in listed(site)] == [(1, at(600), "alert")]
