"""Renders a chart on matplotlib's axes, for the report."""

import textwrap
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.ticker import FuncFormatter, NullFormatter

from electrolevel.charts.chart import Chart, Series
from electrolevel.charts.colours import NOTE, SHADES
from electrolevel.language import Words
from electrolevel.reports.document import shortened
from electrolevel.times import DAY_US

# Charts give widths and sizes in a screen's pixels, and a page is finer.
_POINTS_PER_PIXEL = 0.55
_MOST_NUMBERED_NOTES, _MOST_MARKED_NOTES = 12, 100
_DASHES = {"solid": "-", "dash": "--", "dot": ":"}
_SYMBOLS = {"triangle-up": "^", "x": "X", "square": "s", "diamond": "D"}


def draw(axes: Axes, chart: Chart, say: Words, *, legend: bool = True) -> None:
    """Draw a chart's series, bands and limits. Its title and note are left to the page."""
    for series in chart.series:
        _draw_series(axes, series, DAY_US if chart.zone else 1)
    for rank, label, value, colour in chart.limit_lines(say):
        axes.axhline(value, color=colour, linewidth=0.8, linestyle="--", label="_limit")
        x, side = (0.99, "right") if rank % 2 else (0.01, "left")
        place = axes.get_yaxis_transform()
        axes.text(
            x,
            value,
            shortened(label, 28),
            transform=place,
            c=colour,
            size=6.5,
            ha=side,
            va="bottom",
        )
        axes.margins(y=0.15)
    _mark_notes(axes, chart)
    axes.set_ylabel(textwrap.fill(chart.y_title, 22), fontsize=8)
    axes.tick_params(labelsize=7)
    number = FuncFormatter(
        lambda value, _: say.format_field(round(float(value), 9), "z.8g").replace("-", "−")
    )
    if chart.y_scale == "log":
        axes.set_yscale("log")
        low, high = np.log10(axes.get_ylim())
        axes.set_ylim(10 ** np.floor(low), 10 ** np.ceil(high))
        axes.yaxis.set_minor_formatter(NullFormatter())
    axes.yaxis.set_major_formatter(number)
    if chart.zone is None:
        axes.set_xlabel(chart.x_title, fontsize=8)
        axes.xaxis.set_major_formatter(number)
    if legend:
        across = 2 if len(axes.get_legend_handles_labels()[0]) == 4 else 3
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=across, fontsize=7)


def set_period(axes: Axes, chart: Chart, span: tuple[int, int], say: Words) -> None:
    """Make the x of a chart against time cover a period, with dates on the site's clock."""
    start, stop = np.array(span) / DAY_US
    stop = max(stop, start + 5 / 1440)
    # With no margin, a jump in the last scans would hide under the frame.
    axes.set_xlim(start, stop + (stop - start) / 50)
    locator = dates.AutoDateLocator(chart.zone, minticks=3, maxticks=6)  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    pattern = say.date_pattern + "\n%H:%M" * bool(stop - start < 4)
    axes.xaxis.set_major_formatter(dates.DateFormatter(pattern, chart.zone))  # type: ignore[no-untyped-call]


def _mark_notes(axes: Axes, chart: Chart) -> None:
    """Marks along the top, unless they would run together. A few get their numbers too."""
    if not 0 < len(chart.notes) <= _MOST_MARKED_NOTES:
        return
    days, top = (
        np.array([each.time_us for each in chart.notes]) / DAY_US,
        axes.get_xaxis_transform(),
    )
    axes.margins(y=0.2)
    axes.plot(days, [0.96] * len(days), "v", c=NOTE, ms=4, transform=top, scaley=False)
    if len(days) <= _MOST_NUMBERED_NOTES:
        apart = np.ptp(axes.get_xlim()) / 20
        starts = np.flatnonzero(np.diff(days, prepend=-np.inf) > apart).tolist()
        for start, stop in pairwise([*starts, len(days)]):
            label = f"{chart.notes[start].id}{'…' * (stop - start > 1)}"
            place: Any = {
                "xycoords": top,
                "textcoords": "offset points",
                "ha": "center",
                "va": "top",
            }
            axes.annotate(label, (days[start], 0.96), (0, -3), c=NOTE, size=6, **place)


def _draw_series(axes: Axes, series: Series, x_unit: int) -> None:
    x, y, colour = np.asarray(series.x) / x_unit, np.asarray(series.y), series.colour
    # matplotlib leaves a label that begins with an underscore out of the legend.
    label = f" {shortened(series.name, 40)}" if series.name and series.in_legend else "_"
    if series.band:
        axes.fill_between(x, *series.band, color=colour, alpha=0.18, linewidth=0)
    if stroke := series.stroke:
        width = _POINTS_PER_PIXEL * stroke.width
        axes.plot(x, y, _DASHES[stroke.dash], color=colour, linewidth=width, label=label)
    if marker := series.marker:
        rows = slice(None) if marker.only is None else marker.only
        shades = LinearSegmentedColormap.from_list("shades", SHADES)
        inks: Any = colour if marker.shades is None else shades(marker.shades[rows])
        axes.scatter(
            *(x[rows], y[rows], (_POINTS_PER_PIXEL * marker.size) ** 2),
            marker=_SYMBOLS.get(marker.symbol, "o"),
            facecolors="none" if marker.symbol == "circle-open" else inks,
            edgecolors=marker.outline or inks,
            linewidths=0.6,
            label="_" if stroke else label,
            zorder=3,
        )
