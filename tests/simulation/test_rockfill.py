import numpy as np
from pytest import approx

from electrolevel.simulation.materials import CREEP_DAYS, Material
from electrolevel.simulation.rockfill import CrossSection, Rockfill

DAM = CrossSection(100)


def test_very_flat_dam_is_squeezed_as_in_an_oedometer():
    flat = CrossSection(10, 25, 25, thickness_m=(0.3, 0.3))
    shape = Rockfill(flat, Material(poisson=0.3), element_m=2).advance(1, 10).at([60, 125, 180])
    thickness_m = shape.x_m * 10 / flat.length_m
    constrained_kpa = 100_000 * 0.7 / (1.3 * 0.4)
    pressure_kpa = 9.81 * (10 - thickness_m)
    assert shape.deflection_m == approx(pressure_kpa * thickness_m / constrained_kpa, rel=0.015)


def test_face_moves_above_the_water_line_and_at_the_crest():
    rockfill = Rockfill(DAM, Material(), element_m=5)
    half = rockfill.advance(1, 50)
    assert half.at([DAM.length_m / 2]).deflection_m[0] > 0.2 * half.deflection_m.max()
    full = rockfill.advance(2, 100).deflection_m
    assert 0.2 < full[-1] / full.max() < 0.7


def test_drawdown_gives_back_a_share_and_reloading_takes_it_again():
    rockfill = Rockfill(DAM, Material(unloading_ratio=4), element_m=5)
    full, empty, again = (rockfill.advance(1, head).deflection_m for head in (90, 0, 90))
    assert empty == approx(0.75 * full, abs=1e-9)
    assert again == approx(full, abs=1e-9)


def test_creep_under_a_steady_load_follows_the_kelvin_element():
    rockfill = Rockfill(DAM, Material(load_creep=(0, 0.3, 0, 0)), element_m=5)
    first = rockfill.advance(0, 90).deflection_m.max()
    later = [rockfill.advance(day, 90).deflection_m.max() for day in (35, 70, 700)]
    expected = 1 + 0.3 * (1 - np.exp(-np.array([35, 70, 700]) / CREEP_DAYS[1]))
    assert np.divide(later, first) == approx(expected, rel=0.002)


def test_stress_stiffens_the_rockfill_and_crushing_softens_it():
    def growth(**material):
        rockfill = Rockfill(DAM, Material(**material), element_m=5)
        half, full = (rockfill.advance(1, head).deflection_m.max() for head in (50, 100))
        return full / half

    assert growth(stress_exponent=0.5) < 0.9 * growth() < 0.85 * growth(crushing=1)
