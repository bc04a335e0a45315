"""A chart as plain data, which owes nothing to Plotly or matplotlib."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import tzinfo
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from electrolevel.alarms.signals import watched
from electrolevel.amending.notes import Note
from electrolevel.analysis.arrays import BoolArray, FloatArray
from electrolevel.charts.colours import AMBER, RED
from electrolevel.config import Site
from electrolevel.config.alarms import Rule
from electrolevel.language import Words
from electrolevel.results.quantities import LEVEL, SD_IN_BAND, Quantity
from electrolevel.results.queries import GroupResults

Levels = Sequence[tuple[str, float]]
"""Named limits on the size of a quantity, the lowest first."""
Symbol = Literal["circle", "circle-open", "triangle-up", "x", "square", "diamond"]


@dataclass(frozen=True)
class Stroke:
    """How a curve is drawn."""

    width: float = 2
    dash: Literal["solid", "dash", "dot"] = "solid"


@dataclass(frozen=True)
class Marker:
    """How separate values are drawn."""

    size: float = 7
    symbol: Symbol = "circle"
    outline: str | None = None
    only: BoolArray | None = None
    """The points that get one, if not all do."""
    shades: FloatArray | None = None
    """From 0 to 1 for each point, which is then drawn from light to dark."""


@dataclass(frozen=True)
class Series:
    """One curve, set of points or filled area. In a chart against time, x is in microseconds."""

    name: str
    x: ArrayLike
    y: ArrayLike
    colour: str
    stroke: Stroke | None = Stroke()
    marker: Marker | None = None
    """With neither a stroke nor a marker, it is the outline of a filled area."""
    labels: Sequence[str] = ()
    links: Sequence[str] = ()
    band: tuple[FloatArray, FloatArray] | None = None
    """The lower and upper ends of its 95 % band."""
    in_legend: bool = True

    @property
    def is_scenery(self) -> bool:
        """Whether it only sets the scene, and so is in neither legend nor download."""
        return not self.name


@dataclass(frozen=True)
class ColourGrid:
    """Values on a grid, drawn as colours under the series."""

    title: str
    x: FloatArray
    y: FloatArray
    values: FloatArray
    lowest: float
    highest: float
    scale: list[tuple[float, str]]
    """Colours at shares of the way from `lowest` to `highest`."""


@dataclass
class Chart:
    """The titles of its axes carry their units."""

    key: str
    title: str
    x_title: str
    y_title: str
    series: list[Series]
    note: str = ""
    zone: tzinfo | None = None
    """Given if x is time."""
    limits: Levels = ()
    events: Sequence[tuple[str, int]] = ()
    y_scale: Literal["linear", "log", "same as x"] = "linear"
    grid: ColourGrid | None = None
    captions: Sequence[tuple[str, float, float]] = field(default_factory=list)
    """Texts, each with the x and y that it stands above. A chart that has them is a map."""
    x_ticks: bool = True
    notes: Sequence[Note] = ()
    """Field notes, in order of time, which are marked along its top."""

    @property
    def empty(self) -> bool:
        """Whether it has no value to show."""
        return not any(np.isfinite(each.y).any() for each in self.series if not each.is_scenery)

    def limit_lines(self, say: Words) -> Iterator[tuple[int, str, float, str]]:
        """The rank, label, value and colour of each line that marks a limit.

        A limit is on the size, so it is drawn on each side to which the values reach.
        """
        values = np.concatenate([np.zeros(1), *(np.ravel(each.y) for each in self.series)])
        reach = {1: np.nanmax(values), -1: -np.nanmin(values)}
        sides = [side for side in reach if reach[side] > 0.3 * max(reach.values())] or [1]
        for rank, (name, limit) in enumerate(self.limits):
            for value in (side * limit for side in sides):
                yield rank, f"{name} {say.number(value)}", value, limit_colour(rank, self.limits)


@dataclass(frozen=True)
class ChartContext:
    """What every chart needs to know of the site and of its reader."""

    site: Site
    groups: Sequence[GroupResults]
    say: Words
    sensor_link: Callable[[str], str] = lambda name: ""

    def when(self, time_us: int) -> str:
        """A time on the site's clock."""
        return self.say.time(time_us, self.site.zone)

    def axis_title(self, quantity: Quantity[Any]) -> str:
        """A quantity's label with its unit."""
        return self.say(quantity.label) + (f" ({quantity.unit})" if quantity.unit else "")

    def levels(self, quantity: Quantity[Any], subject: str) -> Levels:
        """The plain limits that the rules set on one quantity of a section or a sensor."""
        plain = (rule for rule in self.rules(quantity, subject) if not rule.has_table)
        return list(dict.fromkeys(level for rule in plain for level in rule.levels))

    def rules(self, quantity: Quantity[Any], subject: str) -> list[Rule]:
        """The rules on one quantity of a subject. Those on the level hold for every subject."""
        rules = [rule for rule in self.site.alarms.rules.values() if rule.quantity == quantity.name]
        return [
            rule
            for rule in rules
            if quantity is LEVEL or any(subject in names for _, names in watched(rule, self.groups))
        ]


def band(values: FloatArray, sd: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The ends of the 95 % band of values with these standard deviations."""
    return values - SD_IN_BAND * sd, values + SD_IN_BAND * sd


def limit_colour(rank: int, levels: Levels) -> str:
    """The highest of several limits is red."""
    return RED if rank == len(levels) - 1 else AMBER
