"""Carries each sensor's rotation across its changes.

A sensor's stages are first chained together, so that its rotation has no jump at a change. The
chain as a whole is then tied to the baseline.
"""

from dataclasses import dataclass

import numpy as np

from electrolevel import spans
from electrolevel.analysis.alignment import nearest
from electrolevel.analysis.arrays import BoolArray, FloatArray, IntArray
from electrolevel.analysis.profile import interpolate_rotation
from electrolevel.processing.angles import Angles, angle_by_stage, read_angles
from electrolevel.processing.zeros.search import ReadingSearch
from electrolevel.results.groups import Group, SensorSettings
from electrolevel.results.quality_flags import UNFIT_FOR_ZERO, Mark
from electrolevel.results.zeros import UNSET, Zero
from electrolevel.spans import Span
from electrolevel.times import DAY_US, EARLIEST, LATEST

# How many readings to average on each side of a change. More have less noise, but more movement.
_COUNTS = (1, 2, 4, 8, 16)
# Two values further apart than this, in standard deviations, differ by more than noise.
_MOST_DEVIATIONS = 3
# Without neighbours, a sensor is taken to have stood still through a gap this short.
_SHORT_GAP_US = DAY_US


class _SensorZeros:
    """One sensor's stages while their zeros are worked out."""

    def __init__(self, sensor: SensorSettings) -> None:
        self.sensor = sensor
        self.capsules = np.array([stage.capsule for stage in sensor.stages])
        self.offsets = np.zeros(len(sensor.stages))
        # These are cumulative, so the difference of two stages gives what lies between them.
        self.variances = np.zeros(len(sensor.stages))
        self.guesses = np.zeros(len(sensor.stages), dtype=int)
        self.estimates = np.zeros(len(sensor.stages), dtype=int)
        self.zeros = [UNSET] * len(sensor.stages)
        self.tied = False

    def tie(self, stage: int, shift: float, variance: float, marks: int = 0) -> None:
        """Shift every stage's offset together, by what the readings of one stage show."""
        self.offsets += shift
        self.tied = True
        self.zeros = [
            UNSET
            if np.isnan(offset)
            else Zero(
                float(offset),
                variance + abs(float(self.variances[at] - self.variances[stage])),
                marks
                | (Mark.UNKNOWN_MOVEMENT if self.guesses[at] != self.guesses[stage] else 0)
                | (Mark.ESTIMATED_ZERO if self.estimates[at] != self.estimates[stage] else 0),
            )
            for at, offset in enumerate(self.offsets)
        ]


@dataclass(frozen=True)
class _Sample:
    """All sensors at some of one sensor's times, the nearest to the event first."""

    values: FloatArray
    stages: IntArray

    def with_most_sensors(self) -> "_Sample":
        """Without the times at which most of the other sensors were out."""
        others = np.isfinite(self.values).sum(axis=1) - 1
        rows = 2 * others >= others.max()
        return _Sample(self.values[rows], self.stages[rows])


class ZeroResolver:
    """Works out the zeros of some sensors that share a baseline."""

    def __init__(self, search: ReadingSearch, group: Group) -> None:
        self._search = search
        self._group = group
        self._chains = [_SensorZeros(sensor) for sensor in group.sensors]
        self._noise = np.array([sensor.noise_rad for sensor in group.sensors])

    def resolve(self, baseline: Span) -> list[list[Zero]]:
        """For each sensor, the zero of each of its stages."""
        for chain in self._chains:
            self._link_recalibrations(chain)
        for at in range(len(self._chains)):
            self._link_capsules(at)
        self._tie_to_baseline(baseline)
        tied = np.array([chain.tied for chain in self._chains])
        for at in np.flatnonzero(~tied).tolist():
            self._tie_from_neighbours(at, baseline, tied)
        return [chain.zeros for chain in self._chains]

    def _link_recalibrations(self, chain: _SensorZeros) -> None:
        stages = chain.sensor.stages
        for at in range(1, len(stages)):
            old, new = stages[at - 1], stages[at]
            if old.capsule != new.capsule:
                continue
            start, stop = chain.sensor.span_of(new.capsule)
            pivot = self._search.last_usable(chain.sensor, (start, new.start_us + 1))
            if not len(pivot):
                pivot = self._search.fit_times(chain.sensor, (new.start_us, stop), 1)
            chain.offsets[at] = chain.offsets[at - 1]
            if len(pivot):
                before, after = (
                    angle_by_stage(self._search.scans, self._group, stage, int(pivot[0]))
                    for stage in (old, new)
                )
                chain.offsets[at] += after - before

    def _link_capsules(self, at: int) -> None:
        chain = self._chains[at]
        sensor, count = chain.sensor, chain.capsules[-1] + 1
        known = None
        for capsule in range(count if count > 1 else 0):
            first = self._search.fit_times(sensor, sensor.span_of(capsule), _COUNTS[-1])
            if not len(first):
                chain.offsets[chain.capsules == capsule] = np.nan
                continue
            if known is not None:
                last = self._search.fit_times(sensor, sensor.span_of(known), _COUNTS[-1], False)
                given = [
                    stage.movement_rad
                    for stage in sensor.stages
                    if known < stage.capsule <= capsule and stage.movement_rad is not None
                ]
                self._bridge(at, capsule, last, first, sum(given) if given else None)
            known = capsule

    def _bridge(
        self, at: int, capsule: int, last: IntArray, first: IntArray, movement: float | None
    ) -> None:
        """Carry the rotation from the last readings of one capsule to the first of the next."""
        chain = self._chains[at]
        before, after = self._sample(last), self._sample(first)
        old, new = before.with_most_sensors(), after.with_most_sensors()
        estimates = []
        for count in _COUNTS if movement is None else ():
            if count > min(len(old.values), len(new.values)):
                break
            change = new.values[:count].mean(axis=0) - old.values[:count].mean(axis=0)
            stages = np.vstack([old.stages[:count], new.stages[:count]])
            # A neighbour that was itself replaced or levelled meanwhile is left out.
            steady = [
                np.ptp(other.capsules[stages[:, column]]) == 0
                for column, other in enumerate(self._chains)
            ]
            noise = self._noise * np.sqrt(2 / count)
            if estimate := self._from_neighbours(at, np.where(steady, change, np.nan), noise):
                estimates.append((estimate[1] + noise[at] ** 2, change[at] - estimate[0]))
        jump = after.values[0, at] - before.values[0, at] - (movement or 0.0)
        # With no working neighbour, the offset's uncertainty is the recent rate times the gap.
        sides = [(before, last), (after, first)] if movement is None else []
        rates = [np.ptp(side.values[:, at]) / np.ptp(t) for side, t in sides if len(t) > 1]
        unseen = max(rates, default=0.0) * (first[0] - last[0])
        alone = 2 * self._noise[at] ** 2 + unseen**2, jump
        variance, shift = _best_average(estimates) if estimates else alone
        later = chain.capsules >= capsule
        chain.offsets[chain.capsules == capsule] += shift
        chain.variances[later] += variance
        chain.estimates[later] += bool(estimates)
        if movement is None:
            unwitnessed = not estimates and first[0] - last[0] > _SHORT_GAP_US
            shown = self._last_usable_angle(chain, int(last[0])) - before.values[0, at]
            dropped = np.sign(shown) * (shown - (jump - shift))
            erased = min(abs(shown), dropped) > _MOST_DEVIATIONS * np.sqrt(variance)
            chain.guesses[later] += bool(unwitnessed or erased)

    def _last_usable_angle(self, chain: _SensorZeros, time_us: int) -> float:
        """The last chained angle, however suspect, of the capsule that was in place at a time.

        A suspect reading sets no zero, but the movement that it showed may have been real.
        """
        sensor = chain.sensor
        span = time_us, sensor.span_of(sensor.stage_at(time_us).capsule)[1]
        last_us = int(self._search.last_usable(sensor, span)[0])
        stage = sensor.stage_at(last_us)
        angle = angle_by_stage(self._search.scans, self._group, stage, last_us)
        return float(angle - chain.offsets[sensor.stages.index(stage)])

    def _tie_to_baseline(self, baseline: Span) -> None:
        sums = np.zeros(len(self._chains))
        counts = np.zeros(len(self._chains), dtype=int)
        stages = np.zeros(len(self._chains), dtype=int)
        for chunk in self._search.scans.chunks(self._group.channels, baseline):
            rows = self._search.joined(self._group, chunk)
            values = self._chained(rows)
            fit = np.isfinite(values)
            # Summed in order of time, so that where the chunks end makes no difference.
            sums = np.cumsum(np.vstack([sums, np.where(fit, values, 0)]), axis=0)[-1]
            counts += fit.sum(axis=0)
            stages = np.maximum(stages, np.where(fit, rows.stages, 0).max(axis=0, initial=0))
        # A sensor needs half the period's readings, since the slab may have moved during it.
        for at in np.flatnonzero(2 * counts >= max(1, counts.max())):
            variance = float(self._noise[at] ** 2 / counts[at])
            self._chains[at].tie(stages[at], sums[at] / counts[at], variance)

    def _tie_from_neighbours(self, at: int, baseline: Span, tied: BoolArray) -> None:
        """Give a sensor that missed the baseline the rotation that its neighbours show."""
        chain = self._chains[at]
        times = self._search.fit_times(chain.sensor, (baseline[0], LATEST), _COUNTS[-1])
        if not len(times):
            times = self._search.fit_times(
                chain.sensor, (EARLIEST, baseline[0]), _COUNTS[-1], False
            )
        if not len(times):
            return
        sample = self._sample(times)
        stage = int(sample.stages[0, at])
        if chain.sensor.initial_rad is not None:
            shift = sample.values[0, at] - chain.sensor.initial_rad
            chain.tie(stage, shift, float(self._noise[at] ** 2))
            return
        sample = sample.with_most_sensors()
        zeros = [
            other.zeros[each] for other, each in zip(self._chains, sample.stages[0], strict=True)
        ]
        sure = tied & [not zero.marks & Mark.UNKNOWN_MOVEMENT for zero in zeros]
        estimates = []
        for count in (count for count in _COUNTS if count <= len(sample.values)):
            means = sample.values[:count].mean(axis=0)
            noise = np.sqrt(self._noise**2 / count + [zero.variance for zero in zeros])
            if estimate := self._from_neighbours(at, np.where(sure, means, np.nan), noise):
                estimates.append((estimate[1] + noise[at] ** 2, means[at] - estimate[0]))
        if estimates:
            variance, shift = _best_average(estimates)
            chain.tie(stage, shift, float(variance), Mark.ESTIMATED_ZERO)

    def _from_neighbours(
        self, at: int, values: FloatArray, noise: FloatArray
    ) -> tuple[float, float] | None:
        section = self._group.section
        others = np.isfinite(values)
        others[at] = False
        if section is None or not others.any():
            return None
        x = np.array([section.sensors[sensor.name] for sensor in self._group.sensors])
        return interpolate_rotation(
            x[others], values[others], noise[others], section.length_m, x[at]
        )

    def _sample(self, times_us: IntArray) -> _Sample:
        tolerance = self._group.tolerance_us
        values = np.full((len(times_us), len(self._chains)), np.nan)
        stages = np.zeros(values.shape, dtype=np.int64)
        for span in _spans_around(times_us, tolerance):
            self._search.watched.append(span)
            rows = read_angles(self._search.scans, self._group, span)
            chained = self._chained(rows)
            for at in range(len(self._chains)):
                scanned_rows = np.flatnonzero(rows.marks[:, at] != Mark.ABSENT)
                index = nearest(rows.times_us[scanned_rows], times_us, tolerance)
                found, source = index >= 0, scanned_rows[index[index >= 0]]
                values[found, at], stages[found, at] = chained[source, at], rows.stages[source, at]
        return _Sample(values, stages)

    def _chained(self, rows: Angles) -> FloatArray:
        offsets = [chain.offsets[rows.stages[:, at]] for at, chain in enumerate(self._chains)]
        values = rows.angles_rad - np.column_stack(offsets)
        return np.where(rows.marks & UNFIT_FOR_ZERO == 0, values, np.nan)


def _best_average(estimates: list[tuple[float, float]]) -> tuple[float, float]:
    """Choose among the variances and offsets that ever longer averages give.

    An average that departs from the nearest reading's offset spans a movement that only this sensor
    saw. It would erase that movement, so it and all longer ones are left out.
    """
    variance, nearest_offset = estimates[0]
    for count, (_, offset) in enumerate(estimates):
        if (offset - nearest_offset) ** 2 > _MOST_DEVIATIONS**2 * variance:
            return min(estimates[:count])
    return min(estimates)


def _spans_around(times_us: IntArray, tolerance_us: int) -> list[Span]:
    around = [(int(at) - tolerance_us, int(at) + tolerance_us + 1) for at in times_us]
    usual_gap = int(np.median(np.abs(np.diff(times_us)))) if len(times_us) > 1 else 0
    # Readings far apart are fetched one by one: months of scans may lie between them.
    slack = min(usual_gap, DAY_US)
    merged = spans.union((start, stop + slack) for start, stop in around)
    return [(start, stop - slack) for start, stop in merged]
