"""Converts a sensor's raw reading to an angle, and converts between units of tilt."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.polynomial.polynomial import polyval
from numpy.typing import ArrayLike

from electrolevel.analysis.arrays import FloatArray

_RADIANS_PER = {
    "rad": 1.0,
    "mrad": 1e-3,
    "urad": 1e-6,
    "deg": math.pi / 180,
    "arcsec": math.pi / 648_000,
}


def to_radians(tilt: ArrayLike, unit: str) -> FloatArray:
    """Convert a tilt to an angle.

    Args:
        tilt: Values in `unit`, of any shape.
        unit: "rad", "mrad", "urad", "deg", "arcsec", "mm/m" (1000·tan θ) or "sin" (sin θ).

    Returns:
        The angles in radians, shaped like `tilt`. A sine beyond ±1 gives NaN.

    Raises:
        ValueError: If the unit is unknown.
    """
    values = np.asarray(tilt, dtype=np.float64)
    if unit == "sin":
        return np.arcsin(np.where(np.abs(values) <= 1, values, np.nan))
    if unit == "mm/m":
        return np.arctan(values / 1000)
    if unit not in _RADIANS_PER:
        raise ValueError(f'"{unit}" is not a unit of tilt')
    return values * _RADIANS_PER[unit]


def from_radians(angle_rad: ArrayLike, unit: str) -> FloatArray:
    """Convert an angle to a tilt; the inverse of `to_radians`.

    Args:
        angle_rad: Angles, of any shape.
        unit: Any unit that `to_radians` takes.

    Returns:
        The tilts in `unit`, shaped like `angle_rad`.

    Raises:
        ValueError: If the unit is unknown.
    """
    angles = np.asarray(angle_rad, dtype=np.float64)
    if unit == "sin":
        return np.sin(angles)
    if unit == "mm/m":
        return 1000 * np.tan(angles)
    return angles / to_radians(1.0, unit)


def calibrated_angle(
    reading: ArrayLike,
    coefficients: Sequence[float],
    unit: str,
    warming_c: ArrayLike = 0.0,
    zero_per_c: float = 0.0,
    gain_per_c: float = 0.0,
) -> FloatArray:
    """Apply a calibration and a temperature correction to raw readings.

    With P the calibration polynomial, tilt = (P(reading) − zero·warming) / (1 + gain·warming). A
    rotation is the difference of two such angles. See "Calibration" in docs/methods.md.

    Args:
        reading: Raw readings in the instrument's own unit, of any shape.
        coefficients: Those of P, in rising powers; (0, factor) for a plain factor.
        unit: The unit of P, which is any that `to_radians` takes.
        warming_c: The temperature less the reference temperature; broadcast with `reading`.
        zero_per_c: The shift of the zero, in `unit` per °C.
        gain_per_c: The relative change of the gain per °C.

    Returns:
        The angle of each reading, in radians.
    """
    warming = np.asarray(warming_c, dtype=np.float64)
    with np.errstate(all="ignore"):
        shown = polyval(np.asarray(reading, dtype=np.float64), coefficients)
        return to_radians((shown - zero_per_c * warming) / (1 + gain_per_c * warming), unit)


def rigid_body_deflection(length_m: float, rotation_rad: ArrayLike) -> FloatArray:
    """How far the end of a rigid body moves when it turns: y = L·tan φ.

    From the chapter "Eletroníveis"; see "Sources" in docs/methods.md.

    Args:
        length_m: The distance L from the pivot to the end.
        rotation_rad: Rotations φ, of any shape.

    Returns:
        The movements in metres, shaped like `rotation_rad`.
    """
    return length_m * np.tan(np.asarray(rotation_rad, dtype=np.float64))
