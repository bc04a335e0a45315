import os
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
import sqlalchemy as sa

from electrolevel.errors import InputError
from electrolevel.storage import backup, migrations, open_store
from electrolevel.storage.database import Database
from tests.sites import TrialSite
from tests.tolerance import assert_same_results


def filled(folder, database=None, hours=30):
    site = TrialSite(folder, [0, 10], database=database)
    site.add(range(hours), np.random.default_rng(0).normal(0, 1e-3, (hours, 2)))
    site.add([3], [[1, np.nan]])
    site.process()
    return site


def everything(site):
    return [site.run("export", what).rows for what in ("readings", "profiles", "conflicts")]


def test_backup_restores_into_an_empty_database_of_either_kind(tmp_path, database_url, postgres):
    site = filled(tmp_path, database_url)
    with open_store(database_url, "Neighbour") as other:
        other.settings.record("not ours")
    before = everything(site)
    path = site.run("backup").out.strip()
    with closing(sqlite3.connect(path)) as copy:
        assert copy.execute("SELECT name FROM sites").fetchall() == [("Dam",)]
        assert copy.execute("SELECT count(*) FROM readings").fetchone() == (60,)
    for url in ("sqlite:///new.db", postgres.new_database()):
        site.settings["database"] = url
        assert site.run("restore", path).out == "Restored 30 scans.\n"
        readings, profiles, conflicts = everything(site)
        assert (readings, conflicts) == (before[0], before[2])
        assert_same_results([row | {"settings": "1"} for row in profiles], before[1])


def test_restore_only_adds_unless_told_to_replace(tmp_path):
    site = filled(tmp_path)
    site.run("backup", tmp_path / "b.db")
    saved = (tmp_path / "b.db").read_bytes()
    site.add([99], [[0, 0]])
    assert site.run("restore", tmp_path / "b.db").out == "Restored 0 scans.\n"
    assert len(site.rotations("S0")) == 31
    assert "is kept as" in site.run("restore", tmp_path / "b.db", "--replace").err
    assert len(site.rotations("S0")) == 30
    assert (tmp_path / "b.db").read_bytes() == saved
    assert "is there already" in site.run("backup", tmp_path / "b.db", status=2).err


def test_damaged_backup_is_refused_but_can_be_salvaged(tmp_path):
    site = filled(tmp_path, hours=2000)
    path = Path(site.run("backup").out.strip())
    content = bytearray(path.read_bytes())
    with site.open() as store:
        middle = repr(list(store.scans.stream())[1000].values[0]).encode()
    page = content.index(middle) // 4096 * 4096
    content[page : page + 4096] = bytes(4096)
    path.write_bytes(content)
    site.settings["database"] = "sqlite:///new.db"
    assert "--salvage" in site.run("restore", path, status=2).err
    assert not (tmp_path / "new.db").exists()
    assert "some could not be read" in site.run("restore", path, "--salvage").out
    assert 1900 < len(site.rotations("S0")) < 2000


@pytest.mark.parametrize("content", [b"", b"time,a\n" * 500, os.urandom(8192)], ids=len)
def test_what_is_no_backup_changes_nothing(tmp_path, content):
    site = filled(tmp_path)
    before = everything(site)
    (tmp_path / "b.db").write_bytes(content)
    assert "b.db" in site.run("restore", tmp_path / "b.db", "--replace", status=2).err
    assert everything(site) == before


def test_backup_of_another_site_is_refused(tmp_path):
    site = filled(tmp_path)
    path = site.run("backup").out.strip()
    site.settings["site"]["name"] = "Other"
    assert 'holds "Dam", not "Other"' in site.run("restore", path, status=2).err


def test_failed_backup_leaves_no_file_and_rotates_nothing_out(tmp_path, monkeypatch):
    site = filled(tmp_path)
    site.settings["backup"] = {"keep": 1}
    good = site.run("backup").out.strip()
    monkeypatch.setattr(backup, "RESERVE_BYTES", 2**60)
    assert "too little room" in site.run("backup", status=1).err
    assert list((tmp_path / "backups").iterdir()) == [Path(good)]


def test_backup_folder_is_synced_once_the_file_has_its_name(tmp_path, monkeypatch):
    # A rename survives a power cut only after its directory has been synced.
    site, folder = filled(tmp_path), tmp_path / "safe"
    folder.mkdir()
    listings, fsync = [], os.fsync

    def watched(descriptor):
        if os.path.samestat(os.fstat(descriptor), folder.stat()):
            listings.append([path.name for path in folder.iterdir()])
        fsync(descriptor)

    monkeypatch.setattr(os, "fsync", watched)
    site.run("backup", folder / "b.db")
    assert ["b.db"] in listings


def at_first_revision(url):
    with closing(Database(url)) as database, database.writing() as connection:
        migrations.upgrade(connection, "0001")
        for statement in (
            "sites (name, arrival) VALUES ('Dam', 1)",
            "devices (site_id, name) VALUES (1, 'logger')",
            "layouts (device_id, digest) VALUES (1, 'x')",
            "channels VALUES (1, 0, 'a')",
            "scans VALUES (1, 5, 1, 1, 1, NULL, '[2.5]')",
        ):
            connection.execute(sa.text(f"INSERT INTO {statement}"))


def test_older_database_is_backed_up_and_then_migrated_whole(database_url, tmp_path):
    at_first_revision(database_url)
    with pytest.raises(InputError, match="older release"):
        open_store(database_url, "Dam", migrate=False)
    with open_store(database_url, "Dam", tmp_path / "kept") as store:
        assert [scan.values for scan in store.scans.stream()] == [(2.5,)]
    [path] = (tmp_path / "kept").iterdir()
    with closing(sqlite3.connect(path)) as copy:
        assert copy.execute("SELECT * FROM alembic_version").fetchall() == [("0001",)]
        assert copy.execute("SELECT value FROM readings").fetchall() == [(2.5,)]
