import json
import signal
import sqlite3
import threading
import time
from contextlib import closing
from datetime import timedelta

import pytest

from electrolevel.daemon.workers import Timetable
from electrolevel.processing.processor import Processor
from electrolevel.simulation.instruments import Instruments
from tests.command import started
from tests.daemon.rig import (
    SLOT_US,
    modbus_unit,
    polled_site,
    running,
    scans_of,
    values_of,
    wait_for,
)


@pytest.fixture
def assert_no_scan_is_lost(stalls, polled):
    """For a daemon that has stopped: every slot had its poll, and every poll was stored."""

    def check(store):
        scans = scans_of(store, "S0")
        assert values_of(scans) == polled["logger"]
        assert stalls.missed_slots(scans, SLOT_US) == []

    return check


def test_polls_on_every_slot_and_processes_what_came(
    tmp_path, database_url, assert_no_scan_is_lost
):
    site = polled_site(tmp_path, database_url)
    with site.open() as store:
        with running(site):
            wait_for(lambda: len(scans_of(store, "S0")) > 5 and site.profiles())
        assert_no_scan_is_lost(store)
        scans = scans_of(store, "S0")
    assert len(site.profiles()) == 2 * len(scans)


def test_scan_is_processed_in_its_own_slot(tmp_path, database_url, monkeypatch, step):
    site, hourly = polled_site(tmp_path, database_url), []
    site.settings["schedule"] = {"poll": "1h", "process": "1h"}
    add = Timetable.add

    def hold_back(timetable, worker, *intervals):
        if intervals == (timedelta(hours=1),):
            hourly.append(worker)
        else:
            add(timetable, worker, *intervals)

    monkeypatch.setattr(Timetable, "add", hold_back)
    with site.open() as store, running(site):
        wait_for(store.results.all_series)
        assert [worker.name for worker in hourly] == ["logger", "processing"]
        wait_for(lambda: hourly[1].active_at is None)
        # Only this one slot ever comes, so a scan that its processing misses gets no result.
        step(7200 - int(time.time()) % 3600)
        for worker in reversed(hourly):
            worker.wake()
        wait_for(lambda: store.results.counts_by_version("profiles"))


def test_device_is_not_silent_before_its_first_poll(tmp_path):
    site = polled_site(tmp_path)
    site.add([0], [0, 0])
    site.settings |= {"schedule": {"poll": "1d"}, "alarms": {"maintenance_after": "0s"}}
    site.run("run", "--for", "300ms")
    assert json.loads(site.run("alarms", "history", "--json").out) == []
    site.run("process")
    assert [a["quantity"] for a in json.loads(site.run("alarms", "--json").out)] == ["silence"]


def test_sigterm_stops_it_cleanly_even_in_a_long_wait_for_a_reply(tmp_path):
    site = polled_site(tmp_path)
    site.devices["slow"] = modbus_unit("bus", "far", timeout="10min")
    with Instruments(site.load().site.devices, lambda _: {"far": 1}) as rack:
        rack.switch_off("slow")
        with site.open() as store, started("run", "-c", site.path) as daemon:
            wait_for(lambda: rack.requests and scans_of(store, "S0"))
            daemon.send_signal(signal.SIGTERM)
            assert daemon.wait(120) == 0
            assert "Traceback" not in daemon.stderr.read()
    assert json.loads(site.run("status", "--json").out)["sections"][0]["quality"] == "good"


def test_silent_bus_is_stored_as_missing_and_delays_no_other(
    tmp_path, polled, assert_no_scan_is_lost
):
    site = polled_site(tmp_path)
    site.devices["slow"] = modbus_unit("bus", "far", timeout="700ms")
    with Instruments(site.load().site.devices, lambda _: {"far": 1}) as rack, site.open() as store:
        rack.switch_off("slow")
        with running(site):
            silent = wait_for(lambda: len(polled["logger"]) > 5 and scans_of(store, "far"))
        assert_no_scan_is_lost(store)
    assert (silent[0].values, silent[0].flags[0].quality) == ((None,), "missing")


def test_locked_database_costs_no_scan(tmp_path, polled, assert_no_scan_is_lost):
    site = polled_site(tmp_path)
    with site.open() as store:
        with running(site):
            wait_for(lambda: scans_of(store, "S0"))
            with closing(sqlite3.connect(tmp_path / "readings.db", timeout=30)) as other:
                other.execute("BEGIN IMMEDIATE")
                before = len(polled["logger"])
                wait_for(lambda: len(polled["logger"]) > before + 7)
            wait_for(lambda: len(scans_of(store, "S0")) > before + 8)
        assert_no_scan_is_lost(store)


def test_processing_that_fails_or_hangs_costs_no_scan(
    tmp_path, monkeypatch, assert_no_scan_is_lost
):
    release, calls = threading.Event(), []

    def misbehave(*_, **__):
        calls.append(1)
        if len(calls) == 1:
            raise ZeroDivisionError
        release.wait()
        return []

    monkeypatch.setattr(Processor, "run", misbehave)
    site = polled_site(tmp_path)
    with site.open() as store:
        with running(site):
            wait_for(lambda: len(calls) == 2 and len(scans_of(store, "S0")) > 8)
            release.set()
        assert_no_scan_is_lost(store)


def test_edited_factor_is_taken_up_on_schedule_and_a_broken_file_is_not(tmp_path, caplog):
    site = polled_site(tmp_path)
    with site.open() as store, running(site):
        wait_for(lambda: store.results.counts_by_version("profiles"))
        site.sensors["S1"]["factor"] = 2
        site.load()
        wait_for(lambda: list(store.results.counts_by_version("profiles")) == [2])
        site.path.write_text("site: [")
        wait_for(lambda: "the last good settings stay in use" in caplog.text)
        count = store.results.counts_by_version("profiles")[2]
        wait_for(lambda: store.results.counts_by_version("profiles")[2] > count)
