import contextlib
import os
import signal
import subprocess
import sys
import time
from datetime import datetime
from itertools import islice
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from electrolevel.daemon.jobs import reports
from electrolevel.reports.periods import periods_before
from electrolevel.times import format_time, to_us
from tests.command import started
from tests.daemon.rig import SLOT_US, polled_site, scans_of, wait_for
from tests.reports.reading import text_of
from tests.sites import HOUR, START, TrialSite

SAO_PAULO = ZoneInfo("America/Sao_Paulo")
# At the lowest priority, a report gets a hundredth of a processor while other tests are running.
AT_NORMAL_PRIORITY = """
from electrolevel.cli import main
from electrolevel.daemon.jobs import reports
reports._lower_priority = lambda pid: None
main()
"""


@pytest.mark.parametrize(
    ("every", "now", "starts"),
    [
        (
            "day",
            "2018-11-05T00:00-02:00",
            ["2018-11-04T01:00:00-02:00", "2018-11-03T00:00:00-03:00"],
        ),
        (
            "day",
            "2019-02-16T23:30-03:00",
            ["2019-02-15T00:00:00-02:00", "2019-02-14T00:00:00-02:00"],
        ),
        ("week", "2018-11-14T10:00Z", ["2018-11-05T00:00:00-02:00", "2018-10-29T00:00:00-03:00"]),
        ("month", "2019-02-01T01:00Z", ["2018-12-01T00:00:00-02:00", "2018-11-01T00:00:00-03:00"]),
    ],
)
def test_periods_follow_the_local_calendar(every, now, starts):
    found = list(islice(periods_before(to_us(datetime.fromisoformat(now)), every, SAO_PAULO), 2))
    assert [format_time(start, SAO_PAULO) for start, _ in found] == starts
    assert found[1][1] == found[0][0]


@pytest.fixture
def site(tmp_path):
    made = TrialSite(tmp_path, [0, 10])
    made.settings["reports"] = {"every": "day", "folder": "filed", "language": "pt-BR"}
    made.add(range(0, 96, 6), np.zeros((16, 2)))
    return made


def start_daemon_at(hours, site, monkeypatch, held=False):
    """Let a new scheduler do all that it will, and give the days that have a report."""
    monkeypatch.setattr(reports, "_lower_priority", lambda pid: None)
    monkeypatch.setattr(reports, "now_us", lambda: START + round(hours * HOUR))
    with site.open() as store:
        scheduled = reports.ReportJob(site.load, lambda: store, lambda: held)
        while scheduled.make_next():
            pass
        scheduled.stop()
    return sorted(path.name.split("_")[1] for path in site.path.parent.glob("filed/*"))


def test_each_period_once_after_processing_and_missed_ones_made_up(site, monkeypatch):
    assert start_daemon_at(25, site, monkeypatch) == []
    site.process()
    assert start_daemon_at(25, site, monkeypatch, held=True) == []
    assert start_daemon_at(49, site, monkeypatch) == ["2024-01-01", "2024-01-02"]
    first = min(site.path.parent.glob("filed/*"))
    text = text_of(first)
    assert "01/01/2024 00:00 a 01/01/2024 23:59" in text
    assert "Perfis no período: 4," in text
    first.unlink()
    assert start_daemon_at(72.01, site, monkeypatch) == ["2024-01-02"]


def test_report_that_overruns_is_ended_and_stays_due(site, monkeypatch, caplog):
    site.process()
    with monkeypatch.context() as patch:
        patch.setattr(reports, "_DEADLINE_S", 0.01)
        assert start_daemon_at(25, site, monkeypatch) == []
    assert "not finished in 0.01 s" in caplog.text
    assert start_daemon_at(25, site, monkeypatch) == ["2024-01-01"]


def child_of(process):
    # A thread may end while its list is being read; the caller looks again.
    with contextlib.suppress(FileNotFoundError, ProcessLookupError):
        lists = Path(f"/proc/{process.pid}/task").glob("*/children")
        return next((int(pid) for each in lists for pid in each.read_text().split()), None)
    return None


def test_report_costs_no_slot_nor_memory_and_ends_with_the_daemon(tmp_path, stalls):
    site = polled_site(tmp_path)
    site.settings["reports"] = {"every": "day"}
    hours = (time.time() * 1e6 - START) // HOUR - np.arange(72, 1, -1)
    site.add(hours, np.zeros((len(hours), 2)))
    site.process()
    with started("run", "-c", site.path) as daemon:
        child = wait_for(lambda: child_of(daemon))
        wait_for(lambda: os.getpriority(os.PRIO_PROCESS, child) == 19)
        # Stopped, it cannot finish before the daemon does.
        os.kill(child, signal.SIGSTOP)
        daemon.terminate()
        assert daemon.wait(120) == 0
    wait_for(lambda: not Path(f"/proc/{child}").exists())
    assert not list(tmp_path.glob("reports/*"))

    command = [sys.executable, "-c", AT_NORMAL_PRIORITY, "run", "-c", site.path]
    with subprocess.Popen(command) as daemon, site.open() as store:
        try:
            wait_for(lambda: child_of(daemon))
            began = time.time() * 1e6
            [path] = wait_for(lambda: list(tmp_path.glob("reports/*.pdf")), 600)
            ended = time.time() * 1e6
            wait_for(lambda: store.scans.extent()[1] > ended)
            assert "matplotlib" not in Path(f"/proc/{daemon.pid}/maps").read_text()
        finally:
            daemon.kill()
        during = [scan for scan in scans_of(store, "S0") if scan.time_us > began - SLOT_US]
    assert stalls.missed_slots(during, SLOT_US) == []
    assert "Maxima of the period" in text_of(path)
