"""A slab model's result in a few figures and a verdict."""

from dataclasses import dataclass, replace
from datetime import tzinfo

from electrolevel.processing.model import LACK_REASONS, POOR_FIT, Lack, ModelMaker
from electrolevel.processing.model_schedule import Modelling
from electrolevel.processing.profiles import stations_of
from electrolevel.results.quality_flags import joined
from electrolevel.results.queries import GroupResults, Profile, figure
from electrolevel.scans import Quality
from electrolevel.storage import Store
from electrolevel.times import EARLIEST, format_time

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
    lack = Lack(int(fit.record["lack"]))
    poor = "a beam on springs does not fit these rotations" * bool(fit.record["misfit"] > POOR_FIT)
    if lack not in (Lack.NOTHING, Lack.REFERENCE):
        quality = Quality.MISSING
    elif lack or poor:
        quality = Quality.SUSPECT
    return quality, joined(LACK_REASONS[lack], poor, reason)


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


def forecast_state(
    store: Store, results: GroupResults, level_m: float, stop_us: int, zone: tzinfo
) -> ModelState:
    """A fit to the last usable profile before a time, with a forecast for another level."""
    section = results.group.section
    assert section is not None and section.model is not None and results.series_id is not None
    model = section.model.model_copy(update={"forecast_level_m": level_m})
    group = replace(results.group, section=section.model_copy(update={"model": model}))
    maker = ModelMaker(group, stations_of(section))
    modelling = Modelling(store, results.series_id, group, maker)
    profile = modelling.fit_to((EARLIEST, stop_us), newest=True)
    if profile is None:
        return ModelState(reason="no profile with a reservoir level")
    [record] = maker.record(profile, modelling.footing(results.progress))
    return model_state(Profile(group.name, record, maker.facts, 0, False), zone)
