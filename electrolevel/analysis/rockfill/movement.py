"""Splits a face's movement through time into its ordinary kinds, and learns the pace of each.

The kinds are first loading, drawdown and reloading, creep under the water's load, and three shapes
of settlement under the dam's own weight. Each has a shape from the fitted section.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from electrolevel.analysis.arrays import BoolArray, FloatArray
from electrolevel.analysis.rockfill.elasticity import ElasticSection
from electrolevel.analysis.rockfill.history import Steps, creep_time
from electrolevel.analysis.rockfill.moduli import RECOVERY, RECOVERY_SD, settlement_shapes
from electrolevel.analysis.rockfill.outline import Outline

_DRAWDOWN, _CREEP = 1, slice(2, None)

# The priors of the kinds. Creep is a share of the largest deflection for each unit of creep time:
# together, a third more in ten years, so that first filling gives three quarters of the whole.
_USUAL = np.array([1, RECOVERY, 0.05, 0.04, 0, 0])
_USUAL_SD = np.array([0.3, RECOVERY_SD, 0.04, 0.04, 0.04, 0.02])
# The share of the filling, in head, over which older steps lose their say in the next increment.
_FILLING_MEMORY = 0.2
# These hold the compliance and its trend back while there are few steps.
_FILLING_RIDGE = (1e-3, 5e-4)
# Older steps lose their say in the pace of creep over this much creep time.
_CREEP_MEMORY = 1.0
# In a step, ordinary movement may differ from the usual by these shares of the largest deflection:
# for each unit of creep time, and for each month. The level's kinds may be a deviation off besides.
_CREEP_ALLOWANCE, _MONTHLY_ALLOWANCE = 0.12, 0.002
# The error of a step's rotations: a share of deflection over length, and of their usual size.
_SCATTER, _UNEVEN = 0.002, 0.3
_ROBUST_ROUNDS = 5


@dataclass(frozen=True)
class Outlook:
    """The rotations that are still to come, by their cause; each has shape (sensors,)."""

    filling_rad: FloatArray
    reloading_rad: FloatArray
    creep_rad: FloatArray


class MovementModel:
    """The ordinary kinds of movement of one fitted section, in each step of a history."""

    def __init__(
        self,
        outline: Outline,
        section: ElasticSection,
        influence: FloatArray,
        sensors_m: FloatArray,
        steps: Steps,
    ) -> None:
        self._outline, self._section, self._steps = outline, section, steps
        self._influence, self._sensors_m = influence, sensors_m
        self._settlement = settlement_shapes(sensors_m / outline.length_m) / outline.length_m
        self._widths_m = np.diff([0, *(sensors_m[:-1] + sensors_m[1:]) / 2, outline.length_m])
        highest = self.elastic_rad(steps.highest_m)
        self._sizes_m = self._largest_m(highest)
        self._heads_m = np.maximum(outline.head_m(steps.highest_m), 1e-3 * outline.height_m)
        self._clock = steps.creep_clock(steps.days)
        self._creep_time = np.diff(self._clock) / self._heads_m[1:] ** 2
        by_level = np.stack([highest, self.elastic_rad(steps.levels_m) - highest], axis=1)
        # The rotations of each kind, shape (steps, kinds, sensors).
        self._shapes = np.hstack([np.diff(by_level, axis=0), self._creep_shapes(highest[1:])])
        changes = np.diff(steps.rotations_rad, axis=0)
        self._known, self._changes = np.isfinite(changes), np.nan_to_num(changes)

    def elastic_rad(self, level_m: ArrayLike) -> FloatArray:
        """The rotations from an empty reservoir up to a level, or a row for each of several."""
        return np.asarray(self._section.forces_kn(level_m) @ self._influence)

    def outlook(self, level_m: float, day: float | None) -> Outlook:
        """The movement from the end of the history to a level, and to a day if one is given."""
        steps, paces = self._steps, self._paces()
        today, highest_m = float(steps.days[-1]), float(steps.highest_m[-1])
        top_m = max(level_m, highest_m)
        now, highest, top, target = self.elastic_rad(
            [steps.levels_m[-1], highest_m, top_m, level_m]
        )
        clock, head_m = 0.0, float(self._outline.head_m(top_m))
        if day is not None:
            # The compliance of a rise includes the creep during it, if it goes at the pace so far.
            rise_days = min(day - today, (top_m - highest_m) / steps.filling_pace_m_day)
            days = np.array([today + rise_days, day])
            added = (head_m**2 - self._heads_m[-1] ** 2) * creep_time(days - today - rise_days / 2)
            clock = np.diff(steps.creep_clock(days) + added)[0] / head_m**2
        return Outlook(
            self._compliance(head_m) * (top - highest),
            paces[_DRAWDOWN] * (target - top - (now - highest)),
            clock * paces[_CREEP] @ self._creep_shapes(top[None])[0],
        )

    def ordinary_rad(self, since_day: float) -> FloatArray:
        """The part of the rotations since a day that has ordinary shapes and an ordinary pace.

        Whatever a step has beyond that is left out for good, so it is never learnt as normal.
        """
        chosen = self._steps.days[:-1] >= since_day
        shapes, elapsed = self._shapes[chosen], self._creep_time[chosen]
        months = np.clip(np.diff(self._steps.days)[chosen] / 30, 1, 3)
        allowance = _CREEP_ALLOWANCE * elapsed + _MONTHLY_ALLOWANCE * months
        paces = _USUAL.copy()
        paces[_DRAWDOWN] = self._paces()[_DRAWDOWN]
        usual = np.einsum("ka,kas->ks", paces * _causes(elapsed), shapes)
        shapes = shapes * (_USUAL_SD * _causes(allowance / _USUAL_SD[_CREEP][0]))[..., None]
        extra = self._robust_fit(shapes, self._changes[chosen] - usual, self._known[chosen])
        by_level_m = (
            self._largest_m(self._shapes[chosen, : _CREEP.start]) @ _USUAL_SD[: _CREEP.start]
        )
        allowed_m = allowance * self._sizes_m[1:][chosen] + by_level_m
        share = np.minimum(1, allowed_m / np.maximum(self._largest_m(extra), 1e-12))
        return np.asarray(usual.sum(axis=0) + share @ extra)

    def _robust_fit(self, shapes: FloatArray, changes: FloatArray, known: BoolArray) -> FloatArray:
        """For each step, the sum of its shapes that most sensors agree with.

        Least squares would spread a local movement over the whole face, and call much of it usual.
        """
        say, ridge = known / 1.0, self._scatter_rad**2 * np.eye(len(_USUAL))
        for _ in range(_ROBUST_ROUNDS):
            weighted = shapes * say[:, None]
            normal = weighted @ shapes.transpose(0, 2, 1) + ridge
            fitted = np.sum(np.linalg.solve(normal, weighted @ changes[..., None]) * shapes, axis=1)
            residuals = abs(changes - fitted) * known
            scale = np.maximum(np.median(residuals, axis=1, keepdims=True), 5 * self._scatter_rad)
            say = known / (1 + (residuals / (2 * scale)) ** 2)
        return np.asarray(fitted)

    def _compliance(self, head_m: float) -> float:
        """How many times the fitted section's response a rise to a new head will bring.

        It carries on the ratio of measured to modelled movement in the latest steps of filling.
        """
        steps, heads = self._steps, self._heads_m / self._heads_m[-1]
        # Each step is measured by the mean deflection under water.
        wet = np.maximum(1 - self._sensors_m / self._outline.water_line_m(steps.highest_m[-1]), 0)
        weights = self._widths_m * wet * self._known
        first, drawdown = np.sum(self._shapes[:, : _CREEP.start] * weights[:, None], axis=2).T
        measured = np.sum(self._changes * weights, axis=1) - RECOVERY * drawdown
        chosen = steps.is_filling & (first > 0)
        ratios = np.log(np.clip(measured[chosen] / first[chosen], 0.3, 3))
        behind = (heads[:-1] + heads[1:])[chosen] / 2 - 1
        say = np.diff(heads)[chosen] * np.exp(behind / _FILLING_MEMORY)
        design = np.column_stack([np.ones(len(behind)), behind])
        normal = design.T * say @ design + np.diag(_FILLING_RIDGE)
        now, trend = np.linalg.solve(normal, design.T @ (say * ratios))
        ahead = np.log(min(head_m / self._heads_m[-1], 2)) / 2
        return float(np.exp(now + trend * ahead))

    def _paces(self) -> FloatArray:
        """The size of each kind for each unit of its cause, from the steps with no filling."""
        shapes = self._shapes * _causes(self._creep_time)[..., None] * self._known[:, None]
        usual = _USUAL @ shapes
        # Rockfill is uneven, so all the sensors of a step count as a single measurement.
        variance = len(self._widths_m) * self._scatter_rad**2 + _UNEVEN**2 * (usual**2).sum(axis=1)
        behind = (self._clock[1:] - self._clock[-1]) / self._heads_m[-1] ** 2
        say = ~self._steps.is_filling * np.exp(behind / _CREEP_MEMORY) / variance
        normal = np.tensordot(shapes * say[:, None, None], shapes, axes=([0, 2], [0, 2]))
        pull = np.einsum("kas,ks->a", shapes, say[:, None] * (self._changes - usual))
        paces: FloatArray = _USUAL + np.linalg.solve(normal + np.diag(_USUAL_SD**-2.0), pull)
        paces[_DRAWDOWN] = np.clip(paces[_DRAWDOWN], 0, 1)
        return paces

    @property
    def _scatter_rad(self) -> float:
        return float(_SCATTER * self._sizes_m[-1] / self._outline.length_m)

    def _creep_shapes(self, highest_rad: FloatArray) -> FloatArray:
        settlement = self._largest_m(highest_rad)[:, None, None] * self._settlement
        return np.hstack([highest_rad[:, None], settlement])

    def _largest_m(self, rotations_rad: FloatArray) -> FloatArray:
        return np.asarray(abs(np.cumsum(rotations_rad * self._widths_m, axis=-1)).max(axis=-1))


def _causes(elapsed: FloatArray) -> FloatArray:
    """What multiplies each kind in each step: 1 for the level's kinds, and time for creep's."""
    causes = np.ones((len(elapsed), len(_USUAL)))
    causes[:, _CREEP] = elapsed[:, None]
    return causes
