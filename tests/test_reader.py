import gzip
import json
import runpy
import sqlite3
import subprocess
import sys
from contextlib import closing
from datetime import UTC, date, datetime
from pathlib import Path

import numpy as np
import pandas as pd
import psycopg
import pytest

import electrolevel
from electrolevel import reader
from electrolevel.errors import InputError, ResultsWarning, StorageError
from electrolevel.storage import open_store
from tests.sites import TrialSite, at

ROOT = Path(__file__).parents[1]
REPEATED_HOUR = [300 * 24, 300 * 24 + 1]

pytestmark = pytest.mark.filterwarnings("error::electrolevel.errors.ResultsWarning")


def tilting(folder, database=None):
    """A section that tilts as a whole by 1 mrad, so that it deflects by 1 mm in each metre."""
    site = TrialSite(folder, [0, 10, 20, 30, 40], length_m=50, database=database)
    site.settings["site"]["timezone"] = "Europe/Lisbon"
    site.add([0, *REPEATED_HOUR], [[0] * 5, [0.001] * 5, [0.001, np.nan, 0.001, 0.001, 0.001]])
    site.process()
    return site


@pytest.fixture
def site(tmp_path):
    return tilting(tmp_path / "dam #1 100%?")


def files_in(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def assert_like_export(frame, site, *arguments):
    lines = site.run("export", *arguments, "--format", "jsonl").out.splitlines()
    records = [
        {
            name: None
            if pd.isna(cell)
            else cell.isoformat()
            if isinstance(cell, datetime)
            else cell
            for name, cell in record.items()
        }
        for record in frame.to_dict("records")
    ]
    assert records == list(map(json.loads, lines))


def test_every_table_is_that_of_the_command(site):
    site.run("note", "Painted", "--by", "Ana")
    site.add([0], [[7, 0, 0, 0, 0]])
    site.process()
    opened = electrolevel.open_site(site.path)
    assert (opened.name, opened.sections) == ("Dam", {"A": site.names})
    for table in opened.tables:
        assert_like_export(opened.frame(table), site, table)
    for table in ("readings", "rotations", "profiles"):
        frame = opened.frame(table, wide=True, sensor=["S2", "S1"], start=date(2024, 10, 27))
        assert len(frame) == 2
        options = "--wide --sensor S2 --sensor S1 --from 2024-10-27"
        assert_like_export(frame, site, table, *options.split())
    frame = opened.frame("expected", train_to="2024-06-01", section="A")
    assert_like_export(frame, site, "expected", "--train-to", "2024-06-01")


def test_columns_have_their_types_even_with_no_value_or_no_row(site):
    opened = electrolevel.open_site(site.path)
    for end in (None, "2020-01-01"):
        types = opened.frame("profiles", end=end).dtypes.astype(str)
        assert types[["time", "level_m", "settings", "outdated"]].tolist() == [
            *("datetime64[us, Europe/Lisbon]", "float64", "int64", "bool")
        ]
    arrays = opened.arrays("rotations", sensor="S1")
    utc = ["2024-01-01T00", "2024-10-27T00", "2024-10-27T01"]
    np.testing.assert_array_equal(arrays["time"], np.array(utc, "datetime64[us]"))
    np.testing.assert_array_equal(arrays["rotation_rad"], [0, 0.001, np.nan])
    assert (arrays["quality"] == "good").tolist() == [True, True, False]
    for moment in (arrays["time"][1], datetime(2024, 10, 27, tzinfo=UTC), at(REPEATED_HOUR[0])):
        found = opened.arrays("rotations", sensor="S1", start=moment, end=moment)
        assert found["rotation_rad"].tolist() == [0.001]


def test_reading_changes_and_creates_nothing(site):
    folder = site.path.parent
    before = files_in(folder)
    for source in (site.path, folder / "readings.db", f"sqlite:///{folder}/readings.db"):
        with electrolevel.open_site(source) as opened:
            assert len(opened.arrays("profiles")["time"]) == 3 * 2 * 6
    assert files_in(folder) == before


def test_mistakes_are_named_and_create_no_database(site, tmp_path):
    site.settings["database"] = "sqlite:///new/mistyped.db"
    site.save()
    database = site.path.with_name("readings.db")
    with closing(sqlite3.connect(tmp_path / "other.db")) as other:
        other.execute("CREATE TABLE other (value)")
    before = set(tmp_path.rglob("*"))
    for source, name, cause in (
        (tmp_path / "none.db", None, "No such file"),
        (f"sqlite:///{tmp_path}/none.db", None, "no such database"),
        (site.path, None, "no such database"),
        (tmp_path / "other.db", None, "not a database of electrolevel"),
        (database, "dam", 'Did you mean "Dam"'),
    ):
        with pytest.raises(InputError, match=cause):
            electrolevel.open_site(source, name)
    assert set(tmp_path.rglob("*")) == before
    opened = electrolevel.open_site(database)
    for table, selection, cause in (
        ("profile", {}, 'Did you mean "profiles"'),
        ("model", {"wide": True}, "^wide: is for"),
        ("profiles", {"section": ["A", "B"]}, "takes one name"),
        ("readings", {"sensor": []}, "names no sensor"),
        ("readings", {"start": "2024-02-01", "end": "2024-01-01"}, "Swap them"),
        ("readings", {"start": "2024-10-27 01:30"}, "happened twice"),
    ):
        with pytest.raises(InputError, match=cause):
            opened.arrays(table, **selection)
    with pytest.raises(TypeError, match='Did you mean "sensor"'):
        opened.arrays("readings", sensors=["S1"])


def test_scans_of_a_running_logger_are_seen(site):
    opened = electrolevel.open_site(site.path)
    with site.open():
        site.add([8000], [[0.002] * 5])
        assert opened.arrays("readings")["value"][-1] == 0.002


def test_file_that_is_written_during_a_read_is_read_again(site, monkeypatch):
    opened, arrays_of = electrolevel.open_site(site.path), reader.arrays_of

    def interrupted(export):
        monkeypatch.undo()
        found = arrays_of(export)
        site.add(range(8000, 8200), [[0.002] * 5] * 200)
        return found

    monkeypatch.setattr(reader, "arrays_of", interrupted)
    assert len(opened.arrays("readings")["value"]) == 203 * 5


def test_notices_are_warnings_at_the_callers_line(site):
    opened = electrolevel.open_site(site.path)
    site.sensors["S1"]["factor"] = 2
    notice = site.run("export", "profiles").err.strip()
    with pytest.warns(ResultsWarning) as caught:
        assert opened.frame("profiles")["outdated"].all()
    assert [(str(each.message), each.filename) for each in caught] == [(notice, __file__)]
    site.devices["logger"]["no_value"] = [0.001]
    site.save()
    with pytest.warns(ResultsWarning, match="no_value markers"):
        opened.arrays("readings")


def test_results_of_a_backup_are_computed_in_a_copy(site, tmp_path):
    backup = tmp_path / "backups" / "dam.db"
    site.run("backup", backup)
    before = files_in(backup.parent)
    row = electrolevel.open_site(backup).frame("profiles", wide=True).iloc[1]
    assert row[site.names].tolist() == pytest.approx(site.x_m, abs=1e-3)
    assert files_in(backup.parent) == before


def test_database_of_an_older_release_is_read_and_not_upgraded(tmp_path):
    path = tmp_path / "old.db"
    path.write_bytes(gzip.decompress((ROOT / "tests/released/df0f5ce/readings.db.gz").read_bytes()))
    with closing(sqlite3.connect(path)) as old:
        [[count]] = old.execute("SELECT count(*) FROM readings")
    before = files_in(tmp_path)
    opened = electrolevel.open_site(path)
    assert len(opened.frame("readings")) == count
    assert opened.frame("profiles")["deflection_mm"].notna().any()
    assert files_in(tmp_path) == before


def test_postgresql_is_read_by_a_role_that_can_only_select(tmp_path, postgres):
    url = postgres.new_database()
    with pytest.raises(InputError, match="not a database of electrolevel"):
        electrolevel.open_site(url)
    site = tilting(tmp_path, url)
    open_store(url, "Other").close()
    with psycopg.connect(url, autocommit=True) as connection:
        connection.execute("CREATE ROLE notebook LOGIN")
        with pytest.raises(StorageError, match="needs GRANT SELECT ON ALL TABLES"):
            electrolevel.open_site(url.replace("tester@", "notebook@"))
        connection.execute("GRANT SELECT ON ALL TABLES IN SCHEMA public TO notebook")
    url = url.replace("tester@", "notebook@")
    with pytest.raises(InputError, match="Name one with site=: Dam, Other"):
        electrolevel.open_site(url)
    opened = electrolevel.open_site(url, "Dam")
    for table in opened.tables:
        assert_like_export(opened.frame(table), site, table)


def test_pandas_is_needed_only_for_frames(site, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    opened = electrolevel.open_site(site.path)
    assert len(opened.arrays("readings")["value"]) == 15
    with pytest.raises(ImportError, match="pip install pandas"):
        opened.frame("readings")


def test_importing_the_package_loads_nothing_else():
    code = "import sys; had = {*sys.modules}; import electrolevel; print(*{*sys.modules} - had)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "electrolevel\n"


def test_example_script(site, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["example", str(site.path)])
    runpy.run_path(str(ROOT / "examples" / "largest_deflection.py"))
    last = capsys.readouterr().out.splitlines()[-1]
    assert last == "A 2024-10: 40.0 mm at S4; 1 of 2 profiles doubtful"
