"""Finds what a database has and a backup lacks, before the backup replaces it."""

from collections import Counter
from dataclasses import dataclass, field

from electrolevel.spans import ALWAYS, Span
from electrolevel.storage.amendments import Amendment
from electrolevel.storage.forwarding import backlog, unsent_amendments
from electrolevel.storage.store import Store, site_names


@dataclass
class Losses:
    """What would no longer be there.

    Attributes:
        readings: For each device, how many readings the backup lacks or has another value for.
        scans: How many scans have those.
        spans: The times of those.
        acknowledgements: How many alarms are acknowledged here and not in the backup.
        unsent_scans: How many scans the central server has not been sent.
        unsent_amendments: The numbers of the amendments that it has not been sent.
        other_sites: The database's other sites, which a restore does not bring back.
    """

    readings: Counter[str] = field(default_factory=Counter)
    scans: Counter[str] = field(default_factory=Counter)
    spans: dict[str, Span] = field(default_factory=dict)
    amendments: list[Amendment] = field(default_factory=list)
    acknowledgements: int = 0
    unsent_scans: int = 0
    unsent_amendments: list[int] = field(default_factory=list)
    other_sites: list[str] = field(default_factory=list)


def losses_of(present: Store, backup: Store) -> Losses:
    """Compare the readings in use, the amendments and the acknowledgements."""
    lost = Losses(other_sites=sorted(site_names(present.database).keys() - {present.site}))
    for chunk in present.scans.chunks(None, ALWAYS):
        found = list(present.scans.stream(chunk))
        if not found:
            continue
        kept: dict[int, dict[str, float | None]] = {scan.time_us: {} for scan in found}
        for scan in backup.scans.stream((found[0].time_us, found[-1].time_us + 1)):
            kept.get(scan.time_us, {}).update(zip(scan.channels, scan.values, strict=True))
        for scan in found:
            if lacking := zip(scan.channels, scan.values, strict=True) - kept[scan.time_us].items():
                lost.readings[scan.device] += len(lacking)
                lost.scans[scan.device] += 1
                first_us = lost.spans.get(scan.device, (scan.time_us,))[0]
                lost.spans[scan.device] = first_us, scan.time_us + 1
    tokens = {each.token for each in backup.amendments.all()}
    lost.amendments = [each for each in present.amendments.all() if each.token not in tokens]
    here, there = (
        {a.acknowledged_us for a in s.alarms.history(most=None)} for s in (present, backup)
    )
    lost.acknowledgements = len(here - there - {None})
    lost.unsent_scans = backlog(present)
    unsent = {each.token for each in unsent_amendments(present)}
    lost.unsent_amendments = [each.id for each in lost.amendments if each.token in unsent]
    return lost
