"""Critical loads and modes of a column: (EI·d″)″ + P·d″ + c·d = 0."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import linalg
from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh

from electrolevel.analysis.arrays import FloatArray
from electrolevel.analysis.wavelet.basis import DEFAULT_BASIS
from electrolevel.analysis.wavelet.bending import Bending
from electrolevel.analysis.wavelet.errors import BadArgument
from electrolevel.analysis.wavelet.levels import Accuracy, RoundOff, refined
from electrolevel.analysis.wavelet.members import End, Stations, Varying, function_of, joints_of
from electrolevel.analysis.wavelet.spans import Equations, Term

MOST_MODES = 20
_MOST_DENSE = 150
# A mode is less exact than its load, so the loads get a tighter tolerance than other results.
_TARGET = 1e-9


@dataclass(frozen=True)
class BucklingSolution:
    """The result of `solve_buckling`.

    Attributes:
        x_m: Positions along the column, shape (points,).
        critical_loads_kn: The critical loads, rising, shape (modes,).
        modes: The shape for each load, scaled to a peak of 1; shape (modes, points).
        accuracy: The basis, the level, and the relative error of the loads (not of the modes).
    """

    x_m: FloatArray
    critical_loads_kn: FloatArray
    modes: FloatArray
    accuracy: Accuracy


def solve_buckling(
    length_m: float,
    ei_knm2: Varying,
    ends: tuple[End, End],
    *,
    foundation_kn_m2: Varying = 0.0,
    modes: int = 3,
    basis: str = DEFAULT_BASIS,
    level: int | None = None,
    points: int = 101,
) -> BucklingSolution:
    """Find the lowest critical loads P of (EI·d″)″ + P·d″ + c·d = 0, and their modes.

    It uses the Wavelet-Galerkin method; see docs/wavelet-galerkin.md. EI and c may each be a
    number, a `Table`, or a smooth function of an array of x.

    Args:
        length_m: The column's length.
        ei_knm2: Bending stiffness EI.
        ends: The supports at x = 0 and at the far end: "pinned", "fixed", "free" or "guided".
        foundation_kn_m2: Winkler modulus c.
        modes: How many loads to find, from 1 to 20.
        basis: A name that `named_basis` takes.
        level: Each span has 2^level cells. By default it is raised until the loads converge.
        points: The number of evenly spaced output points.

    Returns:
        The critical loads in kN, and their modes.

    Raises:
        ValueError: If an input is impossible, the column is a mechanism, the basis is too rough, or
            no level resolves the problem.
    """
    if not 1 <= modes <= MOST_MODES:
        raise ValueError(f"from 1 to {MOST_MODES} modes can be found.")
    joints = joints_of(length_m, [ei_knm2, foundation_kn_m2])
    column = Bending(basis, joints, ei_knm2, foundation_kn_m2, ends)
    stations = Stations.along(joints, points, np.zeros(len(joints)))

    def solve(level: int) -> tuple[FloatArray, FloatArray]:
        spans, equations = column.equations(level)
        if equations.size <= modes:
            raise BadArgument("level", f"level {level} is too coarse for {modes} modes. Raise it.")
        shortening = spans.term(function_of(1.0), 1)
        states = [equations.state(each) for each in _modes(equations, shortening, modes).T]
        loads = np.array([s @ equations.resistance(s) / (s @ shortening(s)) for s in states])
        shapes = np.array([spans.values(s, stations.x, stations.span, 0) for s in states])
        return np.sort(loads), shapes[np.argsort(loads)]

    def gap(coarse: tuple[FloatArray, FloatArray], fine: tuple[FloatArray, FloatArray]) -> float:
        return float(abs(coarse[0] / fine[0] - 1).max())

    first = max(4, modes.bit_length() + 1)
    (loads, shapes), accuracy = refined(solve, gap, basis, level, len(joints) - 1, first, _TARGET)
    shown = np.array([_scaled(shape, stations.shown) for shape in shapes])
    return BucklingSolution(stations.x[: stations.shown], loads, shown, accuracy)


def _scaled(shape: FloatArray, shown: int) -> FloatArray:
    """Scale a mode to a peak of 1, with its first large lobe positive.

    If the output points miss every lobe, the peak is taken from the error-checking points too.
    """
    peak = abs(shape[:shown]).max()
    if peak < abs(shape).max() / 2:
        peak = abs(shape).max()
    return np.asarray(shape[:shown] / peak * np.sign(shape[np.argmax(abs(shape) > peak / 2)]))


def _modes(equations: Equations, shortening: Term, count: int) -> FloatArray:
    """The eigenvectors of the largest 1/P. The stiffness is definite; `shortening` need not be."""
    size = equations.size

    def geometric(unknowns: FloatArray) -> FloatArray:
        return equations.collect(shortening(equations.state(unknowns)))

    def elastic(unknowns: FloatArray) -> FloatArray:
        return equations.collect(equations.resistance(equations.state(unknowns)))

    def operator(product: Callable[[FloatArray], FloatArray]) -> "LinearOperator[np.float64]":
        return LinearOperator((size, size), matvec=product, dtype=np.float64)

    try:
        if size <= _MOST_DENSE:
            vectors = linalg.eigh(geometric(np.eye(size)), elastic(np.eye(size)))[1]
        else:
            start = equations.unknowns(geometric(np.random.default_rng(0).normal(size=size)))
            # Two spare modes keep a close pair from being cut in half.
            _, vectors = eigsh(
                operator(geometric),
                count + 2,
                operator(elastic),
                Minv=operator(equations.unknowns),
                which="LA",
                v0=start,
                ncv=2 * count + 30,
                maxiter=30,
                tol=1e-9,
            )
    except (ArpackError, linalg.LinAlgError):
        raise RoundOff(
            "the critical loads cannot be told apart. Check the units of the stiffnesses."
        ) from None
    return np.asarray(vectors[:, -count:])
