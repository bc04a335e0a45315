"""The times of rows that have no header: how they are read, and how their fields are guessed."""

import re
from collections.abc import Sequence

from electrolevel.importing.parsing.dates import read_stamp
from electrolevel.importing.parsing.hours import readings_of
from electrolevel.importing.parsing.time_columns import TimeColumns, TimeRules, read_clock_cell
from electrolevel.importing.parsing.time_headings import Part

Fields = tuple[str, ...]
"""As in a device's `array_time`."""

_WHOLE = re.compile(r"\s*(\d{1,4})(?:[.,]0*)?\s*", re.ASCII)
_PARTS = {
    "date": Part.DATE,
    "year": Part.YEAR,
    "month": Part.MONTH,
    "time": Part.CLOCK,
    "hhmm": Part.CLOCK,
    "hour": Part.CLOCK,
    "minute": Part.MINUTE,
    "seconds": Part.SECOND,
}
_LIMITS = {"year": (1969, 2100), "month": (1, 12), "day": (1, 31)}
_ORDERS = (("year", "month", "day"), ("day", "month", "year"), ("month", "day", "year"))
_VALUES_FOR_EACH_MISFIT = 50


def whole_number(cell: str) -> int | None:
    """A number of up to four digits, also as a spreadsheet writes it again."""
    match = _WHOLE.fullmatch(cell)
    return int(match[1]) if match else None


def time_columns_of(fields: Fields) -> TimeColumns:
    """The reader of a list of these fields' cells."""
    day = Part.DAY if "month" in fields else Part.DAY_OF_YEAR
    parts = {_PARTS.get(name, day): at for at, name in enumerate(fields)}
    rules = TimeRules(required=frozenset(parts))
    return TimeColumns(parts, rules, hours="decimal" if "hour" in fields else "hhmm")


def calendar_fields(rows: Sequence[Sequence[str]], after_an_id: bool = False) -> list[Fields]:
    """Each way in which rows may begin with a date of months and days, and then a time of day."""
    if _nearly_all([bool(read_stamp(cells[0])) for cells in rows]):
        if any((stamp := read_stamp(cells[0])) and stamp.clock_us for cells in rows):
            return [("date",)]
        clocks = [read_clock_cell("".join(cells[1:2])) for cells in rows]
        if _nearly_all([bool(each and not each.number) for each in clocks]):
            return [("date", "time")]
        return [("date", *_clock_fields(rows, 1))]
    orders = [
        order
        for order in _ORDERS
        if all(_within(rows, at, *_LIMITS[name]) for at, name in enumerate(order))
    ]
    short_year = all(
        _within(rows, at, *each) for at, each in enumerate([(0, 99), (1, 12), (1, 31)])
    )
    if after_an_id and short_year and _clock_fields(rows, 3):
        orders = [_ORDERS[0]]
    return [(*order, *_clock_fields(rows, 3)) for order in orders]


def begins_with_a_year(rows: Sequence[Sequence[str]]) -> bool:
    """Whether the first cells are years, which are larger than a logger's array ids."""
    return _within(rows, 0, *_LIMITS["year"])


def _clock_fields(rows: Sequence[Sequence[str]], start: int) -> Fields:
    """The last cell of a row is always taken for a value."""
    room = max(map(len, rows)) - start - 1
    cells = ["".join(each[start : start + 1]).strip() for each in rows]
    if room < 1 or not _within(rows, start, 0, 2400):
        return ()
    if _within(rows, start, 0, 24) and not any(len(cell) == 4 and cell.isdigit() for cell in cells):
        fields = ["hour", "minute", "seconds"]
    elif _nearly_all(["hhmm" in readings_of(cell) for cell in cells]):
        fields = ["hhmm", "seconds"]
    else:
        return ()
    count = 1
    while count < min(room, len(fields)) and _within(rows, start + count, 0, 59):
        count += 1
    return tuple(fields[:count])


def _within(rows: Sequence[Sequence[str]], at: int, low: int, high: int) -> bool:
    numbers = [whole_number(cells[at]) if at < len(cells) else None for cells in rows]
    return _nearly_all([each is not None and low <= each <= high for each in numbers])


def _nearly_all(results: list[bool]) -> bool:
    return bool(results) and results.count(False) <= len(results) // _VALUES_FOR_EACH_MISFIT
