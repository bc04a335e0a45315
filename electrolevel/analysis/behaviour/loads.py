"""What acts on a dam through time, and the regression terms that are made from it."""

from dataclasses import dataclass
from enum import Enum
from functools import cached_property

import numpy as np

from electrolevel.analysis.arrays import BoolArray, FloatArray, IntArray

Rows = slice | IntArray

YEAR_DAYS = 365.25
WILD_LEVEL_M = 80.0
"""No reservoir's level changes by this much between two readings."""
_MOST_WILD_LEVELS = 30
# Where the level follows the seasons, this gives it the first claim on the movement.
_SEASON_SIZE = 0.12
_LEVEL_KNOTS = 7
# The day's heat gets terms if the hour of reading scatters by more than this, in radians of a day.
_SMALLEST_HOUR_SPREAD = 0.2
# Concrete and rock follow the air slowly, so it is averaged over these times, in days.
_AIR_MEMORY_DAYS = (2.0, 7.0, 30.0, 90.0)
_LONGEST_AIR_GAP_DAYS, _AIR_SCALE_C = 10.0, 10.0
# Rock and rockfill take up a change of level partly at once, and partly over these times.
_LEVEL_MEMORY_DAYS = (15.0, 60.0)
_CREEP_DAYS, _CREEP_SIZES = (30.0, 365.0), (1.0, 10.0)
# A load may lie this share of its fitted range beyond that range before it is warned of.
_RANGE_MARGIN = 0.05
_SMALLEST_RANGE_M = 1.0
# A filling is over a month after the level first comes this near its usual top, as a share of
# the rise.
_FULL_WITHIN, _SETTLING_DAYS = 0.03, 30.0
_LARGEST_FALL_IN_FILLING = 0.3


class Cause(Enum):
    """What a part of the expected value is put down to."""

    LEVEL = "level"
    SEASON = "season"
    """The time of year, the hour and the air temperature, which can hardly be told apart."""
    CREEP = "creep"


@dataclass(frozen=True)
class Loads:
    """The loads at some times. Each array has shape (times,), and NaN where a value is unknown.

    Attributes:
        days: The times, rising, in days from any origin.
        levels_m: The reservoir level.
        air_c: The air temperature, if it is measured.

    Raises:
        ValueError: If the shapes differ, or the times do not rise.
    """

    days: FloatArray
    levels_m: FloatArray
    air_c: FloatArray | None = None

    def __post_init__(self) -> None:
        given = [each for each in (self.days, self.levels_m, self.air_c) if each is not None]
        if {np.shape(each) for each in given} != {(len(self.days),)}:
            raise ValueError("each day needs one level, and one air temperature if any is given")
        if not np.all(np.diff(self.days) > 0):
            raise ValueError("the days must rise")

    def filled_on(self, until_day: float) -> float:
        """The day on which the first filling ended, as far as can be told by a later day.

        That is the first day with a level, if the levels show no filling; infinity without any.
        """
        stop = int(np.searchsorted(self.days, until_day, side="right"))
        if stop not in self._fillings:
            self._fillings[stop] = self._filled_by(stop)
        return self._fillings[stop]

    @cached_property
    def _fillings(self) -> dict[int, float]:
        return {}

    def _filled_by(self, stop: int) -> float:
        known = np.isfinite(self.levels_m[:stop])
        days, levels_m = self.days[:stop][known], self.levels_m[:stop][known]
        if not len(days):
            return np.inf
        top_m = np.quantile(levels_m, 0.9)
        rise_m = top_m - levels_m[0]
        full = int(np.argmax(levels_m >= top_m - _FULL_WITHIN * abs(rise_m)))
        falls_m = np.maximum.accumulate(levels_m[: full + 1]) - levels_m[: full + 1]
        steady = falls_m.max() < _LARGEST_FALL_IN_FILLING * rise_m
        # A dam that is emptied once still had its first filling, so a short low spell is ignored.
        never_as_low = levels_m[0] < np.quantile(levels_m[full:], 0.1) - 0.3 * rise_m
        return float(days[full] + _SETTLING_DAYS if steady and never_as_low else days[0])

    @property
    def first_level_day(self) -> float:
        """The first day with a level; infinity without any."""
        return float(self.days[np.isfinite(self.levels_m)].min(initial=np.inf))

    @cached_property
    def level_lags_m(self) -> FloatArray:
        """How far each of the level's averages is behind it, shape (times, averages)."""
        return np.column_stack(
            [_smoothed(self.days, self.levels_m, d) - self.levels_m for d in _LEVEL_MEMORY_DAYS]
        )

    @cached_property
    def air_averages_c(self) -> FloatArray:
        """The air temperature and its averages, shape (times, averages). Short gaps are bridged."""
        air_c = np.full(len(self.days), np.nan) if self.air_c is None else self.air_c
        averages = [air_c, *(_smoothed(self.days, air_c, each) for each in _AIR_MEMORY_DAYS)]
        last = np.maximum.accumulate(np.where(np.isfinite(air_c), np.arange(len(air_c)), 0))
        recent = self.days - self.days[last] <= _LONGEST_AIR_GAP_DAYS
        return np.where(recent[:, None], np.column_stack(averages)[last], np.nan)


class Terms:
    """The regression's terms, scaled to the rows of some loads that are to be fitted.

    The air temperature is used if it was known on most of them. Where it is lacking, that which is
    usual for the time of year stands in.

    Attributes:
        causes: The cause of each term.
    """

    def __init__(self, loads: Loads, rows: BoolArray) -> None:
        days, levels_m = loads.days[rows], loads.levels_m[rows]
        self._start_day = days[0]
        self._level_range_m = levels_m.min(), levels_m.max()
        self._scale_m = max(np.ptp(levels_m), _SMALLEST_RANGE_M)
        # Half way between even steps and quantiles, so that a rare drawdown does not take them all.
        steps = np.linspace(0, 1, _LEVEL_KNOTS + 2)[1:-1]
        self._knots = (steps + self._share(np.quantile(levels_m, steps))) / 2
        weekly_c = loads.air_averages_c[rows, 2]
        known, self._air_range_c = np.isfinite(weekly_c), None
        if known.mean() > 0.5 and np.ptp(days[known]) > 0.9 * YEAR_DAYS:
            self._air_range_c = np.nanmin(weekly_c), np.nanmax(weekly_c)
            waves, averages_c = _yearly_waves(days[known]), loads.air_averages_c[rows][known]
            self._climate = np.linalg.lstsq(waves, averages_c)[0]
            self._weather = np.cov((averages_c - waves @ self._climate).T)
        self._hour_varies = bool(np.std(np.exp(2j * np.pi * days)) > _SMALLEST_HOUR_SPREAD)
        by_cause = self._by_cause(loads, slice(1), 0.0)
        self.causes = np.array([c for c, terms in by_cause.items() for _ in range(terms.shape[1])])

    def at(self, loads: Loads, rows: Rows, rise_m: float = 0.0) -> FloatArray:
        """The terms, shape (rows, terms), were the level suddenly higher by `rise_m`."""
        return np.hstack(list(self._by_cause(loads, rows, rise_m).values()))

    def outside(self, loads: Loads, rows: Rows) -> BoolArray:
        """The rows whose level or week's temperature is beyond what was fitted, or is guessed."""
        beyond = self.level_outside(loads, rows)
        if self._air_range_c:
            low_c, high_c = self._air_range_c
            # One summer is warmer than another, so the air is given more room.
            beyond |= np.isnan(loads.air_averages_c[rows, 2])
            beyond |= _beyond(loads.air_averages_c[rows, 2], low_c, high_c, 4 * (high_c - low_c))
        return beyond

    def level_outside(self, loads: Loads, rows: Rows) -> BoolArray:
        """The rows whose level is beyond what was fitted."""
        return _beyond(loads.levels_m[rows], *self._level_range_m, self._scale_m)

    def excess_m(self, loads: Loads, rows: Rows) -> FloatArray:
        """How far each level is above, or if negative below, the range that was fitted."""
        return np.asarray(
            loads.levels_m[rows] - np.clip(loads.levels_m[rows], *self._level_range_m)
        )

    def weather_sd(self, loads: Loads, rows: Rows, weights: FloatArray) -> FloatArray:
        """What each series may lack where the air temperature is guessed, shape (rows, series)."""
        guessed = np.isnan(loads.air_averages_c[rows, :1])
        if not (self._air_range_c and guessed.any()):
            return np.zeros(guessed.shape)
        of_air = (
            weights[self.causes == Cause.SEASON][-len(self._weather) :]
            * _SEASON_SIZE
            / _AIR_SCALE_C
        )
        return np.asarray(guessed * np.sqrt(abs(np.sum(of_air * (self._weather @ of_air), axis=0))))

    def _share(self, levels_m: FloatArray) -> FloatArray:
        """One at the highest fitted level, and zero at the lowest."""
        return np.asarray(1 + (levels_m - self._level_range_m[1]) / self._scale_m)

    def _by_cause(self, loads: Loads, rows: Rows, rise_m: float) -> dict[Cause, FloatArray]:
        """Each is zero at a steady top level, on average over a year, or on the first day."""
        days, share = loads.days[rows, None], self._share(loads.levels_m[rows, None] + rise_m)
        # A sensor that the water line passes is no polynomial in the level, so bends are allowed.
        bends = [np.hypot(each - self._knots, 0.5 / _LEVEL_KNOTS) / 2 for each in (share, 1)]
        lags = (loads.level_lags_m[rows] - rise_m) / self._scale_m
        lags_of_cube = lags * (3 * share * (share + lags) + lags**2)
        level = [2 * (share - 1), bends[0] - bends[1], lags, lags_of_cube]
        turn = 2 * np.pi * days / YEAR_DAYS
        season = [wave(n * turn) / n**2 for n in (1, 2) for wave in (np.sin, np.cos)]
        if self._hour_varies:
            season += [wave(2 * np.pi * days) for wave in (np.sin, np.cos)]
        if self._air_range_c:
            air_c = loads.air_averages_c[rows]
            if (guessed := np.isnan(air_c)).any():
                air_c = np.where(guessed, _yearly_waves(days[:, 0]) @ self._climate, air_c)
            season.append((air_c - np.mean(self._air_range_c)) / _AIR_SCALE_C)
        creep = np.log1p(np.maximum(days - self._start_day, 0) / _CREEP_DAYS) * _CREEP_SIZES
        return {
            Cause.LEVEL: np.hstack(level),
            Cause.SEASON: _SEASON_SIZE * np.hstack(season),
            Cause.CREEP: creep,
        }


def believable(levels_m: FloatArray) -> FloatArray:
    """The levels, with NaN for each that is far from the last good one, unless it stays there."""
    found, rows = levels_m.copy(), np.flatnonzero(np.isfinite(levels_m))
    if not len(rows) or np.abs(np.diff(levels_m[rows])).max(initial=0) < WILD_LEVEL_M:
        return found
    last_m, refused = levels_m[rows[0]], 0
    for row in rows.tolist():
        refused = refused + 1 if abs(levels_m[row] - last_m) > WILD_LEVEL_M else 0
        if 0 < refused <= _MOST_WILD_LEVELS:
            found[row] = np.nan
        else:
            last_m, refused = levels_m[row], 0
    return found


def _yearly_waves(days: FloatArray) -> FloatArray:
    turn = 2 * np.pi * days / YEAR_DAYS
    return np.column_stack([np.ones(len(days)), np.sin(turn), np.cos(turn)])


def _beyond(values: FloatArray, low: float, high: float, scale: float) -> BoolArray:
    margin = _RANGE_MARGIN * scale
    return (values < low - margin) | (values > high + margin)


def _smoothed(days: FloatArray, values: FloatArray, memory_days: float) -> FloatArray:
    """An exponential average of each value and the earlier ones; NaN where the value is NaN."""
    known, found = np.isfinite(values), np.full(len(values), np.nan)
    gains = -np.expm1(-np.diff(days[known], prepend=-np.inf) / memory_days)
    average, averages = 0.0, []
    for gain, value in zip(gains.tolist(), values[known].tolist(), strict=True):
        average += gain * (value - average)
        averages.append(average)
    found[known] = averages
    return found
