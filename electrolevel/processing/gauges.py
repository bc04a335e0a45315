"""Levels, temperatures and anchors at the times of other scans."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from electrolevel import spans
from electrolevel.analysis.alignment import interpolate
from electrolevel.analysis.arrays import BoolArray, FloatArray, IntArray
from electrolevel.analysis.checks import outside
from electrolevel.config.sensors import Gauge
from electrolevel.results.columns import Facts
from electrolevel.results.groups import Group, channels_of
from electrolevel.results.quality_flags import Mark
from electrolevel.results.records import GaugeBlock
from electrolevel.spans import Span
from electrolevel.storage.readings import Readings, State
from electrolevel.storage.scan_store import ScanStore
from electrolevel.times import duration_us

_MOST_PIECES = 4
_MARK_OF_STATE = {
    State.GOOD: 0,
    State.SUSPECT: Mark.SUSPECT,
    State.DOUBTFUL_TIME: Mark.DOUBTFUL_TIME,
}


def gauge_values(
    scans: ScanStore,
    gauges: Mapping[str, Gauge],
    times_us: IntArray,
    doubtful_times: BoolArray | None = None,
) -> dict[str, FloatArray]:
    """Each gauge at these rising times, in its own unit; NaN where it is not known.

    Readings from a doubtful clock are used only at the times that `doubtful_times` marks.
    """
    found = {name: np.full(len(times_us), np.nan) for name in gauges}
    for reach_us, alike in by_reach(gauges).items():
        for rows in _pieces(times_us, 2 * reach_us):
            span = int(times_us[rows[0]]), int(times_us[rows[-1]]) + 1
            span = surround(scans, alike, span, reach_us)
            passes = [(rows, [State.GOOD])]
            if doubtful_times is not None and doubtful_times[rows].any():
                passes.append((rows[doubtful_times[rows]], [State.GOOD, State.DOUBTFUL_TIME]))
            for pass_rows, states in passes:
                times, values = _read(scans, alike, span, states)
                for name, gauge in alike.items():
                    limits_us = duration_us(gauge.max_gap), duration_us(gauge.join_within)
                    found[name][pass_rows] = interpolate(
                        times, values[name], times_us[pass_rows], *limits_us
                    )
    return found


def good_readings(
    scans: ScanStore, gauge: Gauge, span: Span
) -> Iterator[tuple[IntArray, FloatArray]]:
    """The times and values of a gauge's good readings, a chunk at a time."""
    gauges = {gauge.channel or "": gauge}
    for chunk in scans.chunks(channels_of(gauges), span):
        times_us, found = _read(scans, gauges, chunk)
        [values] = found.values()
        yield times_us[np.isfinite(values)], values[np.isfinite(values)]


def gauge_block(scans: ScanStore, group: Group, span: Span, version: int) -> GaugeBlock:
    """The `gauge` product: a watched gauge's values, with the level at each."""
    own = {group.name: group.gauges[group.name]}
    readings = scans.read(channels_of(own), span)
    values = _values(readings, own, list(_MARK_OF_STATE))[group.name]
    rows = np.flatnonzero(np.isfinite(values))
    block = GaugeBlock.blank(len(rows), Facts(sensors=[group.name]), version)
    block.time_us, block.value = readings.times_us[rows], values[rows]
    for state, mark in _MARK_OF_STATE.items():
        block.marks[readings.states[rows, 0] == state] = mark
    if name := group.reservoir:
        block.level_m = gauge_values(scans, {name: group.gauges[name]}, block.time_us)[name]
    return block


def value_at_baseline(scans: ScanStore, group: Group, name: str, baseline: Span) -> float:
    """A gauge's mean over a group's baseline, unless the site file gives it; NaN if unknown."""
    gauge = group.gauges[name]
    if gauge.baseline_value is not None:
        return gauge.baseline_value
    first, stop = scans.extent(group.channels, baseline) or baseline
    times = np.unique(first + np.linspace(0, stop - 1 - first, 1000).astype(np.int64))
    values = gauge_values(scans, {name: gauge}, times)[name]
    return np.nan if np.isnan(values).all() else float(np.nanmean(values))


def by_reach(gauges: Mapping[str, Gauge]) -> dict[int, dict[str, Gauge]]:
    """The gauges, gathered by how far in time one reading can count."""
    gathered: dict[int, dict[str, Gauge]] = defaultdict(dict)
    for name, gauge in gauges.items():
        gathered[duration_us(max(gauge.max_gap, gauge.join_within))][name] = gauge
    return gathered


def surround(scans: ScanStore, gauges: Mapping[str, Gauge], span: Span, reach_us: int) -> Span:
    """The span widened to a good reading of every gauge on each side, or else by `reach_us`."""

    def all_seen(part: Span) -> bool:
        return all(np.isfinite(each).any() for each in _read(scans, gauges, part)[1].values())

    start, stop = spans.widen(span, reach_us, reach_us)
    before = scans.step(channels_of(gauges), (start, span[0]), forward=False)
    near = min((at for at in before if at is not None), default=None)
    if near is not None and all_seen((near, span[0])):
        start = near
    after = scans.step(channels_of(gauges), (span[1], stop))
    near = max((at for at in after if at is not None), default=None)
    if near is not None and all_seen((span[1], near + 1)):
        stop = near + 1
    return start, stop


def _read(
    scans: ScanStore,
    gauges: Mapping[str, Gauge],
    span: Span,
    states: Sequence[State] = (State.GOOD,),
) -> tuple[IntArray, dict[str, FloatArray]]:
    readings = scans.read(channels_of(gauges), span)
    return readings.times_us, _values(readings, gauges, states)


def _values(
    readings: Readings, gauges: Mapping[str, Gauge], states: Sequence[State]
) -> dict[str, FloatArray]:
    raw = np.where(np.isin(readings.states, states), readings.values, np.nan)
    found = {}
    for name, gauge in gauges.items():
        with np.errstate(over="ignore"):
            values = (
                gauge.offset + gauge.factor * raw[:, readings.channels.index(gauge.channel or name)]
            )
        found[name] = np.where(outside(values, gauge.possible), np.nan, values)
    return found


def _pieces(times_us: IntArray, gap_us: int) -> list[IntArray]:
    """Rows in a few runs, so that one old time does not cause years to be read."""
    gaps = np.diff(times_us)
    widest = np.sort(np.argsort(gaps)[1 - _MOST_PIECES :])
    cuts = widest[gaps[widest] > max(gap_us, 10 * np.median(gaps) if len(gaps) > 9 else 0)] + 1
    return np.split(np.arange(len(times_us)), cuts) if len(times_us) else []
