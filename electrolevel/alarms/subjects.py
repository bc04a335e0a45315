"""Tells which part of a site an alarm is about."""

from electrolevel.alarms.collection import LOGGER_CLOCK, LOGGER_INCIDENTS
from electrolevel.results.groups import Group
from electrolevel.storage.alarm_store import Alarm

_OF_THE_SITE = ("disk", "clock", "backlog", "identity", "notification", "level_m")


def is_about(alarm: Alarm, group: Group) -> bool:
    """Whether an alarm is about a group itself, or one of its sensors or openings."""
    sensors = set(group.instruments)
    openings = {
        f"{group.name}/{name}" for name in (group.section.openings if group.section else ())
    }
    at_sensors = {f"{group.name}/{name}" for name in sensors}
    subjects = {
        "rotation_mrad": sensors,
        "sensor": sensors,
        "diagnosis": sensors,
        "deflection_mm": {group.name, *at_sensors},
        "stress_ratio": openings,
        "undated": {group.name, *sensors, *at_sensors, *openings},
        "watcher": {group.title},
    }
    if alarm.quantity in ("silence", LOGGER_CLOCK, *LOGGER_INCIDENTS, *_OF_THE_SITE):
        return False
    return alarm.subject in subjects.get(alarm.quantity, {group.name})


def is_about_the_site(alarm: Alarm) -> bool:
    """Whether an alarm is about the logger as a whole, and so bears on every section."""
    return alarm.quantity in _OF_THE_SITE or (alarm.quantity == "watcher" and not alarm.subject)
