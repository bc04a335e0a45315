"""The rows of each export, in order of time. Call these inside a snapshot."""

import heapq
import math
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, tzinfo
from functools import lru_cache
from itertools import groupby
from operator import itemgetter
from typing import Any, TypeVar, cast

import numpy as np

from electrolevel.analysis.calibration import rigid_body_deflection
from electrolevel.errors import InputError
from electrolevel.reasons import NO_REASON, Code
from electrolevel.results import quality_flags
from electrolevel.results.quality_flags import Mark
from electrolevel.results.quantities import DISAGREEMENT, LEVEL, Output, Quantity, shown_in
from electrolevel.results.queries import GroupResults
from electrolevel.results.records import Fit, Profile, RotationBlock, figure
from electrolevel.scans import Quality
from electrolevel.spans import Span
from electrolevel.storage import Store
from electrolevel.times import from_us

Cell = datetime | str | float | int | bool | None
Row = Sequence[Cell]
_Record = TypeVar("_Record", Profile, Fit)


@dataclass(frozen=True)
class Export:
    """A table to be written."""

    columns: Sequence[str]
    rows: Iterable[Row]


def readings(store: Store, zone: tzinfo, span: Span, channels: Collection[str] | None) -> Export:
    """Raw readings: of these channels, or of all that were ever stored."""

    def rows() -> Iterator[Row]:
        for scan in store.scans.stream(span, channels):
            time = from_us(scan.time_us, zone)
            for channel, value, flag in scan.entries():
                if channels is None or channel in channels:
                    verdict = (flag.quality, flag.reason) if flag else (Quality.GOOD, "")
                    yield time, channel, value, *verdict

    return Export(("time", "channel", "value", "quality", "reason"), rows())


def conflicts(store: Store, zone: tzinfo, span: Span, channels: Collection[str] | None) -> Export:
    """Values that were set aside because another was stored at their time."""
    rows = (
        (from_us(each.time_us, zone), each.channel, each.value, each.stored_value, each.source)
        for each in store.scans.conflicts(span)
        if channels is None or each.channel in channels
    )
    return Export(("time", "channel", "value", "stored_value", "source"), rows)


def rotations(groups: Sequence[GroupResults], zone: tzinfo, span: Span) -> Export:
    """Rotations since the baseline. A sensor in several sections is given as in the first."""
    streams = []
    taken: set[str] = set()
    for results in groups:
        streams.append(_rotation_rows(results, zone, span, frozenset(taken)))
        taken |= {sensor.name for sensor in results.group.sensors}
    columns = (
        "time sensor rotation_rad quality reason rotation_sd_rad deflection_mm settings outdated"
    )
    return Export(columns.split(), _in_time_order(streams))


def profiles(sections: Sequence[GroupResults], zone: tzinfo, span: Span) -> Export:
    """Both analyses, at each sensor and at both ends."""
    columns = (
        "time section method x_m deflection_mm deflection_sd_mm moment_knm moment_ratio quality "
        "reason moment_sd_knm curvature_per_m curvature_sd_per_m disagreement_mm closure_mm "
        "level_m settings outdated moment_ratio_sd"
    )
    # Quantities that are new since the first release come last, so that no column moves.
    extra = [each for each in shown_in(Output.EXPORT) if each.name not in columns.split()]
    rows = rows_in_time_order(
        sections, lambda r: r.profiles(span), lambda n, p: _profile_rows(n, p, zone, extra)
    )
    return Export([*columns.split(), *(each.name for each in extra)], rows)


def widened(long: Export, names: Sequence[str]) -> Export:
    """Readings or rotations with a row for each time, and a column for each of these names.

    A bad number is left out, and a last column says what is not good.
    """
    column_of = {name: at for at, name in enumerate(names)}
    remarks = "remarks"
    while remarks in column_of:
        remarks += "_"
    if "time" in column_of:
        raise InputError('--wide: "time" cannot head two columns. Leave out --wide.')

    def rows() -> Iterator[Row]:
        # Two times of one zone are equal if they read the same, as in a repeated hour.
        for _, grouped in groupby(long.rows, lambda row: cast(datetime, row[0]).timestamp()):
            cells: list[Cell] = [None] * len(names)
            said: dict[str, None] = {}
            for time, name, value, quality, reason, *rest in grouped:  # noqa: B007
                if name in column_of and quality != Quality.BAD and value is not None:
                    cells[column_of[str(name)]] = value
                if quality != Quality.GOOD:
                    said[f"{name} {quality}: {reason}"] = None
                if rest and rest[-1]:
                    said["outdated"] = None
            yield time, *cells, " | ".join(said)

    return Export(("time", *names, remarks), rows())


def rows_in_time_order(
    sections: Sequence[GroupResults],
    records_of: Callable[[GroupResults], Iterator[_Record]],
    rows_of: Callable[[str, _Record], list[Row]],
) -> Iterator[Row]:
    """The rows of every section's records, merged. `rows_of` also takes the section's name."""

    def stream(results: GroupResults) -> Iterator[tuple[int, list[Row]]]:
        return ((each.time_us, rows_of(results.group.name, each)) for each in records_of(results))

    return _in_time_order(list(map(stream, sections)))


def _in_time_order(streams: Sequence[Iterator[tuple[int, list[Row]]]]) -> Iterator[Row]:
    for _, rows in heapq.merge(*streams, key=itemgetter(0)):
        yield from rows


def _rotation_rows(
    results: GroupResults, zone: tzinfo, span: Span, left_out: frozenset[str]
) -> Iterator[tuple[int, list[Row]]]:
    for block in results.blocks(RotationBlock, span):
        facts = block.facts
        sensors = list(zip(facts.sensors, facts.rigid_length_m, facts.excluded, strict=True))
        columns = block.time_us, block.rotation_rad, block.sd_rad, block.marks, block.outdated
        for time_us, *values, is_outdated in zip(*(c.tolist() for c in columns), strict=True):
            time, rows = from_us(time_us, zone), list[Row]()
            for (name, length_m, excluded), rotation, sd, mark in zip(
                sensors, *values, strict=True
            ):
                if mark & Mark.ABSENT or name in left_out:
                    continue
                note = next((note for start, stop, note in excluded if start <= time_us < stop), "")
                moved = length_m and figure(1000 * float(rigid_body_deflection(length_m, rotation)))
                shown = figure(rotation)
                spread = None if shown is None else figure(sd, 4)
                origin = block.settings_version, is_outdated
                rows.append((time, name, shown, *_verdict(mark, note), spread, moved, *origin))
            yield time_us, rows


@lru_cache(maxsize=256)
def _verdict(mark: int, note: str) -> tuple[Quality, str]:
    return quality_flags.rotation_quality(mark), str(quality_flags.rotation_reason(mark, note))


def _profile_rows(
    section: str, profile: Profile, zone: tzinfo, extra: Sequence[Quantity[Any]]
) -> list[Row]:
    time, stations_m, verdict = (
        from_us(profile.time_us, zone),
        profile.facts.stations_m,
        profile.verdict,
    )
    plain, cracked, narrow = (
        (Quality.SUSPECT if more else verdict[0], str(verdict[1] + more))
        for more in (NO_REASON, Code.CRACKED(), profile.narrow_bend)
    )
    distances_m = abs(np.array(stations_m) - profile.narrow_bend_x_m)
    beside_bend = {stations_m[at] for at in np.argsort(distances_m)[:2] if profile.narrow_bend}
    bending = [profile.moments_knm, profile.moment_ratios, profile.moments_sd_knm]
    bending += [profile.curvature_per_m, profile.curvature_sd_per_m, profile.moment_ratios_sd]
    disagreement, level, *others = (
        figure(q.read(profile), q.digits) for q in (DISAGREEMENT, LEVEL, *extra)
    )
    incremental = profile.incremental_m, profile.incremental_sd_m, profile.incremental_closure_m
    sequential = profile.sequential_m, profile.sequential_sd_m, profile.sequential_closure_m
    rows: list[Row] = []
    for method, (curve_m, sd_m, closure_m) in (
        ("incremental", incremental),
        ("sequential", sequential),
    ):
        last = disagreement, figure(1000 * closure_m, 6), level, profile.settings_version
        columns = [1000 * curve_m, 1000 * sd_m]
        columns += bending if method == "sequential" else [math.nan * each for each in bending]
        points = zip(stations_m, *(each.tolist() for each in columns), strict=True)
        for x_m, deflection, sd, moment, ratio, moment_sd, *rest in points:
            curvature, curvature_sd, ratio_sd = rest
            quality, reason = cracked if ratio > 1 else plain
            if x_m in beside_bend and method == "sequential":
                quality, reason = narrow
            if math.isnan(deflection) and math.isnan(curvature):
                quality = Quality.MISSING
            first = (time, section, method, x_m, figure(deflection), figure(sd, 4))
            spreads = (figure(moment_sd, 4), figure(curvature), figure(curvature_sd, 4))
            middle = figure(moment), figure(ratio), quality, reason, *spreads
            rows.append((*first, *middle, *last, profile.outdated, figure(ratio_sd, 4), *others))
    return rows
