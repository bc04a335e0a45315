import re
import signal
import socket
import subprocess
import sys
import threading
import time
from collections import Counter
from pathlib import Path

import pytest

from electrolevel.drivers import Bus
from tests.command import started
from tests.daemon.rig import SLOT_US, modbus_unit, polled_site, running, scans_of, wait_for
from tests.programs import program

UNIT = Path(__file__).parents[2] / "systemd" / "electrolevel.service"


def analyze(tmp_path, *arguments, edit=("", "")):
    unit = tmp_path / UNIT.name
    text = UNIT.read_text().replace("/opt/electrolevel", sys.prefix)
    unit.write_text(text.replace(*edit))
    command = [program("systemd-analyze"), *arguments, unit]
    return subprocess.run(command, capture_output=True, text=True, check=False)


def test_unit_passes_a_verification_that_a_misspelt_key_fails(tmp_path):
    verified = analyze(tmp_path, "verify", "--recursive-errors=no")
    assert (verified.returncode, verified.stderr) == (0, "")
    misspelt = ("ProtectHome", "ProtectHouse")
    assert analyze(tmp_path, "verify", "--recursive-errors=no", edit=misspelt).returncode


def test_exposure_score_is_at_most_2_5(tmp_path):
    report = analyze(tmp_path, "security", "--offline=true").stdout
    assert float(re.search(r"Overall exposure level.*?: ([\d.]+)", report)[1]) <= 2.5


@pytest.fixture
def heard(monkeypatch):
    """A function that gives the lines sent to a real notify socket since it was last called."""
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:
        listener.bind("")
        listener.setblocking(False)
        monkeypatch.setenv("NOTIFY_SOCKET", "@" + listener.getsockname()[1:].decode())

        def lines():
            found = []
            try:
                while True:
                    found += listener.recv(4096).decode().split("\n")
            except BlockingIOError:
                return found

        yield lines


def test_watchdog_is_fed_by_polls_and_starves_when_one_bus_hangs(
    tmp_path, heard, polled, monkeypatch
):
    site = polled_site(tmp_path)
    site.devices["other"] = {"driver": "loopback", "channels": {"other": {}}}
    free, hung, poll = threading.Event(), threading.Event(), Bus.poll
    free.set()

    def hanging(bus, *arguments, **options):
        if bus.name == "other" and not free.is_set():
            hung.set()
            free.wait()
        return poll(bus, *arguments, **options)

    monkeypatch.setattr(Bus, "poll", hanging)
    with site.open() as store, running(site):
        wait_for(lambda: "READY=1" in heard())
        wait_for(lambda: "WATCHDOG=1" in heard())
        free.clear()
        wait_for(hung.is_set)
        # The first cycle to end after the hang began still feeds it.
        cycles = len(polled["logger"])
        wait_for(lambda: len(polled["logger"]) > cycles + 1)
        heard()
        count = len(scans_of(store, "S0"))
        wait_for(lambda: len(scans_of(store, "S0")) > count + 5)
        assert heard() == []
        free.set()
        wait_for(lambda: "WATCHDOG=1" in heard())


@pytest.mark.parametrize(("poll", "minutes"), [("5min", 30), ("12min", 37), ("1h", 181)])
def test_watchdog_is_lengthened_for_rare_polls(tmp_path, heard, monkeypatch, poll, minutes):
    monkeypatch.setenv("WATCHDOG_USEC", str(1800 * 10**6))
    site = polled_site(tmp_path)
    site.settings["schedule"]["poll"] = poll
    site.run("run", "--for", "100ms")
    assert f"WATCHDOG_USEC={minutes * 60 * 10**6}" in heard()


def test_sighup_takes_up_a_good_file_and_keeps_running_on_a_bad_one(tmp_path, heard, stalls):
    site = polled_site(tmp_path)
    with site.open() as store, started("run", "-c", site.path) as daemon:
        wait_for(lambda: "READY=1" in heard())
        site.path.write_text("site: {nmae: Dam}")
        daemon.send_signal(signal.SIGHUP)
        assert "site.yaml:1" in next(line for line in daemon.stderr if "not reloaded" in line)
        site.devices["new"] = {"driver": "loopback", "poll": "400ms", "channels": {"new": {}}}
        site.save()
        daemon.send_signal(signal.SIGHUP)
        wait_for(lambda: len(scans_of(store, "new")) > 2)
        assert stalls.missed_slots(scans_of(store, "new"), 2 * SLOT_US) == []
        assert stalls.missed_slots(scans_of(store, "S0"), SLOT_US) == []


def test_second_daemon_names_the_first(tmp_path, heard):
    site = polled_site(tmp_path)
    site.save()
    with started("run", "-c", site.path) as first:
        wait_for(lambda: "READY=1" in heard())
        assert f"as process {first.pid} " in site.run("run", status=1).err


def test_journal_gets_priorities_and_no_flood(tmp_path, monkeypatch):
    monkeypatch.setenv("JOURNAL_STREAM", "8:1")
    site = polled_site(tmp_path)
    site.settings["schedule"]["poll"] = "20ms"
    # Opening the port has this long. If it timed out, that would be logged as a fault of its own.
    site.devices["gone"] = modbus_unit("nowhere", "far", timeout="60s")
    began = time.monotonic()
    with site.open() as store, started("run", "-c", site.path) as daemon:
        wait_for(lambda: len(scans_of(store, "far")) >= 40)
        daemon.terminate()
        lines = daemon.communicate()[1].splitlines()
        polls = len(scans_of(store, "far"))
    assert all(re.match(r"<[3-6]>\D", line) for line in lines)
    warnings = Counter(line[3:].partition(": ")[0] for line in lines if line.startswith("<4>"))
    assert {"gone", str(tmp_path / "nowhere")} <= warnings.keys(), lines
    # A lasting fault is logged again after a minute.
    assert max(warnings.values()) <= 1 + (time.monotonic() - began) // 60, lines
    # A poll that starts with no time to spare fails as "no reply", before it tries the port.
    # One that the stop cuts short is counted, but gives no scan.
    [errors] = re.findall(r"Errors of gone: (.*)", site.run("status").out)
    counted = [each for each in errors.split(", ") if "polling was stopped" not in each]
    assert sum(map(int, re.findall(r"\d+", " ".join(counted)))) == polls, errors
