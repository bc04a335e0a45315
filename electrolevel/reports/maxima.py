"""A section's extremes, from every stored result of a period, a block at a time."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from electrolevel.analysis.arrays import FloatArray
from electrolevel.processing.profiles import MODEL, PROFILES
from electrolevel.processing.rotations import ROTATIONS
from electrolevel.results.quality_flags import UNUSABLE, Remark
from electrolevel.results.queries import GroupResults, Profile
from electrolevel.spans import Span
from electrolevel.storage.result_store import StoredBlock


@dataclass
class Peak:
    """The first record in which a size was largest."""

    size: float = -np.inf
    at: Profile | None = None
    column: int = 0

    def offer(self, block: StoredBlock, sizes: FloatArray) -> None:
        """Take a size, or a row of them, for each record. NaN is none."""
        table = np.where(np.isfinite(sizes), sizes, -np.inf).reshape(len(sizes), -1)
        row, column = divmod(int(np.argmax(table)), table.shape[1])
        if table[row, column] > self.size:
            self.size, self.column = float(table[row, column]), column
            self.at = _record(block, row)


@dataclass
class Maxima:
    """One section over a period. `first` and `last` are profiles that have numbers."""

    first: Profile | None = None
    last: Profile | None = None
    count: int = 0
    without_numbers: int = 0
    ends_without_numbers: bool = False
    outdated: int = 0
    versions: Counter[int] = field(default_factory=Counter)
    deflection: Peak = field(default_factory=Peak)
    moment_ratio: Peak = field(default_factory=Peak)
    rotation: Peak = field(default_factory=Peak)
    departure: Peak = field(default_factory=Peak)
    openings: dict[str, Peak] = field(default_factory=dict)
    fit: Profile | None = None
    """The last fit of the slab model that found a support, or else the last attempt."""


def maxima_of(results: GroupResults, span: Span) -> Maxima:
    """Call this inside a snapshot."""
    found = Maxima()
    for block, outdated in results.blocks(PROFILES, span):
        records = block.records
        usable = np.flatnonzero(records["remarks"] & Remark.TOO_FEW == 0)
        found.count += len(records)
        found.without_numbers += len(records) - len(usable)
        found.ends_without_numbers = len(records) - 1 not in usable
        found.outdated += int(outdated.sum())
        found.versions[block.settings_version] += len(records)
        if not len(usable):
            continue
        found.first = found.first or _record(block, usable[0], bool(outdated[usable[0]]))
        found.last = _record(block, usable[-1], bool(outdated[usable[-1]]))
        found.deflection.offer(block, np.abs(records["peak_deflection_m"]))
        found.moment_ratio.offer(block, records["peak_ratio"])
        for at, name in enumerate(block.facts.get("openings", ())):
            stress = np.maximum(records["hole_kpa"][:, at], records["edge_kpa"][:, at])
            found.openings.setdefault(name, Peak()).offer(block, stress)
    for block, _ in results.blocks(ROTATIONS, span):
        sizes = np.abs(block.records["rotation_rad"])
        found.rotation.offer(block, np.where(block.records["marks"] & UNUSABLE, np.nan, sizes))
    if results.group.section and results.group.section.model:
        for block, _ in results.blocks(MODEL, span):
            found.departure.offer(block, np.abs(block.records["departure_m"]))
            fitted = np.flatnonzero(np.isfinite(block.records["forecast_peak_m"]))
            if len(fitted):
                found.fit = _record(block, fitted[-1])
        found.fit = found.fit or results.newest(span, MODEL)
    return found


def _record(block: StoredBlock, row: int, outdated: bool = False) -> Profile:
    # A copy, or the record would keep its whole block in memory.
    record = block.records[row : row + 1].copy()[0]
    return Profile("", record, block.facts, block.settings_version, outdated)
