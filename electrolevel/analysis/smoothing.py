"""Penalised fits to the rotations, averaged by how well each predicts the sensors.

Each fit minimises Σ(misfit/noise)² + penalty/λ. Read as a Gaussian process, it also says how far
the true curve may stray between and beyond the sensors.

No single family of curves and no single λ is picked. Each candidate is weighted by its marginal
likelihood, which is the product of its predictions of each sensor from those before it. The
weights move smoothly with the rotations and use one scan only, so the fit cannot flip, and does
not depend on any other scan.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from electrolevel.analysis.arrays import BoolArray, FloatArray
from electrolevel.analysis.curves import long_wave_curves, spline_curves, trend_curves
from electrolevel.analysis.sequential import CURVATURE, ROTATION, Outputs

# λ, as the ratio of signal to noise in a family's strongest mode.
_SIGNAL_TO_NOISE = np.exp(np.arange(-3.0, 31.0))
# The stated noise counts as this many observations of it; the scatter in each scan does the rest.
_NOISE_WEIGHT = 3.0
# With fewer spare sensors than this, the data cannot choose a family or limit the roughness.
_FEW = 5
# These limits keep single precision from overflow, and from slow subnormal numbers.
_LARGEST_SQUARE, _LEAST_EVIDENCE = 1e30, -80.0


class PenalisedFits:
    """The candidates along one section, for any subset of its sensors."""

    def __init__(
        self,
        sensors_m: ArrayLike,
        length_m: float,
        hinged: bool,
        outputs: Outputs,
        cubic_only: bool = False,
        hinged_crest: bool = False,
    ) -> None:
        at_sensors = Outputs.of((ROTATION, sensors_m))
        both = (at_sensors, outputs, Outputs.of((CURVATURE, length_m)))
        self._free = [trend_curves(hinged, each, length_m) for each in both]
        self._penalised = [
            [spline_curves(order, at_sensors.x_m, each, length_m) for each in both]
            for order in ((2,) if cubic_only else (2, 3, 4))
        ]
        if not cubic_only:
            self._penalised.append([long_wave_curves(hinged, each, length_m) for each in both])
        if hinged_crest:
            self._penalised = [_without_bend(family, self._free) for family in self._penalised]
            self._free = [each[:, :1] for each in self._free]

    def smoother(
        self, working: BoolArray, noise_rad: FloatArray, with_variance: int | None = None
    ) -> "Smoother":
        """The fit to the working sensors, given the standard deviation of every sensor.

        `with_variance` limits variances to that many of the first outputs.
        """
        weight = 1 / noise_rad[working]
        free = self._free[0][working] * weight[:, None]
        fixed = free.shape[1]
        spare = len(weight) - fixed
        if spare < 0:
            raise ValueError(f"the fit needs at least {fixed} sensors")
        orthogonal, triangular = np.linalg.qr(free, mode="complete")
        trend = self._free[1] @ np.linalg.solve(triangular[:fixed], orthogonal[:, :fixed].T)
        contrasts = orthogonal[:, fixed:].T
        families = [
            _family(sensors[working] * weight[:, None], outputs, trend, contrasts, weight)
            for sensors, outputs, _ in self._penalised[: 1 if spare < _FEW else None]
        ]
        return Smoother(weight, trend * weight, families, with_variance)


@dataclass(frozen=True)
class _Family:
    """One family of curves, in the modes that make every λ diagonal."""

    to_modes: FloatArray  # modes × sensors
    from_modes: FloatArray  # outputs × modes
    precision: FloatArray  # λ × modes
    gain: FloatArray  # modes × λ
    variance: FloatArray  # outputs × λ, for unit noise
    log_scale: FloatArray  # λ


class Smoother:
    """The averaged fit for one set of working sensors."""

    def __init__(
        self,
        weight: FloatArray,
        trend: FloatArray,
        families: list[_Family],
        with_variance: int | None,
    ) -> None:
        self._weight, self._trend = weight[:, None], trend
        self._first = first = slice(with_variance)
        self._to_modes = np.stack([family.to_modes for family in families])
        self._from_modes = np.stack([family.from_modes[first] for family in families])
        self._to_outputs = np.hstack([family.from_modes for family in families])
        self._gain = np.stack([family.gain for family in families])
        self._variance = np.hstack([family.variance[first] for family in families])
        # The weights need few digits, and their logarithms and exponentials are most of the work.
        self._precision = np.stack([family.precision for family in families]).astype(np.float32)
        log_scales = np.concatenate([family.log_scale for family in families])
        self._log_scale = log_scales.astype(np.float32)[:, None]

    def __call__(self, rotations_rad: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The outputs and their variances, a column for each column of rotations.

        The rotations may also be a stack of such matrices.
        """
        families, spare, _ = self._to_modes.shape
        freedom, (*stack, _, scans) = _NOISE_WEIGHT + spare, rotations_rad.shape
        modes = self._to_modes @ rotations_rad[..., None, :, :]
        squares = np.minimum(modes * modes, _LARGEST_SQUARE).astype(np.float32)
        scatter = (self._precision @ squares).reshape(*stack, -1, scans) + _NOISE_WEIGHT
        evidence = np.log(scatter)
        evidence *= -freedom / 2
        evidence += self._log_scale
        if spare < _FEW:
            # Add a prior: movement between the sensors is not much larger than that at them.
            seen = 1 + np.sum((rotations_rad * self._weight) ** 2, axis=-2, keepdims=True)
            evidence -= 2 * np.log1p(_SIGNAL_TO_NOISE[:, None] / (10 * seen))
        evidence -= evidence.max(axis=-2, keepdims=True)
        weights = np.exp(np.maximum(evidence, _LEAST_EVIDENCE, out=evidence)).astype(np.float64)
        by_family = weights.reshape(*stack, families, -1, scans)
        shares = by_family.sum(axis=-2, keepdims=True)
        total = shares.sum(axis=-3)

        modes *= self._gain @ by_family
        mean = self._to_outputs @ modes.reshape(*stack, families * spare, scans) / total
        apart = self._from_modes @ modes
        apart -= shares * mean[..., None, self._first, :]
        weights *= scatter
        variance = self._variance @ weights / (freedom - 2) + (apart * apart / shares).sum(axis=-3)
        return mean + self._trend @ rotations_rad, variance / total


def _without_bend(family: list[FloatArray], trend: list[FloatArray]) -> list[FloatArray]:
    """The curves that have no curvature at the crest, which is the last of the three matrices."""
    bend = family[-1]
    if trend[-1].shape[1] == 1:
        return [each - each @ bend.T @ bend / np.sum(bend**2) for each in family]
    # A constant curvature is not penalised, so it is used to cancel the curvature at the crest.
    return [a - b[:, 1:] @ bend / trend[-1][0, 1] for a, b in zip(family, trend, strict=True)]


def _family(
    at_sensors: FloatArray,
    at_outputs: FloatArray,
    trend: FloatArray,
    contrasts: FloatArray,
    weight: FloatArray,
) -> _Family:
    # With more sensors than curves, null curves give the modes that the family cannot follow.
    lacking = ((0, 0), (0, max(0, len(contrasts) - at_sensors.shape[1])))
    at_sensors, at_outputs = np.pad(at_sensors, lacking), np.pad(at_outputs, lacking)
    left, strength, right = np.linalg.svd(contrasts @ at_sensors, full_matrices=False)
    beyond_trend = at_outputs - trend @ at_sensors
    seen = beyond_trend @ right.T
    unseen = np.sum((beyond_trend - seen @ right) ** 2, axis=1)
    strongest = strength[0] if len(strength) else np.linalg.norm(at_sensors)
    roughness = (_SIGNAL_TO_NOISE / strongest**2)[:, None]
    precision = 1 / (1 + roughness * strength**2)
    return _Family(
        to_modes=left.T @ contrasts * weight,
        from_modes=seen,
        precision=precision,
        gain=(roughness * strength * precision).T,
        variance=(np.sum(trend**2, axis=1) + roughness * (unseen + precision @ seen.T**2)).T,
        log_scale=np.log(precision).sum(axis=1) / 2,
    )
