"""Why a slab model gives no number, and what it warns of. The numbers of `Caution` are stored."""

from enum import IntFlag

LATE_BASELINE_SHARE = 0.3
"""A baseline is late if the water was then above this share of the height."""
WEAK_RATIO = 0.6
"""A support ratio under this is a weak zone."""


class TooLittleMovement(ValueError):
    """The water has not yet moved the slab enough to tell the rockfill's stiffness."""


class FillingNotSeen(ValueError):
    """The reservoir was already high when the readings began."""


class PoorFit(ValueError):
    """No rockfill that the model allows explains the rotations."""


class FalseLevel(PoorFit):
    """The level has jumped while the slab stood still, or is far above the crest."""


class Caution(IntFlag):
    """A way in which a fit or a forecast goes beyond what the method was tested for."""

    FAR_LEVEL = 1
    ABOVE_CREST = 2
    FAR_DATE = 4
    UNTESTED_SECTION = 8
    LATE_BASELINE = 16
    UNUSUAL_MODULUS = 32
