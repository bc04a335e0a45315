"""Maintenance alarms: faults of the instruments or the logger, and not of the dam."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, partial

from electrolevel.alarms.causes import misclosure_basis, why_misclosure_went
from electrolevel.alarms.collection import LOGGER_CLOCK, CollectionNote
from electrolevel.alarms.routing import destinations
from electrolevel.alarms.state import key_of
from electrolevel.alarms.unproven import why_gauge_unproven, why_unproven
from electrolevel.alarms.updates import News, Update, maintenance_alarm, withdrawal
from electrolevel.config import Site
from electrolevel.errors import InputError
from electrolevel.reasons import NO_REASON, Code, Reason, from_text
from electrolevel.results.groups import GAUGE
from electrolevel.results.overview import DeviceState, Overview
from electrolevel.results.quantities import CLOSURE, DEFLECTION, LEVEL
from electrolevel.results.queries import GroupResults
from electrolevel.results.sensor_states import sensor_states
from electrolevel.scans import Quality
from electrolevel.storage import Store
from electrolevel.storage.alarm_store import Alarm, Event
from electrolevel.times import SECOND_US, duration_us, format_time

# Scans are always on their way; a backlog is more than a few polls' worth.
_SCANS_IN_TRANSIT = 3
# A route that is down is tried every five minutes, so this is two attempts.
_SHORTEST_DELIVERY_WAIT_US = 600 * SECOND_US


@dataclass(frozen=True)
class Condition:
    """Whether one thing is at fault now; None if that cannot be told."""

    quantity: str
    subject: str
    at_fault: bool | None
    detail: Reason = NO_REASON
    at_once: bool = False
    since_us: int | None = None
    """When the fault began, if the readings show that."""
    basis: str = ""
    """What shows the fault. Its alarm keeps this for `why_withdrawn`."""
    why_withdrawn: Callable[[Alarm], Reason] | None = None
    """Tells why a fault that is gone was not cleared by new readings, if it was not."""

    @property
    def key(self) -> str:
        """What its alarm and its timer are known by."""
        return key_of(self.quantity, self.subject)


def follow_condition(
    condition: Condition, alarm: Alarm | None, timers: dict[str, int], wait_us: int, now_us: int
) -> Update | None:
    """Raise or clear a condition's alarm once the two have disagreed for `wait_us`.

    While the fault lasts, its alarm says what is wrong now.
    """
    if condition.at_fault is None:
        return None
    since_us = min(timers.pop(condition.key, now_us), condition.since_us or now_us, now_us)
    if alarm and condition.at_fault and condition.detail:
        today = replace(alarm, detail=condition.detail, basis=condition.basis)
        return None if today == alarm else Update(today, alarm)
    if condition.at_fault == (alarm is not None):
        return None
    if now_us - since_us < wait_us and not condition.at_once:
        timers[condition.key] = since_us
        return None
    if alarm is None:
        new = maintenance_alarm(condition.quantity, condition.subject, condition.detail, now_us)
        return replace(new, alarm=replace(new.alarm, basis=condition.basis))
    if condition.why_withdrawn and (cause := condition.why_withdrawn(alarm)):
        return withdrawal(alarm, cause, now_us)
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
        fault = from_text(next((flag.reason for flag in device.faults.values()), ""))
        not_yet_asked = device.stale and up_s < 2 * site.poll_interval(device.name).total_seconds()
        at_fault = None if not_yet_asked else device.name in silent
        detail = fault.when(not device.stale)
        if device.driver == "campbell":
            note = CollectionNote.load(store, device.name)
            detail += from_text(note.failure).when(device.stale)
            yield from _logger(store, overview, device.name, note)
        yield Condition("silence", device.name, at_fault, detail)
    yield from _sensors(store, overview, groups, silent, now_us)
    yield from _results(store, site, overview, groups, silent)
    yield from _routes(store, site, now_us)
    if daemon := overview.daemon:
        waiting = daemon.backlog_scans or 0
        behind = waiting > _SCANS_IN_TRANSIT * len(site.devices)
        yield Condition(
            "disk", "", daemon.disk_low, from_text(f"{daemon.disk_free_mb} MB"), at_once=True
        )
        yield Condition("clock", "", daemon.clock_doubtful, at_once=True)
        yield Condition("backlog", "", behind, from_text(str(waiting)))


def _is_silent(device: DeviceState) -> bool:
    faults = device.faults.values()
    no_values = all(fault.quality is not Quality.SUSPECT for fault in faults)
    return device.stale or (bool(faults) and not device.good and no_values)


def _logger(
    store: Store, overview: Overview, device: str, note: CollectionNote
) -> Iterator[Condition]:
    """The faults that collecting a logger's table has found."""
    # A doubtful clock has its own alarm, and is nothing to compare another with.
    unknown = overview.daemon and overview.daemon.clock_doubtful
    is_wrong = None if unknown else bool(note.clock)
    yield Condition(LOGGER_CLOCK, device, is_wrong, note.clock, at_once=True)
    for quantity, detail in note.incidents.items():
        seen = any(
            each.acknowledged_us and (each.subject, each.detail) == (device, detail)
            for each in (*overview.alarms, *store.alarms.ended([quantity]))
        )
        yield Condition(quantity, device, not seen, detail, at_once=True)


def _results(
    store: Store, site: Site, overview: Overview, groups: Sequence[GroupResults], silent: set[str]
) -> Iterator[Condition]:
    for section in overview.sections:
        [results] = (g for g in groups if g.group.section and g.group.name == section.name)
        # Without its anchor or its level, a section's other alarms would be blind.
        no_level = section.model is not None and section.value(LEVEL) is None
        lacking = section.stale or section.value(DEFLECTION) is None or no_level
        # A silent device has its own alarm, and a site that is not yet logging needs none.
        unknown = bool(silent & results.group.sources.keys()) or not results.progress.arrival
        problem = results.progress.obstacle
        if results.lacks_history:
            unknown, problem = False, Code.NO_HISTORY()
        detail = problem or (section.reason + Code.NO_LEVEL().when(no_level)).when(
            not section.stale
        )
        yield Condition(
            "results", section.name, None if unknown else lacking or bool(problem), detail
        )
        why = why_unproven(site.alarms.rules.values(), results, section)
        at_fault, at_once = None if unknown or lacking else bool(why), why.has(Code.SURVEY_UNJOINED)
        yield Condition("unproven", section.name, at_fault, why, at_once)
        if results.group.section and results.group.section.anchors.closes:
            unsure = section.outdated or section.value(DEFLECTION) is None
            is_open = None if unsure else section.reason.has(Code.OPEN_CLOSURE)
            detail = Code.MISCLOSURE(size=section.value(CLOSURE) or 0.0)
            yield Condition(
                *("closure", section.name, is_open, detail),
                at_once=True,
                basis=misclosure_basis(results, section.time_us or 0) if is_open else "",
                why_withdrawn=partial(why_misclosure_went, store, results),
            )
    for results in groups:
        if results.group.kind == GAUGE:
            why = why_gauge_unproven(site.alarms.rules.values(), results, overview)
            unknown = results.group.device in silent or not results.progress.arrival
            yield Condition("gauge", results.group.name, None if unknown else bool(why), why)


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
        detail = Code.WAITING_SINCE(time=format_time(since_us - since_us % SECOND_US, site.zone))
        stuck = now_us - since_us > patience_us or (None if name in oldest_us else False)
        yield Condition("notification", name, stuck, detail, at_once=True)


def _sensors(
    store: Store, overview: Overview, groups: Sequence[GroupResults], silent: set[str], now_us: int
) -> Iterator[Condition]:
    taken = set()
    for results in groups:
        states = sensor_states(store.scans, results, overview, now_us)
        for sensor, state in zip(results.group.sensors, states, strict=True):
            if state.name in taken:
                continue
            taken.add(state.name)
            if state.fault and state.device not in silent:
                yield Condition(
                    "sensor", state.name, True, state.fault.reason, since_us=state.fault.since_us
                )
            else:
                unknown = sensor.is_in_service(now_us) and (
                    state.device in silent or state.time_us is None
                )
                yield Condition("sensor", state.name, None if unknown else False)
