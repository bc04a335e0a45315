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
        """Scale the unit solutions to a member and its loads. The arguments are broadcast.

        Args:
            height_m: The member's height.
            thickness_m: The member's thickness.
            moment_knm: The moment at the hole's centre.
            shear_kn: The shear at the hole's centre.

        Returns:
            The largest tensile stress at the hole and that at the outer edge, in kPa, each of the
            broadcast shape. NaN stays NaN.
        """
        height = np.asarray(height_m, dtype=np.float64)
        area = height * np.asarray(thickness_m, dtype=np.float64)
        if np.any(height <= 0) or np.any(area <= 0):
            raise ValueError("the height and the thickness must be above 0")
        bending = np.abs(np.asarray(moment_knm, dtype=np.float64)) / (area * height)
        shearing = np.abs(np.asarray(shear_kn, dtype=np.float64)) / area
        return _largest(self.hole, bending, shearing), _largest(self.edge, bending, shearing)


def fem_stresses(member: Member) -> Stresses:
    """Peak stresses by plane-stress finite elements, for any ratio of moment to shear.

    The model is this project's own; docs/openings.md compares it with Silva Neto et al.

    Args:
        member: The member and its loads.

    Returns:
        The stresses in kPa, with K2 and K3. A factor is None where its nominal stress is 0.

    Raises:
        ValueError: If diameter/height is not from SMALLEST_RATIO to LARGEST_RATIO.
    """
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
    """Solve a hole by finite elements for a unit moment and a unit shear. Results are cached.

    The problem is linear, so these two solutions serve any loads; see docs/openings.md.

    Args:
        ratio: The hole's diameter over the member's height.

    Returns:
        Stresses for unit height and thickness, shape (2, boundary points). Their `peaks` method
        gives the peak stresses in kPa for real sizes and loads.

    Raises:
        ValueError: If the ratio is not from SMALLEST_RATIO to LARGEST_RATIO.
    """
    check_ratio(ratio)
    from electrolevel.analysis.openings.quarter import solve_quarter

    quarter = solve_quarter(ratio)
    hole, edge = np.abs(quarter.hole_stresses()), np.abs(quarter.edge_stresses())
    hole.flags.writeable = edge.flags.writeable = False
    return UnitStresses(hole, edge)


def _largest(unit: FloatArray, bending: FloatArray, shearing: FloatArray) -> FloatArray:
    # The four quarters have every combination of signs, so in one both loads give tension.
    loads = np.stack(np.broadcast_arrays(bending, shearing), axis=-1)
    return np.asarray((loads @ unit).max(axis=-1))
