"""Tells a sensor that nobody read from one that was read and failed."""

import numpy as np

from electrolevel.analysis.arrays import BoolArray, IntArray
from electrolevel.results.groups import Group
from electrolevel.results.quality_flags import Flags, Mark
from electrolevel.scans import Flag, Scan

# An import stores these for a cell that holds nothing. A driver always says what went wrong.
_BLANKS = frozenset({Flag.missing("empty cell"), Flag.missing("no row in the file")})
_PARTIAL_SHARE = 0.25


def blank_channels(scan: Scan) -> set[str]:
    """The channels that a file's row left empty. A row with nothing at all is a failed scan."""
    blank = {channel for channel, _, flag in scan.entries() if flag in _BLANKS}
    return blank if len(blank) < len(scan.channels) else set()


def in_service(group: Group, times_us: IntArray) -> BoolArray:
    """For each time and sensor, whether the sensor is installed and not excluded."""
    found = times_us[:, None] >= np.array([sensor.installed_us for sensor in group.sensors])
    for at, sensor in enumerate(group.sensors):
        for start, stop, _ in sensor.excluded:
            found[(times_us >= start) & (times_us < stop), at] = False
    return found


def unread_sensors(group: Group, times_us: IntArray, marks: Flags) -> BoolArray:
    """For each row of joined marks, the sensors that are in service and were not read."""
    return np.asarray((marks & Mark.ABSENT != 0) & in_service(group, times_us))


def is_partial(group: Group, times_us: IntArray, marks: Flags) -> BoolArray:
    """Which rows of joined marks leave a quarter or more of the sensors unread.

    Such a row is a spot reading, or a round that is not finished. Outside a round, a device that
    has no scan at all is merely late, and its sensors are not counted.
    """
    absent = marks & Mark.ABSENT != 0
    if not absent.any():
        return np.zeros(len(marks), bool)
    due = in_service(group, times_us)
    if not group.round_us:
        devices = np.zeros(marks.shape, int)
        for at, sensor in enumerate(group.sensors):
            for stage in sensor.stages:
                devices[times_us >= stage.start_us, at] = list(group.sources).index(stage.device)
        for own in (devices == each for each in range(len(group.sources))):
            due &= ~own | (own & ~absent).any(axis=1, keepdims=True)
    unread = (due & absent).sum(axis=1)
    return np.asarray((unread > 0) & (unread >= _PARTIAL_SHARE * due.sum(axis=1)))
