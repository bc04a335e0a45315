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
