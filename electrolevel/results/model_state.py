"""A slab model's result in a few figures and a verdict."""

from dataclasses import dataclass
from datetime import tzinfo

from electrolevel.processing.model import MISSING_INPUT_REASONS, POOR_FIT, MissingInput
from electrolevel.results.quality_flags import joined
from electrolevel.results.queries import Profile, figure
from electrolevel.scans import Quality
from electrolevel.times import format_time

LIMITS = (
    "The model is elastic: it knows no creep. "
    "Above the water line the support is only its trend carried on."
)


@dataclass(frozen=True)
class ModelState:
    """One fit. A figure is None if there is none."""

    time: str | None = None
    quality: Quality = Quality.MISSING
    reason: str = "no fit yet"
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
    limits: str = LIMITS
    outdated: bool = False


def model_verdict(fit: Profile) -> tuple[Quality, str]:
    """The quality of a stored fit: that of its profile, and of the fitting."""
    quality, reason = fit.verdict
    lack = MissingInput(int(fit.record["lack"]))
    poor = "a beam on springs does not fit these rotations" * bool(fit.record["misfit"] > POOR_FIT)
    if lack not in (MissingInput.NOTHING, MissingInput.REFERENCE):
        quality = Quality.MISSING
    elif lack or poor:
        quality = Quality.SUSPECT
    return quality, joined(MISSING_INPUT_REASONS[lack], poor, reason)


def model_state(fit: Profile | None, zone: tzinfo) -> ModelState:
    """The figures of a stored fit."""
    if fit is None:
        return ModelState()
    record = fit.record
    return ModelState(
        format_time(fit.time_us, zone),
        *model_verdict(fit),
        water_line_m=figure(record["water_line_m"], 5),
        departure_mm=figure(1000 * record["departure_m"], 5),
        departure_x_m=figure(record["departure_x_m"], 5),
        weakest_support_ratio=figure(record["weakest_ratio"], 4),
        weakest_x_m=figure(record["weakest_x_m"], 4),
        forecast_level_m=fit.facts["forecast_level_m"],
        forecast_deflection_mm=figure(1000 * record["forecast_peak_m"], 5),
        forecast_deflection_sd_mm=figure(1000 * record["forecast_peak_sd_m"], 3),
        forecast_moment_ratio=figure(record["forecast_ratio"], 4),
        forecast_moment_ratio_x_m=figure(record["forecast_ratio_x_m"], 4),
        outdated=fit.outdated,
    )
