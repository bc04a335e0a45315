"""Robust statistics along the rows of arrays that have gaps."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from electrolevel.analysis.arrays import FloatArray
from electrolevel.analysis.behaviour.loads import YEAR_DAYS

# For white noise, the standard deviation over the median size of a second difference.
_SD_PER_BEND = 1 / (0.6745 * np.sqrt(6))
_MONTH_DAYS = 25


def median(values: FloatArray, axis: int = -1, fewest: int = 1) -> FloatArray:
    """The median of those values that are not NaN, if there are enough. It is quick and silent."""
    ordered = np.sort(np.moveaxis(values, axis, -1))
    if not ordered.shape[-1]:
        return np.full(ordered.shape[:-1], np.nan)
    count = np.isfinite(ordered).sum(axis=-1, keepdims=True)
    low, high = (
        np.take_along_axis(ordered, at, -1)[..., 0] for at in ((count - 1) // 2, count // 2)
    )
    return np.where(count[..., 0] >= fewest, (low + high) / 2, np.nan)


def median_of_three(values: FloatArray) -> FloatArray:
    """For each row, the median of it and the two before. One wild reading does not move it."""
    padded = np.concatenate([np.full((2, *values.shape[1:]), np.nan), values])
    first, second = padded[:-2], padded[1:-1]
    return np.asarray(np.clip(values, np.minimum(first, second), np.maximum(first, second)))


def last_known(values: FloatArray) -> FloatArray:
    """The values, with each NaN replaced by the last value above it in its column, if any."""
    rows = np.where(np.isfinite(values), np.arange(len(values))[:, None], 0)
    return np.take_along_axis(values, np.maximum.accumulate(rows), axis=0)


def trailing(values: FloatArray, count: int) -> FloatArray:
    """For each row, it and the rows before it along a new last axis. It is padded with NaN."""
    padded = np.concatenate([np.full((count - 1, *values.shape[1:]), np.nan), values])
    return sliding_window_view(padded, count, axis=0)


def bends(values: FloatArray) -> FloatArray:
    """For each row, a second difference that is scaled so that its median size is the noise."""
    found = np.full(values.shape, np.nan)
    found[2:] = _SD_PER_BEND * abs(np.diff(values, 2, axis=0))
    return found


def neighbours_of(values: FloatArray, reach: int) -> FloatArray:
    """For each column, those within `reach` on either side along a new last axis."""
    padded = np.pad(values, [(0, 0)] * (values.ndim - 1) + [(reach, reach)], constant_values=np.nan)
    return np.delete(sliding_window_view(padded, 2 * reach + 1, axis=-1), reach, axis=-1)


def yearly_changes(days: FloatArray, values: FloatArray) -> FloatArray:
    """For each row, the last month's mean less that of a year before, so that seasons cancel."""
    found, known = np.full(len(days), np.nan), np.isfinite(values)
    days, sums = days[known], np.cumsum(np.append(0, values[known]))
    if len(days):
        first, rows = np.searchsorted(days, days - _MONTH_DAYS), np.arange(1, len(days) + 1)
        means = (sums[rows] - sums[first]) / (rows - first)
        found[known] = means - np.interp(days - YEAR_DAYS, days, means, left=np.nan)
    return found


def is_only_noise(values: FloatArray, noise: float) -> bool:
    """Whether some values show no movement: no more scatter than the noise, and no trend."""
    values = values[np.isfinite(values)]
    if len(values) < 10 or values.std() >= 1.5 * noise:
        return False
    bend = np.polyfit(np.linspace(-1, 1, len(values)), values, 2)[:2]
    return bool(abs(bend).max() < 10 * noise / np.sqrt(len(values)))
