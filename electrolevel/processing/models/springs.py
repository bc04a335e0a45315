"""Fits of the beam on springs. Its reference is a support, from the design or from a time."""

import numpy as np

from electrolevel.analysis.arrays import FloatArray
from electrolevel.analysis.model_limits import Caution
from electrolevel.analysis.slab import SlabModel, SupportFit
from electrolevel.processing.models.maker import FitBasis, ModelMaker
from electrolevel.results.records import FitBlock, MissingInput, Profile

# The misfit beyond which no number is given.
_POOR_FIT = 3.0
# Nor is one given if the deflections differ by this share of the largest, plus this length.
_WILD_SHARE, _WILD_M = 0.15, 0.002
# The least share of the forecast's head that the fit was tested from.
_TESTED_HEAD_SHARE = 0.75


class SpringsMaker(ModelMaker[FloatArray]):
    """Fits one section as a beam on springs."""

    def _set_up(self) -> FloatArray:
        outline, given = self._outline, self.settings.support_kn_m3
        self._model = model = SlabModel(
            outline.length_m,
            outline.plinth_m,
            outline.crest_m,
            self._stiffness_knm2,
            self._sensors_m,
            np.concatenate([self._stations_m, np.linspace(0, outline.length_m, 257)]),
        )
        self._design_kn_m3 = None
        if given:
            places_m = np.linspace(0, outline.length_m, len(given))
            self._design_kn_m3 = np.interp(model.nodes_m, places_m, given)
        return model.nodes_m

    def _reference(self, profile: Profile, basis: FitBasis) -> FloatArray | None:
        fit = self._fit(profile, basis)
        return None if isinstance(fit, MissingInput) else fit.support_kn_m3

    def _fill(
        self, record: FitBlock, profile: Profile, basis: FitBasis, reference: FloatArray | None
    ) -> MissingInput:
        fit = self._fit(profile, basis)
        expected = reference if self._design_kn_m3 is None else self._design_kn_m3
        if expected is not None:
            self._expect(record, expected, profile, basis)
        if isinstance(fit, MissingInput):
            return fit
        self._describe(record, fit, fit.trend_kn_m3 if expected is None else expected, basis)
        self._forecast(record, fit, profile, basis)
        if expected is None:
            if self.settings.reference:
                return MissingInput.REFERENCE
            self._expect(record, fit.support_kn_m3, profile, basis)
        return MissingInput.NOTHING

    def _fit(self, profile: Profile, basis: FitBasis) -> SupportFit | MissingInput:
        noise = basis.zeros.noise_at(self._group, profile.time_us)
        try:
            fit = self._model.fit(profile.rotation_rad, noise, *self._load(profile, basis))
        except ValueError:
            return MissingInput.MOVEMENT
        # Springs can meet every sensor's rotation by bending wildly between the sensors.
        modelled = self._model.predict(fit.support_kn_m3, *self._load(profile, basis))
        apart_m = abs(modelled.deflection_m[: len(self._stations_m)] - profile.sequential_m).max()
        close = apart_m <= _WILD_SHARE * abs(profile.sequential_m).max() + _WILD_M
        return fit if fit.misfit <= _POOR_FIT and close else MissingInput.FIT

    def _load(self, profile: Profile, basis: FitBasis) -> tuple[float, float, float]:
        return profile.level_m, basis.baseline_level_m, self._start_m(profile)

    def _expect(
        self, record: FitBlock, support: FloatArray, profile: Profile, basis: FitBasis
    ) -> None:
        count = len(self._stations_m)
        expected = self._model.predict(support, *self._load(profile, basis))
        record.expected_m[:] = expected.deflection_m[:count]
        record.expected_knm[:] = expected.moment_knm[:count]

    def _describe(
        self, record: FitBlock, fit: SupportFit, expected: FloatArray, basis: FitBasis
    ) -> None:
        model, support = self._model, fit.support_kn_m3
        low_m, high_m = sorted([float(record.level_m[0]), basis.baseline_level_m])
        log_sd = np.sqrt(np.maximum(np.diag(fit.log_covariance), 0))
        self._put_support(record, model.water_line_m(high_m), support, expected, log_sd)
        record.misfit[:], record.residual_rad[:] = fit.misfit, fit.residual_rad
        record.weakest_ratio[:], record.weakest_x_m[:] = model.weakest(support / expected, high_m)
        deflection_m = model.pressure_kpa(model.nodes_m, high_m, low_m) / support
        record.modulus_mpa[:] = self._outline.fitzpatrick_modulus_mpa(
            model.nodes_m, deflection_m, high_m, low_m
        )

    def _forecast(
        self, record: FitBlock, fit: SupportFit, profile: Profile, basis: FitBasis
    ) -> None:
        count, points_m, level_m = len(self._stations_m), self._model.points_m, self._target.level_m
        found = self._model.predict(fit, level_m, basis.baseline_level_m, self._start_m(profile))
        record.forecast_m[:] = found.deflection_m[:count]
        record.forecast_sd_m[:] = found.deflection_sd_m[:count]
        # The moment just above the plinth depends on support that no sensor resolves.
        at_plinth = (points_m > 0) & (points_m < np.median(np.diff(self._sensors_m)))
        moments = np.where(at_plinth, np.nan, found.moment_knm)
        record.forecast_knm[:] = moments[:count]
        at = np.argmax(np.abs(found.deflection_m))
        record.forecast_peak_m[:] = found.deflection_m[at]
        record.forecast_peak_sd_m[:] = found.deflection_sd_m[at]
        ratios = np.abs(moments) / self._cracking_knm(points_m)
        at = np.nanargmax(ratios)
        record.forecast_ratio[:], record.forecast_ratio_x_m[:] = ratios[at], points_m[at]
        reached, wanted = self._outline.head_m(
            [max(profile.level_m, basis.baseline_level_m), level_m]
        )
        far, above = reached < _TESTED_HEAD_SHARE * wanted, level_m > self._outline.crest_m
        record.cautions[:] = Caution.FAR_LEVEL * bool(far) | Caution.ABOVE_CREST * above
