"""The true shape of a simulated slab, at one time and through time."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from electrolevel.simulation.materials import Floats


@dataclass(frozen=True)
class Shape:
    """The slab at some points."""

    x_m: Floats
    deflection_m: Floats
    rotation_rad: Floats
    moment_knm: Floats

    def at(self, x_m: ArrayLike) -> "Shape":
        """The same at other points."""
        x = np.asarray(x_m, dtype=np.float64)
        curves = (self.deflection_m, self.rotation_rad, self.moment_knm)
        return Shape(x, *(np.interp(x, self.x_m, curve) for curve in curves))


@dataclass(frozen=True)
class ShapeHistory:
    """The slab on some days."""

    days: Floats
    x_m: Floats
    curves: Floats
    """The deflection, the rotation and the moment, shape (days, 3, points)."""

    def on(self, day: float) -> Shape:
        """The shape on any day. Before the first and after the last it stands still."""
        place = float(np.interp(day, self.days, np.arange(len(self.days))))
        before = min(int(place), len(self.days) - 2)
        first, second = self.curves[before : before + 2]
        return Shape(self.x_m, *(first + (place - before) * (second - first)))
