"""Numbers that mean "no value", in files and among readings that are already stored."""

import sqlite3
from contextlib import closing

import pytest

from electrolevel.scans import Scan
from tests.command import electrolevel
from tests.importing.dam import Dam


def table(*values):
    return "time,A\n" + "".join(f"2024-03-14 {at:02}:00,{v}\n" for at, v in enumerate(values))


def dam_with(folder, no_value):
    return Dam(folder, f"{{logger: {{driver: file, no_value: {no_value}, channels: {{A: {{}}}}}}}}")


def export(dam, what="readings"):
    return electrolevel("export", what, "-c", dam.config).rows


@pytest.mark.parametrize("marker", ["-9999", "-99999", "-6999", "-999.9", "9999.0", "-9.999e3"])
def test_usual_marker_is_bad_and_is_remarked_on(tmp_path, marker):
    dam = Dam(tmp_path)
    said = dam.take(table(0.5, marker, -9998, 999.9, marker)).err
    assert dam.column("A") == [0.5, "bad", -9998, 999.9, "bad"]
    assert f"data.csv:3: {float(marker):g} (2 cells, first for A)" in said


def test_user_can_say_that_it_is_a_true_reading(tmp_path):
    dam_with(tmp_path, "null").take(table(1, -9999))
    dam = dam_with(tmp_path, [])
    assert "-9999" not in dam.take(table(1, -9999)).err
    assert dam.column("A") == [1, -9999]


def test_usual_marker_that_a_list_leaves_out_is_pointed_out(tmp_path):
    assert "does not list it" in dam_with(tmp_path, [-1]).take(table(1, -9999)).err


@pytest.mark.parametrize("marker", [-888.0, 0.0, 1.5e30, -0.25])
def test_marker_that_is_added_later_applies_to_stored_readings(tmp_path, marker):
    dam_with(tmp_path, []).take(table(10, marker, 1888, marker, 3))
    dam = dam_with(tmp_path, f"[{marker:.2f}]")
    electrolevel(
        "correct", "A", "--at", "2024-03-14 03:00", "--value", 2, "--note", "x", "-c", dam.config
    )
    assert [row["value"] for row in export(dam)] == ["10.0", "", "1888.0", "2.0", "3.0"]
    with closing(sqlite3.connect(tmp_path / "readings.db")) as database:
        (reason,) = database.execute("SELECT reason FROM readings WHERE quality = 'bad'").fetchone()
    assert reason == f"no-value marker {marker:g}"
    assert float(export(dam, "originals")[1]["value"]) == marker
    dam = dam_with(tmp_path, [])
    assert [float(row["value"]) for row in export(dam)] == [10, marker, 1888, 2, 3]


def test_marker_that_an_earlier_release_stored_as_good_becomes_bad(tmp_path, database_url):
    dam = Dam(tmp_path, database=database_url)
    with dam.store() as store:
        store.scans.add(
            [Scan("logger", at, ("A", "B"), (v, 1.0)) for at, v in enumerate([-9999, -6999.0])]
        )
    electrolevel("process", "-c", dam.config)
    assert [scan.values for scan in dam.scans()] == [(None, 1), (None, 1)]
