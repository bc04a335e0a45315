"""Charts against time, and against the reservoir level."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from electrolevel.charts.chart import (
    Chart,
    ChartContext,
    Marker,
    Series,
    Stroke,
    band,
    limit_colour,
)
from electrolevel.charts.colours import AMBER, BLUE, PALETTE, WATER
from electrolevel.results.history import SectionHistory, Trace
from electrolevel.results.quantities import DEFLECTION, LEVEL, MOMENT_RATIO, ROTATION, Quantity

# These keys are in the addresses of downloads, and are older than the quantities' names.
_KEYS = {DEFLECTION: "history", MOMENT_RATIO: "ratio", LEVEL: "level"}


def over_time(
    context: ChartContext,
    key: str,
    title: str,
    y_title: str,
    traces: Sequence[tuple[str, Trace, str]],
) -> Chart:
    """Named traces, each in a colour, with their doubtful points marked."""
    say = context.say
    series = [_with_gaps(name, trace, colour) for name, trace, colour in traces]
    doubts = [(t, t.doubtful & np.isfinite(t.values)) for _, t, _ in traces]
    if any(rows.any() for _, rows in doubts):
        times = np.concatenate([trace.times_us[rows] for trace, rows in doubts])
        values = np.concatenate([trace.values[rows] for trace, rows in doubts])
        series.append(Series(say("Doubtful"), times, values, AMBER, None, Marker(4)))
    thinned = any(trace.thinned for _, trace, _ in traces)
    note = say("Thinned to the lowest and highest value of each stretch.") if thinned else ""
    x_title = say("Time ({zone})", zone=context.site.zone)
    return Chart(key, title, x_title, y_title, series, note, context.site.zone)


def _with_gaps(name: str, trace: Trace, colour: str) -> Series:
    """A line that stops where there were no scans, with a dot for a value that stands alone."""
    times, values, sd = trace.times_us, trace.values, trace.sd
    if len(times) > 2:
        gaps = np.diff(times)
        after = np.flatnonzero(gaps > max(4 * float(np.median(gaps)), gaps.sum() / 50)) + 1
        times = np.insert(times, after, times[after] - gaps[after - 1] // 2)
        values = np.insert(values, after, np.nan)
        sd = None if sd is None else np.insert(sd, after, np.nan)
    known = np.pad(np.isfinite(values), 1)
    alone = known[1:-1] & ~known[:-2] & ~known[2:]
    dots, spread = (
        Marker(5, only=alone) if alone.any() else None,
        None if sd is None else band(values, sd),
    )
    return Series(name, times, values, colour, Stroke(1.7), dots, band=spread)


def quantity_chart(
    context: ChartContext, section: str, history: SectionHistory, quantity: Quantity[Any]
) -> Chart:
    """One quantity of a section through time, with its limits."""
    title, trace, colour = context.say(quantity.label), history.traces[quantity], BLUE
    if quantity is LEVEL:
        # The doubts of a profile are not those of its level.
        trace, colour = replace(trace, doubtful=np.zeros_like(trace.doubtful)), WATER
    key, y_title = _KEYS.get(quantity, quantity.name), context.axis_title(quantity)
    chart = over_time(context, key, title, y_title, [(title, trace, colour)])
    chart.limits = context.levels(quantity, section)
    return chart


def section_charts(
    context: ChartContext, section: str, history: SectionHistory, x_m: float | None = None
) -> list[Chart]:
    """A section's deflection against time and level, and its other quantities that have values.

    The deflection is the largest, or that at the station `x_m`.
    """
    say = context.say
    what = say("Largest deflection")
    if x_m is not None:
        what = say("Deflection at x = {x} m", x=say.number(x_m))
    moved = quantity_chart(context, section, history, DEFLECTION)
    moved.title, moved.series[0] = (
        say("Deflection against time"),
        replace(moved.series[0], name=what),
    )
    moved.note = f"{what}, {say('since the baseline')}. {moved.note}"
    times, levels, deflections = history.pairs
    shades = (times - times[:1]) / max(1, np.ptp(times) if len(times) else 1)
    dates = [context.when(at) for at in times.tolist()]
    against = Chart(
        "against-level",
        say("Deflection against level"),
        context.axis_title(LEVEL),
        moved.y_title,
        [
            Series(what, levels, deflections, BLUE, None, Marker(5, shades=shades), dates),
            Series(say("Last"), levels[-1:], deflections[-1:], AMBER, None, Marker(11), dates[-1:]),
        ],
        say("A sample; later is darker. A rise at one level is movement under the same load."),
        limits=moved.limits,
    )
    for rule in context.rules(DEFLECTION, section):
        for rank, (name, table) in enumerate(rule.tables.items() if rule.has_table else ()):
            ends_m = [levels.min(), levels.max()] if len(levels) else []
            at_m = np.unique([*ends_m, *(table if len(table) > 1 and ends_m else ())])
            colour, limits = limit_colour(rank, rule.levels), rule.limits_at(at_m)[:, rank]
            against.series.append(Series(name, at_m, limits, colour, Stroke(1.4, "dash")))
    others = [
        quantity_chart(context, section, history, q) for q in history.traces if q is not DEFLECTION
    ]
    return [moved, *(chart for chart in (against, *others) if not chart.empty)]


def largest_deflections(context: ChartContext, histories: Mapping[str, SectionHistory]) -> Chart:
    """The largest deflection of several sections, with their limits if they share them."""
    traces = [
        (name, history.traces[DEFLECTION], PALETTE[at % len(PALETTE)])
        for at, (name, history) in enumerate(histories.items())
    ]
    title = context.say("Largest deflection")
    chart = over_time(context, "deflections", title, context.axis_title(DEFLECTION), traces)
    each = [context.levels(DEFLECTION, name) for name in histories]
    chart.limits = each[0] if each and all(other == each[0] for other in each) else ()
    return chart


def sensor_chart(context: ChartContext, sensor: str, rotation_mrad: Trace) -> Chart:
    """A sensor's rotation, with its limits."""
    title, y_title = context.say("Rotation since the baseline"), context.axis_title(ROTATION)
    chart = over_time(context, "rotation", title, y_title, [(title, rotation_mrad, BLUE)])
    chart.limits = context.levels(ROTATION, sensor)
    return chart


def raw_chart(context: ChartContext, readings: Trace) -> Chart:
    """Readings as the device gave them."""
    title, y_title = context.say("Raw readings"), context.say("Reading (raw units)")
    return over_time(context, "raw", title, y_title, [(title, readings, PALETTE[1])])
