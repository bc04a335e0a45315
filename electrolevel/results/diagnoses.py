"""A group's stored findings, and the doubt that they put on its other results.

The doubt is added when results are read, since a fault is found only after they were computed.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from electrolevel.analysis.arrays import FloatArray
from electrolevel.analysis.behaviour.findings import Finding, Kind
from electrolevel.analysis.incremental import incremental_matrix
from electrolevel.results.quality_flags import UNUSABLE, Mark
from electrolevel.results.records import AnyBlock, BehaviourBlock, ProfileBlock
from electrolevel.spans import Span
from electrolevel.times import DAY_US, EARLIEST, LATEST

# Half of the smallest step that is found.
_NEGLIGIBLE_RAD = 2.5e-5
ERROR_REACH_US = 2 * DAY_US
"""How far from a profile a daily row may be, for its errors to widen that profile's band."""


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


@dataclass(frozen=True)
class Doubt:
    """A span in which a finding makes an instrument's results wrong.

    Attributes:
        least_rad: The error is at least this throughout.
        at_baseline_rad: The sensor's error at its baseline, which is part of its zero.
    """

    name: str
    start_us: int
    until_us: int
    least_rad: float = 0.0
    at_baseline_rad: float = 0.0

    @classmethod
    def of(cls, diagnosis: Diagnosis) -> "Doubt":
        """The doubt of a finding that did not last into the baseline."""
        finding = diagnosis.finding
        least = abs(finding.size) if finding.kind in (Kind.NOISE, Kind.STEP) else 0.0
        return cls(diagnosis.doubted, diagnosis.start_us, diagnosis.until_us, least)

    def overlaps(self, first_us: int, last_us: int) -> bool:
        """Whether it holds at some time from one to another."""
        return self.start_us <= last_us and first_us < self.until_us


def doubts_from_baseline(diagnosis: Diagnosis, baseline: Span, days: BehaviourBlock) -> list[Doubt]:
    """The doubts of a finding that held at its sensor's baseline.

    A rotation counts from the baseline, so it is wrong by the change of the error since then. The
    results after a knock are then right, and those before it wrong.

    Args:
        diagnosis: The finding.
        baseline: When the sensor's zero was taken.
        days: The daily rows of the finding and the baseline.
    """
    whole = Doubt.of(diagnosis)
    at = days.facts.sensors.index(whole.name)
    errors = days.errors[:, at].astype(np.float64)
    known = np.isfinite(errors + days.measured[:, at])
    times_us, errors = days.time_us[known], errors[known]
    first, stop = np.searchsorted(times_us, baseline).tolist()
    if first == len(errors):
        return [whole]
    zero = float(errors[first : max(stop, first + 1)].mean())
    if abs(zero) < _NEGLIGIBLE_RAD:
        return [whole]
    name, whole = whole.name, replace(whole, at_baseline_rad=zero)
    doubts = [Doubt(name, EARLIEST, whole.start_us, abs(zero), zero)]
    # An error that has gone from the readings stays in the zero.
    if whole.until_us < LATEST and abs(errors[-1]) < abs(zero) / 2:
        doubts.append(Doubt(name, whole.until_us, LATEST, abs(zero), zero))
    if diagnosis.finding.kind is not Kind.STEP:
        return [*doubts, whole]
    wrong = np.r_[False, abs(errors - zero) >= _NEGLIGIBLE_RAD, False]
    # A change may have come at any time between two days' rows.
    starts_us, stops_us = np.r_[whole.start_us, times_us + 1], np.r_[times_us, whole.until_us]
    for begin, end in np.flatnonzero(np.diff(wrong)).reshape(-1, 2):
        doubts.append(Doubt(name, int(starts_us[begin]), int(stops_us[end]), 0.0, zero))
    return doubts


def mark_doubts(block: AnyBlock, doubts: Sequence[Doubt]) -> None:
    """Make the doubted instruments suspect, in a block of records or of envelopes."""
    for each in doubts:
        if each.name in block.facts.sensors:
            marks = block.marks[..., block.facts.sensors.index(each.name)]
            during = (block.time_us >= each.start_us) & (block.time_us < each.until_us)
            marks[during & (marks & UNUSABLE == 0)] |= np.uint16(Mark.SUSPECT)


def widen_bands(block: ProfileBlock, doubts: Sequence[Doubt], days: BehaviourBlock) -> None:
    """Add the doubted sensors' errors, as the days around give them, to the profiles' deviations.

    Args:
        block: The profiles.
        doubts: The doubts that hold during the block.
        days: The daily rows around the profiles.
    """
    facts = block.facts
    sensors_m, stations_m = np.array(facts.sensors_m), np.array(facts.stations_m)
    errors = np.zeros(block.rotation_rad.shape)
    for each in (d for d in doubts if d.name in facts.sensors):
        at = facts.sensors.index(each.name)
        during = (block.time_us >= each.start_us) & (block.time_us < each.until_us)
        during &= np.isfinite(block.rotation_rad[:, at])
        errors[during, at] = np.fmax(errors[:, at], _error_rad(each, block, days))[during]
    summing = incremental_matrix(sensors_m, stations_m, "trapezoid")
    origin = -1 if facts.analysis and facts.analysis["origin_m"] else 0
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


def _error_rad(doubt: Doubt, block: ProfileBlock, days: BehaviourBlock) -> FloatArray:
    """For each profile, the larger of a sensor's errors in the daily rows beside it."""
    if doubt.name not in days.facts.sensors or not len(days):
        return np.full(len(block), doubt.least_rad)
    errors = days.errors[:, days.facts.sensors.index(doubt.name)]
    errors = np.nan_to_num(abs(errors - doubt.at_baseline_rad))
    after = np.searchsorted(days.time_us, block.time_us)
    beside = np.clip([after - 1, after], 0, len(days) - 1)
    near = abs(days.time_us[beside] - block.time_us) < ERROR_REACH_US
    return np.asarray(np.maximum((errors[beside] * near).max(axis=0), doubt.least_rad))
