"""The true movement of a simulated face slab, on a cross-section of rockfill in plane strain.

Quadratic triangles from scikit-fem stand on a rigid foundation, and are loaded step by step. The
slab bends with the face, by finite differences. No code, mesh or material law is shared with the
slab model that this tests.
"""

import math
from dataclasses import dataclass

import numpy as np
import skfem
from scipy import sparse
from scipy.sparse.linalg import splu
from scipy.spatial import Delaunay

from electrolevel.simulation.materials import CREEP_DAYS, Floats, Material
from electrolevel.simulation.shapes import Shape

_WATER_KN_M3, _ROCKFILL_KN_M3 = 9.81, 21.0
_BEDDING_M = 5.0
_MEAN_OVER_VERTICAL_STRESS = 0.6
# The stiffness is worked out again when the highest level has risen by this share of the height.
_STIFFNESS_STEP = 0.04
# The dam was built over a year or more, so the quick creep under its own weight is over.
_WEIGHT_CREEP_LEFT = np.array([0, 0.2, 0.7, 1])[:, None, None]


@dataclass(frozen=True)
class CrossSection:
    """A dam's outline and its slab. Slopes are horizontal over vertical."""

    height_m: float
    upstream_slope: float = 1.4
    downstream_slope: float = 1.4
    crest_width_m: float = 10.0
    thickness_m: tuple[float, float] = (0.7, 0.3)
    """The slab's, at the plinth and at the crest."""
    concrete_mpa: float = 30_000.0

    @property
    def length_m(self) -> float:
        """The length of the face."""
        return self.height_m * math.hypot(1, self.upstream_slope)

    def surface_m(self, across_m: Floats) -> Floats:
        """The dam's height at these distances downstream of the plinth."""
        corners = self.corners_m()
        return np.asarray(np.interp(across_m, corners[:, 0], corners[:, 1]))

    def corners_m(self) -> Floats:
        """The plinth, both edges of the crest, and the downstream toe."""
        runs = [0, self.upstream_slope, self.crest_width_m / self.height_m, self.downstream_slope]
        return np.asarray(self.height_m * np.column_stack([np.cumsum(runs), [0, 1, 1, 0]]))


class Rockfill:
    """One cross-section, with all that it has carried so far. It starts on day 0, empty."""

    def __init__(self, section: CrossSection, material: Material, element_m: float = 2.0) -> None:
        """`element_m` is the size of the elements at the face. They grow with depth."""
        self._section, self._material = section, material
        along = section.corners_m()[1] / section.length_m
        inward = np.array([along[1], -along[0]])
        basis = skfem.Basis(
            _mesh(section, element_m), skfem.ElementVector(skfem.ElementTriP2()), intorder=2
        )
        free = np.flatnonzero(basis.doflocs[1] > 1e-6)
        self._strain = _strain_matrix(basis)[:, free]
        self._areas_m2 = basis.dx.ravel()
        points = np.asarray(basis.global_coordinates()).reshape(2, -1).T
        self._lay_rockfill(points, points @ along, points @ inward)

        across, up = basis.split_indices()
        on_face = np.flatnonzero(abs(inward @ basis.doflocs[:, across]) < 1e-6)
        on_face = on_face[np.argsort(basis.doflocs[1, across[on_face]])]
        dofs = sparse.eye_array(basis.N, format="csr")[:, free]
        self._normal, axial = (
            a * dofs[across[on_face]] + b * dofs[up[on_face]] for a, b in (inward, along)
        )
        self.x_m = np.linspace(0, section.length_m, len(on_face))
        self._lay_slab(axial)

        self._day = self._head_m = self._highest_m = 0.0
        self._deflection_m = np.zeros(len(self.x_m))
        self._first_strain = np.zeros((3, len(points)))
        self._creep = np.zeros((len(CREEP_DAYS), 3, len(points)))
        self._added_kpa = np.zeros(len(points))
        self._imposed = self._imposed_strain(0.0)
        self._stiffness_step = -1

    def advance(self, day: float, head_m: float) -> Shape:
        """Go on to a later day, and to this depth of water at the plinth."""
        imposed = self._imposed_strain(day)
        self._solve(min(head_m, self._highest_m), imposed - self._imposed, first_loading=False)
        self._day, self._imposed = day, imposed
        while head_m > self._highest_m:
            step_m = _STIFFNESS_STEP * self._section.height_m
            self._highest_m = min(head_m, self._highest_m + step_m)
            self._solve(self._highest_m, 0 * imposed, first_loading=True)
        deflection_m = self._deflection_m
        moment = np.pad(self._slab_knm2 * (self._curvature @ deflection_m), 1)
        return Shape(self.x_m, deflection_m, np.gradient(deflection_m, self.x_m), moment)

    def _lay_rockfill(self, points: Floats, x_m: Floats, depth_m: Floats) -> None:
        material, (across_m, up_m) = self._material, points.T
        axis_m = self._section.corners_m()[1:3, 0].mean()
        self._built_kpa = (
            material.modulus_kpa
            * material.layers(across_m, up_m, stream=1)
            * np.where(across_m > axis_m, material.downstream_ratio, 1)
            * np.where(depth_m < _BEDDING_M, material.bedding_ratio, 1)
        )
        vertical_kpa = _ROCKFILL_KN_M3 * (self._section.surface_m(across_m) - up_m)
        self._overburden_kpa = _MEAN_OVER_VERTICAL_STRESS * vertical_kpa
        self._weight_strain = np.outer([0, -1, 0], vertical_kpa / self._built_kpa)
        self._creep_share = np.multiply.outer(
            material.load_creep, material.layers(across_m, up_m, stream=2)[None]
        )
        self._softening = []
        for zone in material.zones:
            inside = (abs(x_m - zone.x_m) < zone.width_m / 2) & (depth_m < zone.depth_m)
            if zone.softens_on_days:
                self._softening.append((zone.softens_on_days, inside * (1 / zone.ratio - 1)))
            else:
                self._built_kpa[inside] *= zone.ratio
        nu = material.poisson
        self._elasticity = np.array([[1 - nu, nu, 0], [nu, 1 - nu, 0], [0, 0, 0.5 - nu]])
        self._elasticity /= (1 + nu) * (1 - 2 * nu)

    def _lay_slab(self, axial: sparse.csr_array) -> None:
        count, step_m = len(self.x_m), self.x_m[1]
        thickness_m = np.linspace(*self._section.thickness_m, count)
        modulus_kpa = 1000 * self._section.concrete_mpa
        self._slab_knm2 = modulus_kpa * thickness_m[1:-1] ** 3 / 12
        self._curvature = sparse.csr_array(np.diff(np.eye(count), 2, axis=0) / step_m**2)
        stretch = (axial[1:] - axial[:-1]) / step_m
        # The perimeter joint opens, so the slab's axial force builds up only gradually.
        bonded = self._material.slab_bond * np.sin(np.pi / 2 * self.x_m[1:] / self.x_m[-1]) ** 4
        bend = self._curvature @ self._normal
        self._slab = step_m * (
            bend.T @ sparse.diags_array(self._slab_knm2) @ bend
            + stretch.T @ sparse.diags_array(bonded * modulus_kpa * thickness_m[1:]) @ stretch
        )
        # Simpson's weights are the nodal forces of a pressure on quadratic elements.
        self._widths_m = step_m / 3 * np.array([1, *[4, 2] * (count // 2 - 1), 4, 1])

    def _imposed_strain(self, day: float) -> Floats:
        """The strain that comes with time and not with load: creep, seasons and softening."""
        material = self._material
        days = (day - self._day) * material.creep_pace(day)
        driving = (
            self._first_strain + material.weight_creep * _WEIGHT_CREEP_LEFT * self._weight_strain
        )
        reached = -np.expm1(-days / CREEP_DAYS)[:, None, None]
        self._creep += reached * (self._creep_share * driving - self._creep)
        strain: Floats = self._creep.sum(axis=0)
        strain[:2] += material.seasonal_strain * math.sin(2 * math.pi * day / 365.25)
        for period, gain in self._softening:
            strain += np.interp(day, period, (0, 1)) * gain * self._first_strain
        return strain

    def _solve(self, head_m: float, imposed: Floats, first_loading: bool) -> None:
        """Change the head, and impose a further strain."""
        material = self._material
        step = int(self._highest_m / (_STIFFNESS_STEP * self._section.height_m))
        if self._stiffness_step != step:
            self._stiffness_step = step
            self._factorise()
        # The slab bends so easily that one factorisation serves both moduli.
        stiffer = 1 if first_loading else material.unloading_ratio
        up_m = self.x_m * self._section.height_m / self._section.length_m
        deeper_m = np.maximum(head_m - up_m, 0) - np.maximum(self._head_m - up_m, 0)
        forces = self._normal.T @ (_WATER_KN_M3 * deeper_m * self._widths_m) / stiffer
        held_kpa = self._elasticity @ imposed * self._modulus_kpa
        moved = self._factors.solve(forces + self._strain.T @ (held_kpa * self._areas_m2).ravel())
        self._head_m, self._deflection_m = head_m, self._deflection_m + self._normal @ moved
        if first_loading:
            strain = (self._strain @ moved).reshape(3, -1)
            in_plane_kpa = (self._elasticity @ strain)[:2].sum(axis=0) * self._modulus_kpa
            self._first_strain += strain
            self._added_kpa -= (1 + material.poisson) / 3 * in_plane_kpa

    def _factorise(self) -> None:
        factor = self._material.stress_factor(self._overburden_kpa, self._added_kpa)
        self._modulus_kpa = self._built_kpa * factor
        weights = sparse.diags_array(self._modulus_kpa * self._areas_m2)
        rockfill = self._strain.T @ sparse.kron(self._elasticity, weights, "csr") @ self._strain
        self._factors = splu(
            sparse.csc_array(rockfill + self._slab),
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0,
            options={"SymmetricMode": True},
        )


def _mesh(section: CrossSection, element_m: float) -> skfem.MeshTri:
    """Triangles between rows of points that lie parallel to the face, ever further apart."""
    plinth, crest, far_crest, toe = section.corners_m()
    along = crest / section.length_m
    inward = np.array([along[1], -along[0]])
    face = np.linspace(plinth, crest, round(section.length_m / element_m) + 1)
    rows = [face, np.array([far_crest, toe])]
    size_m = depth_m = element_m
    while depth_m < toe @ inward - size_m:
        ends = [
            [np.interp(depth_m, np.array(side) @ inward, axis) for axis in np.transpose(side)]
            for side in ([plinth, toe], [crest, far_crest, toe])
        ]
        row = np.linspace(ends[0], ends[1], round(math.dist(*ends) / size_m) + 2)
        rows.append(row[np.linalg.norm(row - far_crest, axis=1) > 0.1 * element_m])
        size_m = element_m + 0.4 * depth_m
        depth_m += size_m
    points = np.concatenate(rows)
    triangles = Delaunay(points).simplices
    # Rounding leaves flat triangles along the straight sides.
    areas = abs(np.linalg.det(points[triangles[:, 1:]] - points[triangles[:, :1]]))
    return skfem.MeshTri(points.T.copy(), triangles[areas > 1e-6].T.copy())


def _strain_matrix(basis: skfem.Basis) -> sparse.csr_array:
    """From displacements to the strains xx, yy and xy, each at every integration point."""
    gradients = np.array([shape[0].grad for shape in basis.basis])
    shear = gradients[:, 0, 1] + gradients[:, 1, 0]
    strains = np.stack([gradients[:, 0, 0], gradients[:, 1, 1], shear], axis=1)
    rows = np.arange(strains[0].size).reshape(strains.shape[1:])
    rows, columns = np.broadcast_arrays(rows[None], basis.element_dofs[:, None, :, None])
    matrix = sparse.csr_array((strains.ravel(), (rows.ravel(), columns.ravel())))
    matrix.eliminate_zeros()
    return matrix
