"""Models the slab as a beam on springs, (EI·d″)″ + c·d = p, and fits c to measured rotations.

c is the rockfill's stiffness, called the support, and p is the water pressure. The model is
elastic, so creep shows as a softer rockfill. There is no pressure above the water line, so the
rotations say nothing of c there, and the fit only extends its trend upwards.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from electrolevel.analysis.arrays import BoolArray, FloatArray
from electrolevel.analysis.incremental import incremental_matrix
from electrolevel.analysis.rockfill.outline import Outline
from electrolevel.analysis.support_search import SupportSearch
from electrolevel.analysis.wavelet.springs import BeamOnSprings
from electrolevel.analysis.weak_zones import weakest_zone

# The model's own error, as a share of the rotations: no dam is exactly a beam on springs.
_MODEL_ERROR = 0.005
# A forecast's least standard deviation, as a share of the deflection, however good the fit.
_FORECAST_ERROR = 0.02
_LOG_LIMITS = (np.log(10.0), np.log(1e8))


@dataclass(frozen=True)
class SupportFit:
    """The rockfill's stiffness at the model's `nodes_m`, as `SlabModel.fit` returns it.

    Attributes:
        support_kn_m3: The fitted stiffness c, shape (nodes,).
        trend_kn_m3: The same without its local weak or stiff zones.
        log_covariance: The covariance of ln c, shape (nodes, nodes).
        residual_rad: Measured less modelled rotation, shape (sensors,); NaN for a dead sensor.
        misfit: The RMS of the residuals, each divided by its expected error. Well above 1, the
            model does not fit.
    """

    support_kn_m3: FloatArray
    trend_kn_m3: FloatArray
    log_covariance: FloatArray
    residual_rad: FloatArray
    misfit: float


@dataclass(frozen=True)
class Prediction:
    """The slab under one reservoir level. Each array has a value for each of `points_m`.

    Attributes:
        deflection_m: Deflection since the baseline, positive into the rockfill.
        deflection_sd_m: Its standard deviation; NaN unless the support was fitted.
        moment_knm: Moment in the 1 m strip, positive with the water face in tension.
    """

    deflection_m: FloatArray
    deflection_sd_m: FloatArray
    moment_knm: FloatArray


class SlabModel:
    """A 1 m strip of face on a Winkler foundation, hinged at the plinth and free at the crest.

    The model is this project's own; see docs/slab-model.md. Reservoir levels are elevations.

    Args:
        length_m: The length along the face.
        plinth_m: The plinth's elevation.
        crest_m: The crest's elevation.
        stiffness_knm2: Gives EI for an array of distances from the plinth.
        sensors_m: The sensors' distances from the plinth, rising, shape (sensors,).
        points_m: Where predictions are wanted, shape (points,).

    Attributes:
        nodes_m: The evenly spaced points at which the support is given, shape (nodes,).

    Raises:
        ValueError: If the geometry is impossible, or EI is not positive.
    """

    def __init__(
        self,
        length_m: float,
        plinth_m: float,
        crest_m: float,
        stiffness_knm2: Callable[[FloatArray], FloatArray],
        sensors_m: ArrayLike,
        points_m: ArrayLike,
    ) -> None:
        self._outline, self._length_m = Outline(length_m, plinth_m, crest_m), length_m
        self._beam = beam = BeamOnSprings(length_m, stiffness_knm2, level=7)
        self.nodes_m: FloatArray = beam.nodes_m
        self.sensors_m = np.asarray(sensors_m, dtype=np.float64)
        self.points_m = np.asarray(points_m, dtype=np.float64)
        # Both ends are free of moment, which the weak form meets only in the limit.
        inside = (self.points_m > 0) & (self.points_m < length_m)
        self._stiffness = stiffness_knm2(self.points_m) * inside
        self._rotation = beam.probe(self.sensors_m, 1)
        self._deflection, self._curvature = (beam.probe(self.points_m, n) for n in (0, 2))
        self._search = SupportSearch(self.nodes_m, float(np.median(np.diff(self.sensors_m))))

    def water_line_m(self, level_m: float) -> float:
        """The distance along the face, in metres, that water at the elevation `level_m` reaches."""
        return self._outline.water_line_m(level_m)

    def pressure_kpa(self, x_m: FloatArray, level_m: float, baseline_level_m: float) -> FloatArray:
        """The water pressure gained since the baseline.

        Args:
            x_m: Distances from the plinth, of any shape.
            level_m: The reservoir level.
            baseline_level_m: The reservoir level at the baseline.

        Returns:
            The pressure in kPa, shaped like `x_m`.
        """
        pressure_kpa = self._outline.pressure_kpa
        return pressure_kpa(x_m, level_m) - pressure_kpa(x_m, baseline_level_m)

    def predict(
        self,
        support: SupportFit | FloatArray,
        level_m: float,
        baseline_level_m: float,
        start_m: float = 0.0,
    ) -> Prediction:
        """Predict the profile under a reservoir level.

        Args:
            support: A fit, or the support in kN/m³ at each node, shape (nodes,).
            level_m: The reservoir level.
            baseline_level_m: The reservoir level at the baseline.
            start_m: The deflection of the plinth.

        Returns:
            The deflection and the moment at `points_m`.
        """
        at_nodes = support.support_kn_m3 if isinstance(support, SupportFit) else support
        state = self._beam.solve(at_nodes, self._load(level_m, baseline_level_m), start_m)
        sd = np.full(len(self.points_m), np.nan)
        if isinstance(support, SupportFit):
            slopes = state.sensitivity(self._deflection) * at_nodes
            variance = np.maximum(np.sum(slopes @ support.log_covariance * slopes, axis=1), 0)
            sd = np.hypot(np.sqrt(variance), _FORECAST_ERROR * state.at(self._deflection))
        return Prediction(
            state.at(self._deflection), sd, self._stiffness * state.at(self._curvature)
        )

    def fit(
        self,
        rotations_rad: ArrayLike,
        noise_rad: ArrayLike,
        level_m: float,
        baseline_level_m: float,
        start_m: float = 0.0,
    ) -> SupportFit:
        """Find the most probable support, given one scan's rotations.

        Args:
            rotations_rad: Rotations since the baseline, shape (sensors,); NaN for a dead sensor.
            noise_rad: Their standard deviation: one number, or shape (sensors,).
            level_m: The reservoir level at the scan.
            baseline_level_m: The reservoir level at the baseline.
            start_m: The deflection of the plinth.

        Returns:
            The support at `nodes_m`, with its uncertainty.

        Raises:
            ValueError: If under 4 working sensors have been under water, or the slab has not moved
                clearly more than the noise.
        """
        measured = np.asarray(rotations_rad, dtype=np.float64)
        working = np.isfinite(measured)
        noise = np.broadcast_to(np.asarray(noise_rad, dtype=np.float64), measured.shape)[working]
        seen = measured[working]
        guess = self._first_guess(working, seen, noise, level_m, baseline_level_m)
        load = self._load(level_m, baseline_level_m)
        allowed = np.hypot(noise, _MODEL_ERROR * np.hypot(np.median(np.abs(seen)), seen))

        def linearise(log_support: FloatArray) -> tuple[FloatArray, FloatArray]:
            support = np.exp(np.clip(log_support, *_LOG_LIMITS))
            state = self._beam.solve(support, load, start_m)
            slopes = state.sensitivity(self._rotation)[working] * support
            return (seen - state.at(self._rotation)[working]) / allowed, slopes / allowed[:, None]

        found = self._search.best(
            guess, linearise, self.water_line_m(max(level_m, baseline_level_m))
        )
        residual = np.full(len(measured), np.nan)
        residual[working] = found.residuals * allowed
        return SupportFit(
            np.exp(np.clip(found.log_support, *_LOG_LIMITS)),
            np.exp(np.clip(found.log_trend, *_LOG_LIMITS)),
            found.log_covariance,
            residual,
            float(np.sqrt(np.mean(found.residuals**2))),
        )

    def weakest(self, ratio: FloatArray, level_m: float) -> tuple[float, float]:
        """Find the weakest zone under water, away from the plinth and the water line.

        Args:
            ratio: One support divided by another, such as fitted by expected, shape (nodes,).
            level_m: The reservoir level.

        Returns:
            The least ratio, and the distance in metres from the plinth to the middle of its zone.
        """
        return weakest_zone(self.nodes_m, ratio, self.water_line_m(level_m))

    def _load(self, level_m: float, baseline_level_m: float) -> FloatArray:
        lines = [self.water_line_m(level) for level in (level_m, baseline_level_m)]
        x = np.unique([0.0, *lines, self._length_m])
        return self._beam.load(x, self.pressure_kpa(x, level_m, baseline_level_m))

    def _first_guess(
        self,
        working: BoolArray,
        seen: FloatArray,
        noise: FloatArray,
        level_m: float,
        baseline_level_m: float,
    ) -> FloatArray:
        x = self.nodes_m
        pressure = self.pressure_kpa(x, level_m, baseline_level_m)
        deflection = incremental_matrix(self.sensors_m[working], x, "trapezoid") @ seen
        loaded = self.sensors_m[working] < self.water_line_m(max(level_m, baseline_level_m))
        if loaded.sum() < 4 or np.count_nonzero(pressure) < 4:
            raise ValueError("fewer than 4 working sensors have felt the water since the baseline")
        # Let c fall as 1/√depth, scaled so that the slab deflects as much as was measured.
        unit = pressure * np.exp(self._search.log_depth / 2)
        size = np.ptp(deflection)
        if size < 10 * np.median(noise) * self._length_m / np.sqrt(len(seen)):
            raise ValueError("the slab has not moved clearly more than the noise")
        return np.asarray(np.log(np.ptp(unit) / size) - self._search.log_depth / 2)
