"""Forecasts a section's deflection for a level other than the site file's."""

from dataclasses import replace

from electrolevel.processing.model import ModelMaker
from electrolevel.processing.model_schedule import ModelSchedule
from electrolevel.reasons import Code
from electrolevel.results.groups import stations_of
from electrolevel.results.model_state import ModelState, model_state
from electrolevel.results.queries import GroupResults
from electrolevel.results.records import Fit
from electrolevel.storage import Store
from electrolevel.times import EARLIEST


def forecast_state(store: Store, results: GroupResults, level_m: float, stop_us: int) -> ModelState:
    """A fit to the last usable profile before a time, with a forecast for another level."""
    section = results.group.section
    assert section is not None and section.model is not None and results.series_id is not None
    model = section.model.model_copy(update={"forecast_level_m": level_m})
    group = replace(results.group, section=section.model_copy(update={"model": model}))
    maker = ModelMaker(group, stations_of(section))
    schedule = ModelSchedule(store, results.series_id, group, maker)
    profile = schedule.fit_to((EARLIEST, stop_us), newest=True)
    if profile is None:
        return ModelState(reason=Code.NO_PROFILE_WITH_LEVEL())
    return model_state(Fit(maker.record(profile, schedule.basis(results.progress)), 0))
