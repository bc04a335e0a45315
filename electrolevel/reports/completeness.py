"""How much of the data that was due in a period is there. Call these inside a snapshot."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from electrolevel import spans
from electrolevel.analysis.arrays import IntArray
from electrolevel.config import Site
from electrolevel.config.stored_site import parse_stored
from electrolevel.errors import InputError
from electrolevel.results.quality_flags import Mark, rotation_quality
from electrolevel.results.queries import GroupResults
from electrolevel.results.records import RotationBlock
from electrolevel.scans import Quality
from electrolevel.spans import Span
from electrolevel.storage import Store
from electrolevel.storage.readings import State
from electrolevel.times import EARLIEST, LATEST, duration_us

Counts = Counter[Quality]
_FEWEST_GAPS = 3


@dataclass
class DeviceTally:
    """One device's scans against its slots."""

    name: str
    scans: int = 0
    due: int = 0
    missed: int = 0
    estimated: bool = False
    """Whether some slots were inferred from the spacing of scans, for want of a poll interval."""
    longest_gap: Span = (0, 0)
    channels: dict[str, Counts] = field(default_factory=dict)

    @property
    def share(self) -> float | None:
        """Of the slots that were due, those with a scan."""
        return 1 - self.missed / self.due if self.due else None


def device_tallies(store: Store, site: Site, names: Sequence[str], span: Span) -> list[DeviceTally]:
    """Each device against the poll interval that the settings of the time gave it."""
    stretches = list(_stretches(store, site, span))
    tallies = []
    for name in names:
        channels = list(site.devices[name].channels)
        tally = DeviceTally(name, channels={channel: Counter() for channel in channels})
        existed = store.scans.extent(channels, (EARLIEST, span[0])) is not None
        last_us = span[0] if existed else None
        for stretch, intervals in stretches:
            times = _scan_times(store, tally, stretch)
            if name in intervals:
                slots: _Slots | _Spacing = _Slots(stretch, intervals[name])
            else:
                slots = _Spacing(stretch, last_us is not None)
            for chunk in times:
                slots.take(chunk)
                _note_gaps(tally, chunk if last_us is None else np.append(last_us, chunk))
                last_us = int(chunk[-1])
            slots.add_to(tally)
        _note_gaps(tally, np.array([span[0] if last_us is None else last_us, span[1]]))
        tallies.append(tally)
    return tallies


def sensor_tallies(groups: Sequence[GroupResults], span: Span) -> dict[str, Counts]:
    """Each sensor's rotations by quality, from when it was installed."""
    found: dict[str, Counts] = {}
    for results in groups:
        group_counts = {s.name: Counts() for s in results.group.sensors if s.name not in found}
        for block in results.blocks(RotationBlock, span):
            for name, column in zip(block.facts.sensors, block.marks.T, strict=True):
                for mark, count in zip(*np.unique(column, return_counts=True), strict=True):
                    if name in group_counts and not mark & (Mark.ABSENT | Mark.NOT_INSTALLED):
                        group_counts[name][rotation_quality(int(mark))] += int(count)
        found |= group_counts
    return found


class _Slots:
    """Counts the slots of a known interval that begin within a stretch."""

    def __init__(self, stretch: Span, interval_us: int) -> None:
        self._interval_us = interval_us
        first, stop = (-(-edge // interval_us) for edge in stretch)
        self._due, self._filled, self._last = stop - first, 0, first - 1

    def take(self, times_us: IntArray) -> None:
        slots = np.unique(times_us // self._interval_us)
        self._filled += int((slots > self._last).sum())
        self._last = max(self._last, int(slots[-1]))

    def add_to(self, tally: DeviceTally) -> None:
        tally.due += self._due
        tally.missed += self._due - self._filled


class _Spacing:
    """Infers the slots of scans that were not polled from their usual spacing."""

    def __init__(self, stretch: Span, existed: bool) -> None:
        self._stretch, self._existed = stretch, existed
        self._usual_us = 0.0
        self._first_us: int | None = None
        self._last_us: list[int] = []
        self._scans = self._missed = 0

    def take(self, times_us: IntArray) -> None:
        gaps = np.diff(np.concatenate([np.array(self._last_us, np.int64), times_us]))
        if len(gaps) >= _FEWEST_GAPS:
            self._usual_us = float(np.median(gaps))
        if self._usual_us:
            self._missed += int(np.maximum(np.rint(gaps / self._usual_us) - 1, 0).sum())
        self._first_us = int(times_us[0]) if self._first_us is None else self._first_us
        self._last_us, self._scans = [int(times_us[-1])], self._scans + len(times_us)

    def add_to(self, tally: DeviceTally) -> None:
        if not self._usual_us or self._first_us is None:
            return
        before = (self._first_us - self._stretch[0]) * self._existed
        after = self._stretch[1] - 1 - self._last_us[0]
        missed = self._missed + int(before // self._usual_us + after // self._usual_us)
        tally.due += self._scans + missed
        tally.missed += missed
        tally.estimated = True


def _stretches(store: Store, site: Site, span: Span) -> Iterator[tuple[Span, dict[str, int]]]:
    """The span, cut where the settings changed, with the interval of each device then polled."""
    versions = store.settings.all()
    # A clock that stepped back must not make two versions hold at once.
    edges = np.maximum.accumulate([EARLIEST, *(each.first_used_us for each in versions), LATEST])
    for version, in_force in zip([None, *versions], pairwise(edges.tolist()), strict=True):
        for stretch in spans.intersect([in_force], [span]):
            intervals = {}
            with suppress(InputError):
                if version:
                    then = parse_stored(version.text, "", version.version, site.database).site
                    polled = (name for name, device in then.devices.items() if device.polled)
                    intervals = {name: duration_us(then.poll_interval(name)) for name in polled}
            yield stretch, intervals


def _scan_times(store: Store, tally: DeviceTally, span: Span) -> Iterator[IntArray]:
    """The times of a device's scans in chunks, counting their readings on the way."""
    channels = list(tally.channels)
    for chunk in store.scans.chunks(channels, span):
        readings = store.scans.read(channels, chunk)
        tally.scans += len(readings.times_us)
        states = np.where(readings.states == State.DOUBTFUL_TIME, State.SUSPECT, readings.states)
        for quality in Quality:
            counts = (states == State[quality.name]).sum(axis=0).tolist()
            for channel, count in zip(channels, counts, strict=True):
                tally.channels[channel][quality] += count
        if len(readings.times_us):
            yield readings.times_us


def _note_gaps(tally: DeviceTally, times_us: IntArray) -> None:
    gaps = np.diff(times_us)
    if len(gaps) and gaps.max() > tally.longest_gap[1] - tally.longest_gap[0]:
        at = int(np.argmax(gaps))
        tally.longest_gap = int(times_us[at]), int(times_us[at + 1])
