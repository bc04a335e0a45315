"""Renders a chart as a Plotly figure, and as the table of its values to download."""

import html
import textwrap
from collections.abc import Iterator
from itertools import groupby
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from electrolevel.amending.notes import Note
from electrolevel.charts.chart import Chart, ColourGrid, Series
from electrolevel.charts.colours import INK, NOTE, PALETTE, SHADES
from electrolevel.exporting.columns import Cell, Export, Row
from electrolevel.language import Words
from electrolevel.results.records import figure
from electrolevel.times import from_us

_Json = dict[str, Any]
_MOST_NOTE_LINES, _NOTES_IN_A_HOVER = 12, 3
_Y_SCALES: dict[str, _Json] = {
    "linear": {},
    "log": {"type": "log", "minorloglabels": "complete"},
    "same as x": {"scaleanchor": "x", "zeroline": False},
}


def plotly_figure(chart: Chart, say: Words) -> _Json:
    """The `data` and `layout` that Plotly draws."""
    x_axis: _Json = {"type": "date" if chart.zone else "linear", "showticklabels": chart.x_ticks}
    x_axis |= {"zeroline": False} if chart.y_scale == "same as x" else {}
    bare = {"showgrid": False, "zeroline": False} if chart.captions else {}
    font = {"size": 14, "weight": 700, "color": INK}
    layout = {
        "xaxis": {"title": {"text": _escaped(chart.x_title)}} | x_axis | bare,
        "yaxis": {"title": {"text": _escaped(chart.y_title)}} | _Y_SCALES[chart.y_scale] | bare,
        "shapes": [*_limit_lines(chart, say), *_event_lines(chart)],
        "annotations": [
            {
                "x": x,
                "y": y,
                "text": _escaped(text),
                "showarrow": False,
                "yanchor": "bottom",
                "font": font,
            }
            for text, x, y in chart.captions
        ],
    }
    under = [_heatmap(chart.grid)] if chart.grid else []
    bands = [_band(chart, each) for each in chart.series if each.band]
    data = [*under, *bands, *(_trace(chart, each) for each in chart.series)]
    if chart.notes:
        data.append(_note_marks(chart))
        layout["yaxis2"] = {
            "overlaying": "y",
            "range": [0, 1],
            "fixedrange": True,
            "visible": False,
        }
    return {"data": data, "layout": layout}


def chart_table(chart: Chart, say: Words) -> Export:
    """Every value that is drawn, a row for each."""

    def rows() -> Iterator[Row]:
        for each in (each for each in chart.series if not each.is_scenery):
            y = np.asarray(each.y, dtype=float)
            ends = np.asarray(each.band) if each.band else np.full((2, len(y)), np.nan)
            for at, x in enumerate(np.asarray(each.x).tolist()):
                place: Cell = from_us(x, chart.zone) if chart.zone else figure(x, 7)
                values = (figure(value, 7) for value in (y[at], *ends[:, at]))
                yield each.name, place, *values, each.labels[at] if each.labels else ""

    ends = say("95 % band, low"), say("95 % band, high")
    return Export((say("Series"), chart.x_title, chart.y_title, *ends, say("Note")), rows())


def _escaped(text: str) -> str:
    """Text in which Plotly finds no tags."""
    return html.escape(text, quote=False)


def _numbers(values: ArrayLike) -> Any:
    with np.errstate(over="ignore"):
        return np.ascontiguousarray(values, dtype=np.float32)


def _x_values(chart: Chart, x: ArrayLike) -> Any:
    if chart.zone is None:
        return _numbers(x)
    # Plotly knows no zones, so it is given the site's wall clock.
    return [from_us(at, chart.zone).replace(tzinfo=None) for at in np.asarray(x).tolist()]


def _style(series: Series) -> _Json:
    stroke, marker = series.stroke, series.marker
    if not (stroke or marker):
        return {"mode": "none", "fill": "toself", "fillcolor": series.colour}
    style: _Json = {"mode": "+".join(["lines"] * bool(stroke) + ["markers"] * bool(marker))}
    if stroke:
        style["line"] = {"color": series.colour, "width": stroke.width, "dash": stroke.dash}
    if marker:
        size = marker.size if marker.only is None else (marker.size * marker.only).tolist()
        style["marker"] = {
            "color": series.colour,
            "size": size,
            "symbol": marker.symbol,
            "opacity": 1,
        }
        if marker.outline:
            style["marker"]["line"] = {"width": 1, "color": marker.outline}
        if marker.shades is not None:
            style["marker"] |= {"color": marker.shades, "colorscale": list(enumerate(SHADES))}
    return style


def _trace(chart: Chart, series: Series) -> _Json:
    name = _escaped(series.name)
    trace = {
        "name": name,
        "x": _x_values(chart, series.x),
        "y": _numbers(series.y),
        **_style(series),
    }
    if series.is_scenery:
        return trace | {"showlegend": False, "hoverinfo": "skip"}
    x = "%{x|%c}" if chart.zone else "%{x:.5~g}"
    label = "%{text}<br>" if series.labels else "%{fullData.name}<br>"
    return trace | {
        "text": [*map(_escaped, series.labels)],
        "customdata": series.links,
        "legendgroup": name,
        "hovertemplate": f"{label}{x}; %{{y:.6~g}}<extra></extra>",
        **({} if series.in_legend else {"showlegend": False}),
    }


def _note_marks(chart: Chart) -> _Json:
    by_time = {at: list(found) for at, found in groupby(chart.notes, lambda each: each.time_us)}
    line = {"type": "constant", "symmetric": False, "value": 0, "valueminus": 1, "width": 0}
    return {
        "x": _x_values(chart, list(by_time)),
        "y": [0.97] * len(by_time),
        "yaxis": "y2",
        "mode": "markers",
        "marker": {"symbol": "triangle-down", "size": 11, "color": NOTE},
        "error_y": line
        | {"thickness": 1, "color": f"{NOTE}50", "visible": len(by_time) <= _MOST_NOTE_LINES},
        "text": [*map(_hover_text, by_time.values())],
        "hovertemplate": "%{x|%c}<br>%{text}<extra></extra>",
        "hoverlabel": {"align": "left"},
        "showlegend": False,
    }


def _hover_text(notes: list[Note]) -> str:
    """Notes in short lines, since Plotly wraps nothing."""
    lines = []
    for each in notes[:_NOTES_IN_A_HOVER]:
        text = ": ".join(filter(None, [each.section or each.sensor, each.text]))
        lines += textwrap.wrap(text, 36, max_lines=5, placeholder="…")
    return "<br>".join(map(_escaped, lines + ["…"] * (len(notes) > _NOTES_IN_A_HOVER)))


def _band(chart: Chart, series: Series) -> _Json:
    known = np.isfinite(np.asarray(series.band)).all(axis=0)
    x, (low, high) = np.asarray(series.x)[known], np.asarray(series.band)[:, known]
    return {
        "x": _x_values(chart, np.concatenate([x, x[::-1]])),
        "y": _numbers([*low, *high[::-1]]),
        "mode": "none",
        "fill": "toself",
        "fillcolor": series.colour + "30",
        "legendgroup": _escaped(series.name),
        "showlegend": False,
        "hoverinfo": "skip",
    }


def _heatmap(grid: ColourGrid) -> _Json:
    title = {"text": _escaped(grid.title), "side": "right"}
    return {
        **{"type": "heatmap", "x": grid.x, "y": grid.y, "z": grid.values.round(2)},
        **{"zsmooth": "best", "zmin": grid.lowest, "zmax": grid.highest, "colorscale": grid.scale},
        "hoverinfo": "skip",
        "colorbar": {"title": title, "thickness": 12, "outlinewidth": 0, "xpad": 0},
    }


def _limit_lines(chart: Chart, say: Words) -> Iterator[_Json]:
    for rank, text, value, colour in chart.limit_lines(say):
        place = {"xref": "paper", "x0": 0, "x1": 1, "y0": value, "y1": value}
        side, anchor = "end" if rank % 2 else "start", "top" if value > 0 else "bottom"
        yield _rule(text, colour, place, {"textposition": side, "yanchor": anchor})


def _event_lines(chart: Chart) -> Iterator[_Json]:
    for text, time_us in chart.events:
        [x] = _x_values(chart, [time_us])
        place = {"yref": "paper", "x0": x, "x1": x, "y0": 0, "y1": 1}
        where = {"textposition": "middle", "textangle": -90, "xanchor": "right"}
        yield _rule(text, PALETTE[2], place, where)


def _rule(text: str, colour: str, place: _Json, where: _Json) -> _Json:
    return {
        "type": "line",
        "line": {"color": colour, "width": 1.2, "dash": "dash"},
        "label": {"text": _escaped(text), "font": {"color": colour, "size": 11}, **where},
        **place,
    }
