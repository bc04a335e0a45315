"""The continuum model, on dams from the simulator. benchmarks/slab_model.py has the long trials."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from pytest import approx

from electrolevel.analysis.model_limits import Caution, FillingNotSeen, PoorFit, TooLittleMovement
from electrolevel.analysis.rockfill.elasticity import ElasticSection
from electrolevel.analysis.rockfill.history import History
from electrolevel.analysis.rockfill.outline import Outline
from electrolevel.simulation.materials import Material, SoftZone
from electrolevel.simulation.rockfill import CrossSection, Rockfill
from tests.continuum import NOISE_RAD, PLINTH, trial_dam


@cache
def dam_of(seed=500, *zones):
    return trial_dam(seed, *zones, years=3, element_m=4, step_days=4)


def refit(dam, row, **changes):
    return dam.model.fit(replace(dam.history(row), **changes), NOISE_RAD)


def test_elastic_section_agrees_with_the_simulators_finer_mesh():
    dam, sensors_m = CrossSection(140, 1.3, 1.5), np.arange(15, 225, 15.0)
    true = Rockfill(dam, Material(), element_m=3).advance(1, 100).at(sensors_m)
    outline = Outline(dam.length_m, 0, 140, downstream_slope=1.5)
    section = ElasticSection(outline, lambda x: 30e6 * (0.7 - 0.4 * x / dam.length_m) ** 3 / 12)
    moduli = np.full(len(section.areas_m2), 100_000.0)
    for derivative, expected in enumerate([true.deflection_m, true.rotation_rad]):
        response = section.with_moduli(moduli, section.probe(sensors_m, derivative))
        found = section.forces_kn(100) @ response.influence
        assert found == approx(expected, abs=0.02 * expected.max())


def test_sensitivity_is_the_derivative_of_the_rotations():
    section = ElasticSection(Outline(240, 0, 140), lambda x: 3e5 + 0 * x)
    sensors, forces = section.probe(np.array([30.0, 100, 200]), 1), section.forces_kn(120)
    moduli = np.full(len(section.areas_m2), 1e5)
    step = 1e-4 * np.random.default_rng(0).normal(size=len(moduli))
    up, down = (section.with_moduli(moduli * np.exp(s), sensors).influence for s in (step, -step))
    sensitivity = section.with_moduli(moduli, sensors).sensitivity(forces)
    assert sensitivity @ step == approx(forces @ (up - down) / 2, rel=1e-4)


@pytest.mark.parametrize("seed", [500, 501, 502])
def test_forecast_from_part_of_the_filling_holds_the_truth(seed):
    dam = dam_of(seed)
    true = dam.deflections_m[dam.full].max()
    for share, worst, widest in ((0.5, 0.4, 0.35), (0.7, 0.2, 0.2), (0.85, 0.1, 0.1)):
        fit = dam.fit(dam.row_at(share))
        cast = dam.model.forecast(fit, dam.levels_m[dam.full])
        assert cast.largest_m == approx(true, abs=min(worst * true, 1.96 * cast.largest_sd_m))
        assert 1.96 * cast.largest_sd_m < widest * cast.largest_m
        assert (cast.cautions, fit.weakest_ratio > 0.6) == (Caution(0), True)
    ratio = dam.cracking_ratio(dam.full)
    assert cast.cracking_ratio == approx(ratio, abs=1.96 * cast.cracking_ratio_sd)


def test_reloading_is_stiffer_than_first_filling():
    dam = dam_of()
    low, high = dam.full + 110, dam.full + 146
    fit = dam.fit(low)
    now, cast = (dam.model.forecast(fit, dam.levels_m[row]).largest_m for row in (low, high))
    first_time = dam.deflections_m[np.argmax(dam.levels_m > dam.levels_m[low])].max()
    assert 0 < cast - now < 0.5 * (dam.deflections_m[dam.full].max() - first_time)
    dated = dam.model.forecast(fit, dam.levels_m[high], dam.days[high]).largest_m
    assert dated == approx(dam.deflections_m[high].max(), rel=0.01)


def test_forecast_for_a_date_includes_the_creep():
    dam = dam_of()
    fit, level_m, true = dam.fit(dam.full + 73), dam.levels_m[-1], dam.deflections_m[-1].max()
    plain, dated = (dam.model.forecast(fit, level_m, day) for day in (None, dam.days[-1]))
    assert abs(dated.largest_m - true) < min(0.5 * (true - plain.largest_m), 2 * dated.largest_sd_m)
    with pytest.raises(ValueError, match="before the last profile"):
        dam.model.forecast(fit, level_m, 0)


def test_fitzpatricks_modulus_is_that_of_the_true_deflection():
    dam = dam_of()
    x_m, head_m = 0.4 * dam.section.length_m, dam.levels_m[dam.full] - PLINTH
    depth_m, thickness_m = head_m - 0.4 * dam.section.height_m, x_m / dam.section.upstream_slope
    deflection_m = np.interp(x_m, dam.x_m, dam.deflections_m[dam.full])
    expected_mpa = 9.81 * depth_m * thickness_m / deflection_m / 1000
    assert dam.fit(dam.full).fitzpatrick_modulus_mpa == approx(expected_mpa, rel=0.1)


def test_soft_zone_is_found_and_makes_the_forecast_ratio_a_lower_bound():
    dam = dam_of(500, SoftZone(90))
    fit = dam.fit(dam.full)
    assert (fit.weakest_ratio, fit.weakest_x_m) == (approx(0.5, abs=0.1), approx(90, abs=15))
    assert dam.model.forecast(fit, dam.levels_m[-1]).narrow_x_m == approx(90, abs=25)


def test_creep_and_drawdown_are_no_departure_but_a_softening_zone_is():
    sound, softened = dam_of(), dam_of(500, SoftZone(90, softens_on_days=(700, 880)))
    assert sound.departure_m(sound.full, sound.full) == approx(0, abs=1e-12)
    for row in (sound.full + 36, -1):
        assert abs(sound.departure_m(sound.full, row)).max() < 0.03 * sound.deflections_m[row].max()
    more_m = (softened.deflections_m[-1] - sound.deflections_m[-1]).max()
    assert softened.departure_m(sound.full, -1).max() == approx(more_m, rel=0.35)


def test_sudden_movement_of_the_whole_face_is_never_learnt_as_creep():
    dam = dam_of()
    rotations, jump = dam.rotations_rad.copy(), dam.full + 80
    rotations[jump:] += 0.2 * rotations[jump]
    moved = replace(dam, rotations_rad=rotations)
    for row in (jump, -1):
        found = moved.departure_m(dam.full, row).max()
        assert found == approx(0.2 * dam.deflections_m[jump].max(), rel=0.2)


def test_one_wrong_level_is_not_remembered_as_the_highest():
    dam, row = dam_of(), dam_of().row_at(0.7)
    days, levels = np.arange(row + 1.0), dam.levels_m[: row + 1].copy()
    right = dam.model.forecast(refit(dam, row, days=days), dam.levels_m[-1]).largest_m
    levels[row // 2] = dam.levels_m.max()
    fit = refit(dam, row, days=days, levels_m=levels)
    assert dam.model.forecast(fit, dam.levels_m[-1]).largest_m == approx(right, rel=0.01)


def test_stray_sensor_is_named_and_does_not_move_the_forecast():
    dam, row = dam_of(), dam_of().row_at(0.85)
    rotations = dam.history(row).rotations_rad.copy()
    rotations[-1, 3] += 0.003
    fit = refit(dam, row, rotations_rad=rotations)
    cast = dam.model.forecast(fit, dam.levels_m[dam.full])
    assert np.flatnonzero(fit.strays).tolist() == [3]
    assert cast.largest_m == approx(dam.deflections_m[dam.full].max(), rel=0.05)


@pytest.mark.parametrize("spoil", [np.negative, np.fliplr])
def test_rotations_of_no_rockfill_give_no_fit(spoil):
    dam = dam_of()
    with pytest.raises(PoorFit):
        refit(dam, dam.full, rotations_rad=spoil(dam.history(dam.full).rotations_rad))


def test_what_was_not_tested_is_warned_of():
    dam, crest_m = dam_of(), PLINTH + dam_of().section.height_m
    with pytest.raises(TooLittleMovement):
        dam.fit(dam.row_at(0.1))
    assert dam.model.forecast(dam.fit(dam.row_at(0.35)), crest_m).cautions == Caution.FAR_LEVEL
    cast = dam.model.forecast(dam.fit(-1), crest_m + 1, dam.days[-1] + 4000)
    assert cast.cautions == Caution.ABOVE_CREST | Caution.FAR_DATE
    degrees = np.degrees(dam.history(-1).rotations_rad)
    assert refit(dam, -1, rotations_rad=degrees).cautions == Caution.UNUSUAL_MODULUS


def test_baseline_at_a_full_reservoir_uses_the_earlier_profiles_if_there_are_any():
    dam, full = dam_of(), dam_of().full
    since = dam.rotations_rad - dam.rotations_rad[full]
    whole = History(dam.days, dam.levels_m, since, dam.levels_m[full], dam.days[full])
    modulus_mpa = dam.model.fit(whole, NOISE_RAD).fitzpatrick_modulus_mpa
    assert modulus_mpa == approx(dam.fit(-1).fitzpatrick_modulus_mpa, rel=0.02)
    late = History(dam.days[full:], dam.levels_m[full:], since[full:], dam.levels_m[full])
    with pytest.raises(FillingNotSeen):
        dam.model.fit(late, NOISE_RAD)
    expected = dam.model.expected_rad(late.until(dam.days[full + 73]), late)
    departure_m = dam.model.deflection_m(since[-1] - expected)
    assert abs(departure_m).max() < 0.05 * dam.deflections_m[-1].max()
