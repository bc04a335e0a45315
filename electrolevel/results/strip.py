"""The thickness, stiffness and cracking moment of a 1 m strip of slab along a section."""

from dataclasses import dataclass

import numpy as np

from electrolevel.analysis import stiffness
from electrolevel.analysis.arrays import FloatArray
from electrolevel.config.sections import Slab


@dataclass(frozen=True)
class Strip:
    """A 1 m strip of slab at some points."""

    thickness_m: FloatArray
    stiffness_knm2: FloatArray
    cracking_knm: FloatArray
    tensile_strength_mpa: float


def strip_at(slab: Slab, length_m: float, x_m: FloatArray) -> Strip:
    """The strip's properties at `x_m`."""

    def along(ends: tuple[float, ...]) -> FloatArray:
        return np.asarray(np.interp(x_m, (0, length_m), (ends[0], ends[-1])))

    thickness = along(slab.thickness_m)
    depth = along(slab.steel_depth_m) if slab.steel_depth_m else thickness / 2
    modulus = slab.modulus_mpa or stiffness.concrete_modulus(slab.fck_mpa)
    strength = slab.tensile_strength_mpa or stiffness.tensile_strength(slab.fck_mpa)
    return Strip(
        thickness,
        stiffness.bending_stiffness(thickness, along(slab.steel_area_m2), depth, modulus),
        stiffness.cracking_moment(thickness, strength),
        strength,
    )
