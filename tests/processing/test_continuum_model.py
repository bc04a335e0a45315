import json
import subprocess
import sys
from functools import cache

import numpy as np
import pytest
from pytest import approx

from electrolevel.analysis.voids import cracking_void_m
from tests.continuum import PLINTH, reference_dam, trial_dam
from tests.sites import TrialSite, at, numbers
from tests.tolerance import assert_same_results
from tests.web.serving import served


@cache
def dam_of():
    return trial_dam(500, years=2, element_m=4, step_days=4)


def site_of(folder, dam, rows=slice(None), **model):
    slab = {"thickness_m": list(dam.section.thickness_m), "fck_mpa": 25, "modulus_mpa": 30_000}
    site = TrialSite(folder, dam.sensors_m, dam.section.length_m, slab=slab)
    site.gauge("level", unit="m")
    site.settings["reservoir"] = "level"
    crest_m = PLINTH + dam.section.height_m
    model = {"plinth_elevation_m": PLINTH, "crest_elevation_m": crest_m, "every": "300d"} | model
    site.section["model"] = model
    add_rows(site, dam, rows)
    return site


def add_rows(site, dam, rows, scale=1):
    hours = (24 * dam.days[rows]).tolist()
    site.add(hours, scale * dam.rotations_rad[rows])
    site.add(hours, dam.levels_m[rows], "level")


def when(dam, row):
    return at(24 * dam.days[row])


def forecast(site, *options):
    return json.loads(site.run("forecast", *options, "--json").out)["A"]


def state(site):
    return json.loads(site.run("status", "--json").out)["sections"][0]


def test_forecast_uses_no_reading_after_its_time(tmp_path):
    dam, row = dam_of(), dam_of().row_at(0.7)
    site = site_of(tmp_path, dam, slice(row + 1))
    site.process()
    options = "--level-m", dam.levels_m[dam.full], "--at", when(dam, row)
    early = forecast(site, *options)
    true_mm = 1000 * dam.deflections_m[dam.full].max()
    assert early["forecast_deflection_mm"] == approx(true_mm, rel=0.07)
    assert (early["kind"], early["quality"], early["weak_zone"]) == ("continuum", "good", False)
    share = 100 * dam.deflections_m[row].max() / dam.section.height_m
    assert early["deflection_percent_of_height"] == approx(share, rel=0.03)
    add_rows(site, dam, slice(row + 1, None))
    site.process()
    late = forecast(site, *options)
    figures = [name for name, value in early.items() if isinstance(value, float)]
    assert [late[name] for name in figures] == approx([early[name] for name in figures], rel=1e-3)


def test_forecast_starts_from_what_was_measured_and_creeps_until_a_date(tmp_path):
    dam, row = dam_of(), dam_of().full + 73
    site = site_of(tmp_path, dam, slice(row + 1))
    site.process()
    level = "--level-m", dam.levels_m[row]
    now_mm = forecast(site, *level)["forecast_deflection_mm"]
    assert now_mm == approx(state(site)["max_deflection_mm"], abs=0.02)
    dated = forecast(site, *level, "--on", when(dam, -1))
    crept_mm = 1000 * (dam.deflections_m[-1].max() - dam.deflections_m[row].max())
    assert dated["forecast_deflection_mm"] - now_mm == approx(crept_mm, rel=0.5)
    assert dated["forecast_time"] == when(dam, -1)
    assert "over five years ahead" in site.run("forecast", *level, "--on", "2060-01-01").out
    assert "before the last profile" in site.run("forecast", *level, "--on", at(0), status=2).err
    site.section["model"]["kind"] = "springs"
    site.process()
    assert "knows no creep" in site.run("forecast", *level, "--on", "2060-01-01", status=2).err


def test_departure_is_zero_at_the_reference_and_small_years_later(tmp_path):
    dam = dam_of()
    site = site_of(tmp_path, dam, slice(dam.full + 1), reference=when(dam, dam.full))
    site.process()
    assert state(site)["model"]["departure_mm"] == approx(0, abs=0.001)
    add_rows(site, dam, slice(dam.full + 1, None))
    site.process()
    assert abs(state(site)["model"]["departure_mm"]) < 30 * dam.deflections_m[-1].max()
    rows = site.run("export", "model", "--from", when(dam, -1)).rows
    x_m, voids_m = numbers(rows, "x_m")[:9], numbers(rows, "cracking_void_m")[:9]
    pressure_kpa = 9.81 * dam.section.height_m * (1 - x_m / dam.section.length_m)
    expected_m = cracking_void_m(pressure_kpa, dam.stiffness_knm2(x_m), dam.cracking_knm(x_m))
    assert voids_m == approx(expected_m, rel=0.02)
    assert numbers(rows, "sensor_spacing_m") == approx(np.diff(dam.sensors_m)[0], rel=1e-3)


def test_late_scans_change_later_fits_as_a_fresh_run_would(tmp_path):
    def fits():
        return [row | {"settings": ""} for row in site.run("export", "model").rows]

    dam, part = dam_of(), dam_of().row_at(0.8)
    site = site_of(tmp_path, dam, np.r_[:part, dam.full + 30 : dam.full + 40], every="90d")
    site.process()
    before = fits()
    add_rows(site, dam, slice(part, dam.full + 1))
    site.process()
    piecemeal = fits()
    assert piecemeal[-1]["forecast_mm"] != before[-1]["forecast_mm"]
    site.process(everything=True)
    assert_same_results(piecemeal, fits(), most_digits=6)


@pytest.mark.parametrize("kind", ["continuum", "springs"])
def test_model_that_does_not_fit_gives_no_number_and_no_all_clear(tmp_path, kind):
    dam = dam_of()
    site = site_of(tmp_path, dam, slice(0), kind=kind)
    add_rows(site, dam, slice(dam.row_at(0.7)), scale=-1 if kind == "continuum" else 1)
    site.settings["alarms"] = {"rules": {"departure": {"departure_mm": {"alert": 100}}}}
    site.process()
    model = state(site)["model"]
    assert (model["quality"], "does not fit" in model["reason"]) == ("missing", True)
    figures = "departure_mm", "weakest_support_ratio", "forecast_deflection_mm", "weak_zone"
    assert [model[name] for name in figures] == [None] * 4
    with served(site) as client:
        assert "Section A: the model does not fit" in client.get("/").text


def test_narrow_bend_is_a_lower_bound_wherever_the_ratio_is_shown(tmp_path):
    dam = dam_of()
    site = site_of(tmp_path, dam, slice(dam.full))
    bent = dam.rotations_rad[dam.full] + 0.002 * (np.arange(len(dam.sensors_m)) == 8)
    site.add([24 * dam.days[dam.full]], bent)
    site.add([24 * dam.days[dam.full]], [dam.levels_m[dam.full]], "level")
    site.settings["alarms"] = {"rules": {"cracking": {"moment_ratio": {"alert": 5}}}}
    site.process()
    found = state(site)
    assert found["narrow_bend_x_m"] == approx(dam.sensors_m[8], abs=7)
    assert (found["quality"], "lower bound" in found["reason"]) == ("suspect", True)
    shown = f"{found['max_moment_ratio']:.2f} ± {found['max_moment_ratio_sd']:.2f}"
    assert f">= {shown}" in site.run("status").out
    rows = site.profile(24 * dam.days[dam.full])
    marked = [row for row in rows if "lower bound" in row["reason"]]
    assert numbers(marked, "x_m") == approx([dam.sensors_m[8]] * 2, abs=13)
    assert (numbers(marked, "moment_ratio_sd") > 0).all()
    with served(site) as client:
        assert f"≥ {shown}" in client.get("/section?name=A").text
        assert "Section A: the cracking ratio is a lower bound" in client.get("/").text


def test_design_support_needs_the_springs(tmp_path):
    site = site_of(tmp_path, dam_of(), slice(0), support_kn_m3=4000)
    site.section["model"]["kind"] = "continuum"
    assert "is for springs only" in site.run("check", status=2).err


def test_site_without_a_model_loads_none_of_it(tmp_path):
    site = site_of(tmp_path, dam_of(), slice(5))
    del site.section["model"]
    site.save()
    command = [sys.executable, "-X", "importtime", "-m", "electrolevel", "process", "-c", site.path]
    imported = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert "analysis.profile" in imported
    assert [name for name in ("rockfill", "wavelet", "scipy", "skfem") if name in imported] == []


@pytest.mark.parametrize(("name", "zone_m"), [("healthy-2", None), ("soft-90", 90)])
def test_dam_from_another_program(tmp_path, name, zone_m):
    dam = reference_dam(name)
    site = site_of(tmp_path, dam, slice(dam.row_at(0.7) + 1))
    site.process()
    found = forecast(site, "--level-m", 637)
    true_mm = 1000 * dam.deflections_m[dam.full].max()
    assert found["forecast_deflection_mm"] == approx(true_mm, rel=0.07)
    assert found["forecast_moment_ratio"] == approx(dam.cracking_ratio(dam.full), rel=0.15)
    assert found["weak_zone"] == bool(zone_m)
    assert zone_m is None or found["weakest_x_m"] == approx(zone_m, abs=15)
