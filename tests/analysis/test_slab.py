import numpy as np
import pytest
from pytest import approx

from electrolevel.analysis.slab import SlabModel
from tests import springs
from tests.springs import CREST, FACE, LENGTH, PLINTH

SENSORS = np.arange(21) * 12.0


@pytest.fixture(scope="module")
def model():
    return SlabModel(LENGTH, PLINTH, CREST, springs.stiffness, SENSORS, SENSORS)


def test_expected_profile_counts_only_the_water_gained_since_the_baseline(model):
    support = springs.SUPPORTS["linear"]
    now, then = (FACE.shape(level, support(FACE.x_m)).at(SENSORS) for level in (630, 560))
    found = model.predict(support(model.nodes_m), 630, 560)
    assert found.deflection_m == approx(now.deflection_m - then.deflection_m, abs=2e-5)
    assert found.moment_knm == approx(now.moment_knm - then.moment_knm, abs=1)


@pytest.mark.parametrize("zone", springs.ZONES)
@pytest.mark.parametrize("support", springs.SUPPORTS)
def test_support_weak_zone_and_forecast_are_recovered(support, zone):
    support_error, zone_error_m, forecast_error = springs.trial(support, zone, seed=5)
    assert support_error < 0.10
    assert zone_error_m < 12
    assert forecast_error < 0.10


def test_drawdown_tells_the_support_too(model):
    support = springs.SUPPORTS["exponential"]
    now, then = (FACE.shape(level, support(FACE.x_m)).at(SENSORS) for level in (600, 645))
    fit = model.fit(now.rotation_rad - then.rotation_rad, 1e-5, 600, 645)
    assert fit.support_kn_m3[15:110] == approx(support(model.nodes_m[15:110]), rel=0.05)


def test_no_support_is_made_up_for_an_unloaded_or_unmoved_slab(model):
    noise = np.random.default_rng(0).normal(0, 1e-5, 21)
    with pytest.raises(ValueError, match="felt the water"):
        model.fit(100 * noise, 1e-5, 510, 500)
    with pytest.raises(ValueError, match="more than the noise"):
        model.fit(noise, 1e-5, 600, 599.99)


def test_slab_that_bulges_towards_the_water_is_a_misfit(model):
    rotations = -FACE.shape(630, np.full(len(FACE.x_m), 4000)).at(SENSORS).rotation_rad
    assert model.fit(rotations, 1e-5, 630, 500).misfit > 10
