"""The site file's `alarms` block: the rules, and where notifications go."""

import re
from datetime import timedelta
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from electrolevel.config.fields import (
    Duration,
    Interval,
    Mistakes,
    Name,
    OneOrMore,
    Positive,
    Settings,
)

Kind = Literal["structural", "maintenance"]
STRUCTURAL: Kind = "structural"
MAINTENANCE: Kind = "maintenance"
QUANTITIES = (
    "rotation_mrad",
    "deflection_mm",
    "rate_mm_day",
    "moment_ratio",
    "stress_ratio",
    "departure_mm",
)

_Limits = Annotated[dict[Name, Positive], Field(min_length=1, max_length=10)] | None


class Rule(Settings):
    """Named limits on the size of one quantity."""

    rotation_mrad: _Limits = None
    deflection_mm: _Limits = None
    rate_mm_day: _Limits = None
    moment_ratio: _Limits = None
    stress_ratio: _Limits = None
    departure_mm: _Limits = None
    sections: OneOrMore[Name] | None = None
    sensors: OneOrMore[Name] | None = None
    over: Interval = timedelta(days=1)
    """The time over which a rate is taken."""
    persistence: Duration = Field(timedelta(0), alias="for")
    hysteresis_percent: float = Field(10.0, ge=0, lt=100)

    @property
    def quantity(self) -> str:
        """The key that has the limits."""
        return next(name for name in QUANTITIES if getattr(self, name))

    @property
    def levels(self) -> list[tuple[str, float]]:
        """Each level with its limit, the lowest first."""
        return sorted(getattr(self, self.quantity).items(), key=lambda level: level[1])

    @model_validator(mode="after")
    def _one_quantity(self) -> Self:
        if sum(bool(getattr(self, name)) for name in QUANTITIES) != 1:
            raise ValueError(f"needs exactly one of: {', '.join(QUANTITIES)}.")
        if len({limit for _, limit in self.levels}) != len(self.levels):
            raise Mistakes(((self.quantity,), "two levels have the same limit. Correct one."))
        if self.sensors and self.quantity != "rotation_mrad":
            raise Mistakes((("sensors",), 'is for "rotation_mrad". Use "sections".'))
        if "over" in self.model_fields_set and self.quantity != "rate_mm_day":
            raise Mistakes((("over",), 'is for "rate_mm_day". Did you mean "for"?'))
        return self


def _address(url: str) -> str:
    if not re.fullmatch(r"\w+://\S+", url):
        raise ValueError("must be an Apprise address, such as mailtos://... or jsons://....")
    return url


def _web_address(url: str) -> str:
    if not re.fullmatch(r"https?://[!-~]+", url):
        raise ValueError("must begin with http:// or https://.")
    return url


class Route(Settings):
    """Somewhere that notifications go, and which ones."""

    url: Annotated[str, AfterValidator(_address)] = Field(repr=False)
    kinds: OneOrMore[Kind] = ("structural", "maintenance")
    levels: OneOrMore[Name] | None = None
    """The structural levels to send. Once an alarm reaches one, all its later messages are sent."""
    language: Literal["en", "pt-BR"] | None = None


class Heartbeat(Settings):
    """An address that is called while all is working, so that something outside notices if not."""

    url: Annotated[str, AfterValidator(_web_address)] = Field(repr=False)
    every: Interval = timedelta(minutes=10)


class Alarms(Settings):
    """Everything about alarms. Maintenance alarms need no rule."""

    rules: dict[Name, Rule] = Field(default_factory=dict)
    maintenance_after: Duration = timedelta(minutes=30)
    remind: Interval = timedelta(days=1)
    news_for: Interval = timedelta(days=3)
    """A result older than this can open an alarm, but sends no notification."""
    notify: dict[Name, Route] = Field(default_factory=dict)
    heartbeat: Heartbeat | None = None
