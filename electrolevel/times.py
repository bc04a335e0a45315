"""Times and durations. Inside the program a time is whole microseconds since 1970, in UTC."""

import re
import time
from datetime import UTC, date, datetime, timedelta, tzinfo

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
MICROSECOND = timedelta(microseconds=1)
SECOND_US = 1_000_000
DAY_US = 86_400 * SECOND_US

# Beyond every real time, yet far enough inside int64 to add any duration.
EARLIEST = -(2**61)
LATEST = 2**61

_UNIT_SECONDS = {"d": 86_400, "h": 3600, "min": 60, "s": 1, "ms": 0.001}
_DURATION = re.compile(r"(\d{1,9}(?:\.\d+)?)\s*(ms|s|min|h|d)", re.IGNORECASE)
_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_LONGEST = timedelta(days=36_525)


def now_us() -> int:
    """The system time, in microseconds since 1970."""
    return time.time_ns() // 1000


def to_us(moment: datetime) -> int:
    """An aware datetime as microseconds since 1970."""
    return (moment - EPOCH) // MICROSECOND


def from_us(time_us: int, zone: tzinfo = UTC) -> datetime:
    """Microseconds since 1970 as an aware datetime."""
    return (EPOCH + timedelta(microseconds=time_us)).astimezone(zone)


def duration_us(duration: timedelta) -> int:
    """A duration in whole microseconds."""
    return duration // MICROSECOND


def format_time(time_us: int, zone: tzinfo = UTC) -> str:
    """ISO 8601 with an offset."""
    return from_us(time_us, zone).isoformat()


def parse_duration(text: str) -> timedelta:
    """Read `200ms`, `30s`, `10min`, `1h` or `7d`."""
    match = _DURATION.fullmatch(text.strip())
    if not match:
        raise ValueError(
            f'"{text}" is not a duration. Write a number and a unit: 200ms, 30s, 10min, 1h or 7d.'
        )
    seconds = float(match[1]) * _UNIT_SECONDS[match[2].lower()]
    if seconds > _LONGEST.total_seconds():
        raise ValueError(f'"{text}" is more than 100 years. Give a shorter duration.')
    return timedelta(seconds=seconds)


def format_duration(duration: timedelta) -> str:
    """The duration as a site file would give it, in the largest unit that divides it."""
    for unit, seconds in _UNIT_SECONDS.items():
        count, rest = divmod(duration, timedelta(seconds=seconds))
        if count and not rest:
            return f"{count}{unit}"
    return f"{duration.total_seconds():g}s"


def localize(naive: datetime, zone: tzinfo) -> datetime:
    """A wall-clock time in a zone, as UTC. Refuses one that happened twice, or never."""
    first, second = naive.replace(tzinfo=zone, fold=0), naive.replace(tzinfo=zone, fold=1)
    if first.utcoffset() != second.utcoffset():
        what = "happened twice" if to_us(first) < to_us(second) else "never happened"
        raise ValueError(
            f"{naive} {what} in {zone}, because the clocks changed. "
            f"Add the offset: {first.isoformat(' ')} or {second.isoformat(' ')}."
        )
    return first.astimezone(UTC)


def start_of_day(day: date, zone: tzinfo) -> datetime:
    """The first instant of a local day, which is 01:00 where clocks went forward at midnight."""
    return datetime.combine(day, datetime.min.time(), zone).astimezone(UTC)


def parse_time(text: str, zone: tzinfo, *, end_of_day: bool = False) -> datetime:
    """Read an ISO 8601 date or time, as UTC. One without an offset is in `zone`.

    A date alone is the day's first instant or, with `end_of_day`, its last.
    """
    text = " ".join(text.split())
    try:
        moment = datetime.fromisoformat(re.sub(r" (?=\d:)", " 0", text))
    except ValueError:
        moment = None
    if moment is None or not _DATE.match(text) or not 1900 <= moment.year <= 2999:
        raise ValueError(
            f'"{text}" is not a time. Write year, month and day, as in 2025-03-01, '
            "2025-03-01 10:00 or 2025-03-01T10:00-03:00."
        )
    if _DATE.fullmatch(text):
        if end_of_day:
            return start_of_day(moment.date() + timedelta(days=1), zone) - MICROSECOND
        return start_of_day(moment.date(), zone)
    return moment.astimezone(UTC) if moment.tzinfo else localize(moment, zone)
