"""Finds sensors that are frozen, noisy or sensitive to temperature."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from electrolevel.analysis.arrays import BoolArray, FloatArray, IntArray
from electrolevel.analysis.behaviour.findings import Finding, Kind
from electrolevel.analysis.behaviour.loads import YEAR_DAYS, Cause
from electrolevel.analysis.behaviour.neighbours import SharedShapes
from electrolevel.analysis.behaviour.series import is_only_noise, median, neighbours_of, trailing
from electrolevel.analysis.behaviour.stretch import Stretch

_FROZEN_ROWS, _STUCK_ROWS, _NOISE_ROWS, _WEATHER_ROWS, _CONTEXT_ROWS = 10, (14, 26, 60), 15, 60, 45
# Noise turns a series round at two readings in three. A coarse readout does so more seldom.
_LIVELY = 0.5
_STUCK_WITHIN_SD, _MOVED_SD = 5.0, 20.0
_NOISY = 4.5
_USUAL_RAD_PER_C, _TEMPERATURE_SCORE, _TEMPERATURE_EVERY_DAYS = 2e-6, 5.0, 28


class Symptoms:
    """The tests of one stretch. Each gives rows, a flag for each sensor in each, and a size."""

    def __init__(self, stretch: Stretch) -> None:
        self._stretch = stretch
        self._rows = np.arange(stretch.first, len(stretch))

    def first(self, start: int, known: Sequence[Finding]) -> Iterator[Finding]:
        """The first of each kind from a row on. It may explain an open step or drift better."""
        stretch = self._stretch
        for kind, rows, flags, sizes in self._tests:
            weaker = {Kind.STEP, Kind.DRIFT, Kind.DEVIATION, Kind.MOVEMENT, Kind.NOISE} - {kind}
            free = stretch.free_of([each for each in known if each.kind not in weaker])
            found = np.argwhere(flags & free & (rows >= start)[:, None])
            if len(found):
                index, at = found[0].tolist()
                start_day = self._start_day(kind, int(rows[index]), at)
                day, size = float(stretch.days[rows[index]]), float(sizes[index, at])
                yield Finding(kind, (at,), start_day, day, size)

    def gone(self, finding: Finding) -> BoolArray:
        """For each row, whether a finding's own symptom has gone. Other kinds have none."""
        stretch, columns = self._stretch, list(finding.columns)
        gone = np.asarray(np.isfinite(stretch.readings[:, columns]).all(axis=1))
        if finding.kind is Kind.FROZEN:
            [at], rows = columns, self._rows
            lately = trailing(stretch.steady_readings[:, at], _CONTEXT_ROWS)[rows]
            travel = np.fmax.reduce(lately, axis=1) - np.fmin.reduce(lately, axis=1)
            gone[rows] &= ~self._constant[:, at] & (travel > _STUCK_WITHIN_SD * finding.size)
        for kind, rows, _, sizes in self._tests:
            if kind is finding.kind and kind is not Kind.FROZEN:
                small = abs(sizes[:, columns[0]]) < 0.4 * abs(finding.size)
                gone &= np.isin(np.arange(len(stretch)), rows[small])
        return np.asarray(gone)

    @cached_property
    def _tests(self) -> list[tuple[Kind, IntArray, BoolArray, FloatArray]]:
        stretch, frozen = self._stretch, self._frozen()
        tests = [(Kind.FROZEN, self._rows, frozen, stretch.noise[self._rows] * ~self._constant)]
        if stretch.has_neighbours:
            tests.append((Kind.NOISE, *self._noisy()))
            if stretch.air_c is not None:
                tests.append((Kind.TEMPERATURE, *self._sensitive(stretch.air_c)))
        accepted = stretch.days[:, None] <= stretch.accepted_days[:-1] + _NOISE_ROWS
        return [(kind, rows, flags & ~accepted[rows], sizes) for kind, rows, flags, sizes in tests]

    @cached_property
    def _constant(self) -> BoolArray:
        """Where the last readings are all the very same."""
        same = np.cumsum(np.diff(self._stretch.raw, axis=0, prepend=np.nan) == 0, axis=0)
        return np.asarray(
            same[self._rows] - same[np.maximum(self._rows - _FROZEN_ROWS + 1, 0)]
            == _FROZEN_ROWS - 1
        )

    def _still(self, count: int) -> BoolArray:
        """Where one sensor has stood still, but for noise, between two that turned the same way."""
        stretch, rows = self._stretch, self._stretch.every(count // 7, self._stretch.first)
        steady, earlier = stretch.steady_readings, np.maximum(rows - count, 0)
        travel = (steady[rows] - steady[earlier]) / stretch.noise[rows]
        below, above = np.moveaxis(neighbours_of(travel, 1), -1, 0).copy()
        # The first sensor always turns most. The last is carried on from the two below it.
        below[:, 0], above[:, -1] = above[:, 0], 2 * below[:, -1] - below[:, -2]
        still = (below * above > 0) & (np.minimum(abs(below), abs(above)) > _MOVED_SD)
        still &= abs(travel) < _STUCK_WITHIN_SD
        still &= (
            abs(steady[rows] - steady[(rows + earlier) // 2])
            < _STUCK_WITHIN_SD * stretch.noise[rows]
        )
        for index, at in np.argwhere(still):
            lately = stretch.readings[earlier[index] : rows[index] + 1, at]
            still[index, at] = len(lately) > count and is_only_noise(
                lately, stretch.noise[rows[index], at]
            )
        found = np.zeros(self._constant.shape, bool)
        found[rows - stretch.first] = still & (still.sum(axis=1) == 1)[:, None]
        return found

    def _frozen(self) -> BoolArray:
        """A constant reading counts only if it used to be noisy, or the other sensors are."""
        constant = self._constant.copy()
        if constant.any():
            steps = np.diff(self._stretch.raw, axis=0, prepend=np.nan)
            turns = np.cumsum(steps * np.roll(steps, 1, axis=0) < 0, axis=0)

            def lively(back: int, count: int) -> FloatArray:
                ends = (np.maximum(self._rows - each, 0) for each in (back, back + count))
                return np.asarray((turns[next(ends)] - turns[next(ends)]) / count)

            others = np.quantile(lively(0, _FROZEN_ROWS - 2), 0.6, axis=1, keepdims=True)
            constant &= np.maximum(others, lively(_FROZEN_ROWS, 3 * _FROZEN_ROWS)) >= _LIVELY
        # Where there is a model, such a sensor is found by what it should have done.
        modelled = np.isfinite(self._stretch.residuals[self._stretch.first]).any()
        for count in _STUCK_ROWS if self._stretch.has_neighbours and not modelled else ():
            constant |= self._still(count)
        return constant

    def _noisy(self) -> tuple[IntArray, BoolArray, FloatArray]:
        stretch = self._stretch
        rows = stretch.every(3, stretch.first)
        scatter = median(trailing(stretch.bends, _NOISE_ROWS)[rows], fewest=_NOISE_ROWS - 3)
        near = np.sort(np.nan_to_num(neighbours_of(scatter, 2)))[..., -2]
        usual = np.maximum(np.maximum(near, median(scatter)[:, None]), stretch.stated_noise)
        # Far apart in time, the slab's own movement looks like noise, most of all at the plinth.
        travel = median(
            trailing(abs(np.diff(stretch.readings, axis=0, prepend=np.nan)), _NOISE_ROWS)[rows]
        )
        moving = median(travel)[:, None] > 3 * stretch.stated_noise
        usual = usual * np.where(moving, 2, 1)
        usual[:, 0] *= np.where(moving[:, 0], 2, 1)
        return rows, scatter > _NOISY * usual, scatter

    def _sensitive(self, air_c: FloatArray) -> tuple[IntArray, BoolArray, FloatArray]:
        """How much more than its neighbours each sensor turns with the weather, or the season."""
        stretch = self._stretch
        assert stretch.line is not None
        rows, count = (
            stretch.every(_TEMPERATURE_EVERY_DAYS, stretch.first),
            len(stretch.stated_noise),
        )
        slopes, errors = np.full((2, len(rows), count), np.nan)
        modelled = stretch.residuals + stretch.parts[Cause.SEASON]
        for index, row in enumerate(rows):
            lately = slice(max(row - _WEATHER_ROWS, 0), row + 1)
            loads = np.column_stack([air_c[lately], np.nan_to_num(stretch.levels_m[lately])])
            estimates = [_slopes(np.diff(loads, axis=0), np.diff(stretch.readings[lately], axis=0))]
            year = slice(stretch.row_at(stretch.days[row] - YEAR_DAYS), row + 1)
            seasonal = np.column_stack([air_c[year], stretch.days[year]])
            by_season = _slopes(seasonal, np.where(stretch.outside[year], np.nan, modelled[year]))
            # The season's part may hold some of the level's, since the level is seasonal too.
            by_level = _slopes(seasonal, stretch.parts[Cause.LEVEL][year])[0]
            estimates.append((by_season[0], np.hypot(3 * by_season[1], 0.5 * by_level)))
            better = np.nan_to_num(estimates[1][1], nan=np.inf) < np.nan_to_num(
                estimates[0][1], nan=np.inf
            )
            slopes[index], errors[index] = np.where(better, estimates[1], estimates[0])
        if not len(rows):
            return rows, np.zeros(slopes.shape, bool), slopes
        spread = np.maximum(1.5 * np.nan_to_num(median(abs(slopes))), _USUAL_RAD_PER_C)
        own = np.hypot(np.nan_to_num(errors, nan=1.0), spread[:, None])
        apart = SharedShapes(stretch.line, []).apart(slopes, own, spread / 2, np.ones(count, bool))
        scores = apart.scores
        return (
            rows,
            (scores > _TEMPERATURE_SCORE) & (scores == scores.max(axis=1)[:, None]),
            apart.change,
        )

    def _start_day(self, kind: Kind, row: int, at: int) -> float:
        stretch = self._stretch
        if kind is Kind.FROZEN:
            readings, noise = stretch.readings[: row + 1, at], stretch.noise[row, at]
            if self._constant[row - stretch.first, at]:
                readings, noise = stretch.raw[: row + 1, at], 0
            differs = np.flatnonzero(abs(readings - readings[row]) > _STUCK_WITHIN_SD * noise)
            return float(stretch.days[differs[-1] + 1 if len(differs) else 0])
        back = _NOISE_ROWS if kind is Kind.NOISE else _WEATHER_ROWS
        return float(stretch.days[max(row - back, 0)])


def _slopes(causes: FloatArray, values: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Each column's slope on the first cause, allowing for the others; and its standard error."""
    whole = (
        np.isfinite(values).mean(axis=0) > 0.7 if len(values) else np.zeros(values.shape[1], bool)
    )
    rows = np.isfinite(causes).all(axis=1) & np.isfinite(values[:, whole]).all(axis=1)
    slopes, errors = np.full((2, values.shape[1]), np.nan)
    if rows.sum() > 10 and whole.any():
        design = causes[rows] - causes[rows].mean(axis=0)
        seen = values[rows][:, whole] - values[rows][:, whole].mean(axis=0)
        inverse = np.linalg.inv(design.T @ design + 1e-6 * np.eye(design.shape[1]))
        weights = inverse @ design.T @ seen
        slopes[whole] = weights[0]
        # Differences of white noise follow each other, which this factor allows for.
        errors[whole] = (
            1.3 * np.sqrt(inverse[0, 0]) * np.std(seen - design @ weights, axis=0, ddof=3)
        )
    return slopes, errors
