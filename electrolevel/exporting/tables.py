"""The rows of each export, in order of time. Call these inside a snapshot."""

import heapq
from collections.abc import Callable, Collection, Iterator, Sequence
from datetime import tzinfo
from functools import lru_cache
from itertools import islice
from operator import itemgetter
from typing import TypeVar

from electrolevel.analysis.calibration import rigid_body_deflection
from electrolevel.exporting.arrays import rows_of_batches
from electrolevel.exporting.columns import Arrays, Export, Row
from electrolevel.exporting.profile_columns import profile_columns, profile_headings
from electrolevel.results import quality_flags
from electrolevel.results.quality_flags import Mark
from electrolevel.results.queries import GroupResults
from electrolevel.results.records import Fit, Profile, RotationBlock, figure
from electrolevel.scans import Quality
from electrolevel.spans import Span
from electrolevel.storage import Store
from electrolevel.times import from_us

_Record = TypeVar("_Record", Profile, Fit)
_PROFILES_IN_A_BATCH = 256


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


def rotations(
    groups: Sequence[GroupResults], zone: tzinfo, span: Span, sensors: Collection[str] | None
) -> Export:
    """Rotations since the baseline. A sensor in several sections is given as in the first."""
    streams = []
    taken: set[str] = set()
    for results in groups:
        streams.append(_rotation_rows(results, zone, span, frozenset(taken), sensors))
        taken |= {sensor.name for sensor in results.group.sensors}
    columns = (
        "time sensor rotation_rad quality reason rotation_sd_rad deflection_mm settings outdated"
    )
    return Export(columns.split(), _in_time_order(streams))


def profiles(
    sections: Sequence[GroupResults], zone: tzinfo, span: Span, sensors: Collection[str] | None
) -> Export:
    """Both analyses: at these sensors, or at each sensor and at both ends."""

    def stream(results: GroupResults) -> Iterator[tuple[str, Profile]]:
        return ((results.group.name, each) for each in results.profiles(span))

    def batches() -> Iterator[Arrays]:
        merged = heapq.merge(*map(stream, sections), key=lambda named: named[1].time_us)
        while batch := list(islice(merged, _PROFILES_IN_A_BATCH)):
            yield profile_columns(batch, sensors)

    headings = profile_headings()
    return Export(headings, rows_of_batches(batches(), headings, zone), batches())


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
    results: GroupResults,
    zone: tzinfo,
    span: Span,
    left_out: frozenset[str],
    chosen: Collection[str] | None,
) -> Iterator[tuple[int, list[Row]]]:
    for block in results.blocks(RotationBlock, span):
        facts = block.facts
        wanted = set(facts.sensors if chosen is None else chosen) - left_out
        sensors = list(zip(facts.sensors, facts.rigid_length_m, facts.excluded, strict=True))
        columns = block.time_us, block.rotation_rad, block.sd_rad, block.marks, block.outdated
        for time_us, *values, is_outdated in zip(*(c.tolist() for c in columns), strict=True):
            time, rows = from_us(time_us, zone), list[Row]()
            for (name, length_m, excluded), rotation, sd, mark in zip(
                sensors, *values, strict=True
            ):
                if mark & Mark.ABSENT or name not in wanted:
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
