"""The slab on a continuum of rockfill: its fit, its forecast and its departure from the usual."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from electrolevel.analysis.arrays import BoolArray, FloatArray
from electrolevel.analysis.cracking import CrackingCheck
from electrolevel.analysis.incremental import incremental_matrix
from electrolevel.analysis.model_limits import (
    LATE_BASELINE_SHARE,
    WEAK_RATIO,
    Caution,
    FalseLevel,
    FillingNotSeen,
    PoorFit,
    TooLittleMovement,
)
from electrolevel.analysis.peaks import largest
from electrolevel.analysis.profile import DEFAULT_NOISE_RAD, ProfileAnalysis
from electrolevel.analysis.rockfill.elasticity import ElasticSection
from electrolevel.analysis.rockfill.history import History, Steps, without_false_levels
from electrolevel.analysis.rockfill.moduli import RECOVERY, Load, ModulusSearch
from electrolevel.analysis.rockfill.movement import MovementModel
from electrolevel.analysis.rockfill.outline import Outline
from electrolevel.analysis.weak_zones import weakest_zone

_FEWEST_WET_SENSORS, _LEAST_SIGNAL = 4, 8.0
# The misfit beyond which no number is given. Simulated dams stay under 1.6.
_POOR_FIT = 2.0
# These are shares of the height: the least rise that tells the moduli, and a high baseline.
_LEAST_RISE, _HIGH_BASELINE = 0.15, 0.5
# No slab deflects by this share of the height before the water reaches it.
_DRY_SHARE = 5e-4
# The standard deviation of each part of a forecast, as a share of that part. They come from trials.
_FILLING_ERROR, _RELOADING_ERROR, _CREEP_ERROR = 0.235, 0.2, 0.45
# Above the largest deflection the error grows further, by this share at the crest.
_CREST_ERROR = 0.25
_LEAST_ERROR, _MOMENT_ERROR = 0.004, 0.25
# What the trials covered.
_TESTED_HEIGHTS_M, _TESTED_SLOPES, _TESTED_SENSORS = (60, 240), (1.2, 1.7), 10
_TESTED_HEAD_SHARE, _TESTED_DAYS = 0.48, 5 * 366
_USUAL_MODULI_MPA = (30, 1000)


@dataclass(frozen=True)
class RockfillFit:
    """The rockfill as one profile shows it. The curves have a value for each of `nodes_m`.

    Attributes:
        history: What was fitted.
        noise_rad: The standard deviation of each rotation.
        water_line_m: How far along the face the highest level so far has reached.
        modulus_kpa: Young's modulus under the slab on first loading. Creep so far lessens it.
        trend_kpa: The same without layers and zones.
        log_sd: The standard deviation of the logarithm of their ratio, the support ratio.
        weakest_ratio: The least support ratio under water. Under 0.6 it is a weak zone.
        weakest_x_m: The middle of that zone.
        fitzpatrick_modulus_mpa: γw·h·d / δ at the highest level (Fitzpatrick et al. 1985).
        modelled_rad: The fitted rotations, shape (sensors,).
        strays: Which sensors were left out, since no rockfill explains them; shape (sensors,).
        misfit: The RMS error of the fit in standard deviations; about 1 for a good one.
        cautions: How the section or its history goes beyond what was tested.
        influence: The rotation of each sensor for 1 kN on each node, shape (nodes, sensors).
    """

    history: History
    noise_rad: FloatArray
    water_line_m: float
    modulus_kpa: FloatArray
    trend_kpa: FloatArray
    log_sd: FloatArray
    weakest_ratio: float
    weakest_x_m: float
    fitzpatrick_modulus_mpa: float
    modelled_rad: FloatArray
    strays: BoolArray
    misfit: float
    cautions: Caution
    influence: FloatArray


@dataclass(frozen=True)
class Forecast:
    """The slab at another level or time. The arrays have a value for each of `points_m`.

    Attributes:
        deflection_m: Deflection since the baseline, positive into the rockfill.
        deflection_sd_m: Its standard deviation.
        largest_m: The largest deflection, which may lie between the points.
        largest_sd_m: Its standard deviation.
        moment_knm: The moment in a 1 m strip; NaN within a sensor spacing of the plinth.
        moment_sd_knm: Its standard deviation.
        cracking_ratio: The largest moment over the cracking moment.
        cracking_ratio_sd: Its standard deviation.
        cracking_x_m: Its place.
        narrow_x_m: The place of a bend too narrow for the sensors' spacing, or NaN. Where there is
            one, the cracking ratio is a lower bound.
        cautions: How the forecast goes beyond what was tested.
    """

    deflection_m: FloatArray
    deflection_sd_m: FloatArray
    largest_m: float
    largest_sd_m: float
    moment_knm: FloatArray
    moment_sd_knm: FloatArray
    cracking_ratio: float
    cracking_ratio_sd: float
    cracking_x_m: float
    narrow_x_m: float
    cautions: Caution


class RockfillModel:
    """A face slab on a cross-section of rockfill in plane strain.

    The model is this project's own; see docs/slab-model.md. Reservoir levels are elevations.

    Args:
        outline: The cross-section.
        stiffness_knm2: Gives the slab's EI for an array of distances from the plinth.
        cracking_knm: Gives its cracking moment likewise.
        sensors_m: The sensors' distances from the plinth, rising, shape (sensors,).
        points_m: Where results are wanted, rising; by default both ends and every sensor.

    Attributes:
        nodes_m: The evenly spaced points at which the moduli are given.
    """

    def __init__(
        self,
        outline: Outline,
        stiffness_knm2: Callable[[FloatArray], FloatArray],
        cracking_knm: Callable[[FloatArray], FloatArray],
        sensors_m: ArrayLike,
        points_m: ArrayLike | None = None,
    ) -> None:
        self._outline = outline
        self._analysis = analysis = ProfileAnalysis(
            sensors_m, outline.length_m, stations_m=points_m
        )
        self.sensors_m, self.points_m = analysis.sensors_m, analysis.stations_m
        self._section = ElasticSection(outline, stiffness_knm2)
        self.nodes_m = self._section.nodes_m
        self._search = ModulusSearch(outline, self._section, self.sensors_m)
        spacing_m = float(np.median(np.diff(self.sensors_m)))
        self._cracking = CrackingCheck(analysis, stiffness_knm2, cracking_knm, from_m=spacing_m)
        at_plinth = (self.points_m > 0) & (self.points_m < spacing_m)
        self._stiffness = np.where(at_plinth, np.nan, stiffness_knm2(self.points_m))

    def fit(self, history: History, noise_rad: ArrayLike = DEFAULT_NOISE_RAD) -> RockfillFit:
        """Find the most probable rockfill, given the last profile of a history.

        Args:
            history: The section's profiles so far.
            noise_rad: The standard deviation of a rotation: one number, or shape (sensors,).

        Raises:
            TooLittleMovement: If the water has not yet moved the slab enough.
            FillingNotSeen: If the level has hardly been above a high baseline.
            PoorFit: If the model does not fit. All three are kinds of `ValueError`.
        """
        history = self._believed(history)
        outline, steps = self._outline, Steps(self._outline, history)
        measured = history.rotations_rad[-1] - steps.origin_rad
        noise = np.broadcast_to(np.asarray(noise_rad, dtype=np.float64), self.sensors_m.shape)
        levels_m = steps.highest_m[-1], steps.levels_m[-1], steps.origin_level_m
        highest, now, origin = self._section.forces_kn(levels_m)
        line_m = outline.water_line_m(levels_m[0])
        self._require_movement(steps, measured, noise)
        moduli = self._search.best(measured, noise, Load(highest - origin, now - highest, line_m))
        if not moduli.misfit <= _POOR_FIT:
            raise PoorFit(f"the misfit is {moduli.misfit:.1f} standard deviations")
        at_highest = moduli.modelled_rad + RECOVERY * (highest - now) @ moduli.influence
        deflection_m = np.interp(self.nodes_m, self.points_m, self.deflection_m(at_highest))
        erf_mpa = outline.fitzpatrick_modulus_mpa(self.nodes_m, deflection_m, *levels_m[::2])
        return RockfillFit(
            history,
            noise,
            line_m,
            moduli.under_slab_kpa,
            moduli.trend_kpa,
            moduli.log_sd,
            *weakest_zone(self.nodes_m, moduli.under_slab_kpa / moduli.trend_kpa, line_m),
            erf_mpa,
            moduli.modelled_rad + steps.origin_rad,
            moduli.strays,
            moduli.misfit,
            self._cautions(history, measured, erf_mpa),
            moduli.influence,
        )

    def forecast(
        self,
        fit: RockfillFit,
        level_m: float,
        day: float | None = None,
        measured_m: FloatArray | None = None,
    ) -> Forecast:
        """Add the movement that is still to come to the profile that was measured.

        Args:
            fit: The fit to the present profile.
            level_m: The reservoir level to forecast for.
            day: The day to forecast for, on the history's scale. Without it no creep is added,
                other than during a rise to a level that was never reached before.
            measured_m: The present deflection at `points_m`, if anchors give more than rotations.

        Raises:
            ValueError: If the day is before the history's last.
        """
        history, noise, fine_m = fit.history, fit.noise_rad, self._analysis.fine_m
        if day is not None and day < history.days[-1]:
            raise ValueError("the day of a forecast must not be before the last profile")
        trusted = replace(
            history, rotations_rad=np.where(fit.strays, np.nan, history.rotations_rad)
        )
        steps, measured = Steps(self._outline, trusted), history.rotations_rad[-1]
        outlook = self._movement(fit.influence, steps).outlook(level_m, day)
        parts = [outlook.filling_rad, outlook.reloading_rad, outlook.creep_rad]
        coming = sum(parts, measured)
        # A stray sensor must not move the whole profile, but the bend that it shows may be real.
        rows = np.array([np.where(fit.strays, np.nan, coming), coming, measured, *parts])
        profiles = self._analysis(rows, noise)
        curves, cracking = profiles.fine_sequential_m, self._cracking(profiles, rows, noise)
        offset_m = np.zeros(len(self.points_m))
        if measured_m is not None:
            offset_m = measured_m - profiles.sequential_m[2]
        curve = curves[0] + np.interp(fine_m, self.points_m, offset_m)
        [peak_m], [peak_x_m] = largest(fine_m, curve[None])

        highest_m, target_m = self._outline.head_m([steps.highest_m[-1], level_m])
        reached = highest_m / max(target_m, highest_m)
        errors = np.array([_FILLING_ERROR / (1 + reached), _RELOADING_ERROR, _CREEP_ERROR])
        errors = np.hypot(errors, 1 / _signal_to_noise(measured - steps.origin_rad, noise))
        sizes_m = np.maximum.accumulate(abs(curves[3:]), axis=1)
        sizes_m *= 1 + _CREST_ERROR * np.maximum(fine_m - peak_x_m, 0) / max(
            fine_m[-1] - peak_x_m, 1
        )
        variance = (
            errors**2 @ sizes_m**2 + (curves[1] - curves[0]) ** 2 + (_LEAST_ERROR * curve) ** 2
        )
        sd_m = np.hypot(
            np.sqrt(variance), np.interp(fine_m, self.points_m, profiles.sequential_sd_m[0])
        )
        unseen = _MOMENT_ERROR * min(1.0, float(sizes_m.sum(axis=0).max() / abs(curves[1]).max()))
        moment = self._stiffness * profiles.curvature_per_m[1]
        narrow_x_m = cracking.narrow_x_m[1]
        if np.isnan(narrow_x_m) and fit.weakest_ratio < WEAK_RATIO:
            narrow_x_m = fit.weakest_x_m  # The slab bends most at the zone's edges.
        cautions = fit.cautions | Caution.FAR_LEVEL * bool(reached < _TESTED_HEAD_SHARE)
        cautions |= Caution.ABOVE_CREST * bool(level_m > self._outline.crest_m)
        cautions |= Caution.FAR_DATE * bool(
            day is not None and day > history.days[-1] + _TESTED_DAYS
        )
        return Forecast(
            profiles.sequential_m[0] + offset_m,
            np.interp(self.points_m, fine_m, sd_m),
            float(peak_m),
            float(np.interp(peak_x_m, fine_m, sd_m)),
            moment,
            np.hypot(self._stiffness * profiles.curvature_sd_per_m[1], unseen * moment),
            float(cracking.ratio[1]),
            float(np.hypot(cracking.ratio_sd[1], unseen * cracking.ratio[1])),
            float(cracking.x_m[1]),
            float(narrow_x_m),
            Caution(cautions),
        )

    def expected_rad(self, reference: RockfillFit | History, history: History) -> FloatArray:
        """The rotations at a reference time, plus the ordinary movement since then.

        Args:
            reference: The fit at the reference time. For a dam whose filling was not seen, give
                the history up to that time instead, and a typical rockfill is assumed.
            history: The section's profiles up to a later time.

        Returns:
            The rotations expected at the history's end, shape (sensors,); NaN for a sensor that was
            dead at the reference time.

        Raises:
            FalseLevel: If the slab does not bear out the last level.
        """
        before, influence = (
            (reference, self._search.typical_influence)
            if isinstance(reference, History)
            else (reference.history, reference.influence)
        )
        day = float(before.days[-1])
        steps = Steps(self._outline, self._believed(before.followed_by(history)), cut_on_day=day)
        return np.asarray(
            before.rotations_rad[-1] + self._movement(influence, steps).ordinary_rad(day)
        )

    def deflection_m(self, rotations_rad: FloatArray) -> FloatArray:
        """The deflection at `points_m` that rotations add up to; NaN if most of them are NaN.

        They are summed, since a fitted curve would take a local movement for noise.
        """
        known = np.isfinite(rotations_rad)
        if known.sum() < max(2, len(known) / 2):
            return np.full(len(self.points_m), np.nan)
        summing = incremental_matrix(self.sensors_m[known], self.points_m, "trapezoid")
        return np.asarray(summing @ rotations_rad[known])

    def moment_knm(self, rotations_rad: FloatArray, noise_rad: ArrayLike) -> FloatArray:
        """The moment at `points_m` that the sensors' rotations give."""
        curvature = self._analysis(rotations_rad, noise_rad).curvature_per_m[0]
        return np.asarray(self._stiffness * curvature)

    def _believed(self, history: History) -> History:
        history, is_false = without_false_levels(self._outline, history)
        if is_false:
            raise FalseLevel("the slab does not bear out the last level")
        return history

    def _movement(self, influence: FloatArray, steps: Steps) -> MovementModel:
        return MovementModel(self._outline, self._section, influence, self.sensors_m, steps)

    def _require_movement(self, steps: Steps, measured: FloatArray, noise: FloatArray) -> None:
        outline, highest_m = self._outline, float(steps.highest_m[-1])
        origin, highest = outline.head_m([steps.origin_level_m, highest_m]) / outline.height_m
        if highest - origin < _LEAST_RISE and origin > _HIGH_BASELINE:
            raise FillingNotSeen("the level has hardly been above that at the baseline")
        wet = np.isfinite(measured) & (self.sensors_m < outline.water_line_m(highest_m))
        if highest == 0 and abs(self.deflection_m(measured)).max() > _DRY_SHARE * outline.height_m:
            raise PoorFit("the slab has bent, although the level has never reached it")
        if highest - origin < _LEAST_RISE or wet.sum() < _FEWEST_WET_SENSORS:
            raise TooLittleMovement("fewer than 4 working sensors have felt enough water")
        still = _signal_to_noise(measured, noise) < _LEAST_SIGNAL
        if still and highest - origin > _HIGH_BASELINE:
            raise PoorFit("the slab has not moved, although the water has risen by half its height")
        if still:
            raise TooLittleMovement("the slab has not moved clearly more than the noise")

    def _cautions(self, history: History, measured: FloatArray, modulus_mpa: float) -> Caution:
        outline = self._outline
        tested = (
            _TESTED_HEIGHTS_M[0] <= outline.height_m <= _TESTED_HEIGHTS_M[1]
            and _TESTED_SLOPES[0] <= outline.upstream_slope <= _TESTED_SLOPES[1]
            and np.isfinite(measured).sum() >= _TESTED_SENSORS
        )
        late = outline.head_m(history.baseline_level_m) > LATE_BASELINE_SHARE * outline.height_m
        usual = _USUAL_MODULI_MPA[0] <= modulus_mpa <= _USUAL_MODULI_MPA[1]
        return Caution(
            Caution.UNTESTED_SECTION * (not tested)
            | Caution.LATE_BASELINE * bool(late)
            | Caution.UNUSUAL_MODULUS * (not usual)
        )


def _signal_to_noise(rotations_rad: FloatArray, noise_rad: FloatArray) -> float:
    """The size of the movement over its standard deviation, taking all the sensors together."""
    return float(np.sqrt(max(np.nansum((rotations_rad / noise_rad) ** 2 - 1), 0)))
