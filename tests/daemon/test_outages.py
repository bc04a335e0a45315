import logging
import os
import re
import shutil
import signal
import subprocess
import time
from contextlib import closing
from datetime import datetime
from pathlib import Path

import pytest

from electrolevel.daemon.jobs import forwarding, storing
from electrolevel.daemon.jobs.recovery import RecoveryJob
from electrolevel.daemon.local_store import LocalStore
from electrolevel.errors import StorageError
from electrolevel.scans import Scan
from electrolevel.storage import Outcome, WriteResult, migrations, open_store
from electrolevel.times import format_time, to_us
from tests.command import COMMAND
from tests.daemon.crashes import kill_during_an_upgrade, kill_repeatedly
from tests.daemon.rig import SLOT_US, polled_site, running, scans_of, values_of, wait_for
from tests.postgres import Postgres
from tests.programs import absent, program


def test_kill_9_loses_no_scan_that_was_reported_stored(tmp_path):
    reported, lost, verdicts = kill_repeatedly(tmp_path, kills=6, seed=1)
    assert len(reported) > 20
    assert (lost, verdicts) == (set(), {"ok"})


def test_kill_9_during_an_upgrade_leaves_the_old_or_the_new_revision(tmp_path):
    assert kill_during_an_upgrade(tmp_path, 0.02) in ("0003", migrations.HEAD)


@pytest.mark.parametrize("key", ["database", "forward_to"])
def test_postgresql_down_at_the_start_and_mid_run_gets_every_scan_once(
    tmp_path, caplog, stalls, polled, monkeypatch, key
):
    # The slower the server starts, the longer the daemon would pause before its next try.
    monkeypatch.setattr(forwarding, "_LONGEST_PAUSE_S", 0.5)
    caplog.set_level(logging.DEBUG, "electrolevel.daemon.jobs.storing")

    def taken():
        return re.findall(r"stored (\S+) logger", caplog.text)

    with Postgres() as server:
        site, url = polled_site(tmp_path), server.new_database()
        site.settings[key] = url
        server.stop()
        with running(site):
            for _ in range(2):
                count = len(taken())
                wait_for(lambda count=count: len(taken()) > count + 5)
                server.start()
                with open_store(url, "Dam") as central:
                    wait_for(lambda count=count: len(scans_of(central, "S0")) > count + 8)
                server.stop()
            server.start()
        with open_store(url, "Dam") as central:
            scans = scans_of(central, "S0")
            assert (central.scans.conflict_count(), len(central.settings.all())) == (0, 1)
    assert [format_time(scan.time_us) for scan in scans] == taken()
    assert values_of(scans) == polled["logger"]
    assert stalls.missed_slots(scans, SLOT_US) == []
    for spool in tmp_path.glob("spool-*.db"):
        with open_store(f"sqlite:///{spool}", "Dam") as local:
            assert local.scans.extent() is None


def test_single_poll_waits_in_the_spool_until_postgresql_is_back(tmp_path, caplog):
    with Postgres() as server:
        site = polled_site(tmp_path, server.new_database())
        server.stop()
        site.run("poll")
        assert "The scans wait in" in caplog.text
        server.start()
        site.run("poll")
        assert len(site.run("export", "readings").rows) == 4


def test_disk_that_fills_and_is_freed_costs_no_scan(tmp_path, stalls):
    private = [program("unshare"), "--map-root-user", "--mount"]
    if subprocess.run([*private, "true"], check=False).returncode:
        absent("a private mount namespace")
    (tmp_path / "disk").mkdir()
    site = polled_site(tmp_path, "sqlite:///disk/readings.db")
    site.save()
    script = 'mount -t tmpfs -o size=8m none "$0" && exec "$@"'
    command = [*private, "sh", "-c", script, tmp_path / "disk", *COMMAND, "run", "--verbose"]
    with subprocess.Popen([*command, "-c", site.path], stderr=subprocess.PIPE, text=True) as daemon:
        try:
            disk = Path(f"/proc/{daemon.pid}/root{tmp_path}/disk")

            def read_until(*wanted):
                while wanted:
                    line = next(daemon.stderr)
                    wanted = [words for words in wanted if words not in line]

            read_until(" stored ")
            with pytest.raises(OSError, match="No space"):
                (disk / "filler").write_bytes(bytes(9 * 2**20))
            read_until("storing: ", "MB is free")
            time.sleep(1)
            (disk / "filler").unlink()
            freed_us = time.time_ns() // 1000
            read_until("storing: in order again")
            for line in daemon.stderr:
                stored = re.search(r" stored (\S+)", line)
                if stored and to_us(datetime.fromisoformat(stored[1])) > freed_us:
                    break
            daemon.send_signal(signal.SIGSTOP)
            os.waitid(os.P_PID, daemon.pid, os.WSTOPPED | os.WEXITED | os.WNOWAIT)
            shutil.copytree(disk, tmp_path / "copy")
        finally:
            daemon.kill()
    with open_store(f"sqlite:///{tmp_path}/copy/readings.db", "Dam") as store:
        scans = scans_of(store, "S0")
    assert scans[0].time_us + 10**6 < freed_us < scans[-1].time_us
    assert stalls.missed_slots(scans, SLOT_US) == []


def test_full_buffer_says_exactly_what_was_lost(monkeypatch, caplog):
    monkeypatch.setattr(storing, "BUFFER_READINGS", 3 * 9)
    stored, full = [], [True]

    def store(scans):
        if full[0]:
            raise StorageError("disk is full")
        stored.extend(scans)
        return WriteResult((Outcome.STORED,) * len(scans), ())

    buffer = storing.StoringJob(store)
    for second in range(5):
        buffer.put(Scan("logger", second * 10**6, ("a",), (1.0,)))
        with pytest.raises(StorageError):
            buffer.flush()
    full[0] = False
    buffer.flush()
    assert [scan.time_us for scan in stored] == [0, 10**6, 2 * 10**6]
    assert "lost 2 scans, from 1970-01-01T00:00:03+00:00 to 1970-01-01T00:00:04" in caplog.text


def damaged_site(tmp_path, backup):
    site = polled_site(tmp_path)
    site.add(range(50), [[0.0, 0.0]] * 50)
    if backup:
        site.run("backup")
    with (tmp_path / "readings.db").open("r+b") as file:
        file.write(os.urandom(4096))
    return site, (tmp_path / "readings.db").read_bytes()


def test_damaged_database_is_set_aside_and_history_returns_from_the_backup(tmp_path):
    site, damaged = damaged_site(tmp_path, backup=True)
    with running(site):
        wait_for(lambda: list(tmp_path.glob("*.damaged-*Z")))
        wait_for(lambda: len(site.rotations("S0")) > 52)
    assert next(tmp_path.glob("*.damaged-*Z")).read_bytes() == damaged
    assert float(site.rotations("S0")[-1]["rotation_rad"]) == pytest.approx(0.001, abs=1e-4)


def test_without_its_history_a_site_logs_but_takes_no_new_baseline(tmp_path, polled):
    site, _ = damaged_site(tmp_path, backup=False)
    with running(site):
        wait_for(lambda: len(polled["logger"]) >= 4)
    assert len(site.run("export", "readings").rows) == 2 * len(polled["logger"])
    assert site.profiles() == []
    assert "Results wait for `electrolevel restore FILE`" in site.run("process", status=2).err


def test_database_deleted_under_the_daemon_is_noticed(tmp_path, caplog):
    site = polled_site(tmp_path)
    with running(site):
        wait_for(lambda: (tmp_path / "readings.db-wal").exists() and site.profiles())
        (tmp_path / "readings.db").unlink()
        wait_for(lambda: "has been deleted or moved" in caplog.text)
    assert site.run("export", "readings").rows


@pytest.mark.parametrize("opener", ["the daemon", "a command"])
def test_deleted_database_is_noticed_although_a_new_file_has_appeared(tmp_path, caplog, opener):
    site, path = polled_site(tmp_path), tmp_path / "readings.db"
    scans = [Scan("logger", second * 10**6, ("S0",), (1.0,)) for second in range(2)]
    with closing(LocalStore(site.load().site)) as local_store:
        local_store.add(scans[:1])
        if opener == "the daemon":
            # A job that needs one more connection creates an empty file.
            path.unlink()
            path.touch()
        else:
            for each in tmp_path.glob("readings.db*"):
                each.unlink()
            site.run("status")
        local_store.add(scans[1:])
        RecoveryJob(local_store, site.load().site).run()
    assert "has been deleted or moved" in caplog.text
    with site.open() as store:
        assert list(store.scans.stream()) == scans[1:]
    assert "history is missing" in site.run("status").out


def deleted_while_stopped(tmp_path, backup):
    site = polled_site(tmp_path)
    site.add(range(50), [[0.0, 0.0]] * 50)
    if backup:
        site.run("backup")
    else:
        with running(site):
            wait_for(site.profiles)
    for path in tmp_path.glob("readings.db*"):
        path.unlink()
    return site


@pytest.mark.parametrize("first", ["status", "check", "poll"])
def test_database_deleted_while_stopped_comes_back_from_the_backup(tmp_path, caplog, first):
    site = deleted_while_stopped(tmp_path, backup=True)
    site.run(first)
    with running(site):
        wait_for(lambda: "lacks scans that were taken after the backup of 20" in caplog.text)
        wait_for(lambda: len(site.rotations("S0")) > 52)
    assert float(site.rotations("S0")[-1]["rotation_rad"]) == pytest.approx(0.001, abs=1e-4)


def test_database_deleted_with_no_backup_gives_an_alarm_and_no_zero_until_told(tmp_path, polled):
    site = deleted_while_stopped(tmp_path, backup=False)
    site.settings["alarms"] = {"maintenance_after": "0s"}
    polled.clear()
    with running(site):
        wait_for(lambda: len(polled["logger"]) >= 4)
    assert site.profiles() == []
    assert "history is missing" in site.run("status").out
    assert "history is missing" in site.run("alarms", "--json").out
    site.run("restore", status=2)
    site.run("restore", "--nothing")
    assert site.process() > 0


def test_postgresql_that_comes_back_empty_waits_for_a_restore(tmp_path, postgres):
    site = polled_site(tmp_path, postgres.new_database())
    site.add(range(50), [[0.0, 0.0]] * 50)
    backup = site.run("backup").out.strip()
    site.settings["database"] = postgres.new_database()
    site.run("poll")
    assert "history is missing" in site.run("process", status=2).err
    site.run("restore", backup)
    assert float(site.rotations("S0")[-1]["rotation_rad"]) == pytest.approx(0.001, abs=1e-4)


def test_scheduled_backups_rotate(tmp_path):
    site = polled_site(tmp_path)
    site.settings["backup"] = {"every": "300ms", "keep": 2, "folder": "elsewhere"}
    seen = set()
    with running(site):
        wait_for(lambda: seen.update(tmp_path.glob("elsewhere/*.db")) or len(seen) > 3)
    # A backup that was under way at the stop deletes the oldest only when it has ended.
    wait_for(lambda: len(list(tmp_path.glob("elsewhere/*.db"))) == 2)
