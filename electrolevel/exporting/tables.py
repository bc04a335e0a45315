"""The rows of each export, in order of time. Call these inside a snapshot."""

import heapq
import math
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, tzinfo
from functools import lru_cache
from itertools import groupby
from operator import itemgetter
from typing import cast

from electrolevel.analysis.calibration import rigid_body_deflection
from electrolevel.errors import InputError
from electrolevel.processing.profiles import METHODS, PROFILES
from electrolevel.processing.rotations import ROTATIONS
from electrolevel.results import quality_flags
from electrolevel.results.quality_flags import Mark
from electrolevel.results.queries import GroupResults, Profile, figure
from electrolevel.scans import Quality
from electrolevel.spans import Span
from electrolevel.storage import Store
from electrolevel.times import from_us

Cell = datetime | str | float | int | bool | None
Row = Sequence[Cell]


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
        "level_m settings outdated"
    )
    return Export(
        columns.split(), of_each_profile(sections, PROFILES, span, lambda p: _profile_rows(p, zone))
    )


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


def of_each_profile(
    sections: Sequence[GroupResults],
    product: str,
    span: Span,
    rows_of: Callable[[Profile], list[Row]],
) -> Iterator[Row]:
    """The rows of every section's records, in order of time."""
    return _in_time_order(
        [
            (
                (profile.time_us, rows_of(profile))
                for profile in each.profiles(span, product=product)
            )
            for each in sections
        ]
    )


def _in_time_order(streams: Sequence[Iterator[tuple[int, list[Row]]]]) -> Iterator[Row]:
    for _, rows in heapq.merge(*streams, key=itemgetter(0)):
        yield from rows


def _rotation_rows(
    results: GroupResults, zone: tzinfo, span: Span, left_out: frozenset[str]
) -> Iterator[tuple[int, list[Row]]]:
    for block, outdated in results.blocks(ROTATIONS, span):
        facts = block.facts
        sensors = list(
            zip(facts["sensors"], facts["rigid_length_m"], facts["excluded"], strict=True)
        )
        columns = [
            block.records[name].tolist() for name in ("time_us", "rotation_rad", "sd_rad", "marks")
        ]
        for time_us, *values, is_outdated in zip(*columns, outdated.tolist(), strict=True):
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
    return quality_flags.rotation_quality(mark), quality_flags.rotation_reason(mark, note)


def _profile_rows(profile: Profile, zone: tzinfo) -> list[Row]:
    record, time = profile.record, from_us(profile.time_us, zone)
    bending = [
        profile.moments_knm,
        profile.moment_ratios,
        profile.along("curvature_sd_per_m", "stiffness_knm2"),
        profile.along("curvature_per_m"),
        profile.along("curvature_sd_per_m"),
    ]
    rows: list[Row] = []
    for method in METHODS:
        last = (
            figure(1000 * float(record["disagreement_m"]), 6),
            figure(1000 * float(record[f"{method}_closure_m"]), 6),
            figure(float(record["level_m"])),
            profile.settings_version,
            profile.outdated,
        )
        columns = [1000 * profile.along(f"{method}_m"), 1000 * profile.along(f"{method}_sd_m")]
        columns += bending if method == "sequential" else [math.nan * each for each in bending]
        verdict = profile.verdict
        points = zip(profile.facts["stations_m"], *(each.tolist() for each in columns), strict=True)
        for x_m, deflection, sd, moment, ratio, moment_sd, curvature, curvature_sd in points:
            quality, reason = verdict
            if ratio > 1:
                quality, reason = (
                    Quality.SUSPECT,
                    quality_flags.joined(reason, quality_flags.CRACKED),
                )
            elif math.isnan(deflection) and math.isnan(curvature):
                quality = Quality.MISSING
            first = (time, profile.section, method, x_m, figure(deflection), figure(sd, 4))
            spreads = (figure(moment_sd, 4), figure(curvature), figure(curvature_sd, 4))
            rows.append((*first, figure(moment), figure(ratio), quality, reason, *spreads, *last))
    return rows
