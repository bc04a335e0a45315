"""Searches for the rockfill's stiffness c(x) that best explains some measurements.

ln c is the sum of a trend that may follow the rockfill's depth, wide Gaussian curves ("waves") and
narrow ones ("bells"). Each bell's variance is learnt from the data, so that a weak zone stays
local. Bells cannot make an edge sharper than the sensors' spacing, so where they find a zone, a
zone with sharp edges is tried as well.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from electrolevel.analysis.arrays import FloatArray

Linearise = Callable[[FloatArray], tuple[FloatArray, FloatArray]]
"""Takes ln c at the nodes. Returns the residuals, in standard deviations, and the Jacobian."""

_TREND_SD = (3.0, 1.0, 0.7)
_WAVE_SD, _WAVE_SHARE = 0.15, 0.3
_BELL_SD, _QUIET_SD, _LEARNING_ROUNDS = 0.1, 0.004, 3
_DEPTH_AT_PLINTH_M = 0.3
_ZONE_DEPTH, _ROUGH_SLACK = 0.2, 25.0
_MOST_STEPS, _LEARNING_STEPS, _SETTLED = 40, range(2, 13), 2e-3


@dataclass(frozen=True)
class Estimate:
    """ln c at the nodes, with its covariance and the log evidence for it."""

    log_support: FloatArray
    log_trend: FloatArray
    log_covariance: FloatArray
    residuals: FloatArray
    evidence: float


@dataclass(frozen=True)
class _Zone:
    """A first guess at a zone with edges. Four weights move its edges, depth and sharpness."""

    start_m: float
    end_m: float
    depth: float
    scale_m: float
    blur: float

    def curve(self, x_m: FloatArray, weights: FloatArray) -> tuple[FloatArray, FloatArray]:
        edges = np.array([self.start_m, self.end_m]) + self.scale_m * weights[:2]
        depth = self.depth + 0.5 * weights[2]
        blur_m = self.blur * self.scale_m * np.exp(0.7 * np.clip(weights[3], -3, 3))
        reach = (x_m[:, None] - edges) / blur_m
        steps = np.tanh(reach) * (0.5, -0.5)
        rates = -depth * (1 - np.tanh(reach) ** 2) * (0.5, -0.5)
        inside = steps.sum(axis=1)
        slopes = [
            *(rates * self.scale_m / blur_m).T,
            0.5 * inside,
            0.7 * (rates * reach).sum(axis=1),
        ]
        return depth * inside, np.column_stack(slopes)


class SupportSearch:
    """The curves that ln c may take along one section."""

    def __init__(self, nodes_m: FloatArray, spacing_m: float) -> None:
        self._x = x = nodes_m
        length = float(x[-1])
        self._spacing_m = spacing = max(spacing_m, length / 40)
        self.log_depth: FloatArray = np.log((x + _DEPTH_AT_PLINTH_M) / (length / 3))

        def bells(width_m: float, step_m: float) -> FloatArray:
            centres = np.linspace(0, length, round(length / step_m) + 1)
            return np.asarray(np.exp(-(((x[:, None] - centres) / width_m) ** 2)))

        trend = np.column_stack([np.ones(len(x)), x / length - 1 / 3, self.log_depth])
        waves = bells(_WAVE_SHARE * length, _WAVE_SHARE * length / 2)
        local = np.hstack([bells(0.7 * spacing, spacing / 2), bells(1.5 * spacing, spacing)])
        self._shapes = np.hstack([trend, waves, local])
        self._bells = slice(trend.shape[1] + waves.shape[1], self._shapes.shape[1])
        self._sd = np.concatenate(
            [_TREND_SD, np.full(waves.shape[1], _WAVE_SD), np.full(local.shape[1], _BELL_SD)]
        )

    def best(self, guess: FloatArray, linearise: Linearise, loaded_m: float) -> Estimate:
        """The estimate with most evidence, from a first guess at ln c."""
        found = [self._minimise(guess, linearise, None)]
        inner = (self._x > self._spacing_m) & (self._x < loaded_m - self._spacing_m)
        local = np.where(inner, found[0].log_support - found[0].log_trend, 0)
        # The bells absorb misfit near the ends, where it costs least, so discount the ends.
        weighted = local * np.sin(np.pi * self._x / loaded_m)
        for peak in {int(np.argmin(weighted)), int(np.argmax(np.abs(weighted)))}:
            if abs(local[peak]) > _ZONE_DEPTH:
                zones = self._likely_zones(found[0], local, peak, linearise)
                found += [self._minimise(guess, linearise, zone) for zone in zones]
        return max(found, key=lambda estimate: estimate.evidence)

    def _likely_zones(
        self, rough: Estimate, local: FloatArray, peak: int, linearise: Linearise
    ) -> list[_Zone]:
        """Starting guesses for a zone. Several are needed: ripples at an edge make false minima."""
        spacing, outside = self._spacing_m, np.flatnonzero(local / local[peak] < 0.5)
        start_m, end_m = self._x[outside[outside < peak][-1]], self._x[outside[outside > peak][0]]
        depth = float(np.median(local[(self._x > start_m) & (self._x < end_m)]))
        smooth = self._shapes[:, : self._bells.start] * self._sd[: self._bells.start]

        def misfit(zone: _Zone) -> float:
            curve, slopes = zone.curve(self._x, np.zeros(4))
            residuals, sensitivity = linearise(rough.log_trend + curve)
            design = sensitivity @ np.hstack([smooth, slopes * (0.15, 0.15, 0.5, 0.5)])
            spread = design @ design.T + _ROUGH_SLACK * np.eye(len(residuals))
            return float(residuals @ np.linalg.solve(spread, residuals))

        shifts = spacing * np.linspace(-1, 1, 7)
        edges = [(start_m + a, end_m + b) for a in shifts for b in shifts]
        wide = [(a, b) for a, b in edges if b - a > spacing / 2]
        sharp = sorted((_Zone(a, b, depth, spacing, 0.08) for a, b in wide), key=misfit)
        return [*sharp[:3], _Zone(start_m, end_m, depth, spacing, 0.4)]

    def _minimise(self, guess: FloatArray, linearise: Linearise, zone: _Zone | None) -> Estimate:
        """Gauss-Newton on the weights of the curves."""
        bells = self._bells
        variance = np.concatenate([self._sd**2, np.ones(4 if zone else 0)])
        if zone:
            variance[bells] = _QUIET_SD**2

        def evaluate(weights: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
            log_support, shapes = guess + self._shapes @ weights[: bells.stop], self._shapes
            if zone:
                curve, slopes = zone.curve(self._x, weights[bells.stop :])
                log_support, shapes = log_support + curve, np.hstack([shapes, slopes])
            residuals, sensitivity = linearise(log_support)
            return log_support, shapes, residuals, sensitivity @ shapes

        weights = np.zeros(len(variance))
        log_support, shapes, residuals, design = evaluate(weights)
        for number in range(_MOST_STEPS // 3 if zone else _MOST_STEPS):
            # While the residuals are large the linearisation is poor, so inflate the noise.
            slack = max(1.0, (0.1 if zone else 0.01) * float(np.mean(residuals**2)))
            learning = number in _LEARNING_STEPS and zone is None
            for _ in range(_LEARNING_ROUNDS if learning else 1):
                spread = design * variance @ design.T + slack * np.eye(len(residuals))
                gain = variance[:, None] * np.linalg.solve(spread, design).T
                target = gain @ (residuals + design @ weights)
                if learning:
                    learnt = np.sum(gain * design.T, axis=1)[bells]
                    share = (target[bells] ** 2 + 0.05 * _QUIET_SD**2) / (learnt + 0.05)
                    variance[bells] = np.clip(share, _QUIET_SD**2, 1.0)
            step = target - weights
            change = float(np.abs(shapes @ step).max())
            cost = residuals @ residuals / slack + weights**2 @ (1 / variance)
            for size in min(1.0, 1 / max(change, 1e-12)) / 2.0 ** np.arange(6):
                trial = weights + size * step
                log_support, shapes, residuals, design = evaluate(trial)
                if residuals @ residuals / slack + trial**2 @ (1 / variance) < cost:
                    break
            weights = trial
            if size * change < _SETTLED and number > 3:
                break
        spread = design * variance @ design.T + np.eye(len(residuals))
        seen = shapes * variance @ design.T
        # Penalise each bell whose variance was learnt, since that is one more fitted parameter.
        learnt_bells = np.sum(variance[bells] > (3 * _QUIET_SD) ** 2)
        cost = residuals @ residuals + weights**2 @ (1 / variance) + np.linalg.slogdet(spread)[1]
        return Estimate(
            log_support,
            guess + self._shapes[:, : bells.start] @ weights[: bells.start],
            shapes * variance @ shapes.T - seen @ np.linalg.solve(spread, seen.T),
            residuals,
            -float(cost) / 2 - float(learnt_bells),
        )
