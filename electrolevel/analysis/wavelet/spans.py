"""The weak form of a bar or a beam, over spans that each have their own wavelet basis.

A jump in a load or a stiffness would spoil the order of convergence, so a span ends at each.
Its solution is a polynomial that carries the end values, plus wavelets that vanish at both ends.
Each polynomial starts from where the last one ended, so rigid motion strains no span, not even by
round-off, and a very short span does no harm.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import perm

import numpy as np
from scipy import linalg, sparse

from electrolevel.analysis.arrays import FloatArray, IntArray
from electrolevel.analysis.wavelet.basis import Basis
from electrolevel.analysis.wavelet.interval import Function, Interval, Matrix, lower_band
from electrolevel.analysis.wavelet.levels import RoundOff

_MOST_CORRECTIONS = 40
_SETTLED = 1e-7


@dataclass(frozen=True)
class Term:
    """∫ weight·u⁽ᵈ⁾·v⁽ᵈ⁾ dx. Kept in factors, it loses far fewer digits than their product."""

    derivative: Matrix
    products: Matrix

    def __call__(self, state: FloatArray) -> FloatArray:
        return np.asarray(self.derivative.T @ (self.products @ (self.derivative @ state)))


class Spans:
    """The basis of a whole member. `order` is 1 for a bar and 2 for a beam.

    A state holds the polynomials of all spans, and then their wavelets' unknowns.
    """

    def __init__(self, basis: Basis, level: int, joints: FloatArray, order: int) -> None:
        self.joints, self.order, self.level = joints, order, level
        self.intervals = [Interval(basis, level, b - a) for a, b in pairwise(joints)]
        self.polynomials = 2 * order * len(self.intervals)
        self._unit = Interval(basis, level, 1.0)
        self._monomials = self._unit.monomials(2 * order)
        self._wavelets = self._unit.unknowns([(x, d) for x in (0, 1) for d in range(order)])
        self._spread = self._derivative(0)

    def weights(self, function: Function) -> list[FloatArray]:
        """A function as a polynomial in each cell of each span."""
        starts = self.joints[:-1]
        return [each.weights(function, x) for each, x in zip(self.intervals, starts, strict=True)]

    def _derivative(self, times: int) -> Matrix:
        differences = self._unit.differences(times)
        monomials = differences @ self._monomials
        monomials[:, :times] = 0
        scales = sparse.diags_array(np.diff(self.joints) ** -times)
        parts = (Matrix(monomials), differences @ self._wavelets)
        return Matrix(sparse.hstack([sparse.kron(scales, part, format="csr") for part in parts]))

    def term(self, function: Function, derivative: int) -> Term:
        """The term with this weight and derivative."""
        pairs = zip(self.intervals, self.weights(function), strict=True)
        blocks = [interval.products(weights, derivative) for interval, weights in pairs]
        return Term(self._derivative(derivative), Matrix(sparse.block_diag(blocks)))

    def load(self, function: Function) -> FloatArray:
        """The work of a distributed load on each part of a state."""
        pairs = zip(self.intervals, self.weights(function), strict=True)
        return np.asarray(self._spread.T @ np.concatenate([i.load(w) for i, w in pairs]))

    def coefficients(self, state: FloatArray, derivative: int = 0) -> FloatArray:
        """The wavelet coefficients of a state or its derivative, a row for each span."""
        matrix = self._derivative(derivative) if derivative else self._spread
        return np.asarray(matrix @ state).reshape(len(self.intervals), -1)

    def values(
        self, state: FloatArray, x: FloatArray, span: IntArray, derivative: int
    ) -> FloatArray:
        """A state, or a derivative of it, at points in these spans."""
        cell, t = self._unit.locate((x - self.joints[span]) / np.diff(self.joints)[span])
        translates = self._unit.basis.shape.derived(derivative).values(t)
        columns = cell[:, None] + np.arange(translates.shape[1])
        nearby = self.coefficients(state, derivative)[span[:, None], columns]
        return np.asarray((translates * nearby).sum(axis=1))

    def chain(self, stiffness: Function) -> tuple[FloatArray, FloatArray]:
        """From independent motions to the polynomials, and to [joint, derivative] values.

        The motions are those of the first end and the bending of each span, scaled to like energy.
        """
        order, lengths = self.order, np.diff(self.joints)
        count = order * len(self.joints)
        rigidity = stiffness(self.joints[:-1] + lengths / 2)
        scales = np.sqrt(lengths ** (2 * order - 1) / rigidity)
        polynomials = np.zeros((len(lengths), 2 * order, count))
        at_joints = np.zeros((len(self.joints), order, count))
        powers = np.arange(order)
        at_joints[0, powers, powers] = scales.max() / self.joints[-1] ** powers
        at_end = np.array([[perm(k, d) for k in range(2 * order)] for d in powers])
        for span, length in enumerate(lengths):
            stretch = length ** powers[:, None]
            polynomials[span, :order] = at_joints[span] * stretch
            polynomials[span, order + powers, order * (span + 1) + powers] = scales[span]
            at_joints[span + 1] = at_end @ polynomials[span] / stretch
        return polynomials.reshape(-1, count), at_joints


class Equations:
    """A sum of terms, factorised, with some (joint, derivative) values held.

    Its unknowns are the motions that those supports leave free, and then the wavelets'.
    """

    def __init__(
        self,
        spans: Spans,
        terms: Sequence[Term],
        stiffness: Function,
        held: Sequence[tuple[int, int]],
    ) -> None:
        self._spans, self.terms, self._held = spans, terms, held
        self._chain, self._at_joints = spans.chain(stiffness)
        motions = self._chain.shape[1]
        supports = np.array([self._at_joints[each] for each in held]).reshape(-1, motions)
        self._norms = np.linalg.norm(supports, axis=1)
        across, triangle = np.linalg.qr(supports.T / self._norms, mode="complete")
        self._free = across[:, len(held) :]
        self._imposing = across[:, : len(held)] @ np.linalg.inv(triangle[: len(held)].T)
        self._to_polynomials = self._chain @ self._free
        try:
            self._factorise()
        except ValueError:
            raise self._round_off() from None

    def _factorise(self) -> None:
        cut, each = self._spans.polynomials, 2 * self._spans.order
        parts = [term.derivative.T @ (term.products @ term.derivative) for term in self.terms]
        matrix = Matrix(sum(parts[1:], parts[0]))
        self._band = linalg.cholesky_banded(lower_band(matrix[cut:, cut:]), lower=True)
        # No span's wavelets touch another's, so one solve serves the same power in all spans.
        coupling = matrix[cut:, :cut]
        answers = self._solve_band(coupling @ np.tile(np.eye(each), (cut // each, 1)))
        self._relief = Matrix(sparse.block_diag(np.split(answers, cut // each)))
        condensed = matrix[:cut, :cut] - coupling.T @ self._relief
        self._dense = linalg.cho_factor(self._to_polynomials.T @ (condensed @ self._to_polynomials))
        self.size: int = self._free.shape[1] + self._band.shape[1]

    def _solve_band(self, forces: FloatArray) -> FloatArray:
        if not len(forces):
            return forces
        return np.asarray(linalg.cho_solve_banded((self._band, True), forces, check_finite=False))

    def _round_off(self) -> RoundOff:
        return RoundOff(
            f"round-off swamps the equations at level {self._spans.level}. The member is nearly a"
            " mechanism, or its stiffnesses are too far apart: check their units."
        )

    def state(self, unknowns: FloatArray) -> FloatArray:
        """The state that these unknowns stand for."""
        free = self._free.shape[1]
        return np.concatenate([self._to_polynomials @ unknowns[:free], unknowns[free:]])

    def collect(self, forces: FloatArray) -> FloatArray:
        """From forces on a state to forces on the unknowns."""
        cut = self._spans.polynomials
        return np.concatenate([self._to_polynomials.T @ forces[:cut], forces[cut:]])

    def resistance(self, state: FloatArray) -> FloatArray:
        """The forces with which a state resists."""
        return np.asarray(np.sum([term(state) for term in self.terms], axis=0))

    def _solve_once(self, forces: FloatArray) -> FloatArray:
        on_motions, on_wavelets = np.split(forces, [self._free.shape[1]])
        on_motions = on_motions - self._to_polynomials.T @ (self._relief.T @ on_wavelets)
        motions = linalg.cho_solve(self._dense, on_motions, check_finite=False)
        wavelets = self._solve_band(on_wavelets) - self._relief @ (self._to_polynomials @ motions)
        return np.concatenate([motions, wavelets])

    def unknowns(self, forces: FloatArray) -> FloatArray:
        """Solve, and correct by the residual until round-off is all that is left."""
        found = self._solve_once(forces)
        energy, last = abs(found @ forces), np.inf
        for _ in range(_MOST_CORRECTIONS):
            residual = forces - self.collect(self.resistance(self.state(found)))
            correction = self._solve_once(residual)
            found += correction
            left = float(abs(correction @ residual))
            if left <= 1e-26 * energy or not left < last / 2:
                break
            last = left
        if not left <= _SETTLED**2 * energy < np.inf:
            raise self._round_off()
        return found

    def solve(
        self, load: FloatArray, point_loads: FloatArray, imposed: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """The state, and the [joint, derivative] forces of the supports and point loads on it.

        `point_loads` and the values `imposed` on supports are [joint, derivative] too.
        """
        cut = self._spans.polynomials
        acting = point_loads.copy()
        for each in self._held:
            acting[each] = 0  # Such a load goes straight into its support.
        on_motions = np.einsum("jd,jdm->m", acting, self._at_joints)
        values = np.array([imposed[each] for each in self._held])
        state = np.zeros(len(load))
        state[:cut] = self._chain @ (self._imposing @ (values / self._norms))
        forces = self.collect(load - self.resistance(state))
        forces[: self._free.shape[1]] += self._free.T @ on_motions
        state += self.state(self.unknowns(forces))
        unbalanced = self._chain.T @ (self.resistance(state) - load)[:cut] - on_motions
        reactions = self._imposing.T @ unbalanced / self._norms
        for each, reaction in zip(self._held, reactions, strict=True):
            acting[each] = reaction
        return state, acting
