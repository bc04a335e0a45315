"""Values and exact integrals of a function that obeys φ(x) = Σ a_k·φ(2x − k).

Everything is worked out on the unit cell, for the vector Φ(t) of the translates that reach it,
from left to right. The two-scale relation then reads Φ((t + e)/2) = A_e·Φ(t), for e = 0 and 1.
"""

from functools import cache, cached_property
from math import comb

import numpy as np
from numpy.polynomial import polynomial
from scipy import sparse

from electrolevel.analysis.arrays import FloatArray

WEIGHT_TERMS = 4
"""Within a cell, a stiffness or a load is a polynomial with this many terms."""
_POWERS = WEIGHT_TERMS + 1
_DIGITS = 52


class Refinable:
    """The function with this mask, which sums to 2. Its support is [0, width]."""

    def __init__(self, mask: FloatArray) -> None:
        self.mask = mask
        self.width = width = len(mask) - 1
        rows, columns = np.indices((width, width))
        padded = np.pad(mask, width)
        self.halves = [padded[2 * width - 1 + half - 2 * rows + columns] for half in (0, 1)]

    @cached_property
    def rougher(self) -> "Refinable":
        """The ψ with φ′(x) = ψ(x) − ψ(x − 1): a derivative is a difference of coefficients."""
        return Refinable(2 * np.asarray(polynomial.polydiv(self.mask, [1, 1])[0], dtype=float))

    def derived(self, times: int) -> "Refinable":
        """The result of applying `rougher` this many times."""
        return self.rougher.derived(times - 1) if times else self

    @cached_property
    def _at_ends(self) -> list[FloatArray]:
        return [_fixed_point(half) for half in self.halves]

    def values(self, t: FloatArray) -> FloatArray:
        """Φ(t), a row for each t in [0, 1]."""
        values = _follow_digits(self.halves, self._at_ends[0], t)
        values[t >= 1] = self._at_ends[1]
        return values

    @cached_property
    def moments(self) -> FloatArray:
        """∫ tᵖ·Φ dt over the cell, a row for each power."""
        return _weighted_integrals(self.halves, _POWERS)

    @cached_property
    def _moment_halves(self) -> list[FloatArray]:
        """The two-scale relation of the partial moments. Its last unknown is the constant 1."""
        size = _POWERS * self.width
        maps = [np.eye(size + 1), np.eye(size + 1)]
        for half, matrix in enumerate(self.halves):
            maps[half][:size, :size] = np.kron(_halved_powers(half, _POWERS), matrix)
        maps[1][:size, size] = maps[0][:size, :size] @ self.moments.ravel()
        return maps

    def partial_moments(self, t: FloatArray) -> FloatArray:
        """∫ sᵖ·Φ(s) ds from 0 to each t, as [t, power, translate]."""
        start = np.append(np.zeros(self.moments.size), 1)
        found = _follow_digits(self._moment_halves, start, t)
        return found[:, :-1].reshape(len(t), _POWERS, self.width)


@cache
def cell_products(first: Refinable, second: Refinable) -> FloatArray:
    """∫ tᵖ·Φ·Ψᵀ dt over the cell, as [power, translate of first, translate of second]."""
    halves = [np.kron(a, b) for a, b in zip(first.halves, second.halves, strict=True)]
    return _weighted_integrals(halves, WEIGHT_TERMS).reshape(-1, first.width, second.width)


def _fixed_point(matrix: FloatArray) -> FloatArray:
    """The eigenvector of eigenvalue 1, scaled so that the translates add up to 1."""
    size = len(matrix)
    return np.asarray(np.linalg.solve(np.eye(size) - matrix + 1 / size, np.full(size, 1 / size)))


def _halved_powers(half: int, count: int) -> FloatArray:
    """Row p holds ((t + half)/2)ᵖ/2 in powers of t."""
    return np.array(
        [
            [comb(p, k) * half ** max(p - k, 0) / 2 ** (p + 1) for k in range(count)]
            for p in range(count)
        ]
    )


def _weighted_integrals(halves: list[FloatArray], count: int) -> FloatArray:
    mean = (halves[0] + halves[1]) / 2
    shifted = _halved_powers(1, count)
    found = [_iterated(_fixed_point(mean), mean, np.zeros(len(mean)))]
    for power in range(1, count):
        lower = halves[1] @ (shifted[power, :power] @ np.array(found))
        rough = np.linalg.solve(np.eye(len(mean)) - mean / 2**power, lower)
        found.append(_iterated(rough, mean / 2**power, lower))
    return np.array(found)


def _iterated(x: FloatArray, matrix: FloatArray, constant: FloatArray) -> FloatArray:
    """Repeat x = matrix·x + constant, so that the tails' tiny integrals get their digits too."""
    for _ in range(12):
        x = matrix @ x + constant
    return x


def _follow_digits(halves: list[FloatArray], at_zero: FloatArray, t: FloatArray) -> FloatArray:
    """Apply one half's matrix for each binary digit of t, from the last digit to the first."""
    digits = np.clip(t * 2.0**_DIGITS, 0, 2**_DIGITS - 1).astype(np.int64)
    digits, each = np.unique(digits, return_inverse=True)
    state = np.tile(at_zero[:, None], len(digits))
    # As a dense product this would start BLAS threads, which crawl on a busy machine.
    both = sparse.csr_array(np.vstack(halves))
    used = int(np.bitwise_or.reduce(digits))
    for place in range((used & -used).bit_length() - 1 if used else _DIGITS, _DIGITS):
        lower, upper = np.asarray(both @ state).reshape(2, *state.shape)
        state[:] = np.where(digits >> place & 1, upper, lower)
    return np.asarray(state.T[each])
