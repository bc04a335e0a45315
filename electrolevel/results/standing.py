"""Chooses the profile that stands for a section, which a less complete one must not displace."""

from collections.abc import Callable

import numpy as np

from electrolevel.analysis.arrays import BoolArray
from electrolevel.analysis.incremental import incremental_matrix
from electrolevel.results.quality_flags import Mark, Remark
from electrolevel.results.queries import GroupResults
from electrolevel.results.records import Profile, ProfileBlock
from electrolevel.results.unread import unread_sensors
from electrolevel.spans import ALWAYS, Span

# The search is made for every page and every check of the alarms, so it must end somewhere.
_MOST_PROFILES_BACK = 5000
# Unread sensors are missed if they gave this share of the deflection, and this many deviations.
_MISSED_SHARE, _MISSED_DEVIATIONS = 0.25, 3


def standing_profile(results: GroupResults, span: Span = ALWAYS) -> Profile | None:
    """The last profile in a span, or an earlier one that is more complete.

    A partial profile is passed over. So is one that shows less deflection and lacks the very
    sensors that showed it, as when their device is late. One whose sensors failed never is.
    """
    newest = results.newest(span)
    if newest is None or newest.facts.sensors != results.group.instruments:
        return newest
    if newest.remarks & Remark.PARTIAL:
        newest = _last_whole(results, span, lambda block: np.full(len(block), True)) or newest
    unread = unread_in(results, newest)
    if not unread.any() or newest.remarks & Remark.TOO_FEW:
        return newest
    earlier = _last_whole(
        results,
        (span[0], newest.time_us),
        lambda block: np.asarray((block.marks[:, unread] & Mark.ABSENT == 0).any(axis=1)),
    )
    if earlier and abs(newest.peak_deflection_m) < abs(earlier.peak_deflection_m):
        return earlier if _rests_on(earlier, unread, results.group.origin) else newest
    return newest


def unread_in(results: GroupResults, profile: Profile) -> BoolArray:
    """Which of the group's sensors are in service, and were not read for a profile."""
    group = results.group
    if profile.facts.sensors != group.instruments:
        return np.zeros(len(group.sensors), bool)
    return np.asarray(unread_sensors(group, np.array([profile.time_us]), profile.marks[None])[0])


def _last_whole(
    results: GroupResults, span: Span, wanted: Callable[[ProfileBlock], BoolArray]
) -> Profile | None:
    """The last of the wanted profiles that is not partial."""
    seen = 0
    for block in results.blocks(ProfileBlock, span, newest_first=True):
        if seen >= _MOST_PROFILES_BACK or block.facts.sensors != results.group.instruments:
            break
        rows = np.flatnonzero(wanted(block) & (block.remarks & Remark.PARTIAL == 0))
        if len(rows):
            return Profile(block, int(rows[-1]))
        seen += len(block)
    return None


def _rests_on(profile: Profile, sensors: BoolArray, origin: int) -> bool:
    """Whether a profile would lose much of its deflection without some of its sensors."""

    def largest_m(used: BoolArray) -> float:
        if not used.any():
            return 0.0
        x_m = np.array(profile.facts.sensors_m)[used]
        summing = incremental_matrix(x_m, profile.facts.stations_m, "trapezoid")
        deflection_m = summing @ np.tan(profile.rotation_rad[used])
        return float(np.abs(deflection_m - deflection_m[origin]).max())

    working = np.isfinite(profile.rotation_rad)
    whole_m = largest_m(working)
    noise_m = _MISSED_DEVIATIONS * profile.largest_deflection[1] / 1000
    return whole_m - largest_m(working & ~sensors) > max(_MISSED_SHARE * whole_m, noise_m)
