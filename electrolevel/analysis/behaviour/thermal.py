"""Measures how much more than its neighbours each sensor turns with the air temperature."""

import numpy as np

from electrolevel.analysis.arrays import BoolArray, FloatArray, IntArray
from electrolevel.analysis.behaviour.loads import YEAR_DAYS, Cause
from electrolevel.analysis.behaviour.neighbours import SharedShapes
from electrolevel.analysis.behaviour.series import median
from electrolevel.analysis.behaviour.stretch import Stretch

WEATHER_ROWS = 60
"""The day-to-day weather is compared with this many readings."""
_USUAL_RAD_PER_C, _SCORE, _EVERY_DAYS = 2e-6, 5.0, 28


def sensitivities(stretch: Stretch, air_c: FloatArray) -> tuple[IntArray, BoolArray, FloatArray]:
    """The rows that are tested, the sensor that stands out in each if any, and all the slopes."""
    assert stretch.line is not None
    rows, count = stretch.every(_EVERY_DAYS, stretch.first), len(stretch.stated_noise)
    slopes, errors = np.full((2, len(rows), count), np.nan)
    if not len(rows):
        return rows, np.zeros(slopes.shape, bool), slopes
    for index, row in enumerate(rows):
        estimates = np.array([_by_weather(stretch, air_c, row), _by_season(stretch, air_c, row)])
        better = np.argmin(np.nan_to_num(estimates[:, 1], nan=np.inf), axis=0)
        slopes[index], errors[index] = estimates[better, :, np.arange(count)].T
    spread = np.maximum(1.5 * np.nan_to_num(median(abs(slopes))), _USUAL_RAD_PER_C)
    own = np.hypot(np.nan_to_num(errors, nan=1.0), spread[:, None])
    apart = SharedShapes(stretch.line, []).apart(slopes, own, spread / 2, np.ones(count, bool))
    is_worst = apart.scores == apart.scores.max(axis=1, keepdims=True)
    return rows, is_worst & (apart.scores > _SCORE), apart.change


def _by_weather(stretch: Stretch, air_c: FloatArray, row: int) -> tuple[FloatArray, FloatArray]:
    lately = slice(max(row - WEATHER_ROWS, 0), row + 1)
    loads = np.column_stack([air_c[lately], np.nan_to_num(stretch.levels_m[lately])])
    return _slopes(np.diff(loads, axis=0), np.diff(stretch.readings[lately], axis=0))


def _by_season(stretch: Stretch, air_c: FloatArray, row: int) -> tuple[FloatArray, FloatArray]:
    year = slice(stretch.row_at(stretch.days[row] - YEAR_DAYS), row + 1)
    causes = np.column_stack([air_c[year], stretch.days[year]])
    seasonal = stretch.residuals[year] + stretch.parts[Cause.SEASON][year]
    slopes, errors = _slopes(causes, np.where(stretch.outside[year], np.nan, seasonal))
    # The season's part may hold some of the level's, since the level is seasonal too.
    of_level, _ = _slopes(causes, stretch.parts[Cause.LEVEL][year])
    return slopes, np.hypot(3 * errors, 0.5 * of_level)


def _slopes(causes: FloatArray, values: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Each column's slope on the first cause, allowing for the others; and its standard error."""
    whole = np.isfinite(values).sum(axis=0) > 0.7 * len(values)
    rows = np.isfinite(causes).all(axis=1) & np.isfinite(values[:, whole]).all(axis=1)
    slopes, errors = np.full((2, values.shape[1]), np.nan)
    if rows.sum() > 10 and whole.any():
        design = causes[rows] - causes[rows].mean(axis=0)
        seen = values[rows][:, whole] - values[rows][:, whole].mean(axis=0)
        inverse = np.linalg.inv(design.T @ design + 1e-6 * np.eye(design.shape[1]))
        weights = inverse @ design.T @ seen
        scatter = np.std(seen - design @ weights, axis=0, ddof=3)
        # Differences of white noise follow each other, which this factor allows for.
        slopes[whole], errors[whole] = weights[0], 1.3 * np.sqrt(inverse[0, 0]) * scatter
    return slopes, errors
