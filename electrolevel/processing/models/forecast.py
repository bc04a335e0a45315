"""Forecasts a section's deflection for a level or a date other than the site file's."""

from dataclasses import replace

from electrolevel.errors import InputError
from electrolevel.processing.models.kinds import model_maker
from electrolevel.processing.models.maker import Target
from electrolevel.processing.models.schedule import ModelSchedule
from electrolevel.reasons import Code
from electrolevel.results.model_state import ModelState, model_state
from electrolevel.results.queries import GroupResults
from electrolevel.results.records import Fit
from electrolevel.scans import Quality
from electrolevel.storage import Store
from electrolevel.times import DAY_US, EARLIEST

_OLD_US = 7 * DAY_US


def forecast_state(store: Store, results: GroupResults, target: Target, stop_us: int) -> ModelState:
    """A fit to the last usable profile before a time, with a forecast for the target."""
    assert results.series_id is not None
    maker, title = model_maker(results.group, target), results.group.title
    if target.time_us is not None and not maker.uses_history:
        raise InputError(f'--on: the model of {title} is "springs", which knows no creep.')
    schedule = ModelSchedule(store, results.series_id, results.group, maker)
    profile = schedule.fit_to((EARLIEST, stop_us), newest=True)
    if profile is None:
        return ModelState(reason=Code.NO_PROFILE_WITH_LEVEL())
    if target.time_us is not None and target.time_us < profile.time_us:
        raise InputError(
            f"--on: is before the last profile of {title}. Give a later date, or an earlier --at."
        )
    state = model_state(Fit(schedule.record(profile, results.progress), 0), target.time_us)
    newest = results.newest((EARLIEST, stop_us))
    if newest and newest.time_us - profile.time_us > _OLD_US and state.quality != Quality.MISSING:
        return replace(state, quality=Quality.SUSPECT, reason=state.reason + Code.OLD_PROFILE())
    return state
