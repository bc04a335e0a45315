"""Long series for plots, thinned without losing their peaks. Call these inside a snapshot."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from electrolevel.analysis.arrays import BoolArray, FloatArray, IntArray
from electrolevel.results.columns import Block
from electrolevel.results.quality_flags import Mark
from electrolevel.results.quantities import DEFLECTION, Output, Quantity, shown_in
from electrolevel.results.queries import GroupResults
from electrolevel.results.records import ProfileBlock, RotationBlock
from electrolevel.spans import Span
from electrolevel.storage import Store
from electrolevel.storage.envelopes import HIGH, LOW, RECORDS_PER_ENVELOPE, SAMPLE
from electrolevel.storage.readings import State

MOST_POINTS = 1000
_FEWEST_ENVELOPES = 150
_NO_DOUBT = int(Mark.ESTIMATED_ZERO | Mark.NOT_INSTALLED)

_Block = TypeVar("_Block", RotationBlock, ProfileBlock)
_Piece = tuple[IntArray, FloatArray, BoolArray] | tuple[IntArray, FloatArray, BoolArray, FloatArray]
"""Times, values, doubts, and perhaps the values' standard deviations."""


@dataclass(frozen=True)
class Trace:
    """Points in order of time. NaN breaks the line where there were no values."""

    times_us: IntArray
    values: FloatArray
    doubtful: BoolArray
    """Whether the point, or when thinned one near it, is not simply good."""
    thinned: bool
    """If so, each stretch has only its lowest and highest value, at about their times."""
    sd: FloatArray | None = None
    """The values' standard deviations, for a quantity that is drawn with a band."""


@dataclass(frozen=True)
class SectionHistory:
    """A section through time."""

    traces: dict[Quantity[Any], Trace]
    """Each quantity that has a history."""
    pairs: tuple[IntArray, FloatArray, FloatArray]
    """Times with the level and the deflection at each, to plot one against the other."""


def thin(pieces: Iterable[_Piece], most: int = MOST_POINTS, thinned: bool = False) -> Trace:
    """At most about `most` points: the lowest and the highest of each equal stretch of time."""
    empty = [np.zeros(0, np.int64), np.zeros(0), np.zeros(0, bool)]
    times, values, doubtful, *sd = [np.concatenate(c) for c in zip(*pieces, strict=True)] or empty
    if len(times) <= most:
        return Trace(times, values, doubtful, thinned, *sd)
    stretch = ((times - times[0]) / (times[-1] + 1 - times[0]) * (most // 2)).astype(int)
    starts = np.flatnonzero(np.diff(stretch, prepend=-1))
    counts = np.diff(starts, append=len(times))
    keep = np.zeros(len(times), bool)
    for extreme in (np.fmin, np.fmax):
        best = np.repeat(extreme.reduceat(values, starts), counts)
        rows = np.flatnonzero((values == best) | np.isnan(best))
        keep[rows[np.diff(stretch[rows], prepend=-1) > 0]] = True
    return Trace(times[keep], values[keep], doubtful[keep], True, *(each[keep] for each in sd))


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
    blocks = [
        each for each in _blocks(results, RotationBlock, span) if sensor in each.facts.sensors
    ]

    def trace(values_of: Callable[[RotationBlock], FloatArray]) -> Trace:
        pieces = []
        for block in blocks:
            at = block.facts.sensors.index(sensor)
            times, values = _points(block.time_us, values_of(block)[..., at])
            every = some = block.marks[..., at]
            if _is_envelope(block):
                every, some = np.repeat(every[:, LOW], 2), np.repeat(some[:, HIGH], 2)
            scanned = every & Mark.ABSENT == 0
            doubt = some & ~np.uint16(_NO_DOUBT | Mark.ABSENT) != 0
            pieces.append((times[scanned], values[scanned], doubt[scanned]))
        return thin(pieces, most, any(map(_is_envelope, blocks)))

    return trace(lambda block: block.raw), trace(lambda b: 1000 * b.rotation_rad.astype(float))


def section_history(
    results: GroupResults, span: Span, x_m: float | None = None, most: int = MOST_POINTS
) -> SectionHistory:
    """A section through time. With `x_m`, the deflection is that at the nearest station."""
    blocks = list(_blocks(results, ProfileBlock, span))

    def read(quantity: Quantity[Any], block: ProfileBlock) -> FloatArray:
        if quantity is not DEFLECTION or x_m is None:
            return np.asarray(quantity.read(block))
        at = np.argmin(np.abs(np.array(block.facts.stations_m) - x_m))
        return np.asarray(1000 * block.sequential_m[..., at])

    def doubtful(block: ProfileBlock) -> BoolArray:
        doubt = (block.marks & ~np.uint16(_NO_DOUBT)).any(axis=-1) | (block.remarks != 0)
        return np.asarray(np.repeat(doubt[:, HIGH], 2) if _is_envelope(block) else doubt)

    def piece(quantity: Quantity[Any], block: ProfileBlock, doubt: BoolArray) -> _Piece:
        times, values = _points(block.time_us, read(quantity, block))
        if quantity.read_sd is None:
            return times, values, doubt
        sd = quantity.read_sd(block).astype(np.float64)
        return times, values, doubt, np.repeat(sd[:, HIGH], 2) if _is_envelope(block) else sd

    def trace(quantity: Quantity[Any]) -> Trace:
        pieces = [piece(quantity, *each) for each in zip(blocks, doubts, strict=True)]
        return thin(pieces, most, any(map(_is_envelope, blocks)))

    doubts = list(map(doubtful, blocks))
    samples = [ProfileBlock(b.data[:, SAMPLE], b.facts) if _is_envelope(b) else b for b in blocks]
    columns = [(each.time_us, each.level_m, read(DEFLECTION, each)) for each in samples]
    empty = (np.zeros(0, np.int64), np.zeros(0), np.zeros(0))
    times, levels, moved = (np.concatenate(each) for each in zip(empty, *columns, strict=True))
    rows = np.flatnonzero(np.isfinite(levels) & np.isfinite(moved))
    if len(rows) > most:
        extremes = [pick(each[rows]) for each in (levels, moved) for pick in (np.argmin, np.argmax)]
        rows = rows[np.unique([*np.linspace(0, len(rows) - 1, most).astype(int), *extremes])]
    traces = {quantity: trace(quantity) for quantity in shown_in(Output.HISTORY)}
    return SectionHistory(traces, (times[rows], levels[rows], moved[rows]))


def _is_envelope(block: Block) -> bool:
    return bool(block.data.ndim == 2)


def _points(times_us: IntArray, values: FloatArray) -> tuple[IntArray, FloatArray]:
    """The points to draw: the records themselves, or the two extremes of each envelope."""
    if times_us.ndim == 1:
        return times_us, values.astype(np.float64)
    ends = values[:, [LOW, HIGH]].astype(np.float64)
    # A run that ends nearer its lowest value was falling.
    falling = values[:, SAMPLE] - ends[:, 0] < ends[:, 1] - values[:, SAMPLE]
    ends[falling] = ends[falling, ::-1]
    return times_us[:, [LOW, HIGH]].ravel(), ends.ravel()


def _blocks(results: GroupResults, kind: type[_Block], span: Span) -> Iterator[_Block]:
    """The records in a span. Where they are very many, most are replaced by their envelopes."""
    envelopes = results.envelopes(kind, span, _FEWEST_ENVELOPES * RECORDS_PER_ENVELOPE)
    if not envelopes:
        yield from results.blocks(kind, span)
        return
    yield from results.blocks(kind, (span[0], int(envelopes[0].time_us[0, LOW])))
    yield from envelopes
    yield from results.blocks(kind, (int(envelopes[-1].time_us[-1, HIGH]) + 1, span[1]))
