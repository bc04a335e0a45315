"""A group's stored findings, and the doubt that they put on its other results.

The doubt is added when results are read, since a fault is found only after they were computed.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from electrolevel.analysis.arrays import FloatArray
from electrolevel.analysis.behaviour.findings import Finding, Kind
from electrolevel.analysis.incremental import incremental_matrix
from electrolevel.results.quality_flags import UNUSABLE, Mark
from electrolevel.results.records import AnyBlock, BehaviourBlock, ProfileBlock
from electrolevel.times import DAY_US, LATEST


@dataclass(frozen=True)
class Diagnosis:
    """A finding, with the names of its instruments.

    Attributes:
        start_us: When it began, as near as the scans tell.
        size: The finding's size, as it is known by now.
        effect_mm: The most that it has lately added to any deflection, if that can be told.
        was_movement: Whether it is a doubt that neighbours, or the site file, show to be movement.
    """

    finding: Finding
    names: tuple[str, ...]
    start_us: int
    size: float
    effect_mm: float | None
    was_movement: bool

    @property
    def doubted(self) -> str:
        """The instrument that it puts in doubt; none for a movement."""
        return self.names[0] if self.finding.doubted else ""

    @property
    def found_us(self) -> int:
        """When the evidence first sufficed."""
        return round(self.finding.found_day * DAY_US)

    @property
    def until_us(self) -> int:
        """When it ended; `LATEST` while it lasts."""
        end_day = self.finding.end_day
        return LATEST if end_day is None else round(end_day * DAY_US)


def doubts_during(diagnoses: Sequence[Diagnosis], first_us: int, last_us: int) -> list[Diagnosis]:
    """The findings that put an instrument in doubt at some time from one to another."""
    doubts = (each for each in diagnoses if each.doubted and not each.was_movement)
    return [each for each in doubts if each.start_us <= last_us and first_us < each.until_us]


def mark_doubts(block: AnyBlock, doubts: Sequence[Diagnosis]) -> None:
    """Make the doubted instruments suspect, in a block of records or of envelopes."""
    for each in doubts:
        if each.doubted in block.facts.sensors:
            marks = block.marks[..., block.facts.sensors.index(each.doubted)]
            during = (block.time_us >= each.start_us) & (block.time_us < each.until_us)
            marks[during & (marks & UNUSABLE == 0)] |= np.uint16(Mark.SUSPECT)


def widen_bands(
    block: ProfileBlock, doubts: Sequence[Diagnosis], days: BehaviourBlock, origin: int
) -> None:
    """Add the doubted sensors' errors, as the days around give them, to the profiles' deviations.

    Args:
        block: The profiles.
        doubts: The findings.
        days: The daily rows around the profiles.
        origin: The number of the station from which the deflection is counted.
    """
    facts = block.facts
    sensors_m, stations_m = np.array(facts.sensors_m), np.array(facts.stations_m)
    errors = np.zeros(block.rotation_rad.shape)
    for each in (d for d in doubts if d.doubted in facts.sensors):
        at = facts.sensors.index(each.doubted)
        during = (block.time_us >= each.start_us) & (block.time_us < each.until_us)
        during &= np.isfinite(block.rotation_rad[:, at])
        errors[during, at] = np.fmax(errors[:, at], _error_rad(each, block, days))[during]
    summing = incremental_matrix(sensors_m, stations_m, "trapezoid")
    moved_m = np.sqrt(errors**2 @ (summing - summing[origin]).T ** 2)
    block.sequential_sd_m = np.hypot(block.sequential_sd_m, moved_m)
    block.incremental_sd_m = np.hypot(block.incremental_sd_m, moved_m)
    # A wrong rotation bends the curve as far as the sensors on either side.
    gaps_m = np.gradient(sensors_m)
    reach = (abs(stations_m[:, None] - sensors_m) <= 1.5 * gaps_m) / gaps_m
    bent = np.sqrt(errors**2 @ reach.T**2)
    block.curvature_sd_per_m = np.hypot(block.curvature_sd_per_m, bent)
    if facts.stiffness_knm2 and facts.cracking_knm:
        ratios = bent * np.array(facts.stiffness_knm2) / facts.cracking_knm
        block.peak_ratio_sd = np.hypot(block.peak_ratio_sd, ratios.max(axis=1))


def _error_rad(doubt: Diagnosis, block: ProfileBlock, days: BehaviourBlock) -> FloatArray:
    """For each profile, the larger of a sensor's errors on the days before and after it."""
    finding = doubt.finding
    least = abs(finding.size) if finding.kind in (Kind.NOISE, Kind.STEP) else 0.0
    if doubt.doubted not in days.facts.sensors or not len(days):
        return np.full(len(block), least)
    errors = np.nan_to_num(abs(days.errors[:, days.facts.sensors.index(doubt.doubted)]))
    after = np.searchsorted(days.time_us, block.time_us)
    around = errors[np.clip([after - 1, after], 0, len(days) - 1)]
    return np.asarray(np.maximum(around.max(axis=0), least))
