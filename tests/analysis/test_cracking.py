import numpy as np
import pytest
from pytest import approx

from electrolevel.analysis.cracking import CrackingCheck
from electrolevel.analysis.profile import ProfileAnalysis
from electrolevel.analysis.voids import cracking_void_m
from electrolevel.simulation.materials import Material, SoftZone
from electrolevel.simulation.rockfill import CrossSection, Rockfill
from tests import springs

X = np.arange(21) * 12.0 + 3
EI, MF = 3e5, 140.0


def cracking_of(rotations, x_m=X, stiffness=lambda x: EI + 0 * x, cracking=lambda x: MF + 0 * x):
    analysis, noise = ProfileAnalysis(x_m, 246), np.full(len(x_m), 1e-5)
    rows = np.atleast_2d(rotations)
    return CrackingCheck(analysis, stiffness, cracking)(analysis(rows, noise), rows, noise)


def smooth(x_m):
    return 0.005 * np.cos(np.pi * x_m / 246)


def test_smooth_slab_has_its_closed_form_ratio_within_the_band_and_no_narrow_bend():
    found = cracking_of(smooth(X) + np.random.default_rng(1).normal(0, 1e-5, (200, len(X))))
    true = 0.005 * np.pi / 246 * EI / MF
    assert np.mean(abs(found.ratio - true) < 1.96 * found.ratio_sd) > 0.9
    assert (np.median(found.ratio_sd) < 0.1 * true, np.isnan(found.narrow_x_m).all()) == (
        True,
        True,
    )


def test_bend_that_one_sensor_shows_is_not_smoothed_away():
    rotations = smooth(X) + 0.003 * (X == 111)
    found = cracking_of([rotations, np.where(X == 111, np.nan, rotations)])
    steepest = abs(np.diff(rotations)).max() / 12 * EI / MF
    assert found.ratio[0] >= 0.999 * steepest
    assert (found.narrow_x_m[0], np.isnan(found.narrow_x_m[1])) == (approx(111, abs=6), True)


def test_errors_of_two_sensors_side_by_side_are_no_bend():
    x_m = np.sort([*X, 111.3])
    assert np.isnan(cracking_of(smooth(x_m) + 4e-5 * (x_m == 111.3), x_m).narrow_x_m[0])


@pytest.mark.parametrize("level_m", [580, 640, 647])
def test_kink_at_the_water_line_of_a_slab_on_springs_makes_the_ratio_a_lower_bound(level_m):
    face, x_m = springs.FACE, np.linspace(1, 244, 22)
    true = face.shape(level_m, springs.SUPPORTS["by depth"](face.x_m))

    def cracking(x):
        return 0.2586 * 2200 * (0.75 - 0.45 * x / 246) ** 2

    found = cracking_of(true.at(x_m).rotation_rad, x_m, springs.stiffness, cracking)
    assert found.narrow_x_m[0] == approx((level_m - 500) * np.hypot(1, 1.3), abs=12)
    assert found.ratio[0] < (abs(true.moment_knm) / cracking(face.x_m)).max()


@pytest.mark.parametrize("width_m", [0.7, 2, 6])
def test_void_has_the_closed_form_of_a_beam_on_springs_with_a_gap(width_m):
    size = width_m * (10 * 100_000 / width_m / 4 / EI) ** 0.25
    moment = 500 * width_m**2 / 24 * (size**2 + 6 * size + 12) / (size * (size + 2))
    assert cracking_void_m([500.0], EI, moment) == approx([width_m], rel=0.03)


@pytest.mark.parametrize(("thickness_m", "width_m"), [(0.7, 2), (0.35, 6)])
def test_void_is_as_wide_as_that_which_bends_a_slab_on_a_continuum_as_much(thickness_m, width_m):
    dam = CrossSection(20, thickness_m=(thickness_m, thickness_m))
    sound, hollow = (
        Rockfill(dam, Material(zones=zones), element_m=0.25).advance(1, 20).moment_knm
        for zones in ((), (SoftZone(17, width_m, depth_m=0.25, ratio=1e-4),))
    )
    load_kpa, stiffness = 9.81 * 20 * (1 - 17 / dam.length_m), 30e6 * thickness_m**3 / 12
    [found_m] = cracking_void_m([load_kpa], stiffness, abs(hollow - sound).max())
    assert found_m == approx(width_m, rel=0.15)
