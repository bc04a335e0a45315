import pytest

from tests.importing.dam import Dam
from tests.importing.workbooks import workbook

MIXED = "105,2024,60,0,-.25,7\r\n24,2024,60,5,13.2\r\n105,24,366,2400,.5,-6999\r\n"


def logger(settings="", first=5):
    channels = f"A: {{column: {first}}}, B: {{column: {first + 1}}}"
    return f"\n  logger: {{driver: file, {settings} channels: {{{channels}}}}}"


@pytest.mark.parametrize(
    "content",
    [
        MIXED,
        "Dam\n" + MIXED.replace("13.2", "13.2,").replace(",", ";").replace(".", ","),
        workbook([[float(cell) for cell in line.split(",")] for line in MIXED.split()]),
    ],
    ids=["logger", "spreadsheet", "workbook"],
)
def test_one_array_is_taken_from_among_others(tmp_path, content):
    dam = Dam(tmp_path, logger("array_id: 105,"))
    assert "other arrays are left out: 24 (1 row)" in dam.take(content).err
    assert dam.times() == ["2024-02-29T00:00:00", "2025-01-01T00:00:00"]
    assert (dam.column("A"), dam.column("B")) == ([-0.25, 0.5], [7, "bad"])


def test_each_device_takes_its_own_array_with_its_own_markers(tmp_path):
    battery = "\n  power: {driver: file, array_id: 24, channels: {V: {column: 5}}}"
    dam = Dam(tmp_path, logger("array_id: 105, no_value: 7,") + battery)
    dam.take(MIXED)
    assert dam.readings()["2024-02-29T00:05:00", "V"] == 13.2
    assert dam.column("B") == ["bad", -6999]


def test_seconds_and_a_missing_year(tmp_path):
    dam = Dam(tmp_path, logger("array_time: [day, hhmm, seconds],"))
    dam.take("1,365,2359,59.5,1,2\n1,365,2400,.25,1,2\n1,1,1,0,1,2\n", "--year", "2023")
    assert dam.times() == [
        *("2023-12-31T23:59:59.500000", "2024-01-01T00:00:00.250000", "2024-01-01T00:01:00")
    ]


def test_bad_rows_are_rejected_and_a_repeated_minute_is_a_conflict(tmp_path):
    dam = Dam(tmp_path, logger())
    bad = ["1,2023,366,0,5,6", "1,2023,1,1060,5,6", "1,2023,1,5,6,", "x,2023,1,6,5,6", "1,2023"]
    good = [f"1,2023,2,{hhmm},1,2" for hhmm in (0, 1, 2)]
    done = dam.take("\n".join([*good, *bad, "1,2023,2,2,1.5,2", "1,2023,2,3,1,2"]))
    assert "10 rows, 5 rejected" in done.out
    assert all(f":{line}: rejected" in done.err for line in range(4, 9))
    assert ":9: conflict: A is 1.5 here" in done.err
    assert (dam.column("A"), dam.column("B")) == ([1] * 4, [2, 2, 2, "bad"])


def test_text_in_the_first_row_does_not_make_it_a_header(tmp_path):
    dam = Dam(tmp_path, logger())
    dam.take("1,2023,2,0,1,#N/A\n1,2023,2,1,1,2\n")
    assert dam.column("B") == ["bad", 2]


NO_YEAR = logger("array_time: [day, hhmm],", 4)


@pytest.mark.parametrize(
    ("devices", "content", "options", "cause"),
    [
        (logger(), MIXED, [], "mixes the arrays 105, 24"),
        (logger("array_id: 3,"), MIXED, [], "with the id 105, 24"),
        (logger("array_id: 105,", 4), MIXED, [], "columns 5 to 6"),
        (logger(), "1,24,1000,5,6,7\n", [], "`array_time`"),
        (logger("array_time: [hhmm, day],"), MIXED, [], "write [year, day, hhmm, seconds]"),
        (NO_YEAR, "1,24,1000,5,6\n", [], "--year"),
        (NO_YEAR, "1,300,0,5,6\n1,150,0,5,6\n", ["--year=2020"], ":2: day 150 follows day 300"),
    ],
)
def test_doubt_is_refused_with_its_mend(tmp_path, devices, content, options, cause):
    assert cause in Dam(tmp_path, devices).take(content, *options, status=2).err
