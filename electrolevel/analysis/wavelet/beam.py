"""A beam, with an axial load and on a Winkler foundation: (EI·d″)″ + P·d″ + c·d = q."""

from dataclasses import dataclass

import numpy as np

from electrolevel.analysis.arrays import FloatArray
from electrolevel.analysis.wavelet.basis import DEFAULT_BASIS
from electrolevel.analysis.wavelet.bending import Bending
from electrolevel.analysis.wavelet.buckling import solve_buckling
from electrolevel.analysis.wavelet.errors import BadArgument
from electrolevel.analysis.wavelet.levels import (
    Accuracy,
    RoundOff,
    check_level,
    finest_level,
    refined,
    relative_gap,
)
from electrolevel.analysis.wavelet.members import (
    End,
    Pairs,
    Stations,
    Varying,
    at_joints,
    function_of,
    joints_of,
)
from electrolevel.analysis.wavelet.statics import resultants, total

# Closer to the critical load than this, the deflection depends on that load's last digits.
_CRITICAL_MARGIN = 1e-5


@dataclass(frozen=True)
class BeamSolution:
    """The result of `solve_beam`. The arrays all have the same length.

    Attributes:
        x_m: Positions, rising. That of a point load or moment inside the beam comes twice, for just
            before and just after it.
        deflection_m: Deflection d, positive along the load.
        rotation_rad: Rotation d′.
        moment_knm: Moment M = EI·d″, so a sagging span has a negative moment.
        shear_kn: Shear M′.
        accuracy: The basis, the level, and the largest error as a share of a result's peak.
    """

    x_m: FloatArray
    deflection_m: FloatArray
    rotation_rad: FloatArray
    moment_knm: FloatArray
    shear_kn: FloatArray
    accuracy: Accuracy


def solve_beam(
    length_m: float,
    ei_knm2: Varying,
    ends: tuple[End, End],
    load_kn_m: Varying = 0.0,
    *,
    foundation_kn_m2: Varying = 0.0,
    axial_kn: float = 0.0,
    point_loads_kn: Pairs = (),
    point_moments_knm: Pairs = (),
    end_deflections_m: tuple[float, float] = (0.0, 0.0),
    end_rotations_rad: tuple[float, float] = (0.0, 0.0),
    basis: str = DEFAULT_BASIS,
    level: int | None = None,
    points: int = 101,
) -> BeamSolution:
    """Solve (EI·d″)″ + P·d″ + c·d = q by the Wavelet-Galerkin method (docs/wavelet-galerkin.md).

    EI, q and c may each be a number, a `Table`, or a smooth function of an array of x.

    Args:
        length_m: The beam's length.
        ei_knm2: Bending stiffness EI.
        ends: The supports at x = 0 and at the far end: "pinned", "fixed", "free" or "guided".
        load_kn_m: Distributed load q.
        foundation_kn_m2: Winkler modulus c.
        axial_kn: Axial load P, positive in compression.
        point_loads_kn: (x in metres, force) pairs.
        point_moments_knm: (x in metres, moment) pairs. A positive moment turns the beam towards
            positive rotation.
        end_deflections_m: The deflections imposed at the two ends, where they are held.
        end_rotations_rad: The rotations imposed at the two ends, where they are held.
        basis: A name that `named_basis` takes.
        level: Each span has 2^level cells. By default it is raised until the results converge.
        points: The number of evenly spaced output points.

    Returns:
        Deflection, rotation, moment and shear along the beam.

    Raises:
        ValueError: If an input is impossible, the beam is a mechanism or buckles, the basis is too
            rough, or no level resolves the problem.
    """
    varying = [ei_knm2, load_kn_m, foundation_kn_m2]
    joints = joints_of(length_m, varying, [*point_loads_kn, *point_moments_knm])
    check_level(level, len(joints) - 1)
    if not np.isfinite([axial_kn, *end_deflections_m, *end_rotations_rad]).all():
        raise ValueError("the axial load and the end values must be finite numbers.")
    beam = Bending(basis, joints, ei_knm2, foundation_kn_m2, ends, axial_kn)
    imposed = np.zeros((len(joints), 2))
    imposed[[0, -1]] = np.transpose([end_deflections_m, end_rotations_rad])
    for derivative, argument in enumerate(("end_deflections_m", "end_rotations_rad")):
        for joint, end in zip((0, -1), ends, strict=True):
            if imposed[joint, derivative] and (joint, derivative) not in beam.held:
                raise BadArgument(
                    argument, f"a {end} end does not hold this. Change it, or give 0."
                )
    if axial_kn > 0:
        _require_stable(joints, ei_knm2, foundation_kn_m2, ends, axial_kn)
    load = function_of(load_kn_m)
    loads = np.column_stack([at_joints(joints, p) for p in (point_loads_kn, point_moments_knm)])
    stations = Stations.along(joints, points, abs(loads).sum(axis=1))
    # A result that is zero but for round-off is judged against what the loads could have caused.
    arms = np.array([1, length_m])
    settling = (abs(imposed) @ arms).sum() * beam.stiffness(stations.x).max() / length_m**3
    bedding = (beam.foundation(stations.x) / beam.stiffness(stations.x)).max()
    waves_per_m = max(1 / length_m, bedding**0.25)

    def solve(level: int) -> tuple[FloatArray, FloatArray]:
        spans, equations = beam.equations(level)
        state, acting = equations.solve(spans.load(load), loads, imposed)
        deflection, rotation = (spans.values(state, stations.x, stations.span, d) for d in (0, 1))
        force, moment = resultants(spans, stations, acting[:, 0], load, (beam.foundation, state))
        moment -= np.cumsum(acting[:, 1])[stations.span] + axial_kn * (deflection - deflection[0])
        results = np.array([deflection, rotation, moment, force - axial_kn * rotation])
        push = total(spans, load) + (abs(acting) / arms).sum() + settling
        turn = abs(deflection).max() * waves_per_m
        return results, np.array([0, 1e-4 * turn, 1e-6 * push * length_m, 1e-6 * push])

    (found, _), accuracy = refined(
        solve, lambda a, b: relative_gap(a[0], *b), basis, level, len(joints) - 1
    )
    deflection, rotation, moment, shear = found[:, : stations.shown]
    return BeamSolution(stations.x[: stations.shown], deflection, rotation, moment, shear, accuracy)


def _require_stable(
    joints: FloatArray, ei: Varying, foundation: Varying, ends: tuple[End, End], axial_kn: float
) -> None:
    try:
        column = solve_buckling(joints[-1], ei, ends, foundation_kn_m2=foundation, modes=1)
    except ValueError:
        # A long beam on a foundation has crowds of nearly equal critical loads. It is stable if
        # its equations stay definite under a little more load.
        pressed = Bending(DEFAULT_BASIS, joints, ei, foundation, ends, 1.01 * axial_kn)
        try:
            pressed.equations(finest_level(len(joints) - 1) - 1)
        except RoundOff:
            raise BadArgument(
                "axial_kn",
                f"the beam cannot be shown to be stable: the axial load of {axial_kn:g} kN is near"
                " or above the critical load, or the stiffnesses are too far apart. Lower it.",
            ) from None
        return
    critical = column.critical_loads_kn[0]
    if axial_kn >= critical * (1 - _CRITICAL_MARGIN - column.accuracy.error_estimate):
        raise BadArgument(
            "axial_kn",
            f"the axial load of {axial_kn:g} kN is at or above the critical load of"
            f" {critical:g} kN, so the beam buckles. Lower it, or stiffen the beam.",
        )
