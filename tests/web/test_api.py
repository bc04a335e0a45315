import json
from pathlib import Path

import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families

from electrolevel.web import downloads
from electrolevel.web.monitoring import METRICS
from tests.command import electrolevel, started
from tests.sites import TrialSite
from tests.web.serving import HOSTILE, client_of, hostile_site, served, tilting_site

MANUAL = Path(__file__).parents[2] / "docs" / "api.md"


def test_status_profile_and_exports_agree_with_the_commands(tmp_path, database_url):
    site = tilting_site(tmp_path, limit_mm=250, database=database_url)
    with served(site) as client:
        status, printed = client.get("api/v1/status").json(), site.run("status", "--json").out
        assert status["sections"] == json.loads(printed)["sections"]
        profile = client.get("api/v1/profile?section=A&reference=2024-01-02").json()
        assert profile["sequential_mm"] == pytest.approx(2 * np.array(profile["x_m"]), abs=0.01)
        assert profile["reference"]["time"] == "2024-01-02T00:00:00+00:00"
        assert set(profile["moment_knm"]) == {None}
        table = client.get("api/v1/export/profiles?from=2024-01-03").text
        assert table == site.run("export", "profiles", "--from", "2024-01-03").out
        assert [each["rotation_mrad"] for each in client.get("api/v1/sensors").json()] == [3] * 5
        [alarm] = client.get("api/v1/alarms").json()
        address = f"api/v1/alarms/{alarm['id']}/acknowledge"
        assert client.post(address, json={"note": " "}).status_code == 400
        seen = client.post(address, json={"note": "surveyed", "by": "duty"}).json()
        assert [event["what"] for event in seen["events"]] == ["raised", "acknowledged"]
        assert json.loads(site.run("alarms", "--json").out)[0]["note"] == "surveyed"


def test_long_series_keeps_its_peak_and_an_oversized_export_is_refused(tmp_path, monkeypatch):
    site, rows = TrialSite(tmp_path, [0, 100]), np.zeros((12_000, 2))
    rows[7001] = 0.005
    site.add(range(len(rows)), rows)
    site.process()
    with served(site) as client:
        trace = client.get("api/v1/sensor-history?sensor=S0&points=100").json()["rotation_mrad"]
        assert (trace["thinned"], max(trace["values"])) == (True, 5)
        assert len(trace["values"]) <= 100
        assert "last 5000 scans" in client.get("channel?name=S0").text
        monkeypatch.setattr(downloads, "MOST_READINGS", 1000)
        assert client.get("api/v1/export/readings").status_code == 413
        assert client.get("api/v1/export/readings?to=2024-01-02").text.count("\n") == 97
        monkeypatch.setattr(downloads, "MOST_ROWS", 50)
        assert client.get("api/v1/export/readings?to=2024-01-02").status_code == 413


def test_names_stay_text_in_metrics_files_and_headers(tmp_path):
    with served(hostile_site(tmp_path)) as client:
        families = text_string_to_metric_families(client.get("metrics").text)
        samples = {sample.name: sample for family in families for sample in family.samples}
        moved = samples["electrolevel_section_deflection_meters"]
        assert moved.labels == {"site": HOSTILE, "section": HOSTILE}
        assert moved.value == pytest.approx(0.1)
        table = client.get("section", params={"name": HOSTILE, "csv": "rotation"})
        assert "\"'=<script>" in table.text
        name = table.headers["content-disposition"].removeprefix('attachment; filename="')
        assert name.removesuffix('.csv"').replace("-", "").isalnum()


def test_serve_shows_a_fleet_from_its_database(tmp_path, database_url):
    for name, limit_mm in (("Calm", 900), ("Moving/1", 250)):
        site = TrialSite(tmp_path / name[:4], [0, 100], database=database_url)
        site.settings["site"]["name"] = name
        site.devices["logger"]["stale_after"] = "36500d"
        site.settings["web"] = {"username": "duty", "password": "never-shown"}
        site.settings["alarms"] = {"rules": {"moved": {"deflection_mm": {"alert": limit_mm}}}}
        site.add([0, 24], [[0, 0], [0.003, 0.003]])
        site.run("process")
    assert "never-shown" not in site.run("settings", "1").out
    site.settings["site"]["name"] = "Without settings"
    site.open().close()
    with started("serve", "--database", database_url, "--listen", "127.0.0.1:0") as server:
        with client_of(server.stdout.readline().split()[-1]) as client:
            chooser = client.get("/").text
            assert chooser.index("Moving/1") < chooser.index("Without") < chooser.index("Calm")
            assert "./section?site=Moving%2F1&amp;name=A" in client.get("/?site=Moving/1").text
            assert client.get("api/v1/status").status_code == 400
            unread = client.get("api/v1/status?site=Without settings")
            assert (unread.status_code, "://" in unread.text) == (503, False)
            [alarm] = client.get("api/v1/alarms?site=Moving/1").json()
            assert client.get(f"api/v1/alarms/{alarm['id']}?site=Calm").status_code == 404
            assert 'site_readable{site="Without settings"} 0' in client.get("metrics").text
            assert client.get("healthz").status_code == client.head("healthz").status_code == 200
        server.terminate()
        assert server.wait(120) == 0
    refusal = electrolevel("serve", "--database", database_url, "--listen", "0.0.0.0:0", status=2)
    assert "ELECTROLEVEL_WEB_PASSWORD" in refusal.err


def test_every_route_and_metric_is_in_the_manual(tmp_path):
    with served(TrialSite(tmp_path, [0, 1])) as client:
        paths = client.get("api/v1/openapi.json").json()["paths"]
    names = [*(path.removeprefix("/api/v1/") for path in paths), *METRICS]
    assert [name for name in names if f"{name}`" not in MANUAL.read_text()] == []
