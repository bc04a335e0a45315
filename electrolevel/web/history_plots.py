"""Plots against time, and against the reservoir level."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from electrolevel.results.history import (
    SectionHistory,
    Trace,
    channel_history,
    sensor_history,
)
from electrolevel.results.queries import GroupResults
from electrolevel.spans import Span
from electrolevel.times import to_us
from electrolevel.web.condition import levels_of
from electrolevel.web.page_context import PageContext
from electrolevel.web.plots import AMBER, BLUE, DATES, WATER, Plot, Series, line, points

MOST_RAW_SCANS = 5000


def over_time(
    context: PageContext,
    key: str,
    title: str,
    y_title: str,
    traces: Sequence[tuple[str, Trace, str]],
) -> Plot:
    """Named traces, each in a colour, with their doubtful points marked."""
    say = context.say
    series = [_broken(name, trace, colour) for name, trace, colour in traces]
    doubts = [(t, t.doubtful & np.isfinite(t.values)) for _, t, _ in traces]
    if any(rows.any() for _, rows in doubts):
        times = np.concatenate([trace.times_us[rows] for trace, rows in doubts])
        values = np.concatenate([trace.values[rows] for trace, rows in doubts])
        series.append(Series(say("Doubtful"), times, values, points(AMBER, 4)))
    thinned = any(trace.thinned for _, trace, _ in traces)
    note = say("Thinned to the lowest and highest value of each stretch.") if thinned else ""
    x_title = say("Time ({zone})", zone=context.site.zone)
    return Plot(key, title, x_title, y_title, series, note, context.site.zone)


def _broken(name: str, trace: Trace, colour: str) -> Series:
    """A line that stops where there were no scans, with a dot for a value that stands alone."""
    times, values = trace.times_us, trace.values
    if len(times) > 2:
        gaps = np.diff(times)
        after = np.flatnonzero(gaps > max(4 * float(np.median(gaps)), gaps.sum() / 50)) + 1
        times = np.insert(times, after, times[after] - gaps[after - 1] // 2)
        values = np.insert(values, after, np.nan)
    known = np.pad(np.isfinite(values), 1)
    alone = known[1:-1] & ~known[:-2] & ~known[2:]
    style = dict(line(colour, 1.7))
    if alone.any():
        style |= {"mode": "lines+markers", "marker": {"size": (5 * alone).tolist(), "opacity": 1}}
    return Series(name, times, values, style)


def level_plot(context: PageContext, history: SectionHistory) -> Plot:
    """The reservoir. The doubts of a profile are not those of its level."""
    say, level = context.say, history.level_m
    trace = replace(level, doubtful=np.zeros_like(level.doubtful))
    title = say("Reservoir level")
    return over_time(context, "level", title, say("Level (m)"), [(title, trace, WATER)])


def largest_deflections(context: PageContext, histories: dict[str, SectionHistory]) -> Plot:
    """Every section's, together."""
    say = context.say
    traces = [
        (name, history.deflection_mm, DATES[at % len(DATES)])
        for at, (name, history) in enumerate(histories.items())
    ]
    plot = over_time(
        context, "deflections", say("Largest deflection"), say("Deflection (mm)"), traces
    )
    each = [levels_of(context, "deflection_mm", name) for name in histories]
    plot.limits = each[0] if each and all(own == each[0] for own in each) else ()
    return plot


def section_plots(
    context: PageContext, name: str, history: SectionHistory, x_m: float | None
) -> list[Plot]:
    """A section's deflection, largest or at a station, its cracking ratio and the level."""
    say, y_title = context.say, context.say("Deflection (mm)")
    what = say("Largest deflection")
    if x_m is not None:
        what = say("Deflection at x = {x} m", x=say.number(x_m))
    moved = over_time(
        context,
        "history",
        say("Deflection against time"),
        y_title,
        [(what, history.deflection_mm, BLUE)],
    )
    moved.note = f"{what}, {say('since the baseline')}. {moved.note}"
    times, levels, deflections = history.pairs
    shades = {"color": (times - times[:1]) / 1e6, "colorscale": [[0, "#c3d9ee"], [1, "#0b3566"]]}
    dates = [context.when(at) for at in times.tolist()]
    dots = {"mode": "markers", "marker": {"size": 5, **shades}}
    against = Plot(
        "against-level",
        say("Deflection against level"),
        say("Level (m)"),
        y_title,
        [
            Series(what, levels, deflections, dots, dates),
            Series(say("Last"), levels[-1:], deflections[-1:], points(AMBER, 11), dates[-1:]),
        ],
        say("A sample; later is darker. A rise at one level is movement under the same load."),
    )
    moved.limits = against.limits = levels_of(context, "deflection_mm", name)
    title = say("Cracking ratio")
    ratio = over_time(context, "ratio", title, "|M| / Mf", [(title, history.moment_ratio, BLUE)])
    ratio.limits = levels_of(context, "moment_ratio", name)
    others = [against, ratio, level_plot(context, history)]
    return [moved, *(plot for plot in others if not plot.empty)]


def recent_raw(context: PageContext, channel: str, span: Span) -> tuple[Trace, bool]:
    """A channel read from the scans themselves, and whether only the last of them were."""
    starts = context.store.scans.step([channel], span, MOST_RAW_SCANS - 1, forward=False)
    start = max((at for at in starts if at is not None), default=None)
    cut = span if start is None else (start, span[1])
    return channel_history(context.store, channel, cut), start is not None


def raw_plot(context: PageContext, channel: str, span: Span, trace: Trace | None = None) -> Plot:
    """Readings as the device gave them; from the scans, unless results have a copy."""
    say, cut = context.say, False
    if trace is None or not len(trace.times_us):
        trace, cut = recent_raw(context, channel, span)
    title = say("Raw readings")
    plot = over_time(context, "raw", title, say("Reading (raw units)"), [(title, trace, DATES[1])])
    if cut:
        plot.note += " " + say("Only the period's last {n} scans are shown.", n=MOST_RAW_SCANS)
    return plot


def sensor_plots(context: PageContext, results: GroupResults, name: str, span: Span) -> list[Plot]:
    """A sensor's rotation and readings, with its changes and exclusions marked."""
    say = context.say
    raw, rotation = sensor_history(results, name, span)
    title = say("Rotation since the baseline")
    turned = over_time(
        context, "rotation", title, say("Rotation (mrad)"), [(title, rotation, BLUE)]
    )
    turned.limits = levels_of(context, "rotation_mrad", name)
    plots = [turned, raw_plot(context, context.site.channels_of(name)[-1], span, raw)]
    events = [(what, at) for at, what, _ in changes_of(context, results, name)]
    for plot in plots:
        plot.events = [(what, at) for what, at in events if span[0] <= at < span[1]]
    return plots


def changes_of(
    context: PageContext, results: GroupResults, name: str
) -> list[tuple[int, str, str]]:
    """When something was done to a sensor, what, and the note on it."""
    say, sensor = context.say, context.site.sensors[name]
    kinds = {
        "recalibrated": say("recalibrated"),
        "rezeroed": say("rezeroed"),
        "replaced": say("replaced"),
    }
    found = [(to_us(each.at), kinds[each.kind], each.note or "") for each in sensor.changes]
    found += [(to_us(sensor.installed), say("installed"), "")] if sensor.installed else []
    section = results.group.section
    for period in sensor.excluded + (section.excluded if section else ()):
        found.append((to_us(period.start), say("exclusion begins"), period.note))
        found += [(to_us(period.end), say("exclusion ends"), "")] if period.end else []
    return sorted(found)
