"""Reads each point's present value. One that is stale or missing is None."""

import math
from collections.abc import Iterable
from contextlib import suppress

from electrolevel.alarms.signals import signals
from electrolevel.alarms.site_state import SiteState
from electrolevel.alarms.subjects import is_about
from electrolevel.alarms.verdict import limit_states, verdict_of
from electrolevel.config.alarms import MAINTENANCE, Rule
from electrolevel.config.scada import Point
from electrolevel.errors import DamagedResults
from electrolevel.results.freshness import MISSED_SLOTS
from electrolevel.results.overview import SectionState, until_now
from electrolevel.results.quantities import DEPARTURE, RATE, STRESS_RATIO, UNEXPECTED
from electrolevel.results.queries import GroupResults
from electrolevel.results.sensor_states import SensorState
from electrolevel.results.standing import standing_profile
from electrolevel.scada.codes import QUALITIES, VERDICTS, alarm_levels
from electrolevel.storage.alarm_store import Alarm
from electrolevel.times import SECOND_US

_USABLE = ("good", "suspect")


def value_of(point: Point, state: SiteState) -> float | None:
    """The value of any point but the heartbeat, which is the server's own."""
    if point.sensor:
        return _of_sensor(point, state)
    if point.section:
        return _of_section(point, state, state.sections[point.section])
    if point.key == "verdict":
        return VERDICTS[verdict_of(state, limit_states(state)).state]
    if point.key == "maintenance_alarms":
        return sum(alarm.kind == MAINTENANCE for alarm in state.alarms)
    is_current = not any(device.stale for device in state.overview.devices) and all(
        _section_quality(each, state) in _USABLE for each in state.overview.sections
    )
    return _alarm_level(state, state.alarms, is_current=is_current)


def _of_section(point: Point, state: SiteState, results: GroupResults) -> float | None:
    section = _section_named(results.group.name, state)
    quality = _section_quality(section, state)
    if point.key == "quality":
        return QUALITIES[quality]
    if point.key == "age_s":
        return _age_s(section.time_us, state)
    if point.key == "alarm_level":
        alarms = (each for each in state.alarms if is_about(each, results.group))
        return _alarm_level(state, alarms, is_current=quality in _USABLE)
    if quality not in _USABLE or section.time_us is None:
        return None
    if point.key in (RATE.name, UNEXPECTED.name):
        return _as_rules_see_it(point.key, state, results, section.time_us)
    if point.key == DEPARTURE.name:
        model = section.model
        return model.departure_mm if model and model.quality in _USABLE else None
    if point.key == STRESS_RATIO.name:
        ratios = [o.stress_ratio for o in section.openings if point.opening in (None, o.name)]
        return None if None in ratios else max((each or 0.0 for each in ratios), default=None)
    figure: float | None = (vars(section) | section.figures)[point.key]
    return figure


def _of_sensor(point: Point, state: SiteState) -> float | None:
    results = next(
        each
        for each in state.groups
        if point.section in (None, each.group.name)
        and any(sensor.name == point.sensor for sensor in each.group.sensors)
    )
    sensor = next(each for each in state.sensor_states(results) if each.name == point.sensor)
    stale = sensor.stale or (not results.group.section and _is_left_behind(sensor, state))
    quality = _quality(sensor.quality, sensor.time_us, state, stale, results.settings_changed)
    if point.key == "quality":
        return QUALITIES[quality]
    if point.key == "age_s":
        return _age_s(sensor.time_us, state)
    if point.key == "alarm_level":
        subjects = {("rotation_mrad", sensor.name)} | {
            ("deflection_mm", f"{section}/{sensor.name}") for section in state.sections
        }
        alarms = (each for each in state.alarms if (each.quantity, each.subject) in subjects)
        return _alarm_level(state, alarms, is_current=quality in _USABLE)
    if quality not in _USABLE:
        return None
    if point.key == "rotation_mrad":
        return sensor.rotation_mrad
    if _section_quality(_section_named(results.group.name, state), state) in _USABLE:
        with suppress(DamagedResults, ValueError):
            if profile := standing_profile(results, until_now(state.now_us)):
                x_m = profile.facts.sensors_m[profile.facts.sensors.index(sensor.name)]
                return 1000 * float(profile.sequential_m[list(profile.facts.stations_m).index(x_m)])
    return None


def _is_left_behind(sensor: SensorState, state: SiteState) -> bool:
    """Whether its rotation is older than its device's scans may be, as when processing fails."""
    device = next(each for each in state.overview.devices if each.name == sensor.device)
    processing_s = MISSED_SLOTS * state.site.schedule.process.total_seconds()
    return (_age_s(sensor.time_us, state) or 0) > (device.stale_after_s or math.inf) + processing_s


def _section_named(name: str, state: SiteState) -> SectionState:
    return next(each for each in state.overview.sections if each.name == name)


def _section_quality(section: SectionState, state: SiteState) -> str:
    return _quality(section.quality, section.time_us, state, section.stale, section.outdated)


def _quality(
    stored: str, time_us: int | None, state: SiteState, stale: bool, outdated: bool
) -> str:
    if time_us is None:
        return "missing"
    # A result that is dated in the future has a wrong time, and may be of any age.
    if stale or time_us >= until_now(state.now_us)[1]:
        return "stale"
    return "suspect" if outdated and stored == "good" else stored


def _age_s(time_us: int | None, state: SiteState) -> float | None:
    if time_us is None or time_us >= until_now(state.now_us)[1]:
        return None
    return max(0, state.now_us - time_us) / SECOND_US


def _alarm_level(state: SiteState, alarms: Iterable[Alarm], *, is_current: bool) -> float | None:
    """The highest open structural alarm. That there is none is said only of current results."""
    ranks = alarm_levels(state.site)
    levels = (ranks.get(each.level, 1) for each in alarms if each.kind != MAINTENANCE)
    return max(levels, default=0 if is_current else None)


def _as_rules_see_it(
    quantity: str, state: SiteState, results: GroupResults, time_us: int
) -> float | None:
    """A quantity that takes more than one record. A rate has the span of the section's rule."""
    rules = (each for each in state.site.alarms.rules.values() if each.quantity == quantity)
    covering = (each for each in rules if each.covers(results.group.name, is_gauge=False))
    rule = next(covering, None) or Rule.model_validate({quantity: {"any": 1}})
    with suppress(DamagedResults):
        for signal in signals(rule, results, (time_us, time_us + 1)):
            return float(signal.values[-1]) if math.isfinite(signal.values[-1]) else None
    return None
