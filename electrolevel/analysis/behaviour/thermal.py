"""Measures how much more than its neighbours each sensor turns with the air temperature."""

import numpy as np

from electrolevel.analysis.arrays import BoolArray, FloatArray, IntArray
from electrolevel.analysis.behaviour.loads import YEAR_DAYS, Cause
from electrolevel.analysis.behaviour.neighbours import Apart, SharedShapes
from electrolevel.analysis.behaviour.series import median, trailing, zero_for_nan
from electrolevel.analysis.behaviour.stretch import Stretch

WEATHER_ROWS = 60
"""The day-to-day weather is compared with this many readings."""
_USUAL_RAD_PER_C, _SCORE, _EVERY_DAYS = 2e-6, 5.0, 28
_TELLING_RAD_PER_C = 4e-6


def sensitivities(stretch: Stretch, air_c: FloatArray) -> tuple[IntArray, BoolArray, FloatArray]:
    """The rows that are tested, the sensor that stands out in each if any, and all the slopes.

    Slow movement cannot follow the weather, but it can look like a season. So the seasons are
    used only where the weather tells too little, as with monthly readings, and never against it.
    """
    assert stretch.line is not None
    rows, count = stretch.every(_EVERY_DAYS, stretch.first), len(stretch.stated_noise)
    if not len(rows):
        return rows, np.zeros((0, count), bool), np.zeros((0, count))
    shapes = SharedShapes(stretch.line, [])
    weather = _apart(shapes, _by_weather(stretch, air_c, rows))
    change, sd = weather.change.copy(), weather.sd.copy()
    if (vague := ~(median(sd + 0 * change) < _TELLING_RAD_PER_C)).any():
        estimates = [_by_season(stretch, air_c, row) for row in rows[vague]]
        season = _apart(shapes, np.stack(estimates, axis=1))
        disagrees = abs(season.change - change[vague]) > 2 * sd[vague]
        better = np.isfinite(season.change) & (season.sd < sd[vague]) & ~disagrees
        change[vague] = np.where(better, season.change, change[vague])
        sd[vague] = np.where(better, season.sd, sd[vague])
    scores = Apart(change, sd).scores
    return rows, (scores == scores.max(axis=1, keepdims=True)) & (scores > _SCORE), change


def _apart(shapes: SharedShapes, estimates: FloatArray) -> Apart:
    """Each row's slopes, less what the face shares."""
    slopes, errors = estimates
    spread = np.fmax(1.5 * median(abs(slopes)), _USUAL_RAD_PER_C)
    own = np.hypot(np.where(np.isnan(errors), 1.0, errors), spread[:, None])
    return shapes.apart(slopes, own, spread / 2, np.ones(slopes.shape[1], bool))


def _by_weather(stretch: Stretch, air_c: FloatArray, rows: IntArray) -> FloatArray:
    loads = np.column_stack([air_c, zero_for_nan(stretch.levels_m)])
    causes, values = (
        trailing(np.diff(each, axis=0), WEATHER_ROWS)[rows - 1]
        for each in (loads, stretch.readings)
    )
    return _slopes(causes, values, np.minimum(rows, WEATHER_ROWS))


def _by_season(stretch: Stretch, air_c: FloatArray, row: int) -> FloatArray:
    year = slice(stretch.row_at(stretch.days[row] - YEAR_DAYS), row + 1)
    causes = np.array([air_c[year], stretch.days[year]])
    seasonal = stretch.residuals[year] + stretch.parts[Cause.SEASON][year]
    # The season's part may hold some of the level's, since the level is seasonal too.
    values = np.where(stretch.outside[year], np.nan, seasonal).T, stretch.parts[Cause.LEVEL][year].T
    found = _slopes(np.array([causes, causes]), np.array(values), np.full(2, len(seasonal)))
    (slopes, of_level), (errors, _) = found
    # A movement that starts or stops within the year is much like a wave upon a straight line.
    lasting = seasonal[-1] - seasonal[0]
    swing_c = np.fmax.reduce(air_c[year]) - np.fmin.reduce(air_c[year])
    unsure = 3 * errors, of_level / 2, lasting / (swing_c + 1) / 2
    return np.array([slopes, np.linalg.norm(unsure, axis=0)])


def _slopes(causes: FloatArray, values: FloatArray, counts: IntArray) -> FloatArray:
    """Each sensor's slope on the first cause, allowing for the other; and its standard error.

    Args:
        causes: Shape (windows, 2, readings).
        values: Shape (windows, sensors, readings).
        counts: How many readings each window has; the rest are NaN.

    Returns:
        Shape (2, windows, sensors).
    """
    known = np.isfinite(values)
    whole = known.sum(axis=2) > 0.7 * counts[:, None]
    used = (np.isfinite(causes).all(axis=1) & (known | ~whole[..., None]).all(axis=1))[:, None]
    count = used.sum(axis=2, keepdims=True)
    design, seen = np.where(used, causes, 0.0), np.where(used & known, values, 0.0)
    for each in (design, seen):
        each[:] -= used * (each.sum(axis=2, keepdims=True) / np.maximum(count, 1))
    inverse = np.linalg.inv(design @ design.swapaxes(1, 2) + 1e-6 * np.eye(2))
    weights = seen @ design.swapaxes(1, 2) @ inverse
    variance = np.sum((seen - weights @ design) ** 2, axis=2) / np.maximum(count[:, 0] - 3, 1)
    # Differences of white noise follow each other, which this factor allows for.
    errors = 1.3 * np.sqrt(inverse[:, :1, 0] * variance)
    return np.where(whole & (count[:, 0] > 10), [weights[..., 0], errors], np.nan)
