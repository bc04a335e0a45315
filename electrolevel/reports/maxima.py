"""A section's extremes, from every stored result of a period, a block at a time."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Generic, TypeVar

import numpy as np

from electrolevel.analysis.arrays import FloatArray
from electrolevel.results.quality_flags import Remark
from electrolevel.results.quantities import DEFLECTION, DEPARTURE, MOMENT_RATIO, ROTATION
from electrolevel.results.queries import GroupResults
from electrolevel.results.records import Fit, FitBlock, Profile, ProfileBlock, RotationBlock
from electrolevel.spans import Span

_Found = TypeVar("_Found")


@dataclass
class Peak(Generic[_Found]):
    """The first record in which a size was largest."""

    size: float = -np.inf
    at: _Found | None = None
    column: int = 0

    def update(self, values: FloatArray, record_at: Callable[[int], _Found]) -> None:
        """Take a value, or a row of them, for each record. NaN is none."""
        table = np.where(np.isfinite(values), np.abs(values), -np.inf).reshape(len(values), -1)
        row, column = divmod(int(np.argmax(table)), table.shape[1])
        if table[row, column] > self.size:
            self.size, self.column, self.at = float(table[row, column]), column, record_at(row)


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
    deflection: Peak[Profile] = field(default_factory=Peak)
    moment_ratio: Peak[Profile] = field(default_factory=Peak)
    rotation: Peak[RotationBlock] = field(default_factory=Peak)
    departure: Peak[Fit] = field(default_factory=Peak)
    openings: dict[str, Peak[Profile]] = field(default_factory=dict)
    fit: Fit | None = None
    """The last fit of the slab model that found a support, or else the last attempt."""


def maxima_of(results: GroupResults, span: Span) -> Maxima:
    """Call this inside a snapshot."""
    found = Maxima()
    for block in results.blocks(ProfileBlock, span):
        usable = np.flatnonzero(block.remarks & Remark.TOO_FEW == 0).tolist()
        found.count += len(block)
        found.without_numbers += len(block) - len(usable)
        found.ends_without_numbers = len(block) - 1 not in usable
        found.outdated += int(block.outdated.sum())
        found.versions[block.settings_version] += len(block)
        if not usable:
            continue
        profile_at = partial(Profile, block)
        found.first, found.last = found.first or profile_at(usable[0]), profile_at(usable[-1])
        found.deflection.update(DEFLECTION.read(block), profile_at)
        found.moment_ratio.update(MOMENT_RATIO.read(block), profile_at)
        for at, name in enumerate(block.facts.openings):
            found.openings.setdefault(name, Peak()).update(
                block.opening_stress_kpa[:, at], profile_at
            )
    for rotations in results.blocks(RotationBlock, span):
        found.rotation.update(ROTATION.read(rotations), partial(_one_row, rotations))
    if results.group.section and results.group.section.model:
        for fits in results.blocks(FitBlock, span):
            found.departure.update(DEPARTURE.read(fits), partial(Fit, fits))
            if len(fitted := np.flatnonzero(np.isfinite(fits.forecast_peak_m))):
                found.fit = Fit(fits, int(fitted[-1]))
        found.fit = found.fit or results.newest_fit(span)
    return found


def _one_row(block: RotationBlock, row: int) -> RotationBlock:
    return block[np.array([row])]
