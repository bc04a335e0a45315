"""A beam on springs, (EI·d″)″ + c·d = p, hinged at the plinth and free at the crest.

It is solved by finite differences, and shares neither code nor method with the model that it tests.
"""

import math

import numpy as np
from scipy.linalg import solveh_banded

from electrolevel.simulation.materials import Floats
from electrolevel.simulation.shapes import Shape

WATER_KN_M3 = 9.81


class Face:
    """A strip of slab, 1 m wide, from plinth to crest."""

    def __init__(
        self,
        plinth_m: float,
        length_m: float,
        slope: float,
        thickness_m: tuple[float, float],
        modulus_mpa: float,
        step_m: float = 0.5,
    ) -> None:
        """`plinth_m` is an elevation, and `slope` is horizontal over vertical."""
        self.x_m = np.linspace(0, length_m, round(length_m / step_m) + 1)
        self.elevation_m = plinth_m + self.x_m / math.hypot(1, slope)
        self._step = length_m / (len(self.x_m) - 1)
        thickness = np.linspace(*thickness_m, len(self.x_m))
        self._stiffness = 1000 * modulus_mpa * thickness**3 / 12
        # The bending energy, Σ EI·(second difference)², leaves both ends without moment.
        inner = np.zeros(len(self.x_m) + 2)
        inner[2:-2] = self._stiffness[1:-1] / self._step**4
        self._bands = np.array(
            [
                inner[:-2],
                -2 * (inner[:-2] + inner[1:-1]),
                inner[:-2] + 4 * inner[1:-1] + inner[2:],
            ]
        )
        self._share = np.ones(len(self.x_m))
        self._share[-1] = 0.5

    def shape(self, level_m: float, support_kn_m3: Floats) -> Shape:
        """The slab under a reservoir, on rockfill of this stiffness at each node."""
        pressure = WATER_KN_M3 * np.maximum(level_m - self.elevation_m, 0)
        bands = self._bands.copy()
        bands[2] += self._share * support_kn_m3
        deflection = np.zeros(len(self.x_m))
        deflection[1:] = solveh_banded(
            bands[:, 1:], (self._share * pressure)[1:], check_finite=False
        )
        moment = np.zeros(len(self.x_m))
        moment[1:-1] = self._stiffness[1:-1] * np.diff(deflection, 2) / self._step**2
        return Shape(self.x_m, deflection, np.gradient(deflection, self._step), moment)
