"""What both kinds of slab model share: their inputs, and the parts of a record that are alike."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np

from electrolevel.analysis.arrays import FloatArray
from electrolevel.analysis.model_limits import LATE_BASELINE_SHARE, Caution
from electrolevel.analysis.rockfill.outline import Outline
from electrolevel.analysis.voids import cracking_void_m
from electrolevel.results.columns import Facts
from electrolevel.results.groups import Group, stations_of
from electrolevel.results.quality_flags import Remark
from electrolevel.results.records import DayBlock, FitBlock, MissingInput, Profile
from electrolevel.results.strip import strip_at
from electrolevel.results.zeros import Zeros

_CONCRETE_KN_M3 = 25.0

_Reference = TypeVar("_Reference")


@dataclass(frozen=True)
class FitBasis:
    """What every fit of a section takes from other times."""

    zeros: Zeros
    baseline_level_m: float
    days: DayBlock
    """The last profile of each day, for a model that uses the history."""


@dataclass(frozen=True)
class Target:
    """What to forecast for. Without a time, it is the present."""

    level_m: float
    time_us: int | None = None


class ModelMaker(ABC, Generic[_Reference]):
    """Fits one section's slab model to its profiles.

    Attributes:
        facts: What holds for all its records.
        uses_history: Whether a fit depends on earlier profiles.
    """

    uses_history = False

    def __init__(self, group: Group, target: Target | None = None) -> None:
        section = group.section
        assert section is not None and section.slab is not None and section.model is not None
        self._group, self._section, self._slab = group, section, section.slab
        self.settings = settings = section.model
        given = settings.forecast_level_m
        self._target = target or Target(settings.crest_elevation_m if given is None else given)
        self._outline = Outline(
            section.length_m,
            settings.plinth_elevation_m,
            settings.crest_elevation_m,
            settings.downstream_slope,
            settings.crest_width_m,
        )
        self._stations_m = stations_of(section)
        self._sensors_m = np.array([section.sensors[sensor.name] for sensor in group.sensors])
        self._nodes_m = self._set_up()
        self.facts = Facts(
            sensors=[sensor.name for sensor in group.sensors],
            sensors_m=self._sensors_m.tolist(),
            stations_m=self._stations_m.tolist(),
            nodes_m=self._nodes_m.tolist(),
            cracking_knm=self._cracking_knm(self._stations_m).tolist(),
            forecast_level_m=self._target.level_m,
            model_kind=settings.chosen_kind,
            height_m=self._outline.height_m,
            cracking_void_m=self._cracking_void_m().tolist(),
        )

    def reference(self, profile: Profile, basis: FitBasis) -> _Reference | None:
        """What later fits are compared with, given the profile at the reference time."""
        return None if self._lacking(profile, basis) else self._reference(profile, basis)

    def record(self, profile: Profile, basis: FitBasis, reference: _Reference | None) -> FitBlock:
        """The fit to one stored profile, as a block of one record."""
        record = FitBlock.blank(1, self.facts)
        record.time_us[:], record.level_m[:] = profile.time_us, profile.level_m
        record.marks[:], record.remarks[:] = profile.marks, profile.remarks
        record.measured_m[:] = profile.sequential_m
        record.measured_peak_m[:] = profile.peak_deflection_m
        record.lack[:] = self._lacking(profile, basis) or self._fill(
            record, profile, basis, reference
        )
        outline = self._outline
        if outline.head_m(basis.baseline_level_m) > LATE_BASELINE_SHARE * outline.height_m:
            record.cautions[:] |= int(Caution.LATE_BASELINE)
        departure_m = record.measured_m[0] - record.expected_m[0]
        if np.isfinite(departure_m).all():
            at = np.argmax(np.abs(departure_m))
            record.departure_m[:], record.departure_x_m[:] = departure_m[at], self._stations_m[at]
        return record

    @abstractmethod
    def _set_up(self) -> FloatArray:
        """Build the model, and return the points at which it gives the support."""

    @abstractmethod
    def _reference(self, profile: Profile, basis: FitBasis) -> _Reference | None:
        """As `reference`, for a profile that lacks nothing."""

    @abstractmethod
    def _fill(
        self, record: FitBlock, profile: Profile, basis: FitBasis, reference: _Reference | None
    ) -> MissingInput:
        """Put the fit, the expected profile and the forecast in a record, as far as can be."""

    def _lacking(self, profile: Profile, basis: FitBasis) -> MissingInput:
        if profile.remarks & Remark.TOO_FEW or np.isnan(self._start_m(profile)):
            return MissingInput.PROFILE
        if np.isnan(profile.level_m):
            return MissingInput.LEVEL
        if np.isnan(basis.baseline_level_m):
            return MissingInput.BASELINE_LEVEL
        return MissingInput.NOTHING

    def _start_m(self, profile: Profile) -> float:
        """The movement of the plinth, if a gauge measures it."""
        anchored = "plinth" in self._section.anchors.gauges
        return float(profile.sequential_m[0]) if anchored else 0.0

    def _put_support(
        self,
        record: FitBlock,
        water_line_m: float,
        support_kn_m3: FloatArray,
        expected_kn_m3: FloatArray,
        log_sd: FloatArray,
    ) -> None:
        """Store curves that are given at the nodes, as far up as the water has been."""
        nodes_m, stations_m = self._nodes_m, self._stations_m
        record.water_line_m[:] = water_line_m
        record.support_kn_m3[:], record.support_log_sd[:], record.support_ratio[:] = (
            np.where(stations_m <= water_line_m, np.interp(stations_m, nodes_m, curve), np.nan)
            for curve in (support_kn_m3, log_sd, support_kn_m3 / expected_kn_m3)
        )
        record.fine_support_kn_m3[:], record.fine_log_sd[:], record.fine_expected_kn_m3[:] = (
            np.where(nodes_m <= water_line_m, curve, np.nan)
            for curve in (support_kn_m3, log_sd, expected_kn_m3)
        )

    def _stiffness_knm2(self, x_m: FloatArray) -> FloatArray:
        return strip_at(self._slab, self._section.length_m, x_m).stiffness_knm2

    def _cracking_knm(self, x_m: FloatArray) -> FloatArray:
        return strip_at(self._slab, self._section.length_m, x_m).cracking_knm

    def _cracking_void_m(self) -> FloatArray:
        """At each station, under the water of the forecast's level and the slab's own weight."""
        outline, x_m = self._outline, self._stations_m
        strip = strip_at(self._slab, outline.length_m, x_m)
        cosine = outline.upstream_slope * outline.height_m / outline.length_m
        load_kpa = outline.pressure_kpa(x_m, self._target.level_m)
        load_kpa += _CONCRETE_KN_M3 * strip.thickness_m * cosine
        return cracking_void_m(load_kpa, strip.stiffness_knm2, strip.cracking_knm)


AnyModelMaker = ModelMaker[Any]
