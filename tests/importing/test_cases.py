"""Files that were once misread or refused, taken through `init`, `import` and `export`."""

import csv
from datetime import datetime
from pathlib import Path

import openpyxl
import pytest

from tests.command import electrolevel
from tests.importing.dam import Dam
from tests.programs import reference_file

RECORDS = Path(__file__).parent / "records"

CASES = {
    "markers.csv": {
        "2024-03-14T07:00": {"level": 612.41, "EN01": 0.41},
        "2024-03-14T08:00": {"level": "bad", "EN01": "bad"},
        "2024-03-14T09:00": {"level": 612.43, "EN01": "bad"},
    },
    "hour_with_dummy_date.csv": {
        "2024-03-14T07:00": {"nivel": 612.41},
        "2024-03-15T07:10": {"nivel": 612.58},
    },
    "hour_as_hhmm.csv": {
        "2024-03-14T07:00": {"nivel": 612.41},
        "2024-03-15T12:00": {"nivel": 612.58},
        "2024-03-16T17:00": {"nivel": 612.77},
    },
    "hour_with_utc.csv": {
        "2024-03-13T21:00": {"nivel": 612.41},
        "2024-03-13T22:00": {"nivel": 612.42},
    },
    "zone_column.csv": {
        "2024-03-14T02:00": {"EN01_mV": 12.41},
        "2024-03-14T02:15": {"EN01_mV": 12.42},
    },
    "empty_hour_column.csv": {
        "2024-03-14T00:00": {"nivel": 612.41},
        "2024-03-15T00:00": {"nivel": 612.42},
    },
    "year_month_day_columns.csv": {
        "2024-03-14T07:00": {"level": 612.41},
        "2024-03-14T08:00": {"level": 612.42},
    },
    "id_year_month_day.dat": {
        "2024-03-14T09:30": {"a7_7": 3.01, "a7_8": 21.5, "a7_9": 8123.4},
        "2024-03-15T09:30": {"a7_7": 3.01, "a7_8": 21.6, "a7_9": 8123.9},
        "2024-04-02T10:15": {"a7_7": 3.0, "a7_8": 21.9, "a7_9": 8124.6},
    },
    "stacked_sensors.csv": {
        "2024-03-14T09:05": {"EN01_Tilt": 0.41, "EN01_Temperature": 21.0},
        "2024-03-14T09:12": {"EN02_Tilt": -3.58, "EN02_Temperature": 21.2},
        "2024-03-21T09:01": {"EN01_Tilt": 0.43, "EN01_Temperature": 20.1},
        "2024-03-21T09:09": {"EN02_Tilt": -3.55, "EN02_Temperature": 20.4},
    },
    "last_array_unended.dat": {
        "2024-03-14T09:00": {"a101_5": 0.41, "a101_6": 0.52},
        "2024-03-14T10:00": {"a101_5": 0.42, "a101_6": 0.53},
        "2024-03-15T00:00": {"a102_5": 12.6, "a102_6": "bad"},
    },
    "nul_before_row.csv": {
        "2024-03-14T09:00": {"EN01": 1.11},
        "2024-03-14T10:00": {"EN01": 1.12},
        "2024-03-14T11:00": {"EN01": 1.13},
    },
}


def exported(folder, path, *options):
    """The site, and the value or else the quality of each channel at each local time."""
    dam = Dam.drafted(folder, path, "--timezone=-03:00", *options)
    assert all(" 0 rejected" in line for line in dam.run(path).out.splitlines() if "row" in line)
    found = {}
    for row in electrolevel("export", "readings", "-c", dam.config).rows:
        assert row["time"].endswith(":00-03:00")
        value = float(row["value"]) if row["value"] else row["quality"]
        found.setdefault(row["time"][:16], {})[row["channel"]] = value
    return dam, found


@pytest.mark.parametrize("name", CASES)
def test_case_gives_its_right_result(tmp_path, name):
    assert exported(tmp_path, RECORDS / name)[1] == CASES[name]


def test_repeated_headings_are_named(tmp_path):
    source = RECORDS / "headings_twice.csv"
    message = electrolevel("init", "-c", tmp_path / "site.yaml", "--from", source, status=2).err
    assert '"-3", "-6" (each heads several columns' in message


def test_dates_across_give_every_reading_and_level(tmp_path):
    book = openpyxl.load_workbook(RECORDS / "dates_across.xlsx")
    dates, *sensors = list(book["Leituras"].values)[4:]
    levels = {row[0]: row[1] for row in list(book["NA"].values)[5:]}
    assert len(sensors) * len(dates[3:]) == 7680
    assert exported(tmp_path, RECORDS / "dates_across.xlsx")[1] == {
        f"{day:%FT%R}": {row[0]: row[at] for row in sensors} | {"NA_m": levels[day]}
        for at, day in enumerate(dates[3:], 3)
    }


def test_walking_round_gives_a_profile_for_each_round(tmp_path):
    sensors = "--sensors", RECORDS / "sensor_list.xlsx"
    dam, found = exported(tmp_path, RECORDS / "walking_round.csv", *sensors)
    assert found["2016-01-06T09:02"] == {"EN-02": -9.797}
    electrolevel("process", "-c", dam.config)
    rows = electrolevel("export", "profiles", "-c", dam.config).rows
    assert len({row["time"] for row in rows}) == 14


@pytest.mark.parametrize("name", ["inmet_2008_first200.csv", "inmet_2024_first200.csv"])
def test_weather_service_file_is_read_whole(tmp_path, name):
    path = reference_file(name)
    text = path.read_bytes().decode("cp1252")
    headings, *rows = list(csv.reader(text.splitlines(), delimiter=";"))[8:]
    dam = Dam.drafted(tmp_path, path, "--timezone=-03:00")
    dam.run(path)
    channels = {heading: channel for channel, heading in dam.columns().items()}
    expected = {}
    for day, hour, *cells in rows:
        time = datetime.fromisoformat(f"{day.replace('/', '-')}T{hour.removesuffix(' UTC')}")
        for heading, cell in zip(headings[2:-1], cells, strict=False):
            value = float(cell.replace(",", ".")) if cell else "missing"
            expected[time.isoformat(), channels[heading]] = "bad" if value == -9999 else value
    assert len(expected) == 17 * 200
    assert dam.readings() == expected


def test_water_agency_file_is_refused_by_its_layout(tmp_path):
    path, cause = reference_file("ana_levels_first60.csv"), "has a month to a row"
    assert cause in electrolevel("init", "-c", tmp_path / "new.yaml", "--from", path, status=2).err
    assert cause in Dam(tmp_path, "{d: {driver: file, channels: {Cota01}}}").run(path, status=2).err
