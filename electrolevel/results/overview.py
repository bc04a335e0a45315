"""The present state of a site, for `status`."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from electrolevel.analysis.model_limits import Caution
from electrolevel.config import Site
from electrolevel.config.device import FileDevice
from electrolevel.errors import DamagedResults
from electrolevel.reasons import NO_REASON, Code, Reason
from electrolevel.results.model_state import ModelState, model_state
from electrolevel.results.quality_flags import UNUSABLE, Mark
from electrolevel.results.quantities import Output, Quantity, shown_in
from electrolevel.results.queries import GroupResults, results_of
from electrolevel.results.records import OpeningState, Profile, figure
from electrolevel.scans import Flag, Quality, Scan
from electrolevel.spans import Span
from electrolevel.storage import Store
from electrolevel.storage.alarm_store import Alarm
from electrolevel.storage.notes import HEALTH
from electrolevel.times import DAY_US, EARLIEST, duration_us

# Results are stale after this many missed slots of the schedule.
_MISSED_SLOTS = 3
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
    """A section's newest profile, by the sequential analysis. A figure is None if there is none."""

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
            now_us - now_us % 10**6,
            [
                _device(site, name, scan, allowed[name], now_us, errors.get(name, {}))
                for name, scan in newest.items()
            ],
            [_section(results, site, allowed, now_us) for results in sections],
            store.scans.conflict_count(),
            _daemon(health, now_us) if health else None,
            store.alarms.open(),
            len(store.alarms.queued()),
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


def _allowed_age_us(store: Store, site: Site, name: str, newest: Scan | None, now_us: int) -> float:
    """The age beyond which a device's newest scan is stale."""
    device = site.devices[name]
    missed_us = _MISSED_SLOTS * duration_us(site.poll_interval(name))
    if not isinstance(device, FileDevice):
        return missed_us
    if device.stale_after:
        return duration_us(device.stale_after)
    if device.path:
        # How often a file is looked at says nothing of how often its logger is collected.
        return max(missed_us, DAY_US)
    if newest is None:
        return math.inf
    if now_us - newest.time_us <= DAY_US:
        return DAY_US
    return min(max(DAY_US, _MISSED_SLOTS * _usual_interval_us(store, newest)), _LONGEST_AGE_US)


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


def _section(
    results: GroupResults, site: Site, allowed_ages_us: Mapping[str, float], now_us: int
) -> SectionState:
    try:
        return _readable_section(results, site, allowed_ages_us, now_us)
    except DamagedResults:
        return SectionState(results.group.name, Code.DAMAGED_RESULTS(), reason=Code.NO_RESULT())


def _readable_section(
    results: GroupResults, site: Site, allowed_ages_us: Mapping[str, float], now_us: int
) -> SectionState:
    group, notice = results.group, results.notice()
    profile = results.newest(until_now(now_us)) or results.newest()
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
    allowed_us = max(allowed_ages_us[device] for device in group.sources)
    allowed_us += _MISSED_SLOTS * duration_us(site.schedule.process)
    return SectionState(
        name=group.name,
        notice=notice,
        time_us=profile.time_us,
        stale=now_us - profile.time_us > allowed_us,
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
    )


def _figures_of(profile: Profile | None) -> dict[str, float | None]:
    return {
        each.status_key or each.name: _figure(each.read(profile)) if profile else None
        for each in shown_in(Output.STATUS)
    }


def _figure(value: float) -> float | None:
    return figure(value, 7)
