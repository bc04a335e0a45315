import pytest

from electrolevel.config import parse_site
from electrolevel.errors import InputError
from electrolevel.importing.importer import import_file
from electrolevel.importing.parsing.options import ImportOptions
from electrolevel.importing.site_draft import draft_site
from electrolevel.times import format_time
from tests.importing.null_store import NullStore
from tests.importing.relatives import DAYS, HEADERLESS, LAYOUTS, ONE, TIMES, TWO
from tests.importing.workbooks import workbook


def drafted_and_imported(folder, content):
    """The drafted channels' `column` settings, and the value of each at each UTC time."""
    path, store = folder / "data", NullStore()
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    site = parse_site(draft_site([path], zone="-03:00")[0]).site
    assert not any(each.rejected.count for each in import_file(path, site, store, ImportOptions()))
    (device,) = site.devices.values()
    columns = {name: each.column or name for name, each in device.channels.items()}
    return sorted(columns.values()), {
        (format_time(scan.time_us).removesuffix("+00:00"), columns[channel]): value
        for scan in store.taken
        for channel, value, _ in scan.entries()
    }


@pytest.mark.parametrize("name", TIMES | HEADERLESS)
def test_every_part_of_a_time_is_used_and_none_is_a_channel(tmp_path, name):
    content, times = (TIMES | HEADERLESS)[name]
    (column,), readings = drafted_and_imported(tmp_path, content)
    assert readings == {(times[0], column): 1.5, (times[1], column): 2.5}


@pytest.mark.parametrize("name", LAYOUTS)
def test_each_instrument_gets_its_own_channels(tmp_path, name):
    content, expected = LAYOUTS[name]
    columns, readings = drafted_and_imported(tmp_path, content)
    assert columns == sorted(expected)
    assert readings == {
        (time, column): value
        for column, values in expected.items()
        for time, value in zip(DAYS, values, strict=True)
    }


@pytest.mark.parametrize(
    ("heading", "values", "columns"),
    [
        ("Lado", (701.5, 652.5, 701.6, 652.6), ["Alto N", "Baixo N"]),
        ("Lado", (701.5, 701.6, 701.7, 701.8), ["N"]),
        ("Leiturista", (701.5, 652.5, 701.6, 652.6), ["N"]),
    ],
)
def test_words_name_instruments_if_their_readings_lie_apart(tmp_path, heading, values, columns):
    rows = [f"2024-03-1{at},{('Alto', 'Baixo')[at % 2]},{n}\n" for at, n in enumerate(values)]
    assert drafted_and_imported(tmp_path, f"Data,{heading},N\n{''.join(rows)}")[0] == columns


@pytest.mark.parametrize("names", [("Março", "Abril"), ("2023", "2024"), ("Sheet1", "Sheet2")])
def test_sheets_that_continue_each_other_fill_one_channel(tmp_path, names):
    sheets = {
        name: [["Data", "N"], [day, 1.5]] for name, day in zip(names, (ONE, TWO), strict=True)
    }
    assert drafted_and_imported(tmp_path, workbook(sheets=sheets))[0] == ["N"]


def test_a_date_across_serves_each_hour_under_it(tmp_path):
    content = "Sensor;14/03/2024;;15/03/2024;\n;07:00;17:00;07:00;17:00\nA;1.5;2.5;3.5;4.5\n"
    assert drafted_and_imported(tmp_path, content)[1] == {
        ("2024-03-14T10:00:00", "A"): 1.5,
        ("2024-03-14T20:00:00", "A"): 2.5,
        ("2024-03-15T10:00:00", "A"): 3.5,
        ("2024-03-15T20:00:00", "A"): 4.5,
    }


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (
            workbook(sheets={m: [[m], ["Dia", "A"], [1, 1.5]] for m in ("Jan", "Fev")}),
            "no month or",
        ),
        ("Date,Taken,A\n2024-03-14,1400,1.5\n2024-03-15,0730,2.5\n", '--time-column "Taken"'),
        ("", "has no rows"),
        ("Sensor,Date,A\n,2024-03-14,1.5\n", 'a name under "Sensor"'),
        ("Sensor;jan/24;fev/24\nA;1.5;2.5\n", "a column for each month"),
        ("Data;A;Data;B\n14/03/2024;1.5;20/03/2024;2.5\n", "each instrument has its own"),
        (
            "Date,Well,Depth,Tilt\n"
            + "".join(f"2024-03-1{day},W1,{m},{day}.{m}\n" for day in "45" for m in "12"),
            "several depths",
        ),
    ],
)
def test_a_layout_that_is_not_read_is_refused_by_its_cause(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        drafted_and_imported(tmp_path, content)
