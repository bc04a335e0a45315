import numpy as np
import pytest
from pytest import approx

from electrolevel.alarms.episodes import exceedances
from electrolevel.results.queries import results_of
from electrolevel.spans import ALWAYS
from electrolevel.storage.notes import HEALTH
from tests.alarms.rig import NOWHERE, listed, move, watched_site
from tests.processing.test_springs_model import filled_site
from tests.sites import at


def test_alarm_is_raised_reminded_acknowledged_escalated_and_cleared(tmp_path, database_url):
    site = watched_site(tmp_path, database_url)
    assert move(site, (1, 50)) == []
    assert move(site, (2, -120)) == ["attention, raised"]
    assert "120 mm, limit 100 mm" in site.last_messages[0].body
    assert "for its engineer to declare" in site.last_messages[0].body
    assert move(site, (3, -130)) == []
    assert move(site, (26, -130)) == ["attention, reminder"]
    [alarm] = listed(site)
    site.run("alarms", "ack", alarm["id"], "--note", "surveyed", "--by", "Duty engineer")
    assert move(site, (60, -130)) == []
    assert move(site, (61, -210)) == ["alert, escalated"]
    assert listed(site)[0]["acknowledged"] is None
    assert "Deflection of section A" in site.run("status").out
    assert move(site, (62, 20)) == ["alert, cleared"]
    shown = listed(site, "show", alarm["id"])
    assert (listed(site), shown["peak"], shown["cleared"]) == ([], approx(210), at(62))
    assert [(event["what"], event["note"]) for event in shown["events"]] == [
        ("raised", ""),
        ("acknowledged", "surveyed"),
        ("escalated", ""),
        ("cleared", ""),
    ]


def test_old_history_is_recorded_but_is_no_news_until_a_fresh_result_confirms_it(tmp_path):
    site = watched_site(tmp_path)
    assert move(site, (1, 150), (2, 0), (3, 150), now=1000) == []
    assert [alarm["raised"] for alarm in listed(site, "history")] == [at(3), at(1)]
    assert move(site, (1001, 150)) == ["attention, raised"]
    assert len(listed(site, "history")) == 2


def test_late_import_and_reprocessing_send_nothing_again(tmp_path):
    site = watched_site(tmp_path)
    move(site, (1, 150), (2, 0), (500, 0))
    assert move(site, (100, 900), now=500.1) == []
    site.process(everything=True)
    assert move(site, now=500.2) == []
    with site.open() as store:
        settings = site.load().site
        found = exceedances(settings, results_of(store, settings), ALWAYS)
    assert [(each.level, round(each.peak)) for each in found] == [
        ("attention", 150),
        ("alert", 900),
    ]


def test_crossing_between_two_evaluations_is_told_once(tmp_path):
    assert move(watched_site(tmp_path), (1, 150), (1.1, 0)) == ["attention, passed"]


def test_corrected_factor_or_moved_limit_applies_to_the_newest_result(tmp_path):
    site = watched_site(tmp_path)
    assert move(site, (1, 60)) == []
    for sensor in site.sensors.values():
        sensor["factor"] = 2
    assert move(site, now=1.1) == ["attention, raised", "maintenance, raised"]
    site.settings["alarms"]["rules"] = {}
    assert move(site, now=1.2) == ["attention, withdrawn"]
    assert [alarm["quantity"] for alarm in listed(site)] == ["shift"]


def test_peak_of_an_open_alarm_follows_a_corrected_factor(tmp_path):
    site = watched_site(tmp_path)
    move(site, (1, 120), (2, 150), (3, 130))
    for factor, peak in ((1.2, 180), (1, 150)):
        for sensor in site.sensors.values():
            sensor["factor"] = factor
        assert move(site, now=3.1) == ["maintenance, raised"]
        assert listed(site)[0]["peak"] == approx(peak, rel=1e-4)


def test_persistence_survives_between_evaluations_and_suspect_values_count(tmp_path):
    site = watched_site(tmp_path, rotation_mrad={"high": 1}, sensors=["S1"], **{"for": "2h"})
    site.settings["checks"] = {"rate_mrad_day": 1}
    assert move(site, (1, 150)) + move(site, (2, 170)) == []
    assert move(site, (3, 190)) == ["high, raised"]
    assert "Note: changing too fast" in site.last_messages[0].body


def test_rate_is_taken_over_its_period(tmp_path):
    site = watched_site(tmp_path, rate_mm_day={"fast": 20}, over="12h")
    assert move(site, (6, 8), (12, 9), (18, 12)) == []
    assert move(site, (24, 24)) == ["fast, raised"]
    assert listed(site)[0]["value"] == approx(30)


def test_rate_counts_movement_out_of_the_rockfill_too(tmp_path):
    site = watched_site(tmp_path, rate_mm_day={"fast": 20})
    assert move(site, (24, -30)) == ["fast, raised"]
    assert listed(site)[0]["value"] == approx(30)


def test_cracking_opening_and_departure_are_watched(tmp_path):
    site = filled_site(tmp_path, reference=at(96))
    site.section["openings"] = {"duct": {"x_m": 110, "diameter_m": 0.1}}
    limits = {"moment_ratio": 0.8, "stress_ratio": 1, "departure_mm": 30}
    site.settings["alarms"] = {"rules": {key: {key: {"high": v}} for key, v in limits.items()}}
    site.run("process")
    assert {(alarm["quantity"], alarm["subject"], alarm["raised"]) for alarm in listed(site)} == {
        ("moment_ratio", "A", at(120)),
        ("stress_ratio", "A/duct", at(120)),
        ("departure_mm", "A", at(120)),
    }


def test_routes_take_their_kinds_levels_and_language(tmp_path):
    site = watched_site(tmp_path)
    site.settings["alarms"]["notify"] = {
        "chief": {"url": NOWHERE, "levels": "alert", "language": "pt-BR"},
        "technician": {"url": NOWHERE, "kinds": "maintenance"},
    }
    assert move(site, (1, 150)) == []
    assert move(site, (2, 250.5)) == ["alert, agravado"]
    assert "250,5 mm, limite 200 mm" in site.last_messages[0].body
    assert move(site, (3, 150)) + move(site, (4, 0)) == [
        "attention, atenuado",
        "attention, encerrado",
    ]


def test_dead_sensor_and_silent_device_are_maintenance_alarms(tmp_path):
    site = watched_site(tmp_path)
    site.add([1], [0, np.nan, 0])
    assert move(site, now=1) + move(site, now=1.4) == []
    assert move(site, now=1.6) == ["maintenance, raised"]
    site.add([2], [np.nan] * 3)
    assert move(site, now=2) + move(site, now=2.6) == ["maintenance, raised"]
    assert [(a["kind"], a["quantity"], a["subject"]) for a in listed(site)] == [
        ("maintenance", "silence", "logger"),
        ("maintenance", "sensor", "S1"),
    ]
    assert move(site, (3, 0)) + move(site, (3.6, 0)) == ["maintenance, cleared"] * 2


def test_disk_clock_backlog_and_lack_of_results_are_maintenance_alarms(tmp_path):
    site = watched_site(tmp_path)
    site.run("run", "--for", "1ms")
    site.section["baseline"] = "2020-01-01"
    with site.open() as store:
        troubles = {"disk_low": True, "clock_doubtful": True, "backlog_scans": 500}
        store.notes.put(HEALTH, store.notes.get(HEALTH) | troubles)
    assert len(move(site, now=1)) == 2
    move(site, now=2)
    assert {alarm["quantity"] for alarm in listed(site)} == {"disk", "clock", "backlog", "results"}


def test_alarms_and_acknowledgements_come_back_from_a_backup_once(tmp_path):
    site = watched_site(tmp_path)
    move(site, (1, 150), (2, 0), (3, 150))
    site.run("alarms", "ack", listed(site)[0]["id"], "--note", "seen")
    before, backup = listed(site, "history"), site.run("backup").out.strip()
    site.settings["database"] = "sqlite:///new.db"
    for _ in range(2):
        site.run("restore", backup)
    assert move(site, now=3.1) == []
    assert listed(site, "history") == before


def test_restored_alarms_keep_their_numbers(tmp_path, database_url):
    site = watched_site(tmp_path / "old")
    move(site, (5, 0))
    site.settings["alarms"]["rules"] |= {"late": {"deflection_mm": {"attention": 1}}}
    move(site, (6, 5), (7, 0))
    site.settings["alarms"]["rules"] |= {"early": {"rotation_mrad": {"attention": 0.01}}}
    site.add([1, 2], [[1e-4, 0, 0], [0, 0, 0]])
    move(site, now=7)
    before, backup = listed(site, "history"), site.run("backup").out.strip()
    assert before[-1]["id"] > 1
    site.settings["database"] = database_url
    site.run("restore", backup)
    assert {a["id"]: a for a in listed(site, "history")} == {a["id"]: a for a in before}
    move(site, (8, 150))
    assert min(alarm["id"] for alarm in listed(site)) > len(before)


@pytest.mark.parametrize("raised_again_at", [1, 5])
def test_restore_brings_back_the_note_on_an_alarm_that_was_raised_again(tmp_path, raised_again_at):
    site = watched_site(tmp_path / "old")
    move(site, (1, 150))
    site.run("alarms", "ack", 1, "--note", "seen")
    backup, again = site.run("backup").out.strip(), watched_site(tmp_path / "new")
    move(again, (raised_again_at, 150))
    for _ in range(2):
        again.run("restore", backup)
    assert len(listed(again)) == 1
    [old] = (alarm for alarm in listed(again, "history") if alarm["note"] == "seen")
    events = [event["what"] for event in listed(again, "show", old["id"])["events"]]
    assert events == ["raised", "acknowledged", "withdrawn"][: 2 if raised_again_at == 1 else 3]


@pytest.mark.parametrize(
    ("rule", "words"),
    [
        ({"for": "1h"}, "needs exactly one of"),
        ({"moment_ratio": {"high": 1}}, 'needs sections that have "slab"'),
        ({"deflection_mm": {"a": 1}, "sections": ["B"]}, 'there is no "B"'),
        ({"deflection_mm": {"a": 1, "b": 1}}, "the same limit"),
    ],
)
def test_rule_that_could_not_work_is_refused(tmp_path, rule, words):
    site = watched_site(tmp_path)
    site.settings["alarms"]["rules"]["face"] = rule
    assert words in site.run("check", status=2).err


def test_acknowledging_needs_a_real_alarm_and_a_note(tmp_path):
    site = watched_site(tmp_path)
    assert "no alarm 7" in site.run("alarms", "ack", 7, "--note", "x", status=2).err
    assert "--note" in site.run("alarms", "ack", 7, status=2).err


def test_row_dated_in_the_future_hides_no_alarm(tmp_path):
    site = watched_site(tmp_path)
    assert move(site, (4, 40), now=1) == []
    assert move(site, (2, 150)) == ["attention, raised"]


def test_dead_anchor_is_a_maintenance_alarm(tmp_path):
    site = watched_site(tmp_path)
    site.gauge("joint", unit="mm", baseline_value=0)
    site.section["anchors"] = {"plinth": "joint"}
    assert move(site, (1, 150)) + move(site, (2, 150)) == ["maintenance, raised"]
    assert "the anchor has no reading" in site.last_messages[0].body
