"""Limits by level, on the level and at a sensor; and surveys."""

import numpy as np
import pytest
from pytest import approx

from tests.alarms.rig import MM, listed, move, never_stale, of_quantity, verdict, watched_site
from tests.sites import START, TrialSite, at, numbers


def levelled(folder, **rule):
    site = watched_site(folder)
    site.gauge("level", unit="m")
    site.settings["reservoir"] = "level"
    site.settings["alarms"] |= {"rules": {"face": rule}, "maintenance_after": "0s"}
    return never_stale(site)


def move_at(site, hour, level_m, mm):
    site.add([hour], [level_m], "level")
    return move(site, (hour, mm))


def test_limit_follows_its_table_and_cannot_clear_without_the_level(tmp_path):
    site = levelled(tmp_path, deflection_mm={"attention": {600: 100, 640: 300}, "alert": 400})
    assert move_at(site, 10, 630, 240) == []
    assert move_at(site, 20, 620, 240) == ["attention, raised"]
    assert listed(site)[0]["limit"] == 200
    assert "attention, cleared" not in move_at(site, 30, np.nan, 50)
    assert of_quantity(site, "deflection_mm")[0]["lost_sensors"] == ["level"]
    assert "attention, cleared" in move_at(site, 40, 645, 260)
    assert verdict(site) == "within"
    move_at(site, 50, np.nan, 260)
    assert verdict(site) == "unknown"


def test_crossing_that_came_and_went_is_told_with_the_limit_of_its_level(tmp_path):
    site = levelled(tmp_path, deflection_mm={"attention": {600: 100, 640: 300}})
    site.add([10, 11], [610, 640], "level")
    assert move(site, (10, 180), (11, 180)) == ["attention, passed"]
    assert "limit 150 mm" in site.last_messages[0].body


def test_level_is_watched_without_a_profile_and_clears_within_centimetres(tmp_path):
    site = levelled(tmp_path, level_m={"spill": 648})
    told = []
    for hour, level_m in enumerate([647.9, 648.2, 647.95, 647.8], 1):
        site.add([hour], [level_m], "level")
        told.append([each for each in move(site, now=hour) if "spill" in each])
    assert told == [[], ["spill, raised"], [], ["spill, cleared"]]
    assert of_quantity(site, "level_m", "history")[0]["peak"] == 648.2


def test_level_gauge_that_stops_while_its_device_goes_on_proves_nothing(tmp_path):
    site = levelled(tmp_path, level_m={"spill": 648})
    site.device("level", ["level", "rain"])
    site.devices["level"]["stale_after"] = "2h"
    site.add(range(1, 10), [[640 if hour < 4 else np.nan, 0] for hour in range(1, 10)], "level")
    move(site, (9, 0))
    assert of_quantity(site, "gauge")[0]["detail"] == "its last value is too old"


def test_limit_at_a_named_sensor(tmp_path):
    site = watched_site(tmp_path, deflection_mm={"alert": 60}, sensors=["S1"])
    assert (move(site, (1, 100)), move(site, (2, 130))) == ([], ["alert, raised"])
    [alarm] = listed(site)
    assert (alarm["subject"], alarm["peak"]) == ("A/S1", approx(65))


def test_distance_from_the_expected_is_unproven_without_history(tmp_path):
    site = levelled(tmp_path, unexpected_mm={"alert": 10})
    move_at(site, 1, 600, 0)
    assert "needs a year" in of_quantity(site, "unproven")[0]["detail"]
    assert verdict(site) == "unknown"


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ({"deflection_mm": {"a": {600: 100}}}, "a table needs 2"),
        ({"deflection_mm": {"a": {600: 100, 640: 300}, "b": 200}}, "meet or cross"),
        ({"deflection_mm": {"a": {600: 100, "high": 300}}}, "deflection_mm.a"),
        ({"deflection_mm": {"a": -1}}, "deflection_mm.a"),
        ({"rotation_mrad": {"a": {600: 1, 640: 3}}}, "not a table"),
        ({"unexpected_mm": {"a": 1}, "gauges": ["level"]}, "this needs mm"),
        ({"level_m": {"a": 1}, "sections": ["A"]}, "does not apply"),
    ],
)
def test_impossible_rule_is_refused(tmp_path, rule, message):
    site = levelled(tmp_path, deflection_mm={"a": 1})
    site.settings["alarms"]["rules"]["face"] = rule
    assert message in site.run("check", status=2).err


def surveyed(folder, **anchors):
    site = watched_site(folder, deflection_mm={"alert": 5000})
    site.gauge("survey", unit="mm", sd=2, baseline_value=0)
    site.section["anchors"] = {"plinth": "fixed", "crest": "survey", **anchors}
    return never_stale(site)


def test_misclosure_stays_and_keeps_its_alarm_until_a_survey_closes(tmp_path):
    site = surveyed(tmp_path)
    site.add([24 * 10 + 9], [35], "survey")
    assert move(site, *((24 * day, 100) for day in range(9, 18))) == ["maintenance, raised"]
    crest = site.profile(24 * 17)[-1]
    assert (crest["quality"], float(crest["closure_mm"])) == ("suspect", approx(65))
    assert float(crest["deflection_sd_mm"]) > 65 / 1.96
    assert (site.profile(24 * 9)[-1]["quality"], verdict(site)) == ("good", "unknown")
    site.add([24 * 18], [101], "survey")
    assert move(site, (24 * 18, 100), (24 * 19, 100)) == ["maintenance, cleared"]
    assert [site.profile(24 * day)[-1]["quality"] for day in (17, 19)] == ["suspect", "good"]


def test_adjustment_removes_a_common_drift_in_whatever_order_the_surveys_come(tmp_path):
    site, days = TrialSite(tmp_path, [0, 50, 100]), np.arange(0, 1400, 7)
    site.gauge("survey", unit="mm", sd=2, baseline_value=0)
    site.section["anchors"] = {"plinth": "fixed", "crest": "survey", "adjust": True}
    true_mm = 50 * np.log1p(days / 200)
    site.add((24 * days).tolist(), np.outer(true_mm + days / 20, [MM] * 3))
    surveys = np.arange(26, len(days), 26)
    read_mm = true_mm[surveys] + np.random.default_rng(3).normal(0, 2, len(surveys))
    for some in (slice(3, None), slice(3)):
        site.add((24 * days[surveys[some]]).tolist(), read_mm[some], "survey")
        site.process()
    found = numbers(site.profiles(), "deflection_mm").reshape(-1, 3)
    assert found == approx(np.outer(true_mm, [0, 0.5, 1]), abs=5)
    site.process(everything=True)
    assert numbers(site.profiles(), "deflection_mm") == approx(found.ravel(), abs=1e-4)
    del site.section["anchors"]["plinth"]
    assert "needs both ends" in site.run("check", status=2).err


def test_mistyped_survey_that_is_spread_cannot_clear_an_alarm(tmp_path):
    site = surveyed(tmp_path, adjust=True)
    site.settings["alarms"]["rules"]["face"] = {"deflection_mm": {"alert": 200}}
    site.add([24], [235], "survey")
    assert move(site, (24, 235), (48, 235), (72, 235)) == ["alert, raised"]
    site.add([96], [23.5], "survey")
    assert "alert, cleared" not in move(site, (96, 235), (120, 235))
    assert of_quantity(site, "deflection_mm")[0]["lost_sensors"] == ["survey"]


def test_repeated_mistake_in_a_survey_stays_in_doubt_until_undone_or_accepted(tmp_path):
    site = surveyed(tmp_path, adjust=True)
    site.settings["alarms"]["rules"]["face"] = {"deflection_mm": {"alert": 200}}
    site.add([24], [235], "survey")
    move(site, (24, 235), (48, 235), (72, 235))
    site.add([96, 144, 192], [23.5] * 3, "survey")
    assert "alert, cleared" not in move(site, *((24 * day, 235) for day in range(4, 11)))
    assert site.profile(240)[-1]["quality"] == "suspect"
    assert of_quantity(site, "closure")
    site.settings["behaviour"] = {"accepted": {of_quantity(site, "closure")[0]["subject"]: at(200)}}
    site.process()
    assert site.profile(240)[-1]["quality"] == "good"
    del site.settings["behaviour"]
    site.add([264], [235], "survey")
    move(site, (264, 235), (288, 235))
    last = site.profile(288)[-1]
    assert (last["quality"], float(last["deflection_mm"])) == ("good", approx(235, abs=1))


def test_table_in_depths_of_water_proves_nothing(tmp_path):
    site = levelled(tmp_path, deflection_mm={"alert": {100: 150, 140: 400}})
    move_at(site, 1, 610, 300)
    assert "give it in elevations" in of_quantity(site, "unproven")[0]["detail"]


@pytest.mark.parametrize(
    ("rule", "true", "unit"),
    [
        ({"deflection_mm": {"alert": 130}}, 100, "mm"),
        ({"deflection_mm": {"alert": 65}, "sensors": ["S1"]}, 50, "mm"),
        ({"rate_mm_day": {"alert": 5}}, 0, "mm/d"),
    ],
)
def test_alarm_on_a_bad_survey_says_so_and_gives_the_value_without(tmp_path, rule, true, unit):
    site = surveyed(tmp_path, adjust=True)
    site.settings["alarms"]["rules"]["face"] = rule
    # The sensors are 4 mm out at the first survey, which closes and still counts.
    site.add([24 * 100], [100], "survey")
    move(site, *((24 * day, 104) for day in range(100, 108)))
    site.add([24 * 107], [160], "survey")
    move(site, now=24 * 107)
    [alarm] = [each for each in listed(site) if each["kind"] == "structural"]
    assert alarm["raised"] < at(24 * 107)
    detail = alarm["detail"]
    assert f"adjustment by the survey of {at(24 * 107)[:10]}, which does not close" in detail
    value, shown = detail.partition("without that adjustment, the value is ")[2].split()
    assert (float(value), shown) == (approx(true, abs=1.5), unit)


def test_closure_alarm_gives_the_latest_misclosure_without_a_new_message(tmp_path):
    site = surveyed(tmp_path)
    site.add([24], [35], "survey")
    assert move(site, (24, 100)) == ["maintenance, raised"]
    site.add([24 * 5], [60], "survey")
    with site.open() as store:
        store.alarms.acknowledge(1, "", "seen", START)
    assert move(site, (24 * 5, 100), (24 * 6, 100)) == []
    [alarm] = of_quantity(site, "closure")
    assert (alarm["id"], "the crest 40.0 mm from" in alarm["detail"]) == (1, True)


def test_closure_alarm_is_withdrawn_with_its_survey(tmp_path):
    site = surveyed(tmp_path)
    site.add([24, 120], [100, 35], "survey")
    assert move(site, *((24 * day, 100) for day in range(1, 7))) == ["maintenance, raised"]
    site.run("correct", "survey", "--at", at(120), "--invalid", "--note", "wrong mark")
    assert move(site, now=24 * 6) == ["maintenance, withdrawn"]
    [alarm] = of_quantity(site, "closure", "history")
    assert "readings were amended (amendment 1" in alarm["detail"]


def test_survey_without_a_profile_leaves_the_section_unproven(tmp_path):
    site = surveyed(tmp_path)
    move(site, (24, 100), (24 * 9, 100))
    site.add([24 * 5], [20], "survey")
    assert move(site, now=24 * 9) == ["maintenance, raised"]
    assert "has no profile near it" in of_quantity(site, "unproven")[0]["detail"]
    assert verdict(site) == "unknown"
