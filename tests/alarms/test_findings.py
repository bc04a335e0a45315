"""Expected behaviour and its alarms, from the site file to the export and the pages."""

import json
import re

import numpy as np
import pytest
import yaml
from pytest import approx

from electrolevel.alarms.watch import evaluate
from electrolevel.reasons import Code
from electrolevel.simulation.sensor_faults import Drift, Reversed, Step, Swapped, Thermal
from electrolevel.times import DAY_US
from tests.alarms.rig import NOWHERE, listed, never_stale, of_quantity, verdict
from tests.continuum import daily_dam, zone_rad
from tests.real_dams import icold
from tests.reports.reading import text_of
from tests.sites import START, TrialSite, at, numbers
from tests.web.serving import figures, served

DAY = 950
BEGAN = -3000
"""The day on which the dam's readings begin, so that all of them are in the past."""


def on(day):
    return at(24 * (BEGAN + day))


def profile_on(site, day):
    return site.profile(24 * (BEGAN + day))


def site_of(folder, read=None, rows=slice(None), **rules):
    dam = daily_dam()
    slab = {"thickness_m": list(dam.section.thickness_m), "fck_mpa": 25}
    site = TrialSite(folder, dam.sensors_m, dam.section.length_m, slab=slab, baseline=on(0))
    site.gauge("level", unit="m")
    site.gauge("air", unit="degC")
    site.settings |= {"reservoir": "level", "behaviour": {"temperature": "air"}}
    site.settings["alarms"] = {"rules": rules, "notify": {"all": {"url": NOWHERE}}}
    add_days(never_stale(site), read, rows)
    return site


def add_days(site, read, rows):
    dam, hours = daily_dam(), (24 * (BEGAN + daily_dam().days[rows])).tolist()
    site.add(hours, (dam.rotations_rad if read is None else read)[rows])
    site.add(hours, dam.levels_m[rows], "level")
    site.add(hours, dam.air_c[rows], "air")


def with_fault(fault):
    return fault(daily_dam().days, daily_dam().rotations_rad)


def told(site, day):
    """Process and evaluate on a day, and give the titles of the messages."""
    site.process()
    with site.open() as store:
        evaluate(store, site.load().site, START + round((BEGAN + day) * DAY_US))
        for message in (queued := store.alarms.queued()):
            store.alarms.unqueue(message)
    return [message.title for message in queued]


def mend(site, alarm):
    """Put the alarm's own lines in the site file."""
    lines = yaml.safe_load(re.search("`(sensors: .*?)`", alarm["detail"])[1])
    for name, keys in lines["sensors"].items():
        site.sensors[name] |= keys


def test_knock_is_told_once_widens_the_band_and_its_own_lines_mend_it(tmp_path):
    dam, read = daily_dam(), with_fault(Step(7, DAY, 1e-3))
    site = site_of(tmp_path, read, slice(DAY + 1))
    assert told(site, DAY) == []
    add_days(site, read, slice(DAY + 1, DAY + 3))
    assert told(site, DAY + 2) == ["[maintenance, raised] Dam: The readings of S7 are in doubt"]
    add_days(site, read, slice(DAY + 3, DAY + 30))
    with site.open() as store:
        store.alarms.acknowledge(1, "", "seen", START)
    assert told(site, DAY + 30) == []
    [alarm] = listed(site)
    assert (alarm["subject"], alarm["raised"]) == ("S7", on(DAY + 1))
    assert alarm["peak"] == approx(np.diff(dam.sensors_m)[0], rel=0.1)
    assert "this sensor, or very local movement: inspect" in alarm["detail"]
    assert verdict(site) == "unknown"
    before, after = profile_on(site, DAY - 1), profile_on(site, DAY)
    assert (before[-1]["quality"], after[-1]["reason"]) == ("good", "suspect S7")
    assert float(after[-1]["deflection_sd_mm"]) > 10 > 3 > float(before[-1]["deflection_sd_mm"])
    mend(site, alarm)
    told(site, DAY + 30)
    assert of_quantity(site, "diagnosis", "history")[0]["ending"] == "withdrawn"
    crest = profile_on(site, DAY + 29)[-1]
    assert crest["quality"] == "good"
    assert float(crest["deflection_mm"]) == approx(1000 * dam.deflections_m[DAY + 29, -1], abs=4)


@pytest.mark.parametrize("fault", [Reversed(2), Swapped(3, other=13), Drift(8, 300, 2e-3), None])
def test_lines_in_the_alarm_remove_its_finding(tmp_path, fault):
    fault = fault or Thermal(6, 0, air_c=daily_dam().air_c, rad_per_c=4e-5)
    site = site_of(tmp_path, with_fault(fault), slice(500))
    told(site, 500)
    [alarm] = [each for each in listed(site) if each["subject"] == f"S{fault.sensor}"]
    mend(site, alarm)
    told(site, 500)
    assert of_quantity(site, "diagnosis") == []


def test_step_is_placed_at_its_scan(tmp_path):
    site = TrialSite(tmp_path, np.arange(8) * 10.0)
    hours = np.arange(0, 24 * 30, 3)
    read = np.random.default_rng(0).normal(0, 1e-5, (len(hours), 8))
    site.add(hours.tolist(), Step(4, 489, 5e-4)(hours, read))
    told(site, 30 - BEGAN)
    assert f'{{at: "{at(489)}", kind: rezeroed}}' in listed(site)[0]["detail"]
    site.settings["behaviour"] = {"diagnosis": False}
    told(site, 30 - BEGAN)
    assert (of_quantity(site, "diagnosis"), site.profile(600)[-1]["reason"]) == ([], "")


def test_structural_alarm_is_not_silenced_and_gives_the_value_without_the_sensor(tmp_path):
    true_mm = 1000 * daily_dam().deflections_m[: DAY + 5].max(axis=1)
    limits = {"deflection_mm": {"alert": float(true_mm.max() + 15)}}
    site = site_of(tmp_path, with_fault(Step(1, DAY, 8e-3)), slice(DAY + 5), face=limits)
    told(site, DAY + 5)
    [alarm] = of_quantity(site, "deflection_mm")
    value = re.search(
        r"S1 in doubt; by the other sensors, the value is ([\d.]+) mm", alarm["detail"]
    )[1]
    site.sensors["S1"]["excluded"] = [{"from": on(DAY), "note": "knocked"}]
    site.process()
    assert float(value) == approx(max(numbers(profile_on(site, DAY), "deflection_mm")), abs=0.5)


def test_zone_raises_a_structural_alarm_until_it_is_accepted(tmp_path):
    dam = daily_dam()
    read = dam.rotations_rad + zone_rad(dam, 100, DAY - 150, 0.02)
    site = site_of(tmp_path, read, slice(DAY + 150), odd={"unexpected_mm": {"alert": 12}})
    titles = told(site, DAY + 150)
    assert "[movement, raised] Dam: Unexpected movement of section A" in titles
    assert of_quantity(site, "diagnosis", "history") == []
    [moved], [far] = of_quantity(site, "movement"), of_quantity(site, "unexpected_mm")
    assert (moved["kind"], moved["retrospective"]) == ("structural", True)
    slopes = (read - dam.rotations_rad)[-1]
    seen_mm = 1000 * np.cumsum((slopes[1:] + slopes[:-1]) / 2 * np.diff(dam.sensors_m)).max()
    assert (moved["peak"], far["peak"]) == approx((seen_mm, seen_mm), rel=0.25)
    site.settings["behaviour"]["accepted"] = {"A": on(DAY + 100)}
    told(site, DAY + 150)
    assert of_quantity(site, "movement") == []
    assert of_quantity(site, "movement", "history")[0]["ending"] == "withdrawn"


def test_export_is_the_same_in_any_order_and_train_to_uses_no_later_reading(tmp_path):
    dam, read = daily_dam(), with_fault(Drift(8, DAY, 1e-3))
    whole, pieces = site_of(tmp_path / "a", read), site_of(tmp_path / "b", read, slice(0, 500))
    whole.process()
    for rows in (slice(1100, None), slice(500, 800), slice(800, 1100)):
        pieces.process()
        add_days(pieces, read, rows)
    pieces.process()
    first, second = (each.run("export", "expected").rows for each in (whole, pieces))
    assert (
        ", ".join(first[0])
        == "time, subject, unit, measured, expected, expected_sd, quality, reason"
    )
    assert [row["reason"] for row in first] == [row["reason"] for row in second]
    assert np.allclose(numbers(first, "expected"), numbers(second, "expected"), 0, 1e-3, True)
    assert "needs a year" in first[0]["reason"]
    assert [row["reason"] for row in first if row["subject"] == "S8"][-1].endswith("suspect S8")
    rows = whole.run("export", "expected", "--train-to", on(DAY), "--from", on(DAY + 1)).rows
    section = [row for row in rows if row["subject"] == "A"][:365]
    true_mm = 1000 * dam.deflections_m[DAY + 1 :][:365].max(axis=1)
    assert numbers(section, "expected") == approx(true_mm, abs=5)
    assert "--train-to" in whole.run("export", "profiles", "--train-to", at(0), status=2).err


def test_pages_and_report_show_the_shares_and_the_creep(tmp_path):
    site, dam = site_of(tmp_path), daily_dam()
    site.process()
    with served(site) as client:
        page, sensor = client.get("section?name=A"), client.get("sensor?name=S3").text
    section = page.text
    rate = float(re.search(r"Creep is slowing: ([\d.]+) mm a year", section)[1])
    assert rate == approx(1000 * np.ptp(dam.deflections_m[[-366, -1]].max(axis=1)), rel=0.25)
    assert all(
        'id="data-causes"' in page and "the level makes" in page for page in (section, sensor)
    )
    band, expected, _ = figures(page)["expected"]["data"]
    assert band["x"][: len(expected["x"])] == expected["x"]
    site.run("report", "-o", tmp_path / "r.pdf", "--from", on(1200))
    assert "Creep is slowing" in " ".join(text_of(tmp_path / "r.pdf").split())


def test_real_pendulum_is_predicted_through_the_command_and_a_jump_is_found(tmp_path):
    loads, readings = icold("cb3")
    site = TrialSite(tmp_path, [0, 1])
    site.settings |= {"sensors": {}, "sections": {}, "reservoir": "level"}
    site.settings["behaviour"] = {"temperature": "air"}
    hours = 24 * loads.days - START / DAY_US * 24
    jump = 8 * (loads.days > np.datetime64("2012-06-01").astype(float))
    columns = {"level": loads.levels_m, "air": loads.air_c, "cb3": readings + jump}
    for name, unit in zip(columns, ("m", "degC", "mm"), strict=True):
        site.gauge(name, unit=unit)
    for name, values in columns.items():
        site.add(hours[np.isfinite(values)].tolist(), values[np.isfinite(values)], name)
    told(site, -BEGAN)
    period = "--from", "2009-01-01", "--to", "2012-05-31"
    rows = site.run("export", "expected", "--train-to", "2008-12-31", *period).rows
    assert np.sqrt(np.mean((numbers(rows, "measured") - numbers(rows, "expected")) ** 2)) < 0.55
    [alarm] = of_quantity(site, "diagnosis", "history")
    assert (alarm["subject"], alarm["raised"][:7] in ("2012-06", "2012-07")) == ("cb3", True)
    assert json.loads(site.run("status", "--json").out)["alarms"]


def test_wild_level_is_not_learnt_and_a_dead_gauge_leaves_movement_unproven(tmp_path):
    dam = daily_dam()
    site = site_of(tmp_path, rows=slice(DAY), odd={"unexpected_mm": {"alert": 25}})
    site.settings["alarms"]["maintenance_after"] = "0s"
    hours, levels_m = 24 * (BEGAN + dam.days[DAY:]), dam.levels_m[DAY:-5].copy()
    levels_m[[10, 11]] = 8888, 0
    site.add(hours.tolist(), dam.rotations_rad[DAY:])
    site.add(hours[:-5].tolist(), levels_m, "level")
    told(site, dam.days[-1])
    [alarm] = listed(site, "history")
    assert (alarm["quantity"], "movement is not watched" in alarm["detail"]) == ("unproven", True)
    rows = site.run("export", "expected", "--from", on(DAY + 10), "--to", on(DAY + 11)).rows
    assert all("jumped impossibly far" in row["reason"] for row in rows)


def test_adjusting_for_a_knock_is_not_taken_for_movement(tmp_path):
    dam = daily_dam()
    site = site_of(tmp_path, with_fault(Step(4, DAY, 2e-3)))
    site.gauge("survey", unit="mm", sd=2, baseline_value=0)
    site.section["anchors"] = {"plinth": "fixed", "crest": "survey", "adjust": True}
    days = np.arange(91, len(dam.days), 182)
    site.add((24 * (BEGAN + days)).tolist(), 1000 * dam.deflections_m[days, -1], "survey")
    told(site, dam.days[-1])
    assert (of_quantity(site, "movement", "history"), listed(site)[0]["subject"]) == ([], "S4")


def test_distance_beyond_its_limit_is_not_cleared_by_a_later_model(tmp_path):
    dam = daily_dam()
    read = dam.rotations_rad + 6e-5 * np.clip((dam.days[:, None] - 900) / 60, 0, 1)
    site = site_of(tmp_path, read, odd={"unexpected_mm": {"alert": 6}, "hysteresis_percent": 50})
    told(site, dam.days[-1])
    assert of_quantity(site, "unexpected_mm")[0]["raised"] < on(970)


def test_last_sensor_that_was_read_does_not_stand_for_those_above_it(tmp_path):
    dam, read = daily_dam(), with_fault(Step(11, DAY, 5e-4))
    read[DAY + 10 :, 12:] = np.nan
    # The knock alone gives 0.5 mrad over one spacing; carried to the crest it would give far more.
    limit_mm = 2 * 0.5 * float(np.diff(dam.sensors_m).max()) + 10
    assert 0.5 * (dam.section.length_m - dam.sensors_m[11]) > 1.5 * limit_mm
    site = site_of(tmp_path, read, slice(DAY + 14), odd={"unexpected_mm": {"alert": limit_mm}})
    told(site, DAY + 13)
    assert of_quantity(site, "unexpected_mm", "history") == []
    assert "behaviour.accepted" in site.run("alarms", "close", "1", "--note", "x", status=2).err


def test_movement_is_still_found_when_the_baseline_is_put_after_it(tmp_path):
    dam = daily_dam()
    read = dam.rotations_rad.copy()
    read[:, 9:13] += np.outer(np.clip((dam.days - DAY) / 5, 0, 1), [5e-4, 3e-4, -3e-4, -5e-4])
    site = site_of(tmp_path, read, slice(DAY + 60))
    site.section["baseline"] = on(DAY + 30)
    told(site, DAY + 59)
    assert (len(of_quantity(site, "movement")), of_quantity(site, "diagnosis")) == (1, [])
    site.settings["behaviour"]["diagnosis"] = False
    told(site, DAY + 59)
    assert "is no longer in the results" in of_quantity(site, "shift")[0]["detail"]


def test_movement_from_before_the_first_model_is_not_part_of_the_expected_deflection(tmp_path):
    dam = daily_dam()
    x_m = dam.x_m[np.argmax(dam.deflections_m[-1])]
    read = dam.rotations_rad + zone_rad(dam, x_m, dam.full + 200, 0.04, 70)
    site = site_of(tmp_path, read, slice(dam.full + 500))
    site.process()
    last = site.run("export", "expected").rows[-1]
    assert float(last["measured"]) - float(last["expected"]) > 20
    assert float(last["expected"]) == approx(1000 * dam.deflections_m[dam.full + 499].max(), abs=10)


def test_doubted_sensor_can_be_taken_out_of_the_site_file_before_processing(tmp_path):
    site = site_of(tmp_path, with_fault(Step(7, 200, 2e-3)), slice(230))
    told(site, 230)
    del site.sensors["S7"], site.section["sensors"]["S7"]
    with site.open() as store:
        assert evaluate(store, site.load().site, START + (BEGAN + 230) * DAY_US)
    assert of_quantity(site, "diagnosis", "history")[0]["ending"] == "withdrawn"


@pytest.mark.parametrize(("moved_mm", "quantity"), [(0, "unexpected_mm"), (40, "movement")])
def test_distance_that_rests_on_a_bad_survey_is_given_without_it(tmp_path, moved_mm, quantity):
    dam = daily_dam()
    turned_rad = moved_mm / 1000 / dam.section.length_m * (dam.days >= DAY - 40)
    read = dam.rotations_rad + turned_rad[:, None]
    site = site_of(tmp_path, read, slice(DAY + 30), odd={"unexpected_mm": {"alert": 30}})
    site.gauge("survey", unit="mm", sd=2, baseline_value=0)
    site.section["anchors"] = {"plinth": "fixed", "crest": "survey", "adjust": True}
    days = np.append(np.arange(DAY - 10, 0, -182)[::-1], DAY)
    true_mm = 1000 * (dam.deflections_m[:, -1] + turned_rad * dam.section.length_m)
    site.add((24 * (BEGAN + days)).tolist(), true_mm[days] + 60 * (days == DAY), "survey")
    told(site, DAY + 29)
    [alarm] = of_quantity(site, quantity)
    assert f"the survey of {on(DAY)[:10]}, which does not close" in alarm["detail"]
    value = re.search(r"adjustment, the value is ([\d.]+) mm", alarm["detail"])[1]
    assert (float(value), alarm["peak"]) == approx((moved_mm, moved_mm + 60), abs=6)


def test_movement_names_its_sensors_that_have_died_and_tells_it_once(tmp_path):
    dam = daily_dam()
    read = dam.rotations_rad.copy()
    read[:, 9:13] += np.outer(np.clip((dam.days - DAY) / 5, 0, 1), [5e-4, 3e-4, -3e-4, -5e-4])
    read[DAY + 20 : DAY + 25, [2, 9, 10, 11, 12]] = np.nan
    site = site_of(tmp_path, read, slice(DAY + 20))
    told(site, DAY + 19)
    assert of_quantity(site, "movement")[0]["lost_sensors"] == []
    lost = []
    for day in (DAY + 22, DAY + 24):
        add_days(site, read, slice(day - 2 + (day > DAY + 22), day + 1))
        lost.append(sum("[movement, lost]" in title for title in told(site, day)))
    [alarm] = of_quantity(site, "movement")
    assert lost == [1, 0]
    assert len(alarm["lost_sensors"]) >= 2 and set(alarm["lost_sensors"]) <= {
        "S9",
        "S10",
        "S11",
        "S12",
    }
    assert f"having lost {', '.join(alarm['lost_sensors'])}" in alarm["detail"]
    add_days(site, read, slice(DAY + 25, DAY + 27))
    told(site, DAY + 26)
    assert of_quantity(site, "movement")[0]["lost_sensors"] == []


@pytest.mark.parametrize(
    ("keys", "edit"),
    [
        ({"behaviour": {"accepted": {"S7": on(225)}}}, "behaviour.accepted: added {S7:"),
        ({"behaviour": {"diagnosis": False}}, "behaviour.diagnosis: added false"),
        ({"S7": {"excluded": [{"from": on(200), "note": "hit"}]}}, "sensors.S7.excluded: added"),
    ],
)
def test_withdrawn_finding_names_the_edit(tmp_path, keys, edit):
    site = site_of(tmp_path, with_fault(Step(7, 200, 2e-3)), slice(230))
    told(site, 230)
    site.settings["behaviour"] |= keys.get("behaviour", {})
    site.sensors["S7"] |= keys.get("S7", {})
    told(site, 230)
    [alarm] = of_quantity(site, "diagnosis", "history")
    event = listed(site, "show", str(alarm["id"]))["events"][-1]
    assert event["what"] == "withdrawn"
    assert f"the site file changed ({edit}" in event["note"]


def test_advice_after_a_replacement_excludes_only_the_old_capsule(tmp_path):
    dam, read = daily_dam(), with_fault(Drift(8, DAY, 2e-3))
    read[DAY + 100 :, 8] = dam.rotations_rad[DAY + 100 :, 8] + 3e-3
    site = site_of(tmp_path, read, slice(DAY + 100))
    told(site, DAY + 99)
    site.sensors["S8"]["changes"] = [{"at": on(DAY + 100), "kind": "replaced"}]
    add_days(site, read, slice(DAY + 100, DAY + 130))
    told(site, DAY + 129)
    [alarm] = of_quantity(site, "diagnosis")
    assert f"the capsule was replaced at {on(DAY + 100)}" in alarm["detail"]
    mend(site, alarm)
    told(site, DAY + 129)
    assert of_quantity(site, "diagnosis") == []
    reasons = [profile_on(site, DAY + day)[-1]["reason"] for day in (99, 100)]
    assert ["without S8" in each for each in reasons] == [True, False]
    crest_mm = float(profile_on(site, DAY + 129)[-1]["deflection_mm"])
    assert crest_mm == approx(1000 * dam.deflections_m[DAY + 129, -1], abs=4)


@pytest.mark.parametrize("undone", [False, True])
def test_errors_count_from_a_baseline_that_is_after_a_knock(tmp_path, undone):
    read = with_fault(Step(7, DAY, 1e-3))
    read[DAY + 30 :, 7] -= 1e-3 * undone
    site = site_of(tmp_path, read, slice(DAY + 70))
    site.section["baseline"] = on(DAY + 10)
    told(site, DAY + 69)
    for day, is_wrong in {-5: True, 5: False, 20: False, 35: undone, 69: undone}.items():
        crest = profile_on(site, DAY + day)[-1]
        found = "suspect S7" in crest["reason"], float(crest["deflection_sd_mm"]) > 10
        assert found == (is_wrong, is_wrong), day
    [alarm] = of_quantity(site, "diagnosis", "history")
    assert ("it came before the baseline" in alarm["detail"]) is not undone


def test_drift_that_goes_on_after_the_baseline_stays_in_doubt_by_what_it_has_added(tmp_path):
    site = site_of(tmp_path, with_fault(Drift(8, DAY, 2e-3)), slice(DAY + 300))
    site.section["baseline"] = on(DAY + 200)
    told(site, DAY + 299)
    days = np.array([20, 200, 290])
    crests = [profile_on(site, DAY + day)[-1] for day in days.tolist()]
    assert all("suspect S8" in each["reason"] for each in crests)
    site.settings["behaviour"]["diagnosis"] = False
    site.process()
    plain = [profile_on(site, DAY + day)[-1] for day in days.tolist()]
    wide_mm, plain_mm = (numbers(each, "deflection_sd_mm") for each in (crests, plain))
    drifted_mm = 2 * abs(days - 200) / 365 * np.diff(daily_dam().sensors_m)[8]
    assert np.sqrt(wide_mm**2 - plain_mm**2) == approx(drifted_mm, abs=1)


def test_small_size_keeps_its_digits():
    assert "-0.00412 mrad a year" in str(Code.FOUND_DRIFT(size=-0.004123, since="2026-07-04"))


def test_dates_follow_the_language_except_in_lines_for_the_site_file():
    def fill(english, **values):
        portuguese = {
            "{year}-{month}-{day}": "{day}/{month}/{year}",
            "{date}T{time}": "{date} {time}",
        }
        return portuguese.get(english, english).format(**values)

    time = "2026-07-04T09:00:00-03:00"
    reason = Code.FOUND_FROZEN(since=time[:10]) + Code.FOUND_STEP(size=1.0, since=time)
    reason += Code.TO_MEND(lines=f'at: "{time}"')
    assert re.findall(r"[\d/-]{10}.", reason.text(fill)) == [
        "04/07/2026;",
        "04/07/2026 ",
        time[:11],
    ]
    assert str(reason).count(time) == 2


@pytest.mark.parametrize(
    "fault",
    [Reversed(3, 135), Reversed(3, DAY), Swapped(3, 135, other=13), Swapped(3, DAY, other=13)],
)
def test_wiring_that_goes_wrong_on_a_date_is_mended_from_that_date(tmp_path, fault):
    last = int(fault.from_day) + 200
    site = site_of(tmp_path, with_fault(fault), slice(last + 1))
    told(site, last)
    [alarm] = [each for each in listed(site) if each["subject"] == "S3"]
    assert on(fault.from_day)[:10] in alarm["detail"]
    mend(site, alarm)
    told(site, last)
    assert of_quantity(site, "diagnosis") == of_quantity(site, "movement") == []
    crest_mm = float(profile_on(site, last)[-1]["deflection_mm"])
    assert crest_mm == approx(1000 * daily_dam().deflections_m[last, -1], abs=5)


def test_mistyped_survey_takes_no_alarm_away_and_its_correction_is_named(tmp_path):
    dam = daily_dam()
    turned_rad = 0.05 / dam.section.length_m * (dam.days >= DAY - 40)
    true_mm = 1000 * (dam.deflections_m[:, -1] + turned_rad * dam.section.length_m)
    limit_mm = round(1000 * float(dam.deflections_m[: DAY + 30].max()) + 10)
    read = dam.rotations_rad + turned_rad[:, None]
    site = site_of(tmp_path, read, slice(DAY + 30), face={"deflection_mm": {"alert": limit_mm}})
    site.gauge("survey", unit="mm", sd=2, baseline_value=0)
    site.section["anchors"] = {"plinth": "fixed", "crest": "survey", "adjust": True}
    days = np.arange(DAY - 160, 0, -182)[::-1]
    site.add((24 * (BEGAN + days)).tolist(), true_mm[days], "survey")

    def structural():
        told(site, DAY + 29)
        return {each["id"]: each["detail"] for each in listed(site) if each["kind"] == "structural"}

    before = structural()
    assert len(before) == 2
    site.add([24 * (BEGAN + DAY + 20)], [true_mm[DAY + 20] - 65], "survey")
    after = structural()
    assert after.keys() == before.keys()
    assert all("does not close" in detail for detail in after.values())
    site.run(
        "correct", "survey", "--at", on(DAY + 20), "--value", true_mm[DAY + 20], "--note", "typo"
    )
    assert structural().keys() == before.keys()


def test_finding_that_had_cleared_is_withdrawn_with_the_readings_that_showed_it(tmp_path):
    read = daily_dam().rotations_rad.copy()
    read[DAY : DAY + 10, 5] += 5e-4
    site = site_of(tmp_path, read, slice(DAY + 60))
    told(site, DAY + 59)
    site.run("correct", "S5", "--from", on(DAY), "--to", on(DAY + 9), "--invalid", "--note", "wet")
    told(site, DAY + 59)
    history = json.loads(site.run("alarms", "history", "--json").out)
    [alarm] = [each for each in history if each["quantity"] == "diagnosis"]
    assert (alarm["ending"], "amendment 1" in alarm["detail"]) == ("withdrawn", True)


def test_steady_movement_raises_an_alarm_and_is_not_called_slowing_creep(tmp_path):
    dam = daily_dam()
    years = np.maximum(dam.days - dam.full - 450, 0)[:, None] / 365.25
    site = site_of(tmp_path, dam.rotations_rad + 0.03 / dam.section.length_m * years)
    told(site, dam.days[-1])
    [alarm] = of_quantity(site, "movement")
    assert alarm["peak"] == approx(30 * years[-1, 0], rel=0.25)
    with served(site) as client:
        assert "Creep and unexpected movement together" in client.get("section?name=A").text


def test_zone_is_dated_by_the_sensors_that_moved_most(tmp_path):
    dam = daily_dam()
    site = site_of(tmp_path, dam.rotations_rad + zone_rad(dam, 120, DAY, 0.008, 70))
    told(site, dam.days[-1])
    since = re.search(r"since about ([\d-]+)", of_quantity(site, "movement")[0]["detail"])[1]
    assert on(DAY - 20) < since < on(DAY + 20)


@pytest.mark.parametrize("pair", [(1, 6), (3, 4)])
def test_swap_is_offered_when_raw_readings_change_places(tmp_path, pair):
    site, hours = TrialSite(tmp_path, np.arange(8) * 10.0), np.arange(0, 24 * 30, 6)
    # With these zeros and factors, the first sensor also seems to have changed its sign.
    raw = np.random.default_rng(0).normal(0, 5e-6, (len(hours), 8))
    raw += np.array([0, 2, 1, 3, -3, 4, -2, 5]) / 1000
    site.sensors[f"S{pair[1]}"]["factor"] = 2
    raw[hours > 48] += 1e-3
    raw[hours >= 492] = Swapped(pair[0], other=pair[1])(hours, raw)[hours >= 492]
    site.add(hours.tolist(), raw)
    told(site, 30 - BEGAN)
    alarms = of_quantity(site, "diagnosis") + of_quantity(site, "movement")
    assert alarms and all(f"changed places at {at(492)}" in each["detail"] for each in alarms)
    mend(site, alarms[0])
    told(site, 30 - BEGAN)
    assert of_quantity(site, "diagnosis") == of_quantity(site, "movement") == []
