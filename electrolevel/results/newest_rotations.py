"""Each sensor's last processed rotation and its marks, even if its device lags by months."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import islice

import numpy as np

from electrolevel.errors import DamagedResults
from electrolevel.results.quality_flags import UNUSABLE, Mark
from electrolevel.results.queries import GroupResults
from electrolevel.results.records import RotationBlock
from electrolevel.spans import Span
from electrolevel.storage.scan_store import ScanStore
from electrolevel.times import DAY_US, EARLIEST

AT_FAULT = (UNUSABLE | Mark.FLAT) & ~int(Mark.ABSENT | Mark.NOT_INSTALLED | Mark.EXCLUDED)
"""The marks of a sensor that is meant to work and does not."""

# A sensor's last scan may not be processed yet, so the search goes on for some blocks before it.
_BLOCKS_BACK = 40
_LONGEST_LAG_US = 400 * DAY_US


@dataclass(frozen=True)
class NewestRotation:
    """One sensor at its last processed scan."""

    time_us: int
    rotation_rad: float
    marks: int
    at_fault_since_us: int | None
    """When its present fault began within the block that was read. It may be older."""


def newest_rotations(
    scans: ScanStore, results: GroupResults, span: Span
) -> dict[str, NewestRotation]:
    """The last rotation in a span of each of a group's sensors that has a readable one."""
    try:
        return _search(scans, results, span)
    except DamagedResults:
        return {}


def _search(scans: ScanStore, results: GroupResults, span: Span) -> dict[str, NewestRotation]:
    found: dict[str, NewestRotation] = {}
    newest = results.last_block(RotationBlock, span)
    if newest is None:
        return found
    _take(newest, {sensor.name for sensor in results.group.sensors}, found)
    stop_us = int(newest.time_us[0])
    lagging: dict[int, set[str]] = defaultdict(set)
    for sensor in results.group.sensors:
        if sensor.name not in found:
            times = scans.step(sensor.channels, (stop_us - _LONGEST_LAG_US, stop_us), forward=False)
            if known := [at for at in times if at is not None]:
                lagging[max(known)].add(sensor.name)
    for last_us, names in lagging.items():
        earlier = results.blocks(RotationBlock, (EARLIEST, last_us + 1), newest_first=True)
        for block in islice(earlier, _BLOCKS_BACK):
            _take(block, names, found)
            if names <= found.keys():
                break
    return found


def _take(block: RotationBlock, wanted: set[str], found: dict[str, NewestRotation]) -> None:
    for at, name in enumerate(block.facts.sensors):
        if name in found or name not in wanted:
            continue
        rows = np.flatnonzero(block.marks[:, at] != Mark.ABSENT)
        if len(rows):
            marks, times_us = block.marks[rows, at], block.time_us[rows]
            first_faulty = np.flatnonzero(marks & AT_FAULT == 0).max(initial=-1) + 1
            found[name] = NewestRotation(
                int(times_us[-1]),
                float(block.rotation_rad[rows[-1], at]),
                int(marks[-1]),
                int(times_us[first_faulty]) if first_faulty < len(rows) else None,
            )
