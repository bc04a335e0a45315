"""A coarse linear model of the cross-section in plane strain, quick enough to solve many times.

The rockfill is horizontal rows of four-node elements, each with its own modulus. The slab is a
Hermite beam that follows the face's movement along the normal, and is free to slide.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import ArrayLike
from scipy import linalg, sparse

from electrolevel.analysis.arrays import FloatArray, IntArray
from electrolevel.analysis.rockfill.outline import Outline

_ROWS, _COLUMNS, _COLUMN_GROWTH = 64, 11, 1.42
_POISSON = 0.3
_PRESSURE_POINTS = 4
# A row's unknowns are the slab's rotation, and then two displacements for each node.
_PER_ROW = 1 + 2 * (_COLUMNS + 1)
_UNKNOWNS, _BANDS = (_ROWS + 1) * _PER_ROW, _PER_ROW + 4
_CORNERS = np.array([[0, 0], [0, 1], [1, 1], [1, 0]])
"""The row and the column of an element's nodes, counted from its first."""
_HERMITE = np.array([[1, 0, -3, 2], [0, 1, -2, 1], [0, 0, 3, -2], [0, 0, -1, 1]], float)


class ElasticSection:
    """The mesh of one cross-section.

    Attributes:
        nodes_m: The slab's nodes, as distances from the plinth.
        across_m: How far downstream of the plinth each element's centre is.
        up_m: Its height above the plinth.
        along_m: The distance from the plinth to the point of the face that is nearest to it.
        depth_m: Its distance from the face.
        areas_m2: Its area.
        unknowns: The numbers of its eight displacements.
        unit_stiffness: Its stiffness matrix for a modulus of 1 kPa.
        at_nodes: The `probe` for the deflection of the slab's nodes.
    """

    def __init__(self, outline: Outline, stiffness_knm2: Callable[[FloatArray], FloatArray]):
        self._outline = outline
        self.nodes_m: FloatArray = np.linspace(0, outline.length_m, _ROWS + 1)
        sine = outline.height_m / outline.length_m
        self._inward = sine * np.array([1, -outline.upstream_slope])
        rows, columns = np.divmod(np.arange(_ROWS * _COLUMNS), _COLUMNS)
        rows, columns = rows[:, None] + _CORNERS[:, 0], columns[:, None] + _CORNERS[:, 1]
        corners = _node_places(outline)[rows, columns]
        self.unknowns = ((rows * _PER_ROW + 1 + 2 * columns)[..., None] + [0, 1]).reshape(-1, 8)
        self.unit_stiffness, self.areas_m2 = _element_stiffness(corners)
        self.across_m, self.up_m = centres = corners.mean(axis=1).T
        self.depth_m = self._inward @ centres
        self.along_m = sine * np.array([outline.upstream_slope, 1]) @ centres
        self._moduli_to_band = _band_assembly(self.unit_stiffness, self.unknowns)

        step_m = self.nodes_m[1]
        gauss_m = (self.nodes_m[:-1, None] + step_m * (0.5 + np.array([-1, 1]) / 12**0.5)).ravel()
        bend = self.probe(gauss_m, 2)
        slab = sparse.coo_array(bend.T * (stiffness_knm2(gauss_m) * step_m / 2) @ bend)
        slab.sum_duplicates()
        lower = slab.row >= slab.col
        self._slab_band = ((slab.row - slab.col)[lower], slab.col[lower]), slab.data[lower]

        count = _ROWS * _PRESSURE_POINTS
        self._pressure_m = (np.arange(count) + 0.5) * outline.length_m / count
        hats = np.maximum(1 - abs(self._pressure_m[:, None] - self.nodes_m) / step_m, 0)
        self._pressure_to_forces = hats * outline.length_m / count
        self.at_nodes = self.probe(self.nodes_m, 0)

    def probe(self, x_m: FloatArray, derivative: int) -> sparse.csr_array:
        """The matrix that reads the slab's deflection (0), rotation (1) or curvature (2)."""
        step_m = self.nodes_m[1]
        cell = np.minimum(x_m // step_m, _ROWS - 1).astype(int)
        shapes = polynomial.polyder(_HERMITE.T, derivative, 1 / step_m)
        values = polynomial.polyval(x_m / step_m - cell, shapes).T.reshape(-1, 2, 2)
        weights = values[..., [1, 0, 0]] * [step_m, *self._inward]
        columns = (cell[:, None, None] + [[0], [1]]) * _PER_ROW + [0, 1, 2]
        entries = weights.ravel(), (np.repeat(np.arange(len(x_m)), 6), columns.ravel())
        return sparse.csr_array(entries, shape=(len(x_m), _UNKNOWNS))

    def forces_kn(self, level_m: ArrayLike) -> FloatArray:
        """The water's force on each of the slab's nodes, with a row for each level if several."""
        levels = np.asarray(level_m, dtype=np.float64)[..., None]
        pressure = self._outline.pressure_kpa(self._pressure_m, levels)
        return np.asarray(pressure @ self._pressure_to_forces)

    def with_moduli(self, moduli_kpa: FloatArray, sensors: sparse.csr_array) -> "Response":
        """The section's response when its elements have these moduli, as read by a `probe`."""
        band = (self._moduli_to_band @ moduli_kpa).reshape(_BANDS, -1)
        band[self._slab_band[0]] += self._slab_band[1]
        band[0, 1:_PER_ROW] += 1e20  # The foundation holds the lowest row of nodes.
        factor = linalg.cholesky_banded(band, lower=True, check_finite=False)
        adjoint = linalg.cho_solve_banded((factor, True), sensors.toarray().T, check_finite=False)
        return Response(self, moduli_kpa, factor, adjoint, self.at_nodes @ adjoint)


@dataclass(frozen=True)
class Response:
    """How a section with given moduli answers to forces on the slab's nodes."""

    _section: ElasticSection
    _moduli_kpa: FloatArray
    _factor: FloatArray
    _adjoint: FloatArray
    influence: FloatArray
    """What each sensor reads for a unit force on each node, shape (nodes, sensors)."""

    def sensitivity(self, forces_kn: FloatArray) -> FloatArray:
        """The derivative of each sensor's reading by ln E, shape (sensors, elements)."""
        section = self._section
        load = section.at_nodes.T @ forces_kn
        moved = linalg.cho_solve_banded((self._factor, True), load, check_finite=False)
        inner = section.unit_stiffness @ moved[section.unknowns][..., None]
        work = (inner.transpose(0, 2, 1) @ self._adjoint[section.unknowns])[:, 0]
        return np.asarray(-work.T * self._moduli_kpa)


def _node_places(outline: Outline) -> FloatArray:
    """Across and up, shape (rows, columns, 2). The columns are narrowest at the face."""
    up_m = np.linspace(0, outline.height_m, _ROWS + 1)[:, None]
    slopes = outline.upstream_slope + outline.downstream_slope
    width_m = outline.crest_width_m + slopes * (outline.height_m - up_m)
    shares = _COLUMN_GROWTH ** np.arange(_COLUMNS + 1) - 1
    across_m = outline.upstream_slope * up_m + width_m * shares / shares[-1]
    return np.stack(np.broadcast_arrays(across_m, up_m), axis=-1)


def _element_stiffness(corners: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Each element's stiffness for a unit modulus, by four Gauss points, and its area."""
    nu = _POISSON
    hooke = np.array([[1 - nu, nu, 0], [nu, 1 - nu, 0], [0, 0, 0.5 - nu]]) / (1 + nu) / (1 - 2 * nu)
    signs = 2.0 * _CORNERS[:, ::-1].T - 1
    stiffness, areas = np.zeros((len(corners), 8, 8)), np.zeros(len(corners))
    for point in signs.T / np.sqrt(3):
        local = signs * (1 + signs * point[:, None])[::-1] / 4
        jacobian = local @ corners
        gradients, area = np.linalg.inv(jacobian) @ local, np.linalg.det(jacobian)
        strain = np.zeros((len(corners), 3, 8))
        strain[:, 0, 0::2] = strain[:, 2, 1::2] = gradients[:, 0]
        strain[:, 1, 1::2] = strain[:, 2, 0::2] = gradients[:, 1]
        stiffness += strain.transpose(0, 2, 1) @ hooke @ strain * area[:, None, None]
        areas += area
    return stiffness, areas


def _band_assembly(stiffness: FloatArray, unknowns: IntArray) -> sparse.csc_array:
    """The matrix from the elements' moduli to the lower bands of the whole stiffness."""
    below = unknowns[:, :, None] - unknowns[:, None, :]
    element, row, column = np.nonzero(below >= 0)
    places = below[element, row, column] * _UNKNOWNS + unknowns[element, column]
    entries = stiffness[element, row, column], (places.astype(np.int32), element.astype(np.int32))
    return sparse.csc_array(entries, shape=(_BANDS * _UNKNOWNS, len(stiffness)))
