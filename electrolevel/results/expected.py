"""Reads what was expected of a sensor, a section or a gauge, and how far it is from that."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from electrolevel.analysis.arrays import BoolArray, FloatArray, IntArray
from electrolevel.analysis.behaviour.lessons import Lesson
from electrolevel.analysis.behaviour.loads import WILD_LEVEL_M, YEAR_DAYS, Cause
from electrolevel.analysis.behaviour.series import median
from electrolevel.reasons import NO_REASON, Code, Reason
from electrolevel.results.diagnoses import doubts_during
from electrolevel.results.groups import GAUGE
from electrolevel.results.observations import (
    line_of,
    observations_of,
    put_deflection,
    put_expectation,
)
from electrolevel.results.quality_flags import Remark
from electrolevel.results.queries import GroupResults
from electrolevel.results.records import BehaviourBlock, GaugeBlock, ProfileBlock
from electrolevel.scans import Quality
from electrolevel.spans import ALWAYS, Span
from electrolevel.times import DAY_US, EARLIEST

_YEAR_US = round(YEAR_DAYS * DAY_US)
_ROW_HOLDS_US = 2 * DAY_US
# Creep is called slowing, or speeding up, if its rate has changed by this share in a year.
_CHANGE_OF_PACE = 0.15


@dataclass(frozen=True)
class Expected:
    """One subject on the days on which it was read, in mrad for a sensor and otherwise in mm."""

    subject: str
    unit: str
    times_us: IntArray
    measured: FloatArray
    expected: FloatArray
    sd: FloatArray
    parts: dict[Cause, FloatArray]
    reasons: list[Reason]
    """Why each expected value is lacking or in doubt."""
    fitted: BoolArray
    """The days that the model had learnt from, and so did not predict."""
    creep: Reason = NO_REASON
    """How fast a section or a gauge is creeping, in a sentence."""

    def verdict(self, row: int) -> tuple[Quality, Reason]:
        """The quality of one day's expected value, and the reason."""
        if np.isnan(self.expected[row]):
            return Quality.MISSING, self.reasons[row]
        quality = Quality.SUSPECT if self.reasons[row] else Quality.GOOD
        return quality, self.reasons[row] + Code.FITTED().when(self.fitted[row])

    @property
    def shares(self) -> dict[Cause, float]:
        """Each cause's share of the movement in these days, by its range; none without a model."""
        known = np.isfinite(self.expected)
        ranges = {cause: np.ptp(part[known]) for cause, part in self.parts.items() if known.any()}
        total = sum(ranges.values())
        return {cause: float(size / total) for cause, size in ranges.items() if total > 0}


def expected_of(results: GroupResults, subject: str, span: Span) -> Expected:
    """One of a group's subjects over a span."""
    group = results.group
    found = _expected(results, results.daily_rows(span), group.subjects.index(subject))
    return found if found.unit == "mrad" else replace(found, creep=_creep(results, span[1]))


def all_expected(results: GroupResults, span: Span, train_to_us: int | None) -> Iterator[Expected]:
    """Each of a group's subjects. With `train_to_us`, one model of the readings up to then."""
    rows = results.daily_rows(span if train_to_us is None else ALWAYS)
    if train_to_us is not None and len(rows):
        observed = observations_of(results.group, results.progress, rows)
        train_to, everything = train_to_us / DAY_US, np.arange(len(rows))
        known = [
            each.finding for each in results.progress.diagnoses if each.found_us <= train_to_us
        ]
        lesson = Lesson(observed, train_to, known)
        put_expectation(rows, *lesson.with_deflection(everything, lesson.expect(everything)))
        put_deflection(results.group, rows)
        rows.fitted = (rows.time_us <= train_to_us).astype(np.uint16)
        rows = rows[slice(*np.searchsorted(rows.time_us, span))]
    return (_expected(results, rows, at) for at in range(len(results.group.subjects)))


def _expected(results: GroupResults, rows: BehaviourBlock, at: int) -> Expected:
    group = results.group
    name, is_sensor = group.subjects[at], at < len(group.sensors)
    scale, rows = 1 if group.kind == GAUGE else 1000, rows[np.isfinite(rows.measured[:, at])]
    reasons = [NO_REASON] * len(rows)
    for row in np.flatnonzero(rows.outside[:, at]).tolist():
        reasons[row] = Code.OUTSIDE_LOADS()
    for row in np.flatnonzero(np.isnan(rows.expected[:, at])).tolist():
        reasons[row] = why_not_expected(results, rows[row : row + 1])
    if not is_sensor or (group.section and group.section.anchors.adjust):
        for row in np.flatnonzero(rows.remarks & Remark.OPEN_CLOSURE).tolist():
            reasons[row] += Code.OPEN_CLOSURE()
    doubted = np.zeros((len(rows), len(group.instruments)), bool)
    for each in doubts_during(results.diagnoses, *ALWAYS):
        if each.doubted in group.instruments and (
            each.doubted == name or at >= len(group.instruments)
        ):
            during = slice(*np.searchsorted(rows.time_us, (each.start_us, each.until_us)))
            doubted[during, group.instruments.index(each.doubted)] = True
    for row in np.flatnonzero(doubted.any(axis=1)).tolist():
        names = ", ".join(group.instruments[each] for each in np.flatnonzero(doubted[row]))
        reasons[row] += Code.SUSPECT_SENSORS(sensors=names)
    columns = rows.measured, rows.expected, rows.expected_sd
    measured, expected, sd, *parts = (
        scale * each[:, at].astype(np.float64)
        for each in (*columns, rows.by_level, rows.by_season, rows.by_creep)
    )
    by_cause = dict(zip(Cause, parts, strict=True))
    unit = "mrad" if is_sensor else "mm"
    return Expected(
        name, unit, rows.time_us, measured, expected, sd, by_cause, reasons, rows.fitted > 0
    )


def why_not_expected(results: GroupResults, row: BehaviourBlock) -> Reason:
    """Why nothing is expected on the day of a row, which may be absent."""
    if results.group.reservoir is None:
        return Code.NO_RESERVOIR()
    if len(row) and np.isnan(row.level_m[-1]):
        return Code.NO_LEVEL_THAT_DAY()
    if len(row) and row.outside[-1].all():
        return Code.WILD_LEVEL()
    return Code.TOO_LITTLE_HISTORY()


def _creep(results: GroupResults, until_us: int) -> Reason:
    """How fast a section or a gauge has crept in the year up to a time, and before; if known."""
    rates, last = [], results.last_block(BehaviourBlock, (EARLIEST, until_us))
    until_us = int(last.time_us[-1]) + 1 if last else until_us
    for stop_us in (until_us, until_us - _YEAR_US):
        rows = results.daily_rows((stop_us - _YEAR_US // 4, stop_us))
        known = rows.creep_per_year[np.isfinite(rows.creep_per_year)]
        rates.append(
            float(known[-1]) * (1 if results.group.kind == GAUGE else 1000)
            if len(known)
            else np.nan
        )
    now, before = rates
    moving = [each for each in results.diagnoses if not each.doubted]
    if np.isfinite(now) and any(each.start_us < until_us <= each.until_us for each in moving):
        return Code.CREEP_AND_MOVEMENT(rate=now)
    if np.isnan(now + before):
        return NO_REASON if np.isnan(now) else Code.CREEP(rate=now)
    change = (abs(now) - abs(before)) / max(abs(before), 1.0)
    if abs(change) < _CHANGE_OF_PACE:
        return Code.CREEP_STEADY(rate=now, before=before)
    return (Code.CREEP_SLOWING if change < 0 else Code.CREEP_FASTER)(rate=now, before=before)


def distances_mm(
    results: GroupResults, block: ProfileBlock | GaugeBlock
) -> tuple[FloatArray, BoolArray]:
    """How far each value, or any point of each profile, is from what is expected at its level.

    Returns:
        The distances, and where the loads are beyond what was fitted.
    """
    span = int(block.time_us[0]) - _ROW_HOLDS_US, int(block.time_us[-1]) + 1
    rows = results.daily_rows(span)
    rows = rows[np.flatnonzero(np.isfinite(rows.expected).any(axis=1))]
    if not len(rows) or rows.facts.sensors != block.facts.sensors:
        return np.full(len(block), np.nan), np.zeros(len(block), bool)
    rows = rows[np.maximum(np.searchsorted(rows.time_us, block.time_us, side="right") - 1, 0)]
    count, rise_m = len(rows.facts.sensors), np.nan_to_num(block.level_m - rows.level_m)
    expected = (rows.expected + rows.per_m * rise_m[:, None])[:, :count]
    expected[(abs(block.time_us - rows.time_us) > _ROW_HOLDS_US) | (abs(rise_m) > WILD_LEVEL_M)] = (
        np.nan
    )
    outside = np.asarray(rows.outside.any(axis=1))
    if isinstance(block, GaugeBlock):
        return abs(block.value - expected[:, 0]), outside
    apart = block.rotation_rad - expected
    too_few = np.isfinite(apart).mean(axis=1) < 0.5
    apart = np.where(
        np.isnan(expected) & (rows.errors != 0), rows.errors + 0 * block.rotation_rad, apart
    )
    # Beyond the outermost sensors that were read, one sensor's distance must not stand for all.
    read = np.isfinite(apart)
    beyond = (read.cumsum(axis=1) == 0) | (read[:, ::-1].cumsum(axis=1)[:, ::-1] == 0)
    apart = np.where(beyond, median(apart)[:, None], apart)
    apart[too_few] = np.nan
    line = line_of(results.group)
    assert line is not None
    return 1000 * abs(line.largest_m(apart)), outside
