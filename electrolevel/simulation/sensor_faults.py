"""The ways in which a simulated sensor can lie.

Each takes the days, shape (times,), and true rotations in radians, shape (times, sensors), and
gives what the sensors would then read.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
_YEAR_DAYS = 365.25


@dataclass(frozen=True)
class SensorFault:
    """A fault of the sensor in one column, from a day on."""

    sensor: int
    from_day: float = -np.inf

    def __call__(self, days: Floats, rotations_rad: Floats) -> Floats:
        """What the sensors read."""
        read, rows = rotations_rad.copy(), days >= self.from_day
        if rows.any():
            self._spoil(read[int(np.argmax(rows)) :], days[rows])
        return read

    def _spoil(self, read: Floats, days: Floats) -> None:
        raise NotImplementedError


@dataclass(frozen=True)
class Step(SensorFault):
    """A knock."""

    size_rad: float = 1e-4

    def _spoil(self, read: Floats, days: Floats) -> None:
        read[:, self.sensor] += self.size_rad


@dataclass(frozen=True)
class Drift(SensorFault):
    """A zero that creeps at a steady pace."""

    rad_a_year: float = 2e-4

    def _spoil(self, read: Floats, days: Floats) -> None:
        read[:, self.sensor] += self.rad_a_year * (days - self.from_day) / _YEAR_DAYS


@dataclass(frozen=True)
class Noise(SensorFault):
    """Noise that grows to `sd_rad` over some days, as from a wet cable."""

    sd_rad: float = 1e-4
    over_days: float = 1.0
    seed: int = 0

    def _spoil(self, read: Floats, days: Floats) -> None:
        sd_rad = self.sd_rad * np.minimum((days - self.from_day) / self.over_days, 1)
        read[:, self.sensor] += np.random.default_rng(self.seed).normal(0, sd_rad)


@dataclass(frozen=True)
class Frozen(SensorFault):
    """A value that stays, exactly or under the noise of its readout."""

    noise_rad: float = 0.0

    def _spoil(self, read: Floats, days: Floats) -> None:
        noise = np.random.default_rng(self.sensor).normal(0, self.noise_rad, len(days))
        read[:, self.sensor] = read[0, self.sensor] + noise


@dataclass(frozen=True, kw_only=True)
class Thermal(SensorFault):
    """A zero that follows the air, whose temperature is given for each day."""

    air_c: Floats
    rad_per_c: float = 3e-5

    def _spoil(self, read: Floats, days: Floats) -> None:
        air_c = self.air_c[-len(days) :]
        read[:, self.sensor] += self.rad_per_c * (air_c - air_c[0])


@dataclass(frozen=True)
class Reversed(SensorFault):
    """A capsule that is mounted, or wired, the wrong way round."""

    def _spoil(self, read: Floats, days: Floats) -> None:
        read[:, self.sensor] *= -1


@dataclass(frozen=True, kw_only=True)
class Swapped(SensorFault):
    """Two sensors on each other's channels."""

    other: int

    def _spoil(self, read: Floats, days: Floats) -> None:
        read[:, [self.sensor, self.other]] = read[:, [self.other, self.sensor]]
