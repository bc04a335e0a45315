import numpy as np
import pytest
from pytest import approx

from electrolevel.analysis.behaviour.errors import remeasured
from electrolevel.analysis.behaviour.findings import Finding, Kind
from electrolevel.analysis.behaviour.loads import Cause, Loads
from electrolevel.analysis.behaviour.model import Behaviour
from electrolevel.analysis.behaviour.observations import Observations
from electrolevel.analysis.closure import adjustment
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
    found = learnt().expect()
    for cause, true in PARTS.items():
        assert np.std(found.parts[cause] - true) < 0.05 * np.std(true)
    assert np.median(found.per_m / (0.04 * (LEVELS - 580))) == approx(1, abs=0.1)


def test_later_movement_leaves_the_band():
    found = learnt().expect()
    assert np.mean(abs(READINGS - found.expected)[~PAST] < 1.96 * found.sd[~PAST]) > 0.9
    assert (READINGS + 4 - found.expected > 1.96 * found.sd)[~PAST].all()
    assert found.sd[-1] > 1.5 * found.sd[PAST][-1]


def test_mistyped_reading_is_left_out():
    readings = READINGS.copy()
    readings[100] *= 10
    behaviour = learnt(readings)
    assert np.flatnonzero(behaviour.outliers).tolist() == [100]
    assert behaviour.expect().expected == approx(learnt().expect().expected, abs=0.2)


def test_series_with_other_gaps_are_fitted_as_if_alone():
    table = np.column_stack([READINGS, np.where(DAYS > 200, -READINGS, np.nan), DAYS * np.nan])
    table[~PAST] = np.nan
    found = Behaviour(LOADS, table).expect().expected
    for at in (0, 1):
        twice = Behaviour(LOADS, table[:, [at, at]]).expect().expected
        assert found[:, at] == approx(twice[:, 0], nan_ok=True)
    assert np.isnan(found[:, 2]).all()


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
    assert learnt(np.full(len(DAYS), 7.0)).expect().expected == approx(7)


def test_first_filling_is_left_out_but_a_dam_that_starts_low_in_its_cycle_loses_nothing():
    filling = np.minimum(500 + DAYS / 2, 600 + 3 * np.cos((DAYS - 206) / 58))
    assert Loads(DAYS, filling).filled_on(DAYS[-1]) == approx(200 + 30, abs=15)
    assert Loads(DAYS, 600 - 10 * np.cos(DAYS / 58) + DAYS / 300).filled_on(DAYS[-1]) == 0


@pytest.mark.parametrize(("pendulum", "most_mm"), [("cb2", 2.0), ("cb3", 0.55)])
def test_real_arch_dam_is_predicted_four_years_ahead(pendulum, most_mm):
    loads, readings = icold(pendulum)
    past = loads.days <= np.datetime64("2008-12-31").astype(float)
    found = Behaviour(loads, np.where(past, readings, np.nan)).expect()
    later = ~past & np.isfinite(readings)
    errors = (readings - found.expected)[later]
    assert np.sqrt(np.mean(errors**2)) < most_mm
    assert np.mean(abs(errors) < 1.96 * found.sd[later]) > 0.88


@pytest.mark.parametrize("start_day", [100, 300])
def test_drift_that_was_dated_too_early_gets_its_own_start_and_pace(start_day):
    days = np.arange(400.0)
    errors = 1.5e-3 * np.maximum(days - start_day, 0)[:, None] / 365.25
    errors += np.random.default_rng(2).normal(0, 1e-5, errors.shape)
    observed = Observations(Loads(days, 600 + 0 * days), errors, np.array([1e-5]))
    found = remeasured(Finding(Kind.DRIFT, (0,), 100.0, 315.0, 1e-4), observed, errors)
    assert (found.start_day, found.size) == (approx(start_day, abs=7), approx(1.5e-3, rel=0.1))


def test_steady_misclosure_is_carried_on_and_one_jump_is_not():
    surveys, later = np.arange(5) * 182.0, np.array([91, 728 + 182, 728 + 3000])
    steady = adjustment(surveys, surveys * 1e-4, 0, later)
    assert steady.closure_m == approx(np.array([91, 910, 728 + 366]) * 1e-4)
    jumped = adjustment(surveys, np.array([0, 0, 0, 0, 0.065]), 0, later)
    assert jumped.closure_m == approx([0, 0.065, 0.065], abs=1e-9)
    assert jumped.surprise_m[1] == approx(0.065)
    assert jumped.sd_m[1] > 0.02
