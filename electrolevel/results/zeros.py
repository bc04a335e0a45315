"""Zeros: what is taken off each angle to leave the rotation since the baseline."""

from dataclasses import dataclass, field

import numpy as np

from electrolevel.analysis.arrays import FloatArray
from electrolevel.results.groups import Group
from electrolevel.results.quality_flags import Mark
from electrolevel.spans import Span


@dataclass(frozen=True)
class Zero:
    """For one stage of one sensor: rotation = angle − offset."""

    offset_rad: float | None
    variance: float
    marks: int


UNSET = Zero(None, 0.0, Mark.NO_ZERO)


@dataclass(frozen=True)
class Zeros:
    """Everything that a group's results take from readings at other times."""

    sensors: list[list[Zero]]
    anchors: dict[str, float]
    """Each anchor gauge at the baseline, by end."""
    baseline: Span | None
    reset_clock: list[Span] = field(default_factory=list)
    """Scans whose dates come from a reset clock. They are suspect, and set no zero."""

    def noise_at(self, group: Group, time_us: int) -> FloatArray:
        """The standard deviation of each sensor's rotation at a time."""
        variances = [
            sensor.noise_rad**2
            + stage_zeros[sum(s.start_us <= time_us for s in sensor.stages) - 1].variance
            for sensor, stage_zeros in zip(group.sensors, self.sensors, strict=True)
        ]
        return np.sqrt(np.array(variances, dtype=np.float64))
