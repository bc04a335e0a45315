"""The `model` product: the rockfill's support, the expected profile and a forecast."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from electrolevel.analysis.arrays import FloatArray
from electrolevel.results.columns import Facts
from electrolevel.results.groups import Group
from electrolevel.results.quality_flags import Remark
from electrolevel.results.records import FitBlock, MissingInput, Profile
from electrolevel.results.strip import strip_at
from electrolevel.results.zeros import Zeros

if TYPE_CHECKING:
    from electrolevel.analysis.slab import SupportFit


@dataclass(frozen=True)
class FitBasis:
    """What every fit of a section takes from other times."""

    zeros: Zeros
    baseline_level_m: float
    reference_kn_m3: FloatArray | None = None


class ModelMaker:
    """Fits one section's slab model to its profiles."""

    def __init__(self, group: Group, stations_m: FloatArray) -> None:
        # scipy is loaded only for a site that has a model.
        from electrolevel.analysis.slab import SlabModel

        section = group.section
        assert section is not None and section.slab is not None and section.model is not None
        slab, length = section.slab, section.length_m
        self._group, self._anchored = group, "plinth" in section.anchors.gauges
        self.settings = settings = section.model
        self._stations_m = stations_m
        fine_m = np.linspace(0, length, 257)
        self._model = SlabModel(
            length,
            settings.plinth_elevation_m,
            settings.crest_elevation_m,
            lambda x_m: strip_at(slab, length, x_m).stiffness_knm2,
            [section.sensors[sensor.name] for sensor in group.sensors],
            np.concatenate([stations_m, fine_m]),
        )
        self._cracking_knm = strip_at(slab, length, self._model.points_m).cracking_knm
        # The moment just above the plinth depends on support that no sensor resolves.
        points_m, spacing_m = self._model.points_m, np.median(np.diff(self._model.sensors_m))
        self._at_plinth = (points_m > 0) & (points_m < spacing_m)
        nodes = self._model.nodes_m
        self._design = None
        if given := settings.support_kn_m3:
            self._design = np.interp(nodes, np.linspace(0, length, len(given)), given)
        self.facts = Facts(
            sensors=[sensor.name for sensor in group.sensors],
            sensors_m=self._model.sensors_m.tolist(),
            stations_m=stations_m.tolist(),
            nodes_m=nodes.tolist(),
            cracking_knm=self._cracking_knm[: len(stations_m)].tolist(),
            forecast_level_m=self.forecast_level_m,
        )

    @property
    def forecast_level_m(self) -> float:
        """The level that the site file names, or else the crest."""
        given = self.settings.forecast_level_m
        return self.settings.crest_elevation_m if given is None else given

    def support(self, profile: Profile, basis: FitBasis) -> SupportFit | MissingInput:
        """The support that explains one stored profile, or what is lacking for it."""
        if profile.remarks & Remark.TOO_FEW or np.isnan(self._start_m(profile)):
            return MissingInput.PROFILE
        if np.isnan(profile.level_m):
            return MissingInput.LEVEL
        if np.isnan(basis.baseline_level_m):
            return MissingInput.BASELINE_LEVEL
        noise = basis.zeros.noise_at(self._group, profile.time_us)
        try:
            return self._model.fit(profile.rotation_rad, noise, *self._load(profile, basis))
        except ValueError:
            return MissingInput.MOVEMENT

    def record(self, profile: Profile, basis: FitBasis) -> FitBlock:
        """The fit to one stored profile, as a block of one record."""
        record = FitBlock.blank(1, self.facts)
        record.time_us[:], record.level_m[:] = profile.time_us, profile.level_m
        record.marks[:], record.remarks[:] = profile.marks, profile.remarks
        record.measured_m[:] = profile.sequential_m
        fit = self.support(profile, basis)
        expected = self._design if self._design is not None else basis.reference_kn_m3
        if isinstance(fit, MissingInput):
            record.lack[:] = fit
            if expected is not None and fit is MissingInput.MOVEMENT:
                self._compare(record, expected, profile, basis)
            return record
        if expected is None and self.settings.reference:
            record.lack[:] = MissingInput.REFERENCE
        else:
            self._compare(
                record, fit.support_kn_m3 if expected is None else expected, profile, basis
            )
        self._describe(record, fit, fit.trend_kn_m3 if expected is None else expected, basis)
        self._forecast(record, fit, self._start_m(profile), basis)
        return record

    def _start_m(self, profile: Profile) -> float:
        return float(profile.sequential_m[0]) if self._anchored else 0.0

    def _load(self, profile: Profile, basis: FitBasis) -> tuple[float, float, float]:
        return profile.level_m, basis.baseline_level_m, self._start_m(profile)

    def _compare(
        self, record: FitBlock, support: FloatArray, profile: Profile, basis: FitBasis
    ) -> None:
        count = len(self._stations_m)
        expected = self._model.predict(support, *self._load(profile, basis))
        record.expected_m[:] = expected.deflection_m[:count]
        record.expected_knm[:] = expected.moment_knm[:count]
        departure = profile.sequential_m - expected.deflection_m[:count]
        if np.isfinite(departure).all():
            at = np.argmax(np.abs(departure))
            record.departure_m[:], record.departure_x_m[:] = departure[at], self._stations_m[at]

    def _describe(
        self, record: FitBlock, fit: SupportFit, expected: FloatArray, basis: FitBasis
    ) -> None:
        nodes = self._model.nodes_m
        highest_m = max(float(record.level_m[0]), basis.baseline_level_m)
        line = self._model.water_line_m(highest_m)
        ratio = fit.support_kn_m3 / expected
        log_sd = np.sqrt(np.maximum(np.diag(fit.log_covariance), 0))

        def at_stations(curve: FloatArray) -> FloatArray:
            return np.where(
                self._stations_m <= line, np.interp(self._stations_m, nodes, curve), np.nan
            )

        record.support_kn_m3[:], record.support_log_sd[:], record.support_ratio[:] = map(
            at_stations, (fit.support_kn_m3, log_sd, ratio)
        )
        record.fine_support_kn_m3[:], record.fine_log_sd[:], record.fine_expected_kn_m3[:] = (
            np.where(nodes <= line, curve, np.nan)
            for curve in (fit.support_kn_m3, log_sd, expected)
        )
        record.water_line_m[:], record.misfit[:] = line, fit.misfit
        record.residual_rad[:] = fit.residual_rad
        record.weakest_ratio[:], record.weakest_x_m[:] = self._model.weakest(ratio, highest_m)

    def _forecast(self, record: FitBlock, fit: SupportFit, start_m: float, basis: FitBasis) -> None:
        count = len(self._stations_m)
        found = self._model.predict(fit, self.forecast_level_m, basis.baseline_level_m, start_m)
        record.forecast_m[:] = found.deflection_m[:count]
        record.forecast_sd_m[:] = found.deflection_sd_m[:count]
        moments = np.where(self._at_plinth, np.nan, found.moment_knm)
        record.forecast_knm[:] = moments[:count]
        at = np.argmax(np.abs(found.deflection_m))
        record.forecast_peak_m[:] = found.deflection_m[at]
        record.forecast_peak_sd_m[:] = found.deflection_sd_m[at]
        ratios = np.abs(moments) / self._cracking_knm
        at = np.nanargmax(ratios)
        record.forecast_ratio[:], record.forecast_ratio_x_m[:] = (
            ratios[at],
            self._model.points_m[at],
        )
