import numpy as np
import pytest
from numpy.polynomial import Polynomial
from pytest import approx
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import make_smoothing_spline

from electrolevel.analysis import smoothing
from electrolevel.analysis.incremental import incremental_matrix
from electrolevel.analysis.profile import ProfileAnalysis
from electrolevel.analysis.sequential import ROTATION, Outputs, polynomial_matrix
from electrolevel.config.sections import MAX_SENSORS
from tests import shapes, trials
from tests.tolerance import CURVATURE_PER_M, DEFLECTION_M

X = np.arange(21) * 12.0


def test_forward_rule_is_exact_for_rigid_beams_laid_end_to_end():
    slopes = np.array([0.01, -0.02, 0.03])
    found = incremental_matrix([1, 3, 6], [0, 1, 3, 6, 10], "forward") @ slopes
    assert found == approx([0, 0.01, 0.03, -0.03, 0.09])


def test_trapezoid_rule_agrees_with_scipy():
    slopes = shapes.dipped(X)[1]
    expected = cumulative_trapezoid(slopes, X, initial=0)
    assert incremental_matrix(X, X, "trapezoid") @ slopes == approx(expected)


@pytest.mark.parametrize(("rule", "order"), [("forward", 1), ("trapezoid", 2)])
def test_rule_converges_at_its_order(rule, order):
    def error(count):
        x = np.linspace(0, 250, count + 1)
        deflection, rotation, _ = shapes.smooth(x)
        return np.abs(incremental_matrix(x, x, rule) @ rotation - deflection).max()

    assert np.log2(error(40) / error(80)) == approx(order, abs=0.05)


@pytest.mark.parametrize("powers", [(0, 2, 3, 4), (0, 1, 2, 3, 4)])
def test_polynomial_is_the_least_squares_fit_in_powers_of_x(powers):
    rotations = shapes.dipped(X)[1]
    design = (X[:, None] / 250) ** np.array(powers)
    expected = design @ np.linalg.lstsq(design, rotations)[0]
    matrix = polynomial_matrix(X, 250, 4, 1 not in powers, Outputs.of((ROTATION, X)))
    assert matrix @ rotations == approx(expected, abs=1e-15)


def test_polynomial_stays_accurate_at_degree_15():
    x = np.linspace(0, 300, 40)
    rotation = Polynomial(np.random.default_rng(0).normal(0, 1e-3, 16), domain=[0, 300])
    found = ProfileAnalysis(x, 300, fit="polynomial", degree=15, hinged=False)(rotation(x))
    assert found.sequential_m[0] == approx(rotation.integ()(x) - rotation.integ()(0), abs=1e-12)


def test_cubic_family_is_scipys_smoothing_spline(monkeypatch):
    monkeypatch.setattr(smoothing, "_SIGNAL_TO_NOISE", np.array([1e3]))
    rotations = shapes.dipped(X)[1]
    fits = smoothing.PenalisedFits(X, 240, False, Outputs.of((ROTATION, X)), cubic_only=True)
    smoother = fits.smoother(np.full(21, True), np.ones(21))
    ours = smoother(np.eye(21))[0]
    # The same smoothing is the one under which the strongest mode shrinks alike.
    bend = 1 / np.linalg.eigvalsh(make_smoothing_spline(X, np.eye(21), lam=1.0)(X))[-3] - 1
    expected = make_smoothing_spline(X, rotations, lam=1e-3 / bend)(X)
    assert np.abs(expected - rotations).max() > 1e-4
    assert ours @ rotations == approx(expected, abs=1e-5)


@pytest.mark.parametrize("shape", [shapes.smooth, shapes.dipped])
def test_defaults_are_within_1_mm_and_3_percent_of_curvature(shape):
    analysis = ProfileAnalysis(X, 250)
    deflection, _, curvature = shape(analysis.stations_m)
    noise = np.random.default_rng(1).normal(0, 1e-5, (400, 21))
    found = analysis(np.vstack([shape(X)[1], shape(X)[1] + noise]))
    worst = np.abs(found.sequential_m - deflection).max(axis=1)
    share = np.sqrt(((found.curvature_per_m - curvature) ** 2).mean(axis=1)) / abs(curvature).max()
    # The noise alone sums to 0.55 mm at the crest, so one draw in ten passes 1 mm by any method.
    assert worst[0] < 1e-3
    assert np.percentile(worst, 85) < 1e-3
    assert np.percentile(share, 99) < 0.03


def test_auto_fit_does_not_jump_as_a_dip_grows():
    depths = np.linspace(0, 0.004, 2001)[:, None]
    noise = np.random.default_rng(2).normal(0, 1e-5, 21)
    rotations = shapes.smooth(X)[1] + depths * shapes.bell(X, 1, 150, 22)[1] + noise
    steps = np.abs(np.diff(ProfileAnalysis(X, 250)(rotations).sequential_m, axis=0))
    assert steps.max() < 10 * (depths[1, 0] - depths[0, 0])


@pytest.mark.parametrize("fit", [{}, {"fit": "spline"}, {"fit": "polynomial", "degree": 6}])
def test_result_of_a_scan_does_not_depend_on_its_company(fit):
    chance = np.random.default_rng(3)
    rotations = shapes.dipped(X)[1] + chance.normal(0, 1e-5, (300, 21))
    rotations[chance.random(rotations.shape) < 0.002] = np.nan
    analysis = ProfileAnalysis(X, 250, bending_m=[82], **fit)
    together = vars(analysis(rotations))
    for rows in (*([row] for row in range(0, 300, 17)), range(3, 10), range(299, 0, -1)):
        for name, apart in vars(analysis(rotations[rows])).items():
            is_deflection = name.startswith(("incremental", "sequential", "fine_sequential"))
            tolerance = DEFLECTION_M if is_deflection else CURVATURE_PER_M
            assert np.abs(apart - together[name][rows]).max() < tolerance, name


def test_band_widens_where_a_sensor_is_missing():
    rotations = np.tile(shapes.dipped(X)[1], (2, 1))
    rotations[1, 12] = np.nan
    found = ProfileAnalysis(X, 250)(rotations)
    # The gap's middle is where its mean curvature applies, so it is the edges that suffer.
    assert np.all(found.curvature_sd_per_m[1, [11, 13]] > found.curvature_sd_per_m[0, [11, 13]])
    assert np.all(found.sequential_sd_m[1, 12:] > found.sequential_sd_m[0, 12:])


def test_band_of_a_crude_method_covers_its_bias():
    analysis = ProfileAnalysis(X, 250, rule="forward", fit="polynomial", degree=6)
    found, truth = analysis(shapes.dipped(X)[1]), shapes.dipped(analysis.stations_m)[0]
    assert np.abs(found.incremental_m - truth).max() == approx(0.042, abs=0.001)
    assert np.abs(found.sequential_m - truth).max() == approx(0.010, abs=0.001)
    assert np.all(np.abs(found.incremental_m - truth) <= 1.96 * found.incremental_sd_m)
    assert np.all(np.abs(found.sequential_m - truth) <= 1.96 * found.sequential_sd_m)


def test_noise_alone_gives_the_band_of_a_random_walk():
    rotations = np.random.default_rng(4).normal(0, 1e-5, (500, 21))
    found = ProfileAnalysis(X, 250)(rotations)
    assert np.median(found.sequential_sd_m[:, -1]) == approx(1e-5 * 250 / 21**0.5, rel=0.1)


def test_95_percent_band_holds_the_truth_90_to_99_percent_of_the_time():
    held = np.mean([trials.coverage(kind, 40, seed=11) for kind in trials.KINDS], axis=0)
    assert np.all((held > 0.90) & (held < 0.99)), held


@pytest.mark.parametrize("hinged", [True, False])
@pytest.mark.parametrize("fit", [{}, {"fit": "spline"}, {"fit": "polynomial", "degree": 3}])
def test_hinged_crest_has_no_moment_and_suits_a_beam_pinned_there(hinged, fit):
    analysis = ProfileAnalysis(X, 250, hinged=hinged, hinged_crest=True, **fit)
    deflection, _, curvature = shapes.sag(analysis.stations_m, 0.3, 250)
    noisy = shapes.sag(X, 0.3, 250)[1] + np.random.default_rng(5).normal(0, 1e-5, 21)
    found = analysis(noisy)
    assert found.curvature_per_m[0, -1] == approx(0, abs=1e-15)
    assert found.sequential_m[0] == approx(deflection, abs=1e-3)
    assert found.curvature_per_m[0] == approx(curvature, abs=0.15 * np.abs(curvature).max())


@pytest.mark.parametrize("count", [21, 41, 42, 43, 80, MAX_SENSORS])
@pytest.mark.parametrize("hinged", [True, False])
def test_any_number_of_sensors_gives_the_shape_within_its_band(count, hinged):
    x = np.linspace(0, 250, count)
    deflection, rotation = shapes.dipped(x)[:2]
    noise = np.random.default_rng(count).normal(0, 1e-5, (40, count))
    found = ProfileAnalysis(x, 250, hinged=hinged)(rotation + noise)
    errors = np.abs(found.sequential_m - deflection)
    assert np.median(errors.max(axis=1)) < 0.001
    assert np.mean(errors[:, 1:] < 1.96 * found.sequential_sd_m[:, 1:]) > 0.85
