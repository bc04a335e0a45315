import json
import shutil
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from electrolevel.errors import StorageError
from electrolevel.processing import processor
from electrolevel.storage import forwarding, open_store
from electrolevel.storage.fleet import Fleet
from electrolevel.storage.notes import Notes
from tests.command import electrolevel
from tests.sites import TrialSite


@pytest.fixture
def central(postgres):
    return postgres.new_database()


def send(site, url):
    with site.open() as local, open_store(url, local.site) as target:
        local.settings.record(site.path.read_text())
        while forwarding.forward(local, target):
            pass
        assert forwarding.backlog(local) == 0
        return list(target.scans.stream()) == list(local.scans.stream())


def test_late_filled_and_conflicting_scans_all_reach_the_centre(tmp_path, central):
    site = TrialSite(tmp_path, [0, 10])
    for start in range(0, 1200, 300):
        site.add(range(start, start + 300), [[1e-3, np.nan]] * 300)
    assert send(site, central)
    site.add([-5, 7, 8], [[0, 0], [1e-3, 2e-3], [5e-3, np.nan]])
    assert send(site, central)
    exported = electrolevel("export", "conflicts", "--database", central).rows
    assert exported == site.run("export", "conflicts").rows != []


def test_crash_after_the_remote_commit_sends_again_harmlessly(tmp_path, central, monkeypatch):
    site = TrialSite(tmp_path, [0, 10])
    site.add([0], [[0, 0]])
    send(site, central)
    site.add([1], [[1, 1]])
    put_in = Notes.put_in

    def crash(notes, connection, name, value):
        if connection.dialect.name == "sqlite":
            raise StorageError("power cut")
        put_in(notes, connection, name, value)

    with monkeypatch.context() as patch, pytest.raises(StorageError, match="power cut"):
        patch.setattr(Notes, "put_in", crash)
        send(site, central)
    assert send(site, central)


def test_either_end_may_be_put_back_to_an_older_copy(tmp_path, central, postgres):
    site = TrialSite(tmp_path, [0, 10])
    site.add([0], [[0, 0]])
    send(site, central)
    shutil.copy(tmp_path / "readings.db", tmp_path / "old.db")
    site.add([1], [[1, 1]])
    send(site, central)
    shutil.copy(tmp_path / "old.db", tmp_path / "readings.db")
    site.add([2], [[2, 2]])
    send(site, central)
    assert len(electrolevel("export", "readings", "--database", central).rows) == 6
    assert send(site, postgres.new_database())


def fleet_of(tmp_path, central, monkeypatch):
    sites = {}
    for name, turn in (("North", 1e-3), ("South", 2e-3)):
        site = sites[name] = TrialSite(tmp_path / name, [0, 10])
        site.settings["site"]["name"] = name
        site.settings["forward_to"] = "postgresql://logger:${SECRET}@centre/dams"
        site.devices["far"] = {"driver": "modbus", "port": "tcp://${SECRET}", "channels": {}}
        site.devices["far"]["channels"]["far"] = {"register": 0, "type": "int16"}
        with monkeypatch.context() as patch:
            patch.setenv("SECRET", "hunter2")
            site.add([0, 1], [[0, 0], [turn, turn]])
            send(site, central)
    return sites


def test_centre_processes_every_site_without_its_files_or_secrets(tmp_path, central, monkeypatch):
    fleet_of(tmp_path, central, monkeypatch)
    assert sorted(electrolevel("process", "--database", central).out.splitlines()) == [
        "North, section A: 2 computed",
        "South, section A: 2 computed",
    ]
    status = electrolevel("status", "--json", "--database", central, "--site", "South").out
    assert json.loads(status)["sections"][0]["max_deflection_mm"] == pytest.approx(20)
    assert "--site: North, South" in electrolevel("status", "--database", central, status=2).err


def test_two_workers_never_have_one_section_at_once(tmp_path, central, monkeypatch):
    fleet_of(tmp_path, central, monkeypatch)
    inside, release, run = threading.Event(), threading.Event(), processor.GroupRun.run

    def slow(work, *arguments):
        if not inside.is_set():
            inside.set()
            release.wait(120)
        run(work, *arguments)

    def work(name, wait):
        fleet = Fleet(central)
        site_file, store = fleet.site(name)
        [outcome] = processor.Processor(store, site_file).run(controls=processor.Controls(wait))
        fleet.close()
        return outcome.computed

    monkeypatch.setattr("electrolevel.storage.database.LOCK_TIMEOUT_S", 120.0)
    monkeypatch.setattr(processor.GroupRun, "run", slow)
    with ThreadPoolExecutor(2) as pool:
        first = pool.submit(work, "North", True)
        assert inside.wait(120)
        second = pool.submit(work, "North", True)
        assert (work("North", False), work("South", False), second.done()) == (0, 2, False)
        release.set()
        assert (first.result(), second.result()) == (2, 0)
