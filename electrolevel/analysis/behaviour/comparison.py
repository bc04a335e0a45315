"""Compares each sensor's change between two times with the changes of the others."""

from enum import Enum, auto

import numpy as np

from electrolevel.analysis.arrays import BoolArray, FloatArray, IntArray
from electrolevel.analysis.behaviour.loads import YEAR_DAYS, Cause
from electrolevel.analysis.behaviour.neighbours import Apart
from electrolevel.analysis.behaviour.series import median, neighbours_of, zero_for_nan
from electrolevel.analysis.behaviour.stretch import Stretch

# What a sound sensor may do alone, as standard deviations. Trials on simulated dams set them.
_WANDER_RAD_A_YEAR = 1e-5
_SHARE_OF_FACE, _SHARE_OF_LEVEL_PART, _TIMES_OUTSIDE = 0.22, 0.05, 1.5
_SHARE_OF_BEND, _SLOW_DAYS = 0.2, 30.0
# Much of the model's own uncertainty is shared by the face, and so is taken off anyway.
_SHARE_OF_UNSURE = 0.5
# The crest moves in its own way, and the last sensors have neighbours on one side only.
_AT_CREST = (1.25, 1.5)
# Without a model, the water line bends the slab where it passes, and the seasons are not known.
_RAW_SHARE_OF_FACE, _RAW_RAD_PER_M, _RAW_SEASON_RAD = 0.2, 1.5e-5, 2.5e-5
# Without a level either, only the next sensors show that the water line is passing.
_SHARE_OF_NEAR, _REST_RAD = 0.5, 1e-4
# Beside the plinth a slab bends too sharply for the next sensors to tell.
_AT_PLINTH = (4.0, 2.0)
# Sensors follow the day's heat, so readings twelve hours apart in the day may differ by this.
_DAILY_RAD = 3.5e-5
_FEWEST_SENSORS = 3


class Smoothing(Enum):
    """What stands for a row: itself, the median of three, or a week's mean of those medians."""

    NONE = auto()
    MEDIAN = auto()
    WEEK = auto()


class Comparison:
    """The changes between pairs of rows, of the residuals or else of the readings themselves.

    Attributes:
        changes: Shape (pairs, sensors); NaN where there is none, or a person has accepted it.
        years: The time between each pair.
        noise_share: The noise of each pair's change over that of a reading, shape (pairs, 1).
    """

    def __init__(
        self,
        stretch: Stretch,
        earlier: IntArray,
        later: IntArray,
        modelled: bool,
        smoothing: Smoothing = Smoothing.MEDIAN,
    ) -> None:
        self._stretch, self.modelled = stretch, modelled
        self.earlier, self.later = earlier, later
        self.years = (stretch.days[later] - stretch.days[earlier]) / YEAR_DAYS
        after = before = stretch.steady_residuals if modelled else stretch.steady_readings
        self.noise_share = np.ones((len(later), 1))
        if smoothing is Smoothing.NONE:
            after = stretch.residuals if modelled else stretch.readings
        elif smoothing is Smoothing.WEEK and modelled:
            before, shares = stretch.weekly_residuals
            after, self.noise_share = before, np.sqrt(shares[earlier] + shares[later])
        self.changes = after[later] - before[earlier]
        self.changes[stretch.days[earlier, None] < stretch.sound_from] = np.nan

    def apart(self, trusted: BoolArray, pairs: slice | IntArray = slice(None)) -> Apart:
        """Each sensor's change less what the trusted others predict, for some of the pairs."""
        stretch, changes = self._stretch, self.changes[pairs]
        earlier, later = self.earlier[pairs], self.later[pairs]
        sizes = np.where(trusted, abs(changes), np.nan)
        usual = median(sizes, fewest=_FEWEST_SENSORS - (not trusted.all()))[:, None]
        years = self.years[pairs, None]
        if self.modelled:
            shapes, alone = stretch.model_shapes, self._modelled_sd(earlier, later, usual)
        else:
            shapes, alone = stretch.raw_shapes, self._raw_sd(earlier, later, sizes, years)
        noise = np.nan_to_num(stretch.noise[later], nan=np.inf) * self.noise_share[pairs]
        noise = np.hypot(noise, _DAILY_RAD * stretch.hours_apart(earlier, later)[:, None])
        own = np.sqrt(noise**2 + _WANDER_RAD_A_YEAR**2 * abs(years) + zero_for_nan(alone) ** 2)
        shared = 3 * zero_for_nan(usual[:, 0]) + stretch.stated_noise.min()
        return shapes.apart(np.where(np.isnan(usual), np.nan, changes), own, shared, trusted)

    def _modelled_sd(self, earlier: IntArray, later: IntArray, usual: FloatArray) -> FloatArray:
        """A model misses some share of the level's effect, and more while it is young."""
        stretch = self._stretch
        by_level = stretch.parts[Cause.LEVEL]
        moved = zero_for_nan(abs(by_level[later] - by_level[earlier]))
        nearby = np.fmax(moved, np.fmax.reduce(neighbours_of(moved, 1), axis=-1))
        youth = max(1, 2 * YEAR_DAYS / stretch.age)
        unsure = stretch.expected.load_sd[:, : by_level.shape[1]]
        # Where the water line comes and goes, the slab's response depends on the level's past.
        months = np.minimum((stretch.days[later] - stretch.days[earlier]) / _SLOW_DAYS, 1)
        at_water_line = _SHARE_OF_BEND * np.outer(months, stretch.level_bends)
        # Beyond the fitted levels, the water line may reach a sensor that it never reached before.
        grown = zero_for_nan(abs(unsure[later] - unsure[earlier]))
        beyond = _TIMES_OUTSIDE * (stretch.outside[later] | stretch.outside[earlier])
        if beyond.any():
            beyond *= np.fmax(grown, np.fmax.reduce(neighbours_of(grown, 2), axis=-1))
        parts = _SHARE_OF_FACE * usual, _SHARE_OF_LEVEL_PART * nearby, at_water_line, beyond
        unknown = _SHARE_OF_UNSURE * grown
        variance = sum((each**2 for each in parts), unknown**2)
        variance[:, -len(_AT_CREST) :] *= np.square(_AT_CREST)
        return np.asarray(youth * np.sqrt(variance))

    def _raw_sd(
        self, earlier: IntArray, later: IntArray, sizes: FloatArray, years: FloatArray
    ) -> FloatArray:
        stretch = self._stretch
        # Two sensors of a long line may go wrong together without hiding each other.
        face = np.sort(zero_for_nan(sizes))[:, -3 if sizes.shape[1] > 7 else -2, None]
        rise_m = abs(stretch.levels_m[later] - stretch.levels_m[earlier])[:, None]
        # A median of three may be that of any of its rows.
        rise_m += abs(stretch.levels_m[later] - stretch.levels_m[np.maximum(later - 2, 0)])[:, None]
        steady = stretch.steady_readings
        lately = zero_for_nan(steady[earlier] - steady[np.maximum(earlier - 3, 0)])
        # On a bent face that was at rest, a few sensors that jump are not the water's doing.
        at_rest = (abs(lately).max(axis=1) < _REST_RAD) & (later - earlier == 3)
        at_rest &= median(abs(steady[earlier])) > 3 * _REST_RAD
        most = np.where(at_rest, 3 * np.quantile(zero_for_nan(sizes), 0.6, axis=1), np.inf)[:, None]
        sd = np.hypot(
            _RAW_SHARE_OF_FACE * np.minimum(face, most), _RAW_RAD_PER_M * zero_for_nan(rise_m)
        )
        if np.isnan(rise_m).any():
            near = np.fmin(np.fmax.reduce(neighbours_of(sizes, 2), axis=-1), most)
            sd = np.hypot(sd, np.isnan(rise_m) * _SHARE_OF_NEAR * np.nan_to_num(near, posinf=0))
        sd = sd * np.ones(sizes.shape[1])
        sd[:, : len(_AT_PLINTH)] *= _AT_PLINTH
        season = _RAW_SEASON_RAD * abs(np.sin(np.pi * years))
        return np.asarray(np.sqrt(sd**2 + season**2 + lately**2))
