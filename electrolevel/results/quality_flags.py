"""What is remarked about a result. These bits are stored, so their numbers never change."""

from collections.abc import Iterable, Sequence
from enum import IntFlag

from electrolevel.scans import Quality


class Mark(IntFlag):
    """About one rotation."""

    ABSENT = 1  # its device has no scan at this time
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

_REASONS = {
    Mark.ABSENT: "no scan",
    Mark.NOT_INSTALLED: "not yet installed",
    Mark.MISSING: "no reading",
    Mark.BAD: "bad reading",
    Mark.EXCLUDED: "excluded",
    Mark.OUT_OF_RANGE: "outside the valid range",
    Mark.NO_ZERO: "no baseline reading",
    Mark.SUSPECT: "suspect reading",
    Mark.NOT_LINEAR: "outside the linear range",
    Mark.SPIKE: "spike or step",
    Mark.FAST: "changing too fast",
    Mark.FLAT: "flat line",
    Mark.NO_TEMPERATURE: "not corrected for temperature",
    Mark.UNKNOWN_MOVEMENT: "movement during a gap is unknown",
    Mark.ESTIMATED_ZERO: "zero estimated from neighbours",
    Mark.DOUBTFUL_TIME: "the clock is doubtful",
}
OVERSTRESSED = "above the tensile strength: the stress is an overestimate"
CRACKED = "cracked: the moment is an overestimate"


def rotation_quality(marks: int) -> Quality:
    """The quality that a rotation's marks add up to."""
    if marks & _NO_VALUE:
        return Quality.MISSING
    if marks & _WRONG:
        return Quality.BAD
    return Quality.SUSPECT if marks & ~int(Mark.ESTIMATED_ZERO) else Quality.GOOD


def rotation_reason(marks: int, exclusion_note: str = "") -> str:
    """A rotation's marks in words."""
    words = _REASONS | {Mark.EXCLUDED: f"excluded: {exclusion_note}".removesuffix(": ")}
    return "; ".join(words[mark] for mark in Mark(marks))


def profile_verdict(
    remarks: int, sensors: Sequence[str], marks: Iterable[int]
) -> tuple[Quality, str]:
    """A profile's quality and reason, from its remarks and the marks of its sensors."""
    installed = [(n, m) for n, m in zip(sensors, marks, strict=True) if not m & Mark.NOT_INSTALLED]
    missing = [name for name, mark in installed if mark & UNUSABLE]
    timeless = ((name, mark & ~int(Mark.DOUBTFUL_TIME)) for name, mark in installed)
    suspect = [name for name, mark in timeless if rotation_quality(mark) is Quality.SUSPECT]
    reasons = []
    if any(mark & Mark.DOUBTFUL_TIME for _, mark in installed):
        reasons.append(_REASONS[Mark.DOUBTFUL_TIME])
    if remarks & Remark.TOO_FEW:
        reasons.append(f"too few good sensors ({len(installed) - len(missing)} of {len(sensors)})")
    if missing:
        reasons.append(f"without {', '.join(missing)}")
    if suspect:
        reasons.append(f"suspect {', '.join(suspect)}")
    if remarks & Remark.NO_ANCHOR:
        reasons.append("no deflection: the anchor has no reading")
    if remarks & Remark.DISAGREEMENT:
        reasons.append("the two analyses disagree")
    if remarks & Remark.OPEN_CLOSURE:
        reasons.append("the profile does not close on the crest survey")
    quality = Quality.SUSPECT if reasons else Quality.GOOD
    return Quality.MISSING if remarks & Remark.TOO_FEW else quality, "; ".join(reasons)


def joined(*reasons: str) -> str:
    """Reasons as one, leaving out the empty ones."""
    return "; ".join(filter(None, reasons))
