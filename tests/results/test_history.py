import numpy as np
import pytest
from pytest import approx

from electrolevel.results import history
from electrolevel.results.curves import curves_of
from electrolevel.results.quantities import DEFLECTION
from electrolevel.results.queries import results_of
from electrolevel.spans import ALWAYS
from tests import shapes
from tests.sites import HOUR, START, TrialSite

COUNT = 20_000


@pytest.fixture(scope="module")
def long_site(tmp_path_factory):
    site = TrialSite(tmp_path_factory.mktemp("long"), [0, 50, 100])
    rotations = np.outer(1e-3 * np.sin(np.arange(COUNT) / 900), np.ones(3))
    rotations[7777], rotations[12_345], rotations[3000:3400] = 9e-3, -8e-3, np.nan
    site.add(range(COUNT), 0.5 + rotations)
    site.process()
    with site.open() as store:
        yield store, results_of(store, site.load().site)[0], rotations


@pytest.mark.parametrize("hours", [(0, COUNT), (2500, 19_001), (7000, 13_000)])
def test_thinning_keeps_peaks_near_their_times_and_stays_in_the_span(long_site, hours):
    store, results, _ = long_site
    span = (START + hours[0] * HOUR, START + hours[1] * HOUR)
    raw, rotation = history.sensor_history(results, "S1", span)
    deflection = history.section_history(results, span).traces[DEFLECTION]
    channel = history.channel_history(store, "S1", span)
    cases = [
        (raw, 0.509, 0.492),
        (channel, 0.509, 0.492),
        (rotation, 9, -8),
        (deflection, 900, -800),
    ]
    for trace, high, low in cases:
        hour = (trace.times_us - START) / HOUR
        assert trace.thinned
        assert 200 < len(hour) <= history.MOST_POINTS
        assert hours[0] <= hour[0] < hour[-1] < hours[1]
        assert (np.nanmax(trace.values), np.nanmin(trace.values)) == approx((high, low), rel=1e-6)
        assert hour[[np.nanargmax(trace.values), np.nanargmin(trace.values)]] == approx(
            [7777, 12_345], abs=64
        )
        assert np.isnan(trace.values).any() == (hours[0] < 3000)


def test_short_span_gives_every_point(long_site):
    _, results, rotations = long_site
    _, trace = history.sensor_history(results, "S0", (START, START + 500 * HOUR))
    assert (trace.values, trace.thinned) == (approx(1000 * rotations[:500, 0]), False)


def test_curves_from_another_date_are_the_difference_of_the_shapes(tmp_path):
    x = np.arange(21) * 12.0
    site = TrialSite(tmp_path, x, 250, slab={"thickness_m": 0.5, "fck_mpa": 25})
    site.add([0, 1, 2], [0 * x, shapes.smooth(x)[1], shapes.dipped(x)[1]])
    site.process()
    with site.open() as store:
        [results] = results_of(store, site.load().site)
        _, before, after = results.profiles(ALWAYS)
    whole, since = curves_of(results, after), curves_of(results, after, before)
    on_stations = np.isin(whole.x_m, after.facts.stations_m)
    assert whole.sequential_mm[on_stations] == approx(1000 * after.sequential_m, abs=0.01)
    dip = 1000 * shapes.bell(since.x_m, 0.03, 150, 22)
    assert since.sequential_mm == approx(dip[0], abs=0.3)
    assert since.fitted_rotation_mrad == approx(dip[1], abs=0.05)
    assert since.moment_knm == approx(whole.moment_knm)
