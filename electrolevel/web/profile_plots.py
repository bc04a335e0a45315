"""Plots along one section, at one or several dates."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from electrolevel.analysis.arrays import FloatArray
from electrolevel.analysis.peaks import largest
from electrolevel.config.sections import Section
from electrolevel.results.curves import Curves
from electrolevel.results.quality_flags import rotation_quality
from electrolevel.results.queries import Profile
from electrolevel.scans import Quality
from electrolevel.web.condition import levels_of
from electrolevel.web.page_context import PageContext
from electrolevel.web.plots import (
    AMBER,
    GREY,
    INK,
    WATER,
    Plot,
    Series,
    limit_colour,
    line,
    points,
)

_SD_95 = 1.96
_USUAL_SLOPE = 1.3


@dataclass(frozen=True)
class Dated:
    """A profile as it is shown."""

    label: str
    colour: str
    profile: Profile
    curves: Curves
    from_baseline: bool

    @property
    def verdict(self) -> tuple[Quality, str]:
        """Its quality and the reason, cracking included."""
        return self.profile.whole_verdict

    @property
    def peak(self) -> tuple[float, float, float]:
        """The largest deflection in mm, with its deviation and its place."""
        if self.from_baseline:
            return self.profile.largest_deflection
        curves = self.curves
        [value], [x_m] = largest(curves.x_m, curves.sequential_mm[None])
        return float(value), float(np.interp(x_m, curves.x_m, curves.sequential_sd_mm)), float(x_m)


def _band(values: FloatArray, sd: FloatArray) -> tuple[FloatArray, FloatArray]:
    return values - _SD_95 * sd, values + _SD_95 * sd


def _along(context: PageContext, key: str, title: str, y_title: str, series: list[Series]) -> Plot:
    return Plot(key, title, context.say("Distance from the plinth, x (m)"), y_title, series)


def deflection_plot(
    context: PageContext, dates: Sequence[Dated], fit: Profile | None, since: str | None
) -> Plot:
    """Both analyses; and, when measured from the baseline, the model and the limits."""
    say, series = context.say, []
    for each in dates:
        curves = each.curves
        band = _band(curves.sequential_mm, curves.sequential_sd_mm)
        style = line(each.colour, 2.4 if each is dates[0] else 1.6)
        series.append(Series(each.label, curves.x_m, curves.sequential_mm, style, band=band))
    first = dates[0].curves
    at = first.sensors_m[np.isfinite(first.rotation_mrad)]
    summed = np.interp(at, first.x_m, first.incremental_mm)
    style = {**line(INK, 1, "dot"), **points(INK, 7, "circle-open"), "mode": "lines+markers"}
    series.append(Series(say("Incremental"), at, summed, style))
    if fit and since is None and np.isfinite(expected := 1000 * fit.along("expected_m")).any():
        name = say("Model, {time}", time=context.when(fit.time_us))
        series.append(Series(name, fit.facts["stations_m"], expected, line(GREY, 1.6, "dash")))
    title = say("Deflection since {time}", time=since) if since else say("Deflection")
    plot = _along(context, "deflection", title, say("Deflection (mm)"), series)
    plot.note = say("Sequential analysis with its 95 % band. Positive is into the rockfill.")
    if since is None:
        plot.limits = levels_of(context, "deflection_mm", dates[0].profile.section)
    else:
        plot.note += " " + say(
            "The limits and the model count from the baseline, and are left out."
        )
    return plot


def rotation_plot(context: PageContext, dates: Sequence[Dated], since: str | None) -> Plot:
    """What each sensor gave, and the curve that was fitted."""
    say, series = context.say, []
    for each in dates:
        curves, marks = each.curves, each.profile.record["marks"].tolist()
        suspect = [rotation_quality(mark) is Quality.SUSPECT for mark in marks]
        marker = {
            "size": 7,
            "color": [AMBER if doubt else each.colour for doubt in suspect],
            "symbol": ["triangle-up" if doubt else "circle" for doubt in suspect],
        }
        series += [
            Series(each.label, curves.x_m, curves.fitted_rotation_mrad, line(each.colour, 1.5)),
            Series(
                each.label,
                curves.sensors_m,
                curves.rotation_mrad,
                {"mode": "markers", "marker": marker, "showlegend": False},
                curves.sensors,
                [context.link("sensor", name=name) for name in curves.sensors],
            ),
        ]
    title = say("Rotation since {time}", time=since) if since else say("Rotation")
    plot = _along(context, "rotation", title, say("Rotation (mrad)"), series)
    plot.note = say("Points are sensors, a triangle a suspect one; the line is the fit.")
    return plot


def moment_plot(context: PageContext, dates: Sequence[Dated]) -> Plot:
    """The bending moment between the cracking moments."""
    say, first = context.say, dates[0].curves
    series = [
        Series(
            each.label,
            each.curves.x_m,
            each.curves.moment_knm,
            line(each.colour),
            band=_band(each.curves.moment_knm, each.curves.moment_sd_knm),
        )
        for each in dates
    ]
    levels = levels_of(context, "moment_ratio", dates[0].profile.section)
    bounds = [("±Mf", 1.0, line(INK, 1.5))] + [
        (f"{name} {say.number(ratio)} Mf", ratio, line(limit_colour(at, len(levels)), 1.1, "dash"))
        for at, (name, ratio) in enumerate(levels)
    ]
    for name, ratio, style in bounds:
        size = ratio * first.cracking_knm
        series.append(Series(name, first.x_m, size, style))
        series.append(Series(name, first.x_m, -size, {**style, "showlegend": False}))
    plot = _along(context, "moment", say("Bending moment"), say("Moment (kN·m)"), series)
    plot.note = say("For a 1 m strip, always since the baseline. Mf is the cracking moment.")
    return plot


def model_plots(context: PageContext, fits: Sequence[tuple[Profile, str]]) -> list[Plot]:
    """The rockfill's support and the departure from the model, for fits each with a colour."""
    say, supports, departures = context.say, [], []
    for fit, colour in fits:
        label, support = context.when(fit.time_us), fit.along("fine_support_kn_m3") / 1000
        spread = np.exp(_SD_95 * np.minimum(fit.along("fine_log_sd"), 5))
        band = support / spread, support * spread
        supports.append(Series(label, fit.facts["nodes_m"], support, line(colour), band=band))
        apart = 1000 * (fit.along("measured_m") - fit.along("expected_m"))
        departures.append(Series(label, fit.facts["stations_m"], apart, line(colour)))
    first, ratios = fits[0][0], []
    expected = first.along("fine_expected_kn_m3") / 1000
    supports.append(
        Series(say("Expected"), first.facts["nodes_m"], expected, line(GREY, 1.6, "dash"))
    )
    for fit, colour in fits:
        share = fit.along("fine_support_kn_m3") / fit.along("fine_expected_kn_m3")
        ratios.append(Series(context.when(fit.time_us), fit.facts["nodes_m"], share, line(colour)))
    ratios.append(
        Series("", [0, first.facts["stations_m"][-1]], [1, 1], line(GREY, 1), drawing=True)
    )
    support_plot = _along(
        context, "support", say("Rockfill support"), say("Support (MN/m³)"), supports
    )
    support_plot.layout = {"yaxis": {"type": "log", "minorloglabels": "complete"}}
    title = say("Support over the expected")
    ratio = _along(context, "support-ratio", title, say("Fitted / expected"), ratios)
    ratio.note = say("A local dip below 1 is a zone that has lost support.")
    title = say("Departure from the model")
    departure = _along(context, "departure", title, say("Measured less expected (mm)"), departures)
    departure.limits = levels_of(context, "departure_mm", first.section)
    return [ratio, departure, support_plot]


def cross_section(
    context: PageContext, section: Section, dates: Sequence[Dated], since: str | None
) -> Plot:
    """The face on the dam, its deflection enlarged until it can be seen."""
    say, length, model = context.say, section.length_m, section.model
    base = model.plinth_elevation_m if model else 0.0
    height = model.crest_elevation_m - base if model else length / math.hypot(1, _USUAL_SLOPE)
    sine = height / length
    cosine = math.sqrt(max(0.0, 1 - sine**2))
    run, top = length * cosine, base + height
    largest_m = max(np.nan_to_num(abs(each.curves.sequential_mm)).max() for each in dates) / 1000
    room = 0.13 * length / max(largest_m, 1e-4)
    power = 10.0 ** math.floor(math.log10(room))
    scale = max(step * power for step in (1, 2, 5) if step * power <= room * (1 + 1e-9))

    def area(x: list[float], y: list[float], colour: str) -> Series:
        return Series(
            "", x, y, {"mode": "none", "fill": "toself", "fillcolor": colour}, drawing=True
        )

    crest = run + 0.06 * height
    series = [area([0, run, crest, crest + run], [base, top, top, base], "#e6dfd2")]
    level = float(dates[0].profile.record["level_m"])
    if model and level > base:
        shore, far = min(level - base, height) / height * run, -0.15 * length
        series.append(area([far, 0, shore, far], [base, base, level, level], "#d3eaf5"))
        series.append(Series(say("Reservoir"), [far, shore], [level, level], line(WATER, 1.5)))
    series.append(Series(say("Undeformed"), [0, run], [base, top], line(GREY, 1.2, "dash")))
    for each in dates:
        x, moved = each.curves.x_m, scale * each.curves.sequential_mm / 1000
        across, up = x * cosine + moved * sine, base + x * sine - moved * cosine
        labels = [
            f"x = {say.number(a, 1)} m: {say.number(1000 * b / scale, 1)} mm"
            for a, b in zip(x, moved, strict=True)
        ]
        series.append(Series(each.label, across, up, line(each.colour, 2.4), labels))
    note = say(
        "Deflection is enlarged {n} times. The downstream side is a sketch.", n=say.number(scale)
    )
    if not model:
        note += " " + say("The section has no elevations, so a slope of 1 in 1.3 is drawn.")
    return Plot(
        "cross-section",
        say("Deformed face since {time}", time=since) if since else say("Deformed face"),
        say("Distance downstream (m)"),
        say("Elevation (m)") if model else say("Height above the plinth (m)"),
        series,
        note,
        layout={"yaxis": {"scaleanchor": "x", "zeroline": False}, "xaxis": {"zeroline": False}},
    )
