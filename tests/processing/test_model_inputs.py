"""Wrong levels, units, baselines and references must not give a wrong number that looks right."""

from dataclasses import replace

import pytest
from pytest import approx

from electrolevel.alarms.watch import evaluate
from electrolevel.times import DAY_US
from tests.alarms.rig import listed, never_stale, of_quantity, verdict
from tests.continuum import PLINTH, reference_dam
from tests.processing.test_continuum_model import dam_of, forecast, site_of, state, when
from tests.sites import START


def changed(column, rows, value):
    dam = dam_of()
    values = getattr(dam, column).copy()
    values[rows] = value(values[rows])
    return replace(dam, **{column: values})


def watched(site, dam, **rule):
    site.settings["alarms"] = {"rules": {"rule": rule}, "maintenance_after": "0s"}
    never_stale(site).process()
    with site.open() as store:
        evaluate(store, site.load().site, START + int(dam.days[-1]) * DAY_US)
    return site


@pytest.mark.parametrize("count", [2, 3])
def test_level_that_the_slab_does_not_bear_out_is_not_remembered(tmp_path, count):
    row, full = dam_of().row_at(0.8), dam_of().full
    dam = changed("levels_m", slice(row - 8, row - 8 + count), lambda _: dam_of().levels_m[full])
    site = site_of(tmp_path, dam, slice(row + 1))
    site.process()
    found = forecast(site, "--level-m", dam.levels_m[full])["forecast_deflection_mm"]
    assert found == approx(1000 * dam.deflections_m[full].max(), rel=0.07)


@pytest.mark.parametrize(
    ("column", "rows", "value", "why"),
    [
        ("levels_m", -1, lambda _: 0, "jumped while the slab stood still"),
        ("levels_m", slice(None), lambda levels: levels / 0.3048, "far above the crest"),
        ("levels_m", slice(None), lambda levels: levels - PLINTH, "does not fit"),
        ("rotations_rad", slice(None), lambda rotations: rotations / 1000, "sensors' units"),
    ],
)
def test_wrong_level_or_unit_gives_its_reason_and_no_number(tmp_path, column, rows, value, why):
    dam = changed(column, rows, value)
    site = watched(site_of(tmp_path, dam), dam, departure_mm={"alert": 25})
    model = state(site)["model"]
    assert (model["forecast_deflection_mm"], model["departure_mm"]) == (None, None)
    assert why in model["reason"]
    assert why in of_quantity(site, "unproven")[0]["detail"]


def test_spike_at_the_reference_does_not_stay_in_the_departure(tmp_path):
    row = dam_of().full + 10
    dam = changed("rotations_rad", (row, 7), lambda rotation: rotation + 3e-3)
    site = site_of(tmp_path, dam, reference=when(dam, row))
    site.process()
    assert abs(state(site)["model"]["departure_mm"]) < 0.05 * 1000 * dam.deflections_m[-1].max()


def test_late_baseline_cannot_prove_that_the_slab_is_uncracked(tmp_path):
    dam = dam_of()
    site = site_of(tmp_path, dam)
    site.section["baseline"] = when(dam, dam.full + 5)
    watched(site, dam, moment_ratio={"alert": 1})
    assert state(site)["quality"] == "suspect"
    assert "already bent" in of_quantity(site, "unproven")[0]["detail"]
    assert verdict(site) == "unknown"


def test_departure_is_not_called_within_its_limit_before_the_reference(tmp_path):
    dam = dam_of()
    site = watched(
        site_of(tmp_path, dam, reference="2204-01-01"), dam, departure_mm={"alert": 0.01}
    )
    assert [each["quantity"] for each in listed(site, "history")] == ["unproven"]
    assert verdict(site) == "unknown"
    assert "is in the future" in site.run("check").err


def test_forecast_from_an_old_profile_says_so(tmp_path):
    dam = changed("levels_m", slice(-20, None), lambda _: float("nan"))
    site = site_of(tmp_path, dam)
    site.process()
    found = forecast(site, "--level-m", dam_of().levels_m.max())
    assert (found["quality"], "an old one" in found["reason"]) == ("suspect", True)


@pytest.mark.parametrize("name", ["healthy-1", "healthy-2"])
def test_springs_that_bend_wildly_between_the_sensors_give_no_number(tmp_path, name):
    dam = reference_dam(name)
    site = site_of(tmp_path, dam, [0, -1], kind="springs")
    site.process()
    assert state(site)["model"]["forecast_deflection_mm"] is None
