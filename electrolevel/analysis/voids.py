"""The width of a void under the slab that would crack it."""

from collections.abc import Callable
from functools import cache

import numpy as np

from electrolevel.analysis.arrays import FloatArray
from electrolevel.analysis.wavelet.beam import solve_beam

_WIDEST_M, _HALVINGS = 100.0, 24


def cracking_void_m(
    x_m: FloatArray,
    load_kpa: Callable[[FloatArray], FloatArray],
    cracking_knm: Callable[[FloatArray], FloatArray],
) -> FloatArray:
    """The narrowest void that cracks a slab which was not bent before.

    The slab spans the void as a beam with fixed ends. Rockfill that yields at the void's edges
    lessens the moment, so a real void may be a little wider before the slab cracks.

    Args:
        x_m: Where the void's lower edge is, as distances from the plinth; shape (points,).
        load_kpa: Gives the load normal to the slab, for an array of distances of any shape.
        cracking_knm: Gives the cracking moment likewise.

    Returns:
        The width along the face at each point, in metres, and at most 100.
    """
    share, influence = _end_moment_influence()
    strength_knm = cracking_knm(x_m)
    low, high = np.zeros(len(x_m)), np.full(len(x_m), _WIDEST_M)
    for _ in range(_HALVINGS):
        width_m = (low + high) / 2
        loads = load_kpa(x_m[:, None] + width_m[:, None] * share)
        cracks = width_m**2 * np.trapezoid(loads * influence, share) >= strength_knm
        low, high = np.where(cracks, low, width_m), np.where(cracks, width_m, high)
    return high


@cache
def _end_moment_influence() -> tuple[FloatArray, FloatArray]:
    """The end moment of a fixed beam of length 1 for a unit force at each of some points.

    By Müller-Breslau's principle, it is the deflection when that end is turned by one radian.
    """
    beam = solve_beam(1.0, 1.0, ("fixed", "fixed"), end_rotations_rad=(1.0, 0.0), level=3)
    return beam.x_m, beam.deflection_m
