"""Keeps the findings so far, follows the errors that they cause, and tells when each is over."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from electrolevel.analysis.arrays import BoolArray, FloatArray
from electrolevel.analysis.behaviour.bands import furthest_m
from electrolevel.analysis.behaviour.errors import errors_of
from electrolevel.analysis.behaviour.findings import Finding, Kind
from electrolevel.analysis.behaviour.observations import Observations
from electrolevel.analysis.behaviour.series import last_known, median
from electrolevel.analysis.behaviour.stretch import Stretch

# A finding ends when, for this long, its error has been under this share of the largest it was.
_DAYS_TO_END, _SHARE_LEFT, _SHARE_LEFT_OF_WHOLE = 20, 0.1, 0.3
# A sound sensor may seem to have done this much alone.
_CHANCE_RAD = 1.5e-4


class Register:
    """The findings, as they stood on a day and from then on.

    Attributes:
        findings: In the order in which they were found.
        errors: What each instrument under a finding did alone, and zero for the others.
    """

    def __init__(
        self,
        observed: Observations,
        day: float,
        findings: Sequence[Finding],
        errors: FloatArray | None,
    ) -> None:
        """Take what an earlier run had found before a day."""
        self._observed, self._days = observed, observed.loads.days
        self.findings = [
            replace(each, end_day=None) if each.until_day >= day else each
            for each in findings
            if each.found_day < day
        ]
        self.errors = np.zeros(observed.readings.shape)
        if errors is not None:
            for each in self.findings:
                ends = each.start_day, min(each.until_day, day)
                rows, columns = slice(*np.searchsorted(self._days, ends)), list(each.subjects)
                self.errors[rows, columns] = errors[rows, columns]

    @property
    def open(self) -> list[Finding]:
        """Those that have not ended."""
        return [each for each in self.findings if each.end_day is None]

    def add(self, new: Finding) -> None:
        """Take a finding in place of the doubts that there were about its sensors."""
        replaced = [each for each in self.open if set(each.doubted) & set(new.subjects)]
        for each in [*replaced, *(each for each in self.open if self._explains(new, each))]:
            self.end(each, new.found_day)
        start_day = min([new.start_day, *(each.start_day for each in replaced)])
        self.findings.append(replace(new, start_day=float(max(start_day, self._days[0]))))

    def _explains(self, drift: Finding, movement: Finding) -> bool:
        """Whether a movement was one sensor's drift, beside neighbours that never did much."""
        others = [at for at in movement.columns if at not in drift.columns]
        if (drift.kind, movement.kind) != (Kind.DRIFT, Kind.MOVEMENT):
            return False
        lately = self.errors[: np.searchsorted(self._days, drift.found_day, side="right"), others]
        moved = abs(median(lately[np.isfinite(lately).all(axis=1)][-5:], axis=0))
        return len(others) < len(movement.columns) and bool((moved < _CHANCE_RAD).all())

    def end(self, finding: Finding, day: float) -> None:
        """End a finding on a day."""
        self.findings[self.findings.index(finding)] = replace(finding, end_day=day)
        self.errors[np.searchsorted(self._days, day) :, list(finding.subjects)] = 0

    def follow(
        self,
        finding: Finding,
        stretch: Stretch,
        start: int,
        residuals: FloatArray | None,
        symptomless: BoolArray,
    ) -> float | None:
        """Work out an open finding's errors from a row of a stretch on; give the day it ends.

        Args:
            finding: The finding.
            stretch: The rows that are being examined.
            start: The row from which nothing else is known to change.
            residuals: For all the observations, by a model from before the finding.
            symptomless: For each row of the stretch, whether the finding's own symptom has gone.
        """
        if finding.columns:
            small = self._follow_errors(finding, stretch, start, residuals)
        elif residuals is not None:
            before = residuals[: np.searchsorted(self._days, finding.start_day)]
            before = median(before[np.isfinite(before).any(axis=1)][-5:], axis=0)
            # A sensor that has died is taken to be where it was last seen, not to have come back.
            moved = last_known(residuals - before)[stretch.rows]
            apart_m = furthest_m(stretch, moved, self.open)
            small = abs(apart_m) < _SHARE_LEFT_OF_WHOLE * abs(finding.size)
        if finding.kind in (Kind.REVERSED, Kind.SWAPPED) or (
            residuals is None and not finding.columns
        ):
            return None
        rows, days = np.arange(len(stretch)), stretch.days
        over = symptomless & (days > finding.found_day) & (rows >= stretch.first)
        if finding.kind not in (Kind.NOISE, Kind.TEMPERATURE):
            over &= small
            since = np.minimum(np.maximum.accumulate(np.where(over, 0, rows + 1)), rows)
            over &= (rows - since >= 2) & (days - days[since] >= _DAYS_TO_END)
        return next(iter(days[start:][over[start:]].tolist()), None)

    def _follow_errors(
        self, finding: Finding, stretch: Stretch, start: int, residuals: FloatArray | None
    ) -> BoolArray:
        """Gives the rows of the stretch in which the error is known to be small."""
        first, stop = int(np.searchsorted(self._days, finding.start_day)), stretch.rows[-1] + 1
        is_new = finding.found_day == stretch.days[start]
        rows = slice(first if is_new else stretch.rows[start], stop)
        shapes, columns = None, list(finding.subjects)
        if stretch.has_neighbours:
            shapes = stretch.raw_shapes if residuals is None else stretch.model_shapes
        trusted = stretch.free_of(self.open)
        apart = errors_of(self._observed, finding, rows, trusted, residuals, shapes)
        self.errors[rows, columns] = apart.change[:, columns]
        errors, unsure = abs(self.errors[:stop, columns]).max(axis=1), np.zeros(stop)
        errors[:first], unsure[rows] = 0, apart.sd[:, columns].max(axis=1)
        allowed = stretch.smallest / 2 + _SHARE_LEFT * np.fmax.accumulate(errors)
        return np.asarray(((errors < allowed) & (unsure < 2 * allowed))[stretch.rows])
