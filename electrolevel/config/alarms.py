"""The site file's `alarms` block: the rules, and where notifications go."""

import re
from datetime import timedelta
from typing import Annotated, Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    FiniteFloat,
    TypeAdapter,
    model_validator,
)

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
    "unexpected_mm",
    "level_m",
)
NEED_THE_LEVEL = ("unexpected_mm", "level_m")
MOVEMENT = "movement"
"""The quantity, the rule and the level of the structural alarm for unexpected movement."""
DIAGNOSIS = "diagnosis"
"""The quantity and the rule of the maintenance alarm about a doubted instrument."""
OF_FINDINGS = (DIAGNOSIS, MOVEMENT)
"""The quantities of the alarms that come from the diagnosis, and not from a rule's limits."""

# A tenth of an elevation would be tens of metres, so a level has this hysteresis by default.
_LEVEL_HYSTERESIS_M = 0.1
_LIMIT, _TABLE = TypeAdapter(Positive), TypeAdapter(dict[FiniteFloat, Positive])


def _limit(given: object) -> float | dict[float, float]:
    if not isinstance(given, dict):
        return float(_LIMIT.validate_python(given))
    if not 2 <= len(table := _TABLE.validate_python(given)) <= 100:
        raise ValueError("a table needs 2 to 100 levels, as in {600: 120, 640: 300}.")
    return dict(sorted(table.items()))


_Limit = Annotated[float | dict[float, float], BeforeValidator(_limit)]
"""A number, or a table of limits by reservoir level."""
_Limits = Annotated[dict[Name, _Limit], Field(min_length=1, max_length=10)] | None


class Rule(Settings):
    """Named limits on the size of one quantity."""

    rotation_mrad: _Limits = None
    deflection_mm: _Limits = None
    rate_mm_day: _Limits = None
    moment_ratio: _Limits = None
    stress_ratio: _Limits = None
    departure_mm: _Limits = None
    unexpected_mm: _Limits = None
    level_m: _Limits = None
    sections: OneOrMore[Name] | None = None
    sensors: OneOrMore[Name] | None = None
    gauges: OneOrMore[Name] | None = None
    over: Interval = timedelta(days=1)
    """The time over which a rate is taken."""
    persistence: Duration = Field(timedelta(0), alias="for")
    hysteresis_percent: float = Field(10.0, ge=0, lt=100)

    @property
    def quantity(self) -> str:
        """The key that has the limits."""
        return next(name for name in QUANTITIES if getattr(self, name))

    @property
    def tables(self) -> dict[str, dict[float, float]]:
        """Each level's limits by reservoir level, the lowest first. A plain one has one entry."""
        given = getattr(self, self.quantity).items()
        tables = {name: each if isinstance(each, dict) else {0.0: each} for name, each in given}
        return dict(sorted(tables.items(), key=lambda level: max(level[1].values())))

    @property
    def has_table(self) -> bool:
        """Whether a limit depends on the reservoir level."""
        return any(len(table) > 1 for table in self.tables.values())

    @property
    def levels(self) -> list[tuple[str, float]]:
        """Each level with its limit, or the highest in its table; the lowest first."""
        return [(name, max(table.values())) for name, table in self.tables.items()]

    @property
    def hysteresis(self) -> float:
        """How far below a limit a value must fall to leave its level, as a share of the limit."""
        if self.quantity == "level_m" and "hysteresis_percent" not in self.model_fields_set:
            return min(_LEVEL_HYSTERESIS_M / self.levels[0][1], 0.1)
        return self.hysteresis_percent / 100

    def covers(self, name: str, *, is_gauge: bool) -> bool:
        """Whether it takes in a section or a gauge. It takes in all, unless it names some."""
        named = self.gauges if is_gauge else self.sections
        return name in (named or ()) or not (self.sections or self.gauges)

    def limits_at(self, levels_m: ArrayLike) -> NDArray[np.float64]:
        """A row of limits for each reservoir level. Where that is NaN they are the highest."""
        levels_m = np.atleast_1d(np.asarray(levels_m, dtype=np.float64))
        found = [np.interp(levels_m, list(t), list(t.values())) for t in self.tables.values()]
        highest = [limit for _, limit in self.levels]
        return np.where(np.isnan(levels_m)[:, None], highest, np.column_stack(found))

    @model_validator(mode="after")
    def _one_quantity(self) -> Self:
        if sum(bool(getattr(self, name)) for name in QUANTITIES) != 1:
            raise ValueError(f"needs exactly one of: {', '.join(QUANTITIES)}.")
        quantity = self.quantity
        if len({limit for _, limit in self.levels}) != len(self.levels):
            raise Mistakes(((quantity,), "two levels have the same limit. Correct one."))
        if (np.diff(self.limits_at([m for t in self.tables.values() for m in t])) <= 0).any():
            raise Mistakes(((quantity,), "its levels' limits meet or cross. Correct a table."))
        if self.has_table and quantity in ("rotation_mrad", "level_m"):
            raise Mistakes(((quantity,), "takes plain limits, not a table."))
        if self.sensors and quantity not in ("rotation_mrad", "deflection_mm"):
            message = 'is for "rotation_mrad" and "deflection_mm". Use "sections".'
            raise Mistakes((("sensors",), message))
        if self.gauges and quantity != "unexpected_mm":
            raise Mistakes((("gauges",), 'is for "unexpected_mm".'))
        if self.sections and quantity == "level_m":
            raise Mistakes((("sections",), "does not apply to the reservoir. Remove it."))
        if "over" in self.model_fields_set and quantity != "rate_mm_day":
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
