"""An alarm clears only when the same sensors, measured from the same zero, show the way back."""

import numpy as np
import pytest
from pytest import approx

from tests.alarms.rig import listed, move, never_stale, of_quantity, verdict, watched_site
from tests.sites import at
from tests.web.serving import served

# Only the sensor at the crest turns. By the trapezoid rule that is 125 mm there.
LOCAL, DEAD, CALM = [0, 0, 0.005], [0, 0, np.nan], [0, 0, 0]


def told_after(site, hour, row):
    site.add([hour], row)
    return [each for each in move(site, now=hour) if "maintenance" not in each]


def blinded_site(folder, database=None):
    site = never_stale(watched_site(folder, database, deflection_mm={"attention": 50}))
    assert told_after(site, 1, LOCAL) == ["attention, raised"]
    assert told_after(site, 2, DEAD) == ["attention, lost"]
    return site


def test_alarm_outlives_the_sensor_that_showed_it_and_names_it(tmp_path):
    site = blinded_site(tmp_path)
    assert "having lost S2" in site.last_messages[0].body
    assert told_after(site, 3, DEAD) + told_after(site, 4, LOCAL) + told_after(site, 5, DEAD) == []
    [alarm] = of_quantity(site, "deflection_mm")
    assert (alarm["lost_sensors"], verdict(site)) == (["S2"], "alarm")
    assert "having lost S2" in site.run("status").out
    assert told_after(site, 6, CALM) == ["attention, cleared"]


def test_excluding_the_sensor_from_now_on_does_not_clear_the_alarm(tmp_path):
    site = watched_site(tmp_path, deflection_mm={"attention": 50})
    told_after(site, 1, LOCAL)
    site.sensors["S2"]["excluded"] = [{"from": at(1.5), "note": "doubted"}]
    assert told_after(site, 2, LOCAL) == ["attention, lost"]


def test_lost_sensor_does_not_ease_an_alarm_but_the_others_can_escalate_it(tmp_path):
    site = watched_site(tmp_path)
    assert told_after(site, 1, [0.0015] * 3) == ["attention, raised"]
    assert told_after(site, 2, [0.0025, 0.0025, np.nan]) == ["alert, escalated"]
    assert told_after(site, 3, [0.0015, 0.0015, np.nan]) == ["alert, lost"]


def test_crossing_that_waits_out_its_persistence_survives_the_sensor(tmp_path):
    site = watched_site(tmp_path, deflection_mm={"attention": 50}, **{"for": "2h"})
    assert told_after(site, 1, LOCAL) + told_after(site, 2, DEAD) == []
    assert told_after(site, 3, DEAD) == ["attention, raised"]
    assert "having lost S2" in "".join(message.body for message in site.last_messages)


def test_sensor_that_was_dead_before_the_crossing_is_not_needed(tmp_path):
    site = watched_site(tmp_path)
    assert told_after(site, 1, [0.0015, 0.0015, np.nan]) == ["attention, raised"]
    assert told_after(site, 2, DEAD) == ["attention, cleared"]


def test_suspect_reading_does_not_clear_an_alarm(tmp_path):
    site = watched_site(tmp_path, rotation_mrad={"high": 1}, sensors=["S2"])
    site.settings["checks"] = {"spike_mrad": 3}
    site.add(range(1, 8), [LOCAL] * 7)
    move(site, now=7)
    assert "high, cleared" not in told_after(site, 8, CALM) + told_after(site, 9, LOCAL)
    assert len(of_quantity(site, "rotation_mrad", "history")) == 1


@pytest.mark.parametrize(
    ("change", "row"),
    [({"kind": "replaced"}, CALM), ({"kind": "rezeroed", "movement_mrad": -5}, LOCAL)],
)
def test_sensor_with_a_new_zero_does_not_clear_the_alarm_that_it_raised(tmp_path, change, row):
    site = blinded_site(tmp_path)
    site.sensors["S2"]["changes"] = [{"at": at(2.5), **change}]
    assert told_after(site, 3, LOCAL) + told_after(site, 4, row) == []
    assert of_quantity(site, "deflection_mm")[0]["lost_sensors"] == ["S2"]
    site.run("alarms", "close", 1, "--note", "replaced")
    assert told_after(site, 5, row) == ["attention, closed"]


def test_alarm_names_the_anchor_that_it_has_lost_and_can_be_closed(tmp_path):
    site = watched_site(tmp_path)
    site.gauge("joint", unit="mm")
    site.section["anchors"] = {"plinth": "joint"}
    site.add([0, 1], [0, 150], "joint")
    assert told_after(site, 1, CALM) + told_after(site, 9, CALM) == [
        "attention, raised",
        "attention, lost",
    ]
    assert of_quantity(site, "deflection_mm")[0]["lost_sensors"] == ["joint"]
    site.run("alarms", "close", 1, "--note", "surveyed")


def test_removing_the_lost_sensor_needs_a_person_before_all_is_within_limits(tmp_path):
    site = blinded_site(tmp_path)
    del site.section["sensors"]["S2"]
    assert told_after(site, 3, DEAD) == ["attention, withdrawn"]
    [shift] = of_quantity(site, "shift")
    assert "alarm 1, with a peak of " in shift["detail"]
    assert verdict(site) == "unknown"


def test_replacing_the_database_withdraws_the_alarm_that_the_backup_lacks(tmp_path):
    site = never_stale(watched_site(tmp_path))
    move(site, (1, 0))
    backup = site.run("backup").out.strip()
    move(site, (2, 250))
    assert "Alarm 1 (face, A: alert) was open" in site.run("restore", backup, "--replace").err
    assert verdict(site) == "unknown"
    assert move(site, now=2.1) == ["alert, withdrawn", "maintenance, raised"]
    assert "250.0 mm to 0.0 mm; the database was replaced" in listed(site)[0]["detail"]


def test_replacing_the_database_withdraws_the_level_that_the_backup_lacks(tmp_path):
    site = never_stale(watched_site(tmp_path))
    move(site, (1, 150))
    backup = site.run("backup").out.strip()
    move(site, (2, 250))
    site.run("restore", backup, "--replace")
    assert move(site, now=2.1) == ["alert, withdrawn", "maintenance, raised"]
    alarms = of_quantity(site, "deflection_mm", "history")
    assert {round(each["peak"]): each["ending"] for each in alarms} == {150: "", 250: "withdrawn"}


def test_alarm_cannot_be_closed_while_the_sensors_that_are_left_show_it(tmp_path):
    site = watched_site(tmp_path)
    told_after(site, 1, [0.0015] * 3)
    told_after(site, 2, [0.0015, 0.0015, np.nan])
    assert "still beyond" in site.run("alarms", "close", 1, "--note", "x", status=2).err


def test_closing_does_not_cover_a_higher_level_that_arrives_late(tmp_path):
    site = watched_site(tmp_path)
    assert told_after(site, 1, [0.0015] * 3) == ["attention, raised"]
    told_after(site, 5, DEAD)
    site.run("alarms", "close", 1, "--note", "surveyed")
    site.add([3], [[0.003] * 3])
    assert "alert, raised" in move(site, now=5.1)
    [alarm] = of_quantity(site, "deflection_mm")
    assert (alarm["level"], verdict(site)) == ("alert", "alarm")
    site.run("alarms", "close", alarm["id"], "--note", "surveyed again")
    site.process(everything=True)
    assert move(site, now=5.2) == ["alert, closed"]
    alarms = of_quantity(site, "deflection_mm", "history")
    assert sorted((round(a["peak"]), a["ending"]) for a in alarms) == [
        (150, "closed"),
        (300, "closed"),
    ]


def test_engineer_closes_an_alarm_that_has_lost_its_sensor(tmp_path, database_url):
    site = blinded_site(tmp_path, database_url)
    assert "--note" in site.run("alarms", "close", 1, status=2).err
    site.run("alarms", "close", 1, "--note", "surveyed: 20 mm", "--by", "Duty engineer")
    assert told_after(site, 3, DEAD) == ["attention, closed"]
    assert "Duty engineer: surveyed: 20 mm" in site.last_messages[0].body
    site.process(everything=True)
    assert told_after(site, 4, DEAD) == []
    [alarm] = of_quantity(site, "deflection_mm", "history")
    assert (alarm["ending"], alarm["note"], verdict(site)) == (
        "closed",
        "surveyed: 20 mm",
        "within",
    )
    assert "has ended already" in site.run("alarms", "close", 1, "--note", "x", status=2).err
    assert told_after(site, 5, LOCAL) == ["attention, raised"]


def test_closed_alarm_stays_closed_through_a_backup(tmp_path):
    site = blinded_site(tmp_path)
    site.run("alarms", "close", 1, "--note", "surveyed")
    backup = site.run("backup").out.strip()
    site.settings["database"] = "sqlite:///new.db"
    site.run("restore", backup)
    assert [a["ending"] for a in of_quantity(site, "deflection_mm", "history")] == ["closed"]


def test_alarm_that_has_all_its_sensors_cannot_be_closed(tmp_path):
    site = watched_site(tmp_path)
    move(site, (1, 150))
    assert "has lost no sensor" in site.run("alarms", "close", 1, "--note", "x", status=2).err
    with served(site) as client:
        assert "Close the alarm" not in client.get("alarm?id=1").text
        assert client.post("api/v1/alarms/1/close", json={"note": "x"}).status_code == 400
    assert len(listed(site)) == 1


def halve_factors(site):
    for sensor in site.sensors.values():
        sensor["factor"] = 0.5


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (halve_factors, "sensors.S0.factor: 1 → 0.5"),
        (
            lambda site: site.section.update(baseline=at(102)),
            "the baseline moved from 2024-01-01T00",
        ),
        (lambda site: site.section.update(excluded=[{"from": at(0.5), "note": "x"}]), "excluded"),
        (
            lambda site: site.settings["alarms"]["rules"]["face"].update(
                deflection_mm={"attention": 500}
            ),
            "face.deflection_mm.attention: 100 → 500",
        ),
        (lambda site: site.settings["alarms"].update(rules={}), "no longer watched"),
    ],
)
def test_edit_that_removes_the_crossing_withdraws_the_alarm(tmp_path, edit, cause):
    site = watched_site(tmp_path)
    move(site, (101, 120), (102, 180), (103, 150))
    edit(site)
    told = move(site, now=103.1)
    assert [each for each in told if "maintenance" not in each] == ["attention, withdrawn"]
    assert "does not mean that the dam has moved back" in site.last_messages[0].body
    alarm = listed(site, "show", 1)
    assert (alarm["ending"], alarm["peak"]) == ("withdrawn", approx(180))
    assert [event["what"] for event in alarm["events"]] == ["raised", "withdrawn"]
    assert cause in alarm["detail"] == alarm["events"][-1]["note"]


def test_edit_that_ends_the_crossing_earlier_does_not_pass_for_the_dam(tmp_path):
    site = watched_site(tmp_path)
    move(site, (1, 260), (2, 150))
    halve_factors(site)
    assert move(site, now=2.1) == ["attention, withdrawn", "maintenance, raised"]


def test_alarm_that_had_cleared_stays_as_it_was_seen_after_an_edit(tmp_path):
    site = watched_site(tmp_path)
    move(site, (1, 150), (2, 0))
    before = listed(site, "history")
    halve_factors(site)
    assert move(site, now=2.1) + move(site, (0.5, 0), now=2.2) == []
    assert listed(site, "history") == before
