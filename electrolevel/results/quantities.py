"""The table of quantities: what each is called, its unit, and how it is read from a record.

Exports, `status`, the API, metrics, alarms and charts all take their numbers through this table. A
quantity of a section that gives only the first four fields appears in every one of them.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Flag, auto
from typing import Any, Generic, Literal, TypeVar

import numpy as np

from electrolevel.reasons import N_
from electrolevel.results.quality_flags import UNUSABLE
from electrolevel.results.records import (
    AnyBlock,
    FitBlock,
    FitColumns,
    ProfileBlock,
    ProfileColumns,
    RotationBlock,
)

SD_IN_BAND = 1.96
"""Half the width of a 95 % band, in standard deviations."""

_Source = TypeVar("_Source")
_Profiles = ProfileColumns[Any, Any]
_Fits = FitColumns[Any, Any]


class Output(Flag):
    """The places that list the quantities of a section's profile."""

    EXPORT = auto()
    STATUS = auto()
    METRICS = auto()
    HISTORY = auto()
    """A series in the API, and a chart against time on the dashboard and in the report."""


@dataclass(frozen=True, eq=False)
class Quantity(Generic[_Source]):
    """One kind of number."""

    name: str
    """Its key in rules, exports and the API. It ends in its unit."""
    unit: str
    label: str
    read: Callable[[_Source], Any]
    """Its value in `unit`: an array from a block, and a number from a single record."""
    source: type[AnyBlock] = ProfileBlock
    per: Literal["section", "sensor", "opening"] = "section"
    decimals: int = 2
    """How many decimals people are shown."""
    outputs: Output = ~Output(0)
    status_key: str = ""
    """Its key in `status --json`, if that is not its name."""
    metric: tuple[str, float] | None = None
    """Its Prometheus name and the size of its unit in that name's, if these are not its own."""
    digits: int = 6
    """How many significant digits are exported."""
    read_sd: Callable[[_Source], Any] | None = None
    """Its standard deviation, if its history is drawn with a band."""

    @property
    def suffix(self) -> str:
        """Its unit as it follows a number: after a space, if it has one."""
        return f" {self.unit}".rstrip()


def _usable_rotation_mrad(block: RotationBlock) -> Any:
    return np.where(block.marks & UNUSABLE, np.nan, 1000 * block.rotation_rad)


DEFLECTION = Quantity[_Profiles](
    "deflection_mm",
    "mm",
    N_("Deflection"),
    lambda profile: 1000 * profile.peak_deflection_m,
    decimals=1,
    outputs=~Output.EXPORT,
    status_key="max_deflection_mm",
    metric=("deflection_meters", 0.001),
)
MOMENT_RATIO = Quantity[_Profiles](
    "moment_ratio",
    "",
    N_("Cracking ratio"),
    lambda profile: profile.peak_ratio,
    outputs=~Output.EXPORT,
    status_key="max_moment_ratio",
    read_sd=lambda profile: profile.peak_ratio_sd,
)
LEVEL = Quantity[_Profiles](
    "level_m",
    "m",
    N_("Reservoir level"),
    lambda profile: profile.level_m,
    metric=("level_meters", 1),
    digits=12,
)
DISAGREEMENT = Quantity[_Profiles](
    "disagreement_mm",
    "mm",
    N_("Disagreement of the analyses"),
    lambda profile: 1000 * profile.disagreement_m,
    outputs=Output.EXPORT | Output.STATUS,
)
CLOSURE = Quantity[_Profiles](
    "closure_mm",
    "mm",
    N_("Closure error"),
    lambda profile: 1000 * profile.sequential_closure_m,
    outputs=Output.STATUS,
)
# A rate needs two profiles, so its reader gives each station's deflection, in mm.
RATE = Quantity[_Profiles](
    "rate_mm_day",
    "mm/d",
    N_("Rate of deflection"),
    lambda profile: 1000 * profile.sequential_m,
    outputs=Output(0),
)
# This one needs the day's expected values too, so its reader gives the rotations.
UNEXPECTED = Quantity[_Profiles](
    "unexpected_mm",
    "mm",
    N_("Distance from the expected"),
    lambda profile: profile.rotation_rad,
    decimals=1,
    outputs=Output(0),
)
STRESS_RATIO = Quantity[_Profiles](
    "stress_ratio",
    "",
    N_("Stress over strength"),
    lambda profile: profile.opening_stress_kpa / profile.facts.tensile_strength_kpa,
    per="opening",
)
ROTATION = Quantity[RotationBlock](
    "rotation_mrad", "mrad", N_("Rotation"), _usable_rotation_mrad, RotationBlock, "sensor"
)
DEPARTURE = Quantity[_Fits](
    "departure_mm",
    "mm",
    N_("Departure from the model"),
    lambda fit: 1000 * fit.departure_m,
    FitBlock,
    decimals=1,
)

QUANTITIES: dict[str, Quantity[Any]] = {
    each.name: each for each in list(globals().values()) if isinstance(each, Quantity)
}
"""Every quantity above, by its name."""


def shown_in(output: Output) -> list[Quantity[_Profiles]]:
    """The quantities of a section's profile that an output lists."""
    found = (q for q in QUANTITIES.values() if q.source is ProfileBlock and q.per == "section")
    return [quantity for quantity in found if output in quantity.outputs]
