"""What is monitored: instruments through time, and their places on the slab."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike

from electrolevel.analysis.arrays import BoolArray, FloatArray
from electrolevel.analysis.behaviour.findings import Finding
from electrolevel.analysis.behaviour.loads import Loads
from electrolevel.analysis.behaviour.series import median
from electrolevel.analysis.incremental import incremental_matrix
from electrolevel.analysis.patterns import rows_by_pattern


class Line:
    """A line of sensors up a slab.

    Args:
        sensors_m: Their distances from the plinth, rising, shape (sensors,).
        length_m: The length of the slab.
        from_crest: Whether the deflection is counted from the crest, and not from the plinth.

    Attributes:
        stations_m: Both ends and every sensor.
    """

    def __init__(self, sensors_m: ArrayLike, length_m: float, from_crest: bool = False) -> None:
        self.sensors_m, self.length_m = np.asarray(sensors_m, dtype=np.float64), length_m
        self.stations_m = np.unique([0.0, length_m, *self.sensors_m])
        self._origin = -1 if from_crest else 0
        self._summing = lru_cache(maxsize=16)(self._matrix)

    def summed_m(self, rotations_rad: FloatArray) -> FloatArray:
        """What rows of small rotations add up to at each station, bridging any that are NaN.

        They are summed, since a fitted curve would take a local movement for noise.
        """
        known = np.isfinite(rotations_rad)
        if known.size and known.shape[1] > 1 and known.all():
            return rotations_rad @ self._summing(known[0].tobytes())
        found = np.full((len(rotations_rad), len(self.stations_m)), np.nan)
        alike = len(known) and (known == known[0]).all()
        for working, rows in [(known[0], slice(None))] if alike else rows_by_pattern(known):
            if working.sum() > 1:
                found[rows] = rotations_rad[rows][:, working] @ self._summing(working.tobytes())
        return found

    def largest_m(self, rotations_rad: FloatArray) -> FloatArray:
        """For each row, that sum where it is largest, with its sign."""
        summed = self.summed_m(rotations_rad)
        return np.asarray(summed[np.arange(len(summed)), np.argmax(abs(summed), axis=1)])

    def _matrix(self, working: bytes) -> FloatArray:
        sensors_m = self.sensors_m[np.frombuffer(working, np.bool_)]
        matrix = incremental_matrix(sensors_m, self.stations_m, "trapezoid")
        return np.asarray((matrix - matrix[self._origin]).T)


@dataclass(frozen=True)
class Observations:
    """A group of instruments through time, with at most one row a day.

    Attributes:
        loads: The times and the loads. Without levels, only sudden and gross faults are found.
        readings: Shape (times, instruments); NaN where there is none. Those of a `line` are its
            rotations since the baseline, in radians.
        noise: The stated standard deviation of each instrument's readings.
        line: Where the sensors are, if they are in one line.
        raw: The readings before any correction, to tell a frozen one; by default `readings`.
        accepted_days: For each instrument and then for the line as a whole, the day up to which a
            person has accepted what it did as normal.
        smallest: The least deviation that is worth a finding, in the readings' unit.
        profile_sd_m: For each time, the largest standard deviation of the line's deflection.
        limit: A person's limit on the distance from the expected: in metres for a line.
        survey_sd_m: That of the surveys by which the rotations have been adjusted, if they have.
    """

    loads: Loads
    readings: FloatArray
    noise: FloatArray
    line: Line | None = None
    raw: FloatArray | None = None
    accepted_days: FloatArray | None = None
    smallest: float = 5e-5
    profile_sd_m: FloatArray | None = None
    limit: float = np.inf
    survey_sd_m: float = 0.0

    @cached_property
    def unloaded(self) -> FloatArray:
        """The readings that stand for the unloaded face: the first, if the baseline came later.

        Counted from a late baseline, the face's shape would contain any movement before it.
        """
        sizes = median(abs(self.readings))
        rows = np.flatnonzero(np.isfinite(sizes))
        if len(rows) and sizes[rows[0]] > 2 * sizes[rows].min() + self.smallest:
            return np.nan_to_num(median(self.readings[rows[:3]], axis=0))
        return np.zeros(self.readings.shape[1])

    @cached_property
    def is_read(self) -> BoolArray:
        """The rows in which any instrument was read."""
        return np.asarray(np.isfinite(self.readings).any(axis=1))

    def accepted_on(self, finding: Finding) -> float:
        """The day on which a person accepted a finding as normal, or infinity."""
        if self.accepted_days is None:
            return np.inf
        day = self.accepted_days[list(finding.subjects or [-1])].min()
        return float(day) if finding.found_day < day else np.inf
