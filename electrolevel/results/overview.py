"""The present state of a site, for `status`."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from datetime import tzinfo
from typing import Any

import numpy as np

from electrolevel.config import Site
from electrolevel.config.device import FileDevice
from electrolevel.errors import DamagedResults
from electrolevel.processing.profiles import MODEL
from electrolevel.results.model_state import ModelState, model_state
from electrolevel.results.quality_flags import UNUSABLE, Mark
from electrolevel.results.queries import GroupResults, OpeningState, figure, results_of
from electrolevel.scans import Quality, Scan
from electrolevel.spans import Span
from electrolevel.storage import Store
from electrolevel.storage.alarm_store import Alarm, Event
from electrolevel.storage.notes import HEALTH
from electrolevel.times import DAY_US, EARLIEST, duration_us, format_time

# Results are stale after this many missed turns of the schedule.
_MISSED_TURNS = 3
_SCANS_FOR_INTERVAL, _GAPS_FOR_INTERVAL = 250, 20
# However seldom a site is read, results older than this are stale unless `stale_after` is given.
_LONGEST_AGE_US = 200 * DAY_US
_CLOCKS_DIFFER_US = 60 * 10**6
_DAEMON_SILENT_US = 180 * 10**6


@dataclass(frozen=True)
class DeviceState:
    """A device's newest scan."""

    name: str
    driver: str
    last_scan: str | None
    age_s: float | None
    stale: bool
    good: int
    channels: int
    faults: dict[str, str]
    """The quality and reason of each channel that is not good."""
    errors: dict[str, int]
    """How often each kind of fault has happened since the daemon started."""
    stale_after_s: float | None
    """The age beyond which its newest scan is stale."""


@dataclass(frozen=True)
class DaemonState:
    """What the daemon last said of itself."""

    running: bool
    started: str
    updated: str
    clock_doubtful: bool
    disk_free_mb: int
    disk_low: bool
    buffered_scans: int
    backlog_scans: int | None
    """Not yet sent to PostgreSQL; None where nothing is sent."""


@dataclass(frozen=True)
class SectionState:
    """A section's newest profile, by the sequential analysis. A figure is None if there is none."""

    name: str
    notice: str
    time: str | None = None
    stale: bool = False
    quality: Quality = Quality.MISSING
    reason: str = ""
    max_deflection_mm: float | None = None
    max_deflection_sd_mm: float | None = None
    max_deflection_x_m: float | None = None
    max_moment_ratio: float | None = None
    max_moment_ratio_x_m: float | None = None
    moment_knm: float | None = None
    """Where the ratio is largest."""
    disagreement_mm: float | None = None
    closure_mm: float | None = None
    level_m: float | None = None
    missing_sensors: tuple[str, ...] = ()
    baseline: str | None = None
    settings_version: int | None = None
    outdated: bool = False
    openings: tuple[OpeningState, ...] = ()
    model: ModelState | None = None


@dataclass(frozen=True)
class Overview:
    """A site at one moment."""

    site: str
    time: str
    devices: list[DeviceState]
    sections: list[SectionState]
    conflicts: int
    daemon: DaemonState | None
    alarms: list[dict[str, Any]]
    """The open ones."""
    unsent_notifications: int


def overview_of(store: Store, site: Site, now_us: int) -> Overview:
    """The newest scan of each device and the newest profile of each section."""
    with store.snapshot():
        sections = [each for each in results_of(store, site) if each.group.section]
        health = store.notes.get(HEALTH) or {}
        errors = health.get("errors", {})
        newest = {name: _newest_scan(store, site, name, now_us) for name in site.devices}
        allowed = {n: _allowed_age_us(store, site, n, scan, now_us) for n, scan in newest.items()}
        return Overview(
            site.site.name,
            format_time(now_us - now_us % 10**6, site.zone),
            [
                _device(site, name, scan, allowed[name], now_us, errors.get(name, {}))
                for name, scan in newest.items()
            ],
            [_section(results, site, allowed, now_us) for results in sections],
            store.scans.conflict_count(),
            _daemon(health, site, now_us) if health else None,
            [plain_alarm(alarm, site.zone) for alarm in store.alarms.open()],
            len(store.alarms.queued()),
        )


def plain_alarm(alarm: Alarm, zone: tzinfo) -> dict[str, Any]:
    """An alarm for JSON."""
    fields = asdict(alarm)
    del fields["basis"], fields["closed_after_us"]
    return _with_times(fields, zone)


def plain_event(event: Event, zone: tzinfo) -> dict[str, Any]:
    """A line of an alarm's history, for JSON."""
    return _with_times(asdict(event), zone)


def _with_times(fields: dict[str, Any], zone: tzinfo) -> dict[str, Any]:
    times = {k[:-3]: v and format_time(v, zone) for k, v in fields.items() if k.endswith("_us")}
    others = {k: v for k, v in fields.items() if not k.endswith("_us")}
    return {k: _figure(v) if isinstance(v, float) else v for k, v in others.items()} | times


def until_now(now_us: int) -> Span:
    """The past, with room for clocks that differ. Later times are a wrong clock or zone."""
    return EARLIEST, now_us + _CLOCKS_DIFFER_US


def _daemon(health: Mapping[str, Any], site: Site, now_us: int) -> DaemonState:
    copied = ("clock_doubtful", "disk_free_mb", "disk_low", "buffered_scans", "backlog_scans")
    return DaemonState(
        health["running"] and now_us - health["updated_us"] < _DAEMON_SILENT_US,
        format_time(health["started_us"], site.zone),
        format_time(health["updated_us"], site.zone),
        *(health[key] for key in copied),
    )


def _allowed_age_us(store: Store, site: Site, name: str, newest: Scan | None, now_us: int) -> float:
    """The age beyond which a device's newest scan is stale."""
    device = site.devices[name]
    turns_us = _MISSED_TURNS * duration_us(site.poll_interval(name))
    if not isinstance(device, FileDevice):
        return turns_us
    if device.stale_after:
        return duration_us(device.stale_after)
    if device.path:
        # How often a file is looked at says nothing of how often its logger is collected.
        return max(turns_us, DAY_US)
    if newest is None:
        return math.inf
    if now_us - newest.time_us <= DAY_US:
        return DAY_US
    return min(max(DAY_US, _MISSED_TURNS * _usual_interval_us(store, newest)), _LONGEST_AGE_US)


def _usual_interval_us(store: Store, newest: Scan) -> float:
    """The median time between a channel's last readings, or infinity if there is only one.

    A round on foot gives scans minutes apart, but it reads each channel once.
    """
    read = (channel for channel, value, _ in newest.entries() if value is not None)
    span = newest.time_us, newest.time_us + 1
    readings = store.scans.read([next(read, newest.channels[0])], span, _SCANS_FOR_INTERVAL)
    times_us = readings.times_us[np.isfinite(readings.values[:, 0])]
    gaps = np.sort(np.diff(times_us)[-_GAPS_FOR_INTERVAL:])
    return float(gaps[(len(gaps) - 1) // 2]) if len(gaps) else math.inf


def _newest_scan(store: Store, site: Site, name: str, now_us: int) -> Scan | None:
    channels = site.devices[name].channels
    return store.scans.latest(channels, until_now(now_us)) or store.scans.latest(channels)


def _device(
    site: Site, name: str, scan: Scan | None, allowed_us: float, now_us: int, errors: dict[str, int]
) -> DeviceState:
    device = site.devices[name]
    count = len(device.channels)
    allowed_s = allowed_us / 1e6 if allowed_us < math.inf else None
    if scan is None:
        return DeviceState(
            name, device.driver, None, None, allowed_s is not None, 0, count, {}, errors, allowed_s
        )
    flags = {channel: flag for channel, _, flag in scan.entries() if channel in device.channels}
    faults = {channel: f"{f.quality}: {f.reason}" for channel, f in flags.items() if f}
    age_us = now_us - scan.time_us
    return DeviceState(
        name,
        device.driver,
        format_time(scan.time_us, site.zone),
        round(age_us / 1e6, 3),
        age_us > allowed_us,
        len(flags) - len(faults),
        count,
        faults,
        errors,
        allowed_s,
    )


def _section(
    results: GroupResults, site: Site, allowed_ages_us: Mapping[str, float], now_us: int
) -> SectionState:
    try:
        return _readable_section(results, site, allowed_ages_us, now_us)
    except DamagedResults as error:
        return SectionState(results.group.name, str(error), reason="no result yet")


def _readable_section(
    results: GroupResults, site: Site, allowed_ages_us: Mapping[str, float], now_us: int
) -> SectionState:
    group, notice = results.group, results.notice().partition(": ")[2]
    profile = results.newest(until_now(now_us)) or results.newest()
    if profile is None:
        return SectionState(group.name, notice, reason="no result yet")
    record, (quality, reason) = profile.record, profile.whole_verdict
    deflection, sd, x_m = profile.largest_deflection
    marks = zip(profile.facts["sensors"], record["marks"].tolist(), strict=True)
    zeros = results.progress.zeros
    allowed_us = max(allowed_ages_us[device] for device in group.sources)
    allowed_us += _MISSED_TURNS * duration_us(site.schedule.process)
    return SectionState(
        name=group.name,
        notice=notice,
        time=format_time(profile.time_us, site.zone),
        stale=now_us - profile.time_us > allowed_us,
        quality=quality,
        reason=reason,
        max_deflection_mm=_figure(deflection),
        max_deflection_sd_mm=_figure(sd),
        max_deflection_x_m=_figure(x_m),
        max_moment_ratio=_figure(record["peak_ratio"]),
        max_moment_ratio_x_m=_figure(record["peak_ratio_x_m"]),
        moment_knm=_figure(record["peak_moment_knm"]),
        disagreement_mm=_figure(record["disagreement_m"] * 1000),
        closure_mm=_figure(record["sequential_closure_m"] * 1000),
        level_m=_figure(record["level_m"]),
        missing_sensors=tuple(n for n, m in marks if m & UNUSABLE and m != Mark.NOT_INSTALLED),
        baseline=format_time(zeros.baseline[0], site.zone) if zeros and zeros.baseline else None,
        settings_version=profile.settings_version,
        outdated=profile.outdated,
        openings=tuple(profile.openings),
        model=model_state(results.newest(until_now(now_us), MODEL), site.zone)
        if group.section and group.section.model
        else None,
    )


def _figure(value: float) -> float | None:
    return figure(value, 7)
