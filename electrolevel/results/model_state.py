"""A fit of the slab model in a few figures and a verdict."""

from dataclasses import dataclass, field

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
    limits: Reason = field(default_factory=Code.MODEL_LIMITS)
    outdated: bool = False


def model_state(fit: Fit | None) -> ModelState:
    """The figures of a stored fit."""
    if fit is None:
        return ModelState()
    return ModelState(
        fit.time_us,
        *fit.verdict,
        water_line_m=figure(fit.water_line_m, 5),
        departure_mm=figure(DEPARTURE.read(fit), 5),
        departure_x_m=figure(fit.departure_x_m, 5),
        weakest_support_ratio=figure(fit.weakest_ratio, 4),
        weakest_x_m=figure(fit.weakest_x_m, 4),
        forecast_level_m=fit.facts.forecast_level_m,
        forecast_deflection_mm=figure(1000 * fit.forecast_peak_m, 5),
        forecast_deflection_sd_mm=figure(1000 * fit.forecast_peak_sd_m, 3),
        forecast_moment_ratio=figure(fit.forecast_ratio, 4),
        forecast_moment_ratio_x_m=figure(fit.forecast_ratio_x_m, 4),
        outdated=fit.outdated,
    )
