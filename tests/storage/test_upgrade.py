"""Files written by an earlier release open whole. The expected values are that release's own."""

import json
import sqlite3
from contextlib import closing

import pytest

from electrolevel.storage import forwarding, open_store, schema
from tests.daemon.rig import running, scans_of, wait_for
from tests.released import fixtures
from tests.released.fixtures import released_site, shown_by_release
from tests.sites import HOUR, START
from tests.tolerance import assert_same_results
from tests.views import assert_views_match_exports, query


def released_part(found, released):
    """What was found, without the keys and columns that have been added since the release."""
    if isinstance(released, dict):
        return {key: released_part(found[key], value) for key, value in released.items()}
    if isinstance(released, list):
        return [released_part(*pair) for pair in zip(found, released, strict=True)]
    return found


def exported(site, table, released_rows):
    return released_part(site.run("export", table).rows, released_rows)


def assert_records_are_whole(site, shown):
    """Check all that cannot be computed again, apart from the outbox."""
    for table in ("readings", "conflicts"):
        assert exported(site, table, shown["exports"][table]) == shown["exports"][table]
    with site.open() as store:
        versions = [[each.version, each.first_used_us, each.text] for each in store.settings.all()]
    assert versions[:2] == shown["settings"]
    assert len(json.loads(site.run("alarms", "history", "--json").out)) == len(shown["alarms"])
    for alarm in shown["alarms"]:
        found = json.loads(site.run("alarms", "show", alarm["id"], "--json").out)
        # The release called an alarm notified as soon as its message was queued.
        assert released_part(found | {"notified": found["announced"]}, alarm) == alarm


def outbox_of(store):
    return [[m.route, m.about, m.title, m.body, m.queued_us] for m in store.alarms.queued()]


def assert_profiles_are_computed_alike(site, shown):
    def without_versions(rows):
        return [row | {"settings": ""} for row in rows]

    for table in ("rotations", "profiles"):
        rows = shown["exports"][table]
        assert_same_results(without_versions(exported(site, table, rows)), without_versions(rows))


def hour_of(time_us):
    return time_us and (time_us - START) / HOUR


def test_released_database_opens_whole(tmp_path, database_url):
    site, shown = released_site(tmp_path, database_url), shown_by_release(database_url)
    assert_records_are_whole(site, shown)
    for table in ("rotations", "profiles"):
        rows = [row | {"outdated": "true"} for row in shown["exports"][table]]
        assert exported(site, table, rows) == rows
    assert "made by an older release" in site.run("status").out
    with site.open() as store:
        assert outbox_of(store) == shown["outbox"]


def test_released_results_come_out_alike_again(tmp_path, database_url):
    site, shown = released_site(tmp_path, database_url), shown_by_release(database_url)
    assert (site.process(), site.process()) == (43, 0)
    assert_profiles_are_computed_alike(site, shown)


def test_upgraded_database_takes_new_scans_and_acknowledgements(tmp_path, database_url):
    site = released_site(tmp_path, database_url)
    site.add([281], [1.4e-3] * 3)
    assert site.process() == 44
    assert float(site.profile(281)[-1]["deflection_mm"]) == pytest.approx(140)
    site.run("alarms", "ack", fixtures.OPEN, "--note", "seen")
    with site.open() as store:
        assert [event.what for event in store.alarms.events(fixtures.OPEN)] == [
            "raised",
            "acknowledged",
        ]


def test_backup_made_before_the_upgrade_is_in_the_released_format(tmp_path, database_url):
    released_site(tmp_path, database_url).run("status")
    [path] = (tmp_path / "backups").iterdir()
    with closing(sqlite3.connect(path)) as copy:
        assert copy.execute("SELECT * FROM alembic_version").fetchall() == [("0003",)]
        assert copy.execute("SELECT count(*) FROM scans").fetchone() == (44,)
        assert copy.execute("SELECT count(*) FROM outbox").fetchone() == (2,)


@pytest.fixture(params=["upgraded", "restored"])
def alarms(request, tmp_path, database_url):
    """The released alarms by number, after an upgrade in place or a restore of the backup."""
    if request.param == "upgraded":
        site = released_site(tmp_path, database_url)
    else:
        site = fixtures.empty_site(tmp_path, database_url)
        site.run("restore", fixtures.released_backup(tmp_path))
    with site.open() as store:
        return {alarm.id: alarm for alarm in store.alarms.history()}


def test_upgrade_works_out_how_each_alarm_was_found_ended_and_announced(alarms):
    found = {n: (a.ending, a.retrospective, hour_of(a.announced_us)) for n, a in alarms.items()}
    assert found == {
        fixtures.FOUND_IN_HISTORY: ("cleared", True, None),
        fixtures.CLEARED: ("cleared", False, 242),
        fixtures.NO_LONGER_WATCHED: ("withdrawn", False, 243),
        fixtures.DEAD_SENSOR: ("cleared", False, 248),
        fixtures.SILENT_DEVICE: ("", False, 279),
        fixtures.OPEN: ("", False, 280),
    }


def test_only_an_alarm_whose_message_left_counts_as_notified(alarms):
    expected = {
        fixtures.FOUND_IN_HISTORY: None,
        fixtures.CLEARED: 242,
        fixtures.NO_LONGER_WATCHED: 243,
        fixtures.DEAD_SENSOR: 248,
        fixtures.OPEN: None,
    }
    assert {number: hour_of(alarms[number].notified_us) for number in expected} == expected


def test_reminder_that_fell_due_behind_a_waiting_message_is_no_delivery(alarms):
    # The release queued no such reminder, but still moved the alarm's time of notification.
    assert alarms[fixtures.SILENT_DEVICE].notified_us is None


def test_released_backup_restores_whole(tmp_path, database_url):
    site, backup = fixtures.empty_site(tmp_path, database_url), fixtures.released_backup(tmp_path)
    before = backup.read_bytes()
    assert site.run("restore", backup).out == "Restored 44 scans.\n"
    assert_records_are_whole(site, shown_by_release())
    assert_profiles_are_computed_alike(site, shown_by_release())
    assert backup.read_bytes() == before


def test_scans_in_a_released_spool_reach_the_upgraded_server_once(tmp_path, postgres):
    url = postgres.new_database()
    site, expected = released_site(tmp_path, url), fixtures.readings_with_spool()
    spool = fixtures.released_spool(site)
    assert len(expected) == len(shown_by_release(url)["exports"]["readings"]) + 3 * 3
    for _ in range(2):
        site.run("poll")
        assert exported(site, "readings", expected) == expected
    with open_store(f"sqlite:///{spool}", "Dam") as local, site.open() as server:
        assert (forwarding.backlog(local), local.scans.extent()) == (0, None)
        assert server.scans.conflict_count() == 1


@pytest.mark.parametrize("how", ["upgraded", "restored"])
def test_released_readings_can_be_corrected_and_withdrawn(tmp_path, database_url, how):
    if how == "upgraded":
        site = released_site(tmp_path, database_url)
    else:
        site = fixtures.empty_site(tmp_path, database_url)
        site.run("restore", fixtures.released_backup(tmp_path))
    released = shown_by_release(database_url if how == "upgraded" else None)["exports"]
    (conflict,) = released["conflicts"]
    chosen = "--at", conflict["time"], "--value", conflict["value"], "--note", "field book"
    site.run("correct", conflict["channel"], *chosen)
    assert site.run("export", "conflicts").rows == []
    period = "--from", "2000-01-01", "--to", "2100-01-01", "--note", "wrong zone"
    for device in site.devices:
        site.run("imports", "withdraw", "--device", device, *period)
    site.run("process")
    assert site.run("export", "readings").rows == site.run("export", "profiles").rows == []
    assert len(site.run("export", "originals").rows) == len(released["readings"]) + 1
    for line in site.run("export", "amendments").rows:
        site.run("undo", line["id"], "--note", "a trial")
    for table in ("readings", "conflicts"):
        assert exported(site, table, released[table]) == released[table]


def test_upgrade_fills_the_views_and_then_drops_the_old_results(tmp_path, database_url):
    site = released_site(tmp_path, database_url)
    site.run("status")
    assert len(query(site, "SELECT * FROM alarm_history")) == 6
    assert query(site, "SELECT * FROM result_formats WHERE NOT packed") != []
    site.run("process")
    assert_views_match_exports(site)
    assert query(site, "SELECT * FROM result_formats WHERE NOT packed") == []
    if database_url.startswith("sqlite"):
        assert query(site, "PRAGMA freelist_count") == [{"freelist_count": 0}]


def test_daemon_polls_while_the_upgrade_is_under_way(tmp_path, monkeypatch, polled):
    site = released_site(tmp_path)
    site.devices["live"] = {"driver": "loopback", "channels": {"L": {"value": 1}}}
    site.settings["schedule"] = {"poll": "50ms"}

    def slow_backup(*arguments, write=schema.write_backup):
        wait_for(lambda: len(polled["live"]) > 3, 60)
        write(*arguments)

    monkeypatch.setattr(schema, "write_backup", slow_backup)
    with running(site):
        wait_for(lambda: any(tmp_path.glob("backups/before-upgrade-*.db")))
    with site.open() as store:
        assert len(scans_of(store, "L")) == len(polled["live"]) > 3
