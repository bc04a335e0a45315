"""Works out which results a change of settings or a new scan affects."""

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

from electrolevel import spans
from electrolevel.processing.angles import look_back
from electrolevel.processing.gauges import by_reach, surround
from electrolevel.results.groups import (
    GAUGE,
    SENSORS,
    Group,
    SensorSettings,
    channels_of,
    digest_of,
)
from electrolevel.results.zeros import Zero, Zeros
from electrolevel.spans import ALWAYS, Span
from electrolevel.storage.readings import State
from electrolevel.storage.scan_store import ScanStore
from electrolevel.times import EARLIEST, LATEST

Timeline = list[tuple[int, str]]
"""Start times, each with a digest of all that results depend on from then until the next."""


def timeline_of(group: Group, zeros: Zeros) -> Timeline:
    """The settings and zeros in force at each time."""
    starts = {EARLIEST, *(edge for span in zeros.reset_clock for edge in span)}
    for sensor in group.sensors:
        starts |= {sensor.installed_us, *(stage.start_us for stage in sensor.stages)}
        starts |= {edge for period in sensor.excluded for edge in period[:2] if edge < LATEST}
    section = group.section and group.section.model_copy(
        update={"baseline": None, "excluded": (), "model": None, "chainage_m": None}
    )
    ends = group.section.anchors.gauges.values() if group.section else ()
    own = group.name if group.kind == GAUGE else None
    reservoir = None if group.kind == SENSORS else group.reservoir
    gauges = [group.gauges[name] for name in (*ends, reservoir, own) if name]
    is_adjusted = section and section.anchors.adjust
    accepted = [group.accepted_us.get(group.name)] if is_adjusted else []
    always = digest_of([section, gauges, zeros.anchors, *accepted])
    pairs = list(zip(group.sensors, zeros.sensors, strict=True))

    def digest_at(time_us: int) -> str:
        reset = any(start <= time_us < stop for start, stop in zeros.reset_clock)
        return digest_of([always, reset, [_in_force(group, *pair, time_us) for pair in pairs]])

    return [(start, digest_at(start)) for start in sorted(starts)]


def _in_force(group: Group, sensor: SensorSettings, zeros: list[Zero], time_us: int) -> Any:
    fixed = [sensor.name, sensor.rigid_length_m]
    if time_us < sensor.installed_us:
        return fixed
    notes = [note for start, stop, note in sensor.excluded if start <= time_us < stop]
    if notes:
        return fixed, notes
    at = bisect_right([stage.start_us for stage in sensor.stages], time_us) - 1
    stage = replace(sensor.stages[at], start_us=0, capsule=0, movement_rad=None)
    thermometer = stage.temperature and group.gauges[stage.temperature.gauge]
    return fixed, sensor.checks, sensor.noise_rad, stage, thermometer, zeros[at]


def changed_spans(
    scans: ScanStore, group: Group, old: Sequence[Sequence[Any]], new: Timeline
) -> list[Span]:
    """Where results differ between two timelines."""
    if not old:
        return [ALWAYS]

    def digest_at(timeline: Sequence[Sequence[Any]], time_us: int) -> str:
        return str(timeline[bisect_right(timeline, time_us, key=lambda entry: entry[0]) - 1][1])

    edges = sorted({entry[0] for entry in (*old, *new)} | {LATEST})
    differing = [(a, b) for a, b in pairwise(edges) if digest_at(old, a) != digest_at(new, a)]
    return _with_knock_on(scans, group, differing, group.sources.values())


def arrived_spans(scans: ScanStore, group: Group, after: int, until: int) -> list[Span]:
    """Where results are affected by the scans that came between two arrival numbers."""
    found: list[Span] = []
    for channels in group.sources.values():
        found += _with_knock_on(scans, group, scans.arrived(channels, after, until), [channels])
    for reach_us, alike in by_reach(group.gauges).items():
        channels = channels_of(alike)
        around = [
            surround(scans, alike, s, reach_us) for s in scans.arrived(channels, after, until)
        ]
        found += _with_knock_on(scans, group, around, group.sources.values())
    return spans.union(found)


def _with_knock_on(
    scans: ScanStore, group: Group, changed: list[Span], sources: Iterable[list[str]]
) -> list[Span]:
    """Add the scans whose checks look back at these spans, and the profiles that join them."""
    flat_us, count = look_back(group)
    found = []
    for span in spans.union(changed):
        start, stop = spans.widen(span, 0, flat_us)
        ends = [stop]
        begun = {
            stage.channel
            for sensor in group.sensors
            for stage in sensor.stages
            if max(stage.start_us, sensor.installed_us) < stop
        }
        for channels in sources if count else ():
            ends.append(end := _after_scans(scans, channels, stop, count))
            if end > stop:
                # Where sensors are read one at a time, each has its own next scans.
                counts = (scans.read(channels, (stop, end)).states != State.ABSENT).sum(axis=0)
                short = (each for each, n in zip(channels, counts, strict=True) if n < count)
                ends += [
                    _after_scans(scans, [each], stop, count) for each in short if each in begun
                ]
        found.append(spans.widen((start, max(ends)), group.reach_us, group.reach_us))
    return spans.union(found)


def _after_scans(scans: ScanStore, channels: list[str], start: int, count: int) -> int:
    """The end of the next `count` scans of some channels, or of as many as there are."""
    later = scans.step(channels, (start, LATEST), count - 1)
    extent = None if any(later) else scans.extent(channels, (start, LATEST))
    return min((at + 1 for at in later if at), default=extent[1] if extent else start)
