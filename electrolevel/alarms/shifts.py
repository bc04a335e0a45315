"""Raises an alarm when anything but new readings shifts a section's newest result."""

from collections.abc import Iterable
from dataclasses import replace

from electrolevel.alarms.causes import cause_of_change
from electrolevel.alarms.updates import Update, maintenance_alarm
from electrolevel.config import Site
from electrolevel.processing.profiles import MODEL, PROFILES
from electrolevel.results.overview import until_now
from electrolevel.results.provenance import (
    Figure,
    KeptResult,
    KeptSection,
    LastResults,
    Provenance,
)
from electrolevel.results.quality_flags import Mark, joined
from electrolevel.results.queries import GroupResults, Profile
from electrolevel.storage import Store
from electrolevel.times import EARLIEST, LATEST

_NAMES = {
    "deflection_mm": "the largest deflection",
    "moment_ratio": "the cracking ratio",
    "departure_mm": "the departure from the model",
}
_NAMES_AT_A_PLACE = {
    "deflection_mm": "the deflection at {} m",
    "stress_ratio": "the stress ratio at {}",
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
            cause = cause_of_change(store, site, group, kept.provenance, provenance)
            update = maintenance_alarm("shift", group.name, joined(shifts, cause), now_us)
    last.sections.pop(name, None)
    newest = _newest_results(results, now_us) or same_times
    last.sections[group.name] = KeptSection(provenance, dict(group.section.sensors), newest)
    return update


def is_redefined(kept: KeptSection, now: Provenance) -> bool:
    """Whether a section is computed with other settings or zeros than its kept results were."""
    before = kept.provenance
    if (before.site, before.settings_digest) != (now.site, now.settings_digest):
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
    newest = results.newest(product=MODEL)
    return newest is None or not newest.outdated


def _is_dated(result: Profile) -> bool:
    return not (result.record["marks"] & Mark.DOUBTFUL_TIME).any()


def _newest_results(results: GroupResults, now_us: int) -> list[KeptResult]:
    """The newest profile, the newest that a lagging device takes part in, and the newest fit.

    Nothing, if the newest profile has no deflection or no trustworthy time.
    """
    group, past = results.group, until_now(now_us)
    ends_us = {past[1]}
    if len(group.sources) > 1:
        ends_us |= {at + group.tolerance_us + 1 for at in results.last_scan_times(past).values()}
    found = (results.newest((EARLIEST, min(at, past[1]))) for at in sorted(ends_us, reverse=True))
    profiles = {each.time_us: each for each in found if each and _is_dated(each)}
    kept = [KeptResult.of(PROFILES, each) for each in profiles.values()]
    kept = [each for each in kept if each.figures]
    if kept and group.section and group.section.model:
        fit = results.newest(past, MODEL)
        kept += [KeptResult.of(MODEL, fit)] if fit and not fit.outdated else []
    return kept


def _computed_again(results: GroupResults, kept: KeptResult) -> KeptResult | None:
    """Today's result for the time of a kept one: the first from then on, or else the newest."""
    later = results.profiles((kept.time_us, LATEST), product=kept.product)
    found = next(later, None) or results.newest(product=kept.product)
    return KeptResult.of(kept.product, found) if found else None


def _describe_shifts(pairs: Iterable[tuple[KeptResult, KeptResult]]) -> str:
    """For each quantity, its main figure if that has left its band, or else the furthest out."""
    worst: dict[str, tuple[tuple[bool, float], str]] = {}
    for before, after in pairs:
        today = {(each.quantity, each.place): each for each in after.figures}
        for old in before.figures:
            new = today.get((old.quantity, old.place))
            if new is None and (old.place or old.quantity != "deflection_mm"):
                continue
            new = new or replace(old, value=float("inf"))
            bands = abs(new.value - old.value) / min(old.band, new.band)
            rank = not old.place, bands
            if bands > 1 and (old.quantity not in worst or rank > worst[old.quantity][0]):
                name = _NAMES_AT_A_PLACE[old.quantity].format(old.place) if old.place else ""
                text = f"{name or _NAMES[old.quantity]} went from {_show(old)} to {_show(new)}"
                worst[old.quantity] = rank, text
    return joined(*(text for _, text in worst.values()))


def _show(figure: Figure) -> str:
    if figure.value == float("inf"):
        return "–"
    return f"{figure.value:z.1f} mm" if figure.quantity.endswith("_mm") else f"{figure.value:.2f}"
