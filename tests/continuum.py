"""Simulated continuum dams with their sensors, for trials of the slab model."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from electrolevel.analysis.rockfill.history import History
from electrolevel.analysis.rockfill.model import RockfillModel
from electrolevel.analysis.rockfill.outline import Outline
from electrolevel.simulation.materials import Material
from electrolevel.simulation.rockfill import CrossSection, Rockfill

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

    def thickness_m(self, x_m):
        return np.interp(x_m, (0, self.section.length_m), self.section.thickness_m)

    def cracking_knm(self, x_m):
        return 0.2586 * self.thickness_m(x_m) ** 2 * STRENGTH_KPA

    @cached_property
    def model(self):
        """It is told the face's size, but not the downstream slope or the crest's width."""
        outline = Outline(self.section.length_m, PLINTH, PLINTH + self.section.height_m)
        stiffness_kpa = 1000 * self.section.concrete_mpa
        return RockfillModel(
            outline,
            lambda x_m: stiffness_kpa * self.thickness_m(x_m) ** 3 / 12,
            self.cracking_knm,
            self.sensors_m,
        )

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


def trial_dam(seed, *zones, years=5, element_m=2.0, step_days=2, heights=(110, 180), sensors=None):
    """A dam of random size and rockfill that is filled, perhaps with a pause, and then operated."""
    chance = np.random.default_rng([seed, 7])
    height = chance.uniform(*heights)
    slopes = chance.uniform(1.3, 1.5, 2)
    section = CrossSection(height, *slopes, chance.uniform(8, 12), (0.3 + 0.003 * height, 0.3))
    rockfill = Rockfill(section, Material.random(seed, *zones), element_m)
    filled = 10 + step_days * round(chance.uniform(120, 360) / step_days)
    days = np.concatenate(
        [np.arange(0, filled, step_days), np.arange(filled, filled + 365 * years + 1, 5)]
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
    shapes = [rockfill.advance(*step) for step in zip(days, heads, strict=True)]
    sensors = np.linspace(4, section.length_m - 3, sensors or round(section.length_m / 12))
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
    )
