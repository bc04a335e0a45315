"""A plot as plain data, from which come both Plotly's figure and the table to download."""

import html
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import tzinfo
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from electrolevel.exporting.tables import Cell, Export, Row
from electrolevel.language import Words
from electrolevel.results.queries import figure
from electrolevel.times import from_us

BLUE, GREY, AMBER, RED, WATER, INK = (
    "#17599f",
    "#66727f",
    "#c77700",
    "#c0262d",
    "#2b9bc7",
    "#1b2733",
)
DATES = (BLUE, "#1a9178", "#8a55b5", "#b5713a", "#d060a0", "#59636e")
Style = Mapping[str, Any]


def plain(text: str) -> str:
    """Text in which Plotly finds no tags."""
    return html.escape(text, quote=False)


def line(colour: str, width: float = 2, dash: str = "solid") -> Style:
    """The style of a curve."""
    return {"mode": "lines", "line": {"color": colour, "width": width, "dash": dash}}


def points(colour: str, size: float = 7, symbol: str = "circle") -> Style:
    """The style of separate values."""
    return {"mode": "markers", "marker": {"color": colour, "size": size, "symbol": symbol}}


@dataclass(frozen=True)
class Series:
    """One curve or set of points. In a plot against time, x is in microseconds."""

    name: str
    x: ArrayLike
    y: ArrayLike
    style: Style
    labels: Sequence[str] = ()
    links: Sequence[str] = ()
    band: tuple[ArrayLike, ArrayLike] | None = None
    """The lower and upper ends of its 95 % band."""
    drawing: bool = False
    """Whether it is only scenery, which is in neither legend nor download."""


@dataclass
class Plot:
    """The titles of its axes carry their units."""

    key: str
    title: str
    x_title: str
    y_title: str
    series: list[Series]
    note: str = ""
    zone: tzinfo | None = None
    """Given if x is time."""
    limits: Sequence[tuple[str, float]] = ()
    events: Sequence[tuple[str, int]] = ()
    layout: dict[str, Any] = field(default_factory=dict)
    under: list[Style] = field(default_factory=list)
    """Plotly's own traces, drawn first."""

    @property
    def empty(self) -> bool:
        """Whether it has no value to show."""
        return not any(np.isfinite(each.y).any() for each in self.series if not each.drawing)

    def figure(self, say: Words) -> dict[str, Any]:
        """For Plotly."""
        bands = [trace for each in self.series for trace in self._band(each)]
        layout: dict[str, Any] = {
            "xaxis": {"title": {"text": plain(self.x_title)}},
            "yaxis": {"title": {"text": plain(self.y_title)}},
            "shapes": [*self._limit_lines(say), *self._event_lines()],
        }
        layout["xaxis"]["type"] = "date" if self.zone else "linear"
        for key, value in self.layout.items():
            layout[key] = layout[key] | value if key.endswith("axis") and key in layout else value
        return {"data": [*self.under, *bands, *map(self._trace, self.series)], "layout": layout}

    def table(self, say: Words) -> Export:
        """Every value that is drawn, a row for each."""

        def rows() -> Iterator[Row]:
            for each in (each for each in self.series if not each.drawing):
                y = np.asarray(each.y, dtype=float)
                ends = np.asarray(each.band) if each.band else np.full((2, len(y)), np.nan)
                for at, x in enumerate(np.asarray(each.x).tolist()):
                    place: Cell = from_us(x, self.zone) if self.zone else figure(x, 7)
                    values = (figure(value, 7) for value in (y[at], *ends[:, at]))
                    yield each.name, place, *values, each.labels[at] if each.labels else ""

        ends = say("95 % band, low"), say("95 % band, high")
        return Export((say("Series"), self.x_title, self.y_title, *ends, say("Note")), rows())

    def _along(self, x: ArrayLike) -> Any:
        if self.zone is None:
            return _numbers(x)
        # Plotly knows no zones, so it is given the site's wall clock.
        times = (from_us(at, self.zone).replace(tzinfo=None) for at in np.asarray(x).tolist())
        return list(times)

    def _trace(self, series: Series) -> dict[str, Any]:
        trace = {"name": plain(series.name), "x": self._along(series.x), "y": _numbers(series.y)}
        if series.drawing:
            return trace | {"showlegend": False, "hoverinfo": "skip", **series.style}
        x = "%{x|%c}" if self.zone else "%{x:.5~g}"
        label = "%{text}<br>" if series.labels else "%{fullData.name}<br>"
        return trace | {
            "text": [*map(plain, series.labels)],
            "customdata": series.links,
            "legendgroup": trace["name"],
            "hovertemplate": f"{label}{x}; %{{y:.6~g}}<extra></extra>",
            **series.style,
        }

    def _band(self, series: Series) -> Iterator[dict[str, Any]]:
        if series.band is None:
            return
        known = np.isfinite(np.asarray(series.band)).all(axis=0)
        x, (low, high) = np.asarray(series.x)[known], np.asarray(series.band)[:, known]
        yield {
            "x": _numbers([*x, *x[::-1]]),
            "y": _numbers([*low, *high[::-1]]),
            "mode": "none",
            "fill": "toself",
            "fillcolor": series.style["line"]["color"] + "30",
            "legendgroup": plain(series.name),
            "showlegend": False,
            "hoverinfo": "skip",
        }

    def _limit_lines(self, say: Words) -> Iterator[dict[str, Any]]:
        """A limit is on the size, so it is drawn on each side to which the values reach."""
        values = np.concatenate([np.zeros(1), *(np.ravel(each.y) for each in self.series)])
        reach = {1: np.nanmax(values), -1: -np.nanmin(values)}
        sides = [side for side in reach if reach[side] > 0.3 * max(reach.values())] or [1]
        for rank, (name, limit) in enumerate(self.limits):
            colour = limit_colour(rank, len(self.limits))
            for side in sides:
                text = f"{name} {say.number(side * limit)}"
                place = {"xref": "paper", "x0": 0, "x1": 1, "y0": side * limit, "y1": side * limit}
                where = {
                    "textposition": "end" if rank % 2 else "start",
                }
                yield _rule(
                    text, colour, place, where | {"yanchor": "top" if side > 0 else "bottom"}
                )

    def _event_lines(self) -> Iterator[dict[str, Any]]:
        for text, time_us in self.events:
            [x] = self._along([time_us])
            place = {"yref": "paper", "x0": x, "x1": x, "y0": 0, "y1": 1}
            where = {"textposition": "middle", "textangle": -90, "xanchor": "right"}
            yield _rule(text, DATES[2], place, where)


def limit_colour(rank: int, count: int) -> str:
    """The highest of several limits is red."""
    return RED if rank == count - 1 else AMBER


def _rule(text: str, colour: str, place: Style, where: Style) -> dict[str, Any]:
    return {
        "type": "line",
        "line": {"color": colour, "width": 1.2, "dash": "dash"},
        "label": {"text": plain(text), "font": {"color": colour, "size": 11}, **where},
        **place,
    }


def _numbers(values: ArrayLike) -> Any:
    with np.errstate(over="ignore"):
        return np.ascontiguousarray(values, dtype=np.float32)
