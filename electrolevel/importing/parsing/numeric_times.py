"""Reads times that are written as numbers: a spreadsheet's day counts, and Unix time."""

import re
from datetime import date, timedelta
from decimal import Decimal
from typing import NamedTuple

from electrolevel.importing.parsing.dates import Stamp, read_stamp
from electrolevel.times import DAY_US

COUNTS = {
    "days1900": "a spreadsheet's days since 1900",
    "days1904": "a spreadsheet's days since 1904",
    "unix": "Unix time",
}
"""The values of `--time-count`."""

_DAY_MS = 86_400_000
# Spreadsheets count a 29 February 1900, so their later days run from 30 December.
_ORIGINS = {"days1900": date(1899, 12, 30), "days1904": date(1904, 1, 1), "unix": date(1970, 1, 1)}
_COUNT = re.compile(r"(\d{5}|\d{9,10}|\d{12,13})(?:[.,](\d{1,20}))?", re.ASCII)
_DRIFT_MS = 50


class DateStyle(NamedTuple):
    """What a cell's number format shows."""

    date: bool
    clock: bool
    fractions: bool


def date_cell(days: float, system: str, style: DateStyle) -> str:
    """A workbook's date or time cell, as ISO text."""
    if not 0 <= days < 400_000:
        return f"{days:g} as a date"
    # Times that were filled down a column drift from the second that they show.
    ms = _snapped(round(days * _DAY_MS), 1000, 0 if style.fractions else _DRIFT_MS)
    if ms < _DAY_MS or (ms == _DAY_MS and not style.date):
        return _clock(ms)
    if ms < 2 * _DAY_MS and style.date:
        return f"1900-01-01 {_clock(ms - _DAY_MS)}"
    if ms < 61 * _DAY_MS:
        return f"{days:g} as a date"
    return _text(ms, system, style.clock)


def likely_count(cell: str) -> str | None:
    """The key of COUNTS under which this number is a plausible modern time, or None."""
    match = _COUNT.fullmatch(cell.strip())
    if match and 25_569 <= int(match[1]) < 73_051:
        return "days1900"
    # Numbers that begin with 20 may be dates with their hour, as in 2024031210.
    return "unix" if match and len(match[1]) in (10, 13) and match[1][0] == "1" else None


def read_count(cell: str, count: str) -> Stamp | None:
    """The time that a number stands for, or None if it is no such count."""
    match = _COUNT.fullmatch(cell.strip())
    if not match or (count == "unix") == (len(match[1]) == 5):
        return None
    decimals = match[2] or ""
    number = Decimal(f"{match[1]}.{decimals}")
    if count == "unix":
        ms = round(number if len(match[1]) > 10 else number * 1000)
        return read_stamp(f"{_text(ms, count, True)}Z")
    return read_stamp(_text(share_of(DAY_US, match[1], decimals) // 1000, count, False))


def share_of(unit_us: int, whole: str, decimals: str) -> int:
    """So many days or hours, at the roundest time that the decimals allow: 0.41667 d is 10:00."""
    unit_ms = unit_us // 1000
    ms = round(Decimal(f"{whole}.{decimals}") * unit_ms)
    slack_ms = max(_DRIFT_MS, unit_ms / 2 / 10 ** len(decimals))
    return 1000 * _snapped(_snapped(ms, 60_000, slack_ms), 1000, slack_ms)


def _snapped(ms: int, step_ms: int, slack_ms: float) -> int:
    nearest = round(ms / step_ms) * step_ms
    return nearest if abs(nearest - ms) <= slack_ms else ms


def _text(ms: int, count: str, with_clock: bool) -> str:
    days, ms = divmod(ms, _DAY_MS)
    day = (_ORIGINS[count] + timedelta(days)).isoformat()
    return f"{day} {_clock(ms)}" if ms or with_clock else day


def _clock(ms: int) -> str:
    text = f"{ms // 3_600_000:02}:{ms // 60_000 % 60:02}:{ms // 1000 % 60:02}"
    return f"{text}.{ms % 1000:03}" if ms % 1000 else text
