"""Trials of the support's fit, on slabs that the simulator solves by finite differences."""

import numpy as np

from electrolevel.analysis.slab import SlabModel
from tests.springs_face import Face

LENGTH, PLINTH, MODULUS = 246.0, 500.0, 35_234.4
FACE = Face(PLINTH, LENGTH, 1.3, (0.75, 0.3), MODULUS, step_m=0.25)
CREST = float(FACE.elevation_m[-1])
LEVEL = PLINTH + 0.8 * (CREST - PLINTH)
SUPPORTS = {
    "even": lambda x: 4000 + 0 * x,
    "linear": lambda x: 6000 - 4000 * x / LENGTH,
    "exponential": lambda x: 12_000 * np.exp(-x / 120),
    "by depth": lambda x: 290_000 / (x / 1.3 + 0.05),
    "wavy": lambda x: 4000 * (1 + 0.3 * np.sin(2 * np.pi * x / LENGTH)),
}
ZONES = {
    "none": lambda u: 1 + 0 * u,
    "sharp": lambda u: np.where(abs(u) < 15, 0.5, 1),
    "blurred": lambda u: 1 - 0.25 * (np.tanh((u + 15) / 5) - np.tanh((u - 15) / 5)),
    "bell": lambda u: 1 - 0.5 * np.exp(-((u / 18) ** 2)),
}


def stiffness(x):
    return 1000 * MODULUS * (0.75 - 0.45 * x / LENGTH) ** 3 / 12


def trial(support, zone, seed):
    """At 80 % of full height: the support's worst error, the zone's, and the forecast's."""
    chance = np.random.default_rng(seed)
    sensors, centre = np.arange(21) * 12.0 + chance.uniform(0, 6), chance.uniform(60, 160)
    true = SUPPORTS[support](FACE.x_m) * ZONES[zone](FACE.x_m - centre)
    rotations = FACE.shape(LEVEL, true).at(sensors).rotation_rad + chance.normal(0, 1.4e-5, 21)
    model = SlabModel(LENGTH, PLINTH, CREST, stiffness, sensors, FACE.x_m[::4])
    fit = model.fit(rotations, 1.4e-5, LEVEL, PLINTH)
    x = model.nodes_m
    judged = (x > 0.08 * LENGTH) & (x < 0.72 * LENGTH)
    if zone == "sharp":
        # At a jump, an edge that is out by a hand's width is an error of 100 %.
        judged &= abs(abs(x - centre) - 15) > 4
    errors = abs(fit.support_kn_m3 / np.interp(x, FACE.x_m, true) - 1)
    forecast = model.predict(fit, CREST, PLINTH).deflection_m.max()
    return (
        errors[judged].max(),
        0
        if zone == "none"
        else abs(model.weakest(fit.support_kn_m3 / fit.trend_kn_m3, LEVEL)[1] - centre),
        abs(forecast / FACE.shape(CREST, true).deflection_m.max() - 1),
    )
