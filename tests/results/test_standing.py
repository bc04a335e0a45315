"""What `status`, the dashboard and the API show when the newest readings are not a whole scan."""

import json

import numpy as np
import pytest
from pytest import approx

from electrolevel.times import now_us
from tests.alarms.rig import listed, verdict
from tests.sites import HOUR, START, TrialSite, at, crest_mm
from tests.web.serving import served

MONTH = 720


@pytest.fixture
def now():
    return (now_us() - START) // HOUR


@pytest.fixture
def site(tmp_path, now):
    """Eight sensors and a level in one sheet, read monthly and last ten days ago, at 30 mm."""
    made = TrialSite(tmp_path, np.linspace(0, 100, 8))
    made.device("logger", [*made.names, "level"])
    made.settings["gauges"] = {"level": {"unit": "m"}}
    made.settings["alarms"] = {
        "maintenance_after": "0s",
        "rules": {"face": {"deflection_mm": {"high": 100}}, "tilt": {"rotation_mrad": {"high": 2}}},
    }
    made.last = now - 240
    made.add([made.last - n * MONTH for n in (3, 2, 1, 0)], np.outer(range(4), [1e-4] * 9))
    return made


def status_of(site):
    site.run("process")
    return json.loads(site.run("status", "--json").out)


@pytest.mark.parametrize("how", ["typed", "sheet", "level", "half", "daily"])
def test_spot_reading_displaces_nothing_and_raises_nothing(site, now, how):
    if how == "typed":
        site.enter((now - 2, "S2", 4e-4), (now - 1.9, "S3", np.nan), (now - 1.8, "S3", 4e-4))
    elif how == "daily":
        site.enter(*((now - 24 * day, "S2", 4e-4) for day in range(4, 10)))
    else:
        cells = {"sheet": ",,0.0004,,,,,,", "level": ",,,,,,,,600", "half": "0,0,0,0,,,,,"}[how]
        site.load_rows([f"{at(now - 1)},{cells}"])
    status = status_of(site)
    [section], [device] = status["sections"], status["devices"]
    assert (section["time"], section["quality"], section["stale"]) == (at(site.last), "good", False)
    assert section["max_deflection_mm"] == approx(30, abs=0.01)
    assert (device["good"], device["stale"], status["alarms"]) == (9, False, [])
    assert bool(status["advice"]) == (how != "level")
    assert len(crest_mm(site)) == 4 + (how == "half")
    with served(site) as client:
        assert client.get("api/v1/status").json()["verdict"]["state"] == "within"
        assert client.get("api/v1/profile?section=A").json()["time"] == at(site.last)


def test_spot_reading_beyond_its_limit_counts(site, now):
    site.enter((now - 1, "S2", 3e-3))
    assert [(a["rule"], a["subject"]) for a in status_of(site)["alarms"]] == [("tilt", "S2")]
    assert verdict(site) == "alarm"


def test_spot_reading_does_not_disturb_an_open_alarm(site, now):
    site.add([now - 5], [1.5e-3] * 9)
    site.enter((now - 1, "S2", 0))
    assert [(a["rule"], a["lost_sensors"]) for a in status_of(site)["alarms"]] == [("face", [])]


def test_spot_reading_does_not_make_an_old_profile_fresh(site, now):
    site.devices["logger"]["stale_after"] = "5d"
    site.enter((now - 1, "S2", 4e-4))
    status = status_of(site)
    assert (status["sections"][0]["stale"], status["devices"][0]["stale"]) == (True, False)
    assert "results" in [alarm["quantity"] for alarm in status["alarms"]]
    assert verdict(site) == "unknown"


@pytest.mark.parametrize("cells", ["0,0,NAN,NAN,NAN,NAN,NAN,NAN,600", ",,,,,,,,"])
def test_sensors_that_fail_are_told_at_once(site, now, cells):
    site.load_rows([f"{at(site.last)}{',0.0003' * 9}", f"{at(now - 1)},{cells}"])
    [section] = status_of(site)["sections"]
    assert section["reason"].startswith("too few good sensors")
    assert listed(site) != []
    assert verdict(site) == "unknown"


def test_logger_that_leaves_dead_sensors_blank_is_told_after_three_turns(tmp_path, now):
    site = TrialSite(tmp_path, np.linspace(0, 100, 8))
    site.add(range(now - 9, now - 3), np.zeros((6, 8)))
    site.load_rows([f"{at(now - n)},0,0,,,,,," for n in (3, 2)])
    assert not status_of(site)["sections"][0]["stale"]
    site.load_rows([f"{at(now - 1)},0,0,,,,,,"])
    assert status_of(site)["sections"][0]["stale"]


def test_round_with_one_sensor_skipped_is_the_newest_profile(site, now):
    site.load_rows([f"{at(now - 1)},{'0.0002,' * 7},600"])
    [section] = status_of(site)["sections"]
    assert (section["time"], section["reason"]) == (at(now - 1), "without S7")


def test_late_device_s_movement_is_not_replaced_by_zero(tmp_path, now):
    site = TrialSite(tmp_path, [0, 25, 50, 75, 100], incremental={"rule": "trapezoid"})
    site.device("far", ["S3", "S4"])
    site.settings["alarms"] = {"rules": {"face": {"deflection_mm": {"high": 500}}}}
    site.add([now - 3, now - 2, now - 1], np.zeros((3, 3)))
    site.add([now - 3, now - 2], [[0, 0], [0.002, 0.004]], "far")
    status = status_of(site)
    assert crest_mm(site)[at(now - 1)] == approx(0, abs=0.01)
    assert status["sections"][0]["time"] == at(now - 2)
    assert status["sections"][0]["max_deflection_mm"] == approx(100, rel=0.1)
    assert "later profiles lack S3, S4" in status["advice"]["section A"]
    site.add([now - 0.5], [0.01] * 3)
    assert [alarm["rule"] for alarm in status_of(site)["alarms"]] == ["face"]


def test_unfinished_round_beyond_a_limit_is_told_before_its_alarm(site, now):
    site.section["round"] = "3h"
    site.run("enter", *(f"S{n}=0.0015" for n in range(5)))
    assert 'A is beyond the limit of "face"' in site.run("process").err
    shown = site.run("status").out
    assert "150 mm against 100" in shown
    assert "No alarms" not in shown
