"""What is monitored: instruments through time, and their places on the slab."""

from dataclasses import dataclass

import numpy as np

from electrolevel.analysis.arrays import FloatArray
from electrolevel.analysis.behaviour.findings import Finding
from electrolevel.analysis.behaviour.loads import Loads
from electrolevel.analysis.incremental import incremental_matrix
from electrolevel.analysis.patterns import rows_by_pattern
from electrolevel.analysis.peaks import largest
from electrolevel.analysis.profile import ProfileAnalysis


class Line:
    """A line of sensors up a slab.

    Args:
        analysis: The analysis that gives its profiles.
        from_crest: Whether that counts the deflection from the crest, and not from the plinth.
    """

    def __init__(self, analysis: ProfileAnalysis, from_crest: bool = False) -> None:
        self._analysis, self._origin = analysis, -1 if from_crest else 0
        self.sensors_m, self.stations_m = analysis.sensors_m, analysis.stations_m
        self.length_m = float(self.stations_m[-1])

    def largest_m(self, rotations_rad: FloatArray, noise_rad: FloatArray) -> FloatArray:
        """The largest deflection for each row of rotations, by the sequential analysis."""
        profiles = self._analysis(rotations_rad, noise_rad)
        return largest(self._analysis.fine_m, profiles.fine_sequential_m)[0]

    def summed_m(self, rotations_rad: FloatArray) -> FloatArray:
        """What small rotations add up to at each station. It smooths nothing away."""
        return summed_m(self.sensors_m, self.stations_m, rotations_rad, self._origin)


def summed_m(
    sensors_m: FloatArray, stations_m: FloatArray, rotations_rad: FloatArray, origin: int
) -> FloatArray:
    """The trapezoid sums of rows of small rotations, from the station whose index is `origin`."""
    found = np.full((len(rotations_rad), len(stations_m)), np.nan)
    for working, rows in rows_by_pattern(np.isfinite(rotations_rad)):
        if working.sum() > 1:
            matrix = incremental_matrix(sensors_m[working], stations_m, "trapezoid")
            found[rows] = rotations_rad[rows][:, working] @ (matrix - matrix[origin]).T
    return found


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

    def accepted_on(self, finding: Finding) -> float:
        """The day on which a person accepted a finding as normal, or infinity."""
        if self.accepted_days is None:
            return np.inf
        day = self.accepted_days[list(finding.subjects or [-1])].min()
        return float(day) if finding.found_day < day else np.inf
