"""What a simulated rockfill is made of: zones, random layers, and how it stiffens and creeps."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

CREEP_DAYS = np.array([12.0, 70.0, 400.0, 2500.0])
"""The retardation times of the chain of Kelvin elements by which the rockfill creeps."""

_ATMOSPHERE_KPA, _REFERENCE_KPA = 101.0, 600.0
_WAVES = 40


@dataclass(frozen=True)
class SoftZone:
    """Rockfill under the face whose modulus is `ratio` times that around it."""

    x_m: float
    width_m: float = 30.0
    depth_m: float = 15.0
    ratio: float = 0.5
    softens_on_days: tuple[float, float] | None = None
    """When it softens, and is squeezed by the load that it carries. By default it was built so."""

    @classmethod
    def void(cls, x_m: float, width_m: float) -> Self:
        """A gap between the slab and the rockfill."""
        return cls(x_m, width_m, depth_m=1.5, ratio=1e-4)


@dataclass(frozen=True)
class Material:
    """A rockfill. The defaults are uniform and linear, and do not creep."""

    modulus_kpa: float = 100_000.0
    """Of the upstream zone on first loading, at a mean stress of 600 kPa."""
    poisson: float = 0.3
    downstream_ratio: float = 1.0
    """The modulus of the zone downstream of the dam's axis, over the upstream one."""
    bedding_ratio: float = 1.0
    """The same for the 5 m under the slab."""
    layering: float = 0.0
    """The standard deviation of the logarithm of the modulus from layer to layer."""
    layer_m: float = 8.0
    """The height over which layers are alike."""
    stress_exponent: float = 0.0
    """The modulus grows with this power of the mean stress."""
    crushing: float = 0.0
    """The compliance grows by this share with each 600 kPa that the water adds."""
    unloading_ratio: float = 1.0
    """How many times stiffer it is below the highest load that it has carried."""
    load_creep: tuple[float, ...] = (0.0,) * 4
    """For each of `CREEP_DAYS`, the final creep as a share of the water's first-loading strain."""
    weight_creep: float = 0.0
    """The same for the strain under the dam's own weight, as a multiple of `load_creep`."""
    uneven_creep: float = 0.0
    """The standard deviation of the logarithm of the creep's pace, from season to season."""
    seasonal_strain: float = 0.0
    """The amplitude of its yearly swelling."""
    slab_bond: float = 0.0
    """The share of the slab's axial stiffness that friction passes to the rockfill."""
    zones: tuple[SoftZone, ...] = ()
    seed: int = 0

    @classmethod
    def random(cls, seed: int, *zones: SoftZone) -> Self:
        """A rockfill drawn from ranges that give deflections like the published ones."""
        draw = np.random.default_rng([seed, 0]).uniform
        return cls(
            modulus_kpa=float(np.exp(draw(np.log(110_000), np.log(380_000)))),
            poisson=draw(0.22, 0.35),
            downstream_ratio=draw(0.4, 1.0),
            bedding_ratio=draw(1.0, 1.8),
            layering=draw(0.1, 0.2),
            layer_m=draw(5, 14),
            stress_exponent=draw(0.0, 0.6),
            crushing=draw(0.0, 1.2) ** 2,
            unloading_ratio=draw(2, 5),
            load_creep=tuple(draw(0.04, 0.14) * draw([0.2, 0.4, 0.6, 0.8], [1, 1.4, 1.8, 2.2])),
            weight_creep=draw(0.1, 0.6),
            uneven_creep=draw(0.3, 0.6) * (draw() < 1 / 3),
            seasonal_strain=draw(0, 2e-5),
            slab_bond=draw(0, 0.2),
            zones=zones,
            seed=seed,
        )

    def layers(self, across_m: Floats, up_m: Floats, stream: int) -> Floats:
        """A random factor about 1 that changes quickly with height, and slowly across the dam."""
        chance = np.random.default_rng([self.seed, stream])
        waves = chance.normal(size=(2, _WAVES)) / [[12 * self.layer_m], [self.layer_m]]
        phases = np.column_stack([across_m, up_m]) @ waves + chance.uniform(0, 2 * np.pi, _WAVES)
        return np.asarray(np.exp(self.layering * np.sqrt(2 / _WAVES) * np.cos(phases).sum(axis=1)))

    def stress_factor(self, overburden_kpa: Floats, added_kpa: Floats) -> Floats:
        """The first-loading modulus over `modulus_kpa`, given both parts of the mean stress."""
        added_kpa = np.maximum(added_kpa, 0)
        confined = (overburden_kpa + added_kpa + _ATMOSPHERE_KPA) / (
            _REFERENCE_KPA + _ATMOSPHERE_KPA
        )
        return confined**self.stress_exponent / (1 + self.crushing * added_kpa / _REFERENCE_KPA)

    def creep_pace(self, day: float) -> float:
        """How fast the creep's own clock runs on a day. Wet seasons hasten it."""
        season = np.random.default_rng([self.seed, 3, int(day // 120)])
        return float(np.exp(self.uneven_creep * season.normal()))
