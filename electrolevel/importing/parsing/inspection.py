"""Reads a whole file before anything is stored, to settle how it spells numbers and times."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from datetime import tzinfo

from electrolevel.config import Site
from electrolevel.importing.formats.table import RawTable, quoted
from electrolevel.importing.parsing.brackets import BracketDetector
from electrolevel.importing.parsing.column_mapping import ColumnMapping
from electrolevel.importing.parsing.coverage import Coverage
from electrolevel.importing.parsing.dates import (
    Day,
    Stamp,
    day_first_is_likelier,
    refuse_swapped_cells,
    settle_order,
)
from electrolevel.importing.parsing.local_times import WallClock
from electrolevel.importing.parsing.numbers import DecimalMarkDetector
from electrolevel.importing.parsing.numeric_times import COUNTS
from electrolevel.importing.parsing.options import Doubt, ImportOptions
from electrolevel.importing.parsing.row_blocks import BlockReader, RowBlock
from electrolevel.importing.parsing.time_columns import TimeRules
from electrolevel.importing.parsing.time_evidence import TimeEvidence
from electrolevel.importing.parsing.time_headings import Part
from electrolevel.importing.summary import Summary, listed
from electrolevel.spans import Span
from electrolevel.times import DAY_US, from_us

__all__ = ["FileInspection", "ImportOptions", "Progress"]

Progress = Callable[[str, float], None]
"""A callback that takes the name of the current task and the fraction that is done."""

_PORTUGUESE = re.compile(r"\b(data|dia|hora|hor[aá]rio)(\b|_)|datahora", re.IGNORECASE)
_FEWEST_DAILY_ROWS = 3
_ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


class FileInspection:
    """A file's channels, date order, decimal mark and time zones, found by reading all of it.

    The constructor raises InputError if any of them is ambiguous.
    """

    def __init__(
        self, table: RawTable, site: Site, options: ImportOptions, progress: Progress
    ) -> None:
        self.site = site
        self.name = table.name
        self.notes: list[str] = []
        self._table = table
        self._options = options
        self._progress = progress
        self._mapping = ColumnMapping(site, options.device)
        self.coverage = Coverage(table.name, self._mapping)
        self.channels = self.coverage.channels
        """Of each device, the channels that the file has."""
        self._rules = TimeRules(
            options.time_column,
            options.time_count,
            options.year,
            options.timezone is not None,
            options.hours,
        )
        self.times = TimeEvidence(table.name, self._rules)
        self._clocks: dict[tzinfo, WallClock] = {}
        self._days: dict[Day, int] = {}
        self._local_days: set[Day] = set()
        self._count: str | None = None
        self._count_in_doubt: bool | None = None
        self._midnights: set[Day] = set()
        self._other_times = 0
        self._portuguese = options.attended and site.site.language == "pt-BR"
        numbers, brackets = DecimalMarkDetector(table), BracketDetector()
        from_logger, checked = False, Summary(table.name)
        for block in self.blocks("checking", checked):
            from_logger = from_logger or block.header.toa5
            rows, devices = self.coverage.see(block)
            if options.attended and not self._days:
                self.times.refuse_unclaimed_hours(block, self.coverage.unread(block))
                self.coverage.refuse_unheaded_names(block)
            for device in devices:
                self.clock(block, device)
            numbers.see(rows, block.header.value_columns, block.columns_of_times)
            brackets.see(rows, block.header)
            self.times.see(block)
            self._see_days(block)
            self._see_count(block)
            self._see_language(block)
        # Spreadsheets and databases write a date alone with a time of 00:00. An hourly logger's
        # midnight is another matter: if the clocks skipped it, the logger's zone is in doubt.
        fewest = _FEWEST_DAILY_ROWS if table.delimiter else 1
        self._midnight_is_a_date = len(self._midnights) >= max(fewest, self._other_times + 1)
        self.coverage.check()
        if self._count_in_doubt:
            raise Doubt(
                f"{table.name}: the times are numbers that may count days, or seconds since some "
                "start. If they are a spreadsheet's days, give --time-count days1900.",
                "time_count",
                "days1900",
            )
        if not table.delimiter:
            refuse_swapped_cells(table.name, self._days)
        self.order = options.dates or self._settled_order()
        self.times.settle(len(self._days) > 1)
        self._rules = replace(self.times.rules, order=self.order)
        self.numbers = numbers.settle(
            options.decimal, from_logger=from_logger, expect_comma=self._portuguese
        )
        if options.attended and (note := brackets.verdict()):
            self.numbers = replace(self.numbers, brackets=brackets.are_negative)
            self.notes.append(note)
        self._settle_changes_of_the_clocks()
        self._note_spellings(checked)

    def blocks(self, task: str, summary: Summary) -> Iterator[RowBlock]:
        """Read the file once more."""
        for block in BlockReader(self._table, self._mapping, self._rules, summary):
            yield block
            self._progress(task, self._table.fraction_read())

    def clock(self, block: RowBlock, device: str) -> WallClock:
        """The clock of a device's times that have no offset."""
        device_zone = self.site.devices[device].timezone
        zone = self._options.timezone or block.time.zone or device_zone or self.site.zone
        if zone not in self._clocks:
            self._clocks[zone] = WallClock(zone)
        return self._clocks[zone]

    def time_us(self, clock: WallClock, stamp: Stamp, series: str, line: int) -> int:
        """The time of a row. Raises ValueError, with the reason, if it has none for certain."""
        wall_us = stamp.wall_us(self.order)
        dated = stamp.clock_us == 0 and stamp.offset_us is None and self._midnight_is_a_date
        if stamp.clock_us is None or dated:
            return clock.start_of_day(wall_us)
        if stamp.offset_us is None:
            return clock.to_utc(wall_us, series, line)
        return wall_us - stamp.offset_us

    def days(self) -> set[int]:
        """The days that the file has, counted from 1970."""
        return set(self._numbers_of(self._days))

    def span(self) -> Span:
        """A span that holds every time of the file."""
        days = self.days()
        return (min(days, default=0) - 1) * DAY_US, (max(days, default=0) + 2) * DAY_US

    def _numbers_of(self, days: Iterable[Day]) -> Iterator[int]:
        return (number for day in days if (number := getattr(day, self.order)) is not None)

    def _settled_order(self) -> str:
        try:
            return settle_order(self.name, self._days)
        except Doubt:
            if not self._portuguese or not day_first_is_likelier(self._days):
                raise
        day, line = next(
            (day, line)
            for day, line in self._days.items()
            if day.dmy != day.mdy or day.dmy != day.ymd
        )
        self.notes.append(
            f"{quoted(day.text)} on line {line} is guessed to be "
            f"{from_us((day.dmy or 0) * DAY_US):%Y-%m-%d}, since the site and the headings are in "
            "Portuguese. If not, withdraw this import and give --dates"
        )
        return "dmy"

    def _see_language(self, block: RowBlock) -> None:
        """A foreign logger's file at a Brazilian site shows itself by its headings or by AM."""
        time = block.time
        self._portuguese = (
            self._portuguese
            and bool(_PORTUGUESE.search(time.text(block.header.names)))
            and Part.HALF not in time.parts
            and not re.search(r"[ap]\.?m\b", time.text(block.rows[0][1]), re.IGNORECASE)
        )

    def _see_days(self, block: RowBlock) -> None:
        previous = None
        for (line, _), stamp in zip(block.rows, block.stamps, strict=True):
            if stamp is not previous:
                previous = stamp
                self._days.setdefault(stamp.day, line)
                if stamp.offset_us is None:
                    self._local_days.add(stamp.day)
                if stamp.clock_us:
                    self._other_times += 1
                else:
                    self._midnights.add(stamp.day)

    def _see_count(self, block: RowBlock) -> None:
        time = block.time
        self._count = time.count or self._count
        if time.count == "days1900" and not self._options.time_count:
            unit = re.search(r"[(\[]\s*(m?s|se[cg]\w*|min\w*|h)\b", block.header.names[time.date])
            timed = any(stamp.clock_us is not None for stamp in block.stamps)
            is_date = block.header.time_headings.get(time.date) == (Part.DATE, True)
            if not unit and (timed or is_date):
                self._count_in_doubt = False
            elif self._count_in_doubt is None:
                self._count_in_doubt = True

    def _settle_changes_of_the_clocks(self) -> None:
        days = list(self._numbers_of(self._local_days))
        changing = [each for each in self._clocks.values() if any(map(each.changes_on, days))]
        if not changing:
            return
        for block in self.blocks("checking summer time", Summary(self.name)):
            long = block.header.long
            series = {(self.clock(block, source.device), "") for source in block.column_sets}
            for (line, cells), stamp in zip(block.rows, block.stamps, strict=True):
                if stamp.offset_us is not None or getattr(stamp.day, self.order) is None:
                    continue
                if long:
                    matches = self.coverage.matches(long, long.name_in(cells))
                    series = {(self.clock(block, each.device), each.channel) for _, each in matches}
                for clock, key in series:
                    clock.see(key, line, stamp.wall_us(self.order), cells)
        for clock in changing:
            clock.settle(self.name)

    def _note_spellings(self, checked: Summary) -> None:
        said = [f"times are read as {COUNTS[self._count]}"] if self._count else []
        if any(day.dmy != day.mdy for day in self._days) or self.order == "ymd":
            said.append(f"dates are {_ORDER_NAMES[self.order]}")
        said += self.times.remarks()
        if self._local_days and self._clocks:
            said.append(f"times are in {' and '.join(map(str, self._clocks))}")
        if self.numbers.mark == ",":
            said.append("the decimal mark is a comma")
        if columns := self.coverage.remark_names():
            said.append(f"remarks are under {listed(columns)}")
        self.notes += filter(None, ["; ".join(said), self.numbers.note])
        self.notes += self.coverage.left_out()
        if self._local_days and not self._options.timezone:
            self.notes += self.times.zone_doubts()
            for line, title in checked.zone_titles.first[:1]:
                self.notes.append(
                    f"line {line}, {title}, may give a time zone, but titles are not applied. If "
                    "the zone above is wrong, withdraw this import and give --timezone"
                )
