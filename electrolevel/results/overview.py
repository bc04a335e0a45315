"""The present state of a site, for `status`."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import compress
from typing import Any

from electrolevel.analysis.model_limits import Caution
from electrolevel.config import Site
from electrolevel.errors import DamagedResults
from electrolevel.reasons import NO_REASON, Code, Reason
from electrolevel.results.freshness import MISSED_SLOTS, allowed_age_us, has_missed_turns
from electrolevel.results.model_state import ModelState, model_state
from electrolevel.results.quality_flags import UNUSABLE, Mark
from electrolevel.results.quantities import Output, Quantity, shown_in
from electrolevel.results.queries import GroupResults, results_of
from electrolevel.results.records import OpeningState, Profile, RotationBlock, figure
from electrolevel.results.standing import standing_profile, unread_in
from electrolevel.results.unread import blank_channels
from electrolevel.scans import Flag, Quality, Scan
from electrolevel.spans import Span
from electrolevel.storage import Store
from electrolevel.storage.alarm_store import Alarm
from electrolevel.storage.notes import HEALTH
from electrolevel.times import EARLIEST, duration_us, format_time

_SCANS_FOR_CHANNELS = 250
_CLOCKS_DIFFER_US = 60 * 10**6
_DAEMON_SILENT_US = 180 * 10**6


@dataclass(frozen=True)
class DeviceState:
    """A device's newest scan."""

    name: str
    driver: str
    last_scan_us: int | None
    age_s: float | None
    stale: bool
    good: int
    channels: int
    faults: dict[str, Flag]
    """The flag of each channel that is not good."""
    errors: dict[str, int]
    """How often each kind of fault has happened since the daemon started."""
    stale_after_s: float | None
    """The age beyond which its newest scan is stale."""


@dataclass(frozen=True)
class DaemonState:
    """What the daemon last said of itself."""

    running: bool
    started_us: int
    updated_us: int
    clock_doubtful: bool
    disk_free_mb: int
    disk_low: bool
    buffered_scans: int
    backlog_scans: int | None
    """Not yet sent to PostgreSQL; None where nothing is sent."""


@dataclass(frozen=True)
class SectionState:
    """A section's standing profile, by the sequential analysis. A figure that it lacks is None."""

    name: str
    notice: Reason
    time_us: int | None = None
    stale: bool = False
    quality: Quality = Quality.MISSING
    reason: Reason = NO_REASON
    figures: dict[str, float | None] = field(default_factory=lambda: _figures_of(None))
    """The quantities that `status` lists, by their keys."""
    max_deflection_sd_mm: float | None = None
    max_deflection_x_m: float | None = None
    max_moment_ratio_x_m: float | None = None
    moment_knm: float | None = None
    """Where the ratio is largest."""
    missing_sensors: tuple[str, ...] = ()
    baseline_us: int | None = None
    settings_version: int | None = None
    outdated: bool = False
    openings: tuple[OpeningState, ...] = ()
    model: ModelState | None = None
    max_moment_ratio_sd: float | None = None
    narrow_bend_x_m: float | None = None
    """Where a bend is too narrow for the sensors' spacing. The ratio is then a lower bound."""
    stale_after_s: float | None = None
    """The age beyond which its profile is stale."""

    def value(self, quantity: Quantity[Any]) -> float | None:
        """One of the quantities that `status` lists."""
        return self.figures[quantity.status_key or quantity.name]


@dataclass(frozen=True)
class Overview:
    """A site at one moment."""

    site: str
    time_us: int
    devices: list[DeviceState]
    sections: list[SectionState]
    conflicts: int
    daemon: DaemonState | None
    alarms: list[Alarm]
    """The open ones."""
    unsent_notifications: int
    advice: dict[str, Reason] = field(default_factory=dict)
    """By a group's title: which of its readings are not in what is shown, and what to change."""


def overview_of(store: Store, site: Site, now_us: int) -> Overview:
    """The newest scan of each device and the standing profile of each section."""
    with store.snapshot():
        groups = results_of(store, site)
        sections = [each for each in groups if each.group.section]
        health = store.notes.get(HEALTH) or {}
        errors = health.get("errors", {})
        newest = {name: _newest_scan(store, site, name, now_us) for name in site.devices}

        def allowed_us(name: str, judged_by: Sequence[GroupResults]) -> float:
            past = until_now(now_us)
            return allowed_age_us(store.scans, site, name, newest[name], judged_by, past)

        devices = []
        for name, scan in newest.items():
            read = {c for c, value, _ in scan.entries() if value is not None} if scan else set()
            age_us = allowed_us(name, [s for s in sections if read.intersection(s.group.channels)])
            devices.append(_device(store, site, name, scan, age_us, now_us, errors.get(name, {})))
        return Overview(
            site.site.name,
            now_us - now_us % 10**6,
            devices,
            [
                _section(each, site, max(allowed_us(d, [each]) for d in each.group.sources), now_us)
                for each in sections
            ],
            store.scans.conflict_count(),
            _daemon(health, now_us) if health else None,
            store.alarms.open(),
            len(store.alarms.queued()),
            {each.group.title: why for each in groups if (why := _advice(each, now_us))},
        )


def until_now(now_us: int) -> Span:
    """The past, with room for clocks that differ. Later times are a wrong clock or zone."""
    return EARLIEST, now_us + _CLOCKS_DIFFER_US


def _daemon(health: Mapping[str, Any], now_us: int) -> DaemonState:
    copied = ("clock_doubtful", "disk_free_mb", "disk_low", "buffered_scans", "backlog_scans")
    return DaemonState(
        health["running"] and now_us - health["updated_us"] < _DAEMON_SILENT_US,
        health["started_us"],
        health["updated_us"],
        *(health[key] for key in copied),
    )


def _newest_scan(store: Store, site: Site, name: str, now_us: int) -> Scan | None:
    channels = site.devices[name].channels
    return store.scans.latest(channels, until_now(now_us)) or store.scans.latest(channels)


def _device(
    store: Store,
    site: Site,
    name: str,
    scan: Scan | None,
    allowed_us: float,
    now_us: int,
    errors: dict[str, int],
) -> DeviceState:
    device = site.devices[name]
    count = len(device.channels)
    allowed_s = allowed_us / 1e6 if allowed_us < math.inf else None
    if scan is None:
        return DeviceState(
            name, device.driver, None, None, allowed_s is not None, 0, count, {}, errors, allowed_s
        )
    flags = _last_flags(store, list(device.channels), scan, allowed_us)
    faults = {channel: flag for channel, flag in flags.items() if flag}
    age_us = now_us - scan.time_us
    return DeviceState(
        name,
        device.driver,
        scan.time_us,
        round(age_us / 1e6, 3),
        age_us > allowed_us,
        len(flags) - len(faults),
        count,
        faults,
        errors,
        allowed_s,
    )


def _last_flags(
    store: Store, channels: Sequence[str], newest: Scan, allowed_us: float
) -> dict[str, Flag | None]:
    """Each channel's flag in the newest scan or, if that did not read it, in a recent one."""

    def read_in(scan: Scan) -> dict[str, Flag | None]:
        blank = blank_channels(scan)
        unread = blank if 2 * len(blank) >= len(scan.channels) else ()
        return {name: flag for name, _, flag in scan.entries() if name not in unread}

    flags = read_in(newest)
    if not flags.keys() >= set(channels):
        span = int(max(EARLIEST, newest.time_us - allowed_us)), newest.time_us + 1
        starts = store.scans.step(channels, span, _SCANS_FOR_CHANNELS, forward=False)
        start_us = max((at for at in starts if at is not None), default=span[0])
        flags = {name: flag for name, _, flag in newest.entries()}
        for scan in store.scans.stream((start_us, span[1]), channels):
            flags |= read_in(scan)
    return {name: flags[name] for name in channels if name in flags}


def _advice(results: GroupResults, now_us: int) -> Reason:
    """What processing could not join, and what has been read since the standing profile."""
    advice, past = results.progress.advice, until_now(now_us)
    if results.settings_changed:
        return NO_REASON
    if not results.group.section or results.progress.pending or advice.has(Code.NEEDS_ROUND):
        return advice
    with suppress(DamagedResults):
        standing, newest = standing_profile(results, past), results.newest(past)
        if standing and newest and newest.time_us > standing.time_us:
            lacking = compress(newest.facts.sensors, unread_in(results, newest))
            return advice + Code.LATER_PROFILES(sensors=", ".join(lacking))
        start_us = newest.time_us + results.group.tolerance_us + 1 if newest else EARLIEST
        if later := results.last_block(RotationBlock, (start_us, past[1])):
            advice += Code.LATER_READINGS(last=format_time(int(later.time_us[-1]), results.zone))
    return advice


def _section(results: GroupResults, site: Site, scan_age_us: float, now_us: int) -> SectionState:
    try:
        return _readable_section(results, site, scan_age_us, now_us)
    except DamagedResults:
        return SectionState(results.group.name, Code.DAMAGED_RESULTS(), reason=Code.NO_RESULT())


def _readable_section(
    results: GroupResults, site: Site, scan_age_us: float, now_us: int
) -> SectionState:
    group, notice = results.group, results.notice()
    profile = standing_profile(results, until_now(now_us)) or standing_profile(results)
    if profile is None:
        return SectionState(group.name, notice, reason=Code.NO_RESULT())
    quality, reason = profile.whole_verdict
    has_model = group.section and group.section.model
    fit = results.newest_fit(until_now(now_us)) if has_model else None
    if fit and fit.cautions & Caution.LATE_BASELINE and quality != Quality.MISSING:
        quality, reason = Quality.SUSPECT, reason + Code.LATE_BASELINE()
    _, sd, x_m = profile.largest_deflection
    marks = zip(profile.facts.sensors, profile.marks.tolist(), strict=True)
    zeros = results.progress.zeros
    allowed_us = scan_age_us + MISSED_SLOTS * duration_us(site.schedule.process) + group.round_us
    is_overdue = now_us - profile.time_us > allowed_us
    return SectionState(
        name=group.name,
        notice=notice,
        time_us=profile.time_us,
        stale=is_overdue or has_missed_turns(results, profile.time_us, now_us),
        quality=quality,
        reason=reason,
        figures=_figures_of(profile),
        max_deflection_sd_mm=_figure(sd),
        max_deflection_x_m=_figure(x_m),
        max_moment_ratio_x_m=_figure(profile.peak_ratio_x_m),
        max_moment_ratio_sd=_figure(profile.peak_ratio_sd),
        narrow_bend_x_m=_figure(profile.narrow_bend_x_m),
        moment_knm=_figure(profile.peak_moment_knm),
        missing_sensors=tuple(n for n, m in marks if m & UNUSABLE and m != Mark.NOT_INSTALLED),
        baseline_us=zeros.baseline[0] if zeros and zeros.baseline else None,
        settings_version=profile.settings_version,
        outdated=profile.outdated,
        openings=tuple(profile.openings),
        model=model_state(fit) if has_model else None,
        stale_after_s=allowed_us / 1e6 if allowed_us < math.inf else None,
    )


def _figures_of(profile: Profile | None) -> dict[str, float | None]:
    return {
        each.status_key or each.name: _figure(each.read(profile)) if profile else None
        for each in shown_in(Output.STATUS)
    }


def _figure(value: float) -> float | None:
    return figure(value, 7)
