"""Computes a section's deflection and curvature from its rotations, with their uncertainty.

The incremental analysis sums the rotations. The sequential analysis fits a curve to them.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from electrolevel.analysis.arrays import BoolArray, FloatArray
from electrolevel.analysis.incremental import incremental_matrix
from electrolevel.analysis.patterns import rows_by_pattern
from electrolevel.analysis.sequential import (
    CURVATURE,
    CURVATURE_SLOPE,
    DEFLECTION,
    ROTATION,
    Outputs,
    polynomial_matrix,
)
from electrolevel.analysis.smoothing import PenalisedFits

DEFAULT_NOISE_RAD = 1e-5
# This many scans at a time keep the working arrays small enough for the processor's cache. With a
# power of two, a column's values would all compete for one part of it.
_BATCH = 248
_STEPS_BETWEEN_STATIONS = 4


@dataclass(frozen=True)
class Profiles:
    """The results of a `ProfileAnalysis`; NaN for a scan with too few working sensors.

    Shapes are (scans, stations) unless stated. Each `sd` is one standard deviation.

    Attributes:
        incremental_m: Deflection by the incremental analysis, positive into the rockfill.
        incremental_sd_m: Its uncertainty.
        sequential_m: Deflection by the sequential analysis.
        sequential_sd_m: Its uncertainty.
        curvature_per_m: Curvature θ′ of the fitted curve. EI times it is the moment.
        curvature_sd_per_m: Its uncertainty.
        fine_curvature_per_m: Curvature at the analysis's `fine_m`, to find a peak that lies between
            sensors; shape (scans, fine points).
        fine_sequential_m: Deflection at `fine_m`; the same shape.
        bending: Curvature (1/m) and then its slope (1/m²) at each of `bending_m`; shape (scans, 2,
            points). EI times the slope is the shear where EI is constant.
        bending_sd: Its uncertainty; the same shape.
    """

    incremental_m: FloatArray
    incremental_sd_m: FloatArray
    sequential_m: FloatArray
    sequential_sd_m: FloatArray
    curvature_per_m: FloatArray
    curvature_sd_per_m: FloatArray
    fine_curvature_per_m: FloatArray
    fine_sequential_m: FloatArray
    bending: FloatArray
    bending_sd: FloatArray


class ProfileAnalysis:
    """Turns the rotations of a line of sensors into deflection and curvature. Call it with scans.

    A standard deviation is the expected distance from the true curve. It includes the noise, what
    may happen unseen between the sensors, and the bias of the chosen rule or fit.

    The "forward" rule and the polynomial fit are from the chapter "Eletroníveis". The other fits
    and the uncertainty are this project's own. docs/methods.md describes them all.

    Attributes:
        sensors_m: The sensors' positions, shape (sensors,).
        stations_m: Where results are given, shape (stations,).
        fine_m: The stations, with three more points in each gap unless `for_drawing`.
        fewest_sensors: How many working sensors a scan needs to get a result.
    """

    def __init__(
        self,
        sensors_m: ArrayLike,
        length_m: float,
        *,
        rule: str = "trapezoid",
        fit: str = "auto",
        degree: int | None = None,
        hinged: bool = True,
        hinged_crest: bool = False,
        origin_m: float = 0.0,
        stations_m: ArrayLike | None = None,
        bending_m: ArrayLike = (),
        for_drawing: bool = False,
    ) -> None:
        """Prepare the analysis of one section.

        Args:
            sensors_m: Two or more distances from the plinth, rising, shape (sensors,).
            length_m: The section's length, from plinth to crest.
            rule: The incremental rule, "trapezoid" or "forward".
            fit: The sequential fit, "auto", "spline" or "polynomial".
            degree: The polynomial's degree. Give it for that fit only.
            hinged: Whether the curvature is zero at the plinth.
            hinged_crest: Whether the curvature is zero at the crest.
            origin_m: Where the deflection is zero.
            stations_m: Where results are wanted; by default both ends and every sensor.
            bending_m: Further points at which the curvature and its slope are wanted.
            for_drawing: Skip the points between stations, which is quicker.

        Raises:
            ValueError: If the positions are impossible, or do not suit the fit and degree.
        """
        if fit not in ("auto", "spline", "polynomial") or (fit == "polynomial") == (degree is None):
            raise ValueError('fit must be "auto", "spline", or "polynomial" with a degree')
        self.sensors_m = x = np.asarray(sensors_m, dtype=np.float64)
        if len(x) < 2 or x[0] < 0 or x[-1] > length_m or np.any(np.diff(x) <= 0):
            raise ValueError("there must be two sensors or more, rising from 0 to the length")
        self.stations_m = (
            np.unique(np.concatenate([[0.0, length_m], x]))
            if stations_m is None
            else np.asarray(stations_m, dtype=np.float64)
        )
        places = np.arange(len(self.stations_m), dtype=np.float64)
        steps = np.arange(0, places[-1] + 1e-9, 1 if for_drawing else 1 / _STEPS_BETWEEN_STATIONS)
        self.fine_m = np.interp(steps, places, self.stations_m)
        self.fewest_sensors = 2 if degree is None else max(2, degree + 1 - (hinged and degree > 0))
        if self.fewest_sensors > len(x):
            raise ValueError(f"degree {degree} needs {self.fewest_sensors} sensors, not {len(x)}")
        self._length_m, self._rule, self._degree, self._hinged = length_m, rule, degree, hinged
        self._hinged_crest = hinged_crest
        bending = np.atleast_1d(np.asarray(bending_m, dtype=np.float64))
        self._with_variance = 2 * len(self.stations_m) + 2 * len(bending)
        wanted = [(DEFLECTION, self.stations_m), (CURVATURE, self.stations_m)]
        wanted += [(CURVATURE, bending), (CURVATURE_SLOPE, bending)]
        fine = [(CURVATURE, self.fine_m), (DEFLECTION, self.fine_m)]
        self._outputs = Outputs.of(*wanted, *fine, origin_m=origin_m)
        # If another fit was chosen, the "auto" fit is needed only for the variances.
        needed = self._outputs if fit == "auto" else Outputs.of(*wanted, origin_m=origin_m)
        self._reference = PenalisedFits(x, length_m, hinged, needed, False, hinged_crest)
        self._spline = (
            PenalisedFits(x, length_m, hinged, self._outputs, True, hinged_crest)
            if fit == "spline"
            else None
        )
        self._operator = lru_cache(maxsize=4)(self._build_operator)

    def __call__(
        self,
        rotations_rad: ArrayLike,
        noise_rad: ArrayLike = DEFAULT_NOISE_RAD,
        *,
        separately: bool = False,
    ) -> Profiles:
        """Analyse scans.

        Args:
            rotations_rad: Rotations since the baseline, shape (scans, sensors) or (sensors,); NaN
                for a sensor that is not working.
            noise_rad: The standard deviation of a rotation: one number, or shape (sensors,).
            separately: Round each scan alike, whichever others it comes with. This is slower.

        Returns:
            The profiles, with a row for each scan.

        Raises:
            ValueError: If the columns do not match the sensors, or a noise is not above zero.
        """
        rotations = np.atleast_2d(np.asarray(rotations_rad, dtype=np.float64))
        noise = np.broadcast_to(np.asarray(noise_rad, dtype=np.float64), self.sensors_m.shape)
        if rotations.shape[1] != len(self.sensors_m) or not np.all(noise > 0):
            raise ValueError("each sensor needs a column of rotations, and a noise above zero")
        count, known = len(self.stations_m), self._with_variance
        table = np.empty((len(rotations), 2 * count + known + len(self._outputs.x_m)))
        for mask, rows in rows_by_pattern(np.isfinite(rotations)):
            if mask.sum() < self.fewest_sensors:
                table[rows] = np.nan
                continue
            operator = self._operator(mask.tobytes(), noise.tobytes())
            for at in range(0, len(rows), _BATCH):
                chosen = rows[at : at + _BATCH]
                columns = rotations[chosen].T[mask]
                if separately:
                    table[chosen] = operator(np.ascontiguousarray(columns.T)[:, :, None])[:, :, 0]
                else:
                    table[chosen] = operator(columns).T
        summed, summed_sd, sd, fitted = np.split(table, np.cumsum([count, count, known]), axis=1)
        shape = (len(table), 2, known // 2 - count)
        curvature, bending = slice(count, 2 * count), slice(2 * count, known)
        return Profiles(
            incremental_m=summed,
            incremental_sd_m=summed_sd,
            sequential_m=fitted[:, :count],
            sequential_sd_m=sd[:, :count],
            curvature_per_m=fitted[:, curvature],
            curvature_sd_per_m=sd[:, curvature],
            fine_curvature_per_m=fitted[:, known : -len(self.fine_m)],
            fine_sequential_m=fitted[:, -len(self.fine_m) :],
            bending=fitted[:, bending].reshape(shape),
            bending_sd=sd[:, bending].reshape(shape),
        )

    def _build_operator(self, mask: bytes, noise: bytes) -> Callable[[FloatArray], FloatArray]:
        working: BoolArray = np.frombuffer(mask, np.bool_)
        x, count = self.sensors_m[working], len(self.stations_m)
        summed = incremental_matrix(x, self.stations_m, self._rule)
        summed -= incremental_matrix(x, [self._outputs.origin_m], self._rule)
        known = self._with_variance
        reference = self._reference.smoother(working, np.frombuffer(noise), known)
        spline = self._spline.smoother(working, np.frombuffer(noise), 0) if self._spline else None
        polynomial = None
        if self._degree is not None:
            polynomial = polynomial_matrix(
                x, self._length_m, self._degree, self._hinged, self._outputs, self._hinged_crest
            )

        def apply(rotations: FloatArray) -> FloatArray:
            expected, variance = reference(rotations)
            fitted = expected
            if polynomial is not None:
                fitted = polynomial @ rotations
            elif spline is not None:
                fitted = spline(rotations)[0]
            sd = np.sqrt(variance + (fitted[..., :known, :] - expected[..., :known, :]) ** 2)
            incremental = summed @ np.tan(rotations)
            apart = incremental - expected[..., :count, :]
            incremental_sd = np.sqrt(variance[..., :count, :] + apart**2)
            return np.concatenate([incremental, incremental_sd, sd, fitted], axis=-2)

        return apply


def interpolate_rotation(
    sensors_m: FloatArray,
    rotations_rad: FloatArray,
    noise_rad: FloatArray,
    length_m: float,
    at_m: float,
) -> tuple[float, float]:
    """The rotation at a point without a sensor, and its variance, from one or more others."""
    if len(sensors_m) == 1:
        return float(rotations_rad[0]), float(noise_rad[0] ** 2 + rotations_rad[0] ** 2)
    # With few neighbours a straight line between them is a better guess than the hinge.
    fits = PenalisedFits(sensors_m, length_m, False, Outputs.of((ROTATION, at_m)))
    mean, variance = fits.smoother(np.full(len(sensors_m), True), noise_rad)(rotations_rad[:, None])
    return float(mean[0, 0]), float(variance[0, 0])
