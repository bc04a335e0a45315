import subprocess
import sys

import numpy as np
import pytest

from electrolevel.analysis.openings.fem import (
    LARGEST_RATIO,
    SMALLEST_RATIO,
    UnitStresses,
    fem_stresses,
    unit_stresses,
)
from electrolevel.analysis.openings.field import stress_field
from electrolevel.analysis.openings.member import Member, Stresses
from electrolevel.analysis.openings.quarter import solve_quarter
from tests.analysis.openings.tables import EDGE_MODELS, MODELS


def test_hole_stresses_match_the_36_published_models():
    errors = np.array([fem_stresses(m.member).hole_stress_kpa / m.hole_kpa - 1 for m in MODELS])
    assert len(errors) == 36
    assert errors.min() > -0.007 and errors.max() < 0.044
    assert abs(errors[[model.ratio >= 0.2 for model in MODELS]]).max() < 0.015


def test_edge_stresses_match_the_24_published_models():
    errors = [fem_stresses(m.member).edge_stress_kpa / m.edge_kpa - 1 for m in EDGE_MODELS]
    assert len(errors) == 24
    assert min(errors) > -0.026 and max(errors) < 0.002


def test_small_hole_in_pure_bending_has_k_2_and_leaves_the_edge_alone():
    result = fem_stresses(Member(2, 0.02, 0.5, moment_knm=30, shear_kn=0))
    assert (result.k2, result.k3) == pytest.approx((2, 1), rel=1e-4)
    assert result.edge_stress_kpa == pytest.approx(6 * 30 / (0.5 * 2**2), rel=1e-4)


def test_small_hole_in_pure_shear_has_kirschs_4_tau():
    result = fem_stresses(Member(2, 0.02, 0.5, moment_knm=0, shear_kn=30))
    assert result.hole_stress_kpa == pytest.approx(4 * 1.5 * 30 / (0.5 * 2), rel=3e-4)
    assert result.k3 is None


@pytest.mark.parametrize(
    ("ratio", "tolerance"), [(SMALLEST_RATIO, 1e-4), (0.5, 1e-4), (LARGEST_RATIO, 4e-3)]
)
def test_halving_the_elements_changes_no_peak(ratio, tolerance):
    mix = np.linspace(0, np.pi / 2, 200)
    loaded = 1, 1, np.cos(mix), np.sin(mix)
    quarter = solve_quarter(ratio, refinement=2)
    fine = UnitStresses(abs(quarter.hole_stresses()), abs(quarter.edge_stresses()))
    change = abs(np.divide(unit_stresses(ratio).peaks(*loaded), fine.peaks(*loaded)) - 1)
    assert 0 < change.max() < tolerance


@pytest.mark.parametrize("ratio", [0.0099, 0.951, 0, -0.5, 1, np.nan, np.inf])
def test_ratio_outside_the_converged_range_is_refused(ratio):
    with pytest.raises(ValueError, match=r"only from 0\.01 to 0\.95"):
        unit_stresses(ratio)


def test_no_load_gives_no_stress_and_no_factor():
    assert fem_stresses(Member(1, 0.5, 1, 0, 0)) == Stresses(0, 0, None, None)


@pytest.mark.parametrize(("moment", "shear"), [(5, 4), (-5, 4), (5, -4), (-5, -4)])
def test_peaks_are_those_of_the_whole_field_whatever_the_signs(moment, shear):
    member = Member(2, 1.4, 0.1, moment, shear)
    field, peaks = stress_field(member), fem_stresses(member)
    on_hole = np.isclose(np.hypot(field.x_m, field.y_m), 0.7)
    on_edge = np.isclose(abs(field.y_m), 1) & (abs(field.x_m) <= 0.7)
    assert field.principal_kpa[on_hole].max() == pytest.approx(peaks.hole_stress_kpa, rel=0.01)
    assert field.principal_kpa[on_edge].max() == pytest.approx(peaks.edge_stress_kpa, rel=0.01)


def test_field_far_from_the_hole_is_beam_theorys():
    field = stress_field(Member(2, 1, 0.1, moment_knm=-3, shear_kn=4))
    far = abs(field.x_m) > 2.5
    x, y, inertia = field.x_m[far], field.y_m[far], 0.1 * 2**3 / 12
    sigma, tau = (-3 + 4 * x) * y / inertia, 4 * (1 - y**2) / (2 * inertia)
    expected = sigma / 2 + np.hypot(sigma / 2, tau)
    assert field.principal_kpa[far] == pytest.approx(expected, abs=0.005 * expected.max())


def test_each_scan_has_the_same_stresses_alone_and_among_others():
    moments, shears = np.random.default_rng(1).normal(0, 50, (2, 1001))
    moments[3] = shears[7] = np.nan
    unit = unit_stresses(0.5)
    together = np.array(unit.peaks(0.4, 1, moments, shears))
    assert np.isnan(together).sum(axis=1).tolist() == [2, 2]
    assert np.isnan(together[:, [3, 7]]).all()
    for part in (slice(0, 1), slice(5, 12), slice(990, None), slice(0, 0)):
        alone = unit.peaks(0.4, 1, moments[part], shears[part])
        np.testing.assert_allclose(alone, together[:, part], rtol=1e-12)


@pytest.mark.parametrize(("height", "thickness"), [(0, 1), (1, -1), (-1, -1)])
def test_peaks_refuse_a_section_with_no_size(height, thickness):
    with pytest.raises(ValueError, match="above 0"):
        unit_stresses(0.5).peaks(height, thickness, 1, 1)


def test_scikit_fem_is_loaded_only_for_a_solution():
    code = "import sys, electrolevel.analysis.openings.field; print('skfem' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"
