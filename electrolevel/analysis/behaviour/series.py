"""Robust statistics along the rows of arrays that have gaps."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from electrolevel.analysis.arrays import FloatArray
from electrolevel.analysis.behaviour.loads import YEAR_DAYS

# For white noise, the standard deviation over the median size of a second difference.
_SD_PER_BEND = 1 / (0.6745 * np.sqrt(6))
_MONTH_DAYS = 25


def zero_for_nan(values: FloatArray) -> FloatArray:
    """The values with zero for each NaN. It takes a fifth of the time of `numpy.nan_to_num`."""
    return np.where(np.isnan(values), 0.0, values)


def median(values: FloatArray, axis: int = -1, fewest: int = 1) -> FloatArray:
    """The median of those values that are not NaN, if there are enough. It is quick and silent."""
    ordered = np.array(values if axis == -1 else np.moveaxis(values, axis, -1), order="C")
    if (width := ordered.shape[-1]) < max(fewest, 1):
        return np.full(ordered.shape[:-1], np.nan)
    ordered.sort()
    if np.isfinite(ordered[..., -1]).all():
        return np.asarray((ordered[..., (width - 1) // 2] + ordered[..., width // 2]) / 2)
    count = np.isfinite(ordered).sum(axis=-1, keepdims=True)
    low, high = (
        np.take_along_axis(ordered, at, -1)[..., 0] for at in ((count - 1) // 2, count // 2)
    )
    return np.where(count[..., 0] >= fewest, (low + high) / 2, np.nan)


def median_of_three(values: FloatArray) -> FloatArray:
    """For each row, the median of it and the two before. One wild reading does not move it."""
    padded = np.concatenate([np.full((2, *values.shape[1:]), np.nan), values])
    first, second = padded[:-2], padded[1:-1]
    low, high = np.minimum(first, second), np.maximum(first, second)
    return np.asarray(np.minimum(np.maximum(values, low), high))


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
    # Each neighbour is a block of its own in memory, which makes a reduction over them quick.
    found = np.full((2 * reach, *values.shape), np.nan)
    for away in range(1, reach + 1):
        found[reach - away, ..., away:] = values[..., :-away]
        found[reach + away - 1, ..., :-away] = values[..., away:]
    return np.moveaxis(found, 0, -1)


def yearly_changes(days: FloatArray, values: FloatArray) -> FloatArray:
    """For each row, the last month's mean less that of a year before, so that seasons cancel."""
    found, known = np.full(len(days), np.nan), np.isfinite(values)
    days, sums = days[known], np.cumsum(np.append(0, values[known]))
    if len(days):
        first, rows = np.searchsorted(days, days - _MONTH_DAYS), np.arange(1, len(days) + 1)
        means = (sums[rows] - sums[first]) / (rows - first)
        found[known] = means - np.interp(days - YEAR_DAYS, days, means, left=np.nan)
    return found


def best_step(values: FloatArray) -> tuple[float, int, float]:
    """The step that fits best: the squares that it explains, its first row, and its size."""
    count = np.arange(len(values) - 1, 0, -1)
    return _best(_sums_from(values - values.mean()), count - count**2 / len(values))


def best_ramp(days: FloatArray, values: FloatArray) -> tuple[float, int, float]:
    """The same for a ramp, whose size is what it adds in a year."""
    years, centred = (days - days[-1]) / YEAR_DAYS, values - values.mean()
    starts, count, times = years[:-1], np.arange(len(values) - 1, 0, -1), _sums_from(years)
    squares = _sums_from(years**2) - 2 * starts * times + count * starts**2
    pulls = _sums_from(years * centred) - starts * _sums_from(centred)
    return _best(pulls, squares - (times - count * starts) ** 2 / len(values))


def _sums_from(values: FloatArray) -> FloatArray:
    """For each row but the first, the sum of it and all later ones."""
    return np.cumsum(values[:0:-1])[::-1]


def _best(pulls: FloatArray, squares: FloatArray) -> tuple[float, int, float]:
    best = int(np.argmax(pulls**2 / squares))
    return float(pulls[best] ** 2 / squares[best]), best + 1, float(pulls[best] / squares[best])


def is_only_noise(values: FloatArray, noise: float) -> bool:
    """Whether some values show no movement: no more scatter than the noise, and no trend."""
    values = values[np.isfinite(values)]
    if len(values) < 10 or values.std() >= 1.5 * noise:
        return False
    bend = np.polyfit(np.linspace(-1, 1, len(values)), values, 2)[:2]
    return bool(abs(bend).max() < 10 * noise / np.sqrt(len(values)))
