"""Follows instruments through time: what is expected of each, and what is wrong.

Each day is predicted by a model that was fitted some months before, so that a slow fault is found
before it can be learnt. Nothing that a finding is about is learnt. Every finding rests on earlier
readings alone, so it is the same whether the readings came one by one or all at once.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from operator import itemgetter

import numpy as np

from electrolevel.analysis.arrays import BoolArray, FloatArray, IntArray
from electrolevel.analysis.behaviour.bands import first_jump, first_out_of_band, first_over_limit
from electrolevel.analysis.behaviour.changes import first_alone, first_changes
from electrolevel.analysis.behaviour.creep import Creep
from electrolevel.analysis.behaviour.findings import Finding, Kind
from electrolevel.analysis.behaviour.lessons import Lesson, Lessons, first_year
from electrolevel.analysis.behaviour.loads import YEAR_DAYS, Cause
from electrolevel.analysis.behaviour.model import Expectation
from electrolevel.analysis.behaviour.observations import Observations
from electrolevel.analysis.behaviour.register import Register
from electrolevel.analysis.behaviour.series import median_of_three, yearly_changes
from electrolevel.analysis.behaviour.stretch import Stretch
from electrolevel.analysis.behaviour.symptoms import Symptoms
from electrolevel.analysis.behaviour.wiring import first_miswiring

REFIT_DAYS = 364
"""A new model is fitted at each whole multiple of this, and while it is young also half way."""
_YOUNG_DAYS = 3 * 365
_WAIT_DAYS, _CONTEXT_DAYS, _CONTEXT_ROWS = 120, 400, 45


@dataclass(frozen=True)
class Outcome:
    """What monitoring gives. A line's largest deflection, in metres, is one more series at the end.

    Attributes:
        first_row: The row at which the next four arrays begin. Earlier rows are as they were.
        expectation: What was expected of each series; NaN where nothing was.
        fitted: The rows that the model which gave their expectation had learnt from.
        unexpected: Each series less what was expected.
        creep_per_year: Of the last series, in the year up to each row.
        errors: For every row, what each instrument under a finding did alone; zero for the others.
        findings: In the order in which they were found.
    """

    first_row: int
    expectation: Expectation
    fitted: BoolArray
    unexpected: FloatArray
    creep_per_year: FloatArray
    errors: FloatArray
    findings: list[Finding]


def monitor(
    observed: Observations,
    changed_day: float = -np.inf,
    findings: Sequence[Finding] = (),
    errors: FloatArray | None = None,
) -> Outcome:
    """Go through the observations in order of time.

    Args:
        observed: The observations.
        changed_day: To carry on from an earlier outcome, the day from which they differ.
        findings: That outcome's findings.
        errors: Its errors, with a row for each of today's times.
    """
    from_day = max(changed_day, -1e9) // REFIT_DAYS * REFIT_DAYS
    return _Monitor(observed, from_day, Register(observed, from_day, findings, errors)).run()


class _Monitor:
    def __init__(self, observed: Observations, from_day: float, register: Register) -> None:
        self._observed, self._days, self._from_day = observed, observed.loads.days, from_day
        self._register, self._lessons = register, Lessons(observed)
        self._read = np.flatnonzero(observed.is_read)
        self._first_row = int(np.searchsorted(self._days, from_day))
        shape = len(self._days) - self._first_row, observed.readings.shape[1] + bool(observed.line)
        self._expected, self._unexpected = Expectation.of_nothing(shape), np.full(shape, np.nan)
        self._fitted = np.zeros(len(self._days), bool)
        self._creep = np.full(len(self._days), np.nan)

    def run(self) -> Outcome:
        days = self._days[self._read]
        for day in np.unique(days[days >= self._from_day] // REFIT_DAYS) * REFIT_DAYS:
            is_young = day - first_year(self._observed, day)[0] < _YOUNG_DAYS
            for start_day, stop_day in pairwise(np.linspace(day, day + REFIT_DAYS, 2 + is_young)):
                self._period(start_day, stop_day)
                self._lessons.release()
        first, register = self._first_row, self._register
        arrays = self._expected, self._fitted[first:], self._unexpected, self._creep[first:]
        return Outcome(first, *arrays, register.errors, register.findings)

    def _period(self, start_day: float, stop_day: float) -> None:
        days, accepted = self._days[self._read], self._observed.accepted_days
        first_day, ready_day = first_year(self._observed, start_day)
        # A model is also fitted when there first can be one, and when something is accepted.
        marks = [ready_day, *([] if accepted is None else accepted.tolist())]
        edges = {start_day, stop_day, *(day for day in marks if start_day < day < stop_day)}
        for begin, end in pairwise(sorted(edges)):
            train_to = max([start_day - _WAIT_DAYS, *(day for day in marks if day <= begin)])
            train_to = train_to if ready_day <= begin else -np.inf
            first, stop = np.searchsorted(days, (begin, end)).tolist()
            if begin == ready_day:
                self._record_first_year(self._read[:first][days[:first] >= first_day], train_to)
            while first < stop:
                first = self._examine(first, stop, train_to, max(train_to - first_day, YEAR_DAYS))

    def _examine(self, first: int, stop: int, train_to: float, age: float) -> int:
        """Find what begins and ends in some of the rows with readings, and what is expected.

        Returns:
            `stop`, or the row at which the model proved to have learnt a movement of the whole.
        """
        register, days = self._register, self._days[self._read]
        context = min(
            int(np.searchsorted(days, days[first] - _CONTEXT_DAYS)), first - _CONTEXT_ROWS
        )
        rows = self._read[max(context, 0) : stop]
        for each in register.open:
            if (accepted_day := self._observed.accepted_on(each)) <= days[first]:
                register.end(each, accepted_day)
        # A fit needs much memory for a moment, so those that will be wanted are made first.
        for each in register.open:
            self._lessons.before(each, train_to, register.findings)
        lesson = self._lessons.at(train_to, register.findings)
        stretch = Stretch(self._observed, rows, len(rows) - stop + first, lesson.expect(rows), age)
        symptoms, row = Symptoms(stretch), stretch.first
        creep = Creep(self._observed, self._read, lesson, stretch)
        self._record(lesson, rows[row:], stretch.expected.map(itemgetter(slice(row, None))))
        while row < len(stretch):
            stretch.forget(register.findings)
            self._record_creep(lesson, stretch, row)
            endings = {}
            for each in register.open:
                residuals = self._lessons.before(each, train_to, register.findings).residuals
                gone = symptoms.gone(each)
                gone &= creep.is_usual(register.findings) if each.is_of_whole else True
                endings[each] = register.follow(each, stretch, row, residuals, gone)
            if register.open:
                stretch.errors = median_of_three(register.errors[rows])
            found = list(_candidates(stretch, symptoms, row, register.open))
            found += first_alone(stretch, row, register.open, self._days, register.errors)
            found += creep.first(row, register.findings)
            days_of_news = [*(each.found_day for each in found), *endings.values()]
            if (day := min((d for d in days_of_news if d is not None), default=None)) is None:
                break
            found = [each for each in found if each.found_day == day]
            for each in found[: 2 if found and found[0].kind is Kind.SWAPPED else 1]:
                register.add(each)
            for each in [] if found else [each for each in endings if endings[each] == day]:
                register.end(each, day)
            # Another finding may come with the same reading, but none may end and begin with it.
            row = stretch.row_at(day) + (not found)
            moved = found and found[0].is_of_whole
            if moved and self._lessons.at(train_to, register.findings) is not lesson:
                return first + row - stretch.first
        return stop

    def _record(self, lesson: Lesson, rows: IntArray, found: Expectation) -> None:
        if np.isfinite(found.expected).any():
            found, self._unexpected[rows - self._first_row] = lesson.with_deflection(rows, found)
            for kept, values in zip(self._expected.arrays, found.arrays, strict=True):
                kept[rows - self._first_row] = values

    def _record_first_year(self, rows: IntArray, train_to: float) -> None:
        """Give the readings that the first model learnt from its fitted values."""
        if len(rows):
            lesson = self._lessons.at(train_to, self._register.findings)
            if (earlier := self._first_row - int(rows[0])) > 0:

                def extended(values: np.ndarray) -> np.ndarray:
                    nothing = False if values.dtype == bool else np.nan
                    return np.pad(values, [(earlier, 0), (0, 0)], constant_values=nothing)

                self._expected, self._first_row = self._expected.map(extended), int(rows[0])
                self._unexpected = extended(self._unexpected)
            self._record(lesson, rows, lesson.expect(rows))
            self._fitted[rows] = True

    def _record_creep(self, lesson: Lesson, stretch: Stretch, row: int) -> None:
        """Creep is all that level and season do not explain, by the sensors not in doubt."""
        crept = median_of_three(stretch.residuals + stretch.parts[Cause.CREEP])
        if np.isnan(crept).all():
            return
        if stretch.line:
            sound = stretch.free_of([each for each in self._register.open if each.doubted])
            crept = stretch.line.summed_m(np.where(sound, crept, np.nan))[:, [lesson.station]]
        self._creep[stretch.rows[row:]] = yearly_changes(stretch.days, crept[:, -1])[row:]


def _candidates(
    stretch: Stretch, symptoms: Symptoms, row: int, known: Sequence[Finding]
) -> Iterator[Finding]:
    """The next finding of each test, the more specific kinds first."""
    yield from symptoms.first(row, known)
    if stretch.has_neighbours:
        yield from first_miswiring(stretch, row, known)
        yield from first_changes(stretch, row, known)
    yield from first_jump(stretch, row, known)
    yield from first_out_of_band(stretch, row, known)
    yield from first_over_limit(stretch, row, known)
