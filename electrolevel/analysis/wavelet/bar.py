"""Solves a truss bar under axial loads: (EA·u′)′ = −q."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from electrolevel.analysis.arrays import FloatArray
from electrolevel.analysis.wavelet.basis import DEFAULT_BASIS, named_basis
from electrolevel.analysis.wavelet.errors import BadArgument
from electrolevel.analysis.wavelet.levels import Accuracy, refined, relative_gap
from electrolevel.analysis.wavelet.members import (
    Pairs,
    Stations,
    Varying,
    at_joints,
    function_of,
    joints_of,
)
from electrolevel.analysis.wavelet.spans import Equations, Spans
from electrolevel.analysis.wavelet.statics import require_sign, resultants

BarEnd = Literal["fixed", "free"]


@dataclass(frozen=True)
class BarSolution:
    """The result of `solve_bar`. The arrays all have the same length.

    Attributes:
        x_m: Positions, rising. That of a point load inside the bar comes twice, for just before and
            just after it.
        displacement_m: Displacement u, positive along x.
        tension_kn: Axial force, positive in tension.
        accuracy: The basis, the level, and the largest error as a share of a result's peak.
    """

    x_m: FloatArray
    displacement_m: FloatArray
    tension_kn: FloatArray
    accuracy: Accuracy


def solve_bar(
    length_m: float,
    ea_kn: Varying,
    ends: tuple[BarEnd, BarEnd],
    load_kn_m: Varying = 0.0,
    *,
    point_loads_kn: Pairs = (),
    end_displacements_m: tuple[float, float] = (0.0, 0.0),
    basis: str = DEFAULT_BASIS,
    level: int | None = None,
    points: int = 101,
) -> BarSolution:
    """Solve (EA·u′)′ = −q by the Wavelet-Galerkin method (docs/wavelet-galerkin.md).

    EA and q may each be a number, a `Table`, or a smooth function of an array of x.

    Args:
        length_m: The bar's length.
        ea_kn: Axial stiffness EA.
        ends: The supports at x = 0 and at the far end: "fixed" or "free".
        load_kn_m: Distributed load q, positive along x.
        point_loads_kn: (x in metres, force) pairs.
        end_displacements_m: The displacements imposed at the two ends, where they are fixed.
        basis: A name that `named_basis` takes.
        level: Each span has 2^level cells. By default it is raised until the results converge.
        points: The number of evenly spaced output points.

    Returns:
        Displacement and tension along the bar.

    Raises:
        ValueError: If an input is impossible, both ends are free, the basis is too rough, or no
            level resolves the problem.
    """
    shape = named_basis(basis)
    shape.require(2, "a bar")
    joints = joints_of(length_m, [ea_kn, load_kn_m], point_loads_kn)
    stiffness, load = function_of(ea_kn), function_of(load_kn_m)
    require_sign(joints, stiffness, "EA", zero=False)
    if len(ends) != 2 or not set(ends) <= {"fixed", "free"}:
        raise ValueError("a bar has two ends, each fixed or free.")
    if "fixed" not in ends:
        message = "a bar with both ends free is a mechanism: it slides. Fix one end."
        raise BadArgument("ends", message)
    if any(end == "free" and moved for end, moved in zip(ends, end_displacements_m, strict=True)):
        raise BadArgument("end_displacements_m", "a free end cannot be moved. Fix it, or give 0.")
    held = [(joint, 0) for joint, end in zip((0, -1), ends, strict=True) if end == "fixed"]
    forces = at_joints(joints, point_loads_kn)
    imposed = np.zeros((len(joints), 1))
    imposed[[0, -1], 0] = end_displacements_m
    stations = Stations.along(joints, points, forces)
    # In rigid motion the force is only round-off, which must not count as an error.
    floors = 1e-6 * np.array([0, abs(imposed).max() * stiffness(stations.x).max() / length_m])

    def solve(level: int) -> FloatArray:
        spans = Spans(shape, level, joints, 1)
        equations = Equations(spans, [spans.term(stiffness, 1)], stiffness, held)
        state, acting = equations.solve(spans.load(load), forces[:, None], imposed)
        tension = -resultants(spans, stations, acting[:, 0], load)[0]
        return np.array([spans.values(state, stations.x, stations.span, 0), tension])

    found, accuracy = refined(
        solve, lambda a, b: relative_gap(a, b, floors), basis, level, len(joints) - 1
    )
    displacement, tension = found[:, : stations.shown]
    return BarSolution(stations.x[: stations.shown], displacement, tension, accuracy)
