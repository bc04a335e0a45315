"""The width of a void under the slab that would crack it."""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from electrolevel.analysis.arrays import FloatArray
from electrolevel.analysis.wavelet.springs import BeamOnSprings

# Beside a void of width w, rockfill of modulus E acts as springs of this many times E / w. The
# factor makes the moment agree with that of a slab on finite elements.
_SPRING_FACTOR = 10.0
# The beam that is solved has cells of length 1, a bending length of 8, and these gaps.
_LEVEL, _SUPPORT, _GAPS = 8, 4 / 8**4, np.array([1, 3, 5, 9, 15, 25, 41, 65, 97])
_WIDTHS_M = np.geomspace(0.05, 100, 200)


def cracking_void_m(
    load_kpa: ArrayLike,
    stiffness_knm2: ArrayLike,
    cracking_knm: ArrayLike,
    modulus_kpa: float = 100_000.0,
) -> FloatArray:
    """The narrowest void that cracks a slab which was not bent before.

    The slab is a beam on springs with a gap in them, solved by the Wavelet-Galerkin method.

    Args:
        load_kpa: The load normal to the slab at each of some points, shape (points,).
        stiffness_knm2: EI of a 1 m strip at each.
        cracking_knm: Its cracking moment at each.
        modulus_kpa: Young's modulus of the rockfill beside the void.

    Returns:
        The width along the face at each point, from 0.05 to 100 m.
    """
    widths_m, table = [], np.log(_moment_coefficients())
    for load, stiffness, cracking in np.broadcast(load_kpa, stiffness_knm2, cracking_knm):
        coefficients = np.exp(np.interp(np.log(modulus_kpa * _WIDTHS_M**3 / stiffness), *table))
        widths_m.append(np.interp(cracking, coefficients * load * _WIDTHS_M**2, _WIDTHS_M))
    return np.array(widths_m)


@cache
def _moment_coefficients() -> FloatArray:
    """Some values of E·w³ / EI, and in a second row the M / p·w² that each of them gives."""
    length = 2.0**_LEVEL
    beam = BeamOnSprings(length, np.ones_like, _LEVEL)
    from_middle = abs(beam.nodes_m - length / 2)
    load = beam.load(np.array([0, length]), np.ones(2))
    near = beam.probe(beam.nodes_m[from_middle < length / 4], 2)
    solved = (beam.solve(_SUPPORT * (from_middle > gap / 2), load) for gap in _GAPS)
    moments = np.array([abs(each.at(near)).max() for each in solved])
    return np.array([_SUPPORT * _GAPS**4 / _SPRING_FACTOR, moments / _GAPS**2])
