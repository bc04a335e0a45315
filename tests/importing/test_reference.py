"""Real logger files, compared reading by reading with a plain reading of the same file."""

import csv
import json
import math
from datetime import datetime, timedelta

import pytest

from tests.command import electrolevel
from tests.importing.dam import Dam
from tests.programs import reference_file

FILES = {
    "ipi_chain_cr300.toa5.dat": (",", datetime.fromisoformat),
    "gcnet_cr1000x_nan_first500.toa5.dat": (",", datetime.fromisoformat),
    "bowdoin_public.toa5.dat": (",", datetime.fromisoformat),
    "ipi_chain_expected_cum_A.csv": (",", datetime.fromisoformat),
    "ipi_multi_chain_first600.csv": (";", lambda t: datetime.strptime(t, "%d.%m.%Y %H:%M")),
}


def plainly(cell):
    try:
        value = float(cell)
    except ValueError:
        return "bad" if cell.strip() else "missing"
    return value if math.isfinite(value) and value != -7999 else "bad"


@pytest.mark.parametrize("name", FILES)
def test_real_file_is_stored_whole_and_only_once(tmp_path, name):
    delimiter, read_time = FILES[name]
    path = reference_file(name)
    with path.open(newline="") as file:
        rows = list(csv.reader(file, delimiter=delimiter))
    headings, rows = (rows[1], rows[4:]) if "toa5" in name else (rows[0], rows[1:])
    rows = list(filter(any, rows))
    columns = {h: at for at, h in enumerate(headings) if at and h and h != "RECORD"}
    expected = {}
    for row in reversed(rows):
        time = read_time(row[0]).isoformat()
        expected |= {(time, heading): plainly(row[at]) for heading, at in columns.items()}
    devices = {"logger": {"driver": "file", "channels": {heading: {} for heading in columns}}}
    dam = Dam(tmp_path, json.dumps(devices))

    first = dam.run(path).out
    assert f"{len(rows)} rows, 0 rejected" in first
    assert f"{len({row[0] for row in rows})} stored" in first
    assert dam.readings() == expected
    with dam.store() as store:
        arrival = store.scans.arrival()
        assert " 0 stored, 0 filled in" in dam.run(path).out
        assert store.scans.arrived(list(store.scans.channels()), arrival, 2**31) == []


def test_real_mixed_array_keeps_the_first_of_each_minute_and_every_other_value(tmp_path):
    path = reference_file("bowdoin_mixed_array.dat")
    rows = [line.split(",") for line in path.read_text().split()]
    expected, others, conflicting = {}, set(), 0
    for _, year, day, hhmm, *values in rows:
        hours, minutes = divmod(int(hhmm), 100)
        time = datetime(int(year), 1, 1) + timedelta(int(day) - 1, hours=hours, minutes=minutes)
        own = {(time.isoformat(), f"a105_{at}"): float(cell) for at, cell in enumerate(values, 5)}
        expected = own | expected
        differing = {(*key, value) for key, value in own.items() if value != expected[key]}
        others |= differing
        conflicting += bool(differing)
    dam = Dam.drafted(tmp_path, path)

    first = dam.run(path).out
    stored = len({time for time, _ in expected})
    present = len(rows) - stored - conflicting
    assert f"{len(rows)} rows, 0 rejected" in first
    assert f"{stored} stored, 0 filled in, {present} already present, {conflicting} confl" in first
    assert " 0 stored, 0 filled in" in dam.run(path).out
    assert dam.readings() == expected
    kept = electrolevel("export", "conflicts", "-c", dam.config).out.splitlines()[1:]
    assert sorted((t[:19], c, float(v)) for t, c, v, *_ in csv.reader(kept)) == sorted(others)


@pytest.mark.parametrize("name", FILES)
def test_draft_from_a_real_file_imports_every_column_of_numbers(tmp_path, name):
    path = reference_file(name)
    with path.open(newline="") as file:
        rows = list(csv.reader(file, delimiter=FILES[name][0]))
    headings, rows = (rows[1], rows[4:]) if "toa5" in name else (rows[0], rows[1:])
    rows = list(filter(any, rows))
    numeric = {
        heading
        for at, heading in enumerate(headings)
        if heading not in ("", "RECORD") and any(isinstance(plainly(r[at]), float) for r in rows)
    }
    dam = Dam.drafted(tmp_path, path)
    assert numeric <= set(dam.columns().values())
    out = dam.run(path).out
    assert f"{len(rows)} rows, 0 rejected" in out
    assert "lacks" not in out
