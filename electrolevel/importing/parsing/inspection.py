"""Reads a whole file before anything is stored, to settle how it spells numbers and times."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import astuple, dataclass
from datetime import tzinfo
from functools import lru_cache

from electrolevel.config import Site
from electrolevel.errors import InputError
from electrolevel.importing.formats.table import RawTable, Row, quoted
from electrolevel.importing.parsing.column_mapping import ChannelHeading, ColumnMapping
from electrolevel.importing.parsing.dates import Day, Stamp, refuse_swapped_cells, settle_order
from electrolevel.importing.parsing.local_times import WallClock
from electrolevel.importing.parsing.numbers import DecimalMarkDetector
from electrolevel.importing.parsing.numeric_times import COUNTS
from electrolevel.importing.parsing.remarks import RemarksDetector
from electrolevel.importing.parsing.row_blocks import BlockReader, RowBlock
from electrolevel.importing.summary import Summary, listed
from electrolevel.spans import Span
from electrolevel.times import DAY_US

Progress = Callable[[str, float], None]
"""A callback that takes the name of the current task and the fraction that is done."""

_MOST_UNKNOWN = 1000
_FEWEST_DAILY_ROWS = 3
_ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


@dataclass(frozen=True, slots=True)
class ImportOptions:
    """The user's options for an import, which settle what the file leaves ambiguous."""

    device: str | None = None
    dates: str | None = None
    decimal: str | None = None
    timezone: tzinfo | None = None
    time_column: str | None = None
    time_count: str | None = None
    year: int | None = None


class FileInspection:
    """A file's channels, date order, decimal mark and time zones, found by reading all of it.

    The constructor raises InputError if any of them is ambiguous.
    """

    def __init__(
        self, table: RawTable, site: Site, options: ImportOptions, progress: Progress
    ) -> None:
        self.site = site
        self.name = table.name
        self.channels: dict[str, set[str]] = {}
        """Of each device, the channels that the file has."""
        self.notes: list[str] = []
        self._table = table
        self._options = options
        self._progress = progress
        self._mapping = ColumnMapping(site, options.device)
        self.named = lru_cache(maxsize=2**15)(self._named)
        self._clocks: dict[tzinfo, WallClock] = {}
        self._days: dict[Day, int] = {}
        self._local_days: set[Day] = set()
        self._unknown: dict[str, None] = {}
        self._count: str | None = None
        self._count_in_doubt: bool | None = None
        self._remarks: dict[tuple[str, ...], RemarksDetector] = {}
        self._midnights: set[Day] = set()
        self._other_times = 0
        numbers = DecimalMarkDetector(table)
        from_logger = False
        for block in self.blocks("checking", Summary(table.name)):
            from_logger = from_logger or block.header.toa5
            numbers.see(self._see_channels(block), block.header.value_columns)
            self._see_days(block)
            self._see_count(block)
            self._see_remarks(block)
        # Spreadsheets and databases write a date alone with a time of 00:00. An hourly logger's
        # midnight is another matter: if the clocks skipped it, the logger's zone is in doubt.
        fewest = _FEWEST_DAILY_ROWS if table.delimiter else 1
        self._midnight_is_a_date = len(self._midnights) >= max(fewest, self._other_times + 1)
        self._check_channels()
        if self._count_in_doubt:
            raise InputError(
                f"{table.name}: the times are numbers that may count days, or seconds since some "
                "start. If they are a spreadsheet's days, give --time-count days1900."
            )
        if not table.delimiter:
            refuse_swapped_cells(table.name, self._days)
        self.order = options.dates or settle_order(table.name, self._days)
        self.numbers = numbers.settle(options.decimal, from_logger=from_logger)
        self._settle_changes_of_the_clocks()
        self._note_spellings()

    def blocks(self, task: str, summary: Summary) -> Iterator[RowBlock]:
        """Read the file once more."""
        column, count = self._options.time_column, self._options.time_count
        for block in BlockReader(self._table, self._mapping, column, summary, count):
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

    def remark_columns(self, block: RowBlock) -> list[int]:
        """The columns of a block that hold remarks."""
        detector = self._remarks.get(tuple(block.header.names))
        return detector.columns() if detector else []

    def span(self) -> Span:
        """A span that holds every time of the file."""
        days = list(self._numbers_of(self._days))
        return (min(days, default=0) - 1) * DAY_US, (max(days, default=0) + 2) * DAY_US

    def _numbers_of(self, days: Iterable[Day]) -> Iterator[int]:
        return (number for day in days if (number := getattr(day, self.order)) is not None)

    def _named(self, cell: str, exported: bool) -> list[ChannelHeading]:
        return self._mapping.named(self.name, cell, exported=exported)

    def _see_channels(self, block: RowBlock) -> list[Row]:
        """Note the channels that a block has, and give the rows that are for any."""
        for source in block.column_sets:
            self.channels.setdefault(source.device, set()).update(source.channels)
            self.clock(block, source.device)
        long = block.header.long
        if long is None:
            return block.rows
        unknown = set()
        for cell in dict.fromkeys([cells[long.channel] for _, cells in block.rows]):
            matches = self.named(cell, long.quality is not None)
            for match in matches:
                self.channels.setdefault(match.device, set()).add(match.channel)
                self.clock(block, match.device)
            if not matches:
                unknown.add(cell)
                if len(self._unknown) < _MOST_UNKNOWN and cell.strip():
                    self._unknown[quoted(cell)] = None
        return [row for row in block.rows if row[1][long.channel] not in unknown]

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

    def _see_remarks(self, block: RowBlock) -> None:
        header = block.header
        if (key := tuple(header.names)) not in self._remarks:
            taken = [block.time.date, block.time.clock, *header.value_columns]
            taken += astuple(header.long) if header.long else ()
            self._remarks[key] = RemarksDetector(header.names, taken)
        self._remarks[key].see(block.rows)

    def _see_count(self, block: RowBlock) -> None:
        time = block.time
        self._count = time.count or self._count
        if time.count == "days1900" and not self._options.time_count:
            unit = re.search(r"[(\[]\s*(m?s|se[cg]\w*|min\w*|h)\b", block.header.names[time.date])
            timed = any(stamp.clock_us is not None for stamp in block.stamps)
            if not unit and (timed or block.header.names_a_date(time.date)):
                self._count_in_doubt = False
            elif self._count_in_doubt is None:
                self._count_in_doubt = True

    def _check_channels(self) -> None:
        unknown = listed(list(self._unknown))
        if unknown and not self.channels:
            wanted = listed([quoted(each) for each in self._mapping.spellings])
            raise InputError(
                f"{self.name}: no row is for a channel. The file has {unknown}; the site file "
                f"asks for {wanted}. Give each channel its name in the file as `column`."
            )
        if unknown:
            self.notes.append(f"rows for other channels are left out: {unknown}")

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
                    matches = self.named(cells[long.channel], long.quality is not None)
                    series = {(self.clock(block, each.device), each.channel) for each in matches}
                for clock, key in series:
                    clock.see(key, line, stamp.wall_us(self.order), cells)
        for clock in changing:
            clock.settle(self.name)

    def _note_spellings(self) -> None:
        said = [f"times are read as {COUNTS[self._count]}"] if self._count else []
        if any(day.dmy != day.mdy for day in self._days) or self.order == "ymd":
            said.append(f"dates are {_ORDER_NAMES[self.order]}")
        if self._local_days and self._clocks:
            said.append(f"times are in {' and '.join(map(str, self._clocks))}")
        if self.numbers.mark == ",":
            said.append("the decimal mark is a comma")
        if columns := [name for each in self._remarks.values() for name in each.names()]:
            said.append(f"remarks are under {listed(list(dict.fromkeys(columns)))}")
        self.notes += filter(None, ["; ".join(said), self.numbers.note])
