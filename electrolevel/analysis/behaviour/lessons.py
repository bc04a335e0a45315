"""Fits the usual behaviour to what is known to be sound, and predicts a line's deflection."""

from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property

import numpy as np

from electrolevel.analysis.arrays import FloatArray, IntArray
from electrolevel.analysis.behaviour.findings import Finding, Kind
from electrolevel.analysis.behaviour.model import (
    FEWEST_READINGS,
    SHORTEST_DAYS,
    Behaviour,
    Expectation,
)
from electrolevel.analysis.behaviour.observations import Observations
from electrolevel.analysis.behaviour.series import zero_for_nan

# What comes on slowly began somewhat before it seems to have.
_MARGIN_DAYS = 20.0
_KEPT = 12


class Lesson:
    """The usual behaviour, learnt from the readings up to a day that no finding is about.

    A line has two more series, its largest deflection and that of its far end. They give the band
    of a deflection, which is wider than its sensors' bands add up to, since they move together.
    """

    def __init__(
        self, observed: Observations, train_to: float, findings: Sequence[Finding]
    ) -> None:
        self._observed, days = observed, observed.loads.days
        self._count = observed.readings.shape[1]
        values = np.where((days <= train_to)[:, None], observed.readings, np.nan)
        for columns, start_day, stop_day in _unsound(observed, train_to, findings):
            values[slice(*np.searchsorted(days, (start_day, stop_day))), list(columns)] = np.nan
        for step in _accepted_steps(observed, train_to, findings):
            values[days < step.start_day, step.columns[0]] += step.size
        self.station = 0
        """The number of the station with the largest deflection."""
        if observed.line:
            values = np.column_stack([values, self._deflections(values)])
        self._behaviour, self._width = None, values.shape[1]
        with suppress(ValueError):
            self._behaviour = Behaviour(observed.loads, values)

    def expect(self, rows: IntArray) -> Expectation:
        """What is expected of each series at some rows."""
        if self._behaviour is None:
            return Expectation.of_nothing((len(rows), self._width))
        found = self._behaviour.expect(rows=rows)
        found.sd[:, : self._count] = np.maximum(found.sd[:, : self._count], self._observed.noise)
        return found

    @cached_property
    def residuals(self) -> FloatArray | None:
        """Each instrument less what is expected, at every row; None if nothing is."""
        if self._behaviour is None:
            return None
        return self._observed.readings - self._behaviour.predict()[:, : self._count]

    def crept(self, rows: IntArray) -> FloatArray:
        """Each instrument at some rows, less what the level and the season explain."""
        if self._behaviour is None or not len(rows):
            return np.full((len(rows), self._count), np.nan)
        return self._observed.readings[rows] - self._behaviour.without_creep(rows)[:, : self._count]

    def with_deflection(self, rows: IntArray, found: Expectation) -> tuple[Expectation, FloatArray]:
        """From `expect`: that of the instruments and the largest deflection, and the residuals.

        The deflection is that of the expected rotations of the sensors that were read, so a sensor
        that dies changes the measured and the expected value alike.
        """
        observed, count, line = self._observed, self._count, self._observed.line
        readings = observed.readings[rows]
        residuals = readings - found.expected[:, :count]
        if line is None:
            return found, residuals
        modelled = np.isfinite(residuals)
        enough = 2 * modelled.sum(axis=1) > np.isfinite(readings).sum(axis=1)
        seen = np.where(enough[:, None], readings, np.nan)
        measured, expected = (
            line.largest_m(each) for each in (seen, seen - zero_for_nan(residuals))
        )

        def summed(values: FloatArray) -> FloatArray:
            at_peak = line.summed_m(np.where(modelled, values[:, :count], np.nan))[:, self.station]
            return np.column_stack([values[:, :count], at_peak])

        whole = Expectation(
            np.column_stack([found.expected[:, :count], expected]),
            found.sd[:, : count + 1],
            {cause: summed(part) for cause, part in found.parts.items()},
            summed(found.per_m),
            found.outside[:, : count + 1],
            found.load_sd[:, : count + 1],
        )
        return whole, np.column_stack([residuals, measured - expected])

    def _deflections(self, rotations_rad: FloatArray) -> FloatArray:
        """Sums over the sensors that last, so that one which comes or goes makes no jump."""
        assert self._observed.line is not None
        rows = np.flatnonzero(np.isfinite(rotations_rad).any(axis=1))
        present = np.isfinite(rotations_rad[rows])
        lasting = (present.sum(axis=0) >= 0.9 * len(rows)) & present[-3:].any(axis=0)
        if lasting.sum() < max(2, len(lasting) / 2):
            lasting = present[-3:].any(axis=0)
            rows = rows[present[:, lasting].mean(axis=1) > 0.5] if lasting.any() else rows[:0]
        else:
            rows = rows[present[:, lasting].all(axis=1)]
        found = np.full((len(rotations_rad), 2), np.nan)
        if len(rows):
            summed = self._observed.line.summed_m(np.where(lasting, rotations_rad[rows], np.nan))
            self.station = int(np.argmax(zero_for_nan(abs(summed[-30:])).sum(axis=0)))
            found[rows] = np.column_stack([summed[:, self.station], summed[:, 0] + summed[:, -1]])
        return found


class Lessons:
    """Keeps the lessons that are in use, since a fit takes most of the time."""

    def __init__(self, observed: Observations) -> None:
        self._observed = observed
        self._kept: dict[object, Lesson] = {}
        self._used: set[object] = set()

    def release(self) -> None:
        """Drop those that have not been asked for since this was last called."""
        self._kept = {key: each for key, each in self._kept.items() if key in self._used}
        self._used = set()

    def at(self, train_to: float, findings: Sequence[Finding]) -> Lesson:
        """The lesson of the readings up to a day."""
        key = (
            train_to,
            *_unsound(self._observed, train_to, findings),
            *_accepted_steps(self._observed, train_to, findings),
        )
        self._used.add(key)
        lesson = self._kept.pop(key, None) or Lesson(self._observed, train_to, findings)
        self._kept = dict([*self._kept.items()][1 - _KEPT :]) | {key: lesson}
        return lesson

    def before(self, finding: Finding, train_to: float, findings: Sequence[Finding]) -> Lesson:
        """The last lesson from before a finding began."""
        return self.at(min(train_to, _unsound_from(self._observed, finding) - 1e-3), findings)


def first_year(observed: Observations, day: float) -> tuple[float, float]:
    """As it seems on a day: when there began to be something to learn, and when enough."""
    loads = observed.loads
    usable = observed.is_read & np.isfinite(loads.levels_m)
    days = loads.days[usable & (loads.days >= loads.filled_on(day))]
    enough = days[FEWEST_READINGS - 1 :]
    enough = enough[enough >= days[0] + SHORTEST_DAYS + 5] if len(enough) else enough
    return (float(days[0]), float(enough[0])) if len(enough) else (np.inf, np.inf)


def _accepted_steps(
    observed: Observations, train_to: float, findings: Sequence[Finding]
) -> list[Finding]:
    """The steps that are there to stay, to which earlier readings are brought."""
    steps = (each for each in findings if each.kind is Kind.STEP)
    return [each for each in steps if each.until_day == observed.accepted_on(each) <= train_to]


def _unsound_from(observed: Observations, finding: Finding) -> float:
    """What concerns the whole leaves the first year, or nothing could be expected ever again."""
    day = finding.start_day - _MARGIN_DAYS * (finding.kind in (Kind.DRIFT, Kind.MOVEMENT))
    return day if finding.columns else max(day, first_year(observed, finding.found_day)[1] + 0.5)


def _unsound(
    observed: Observations, train_to: float, findings: Sequence[Finding]
) -> list[tuple[tuple[int, ...], float, float]]:
    """The series that must not be learnt, each with a first day and a day after the last."""
    everything, found = tuple(range(observed.readings.shape[1])), []
    for each in findings:
        is_accepted = observed.accepted_on(each) <= train_to
        if _unsound_from(observed, each) <= train_to and not is_accepted:
            stop_day = each.until_day if each.until_day <= train_to else np.inf
            found.append((each.subjects or everything, _unsound_from(observed, each), stop_day))
    return found
