"""The simulated dam: its sections, its first two years, and what its instruments read."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from electrolevel.simulation.materials import Material, SoftZone
from electrolevel.simulation.sensor_faults import Drift
from electrolevel.simulation.shapes import Shape, ShapeHistory
from electrolevel.times import DAY_US

CREST_M = 650.0
SLOPE = 1.3
FCK_MPA = 25.0
NOISE_RAD = 1e-5
REFERENCE_C = 20.0
HISTORY_DAYS = 730

CONCRETE_MPA = 35_234.0
ROCKFILL = Material(
    modulus_kpa=210_000,
    downstream_ratio=0.55,
    layering=0.1,
    layer_m=10,
    stress_exponent=0.1,
    crushing=0.2,
    unloading_ratio=3,
    load_creep=(0.04, 0.08, 0.12, 0.15),
    weight_creep=0.4,
    seasonal_strain=1e-5,
    slab_bond=0.05,
)
FILLED_ON_DAY = 260
_FILLING = ([20, 110, 140, FILLED_ON_DAY], [500, 590, 592, 647])  # days, and levels in metres

DEAD_SENSOR, DIES_ON_DAY = "A12", 650
REPLACED_SENSOR, FAILS_ON_DAY, REPLACED_ON_DAY = "C08", 150, 180
DRIFTING_SENSOR, DRIFTS_FROM_DAY, DRIFT_RAD_A_YEAR = "C15", 560, 1.2e-3
WEAK_SECTION, WEAK_ZONE = "B", SoftZone(x_m=150, width_m=36, ratio=0.5, softens_on_days=(560, 720))


@dataclass(frozen=True)
class Capsule:
    """A sensor's true calibration: tilt in degrees = factor × reading − drift × warming."""

    factor_deg: float
    drift_deg_per_c: float
    mounted_deg: float


@dataclass(frozen=True)
class DamSection:
    """One instrumented section of the simulated dam."""

    name: str
    plinth_m: float
    length_m: float
    thickness_m: tuple[float, float]
    sensors: dict[str, float]
    offset_m: float
    """Its position along the crest."""


def _section(name: str, plinth_m: float, count: int, offset_m: float) -> DamSection:
    height = CREST_M - plinth_m
    length = round(height * math.hypot(1, SLOPE))
    places = np.linspace(1, length - 2, count).round(1).tolist()
    sensors = {f"{name}{number:02}": x for number, x in enumerate(places, 1)}
    thickness_m = (round(0.3 + 0.003 * height, 2), 0.3)
    return DamSection(name, plinth_m, length, thickness_m, sensors, offset_m)


SECTIONS = {
    "A": _section("A", 540, 18, 120),
    "B": _section("B", 500, 22, 250),
    "C": _section("C", 525, 20, 380),
}


def level_on(day: float) -> float:
    """The reservoir level: first filling, with a pause, and then a yearly drawdown."""
    drawdown = 4.5 * (1 - math.cos(2 * math.pi * max(day - 330, 0) / 365))
    return float(np.interp(day, *_FILLING)) - drawdown


class Dam:
    """A concrete-face rockfill dam, 150 m high. Its first day is `start_us`."""

    def __init__(self, start_us: int, seed: int, histories: Mapping[str, ShapeHistory]) -> None:
        self.start_us = start_us
        self._seed = seed
        self._histories = histories
        rng = np.random.default_rng(seed)
        # Section C's readout gives counts; the others give mV/V.
        self.capsules = {
            sensor: _capsule(rng, 1e-5 if name == "C" else 0.0125)
            for name, section in SECTIONS.items()
            for sensor in section.sensors
        }
        self.replacement = _capsule(rng, 1e-5)

    def day(self, time_us: int) -> float:
        """Days since the start."""
        return (time_us - self.start_us) / DAY_US

    def level_m(self, time_us: int) -> float:
        """The reservoir level."""
        return level_on(self.day(time_us))

    def temperature_c(self, time_us: int) -> float:
        """The temperature at the sensors, with a yearly and a daily cycle."""
        turn = 2 * math.pi * self.day(time_us)
        return REFERENCE_C + 5 * math.sin(turn / 365) + 0.8 * math.sin(turn)

    def truth(self, section: str, time_us: int) -> Shape:
        """The true state of a section."""
        return self._histories[section].on(self.day(time_us))

    def readings(self, time_us: int) -> dict[str, float]:
        """The raw value of every channel, with noise; NaN from a dead sensor."""
        day, temperature_c = self.day(time_us), self.temperature_c(time_us)
        rng = np.random.default_rng([self._seed, abs(time_us)])
        found = {
            "level": round(self.level_m(time_us) + rng.normal(0, 0.005), 2),
            "temperature": round(temperature_c + rng.normal(0, 0.05), 1),
        }
        for name, section in SECTIONS.items():
            true = self.truth(name, time_us).at(list(section.sensors.values())).rotation_rad
            if DRIFTING_SENSOR in section.sensors:
                drift = Drift(
                    list(section.sensors).index(DRIFTING_SENSOR), DRIFTS_FROM_DAY, DRIFT_RAD_A_YEAR
                )
                [true] = drift(np.array([day]), true[None])
            tilts = np.degrees(true + rng.normal(0, NOISE_RAD, len(true))).tolist()
            for sensor, tilt in zip(section.sensors, tilts, strict=True):
                replaced = sensor == REPLACED_SENSOR and day >= REPLACED_ON_DAY
                capsule = self.replacement if replaced else self.capsules[sensor]
                thermal = capsule.drift_deg_per_c * (temperature_c - REFERENCE_C)
                raw = (capsule.mounted_deg + tilt + thermal) / capsule.factor_deg
                found[sensor] = float(round(raw)) if name == "C" else round(raw, 4)
        if day >= DIES_ON_DAY:
            found[DEAD_SENSOR] = math.nan
        if FAILS_ON_DAY <= day < REPLACED_ON_DAY:
            found[REPLACED_SENSOR] = math.nan
        return found


def _capsule(rng: np.random.Generator, factor_deg: float) -> Capsule:
    return Capsule(
        factor_deg=float(f"{factor_deg * rng.uniform(0.9, 1.1):.5g}"),
        drift_deg_per_c=round(rng.normal(0, 3e-4), 6),
        mounted_deg=rng.uniform(-0.4, 0.4),
    )
