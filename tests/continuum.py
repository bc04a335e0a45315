"""Simulated continuum dams with their sensors, for trials of the slab model."""

import csv
from dataclasses import dataclass
from datetime import date
from functools import cache, cached_property

import numpy as np

from electrolevel.analysis.behaviour.loads import Loads
from electrolevel.analysis.behaviour.observations import Line, Observations
from electrolevel.analysis.rockfill.history import History
from electrolevel.analysis.rockfill.model import RockfillModel
from electrolevel.analysis.rockfill.outline import Outline
from electrolevel.simulation.materials import Material
from electrolevel.simulation.rockfill import CrossSection, Rockfill
from tests.programs import reference_file

PLINTH = 500.0
STRENGTH_KPA = 2200
NOISE_RAD = 1.4e-5


@dataclass
class TrialDam:
    """Readings and the truth, with a row for each day that was simulated."""

    section: CrossSection
    sensors_m: np.ndarray
    days: np.ndarray
    levels_m: np.ndarray
    rotations_rad: np.ndarray
    x_m: np.ndarray
    deflections_m: np.ndarray
    moments_knm: np.ndarray
    air_c: np.ndarray

    def thickness_m(self, x_m):
        return np.interp(x_m, (0, self.section.length_m), self.section.thickness_m)

    def stiffness_knm2(self, x_m):
        return 1000 * self.section.concrete_mpa * self.thickness_m(x_m) ** 3 / 12

    def cracking_knm(self, x_m):
        return 0.2586 * self.thickness_m(x_m) ** 2 * STRENGTH_KPA

    @cached_property
    def model(self):
        """It is told the face's size, but not the downstream slope or the crest's width."""
        outline = Outline(self.section.length_m, PLINTH, PLINTH + self.section.height_m)
        return RockfillModel(outline, self.stiffness_knm2, self.cracking_knm, self.sensors_m)

    @cached_property
    def line(self):
        return Line(self.sensors_m, self.section.length_m)

    @cached_property
    def full(self):
        """The row at which the first filling ends."""
        return self.row_at(1)

    def history(self, row):
        """The readings up to a row, and no later ones."""
        whole = History(self.days, self.levels_m, self.rotations_rad, PLINTH)
        return whole.until(self.days[row])

    def fit(self, row):
        return self.model.fit(self.history(row), NOISE_RAD)

    def departure_m(self, reference_row, row):
        expected = self.model.expected_rad(self.fit(reference_row), self.history(row))
        return self.model.deflection_m(self.rotations_rad[row] - expected)

    def cracking_ratio(self, row):
        """The largest, above the first 12 m, where a rigid foundation makes a false peak."""
        ratios = abs(self.moments_knm[row]) / self.cracking_knm(self.x_m)
        return np.nanmax(ratios[self.x_m >= 12])

    def row_at(self, share):
        """The first day on which the head is this share of its highest."""
        heads = self.levels_m - PLINTH
        return int(np.argmax(heads >= share * heads.max() - 1e-6))


def trial_dam(
    seed, *zones, years=5, element_m=2.0, step_days=2, later_days=5, extreme=False, wander_m=0
):
    """A dam of random size and rockfill that is filled, perhaps with a pause, and then operated.

    It has a sensor every 12 m. An extreme one has a wider range of sizes, and only ten sensors.
    With `wander_m`, floods and dry spells move the level about its yearly cycle.
    """
    chance = np.random.default_rng([seed, 7])
    height = chance.uniform(*(60, 240) if extreme else (110, 180))
    slopes = chance.uniform(*(1.2, 1.7) if extreme else (1.3, 1.5), 2)
    section = CrossSection(height, *slopes, chance.uniform(8, 12), (0.3 + 0.003 * height, 0.3))
    rockfill = Rockfill(section, Material.random(seed, *zones), element_m)
    filled = 10 + step_days * round(chance.uniform(120, 360) / step_days)
    days = np.concatenate(
        [np.arange(0, filled, step_days), np.arange(filled, filled + 365 * years + 1, later_days)]
    ).astype(float)
    pause, pause_from = chance.choice([0, 0.2]), chance.uniform(0.2, 0.6)
    progress = np.interp(
        (days - 10) / (filled - 10),
        [0, pause_from, pause_from + pause + 1e-9, 1],
        [0, *[pause_from / (1 - pause)] * 2, 1],
    )
    heads = 0.98 * height * progress ** chance.uniform(0.6, 1)
    age = np.maximum(days - filled, 0) / 365
    depths = height * chance.uniform(0.04, 0.15, years + 1)
    heads -= depths[age.astype(int)] * np.sin(np.pi * age) ** 2
    waves = np.random.default_rng([seed, 8]).uniform([[0.5], [0]], [[20], [7]], (2, 40))
    weather = np.sin(2 * np.pi * age[:, None] * waves[0] + waves[1]) @ (1 / waves[0])
    heads -= wander_m * np.minimum(8 * age, 1) * abs(weather / weather.std() + 0.5)
    shapes = [rockfill.advance(*step) for step in zip(days, heads, strict=True)]
    sensors = np.linspace(4, section.length_m - 3, 10 if extreme else round(section.length_m / 12))
    true = np.array([shape.at(sensors).rotation_rad for shape in shapes])
    walk = chance.normal(size=true.shape) * np.sqrt(np.diff(days, prepend=0) / 365)[:, None]
    warming = 6 * np.sin(2 * np.pi * days / 365)[:, None]
    read = true * chance.normal(1, 0.005, len(sensors)) + 1e-5 * walk.cumsum(axis=0)
    read += chance.normal(0, 1e-5, true.shape) + warming * chance.normal(0, 2e-6, len(sensors))
    return TrialDam(
        section,
        sensors,
        days,
        PLINTH + heads,
        read,
        rockfill.x_m,
        np.array([shape.deflection_m for shape in shapes]),
        np.array([shape.moment_knm for shape in shapes]),
        20 + warming[:, 0] + chance.normal(0, 1.5, len(days)),
    )


def reference_dam(name):
    """One of six dams from another plane-strain program. Its truth is NaN on most days."""
    table = np.genfromtxt(reference_file(f"continuum/{name}.csv"), delimiter=",", skip_header=1)
    with reference_file(f"continuum/{name}.truth.csv").open() as file:
        truth = list(csv.DictReader(file))
    x_m = np.unique([float(row["x_m"]) for row in truth])
    deflections, moments = np.full((2, len(table), len(x_m)), np.nan)
    for row in truth:
        day = (date.fromisoformat(row["time"]) - date(2020, 1, 1)).days
        at = day, np.searchsorted(x_m, float(row["x_m"]))
        deflections[at], moments[at] = (
            float(row["deflection_mm"]) / 1000,
            row["moment_knm"] or "nan",
        )
    rotations = (table[:, 3:] - table[:10, 3:].mean(axis=0)) / 1000
    count = np.flatnonzero(np.isfinite(deflections[:, 0]))[-1] + 1
    columns = [each[:count] for each in (np.arange(len(table)) / 1, table[:, 1], rotations)]
    sensors_m = np.linspace(4, 237.9, 20).round(1)
    truths = deflections[:count], moments[:count]
    return TrialDam(CrossSection(140), sensors_m, *columns, x_m, *truths, table[:count, 2])


def observed(dam, rotations_rad=None, rows=slice(None), *, air=True, level=True):
    """A dam's readings as the monitor takes them."""
    levels_m = dam.levels_m * (1 if level else np.nan)
    loads = Loads(dam.days[rows], levels_m[rows], dam.air_c[rows] if air else None)
    read = dam.rotations_rad if rotations_rad is None else rotations_rad
    return Observations(loads, read[rows], np.full(len(dam.sensors_m), 1e-5), dam.line)


@cache
def daily_dam():
    """A coarse dam that is read every day of its filling, and for three years after."""
    return trial_dam(501, years=3, element_m=4, step_days=1, later_days=1)


def zone_rad(dam, x_m, from_day, depth_m, width_m=40):
    """The rotations of a cosine-squared hollow that deepens for 180 days."""
    place = (dam.sensors_m - x_m) / width_m
    slopes = -depth_m * np.pi / width_m * np.sin(2 * np.pi * place) * (abs(place) < 0.5)
    return np.outer(np.clip((dam.days - from_day) / 180, 0, 1), slopes)
