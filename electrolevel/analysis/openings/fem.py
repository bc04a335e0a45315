"""Peak stresses from finite elements, for any ratio of moment to shear."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from electrolevel.analysis.arrays import FloatArray
from electrolevel.analysis.openings.member import Member, Stresses, within

# The range of diameter/height over which the mesh is shown to have converged.
SMALLEST_RATIO, LARGEST_RATIO = 0.01, 0.95


@dataclass(frozen=True)
class UnitStresses:
    """Stress magnitudes along a quarter of each boundary, for unit height and thickness.

    The first row of each is for a unit moment, and the second for a unit shear.
    """

    hole: FloatArray
    edge: FloatArray

    def peaks(
        self,
        height_m: ArrayLike,
        thickness_m: ArrayLike,
        moment_knm: ArrayLike,
        shear_kn: ArrayLike,
    ) -> tuple[FloatArray, FloatArray]:
        """The largest tensile stress at the hole and at the outer edge, in kPa. NaN stays NaN."""
        height = np.asarray(height_m, dtype=np.float64)
        area = height * np.asarray(thickness_m, dtype=np.float64)
        if np.any(height <= 0) or np.any(area <= 0):
            raise ValueError("the height and the thickness must be above 0")
        bending = np.abs(np.asarray(moment_knm, dtype=np.float64)) / (area * height)
        shearing = np.abs(np.asarray(shear_kn, dtype=np.float64)) / area
        return _largest(self.hole, bending, shearing), _largest(self.edge, bending, shearing)


def fem_stresses(member: Member) -> Stresses:
    """Peak stresses by finite elements. A factor is None where its nominal stress is 0."""
    loaded = member.height_m, member.thickness_m, member.moment_knm, member.shear_kn
    # Rounded, so that members of one shape share a solution.
    hole, edge = map(float, unit_stresses(round(member.ratio, 12)).peaks(*loaded))
    k2 = hole / member.nominal_hole_kpa if member.nominal_hole_kpa else None
    k3 = edge / member.nominal_edge_kpa if member.nominal_edge_kpa else None
    return Stresses(hole, edge, k2, k3)


def check_ratio(ratio: float) -> None:
    """Refuse a diameter/height that the mesh is not known to resolve."""
    if not within(ratio, SMALLEST_RATIO, LARGEST_RATIO):
        raise ValueError(
            f"the diameter is {ratio:.6g} of the height, and the finite elements are verified"
            f" only from {SMALLEST_RATIO} to {LARGEST_RATIO}"
        )


@lru_cache(maxsize=256)
def unit_stresses(ratio: float) -> UnitStresses:
    """The two unit solutions for a hole whose diameter is `ratio` of the height."""
    check_ratio(ratio)
    from electrolevel.analysis.openings.quarter import solve_quarter

    quarter = solve_quarter(ratio)
    hole, edge = np.abs(quarter.hole_stresses()), np.abs(quarter.edge_stresses())
    hole.flags.writeable = edge.flags.writeable = False
    return UnitStresses(hole, edge)


def _largest(unit: FloatArray, bending: FloatArray, shearing: FloatArray) -> FloatArray:
    # The four quarters hold every pair of signs, so in one of them both loads pull.
    loads = np.stack(np.broadcast_arrays(bending, shearing), axis=-1)
    return np.asarray((loads @ unit).max(axis=-1))
