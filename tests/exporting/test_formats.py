import csv
import json
import zipfile
from xml.etree import ElementTree

import numpy as np
import pytest

from electrolevel.exporting import writers
from tests.sites import TrialSite, at

NAMES = ["=1+1", "+SUM(A1)", "-x;y", "@São João", "#N/A"]
VALUES = [0.1 + 0.2, 1.234, -1e-7, 0.0, np.nan]


@pytest.fixture
def site(tmp_path):
    made = TrialSite(tmp_path, [0, 10])
    made.device("odd", NAMES)
    made.add([0], VALUES, "odd")
    return made


def sheets(path):
    """Each sheet's cells as (type, text), read from the XML itself."""
    with zipfile.ZipFile(path) as book:
        names = sorted(name for name in book.namelist() if name.startswith("xl/worksheets/s"))
        roots = [ElementTree.fromstring(book.read(name)) for name in names]
    assert not any(root.findall(".//{*}f") for root in roots)
    return [
        [[(c.get("t"), "".join(c.itertext())) for c in row] for row in root.findall(".//{*}row")]
        for root in roots
    ]


def test_workbook_has_whole_numbers_and_no_formula(site, tmp_path):
    site.run("export", "readings", "-o", tmp_path / "out.XLSX")
    [rows] = sheets(tmp_path / "out.XLSX")
    assert [row[1] for row in rows[1:]] == [("inlineStr", name) for name in NAMES]
    assert [(row[2][0], float(row[2][1])) for row in rows[1:5]] == [("n", v) for v in VALUES[:4]]


@pytest.mark.parametrize(("most", "lengths"), [(3, [3, 3, 2]), (6, [6])])
def test_full_sheet_goes_on_in_the_next(site, tmp_path, monkeypatch, most, lengths):
    monkeypatch.setattr(writers, "ROWS_IN_A_SHEET", most)
    site.run("export", "readings", "-o", tmp_path / "out.xlsx")
    assert [len(rows) for rows in sheets(tmp_path / "out.xlsx")] == lengths


def test_decimal_comma_is_unambiguous_and_keeps_text_as_text(site):
    text = site.run("export", "readings", "--decimal", "comma").out
    rows = list(csv.reader(text.splitlines(), delimiter=";"))
    assert rows[0][0] == "\ufefftime"
    assert [row[2] for row in rows[1:]] == ["0,30000000000000004", "1,2340", "-1e-07", "0,0", ""]
    assert [row[1] for row in rows[1:]] == [*(f"'{name}" for name in NAMES[:4]), "#N/A"]


def test_json_lines_have_nulls_and_plain_text(site):
    lines = site.run("export", "readings", "--format", "jsonl").out.splitlines()
    assert [json.loads(line)["channel"] for line in lines] == NAMES
    assert json.loads(lines[-1]) == {
        "time": at(0),
        "channel": "#N/A",
        "value": None,
        "quality": "bad",
        "reason": "not a number",
    }


def test_wide_layout_keeps_a_repeated_hour_apart_and_says_what_is_not_good(tmp_path):
    site = TrialSite(tmp_path, [0, 10])
    site.settings["site"]["timezone"] = "Europe/Lisbon"
    site.settings["checks"] = {"range": [-1, 1]}
    site.add([300 * 24, 300 * 24 + 1], [[0, 0], [0.001, 5]])
    site.process()
    assert site.run("export", "rotations", "--wide").out.splitlines() == [
        "time,S0,S1,remarks",
        "2024-10-27T01:00:00+01:00,0.0,0.0,",
        "2024-10-27T01:00:00+00:00,0.001,,S1 bad: outside the valid range",
    ]
    assert site.run("export", "readings", "--wide").rows[1]["S1"] == "5.0"
    assert "--wide" in site.run("export", "model", "--wide", status=2).err
    assert "-o FILE" in site.run("export", "profiles", "--format", "xlsx", status=2).err


def test_export_that_fails_leaves_the_old_file(site, tmp_path, monkeypatch):
    def fail(*_, **__):
        raise OSError(28, "No space left on device")

    (tmp_path / "out.csv").write_text("old")
    monkeypatch.setattr(writers, "write_csv", fail)
    assert "No space" in site.run("export", "readings", "-o", tmp_path / "out.csv", status=1).err
    assert [path.read_text() for path in tmp_path.glob("*out*")] == ["old"]
