from datetime import date, datetime, time

import pytest

from electrolevel.errors import InputError
from electrolevel.importing.bench_sheet import read_bench_sheet
from tests.importing.dam import Dam
from tests.importing.workbooks import Formatted, Formula, edited, workbook, zipped

TEN, ELEVEN = datetime(2024, 3, 4, 10), datetime(2024, 3, 4, 11)
HEAD = ["time", "A", "B"]
PLAIN = [HEAD, [TEN, 1.234, -0.5], [ELEVEN, 1.235, 8.4e-05]]
EXPECTED = {
    ("2024-03-04T10:00:00", "A"): 1.234,
    ("2024-03-04T10:00:00", "B"): -0.5,
    ("2024-03-04T11:00:00", "A"): 1.235,
    ("2024-03-04T11:00:00", "B"): 8.4e-05,
}


def timed(*times, head=("time",)):
    return [
        [*head, "A", "B"],
        *([*at, *row[1:]] for at, row in zip(times, PLAIN[1:], strict=True)),
    ]


FORMS = {
    "plain": workbook(PLAIN),
    "1904": workbook(PLAIN, date_1904=True),
    "inline strings": workbook(PLAIN, constant_memory=True),
    "title, units, gaps and a remark": workbook(
        [["Barragem"], [], [None, *HEAD], [None, None, "mV", "mV"]]
        + [[None, *row, None, "checked"] for row in PLAIN[1:]]
    ),
    "two cells": workbook(
        timed((TEN.date(), time(10)), (TEN.date(), time(11)), head=("Data", "Hora"))
    ),
    "two cells, 1904": workbook(
        timed((TEN.date(), time(10)), (TEN.date(), "11h"), head=("Data", "Hora")), date_1904=True
    ),
    "drifted times, shown in part": workbook(
        timed([Formatted(45355.4166666, 14)], [Formatted(45355.45833339, "[$-416]hh:mm;@")])
    ),
    "unformatted days": workbook(timed([45355 + 10 / 24], [45355 + 11 / 24])),
    "decimal commas as text": workbook([HEAD, [TEN, 1.234, "-0,5"], [ELEVEN, "1,235", 8.4e-05]]),
    "units in number formats": workbook(
        [HEAD, [TEN, Formatted(1.234, '0.0 "mm"'), Formatted(-0.5, r"[Red]0.0\m")], PLAIN[2]]
    ),
    "formulas": workbook([HEAD, [TEN, Formula(1.234), Formula(-0.5)], PLAIN[2]]),
    "long": workbook(
        [["time", "channel", "value"]]
        + [[row[0], name, row[at]] for at, name in ((2, "B"), (1, "A")) for row in PLAIN[1:]]
    ),
    "TOA5": workbook(
        [["TOA5", "Dam"], ["TIMESTAMP", "RECORD", "A", "B"], ["TS", "RN"], ["", "", "Smp", "Smp"]]
        + [[row[0], 7, *row[1:]] for row in PLAIN[1:]]
    ),
    "continued": workbook(sheets={"one": PLAIN[:2], "empty": [], "two": [HEAD, PLAIN[2]]}),
    "after a cover": workbook(sheets={"Cover": [["Dam", "2024"]], "Data": PLAIN}),
    "wrong dimension": edited(workbook(PLAIN), b'ref="A1:C3"', b'ref="A1"'),
}


@pytest.mark.parametrize("form", FORMS)
def test_workbook_of_any_name_gives_the_same_readings(tmp_path, form):
    dam = Dam(tmp_path)
    assert " 0 rejected" in dam.take(FORMS[form]).out
    assert dam.readings() == EXPECTED


def test_cells_with_no_number_are_bad_or_missing_and_never_zero(tmp_path):
    dam = Dam(tmp_path)
    cells = [Formula("#DIV/0!"), Formula(), Formula(""), True, date(2024, 5, 1), None]
    rows = [[TEN.replace(minute=at), 1, cell] for at, cell in enumerate(cells)]
    said = dam.take(workbook([HEAD, *rows])).err
    assert dam.column("B") == [*["bad"] * 5, "missing"]
    assert ':2: no value: B: "#DIV/0!"' in said
    assert ':3: no value: B: "formula with no saved result"' in said


def test_zero_that_a_spreadsheet_calculated_is_a_reading(tmp_path):
    dam = Dam(tmp_path)
    content = workbook([HEAD, [TEN, Formula(0), 1]])
    dam.take(edited(content, b' fullCalcOnLoad="1"', b"", "xl/workbook.xml"))
    assert dam.column("A") == [0]


def test_fractions_of_a_second_and_the_end_of_a_day_are_kept(tmp_path):
    dam = Dam(tmp_path)
    dam.take(workbook([HEAD, [Formatted(45355.5 + 0.02 / 86400, 47), 1, 2]]))
    dam.take(workbook([["date", "time", "A"], [TEN.date(), Formatted(1, "[h]:mm"), 1]]))
    assert dam.times() == ["2024-03-04T12:00:00.020000", "2024-03-05T00:00:00"]


def test_sheets_that_differ_need_a_choice(tmp_path):
    dam = Dam(tmp_path)
    content = workbook(sheets={"mm": [["time", "A"], [TEN, 99]], "Raw data": PLAIN})
    assert '"mm", "Raw data" hold different' in dam.take(content, status=2).err
    assert 'Did you mean "Raw data"' in dam.take(content, "--sheet", "Raw dat", status=2).err
    dam.take(content, "--sheet", "raw data")
    assert dam.readings() == EXPECTED


def test_remarks_name_the_sheets_and_the_row_in_a_later_one(tmp_path):
    content = workbook(sheets={"a": PLAIN, "notes": [["x"]], "b": [HEAD, [TEN, 5, -0.5]]})
    said = Dam(tmp_path).take(content).err
    assert "data.csv[a]:2 of sheet 3: conflict" in said
    assert 'left out: "notes"' in said


def test_dates_that_run_on_from_cells_into_text_are_read(tmp_path):
    dam = Dam(tmp_path)
    dam.take(workbook([HEAD, [date(2024, 4, 12), 1, 2], ["13/04/2024", 1, 2]]))
    assert dam.times() == ["2024-04-12T00:00:00", "2024-04-13T00:00:00"]


GOOD = FORMS["plain"]
REFUSED = {
    "day and month swapped": workbook([HEAD, [date(2024, 12, 4), 1, 2], ["13/04/2024", 1, 2]]),
    "--decimal": workbook([HEAD, [TEN, "1,234", 0.5]]),
    "workbook that is damaged": b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(600),
    "has no sheet of cells": zipped({"[Content_Types].xml": ""}),
    "a document, not a workbook": zipped({"[Content_Types].xml": "", "word/document.xml": ""}),
    "HTML or XML": b"\r\n<html><table><tr><td>time</td><td>A</td></tr></table></html>",
    "damaged or incomplete": GOOD[:-200],
    "200 times its size": edited(GOOD, b"<sheetData>", b"<sheetData>" + b" " * 11_000_000),
    "beyond all use": edited(GOOD, b"<v>1.234", b"<v>1.234" + b"0" * 3_000_000),
    "over 16384 columns": edited(GOOD, b'r="C2"', b'r="ZZZZ2"'),
    "damaged": edited(GOOD, b"<worksheet", b'<!DOCTYPE worksheet [<!ENTITY a "1">]><worksheet'),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_doubtful_or_unusable_workbook_is_refused_whole(tmp_path, cause):
    dam = Dam(tmp_path)
    assert cause in dam.take(REFUSED[cause], status=2).err
    assert not dam.scans()


def test_bench_sheet_is_read_from_a_workbook(tmp_path):
    rows = [["bar_length_m", 1.325], ["lift_mm", "EN01", 2], [0, 1.234, "0,5"], [2.5, 2.468]]
    path = tmp_path / "bench.xlsx"
    path.write_bytes(workbook(sheets={"Cover": [["Bench"]], "March": rows}))
    sheet = read_bench_sheet(path)
    assert (sheet.length_m, sheet.lifts_m.tolist()) == (1.325, [0, 0.0025])
    assert (sheet.readings["EN01"].tolist(), sheet.readings["2"][0]) == ([1.234, 2.468], 0.5)
    path.write_bytes(workbook(sheets={"March": rows, "April": rows}))
    with pytest.raises(InputError, match='"March", "April" hold different'):
        read_bench_sheet(path)


def test_text_that_looks_like_an_escape_or_a_guard_is_kept(tmp_path):
    dam = Dam(tmp_path)
    rows = [[TEN, "A", None, "bad", "_x000D_"], [TEN, "B", None, "bad", "'=1"]]
    dam.take(workbook([["time", "channel", "value", "quality", "reason"], *rows]))
    assert [flag.reason for flag in dam.scans()[0].flags] == ["_x000D_", "'=1"]


SECTIONS = {"S1": [["time", "A"], [TEN, 1]], "S2": [["time", "B"], [TEN, 2]]}


def test_sheet_for_each_section_needs_one_command(tmp_path):
    dam = Dam(tmp_path)
    listing = [["Name", "Factor", "Installed"], ["A", 0.01, TEN], ["B", 0.02, TEN]]
    said = dam.take(workbook(sheets={"Cover": [["Dam"]], **SECTIONS, "Sensors": listing}))
    assert (dam.column("A"), dam.column("B")) == ([1], [2])
    assert 'left out: "Cover", "Sensors"' in said.err
    assert "lacks" not in said.out


def test_sheet_option_still_chooses_one(tmp_path):
    dam = Dam(tmp_path)
    assert "lacks A" in dam.take(workbook(sheets=SECTIONS), "--sheet", "S2").out
    assert (dam.column("A"), dam.column("B")) == ([], [2])


def test_doubt_in_a_later_sheet_stores_nothing_of_the_first(tmp_path):
    dam = Dam(tmp_path)
    sheets = SECTIONS | {"S2": [["time", "B"], ["03/04/2024", 2]]}
    assert "[S2]:2" in dam.take(workbook(sheets=sheets), status=2).err
    assert not dam.readings()


def test_level_may_be_copied_into_each_sheet(tmp_path):
    devices = "{d: {driver: file, channels: {A: {}, B: {}, NA: {}}}}\ngauges: {NA: {unit: m}}"
    dam = Dam(tmp_path, devices)
    dam.take(workbook(sheets={n: [["time", n, "NA"], [TEN, 1, 500]] for n in "AB"}))
    assert [dam.column(name) for name in ("A", "B", "NA")] == [[1], [1], [500]]


@pytest.mark.parametrize("form", ["date cells", "cells that show 00:00", "text with 00:00"])
def test_date_is_the_first_instant_of_a_day_whose_midnight_was_skipped(tmp_path, form):
    days = [datetime(2017, 10, day) for day in (14, 15, 16)]
    content = {
        "date cells": workbook([["Data", "A"], *([day.date(), 1] for day in days)]),
        "cells that show 00:00": workbook([["Data", "A"], *([day, 1] for day in days)]),
        "text with 00:00": "Data,A\n" + "".join(f"{day},1\n" for day in days),
    }[form]
    dam = Dam(tmp_path, zone="America/Sao_Paulo")
    dam.take(content)
    # The clocks went from 00:00 at -03:00 to 01:00 at -02:00 on the 15th.
    assert dam.times() == ["2017-10-14T03:00:00", "2017-10-15T03:00:00", "2017-10-16T02:00:00"]
