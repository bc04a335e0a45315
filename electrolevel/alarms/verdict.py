"""Compares a site's newest values with its limits, and gives the verdict."""

import math
from contextlib import suppress
from dataclasses import dataclass

from electrolevel.alarms.collection import CHANGED_UNITS, LOGGER_CLOCK
from electrolevel.alarms.shifts import is_redefined
from electrolevel.alarms.signals import signals, source_of, watched
from electrolevel.alarms.site_state import SiteState
from electrolevel.alarms.unproven import why_gauge_unproven, why_unproven
from electrolevel.alarms.wording import headline
from electrolevel.config.alarms import DIAGNOSIS, MAINTENANCE, Rule
from electrolevel.config.device import FileDevice
from electrolevel.errors import DamagedResults
from electrolevel.results.groups import GAUGE
from electrolevel.results.overview import until_now
from electrolevel.results.provenance import LastResults, Provenance
from electrolevel.results.quantities import DEFLECTION
from electrolevel.results.queries import GroupResults
from electrolevel.results.records import AnyBlock, ProfileBlock
from electrolevel.results.standing import standing_profile
from electrolevel.scans import Quality
from electrolevel.storage.alarm_store import INCIDENTS, Alarm
from electrolevel.storage.notes import LAST_RESULTS
from electrolevel.times import SECOND_US

# Alarms are evaluated just after processing, and at least once a minute.
_EVALUATION_OVERDUE_US = 180 * SECOND_US
_HARMLESS_MM = 1.0
_ALARMS_THAT_LEAVE_DOUBT = (
    *INCIDENTS,
    "watcher",
    "clock",
    DIAGNOSIS,
    "closure",
    LOGGER_CLOCK,
    CHANGED_UNITS,
)


@dataclass(frozen=True)
class LimitState:
    """The newest value that a rule watches in one group, at the subject where it is largest."""

    rule: Rule
    group: GroupResults
    subject: str
    value: float
    unknown: tuple[str, ...]
    """The subjects that have no value."""
    levels: list[tuple[str, float]]
    """Each level with its limit at the present reservoir level."""

    @property
    def crossed(self) -> list[str]:
        """The levels that the value is beyond, the lowest first."""
        return [name for name, limit in self.levels if self.value >= limit]


@dataclass(frozen=True)
class Verdict:
    """What the instruments say, in a line. It is not the dam's official safety level."""

    state: str
    """`alarm`, `beyond`, `unknown`, `unwatched` or `within`."""
    headline: str
    remarks: list[str]


def limit_states(context: SiteState) -> list[LimitState]:
    """Every rule in every group that it covers, whether or not an alarm has been raised yet."""
    found = []
    for rule in context.site.alarms.rules.values():
        for results, subjects in watched(rule, context.groups):
            values, limits = _newest_values(context, rule, results, subjects)
            known = {name: value for name, value in values.items() if math.isfinite(value)}
            subject = max(known, key=known.__getitem__, default=subjects[0])
            unknown = tuple(name for name in values if name not in known)
            levels = list(zip(rule.tables, limits, strict=True))
            found.append(
                LimitState(rule, results, subject, known.get(subject, math.nan), unknown, levels)
            )
    return found


def _newest_values(
    context: SiteState, rule: Rule, results: GroupResults, subjects: list[str]
) -> tuple[dict[str, float], list[float]]:
    """The newest value of each subject that is meant to have one, or NaN; and the limits then."""
    limits = [limit for _, limit in rule.levels]
    if rule.quantity == "rotation_mrad":
        in_service = {s.name for s in results.group.sensors if s.is_in_service(context.now_us)}
        return {
            each.name: abs(each.rotation_mrad)
            if each.rotation_mrad is not None
            and each.quality in (Quality.GOOD, Quality.SUSPECT)
            and not each.stale
            else math.nan
            for each in context.sensor_states(results)
            if each.name in subjects and each.name in in_service
        }, limits
    values = dict.fromkeys(subjects, math.nan)
    with suppress(DamagedResults):
        last = results.last_block(source_of(rule, results.group), until_now(context.now_us))
        times_us = [int(last.time_us[-1])] if isinstance(last, AnyBlock) else []
        if isinstance(last, ProfileBlock):
            standing = standing_profile(results, until_now(context.now_us))
            times_us = sorted({*times_us, *([standing.time_us] if standing else [])})
        # A profile that is less complete than the standing one counts only if it shows more.
        for time_us in times_us:
            for each in signals(rule, results, (time_us, time_us + 1)):
                value = float(each.values[-1])
                if each.subject in values and (
                    time_us == times_us[0] or value > values[each.subject]
                ):
                    values[each.subject], limits = value, each.limits[-1].tolist()
    return values, limits


def verdict_of(context: SiteState, limits: list[LimitState]) -> Verdict:
    """It says that all is within the limits only if every watched value is there and is current."""
    say, sections = context.say, context.overview.sections

    def among(names: list[str]) -> str:
        return ", ".join(dict.fromkeys(names))

    doubts = []
    if stale := [each.name for each in sections if each.stale]:
        doubts.append(say("Stale results: {names}.", names=among(stale)))
    if silent := [each.name for each in context.overview.devices if each.stale]:
        doubts.append(say("No recent scan from: {names}.", names=among(silent)))
    if no_deflection := [each.name for each in sections if each.value(DEFLECTION) is None]:
        doubts.append(say("No deflection for: {names}.", names=among(no_deflection)))
    waiting = [
        each.group.name
        for each in context.groups
        if each.settings_changed or each.problem or is_left_unprocessed(context, each)
    ]
    if waiting := waiting + [each.name for each in sections if each.outdated]:
        doubts.append(say("Results are not up to date: {names}.", names=among(waiting)))
    no_value = [name for each in limits for name in each.unknown]
    if no_value := [name for name in no_value if name not in no_deflection]:
        doubts.append(say("A limit has no value to check: {names}.", names=among(no_value)))
    for each in sections:
        rules, results = context.site.alarms.rules.values(), context.sections[each.name]
        if why := why_unproven(rules, results, each):
            doubts.append(say("Section {name}: {why}.", name=each.name, why=say.reason(why)))
    for results in (each for each in context.groups if each.group.kind == GAUGE):
        if why := why_gauge_unproven(context.site.alarms.rules.values(), results, context.overview):
            doubts.append(say("Gauge {name}: {why}.", name=results.group.name, why=say.reason(why)))
    if unchecked := _unevaluated(context):
        doubts.append(say("Alarms are not up to date: {names}.", names=among(unchecked)))
    in_doubt = [alarm for alarm in context.alarms if _leaves_doubt(alarm)]
    doubts += dict.fromkeys(f"{headline(alarm, say)}." for alarm in in_doubt)
    if count := sum(alarm.kind != MAINTENANCE for alarm in context.alarms):
        opened = say.plural("{n} structural alarm is open", "{n} structural alarms are open", count)
        return Verdict("alarm", opened, doubts)
    if beyond := [each.subject for each in limits if each.crossed]:
        remark = say("No alarm has been raised yet for: {names}.", names=among(beyond))
        return Verdict("beyond", say("A value is beyond its limit"), [remark, *doubts])
    if doubts:
        return Verdict("unknown", say("The present state cannot be told"), doubts)
    if not limits:
        remark = say("Nothing is checked until the site file has alarm rules.")
        return Verdict("unwatched", say("No limits are set"), [remark])
    return Verdict("within", say("Every watched value is within its limits"), [])


def _leaves_doubt(alarm: Alarm) -> bool:
    harmless = alarm.quantity == DIAGNOSIS and (alarm.peak or math.inf) < _HARMLESS_MM
    return alarm.quantity in _ALARMS_THAT_LEAVE_DOUBT and not harmless


def _unevaluated(context: SiteState) -> list[str]:
    """The groups whose evaluation is overdue, or whose settings or zeros changed since it."""
    store, found = context.store, []
    kept = LastResults.parse(store.notes.get(LAST_RESULTS)).sections
    overdue_us = context.now_us - _EVALUATION_OVERDUE_US
    overdue = {
        change.series_id for change in store.results.changes() if change.made_us < overdue_us
    }
    for results in context.groups:
        before = kept.get(results.group.name) if results.group.section else None
        redefined = before and is_redefined(before, Provenance.of(store.site, results.progress, 0))
        if redefined or results.series_id in overdue:
            found.append(results.group.name)
    return found


def is_left_unprocessed(context: SiteState, results: GroupResults) -> bool:
    """Whether amended readings are unprocessed, or imported ones that no daemon will process."""
    daemon, devices = context.overview.daemon, context.site.devices
    imported = any(isinstance(devices[name], FileDevice) for name in results.group.sources)
    abandoned = imported and not (daemon and daemon.running)
    is_due = abandoned or context.store.amendments.any_arrived(results.progress.arrival or 0)
    return is_due and results.has_unprocessed_scans()
