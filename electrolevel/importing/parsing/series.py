"""Tells from their times and values whether rows are of one instrument or of several."""

import math
import re
import statistics
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from enum import Enum, auto
from functools import cached_property
from itertools import pairwise
from zlib import crc32

from electrolevel.importing.parsing.dates import ORDERS, Stamp
from electrolevel.importing.parsing.time_columns import TimeColumns
from electrolevel.times import DAY_US

_MOST_ROWS_KEPT = 64
_MOST_COLUMNS_KEPT = 6
_MOST_NAMES = 500
_GAP_IN_RANGES = 3
_PLAIN_NUMBER = re.compile(r"[-+]?\d{0,15}[.,]?\d{1,20}(?:[eE][-+]?\d\d?)?", re.ASCII)
_MARKER = re.compile(r"-[679]99+([.,]\d*)?")

_Row = tuple[Stamp, dict[str, float]]
_Readings = dict[int, dict[str, float]]
"""The value under each heading at each time."""


class Relation(Enum):
    """What two series are to each other."""

    CONTINUED = auto()
    """One repeats the other's readings, or takes up where the other stops."""
    UNKNOWN = auto()
    APART = auto()
    """They are of different periods, and differ by more than either's drift would explain."""
    INTERLEAVED = auto()
    """They are of one period, at different times, and have similar values."""
    CONTRADICTORY = auto()
    """They are of one period, and their values cannot both be those of one instrument."""


class Series:
    """A sample of some rows. It is chosen by their times, so two series keep the same ones."""

    def __init__(self, time: TimeColumns, columns: Mapping[str, int]) -> None:
        self.time = time
        self.count = 0
        self._columns = sorted(columns.items())[:_MOST_COLUMNS_KEPT]
        self._ends: list[list[str]] = []
        self._kept: dict[int, _Row] = {}
        self._mask = 0

    def add(self, cells: list[str]) -> None:
        """Take the next row. Its time is not parsed unless it is kept."""
        self.count += 1
        self._ends[1:] = [cells]
        key = crc32(self.time.text(cells).encode(errors="replace"))
        if not key & self._mask and (row := self._row(cells)):
            self._kept[key] = row
            if len(self._kept) > _MOST_ROWS_KEPT:
                self._mask = 2 * self._mask + 1
                self._kept = {k: row for k, row in self._kept.items() if not k & self._mask}

    def runs_on_to(self, stamp: Stamp) -> bool:
        """Whether a time lies beyond the last row, in the direction that the rows take."""
        stamps = [*filter(None, map(self.time.stamp, self._ends)), stamp]
        times = _times_us(stamps, _likeliest_order([stamps]))
        steps = [later - earlier for earlier, later in pairwise(times)]
        return min(steps, default=1) > 0 or max(steps) < 0

    def relation(self, other: "Series") -> Relation:
        """Whether another series may be of the same instrument."""
        order = _likeliest_order([[stamp for stamp, _ in each._rows()] for each in (self, other)])
        one, two = self._readings(order), other._readings(order)
        if not one or not two:
            return Relation.UNKNOWN
        lengths = [max(each) - min(each) for each in (one, two)]
        start, end = max(min(one), min(two)), min(max(one), max(two))
        if 2 * (end - start) < min(lengths) or (start == end and any(lengths)):
            gap = start - end
            if _are_apart([one, two], max(1, gap / max(1, *lengths))):
                return Relation.APART
            fewest = min(self.count, other.count)
            follows = fewest > 2 and gap <= 2 * sum(lengths) / (self.count + other.count - 2)
            return Relation.CONTINUED if follows else Relation.UNKNOWN
        shared = [(one[at], two[at]) for at in one.keys() & two.keys()]
        pairs = [(a[key], b[key]) for a, b in shared for key in a.keys() & b.keys()]
        # Two gauges that both read zero on a dry day are not thereby one.
        same = [math.isclose(a, b, rel_tol=1e-6) for a, b in pairs if a or b] or [True] * len(pairs)
        if same:
            return Relation.CONTINUED if 3 * sum(same) >= 2 * len(same) else Relation.CONTRADICTORY
        if _are_apart([one, two]):
            return Relation.CONTRADICTORY
        # Rows that fill a gap in the other series have none of its rows among them.
        inside = [sum(start <= at <= end for at in each) for each in (one, two)]
        fewest = 2 if self._mask or other._mask else 1
        return Relation.INTERLEAVED if min(inside) >= fewest else Relation.UNKNOWN

    @cached_property
    def start(self) -> int:
        """Roughly when the rows begin, to bring series of one period together."""
        stamps = list(filter(None, map(self.time.stamp, self._ends)))
        return min(_times_us(stamps, _likeliest_order([stamps])), default=0)

    def _row(self, cells: list[str]) -> _Row | None:
        stamp = self.time.stamp(cells)
        return stamp and (stamp, _numbers(cells, self._columns))

    def _rows(self) -> list[_Row]:
        return [*filter(None, map(self._row, self._ends)), *self._kept.values()]

    def _readings(self, order: str) -> _Readings:
        return {at: values for stamp, values in self._rows() for at in _times_us([stamp], order)}


def are_read_in_turn(
    rows: Sequence[list[str]], time: TimeColumns, at: int, values: Collection[int]
) -> bool:
    """Whether a column names instruments that are read one after another, again and again.

    It does if the names come round in visits that are short beside the time between them, or if
    each name's values keep to a range of their own.
    """
    timed = [(stamp, cells) for cells in rows if at < len(cells) and (stamp := time.stamp(cells))]
    order = _likeliest_order([[stamp for stamp, _ in timed]])
    columns = [(str(each), each) for each in sorted(values)[:_MOST_COLUMNS_KEPT]]
    by_name: dict[str, _Readings] = defaultdict(dict)
    for stamp, cells in timed:
        for time_us in _times_us([stamp], order):
            by_name[cells[at].strip()][time_us] = _numbers(cells, columns)
    by_name.pop("", None)
    recurring = [each for each in by_name.values() if len(each) > 1]
    turns = sorted((time_us, name) for name, each in by_name.items() for time_us in each)
    if len(recurring) < 2 or 10 * sum(map(len, recurring)) < 9 * len(timed):
        return False
    steps = [(b[0] - a[0], a[1] != b[1]) for a, b in pairwise(turns)]
    if 10 * sum(changes for _, changes in steps) < 9 * len(steps):
        return False
    between = statistics.median_low(b - a for each in recurring for a, b in pairwise(sorted(each)))
    within = statistics.median_low(step for step, _ in steps)
    return 3 * len(recurring) * within < between or _are_apart(recurring)


def are_listed_in_runs(
    rows: Iterable[list[str]], time: TimeColumns, at: int, values: Collection[int]
) -> bool:
    """Whether a column names instruments whose rows come together, each over the same period."""
    runs: dict[str, Series] = {}
    last = ""
    for cells in rows:
        if at >= len(cells) or not cells[at].strip() or not time.stamp(cells):
            continue
        name = cells[at].strip()
        if name != last and (name in runs or len(runs) >= _MOST_NAMES):
            break
        if name not in runs:
            runs[name] = Series(time, {str(each): each for each in values})
        runs[last := name].add(cells)
    overlapping = [
        min(a.count, b.count) > 1
        and a.relation(b) in (Relation.INTERLEAVED, Relation.CONTRADICTORY)
        for a, b in pairwise(runs.values())
    ]
    return 2 * sum(overlapping) >= len(overlapping) > 0


def lie_apart(groups: Sequence[Sequence[list[str]]], values: Collection[int]) -> bool:
    """Whether each group of rows keeps to a range of its own in every column of values."""
    return all(
        _are_apart([{n: _numbers(row, [("", at)]) for n, row in enumerate(g)} for g in groups])
        for at in values
    )


def _numbers(cells: list[str], columns: Sequence[tuple[str, int]]) -> dict[str, float]:
    texts = ((key, cells[at].strip()) for key, at in columns if at < len(cells))
    return {
        key: float(text.replace(",", "."))
        for key, text in texts
        if _PLAIN_NUMBER.fullmatch(text) and not _MARKER.fullmatch(text)
    }


def _are_apart(series: Sequence[_Readings], allowance: float = 1) -> bool:
    """Whether, in half of the columns that vary, each series keeps far from the others."""
    verdicts = []
    for key in {key for row in series[0].values() for key in row}:
        numbers = [[row[key] for row in each.values() if key in row] for each in series]
        if min(map(len, numbers)) < 2:
            continue
        ranges = sorted((min(each), max(each)) for each in numbers)
        if widest := max(high - low for low, high in ranges):
            gap = min(above[0] - below[1] for below, above in pairwise(ranges))
            verdicts.append(gap > _GAP_IN_RANGES * widest * allowance)
    return 2 * sum(verdicts) >= len(verdicts) > 0


def _times_us(stamps: Iterable[Stamp], order: str) -> list[int]:
    days = ((getattr(stamp.day, order), stamp.clock_us or 0) for stamp in stamps)
    return [day * DAY_US + clock_us for day, clock_us in days if day is not None]


def _likeliest_order(groups: Sequence[Sequence[Stamp]]) -> str:
    """The order of day and month that fits most dates, and makes each group's period shortest."""

    def cost(order: str) -> tuple[int, int]:
        times = [_times_us(stamps, order) for stamps in groups]
        return -sum(map(len, times)), sum(max(each) - min(each) for each in times if each)

    return min(ORDERS, key=cost)
