"""A harmonic oscillator, x″ + ω²·x = 0, by proper coefficients or by fictitious boundaries."""

from dataclasses import dataclass
from math import ceil, log2
from typing import Literal

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from electrolevel.analysis.arrays import FloatArray
from electrolevel.analysis.wavelet.basis import DEFAULT_BASIS, Basis, named_basis
from electrolevel.analysis.wavelet.errors import BadArgument
from electrolevel.analysis.wavelet.interval import Interval, Matrix
from electrolevel.analysis.wavelet.levels import (
    FINEST_LEVEL,
    TARGET,
    WORST_ACCEPTED,
    Accuracy,
    check_level,
    relative_gap,
)
from electrolevel.analysis.wavelet.members import function_of

Boundary = Literal["proper", "fictitious"]

# Cutting the equations off excites spurious solutions. They die out over so many supports of φ.
_MARGIN_WIDTHS = 4


@dataclass(frozen=True)
class OscillatorSolution:
    """The result of `solve_oscillator`.

    Attributes:
        t_s: Evenly spaced times from 0 to the duration, shape (points,).
        x: The displacement at each time, in the unit of `x0`.
        accuracy: The basis, the level, and the largest error as a share of the peak. The error is
            measured against the closed form, not estimated.
    """

    t_s: FloatArray
    x: FloatArray
    accuracy: Accuracy


def solve_oscillator(
    omega_rad_s: float,
    x0: float,
    duration_s: float,
    *,
    v0: float = 0.0,
    boundary: Boundary = "proper",
    basis: str = DEFAULT_BASIS,
    level: int | None = None,
    points: int | None = None,
) -> OscillatorSolution:
    """Solve x″ + ω²·x = 0 by the Wavelet-Galerkin method (docs/wavelet-galerkin.md).

    Args:
        omega_rad_s: The angular frequency ω.
        x0: The displacement at t = 0, in any unit.
        duration_s: How long to follow the motion.
        v0: The velocity at t = 0, in the unit of `x0` per second.
        boundary: "proper" uses the connection coefficients of the interval itself. "fictitious"
            uses those of the whole line, on a widened interval.
        basis: A name that `named_basis` takes.
        level: The duration has 2^level cells. By default it is raised until the error is small.
        points: The number of output times; by default at least 20 a cycle.

    Returns:
        The displacement at each time.

    Raises:
        ValueError: If an input is impossible, the basis is too rough, or there are too many cycles
            to follow.
    """
    shape = named_basis(basis)
    shape.require(2, "an oscillator")
    check_level(level)
    if not (omega_rad_s > 0 and duration_s > 0 and np.isfinite([x0, v0]).all()):
        raise ValueError("the frequency and the duration must be positive, and x0 and v0 finite.")
    if boundary not in _METHODS or (points is not None and points < 2):
        raise ValueError("the boundary must be proper or fictitious, and the points at least 2.")
    phase = omega_rad_s * duration_s
    cycles = phase / (2 * np.pi)
    too_long = BadArgument(
        "duration_s",
        f"no level of {basis} follows {cycles:.3g} cycles to {WORST_ACCEPTED:.1%}."
        " Shorten the duration, or try a smoother basis.",
    )
    if phase > 2**FINEST_LEVEL:
        raise too_long
    count = points or 100 * ceil(cycles / 5) + 1
    shown = np.arange(count) / (count - 1)
    times = np.append(shown, np.sqrt(np.linspace(0, 1, 200)))
    exact = x0 * np.cos(phase * times) + v0 / omega_rad_s * np.sin(phase * times)
    tried = []
    levels = range(max(4, ceil(log2(phase))), FINEST_LEVEL + 1) if level is None else [level]
    for each in levels:
        try:
            x = _METHODS[boundary](shape, each, phase, x0, v0 * duration_s, times)
        except RuntimeError:
            raise BadArgument(
                "level", f"the equations are singular at level {each}. Raise it."
            ) from None
        tried.append((Accuracy(basis, each, relative_gap(x, exact)), x))
        if tried[-1][0].error_estimate <= TARGET / 10:
            break
    accuracy, x = min(tried, key=lambda pair: pair[0].error_estimate)
    if level is None and not accuracy.error_estimate <= WORST_ACCEPTED:
        raise too_long
    return OscillatorSolution(duration_s * shown, x[:count], accuracy)


def _proper(
    basis: Basis, level: int, phase: float, x0: float, v0: float, times: FloatArray
) -> FloatArray:
    """∫ x′·v′ − ω²·x·v dt = −x′(0)·v(0) for each v that is 0 at the end of a unit duration."""
    interval = Interval(basis, level, 1.0)
    ones, slope = interval.weights(function_of(1.0)), interval.differences(1)
    matrix = slope.T @ interval.products(ones, 1) @ slope - phase**2 * interval.products(ones, 0)
    trial, tests = interval.unknowns([(0.0, 0)]), interval.unknowns([(1.0, 0)])
    forces = x0 * phase**2 * interval.load(ones) - v0 * interval.rows(np.zeros(1)).toarray()[0]
    unknowns = _solve(Matrix(tests.T @ matrix @ trial), tests.T @ forces)
    return np.asarray(x0 + interval.rows(times) @ (trial @ unknowns))


def _fictitious(
    basis: Basis, level: int, phase: float, x0: float, v0: float, times: FloatArray
) -> FloatArray:
    """Equations of the whole line, on a wider interval. The outermost give way to x0 and v0.

    The coefficients are read as samples of the motion, and the interpolet fills in between them.
    """
    interval = Interval(basis.interpolet, level, 1.0)
    stencil = basis.improper(0, 2) + (phase * interval.step) ** 2 * basis.improper(0, 0)
    margin, reach = _MARGIN_WIDTHS * basis.shape.width, len(stencil) // 2
    size = interval.size + 2 * margin
    diagonals = (np.repeat(stencil[:, None], size, axis=1), np.arange(-reach, reach + 1))
    equations = Matrix(sparse.dia_array(diagonals, shape=(size, size)))[1:-1]
    inside = sparse.eye_array(interval.size, size, k=margin)
    start = [interval.rows(np.zeros(1), d) @ inside * interval.step**d for d in (0, 1)]
    known = np.append([x0, v0 * interval.step], np.zeros(size - 2))
    unknowns = _solve(Matrix(sparse.vstack([*start, equations])), known)
    return np.asarray(interval.rows(times) @ (inside @ unknowns))


def _solve(matrix: Matrix, known: FloatArray) -> FloatArray:
    return np.asarray(splu(sparse.csc_array(matrix), permc_spec="NATURAL").solve(known))


_METHODS = {"proper": _proper, "fictitious": _fictitious}
