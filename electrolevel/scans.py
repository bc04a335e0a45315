"""Scans: what drivers and files produce, and what storage keeps."""

import math
from collections.abc import Container, Iterable
from dataclasses import dataclass
from enum import StrEnum
from typing import Self

from electrolevel.reasons import N_


class Quality(StrEnum):
    """How far a number can be trusted."""

    GOOD = "good"
    SUSPECT = "suspect"
    BAD = "bad"
    MISSING = "missing"


@dataclass(frozen=True, slots=True)
class Flag:
    """Why a reading is not simply good."""

    quality: Quality
    reason: str

    @classmethod
    def missing(cls, reason: str) -> Self:
        """Nothing came."""
        return cls(Quality.MISSING, reason)

    @classmethod
    def bad(cls, reason: str) -> Self:
        """Something came, but it is not a measurement."""
        return cls(Quality.BAD, reason)


Reading = float | Flag
"""A finite number, or the reason why there is none."""

CLOCK_DOUBTFUL = Flag(Quality.SUSPECT, "the clock is doubtful")
NOT_A_NUMBER = Flag.bad("not a number")
INFINITE = Flag.bad("infinite")
MARKED_INVALID = Flag.bad("marked invalid")


def screen(value: float, no_value: Container[float] = ()) -> Reading:
    """The value, unless it is NaN, infinite or one of the device's no-value markers."""
    if not math.isfinite(value):
        return NOT_A_NUMBER if math.isnan(value) else INFINITE
    if value in no_value:
        return marker_flag(value)
    return value


def marker_flag(value: float) -> Flag:
    """The flag of a reading that is a no-value marker."""
    return Flag.bad(f"{N_('no-value marker')} {value:.12g}")


@dataclass(frozen=True, slots=True)
class Scan:
    """One device at one time: for each channel a value, a flag, or (if suspect) both."""

    device: str
    time_us: int
    """Microseconds since 1970-01-01 00:00 UTC."""
    channels: tuple[str, ...]
    values: tuple[float | None, ...]
    flags: tuple[Flag | None, ...] = ()
    """One for each channel; may be empty when every reading is good."""

    @classmethod
    def of(
        cls, device: str, time_us: int, channels: tuple[str, ...], readings: Iterable[Reading]
    ) -> Self:
        """A scan from one reading for each channel, in order."""
        readings = tuple(readings)
        if len(readings) != len(channels):
            raise ValueError(f"{len(readings)} readings for {len(channels)} channels")
        if Flag not in set(map(type, readings)):
            return cls(device, time_us, channels, readings)  # type: ignore[arg-type]
        values = tuple(None if isinstance(each, Flag) else each for each in readings)
        flags = tuple(each if isinstance(each, Flag) else None for each in readings)
        return cls(device, time_us, channels, values, flags)

    def entries(self) -> Iterable[tuple[str, float | None, Flag | None]]:
        """Each channel with its value and flag."""
        flags = self.flags or (None,) * len(self.channels)
        return zip(self.channels, self.values, flags, strict=True)
