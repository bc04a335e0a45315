"""The face seen from upstream, coloured by deflection, with its sensors."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from electrolevel.analysis.arrays import FloatArray
from electrolevel.charts.chart import (
    Chart,
    ChartContext,
    ColourGrid,
    Marker,
    Series,
    Stroke,
    Symbol,
)
from electrolevel.charts.colours import GREY, INK, RED, WATER
from electrolevel.language import Words
from electrolevel.results.quantities import DEFLECTION
from electrolevel.results.records import Profile
from electrolevel.results.sensor_states import SensorState

_COLUMNS, _ROWS = 90, 60
_INTO = ["#f4f7ee", "#c5e5cf", "#7cc4c4", "#3f8fba", "#34509b", "#2a1d63"]
_OUT_OF = "#b35f1b"
_SYMBOLS: dict[str, tuple[Symbol, str, int]] = {
    "good": ("circle", "#ffffff", 7),
    "suspect": ("triangle-up", "#ffb020", 12),
    "failed": ("x", RED, 13),
    "stale": ("square", "#aab2ba", 8),
    "idle": ("diamond", "#dfe3e7", 7),
}


@dataclass(frozen=True)
class _Strip:
    """A section on the map."""

    name: str
    across: float
    bottom: float
    top: float
    length_m: float
    shares: FloatArray
    deflection_mm: FloatArray

    def up(self, x_m: float) -> float:
        return self.bottom + (self.top - self.bottom) * x_m / self.length_m


def health_names(say: Words) -> dict[str, str]:
    """Each state of a sensor, in words."""
    return {
        "good": say("working"),
        "suspect": say("suspect"),
        "failed": say("not working"),
        "stale": say("stale"),
        "idle": say("no result"),
    }


def face_map(
    context: ChartContext,
    profiles: Mapping[str, Profile | None],
    sensors: Sequence[SensorState],
    level_m: float | None,
) -> Chart:
    """Between sections the colour is interpolated, and beyond the outer ones there is none."""
    say, sections = context.say, context.site.sections.values()
    placed = len({each.chainage_m for each in sections} - {None}) == len(sections)
    elevations = all(each.model for each in sections)
    strips = _strips(context, profiles, placed, elevations)
    places = [strip.across for strip in strips]
    margin = 0.2 * (float(np.diff(places).min()) if len(places) > 1 else 1.0)
    edges = [places[0] - margin, *places, places[-1] + margin]
    tops = np.interp(edges, places, [strip.top for strip in strips]).tolist()
    bottoms = np.interp(edges, places, [strip.bottom for strip in strips]).tolist()
    low, high = min(bottoms), max(tops)
    pad = 0.04 * (high - low)
    # The colours are a grid, whose ragged edge these cover.
    around = [*edges, edges[-1], edges[0]]
    outline = [*edges, *edges[::-1], edges[0]], [*bottoms, *tops[::-1], bottoms[0]]
    series = [
        Series("", around, [*bottoms, low - pad, low - pad], "#ffffff", None),
        Series("", around, [*tops, high + pad, high + pad], "#ffffff", None),
        Series("", *outline, GREY, Stroke(1.3)),
    ]
    if elevations and level_m is not None:
        name = f"{say('Reservoir')} {say.number(level_m, 2)} m"
        ends = [edges[0] - margin / 2, edges[-1] + margin / 2]
        series.append(Series(name, ends, [level_m, level_m], WATER, Stroke(2, "dash")))
    series += _sensors(context, {strip.name: strip for strip in strips}, sensors)
    return Chart(
        "face",
        say("The face, by deflection"),
        say("Chainage (m)") if placed else say("Sections, evenly spaced"),
        say("Elevation (m)") if elevations else say("Along the face from the crest (m)"),
        series,
        say("Deflection is measured only along the sections; between them it is interpolated."),
        grid=_colours(context, strips, edges, (low, high)),
        captions=[(strip.name, strip.across, high + pad) for strip in strips],
        x_ticks=placed,
    )


def _strips(
    context: ChartContext, profiles: Mapping[str, Profile | None], placed: bool, elevations: bool
) -> list[_Strip]:
    strips = []
    for number, (name, section) in enumerate(context.site.sections.items(), 1):
        profile, model = profiles[name], section.model
        stations = np.array(profile.facts.stations_m if profile else [0.0, 1.0])
        ends = -section.length_m, 0.0
        if elevations and model:
            ends = model.plinth_elevation_m, model.crest_elevation_m
        strips.append(
            _Strip(
                name,
                (section.chainage_m or 0.0) if placed else number,
                *ends,
                section.length_m,
                stations / stations[-1],
                1000 * profile.sequential_m if profile else stations * np.nan,
            )
        )
    return sorted(strips, key=lambda strip: strip.across)


def _colours(
    context: ChartContext, strips: list[_Strip], edges: list[float], heights: tuple[float, float]
) -> ColourGrid | None:
    def middles(start: float, stop: float, count: int) -> FloatArray:
        return np.asarray(start + (np.arange(count) + 0.5) * (stop - start) / count, dtype=float)

    across, up = middles(edges[0], edges[-1], _COLUMNS), middles(*heights, _ROWS)
    places = [strip.across for strip in strips]
    bottom = np.interp(across, places, [strip.bottom for strip in strips])
    top = np.interp(across, places, [strip.top for strip in strips])
    shares = (up[:, None] - bottom) / (top - bottom)
    grid, known = np.zeros(shares.shape), np.zeros(_COLUMNS)
    for strip, indicator in zip(strips, np.eye(len(strips)), strict=True):
        if np.isfinite(strip.deflection_mm).all():
            weight = np.interp(across, places, indicator)
            grid += weight * np.interp(shares, strip.shares, strip.deflection_mm)
            known += weight
    # Beside a section that has no profile, each neighbour's colour reaches only a little way.
    grid /= np.where(known > 0.8, known, np.nan)
    if not np.isfinite(grid).any():
        return None
    most, least = max(float(np.nanmax(grid)), 1.0), min(float(np.nanmin(grid)), 0.0)
    most = max(most, -least)
    zero = -least / (most - least)
    scale = list(zip(np.linspace(zero, 1, len(_INTO)).tolist(), _INTO, strict=True))
    outward = [(0.0, _OUT_OF if zero > 0.05 else _INTO[0])] if zero else []
    return ColourGrid(
        context.axis_title(DEFLECTION), across, up, grid, least, most, outward + scale
    )


def _sensors(
    context: ChartContext, strips: dict[str, _Strip], sensors: Sequence[SensorState]
) -> list[Series]:
    say, series = context.say, []
    for health, words in health_names(say).items():
        x, y, labels, links = [], [], [], []
        for sensor in sensors:
            if sensor.health == health and sensor.section and sensor.x_m is not None:
                strip = strips[sensor.section]
                moved = np.interp(sensor.x_m / strip.length_m, strip.shares, strip.deflection_mm)
                x.append(strip.across)
                y.append(strip.up(sensor.x_m))
                labels.append(f"{sensor.name}: {say.number(float(moved), 1)} mm ({words})")
                links.append(context.sensor_link(sensor.name))
        symbol, colour, size = _SYMBOLS[health]
        marker = Marker(size, symbol, outline="#ffffff" if health == "failed" else INK)
        if x:
            series.append(Series(f"{words} ({len(x)})", x, y, colour, None, marker, labels, links))
    return series
