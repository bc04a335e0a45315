"""A number never changes its meaning silently."""

import itertools
import json
from datetime import UTC, datetime

import pytest
from pytest import approx

from electrolevel.times import to_us
from tests.alarms.rig import MM, listed, move, never_stale, of_quantity, verdict, watched_site
from tests.released.fixtures import released_site
from tests.sites import HOUR, START, TrialSite, at


def hours_at(*date):
    return (to_us(datetime(*date, tzinfo=UTC)) - START) / HOUR


def section_of(site):
    return json.loads(site.run("status", "--json").out)["sections"][0]


def calm_site(folder, database=None):
    """At 150 mm, against a limit of 500."""
    site = never_stale(watched_site(folder, database, deflection_mm={"alert": 500}))
    move(site, (1, 100), (2, 150))
    return site


def the_shift(site):
    [alarm] = of_quantity(site, "shift")
    assert (alarm["kind"], alarm["subject"]) == (
        "maintenance",
        next(iter(site.settings["sections"])),
    )
    return alarm["detail"]


def test_shift_keeps_the_verdict_from_within_until_it_is_acknowledged(tmp_path, database_url):
    site = calm_site(tmp_path, database_url)
    assert verdict(site) == "within"
    site.section["baseline"] = at(1)
    site.process()
    assert verdict(site) == "unknown"
    assert move(site, now=2.1) == ["maintenance, raised"]
    assert "went from 150.0 mm to 50.0 mm" in site.last_messages[0].body
    assert f"the baseline moved from {at(0)} to {at(1)}" in the_shift(site)
    assert move(site, (30, 150)) == ["maintenance, reminder"]
    assert verdict(site) == "unknown"
    site.run("alarms", "ack", listed(site)[0]["id"], "--note", "new zero agreed")
    assert (move(site, (31, 150)), listed(site), verdict(site)) == ([], [], "within")


def test_new_readings_and_small_edits_are_no_shift(tmp_path):
    site = calm_site(tmp_path)
    assert move(site, (3, 400), (1.5, 0), now=3) == []
    site.sensors["S1"]["factor"] = 1.0001
    site.section["chainage_m"] = 40
    assert move(site, (4, 20)) == []


def test_movement_during_the_baseline_period_is_no_shift(tmp_path):
    site = watched_site(tmp_path)
    site.section["baseline"] = {"from": at(0), "to": at(5)}
    assert [told for hour in range(1, 8) for told in move(site, (hour, 10 * hour))] == []


def test_older_scans_that_move_the_default_baseline_are_a_shift(tmp_path):
    site = calm_site(tmp_path)
    assert move(site, (-24, 140), now=2.1) == ["maintenance, raised"]
    assert "from 150.0 mm to 10.0 mm; the baseline moved" in the_shift(site)


def test_stated_movement_after_the_last_reading_is_a_shift(tmp_path):
    site = calm_site(tmp_path)
    for sensor in site.sensors.values():
        sensor["changes"] = [{"at": at(2.5), "kind": "rezeroed", "movement_mrad": -1.5}]
    assert move(site, now=2.1) == []
    assert move(site, (3, 150)) + move(site, (4, 150)) == ["maintenance, raised"]
    assert (
        f"150.0 mm to 0.0 mm; a change or an exclusion in the site file took effect at {at(2.5)}"
        in the_shift(site)
    )


def test_thicker_slab_is_a_shift_of_the_cracking_ratio(tmp_path):
    site = TrialSite(tmp_path, range(0, 101, 10), slab={"thickness_m": 0.6, "fck_mpa": 25})
    site.add([0, 1], [[0] * 11, 0.01 * (site.x_m / 100) ** 2])
    move(site, now=1)
    site.section["slab"]["thickness_m"] = 0.3
    move(site, now=1.1)
    assert the_shift(site).startswith("the cracking ratio went from")
    assert "sections.A.slab.thickness_m: 0.6 → 0.3" in the_shift(site)


def test_edit_is_noticed_in_the_last_profile_that_a_late_device_is_in(tmp_path):
    site = TrialSite(tmp_path, [0, 25, 50, 75, 100])
    site.device("far", ["S4"])
    site.add([0, 1, 2], [[0] * 4] * 3)
    site.add([0, 1], [0, 0.008], "far")
    move(site, now=2)
    site.sensors["S4"]["factor"] = 0.1
    move(site, now=2.1)
    assert "sensors.S4.factor: 1 → 0.1" in the_shift(site)


@pytest.mark.parametrize("check", ["linear_range", "spike_mrad"])
def test_rezeroing_does_not_silently_drop_what_suspect_readings_showed(tmp_path, check):
    site = never_stale(watched_site(tmp_path, deflection_mm={"alert": 500}))
    if check == "linear_range":
        site.sensors["S1"]["linear_range"] = [-0.001, 0.001]
    else:
        site.settings["checks"] = {"spike_mrad": 1}
    site.sensors["S1"]["changes"] = [{"at": at(12.5), "kind": "rezeroed"}]
    site.add(range(1, 13), [[0, 0, 0]] * 9 + [[0, 0.002, 0]] * 3)
    move(site, now=12)
    assert move(site, (13, 0), (14, 0)) == ["maintenance, raised"]
    assert f"took effect at {at(12.5)}" in the_shift(site)
    assert (site.rotations("S1")[-1]["quality"], verdict(site)) == ("suspect", "unknown")
    site.sensors["S1"]["changes"][0]["movement_mrad"] = 2
    site.process()
    last = site.rotations("S1")[-1]
    assert (float(last["rotation_rad"]), last["quality"]) == (approx(0.002), "good")


def test_shift_quotes_the_newest_profile_though_a_late_devices_moved_more(tmp_path):
    site = TrialSite(tmp_path, [0, 25, 50, 75, 100])
    site.device("far", ["S4"])
    site.add([0, 1, 2], [[0] * 4, [0.004] * 4, [0.001] * 4])
    site.add([0, 1], [0, 0.004], "far")
    move(site, now=2)
    for sensor in site.sensors.values():
        sensor["factor"] = 0.5
    move(site, now=2.1)
    assert "went from 100.0 mm to 50.0 mm" in the_shift(site)


@pytest.mark.parametrize(
    ("reset", "order"),
    [((1970, 1, 1), order) for order in itertools.permutations(range(3))]
    + [((1970, 6, 1), (0, 1, 2)), ((1899, 12, 30), (1, 2, 0))]
    + [((2000, 1, 1, 3), (0, 2, 1)), ((1990, 1, 1), (2, 0, 1))],
    ids=str,
)
def test_row_from_a_reset_clock_is_never_the_default_baseline(tmp_path, reset, order):
    site = TrialSite(tmp_path, [0, 50, 100])
    rows = [(hours_at(*reset), 149.8), (0, 0), (1, 150)]
    for hour, mm in (rows[index] for index in order):
        site.add([hour], [mm * MM] * 3)
        site.process()
    section = section_of(site)
    assert (section["max_deflection_mm"], section["baseline"]) == (approx(150), at(0))
    assert {(row["quality"], row["reason"]) for row in site.profiles()[:3]} == {
        ("suspect", "the clock is doubtful")
    }


def test_rows_from_1970_alone_give_no_result(tmp_path):
    site = TrialSite(tmp_path, [0, 50, 100])
    site.add([hours_at(1970, 1, 1), hours_at(1970, 1, 2)], [[0] * 3] * 2)
    assert "dates from a reset clock" in site.run("process").out
    assert section_of(site)["max_deflection_mm"] is None


@pytest.mark.parametrize(
    ("date", "named"), [((2015, 1, 1), False), ((1993, 6, 1), False), ((2000, 1, 1), True)]
)
def test_true_zero_reading_from_years_before_is_the_baseline(tmp_path, date, named):
    site = TrialSite(tmp_path, [0, 50, 100])
    site.add([hours_at(*date), 0, 1], [[mm * MM] * 3 for mm in (0, 140, 150)])
    if named:
        assert "look as if the logger's clock had been reset" in site.run("process").err
        site.section["baseline"] = at(hours_at(*date))
    said = site.run("process").err
    assert ("over a year before the next" in said) != named
    assert section_of(site)["max_deflection_mm"] == approx(150)


def rename_sensor(site, old, new):
    for names in (site.sensors, site.section["sensors"], site.devices["logger"]["channels"]):
        names[new] = names.pop(old)


def test_sensor_renamed_with_its_channel_is_a_shift_and_check_warns(tmp_path):
    site = never_stale(watched_site(tmp_path, deflection_mm={"alert": 500}))
    site.add([1], [0, 0, 0.005])
    move(site, now=1)
    assert "no readings" not in site.run("check").err
    rename_sensor(site, "S2", "EN03")
    assert 'channel "EN03" has no readings, and those of "S2"' in site.run("check").err
    site.add([2], [0, 0, 0.005])
    move(site, now=2)
    assert " to 0.0 mm; the site file changed (sections.A.sensors.S2: removed" in the_shift(site)
    assert verdict(site) == "unknown"


def test_sensor_renamed_with_its_old_channel_is_no_shift(tmp_path):
    site = calm_site(tmp_path)
    site.sensors["EN03"] = site.sensors.pop("S2") | {"channel": "S2"}
    site.section["sensors"]["EN03"] = site.section["sensors"].pop("S2")
    assert "no readings" not in site.run("check").err
    assert move(site, (3, 150)) == []


def test_section_renamed_with_all_its_sensors_is_a_shift(tmp_path):
    site = calm_site(tmp_path)
    for name in site.names:
        rename_sensor(site, name, f"new {name}")
    site.settings["sections"] = {"Left": site.section}
    move(site, now=2.1)
    move(site, (3, 150))
    assert "from 150.0 mm to 0.0 mm" in the_shift(site)


def test_renamed_site_is_a_shift_and_check_warns(tmp_path, database_url):
    site = calm_site(tmp_path, database_url)
    site.run("process")
    site.settings["site"]["name"] = "Serra Azul"
    for command in ("status", "process"):
        assert 'add id: "Dam"' in site.run("check").err
        site.run(command)
    move(site, (3, 150))
    assert "from 150.0 mm to 0.0 mm; the site was renamed" in the_shift(site)
    assert verdict(site) == "unknown"
    site.settings["site"]["id"] = "Dam"
    assert "starts from zero" not in site.run("check").err
    assert (move(site, (4, 150)), verdict(site)) == ([], "within")


def test_another_dam_on_the_same_server_is_no_renamed_site(tmp_path, postgres):
    url = postgres.new_database()
    calm_site(tmp_path / "north", url).run("process")
    other = TrialSite(tmp_path / "south", [0, 50, 100], database=url)
    other.settings["site"]["name"] = "South"
    assert "starts from zero" not in other.run("check").err
    other.run("status")
    move(other, (0, 0))
    assert listed(other) == []


def test_changed_time_zone_that_moves_a_change_is_a_shift_and_check_warns(tmp_path):
    site = watched_site(tmp_path, deflection_mm={"alert": 500})
    for sensor in site.sensors.values():
        sensor["changes"] = [{"at": "2024-01-01 02:30", "kind": "rezeroed", "movement_mrad": 0}]
    move(site, (1, 150), (2, 150), *((hour, 0) for hour in range(3, 9)))
    site.settings["site"]["timezone"] = "America/Sao_Paulo"
    assert "site.timezone: warning: it was UTC" in site.run("check").err
    move(site, now=8.1)
    assert "to 0.0 mm; the site file changed (site.timezone: UTC → America" in the_shift(site)


def test_check_warns_of_a_missing_baseline_and_makes_no_database(tmp_path):
    site = TrialSite(tmp_path, [0, 50, 100])
    assert 'there is no "baseline"' in site.run("check").err
    site.section["baseline"] = at(0)
    assert site.run("check").err == ""
    assert [path.name for path in tmp_path.iterdir()] == ["site.yaml"]


def test_upgrade_alone_shifts_nothing_and_repeats_no_alarm(tmp_path, database_url):
    site = released_site(tmp_path, database_url)
    before = of_quantity(site, "deflection_mm", "history")
    with site.open() as store:
        waiting = len(store.alarms.queued())
    told = move(site, now=280.1)[waiting:]
    assert [each for each in told if not each.startswith("maintenance")] == []
    assert of_quantity(site, "deflection_mm", "history") == before
    assert of_quantity(site, "shift") == []
    assert "attention, cleared" in move(site, (281, 0))


def test_edit_made_with_an_upgrade_is_a_shift(tmp_path):
    site = released_site(tmp_path)
    for sensor in site.sensors.values():
        sensor["factor"] = 0.1
    assert "attention, withdrawn" in move(site, now=280.1)
    assert "from 130.0 mm to 13.0 mm" in the_shift(site)


@pytest.mark.parametrize("edit_counts", [False, True])
def test_shift_names_an_amendment_that_came_with_an_edit(tmp_path, edit_counts):
    site = calm_site(tmp_path)
    site.run("correct", "S1", "--at", at(2), "--value", 0.009, "--note", "typo")
    site.settings["behaviour"] = {"accepted": {"A": at(10**6)}}
    if edit_counts:
        site.sensors["S2"]["factor"] = 1.1
    move(site, now=2.1)
    assert "readings were amended (amendment 1" in the_shift(site)
    assert ("the site file changed" in the_shift(site)) is edit_counts
