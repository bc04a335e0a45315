"""Reads a table that has a column for each date and a row for each instrument."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice

from electrolevel.errors import InputError
from electrolevel.importing.formats.table import RawTable, Row, UnreadableRow, quoted
from electrolevel.importing.layouts.reshaped_table import ReshapedTable
from electrolevel.importing.parsing.dates import is_clock, read_stamp
from electrolevel.importing.parsing.instruments import Naming, is_statistic, naming_of
from electrolevel.importing.parsing.numbers import is_number, unbracketed
from electrolevel.importing.parsing.numeric_times import likely_count
from electrolevel.importing.parsing.remarks import heads_remarks, is_prose
from electrolevel.importing.parsing.time_headings import Part, time_headings
from electrolevel.importing.summary import MOST_NAMED, counted, listed

_ROWS_JUDGED = 50
_CELLS_JUDGED = 300
_LABELS = {Part.CLOCK: "time", Part.HALF: "AM/PM", Part.ZONE: "time zone"}


@dataclass(slots=True)
class _DateRow:
    """A row of dates, and the rows below it that give the rest of each time."""

    cells: list[str]
    dates: list[int]
    parts: dict[Part, list[str]] = field(default_factory=dict)

    def label(self, cells: list[str]) -> str:
        return next((cell for cell in cells[: self.dates[0]] if cell.strip()), "")

    def values(self, cells: list[str]) -> list[str]:
        return [cells[at] if at < len(cells) else "" for at in self.dates]

    def spread_over(self, clocks: list[str]) -> None:
        """Give each date to the hours that follow it with none, as under a merged cell."""
        self.cells = self.cells + [""] * (len(clocks) - len(self.cells))
        dates = set(self.dates)
        for at, clock in enumerate(clocks):
            if at - 1 in dates and clock.strip() and not self.cells[at].strip():
                self.cells[at] = self.cells[at - 1]
                dates.add(at)
        self.dates = sorted(dates)

    def part_in(self, cells: list[str]) -> Part | None:
        """The part of the time that a row gives, if it gives one."""
        named = time_headings([self.label(cells)]).get(0)
        if named and named.sure and named.part in _LABELS:
            return named.part
        filled = [cell for cell in self.values(cells)[:_CELLS_JUDGED] if cell.strip()]
        return Part.CLOCK if filled and all(map(is_clock, filled)) else None


def has_dates_across(top: Sequence[Row]) -> bool:
    """Whether a table's first rows have a row of dates, with instruments' readings under them."""
    under_time_heading: set[int] = set()
    found = False
    for index, (_, cells) in enumerate(top):
        if header := _date_row(cells):
            below = [row for _, row in top[index + 1 : index + 6] if not header.part_in(row)]
            found = found or _has_readings(header, below)
            continue
        # Dates down a column show an ordinary table, whatever the titles above it hold.
        dated = any(at < len(cells) and read_stamp(cells[at]) for at in under_time_heading)
        if dated and any(map(is_number, cells)):
            return False
        under_time_heading |= time_headings(cells).keys()
    return found


class DatesAcross(ReshapedTable):
    """Gives a row for each cell, so that a table of any size is read in little memory."""

    shape = "its dates run across the columns"

    def __init__(self, source: RawTable) -> None:
        super().__init__(source)
        self._columns_left_out: dict[str, None] = {}
        self._rows_left_out: dict[str, None] = {}

    def notes(self) -> list[str]:
        """How the source was read and what was left out of it. Complete after one pass."""
        notes = [f"{self.shape}, so each reading counts as a row"]
        for kind, names in (("columns", self._columns_left_out), ("rows", self._rows_left_out)):
            if names:
                notes.append(f"other {kind} are left out: {listed(list(names), most=MOST_NAMED)}")
        return notes

    def rows(self) -> Iterator[Row]:
        """For each row of dates a header, and then the cells under it."""
        source, header = self._source.rows(), None
        ahead: list[Row] = []
        names: list[int] = []
        begun = False
        while row := ahead.pop(0) if ahead else next(source, None):
            line, cells = row
            if isinstance(cells, UnreadableRow):
                yield row
            elif found := _date_row(cells):
                ahead += islice(source, _ROWS_JUDGED - len(ahead))
                below = [each for _, each in ahead if not found.part_in(each)]
                if _has_readings(found, below[:5]):
                    header, names, begun = found, _name_columns(found, below), False
                else:
                    self._leave_out(line, cells)
            elif header is None:
                yield line, ["a title"]
            elif not begun and (part := header.part_in(cells)):
                header.parts[part] = cells
                if part is Part.CLOCK:
                    header.spread_over(cells)
            elif self._is_of_an_instrument(header, names, cells):
                if not begun:
                    parts = [_LABELS[part] for part in header.parts]
                    yield line, ["date", *parts, *("sensor", "parameter")[: len(names)], "value"]
                    begun = True
                yield from self._cells(header, names, line, cells)
            else:
                self._leave_out(line, cells)

    def _is_of_an_instrument(self, header: _DateRow, names: list[int], cells: list[str]) -> bool:
        name = cells[names[0]] if names[0] < len(cells) else ""
        if is_statistic(name or header.label(cells)) or heads_remarks(name):
            return False
        return any(map(_is_reading, header.values(cells)))

    def _leave_out(self, line: int, cells: list[str]) -> None:
        if len(self._rows_left_out) <= 10 * MOST_NAMED:
            self._rows_left_out[f"{quoted(next(filter(str.strip, cells), ''))} (line {line})"] = (
                None
            )

    def _cells(
        self, header: _DateRow, names: list[int], line: int, cells: list[str]
    ) -> Iterator[Row]:
        width = len(header.cells)
        if self.delimiter and (len(cells) <= header.dates[-1] or "".join(cells[width:]).strip()):
            why = f"it has {counted(len(cells), 'cell')} for {width} headings"
            yield line, UnreadableRow(f"{why}, so its values may be under the wrong dates.")
            return
        for at in sorted(set(range(len(cells))).difference(header.dates, names)):
            if cells[at].strip():
                heading = "".join(header.cells[at : at + 1]).strip()
                if (
                    not heading
                    and header.dates[0] < at < header.dates[-1]
                    and _is_reading(cells[at])
                ):
                    raise InputError(
                        f"{self.name}:{line}: {self.shape}, but column {at + 1} has a number and "
                        "no date. If each date has several columns, give each quantity a row."
                    )
                self._columns_left_out[quoted(heading) if heading else f"column {at + 1}"] = None
        named = [cells[at] if at < len(cells) else "" for at in names]
        times = zip(*map(header.values, [header.cells, *header.parts.values()]), strict=True)
        for at, time, value in zip(header.dates, times, header.values(cells), strict=True):
            is_last = at == len(cells) - 1
            self.unended_line = self._source.unended_line if is_last else None
            yield line, [*time, *named, value]


def _date_row(cells: list[str]) -> _DateRow | None:
    judged = cells[:_CELLS_JUDGED]
    if naming_of(cells[0]):
        # A spreadsheet may save its dates as counts of days.
        counts = [at for at, cell in enumerate(cells) if likely_count(cell) == "days1900"]
        if len(counts) > 1 and len(counts) == sum(map(is_number, cells)):
            return _DateRow(cells, counts)
    if not any(read_stamp(cell) for cell in judged[1:12]) and not read_stamp(judged[-1]):
        return None
    dates = [at for at, cell in enumerate(cells) if at and read_stamp(cell)]
    if not dates or read_stamp(cells[0]):
        return None
    is_named = any(naming_of(cell) for cell in cells[: dates[0]])
    if len(dates) < (1 if is_named else 2) or any(
        map(is_number, cells[dates[0] :][:_CELLS_JUDGED])
    ):
        return None
    # A date that is mistyped must reject its readings, and not pass for another kind of column.
    mistyped = [at for at in range(dates[0], len(cells)) if cells[at].strip()[:1].isdigit()]
    return _DateRow(cells, sorted({*dates, *mistyped}))


def _has_readings(header: _DateRow, below: Sequence[list[str]]) -> bool:
    for cells in below:
        values = [cell for cell in header.values(cells)[:_CELLS_JUDGED] if cell.strip()]
        if time_headings(cells[:_CELLS_JUDGED]) and not any(map(_is_reading, values)):
            return False
        if any(map(read_stamp, values)) or read_stamp(cells[0]):
            return False
        if values and 2 * sum(map(_is_reading, values)) >= len(values):
            return bool(header.label(cells))
    return False


def _is_reading(cell: str) -> bool:
    return is_number(unbracketed(cell))


def _name_columns(header: _DateRow, below: Sequence[list[str]]) -> list[int]:
    """The column that names the instruments, and another if it tells their rows apart."""
    rows = [cells for cells in below if any(map(_is_reading, header.values(cells)))]
    columns = {
        at: [cells[at].strip() if at < len(cells) else "" for cells in rows]
        for at in range(header.dates[0])
    }
    namings = {at: naming_of(header.cells[at]) for at in columns}

    def rank(at: int) -> tuple[bool, bool, bool, int]:
        sure = namings[at] in (Naming.INSTRUMENT, Naming.STATION)
        return sure, any(map(is_prose, columns[at])), bool(namings[at]), len(set(columns[at]))

    name = max(columns, key=rank)
    others = [at for at in columns if at != name and any(map(is_prose, columns[at]))]
    headed = [at for at in others if namings[at] is Naming.QUANTITY]
    distinct = len(set(columns[name]))
    telling = [
        at for at in others if len({*zip(columns[name], columns[at], strict=True)}) > distinct
    ]
    return [name, *chain(headed, telling)][:2]
