"""Assembles a row's time from its parts, whichever columns they are in."""

import re
from calendar import isleap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta, tzinfo
from functools import lru_cache
from typing import NamedTuple

from electrolevel.importing.formats.table import quoted
from electrolevel.importing.parsing.dates import (
    ORDERS,
    Stamp,
    month_number,
    read_clock,
    read_stamp,
)
from electrolevel.importing.parsing.hours import (
    HOUR_STYLES,
    HOUR_US,
    MINUTE_US,
    clock_text,
    digits_of,
    readings_of,
)
from electrolevel.importing.parsing.numeric_times import read_count, share_of
from electrolevel.importing.parsing.time_headings import CALENDAR, Part
from electrolevel.importing.parsing.zones import read_zone
from electrolevel.times import DAY_US, SECOND_US, duration_us, from_us

# What programs put before a time of day that has no date: the first day of their calendar.
_DUMMY_DATE = re.compile(
    r"(?:(?:1899|190[04]|0001)[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\w{1,3}[-/.](?:1899|190[04]|0001)"
    r"|(?:1970|2000)[-/.]0?1[-/.]0?1|0?1[-/.]0?1[-/.](?:1970|2000|00|70)|0?[01]/0?[01]/00)"
    r"(?:[ T]+|$)"
)
_NUMBER_WITH_WORDS = re.compile(
    r"([\d.,]+)\s*(?:h|hs|hrs?|horas?)?\s*(?:([ap])\.?\s?m\.?)?\s*(z|utc|gmt)?", re.IGNORECASE
)
_HALF = re.compile(r"([ap])\.?\s?(?:m\.?)?", re.IGNORECASE)
_SMALL_PARTS = (
    (Part.MINUTE, MINUTE_US, 60),
    (Part.SECOND, SECOND_US, 60),
    (Part.MILLISECOND, 1000, 1000),
)


@dataclass(frozen=True, slots=True)
class TimeRules:
    """How a file's times are read: what the options say, and what all of its rows have shown."""

    column: str | None = None
    count: str | None = None
    year: int | None = None
    zone_is_given: bool = False
    hours: str | None = None
    """A key of HOUR_STYLES. Until it is settled, any number passes for a time of day."""
    order: str | None = None
    required: frozenset[Part] = frozenset()
    """The parts that some rows have, and so no row may leave empty."""
    dates_have_clocks: bool = False
    """Whether the column of dates has the times of day too."""


class ClockCell(NamedTuple):
    """What a column of times of day holds in one row."""

    time_us: int | None
    number: str = ""
    """If it is a number, whose meaning depends on the file."""
    offset_us: int | None = None
    half: str = ""
    dated: Stamp | None = None
    """If it has a date too, other than a dummy."""


@lru_cache(maxsize=4096)
def read_clock_cell(cell: str) -> ClockCell | None:
    """A time of day in any spelling, or None if the cell holds none."""
    text = cell.strip().lstrip("'")[:80]
    if dummy := _DUMMY_DATE.match(text):
        text = text[dummy.end() :] or "0:00"
    if clock := read_clock(text):
        return ClockCell(clock[0], offset_us=clock[1])
    stamp = read_stamp(text)
    if stamp and stamp.clock_us is not None:
        return ClockCell(stamp.clock_us, offset_us=stamp.offset_us, dated=stamp)
    if (match := _NUMBER_WITH_WORDS.fullmatch(text)) and digits_of(match[1]):
        return ClockCell(None, match[1], 0 if match[3] else None, match[2] or "")
    return None


class TimeColumns:
    """The columns that hold the parts of a time, and the way to put these together."""

    def __init__(
        self,
        parts: Mapping[Part, int],
        rules: TimeRules,
        zone: tzinfo | None = None,
        count: str | None = None,
        hours: str | None = None,
        clock_is_chosen: bool = False,
    ) -> None:
        self.parts = dict(sorted(parts.items(), key=lambda each: each[1]))
        self.columns = tuple(self.parts.values())
        self.date = parts.get(Part.DATE, self.columns[0])
        self.zone = zone
        """What the headings say."""
        self.count = count
        """What the date counts, if it is a number."""
        self.hours = hours
        """The style of numbers that are times of day, if the headings settle it."""
        self._rules = rules
        self.clock_is_chosen = clock_is_chosen
        self._is_plain = list(parts) == [Part.DATE] and not count
        self._cached = lru_cache(maxsize=16)(self._stamp_or_none)

    def text(self, cells: Sequence[str]) -> str:
        """A row's time as written."""
        return " ".join(cells[at] for at in self.columns if at < len(cells)).strip()

    def stamp(self, cells: Sequence[str]) -> Stamp | None:
        """A row's time, or None if it has none."""
        try:
            if self._is_plain:
                return read_stamp(cells[self.date])
            return self._cached(*[cells[at] for at in self.columns])
        except IndexError:
            # A sheet's row ends at its last cell that is not empty.
            return self._stamp_or_none(*self._texts(cells))

    def fault(self, cells: Sequence[str]) -> str:
        """Why a row has no time."""
        try:
            self._assemble(self._texts(cells))
        except ValueError as error:
            if error.args:
                return str(error)
        text = self.text(cells)
        given = zip(self.parts, self._texts(cells), strict=True)
        empty = [p for p, cell in given if p in (Part.DATE, *CALENDAR) and not cell.strip()]
        if text and empty:
            parts, verb = " and ".join(empty), "are" if len(empty) > 1 else "is"
            return (
                f"its {parts} {verb} empty. Write the {parts} on every row, in cells that are not "
                "merged."
            )
        what = f"{quoted(text)} is not a date and time" if text else "it has no time"
        return f"{what}. Write one such as 2025-03-01 10:00."

    def own_stamp(self, cell: str) -> Stamp | None:
        """What a cell of the column of dates says by itself."""
        return (read_count(cell, self.count) if self.count else None) or read_stamp(cell)

    def _texts(self, cells: Sequence[str]) -> list[str]:
        return [cells[at] if at < len(cells) else "" for at in self.columns]

    def _stamp_or_none(self, *texts: str) -> Stamp | None:
        try:
            return self._assemble(texts)
        except ValueError:
            return None

    def _assemble(self, texts: Sequence[str]) -> Stamp:
        """Raises ValueError, with a reason if there is more to say than that it is no time."""
        given = dict(zip(self.parts, map(str.strip, texts), strict=True))
        day, clock_us, offset_us = stamp = self._date(given)
        half = given.get(Part.HALF, "")
        is_written = clock_us is not None and Part.DATE in given
        own = is_written and (clock_us or self._rules.dates_have_clocks)
        if Part.CLOCK in given and (self.clock_is_chosen or not own):
            if given[Part.CLOCK]:
                clock_us, cell = self._clock(given[Part.CLOCK], stamp)
                offset_us = offset_us if cell.offset_us is None else cell.offset_us
                half = half or cell.half
            elif Part.CLOCK in self._rules.required:
                raise ValueError("its time of day is empty, unlike that of other rows. Write one.")
        elif Part.CLOCK in given:
            given.pop(Part.MINUTE, None)
        if clock_us is not None:
            if half or Part.HALF in self._rules.required & given.keys():
                clock_us = _in_half(clock_us, half)
            clock_us = self._with_small_parts(clock_us, given)
            if stamp.clock_us and not is_written and abs(clock_us - stamp.clock_us) >= HOUR_US:
                raise ValueError("the fraction of its day contradicts its time of day.")
        stamp = Stamp(day, clock_us, offset_us)
        if Part.ZONE in given and offset_us is None:
            return self._in_zone(stamp, given[Part.ZONE])
        return stamp

    def _date(self, given: Mapping[Part, str]) -> Stamp:
        year = given.get(Part.YEAR, str(self._rules.year or ""))
        if Part.DATE not in given:
            stamp = _from_calendar(
                year, given.get(Part.MONTH), given.get(Part.DAY, given.get(Part.DAY_OF_YEAR, ""))
            )
        elif Part.DAY in given:
            words = sorted(re.findall(r"[^\W_]+", given[Part.DATE]), key=_is_a_year)
            stamp = _from_calendar(words[1], words[0], given[Part.DAY]) if len(words) == 2 else None
        elif Part.YEAR in given:
            stamp = read_stamp(f"{given[Part.DATE]}/{_full_year(year)}")
        else:
            stamp = self.own_stamp(given[Part.DATE])
        if stamp is None:
            raise ValueError
        return stamp

    def _clock(self, text: str, day: Stamp) -> tuple[int, ClockCell]:
        cell = read_clock_cell(text)
        if cell is None:
            raise ValueError(f"{quoted(text)} is not a time of day. Write one such as 07:30.")
        if cell.dated and not self._rules.column and not _same_day(cell.dated, day):
            raise ValueError(
                f"{quoted(text)} is of another day than {quoted(day.day.text)}. "
                "Say which column has the date with --time-column."
            )
        if cell.time_us is not None:
            return cell.time_us, cell
        style = self.hours or self._rules.hours
        if style is None:
            return next(iter(readings_of(cell.number).values()), HOUR_US), cell
        if style not in readings_of(cell.number):
            raise ValueError(f"{quoted(text)} is not a time of day in {HOUR_STYLES[style]}.")
        return readings_of(cell.number)[style], cell

    def _with_small_parts(self, clock_us: int, given: Mapping[Part, str]) -> int:
        for part, unit_us, limit in _SMALL_PARTS:
            if not (text := given.get(part)):
                if text is not None and part in self._rules.required:
                    raise ValueError(f"its {part} is empty, unlike that of other rows. Write one.")
                continue
            digits = digits_of(text)
            if not digits or int(digits[0]) >= limit:
                raise ValueError(f"{quoted(text)} is not a {part} of a time.")
            small_us = round(float(".".join(digits)) * unit_us)
            # A column may repeat what the time of day already has.
            present_us = clock_us % (unit_us * limit)
            if present_us and present_us // unit_us != small_us // unit_us:
                raise ValueError(f"its {part}, {quoted(text)}, contradicts its time of day.")
            clock_us += 0 if present_us else small_us
        # A logger's 2400 lasts for the whole first minute of the next day.
        if clock_us >= DAY_US + MINUTE_US:
            raise ValueError
        return clock_us

    def _in_zone(self, stamp: Stamp, text: str) -> Stamp:
        zone = read_zone(text)
        if zone is None:
            unsaid = text.lower() == "local" or not (text or Part.ZONE in self._rules.required)
            if unsaid or self._rules.zone_is_given:
                return stamp
            raise ValueError(
                f"{quoted(text)} is not a known time zone. Write an offset such as -03:00, or "
                "give --timezone for such rows."
            )
        fitting = [order for order in ORDERS if getattr(stamp.day, order) is not None]
        order = self._rules.order if self._rules.order in fitting else fitting[0]
        wall = from_us(stamp.wall_us(order or fitting[0])).replace(tzinfo=None)
        offset = zone.utcoffset(wall) or timedelta()
        if stamp.clock_us is not None and offset != zone.utcoffset(wall.replace(fold=1)):
            raise ValueError(f"the clocks changed in {zone} at {wall}. Write the offset instead.")
        return stamp._replace(clock_us=stamp.clock_us or 0, offset_us=duration_us(offset))


def stamp_text(stamp: Stamp) -> str:
    """A time as one cell, which `read_stamp` reads back."""
    day, clock_us, offset_us = stamp
    if clock_us is None:
        return day.text
    text = day.text
    if clock_us > DAY_US and day.ymd is not None:
        text, clock_us = f"{from_us((day.ymd + 1) * DAY_US):%Y-%m-%d}", clock_us - DAY_US
    text += f" {clock_text(clock_us)}"
    if offset_us is None:
        return text
    return f"{text}{'-' if offset_us < 0 else '+'}{clock_text(abs(offset_us))}"


def is_half(cell: str) -> bool:
    """Whether a cell says AM or PM."""
    return bool(_HALF.fullmatch(cell.strip())) and "m" in cell.lower()


def _in_half(clock_us: int, text: str) -> int:
    match = _HALF.fullmatch(text)
    afternoon = match[1].lower() == "p" if match else None
    if clock_us >= 13 * HOUR_US and afternoon is not False:
        return clock_us
    if afternoon is None or clock_us >= 13 * HOUR_US:
        raise ValueError(f"{clock_text(clock_us)} needs AM or PM that fits it, not {quoted(text)}.")
    return clock_us % (12 * HOUR_US) + 12 * HOUR_US * afternoon


def _same_day(one: Stamp, other: Stamp) -> bool:
    return bool((set(one.day[1:]) & set(other.day[1:])) - {None})


def _is_a_year(word: str) -> tuple[bool, int]:
    return word.isdigit(), len(word)


def _whole(text: str) -> int | None:
    digits = digits_of(text)
    return int(digits[0]) if digits and not digits[1].strip("0") else None


def _full_year(text: str) -> int:
    # A spreadsheet may group the thousands of a year.
    year = _whole(re.sub(r"^([12])[., ](?=\d{3}$)", r"\1", text))
    if year is None:
        raise ValueError
    return year if year >= 100 else year + (1900 if year >= 69 else 2000)


@lru_cache(maxsize=8192)
def _from_calendar(year_text: str, month: str | None, day: str) -> Stamp | None:
    """The date of a day of a month or, with no month, of a day of the year."""
    year, digits = _full_year(year_text), digits_of(day)
    if digits is None or not 1900 <= year <= 2999:
        return None
    if month is not None:
        return read_stamp(f"{year}-{_whole(month) or month_number(month)}-{_whole(day)}")
    if not 1 <= int(digits[0]) <= 365 + isleap(year):
        return None
    stamp = read_stamp(str(date(year, 1, 1) + timedelta(int(digits[0]) - 1)))
    if stamp and digits[1].strip("0"):
        return stamp._replace(clock_us=share_of(DAY_US, "0", digits[1]))
    return stamp
