"""Finds the readings that zeros are set from, and notes what was looked at."""

from collections.abc import Mapping, Sequence

import numpy as np

from electrolevel import spans
from electrolevel.analysis.arrays import IntArray
from electrolevel.processing.angles import Angles, alone, read_angles, read_joined
from electrolevel.processing.zeros.reset_clock import find_reset_clock
from electrolevel.results.groups import Group, SensorSettings
from electrolevel.results.quality_flags import UNFIT_FOR_ZERO, UNUSABLE
from electrolevel.spans import Span
from electrolevel.storage.scan_store import ScanStore

_FIRST_STEP, _LONGEST_STEP = 32, 2048


class ReadingSearch:
    """Looks through one group's scans."""

    def __init__(
        self, scans: ScanStore, group: Group, empty_spans: Mapping[str, Sequence[Sequence[int]]]
    ) -> None:
        self.scans = scans
        self.group = group
        self.reset_clock, watched = find_reset_clock(scans, group)
        self.watched: list[Span] = watched
        """A scan that arrives in one of these could change what was found."""
        self.empty_spans = {name: spans.union(known) for name, known in empty_spans.items()}
        """Where each sensor is known to have no fit reading: a dead one is searched only once."""

    def fit_times(
        self, sensor: SensorSettings, span: Span, count: int, forward: bool = True
    ) -> IntArray:
        """Times of up to `count` readings that are fit to set a zero, the nearest first.

        The search runs from the span's start or, unless `forward`, from its end.
        """
        single = alone(self.group, sensor)
        found: list[int] = []
        left = spans.subtract([span], [*self.empty_spans.get(sensor.name, []), *self.reset_clock])
        size = _FIRST_STEP
        while left and len(found) < count:
            piece = self._piece(single, left[0 if forward else -1], size, forward)
            angles = read_angles(self.scans, single, piece)
            times = angles.times_us[angles.marks[:, 0] & UNFIT_FOR_ZERO == 0].tolist()
            found += times if forward else times[::-1]
            if not times:
                self.empty_spans[sensor.name] = spans.union(
                    [*self.empty_spans.get(sensor.name, []), piece]
                )
            left = spans.subtract(left, [piece])
            size = min(4 * size, _LONGEST_STEP)
        del found[count:]
        if len(found) == count:
            span = (span[0], found[-1] + 1) if forward else (found[-1], span[1])
        self.watched.append(span)
        return np.array(found, dtype=np.int64)

    def last_usable(self, sensor: SensorSettings, span: Span) -> IntArray:
        """The time of a span's last reading that gives a rotation, however suspect, if any."""
        single = alone(self.group, sensor)
        angles = read_angles(
            self.scans, single, self._piece(single, span, _FIRST_STEP, forward=False)
        )
        times: IntArray = angles.times_us[angles.marks[:, 0] & UNUSABLE == 0][-1:]
        if not len(times):
            return self.fit_times(sensor, span, 1, forward=False)
        self.watched.append((int(times[0]), span[1]))
        return times

    def joined(self, group: Group, span: Span) -> Angles:
        """The profile rows of some of the group's sensors."""
        self.watched.append(span)
        return read_joined(self.scans, group, span)

    def _piece(self, single: Group, span: Span, size: int, forward: bool) -> Span:
        cuts = [
            at
            for at in self.scans.step(single.channels, span, size, forward=forward)
            if at is not None
        ]
        if not cuts:
            return span
        return (span[0], min(cuts)) if forward else (max(cuts) + 1, span[1])
