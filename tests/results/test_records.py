import json

import numpy as np
from pytest import approx

from electrolevel.config.alarms import QUANTITIES as RULE_KEYS
from electrolevel.results import groups, records
from electrolevel.results.columns import Facts, column
from electrolevel.results.quantities import QUANTITIES, Quantity
from tests.reports.reading import report, report_figures
from tests.web.serving import figures, served, tilting_site


def test_every_key_of_a_rule_is_in_the_table():
    assert set(RULE_KEYS) <= QUANTITIES.keys()


def test_column_that_was_not_stored_reads_as_no_value():
    block = records.ProfileBlock(np.zeros(2, [("time_us", "<i8")]), Facts(stations_m=[0, 5, 9]))
    assert np.isnan(block.sequential_m).all()
    assert (block.sequential_m.shape, records.Profile(block, 0).remarks) == ((2, 3), 0)


def test_new_quantity_leaves_old_results_outdated_and_then_appears_everywhere(
    tmp_path, monkeypatch
):
    site = tilting_site(tmp_path)
    added = column("<f4", plotted=True)
    added.__set_name__(records.ProfileColumns, "crest_m")
    monkeypatch.setattr(records.ProfileColumns, "crest_m", added, raising=False)
    monkeypatch.setattr(groups, "METHOD", "with the new column")
    monkeypatch.setattr("electrolevel.results.queries.METHOD", groups.METHOD)
    quantity = Quantity("crest_mm", "mm", "Crest", lambda profile: 1000 * profile.crest_m)
    monkeypatch.setitem(QUANTITIES, quantity.name, quantity)

    def newest():
        return json.loads(site.run("status", "--json").out)["sections"][0]

    assert (newest()["crest_mm"], newest()["outdated"]) == (None, True)
    assert "made by an older release" in report(site)

    def stored(block, real=records.ProfileBlock.stored):
        block.crest_m = block.sequential_m[:, -1]
        return real(block)

    monkeypatch.setattr(records.ProfileBlock, "stored", stored, raising=False)
    site.run("process")
    assert (newest()["crest_mm"], newest()["outdated"]) == (approx(300), False)
    assert list(site.profiles()[-1].items())[-1] == ("crest_mm", "300.0")
    assert "Crest (mm)" in [axes.get_ylabel() for axes in report_figures(site)[2].axes]
    with served(site) as client:
        expected = approx([0, 100, 200, 300])
        assert figures(client.get("section?name=A"))["crest_mm"]["data"][0]["y"] == expected
        assert (
            client.get("api/v1/section-history?section=A").json()["crest_mm"]["values"] == expected
        )
