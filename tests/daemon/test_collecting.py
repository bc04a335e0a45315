"""The `campbell` driver, against the simulated logger and against servers of literal bytes."""

import contextlib
import json
import math
import socket
import threading
import time
from datetime import datetime, timedelta
from urllib.parse import parse_qs, urlsplit

import pytest

from electrolevel.alarms.site_state import SiteState
from electrolevel.alarms.verdict import verdict_of
from electrolevel.alarms.watch import evaluate
from electrolevel.config.stored_site import parse_stored
from electrolevel.daemon.campbell.collector import Collector
from electrolevel.daemon.local_store import LocalStore
from electrolevel.drivers import campbell
from electrolevel.language import Words
from electrolevel.results.overview import overview_of
from electrolevel.simulation.instruments import Fault, Instruments
from electrolevel.simulation.instruments.campbell import Table
from electrolevel.storage.notes import Notes
from electrolevel.times import now_us
from tests.daemon.rig import polled_site, running, scans_of, wait_for
from tests.drivers.rigs import free_port
from tests.sites import HOUR, START, TrialSite, at

FIELDS = {"Battery": "V", "Tilt(1)": "mV/V", "Tilt(2)": "mV/V"}
PASSWORD = "s3nha-çá"
REPLY = (
    b'{"head": {"transaction": 0, "signature": 61234, "environment": {"table_name": "Tilt"},\r\n'
    b'"fields": [{"name": "Tilt(2)", "type": "xsd:float"}, {"name": "Tilt(1)", "units": "\xb0"}]},'
    b'\r\n"data": [{"time": "2023-12-31T24:00:00", "no": 18393, "vals": [-0.5, "NAN"]},\r\n'
    b'{"time": "2024-01-01T01:00:00", "no": 18394, "vals": [-7999, 1.5E-3]},\r\n'
    b'{"time": "2024-01-01T02:00:00", "no": 18395, "vals": ["-INF", 0]}]}'
)
OK = b"HTTP/1.1 200 OK\r\n"


def device_at(port, **keys):
    channels = {"T1": {"column": "Tilt(1)"}, "T2": {"column": "Tilt(2)"}}
    url = f"http://127.0.0.1:{port}"
    return {"driver": "campbell", "url": url, "table": "Tilt", "channels": channels} | keys


@pytest.fixture
def site(tmp_path):
    site = TrialSite(tmp_path, [0, 10])
    site.devices["cr"] = device_at(free_port(), username="dam", password=PASSWORD)
    return site


@pytest.fixture
def instruments(site):
    with Instruments(site.load().site.devices, lambda _: {}) as instruments:
        yield instruments


def new_table(instruments, fields=FIELDS, **options):
    table = instruments.loggers["cr"].tables["Tilt"] = Table(fields, **{"page": 4} | options)
    return table


def write(table, hours):
    for hour in hours:
        values = {"Tilt(1)": hour, "Tilt(2)": -hour}
        time = (datetime(2024, 1, 1) + timedelta(hours=hour)).isoformat()
        table.append(time, [values.get(name, 12.5) for name in table.fields])


def collect(site):
    loaded = site.load().site
    with contextlib.closing(LocalStore(loaded)) as store:
        Collector(loaded, "cr", store).collect()


def stored_hours(site):
    """The hours held, each checked to have its own values."""
    with site.open() as store:
        found = {(scan.time_us - START) / HOUR: scan.values for scan in scans_of(store, "T1")}
        assert store.scans.conflict_count() == 0
    assert found == {hour: (hour, -hour) for hour in found}
    return list(found)


def alarms(site):
    with site.open() as store:
        evaluate(store, site.load().site, now_us())
        return {a.quantity: a for a in store.alarms.open() if a.subject == "cr"}


@contextlib.contextmanager
def serving(site, pieces, **keys):
    """Points the device at a server that sends what `pieces()` gives, whatever it is asked."""

    def serve():
        with contextlib.suppress(OSError):
            while True:
                with listener.accept()[0] as connection, contextlib.suppress(ConnectionError):
                    connection.recv(4096)
                    for piece in pieces():
                        connection.sendall(piece)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        site.devices["cr"] |= device_at(listener.getsockname()[1], **keys)
        threading.Thread(target=serve, daemon=True).start()
        yield
        listener.shutdown(socket.SHUT_RDWR)


def test_literal_reply_is_stored_by_field_name_at_the_loggers_time(site):
    with serving(site, lambda: [OK + b"\r\n" + REPLY], timezone="-03:00"):
        assert "collected 3 records" in site.run("poll").err
    with site.open() as store:
        scans = scans_of(store, "T1")
    assert [scan.time_us for scan in scans] == [START + hour * HOUR for hour in (3, 4, 5)]
    assert [scan.values for scan in scans] == [(None, -0.5), (0.0015, None), (0, None)]
    reasons = [flag.reason for scan in scans for flag in scan.flags if flag]
    assert reasons == ["not a number", "no-value marker -7999", "infinite"]


@pytest.mark.parametrize(("number", "page"), [(0, 4), (2**31 - 3, 4), (2**31 - 12, 1)])
def test_whole_table_and_then_only_what_is_new_is_fetched(site, instruments, number, page):
    table = new_table(instruments, number=number, page=page)
    write(table, range(10))
    collect(site)
    instruments.requests.clear()
    table.number += 1  # As after a power cut.
    write(table, range(10, 20))
    collect(site)
    assert stored_hours(site) == list(range(20))
    assert not alarms(site)
    asked = [parse_qs(urlsplit(each.frame.decode()).query) for each in instruments.requests]
    assert asked[0]["p1"] == [str((number + 9) % 2**31)]
    assert {each["command"][0] for each in asked} == {"DataQuery", "ClockCheck"}
    assert all(each.get("mode") != ["since-time"] for each in asked)


@pytest.mark.parametrize("count", [0, 3, 6, 15])
@pytest.mark.parametrize("fields", [FIELDS, {"Tilt(2)": "mV/V", "New": "", "Tilt(1)": "mV/V"}])
def test_reset_table_is_collected_from_its_start(site, instruments, count, fields):
    write(new_table(instruments), range(6))
    collect(site)
    write(new_table(instruments, fields), range(6, 6 + count))
    collect(site)
    assert stored_hours(site) == list(range(6 + count))
    assert not alarms(site)


@pytest.mark.parametrize("number", [0, 2**31 - 6])
def test_overwritten_records_raise_an_alarm_until_it_is_acknowledged(site, instruments, number):
    table = new_table(instruments, size=5, number=number)
    for hours in (range(5), range(5, 10)):
        write(table, hours)
        collect(site)
    assert not alarms(site)
    write(table, range(10, 18))
    collect(site)
    collect(site)
    assert stored_hours(site) == [*range(10), *range(13, 18)]
    alarm = alarms(site)["overwritten"]
    assert str(alarm.detail).endswith("T09:00:00+00:00 and 2024-01-01T13:00:00+00:00: 3")
    assert alarms(site)["overwritten"].id == alarm.id
    site.run("alarms", "ack", alarm.id, "--by", "Ana", "--note", "seen")
    assert not alarms(site)
    assert not alarms(site)
    write(table, range(18, 30))
    collect(site)
    assert alarms(site)["overwritten"].id != alarm.id


def test_new_program_that_erased_records_and_changed_a_unit_is_reported(site, instruments):
    write(new_table(instruments), range(3))
    collect(site)
    write(new_table(instruments, FIELDS | {"Tilt(2)": "V/V"}), [100])
    collect(site)
    found = alarms(site)
    assert "was reset" in str(found["overwritten"].detail)
    assert '"Tilt(2)" went from mV/V to V/V' in str(found["units"].detail)


def test_kill_between_a_page_and_its_note_stores_nothing_twice(site, instruments, monkeypatch):
    write(new_table(instruments), range(10))
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(Notes, "put", lambda *_: 1 / 0)
        collect(site)
    assert stored_hours(site) == list(range(4))
    collect(site)
    assert stored_hours(site) == list(range(10))


def test_drifting_clock_raises_an_alarm_that_clears_when_it_is_set(site, instruments):
    for offset_s, said in ((-900, "s behind"), (900, "s ahead"), (0, "")):
        instruments.loggers["cr"].clock_offset_s = offset_s
        collect(site)
        alarm = alarms(site).get("logger_clock")
        assert said in str(alarm.detail) if said else not alarm
        with site.open() as store:
            doubts = verdict_of(SiteState(site.load(), store, Words("en"), now_us()), []).remarks
        assert ("The clock of device cr is wrong." in doubts) == bool(said)


def test_misspelt_column_is_missing_until_corrected_and_then_filled(site, instruments, caplog):
    write(new_table(instruments), range(3))
    site.devices["cr"]["channels"]["T2"]["column"] = "Tlt(2)"
    assert "the table has no such field" in site.run("poll").out
    assert 'Did you mean "Tilt(2)"?' in caplog.text
    site.devices["cr"]["channels"]["T2"]["column"] = "Tilt(2)"
    collect(site)
    assert stored_hours(site) == [0, 1, 2]


def test_repeated_hour_keeps_its_order_and_a_skipped_one_stops_collection(site, instruments):
    site.devices["cr"]["timezone"] = "America/Sao_Paulo"
    table = new_table(instruments, page=2)
    for each in ("02-17T23:00", "02-17T23:30", "02-17T23:00", "02-17T23:30", "11-04T00:00"):
        table.append(f"2018-{each}:00", [0, 1, 2])
    assert '"timezone: -0300"' in site.run("poll", status=1).err
    with site.open() as store:
        times_s = [scan.time_us // 10**6 for scan in scans_of(store, "T1")]
    assert times_s == [1518915600 + 1800 * step for step in range(4)]


def test_table_too_long_for_one_reply_is_taken_in_parts(site, instruments, monkeypatch):
    monkeypatch.setattr(campbell, "LONGEST_REPLY", 50_000)
    write(new_table(instruments, page=10_000), range(2500))
    collect(site)
    assert stored_hours(site) == list(range(2500))


def trickle(start):
    yield start
    while True:
        time.sleep(0.02)
        yield b" "


@pytest.mark.parametrize(
    ("pieces", "said"),
    [
        (lambda: [b"HTTP/1.1 401 %s\r\n\r\n" % PASSWORD.encode()], "HTTP 401"),
        (lambda: [b"HTTP/1.1 302 Found\r\nLocation: /login\r\n\r\n"], "HTTP error 302"),
        (lambda: [OK + b"\r\n\r\n<html>Log in</html>"], "is HTML"),
        (lambda: [OK + b"Content-Length: 999\r\n\r\n" + REPLY[:200]], "was cut off"),
        (lambda: [OK + b"\r\n" + REPLY[:200]], "is cut off"),
        (lambda: [OK + b"\r\n", b"[" * 3_000_000], "too large"),
        (lambda: [OK + b"\r\n" + REPLY[:-1] + b', "more": true}'], "repeats a page"),
        (lambda: [b"SSH-2.0\r\n"], "not HTTP"),
        (lambda: trickle(OK + b"Server:"), "within the timeout"),
        (lambda: trickle(OK + b"\r\n"), "within the timeout"),
    ],
)
def test_failing_server_gives_a_clear_error(site, pieces, said, caplog):
    with serving(site, pieces, timeout="300ms" if "timeout" in said else "60s"):
        finished = site.run("poll", status=1)
    assert said in finished.err
    with site.open() as store:
        kept = store.settings.newest().text + str(store.notes.get("collecting cr"))
    assert "s3nha" not in finished.out + finished.err + caplog.text + kept


def test_link_that_cuts_every_reply_still_gets_through_in_the_end(site, instruments):
    write(new_table(instruments, page=100), range(40))
    instruments.inject("cr", Fault.TRUNCATED)
    assert "cut off" in site.run("poll", status=1).err
    assert 10 < len(stored_hours(site)) < 20
    collect(site)
    assert stored_hours(site) == list(range(40))


def test_wrong_password_is_the_detail_of_the_silence_alarm(site, instruments):
    site.devices["cr"]["password"] = "wrong"
    site.settings["alarms"] = {"maintenance_after": "0s"}
    site.run("poll", status=1)
    assert "HTTP 401" in str(alarms(site)["silence"].detail)


@pytest.mark.parametrize(("keys", "hours"), [({}, 0.5), ({"table_interval": "1h"}, 3)])
def test_device_is_stale_after_three_intervals_of_its_table(site, instruments, keys, hours):
    site.devices["cr"] |= keys
    write(new_table(instruments), [0])
    collect(site)
    local = site.load()
    with site.open() as store:
        for each in (local, parse_stored(local.stored_text, "stored", 1, local.site.database)):
            for late_us in (0, 1):
                overview = overview_of(store, each.site, START + int(hours * HOUR) + late_us)
                assert overview.devices[-1].stale == late_us


def test_probe_lists_tables_and_fields(site, instruments):
    write(new_table(instruments), range(8))
    instruments.loggers["cr"].tables["Status"] = Table({"Lithium": "V"})
    lines = [" ".join(line.split()) for line in site.run("probe").out.splitlines()]
    assert {"Tables: Tilt, Status", "Tilt(2) mV/V -7 T2", "Lithium V"} <= set(lines)
    site.devices["cr"]["table"] = "Tilts"
    assert 'Did you mean "Tilt"?' in site.run("probe", status=1).err


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"url": "http://dam:s3nha@logger"}, "cannot hold a login"),
        ({"url": "logger.example"}, "such as http://"),
        ({"url": "http://logger/?command=ClockSet"}, "with no query"),
        ({"table": "Tilt&command=ClockSet"}, "name alone"),
        ({"username": None}, 'needs a "username"'),
        ({"samples": 3}, "Remove it"),
    ],
)
def test_mistake_in_the_settings_is_named(site, keys, said):
    site.devices["cr"] |= keys
    message = site.run("check", status=2).err
    assert said in message
    assert "s3nha" not in message


def test_daemon_polls_on_during_an_outage_and_then_catches_up(tmp_path, database_url):
    site = polled_site(tmp_path, database_url)
    site.devices["cr"] = device_at(free_port(), timeout="5min")
    with Instruments(site.load().site.devices, lambda _: {}) as instruments, site.open() as store:
        table = new_table(instruments, size=10)
        write(table, range(3))
        with running(site):
            wait_for(lambda: len(scans_of(store, "T1")) == 3)
            instruments.unplug("cr")
            wait_for(lambda: "refused" in json.dumps(store.notes.get("collecting cr")))
            write(table, range(3, 15))
            instruments.plug_in("cr")
            wait_for(lambda: "overwritten" in [each.quantity for each in store.alarms.open()])
            wait_for(lambda: len(scans_of(store, "T1")) == 13)
            instruments.switch_off("cr")
            polls = len(scans_of(store, "S0"))
            wait_for(lambda: len(scans_of(store, "S0")) > polls + 2)
    assert stored_hours(site) == [0, 1, 2, *range(5, 15)]


def test_simulated_logger_records_what_it_reads(site):
    with Instruments(site.load().site.devices, lambda _: {"T1": 0.25, "T2": math.nan}):
        rows = [line.split()[1:4] for line in site.run("poll").out.splitlines()[1:]]
    assert rows == [["T1", "0.25", "good"], ["T2", "bad", "not"]]


def test_clock_that_was_put_back_keeps_its_alarm_while_old_records_hide_new_ones(site, instruments):
    table = new_table(instruments)
    for hours, is_hidden in (([0, 1, 2, 3], False), ([1.5, 2], True), ([3.5], False), ([3], True)):
        write(table, hours)
        collect(site)
        assert ("logger_clock" in alarms(site)) == is_hidden
    period = "--from", at(3.2), "--to", at(4), "--note", "a fast clock"
    site.run("imports", "withdraw", "--device", "cr", *period)
    collect(site)
    assert "logger_clock" not in alarms(site)


def test_channel_that_read_the_wrong_field_is_told_of(site, instruments):
    write(new_table(instruments), range(3))
    site.devices["cr"]["channels"]["T2"]["column"] = "Tilt(1)"
    said = site.run("check")
    assert "another channel reads this field too" in said.out + said.err
    collect(site)
    site.devices["cr"]["channels"]["T2"]["column"] = "Tilt(2)"
    collect(site)
    assert f'up to {at(2)} are of "Tilt(1)"' in str(alarms(site)["units"].detail)
