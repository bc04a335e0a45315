"""How a site stands now: each sensor, each limit, and the verdict that they add up to."""

import math
from contextlib import suppress
from dataclasses import dataclass

from electrolevel.alarms.maintenance import sensors_left_behind
from electrolevel.alarms.shifts import is_redefined
from electrolevel.alarms.signals import product_of, signals, watched
from electrolevel.alarms.wording import headline
from electrolevel.config.alarms import MAINTENANCE, Rule
from electrolevel.config.device import FileDevice
from electrolevel.errors import DamagedResults
from electrolevel.results.overview import until_now
from electrolevel.results.provenance import LastResults, Provenance
from electrolevel.results.quality_flags import Mark, rotation_quality, rotation_reason
from electrolevel.results.queries import GroupResults, figure
from electrolevel.scans import Quality
from electrolevel.storage.alarm_store import INCIDENTS
from electrolevel.storage.notes import LAST_RESULTS
from electrolevel.times import SECOND_US, format_time
from electrolevel.web.page_context import PageContext

# Alarms are evaluated just after processing, and at least once a minute.
_EVALUATION_OVERDUE_US = 180 * SECOND_US
_ALARMS_THAT_LEAVE_DOUBT = (*INCIDENTS, "watcher", "clock")


@dataclass(frozen=True)
class SensorState:
    """A sensor's newest rotation in one group."""

    name: str
    section: str | None
    x_m: float | None
    device: str
    channel: str
    time: str | None
    stale: bool
    rotation_mrad: float | None
    quality: Quality
    reason: str

    @property
    def health(self) -> str:
        """`good`, `suspect`, `failed`, `stale`, or `idle` for one that is not yet in use."""
        if self.time is None or self.reason == rotation_reason(Mark.NOT_INSTALLED):
            return "idle"
        if self.quality in (Quality.BAD, Quality.MISSING):
            return "failed"
        return "stale" if self.stale else str(self.quality)


@dataclass(frozen=True)
class LimitState:
    """The newest value that a rule watches in one group, at the subject where it is largest."""

    rule: Rule
    group: GroupResults
    subject: str
    value: float
    unknown: tuple[str, ...]
    """The subjects that have no value."""

    @property
    def crossed(self) -> list[str]:
        """The levels that the value is beyond, the lowest first."""
        return [name for name, limit in self.rule.levels if self.value >= limit]


@dataclass(frozen=True)
class Verdict:
    """What the instruments say, in a line. It is no safety level."""

    state: str
    """`alarm`, `beyond`, `unknown`, `unwatched` or `within`."""
    headline: str
    remarks: list[str]


def sensor_states(context: PageContext, results: GroupResults) -> list[SensorState]:
    """The sensors of a group."""
    group, newest = results.group, context.newest_rotations(results)
    silent = {device.name for device in context.overview.devices if device.stale}
    behind = group.section is not None and any(
        each.stale for each in context.overview.sections if each.name == group.name
    )
    left_behind = sensors_left_behind(results, newest, context.overview.devices, context.now_us)
    states = []
    for sensor in group.sensors:
        last, stage = newest.get(sensor.name), sensor.stage_at(context.now_us)
        marks = last.marks if last else int(Mark.ABSENT)
        states.append(
            SensorState(
                sensor.name,
                group.name if group.section else None,
                group.section.sensors[sensor.name] if group.section else None,
                stage.device,
                stage.channel,
                format_time(last.time_us, context.site.zone) if last else None,
                behind or stage.device in silent or sensor.name in left_behind,
                figure(1000 * last.rotation_rad, 7) if last else None,
                rotation_quality(marks),
                rotation_reason(marks),
            )
        )
    return states


def limit_states(context: PageContext) -> list[LimitState]:
    """Every rule in every group that it covers, whether or not an alarm has been raised yet."""
    found = []
    for rule in context.site.alarms.rules.values():
        for results, subjects in watched(rule, context.groups):
            values = _newest_values(context, rule, results, subjects)
            known = {name: value for name, value in values.items() if math.isfinite(value)}
            subject = max(known, key=known.__getitem__, default=subjects[0])
            unknown = tuple(name for name in values if name not in known)
            found.append(LimitState(rule, results, subject, known.get(subject, math.nan), unknown))
    return found


def _newest_values(
    context: PageContext, rule: Rule, results: GroupResults, subjects: list[str]
) -> dict[str, float]:
    """The newest value of each subject that is meant to have one; NaN where it has none."""
    if rule.quantity == "rotation_mrad":
        in_service = {s.name for s in results.group.sensors if s.is_in_service(context.now_us)}
        return {
            each.name: abs(each.rotation_mrad)
            if each.rotation_mrad is not None and each.health in ("good", "suspect")
            else math.nan
            for each in sensor_states(context, results)
            if each.name in subjects and each.name in in_service
        }
    values = dict.fromkeys(subjects, math.nan)
    with suppress(DamagedResults):
        if last := results.newest(until_now(context.now_us), product_of(rule)):
            found = signals(rule, results, (last.time_us, last.time_us + 1))
            values |= {
                each.subject: float(each.values[-1]) for each in found if each.subject in values
            }
    return values


def levels_of(context: PageContext, quantity: str, subject: str) -> list[tuple[str, float]]:
    """The named limits on one quantity of a section or a sensor."""
    rules = [rule for rule in context.site.alarms.rules.values() if rule.quantity == quantity]
    covering = [r for r in rules if any(subject in its for _, its in watched(r, context.groups))]
    return list(dict.fromkeys(level for rule in covering for level in rule.levels))


def verdict_of(context: PageContext, limits: list[LimitState]) -> Verdict:
    """It says that all is within the limits only if every watched value is there and is current."""
    say, sections = context.say, context.overview.sections

    def among(names: list[str]) -> str:
        return ", ".join(dict.fromkeys(names))

    doubts = []
    if stale := [each.name for each in sections if each.stale]:
        doubts.append(say("Stale results: {names}.", names=among(stale)))
    if silent := [each.name for each in context.overview.devices if each.stale]:
        doubts.append(say("No recent scan from: {names}.", names=among(silent)))
    if void := [each.name for each in sections if each.max_deflection_mm is None]:
        doubts.append(say("No deflection for: {names}.", names=among(void)))
    waiting = [
        each.group.name
        for each in context.groups
        if each.settings_changed
        or each.progress.problem
        or each.progress.failure
        or _left_unprocessed(context, each)
    ]
    if waiting := waiting + [each.name for each in sections if each.outdated]:
        doubts.append(say("Results are not up to date: {names}.", names=among(waiting)))
    blind = [name for each in limits for name in each.unknown]
    if blind := [name for name in blind if name not in void]:
        doubts.append(say("A limit has no value to check: {names}.", names=among(blind)))
    if unchecked := _unevaluated(context):
        doubts.append(say("Alarms are not up to date: {names}.", names=among(unchecked)))
    in_doubt = [alarm for alarm in context.alarms if alarm.quantity in _ALARMS_THAT_LEAVE_DOUBT]
    doubts += dict.fromkeys(f"{headline(alarm, say.language)}." for alarm in in_doubt)
    if count := sum(alarm.kind != MAINTENANCE for alarm in context.alarms):
        many = say("{n} structural alarms are open", n=count)
        return Verdict("alarm", say("1 structural alarm is open") if count == 1 else many, doubts)
    if beyond := [each.subject for each in limits if each.crossed]:
        remark = say("No alarm has been raised yet for: {names}.", names=among(beyond))
        return Verdict("beyond", say("A value is beyond its limit"), [remark, *doubts])
    if doubts:
        return Verdict("unknown", say("The present state cannot be told"), doubts)
    if not limits:
        remark = say("Nothing is checked until the site file has alarm rules.")
        return Verdict("unwatched", say("No limits are set"), [remark])
    return Verdict("within", say("Every watched value is within its limits"), [])


def _unevaluated(context: PageContext) -> list[str]:
    """The groups whose results alarms have long not seen, or whose meaning has just changed."""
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


def _left_unprocessed(context: PageContext, results: GroupResults) -> bool:
    """Polled scans always wait for a turn, and show as stale if none comes. Imports do not."""
    daemon, devices = context.overview.daemon, context.site.devices
    imported = any(isinstance(devices[name], FileDevice) for name in results.group.sources)
    return imported and not (daemon and daemon.running) and results.has_unprocessed_scans()


def notice_of(context: PageContext, results: GroupResults) -> str:
    """What a reader must know of a group's results, leaving out the usual wait for a turn."""
    unusual = (
        results.progress.problem
        or results.progress.failure
        or results.lacks_history
        or results.is_reprocessing()
    )
    if not (unusual or results.settings_changed or _left_unprocessed(context, results)):
        return ""
    text = context.say.reason(results.notice().removeprefix(f"{results.group.title}: "))
    return text[:1].upper() + text[1:]
