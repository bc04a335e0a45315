"""The plots of a report."""

from collections.abc import Sequence

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter

from electrolevel.analysis.arrays import FloatArray, IntArray
from electrolevel.reports.document import WIDTH_IN, PdfDocument, shortened
from electrolevel.reports.figures import BLUE, GREEN, GREY, ORANGE, RED
from electrolevel.reports.findings import Findings, SectionFindings
from electrolevel.results.curves import Curves
from electrolevel.results.history import Trace
from electrolevel.results.queries import Profile
from electrolevel.times import DAY_US

PROFILES_IN, HISTORY_IN, MODEL_IN, OVERVIEW_IN = 5.6, 4.4, 3.3, 3.4
_BAND = 1.96
_COLOURS = (BLUE, ORANGE, GREEN, "#7b4ea3", "#1b9aaa", "#8c564b")
_FEW_POINTS = 60

Drawn = tuple[str, str, Curves]
"""A profile's label, colour and curves."""


def overview_plot(page: PdfDocument, findings: Findings) -> Figure:
    """The largest deflection of the first few sections, over the reservoir level."""
    shown = [each for each in findings.sections if each.maxima.deflection.at][: len(_COLOURS)]
    levels = [each.history.level_m for each in shown if _has_values(each.history.level_m)]
    figure = _figure(OVERVIEW_IN)
    panels = figure.subplots(
        1 + bool(levels), sharex=True, squeeze=False, height_ratios=[2, 1][: 1 + bool(levels)]
    )[:, 0]
    for section, colour in zip(shown, _COLOURS, strict=False):
        label = page.say("Section {name}", name=shortened(section.name, 14))
        _trace(panels[0], section.history.deflection_mm, colour, label)
    panels[0].set_ylabel(page.say("Deflection (mm)"))
    if levels:
        _trace(panels[1], levels[0], GREY)
        panels[1].set_ylabel(page.say("Level (m)"))
    _time_axis(page, panels[-1], findings)
    return _finished(page, figure, list(panels))


def profiles_plot(
    page: PdfDocument, deflections: Sequence[Drawn], moments: Sequence[Drawn]
) -> Figure:
    """Deflection by both analyses and, if there is a slab, moment against ±Mf."""
    figure = _figure(PROFILES_IN if moments else PROFILES_IN * 0.6)
    panels = figure.subplots(1 + bool(moments), sharex=True, squeeze=False)[:, 0]
    upper, lower = panels[0], panels[-1]
    for label, colour, curves in deflections:
        _banded(upper, curves.x_m, curves.sequential_mm, curves.sequential_sd_mm, colour, label)
        at = curves.sensors_m[np.isfinite(curves.rotation_mrad)]
        summed = np.interp(at, curves.x_m, curves.incremental_mm)
        upper.plot(at, summed, "o", color=colour, markersize=3.5, markerfacecolor="none")
    upper.plot([], [], "o", color=GREY, markerfacecolor="none", label=page.say("Incremental"))
    upper.set_ylabel(page.say("Deflection (mm)"))
    upper.invert_yaxis()
    for label, colour, curves in moments:
        _banded(lower, curves.x_m, curves.moment_knm, curves.moment_sd_knm, colour, label)
    if moments:
        _cracking(page, lower, moments[0][2].x_m, moments[0][2].cracking_knm)
    lower.set_xlabel(page.say("Distance from the plinth, x (m)"))
    return _finished(page, figure)


def history_plot(page: PdfDocument, findings: Findings, section: SectionFindings) -> Figure:
    """Deflection and cracking ratio through time with their limits, and deflection by level."""
    history, say = section.history, page.say
    series = [
        (trace, label, quantity)
        for trace, label, quantity in (
            (history.deflection_mm, say("Deflection (mm)"), "deflection_mm"),
            (history.moment_ratio, "|M| / Mf", "moment_ratio"),
            (history.level_m, say("Level (m)"), ""),
        )
        if _has_values(trace) or quantity == "deflection_mm"
    ]
    _, levels, moved = history.pairs
    figure = _figure(HISTORY_IN * (len(series) + 1) / 4)
    grid = figure.add_gridspec(len(series), 3 if len(levels) else 2)
    panels: list[Axes] = []
    for row, (trace, label, quantity) in enumerate(series):
        axes = figure.add_subplot(grid[row, :2], sharex=panels[0] if panels else None)
        panels.append(axes)
        if quantity and (doubted := trace.doubtful & np.isfinite(trace.values)).any():
            times, name = _days(trace.times_us[doubted]), None if row else say("Suspect")
            axes.plot(times, trace.values[doubted], ".", color=ORANGE, markersize=4, label=name)
        _trace(axes, trace, BLUE if quantity else GREY)
        _limits(page, axes, findings, section.name, quantity, trace.values)
        axes.set_ylabel(label)
        axes.tick_params(labelbottom=row == len(series) - 1)
    _time_axis(page, panels[-1], findings)
    if len(levels):
        axes = figure.add_subplot(grid[:, 2])
        axes.plot(levels, moved, ".", color=BLUE, markersize=2.5)
        axes.plot(levels[-1:], moved[-1:], "o", color=RED, markersize=4, label=say("End"))
        _limits(page, axes, findings, section.name, "deflection_mm", moved)
        axes.set(xlabel=say("Level (m)"), ylabel=say("Deflection (mm)"))
        axes.locator_params(axis="x", nbins=3)
    return _finished(page, figure, panels)


def model_plot(page: PdfDocument, fit: Profile) -> Figure:
    """The rockfill's support, and the measured, expected and forecast deflection."""
    figure, say = _figure(MODEL_IN), page.say
    grid = figure.add_gridspec(2, 2)
    upper, left, right = (figure.add_subplot(at) for at in (grid[0, 0], grid[1, 0], grid[:, 1]))
    nodes, support = fit.facts["nodes_m"], fit.along("fine_support_kn_m3") / 1000
    expected = fit.along("fine_expected_kn_m3") / 1000
    upper.semilogy(nodes, support, color=BLUE, label=say("Fitted"))
    upper.semilogy(nodes, expected, "--", color=GREY, label=say("Expected"))
    upper.yaxis.set_minor_formatter(NullFormatter())
    low, high = np.log10(upper.get_ylim())
    upper.set(ylabel=say("Support (MN/m³)"), ylim=(10 ** np.floor(low), 10 ** np.ceil(high)))
    upper.tick_params(labelbottom=False)
    upper.sharex(left)
    ratio, spread = support / expected, np.exp(np.minimum(_BAND * fit.along("fine_log_sd"), 5))
    left.plot(nodes, ratio, color=BLUE)
    left.axhline(1, color=GREY, linestyle="--")
    low, high = left.get_ylim()
    left.set(ylabel=say("Fitted / expected"), ylim=(min(low, 0.7), max(high, 1.2)))
    left.fill_between(nodes, ratio / spread, ratio * spread, color=BLUE, alpha=0.18, linewidth=0)
    x = np.array(fit.facts["stations_m"])
    forecast, sd = 1000 * fit.along("forecast_m"), 1000 * fit.along("forecast_sd_m")
    right.plot(x, 1000 * fit.along("measured_m"), "o", c=BLUE, ms=3, label=say("Measured"))
    right.plot(x, 1000 * fit.along("expected_m"), "--", color=GREY, label=say("Expected"))
    _banded(right, x, forecast, sd, ORANGE, say("Forecast"))
    right.set_ylabel(say("Deflection (mm)"))
    right.invert_yaxis()
    for axes in (left, right):
        axes.set(xlabel=say("Distance from the plinth, x (m)"), xlim=(0, x[-1]))
    return _finished(page, figure)


def _figure(height_in: float) -> Figure:
    return Figure(figsize=(WIDTH_IN, height_in), layout="constrained")


def _finished(page: PdfDocument, figure: Figure, against_time: Sequence[Axes] = ()) -> Figure:
    def number(value: float, _: object) -> str:
        text = f"{round(value, 9):z.8g}".replace("-", "−")
        return text if page.say.language == "en" else text.replace(".", ",")

    for axes in figure.axes:
        axes.yaxis.set_major_formatter(FuncFormatter(number))
        if axes not in against_time:
            axes.xaxis.set_major_formatter(FuncFormatter(number))
        axes.tick_params(labelsize=7)
        for label in (axes.xaxis.label, axes.yaxis.label):
            label.set_fontsize(8)
        if count := len(axes.get_legend_handles_labels()[0]):
            across = 2 if count == 4 else 3
            axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=across, fontsize=7)
    return figure


def _banded(axes: Axes, x: FloatArray, y: FloatArray, sd: FloatArray, ink: str, name: str) -> None:
    axes.fill_between(x, y - _BAND * sd, y + _BAND * sd, color=ink, alpha=0.18, linewidth=0)
    axes.plot(x, y, color=ink, linewidth=1.2, label=name)


def _cracking(page: PdfDocument, axes: Axes, x: FloatArray, cracking_knm: FloatArray) -> None:
    axes.plot(x, cracking_knm, "--", color=RED, linewidth=0.9, label="±Mf")
    axes.plot(x, -cracking_knm, "--", color=RED, linewidth=0.9)
    axes.set_ylabel(page.say("Moment (kN·m)"))


def _has_values(trace: Trace) -> bool:
    return bool(np.isfinite(trace.values).any())


def _days(times_us: IntArray) -> FloatArray:
    return np.asarray(times_us / DAY_US)


def _trace(axes: Axes, trace: Trace, colour: str, label: str | None = None) -> None:
    """A line that breaks at an outage, rather than pass over it as if it had been measured."""
    days, values = _days(trace.times_us), trace.values
    gaps = np.diff(days)
    if len(gaps):
        breaks = np.flatnonzero(gaps > max(5 * np.median(gaps), np.ptp(days) / 100)) + 1
        days, values = np.insert(days, breaks, np.nan), np.insert(values, breaks, np.nan)
    known = np.pad(np.isfinite(values), 1)
    alone = known[1:-1] & (~(known[:-2] | known[2:]) | (len(values) < _FEW_POINTS))
    axes.plot(days, values, color=colour, linewidth=1, label=label)
    axes.plot(days[alone], values[alone], ".", color=colour, markersize=3)


def _limits(
    page: PdfDocument,
    axes: Axes,
    findings: Findings,
    section: str,
    quantity: str,
    values: FloatArray,
) -> None:
    known = values[np.isfinite(values)]
    # A limit is on the size, so it is drawn on the side where the section has gone furthest.
    sign = -1 if len(known) and -known.min() > known.max() else 1
    for rule in findings.site.alarms.rules.values():
        if rule.quantity == quantity and section in (rule.sections or [section]):
            for name, limit in rule.levels:
                axes.axhline(sign * limit, color=RED, linewidth=0.8, linestyle="--")
                label = f"{shortened(name, 20)} {page.say.number(limit)}"
                place = axes.get_yaxis_transform()
                axes.text(0.01, sign * limit, label, transform=place, c=RED, size=6.5, va="bottom")
                axes.margins(y=0.15)


def _time_axis(page: PdfDocument, axes: Axes, findings: Findings) -> None:
    start, stop = _days(np.array(findings.span))
    stop = max(stop, start + 5 / 1440)
    english = page.say.language == "en"
    pattern = "%Y-%m-%d" if english else "%d/%m/%Y"
    # With no margin, a jump in the last scans would hide under the frame.
    axes.set_xlim(start, stop + (stop - start) / 50)
    locator = dates.AutoDateLocator(page.zone, minticks=3, maxticks=6)  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    pattern += "\n%H:%M" * bool(stop - start < 4)
    axes.xaxis.set_major_formatter(dates.DateFormatter(pattern, page.zone))  # type: ignore[no-untyped-call]
