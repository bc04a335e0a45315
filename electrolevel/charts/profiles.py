"""Charts along one section, at one or several dates."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from electrolevel.analysis.peaks import largest
from electrolevel.charts.chart import (
    Chart,
    ChartContext,
    Marker,
    Series,
    Stroke,
    band,
    limit_colour,
)
from electrolevel.charts.colours import AMBER, GREY, INK, WATER
from electrolevel.results.curves import Curves
from electrolevel.results.quality_flags import rotation_quality
from electrolevel.results.quantities import DEFLECTION, MOMENT_RATIO, ROTATION
from electrolevel.results.records import Fit, Profile
from electrolevel.scans import Quality

_USUAL_SLOPE = 1.3


@dataclass(frozen=True)
class ShownProfile:
    """A profile with its curves, and the label and colour that it is drawn with."""

    label: str
    colour: str
    profile: Profile
    curves: Curves
    from_baseline: bool = True

    @property
    def peak(self) -> tuple[float, float, float]:
        """The largest deflection in mm, with its deviation and its place."""
        if self.from_baseline:
            return self.profile.largest_deflection
        curves = self.curves
        [value], [x_m] = largest(curves.x_m, curves.sequential_mm[None])
        return float(value), float(np.interp(x_m, curves.x_m, curves.sequential_sd_mm)), float(x_m)


def along_section(
    context: ChartContext, key: str, title: str, y_title: str, series: list[Series]
) -> Chart:
    """A chart whose x is the distance from the plinth."""
    return Chart(key, title, context.say("Distance from the plinth, x (m)"), y_title, series)


def deflection_chart(
    context: ChartContext,
    section: str,
    dates: Sequence[ShownProfile],
    fit: Fit | None = None,
    since: str | None = None,
) -> Chart:
    """Both analyses; and, when measured from the baseline, the model and the limits."""
    say, series = context.say, []
    for each in dates:
        x_m, moved_mm = each.curves.x_m, each.curves.sequential_mm
        stroke, spread = (
            Stroke(2.4 if each is dates[0] else 1.6),
            band(moved_mm, each.curves.sequential_sd_mm),
        )
        series.append(Series(each.label, x_m, moved_mm, each.colour, stroke, band=spread))
    first = dates[0].curves
    at = first.sensors_m[np.isfinite(first.rotation_mrad)]
    summed = np.interp(at, first.x_m, first.incremental_mm)
    series.append(
        Series(say("Incremental"), at, summed, INK, Stroke(1, "dot"), Marker(7, "circle-open"))
    )
    if fit and since is None and np.isfinite(expected := 1000 * fit.expected_m).any():
        name = say("Model, {time}", time=context.when(fit.time_us))
        series.append(Series(name, fit.facts.stations_m, expected, GREY, Stroke(1.6, "dash")))
    title = say("Deflection since {time}", time=since) if since else say("Deflection")
    chart = along_section(context, "deflection", title, context.axis_title(DEFLECTION), series)
    chart.note = say("Sequential analysis with its 95 % band. Positive is into the rockfill.")
    if since is None:
        chart.limits = context.levels(DEFLECTION, section)
    else:
        chart.note += " " + say(
            "The limits and the model count from the baseline, and are left out."
        )
    return chart


def rotation_chart(
    context: ChartContext, dates: Sequence[ShownProfile], since: str | None
) -> Chart:
    """What each sensor gave, and the curve that was fitted."""
    say, series = context.say, []
    for each in dates:
        curves, marks = each.curves, each.profile.marks.tolist()
        series.append(
            Series(each.label, curves.x_m, curves.fitted_rotation_mrad, each.colour, Stroke(1.5))
        )
        suspect = np.array([rotation_quality(mark) is Quality.SUSPECT for mark in marks])
        for rows, colour, marker in (
            (~suspect, each.colour, Marker()),
            (suspect, AMBER, Marker(7, "triangle-up")),
        ):
            if names := [name for name, chosen in zip(curves.sensors, rows, strict=True) if chosen]:
                points = curves.sensors_m[rows], curves.rotation_mrad[rows], colour, None, marker
                links = list(map(context.sensor_link, names))
                series.append(Series(each.label, *points, names, links, in_legend=False))
    title = say("Rotation since {time}", time=since) if since else say("Rotation")
    chart = along_section(context, "rotation", title, context.axis_title(ROTATION), series)
    chart.note = say("Points are sensors, a triangle a suspect one; the line is the fit.")
    return chart


def moment_chart(context: ChartContext, section: str, dates: Sequence[ShownProfile]) -> Chart:
    """The bending moment between the cracking moments."""
    say, first, series = context.say, dates[0].curves, []
    for each in dates:
        moment, sd = each.curves.moment_knm, each.curves.moment_sd_knm
        series.append(
            Series(each.label, each.curves.x_m, moment, each.colour, band=band(moment, sd))
        )
    levels = context.levels(MOMENT_RATIO, section)
    bounds = [("±Mf", 1.0, INK, Stroke(1.5))] + [
        (f"{name} {say.number(ratio)} Mf", ratio, limit_colour(at, levels), Stroke(1.1, "dash"))
        for at, (name, ratio) in enumerate(levels)
    ]
    for name, ratio, colour, stroke in bounds:
        size = ratio * first.cracking_knm
        series.append(Series(name, first.x_m, size, colour, stroke))
        series.append(Series(name, first.x_m, -size, colour, stroke, in_legend=False))
    chart = along_section(context, "moment", say("Bending moment"), say("Moment (kN·m)"), series)
    chart.note = say("For a 1 m strip, always since the baseline. Mf is the cracking moment.")
    return chart


def cross_section_chart(
    context: ChartContext, section: str, dates: Sequence[ShownProfile], since: str | None
) -> Chart:
    """The face on the dam, its deflection enlarged until it can be seen."""
    say, settings = context.say, context.site.sections[section]
    length, model = settings.length_m, settings.model
    base = model.plinth_elevation_m if model else 0.0
    height = model.crest_elevation_m - base if model else length / math.hypot(1, _USUAL_SLOPE)
    sine = height / length
    cosine = math.sqrt(max(0.0, 1 - sine**2))
    run, top = length * cosine, base + height
    largest_m = max(np.nan_to_num(abs(each.curves.sequential_mm)).max() for each in dates) / 1000
    room = 0.13 * length / max(largest_m, 1e-4)
    power = 10.0 ** math.floor(math.log10(room))
    scale = max(step * power for step in (1, 2, 5) if step * power <= room * (1 + 1e-9))
    crest = run + (model.crest_width_m if model else 0.06 * height)
    toe = crest + (model.downstream_slope * height if model else run)
    series = [Series("", [0, run, crest, toe], [base, top, top, base], "#e6dfd2", None)]
    level = dates[0].profile.level_m
    if model and level > base:
        shore, far = min(level - base, height) / height * run, -0.15 * length
        series.append(Series("", [far, 0, shore, far], [base, base, level, level], "#d3eaf5", None))
        series.append(Series(say("Reservoir"), [far, shore], [level, level], WATER, Stroke(1.5)))
    series.append(Series(say("Undeformed"), [0, run], [base, top], GREY, Stroke(1.2, "dash")))
    for each in dates:
        x, moved = each.curves.x_m, scale * each.curves.sequential_mm / 1000
        across, up = x * cosine + moved * sine, base + x * sine - moved * cosine
        labels = [
            f"x = {say.number(a, 1)} m: {say.number(1000 * b / scale, 1)} mm"
            for a, b in zip(x, moved, strict=True)
        ]
        series.append(Series(each.label, across, up, each.colour, Stroke(2.4), labels=labels))
    note = say(
        "Deflection is enlarged {n} times. The downstream side is a sketch.", n=say.number(scale)
    )
    if not model:
        note += " " + say("The section has no elevations, so a slope of 1 in 1.3 is drawn.")
    return Chart(
        "cross-section",
        say("Deformed face since {time}", time=since) if since else say("Deformed face"),
        say("Distance downstream (m)"),
        say("Elevation (m)") if model else say("Height above the plinth (m)"),
        series,
        note,
        y_scale="same as x",
    )
