"""The rows that are examined together, with the year before them and what was expected of them."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from electrolevel.analysis.arrays import BoolArray, FloatArray, IntArray
from electrolevel.analysis.behaviour.findings import Finding
from electrolevel.analysis.behaviour.loads import YEAR_DAYS, Cause
from electrolevel.analysis.behaviour.model import Expectation
from electrolevel.analysis.behaviour.neighbours import SharedShapes
from electrolevel.analysis.behaviour.observations import Observations
from electrolevel.analysis.behaviour.series import (
    bends,
    median,
    median_of_three,
    trailing,
    zero_for_nan,
)

_NOISE_ROWS, _NOISE_EVERY, _FEWEST_FOR_NOISE = 45, 10, 6
_WEEK_DAYS, _SMOOTHED_ROWS = 7.5, np.array([0, 2, 7])
# Beside shapes that the model knows, the face's unexpected movement has this much of any other.
_SMOOTHNESS_WITH_MODEL = 0.3


class Stretch:
    """Some rows of the observations on which an instrument was read. Row numbers are its own.

    Attributes:
        rows: The number of each row in the observations.
        first: The first row that is to be examined. The earlier ones are for comparison.
        residuals: Readings less what is expected; NaN where nothing is.
        sound_from: For each instrument, the first day that later ones may be compared with.
        errors: What each instrument under a finding has done alone, without single wild readings.
    """

    def __init__(
        self, observed: Observations, rows: IntArray, first: int, expected: Expectation, age: float
    ) -> None:
        """`expected` is for these rows, and `age` is for how many days its model has learnt."""
        loads, count = observed.loads, observed.readings.shape[1]
        self.rows, self.first, self.age = rows, first, age
        self.line, self.stated_noise, self.smallest = (
            observed.line,
            observed.noise,
            observed.smallest,
        )
        self.days, self.levels_m = loads.days[rows], loads.levels_m[rows]
        self.air_c = None if loads.air_c is None else loads.air_c[rows]
        self.readings = observed.readings[rows]
        self.raw = self.readings if observed.raw is None else observed.raw[rows]
        self.limit = observed.limit
        self.expected, given = expected, observed.profile_sd_m
        self.profile_sd_m = np.zeros(len(rows)) if given is None else zero_for_nan(given[rows])
        self.parts = {cause: part[:, :count] for cause, part in expected.parts.items()}
        self.residuals = self.readings - expected.expected[:, :count]
        self.outside = expected.outside[:, :count]
        accepted = observed.accepted_days
        self.accepted_days = np.full(count + 1, -np.inf) if accepted is None else accepted.copy()
        self.accepted_days[self.accepted_days > self.days[first]] = -np.inf
        self._unloaded = observed.unloaded
        self.sound_from = self.accepted_days[:-1].copy()
        self.errors = np.zeros(self.readings.shape)

    def forget(self, findings: Sequence[Finding]) -> None:
        """Compare no later reading with those under findings that have ended."""
        still = {at for each in findings if each.end_day is None for at in each.subjects}
        for each in (each for each in findings if each.end_day is not None):
            columns = list(set(each.subjects) - still)
            self.sound_from[columns] = np.maximum(self.sound_from[columns], each.until_day)

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def has_neighbours(self) -> bool:
        """Whether the instruments are a line with enough sensors to outvote one."""
        return self.line is not None and len(self.line.sensors_m) > 2

    def row_at(self, day: float) -> int:
        """The first row from a day on."""
        return int(np.searchsorted(self.days, day))

    def every(self, count: int, start: int) -> IntArray:
        """From a row on, those that open a new run of so many days."""
        rows = np.arange(max(start, 1), len(self))
        return np.asarray(rows[self.days[rows] // count != self.days[rows - 1] // count])

    def hours_apart(self, earlier: IntArray, later: IntArray) -> FloatArray:
        """How far apart in the day pairs of rows were read: 0 at one hour, 1 at opposite hours.

        A smoothed row stands for some earlier ones too, so the hours of those count.
        """
        before, after = (
            self.days[np.maximum(rows[:, None] - _SMOOTHED_ROWS, 0)] for rows in (earlier, later)
        )
        return np.asarray(abs(np.sin(np.pi * (after.T[:, None] - before.T))).max(axis=(0, 1)))

    def free_of(self, findings: Sequence[Finding]) -> BoolArray:
        """The sensors that none of these findings is about."""
        free = np.ones(self.readings.shape[1], bool)
        free[[at for each in findings for at in each.subjects]] = False
        return free

    @cached_property
    def steady_readings(self) -> FloatArray:
        """The readings without single wild ones."""
        return median_of_three(self.readings)

    @cached_property
    def steady_residuals(self) -> FloatArray:
        """The residuals without single wild ones."""
        return median_of_three(self.residuals)

    @cached_property
    def weekly_residuals(self) -> tuple[FloatArray, FloatArray]:
        """The last week's mean of those, and the share of the noise's variance in each."""
        steady, rows = self.steady_residuals, np.arange(len(self))
        first = np.searchsorted(self.days, self.days - _WEEK_DAYS)
        sums, counts = (
            np.pad(np.cumsum(each, axis=0), [(1, 0), (0, 0)])
            for each in (zero_for_nan(steady), np.isfinite(steady))
        )
        means = (sums[1:] - sums[first]) / np.maximum(counts[1:] - counts[first], 1)
        return means + 0 * steady, 1.2 / (rows - first + 2.4)[:, None]

    @cached_property
    def bends(self) -> FloatArray:
        """How far each reading is off the line through the two before, beyond what is expected."""
        modelled = bends(self.residuals)
        return np.where(np.isnan(modelled) | self.outside, bends(self.readings), modelled)

    @cached_property
    def noise(self) -> FloatArray:
        """At each row, the scatter that each sensor had shown before; at least as stated."""
        rows = np.arange(len(self))
        known = np.maximum(rows - 3, 0)
        known = np.where(known < _NOISE_ROWS, known, known - known % _NOISE_EVERY)
        taken, index = np.unique(known[self.first :], return_inverse=True)
        lately = trailing(self.bends, _NOISE_ROWS)[taken]
        shown = median(lately, fewest=_FEWEST_FOR_NOISE)
        if np.isnan(shown).any():
            # Until a sensor has shown its noise, it may have several times that of the usual one.
            usual = median(lately.reshape(len(taken), -1), fewest=3)
            shown = np.where(np.isnan(shown), 3 * usual[:, None], shown)
        return np.maximum(shown, self.stated_noise)[np.pad(index, (self.first, 0))]

    @cached_property
    def level_bends(self) -> FloatArray:
        """How far from a straight line each sensor's response to the level was in the last year."""
        year, parts = self._last_year, zero_for_nan(self.parts[Cause.LEVEL])
        if len(year) < 4:
            return np.zeros(parts.shape[1])
        design = np.column_stack(
            [np.ones(len(year)), self.levels_m[year] - self.levels_m[year[-1]]]
        )
        return np.asarray(
            np.std(parts[year] - design @ np.linalg.lstsq(design, parts[year])[0], axis=0)
        )

    @cached_property
    def _last_year(self) -> IntArray:
        """The rows of the year before the first, of which something is expected."""
        year = np.arange(self.row_at(self.days[self.first] - YEAR_DAYS), self.first + 1)
        return np.asarray(year[np.isfinite(self.parts[Cause.CREEP][year]).any(axis=1)])

    @cached_property
    def raw_shapes(self) -> SharedShapes:
        """The shapes that the face shares when nothing is expected of it."""
        assert self.line is not None
        return SharedShapes(self.line, [self.steady_readings[self.first] - self._unloaded])

    @cached_property
    def model_shapes(self) -> SharedShapes:
        """The shapes in which the face may depart from the model: those of its load and creep."""
        assert self.line is not None
        if not len(year := self._last_year):
            return self.raw_shapes
        shown = [
            self.expected.expected[year[-1], : self.readings.shape[1]] - self._unloaded,
            self.parts[Cause.CREEP][year[-1]] - self.parts[Cause.CREEP][year[0]],
            self.parts[Cause.LEVEL][year[np.argmin(self.levels_m[year])]],
        ]
        return SharedShapes(self.line, shown, _SMOOTHNESS_WITH_MODEL)
