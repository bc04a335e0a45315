"""Finds the columns of readings in a logger file or a spreadsheet, with no site file to go by."""

import statistics
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import islice, pairwise
from pathlib import Path

from electrolevel.config import parse_site
from electrolevel.errors import InputError
from electrolevel.importing.drafting.list_layout import list_headings
from electrolevel.importing.formats import mixed_array
from electrolevel.importing.formats.delimited import MOST_COLUMNS
from electrolevel.importing.formats.detection import open_tables
from electrolevel.importing.formats.table import RawTable
from electrolevel.importing.parsing.column_mapping import (
    ColumnMapping,
    fold,
    remarks_column,
    unguard,
)
from electrolevel.importing.parsing.dates import ORDERS, read_stamp
from electrolevel.importing.parsing.header import Header, TimeColumns
from electrolevel.importing.parsing.numbers import is_number
from electrolevel.importing.parsing.row_blocks import MOST_ROWS_BEFORE_READINGS

_ROWS_SAMPLED = 1000
_ROWS_OF_A_NAME = 10
_ARRAY_TIMES = (("year", "day", "hhmm"), ("day", "hhmm"))


@dataclass(frozen=True, slots=True)
class FileColumn:
    """A column of a wide file, or a name in a long one."""

    heading: str
    unit: str = ""
    problem: str = ""
    """Why it cannot be a channel."""
    interval_us: int | None = None
    """The usual time between the rows of its table."""


@dataclass(slots=True)
class FileColumns:
    """What one file offers."""

    columns: list[FileColumn] = field(default_factory=list)
    arrays: dict[int, list[str]] = field(default_factory=dict)
    """For each id of a mixed array, the lines of YAML that describe its device."""
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True, slots=True)
class _Layout:
    header: Header
    time: TimeColumns | None
    units: list[str]
    sample: list[list[str]]


def read_columns(path: Path, encoding: str | None = None, sheet: str | None = None) -> FileColumns:
    """The columns of a file, from all of its sheets or one. Raises InputError if it has none."""
    with open_tables(path, _headings, encoding, sheet) as (tables, notes):
        found = FileColumns(notes=notes)
        for table in tables:
            if mixed_array.is_mixed_array(table):
                found.arrays |= _array_devices(table)
            else:
                found.columns += _columns(table)
    return found


def _headings(table: RawTable) -> list[str] | None:
    layout = _layout(table)
    if not layout or not layout.time or list_headings(table) == layout.header.names:
        return None
    has_numbers = layout.header.long or any(not each.problem for each in _wide_columns(layout))
    return layout.header.names if has_numbers else None


def _layout(table: RawTable) -> _Layout | None:
    """The likeliest header, which names a time and many columns, and the rows below it."""
    site = "site: {name: none}\ndevices: {none: {driver: file, channels: {'\ue002': {}}}}"
    mapping = ColumnMapping(parse_site(site).site)
    rows = table.rows()
    best: Header | None = None
    units: list[str] | None = None
    score, toa5 = (False, 0), False
    for line, cells in islice(rows, MOST_ROWS_BEFORE_READINGS):
        if not any(cells):
            continue
        if fold(cells[0]) == "toa5":
            best, score, toa5 = None, (False, 0), True
            continue
        time = best.time_columns(table.name, cells, None) if best else None
        if best and time and (score[0] or any(map(is_number, cells))):
            sample = [cells, *(cells for _, cells in islice(rows, _ROWS_SAMPLED))]
            return _Layout(best, time, units or [], [row for row in sample if time.stamp(row)])
        found = Header(line, cells, mapping, toa5=toa5)
        rank = found.score[0], sum(bool(cell.strip()) for cell in cells)
        if rank > score and rank[1] > 1 and not (toa5 and best) and not any(map(read_stamp, cells)):
            best, score, units = found, rank, None
        elif units is None:
            units = [] if any(map(is_number, cells[1:])) and not toa5 else cells
    # A logger's new file has no rows yet.
    return _Layout(best, None, units or [], []) if best and score[0] else None


def _columns(table: RawTable) -> list[FileColumn]:
    layout = _layout(table)
    columns = []
    if layout:
        columns = _long_columns(table, layout) if layout.header.long else _wide_columns(layout)
    if all(column.problem for column in columns):
        raise InputError(
            f"{table.name}: no header with a time and columns of numbers is found. "
            'Add a row of names above the readings, with "time" above the times.'
        )
    if len(columns) > MOST_COLUMNS:
        raise InputError(f"{table.name}: names over {MOST_COLUMNS} channels. Split the file.")
    return columns


def _wide_columns(layout: _Layout) -> list[FileColumn]:
    header, time = layout.header, layout.time
    headings = [unguard(name.strip()).strip() for name in header.names]
    counts = Counter(headings)
    others = {*header.named_as_time, *((time.date, time.clock) if time else ())}
    others |= {remarks_column(header.names), *header.named_as_remarks}
    interval_us = _interval_us(time, layout.sample)
    columns = []
    for at, heading in enumerate(headings):
        if not fold(heading) or at in others or (header.toa5 and fold(heading) == "record"):
            continue
        cells = [row[at] for row in layout.sample if at < len(row) and row[at].strip()]
        problem = ""
        if counts[heading] > 1:
            problem = "heads several columns: rename them to use it"
        elif cells and (not any(map(is_number, cells)) or _mostly_sentences(cells)):
            problem = "holds text"
        unit = "".join(layout.units[at : at + 1]).strip()
        columns.append(FileColumn(heading, unit, problem, interval_us))
    return columns


def _mostly_sentences(cells: list[str]) -> bool:
    return 2 * sum(cell.strip().count(" ") > 1 for cell in cells) > len(cells)


def _long_columns(table: RawTable, layout: _Layout) -> list[FileColumn]:
    long, time = layout.header.long, layout.time
    first_rows: dict[str, list[list[str]]] = {}
    for _, cells in table.rows():
        if long and time and long.channel < len(cells) and time.stamp(cells):
            rows = first_rows.setdefault(unguard(cells[long.channel].strip()).strip(), [])
            if len(rows) < _ROWS_OF_A_NAME:
                rows.append(cells)
        if len(first_rows) > MOST_COLUMNS:
            break
    return [
        FileColumn(name, interval_us=_interval_us(time, rows))
        for name, rows in first_rows.items()
        if fold(name)
    ]


def _interval_us(time: TimeColumns | None, rows: list[list[str]]) -> int | None:
    """The median step between times, in the order of day and month that makes it shortest."""
    stamps = [stamp for row in rows if time and (stamp := time.stamp(row))]
    medians = []
    for order in ORDERS:
        if all(getattr(stamp.day, order) is not None for stamp in stamps):
            times = sorted({stamp.wall_us(order) for stamp in stamps})
            if steps := [later - earlier for earlier, later in pairwise(times)]:
                medians.append(statistics.median_low(steps))
    return min(medians, default=None)


def _array_devices(table: RawTable) -> dict[int, list[str]]:
    widths = mixed_array.widths_of(table)
    devices = {
        array_id: list(_array_device(table, array_id, mixed_array.usual_width(its_widths)))
        for array_id, its_widths in widths.items()
    }
    if all(len(lines) == 1 for lines in devices.values()):
        raise InputError(
            f"{table.name}: has no header, and no day and hhmm after an array id. "
            "Add a row that names the columns."
        )
    return devices


def _array_device(table: RawTable, array_id: int, width: int) -> Iterator[str]:
    as_table = partial(mixed_array.ArrayTable, table, array_id, width, year=2000)
    fields = next((each for each in _ARRAY_TIMES if as_table(each).has_times()), None)
    if fields is None or width < len(fields) + 2:
        yield f"  # Array {array_id} is left out: it has no day and hhmm followed by values."
        return
    yield from (f"  array-{array_id}:", "    driver: file", f"    array_id: {array_id}")
    yield f"    # If column {len(fields) + 2} holds the seconds, add `seconds` and remove it."
    yield f"    array_time: [{', '.join(fields)}]" + "  # import with --year" * (
        "year" not in fields
    )
    yield "    channels:  # a column is a position in the row, and the array id is the first"
    for at in range(len(fields) + 2, width + 1):
        yield f"      a{array_id}_{at}: {{column: {at}}}"
