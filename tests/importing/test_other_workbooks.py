"""xls, xlsb and ods. The files in `libreoffice/` were saved by LibreOffice 7.4."""

from datetime import datetime
from pathlib import Path

import pytest

from electrolevel.importing.bench_sheet import read_bench_sheet
from electrolevel.importing.drafting.sensor_list import read_sensor_list
from tests.importing.dam import Dam
from tests.importing.other_workbooks import ods, xls, xlsb
from tests.importing.test_workbooks import EXPECTED, HEAD, PLAIN, TEN
from tests.importing.workbooks import edited, zipped

SAVED = Path(__file__).parent / "libreoffice"


@pytest.mark.parametrize("suffix", ["csv", "ods", "xls"])
def test_workbook_saved_by_libreoffice_gives_the_readings_of_its_csv(tmp_path, suffix):
    dam = Dam(tmp_path)
    said = dam.run(SAVED / f"readings.{suffix}")
    assert "6 rows, 0 rejected" in said.out
    assert ':8: no value: B: "seco"' in said.err
    hours = ("04T00", "04T06", "04T12", "04T18", "05T00", "05T10")
    assert dam.times() == [f"2024-03-{hour}:00:00" for hour in hours]
    assert dam.column("A") == [1.234, 1.25, 2.468, "missing", 0, 7]
    # calamine gives an error cell of an xls file as an empty one.
    error = "missing" if suffix == "xls" else "bad"
    assert dam.column("B") == [-0.5, 8.4e-05, error, "bad", error, "missing"]


@pytest.mark.parametrize("suffix", ["ods", "xls"])
def test_hours_and_durations_are_read_in_the_1904_system(tmp_path, suffix):
    dam = Dam(tmp_path)
    dam.run(SAVED / f"hours_1904.{suffix}")
    assert dam.times() == [
        f"2024-03-{t}:00" for t in ("14T00:00", "14T07:10", "14T18:00", "15T00:00")
    ]
    assert dam.times("B") == ["2024-03-04T10:00:00"]


def test_xlsb_in_an_archive_is_drafted_and_imported(tmp_path):
    path = tmp_path / "any name"
    path.write_bytes(zipped({"a": xlsb(PLAIN, is_1904=True)}))
    dam = Dam.drafted(tmp_path, path)
    dam.run(path)
    assert dam.readings() == EXPECTED


def test_fractions_of_a_second_are_kept_where_a_column_has_them(tmp_path):
    times = [datetime(2024, 3, 4, 10, 0, 0, 20_000 * at) for at in range(1, 5)]
    dam = Dam(tmp_path)
    dam.take(xls([HEAD, *([time, 1, 2] for time in times)]))
    assert dam.times() == [time.isoformat() for time in times]


def test_error_that_an_ods_file_saves_as_zero_is_no_reading(tmp_path):
    errors = (
        b'<table:table-cell table:number-columns-repeated="2" office:value-type="float" '
        b'office:value="0"><office:annotation><text:p>why?</text:p></office:annotation>'
        b"<text:p>#DIV/0!</text:p></table:table-cell>"
    )
    dam = Dam(tmp_path)
    dam.take(ods([HEAD, [TEN, errors]]), status=2)
    assert list(dam.readings().values()) == ["bad", "bad"]


def test_bench_sheets_and_lists_of_sensors_may_be_such_workbooks(tmp_path):
    path = tmp_path / "book"
    path.write_bytes(ods([["lift_mm", "EN01"], [0, 1.234], [2.5, "2,5"]]))
    assert read_bench_sheet(path).readings["EN01"].tolist() == [1.234, 2.5]
    path.write_bytes(
        xls([["Name", "x (m)", "Factor (deg/mV)"], ["A", 4, 0.012], ["B", 16.5, 0.02]])
    )
    assert [(each.name, each.x_m) for each in read_sensor_list(path).sensors] == [
        ("A", 4),
        ("B", 16.5),
    ]


WIDE = (
    b'<table:table-cell office:value-type="float" office:value="1" '
    b'table:number-columns-repeated="5000"/>'
)
REFUSED = {
    "over 700 MB of memory": edited(
        ods([[WIDE]]),
        b"<table:table-row",
        b'<table:table-row table:number-rows-repeated="15000"',
        "content.xml",
    ),
    "stray cell": xlsb([[1], *[[]] * 9000, [None] * 16_000 + [1]]),
    "has a password": edited(
        ods(PLAIN), b"/>", b"><manifest:encryption-data/>", "META-INF/manifest.xml"
    ),
    "damaged or incomplete": edited(ods(PLAIN), b"</table:table>", b"", "content.xml"),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_workbook_that_calamine_cannot_read_is_refused_with_its_cause(tmp_path, cause):
    dam = Dam(tmp_path)
    assert cause in dam.take(REFUSED[cause], status=2).err
    assert not dam.scans()
