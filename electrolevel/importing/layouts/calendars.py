"""Recognises tables with a column for each day, month or hour, which are refused by name."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence

from electrolevel.errors import InputError
from electrolevel.importing.formats.table import Row, quoted
from electrolevel.importing.parsing.dates import ORDERS, is_clock, month_number, read_stamp
from electrolevel.importing.parsing.instruments import naming_of
from electrolevel.importing.parsing.numbers import is_number
from electrolevel.importing.parsing.remarks import plain_words
from electrolevel.importing.parsing.time_headings import time_headings
from electrolevel.times import DAY_US, from_us

_OF_A_DAY = re.compile(
    r"|d|day|dia|cota|chuva|vazao|nivel|value|valor|level|flow|rain|prcp|precip\w*|stage"
)
_OF_AN_HOUR = re.compile(r"h|hr|hour|hora")
_MOST_HEADINGS = 400


def refuse_calendar(name: str, top: Sequence[Row]) -> None:
    """Raise InputError if a part of each time is in the headings, which would pass for channels."""
    for index, (line, cells) in enumerate(top):
        headings = [cell.strip() for cell in cells[:_MOST_HEADINGS]]
        if line == 0 or len(headings) < 3:
            continue
        named = time_headings(headings)
        months = [each for each in headings if _is_a_month(each)]
        if (
            not named
            and len(months) > 1
            and naming_of(headings[0])
            and not any(map(is_number, headings))
        ):
            raise InputError(
                f"{name}:{line}: has a column for each month, {quoted(months[0])} to "
                f"{quoted(months[-1])}, but no day. Head each with the date of its readings, "
                "such as 2025-03-14."
            )
        if found := named and _calendar(headings, named.keys(), top[index + 1 : index + 30]):
            row, column, first, last = found
            raise InputError(
                f"{name}:{line}: has {row} to a row and a column for each {column}, "
                f"{quoted(first)} to {quoted(last)}. This layout cannot be imported. Save the "
                "readings with a row for each time."
            )


def _is_a_month(heading: str) -> bool:
    """Whether a heading is like "March", "mar/24", "03/2024" or "2024-03"."""
    named = re.fullmatch(r"([^\W\d]+)\.?(?:(?:[-/ ]| de )(?:\d\d){1,2})?", heading)
    numbered = re.fullmatch(r"[01]?\d[-/](19|20)\d\d|(19|20)\d\d[-/][01]\d", heading)
    return bool(numbered or (named and month_number(named[1])))


def _calendar(
    headings: list[str], timed: Collection[int], below: Sequence[Row]
) -> tuple[str, str, str, str] | None:
    months = [each for each in headings if month_number(each)]
    if len(months) >= 6:
        return "a year, or one day of every month,", "month", months[0], months[-1]
    numbered: dict[str, dict[int, str]] = defaultdict(dict)
    for heading in headings:
        if match := re.fullmatch(r"(\D*)(\d\d?)(\D*)", heading):
            numbered["".join(plain_words(match[1] + match[3]))][int(match[2])] = heading
    for stem, run in numbered.items():
        if sorted(run) == list(range(1, 32)) and _OF_A_DAY.fullmatch(stem):
            if _all_begin_a_month(timed, below):
                return "a month", "day", run[1], run[31]
        elif len(run) == 24 and max(run) - min(run) == 23 and _OF_AN_HOUR.fullmatch(stem):
            return "a day", "hour", run[min(run)], run[max(run)]
    clocks = [each for each in headings if is_clock(each)]
    # A title may give times of day too, but has no date or number under its labels.
    first = dict(enumerate(below[0][1])) if below and len(set(clocks)) > 1 else {}
    dated = any(is_number(first[at]) or read_stamp(first[at]) for at in timed if at in first)
    if dated and any(is_number(first.get(headings.index(each), "")) for each in clocks):
        return "a day", "time of day", clocks[0], clocks[-1]
    return None


def _all_begin_a_month(timed: Collection[int], below: Sequence[Row]) -> bool:
    stamps = [read_stamp(cells[at]) for _, cells in below for at in timed if at < len(cells)]
    days = [stamp.day for stamp in stamps if stamp]
    return any(
        all((n := getattr(day, order)) is not None and from_us(n * DAY_US).day == 1 for day in days)
        for order in ORDERS
    )
