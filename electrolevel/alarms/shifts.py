"""Raises an alarm when anything but new readings shifts a section's newest result."""

import math
from collections.abc import Iterable, Sequence

from electrolevel.alarms.causes import cause_of_shift, last_amendment
from electrolevel.alarms.updates import Update, maintenance_alarm
from electrolevel.config import Site
from electrolevel.reasons import NO_REASON, Code, Reason
from electrolevel.results.overview import until_now
from electrolevel.results.provenance import KeptResult, KeptSection, LastResults, Provenance
from electrolevel.results.quality_flags import Mark, Remark, has_doubtful_time
from electrolevel.results.quantities import (
    DEFLECTION,
    DEPARTURE,
    MOMENT_RATIO,
    QUANTITIES,
    STRESS_RATIO,
)
from electrolevel.results.queries import GroupResults
from electrolevel.results.records import MODEL, PROFILES
from electrolevel.results.standing import standing_profile
from electrolevel.storage import Store
from electrolevel.storage.alarm_store import Alarm
from electrolevel.times import EARLIEST, LATEST, format_time

# By quantity, and by whether the figure is that of one place.
_SHIFTS = {
    (DEFLECTION.name, False): Code.LARGEST_DEFLECTION_SHIFTED,
    (DEFLECTION.name, True): Code.DEFLECTION_SHIFTED,
    (MOMENT_RATIO.name, False): Code.MOMENT_RATIO_SHIFTED,
    (STRESS_RATIO.name, True): Code.STRESS_RATIO_SHIFTED,
    (DEPARTURE.name, False): Code.DEPARTURE_SHIFTED,
}


def check_section(
    store: Store, site: Site, results: GroupResults, last: LastResults, version: int, now_us: int
) -> Update | None:
    """Compare a section's results with those that were kept, and keep today's in `last`."""
    group, progress = results.group, results.progress
    assert group.section is not None
    if not results.is_settled(PROFILES):
        return None
    provenance = Provenance.of(store.site, progress, version)
    name = group.name if group.name in last.sections else _former_name(site, results, last)
    kept = last.sections.get(name)
    update, same_times = None, kept.results if kept else []
    if kept and is_redefined(kept, provenance):
        # The comparison waits for the slab model, and for a renamed site's first result.
        again = [_computed_again(results, each) for each in kept.results]
        if not _newest_fit_is_done(results) or results.newest() is None:
            return None
        same_times = [each for each in again if each]
        pairs = zip(kept.results, again, strict=True)
        if shifts := _describe_shifts((old, new) for old, new in pairs if new):
            cause = cause_of_shift(store, site, group, kept, provenance)
            cause = Code.DATABASE_REPLACED() if kept.database_replaced else cause
            update = maintenance_alarm("shift", group.name, shifts + cause, now_us)
    newest = _newest_results(results, now_us) or same_times
    if (
        kept
        and not update
        and newest != same_times
        and (jump := _shift_at_a_stated_time(site, results, kept, now_us))
    ):
        update = maintenance_alarm("shift", group.name, jump, now_us)
    last.sections.pop(name, None)
    seen_us = [each.time_us for each in newest if each.product == PROFILES]
    seen_us += [min(kept.seen_us, now_us)] if kept and kept.seen_us is not None else []
    sensors = dict(group.section.sensors)
    amendment_id: int | None = last_amendment(store)
    if kept and kept.amendment_id != amendment_id and results.has_unprocessed_scans():
        amendment_id = kept.amendment_id
    last.sections[group.name] = KeptSection(
        provenance, sensors, newest, max(seen_us, default=None), amendment_id=amendment_id
    )
    return update


def shift_of_withdrawn(
    results: GroupResults, withdrawn: Sequence[Alarm], now_us: int
) -> Update | None:
    """Report alarms that an edit removed although no newest result moved."""
    if not withdrawn:
        return None
    detail = NO_REASON
    for alarm in withdrawn:
        unit = QUANTITIES.get(alarm.quantity, DEFLECTION).suffix
        detail += Code.CROSSING_GONE(number=str(alarm.id), peak=alarm.peak or 0.0, unit=unit)
    return maintenance_alarm("shift", results.group.name, detail + withdrawn[0].detail, now_us)


def _shift_at_a_stated_time(
    site: Site, results: GroupResults, kept: KeptSection, now_us: int
) -> Reason:
    """A jump in new results where an exclusion begins or ends, or a zero is stated or in doubt."""
    stated_us = {
        at for each in results.group.sensors for period in each.excluded for at in period[:2]
    }
    zeros = results.progress.zeros.sensors if results.progress.zeros else []
    stated_us |= {
        stage.start_us
        for sensor, stage_zeros in zip(results.group.sensors, zeros, strict=False)
        for stage, zero in zip(sensor.stages, stage_zeros, strict=True)
        if stage.movement_rad or zero.marks & Mark.UNKNOWN_MOVEMENT
    }
    seen_us = now_us if kept.seen_us is None else kept.seen_us
    for time_us in sorted(at for at in stated_us if seen_us < at <= now_us):
        before = results.newest((EARLIEST, time_us))
        after = next(results.profiles((time_us, until_now(now_us)[1])), None)
        if (
            before
            and after
            and (shifts := _describe_shifts([(KeptResult.of(before), KeptResult.of(after))]))
        ):
            return shifts + Code.STATED_CHANGE(time=format_time(time_us, site.zone))
    return NO_REASON


def is_redefined(kept: KeptSection, now: Provenance) -> bool:
    """Whether a section is computed with other settings or zeros than its kept results were."""
    before = kept.provenance
    if kept.database_replaced or (before.site, before.settings_digest) != (
        now.site,
        now.settings_digest,
    ):
        return True
    # While a baseline period lasts, each new reading moves the zeros a little.
    if before.baseline and before.baseline == now.baseline:
        start_us, stop_us = before.baseline
        if all(start_us <= each.time_us < stop_us for each in kept.results):
            return False
    return now.zeros_moved(before)


def _former_name(site: Site, results: GroupResults, last: LastResults) -> str:
    """The section that is gone and had a sensor of this one, or the same places; else nothing."""
    assert results.group.section is not None
    sensors = results.group.section.sensors
    for name, kept in last.sections.items():
        alike = sorted(kept.sensors.values()) == sorted(sensors.values())
        if name not in site.sections and (alike or kept.sensors.keys() & sensors.keys()):
            return name
    return ""


def _newest_fit_is_done(results: GroupResults) -> bool:
    newest = results.newest_fit()
    return newest is None or not newest.outdated


def _newest_results(results: GroupResults, now_us: int) -> list[KeptResult]:
    """The newest profile, the standing one, the newest with a lagging device, and the newest fit.

    Nothing, if the newest profile has no deflection or no trustworthy time.
    """
    group, past = results.group, until_now(now_us)
    ends_us = {past[1]}
    if len(group.sources) > 1:
        ends_us |= {at + group.tolerance_us + 1 for at in results.last_scan_times(past).values()}
    found = (results.newest((EARLIEST, min(at, past[1]))) for at in sorted(ends_us, reverse=True))
    profiles = {
        each.time_us: each
        for each in (*found, standing_profile(results, past))
        if each and not (has_doubtful_time(each.marks) or each.remarks & Remark.PARTIAL)
    }
    kept = [KeptResult.of(each) for each in profiles.values()]
    kept = [each for each in kept if each.figures]
    if kept and group.section and group.section.model:
        fit = results.newest_fit(past)
        kept += [KeptResult.of(fit)] if fit and not fit.outdated else []
    return kept


def _computed_again(results: GroupResults, kept: KeptResult) -> KeptResult | None:
    """Today's result for the time of a kept one: the first from then on, or else the newest."""
    later = (kept.time_us, LATEST)
    if kept.product == MODEL:
        found = next(results.fits(later), None) or results.newest_fit()
        return KeptResult.of(found) if found else None
    profile = next(results.profiles(later), None) or results.newest()
    return KeptResult.of(profile) if profile else None


def _describe_shifts(pairs: Iterable[tuple[KeptResult, KeptResult]]) -> Reason:
    """For each quantity, one figure that left its band: the main, the newest, the furthest out."""
    worst: dict[str, tuple[tuple[bool, int, float], Reason]] = {}
    for before, after in pairs:
        today = {(each.quantity, each.place): each for each in after.figures}
        for old in before.figures:
            code = _SHIFTS[old.quantity, bool(old.place)]
            if new := today.get((old.quantity, old.place)):
                bands = abs(new.value - old.value) / min(old.band, new.band)
                reason = code(place=old.place, before=old.value, after=new.value)
            elif code is Code.LARGEST_DEFLECTION_SHIFTED:
                bands, reason = math.inf, Code.LARGEST_DEFLECTION_GONE(before=old.value)
            else:
                continue
            rank = not old.place, before.time_us, bands
            if bands > 1 and (old.quantity not in worst or rank > worst[old.quantity][0]):
                worst[old.quantity] = rank, reason
    return sum((reason for _, reason in worst.values()), NO_REASON)
