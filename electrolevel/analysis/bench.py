"""Calibration on a bench: a hinged bar is lifted in steps while its sensors are read."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import ArrayLike

from electrolevel.analysis.arrays import BoolArray, FloatArray

_FEWEST_LINEAR_STEPS = 4


def bench_angle(lift_m: ArrayLike, bar_length_m: float) -> FloatArray:
    """The rotation of a hinged bar whose end is lifted: θ = atan(Δ/L).

    From the chapter "Eletroníveis"; see "Sources" in docs/methods.md.

    Args:
        lift_m: The lifts Δ, of any shape.
        bar_length_m: The bar's length L.

    Returns:
        The rotations in radians, shaped like `lift_m`.
    """
    return np.arctan(np.asarray(lift_m, dtype=np.float64) / bar_length_m)


@dataclass(frozen=True)
class BenchFit:
    """A least-squares fit of tilt against reading, as `fit_bench` returns it.

    Tilts and readings are in whatever units they were given.

    Attributes:
        coefficients: The degree + 1 coefficients, in rising powers of the reading. For a line, the
            second is the calibration factor.
        standard_errors: The standard error of each coefficient.
        r_squared: The coefficient of determination over the steps that were used.
        residuals: Tilt less the fit, shape (steps,); NaN where there was no reading.
        used: Whether each step was fitted, shape (steps,).
        linear_range: The readings between which the fit is within the tolerance, or None.
    """

    coefficients: tuple[float, ...]
    standard_errors: tuple[float, ...]
    r_squared: float
    residuals: FloatArray
    used: BoolArray
    linear_range: tuple[float, float] | None


def fit_bench(
    readings: ArrayLike, tilts: ArrayLike, degree: int = 1, tolerance: float = 0.005
) -> BenchFit:
    """Fit a sensor's calibration, and find its linear range.

    The fit uses the longest run of neighbouring steps that the curve follows within `tolerance`. If
    no run of a third of the steps is that close, all are fitted and there is no linear range. The
    bench method is from the chapter "Eletroníveis"; see "Sources" in docs/methods.md.

    Args:
        readings: The raw reading at each step, shape (steps,); NaN where there is none.
        tilts: The true tilt at each step, in any one unit, shape (steps,).
        degree: The degree of the polynomial; 1 gives a plain factor.
        tolerance: The largest residual allowed, as a share of the run's span of tilts.

    Returns:
        The fit, in the units of `readings` and `tilts`.

    Raises:
        ValueError: If there are under degree + 2 different tilts, or the reading hardly changes.
    """
    x, y = np.asarray(readings, dtype=np.float64), np.asarray(tilts, dtype=np.float64)
    present = np.isfinite(x) & np.isfinite(y)
    levels = np.unique(y[present])
    if len(levels) < degree + 2:
        raise ValueError(
            f"it has readings at {len(levels)} different steps, and a fit of degree {degree} "
            f"needs {degree + 2} to tell its error"
        )
    if len(np.unique(x[present])) <= degree:
        raise ValueError("its reading hardly changes from step to step")
    fewest = min(len(levels), max(_FEWEST_LINEAR_STEPS, degree + 3, len(levels) // 3))
    for count in range(len(levels), fewest - 1, -1):
        runs = [
            present & (y >= low) & (y <= high)
            for low, high in zip(levels, levels[count - 1 :], strict=False)
        ]
        misfits = [_misfit(x[run], y[run], degree) for run in runs]
        if min(misfits) <= tolerance:
            used = runs[int(np.argmin(misfits))]
            return _fit(x, y, degree, used, (float(x[used].min()), float(x[used].max())))
    return _fit(x, y, degree, present, None)


def _design(x: FloatArray, degree: int) -> FloatArray:
    return np.vander((x - x.mean()) / (np.ptp(x) or 1), degree + 1, increasing=True)


def _misfit(x: FloatArray, y: FloatArray, degree: int) -> float:
    design = _design(x, degree)
    return float(np.abs(y - design @ np.linalg.lstsq(design, y)[0]).max() / np.ptp(y))


def _fit(
    x: FloatArray, y: FloatArray, degree: int, used: BoolArray, limits: tuple[float, float] | None
) -> BenchFit:
    # Counts near 32768 make raw powers ill conditioned, so the fit is made on scaled readings.
    scaled = Polynomial([-x[used].mean(), 1]) / np.ptp(x[used])
    to_powers = np.array([np.pad((scaled**n).coef, (0, degree - n)) for n in range(degree + 1)]).T
    solver = np.linalg.pinv(_design(x[used], degree))
    fitted = solver @ y[used]
    residuals = y - Polynomial(fitted)(scaled(x))
    squares = float(np.sum(residuals[used] ** 2))
    scatter = np.sqrt(squares / (used.sum() - degree - 1))
    return BenchFit(
        tuple((to_powers @ fitted).tolist()),
        tuple((scatter * np.linalg.norm(to_powers @ solver, axis=1)).tolist()),
        1 - squares / float(np.sum((y[used] - y[used].mean()) ** 2)),
        residuals,
        used,
        limits,
    )
