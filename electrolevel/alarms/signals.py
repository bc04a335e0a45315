"""The stored values that a rule watches. Suspect ones count: they may be the real event."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from electrolevel.alarms.without_doubted import (
    adjustment_doubt,
    doubted_at,
    without,
    without_open_surveys,
)
from electrolevel.analysis.arrays import BoolArray, FloatArray, IntArray
from electrolevel.config.alarms import Rule
from electrolevel.reasons import NO_REASON, Code, Reason
from electrolevel.results.expected import distances_mm
from electrolevel.results.groups import GAUGE, Group
from electrolevel.results.quality_flags import (
    UNUSABLE,
    Flags,
    Mark,
    Remark,
    has_doubtful_time,
    profile_verdict,
    rotation_reason,
)
from electrolevel.results.quantities import (
    LEVEL,
    MOMENT_RATIO,
    QUANTITIES,
    RATE,
    ROTATION,
    SD_IN_BAND,
    UNEXPECTED,
)
from electrolevel.results.queries import GroupResults
from electrolevel.results.rates import earlier_profiles, rates, rates_between
from electrolevel.results.records import (
    AnyBlock,
    FitBlock,
    GaugeBlock,
    ProfileBlock,
    RotationBlock,
    narrow_bend_at,
)
from electrolevel.spans import Span
from electrolevel.times import duration_us, to_us

_HARMLESS = int(Mark.ESTIMATED_ZERO | Mark.DOUBTFUL_TIME)
_Whole = ProfileBlock | FitBlock | GaugeBlock


@dataclass(frozen=True)
class Signal:
    """The size of one quantity for one subject, at some times; NaN where there is none."""

    subject: str
    times_us: IntArray
    values: FloatArray
    limits: FloatArray
    """For each time, the limit of each level."""
    marks: Flags
    """For each time, the marks of the sensors behind the value."""
    doubt: Callable[[int], Reason]
    """Why the value in a row is not simply good."""

    def __getitem__(self, chosen: slice | BoolArray) -> "Signal":
        rows = np.arange(len(self.times_us))[chosen]
        times_us, values, limits, marks = (each[chosen] for each in self._columns)
        return Signal(
            self.subject, times_us, values, limits, marks, lambda row: self.doubt(rows[row])
        )

    @staticmethod
    def joined(pieces: Sequence["Signal"]) -> "Signal":
        """Consecutive pieces of one subject's signal as one."""
        starts = np.cumsum([0, *(len(each.values) for each in pieces)])

        def doubt(row: int) -> Reason:
            at = int(np.searchsorted(starts, row, side="right")) - 1
            return pieces[at].doubt(row - starts[at])

        columns = zip(*(each._columns for each in pieces), strict=True)
        times_us, values, limits, marks = map(np.concatenate, columns)
        return Signal(pieces[0].subject, times_us, values, limits, marks, doubt)

    @property
    def _columns(self) -> list[np.ndarray]:
        return [self.times_us, self.values, self.limits, self.marks]

    @property
    def undated(self) -> BoolArray:
        """The rows whose time is doubtful, so that their place among the others is not known."""
        return has_doubtful_time(self.marks)

    @property
    def sensors(self) -> BoolArray:
        """For each row, which sensors worked and which were good."""
        working, good = self.marks & UNUSABLE == 0, self.marks | _HARMLESS == _HARMLESS
        return np.stack([working, good], axis=1)


def source_of(rule: Rule, group: Group) -> type[AnyBlock]:
    """The kind of a group's records that a rule reads."""
    return GaugeBlock if group.kind == GAUGE else QUANTITIES[rule.quantity].source


def watched(rule: Rule, groups: Sequence[GroupResults]) -> list[tuple[GroupResults, list[str]]]:
    """Each group that the rule covers, with its subjects. A sensor counts in its first group."""
    found, taken = [], set[str]()
    for results in groups:
        subjects = [name for name in _subjects(rule, results.group) if name not in taken]
        if QUANTITIES[rule.quantity].per == "sensor":
            taken.update(subjects)
        if subjects:
            found.append((results, subjects))
    return found


def _subjects(rule: Rule, group: Group) -> list[str]:
    quantity, section, name = QUANTITIES[rule.quantity], group.section, group.name
    if group.kind == GAUGE:
        if name == group.reservoir:
            return [name] if quantity is LEVEL else []
        return [name] if quantity is UNEXPECTED and rule.covers(name, is_gauge=True) else []
    if not rule.covers(name if section else "", is_gauge=False):
        return []
    sensors = [each for each in group.instruments if not rule.sensors or each in rule.sensors]
    if quantity.per == "sensor":
        return sensors
    if section is None or quantity is LEVEL:
        return []
    if quantity.per == "opening" or rule.sensors:
        return [f"{name}/{each}" for each in (sensors if rule.sensors else section.openings)]
    needs = {"moment_ratio": section.slab, "departure_mm": section.model}
    return [name] if needs.get(rule.quantity, True) else []


def gauges_behind(rule: Rule, group: Group) -> dict[str, str]:
    """The anchor and the survey that a rule's values rest on, and the level of its limits.

    Each counts as one more sensor, without which an alarm cannot clear.
    """
    section, found = group.section, {}
    is_length = QUANTITIES[rule.quantity].unit.startswith("mm")
    is_anchored = is_length and rule.quantity != UNEXPECTED.name
    if section and is_anchored and section.anchors.plinth != "fixed" and section.anchors.gauges:
        found["anchor"] = next(iter(section.anchors.gauges.values()))
    if section and is_length and section.anchors.adjust and section.anchors.crest:
        found["survey"] = section.anchors.crest
    if rule.has_table and group.reservoir:
        found["level"] = group.reservoir
    return found


def signals(rule: Rule, results: GroupResults, span: Span) -> Iterator[Signal]:
    """The rule's values in one group, a block at a time."""
    for block in results.blocks(source_of(rule, results.group), span):
        if isinstance(block, RotationBlock):
            yield from _of_sensors(rule, block)
            continue
        sizes, marks = _sizes(rule, results, block)
        if "survey" in gauges_behind(rule, results.group) and isinstance(block, ProfileBlock):
            sizes = _not_lowered_by_open_surveys(rule, results, block, sizes)
        for role in gauges_behind(rule, results.group):
            unread = np.isnan(block.level_m)
            if role != "level" and not isinstance(block, GaugeBlock):
                remark = Remark.NO_ANCHOR if role == "anchor" else Remark.OPEN_CLOSURE
                unread = block.remarks & remark != 0
            marks = np.column_stack([marks, unread * np.uint16(Mark.MISSING)])
        limits = rule.limits_at(block.level_m)
        for subject, values in sizes.items():
            doubt = partial(_doubt, rule, results, block, subject)
            yield Signal(subject, block.time_us, values, limits, marks, doubt)


def _not_lowered_by_open_surveys(
    rule: Rule, results: GroupResults, block: ProfileBlock, sizes: dict[str, FloatArray]
) -> dict[str, FloatArray]:
    """The larger of the values with and without a survey that does not close."""
    rows = np.flatnonzero(block.remarks & Remark.OPEN_CLOSURE)
    # A rate has two ends, which may rest on different surveys.
    if not len(rows) or QUANTITIES[rule.quantity] is RATE:
        return sizes
    found = without_open_surveys(results, block[rows])
    larger = {subject: values.astype(np.float64) for subject, values in sizes.items()}
    for subject, values in _sizes(rule, results, found[0])[0].items() if found else ():
        larger[subject][rows] = np.fmax(larger[subject][rows], values)
    return larger


def _of_sensors(rule: Rule, block: RotationBlock) -> Iterator[Signal]:
    sizes, limits = abs(ROTATION.read(block)), rule.limits_at(np.zeros(len(block)))
    for at, sensor in enumerate(block.facts.sensors):
        marks, doubt = block.marks[:, at, None], partial(_sensor_doubt, block, at)
        if (scanned := marks[:, 0] != Mark.ABSENT).any():
            yield Signal(sensor, block.time_us, sizes[:, at], limits, marks, doubt)[scanned]


def _sizes(rule: Rule, results: GroupResults, block: _Whole) -> tuple[dict[str, FloatArray], Flags]:
    """Each subject's values, and the marks of the sensors behind them."""
    name, section, quantity = results.group.name, results.group.section, QUANTITIES[rule.quantity]
    if quantity is UNEXPECTED and not isinstance(block, FitBlock):
        return {name: distances_mm(results, block)[0]}, block.marks
    if isinstance(block, GaugeBlock):
        return {name: block.value}, block.marks
    facts, sizes = block.facts, abs(quantity.read(block))
    if isinstance(block, FitBlock):
        since = section and section.model and section.model.departs_from
        return {
            name: np.where(block.time_us < to_us(since), np.nan, sizes) if since else sizes
        }, block.marks
    if quantity is RATE:
        sizes, marks = rates(results, block, duration_us(rule.over))
        return {name: sizes}, marks
    if rule.sensors:
        stations = dict(
            zip(facts.sensors, np.searchsorted(facts.stations_m, facts.sensors_m), strict=True)
        )
        columns = {
            n: 1000 * abs(block.sequential_m[:, stations[n]]) for n in rule.sensors if n in stations
        }
    elif quantity.per == "opening":
        columns = dict(zip(facts.openings, sizes.T, strict=True))
    else:
        return {name: sizes}, block.marks
    return {f"{name}/{each}": values for each, values in columns.items()}, block.marks


def _doubt(rule: Rule, results: GroupResults, block: _Whole, subject: str, row: int) -> Reason:
    """Why one value is not simply good, with what it would be without what is in doubt."""
    quantity, record = QUANTITIES[rule.quantity], block[row : row + 1]
    if isinstance(block, GaugeBlock):
        reason = rotation_reason(int(block.marks[row, 0]))
    else:
        reason = (_ratio_doubt if quantity is MOMENT_RATIO else _profile_doubt)(block, row)
    reason += Code.NO_LEVEL().when(rule.has_table and np.isnan(block.level_m[row]))
    if quantity is UNEXPECTED and not isinstance(record, FitBlock):
        reason += Code.OUTSIDE_LOADS().when(distances_mm(results, record)[1][0])
    if isinstance(record, GaugeBlock) or record.outdated[0]:
        return reason
    if "survey" in gauges_behind(rule, results.group):
        reason += _survey_doubt(rule, results, record, subject)
    if not (names := doubted_at(results, int(record.time_us[0]))):
        return reason
    [value] = _sizes(rule, results, without(results, record, names))[0][subject].tolist()
    sensors = ", ".join(names)
    if np.isnan(value):
        return reason + Code.NOTHING_WITHOUT_DOUBTED(sensors=sensors)
    return reason + Code.WITHOUT_DOUBTED(
        sensors=sensors, value=round(value, 4), unit=quantity.suffix
    )


def _survey_doubt(
    rule: Rule, results: GroupResults, record: ProfileBlock | FitBlock, subject: str
) -> Reason:
    """What to say of a value that rests on an adjustment by a survey that does not close."""
    quantity, records = QUANTITIES[rule.quantity], [record]
    if quantity is RATE and isinstance(record, ProfileBlock):
        rows, then = earlier_profiles(results, record, duration_us(rule.over))
        records += [then] * len(rows)
    found = [without_open_surveys(results, each) for each in records]
    if not (surveys_us := [each[1] for each in found if each]):
        return NO_REASON
    now, *earlier = (new[0] if new else old for old, new in zip(records, found, strict=True))
    if earlier:
        assert isinstance(now, ProfileBlock) and isinstance(earlier[0], ProfileBlock)
        [value] = rates_between(results, now, earlier[0]).tolist()
    else:
        [value] = _sizes(rule, results, now)[0][subject].tolist()
    return adjustment_doubt(results, surveys_us[0], value, quantity.suffix)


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
