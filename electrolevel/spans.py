"""Set operations on time spans. A span is (start, stop) in microseconds, and excludes its stop."""

from collections.abc import Iterable, Sequence
from itertools import pairwise

from electrolevel.times import EARLIEST, LATEST

Span = tuple[int, int]
ALWAYS: Span = (EARLIEST, LATEST)


def union(spans: Iterable[Sequence[int]]) -> list[Span]:
    """The same instants as sorted spans that neither touch nor overlap."""
    merged: list[Span] = []
    for start, stop in sorted((span[0], span[1]) for span in spans if span[0] < span[1]):
        if merged and start <= merged[-1][1]:
            merged[-1] = (merged[-1][0], max(stop, merged[-1][1]))
        else:
            merged.append((start, stop))
    return merged


def subtract(spans: Iterable[Sequence[int]], removed: Iterable[Sequence[int]]) -> list[Span]:
    """The instants of `spans` that are not in `removed`."""
    holes = union(removed)
    left: list[Span] = []
    for start, stop in union(spans):
        reached = start
        for hole_start, hole_stop in holes:
            if hole_start < stop and hole_stop > reached:
                left.append((reached, hole_start))
                reached = hole_stop
        left.append((reached, stop))
    return union(left)


def coarsen(spans: Iterable[Sequence[int]], most: int) -> list[Span]:
    """At most `most` spans that cover the given ones, made by closing the shortest gaps."""
    merged = union(spans)
    gaps = [(before[1], after[0]) for before, after in pairwise(merged)]
    gaps.sort(key=lambda gap: gap[1] - gap[0])
    return union(merged + gaps[: max(0, len(merged) - most)])


def longest(spans: Iterable[Span], most: int) -> list[Span]:
    """The `most` longest spans, in order of time."""
    return sorted(sorted(spans, key=lambda span: span[0] - span[1])[:most])


def widen(span: Span, before_us: int, after_us: int) -> Span:
    """The span, made longer at each end."""
    return max(EARLIEST, span[0] - before_us), min(LATEST, span[1] + after_us)


def whole_slots(spans: Iterable[Sequence[int]], every_us: int) -> list[Span]:
    """The spans, widened to whole multiples of an interval."""
    widened = ((start - start % every_us, stop + -stop % every_us) for start, stop in spans)
    return intersect(union(widened), [ALWAYS])


def intersect(spans: Iterable[Sequence[int]], others: Iterable[Sequence[int]]) -> list[Span]:
    """The instants that are in both."""
    return subtract(spans, subtract([ALWAYS], others))
