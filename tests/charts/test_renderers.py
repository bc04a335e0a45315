"""Both renderers against the closed form of a tapered slab.

The deflection is w = a·x·(1 − x²/L²), so the curvature is −6·a·x/L². The thickness h falls in a
straight line, the stiffness is E·h³/12, and the cracking moment is 0.2586·h²·ftk.
"""

import json
from dataclasses import dataclass

import numpy as np
import pytest
from pytest import approx

from tests.reports.reading import report_figures
from tests.sites import TrialSite, numbers
from tests.web.serving import figures, served

LENGTH_M, SLOPE, MODULUS_KPA, STRENGTH_KPA, LIMIT_MM = 100, 0.004, 25e6, 2000, 120
SLAB = {"thickness_m": [0.8, 0.3], "fck_mpa": 25, "modulus_mpa": 25_000, "tensile_strength_mpa": 2}


def thickness_m(x):
    return 0.8 - 0.5 * x / LENGTH_M


def deflection_mm(x):
    return 1000 * SLOPE * x * (1 - (x / LENGTH_M) ** 2)


def moment_knm(x):
    return MODULUS_KPA * thickness_m(x) ** 3 / 12 * -6 * SLOPE * x / LENGTH_M**2


def cracking_knm(x):
    return 0.2586 * thickness_m(x) ** 2 * STRENGTH_KPA


@dataclass
class Drawn:
    """What a renderer shows of one chart. The first curve and band are the newest profile's."""

    curves: list
    band: np.ndarray
    limits: list


def by_plotly(site):
    with served(site) as client:
        found = figures(client.get("section?name=A"))
    for key in ("deflection", "moment"):
        band, *curves = (np.array([each["x"], each["y"]]) for each in found[key]["data"])
        yield Drawn(curves, band, [shape["y0"] for shape in found[key]["layout"]["shapes"]])


def by_matplotlib(site):
    for axes in report_figures(site)[1].axes:
        curves = [line.get_xydata().T for line in axes.lines if line.get_label() != "_limit"]
        limits = [line.get_ydata()[0] for line in axes.lines if line.get_label() == "_limit"]
        yield Drawn(curves, axes.collections[0].get_paths()[0].vertices.T, limits)


@pytest.fixture
def site(tmp_path):
    fit = {"fit": "polynomial", "degree": 2}
    site = TrialSite(tmp_path, range(0, 101, 10), slab=dict(SLAB), sequential=fit)
    site.settings["alarms"] = {"rules": {"face": {"deflection_mm": {"alert": LIMIT_MM}}}}
    site.add([0, 24], [0 * site.x_m, SLOPE * (1 - 3 * (site.x_m / LENGTH_M) ** 2)])
    site.run("process")
    return site


@pytest.mark.parametrize("renderer", [by_plotly, by_matplotlib])
def test_plotted_deflection_moment_band_and_limits_are_the_closed_form(site, renderer):
    deflection, moment = renderer(site)
    x, y = deflection.curves[0]
    assert len(x) > 50
    assert y == approx(deflection_mm(x), abs=0.01)
    assert moment.curves[0][1] == approx(moment_knm(x), abs=0.01)
    assert deflection.limits == [LIMIT_MM]
    upper, lower = (curve[1] for curve in moment.curves[-2:])
    assert (upper, lower) == (approx(cracking_knm(x), rel=1e-3), approx(-upper))
    rows = site.profile(24)
    for drawn, exact, column in (
        (deflection, deflection_mm, "deflection_sd_mm"),
        (moment, moment_knm, "moment_sd_knm"),
    ):
        for x_m, sd in zip(site.x_m[1:], numbers(rows, column)[1:], strict=True):
            ends = drawn.band[1][np.isclose(drawn.band[0], x_m)] - exact(x_m)
            assert (ends.min(), ends.max()) == approx((-1.96 * sd, 1.96 * sd), rel=0.01)


@pytest.mark.parametrize("renderer", [by_plotly, by_matplotlib])
def test_outdated_profile_is_drawn_as_it_was_computed(site, renderer):
    site.section["slab"]["thickness_m"] = 1.5
    site.section["sequential"] = {"fit": "polynomial", "degree": 0}
    deflection, moment = renderer(site)
    x, y = moment.curves[0]
    assert y == approx(moment_knm(x), abs=0.01)
    assert deflection.curves[0][1] == approx(deflection_mm(x), abs=0.01)


def test_peak_moment_takes_the_stiffness_at_the_peak(site):
    # The ratio goes with x·h, which is largest at 80 m.
    [section] = json.loads(site.run("status", "--json").out)["sections"]
    assert section["max_moment_ratio_x_m"] == 80
    assert section["moment_knm"] == approx(moment_knm(80), rel=1e-4)
    assert section["max_moment_ratio"] == approx(-moment_knm(80) / cracking_knm(80), rel=1e-3)
