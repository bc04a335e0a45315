"""Rates of deflection, which are worked out from pairs of stored profiles."""

import numpy as np

from electrolevel.analysis.arrays import BoolArray, FloatArray, IntArray
from electrolevel.analysis.incremental import incremental_matrix
from electrolevel.results.quality_flags import Flags, has_doubtful_time
from electrolevel.results.quantities import RATE
from electrolevel.results.queries import GroupResults
from electrolevel.results.records import ProfileBlock
from electrolevel.spans import Span
from electrolevel.times import DAY_US, EARLIEST


def rates(results: GroupResults, block: ProfileBlock, over_us: int) -> tuple[FloatArray, Flags]:
    """The fastest station's movement since the last profile that is at least `over_us` older.

    Returns:
        A rate in mm a day for each profile, or NaN; and the marks of the two profiles together.
    """
    found, marks = np.full(len(block), np.nan), block.marks.copy()
    rows, then = earlier_profiles(results, block, over_us)
    if len(rows):
        found[rows] = rates_between(results, block[rows], then)
        marks[rows] |= then.marks
    return found, marks


def earlier_profiles(
    results: GroupResults, block: ProfileBlock, over_us: int
) -> tuple[IntArray, ProfileBlock]:
    """The rows of a block that have a rate, and for each the profile that it is compared with."""
    rows = np.flatnonzero(_can_give_a_rate(block))
    if not len(rows):
        return rows, block[:0]
    wanted_us = block.time_us[rows] - over_us
    earlier = _profiles_up_to(results, block, (int(wanted_us[0]), int(wanted_us[-1]) + 1))
    index = np.searchsorted(earlier.time_us, wanted_us, side="right") - 1
    return rows[index >= 0], earlier[index[index >= 0]]


def rates_between(results: GroupResults, now: ProfileBlock, then: ProfileBlock) -> FloatArray:
    """The fastest station's movement between pairs of profiles, in mm a day."""
    elapsed_days = (now.time_us - then.time_us) / DAY_US
    return np.asarray(np.abs(_moved_mm(results, now, then)).max(axis=1, initial=0) / elapsed_days)


def _can_give_a_rate(block: ProfileBlock) -> BoolArray:
    dated = ~has_doubtful_time(block.marks)
    return np.asarray(dated & np.isfinite(block.peak_deflection_m))


def _profiles_up_to(results: GroupResults, like: ProfileBlock, span: Span) -> ProfileBlock:
    """The profiles in a span that can give a rate, and at least one before it, however old."""
    found = [like[:0]]
    for block in results.blocks(ProfileBlock, (EARLIEST, span[1]), newest_first=True):
        if block.data.dtype != like.data.dtype or block.facts.stations_m != like.facts.stations_m:
            break
        found.append(block[_can_give_a_rate(block) & (~block.outdated | like.outdated.all())])
        if len(found[-1]) and found[-1].time_us[0] <= span[0]:
            break
    return ProfileBlock(np.concatenate([each.data for each in reversed(found)]), like.facts)


def _moved_mm(results: GroupResults, now: ProfileBlock, then: ProfileBlock) -> FloatArray:
    """The movement of each station between pairs of profiles.

    Where the two have different sensors, only those that they share are compared. Otherwise a
    sensor that dies or returns would pass for movement.
    """
    moved: FloatArray = RATE.read(now) - RATE.read(then)
    turned = np.tan(now.rotation_rad, dtype=np.float64) - np.tan(then.rotation_rad)
    unlike = (np.isnan(now.rotation_rad) != np.isnan(then.rotation_rad)).any(axis=1)
    origin = results.group.origin
    for shared in np.unique(np.isfinite(turned[unlike]), axis=0):
        rows = unlike & (np.isfinite(turned) == shared).all(axis=1)
        if shared.sum() < 2:
            moved[rows] = np.nan
            continue
        x_m = np.array(now.facts.sensors_m)[shared]
        summing = incremental_matrix(x_m, now.facts.stations_m, "trapezoid")
        summed_mm = 1000 * turned[rows][:, shared] @ summing.T
        moved[rows] = summed_mm + (moved[rows, origin] - summed_mm[:, origin])[:, None]
    return moved
