"""Keeps the `behaviour` product and the findings of one group up to date."""

from collections.abc import Mapping, Sequence
from operator import ne

import numpy as np

from electrolevel import spans
from electrolevel.analysis.arrays import IntArray
from electrolevel.analysis.behaviour.errors import remeasured
from electrolevel.analysis.behaviour.findings import Finding, Kind
from electrolevel.analysis.behaviour.monitor import REFIT_DAYS, monitor
from electrolevel.analysis.behaviour.observations import Observations
from electrolevel.processing.daily import DailyRows
from electrolevel.results.columns import Facts
from electrolevel.results.diagnoses import Diagnosis
from electrolevel.results.groups import Group
from electrolevel.results.observations import observations_of, put_deflection, put_expectation
from electrolevel.results.progress import Progress
from electrolevel.results.records import (
    BEHAVIOUR,
    GAUGE_VALUES,
    MODEL,
    PROFILES,
    ROTATIONS,
    BehaviourBlock,
    RotationBlock,
)
from electrolevel.spans import ALWAYS, Span
from electrolevel.storage import Store
from electrolevel.times import DAY_US, LATEST

_INPUTS = ("time_us", "level_m", "air_c", "measured", "origin_m", "profile_sd_m", "remarks", "raw")
_SUDDEN_READINGS = 3


class BehaviourUpdate:
    """One update of one group, whose other results are up to date. The caller holds its lock."""

    def __init__(self, store: Store, series_id: int, group: Group, progress: Progress) -> None:
        self._store, self._series_id = store, series_id
        self._group, self._progress = group, progress
        self._daily = DailyRows(store, series_id, group)

    def run(self, version: int) -> None:
        """Take the days that have changed, and go through them and all later ones again."""
        progress, results = self._progress, self._store.results
        afresh = progress.behaviour_digest != self._group.digest
        pending = [ALWAYS] if afresh else spans.whole_slots(progress.behaviour_pending, DAY_US)
        with self._store.snapshot():
            new = {span: self._daily.of(span) for span in pending}
            changed = [
                s for s, rows in new.items() if afresh or not _same_inputs(rows, self._stored(s))
            ]
            old = self._stored(ALWAYS if changed and not afresh else (0, 0))
        if not changed:
            progress.behaviour_pending = []
            results.save(self._series_id, progress.stored())
            return
        rows = _replaced(old, {span: new[span] for span in changed}, version)
        from_us = _first_difference(old, rows)
        # The first year's values are fitted ones, and so depend on readings after them.
        if afresh or old.fitted[old.time_us > from_us - (REFIT_DAYS + 60) * DAY_US].any():
            from_us = ALWAYS[0]
        # Years of rows take megabytes, so only the old ones' checksums are kept for comparison.
        before, old_us, old_sums = progress.diagnoses, old.time_us.copy(), _checksums(old)
        del old
        progress.diagnoses = self._examine(rows, from_us) if len(rows) else []
        progress.behaviour_pending, progress.behaviour_digest = [], self._group.digest
        differs = list(map(ne, old_sums, _checksums(rows)))
        start_us = ALWAYS[0] if afresh else _first_time(differs, old_us, rows.time_us)
        known_us = progress.errors_changed_us
        progress.errors_changed_us = start_us if known_us is None else min(known_us, start_us)
        doubts = [
            {(d.doubted, d.start_us, d.until_us) for d in each}
            for each in (before, progress.diagnoses)
        ]
        seen_us = min([start_us, *(each[1] for each in doubts[0] ^ doubts[1])])
        products = {BEHAVIOUR: rows[int(np.searchsorted(rows.time_us, start_us)) :].stored()}
        touched = dict.fromkeys((ROTATIONS, PROFILES, MODEL, GAUGE_VALUES), seen_us)
        results.save(self._series_id, progress.stored(), (start_us, LATEST), products, touched)

    def _examine(self, rows: BehaviourBlock, from_us: int) -> list[Diagnosis]:
        """Fill in the rows' expected values and errors from a time on, and give all findings."""
        observed = observations_of(self._group, self._progress, rows)
        earlier = [each.finding for each in self._progress.diagnoses]
        count = len(self._daily.facts.sensors)
        outcome = monitor(observed, from_us / DAY_US, earlier, rows.errors.astype(np.float64))
        later = slice(outcome.first_row, None)
        put_expectation(rows[later], outcome.expectation, outcome.unexpected)
        rows.fitted[later], rows.creep_per_year[later] = outcome.fitted, outcome.creep_per_year
        rows.outside[np.isfinite(rows.level_m) & np.isnan(observed.loads.levels_m)] = 1
        rows.errors = outcome.errors[:, :count]
        put_deflection(self._group, rows)
        return [
            self._diagnosis(each, outcome.findings, rows, observed) for each in outcome.findings
        ]

    def _diagnosis(
        self,
        finding: Finding,
        findings: Sequence[Finding],
        rows: BehaviourBlock,
        observed: Observations,
    ) -> Diagnosis:
        names = tuple(rows.facts.sensors[at] for at in finding.columns)
        moved = [each for each in findings if each.kind is Kind.MOVEMENT]
        was_movement = any(
            each.found_day == finding.end_day and set(finding.doubted) & set(each.columns)
            for each in moved
        )
        now = remeasured(finding, observed, rows.errors)
        start_us = self._start_us(now, rows, names)
        if finding.kind is Kind.STEP:
            stages = self._group.sensors[finding.columns[0]].stages
            stated = [each.start_us for each in stages if each.movement_rad]
            was_movement |= any(0 <= start_us - each < 2 * DAY_US for each in stated)
        effect_mm = self._effect_mm(finding, findings, rows, observed)
        return Diagnosis(finding, names, start_us, now.size, effect_mm, was_movement)

    def _effect_mm(
        self,
        finding: Finding,
        findings: Sequence[Finding],
        rows: BehaviourBlock,
        observed: Observations,
    ) -> float | None:
        """The most that a finding has lately added to any deflection, or to a gauge."""
        if finding.kind is Kind.OVER_LIMIT:
            return None
        # Until a movement of the whole was found, the model may have followed it.
        ends = finding.found_day if finding.is_of_whole else finding.start_day, finding.until_day
        during = rows[slice(*np.searchsorted(observed.loads.days, ends))]
        beside = [f for f in findings if f.found_day < finding.until_day <= f.until_day]
        moved = [at for each in beside if not each.doubted for at in each.columns]
        columns = np.arange(during.errors.shape[1])
        errors = np.where(
            np.isin(columns, finding.columns if finding.doubted else moved), during.errors, 0
        )
        if not finding.columns:
            doubted = np.isin(columns, [at for each in beside for at in each.doubted])
            errors = np.where(doubted, np.nan, (during.measured - during.expected)[:, :-1])
        effects_mm = abs(errors).max(axis=1) * (np.nan if self._group.sensors else 1)
        if observed.line:
            effects_mm = 1000 * abs(observed.line.summed_m(errors)).max(axis=1)
        estimated = np.isfinite(during.errors[:, list(finding.columns)]).all(axis=1)
        if not len(effects_mm := effects_mm[np.isfinite(effects_mm) & estimated]):
            return None
        # A seasonal or noisy error comes and goes, so the largest of about a year is given.
        swings = finding.kind in (Kind.NOISE, Kind.TEMPERATURE, Kind.FROZEN)
        swings |= finding.end_day is not None
        return float(effects_mm[-365:].max() if swings else np.median(effects_mm[-3:]))

    def _start_us(self, finding: Finding, rows: BehaviourBlock, names: Sequence[str]) -> int:
        """When a finding began. A jump is placed at its very scan, since its mending needs that."""
        start_us = round(finding.start_day * DAY_US)
        is_wiring = finding.kind in (Kind.REVERSED, Kind.SWAPPED)
        if is_wiring and finding.start_day <= rows.time_us[0] / DAY_US:
            return ALWAYS[0]
        read_days = rows.time_us[np.isfinite(rows.measured[:, -1])] / DAY_US
        readings = np.ptp(np.searchsorted(read_days, (finding.start_day, finding.found_day)))
        is_sudden = finding.kind is Kind.MOVEMENT and names and readings < _SUDDEN_READINGS
        if finding.kind is not Kind.STEP and not (is_wiring or is_sudden):
            return start_us
        read = np.isfinite(rows.measured[:, finding.columns[0]]) & (rows.time_us < start_us)
        span = int(rows.time_us[read].max(initial=start_us - DAY_US * 400)), start_us + 1
        times, rotations = [np.zeros(0, np.int64)], [np.zeros(0)]
        tolerance_us = self._group.tolerance_us
        for each in self._store.results.read(
            self._series_id, ROTATIONS, spans.widen(span, tolerance_us, tolerance_us)
        ):
            block = RotationBlock(each.records, Facts.of(each.facts))
            values = block.rotation_rad[:, block.facts.sensors.index(names[0])]
            times.append(block.time_us[np.isfinite(values)])
            rotations.append(values[np.isfinite(values)])
        jumps = np.diff(np.concatenate(rotations))
        jumps = abs(jumps) if is_sudden else jumps * np.sign(finding.size)
        return int(np.concatenate(times)[1 + np.argmax(jumps)]) if len(jumps) else start_us

    def _stored(self, span: Span) -> BehaviourBlock:
        empty = BehaviourBlock.blank(0, self._daily.facts)
        stored = self._store.results.read(self._series_id, BEHAVIOUR, span)
        return BehaviourBlock(
            np.concatenate([empty.data, *(e.records for e in stored)]), empty.facts
        )


def _replaced(
    old: BehaviourBlock, new: Mapping[Span, BehaviourBlock], version: int
) -> BehaviourBlock:
    """The old rows, with those of some separate spans replaced."""
    pieces, row = [], 0
    for span in sorted(new):
        start, stop = np.searchsorted(old.time_us, span).tolist()
        pieces += [old.data[row:start], new[span].data]
        row = stop
    return BehaviourBlock(np.concatenate([*pieces, old.data[row:]]), old.facts, version)


def _checksums(rows: BehaviourBlock) -> list[int]:
    return [hash(row.tobytes()) for row in rows.data]


def _same_inputs(first: BehaviourBlock, second: BehaviourBlock) -> bool:
    return _first_difference(first, second) == LATEST


def _first_difference(old: BehaviourBlock, new: BehaviourBlock) -> int:
    """The earliest time at which two tables differ in their inputs; `LATEST` if they do not."""
    count = min(len(old), len(new))
    differs = np.zeros(count, bool)
    for name in _INPUTS:
        first, second = old.data[name][:count], new.data[name][:count]
        unlike = (first != second) & ~(np.isnan(first) & np.isnan(second))
        differs |= unlike.any(axis=tuple(range(1, unlike.ndim)))
    return _first_time(differs.tolist(), old.time_us, new.time_us)


def _first_time(differs: Sequence[bool], old_us: IntArray, new_us: IntArray) -> int:
    """The time of the first row that differs, or that only one table has; else `LATEST`."""
    row = [*differs, True].index(True)
    return int(min([LATEST, *old_us[row : row + 1], *new_us[row : row + 1]]))
