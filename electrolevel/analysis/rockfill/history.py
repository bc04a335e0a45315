"""What a dam has been through: its levels and rotations so far, and the load that it remembers."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from electrolevel.analysis.arrays import BoolArray, FloatArray, IntArray
from electrolevel.analysis.rockfill.outline import Outline

_CREEP_DAYS = 30.0
_USUAL_PACE_M_DAY = 0.5
# A step ends with a month, or when the highest level has risen by this share of the height.
_STEP_DAYS, _STEP_RISE = 30.0, 0.025
# A level that stands alone this far above its neighbours, as a share of the height, is a spike.
_SPIKE_RISE, _SPIKE_DAYS = 0.03, 7.0
# For its load, rockfill always moves by more than these shares of what it has moved so far. That
# is known once the water has reached this share of the height.
_RELOADING, _FIRST_LOADING, _TELLING_HEAD = 0.04, 0.2, 0.25
_PARAPET_M = 10.0


@dataclass(frozen=True)
class History:
    """A section's profiles in time order, about one a day or fewer. The last is the present.

    Attributes:
        days: Their times, in days from any origin; shape (profiles,).
        levels_m: The reservoir levels, as elevations; shape (profiles,).
        rotations_rad: Rotations since the baseline, shape (profiles, sensors); NaN for a dead
            sensor.
        baseline_level_m: The reservoir level at the baseline.
        baseline_day: When the baseline began, if any profile may be from before it.

    Raises:
        ValueError: If it is empty, the shapes differ, the times do not rise, or a level is NaN.
    """

    days: FloatArray
    levels_m: FloatArray
    rotations_rad: FloatArray
    baseline_level_m: float
    baseline_day: float = -np.inf

    def __post_init__(self) -> None:
        if not 0 < len(self.days) == len(self.levels_m) == len(self.rotations_rad):
            raise ValueError("each of one or more days needs a level and a row of rotations")
        if np.any(np.diff(self.days) <= 0):
            raise ValueError("the days must rise")
        if not np.isfinite(self.levels_m + self.baseline_level_m).all():
            raise ValueError("every level must be a number")

    def until(self, day: float) -> "History":
        """The history as it was at a time."""
        return self._with(*(each[self.days <= day] for each in self._columns))

    def followed_by(self, other: "History") -> "History":
        """This history, and then those profiles of another that come after its end."""
        later = other.days > self.days[-1]
        pairs = zip(self._columns, other._columns, strict=True)
        return self._with(*(np.concatenate([own, more[later]]) for own, more in pairs))

    @property
    def _columns(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        return self.days, self.levels_m, self.rotations_rad

    def _with(self, days: FloatArray, levels_m: FloatArray, rotations_rad: FloatArray) -> "History":
        return replace(self, days=days, levels_m=levels_m, rotations_rad=rotations_rad)


class Steps:
    """A history cut into steps of a month or less. Arrays have a value for each end of a step.

    Attributes:
        highest_m: The highest level so far. Rockfill is stiffer below it than beyond it.
        origin_level_m: The level from which the load is counted. It is that of the baseline, unless
            there is an earlier profile at another level.
        origin_rad: The rotations at that level.
    """

    def __init__(self, outline: Outline, history: History, cut_on_day: float | None = None) -> None:
        self._outline = outline
        first, baseline = outline.head_m([history.levels_m[0], history.baseline_level_m])
        self.origin_level_m = history.baseline_level_m
        self.origin_rad = np.zeros(history.rotations_rad.shape[1])
        moved = abs(first - baseline) > _STEP_RISE * outline.height_m
        if moved and history.days[0] < history.baseline_day:
            self.origin_level_m, self.origin_rad = history.levels_m[0], history.rotations_rad[0]
        highest_m = _highest_m(outline, history, max(self.origin_level_m, outline.plinth_m))
        keys = history.days // _STEP_DAYS + highest_m // (_STEP_RISE * outline.height_m)
        ends = np.diff(keys, append=np.inf) > 0
        ends[0] = True
        if cut_on_day is not None:
            ends |= history.days == cut_on_day
        rows: IntArray = np.flatnonzero(ends)
        self.days, self.highest_m = history.days[rows], highest_m[rows]
        self.levels_m = np.minimum(history.levels_m[rows], self.highest_m)
        self.rotations_rad = history.rotations_rad[rows]

    @cached_property
    def loads(self) -> FloatArray:
        """The greatest thrust of the water so far, less that at the origin, as head squared."""
        heads = self._outline.head_m([self.origin_level_m, *self.highest_m])
        return np.asarray(heads[1:] ** 2 - heads[0] ** 2)

    @property
    def is_filling(self) -> BoolArray:
        """For each step, whether the highest level rose enough to outweigh the creep."""
        rise = np.diff(self.highest_m) / self._outline.height_m
        return np.asarray(rise > 0.01 * np.diff(self.days) / _STEP_DAYS)

    @property
    def filling_pace_m_day(self) -> float:
        """How fast the highest level has risen, pauses aside."""
        rise_m, days = (
            np.diff(each)[self.is_filling].sum() for each in (self.highest_m, self.days)
        )
        return float(rise_m / days) if days else _USUAL_PACE_M_DAY

    def creep_clock(self, days: FloatArray) -> FloatArray:
        """Σ load × ln(1 + its age / 30 days) at these times, in the unit of `loads`."""
        added = np.diff(self.loads, prepend=0)
        added_on = self.days - np.diff(self.days, prepend=self.days[0]) / 2
        return np.asarray(creep_time(days[:, None] - added_on[added > 0]) @ added[added > 0])


def creep_time(age_days: FloatArray | float) -> FloatArray:
    """The time scale on which rockfill creeps evenly, for a load of this age."""
    return np.asarray(np.log1p(np.maximum(age_days, 0) / _CREEP_DAYS))


def without_false_levels(outline: Outline, history: History) -> tuple[History, bool]:
    """Interpolate in place of each level that the slab does not bear out.

    Returns:
        That history, and whether its last level was false.
    """
    levels_m, rotations = history.levels_m.copy(), history.rotations_rad
    false, jump_m = levels_m > outline.crest_m + _PARAPET_M, _SPIKE_RISE * outline.height_m
    if false[0]:
        return history, True
    row = 0
    for start in np.flatnonzero((abs(np.diff(levels_m)) > jump_m) | false[1:]).tolist():
        if start < row:
            continue
        row, head_m = start + 1, float(outline.head_m(levels_m[: start + 1].max()))
        so_far_rad = np.sqrt(np.nansum((rotations[start] - rotations[0]) ** 2))
        per_load = so_far_rad / head_m**2 if head_m > _TELLING_HEAD * outline.height_m else 0
        while row < len(levels_m) and (false[row] or abs(levels_m[row] - levels_m[start]) > jump_m):
            before, after = outline.head_m(levels_m[[start, row]]) ** 2
            load = _RELOADING * abs(after - before) + _FIRST_LOADING * max(after - head_m**2, 0)
            moved_rad = np.sqrt(np.nansum((rotations[row] - rotations[start]) ** 2))
            # A filling goes on moving the slab while the gauge stays at its false value.
            stays = row > start + 1 and abs(np.diff(history.levels_m[row - 1 : row + 1])) < jump_m
            stays &= history.days[row] - history.days[start] < _STEP_DAYS
            if not (false[row] or stays) and moved_rad >= per_load * load:
                break
            false[row], levels_m[row] = True, levels_m[start]
            row += 1
    levels_m[false] = np.interp(history.days[false], history.days[~false], levels_m[~false])
    return replace(history, levels_m=levels_m), bool(false[-1])


def _highest_m(outline: Outline, history: History, lowest_m: float) -> FloatArray:
    """The highest level so far. One wrong reading of the gauge must not be remembered for ever."""
    levels = history.levels_m.copy()
    around = np.maximum(levels[:-2], levels[2:])
    spikes = levels[1:-1] > around + _SPIKE_RISE * outline.height_m
    spikes &= history.days[2:] - history.days[:-2] <= _SPIKE_DAYS
    levels[1:-1][spikes] = around[spikes]
    return np.maximum.accumulate(np.maximum(levels, lowest_m))
