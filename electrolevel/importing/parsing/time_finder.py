"""Finds the columns that hold the parts of a time, from a header and a row below it."""

import re
from collections.abc import Iterable, Mapping, Sequence

from electrolevel.errors import InputError
from electrolevel.importing.formats.table import quoted
from electrolevel.importing.parsing.column_mapping import fold
from electrolevel.importing.parsing.dates import Stamp, read_stamp
from electrolevel.importing.parsing.hours import HOUR_US, digits_of, readings_of
from electrolevel.importing.parsing.numbers import is_number
from electrolevel.importing.parsing.numeric_times import likely_count, read_count
from electrolevel.importing.parsing.options import Doubt
from electrolevel.importing.parsing.time_columns import (
    TimeColumns,
    TimeRules,
    is_half,
    read_clock_cell,
)
from electrolevel.importing.parsing.time_headings import (
    CALENDAR,
    Part,
    TimeHeading,
    has_a_measure,
    mentions_a_clock,
)
from electrolevel.importing.parsing.zones import is_plainly_a_zone, read_zone, zone_in_heading

LEAP_YEAR = 2000
"""Stands in for a year that is not known yet, since it has every day."""

_PERIOD = re.compile(r"|half|period|per[ií]odo|turno|shift")
_STYLES_IN_HEADINGS = (
    ("hhmmss", r"hhmmss"),
    ("hhmm", r"hhmm|hrmn|ho?u?ra?[_/]?min"),
    ("hh.mm", r"hh?[.,]mm"),
    ("fraction", r"frac|fraç"),
    ("decimal", r"decimal|dec_?hour"),
)


class TimeFinder:
    """Looks for a time in one row, among the columns that no channel reads."""

    def __init__(
        self,
        place: str,
        headings: Sequence[str],
        named: Mapping[int, TimeHeading],
        free: Sequence[int],
        cells: list[str],
        rules: TimeRules,
    ) -> None:
        self._place = place
        self._headings = headings
        self._named = named
        self._free = free
        self._cells = [cell.strip() for cell in cells] + [""] * (len(headings) - len(cells))
        self._rules = rules
        self._chosen = [
            at for at in free if rules.column and fold(headings[at]) == fold(rules.column)
        ]
        self._parts: dict[Part, int] = {}
        self._count = rules.count
        self._dates: dict[int, Stamp] = {}

    def columns(self) -> TimeColumns | None:
        """The columns, or None if the row has no date. Raises InputError if they are in doubt."""
        if (self._rules.column and not self._chosen) or not self._find_date():
            return None
        self._find_clock()
        self._find_small_parts()
        self._find_labels()
        parts = self._parts
        zone = zone_in_heading(" ".join(self._headings[at] for at in parts.values()))
        chosen = parts.get(Part.CLOCK) in self._chosen
        return TimeColumns(parts, self._rules, zone, self._count, self._hours(), chosen)

    def _headed(self, *parts: Part) -> list[int]:
        return [
            at
            for at, heading in self._named.items()
            if heading.part in parts and at not in self._parts.values()
        ]

    def _stamps(self, columns: Iterable[int]) -> dict[int, Stamp]:
        return {at: stamp for at in columns if (stamp := read_stamp(self._cells[at]))}

    def _counts(self, columns: Iterable[int]) -> dict[int, Stamp]:
        found = {}
        for at in columns:
            kind = self._count or likely_count(self._cells[at])
            if kind and (stamp := read_count(self._cells[at], kind)):
                found[at], self._count = stamp, kind
        return found

    def _is_written_as_a_clock(self, at: int) -> bool:
        cell = read_clock_cell(self._cells[at])
        return bool(cell and cell.time_us is not None and not cell.dated)

    def _find_date(self) -> bool:
        dates, clocks = self._headed(Part.DATE, Part.DAY), self._headed(Part.CLOCK)
        self._dates = self._stamps(dates)
        if self._count and (found := self._counts(self._chosen or dates + clocks)):
            return self._take_date(found)
        if found := self._stamps(self._chosen) or self._counts(self._chosen):
            return self._take_date(found)
        if self._chosen and not all(read_clock_cell(self._cells[at]) for at in self._chosen):
            return False
        if self._dates:
            return self._take_date(self._dates)
        if self._find_calendar():
            return True
        true_dates = [at for at in clocks if not self._is_written_as_a_clock(at)]
        if found := self._stamps(true_dates):
            return self._take_date(found)
        others = [at for at in self._free if at not in self._named]
        unnamed = self._stamps(at for at in others if not is_number(self._cells[at]))
        if self._count or not unnamed:
            found = self._counts(self._headed(Part.DATE)) or self._counts(true_dates)
        if not found and not self._headed(Part.DATE) and (self._count is None or unnamed):
            found = unnamed
        if not found and not self._named:
            # Only a date with its hour, as in 2024031407, is too long to be a reading.
            found = self._stamps(at for at in others if len(self._cells[at]) in (10, 12, 14))
        return bool(found) and self._take_date(found)

    def _take_date(self, found: dict[int, Stamp]) -> bool:
        timed = [at for at, stamp in found.items() if stamp.clock_us is not None] or list(found)
        if len(timed) > 1:
            raise self._choice(timed, "dates")
        self._parts[Part.DATE] = timed[0]
        return True

    def _find_calendar(self) -> bool:
        """Take a year, a month and a day, or what stands for them, if the row has such a date."""
        first = {each.part: at for at, each in sorted(self._named.items(), reverse=True)}
        year, month, day, date = Part.YEAR, Part.MONTH, Part.DAY, Part.DATE
        for parts in (
            (year, month, day),
            (year, month, date),
            (year, Part.DAY_OF_YEAR),
            (date, day),
            (year, date),
            *([] if month in first else [(year, day)]),
            *([] if year in first else [(month, day), (Part.DAY_OF_YEAR,)]),
        ):
            if not all(part in first for part in parts):
                continue
            columns = {part: first[part] for part in parts}
            if parts == (year, day):
                columns[Part.DAY_OF_YEAR] = columns.pop(day)
            elif parts == (year, month, date):
                columns[day] = columns.pop(date)
            if TimeColumns(columns, TimeRules(year=LEAP_YEAR)).stamp(self._cells):
                if not {year, date} & set(parts) and self._rules.year is None:
                    raise Doubt(
                        f"{self._place}: its rows have no year. Give it with --year.",
                        "year",
                        LEAP_YEAR,
                    )
                self._parts = columns
                return True
        if first.keys() & {year, month, day, date, Part.DAY_OF_YEAR} == {year, month} and (
            re.fullmatch(r"\d{4}", self._cells[first[year]]) and not self._stamps(self._free)
        ):
            raise InputError(
                f"{self._place}: the rows have a year and a month, but no day. Add a column "
                'headed "day".'
            )
        is_dated = self._stamps(self._free) or any(
            likely_count(self._cells[at]) for at in self._named
        )
        only_a_day = first.keys() & {*CALENDAR, date} == {day} and not is_dated
        if only_a_day and re.fullmatch(r"[0-3]?\d", self._cells[first[day]]):
            raise InputError(
                f"{self._place}: the rows have a day, but no month or year, and these are not "
                'taken from a title or a sheet\'s name. Add columns headed "month" and "year".'
            )
        return False

    def _find_clock(self) -> None:
        last = max(self._parts.values())
        own = self._own_clock_us()
        named = [at for at in self._headed(Part.CLOCK) if self._may_be_the_clock(at, own)]
        clocks = [at for at in self._chosen if at not in self._parts.values()]
        clocks = clocks or [at for at in named if self._named[at].sure] or named
        if not clocks and not own:
            others = (at for at in self._free if at not in self._parts.values())
            clocks = [at for at in others if self._is_written_as_a_clock(at)]
            clocks = clocks or self._numbers_that_may_be_clocks()
            clocks = [] if own == 0 and len(clocks) > 1 else clocks
        if len(clocks) > 1:
            # Each of several dates has its time of day beside it.
            beside = [last + 1] if len(self._dates) > 1 and last + 1 in clocks else []
            clocks = beside or [at for at in clocks if read_clock_cell(self._cells[at])] or clocks
        if len(clocks) > 1 and not own:
            raise self._choice(clocks, "a time of day")
        if len(clocks) == 1:
            self._parts[Part.CLOCK] = clocks[0]

    def _numbers_that_may_be_clocks(self) -> list[int]:
        return [
            at
            for at in self._free
            if at not in self._parts.values()
            and mentions_a_clock(self._headings[at])
            and (cell := read_clock_cell(self._cells[at]))
            and readings_of(cell.number)
        ]

    def _own_clock_us(self) -> int | None:
        stamp = TimeColumns(self._parts, self._rules, count=self._count).stamp(self._cells)
        return stamp.clock_us if stamp else None

    def _may_be_the_clock(self, at: int, own_us: int | None) -> bool:
        cell = read_clock_cell(self._cells[at])
        if cell and not cell.number:
            return True
        if has_a_measure(self._headings[at]):
            return False
        # An hour that cannot be read must reject its row, and not pass for midnight.
        return self._named[at].sure or bool(cell and readings_of(cell.number) and not own_us)

    def _find_small_parts(self) -> None:
        if Part.CLOCK not in self._parts and self._own_clock_us() is None:
            return
        clock = self._cells[self._parts.get(Part.CLOCK, self._parts.get(Part.DATE, 0))]
        cell = read_clock_cell(clock)
        bare_hour = not cell or "decimal" in readings_of(cell.number) or clock.endswith("h")
        for part, lacking in (
            (Part.MINUTE, Part.CLOCK in self._parts and bare_hour),
            (Part.SECOND, not re.search(r":\d\d:\d\d", clock)),
            (Part.MILLISECOND, not re.search(r":\d\d[.,]\d", clock)),
        ):
            for at in self._headed(part)[:1]:
                sure, digits = self._named[at].sure, digits_of(self._cells[at])
                whole = digits and (part is not Part.MINUTE or not digits[1].strip("0"))
                # A spreadsheet shows an hour as 07:00 when its minutes are in the next column.
                on_the_hour = cell and cell.time_us is not None and not cell.time_us % HOUR_US
                next_to_it = sure and on_the_hour and self._parts.get(Part.CLOCK) == at - 1
                if (lacking or next_to_it) and (sure or whole):
                    self._parts[part] = at

    def _find_labels(self) -> None:
        timed = Part.CLOCK in self._parts or self._own_clock_us() is not None
        for part, fits in ((Part.HALF, self._is_the_half), (Part.ZONE, self._is_the_zone)):
            others = (at for at in self._free if at not in self._parts.values())
            found = [at for at in self._headed(part) if self._named[at].sure]
            found += filter(fits, others)
            if found and (timed or part is Part.ZONE):
                self._parts[part] = found[0]

    def _is_the_half(self, at: int) -> bool:
        # "AM" is also Amazonas, and somebody's initials.
        heading = self._headings[at].strip().lower()
        beside = at - 1 in self._parts.values() and not re.match(r"(uf|estado)\b", heading)
        return is_half(self._cells[at]) and bool(beside or _PERIOD.fullmatch(heading))

    def _is_the_zone(self, at: int) -> bool:
        cell, beside = self._cells[at], at - 1 in self._parts.values()
        if at not in self._headed(Part.ZONE):
            return beside and is_plainly_a_zone(cell)
        # An "offset" of -3 is more likely a sensor's.
        signed = r"[-+]\d{4}" if "offset" in self._headings[at].lower() else r"[-+]\d+"
        return is_plainly_a_zone(cell) or bool(re.fullmatch(signed, cell) and read_zone(cell))

    def _hours(self) -> str | None:
        if Part.MINUTE in self._parts:
            return "decimal"
        if Part.CLOCK not in self._parts or self._rules.hours:
            return None
        heading = self._headings[self._parts[Part.CLOCK]].lower()
        return next((key for key, text in _STYLES_IN_HEADINGS if re.search(text, heading)), None)

    def _choice(self, columns: list[int], what: str) -> Doubt:
        one, other = (self._headings[at] for at in columns[:2])
        remedy = "Say which is the time of the readings with --time-column"
        if fold(one) == fold(other):
            remedy = (
                "If each instrument has its own, save each with its times as a sheet or a file. "
                "Otherwise rename the one that is not the time of the readings"
            )
        return Doubt(
            f"{self._place}: {quoted(one)} and {quoted(other)} both hold {what}. {remedy}.",
            "time_column",
            one,
        )
