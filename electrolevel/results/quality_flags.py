"""The quality flags of rotations and profiles. They are stored, so their bits never change."""

from collections.abc import Iterable, Sequence
from enum import IntFlag

import numpy as np
from numpy.typing import NDArray

from electrolevel.analysis.arrays import BoolArray
from electrolevel.reasons import NO_REASON, Code, Reason
from electrolevel.scans import Quality

Flags = NDArray[np.uint16]
"""An array of `Mark` bits."""


class Mark(IntFlag):
    """About one rotation."""

    ABSENT = 1  # it was not read at this time
    NOT_INSTALLED = 2
    MISSING = 4
    BAD = 8
    EXCLUDED = 16
    OUT_OF_RANGE = 32
    NO_ZERO = 64
    SUSPECT = 128
    NOT_LINEAR = 256
    SPIKE = 512
    FAST = 1024
    FLAT = 2048
    NO_TEMPERATURE = 4096
    UNKNOWN_MOVEMENT = 8192
    ESTIMATED_ZERO = 16384
    DOUBTFUL_TIME = 32768


class Remark(IntFlag):
    """About one profile."""

    TOO_FEW = 1
    NO_ANCHOR = 2
    DISAGREEMENT = 4
    OPEN_CLOSURE = 8
    PARTIAL = 16  # a spot reading, or a round that is not finished


_NO_VALUE = Mark.ABSENT | Mark.NOT_INSTALLED | Mark.MISSING | Mark.NO_ZERO
_WRONG = Mark.BAD | Mark.EXCLUDED | Mark.OUT_OF_RANGE
UNUSABLE = int(_NO_VALUE | _WRONG)
"""Such a rotation is left out of profiles."""
UNFIT_FOR_ZERO = UNUSABLE | int(
    Mark.SUSPECT
    | Mark.NOT_LINEAR
    | Mark.SPIKE
    | Mark.FLAT
    | Mark.NO_TEMPERATURE
    | Mark.DOUBTFUL_TIME
)
"""An error in such a reading must not be built into every later result."""


def rotation_quality(marks: int) -> Quality:
    """The quality that a rotation's marks add up to."""
    if marks & _NO_VALUE:
        return Quality.MISSING
    if marks & _WRONG:
        return Quality.BAD
    return Quality.SUSPECT if marks & ~int(Mark.ESTIMATED_ZERO) else Quality.GOOD


def has_doubtful_time(marks: Flags) -> BoolArray:
    """For each row of sensors' marks, whether any of its scans came from a doubtful clock."""
    return np.asarray((marks & Mark.DOUBTFUL_TIME).any(axis=-1))


def rotation_reason(marks: int, exclusion_note: str = "") -> Reason:
    """The reason that a rotation's marks give."""
    reasons = {mark: Code[str(mark.name)]() for mark in Mark(marks)}
    if exclusion_note and Mark.EXCLUDED in reasons:
        reasons[Mark.EXCLUDED] = Code.EXCLUDED_WITH_NOTE(note=exclusion_note)
    return sum(reasons.values(), NO_REASON)


def profile_qualities(remarks: NDArray[np.integer], marks: Flags) -> tuple[BoolArray, BoolArray]:
    """For many profiles at once, whether `profile_verdict` finds a reason, and says `missing`."""
    doubts = (marks & ~np.uint16(Mark.ESTIMATED_ZERO)) * (marks & Mark.NOT_INSTALLED == 0)
    has_reason = doubts.any(axis=1) | (remarks & int(~Remark.PARTIAL) != 0)
    return has_reason, remarks & Remark.TOO_FEW != 0


def profile_verdict(
    remarks: int, sensors: Sequence[str], marks: Iterable[int]
) -> tuple[Quality, Reason]:
    """A profile's quality and reason, from its remarks and the marks of its sensors."""
    installed = [(n, m) for n, m in zip(sensors, marks, strict=True) if not m & Mark.NOT_INSTALLED]
    missing = [name for name, mark in installed if mark & UNUSABLE]
    timeless = ((name, mark & ~int(Mark.DOUBTFUL_TIME)) for name, mark in installed)
    suspect = [name for name, mark in timeless if rotation_quality(mark) is Quality.SUSPECT]
    too_few = Code.TOO_FEW_SENSORS(
        working=str(len(installed) - len(missing)), all=str(len(sensors))
    )
    reason = (
        Code.DOUBTFUL_TIME().when(any(mark & Mark.DOUBTFUL_TIME for _, mark in installed))
        + too_few.when(remarks & Remark.TOO_FEW)
        + Code.WITHOUT_SENSORS(sensors=", ".join(missing)).when(missing)
        + Code.SUSPECT_SENSORS(sensors=", ".join(suspect)).when(suspect)
        + Code.NO_ANCHOR().when(remarks & Remark.NO_ANCHOR)
        + Code.DISAGREEMENT().when(remarks & Remark.DISAGREEMENT)
        + Code.OPEN_CLOSURE().when(remarks & Remark.OPEN_CLOSURE)
    )
    quality = Quality.SUSPECT if reason else Quality.GOOD
    return Quality.MISSING if remarks & Remark.TOO_FEW else quality, reason
