"""The stored values that a rule watches. Suspect ones count: they may be the real event."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from electrolevel.analysis.arrays import BoolArray, FloatArray, IntArray
from electrolevel.config.alarms import Rule
from electrolevel.reasons import Code, Reason
from electrolevel.results.quality_flags import (
    UNUSABLE,
    Flags,
    Mark,
    Remark,
    has_doubtful_time,
    profile_verdict,
    rotation_reason,
)
from electrolevel.results.quantities import MOMENT_RATIO, QUANTITIES, RATE, SD_IN_BAND
from electrolevel.results.queries import GroupResults
from electrolevel.results.rates import rates
from electrolevel.results.records import (
    AnyBlock,
    FitBlock,
    ProfileBlock,
    RotationBlock,
    narrow_bend_at,
)
from electrolevel.spans import Span
from electrolevel.times import duration_us, to_us

_HARMLESS = int(Mark.ESTIMATED_ZERO | Mark.DOUBTFUL_TIME)


@dataclass(frozen=True)
class Signal:
    """The size of one quantity for one subject, at some times; NaN where there is none."""

    subject: str
    times_us: IntArray
    values: FloatArray
    marks: Flags
    """For each time, the marks of the sensors behind the value."""
    doubt: Callable[[int], Reason]
    """Why the value in a row is not simply good."""

    def __getitem__(self, chosen: slice | BoolArray) -> "Signal":
        rows = np.arange(len(self.times_us))[chosen]
        times_us, values, marks = self.times_us[chosen], self.values[chosen], self.marks[chosen]
        return Signal(self.subject, times_us, values, marks, lambda row: self.doubt(rows[row]))

    @staticmethod
    def joined(pieces: Sequence["Signal"]) -> "Signal":
        """Consecutive pieces of one subject's signal as one."""
        starts = np.cumsum([0, *(len(each.values) for each in pieces)])

        def doubt(row: int) -> Reason:
            at = int(np.searchsorted(starts, row, side="right")) - 1
            return pieces[at].doubt(row - starts[at])

        columns = zip(*((each.times_us, each.values, each.marks) for each in pieces), strict=True)
        times_us, values, marks = map(np.concatenate, columns)
        return Signal(pieces[0].subject, times_us, values, marks, doubt)

    @property
    def undated(self) -> BoolArray:
        """The rows whose time is doubtful, so that their place among the others is not known."""
        return has_doubtful_time(self.marks)

    @property
    def sensors(self) -> BoolArray:
        """For each row, which sensors worked and which were good."""
        working, good = self.marks & UNUSABLE == 0, self.marks | _HARMLESS == _HARMLESS
        return np.stack([working, good], axis=1)


def source_of(rule: Rule) -> type[AnyBlock]:
    """The kind of records that a rule reads."""
    return QUANTITIES[rule.quantity].source


def watched(rule: Rule, groups: Sequence[GroupResults]) -> list[tuple[GroupResults, list[str]]]:
    """Each group that the rule covers, with its subjects. A sensor counts in its first group."""
    found, taken = [], set[str]()
    for results in groups:
        group, section = results.group, results.group.section
        if rule.sections and (section is None or group.name not in rule.sections):
            continue
        if QUANTITIES[rule.quantity].per == "sensor":
            names = [sensor.name for sensor in group.sensors if sensor.name not in taken]
            subjects = [name for name in names if not rule.sensors or name in rule.sensors]
            taken.update(subjects)
        elif section is None:
            continue
        elif QUANTITIES[rule.quantity].per == "opening":
            subjects = [f"{group.name}/{opening}" for opening in section.openings]
        else:
            needs = {"moment_ratio": section.slab, "departure_mm": section.model}
            subjects = [group.name] if needs.get(rule.quantity, True) else []
        if subjects:
            found.append((results, subjects))
    return found


def anchor_of(rule: Rule, results: GroupResults) -> list[str]:
    """The gauge that the rule's values are measured from, if any. It counts as a last sensor."""
    section = results.group.section
    if section is None or not QUANTITIES[rule.quantity].unit.startswith("mm"):
        return []
    return list(section.anchors.gauges.values())[:1] if section.anchors.plinth != "fixed" else []


def signals(rule: Rule, results: GroupResults, span: Span) -> Iterator[Signal]:
    """The rule's values in one group, a block at a time."""
    name, quantity = results.group.name, QUANTITIES[rule.quantity]
    for block in results.blocks(quantity.source, span):
        assert isinstance(block, AnyBlock)
        times_us, marks, sizes = block.time_us, block.marks, np.abs(quantity.read(block))
        if isinstance(block, RotationBlock):
            for at, sensor in enumerate(block.facts.sensors):
                sensor_marks, doubt = marks[:, at, None], partial(_sensor_doubt, block, at)
                if (scanned := sensor_marks[:, 0] != Mark.ABSENT).any():
                    yield Signal(sensor, times_us, sizes[:, at], sensor_marks, doubt)[scanned]
            continue
        doubt = partial(_ratio_doubt if quantity is MOMENT_RATIO else _profile_doubt, block)
        if quantity.per == "opening":
            for at, opening in enumerate(block.facts.openings):
                yield Signal(f"{name}/{opening}", times_us, sizes[:, at], marks, doubt)
            continue
        if quantity is RATE and isinstance(block, ProfileBlock):
            sizes, marks = rates(results, block, duration_us(rule.over))
        model = results.group.section and results.group.section.model
        if isinstance(block, FitBlock) and model and model.departs_from:
            sizes = np.where(times_us < to_us(model.departs_from), np.nan, sizes)
        if anchor_of(rule, results):
            unread = np.where(block.remarks & Remark.NO_ANCHOR, Mark.MISSING, 0)
            marks = np.column_stack([marks, unread.astype(marks.dtype)])
        yield Signal(name, times_us, sizes, marks, doubt)


def _sensor_doubt(block: RotationBlock, column: int, row: int) -> Reason:
    return rotation_reason(int(block.marks[row, column]))


def _profile_doubt(block: ProfileBlock | FitBlock, row: int) -> Reason:
    return profile_verdict(int(block.remarks[row]), block.facts.sensors, block.marks[row].tolist())[
        1
    ]


def _ratio_doubt(block: ProfileBlock | FitBlock, row: int) -> Reason:
    assert isinstance(block, ProfileBlock)
    ratio, half = float(block.peak_ratio[row]), SD_IN_BAND * float(block.peak_ratio_sd[row])
    band = Code.RATIO_BAND(low=round(max(ratio - half, 0), 2), high=round(ratio + half, 2))
    bending = narrow_bend_at(block.narrow_bend_x_m[row]) or band.when(half > 0)
    return _profile_doubt(block, row) + bending
