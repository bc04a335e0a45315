"""A fit of the slab model in a few figures and a verdict."""

from dataclasses import dataclass, field

import numpy as np

from electrolevel.analysis.model_limits import WEAK_RATIO
from electrolevel.reasons import Code, Reason
from electrolevel.results.quantities import DEPARTURE
from electrolevel.results.records import Fit, figure
from electrolevel.scans import Quality


@dataclass(frozen=True)
class ModelState:
    """One fit. A figure is None if there is none."""

    time_us: int | None = None
    quality: Quality = Quality.MISSING
    reason: Reason = field(default_factory=Code.NO_FIT)
    water_line_m: float | None = None
    departure_mm: float | None = None
    """The measured deflection less the expected one, where that is largest."""
    departure_x_m: float | None = None
    weakest_support_ratio: float | None = None
    weakest_x_m: float | None = None
    forecast_level_m: float | None = None
    forecast_deflection_mm: float | None = None
    forecast_deflection_sd_mm: float | None = None
    forecast_moment_ratio: float | None = None
    forecast_moment_ratio_x_m: float | None = None
    limits: Reason = field(default_factory=Code.CONTINUUM_LIMITS)
    outdated: bool = False
    kind: str | None = None
    weak_zone: bool | None = None
    """Whether the weakest support ratio is under 0.6."""
    fitzpatrick_modulus_mpa: float | None = None
    deflection_percent_of_height: float | None = None
    forecast_time_us: int | None = None
    forecast_percent_of_height: float | None = None
    forecast_moment_ratio_sd: float | None = None
    forecast_narrow_bend_x_m: float | None = None
    """If there is one, the forecast moment ratio is a lower bound."""
    cracking_void_m: float | None = None
    """The narrowest void that would crack the slab anywhere, at the forecast's level."""
    cracking_void_x_m: float | None = None
    sensor_spacing_m: float | None = None
    """The gap between the sensors at that place."""

    @property
    def findings(self) -> list[Reason]:
        """What its figures say, in sentences."""
        found = []
        if self.weak_zone:
            ratio, x_m = self.weakest_support_ratio or 0, self.weakest_x_m or 0
            found.append(Code.WEAK_ZONE(ratio=ratio, x=x_m))
        if (share := self.deflection_percent_of_height) and self.fitzpatrick_modulus_mpa:
            found.append(Code.STIFFNESS(modulus=self.fitzpatrick_modulus_mpa, percent=share))
        if self.cracking_void_m and self.sensor_spacing_m:
            width_m, x_m = self.cracking_void_m, self.cracking_void_x_m or 0
            found.append(Code.CRACKING_VOID(width=width_m, x=x_m, spacing=self.sensor_spacing_m))
        return found


def model_state(fit: Fit | None, forecast_time_us: int | None = None) -> ModelState:
    """The figures of a fit."""
    if fit is None:
        return ModelState()
    facts, voids_m = fit.facts, fit.cracking_void_m
    # The plinth itself holds the slab, so its station is left out.
    narrowest = 1 + int(np.argmin(voids_m[1:]))
    return ModelState(
        fit.time_us,
        *fit.verdict,
        water_line_m=figure(fit.water_line_m, 5),
        departure_mm=figure(DEPARTURE.read(fit), 5),
        departure_x_m=figure(fit.departure_x_m, 5),
        weakest_support_ratio=figure(fit.weakest_ratio, 4),
        weakest_x_m=figure(fit.weakest_x_m, 4),
        forecast_level_m=facts.forecast_level_m,
        forecast_deflection_mm=figure(1000 * fit.forecast_peak_m, 5),
        forecast_deflection_sd_mm=figure(1000 * fit.forecast_peak_sd_m, 3),
        forecast_moment_ratio=figure(fit.forecast_ratio, 4),
        forecast_moment_ratio_x_m=figure(fit.forecast_ratio_x_m, 4),
        limits=Code.MODEL_LIMITS() if fit.is_of_springs else Code.CONTINUUM_LIMITS(),
        outdated=fit.outdated,
        kind=facts.model_kind,
        weak_zone=None if np.isnan(fit.weakest_ratio) else fit.weakest_ratio < WEAK_RATIO,
        fitzpatrick_modulus_mpa=figure(fit.modulus_mpa, 3),
        deflection_percent_of_height=figure(100 * fit.measured_peak_m / facts.height_m, 3),
        forecast_time_us=forecast_time_us,
        forecast_percent_of_height=figure(100 * fit.forecast_peak_m / facts.height_m, 3),
        forecast_moment_ratio_sd=figure(fit.forecast_ratio_sd, 3),
        forecast_narrow_bend_x_m=figure(fit.forecast_narrow_x_m, 4),
        cracking_void_m=figure(voids_m[narrowest], 3),
        cracking_void_x_m=facts.stations_m[narrowest] if facts.cracking_void_m else None,
        sensor_spacing_m=figure(fit.sensor_spacing_m[narrowest], 3),
    )
