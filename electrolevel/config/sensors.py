"""The site file's `sensors`, with their calibration history, and `gauges` (other than tilt)."""

from datetime import timedelta
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from electrolevel.config.fields import (
    Duration,
    EndTime,
    Interval,
    Limits,
    Mistakes,
    Name,
    NotNegative,
    Positive,
    Settings,
    Time,
)

AngleUnit = Literal["rad", "mrad", "urad", "deg", "arcsec", "mm/m", "sin"]


class Window(Settings):
    """A baseline: one time or, with `to`, a period whose readings are averaged."""

    start: Time = Field(alias="from")
    end: EndTime | None = Field(None, alias="to")

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        return super()._known_keys({"from": given} if isinstance(given, str) else given)  # type: ignore[operator]

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.end is not None and self.end < self.start:
            raise Mistakes((("to",), 'is before "from". Swap them.'))
        return self


class Exclusion(Window):
    """A period whose readings are not to be used. Without `to` it never ends."""

    note: str


class Checks(Settings):
    """Limits that mark a reading. Each is off until it is given."""

    range: Limits | None = None
    spike_mrad: Positive | None = None
    rate_mrad_day: Positive | None = None
    flat_for: Interval | None = None


class Temperature(Settings):
    """How a capsule's zero and gain move with temperature."""

    gauge: Name
    reference_c: float = 20.0
    zero_per_c: float = 0.0
    """In the sensor's `unit`."""
    gain_per_c: float = Field(0.0, gt=-0.01, lt=0.01)


class Calibration(Settings):
    """The keys that describe a capsule, at first or after a change."""

    channel: Name | None = None
    factor: float | None = None
    polynomial: Annotated[tuple[float, ...], Field(min_length=2, max_length=16)] | None = None
    unit: AngleUnit | None = None
    linear_range: Limits | None = None
    temperature: Temperature | None = None
    serial: str = ""
    note: str = ""

    @property
    def coefficients(self) -> tuple[float, ...] | None:
        """The calibration as a polynomial in rising powers, if one is given here."""
        return self.polynomial if self.factor is None else (0.0, self.factor)

    @model_validator(mode="after")
    def _one_curve(self) -> Self:
        if self.factor is not None and self.polynomial is not None:
            raise ValueError('has both "factor" and "polynomial". Keep one.')
        if self.coefficients is not None and not any(self.coefficients[1:]):
            raise ValueError("a calibration of zero would hide all movement. Give the real one.")
        return self


class Change(Calibration):
    """Something done to a sensor. Keys that it leaves out stay as they were."""

    at: Time
    kind: Literal["recalibrated", "rezeroed", "replaced"]
    movement_mrad: float | None = None
    """Rotation between the last reading before the change and the first after it."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.unit is not None and self.coefficients is None:
            raise ValueError('has a "unit" but no calibration. Add "factor" or "polynomial".')
        if self.kind == "rezeroed" and self.coefficients is not None:
            raise ValueError(
                '"rezeroed" keeps the calibration, but a new one is given. Use "replaced".'
            )
        if self.kind == "recalibrated":
            if self.coefficients is None and self.temperature is None:
                raise ValueError('"recalibrated" needs a new "factor" or "polynomial".')
            if self.movement_mrad is not None or self.channel is not None:
                raise ValueError(
                    'the reading does not jump when "recalibrated", so "movement_mrad" and '
                    '"channel" do not apply. Use "replaced".'
                )
        return self


class SensorDefaults(Settings):
    """Keys for every sensor that does not give its own."""

    unit: AngleUnit | None = None
    linear_range: Limits | None = None
    noise_urad: Positive | None = None


class Sensor(Calibration):
    """A measuring point on the structure. It outlives any one capsule."""

    unit: AngleUnit
    noise_urad: Positive = 10.0
    installed: Time | None = None
    initial_mrad: float | None = None
    """For a sensor that starts after the baseline: the rotation there at its first reading."""
    baseline: Window | None = None
    """Only for a sensor that is in no section."""
    rigid_length_m: Positive | None = None
    changes: tuple[Change, ...] = ()
    excluded: tuple[Exclusion, ...] = ()
    checks: Checks = Checks()

    @model_validator(mode="after")
    def _consistent_history(self) -> Self:
        if self.coefficients is None:
            raise ValueError('needs a "factor" or a "polynomial". Add one.')
        order = sorted(range(len(self.changes)), key=lambda index: self.changes[index].at)
        for first, second in pairwise(order):
            if self.changes[first].at == self.changes[second].at:
                message = f"is at the same time as change {first + 1}. Merge them, or move one."
                raise Mistakes((("changes", second), message))
        if order and self.installed and self.changes[order[0]].at <= self.installed:
            raise Mistakes((("changes", order[0]), 'is not after "installed". Correct one time.'))
        refuse_overlaps(self.excluded)
        return self


def refuse_overlaps(excluded: tuple[Exclusion, ...]) -> None:
    """Raise if excluded periods overlap, since a reading would then have two reasons."""
    order = sorted(range(len(excluded)), key=lambda index: excluded[index].start)
    for first, second in pairwise(order):
        end = excluded[first].end
        if end is None or end >= excluded[second].start:
            message = f"overlaps excluded period {first + 1}. Merge them, or shorten one."
            raise Mistakes((("excluded", second), message))


class Gauge(Settings):
    """A level, temperature or displacement: value = factor × reading + offset."""

    channel: Name | None = None
    unit: Literal["m", "mm", "degC"]
    factor: float = 1.0
    offset: float = 0.0
    range: Limits | None = None
    """The values that are possible; others count as no reading."""
    sd: NotNegative = 0.0
    baseline_value: float | None = None
    """For an anchor: its value at the baseline, if it has no reading then."""
    max_gap: Duration = timedelta(hours=2)
    """The longest gap between readings that is bridged by a straight line."""
    join_within: Duration = timedelta(minutes=5)
    """Outside such a gap, how far the nearest reading may be."""

    @property
    def possible(self) -> tuple[float, float]:
        """Its range, or a wide one for its unit."""
        return (
            self.range or {"degC": (-50.0, 100.0), "m": (-1e4, 1e4), "mm": (-1e7, 1e7)}[self.unit]
        )
