"""Turns a file's local times into UTC, across the changes of summer time."""

from bisect import bisect_right
from collections import defaultdict
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import lru_cache

from electrolevel.importing.parsing.options import Doubt
from electrolevel.times import DAY_US, SECOND_US, duration_us, from_us

_HOUR_US = 3600 * SECOND_US
_MOST_ROWS_REMEMBERED = 1000
_STEPS_FOR_EACH_ONE_BACK = 10


def _naive(wall_us: int) -> datetime:
    return from_us(wall_us).replace(tzinfo=None)


def _offsets(zone: tzinfo, wall_us: int) -> tuple[int, int]:
    """The offsets before and after a change of the clocks, which are equal away from one."""
    naive = _naive(wall_us)
    before, after = (zone.utcoffset(naive.replace(fold=fold)) or timedelta() for fold in (0, 1))
    return duration_us(before), duration_us(after)


@dataclass(slots=True)
class _ClockChangeRows:
    """Consecutive rows of one series inside a repeated or a skipped hour."""

    first_line: int
    last_line: int
    first_us: int
    last_us: int
    before_us: int | None
    after_us: int | None = None
    turns: dict[int, list[int]] = field(default_factory=lambda: {1: [], -1: []})
    """For rising and for falling order, the first lines at which the clock goes against it."""
    rows: set[int] = field(default_factory=set)
    copied: bool = False


@dataclass(slots=True)
class _Series:
    """The rows of one channel of a long file, or all rows of a wide one."""

    last_us: int | None = None
    rises: int = 0
    falls: int = 0
    passages: list[_ClockChangeRows] = field(default_factory=list)
    inside: bool = False

    def direction(self) -> int:
        """1 for oldest first, -1 for newest first, 0 for no order."""
        if self.rises > _STEPS_FOR_EACH_ONE_BACK * self.falls:
            return 1
        return -1 if self.falls > _STEPS_FOR_EACH_ONE_BACK * self.rises else 0


class WallClock:
    """Converts the local times of one file, in one zone, to UTC.

    If the file has a day on which the clocks change, show `see` every row and then call `settle`.
    """

    def __init__(self, zone: tzinfo) -> None:
        self.zone = zone
        self._series: dict[str, _Series] = defaultdict(_Series)
        self._settled: dict[str, list[tuple[int, int, int, int]]] = defaultdict(list)
        self._offset_on = lru_cache(maxsize=4096)(self._offset_all_day)

    def changes_on(self, day: int) -> bool:
        """Whether the clocks change on a day, counted from 1970, or at either end of it."""
        return self._offset_on(day) is None

    def _offset_all_day(self, day: int) -> int | None:
        found = {*_offsets(self.zone, day * DAY_US), *_offsets(self.zone, (day + 1) * DAY_US)}
        return found.pop() if len(found) == 1 else None

    def see(self, series: str, line: int, wall_us: int, cells: list[str]) -> None:
        """Note the place of a row in the order of its series."""
        seen = self._series[series]
        changing = self.changes_on(wall_us // DAY_US) and len({*_offsets(self.zone, wall_us)}) > 1
        if changing and seen.inside and abs(wall_us - seen.passages[-1].last_us) < DAY_US:
            self._extend(seen.passages[-1], line, wall_us, cells)
        else:
            if seen.inside:
                seen.passages[-1].after_us = wall_us
            if seen.last_us is not None:
                seen.rises += wall_us > seen.last_us
                seen.falls += wall_us < seen.last_us
            if changing:
                seen.passages.append(_ClockChangeRows(line, line, wall_us, wall_us, seen.last_us))
                seen.passages[-1].rows.add(hash(tuple(cells)))
        seen.inside, seen.last_us = changing, wall_us

    @staticmethod
    def _extend(passage: _ClockChangeRows, line: int, wall_us: int, cells: list[str]) -> None:
        row = hash(tuple(cells))
        for direction, turns in passage.turns.items():
            if (wall_us - passage.last_us) * direction <= 0 and len(turns) < 2:
                turns.append(line)
        # A second download repeats rows exactly, whereas a repeated hour has new values.
        passage.copied = row in passage.rows
        if len(passage.rows) < _MOST_ROWS_REMEMBERED:
            passage.rows.add(row)
        passage.last_line, passage.last_us = line, wall_us

    def settle(self, name: str) -> None:
        """Place repeated hours by row order. Raises Doubt if the file ignores a change."""
        for key, series in self._series.items():
            direction = series.direction()
            for passage in series.passages:
                heading = direction
                if not series.rises and not series.falls:
                    fitting = [way for way, turns in passage.turns.items() if len(turns) == 1]
                    heading = fitting[0] if len(fitting) == 1 else 0
                if heading:
                    self._place(name, key, passage, heading)
        self._series.clear()

    def _place(self, name: str, series: str, passage: _ClockChangeRows, direction: int) -> None:
        steps = []
        if passage.before_us is not None:
            steps.append((passage.first_us - passage.before_us) * direction)
        if passage.after_us is not None:
            steps.append((passage.after_us - passage.last_us) * direction)
        if any(step < 0 for step in steps):
            return
        turns = passage.turns[direction]
        if len(turns) == 1 and not passage.copied:
            self._settled[series].append(
                (passage.first_line, turns[0], passage.last_line, direction)
            )
        elif not turns and len(steps) == 2 and max(steps) <= _HOUR_US:
            # Every summer row would be stored an hour out, and could never be corrected.
            standard = self._label(min(_offsets(self.zone, passage.first_us)))
            raise Doubt(
                f"{name}:{passage.first_line}: the times run straight through "
                f"{_naive(passage.first_us)}, when the clocks changed in {self.zone}, so the "
                f"logger seems to keep one offset all year. Give it, as in --timezone={standard} "
                "or as the device's `timezone`. If it does follow the clocks, add the offset to "
                "the times of that hour.",
                "timezone",
                UTC,
            )

    def start_of_day(self, midnight_us: int) -> int:
        """The first instant of a day, even if its midnight was skipped."""
        return midnight_us - _offsets(self.zone, midnight_us)[0]

    def to_utc(self, wall_us: int, series: str, line: int) -> int:
        """The time of a row. Raises ValueError if it never happened, or is in doubt."""
        offset_us = self._offset_on(wall_us // DAY_US)
        if offset_us is not None:
            return wall_us - offset_us
        before, after = _offsets(self.zone, wall_us)
        if before == after:
            return wall_us - before
        what = f"never happened in {self.zone}, because the clocks went forward"
        if before > after:
            what = f"happened twice in {self.zone}, and the order of the rows does not settle which"
            settled = self._settled.get(series, [])
            if at := bisect_right(settled, line, key=lambda each: each[0]):
                _, turn, last, direction = settled[at - 1]
                if line <= last:
                    return wall_us - (before if (line < turn) == (direction > 0) else after)
        raise ValueError(
            f"{_naive(wall_us)} {what}. Add {self._label(before)} or {self._label(after)} to it, "
            "or import such rows alone with --timezone."
        )

    @staticmethod
    def _label(offset_us: int) -> str:
        return str(timezone(timedelta(microseconds=offset_us))).removeprefix("UTC") or "+00:00"
