"""Finds which new lines of a growing file are safe to store, and which to reread next time."""

from collections.abc import Iterator
from datetime import tzinfo

from electrolevel.importing.following.excerpt import last_line_of
from electrolevel.importing.formats.table import Row, quoted
from electrolevel.importing.parsing.dates import ORDERS, Day, Stamp
from electrolevel.importing.parsing.inspection import FileInspection
from electrolevel.importing.parsing.local_times import WallClock
from electrolevel.importing.parsing.numbers import NumberReader
from electrolevel.importing.parsing.options import Doubt, ImportOptions
from electrolevel.importing.parsing.row_blocks import RowBlock
from electrolevel.importing.parsing.time_evidence import facts_about_time
from electrolevel.importing.summary import Summary
from electrolevel.times import DAY_US, from_us

_MOST_LINES_ABOVE_NAMES = 8
_READERS = {".": NumberReader("."), ",": NumberReader(",")}


class StorableLines:
    """The storable part of an inspected excerpt, given the last line that was stored before."""

    def __init__(self, inspection: FileInspection, device: str, stored: int, passes: int) -> None:
        self.passes = passes
        """How many passes the inspection made over the excerpt."""
        self.summary = Summary(inspection.name)
        self.last = stored
        """The last line of the last row that can be stored."""
        self.first: int | None = None
        """The line of the first new row."""
        self.header = range(0)
        """The lines of the header that is in force there."""
        self.open_hour: int | None = None
        """The line from which the excerpt ends inside a repeated or a skipped hour."""
        self.passed_hour = False
        """Whether new rows go through such an hour, and out of it."""
        self._inspection = inspection
        self._heading: set[int] = set()
        self._evidence: dict[object, set[int]] = {}
        self._days: dict[Day, int] = {}
        header, previous = None, 0
        for block in inspection.blocks("following", self.summary):
            clock = inspection.clock(block, device)
            if block.header is not header:
                header, first = block.header, block.rows[0]
                top = max(previous + 1, header.line - _MOST_LINES_ABOVE_NAMES) if previous else 1
                lines = range(top, first[0])
                heading = set(range(top, last_line_of(first) + 1))
            previous = last_line_of(block.rows[-1])
            if not block.column_sets and not block.header.long:
                continue
            for row, stamp in zip(block.rows, block.stamps, strict=True):
                if self.first is None and row[0] > stored:
                    self.first, self.header = row[0], lines
                if not self._in_clock_change(clock, stamp):
                    self.passed_hour |= self.open_hour is not None
                    self.open_hour = None
                elif row[0] > stored:
                    self.open_hour = self.open_hour or row[0]
                for fact in self._new_facts(block, row, stamp):
                    self._evidence[fact] = heading | set(range(row[0], last_line_of(row) + 1))
            self.last, self._heading = max(stored, previous), heading

    @property
    def context_lines(self) -> list[int]:
        """The header, and the first rows that showed how the file spells dates and numbers."""
        return sorted(self._heading.union(*self._evidence.values()))

    def check_first_day(self, options: ImportOptions) -> None:
        """Raise Doubt if all rows are of one day, and the next may show that it was misread."""
        if len(self._days) != 1:
            return
        ((day, line),) = self._days.items()
        order = self._inspection.order
        if not options.dates and day.ymd not in (None, getattr(day, order)):
            raise Doubt(
                f"{self._inspection.name}:{line}: {quoted(day.text)} may have its year first "
                "or last, and no other date settles it. Give --dates.",
                "dates",
                order,
            )
        if not options.hours:
            self._inspection.times.check_first_hour()

    def _in_clock_change(self, clock: WallClock, stamp: Stamp) -> bool:
        order = self._inspection.order
        if stamp.offset_us is not None or getattr(stamp.day, order) is None:
            return False
        wall_us = stamp.wall_us(order)
        timed = stamp.clock_us is not None
        return timed and clock.changes_on(wall_us // DAY_US) and _two_offsets(clock.zone, wall_us)

    def _new_facts(self, block: RowBlock, row: Row, stamp: Stamp) -> Iterator[object]:
        (line, cells), day, long = row, stamp.day, block.header.long
        if len(self._days) < 2 and day not in self._days:
            self._days[day] = line
            yield day
        if (fitting := tuple(getattr(day, each) is None for each in ORDERS)) not in self._evidence:
            yield fitting
        yield from (
            fact for fact in facts_about_time(block.time, cells) if fact not in self._evidence
        )
        if long and not self._inspection.coverage.matches(long, long.name_in(cells)):
            return
        values = [cells[at] for at in block.header.value_columns]
        times = block.columns_of_times
        others = [cell for at, cell in enumerate(cells) if at not in times]
        for mark, other in (".,", ",."):
            for place, some in (("values", values), ("anywhere", others)):
                if (mark, place) not in self._evidence and any(
                    _proves(cell, mark, other) for cell in some
                ):
                    yield mark, place


def _proves(cell: str, mark: str, other: str) -> bool:
    return (
        mark in cell
        and _READERS[other].read(cell) is None
        and _READERS[mark].read(cell) is not None
    )


def _two_offsets(zone: tzinfo, wall_us: int) -> bool:
    naive = from_us(wall_us).replace(tzinfo=None)
    return zone.utcoffset(naive) != zone.utcoffset(naive.replace(fold=1))
