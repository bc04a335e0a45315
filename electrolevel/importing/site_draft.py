"""Drafts a site file from the columns of a logger file or a spreadsheet, for `init --from`."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path

from electrolevel.config import parse_site
from electrolevel.errors import InputError
from electrolevel.importing.formats import mixed_array
from electrolevel.importing.formats.delimited import MOST_COLUMNS
from electrolevel.importing.formats.detection import open_table
from electrolevel.importing.formats.table import RawTable
from electrolevel.importing.parsing.column_mapping import (
    ColumnMapping,
    fold,
    remarks_column,
    unguard,
)
from electrolevel.importing.parsing.dates import read_stamp
from electrolevel.importing.parsing.header import Header, TimeColumns
from electrolevel.importing.parsing.numbers import is_number
from electrolevel.importing.parsing.row_blocks import MOST_ROWS_BEFORE_READINGS

_ROWS_SAMPLED = 1000
_ARRAY_TIMES = (("year", "day", "hhmm"), ("day", "hhmm"))
_TOP = """\
# An electrolevel site file, drafted from {source}.
# Check it with `electrolevel check`; docs/site-file.md lists every key.

site:
  name: {name}
  # The zone of times that have no offset, such as America/Sao_Paulo, or "-03:00" for a logger
  # that stays on standard time. Set it before you import: stored times are never changed.
  timezone: {zone}

database: sqlite:///readings.db

# Remove the channels that you do not need, and rename the others before you import.
devices:
"""
_BOTTOM = """
# For rotations and deflections, add each sensor's calibration and its place on the face:
# sensors:
#   EN01: {channel: CHANNEL, factor: 0.0125, unit: deg}
# sections:
#   A: {length_m: 25, sensors: {EN01: 0, EN02: 12.5, EN03: 25}}
"""


@dataclass(frozen=True, slots=True)
class _DraftColumn:
    heading: str
    comment: str = ""
    usable: bool = True


@dataclass(frozen=True, slots=True)
class _Layout:
    header: Header
    time: TimeColumns | None
    units: list[str]
    sample: list[list[str]]


def draft_site(
    path: Path, zone: str = "UTC", encoding: str | None = None, sheet: str | None = None
) -> tuple[str, list[str]]:
    """The text of a site file that imports this file, and remarks. Raises InputError."""
    with open_table(path, _headings, encoding, sheet) as (table, notes):
        is_array = mixed_array.is_mixed_array(table)
        devices = list(_array_devices(table) if is_array else _headed_device(table))
    top = _TOP.format(source=_text(path.name), name=_text(_safe(path.stem)), zone=_text(zone))
    text = top + "".join(f"{line}\n" for line in devices) + _BOTTOM
    parse_site(text, f"the draft from {path}")
    return text, notes


def _headings(table: RawTable) -> list[str] | None:
    layout = _layout(table)
    return layout.header.names if layout and layout.time else None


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


def _headed_device(table: RawTable) -> Iterator[str]:
    layout = _layout(table)
    columns = []
    if layout:
        columns = _long_columns(table, layout) if layout.header.long else _wide_columns(layout)
    if not any(column.usable for column in columns):
        raise InputError(
            f"{table.name}: no header with a time and columns of numbers is found. "
            'Add a row of names above the readings, with "time" above the times.'
        )
    if len(columns) > MOST_COLUMNS:
        raise InputError(f"{table.name}: names over {MOST_COLUMNS} channels. Split the file.")
    yield from ("  logger:", "    driver: file", "    channels:")
    for name, column in zip(_names([each.heading for each in columns]), columns, strict=True):
        keys = "" if name == column.heading else f"column: {_text(column.heading)}"
        comment = f"  # {_printable(column.comment)}" * bool(column.comment)
        yield f"      {'# ' * (not column.usable)}{_text(name)}: {{{keys}}}{comment}"


def _wide_columns(layout: _Layout) -> list[_DraftColumn]:
    header, time = layout.header, layout.time
    headings = [unguard(name.strip()).strip() for name in header.names]
    counts = Counter(headings)
    times = {*header.named_as_time, *((time.date, time.clock) if time else ())}
    times.add(remarks_column(header.names))
    columns = []
    for at, heading in enumerate(headings):
        if not fold(heading) or at in times or (header.toa5 and fold(heading) == "record"):
            continue
        cells = [row[at] for row in layout.sample if at < len(row) and row[at].strip()]
        if counts[heading] > 1:
            columns.append(
                _DraftColumn(heading, "heads several columns: rename them to use it", False)
            )
        elif cells and not any(map(is_number, cells)):
            columns.append(_DraftColumn(heading, "holds text", False))
        else:
            columns.append(_DraftColumn(heading, "".join(layout.units[at : at + 1]).strip()))
    return columns


def _long_columns(table: RawTable, layout: _Layout) -> list[_DraftColumn]:
    long, time = layout.header.long, layout.time
    names: dict[str, None] = {}
    for _, cells in table.rows():
        if long and time and long.channel < len(cells) and time.stamp(cells):
            names[unguard(cells[long.channel].strip()).strip()] = None
        if len(names) > MOST_COLUMNS:
            break
    return [_DraftColumn(name) for name in names if fold(name)]


def _array_devices(table: RawTable) -> Iterator[str]:
    usable = False
    for array_id, widths in mixed_array.widths_of(table).items():
        width = mixed_array.usual_width(widths)
        as_table = partial(mixed_array.ArrayTable, table, array_id, width, year=2000)
        fields = next((each for each in _ARRAY_TIMES if as_table(each).has_times()), None)
        if fields is None or width < len(fields) + 2:
            yield f"  # Array {array_id} is left out: it has no day and hhmm followed by values."
            continue
        usable = True
        yield from (f"  array-{array_id}:", "    driver: file", f"    array_id: {array_id}")
        yield f"    # If column {len(fields) + 2} holds the seconds, add `seconds` and remove it."
        yield f"    array_time: [{', '.join(fields)}]" + "  # import with --year" * (
            "year" not in fields
        )
        yield "    channels:  # a column is a position in the row, and the array id is the first"
        for at in range(len(fields) + 2, width + 1):
            yield f"      a{array_id}_{at}: {{column: {at}}}"
    if not usable:
        raise InputError(
            f"{table.name}: has no header, and no day and hhmm after an array id. "
            "Add a row that names the columns."
        )


def _names(headings: Sequence[str]) -> Iterator[str]:
    """A name for each heading that needs no quotes in a shell, and is no other's heading."""
    reserved, taken = set(map(fold, headings)), set()
    for heading in headings:
        name = stem = _safe(heading)
        count = 1
        while fold(name) in taken or (name != heading and fold(name) in reserved):
            count += 1
            name = f"{stem}_{count}"
        taken.add(fold(name))
        yield name


def _safe(text: str) -> str:
    words = re.findall(r"[\w.-]+", unicodedata.normalize("NFC", text))
    return "_".join(word.strip("_") for word in words)[:80].strip("_.-") or "channel"


def _printable(text: str) -> str:
    return "".join(each if each.isprintable() else " " for each in text[:80])


def _text(text: str) -> str:
    """A YAML scalar that reads back as this text, and never as a secret's name."""
    if re.fullmatch(r"[^\W\d][\w./-]*", text) and text.lower() != "null":
        return text
    escaped = (
        each if each.isprintable() and each not in '"\\$' else f"\\U{ord(each):08X}"
        for each in text
    )
    return f'"{"".join(escaped)}"'
