"""What the diagnosis finds."""

import math
from dataclasses import dataclass
from enum import StrEnum


class Kind(StrEnum):
    """What was found. These words are stored."""

    STEP = "step"
    DRIFT = "drift"
    NOISE = "noise"
    FROZEN = "frozen"
    TEMPERATURE = "temperature"
    REVERSED = "reversed"
    SWAPPED = "swapped"
    DEVIATION = "deviation"
    """An instrument without neighbours has left its band. It may be at fault, or have moved."""
    MOVEMENT = "movement"
    """Neighbours agree, or the deflection as a whole has left its band."""
    OVER_LIMIT = "over limit"
    """The distance from the expected is beyond a person's limit. It only stops the learning."""


@dataclass(frozen=True)
class Finding:
    """A fault of a sensor, or a movement that the loads do not explain.

    Attributes:
        kind: What it is.
        columns: The series that show it. A swapped sensor is followed by its partner. There are
            none if the deflection as a whole has moved.
        start_day: The first reading that seems to have it.
        found_day: The reading with which the evidence first sufficed.
        size: In the readings' unit: for a year of drift, for a degree of temperature, and the
            standard deviation of noise, also of that on a frozen value. For the others it is the
            error when it was found, which for a movement as a whole is in metres.
        end_day: The reading with which it was seen to be over, or was found to be something else.
    """

    kind: Kind
    columns: tuple[int, ...]
    start_day: float
    found_day: float
    size: float
    end_day: float | None = None

    @property
    def until_day(self) -> float:
        """Its end, or infinity while it lasts."""
        return math.inf if self.end_day is None else self.end_day

    @property
    def is_of_whole(self) -> bool:
        """Whether it is a movement of the line as a whole."""
        return self.kind is Kind.MOVEMENT and not self.columns

    @property
    def doubted(self) -> tuple[int, ...]:
        """The series whose readings it puts in doubt."""
        return () if self.kind is Kind.MOVEMENT else self.columns[:1]

    @property
    def subjects(self) -> tuple[int, ...]:
        """The series that it is about: the doubted one, or those that have moved."""
        return self.doubted or self.columns
