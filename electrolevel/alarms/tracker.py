"""Follows one value through its levels, with hysteresis and persistence."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Annotated

import numpy as np
from pydantic import BeforeValidator, PlainSerializer

from electrolevel.analysis.arrays import BoolArray, FloatArray, IntArray

SensorBits = Annotated[
    int,
    BeforeValidator(lambda stored: int(stored, 16) if isinstance(stored, str) else stored),
    PlainSerializer(hex),
]
"""A set of sensors, one bit each. It is stored as text, since it can outgrow a JSON number."""


@dataclass(frozen=True)
class Evidence:
    """The sensors behind a value: those that worked, and those of them that were not suspect."""

    working: SensorBits = 0
    good: SensorBits = 0

    def __or__(self, other: "Evidence") -> "Evidence":
        return Evidence(self.working | other.working, self.good | other.good)

    def __sub__(self, other: "Evidence") -> "Evidence":
        return Evidence(self.working & ~other.working, self.good & ~other.good)

    def __bool__(self) -> bool:
        return bool(self.working | self.good)


@dataclass(frozen=True)
class Step:
    """A change of level. Level 0 is below every limit."""

    row: int
    level: int
    peak: float
    """The largest value since the lowest limit was crossed."""


@dataclass
class Tracker:
    """A level is reached when the value has been at or above its limit for the persistence.

    It is left when the value has been below the limit, less the hysteresis, for as long, and every
    sensor that showed the crossing is as good as it was. No value is no evidence either way.
    """

    limits: list[float]
    persistence_us: int
    hysteresis: float
    level: int = 0
    since_us: list[int | None] = field(default_factory=list)
    """For each limit, when a crossing or a return began that has not yet lasted long enough."""
    last_beyond_us: dict[int, int] = field(default_factory=dict)
    """For each limit that has been crossed, the time of the last value beyond it."""
    crossed: dict[int, float] = field(default_factory=dict)
    """For each level that has been reached, what its limit was then."""
    peak: float = 0.0
    witnesses: Evidence = Evidence()
    """All the sensors that have shown the present crossing."""
    lacking: Evidence = Evidence()
    """Those of them that the last row did not have."""
    rezeroed: SensorBits = 0
    """Those of them that have been replaced or levelled again, and so have another zero."""
    held: bool = False
    """Whether the last row had no value, or would have lowered the level with all its sensors."""

    def __post_init__(self) -> None:
        if len(self.since_us) != len(self.limits):
            self.since_us = [None] * len(self.limits)

    @property
    def is_idle(self) -> bool:
        """Whether no level is reached, and no limit is waiting out its persistence."""
        return not self.level and all(since is None for since in self.since_us)

    @property
    def lost(self) -> int:
        """The witnesses that block clearing: failed ones, and suspect ones while it is `held`."""
        return self.lacking.working | (self.lacking.good if self.held else 0)

    def feed(
        self,
        times_us: IntArray,
        values: FloatArray,
        sensors: BoolArray | None = None,
        limits: FloatArray | None = None,
    ) -> Iterator[Step]:
        """Take values in order of time.

        `sensors` has the shape (rows, 2, sensors): which ones worked, and which were good.
        `limits` has a row for each value, if they change.
        """
        sensors = np.zeros((len(values), 2, 0), bool) if sensors is None else sensors
        limits = np.tile(self.limits, (len(values), 1)) if limits is None else limits
        if not len(values) or self._skip_if_uneventful(times_us, values, sensors, limits):
            return
        packed = np.packbits(sensors, axis=-1, bitorder="little")
        for row, (time_us, value) in enumerate(
            zip(times_us.tolist(), values.tolist(), strict=True)
        ):
            present, self.limits = _evidence(packed[row]), limits[row].tolist()
            self.lacking, self.held = self._lacking(present), math.isnan(value)
            if self.held:
                continue
            self.peak = max(self.peak, value)
            level = self._level_after(time_us, value)
            if value >= self._threshold(0):
                self.witnesses |= present
            if level != self.level:
                self.move_to(level)
                yield Step(row, level, self.peak)
            if self.is_idle:
                self.reset()

    def move_to(self, level: int) -> None:
        """Set the level, and stop the timers of the limits that this passes."""
        for at in range(min(level, self.level), max(level, self.level)):
            self.since_us[at] = None
        self.crossed |= {at: self.limits[at] for at in range(self.level, level)}
        self.level = level

    def reset(self) -> None:
        """Forget the crossing."""
        self.level, self.since_us, self.peak = 0, [None] * len(self.limits), 0.0
        self.witnesses, self.lacking, self.held = Evidence(), Evidence(), False
        self.last_beyond_us, self.crossed, self.rezeroed = {}, {}, 0

    def _skip_if_uneventful(
        self, times_us: IntArray, values: FloatArray, sensors: BoolArray, limits: FloatArray
    ) -> bool:
        """Take in all the rows at once if none of them can start a timer or change the level."""
        known = np.isfinite(values)
        reached = np.arange(len(self.limits)) < self.level
        beyond = values[known, None] >= limits[known] * (1 - self.hysteresis * reached)
        if any(since is not None for since in self.since_us) or (beyond != reached).any():
            return False
        self.limits = limits[-1].tolist()
        if self.level:
            seen, last = (
                _evidence(np.packbits(each, axis=-1, bitorder="little"))
                for each in (sensors[known].any(axis=0), sensors[-1])
            )
            self.peak, self.witnesses = (
                float(values[known].max(initial=self.peak)),
                self.witnesses | seen,
            )
            self.lacking, self.held = self._lacking(last), not known[-1]
            if known.any():
                self.last_beyond_us |= dict.fromkeys(range(self.level), int(times_us[known][-1]))
        return True

    def _lacking(self, present: Evidence) -> Evidence:
        return (self.witnesses - present) | Evidence(self.rezeroed)

    def _threshold(self, at: int) -> float:
        return self.limits[at] * (1 - self.hysteresis if at < self.level else 1)

    def _opposes(self, at: int, value: float) -> bool:
        """Whether a value is on the other side of a limit than the present level."""
        return (value >= self._threshold(at)) != (at < self.level)

    def _level_after(self, time_us: int, value: float) -> int:
        lasted = []
        for at, since in enumerate(self.since_us):
            opposes = self._opposes(at, value)
            if value >= self._threshold(at):
                self.last_beyond_us[at] = time_us
            if opposes and at < self.level and self.lacking:
                self.held = True
                continue
            # A crossing that waits out its persistence does not end because a sensor has died.
            if not opposes and at >= self.level and since is not None and self.lacking.working:
                opposes = self.held = True
            if not opposes:
                self.since_us[at] = None
                continue
            began = self.since_us[at] = time_us if since is None else since
            if time_us - began >= self.persistence_us:
                lasted.append(at)
        if lasted and lasted[-1] >= self.level:
            return lasted[-1] + 1
        return lasted[0] if lasted else self.level


def _evidence(packed: np.typing.NDArray[np.uint8]) -> Evidence:
    return Evidence(*(int.from_bytes(each.tobytes(), "little") for each in packed))
