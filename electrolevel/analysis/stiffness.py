"""Stiffness and cracking moment of an uncracked strip of slab, 1 m wide.

The formulas and both standards are as the chapter "Eletroníveis" gives them; see "Sources" in
docs/methods.md. Array arguments are broadcast together.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from electrolevel.analysis.arrays import FloatArray

STEEL_MODULUS_MPA = 210_000.0
# Unrounded, the derivation gives 0.2625. The published value is the lower, safer one.
CRACKING_COEFFICIENT = 0.2586


def concrete_modulus(fck_mpa: float) -> float:
    """The concrete's initial tangent modulus: Ec = 6600·√(fck + 3.5).

    Args:
        fck_mpa: Characteristic compressive strength of the concrete.

    Returns:
        The modulus in MPa. From NB-1 (1978).
    """
    return 6600 * math.sqrt(fck_mpa + 3.5)


def tensile_strength(fck_mpa: float) -> float:
    """The concrete's characteristic tensile strength: ftk = 0.06·fck + 0.7.

    Args:
        fck_mpa: Characteristic compressive strength of the concrete.

    Returns:
        The strength in MPa. From NBR 6118:1980.

    Raises:
        ValueError: If fck is 18 MPa or less, where the formula does not hold.
    """
    if fck_mpa <= 18:
        raise ValueError("the tensile strength follows from fck only above 18 MPa")
    return 0.06 * fck_mpa + 0.7


def neutral_axis(
    thickness_m: ArrayLike, steel_area_m2: ArrayLike, steel_depth_m: ArrayLike, modulus_mpa: float
) -> FloatArray:
    """Depth of the neutral axis, with the steel counted as Es/Ec times its area of concrete.

    Args:
        thickness_m: Slab thickness at each point.
        steel_area_m2: Area of steel in the 1 m strip.
        steel_depth_m: Depth of the steel below the compressed face.
        modulus_mpa: The concrete's modulus Ec. The steel's is 210 GPa.

    Returns:
        The depth below the compressed face at each point, in metres. From the chapter
        "Eletroníveis".
    """
    h = np.asarray(thickness_m, dtype=np.float64)
    steel = _as_concrete(steel_area_m2, modulus_mpa)
    return (h**2 / 2 + steel * np.asarray(steel_depth_m, dtype=np.float64)) / (h + steel)


def second_moment(
    thickness_m: ArrayLike, steel_area_m2: ArrayLike, steel_depth_m: ArrayLike, modulus_mpa: float
) -> FloatArray:
    """Second moment of area of the homogenised section, about its neutral axis.

    Args:
        thickness_m: Slab thickness at each point.
        steel_area_m2: Area of steel in the 1 m strip.
        steel_depth_m: Depth of the steel below the compressed face.
        modulus_mpa: The concrete's modulus Ec.

    Returns:
        I at each point, in m⁴. From the chapter "Eletroníveis".
    """
    h = np.asarray(thickness_m, dtype=np.float64)
    axis = neutral_axis(h, steel_area_m2, steel_depth_m, modulus_mpa)
    arm = np.asarray(steel_depth_m, dtype=np.float64) - axis
    return h**3 / 12 + h * (axis - h / 2) ** 2 + _as_concrete(steel_area_m2, modulus_mpa) * arm**2


def bending_stiffness(
    thickness_m: ArrayLike, steel_area_m2: ArrayLike, steel_depth_m: ArrayLike, modulus_mpa: float
) -> FloatArray:
    """Bending stiffness of the uncracked 1 m strip: Ec times `second_moment`.

    Args:
        thickness_m: Slab thickness at each point.
        steel_area_m2: Area of steel in the 1 m strip.
        steel_depth_m: Depth of the steel below the compressed face.
        modulus_mpa: The concrete's modulus Ec.

    Returns:
        EI at each point, in kN·m². From the chapter "Eletroníveis".
    """
    inertia = second_moment(thickness_m, steel_area_m2, steel_depth_m, modulus_mpa)
    return 1000 * modulus_mpa * inertia


def cracking_moment(thickness_m: ArrayLike, tensile_strength_mpa: float) -> FloatArray:
    """Moment that opens the first crack in a 1 m strip: Mf = 0.2586·h²·ftk.

    Args:
        thickness_m: Slab thickness at each point.
        tensile_strength_mpa: Characteristic tensile strength of the concrete.

    Returns:
        The cracking moment at each point, in kN·m. From NBR 6118:1980.
    """
    h = np.asarray(thickness_m, dtype=np.float64)
    return CRACKING_COEFFICIENT * h**2 * 1000 * tensile_strength_mpa


def _as_concrete(steel_area_m2: ArrayLike, modulus_mpa: float) -> FloatArray:
    return STEEL_MODULUS_MPA / modulus_mpa * np.asarray(steel_area_m2, dtype=np.float64)
