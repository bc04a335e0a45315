"""Reads dates and times as files spell them, and settles the order of day and month."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping
from datetime import date
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from electrolevel.errors import InputError
from electrolevel.importing.formats.table import quoted
from electrolevel.importing.parsing.options import Doubt
from electrolevel.importing.parsing.zones import ABBREVIATIONS
from electrolevel.text import without_accents
from electrolevel.times import DAY_US, EPOCH, SECOND_US

ORDERS = ("dmy", "mdy", "ymd")
"""The values of `--dates`."""

_LONGEST = 80
_MONTH_NAMES = (
    "january february march april may june july august september october november december",
    "janeiro fevereiro marco abril maio junho julho agosto setembro outubro novembro dezembro",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
)
_MONTHS = {
    name[:length]: number
    for names in _MONTH_NAMES
    for number, name in enumerate(names.split(), 1)
    for length in (3, 4, None)
}
_FILLER = re.compile(
    r"de|of|at|as|t|st|nd|rd|th|o|feira|(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?"
    r"|seg(unda)?|ter(ca)?|qua(rta)?|qui(nta)?|sex(ta)?|sab(ado)?|dom(ingo)?"
)
_FLAGS = re.IGNORECASE | re.ASCII
_CLOCK_START = re.compile(r"(?<![\d:+])\d\d?(?::|h|\s?[ap]\.?\s?m\b)", _FLAGS)
_CLOCK = re.compile(
    r"(?P<hour>\d\d?)"
    r"(?:[:h](?P<minute>\d\d)(?:(?::|min|m)(?P<second>\d\d)(?:[.,:](?P<part>\d+))?s?|min|m)?|h)?"
    r"(?:(?<=\d)\s?(?:h|hs|hrs?)\b|(?<=h)(?:s|rs?)\b)?"
    r"\s*(?:(?P<half>[ap])(?:\.?\s?m\b\.?|(?<=\d[ap])\b|(?<=\d [ap])$))?\s*(?P<utc>z|utc|gmt)?"
    rf"(?P<zone>(?<=\s)(?:{'|'.join(ABBREVIATIONS)})\b)?"
    r"\s*(?:(?P<sign>[-+])(?P<hours>[01]?\d)(?::?(?P<minutes>[0-5]\d)(?::(?P<seconds>\d\d))?)?)?"
    r"(?P<rest>,?\s.*|(?<=\s)\d.*)?",
    _FLAGS,
)
# A time of day with no colon, after a date: 0730, 07.30 or 07.30.15.
_NO_COLON = re.compile(
    r"^(\d+[-/.]\w+[-/.]\d+[ T_]+)(?:(\d\d)(\d\d)|(\d\d)\.(\d\d))(?:\.?(\d\d))?(?![\d.:,])"
)
_DOTTED_CLOCK = re.compile(r"^(\d\d?)\.(\d\d)\.(\d\d)(?![\d.])")
_COMPACT = re.compile(
    r"((?:19|20)\d\d)(\d\d)(\d\d)(?:[T _]?(\d\d)(?:(\d\d)(\d\d)?(?!\d)|$))?(\D.*)?"
)


class Day(NamedTuple):
    """A date as written, and the day since 1970 that it is in each order, if it is one."""

    text: str
    dmy: int | None
    mdy: int | None
    ymd: int | None


class Stamp(NamedTuple):
    """A date and time as a file gives it."""

    day: Day
    clock_us: int | None
    """Since midnight; None for a date alone."""
    offset_us: int | None

    def wall_us(self, order: str) -> int:
        """What the clock showed, as microseconds since 1970. Raises ValueError for no date."""
        day: int | None = getattr(self.day, order)
        if day is None:
            raise ValueError(f"{quoted(self.day.text)} is not a date in the order {order}.")
        return day * DAY_US + (self.clock_us or 0)


# Rows that share a time are mostly adjacent. A cache of all times would make large files slower
# for each row than small ones, so days and times of day are remembered apart.
@lru_cache(maxsize=16)
def read_stamp(text: str) -> Stamp | None:
    """The date, with its time and offset if it has them, or None if the text is no date."""
    if len(text) > 3 * _LONGEST:
        return None
    # The usual shapes need no search for their clock.
    if text[13:14] == ":" and text[10] in " T":
        day, clock = _known_day(text[:10]), _known_clock(text[11:])
    else:
        first, _, rest = text.partition(" ")
        day, clock = (_known_day(first), _known_clock(rest)) if ":" in rest[:3] else (None, None)
    if day and clock:
        return tuple.__new__(Stamp, (day, *clock))
    return _searched_stamp(text)


@lru_cache(maxsize=2**15)
def _known_day(text: str) -> Day | None:
    return None if ":" in text else _read_day(text)


@lru_cache(maxsize=90_000)
def _known_clock(text: str) -> tuple[int, int | None] | None:
    clock = _read_clock(text)
    return clock[:2] if clock and not clock[2] else None


@lru_cache(maxsize=2**14)
def _searched_stamp(text: str) -> Stamp | None:
    text = text.strip().lstrip("'")
    if len(text) > _LONGEST:
        return None
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("−", "-")
    if text[:8].isdigit() and (compact := _COMPACT.fullmatch(text)):
        year, month, day_of_month, hour, minute, second, rest = compact.groups("")
        time = f" {hour}:{minute or '00'}:{second or '00'}" if hour else ""
        text = f"{year}-{month}-{day_of_month}{time}{rest}"
    if bare := _NO_COLON.match(text):
        text = f"{bare[1]}{':'.join(filter(None, bare.groups()[1:]))}{text[bare.end() :]}"
    start = _CLOCK_START.search(text)
    if not start:
        day = _read_day(text)
        return day and Stamp(day, None, None)
    clock = _read_clock(text[start.start() :])
    if not clock:
        return None
    clock_us, offset_us, rest = clock
    day = _read_day(text[: start.start()] + rest)
    return day and Stamp(day, clock_us, offset_us)


def is_clock(text: str) -> bool:
    """Whether the text is a time of day with no date."""
    return read_clock(text) is not None


def read_clock(text: str) -> tuple[int, int | None] | None:
    """The microseconds since midnight and any offset, if the text is a time of day with no date."""
    text = _DOTTED_CLOCK.sub(r"\1:\2:\3", text.strip()[:_LONGEST])
    clock = _read_clock(text) if _CLOCK_START.match(text) else None
    return clock[:2] if clock and not clock[2] else None


def month_number(name: str) -> int | None:
    """The number of a month that is named in English, Portuguese or Spanish."""
    return _MONTHS.get(without_accents(name[:20]).lower().strip(" ."))


def _read_clock(text: str) -> tuple[int, int | None, str] | None:
    match = _CLOCK.fullmatch(text)
    if not match:
        return None
    hour, minute, second = (int(match[name] or 0) for name in ("hour", "minute", "second"))
    if half := (match["half"] or "").lower():
        if hour > 12 and half == "a":
            return None
        hour = hour % 12 + (12 if half == "p" else 0) if hour < 24 else 99
    part_us = int((match["part"] or "").ljust(6, "0")[:6])
    clock_us = (hour * 3600 + minute * 60 + second) * SECOND_US + part_us
    if minute > 59 or second > 59 or clock_us > DAY_US:
        return None
    offset_us = 0 if match["utc"] else None
    if match["zone"]:
        offset_us = ABBREVIATIONS[match["zone"].upper()] * 3600 * SECOND_US
    if match["sign"]:
        if len(match["hours"]) == 1 and not (match["utc"] or match["minutes"]):
            return None
        hours, minutes, seconds = (int(match[n] or 0) for n in ("hours", "minutes", "seconds"))
        offset_us = (hours * 3600 + minutes * 60 + seconds) * SECOND_US
        offset_us *= -1 if match["sign"] == "-" else 1
    return clock_us, offset_us, match["rest"] or ""


@lru_cache(maxsize=8192)
def _read_day(text: str) -> Day | None:
    words = re.findall(r"[0-9]+|[a-z]+|[^-/.,_@°\s]", without_accents(text).lower())
    words = [word for word in words if not _FILLER.fullmatch(word)]
    numbers = [word for word in words if word.isascii() and word.isdigit()]
    months = [str(_MONTHS[word]) for word in words if word in _MONTHS]
    if len(words) != 3 or len(numbers) + len(months) != 3 or len(months) > 1:
        return None
    text = text.strip(" ,T_@-")
    if months:
        first, last = numbers
        year_first, year_last = _day(first, months[0], last), _day(last, months[0], first)
        if len(first) == 4:
            year_last = year_first
        ymd = year_first if len(last) < 4 and words[0] == first else year_last
        day = Day(text, year_last, year_last, ymd)
    elif len(numbers[0]) == 4:
        day = Day(text, *[_day(*numbers)] * 3)
    else:
        one, two, three = numbers
        day = Day(text, _day(three, two, one), _day(three, one, two), _day(one, two, three))
    return None if day[1:] == (None, None, None) else day


def _day(year: str, month: str, day: str) -> int | None:
    if len(year) not in (2, 4) or len(month) > 2 or len(day) > 2:
        return None
    number = int(year)
    if len(year) == 2:
        number += 1900 if number >= 69 else 2000
    try:
        found = date(number, int(month), int(day))
    except ValueError:
        return None
    # 1 January 1900 is what programs put before a time of day that has no date.
    return (found - EPOCH.date()).days if date(1900, 1, 1) < found < date(3000, 1, 1) else None


def settle_order(name: str, days: Mapping[Day, int]) -> str:
    """The order that a file's dates are in, given the first line of each.

    Raises Doubt if they fit two orders that differ, or none.
    """
    orders = [order for order in ORDERS if all(getattr(day, order) is not None for day in days)]
    if not orders:
        # A typing error such as 45/01/24 is valid only with the year first, so ignore such dates.
        days = {day: line for day, line in days.items() if (day.dmy, day.mdy) != (None, None)}
        orders = [o for o in ORDERS[:2] if all(getattr(day, o) is not None for day in days)]
    if not orders:
        one, other = (next(day for day in days if getattr(day, o) is None) for o in ("mdy", "dmy"))
        raise Doubt(
            f"{name}:{days[other]}: {quoted(other.text)} has the month first, but "
            f"{quoted(one.text)} on line {days[one]} has the day first. "
            "Correct one, or give --dates dmy or --dates mdy.",
            "dates",
            "dmy",
        )
    if len(orders) > 1 and "ymd" in orders and not _year_may_lead(days, orders[:-1]):
        orders.remove("ymd")
    for day, line in days.items():
        readings = {getattr(day, order): order for order in reversed(orders)}
        if len(readings) > 1:
            choices = " or ".join(
                f"{date.fromordinal(EPOCH.toordinal() + number)} (--dates {order})"
                for number, order in reversed(readings.items())
            )
            raise Doubt(
                f"{name}:{line}: {quoted(day.text)} may be {choices}, "
                "and no other date settles it. Give one of these options.",
                "dates",
                orders[0],
            )
    return orders[0]


def day_first_is_likelier(days: Collection[Day]) -> bool:
    """Whether all dates fit the day first, and lie no closer together in any other order."""
    numbers = {order: [getattr(day, order) for day in days] for order in ORDERS}
    spans = {order: max(each) - min(each) for order, each in numbers.items() if None not in each}
    short_year = any(not re.search(r"\d{4}", day.text) for day in days)
    return spans.get("dmy") == min(spans.values(), default=-1) and not (
        short_year and not spans["dmy"]
    )


def refuse_swapped_cells(name: str, days: Mapping[Day, int]) -> None:
    """Raise InputError if a spreadsheet took the dates that it could in the wrong order.

    Expecting the month first, it makes 4 March of 03/04/2024 and leaves 13/04/2024 as text.
    """
    cells = {day: day.ymd for day in days if day.ymd and re.match(r"\d{4}-", day.text)}
    texts = [day.dmy or day.mdy or 0 for day in days if (day.dmy is None) != (day.mdy is None)]
    dates = [date.fromordinal(EPOCH.toordinal() + number) for number in cells.values()]
    if not texts or not dates or any(each.day > 12 for each in dates):
        return
    swapped = [(date(each.year, each.day, each.month) - EPOCH.date()).days for each in dates]

    def gaps(numbers: Iterable[int]) -> int:
        ordered = sorted([*numbers, *texts])
        return sum(later - earlier > 1 for earlier, later in pairwise(ordered))

    if gaps(swapped) < gaps(cells.values()) or (
        max(swapped + texts) - min(swapped + texts)
        < max(*cells.values(), *texts) - min(*cells.values(), *texts)
    ):
        raise InputError(
            f"{name}:{days[next(iter(cells))]}: some dates are date cells and the rest are text, "
            "and the cells seem to have day and month swapped. Import the file that the sheet "
            "was made from, or retype those dates."
        )


def _year_may_lead(days: Mapping[Day, int], others: list[str]) -> bool:
    """Whether dates may begin with a two-digit year, judged by which order spans fewest days."""

    def length(order: str) -> int:
        numbers: list[int] = [getattr(day, order) for day in days]
        return max(numbers, default=0) - min(numbers, default=0)

    shortest = min(map(length, others))
    dashed = any(re.match(r"\d\d-\d\d-\d\d$", day.text) for day in days)
    return length("ymd") < shortest or (dashed and length("ymd") == shortest)
