"""Long series for plots, thinned without losing their peaks. Call these inside a snapshot."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from electrolevel import spans
from electrolevel.analysis.arrays import BoolArray, FloatArray, IntArray
from electrolevel.processing.profiles import PROFILES
from electrolevel.processing.rotations import ROTATIONS
from electrolevel.results.quality_flags import Mark
from electrolevel.results.queries import GroupResults
from electrolevel.spans import Span
from electrolevel.storage import Store
from electrolevel.storage.envelopes import HIGH, LOW, RECORDS_PER_ENVELOPE, SAMPLE
from electrolevel.storage.readings import State

MOST_POINTS = 1000
_FEWEST_ENVELOPES = 150
_NO_DOUBT = int(Mark.ESTIMATED_ZERO | Mark.NOT_INSTALLED)

_Records = NDArray[np.void]
_Piece = tuple[IntArray, FloatArray, BoolArray]


@dataclass(frozen=True)
class Trace:
    """Points in order of time. NaN breaks the line where there were no values."""

    times_us: IntArray
    values: FloatArray
    doubtful: BoolArray
    """Whether the point, or when thinned one near it, is not simply good."""
    thinned: bool
    """If so, each stretch has only its lowest and highest value, at about their times."""


@dataclass(frozen=True)
class SectionHistory:
    """A section through time."""

    deflection_mm: Trace
    moment_ratio: Trace
    level_m: Trace
    pairs: tuple[IntArray, FloatArray, FloatArray]
    """Times with the level and the deflection at each, to plot one against the other."""


def thin(pieces: Iterable[_Piece], most: int = MOST_POINTS, thinned: bool = False) -> Trace:
    """At most about `most` points: the lowest and the highest of each equal stretch of time."""
    empty = (np.zeros(0, np.int64), np.zeros(0), np.zeros(0, bool))
    times, values, doubtful = (np.concatenate(each) for each in zip(empty, *pieces, strict=True))
    if len(times) <= most:
        return Trace(times, values, doubtful, thinned)
    stretch = ((times - times[0]) / (times[-1] + 1 - times[0]) * (most // 2)).astype(int)
    starts = np.flatnonzero(np.diff(stretch, prepend=-1))
    counts = np.diff(starts, append=len(times))
    keep = np.zeros(len(times), bool)
    for extreme in (np.fmin, np.fmax):
        best = np.repeat(extreme.reduceat(values, starts), counts)
        rows = np.flatnonzero((values == best) | np.isnan(best))
        keep[rows[np.diff(stretch[rows], prepend=-1) > 0]] = True
    return Trace(times[keep], values[keep], doubtful[keep], True)


def channel_history(store: Store, channel: str, span: Span, most: int = MOST_POINTS) -> Trace:
    """A channel's raw readings. This reads every scan; `sensor_history` is quicker."""
    traces = []
    for chunk in store.scans.chunks([channel], span):
        found = store.scans.read([channel], chunk)
        piece = found.times_us, found.values[:, 0], found.states[:, 0] != State.GOOD
        traces.append(thin([piece], most))
    pieces = [(each.times_us, each.values, each.doubtful) for each in traces]
    return thin(pieces, most, any(each.thinned for each in traces))


def sensor_history(
    results: GroupResults, sensor: str, span: Span, most: int = MOST_POINTS
) -> tuple[Trace, Trace]:
    """A sensor's raw readings, and its rotation in mrad."""
    runs = list(_runs(results, ROTATIONS, span))

    def trace(field: str, scale: float) -> Trace:
        pieces = []
        for facts, records, brief in runs:
            if sensor in facts["sensors"]:
                at = facts["sensors"].index(sensor)
                times, values = _points(records, brief, records[field][..., at])
                marks = records["marks"][..., at]
                every = np.repeat(marks[:, LOW], 2) if brief else marks
                some = np.repeat(marks[:, HIGH], 2) if brief else marks
                scanned = every & Mark.ABSENT == 0
                doubt = some & ~np.uint16(_NO_DOUBT | Mark.ABSENT) != 0
                pieces.append((times[scanned], scale * values[scanned], doubt[scanned]))
        return thin(pieces, most, any(brief for _, _, brief in runs))

    return trace("raw", 1), trace("rotation_rad", 1000)


def section_history(
    results: GroupResults, span: Span, x_m: float | None = None, most: int = MOST_POINTS
) -> SectionHistory:
    """A section's largest deflection, or that at the station nearest `x_m`, through time."""
    runs = list(_runs(results, PROFILES, span))

    def deflection(facts: Mapping[str, Any], records: _Records) -> FloatArray:
        if x_m is None:
            return np.asarray(1000 * records["peak_deflection_m"])
        at = np.argmin(np.abs(np.array(facts["stations_m"]) - x_m))
        return np.asarray(1000 * records["sequential_m"][..., at])

    def trace(values_of: Callable[[Mapping[str, Any], _Records], FloatArray]) -> Trace:
        pieces = []
        for facts, records, brief in runs:
            sensors = (records["marks"] & ~np.uint16(_NO_DOUBT)).any(axis=-1)
            doubt = sensors | (records["remarks"] != 0)
            doubt = np.repeat(doubt[:, HIGH], 2) if brief else doubt
            pieces.append((*_points(records, brief, values_of(facts, records)), doubt))
        return thin(pieces, most, any(brief for _, _, brief in runs))

    samples = [(facts, records[:, SAMPLE] if brief else records) for facts, records, brief in runs]
    columns = [
        (each["time_us"], each["level_m"], deflection(facts, each)) for facts, each in samples
    ]
    empty = (np.zeros(0, np.int64), np.zeros(0), np.zeros(0))
    times, levels, moved = (np.concatenate(each) for each in zip(empty, *columns, strict=True))
    rows = np.flatnonzero(np.isfinite(levels) & np.isfinite(moved))
    if len(rows) > most:
        extremes = [pick(each[rows]) for each in (levels, moved) for pick in (np.argmin, np.argmax)]
        rows = rows[np.unique([*np.linspace(0, len(rows) - 1, most).astype(int), *extremes])]
    return SectionHistory(
        trace(deflection),
        trace(lambda _, records: records["peak_ratio"]),
        trace(lambda _, records: records["level_m"]),
        (times[rows], levels[rows], moved[rows]),
    )


def _points(records: _Records, brief: bool, values: FloatArray) -> tuple[IntArray, FloatArray]:
    if not brief:
        return records["time_us"], values.astype(np.float64)
    ends = values[:, [LOW, HIGH]].astype(np.float64)
    # A run that ends nearer its lowest value was falling.
    falling = values[:, SAMPLE] - ends[:, 0] < ends[:, 1] - values[:, SAMPLE]
    ends[falling] = ends[falling, ::-1]
    return records["time_us"][:, [LOW, HIGH]].ravel(), ends.ravel()


def _runs(
    results: GroupResults, product: str, span: Span
) -> Iterator[tuple[Mapping[str, Any], _Records, bool]]:
    """Records, or their envelopes where a span has very many, with which of the two they are."""
    briefs = results.envelopes(product, span, _FEWEST_ENVELOPES * RECORDS_PER_ENVELOPE)
    if not briefs:
        yield from (
            (block.facts, block.records, False) for block, _ in results.blocks(product, span)
        )
        return
    covered = (
        int(briefs[0].records["time_us"][0, LOW]),
        int(briefs[-1].records["time_us"][-1, HIGH]) + 1,
    )
    ends = spans.subtract([span], [covered])
    before, after = (
        [end for end in ends if (end[0] < covered[0]) == first] for first in (True, False)
    )
    for block, _ in (found for end in before for found in results.blocks(product, end)):
        yield block.facts, block.records, False
    yield from ((block.facts, block.records, True) for block in briefs)
    for block, _ in (found for end in after for found in results.blocks(product, end)):
        yield block.facts, block.records, False
