"""How old a scan or a profile may be before it is stale."""

import math
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from electrolevel.analysis.arrays import IntArray
from electrolevel.config import Site
from electrolevel.config.device import FileDevice
from electrolevel.errors import DamagedResults
from electrolevel.results.quality_flags import Remark
from electrolevel.results.queries import GroupResults
from electrolevel.results.records import ProfileBlock, RotationBlock
from electrolevel.scans import Scan
from electrolevel.spans import Span
from electrolevel.storage.scan_store import ScanStore
from electrolevel.times import DAY_US, EARLIEST, duration_us

MISSED_SLOTS = 3
"""Results are stale after this many missed slots of the schedule."""

_SCANS_FOR_INTERVAL, _GAPS_FOR_INTERVAL, _MOST_BLOCKS = 250, 20, 40
# However seldom a site is read, results older than this are stale unless `stale_after` is given.
_LONGEST_AGE_US = 200 * DAY_US


def allowed_age_us(
    scans: ScanStore,
    site: Site,
    name: str,
    newest: Scan | None,
    sections: Sequence[GroupResults],
    past: Span,
) -> float:
    """The age beyond which a device's newest scan is stale.

    A device that is read by hand goes by the profiles of those `sections` that it alone supplies.
    """
    device = site.devices[name]
    missed_us = MISSED_SLOTS * duration_us(site.poll_interval(name))
    if not isinstance(device, FileDevice):
        return missed_us
    if device.stale_after:
        return duration_us(device.stale_after)
    if device.path:
        # How often a file is looked at says nothing of how often its logger is collected.
        return max(missed_us, DAY_US)
    if newest is None:
        return math.inf
    # Spot readings, and the daily level in the same file, say nothing of how often rounds are due.
    own = (each for each in sections if list(each.group.sources) == [name])
    known_us = [interval for each in own if (interval := _profile_interval_us(each, past))]
    usual_us = max(known_us) if known_us else _channel_interval_us(scans, newest)
    return min(max(DAY_US, MISSED_SLOTS * usual_us), _LONGEST_AGE_US)


def has_missed_turns(results: GroupResults, time_us: int, now_us: int) -> bool:
    """Whether, at each of three usual times after a profile, only some sensors were read.

    Spot readings come at times of their own. These are from a logger that has lost the others.
    """
    group = results.group
    if len(group.sources) > 1 or not results.is_settled(ProfileBlock.product):
        return False
    if results.last_block(RotationBlock, (time_us + group.tolerance_us + 1, now_us + 1)) is None:
        return False
    if (usual_us := _profile_interval_us(results, (EARLIEST, time_us + 1))) in (0, math.inf):
        return False
    turns_us = time_us + usual_us * np.arange(1, MISSED_SLOTS + 1)
    return all(
        results.last_block(RotationBlock, (int(at - usual_us / 4), int(at + usual_us / 4)))
        for at in turns_us
    )


def _profile_interval_us(results: GroupResults, span: Span) -> float:
    """The usual time between a section's last profiles; 0 if it has none.

    Partial ones count only until there are two that are whole.
    """
    times_us = whole_us = np.zeros(0, np.int64)
    with suppress(DamagedResults):
        for count, block in enumerate(results.blocks(ProfileBlock, span, newest_first=True)):
            times_us = np.append(block.time_us, times_us)
            whole_us = np.append(block.time_us[block.remarks & Remark.PARTIAL == 0], whole_us)
            if len(whole_us) > _GAPS_FOR_INTERVAL or count >= _MOST_BLOCKS:
                break
    return _median_gap_us(whole_us if len(whole_us) > 1 else times_us) if len(times_us) else 0


def _channel_interval_us(scans: ScanStore, newest: Scan) -> float:
    """The usual time between the last readings of a channel that is in a scan.

    A round on foot gives scans minutes apart, but it reads each channel once.
    """
    read = (channel for channel, value, _ in newest.entries() if value is not None)
    span = newest.time_us, newest.time_us + 1
    readings = scans.read([next(read, newest.channels[0])], span, _SCANS_FOR_INTERVAL)
    return _median_gap_us(readings.times_us[np.isfinite(readings.values[:, 0])])


def _median_gap_us(times_us: IntArray) -> float:
    """Of the last few; infinity if there is only one time."""
    gaps = np.sort(np.diff(times_us)[-_GAPS_FOR_INTERVAL:])
    return float(gaps[(len(gaps) - 1) // 2]) if len(gaps) else math.inf
