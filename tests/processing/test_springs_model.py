import json

import numpy as np
import pytest
from numpy.polynomial import Polynomial
from pytest import approx

from electrolevel.analysis.openings import fem
from electrolevel.config.sections import HOLE_RATIOS
from tests import springs
from tests.command import electrolevel
from tests.sites import TrialSite, at, numbers
from tests.springs import CREST, FACE, LENGTH, PLINTH
from tests.tolerance import assert_same_results

X = np.arange(21) * 12.0 + 2
SOUND = springs.SUPPORTS["by depth"](FACE.x_m)
WEAK = SOUND * springs.ZONES["bell"](FACE.x_m - 110) ** 0.4
LEVELS = [500, 500.1, 560, 600, 620, 620]


def filled_site(folder, days=range(6), **model):
    """A scan a day as the reservoir rises; on the last day a zone has lost support."""
    site = TrialSite(folder, X, LENGTH, slab={"thickness_m": [0.75, 0.3], "fck_mpa": 25})
    site.gauge("level", unit="m")
    site.settings["reservoir"] = "level"
    site.section["model"] = {"plinth_elevation_m": PLINTH, "crest_elevation_m": CREST, **model}
    if "support_kn_m3" not in model:
        site.section["model"]["kind"] = "springs"
    add_days(site, days)
    return site


def add_days(site, days):
    for day in days:
        true = FACE.shape(LEVELS[day], WEAK if day == 5 else SOUND).at(X).rotation_rad
        site.add([24 * day], true + np.random.default_rng(day).normal(0, 1e-5, 21))
        site.add([24 * day], [LEVELS[day]], "level")


def fit_of(site, day):
    return site.run("export", "model", "--from", at(24 * day), "--to", at(24 * day)).rows


def state(site):
    return json.loads(site.run("status", "--json").out)["sections"][0]


def test_support_is_exported_below_the_water_line_and_disowned_above(tmp_path):
    site = filled_site(tmp_path)
    site.process()
    rows = fit_of(site, 4)
    x, support = numbers(rows, "x_m"), numbers(rows, "support_kn_m3")
    middle = (x > 20) & (x < 177)
    assert support[middle] == approx(np.interp(x[middle], FACE.x_m, SOUND), rel=0.05)
    dry = [row for row in rows if float(row["x_m"]) > 197]
    assert {(r["support_kn_m3"], r["reason"][:20]) for r in dry} == {("", "above the water line")}
    full = FACE.shape(CREST, SOUND).at(x).deflection_m
    assert numbers(rows, "forecast_mm").max() == approx(1000 * full.max(), rel=0.03)
    assert (fit_of(site, 1)[0]["quality"], fit_of(site, 1)[0]["forecast_mm"]) == ("missing", "")
    assert "it knows no creep" in site.run("status").out


def test_loss_of_support_shows_against_the_reference(tmp_path):
    site = filled_site(tmp_path, reference=at(96))
    site.process()
    found = state(site)["model"]
    more = 1000 * (FACE.shape(620, WEAK).deflection_m - FACE.shape(620, SOUND).deflection_m).max()
    assert found["weakest_x_m"] == approx(110, abs=6)
    assert found["weakest_support_ratio"] == approx(0.5**0.4, abs=0.03)
    assert (found["departure_mm"], found["departure_x_m"]) == (approx(more, rel=0.1), 110)


def test_design_support_gives_the_expected_profile(tmp_path):
    site = filled_site(tmp_path, support_kn_m3=[6000, 2000])
    site.process()
    rows = fit_of(site, 3)
    expected = FACE.shape(600, springs.SUPPORTS["linear"](FACE.x_m)).at(numbers(rows, "x_m"))
    assert numbers(rows, "expected_mm") == approx(1000 * expected.deflection_m, abs=0.3)


def test_forecast_for_a_named_level_and_time(tmp_path):
    site = filled_site(tmp_path)
    assert "process" in site.run("forecast", "--level-m", 640, status=2).err
    site.process()
    found = json.loads(site.run("forecast", "--level-m", 640, "--at", at(80), "--json").out)["A"]
    true = FACE.shape(640, SOUND)
    assert found["time"] == at(72)
    assert found["forecast_deflection_mm"] == approx(1000 * true.deflection_m.max(), rel=0.05)
    assert "is not on the face" in site.run("forecast", "--level-m", 140, status=2).err


def test_fits_follow_arrivals_and_edits_as_a_fresh_run_would(tmp_path):
    def fits():
        return [row | {"settings": ""} for row in site.run("export", "model").rows]

    site = filled_site(tmp_path, days=[0, 2], reference=at(72), every="2d")
    site.process()
    assert "nothing could be fitted at the reference time" in state(site)["model"]["reason"]
    for day in (5, 4, 3, 1):
        add_days(site, [day])
        site.process()
    site.section["model"]["forecast_level_m"] = 640
    assert site.process() == 0
    piecemeal = fits()
    site.process(everything=True)
    assert_same_results(piecemeal, fits(), most_digits=6)
    assert {row["forecast_level_m"] for row in piecemeal} == {"640.0"}
    assert len({row["time"] for row in piecemeal}) == 4
    del site.section["model"]
    site.process()
    assert (fits(), state(site)["model"]) == ([], None)


def test_opening_gets_the_stress_of_the_closed_form_moment_and_shear(tmp_path):
    rotation = Polynomial([4e-3, 0, -9e-7, 2e-9])
    site = TrialSite(
        tmp_path,
        X,
        LENGTH,
        slab={"thickness_m": [0.75, 0.3], "fck_mpa": 25},
        sequential={"fit": "polynomial", "degree": 3},
        openings={"duct": {"x_m": 82, "diameter_m": 0.3}},
    )
    site.add([0, 1], [0 * X, rotation(X)])
    site.process()
    moment = springs.stiffness(Polynomial([0, 1])) * rotation.deriv()
    row = site.run("export", "openings").rows[1]
    assert float(row["moment_knm"]) == approx(moment(82), rel=1e-5)
    assert float(row["shear_kn"]) == approx(moment.deriv()(82), rel=1e-5)
    sizes = ("--height-m", 0.6, "--diameter-m", 0.3, "--thickness-m", 1)
    loads = ("--moment-knm", moment(82), "--shear-kn", moment.deriv()(82))
    alone = json.loads(electrolevel("opening", *sizes, *loads, "--json").out)
    [found] = state(site)["openings"]
    assert found["hole_stress_kpa"] == approx(alone["hole_stress_kpa"], rel=1e-4)
    assert found["stress_ratio"] == approx(alone["edge_stress_kpa"] / 2200, rel=1e-4)
    assert "duct" in site.run("status").out


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("openings", {"duct": {"x_m": 246, "diameter_m": 0.3}}, "does not fit a slab 0.3 m thick"),
        ("model", {"plinth_elevation_m": 0, "crest_elevation_m": 650}, "than the face is long"),
        ("slab", None, 'Add its "slab"'),
    ],
)
def test_impossible_settings_are_named(tmp_path, key, value, words):
    site = filled_site(tmp_path, days=[])
    site.section[key] = value
    assert words in site.run("check", status=2).err


def test_site_file_allows_the_holes_that_the_elements_resolve():
    assert HOLE_RATIOS == (fem.SMALLEST_RATIO, fem.LARGEST_RATIO)
