"""The `rotations` product: each sensor's rotation since the baseline, at its own scan times."""

from dataclasses import dataclass

import numpy as np

from electrolevel.analysis.arrays import FloatArray, IntArray
from electrolevel.processing.angles import Angles
from electrolevel.results.columns import Facts
from electrolevel.results.groups import Group
from electrolevel.results.quality_flags import Flags, Mark
from electrolevel.results.records import RotationBlock
from electrolevel.results.zeros import Zeros


@dataclass(frozen=True)
class Rotations:
    """A row for each time and a column for each sensor."""

    times_us: IntArray
    rotations_rad: FloatArray
    sd_rad: FloatArray
    marks: Flags

    def __getitem__(self, rows: IntArray) -> "Rotations":
        return Rotations(
            self.times_us[rows], self.rotations_rad[rows], self.sd_rad[rows], self.marks[rows]
        )


def subtract_zeros(angles: Angles, group: Group, zeros: Zeros) -> Rotations:
    """Rotations from angles."""
    flat = [
        (s, zero)
        for s, stage_zeros in zip(group.sensors, zeros.sensors, strict=True)
        for zero in stage_zeros
    ]
    offsets = np.array([zero.offset_rad for _, zero in flat], dtype=np.float64)
    sd = np.sqrt([sensor.noise_rad**2 + zero.variance for sensor, zero in flat])
    marks = np.array([zero.marks for _, zero in flat], dtype=np.uint16)
    index = angles.stages + np.cumsum([0, *map(len, zeros.sensors)])[:-1]
    rotations = angles.angles_rad - offsets[index]
    found = angles.marks | marks[index] * np.isfinite(angles.angles_rad)
    # No slab turns by a right angle, and the tangent of one would swamp a profile.
    found[np.abs(rotations) >= np.pi / 2] |= np.uint16(Mark.OUT_OF_RANGE)
    for span in zeros.reset_clock:
        rows = slice(*np.searchsorted(angles.times_us, span))
        found[rows] |= np.uint16(Mark.DOUBTFUL_TIME) * np.isfinite(angles.angles_rad[rows])
    return Rotations(angles.times_us, rotations, sd[index], found)


def rotation_block(
    rotations: Rotations, raw: FloatArray, group: Group, settings_version: int
) -> RotationBlock:
    """Rotations as they are stored, with a single-precision copy of their readings for plots."""
    facts = Facts(
        sensors=[sensor.name for sensor in group.sensors],
        rigid_length_m=[sensor.rigid_length_m for sensor in group.sensors],
        excluded=[sensor.excluded for sensor in group.sensors],
    )
    block = RotationBlock.blank(len(rotations.times_us), facts, settings_version)
    block.time_us, block.marks = rotations.times_us, rotations.marks
    block.rotation_rad, block.sd_rad = rotations.rotations_rad, rotations.sd_rad
    with np.errstate(over="ignore"):
        block.raw = raw
    scanned = (rotations.marks != Mark.ABSENT).any(axis=1)
    return block if scanned.all() else block[scanned]
