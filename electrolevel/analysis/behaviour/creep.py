"""Finds creep of a whole face that speeds up, turns back, changes its shape or fails to slow.

Each new model learns the latest pace as normal, so a steady movement never leaves the band. Here
the last years are compared with those before them, carried on by the logarithm of time.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from electrolevel.analysis.arrays import BoolArray, FloatArray, IntArray
from electrolevel.analysis.behaviour.findings import Finding, Kind
from electrolevel.analysis.behaviour.lessons import Lesson
from electrolevel.analysis.behaviour.loads import YEAR_DAYS
from electrolevel.analysis.behaviour.observations import Observations
from electrolevel.analysis.behaviour.series import median, zero_for_nan
from electrolevel.analysis.behaviour.stretch import Stretch

_EVERY_DAYS = 28
# Each of these numbers of years is compared with up to three earlier ones.
_RECENT_YEARS, _EARLIER_YEARS = (1, 2, 3, 4), 3
# A sensor counts in a comparison if it was sound for this share of the recent years, and of a year
# before them.
_LEAST_COVER = 0.8
# Wet seasons hasten creep, so one year may be this much faster. Longer times even that out.
_FASTER = 0.5
# What creep of another shape may add: in a year, and as a share of the creep.
_SMALLEST_M, _SHARE_OF_CREEP = 0.0055, 0.16
# Above its highest level so far a dam is several times softer, and then creeps afresh for a time.
_TIMES_SOFTER, _AFRESH_DAYS = 4.0, 90.0
# A difference of two surveys, and an adjustment for one sensor's error, are no movement.
_SURVEY_SD, _ADJUSTMENT_SD = 4.0, 7.5


@dataclass(frozen=True)
class _Excess:
    """The worst comparison at each mark that is tested.

    Attributes:
        shares: The movement that creep does not explain, over the most that is allowed.
        since: The mark at which the recent years begin.
        paces: Each sensor's earlier creep for each unit of the creep's clock.
        stations: Where that movement is largest.
    """

    shares: FloatArray
    since: IntArray
    paces: FloatArray
    stations: IntArray


class Creep:
    """What level and season do not explain, at a mark every four weeks up to the end of a stretch.

    Args:
        observed: All the observations.
        read: The rows in which an instrument was read.
        lesson: The model that tells the effect of level and season.
        stretch: The rows that are being examined.
    """

    def __init__(
        self, observed: Observations, read: IntArray, lesson: Lesson, stretch: Stretch
    ) -> None:
        self._observed, self._stretch, loads = observed, stretch, observed.loads
        first_day = stretch.days[stretch.first]
        oldest_day = first_day - (max(_RECENT_YEARS) + 2 * _EARLIER_YEARS) * YEAR_DAYS
        read = read[(read <= stretch.rows[-1]) & np.isfinite(loads.levels_m[read])]
        marks = 2 + np.flatnonzero(np.diff(loads.days[read[1:]] // _EVERY_DAYS))
        marks = marks[(loads.days[read[marks]] > oldest_day) & (observed.line is not None)]
        # A mark is the median of three readings, so it is known only with the last of them.
        rows = read[marks[:, None] - [2, 1, 0]]
        crept = lesson.crept(rows.ravel()).reshape(len(rows), 3, observed.readings.shape[1])
        crept = median(crept, axis=1, fewest=2)
        known = np.isfinite(crept).any(axis=1)
        self._rows, self._steps = rows[known], np.diff(crept[known], axis=0)
        self._from_days, self._days, self._known_days = loads.days[self._rows].T
        # The test before the stretch's first row holds until the next.
        self._tested = np.arange(len(self._rows))[
            max((self._known_days < first_day).sum() - 1, 0) :
        ]
        # Without a filling the dam's age is unknown, and all that is asked is not to speed up.
        self._clock = self._days / YEAR_DAYS
        if known.any() and (filled := loads.filled_on(first_day)) > loads.first_level_day:
            self._clock = np.log1p(np.maximum(self._days - filled, 0) / YEAR_DAYS)
        self._last: tuple[list[Finding], _Excess] | None = None

    def first(self, start: int, findings: Sequence[Finding]) -> Iterator[Finding]:
        """The first movement from a row of the stretch on, unless one of the whole is open."""
        if not len(self._tested) or any(f.is_of_whole and f.end_day is None for f in findings):
            return
        excess, days = self._excess(findings), self._known_days[self._tested]
        for at in np.flatnonzero((excess.shares > 1) & (days >= self._stretch.days[start]))[:1]:
            start_day, size_m = self._onset(excess, at, findings)
            yield Finding(Kind.MOVEMENT, (), start_day, float(days[at]), size_m)

    def is_usual(self, findings: Sequence[Finding]) -> BoolArray:
        """For each row of the stretch, whether the last test found nothing."""
        if not len(self._tested):
            return np.ones(len(self._stretch), bool)
        last = np.searchsorted(self._known_days[self._tested], self._stretch.days, side="right")
        return np.append(True, self._excess(findings).shares <= 1)[last]

    def _sound(self, findings: Sequence[Finding]) -> tuple[BoolArray, BoolArray]:
        """The steps between marks that count as recent movement, and as earlier creep."""
        begins, ends = self._from_days[:-1, None], self._known_days[1:, None]
        accepted = self._stretch.accepted_days[:-1]
        recent = np.isfinite(self._steps) & ~((begins < accepted) & (accepted <= ends))
        unlearnt = np.zeros(begins.shape, bool)
        for each in findings:
            during = (ends >= each.start_day) & (begins < each.until_day)
            if each.is_of_whole:
                unlearnt |= during & (begins > self._days[0] + YEAR_DAYS)
            else:
                recent[:, list(each.subjects)] &= ~during
        ends_of_whole = [f.end_day for f in findings if f.is_of_whole and f.end_day is not None]
        ended = max(ends_of_whole, default=-np.inf)
        return recent & (begins >= np.maximum(accepted, ended)), recent & ~unlearnt

    def _excess(self, findings: Sequence[Finding]) -> _Excess:
        if self._last is None or self._last[0] != findings:
            self._last = list(findings), self._compare(*self._sound(findings))
        return self._last[1]

    def _compare(self, recent: BoolArray, earlier: BoolArray) -> _Excess:
        line, count = self._observed.line, len(self._tested)
        assert line is not None
        years = np.repeat(_RECENT_YEARS, count)
        now = np.tile(self._tested, len(_RECENT_YEARS))
        wanted = self._days[now] - years * YEAR_DAYS + _EVERY_DAYS / 2
        since = np.maximum(np.searchsorted(self._days, wanted, side="right") - 1, 0)
        sound_days = np.append(0, np.cumsum(np.diff(self._days) * earlier.any(axis=1)))
        first = np.searchsorted(sound_days, sound_days[since] - _EARLIER_YEARS * YEAR_DAYS)
        moved, ticks, days = self._sums(recent, since, now)
        crept, earlier_ticks, earlier_days = self._sums(earlier, first, since)
        enough = np.minimum(days / years[:, None], earlier_days) > _LEAST_COVER * YEAR_DAYS
        enough &= (enough.mean(axis=1) >= 0.5)[:, None]
        paces = crept / np.where(enough & (earlier_ticks > 0), earlier_ticks, np.nan)
        moved_m, usual_m = np.split(
            zero_for_nan(line.summed_m(np.vstack([moved + 0 * paces, paces * ticks]))), 2
        )
        times = np.sum(moved_m * usual_m, axis=1) / (np.sum(usual_m**2, axis=1) + 1e-18)
        usual_m = usual_m * np.clip(times, 0, 1 + _FASTER / np.sqrt(years))[:, None]
        allowed_m = _SHARE_OF_CREEP * abs(usual_m).max(axis=1) + self._by_new_levels_m(since, now)
        allowed_m += np.hypot(_SMALLEST_M * np.sqrt(years), self._by_surveys_m(first, now))
        apart_m = abs(moved_m - usual_m)
        shares = apart_m.max(axis=1) / allowed_m
        worst = count * shares.reshape(-1, count).argmax(axis=0) + np.arange(count)
        return _Excess(shares[worst], since[worst], paces[worst], apart_m[worst].argmax(axis=1))

    def _sums(self, sound: BoolArray, first: IntArray, last: IntArray) -> FloatArray:
        """Each sensor's sound steps between pairs of marks: their sum, clock time and days."""
        sums = np.zeros((3, len(self._days), sound.shape[1]))
        steps = self._steps, np.diff(self._clock)[:, None], np.diff(self._days)[:, None]
        sums[:, 1:] = np.cumsum([np.where(sound, each, 0) for each in steps], axis=1)
        return sums[:, last] - sums[:, first]

    def _by_new_levels_m(self, since: IntArray, now: IntArray) -> FloatArray:
        loads, stretch = self._observed.loads, self._stretch
        highest_m = np.fmax.accumulate(loads.levels_m)
        before = np.searchsorted(loads.days, self._days[since] - _AFRESH_DAYS)
        per_m = abs(zero_for_nan(stretch.expected.per_m[: stretch.first + 1, -2:])).max()
        rise_m = zero_for_nan(highest_m[self._rows[now, -1]] - highest_m[before])
        return np.asarray(_TIMES_SOFTER * per_m * rise_m)

    def _by_surveys_m(self, first: IntArray, now: IntArray) -> FloatArray:
        observed = self._observed
        if not observed.survey_sd_m or observed.profile_sd_m is None:
            return np.zeros(len(now))
        variances = zero_for_nan(observed.profile_sd_m[self._rows]).max(axis=1) ** 2
        added = [np.ptp(variances[a : b + 1]) for a, b in zip(first, now, strict=True)]
        return np.hypot(_SURVEY_SD * observed.survey_sd_m, _ADJUSTMENT_SD * np.sqrt(added))

    def _onset(self, excess: _Excess, at: int, findings: Sequence[Finding]) -> tuple[float, float]:
        """The day from which the excess is likeliest to have grown, and what it has come to."""
        assert self._observed.line is not None
        now, since = self._tested[at], excess.since[at]
        # The first year is the measure of the others, so nothing can be dated to it.
        earliest = max(self._days[since] - YEAR_DAYS, self._days[0] + YEAR_DAYS)
        first = min(int(np.searchsorted(self._days, earliest)), since)
        extra = self._steps - np.diff(self._clock)[:, None] * excess.paces[at]
        extra = np.where(self._sound(findings)[0], extra, np.nan)[first:now]
        extra_m = zero_for_nan(self._observed.line.summed_m(extra)[:, excess.stations[at]])
        sizes_m = np.cumsum(extra_m[::-1])[::-1]
        # A few weeks of noise are not to be taken for the whole of it.
        best = np.argmax(sizes_m**2 / (self._days[now] - self._days[first:now] + 2 * _EVERY_DAYS))
        return float(self._days[first + best]), float(sizes_m[best])
