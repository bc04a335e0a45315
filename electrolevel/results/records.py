"""The stored products: rotations, profiles, surveys, gauges, behaviour and the slab model's.

Each declares its columns once. In a block a column is an array with a row for each time, and in a
single record it is a number, or an array along the section. Changing a declaration makes stored
results outdated, so that they are computed again.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum
from functools import lru_cache
from itertools import compress, pairwise
from typing import Any, Generic, Self, TypeVar

import numpy as np

from electrolevel.analysis.arrays import BoolArray, FloatArray, IntArray
from electrolevel.analysis.model_limits import Caution
from electrolevel.reasons import NO_REASON, Code, Reason
from electrolevel.results.columns import Block, Facts, Records, column, derived_column
from electrolevel.results.quality_flags import Flags, Remark, profile_verdict
from electrolevel.results.stations import derive_stations
from electrolevel.scans import Quality

ROTATIONS, PROFILES, DAYS, MODEL = "rotations", "profiles", "days", "model"
SURVEYS, GAUGE_VALUES, BEHAVIOUR = "surveys", "gauge", "behaviour"

_Number = TypeVar("_Number", float, FloatArray)
_Whole = TypeVar("_Whole", int, IntArray)


def figure(value: float, digits: int = 12) -> float | None:
    """A result to some significant digits, or None if there is none."""
    return float(f"{value:.{digits}g}") + 0.0 if math.isfinite(value) else None


class RotationBlock(Block):
    """Each sensor's rotation since the baseline, at its own scan times."""

    product = ROTATIONS
    time_us: IntArray = column("<i8")
    rotation_rad: FloatArray = column("<f8", "sensors", plotted=True)
    raw: FloatArray = column("<f4", "sensors", plotted=True)
    """A copy of the reading, for plots."""
    sd_rad: FloatArray = column("<f4", "sensors")
    marks: Flags = column("<u2", "sensors", plotted=True)


class ProfileColumns(Records, Generic[_Number, _Whole]):
    """Both analyses of a section."""

    product = PROFILES
    repeats = ROTATIONS, ["rotation_rad", "marks"]
    time_us: _Whole = column("<i8")
    level_m: _Number = column("<f8", plotted=True)
    incremental_m: FloatArray = derived_column()
    sequential_m: FloatArray = derived_column(plotted=True)
    curvature_per_m: FloatArray = derived_column()
    incremental_sd_m: FloatArray = derived_column()
    sequential_sd_m: FloatArray = derived_column()
    curvature_sd_per_m: FloatArray = derived_column()
    origin_m: _Number = column("<f8")
    """The movement of the end that the profile starts from."""
    origin_sd_m: _Number = column("<f4")
    open_closure_m: _Number = column("<f4")
    """A misclosure that is too large, and has not been taken off."""
    adjustment_m: _Number = column("<f4")
    """The misclosure that has been taken off."""
    adjustment_sd_m: _Number = column("<f4")
    largest_sd_m: _Number = column("<f4")
    """Of the sequential deflection at any station, before doubts are added."""
    peak_deflection_m: _Number = column("<f4", plotted=True)
    peak_deflection_x_m: _Number = column("<f4")
    peak_ratio: _Number = column("<f4", plotted=True)
    peak_ratio_sd: _Number = column("<f4", plotted=True)
    peak_ratio_x_m: _Number = column("<f4")
    narrow_bend_x_m: _Number = column("<f4")
    """Where a bend is too narrow for the sensors' spacing. The ratio is then a lower bound."""
    peak_moment_knm: _Number = column("<f4")
    disagreement_m: _Number = column("<f4")
    incremental_closure_m: _Number = column("<f4")
    sequential_closure_m: _Number = column("<f4")
    opening_knm: FloatArray = column("<f4", "openings")
    opening_kn: FloatArray = column("<f4", "openings")
    hole_kpa: FloatArray = column("<f4", "openings")
    edge_kpa: FloatArray = column("<f4", "openings")
    opening_sd_kpa: FloatArray = column("<f4", "openings")
    rotation_rad: FloatArray = column("<f8", "sensors")
    noise_rad: FloatArray = column("<f4", "sensors")
    marks: Flags = column("<u2", "sensors", plotted=True)
    remarks: _Whole = column("<u2", plotted=True)

    @property
    def opening_stress_kpa(self) -> FloatArray:
        """The larger of the stresses at each opening's hole and at the face beside it."""
        return np.maximum(self.hole_kpa, self.edge_kpa)

    @property
    def moments_knm(self) -> FloatArray:
        """At the stations; NaN without a slab."""
        return np.asarray(self.curvature_per_m * np.array(self.facts.stiffness_knm2 or np.nan))

    @property
    def moments_sd_knm(self) -> FloatArray:
        """The standard deviations of those moments."""
        return np.asarray(self.curvature_sd_per_m * np.array(self.facts.stiffness_knm2 or np.nan))

    @property
    def moment_ratios(self) -> FloatArray:
        """The size of each moment over the cracking moment there."""
        return np.asarray(np.abs(self.moments_knm) / np.array(self.facts.cracking_knm or np.nan))

    @property
    def moment_ratios_sd(self) -> FloatArray:
        """The standard deviations of those ratios."""
        return np.asarray(self.moments_sd_knm / np.array(self.facts.cracking_knm or np.nan))


class DayBlock(Block):
    """The last profile of each day, in brief. It is the history that the slab model reads."""

    product = DAYS
    time_us: IntArray = column("<i8")
    level_m: FloatArray = column("<f8")
    rotation_rad: FloatArray = column("<f4", "sensors")


class SurveyBlock(Block):
    """Each survey of a section's crest against the nearest profile, before any adjustment."""

    product = SURVEYS
    time_us: IntArray = column("<i8")
    profile_us: IntArray = column("<i8")
    sequential_closure_m: FloatArray = column("<f8")
    incremental_closure_m: FloatArray = column("<f8")
    is_open: Flags = column("<u2")


class GaugeBlock(Block):
    """A watched gauge's values, in its own unit."""

    product = GAUGE_VALUES
    time_us: IntArray = column("<i8")
    value: FloatArray = column("<f8")
    level_m: FloatArray = column("<f8")
    marks: Flags = column("<u2", "sensors")


class BehaviourBlock(Block):
    """One row a day: what was measured, and what was expected.

    Rotations are in radians, a deflection in metres and a gauge in mm.
    """

    product = BEHAVIOUR
    time_us: IntArray = column("<i8")
    level_m: FloatArray = column("<f8")
    air_c: FloatArray = column("<f8")
    measured: FloatArray = column("<f8", "subjects")
    origin_m: FloatArray = column("<f8")
    """The deflection of the end that the profile starts from."""
    profile_sd_m: FloatArray = column("<f4")
    """The largest along the day's profile."""
    remarks: Flags = column("<u2")
    raw: FloatArray = column("<f4", "sensors")
    """What changes whenever a sensor's own reading does."""
    expected: FloatArray = column("<f8", "subjects")
    expected_sd: FloatArray = column("<f4", "subjects")
    per_m: FloatArray = column("<f4", "subjects")
    """How the expected value grows with the level during the day."""
    by_level: FloatArray = column("<f4", "subjects")
    by_season: FloatArray = column("<f4", "subjects")
    by_creep: FloatArray = column("<f4", "subjects")
    errors: FloatArray = column("<f4", "sensors")
    """What an instrument that is under a finding did alone."""
    creep_per_year: FloatArray = column("<f4")
    """Of the last subject."""
    outside: Flags = column("<u2", "subjects")
    """1 where the loads are beyond what was fitted."""
    fitted: Flags = column("<u2")
    """1 if the model had learnt from this day."""


class FitColumns(Records, Generic[_Number, _Whole]):
    """The slab model: the rockfill's support, the expected profile and a forecast."""

    product = MODEL
    time_us: _Whole = column("<i8")
    level_m: _Number = column("<f8")
    measured_m: FloatArray = column("<f4", "stations_m")
    expected_m: FloatArray = column("<f4", "stations_m")
    expected_knm: FloatArray = column("<f4", "stations_m")
    support_kn_m3: FloatArray = column("<f4", "stations_m")
    support_log_sd: FloatArray = column("<f4", "stations_m")
    support_ratio: FloatArray = column("<f4", "stations_m")
    forecast_m: FloatArray = column("<f4", "stations_m")
    forecast_sd_m: FloatArray = column("<f4", "stations_m")
    forecast_knm: FloatArray = column("<f4", "stations_m")
    forecast_sd_knm: FloatArray = column("<f4", "stations_m")
    fine_support_kn_m3: FloatArray = column("<f4", "nodes_m")
    fine_log_sd: FloatArray = column("<f4", "nodes_m")
    fine_expected_kn_m3: FloatArray = column("<f4", "nodes_m")
    water_line_m: _Number = column("<f4")
    misfit: _Number = column("<f4")
    modulus_mpa: _Number = column("<f4")
    """Fitzpatrick's."""
    measured_peak_m: _Number = column("<f4")
    departure_m: _Number = column("<f4")
    departure_x_m: _Number = column("<f4")
    weakest_ratio: _Number = column("<f4")
    weakest_x_m: _Number = column("<f4")
    forecast_peak_m: _Number = column("<f4")
    forecast_peak_sd_m: _Number = column("<f4")
    forecast_ratio: _Number = column("<f4")
    forecast_ratio_sd: _Number = column("<f4")
    forecast_ratio_x_m: _Number = column("<f4")
    forecast_narrow_x_m: _Number = column("<f4")
    residual_rad: FloatArray = column("<f4", "sensors")
    strays: Flags = column("<u2", "sensors")
    """1 for a sensor that the fit left out."""
    cautions: _Whole = column("<u2")
    """A `Caution`."""
    marks: Flags = column("<u2", "sensors")
    remarks: _Whole = column("<u2")
    lack: _Whole = column("<u2")
    """A `MissingInput`."""


class MissingInput(IntEnum):
    """What kept a fit, or its expected profile, from being made. These numbers are stored."""

    NOTHING = 0
    PROFILE = 1
    LEVEL = 2
    BASELINE_LEVEL = 3
    MOVEMENT = 4
    REFERENCE = 5
    FIT = 6
    FILLING = 7
    TRUE_LEVEL = 8


_MISSING_INPUT_REASONS = {
    MissingInput.NOTHING: NO_REASON,
    MissingInput.PROFILE: Code.NO_PROFILE(),
    MissingInput.LEVEL: Code.NO_LEVEL(),
    MissingInput.BASELINE_LEVEL: Code.NO_BASELINE_LEVEL(),
    MissingInput.MOVEMENT: Code.TOO_LITTLE_MOVEMENT(),
    MissingInput.REFERENCE: Code.NO_REFERENCE_FIT(),
    MissingInput.FIT: Code.MODEL_DOES_NOT_FIT(),
    MissingInput.FILLING: Code.FILLING_NOT_SEEN(),
    MissingInput.TRUE_LEVEL: Code.FALSE_LEVEL(),
}


@dataclass(frozen=True, slots=True)
class OpeningState:
    """One opening at one time."""

    name: str
    x_m: float
    moment_knm: float | None
    shear_kn: float | None
    hole_stress_kpa: float | None
    edge_stress_kpa: float | None
    stress_sd_kpa: float | None
    tensile_strength_kpa: float
    stress_ratio: float | None
    """The larger stress over the strength."""
    quality: Quality
    reason: Reason


class _OneRecord(Records):
    def __init__(self, block: Block, row: int) -> None:
        # A copy, or the record would keep its whole block in memory.
        data = block.data[row : row + 1 or None].copy()[0]
        super().__init__(data, block.facts, block.settings_version)
        self.outdated = bool(block.outdated[row])
        self._derived = None if block._derived is None else block._derived[row].copy()


class Profile(ProfileColumns[float, int], _OneRecord):
    """One section at one time."""

    def _work_out(self) -> None:
        self._derived = ProfileBlock(np.array([self.data]), self.facts).derived()[0]

    @property
    def verdict(self) -> tuple[Quality, Reason]:
        """Its quality and the reason, leaving aside cracking, which is said point by point."""
        return _verdict(self.remarks, tuple(self.facts.sensors), self.marks.tobytes())

    @property
    def whole_verdict(self) -> tuple[Quality, Reason]:
        """Its quality and reason, counting a crack or a narrow bend anywhere along it."""
        quality, reason = self.verdict
        bending = (
            Code.CRACKED().when(self.peak_ratio > 1 and not self.narrow_bend) + self.narrow_bend
        )
        return Quality.SUSPECT if bending else quality, reason + bending

    @property
    def narrow_bend(self) -> Reason:
        """Why its cracking ratio is only a lower bound, if it is."""
        return narrow_bend_at(self.narrow_bend_x_m)

    @property
    def largest_deflection(self) -> tuple[float, float, float]:
        """In mm, wherever it lies between the sensors; its deviation in mm; its place."""
        x_m = self.peak_deflection_x_m
        sd_m = float(np.interp(x_m, self.facts.stations_m, self.sequential_sd_m))
        return 1000 * self.peak_deflection_m, 1000 * sd_m, x_m

    @property
    def openings(self) -> list[OpeningState]:
        """The state of each opening."""
        found, strength = [], self.facts.tensile_strength_kpa
        columns = self.opening_knm, self.opening_kn, self.hole_kpa, self.edge_kpa
        for at, name in enumerate(self.facts.openings):
            ratio, (quality, reason) = self.opening_stress_kpa[at] / strength, self.verdict
            if ratio > 1:
                quality, reason = Quality.SUSPECT, reason + Code.OVERSTRESSED()
            moment, shear, hole, edge = (figure(each[at], 6) for each in columns)
            stresses = hole, edge, figure(self.opening_sd_kpa[at], 6), round(strength, 6)
            x_m, share = self.facts.openings_m[at], figure(ratio, 6)
            found.append(OpeningState(name, x_m, moment, shear, *stresses, share, quality, reason))
        return found


class Fit(FitColumns[float, int], _OneRecord):
    """One fit of a section's slab model."""

    @property
    def verdict(self) -> tuple[Quality, Reason]:
        """Its quality and the reason: those of its profile, and of the fitting."""
        quality, reason = _verdict(self.remarks, tuple(self.facts.sensors), self.marks.tobytes())
        missing, strays = MissingInput(self.lack), compress(self.facts.sensors, self.strays)
        doubts = (
            Code.STRAY_SENSORS(sensors=", ".join(strays)).when(self.strays.any())
            + narrow_bend_at(self.forecast_narrow_x_m)
            + sum((Code[str(each.name)]() for each in Caution(self.cautions)), NO_REASON)
        )
        if np.isnan([self.misfit, self.departure_m]).all() or missing is MissingInput.MOVEMENT:
            quality = Quality.MISSING
        elif missing or doubts:
            quality = Quality.SUSPECT
        return quality, _MISSING_INPUT_REASONS[missing] + doubts + reason

    @property
    def is_of_springs(self) -> bool:
        """Whether its model is the beam on springs, as was every model that names no kind."""
        return self.facts.model_kind != "continuum"

    @property
    def cracking_void_m(self) -> FloatArray:
        """At each station, the width of void that would crack the slab at the forecast's level."""
        return np.array(self.facts.cracking_void_m or [np.nan] * len(self.facts.stations_m))

    @property
    def sensor_spacing_m(self) -> FloatArray:
        """At each station, the wider of the gaps between sensors on either side."""
        gaps_m, at = np.diff(self.facts.sensors_m), self.facts.stations_m
        after = np.searchsorted(self.facts.sensors_m, at) + np.array([[-1], [0]])
        return np.asarray(gaps_m[np.clip(after, 0, len(gaps_m) - 1)].max(axis=0))


class ProfileBlock(ProfileColumns[FloatArray, IntArray], Block):
    """A section's profiles at consecutive times."""

    def _work_out(self) -> None:
        derive_stations(self)

    def by_noise(self) -> Iterator[tuple[Self, FloatArray, FloatArray]]:
        """Each run of profiles that share their noise, with the rotations and the noise to fit."""
        noise = self.noise_rad
        changes = np.flatnonzero((noise[1:] != noise[:-1]).any(axis=1)) + 1
        for first, last in pairwise([0, *changes, len(self)] if len(self) else []):
            run = self[first:last]
            rotations = run.rotation_rad.copy()
            rotations[run.remarks & Remark.TOO_FEW != 0] = np.nan
            yield run, rotations, noise[first].astype(np.float64)

    @property
    def is_bent(self) -> BoolArray:
        """At each station, whether the slab is cracked there, or a narrow bend is beside it."""
        bent = self.moment_ratios > 1
        rows = np.flatnonzero(np.isfinite(self.narrow_bend_x_m))
        bent[rows[:, None], stations_beside(self.facts, self.narrow_bend_x_m[rows, None])] = True
        return bent


class FitBlock(FitColumns[FloatArray, IntArray], Block):
    """Consecutive fits of a section's slab model."""


AnyBlock = RotationBlock | ProfileBlock | FitBlock | GaugeBlock


def layout() -> list[Any]:
    """Every stored column, as part of the fingerprint of a group's settings."""
    kinds = RotationBlock, ProfileBlock, DayBlock, FitBlock, SurveyBlock, GaugeBlock, BehaviourBlock
    columns = [
        (each.name, each.dtype, each.per, each.plotted) for k in kinds for each in k.columns()
    ]
    return [columns, list(Facts.__dataclass_fields__)]


def stations_beside(facts: Facts, x_m: FloatArray | float) -> IntArray:
    """The numbers of the two stations that are nearest to a place, or to each of a column."""
    return np.argsort(abs(np.array(facts.stations_m) - x_m), kind="stable")[..., :2]


def narrow_bend_at(x_m: float) -> Reason:
    """The reason that a narrow bend gives; none if its place is NaN."""
    return NO_REASON if math.isnan(x_m) else Code.NARROW_BEND(place=f"{x_m:.0f}")


@lru_cache(maxsize=256)
def _verdict(remarks: int, sensors: tuple[str, ...], marks: bytes) -> tuple[Quality, Reason]:
    return profile_verdict(remarks, sensors, np.frombuffer(marks, "<u2").tolist())
