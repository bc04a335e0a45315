"""Fits of the slab on a continuum of rockfill. Its reference is the dam's state at a time."""

import numpy as np

from electrolevel.analysis.arrays import FloatArray
from electrolevel.analysis.model_limits import (
    FalseLevel,
    FillingNotSeen,
    PoorFit,
    TooLittleMovement,
)
from electrolevel.analysis.rockfill.history import History
from electrolevel.analysis.rockfill.model import RockfillFit, RockfillModel
from electrolevel.processing.models.maker import FitBasis, ModelMaker
from electrolevel.results.records import FitBlock, MissingInput, Profile
from electrolevel.times import DAY_US, to_us

_Reference = RockfillFit | History
"""The fit at the reference time, or only the history until then if the filling was not seen."""


class ContinuumMaker(ModelMaker[_Reference]):
    """Fits one section as a slab on rockfill in plane strain."""

    uses_history = True

    def _set_up(self) -> FloatArray:
        self._model = RockfillModel(
            self._outline, self._stiffness_knm2, self._cracking_knm, self._sensors_m
        )
        return self._model.nodes_m

    def _reference(self, profile: Profile, basis: FitBasis) -> _Reference | None:
        history = _history(profile, basis)
        fit = self._fit(history, basis.zeros.noise_at(self._group, profile.time_us))
        if fit is MissingInput.FILLING:
            return history
        return None if isinstance(fit, MissingInput) else fit

    def _fill(
        self, record: FitBlock, profile: Profile, basis: FitBasis, reference: _Reference | None
    ) -> MissingInput:
        history, noise = (
            _history(profile, basis),
            basis.zeros.noise_at(self._group, profile.time_us),
        )
        fit, since = self._fit(history, noise), self.settings.reference
        compared = since is not None and profile.time_us >= to_us(since)
        # The departure from a reference rests on that time's fit, so it outlives a present misfit.
        if compared and reference is not None and fit is not MissingInput.TRUE_LEVEL:
            self._expect(record, profile, self._model.expected_rad(reference, history), noise)
        if isinstance(fit, MissingInput):
            return fit
        self._describe(record, profile, fit)
        self._forecast(record, profile, fit)
        if not compared:
            self._expect(record, profile, fit.modelled_rad, noise)
        return MissingInput.REFERENCE if compared and reference is None else MissingInput.NOTHING

    def _fit(self, history: History, noise_rad: FloatArray) -> RockfillFit | MissingInput:
        try:
            return self._model.fit(history, noise_rad)
        except TooLittleMovement:
            return MissingInput.MOVEMENT
        except FillingNotSeen:
            return MissingInput.FILLING
        except FalseLevel:
            return MissingInput.TRUE_LEVEL
        except PoorFit:
            return MissingInput.FIT

    def _expect(
        self, record: FitBlock, profile: Profile, expected_rad: FloatArray, noise_rad: FloatArray
    ) -> None:
        departure_m = self._model.deflection_m(profile.rotation_rad - expected_rad)
        record.expected_m[:] = profile.sequential_m - departure_m
        record.expected_knm[:] = self._model.moment_knm(expected_rad, noise_rad)

    def _describe(self, record: FitBlock, profile: Profile, fit: RockfillFit) -> None:
        # As springs, the rockfill would give its modulus over its thickness.
        thickness_m = self._outline.thickness_m(np.maximum(self._nodes_m, self._nodes_m[1]))
        support, expected = fit.modulus_kpa / thickness_m, fit.trend_kpa / thickness_m
        self._put_support(record, fit.water_line_m, support, expected, fit.log_sd)
        record.weakest_ratio[:], record.weakest_x_m[:] = fit.weakest_ratio, fit.weakest_x_m
        record.misfit[:], record.modulus_mpa[:] = fit.misfit, fit.fitzpatrick_modulus_mpa
        record.residual_rad[:] = profile.rotation_rad - fit.modelled_rad
        record.strays[:] = fit.strays

    def _forecast(self, record: FitBlock, profile: Profile, fit: RockfillFit) -> None:
        target = self._target
        day = None if target.time_us is None else target.time_us / DAY_US
        found = self._model.forecast(fit, target.level_m, day, profile.sequential_m)
        record.forecast_m[:], record.forecast_sd_m[:] = found.deflection_m, found.deflection_sd_m
        record.forecast_knm[:], record.forecast_sd_knm[:] = found.moment_knm, found.moment_sd_knm
        record.forecast_peak_m[:] = found.largest_m
        record.forecast_peak_sd_m[:] = found.largest_sd_m
        record.forecast_ratio[:] = found.cracking_ratio
        record.forecast_ratio_sd[:] = found.cracking_ratio_sd
        record.forecast_ratio_x_m[:] = found.cracking_x_m
        record.forecast_narrow_x_m[:], record.cautions[:] = found.narrow_x_m, found.cautions


def _history(profile: Profile, basis: FitBasis) -> History:
    """The days before the profile's own, and then the profile. Nothing later is used."""
    assert basis.zeros.baseline is not None
    today_us = profile.time_us - profile.time_us % DAY_US
    before = basis.days[: int(np.searchsorted(basis.days.time_us, today_us))]
    return History(
        np.append(before.time_us, profile.time_us) / DAY_US,
        np.append(before.level_m, profile.level_m),
        np.vstack([before.rotation_rad, profile.rotation_rad]),
        basis.baseline_level_m,
        basis.zeros.baseline[0] / DAY_US,
    )
