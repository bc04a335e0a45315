"""Finds sensors that are frozen, noisy or sensitive to temperature."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from electrolevel.analysis.arrays import BoolArray, FloatArray, IntArray
from electrolevel.analysis.behaviour.findings import Finding, Kind
from electrolevel.analysis.behaviour.series import (
    is_only_noise,
    median,
    neighbours_of,
    trailing,
    zero_for_nan,
)
from electrolevel.analysis.behaviour.stretch import Stretch
from electrolevel.analysis.behaviour.thermal import WEATHER_ROWS, sensitivities

# Each symptom is judged on this many readings.
_FROZEN_ROWS, _STUCK_ROWS, _NOISE_ROWS, _THAWED_ROWS = 10, (14, 26, 60), 15, 45
# Noise turns a series round at two readings in three. A coarse readout does so more seldom.
_LIVELY = 0.5
# In standard deviations of the noise: standing still, plainly moving, and being noisy.
_STUCK_WITHIN_SD, _MOVED_SD, _NOISY = 5.0, 20.0, 4.5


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
            lately = trailing(stretch.steady_readings[:, at], _THAWED_ROWS)[rows]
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
                tests.append((Kind.TEMPERATURE, *sensitivities(stretch, stretch.air_c)))
        accepted = stretch.days[:, None] <= stretch.accepted_days[:-1] + _NOISE_ROWS
        return [(kind, rows, flags & ~accepted[rows], sizes) for kind, rows, flags, sizes in tests]

    @cached_property
    def _constant(self) -> BoolArray:
        """Where the last readings are all the very same."""
        same = np.cumsum(np.diff(self._stretch.raw, axis=0, prepend=np.nan) == 0, axis=0)
        earlier = np.maximum(self._rows - _FROZEN_ROWS + 1, 0)
        return np.asarray(same[self._rows] - same[earlier] == _FROZEN_ROWS - 1)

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
        halfway = (steady[rows] - steady[(rows + earlier) // 2]) / stretch.noise[rows]
        for index, at in np.argwhere(still := still & (abs(halfway) < _STUCK_WITHIN_SD)):
            lately = stretch.readings[earlier[index] : rows[index] + 1, at]
            noise = stretch.noise[rows[index], at]
            still[index, at] = len(lately) > count and is_only_noise(lately, noise)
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
                last, first = (np.maximum(self._rows - n, 0) for n in (back, back + count))
                return np.asarray((turns[last] - turns[first]) / count)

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
        # Scatter is noise only beyond what is stated, so most stretches need no more work.
        if not (scatter > _NOISY * stretch.stated_noise).any():
            return rows, np.zeros(scatter.shape, bool), scatter
        near = np.sort(zero_for_nan(neighbours_of(scatter, 2)))[..., -2]
        usual = np.maximum(np.maximum(near, median(scatter)[:, None]), stretch.stated_noise)
        # Far apart in time, the slab's own movement looks like noise, most of all at the plinth.
        travel = median(
            trailing(abs(np.diff(stretch.readings, axis=0, prepend=np.nan)), _NOISE_ROWS)[rows]
        )
        moving = median(travel)[:, None] > 3 * stretch.stated_noise
        usual = usual * np.where(moving, 2, 1)
        usual[:, 0] *= np.where(moving[:, 0], 2, 1)
        return rows, scatter > _NOISY * usual, scatter

    def _start_day(self, kind: Kind, row: int, at: int) -> float:
        stretch = self._stretch
        if kind is Kind.FROZEN:
            readings, noise = stretch.readings[: row + 1, at], stretch.noise[row, at]
            if self._constant[row - stretch.first, at]:
                readings, noise = stretch.raw[: row + 1, at], 0
            differs = np.flatnonzero(abs(readings - readings[row]) > _STUCK_WITHIN_SD * noise)
            return float(stretch.days[differs[-1] + 1 if len(differs) else 0])
        back = _NOISE_ROWS if kind is Kind.NOISE else WEATHER_ROWS
        return float(stretch.days[max(row - back, 0)])
