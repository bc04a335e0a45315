"""A loaded member with a hole, and the nominal stresses that K2 and K3 multiply."""

import math
from dataclasses import dataclass

# Wide enough for any structure, and narrow enough that no formula overflows or underflows.
_SMALLEST_M, _LARGEST_M, _LARGEST_LOAD, _SMALLEST_LOAD = 1e-6, 1e6, 1e15, 1e-100


@dataclass(frozen=True)
class Stresses:
    """Peak tensile stresses at a hole, and their concentration factors.

    Attributes:
        hole_stress_kpa: The largest stress on the hole's boundary.
        edge_stress_kpa: The largest stress on the outer edge, over the width of the hole. None
            where the published method has no K3.
        k2: The hole stress over `Member.nominal_hole_kpa`; None if that is zero.
        k3: The edge stress over `Member.nominal_edge_kpa`; None if that is zero, or if there is no
            edge stress.
    """

    hole_stress_kpa: float
    edge_stress_kpa: float | None
    k2: float | None
    k3: float | None


@dataclass(frozen=True)
class Member:
    """A rectangular member with a circular hole at mid-height, and its loads.

    The nominal stresses are those of Silva Neto et al.; see docs/openings.md.

    Attributes:
        height_m: The member's height, in the plane of bending.
        diameter_m: The hole's diameter, which is less than the height.
        thickness_m: The member's thickness, along the hole's axis.
        moment_knm: The bending moment at the hole's centre, of either sign.
        shear_kn: The shear force at the hole's centre, of either sign.

    Raises:
        ValueError: If a size or a load is out of range, or the hole does not fit.
    """

    height_m: float
    diameter_m: float
    thickness_m: float
    moment_knm: float
    shear_kn: float

    def __post_init__(self) -> None:
        sizes = {
            "height": self.height_m,
            "diameter": self.diameter_m,
            "thickness": self.thickness_m,
        }
        for name, size in sizes.items():
            if not _SMALLEST_M <= size <= _LARGEST_M:
                raise ValueError(
                    f"the {name} is {size:g} m; it must be a positive number,"
                    f" from {_SMALLEST_M:g} to {_LARGEST_M:g} m"
                )
        for name, load in {"moment": self.moment_knm, "shear": self.shear_kn}.items():
            if load != 0 and not _SMALLEST_LOAD <= abs(load) <= _LARGEST_LOAD:
                raise ValueError(
                    f"the {name} is {load:g}; it must be 0 or a finite number, of either sign,"
                    f" from {_SMALLEST_LOAD:g} to {_LARGEST_LOAD:g}"
                )
        if self.diameter_m >= self.height_m:
            raise ValueError(
                f"a hole of {self.diameter_m:g} m does not fit in a height of {self.height_m:g} m;"
                " the diameter must be less than the height"
            )

    @property
    def ratio(self) -> float:
        """Diameter over height."""
        return self.diameter_m / self.height_m

    @property
    def nominal_edge_kpa(self) -> float:
        """σ3: the bending stress at the outer edge of the net section."""
        net = self.thickness_m * (self.height_m**3 - self.diameter_m**3)
        return 6 * abs(self.moment_knm) * self.height_m / net

    @property
    def nominal_hole_kpa(self) -> float:
        """σn: bending and shear at the top of the hole, as Silva Neto et al. combine them."""
        r = self.ratio
        bending = r * self.nominal_edge_kpa
        mean_shear = abs(self.shear_kn) / (self.thickness_m * self.height_m)
        shear = 1.5 * mean_shear * (1 + r * (1 - r) / 2) / (1 - r**3)
        angle = math.atan2(2 * shear, bending) / 2
        # A true principal stress has twice this angle, but K2 was fitted against this one.
        return bending / 2 * (1 + math.cos(angle)) + shear * math.sin(angle)


def within(value: float, lowest: float, highest: float) -> bool:
    """Whether a value is in a range, allowing for rounding: in floats, 0.15/1.5 is under 0.1."""
    return lowest * (1 - 1e-9) <= value <= highest * (1 + 1e-9)
