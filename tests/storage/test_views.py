"""The SQL views of results and alarms, in both databases."""

import json
import re
from pathlib import Path

import numpy as np
import psycopg
import pytest
from pytest import approx

from electrolevel.storage import scan_store
from tests.alarms.rig import move, watched_site
from tests.sites import HOUR, START, TrialSite, at
from tests.views import assert_views_match_exports, query

X = np.arange(10, 100, 10.0)
SLAB = {"thickness_m": 0.5, "fck_mpa": 25}
DASHBOARD = Path(__file__).parents[2] / "examples" / "grafana_dashboard.json"


def bowed(scale):
    return scale * np.cos(np.pi * X / 100)


@pytest.fixture
def site(tmp_path, database_url):
    """Hour by hour: no movement, a rigid turn, a bow, a crack, a narrow bend, dead sensors."""
    made = TrialSite(tmp_path, X, 100, database_url, slab=SLAB)
    made.gauge("level", unit="m")
    made.settings["reservoir"] = "level"
    kinked = np.where(X == 50, 8e-3, 0)
    dead = [np.where(last >= X, np.nan, bowed(-2e-3)) for last in (10, 80)]
    made.add(range(7), [0 * X, 0 * X + 1e-3, bowed(3e-3), bowed(0.04), kinked, *dead])
    made.add([0, 1, 2], [612.345, 4100.001, -3.5], "level")
    made.enter((7.000000123, "S2", 1e-3))
    made.process()
    return made


def test_rigid_turn_deflects_by_x_times_the_angle(site):
    rows = query(site, f"SELECT * FROM profiles WHERE time_us = {START + HOUR} ORDER BY x_m")
    assert [row["sensor"] for row in rows] == [None, *site.names, None]
    assert [row["deflection_mm"] for row in rows] == approx([0, *X, 100], abs=1e-3)
    assert [row["moment_knm"] for row in rows] == approx([0] * 11, abs=1e-3)


def test_views_agree_with_the_exports_and_with_status(site):
    assert_views_match_exports(site)
    history = query(site, "SELECT * FROM section_history ORDER BY time_us")
    assert [row["quality"] for row in history] == ["good"] * 3 + ["suspect"] * 3 + ["missing"]
    assert [row["level_m"] for row in history[:3]] == [612.345, 4100.001, -3.5]
    # A half cosine of amplitude a peaks at a·L/π.
    assert history[2]["max_deflection_mm"] == approx(300 / np.pi, abs=0.3)
    assert (history[6]["max_deflection_mm"], history[6]["max_moment_ratio"]) == (None, None)
    site.add([9], bowed(-0.02))
    site.process()
    [state] = json.loads(site.run("status", "--json").out)["sections"]
    newest = query(site, "SELECT * FROM section_history ORDER BY time_us")[-1]
    for name in ("max_deflection_mm", "max_moment_ratio", "quality"):
        assert newest[name] == approx(state[name], abs=1e-3)


def test_views_follow_corrections_edits_and_withdrawals(site, monkeypatch):
    monkeypatch.setattr(scan_store, "READINGS_PER_CHUNK", 30)
    site.run("correct", "S4", "--at", at(4), "--value", 0, "--note", "a typo")
    period = "--from", at(2), "--to", at(3), "--note", "wrong zone"
    site.run("imports", "withdraw", "--device", "logger", *period)
    site.process()
    assert_views_match_exports(site)
    del site.section["sensors"]["S8"]
    shared = {"length_m": 50, "sensors": {"S1": 0, "S2": 50}, "baseline": at(1)}
    site.settings["sections"]["B"] = shared
    site.process()
    assert_views_match_exports(site)
    del site.settings["sections"]["A"]
    site.process()
    assert_views_match_exports(site)
    assert {row["section"] for row in query(site, "SELECT * FROM section_history")} == {"B"}


def test_wild_values_lose_digits_or_are_null_but_never_wrap(tmp_path, database_url):
    site = TrialSite(tmp_path, [0, 100], database=database_url)
    turns = [0, -1.0485e-2, 1.04858e-2, 0.051, -0.1, 1.2, 7000]
    site.add(range(len(turns)), np.outer(turns, [1, 1]))
    site.process()
    crest = query(site, "SELECT deflection_mm FROM profiles WHERE x_m = 100 ORDER BY time_us")
    expected = [approx(1e5 * each, abs=0.01) for each in turns[:-1]]
    assert [row["deflection_mm"] for row in crest] == [*expected, None]
    turned = query(site, "SELECT * FROM rotations WHERE sensor = 'S0' ORDER BY time_us")
    expected = [approx(1000 * each, abs=1e-4) for each in turns[:-1]]
    assert [row["rotation_mrad"] for row in turned] == [*expected, None]
    assert turned[-1]["quality"] == "bad"


def test_alarms_have_a_view(tmp_path, database_url):
    site = watched_site(tmp_path, database_url)
    move(site, (1, 150), (2, 10), (3, 250))
    site.run("alarms", "ack", 2, "--by", "ana", "--note", "seen")
    rows = query(site, "SELECT * FROM alarm_history WHERE kind = 'structural' ORDER BY time_us")
    keys = "time_us", "state", "subject", "peak", "acknowledged_by", "quality"
    assert [[row[key] for key in keys] for row in rows] == [
        [START + HOUR, "cleared", "A", approx(150), None, "good"],
        [START + 3 * HOUR, "open", "A", approx(250), "ana", "good"],
    ]


def test_grafana_queries_run_under_a_role_that_may_only_read_the_views(tmp_path, postgres):
    url = postgres.new_database()
    site = watched_site(tmp_path, url)
    move(site, (1, 150))
    manual = (DASHBOARD.parents[1] / "docs" / "sql.md").read_text()
    [grants] = re.findall(r"```sql\n(CREATE ROLE.*?)```", manual, re.DOTALL)
    with psycopg.connect(url) as owner:
        owner.execute(grants)
    dashboard = json.loads(DASHBOARD.read_text())
    values = {}

    def expanded(sql):
        sql = sql.replace("$__timeFilter(time)", f"time BETWEEN '{at(0)}' AND '{at(2)}'")
        return re.sub(r"\$\{(\w+):sqlstring}", lambda found: f"'{values[found[1]]}'", sql)

    with psycopg.connect(url, user="grafana") as reader:
        for variable in dashboard["templating"]["list"][1:]:
            values[variable["name"]] = reader.execute(expanded(variable["query"])).fetchall()[-1][0]
        last_rows = {
            panel["title"]: reader.execute(expanded(panel["targets"][0]["rawSql"])).fetchall()[-1]
            for panel in dashboard["panels"]
        }
        with pytest.raises(psycopg.errors.InsufficientPrivilege):
            reader.execute("SELECT * FROM settings")
    assert values == {"site": "Dam", "section": "A", "sensor": "S2"}
    assert last_rows["Deflection at the sensors"][1:] == ("S2", 150)
    assert last_rows["Rotation"][1:] == ("S2", 1.5)


def test_views_take_up_and_drop_the_doubts_of_the_diagnosis(tmp_path, database_url):
    site = TrialSite(tmp_path, np.arange(8) * 10.0, database=database_url, slab=SLAB)
    hours = np.arange(0, 24 * 30, 12)
    read = np.random.default_rng(0).normal(0, 1e-5, (len(hours), 8))
    read[40:, 4] += 2e-2
    doubted = "SELECT * FROM rotations WHERE quality = 'suspect'"
    for rows, count in ((slice(42), 0), (slice(42, 50), 10), (slice(50, 51), 11)):
        site.add(hours[rows].tolist(), read[rows])
        site.process()
        assert len(query(site, doubted)) == count
    assert_views_match_exports(site)
    # An edit that has not been processed leaves the widened bands as they are.
    site.sensors["S0"]["noise_urad"] = 11
    assert_views_match_exports(site)
    site.settings["behaviour"] = {"diagnosis": False}
    site.process()
    assert query(site, doubted) == []
    assert_views_match_exports(site)
