"""The outline of a dam's cross-section, and the water pressure on its face."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from electrolevel.analysis.arrays import FloatArray

_WATER_KN_M3 = 9.81
# The part of the wetted face over which Fitzpatrick's modulus is taken. The largest deflection of
# real dams lies there, and the formula tends to zero at both ends.
_FITZPATRICK_SHARES = (0.2, 0.6)


@dataclass(frozen=True)
class Outline:
    """A trapezium on a level, rigid foundation.

    Attributes:
        length_m: The length along the face.
        plinth_m: The plinth's elevation.
        crest_m: The crest's elevation.
        downstream_slope: Horizontal over vertical.
        crest_width_m: The width of the crest.

    Raises:
        ValueError: If the geometry is impossible.
    """

    length_m: float
    plinth_m: float
    crest_m: float
    downstream_slope: float = 1.4
    crest_width_m: float = 10.0

    def __post_init__(self) -> None:
        if not 0 < self.height_m <= self.length_m:
            raise ValueError(
                "the crest must be above the plinth, by no more than the face's length"
            )
        if not (self.downstream_slope > 0 and self.crest_width_m > 0):
            raise ValueError("the downstream slope and the crest's width must be above zero")

    @property
    def height_m(self) -> float:
        """From the plinth to the crest."""
        return self.crest_m - self.plinth_m

    @property
    def upstream_slope(self) -> float:
        """The face's slope, horizontal over vertical."""
        return math.sqrt(self.length_m**2 - self.height_m**2) / self.height_m

    def head_m(self, level_m: ArrayLike) -> FloatArray:
        """The depth of water at the plinth, for reservoir levels given as elevations."""
        return np.maximum(np.asarray(level_m, dtype=np.float64) - self.plinth_m, 0)

    def water_line_m(self, level_m: float) -> float:
        """The distance along the face that the water reaches."""
        return self.length_m * min(1.0, float(self.head_m(level_m)) / self.height_m)

    def pressure_kpa(self, x_m: FloatArray, level_m: ArrayLike) -> FloatArray:
        """The water pressure at distances from the plinth, broadcast with the levels."""
        depth_m = self.head_m(level_m) - x_m * self.height_m / self.length_m
        return _WATER_KN_M3 * np.maximum(depth_m, 0)

    def thickness_m(self, x_m: FloatArray) -> FloatArray:
        """The rockfill's thickness along the normal to the face, to its foundation or far side."""
        up, down, length = self.upstream_slope, self.downstream_slope, self.length_m
        across_m = self.crest_width_m + (up + down) * self.height_m * (1 - x_m / length)
        with np.errstate(divide="ignore", invalid="ignore"):
            to_far_side = across_m * length / self.height_m / np.maximum(1 - up * down, 0)
            return np.asarray(np.fmin(x_m / np.float64(up), to_far_side))

    def fitzpatrick_modulus_mpa(
        self, x_m: FloatArray, deflection_m: FloatArray, level_m: float, baseline_level_m: float
    ) -> float:
        """Erf = γw·h·d / δ for a rise of the water, as its median along the middle of the face.

        From Fitzpatrick et al. (1985). h is the depth of water gained, and d is `thickness_m`.
        """
        at_m = self.water_line_m(level_m) * np.linspace(*_FITZPATRICK_SHARES, 9)
        gained_kpa = self.pressure_kpa(at_m, level_m) - self.pressure_kpa(at_m, baseline_level_m)
        strain = np.interp(at_m, x_m, deflection_m) / self.thickness_m(at_m)
        with np.errstate(divide="ignore", invalid="ignore"):
            return float(np.median(gained_kpa / strain) / 1000)
