import os
import threading

import pytest

from electrolevel.config.stored_site import parse_stored
from electrolevel.daemon import file_follower
from electrolevel.daemon.jobs import following
from electrolevel.results.overview import overview_of
from tests.daemon.rig import polled_site, running, scans_of, wait_for
from tests.sites import HOUR, START


@pytest.fixture
def site(tmp_path):
    site = polled_site(tmp_path)
    site.devices["file"] = {
        "driver": "file",
        "path": "t.csv",
        "poll": "50ms",
        "channels": {"T": {}},
    }
    return site


def test_daemon_follows_a_growing_file(site, tmp_path):
    with site.open() as store, running(site), (tmp_path / "t.csv").open("ab", 0) as file:
        file.write(b"time,T\n2024-01-01 00:00,1.5\n2024-01-01 01:00,2")
        wait_for(lambda: scans_of(store, "T"))
        file.write(b"2.5\n")
        wait_for(lambda: len(scans_of(store, "T")) == 2)
        assert [scan.values for scan in scans_of(store, "T")] == [(1.5,), (22.5,)]


def test_pipe_is_refused_and_does_not_hold_up_the_stop(site, tmp_path, caplog):
    os.mkfifo(tmp_path / "t.csv")
    with running(site):
        wait_for(lambda: "is not a regular file" in caplog.text)


def test_read_that_hangs_holds_up_neither_polls_nor_the_stop(site, tmp_path, monkeypatch):
    # Opening a pipe that has no writer blocks in the kernel, as a dead mount does.
    pipe, entered = tmp_path / "t.csv", threading.Event()
    os.mkfifo(pipe)
    monkeypatch.setattr(
        file_follower, "open_regular", lambda path: entered.set() or path.open("rb")
    )
    monkeypatch.setattr(following, "_STOP_WAIT_S", 0.1)
    with site.open() as store, running(site):
        wait_for(entered.is_set)
        before = len(scans_of(store, "S0"))
        wait_for(lambda: len(scans_of(store, "S0")) > before + 1)
    # This fails unless the reader is still waiting.
    os.close(os.open(pipe, os.O_WRONLY | os.O_NONBLOCK))


@pytest.mark.parametrize(("keys", "hours"), [({}, 24), ({"stale_after": "2h"}, 2)])
def test_poll_reads_the_file_and_its_silence_makes_it_stale(site, tmp_path, keys, hours):
    site.devices["file"] |= keys
    (tmp_path / "t.csv").write_text("time,T\n2024-01-01 00:00,1.5\n")
    site.run("poll")
    local = site.load()
    with site.open() as store:
        for each in (local, parse_stored(local.text, "stored", 1, local.site.database)):
            for now_us, stale in ((START + hours * HOUR, False), (START + hours * HOUR + 1, True)):
                devices = overview_of(store, each.site, now_us).devices
                assert [d.stale for d in devices if d.name == "file"] == [stale]
