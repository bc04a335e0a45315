"""Aligns time series that were sampled at different times. Every array of times must be sorted."""

from collections.abc import Sequence

import numpy as np

from electrolevel.analysis.arrays import BoolArray, FloatArray, IntArray


def nearest(times: IntArray, wanted: IntArray, tolerance: int) -> IntArray:
    """For each wanted time the index of the nearest one, the earlier in a tie; -1 if too far."""
    if not len(times):
        return np.full(len(wanted), -1)
    after = np.minimum(np.searchsorted(times, wanted), len(times) - 1)
    before = np.maximum(after - 1, 0)
    index = np.where(np.abs(wanted - times[before]) <= np.abs(times[after] - wanted), before, after)
    return np.where(np.abs(times[index] - wanted) <= tolerance, index, -1)


def joint_times(series: Sequence[IntArray], tolerance: int) -> IntArray:
    """The first series' times, and those of each later one that no time so far is near."""
    times = series[0]
    for later in series[1:]:
        times = np.union1d(times, later[nearest(times, later, tolerance) < 0])
    return times


def round_starts(times: IntArray, length: int, whole: BoolArray) -> IntArray:
    """Divide readings into rounds, none of which lasts longer than `length`.

    A run of readings that lasts too long is cut at its longest pauses, and so are its parts. So a
    stray reading splits no round, and a cut depends only on the times within `length` of its pause.

    Args:
        times: Those of the readings, shape (readings,).
        length: The longest round.
        whole: The readings of which no two may share a round, shape (readings,).

    Returns:
        The index of the first reading of each round.
    """
    pauses, rows = np.diff(times), np.flatnonzero(whole)
    for at in np.flatnonzero(np.diff(times[rows]) <= length).tolist():
        pauses[rows[at] + pauses[rows[at] : rows[at + 1]].argmax()] = length + 1
    first = _after_longer_pause(pauses)
    last = len(pauses) - _after_longer_pause(pauses[::-1])[::-1]
    cuts = (pauses > length) | (times[last] - times[first] > length)
    return np.flatnonzero(np.append(True, cuts)[: len(times)])


def _after_longer_pause(pauses: IntArray) -> IntArray:
    """For each pause, the index of the reading that follows the last longer one before it."""
    lengths, found = pauses.tolist(), []
    longer: list[int] = []
    for at, pause in enumerate(lengths):
        while longer and lengths[longer[-1]] <= pause:
            longer.pop()
        found.append(longer[-1] + 1 if longer else 0)
        longer.append(at)
    return np.array(found, dtype=np.int64)


def interpolate(
    times: IntArray, values: FloatArray, wanted: IntArray, max_gap: int, tolerance: int
) -> FloatArray:
    """Values on a straight line across gaps up to `max_gap`; else the nearest one; else NaN."""
    present = np.isfinite(values)
    times, values = times[present], values[present]
    found = np.append(values, np.nan)[nearest(times, wanted, tolerance)]
    after = np.searchsorted(times, wanted, side="right")
    rows = np.flatnonzero((after > 0) & (after < len(times)))
    rows = rows[times[after[rows]] - times[after[rows] - 1] <= max_gap]
    left, right = after[rows] - 1, after[rows]
    share = (wanted[rows] - times[left]) / (times[right] - times[left])
    found[rows] = values[left] + share * (values[right] - values[left])
    return found


def in_spans(times: IntArray, spans: Sequence[Sequence[int]]) -> BoolArray:
    """Which times lie in any of some sorted, disjoint spans. A span excludes its stop."""
    edges = np.array(spans, dtype=np.int64).ravel()
    return np.asarray(np.searchsorted(edges, times, side="right") % 2 == 1)
