"""Takes one row for each day from a group's results, as the input of its expected behaviour."""

from collections.abc import Iterator
from typing import TypeVar

import numpy as np

from electrolevel import spans
from electrolevel.analysis.alignment import nearest
from electrolevel.analysis.arrays import FloatArray, IntArray
from electrolevel.config.sensors import Gauge
from electrolevel.errors import DamagedResults
from electrolevel.processing.gauges import good_readings
from electrolevel.reasons import Code
from electrolevel.results.columns import Facts
from electrolevel.results.groups import GAUGE, Group
from electrolevel.results.quality_flags import UNUSABLE, Remark, has_doubtful_time
from electrolevel.results.records import BehaviourBlock, GaugeBlock, ProfileBlock, RotationBlock
from electrolevel.spans import Span
from electrolevel.storage import Store
from electrolevel.times import DAY_US

_Source = GaugeBlock | ProfileBlock | RotationBlock
_Block = TypeVar("_Block", bound=_Source)


class DailyRows:
    """A day's row is its first result with the most instruments, or else only its loads."""

    def __init__(self, store: Store, series_id: int, group: Group) -> None:
        self._store, self._series_id, self._group = store, series_id, group
        self.facts = Facts(sensors=group.instruments, subjects=group.subjects)

    def of(self, span: Span) -> BehaviourBlock:
        """The rows of some whole days, with only their inputs filled in."""
        own = self._own(span)
        loads = {}
        for column, name in (("level_m", self._group.reservoir), ("air_c", self._group.air)):
            known_us = own.time_us[np.isfinite(own.data[column])] // DAY_US * DAY_US
            lacking = spans.subtract([span], zip(known_us, known_us + DAY_US, strict=True))
            if name:
                loads[column] = self._loads(self._group.gauges[name], lacking, own.time_us)
        days = own.time_us // DAY_US
        other_days = np.setdiff1d(loads.get("level_m", (days,))[0], days)
        rows = BehaviourBlock.blank(len(other_days), self.facts)
        rows.time_us = other_days * DAY_US
        data = np.concatenate([own.data, rows.data])
        data = data[np.argsort(data["time_us"])]
        for column, (read_on, values) in loads.items():
            index = nearest(read_on, data["time_us"] // DAY_US, 0)
            lacks = np.isnan(data[column]) & (index >= 0)
            data[column][lacks] = values[index[lacks]]
        return BehaviourBlock(data, self.facts)

    def _own(self, span: Span) -> BehaviourBlock:
        group = self._group
        kind: type[_Source] = (
            GaugeBlock if group.kind == GAUGE else ProfileBlock if group.section else RotationBlock
        )
        pieces = [_candidates(each).data for each in self._read(kind, span)]
        if not pieces:
            return BehaviourBlock.blank(0, self.facts)
        if len({each.dtype for each in pieces}) > 1:
            raise DamagedResults(str(Code.DAMAGED_RESULTS()))
        # Joining them as bytes spares numpy a comparison of every field of every piece.
        block = kind(
            np.frombuffer(b"".join(each.tobytes() for each in pieces), pieces[0].dtype), self.facts
        )
        rows = BehaviourBlock.blank(len(block), self.facts)
        rows.time_us, rows.measured = block.time_us, _values(block)
        if not isinstance(block, RotationBlock):
            rows.level_m = block.level_m
        if isinstance(block, ProfileBlock):
            rows.origin_m = np.where(np.isnan(block.peak_deflection_m), np.nan, block.origin_m)
            rows.profile_sd_m = block.largest_sd_m
            rows.remarks = block.remarks.astype(np.uint16)
        rows = rows[_first_of_the_fullest(rows.time_us, rows.measured)]
        rows.raw = rows.measured[:, : len(self.facts.sensors)]
        if any(stage.temperature for sensor in self._group.sensors for stage in sensor.stages) or (
            self._group.section and self._group.section.anchors.adjust
        ):
            self._add_raw(rows, span)
        return rows

    def _add_raw(self, rows: BehaviourBlock, span: Span) -> None:
        """A correction moves a frozen sensor's rotation, so its own readings are needed."""
        tolerance_us = self._group.tolerance_us
        for block in self._read(RotationBlock, spans.widen(span, tolerance_us, tolerance_us)):
            ends_us = block.time_us[0] - tolerance_us, block.time_us[-1] + tolerance_us + 1
            near = rows[slice(*np.searchsorted(rows.time_us, ends_us))]
            for at, raw in enumerate(block.raw.T):
                read = np.flatnonzero(np.isfinite(raw))
                index = nearest(block.time_us[read], near.time_us, tolerance_us)
                found = (index >= 0) & np.isfinite(near.measured[:, at])
                near.raw[found, at] = raw[read[index[found]]]

    def _loads(
        self, gauge: Gauge, lacking: list[Span], own_us: IntArray
    ) -> tuple[IntArray, FloatArray]:
        """The days on which a gauge was read, and its reading nearest to each day's own row."""

        def nearest_of_each_day(
            times_us: IntArray, values: FloatArray
        ) -> tuple[IntArray, FloatArray]:
            days = times_us // DAY_US
            index = nearest(own_us // DAY_US, days, 0)
            wanted_us = np.where(index >= 0, np.append(own_us, 0)[index], days * DAY_US)
            order = np.lexsort((abs(times_us - wanted_us), days))
            rows = order[np.unique(days[order], return_index=True)[1]]
            return times_us[rows], values[rows]

        pieces = [(np.zeros(0, np.int64), np.zeros(0))]
        for span in spans.coarsen(lacking, 20):
            readings = good_readings(self._store.scans, gauge, span)
            pieces += [nearest_of_each_day(*each) for each in readings]
        times_us, values = nearest_of_each_day(*map(np.concatenate, zip(*pieces, strict=True)))
        return times_us // DAY_US, values

    def _read(self, kind: type[_Block], span: Span) -> Iterator[_Block]:
        for each in self._store.results.read(self._series_id, kind.product, span):
            if each.facts.get("sensors") == self.facts.sensors:
                yield kind(each.records, self.facts)


def _candidates(block: _Source) -> _Source:
    """The records that stand for their days. Unless a mark changes, those are simply the first."""
    marks = np.ascontiguousarray(block.marks)
    if (marks == marks[0]).all():
        days = block.time_us // DAY_US
        return block[np.flatnonzero(np.append(True, days[1:] != days[:-1]))]
    return block[_first_of_the_fullest(block.time_us, _values(block))]


def _values(block: _Source) -> FloatArray:
    """Each subject's value in each record; NaN where it has none, or the time is doubtful."""
    unusable = has_doubtful_time(block.marks)
    if isinstance(block, GaugeBlock):
        values = block.value[:, None]
    elif isinstance(block, RotationBlock):
        values = np.where(block.marks & UNUSABLE, np.nan, block.rotation_rad)
    else:
        values = np.column_stack([block.rotation_rad, block.peak_deflection_m])
        unusable |= block.remarks & Remark.TOO_FEW != 0
    return np.where(unusable[:, None], np.nan, values)


def _first_of_the_fullest(times_us: IntArray, values: FloatArray) -> IntArray:
    """For each day that has values, the first of its rows that has the most of them."""
    counts, days = np.isfinite(values).sum(axis=1), times_us // DAY_US
    order = np.lexsort((-counts, days))
    rows = order[np.flatnonzero(np.diff(days[order], prepend=days[:1] - 1))]
    return np.asarray(rows[counts[rows] > 0])
