"""Reads a bench calibration sheet: a row for each lift of the bar, a column for each sensor."""

import math
import re
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from electrolevel.analysis.arrays import FloatArray
from electrolevel.config.device import USUAL_MARKERS
from electrolevel.errors import InputError
from electrolevel.importing.formats.detection import open_table
from electrolevel.importing.formats.table import RawTable, Row, quoted
from electrolevel.importing.parsing.numbers import DecimalMarkDetector, NumberReader, is_number

MOST_STEPS = 300
MOST_SENSORS = 200

_METRES_IN = {"liftmm": 1e-3, "liftcm": 1e-2, "liftm": 1.0}
_NOT_SENSORS = {"", "step", "time", "date", "timestamp", "note", "notes", "comment"}
_NUMBERS_ABOVE = {"barlengthm": "length_m", "dummyfactor": "dummy_factor"}
_WORDS_ABOVE = ("dummy", "unit")
_NO_READING = {"", "-", "na", "n/a", "#n/a", "null"}


@dataclass(frozen=True)
class BenchSheet:
    """The contents of a bench sheet. A setting that the sheet does not give is None."""

    name: str
    lines: list[int]
    lifts_m: FloatArray
    readings: dict[str, FloatArray]
    length_m: float | None = None
    dummy_factor: float | None = None
    dummy: str | None = None
    unit: str | None = None


def read_bench_sheet(
    path: Path, decimal: str | None = None, encoding: str | None = None, sheet: str | None = None
) -> BenchSheet:
    """Read a sheet. Raises InputError at the first cell that is not understood."""
    with open_table(path, _lift_headings, encoding, sheet) as (table, _):
        rows = list(islice(table.rows(), MOST_STEPS + 50))
    top = next((at for at, (_, row) in enumerate(rows) if _METRES_IN.keys() & map(_key, row)), None)
    if top is None:
        raise InputError(f'{path}: no row has the heading "lift_mm". Add it above the lifts.')
    headings = rows[top][1]
    lift = next(at for at, heading in enumerate(headings) if _key(heading) in _METRES_IN)
    columns = _sensor_columns(table, rows[top], lift)
    steps = [row for row in rows[top + 1 :] if row[1] != headings]
    if steps and not any(map(is_number, steps[0][1])):
        del steps[0]  # a row of units
    columns = {name: at for name, at in columns.items() if not _is_text(steps, at)}
    if len(steps) > MOST_STEPS:
        raise InputError(f"{path}: has over {MOST_STEPS} steps. Average the repeated ones.")
    above = {_key(cells[0]): (line, cells) for line, cells in rows[:top] if len(cells) > 1}
    detector = DecimalMarkDetector(table)
    detector.see(steps, [lift, *columns.values()])
    detector.see([above[key] for key in _NUMBERS_ABOVE if key in above], [1])
    numbers = detector.settle(decimal)
    for line, cells in steps:
        if any(cell.strip() for cell in cells[len(headings) :]):
            raise InputError(
                f"{path}:{line}: has more cells than there are headings. Mend the row."
            )

    def column(at: int, required: bool = False) -> FloatArray:
        return np.array([_number(table, numbers, row, at, required) for row in steps])

    given = {
        name: _number(table, numbers, above[key], 1, True)
        for key, name in _NUMBERS_ABOVE.items()
        if key in above
    }
    dummy, unit = (above[key][1][1].strip() if key in above else None for key in _WORDS_ABOVE)
    return BenchSheet(
        str(path),
        [line for line, _ in steps],
        column(lift, required=True) * _METRES_IN[_key(headings[lift])],
        {name: column(at) for name, at in columns.items()},
        given.get("length_m"),
        given.get("dummy_factor"),
        dummy,
        unit and unit.lower(),
    )


def _lift_headings(table: RawTable) -> list[str] | None:
    """The sheet's name and headings. The name keeps two sheets from being read as one table."""
    rows = (cells for _, cells in islice(table.rows(), MOST_STEPS))
    return next(([table.name, *row] for row in rows if _METRES_IN.keys() & map(_key, row)), None)


def _is_text(steps: list[Row], at: int) -> bool:
    cells = [
        row[at] for _, row in steps if at < len(row) and row[at].strip().lower() not in _NO_READING
    ]
    return bool(cells) and not any(map(is_number, cells))


def _key(heading: str) -> str:
    return re.sub(r"[\W_]", "", heading.casefold())


def _sensor_columns(table: RawTable, header: Row, lift: int) -> dict[str, int]:
    line, headings = header
    columns: dict[str, int] = {}
    for at, heading in enumerate(headings):
        name = heading.strip().removeprefix("'")
        if at != lift and _key(name) not in _NOT_SENSORS and columns.setdefault(name, at) != at:
            raise InputError(f"{table.name}:{line}: {quoted(name)} heads two columns. Rename one.")
    if not 1 <= len(columns) <= MOST_SENSORS:
        raise InputError(
            f"{table.name}:{line}: needs a column for each sensor, at most {MOST_SENSORS}."
        )
    return columns


def _number(table: RawTable, numbers: NumberReader, row: Row, at: int, required: bool) -> float:
    line, cells = row
    cell = cells[at] if at < len(cells) else ""
    value = math.nan if cell.strip().lower() in _NO_READING else numbers.read(cell)
    if value is not None and (not abs(value) < 1e15 or value in USUAL_MARKERS):
        value = math.nan
    if value is None or (required and math.isnan(value)):
        remedy = "Correct it." if required else "Correct it, or leave it empty."
        raise InputError(
            f"{table.name}:{line}: {quoted(cell)} in column {at + 1} is not a number. {remedy}"
        )
    return value
