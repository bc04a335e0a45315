"""Learns how readings follow the level, the season and time, and predicts them with a band."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from electrolevel.analysis.arrays import BoolArray, FloatArray, IntArray
from electrolevel.analysis.behaviour.loads import YEAR_DAYS, Cause, Loads, Rows, Terms
from electrolevel.analysis.behaviour.regression import Regression
from electrolevel.analysis.patterns import rows_by_pattern

SHORTEST_DAYS, FEWEST_READINGS = 360.0, 18
# The work grows with the cube of the readings, so fewer are taken of many series than of one.
_MOST_READINGS, _MOST_OF_ONE_SERIES = 140, 280
_ROWS_AT_ONCE = 1000
# Creep changes its pace, so what is still to come is known only to this share of the last year's.
_CREEP_ERROR = 0.25
# The same for the effect of a level beyond those that were fitted. Above them the dam is loaded
# for the first time, and is several times softer.
_BELOW_ERROR, _ABOVE_ERROR, _SMALL_RISE_M = 0.3, 1.5, 0.1


@dataclass(frozen=True)
class Expectation:
    """What readings should be. Arrays have the readings' shape and unit, unless stated.

    Attributes:
        expected: The expected value; NaN where a load is unknown, or before the fitted period.
        sd: The standard deviation of a reading about it.
        parts: What each cause adds. The level's part is zero at the highest fitted level, the
            season's on average, and that of creep on the first fitted day.
        per_m: How much the expected value would grow at once with each metre of water.
        outside: Where the level or the temperature is beyond the range that was fitted.
        load_sd: The part of `sd` that comes from not knowing what these loads do.
    """

    expected: FloatArray
    sd: FloatArray
    parts: dict[Cause, FloatArray]
    per_m: FloatArray
    outside: BoolArray
    load_sd: FloatArray

    @classmethod
    def of_nothing(cls, shape: tuple[int, ...]) -> "Expectation":
        """One that has no values."""
        expected, sd, per_m, load_sd, *parts = np.full((4 + len(Cause), *shape), np.nan)
        by_cause = dict(zip(Cause, parts, strict=True))
        return cls(expected, sd, by_cause, per_m, np.zeros(shape, bool), load_sd)

    @property
    def arrays(self) -> list[np.ndarray]:
        """All of its arrays."""
        return [
            self.expected,
            self.sd,
            self.per_m,
            self.outside,
            self.load_sd,
            *self.parts.values(),
        ]

    def map(self, change: Callable[[np.ndarray], np.ndarray]) -> "Expectation":
        """With the same change, such as a choice of rows, made to each array."""
        expected, sd, per_m, outside, load_sd, *parts = map(change, self.arrays)
        by_cause = dict(zip(Cause, parts, strict=True))
        return Expectation(expected, sd, by_cause, per_m, outside, load_sd)


@dataclass(frozen=True)
class _Fit:
    series: IntArray
    first_day: float
    last_day: float
    terms: Terms
    regression: Regression
    creep_sd_per_year: FloatArray
    last_terms: FloatArray

    def design(self, loads: Loads, rows: Rows) -> FloatArray:
        design = self.terms.at(loads, rows)
        design[(loads.days[rows] < self.first_day) | np.isnan(design).any(axis=1)] = np.nan
        return design


class Behaviour:
    """The usual behaviour of readings such as rotations, deflections or a joint's opening.

    This is the hydrostatic-season-time model of dam engineering; see docs/behaviour.md. The first
    filling is left out, since a dam does not behave in that way again. So are single readings that
    lie far from their neighbours.

    Args:
        loads: The loads, for as long as they are known.
        readings: The readings to learn from, shape (times,) or (times, series); NaN for none. A
            series with under 18 readings, or under a year of them, is expected to be NaN.

    Attributes:
        outliers: The readings that were found to be wild, and left out.

    Raises:
        ValueError: If no series has enough readings after the first filling.
    """

    def __init__(self, loads: Loads, readings: ArrayLike) -> None:
        given = np.asarray(readings, dtype=np.float64)
        if given.shape[:1] != loads.days.shape or given.ndim > 2:
            raise ValueError("each day needs one reading of each series, or NaN")
        self._loads, self._shape = loads, given.shape[1:]
        values = given.reshape(len(given), -1)
        usable = np.isfinite(values) & np.isfinite(loads.levels_m)[:, None]
        last_day = loads.days[usable.any(axis=1)].max(initial=-np.inf)
        usable[loads.days < loads.filled_on(last_day)] = False
        outliers, self._fits = np.zeros(values.shape, bool), []
        for rows, series in _alike(usable):
            if not _is_enough(loads.days[rows]):
                continue
            terms = Terms(loads, rows)
            known = np.flatnonzero(rows)
            most = _MOST_READINGS if values.shape[1] > 1 else _MOST_OF_ONE_SERIES
            chosen = known[_spread(loads.days[known], loads.levels_m[known], most)]
            days, design = loads.days[chosen], terms.at(loads, chosen)
            regression = Regression(days, design, values[np.ix_(chosen, series)])
            outliers[np.ix_(chosen, series)] = regression.outliers
            creeps = terms.causes == Cause.CREEP
            year_ago = np.searchsorted(days, days[-1] - YEAR_DAYS, side="right") - 1
            crept = (design[-1] - design[max(year_ago, 0)])[creeps] @ regression.weights[creeps]
            creep_sd = _CREEP_ERROR * abs(crept) / max((days[-1] - days[year_ago]) / YEAR_DAYS, 1)
            # Until the seasons have come round twice, they are hard to tell from creep.
            creep_sd *= max(1, 2 * YEAR_DAYS / np.ptp(days))
            self._fits.append(
                _Fit(series, days[0], days[-1], terms, regression, creep_sd, design[-1])
            )
        if not self._fits:
            raise ValueError("this needs a year, and 18 readings, after the first filling")
        self.outliers = outliers.reshape(given.shape)

    def expect(self, loads: Loads | None = None, rows: Rows = slice(None)) -> Expectation:
        """The expected readings under some loads; by default those that it was given.

        The level and the air have a memory, so give earlier loads too, and choose with `rows`.
        """
        loads = loads or self._loads
        days = loads.days[rows]
        found = Expectation.of_nothing((len(days), int(np.prod(self._shape))))
        for fit in self._fits:
            # A slice is filled several times quicker than a list of columns.
            series = slice(None) if len(fit.series) == found.sd.shape[1] else fit.series
            design, weights = fit.design(loads, rows), fit.regression.weights
            for cause, part in found.parts.items():
                part[:, series] = design @ (weights * (fit.terms.causes == cause)[:, None])
            found.expected[:, series] = fit.regression.offsets + design @ weights
            ahead = np.maximum(days - fit.last_day, 0)[:, None] / YEAR_DAYS * fit.creep_sd_per_year
            spreads = [fit.regression.scatter_sd(days), fit.regression.fit_sd(design), ahead]
            timeless = np.where(fit.terms.causes == Cause.CREEP, fit.last_terms, design)
            risen = fit.terms.at(loads, rows, _SMALL_RISE_M)
            found.per_m[:, series] = (risen - design) @ weights / _SMALL_RISE_M
            excess_m = fit.terms.excess_m(loads, rows)[:, None]
            beyond = (
                np.where(excess_m > 0, _ABOVE_ERROR, _BELOW_ERROR)
                * excess_m
                * found.per_m[:, series]
            )
            spreads.append(np.hypot(beyond, fit.terms.weather_sd(loads, rows, weights)))
            found.load_sd[:, series] = np.hypot(fit.regression.fit_sd(timeless), spreads[-1])
            found.sd[:, series] = np.sqrt(sum(each**2 for each in spreads))
            found.outside[:, series] = fit.terms.outside(loads, rows)[:, None]
        return found.map(lambda each: each.reshape(len(days), *self._shape))

    def predict(self) -> FloatArray:
        """The expected values alone, under the loads that it was given. This is quicker."""
        found = np.full((len(self._loads.days), int(np.prod(self._shape))), np.nan)
        for fit in self._fits:
            # The terms of all rows at once would take several times the memory of the result.
            for first in range(0, len(found), _ROWS_AT_ONCE):
                rows = slice(first, first + _ROWS_AT_ONCE)
                design = fit.design(self._loads, rows)
                found[rows, fit.series] = fit.regression.offsets + design @ fit.regression.weights
        return found.reshape(len(found), *self._shape)

    def without_creep(self, rows: IntArray) -> FloatArray:
        """Those of some rows had nothing crept, shape (rows, series); NaN at unfitted levels."""
        found = np.full((len(rows), int(np.prod(self._shape))), np.nan)
        for fit in self._fits:
            design = fit.design(self._loads, rows) * (fit.terms.causes != Cause.CREEP)
            design[fit.terms.level_outside(self._loads, rows)] = np.nan
            found[:, fit.series] = fit.regression.offsets + design @ fit.regression.weights
        return found


def _is_enough(days: FloatArray) -> bool:
    return len(days) >= FEWEST_READINGS and days[-1] - days[0] >= SHORTEST_DAYS


def _alike(usable: BoolArray) -> Iterator[tuple[BoolArray, IntArray]]:
    """Series that can be fitted together, with their rows. A few gaps do not set a series apart."""
    rows = np.flatnonzero(usable.any(axis=1))
    if not len(rows):
        return
    ends = usable[rows[:3]].any(axis=0) & usable[rows[-3:]].any(axis=0)
    whole = ends & (usable[rows].mean(axis=0) > 0.8)
    shared = usable[:, whole].all(axis=1) & whole.any()
    keeps_ends = shared[rows[:10]].any() and shared[rows[-10:]].any()
    if keeps_ends and shared.sum() >= min(len(rows), max(_MOST_READINGS, len(rows) / 2)):
        yield shared, np.flatnonzero(whole)
        usable = usable & ~whole
    yield from rows_by_pattern(usable.T)


def _spread(days: FloatArray, levels_m: FloatArray, most: int) -> IntArray:
    """The numbers of about `most` rows: denser towards the end, and with the extreme levels."""
    if len(days) <= most:
        return np.arange(len(days))
    wanted = days[-1] - np.ptp(days) * np.linspace(0, 1, most) ** 1.3
    return np.unique([0, *np.searchsorted(days, wanted), levels_m.argmin(), levels_m.argmax()])
