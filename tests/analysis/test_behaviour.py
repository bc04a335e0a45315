import numpy as np
import pytest
from pytest import approx

from electrolevel.analysis.behaviour.loads import Cause, Loads
from electrolevel.analysis.behaviour.model import Behaviour
from tests.continuum import trial_dam
from tests.real_dams import icold

DAYS = np.arange(0, 4 * 365, 7.0)
LEVELS = 600 + 10 * np.sin(DAYS / 37) + 5 * np.sin(DAYS / 91)
LOADS = Loads(DAYS, LEVELS)
PAST = DAYS < 3 * 365
PARTS = {
    Cause.LEVEL: 0.02 * (LEVELS - 580) ** 2,
    Cause.SEASON: 3 * np.cos(2 * np.pi * DAYS / 365.25 + 1),
    Cause.CREEP: 12 * np.log1p(DAYS / 150),
}
READINGS = sum(PARTS.values()) + np.random.default_rng(1).normal(0, 0.2, len(DAYS))


def learnt(readings=READINGS, loads=LOADS):
    return Behaviour(loads, np.where(PAST, readings, np.nan))


def test_each_cause_gets_its_own_part():
    behaviour = learnt()
    found = behaviour.expect(LOADS)
    for cause, true in PARTS.items():
        assert np.std(found.parts[cause] - true) < 0.05 * np.std(true)
    assert behaviour.creep_per_year(1000) == approx(12 * np.log(1150 / 785), rel=0.1)


def test_later_movement_leaves_the_band():
    found = learnt().expect(LOADS)
    assert np.mean(abs(READINGS - found.expected)[~PAST] < 1.96 * found.sd[~PAST]) > 0.9
    assert (READINGS + 4 - found.expected > 1.96 * found.sd)[~PAST].all()
    assert found.sd[-1] > 1.5 * found.sd[PAST][-1]


def test_mistyped_reading_is_left_out():
    readings = READINGS.copy()
    readings[100] *= 10
    behaviour = learnt(readings)
    assert np.flatnonzero(PAST & ~behaviour.fitted).tolist() == [100]
    assert behaviour.expect(LOADS).expected == approx(learnt().expect(LOADS).expected, abs=0.2)


def test_level_beyond_the_fitted_range_is_warned_of_and_widens_the_band():
    levels = LEVELS.copy()
    levels[[-9, -1]] = np.nan, 560
    found = learnt().expect(Loads(DAYS, levels))
    assert np.flatnonzero(found.outside).tolist() == [len(DAYS) - 1]
    assert (found.sd[-1] > 2 * found.sd[-2], np.isnan(found.expected[-9])) == (True, True)


@pytest.mark.parametrize("known", [DAYS < 300, DAYS % 91 == 0, DAYS < 0])
def test_too_little_history_is_refused(known):
    with pytest.raises(ValueError, match="needs a year, and 18 readings"):
        Behaviour(LOADS, np.where(known, READINGS, np.nan))


def test_reading_that_never_changes_is_expected_to_stay():
    assert learnt(np.full(len(DAYS), 7.0)).expect(LOADS).expected == approx(7)


def test_continuum_dam_is_predicted_a_year_ahead_from_after_its_filling():
    dam = trial_dam(500, years=3, element_m=4, step_days=4)
    loads, past = Loads(dam.days, dam.levels_m), dam.days <= dam.days[dam.full] + 730
    true_mm = 1000 * dam.deflections_m.max(axis=1)
    found = Behaviour(loads, np.where(past, true_mm, np.nan)).expect(loads)
    assert found.expected[~past] == approx(true_mm[~past], abs=5)
    assert np.isnan(found.expected[: dam.row_at(0.95)]).all()


@pytest.mark.parametrize(("pendulum", "most_mm"), [("cb2", 2.0), ("cb3", 0.55)])
def test_real_arch_dam_is_predicted_four_years_ahead(pendulum, most_mm):
    loads, readings = icold(pendulum)
    past = loads.days <= np.datetime64("2008-12-31").astype(float)
    found = Behaviour(loads, np.where(past, readings, np.nan)).expect(loads)
    later = ~past & np.isfinite(readings)
    errors = (readings - found.expected)[later]
    assert np.sqrt(np.mean(errors**2)) < most_mm
    assert np.mean(abs(errors) < 1.96 * found.sd[later]) > 0.88
