"""What is wrong with the instruments or the logger, as against the dam."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache

from electrolevel.alarms.routing import destinations
from electrolevel.alarms.state import key_of
from electrolevel.alarms.updates import News, Update, maintenance_alarm
from electrolevel.config import Site
from electrolevel.errors import InputError
from electrolevel.results.newest_rotations import NewestRotation, newest_rotations
from electrolevel.results.overview import DeviceState, Overview, until_now
from electrolevel.results.quality_flags import Mark, joined, rotation_reason
from electrolevel.results.queries import NO_HISTORY, GroupResults
from electrolevel.scans import Quality
from electrolevel.storage import Store
from electrolevel.storage.alarm_store import Alarm, Event
from electrolevel.times import SECOND_US, duration_us, format_time

# Scans are always on their way; a backlog is more than a few turns of them.
_SCANS_IN_TRANSIT = 3
# A route that is down is tried every five minutes, so this is two attempts.
_SHORTEST_DELIVERY_WAIT_US = 600 * SECOND_US


@dataclass(frozen=True)
class Condition:
    """Whether one thing is at fault now; None if that cannot be told."""

    quantity: str
    subject: str
    at_fault: bool | None
    detail: str = ""
    at_once: bool = False
    since_us: int | None = None
    """When the fault began, if the readings show that."""

    @property
    def key(self) -> str:
        """What its alarm and its timer are known by."""
        return key_of(self.quantity, self.subject)


def follow_condition(
    condition: Condition, alarm: Alarm | None, timers: dict[str, int], wait_us: int, now_us: int
) -> Update | None:
    """Raise or clear a condition's alarm once the two have disagreed for `wait_us`."""
    if condition.at_fault is None:
        return None
    since_us = min(timers.pop(condition.key, now_us), condition.since_us or now_us, now_us)
    if condition.at_fault == (alarm is not None):
        return None
    if now_us - since_us < wait_us and not condition.at_once:
        timers[condition.key] = since_us
        return None
    if alarm is None:
        return maintenance_alarm(condition.quantity, condition.subject, condition.detail, now_us)
    cleared = replace(alarm, cleared_us=max(now_us, alarm.raised_us), ending="cleared")
    return Update(cleared, alarm, None, [Event(now_us, "cleared", alarm.level)], [News("cleared")])


def conditions(
    store: Store,
    site: Site,
    overview: Overview,
    groups: Sequence[GroupResults],
    now_us: int,
    up_s: float,
) -> Iterator[Condition]:
    """Every condition that is watched, by a daemon that has run for `up_s`."""
    silent = {device.name for device in overview.devices if _is_silent(device)}
    for device in overview.devices:
        fault = next(iter(device.faults.values()), "").partition(": ")[2]
        not_yet_asked = device.stale and up_s < 2 * site.poll_interval(device.name).total_seconds()
        at_fault = None if not_yet_asked else device.name in silent
        yield Condition("silence", device.name, at_fault, "" if device.stale else fault)
    yield from _sensors(store, overview, groups, silent, now_us)
    yield from _results(overview, groups, silent)
    yield from _routes(store, site, now_us)
    if daemon := overview.daemon:
        waiting = daemon.backlog_scans or 0
        behind = waiting > _SCANS_IN_TRANSIT * len(site.devices)
        yield Condition("disk", "", daemon.disk_low, f"{daemon.disk_free_mb} MB", at_once=True)
        yield Condition("clock", "", daemon.clock_doubtful, at_once=True)
        yield Condition("backlog", "", behind, str(waiting))


def _is_silent(device: DeviceState) -> bool:
    faults = device.faults.values()
    no_values = all(not fault.startswith(Quality.SUSPECT) for fault in faults)
    return device.stale or (bool(faults) and not device.good and no_values)


def _results(
    overview: Overview, groups: Sequence[GroupResults], silent: set[str]
) -> Iterator[Condition]:
    for section in overview.sections:
        [results] = (g for g in groups if g.group.section and g.group.name == section.name)
        # Without its anchor or its level, a section's other alarms would be blind.
        no_level = section.model is not None and section.level_m is None
        lacking = section.stale or section.max_deflection_mm is None or no_level
        # A silent device has its own alarm, and a site that is not yet logging needs none.
        unknown = bool(silent & results.group.sources.keys()) or not results.progress.arrival
        problem = results.progress.problem
        if results.lacks_history:
            unknown, problem = False, NO_HISTORY
        detail = problem or (
            "" if section.stale else joined(section.reason, "no reservoir level" * no_level)
        )
        yield Condition(
            "results", section.name, None if unknown else lacking or bool(problem), detail
        )


def _routes(store: Store, site: Site, now_us: int) -> Iterator[Condition]:
    """A route that takes nothing is reported through the others."""

    @cache
    def alarm_of(about: str) -> Alarm | None:
        with suppress(InputError, ValueError):
            return store.alarms.get(int(about))
        return None

    routes = site.alarms.notify
    oldest_us = {
        name: message.queued_us
        for message in reversed(store.alarms.queued())
        for name in destinations(message, routes, alarm_of)
    }
    patience_us = max(duration_us(site.alarms.maintenance_after), _SHORTEST_DELIVERY_WAIT_US)
    for name in site.alarms.notify:
        since_us = oldest_us.get(name, now_us)
        detail = f"waiting since {format_time(since_us - since_us % SECOND_US, site.zone)}"
        stuck = now_us - since_us > patience_us or (None if name in oldest_us else False)
        yield Condition("notification", name, stuck, detail, at_once=True)


def _sensors(
    store: Store, overview: Overview, groups: Sequence[GroupResults], silent: set[str], now_us: int
) -> Iterator[Condition]:
    taken = set()
    for results in groups:
        newest = newest_rotations(store.scans, results, until_now(now_us))
        left_behind = sensors_left_behind(results, newest, overview.devices, now_us)
        for sensor in results.group.sensors:
            if sensor.name in taken:
                continue
            taken.add(sensor.name)
            last = newest.get(sensor.name)
            if not sensor.is_in_service(now_us):
                yield Condition("sensor", sensor.name, False)
            elif sensor.stage_at(now_us).device in silent:
                yield Condition("sensor", sensor.name, None)
            elif sensor.name in left_behind:
                yield Condition("sensor", sensor.name, True, rotation_reason(Mark.ABSENT))
            elif last is None:
                yield Condition("sensor", sensor.name, None)
            else:
                since_us, reason = last.at_fault_since_us, rotation_reason(last.marks)
                yield Condition(
                    "sensor", sensor.name, since_us is not None, reason, False, since_us
                )


def sensors_left_behind(
    results: GroupResults,
    newest: dict[str, NewestRotation],
    devices: Sequence[DeviceState],
    now_us: int,
) -> set[str]:
    """The sensors that have been missing from their device's scans for longer than is stale."""
    found = set()
    for device in devices:
        own = [s.name for s in results.group.sensors if s.stage_at(now_us).device == device.name]
        times_us = {name: newest[name].time_us if name in newest else -math.inf for name in own}
        oldest_us = max(times_us.values(), default=0) - (device.stale_after_s or 0) * SECOND_US
        found |= {name for name, time_us in times_us.items() if time_us < oldest_us}
    return found
