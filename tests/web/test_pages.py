import csv
import io
import re

import numpy as np
import pytest

from tests.sites import TrialSite
from tests.web.serving import figures, links, served, tilting_site

SLAB = {"thickness_m": 0.4, "fck_mpa": 25}
API = (
    *("status", "sites", "sensors", "alarms", "alarm-history", "openapi.json"),
    *("section-history?section=A&x_m=3", "sensor-history?sensor=S0"),
    *(f"export/{table}" for table in ("readings", "rotations", "profiles", "model", "openings")),
)


def lacking_site(folder, lack):
    site = TrialSite(folder, [0, 25, 50, 75, 100])
    if lack in ("level", "working sensors", "processing"):
        site.gauge("level", unit="m")
        site.settings["reservoir"] = "level"
        site.section["slab"] = SLAB
        site.section["model"] = {"plinth_elevation_m": 0, "crest_elevation_m": 60}
        rules = {"rate_mm_day": 5, "rotation_mrad": 5, "departure_mm": 5, "moment_ratio": 1}
        site.settings["alarms"] = {"rules": {k: {k: {"high": v}} for k, v in rules.items()}}
    if lack == "sections":
        del site.settings["sections"]
    if lack != "scans":
        site.add([0, 24], [[0] * 5, [np.nan if lack == "working sensors" else 0.001] * 5])
    if lack not in ("scans", "processing"):
        site.run("process")
    if lack == "the same sensors":
        del site.section["sensors"]["S4"]
        site.section |= {"length_m": 80, "slab": SLAB}
    return site


@pytest.mark.parametrize(
    "lack",
    ["scans", "processing", "sections", "slab", "level", "working sensors", "the same sensors"],
)
def test_nothing_fails_on_a_site_that_lacks_something(tmp_path, lack):
    with served(lacking_site(tmp_path, lack)) as client:
        pages = ["./?lang=pt-BR", "./instruments", "./alarms", "./sensor?name=S0"]
        pages += ["./channel?name=S4", "./metrics"]
        if lack != "sections":
            pages.append("./section?name=A&compare=2024-01-01&compare=1999-01-01")
            pages.append("./section?name=A&at=2024-01-01&reference=2024-01-02&from=2030-01-01")
            expected = 404 if lack in ("scans", "processing") else 200
            assert client.get("api/v1/profile?section=A").status_code == expected
        pages += [f"api/v1/{each}" for each in API if lack != "sections" or "=A" not in each]
        answers = {page: client.get(page) for page in pages}
        tables = {to for page in answers.values() for to in links(page) if "csv=" in to}
        answers |= {to: client.get(to) for to in tables}
        assert [page for page, answer in answers.items() if answer.status_code != 200] == []
        assert client.get("api/v1/status").json()["verdict"]["state"] != "within"


def test_verdict_is_all_clear_only_when_all_is_known(tmp_path):
    site = tilting_site(tmp_path, limit_mm=350)
    site.devices["logger"]["stale_after"] = "36500d"
    with served(site) as client:

        def state():
            verdict = client.get("api/v1/status").json()["verdict"]
            assert verdict["headline"] in client.get("/").text
            return verdict["state"]

        assert state() == "within"
        site.add([96], [0.004] * 5)
        assert state() == "unknown"
        assert "not processed yet" in client.get("section?name=A").text
        site.process()
        assert state() == "beyond"
        site.run("process")
        assert state() == "alarm"
        assert client.get("section?name=A").text.count("Deflection of section A") == 1


def test_stale_data_look_stale(tmp_path):
    site = tilting_site(tmp_path, limit_mm=350)
    with served(site) as client:
        assert client.get("healthz").json() == {"ok": True, "problems": []}
        assert "electrolevel_section_deflection_meters{" in client.get("metrics").text
        site.devices["logger"]["stale_after"] = "1d"
        site.save()
        overview = client.get("/").text
        assert "Stale results: A." in overview
        assert "card section old" in overview
        assert "The newest profile is of 2024-01-04 00:00" in client.get("section?name=A").text
        health = client.get("healthz")
        assert (health.status_code, health.json()["problems"]) == (503, ["scans", "results"])
        assert "electrolevel_section_deflection_meters{" not in client.get("metrics").text


def test_results_of_older_settings_say_so(tmp_path):
    site = tilting_site(tmp_path)
    site.sensors["S1"]["factor"] = 2
    with served(site) as client:
        page = client.get("section?name=A").text
    assert "The site file has changed" in page
    assert ">outdated<" in page


def test_any_date_is_overlaid_or_the_reference_in_the_sites_zone(tmp_path):
    site = tilting_site(tmp_path, limit_mm=350)
    site.settings["site"]["timezone"] = "America/Sao_Paulo"
    with served(site) as client:

        def crests(query):
            plot = figures(client.get(f"section?name=A&{query}"))["deflection"]
            ends = {each["name"]: each["y"][-1] for each in plot["data"] if "name" in each}
            return ends, [shape["y0"] for shape in plot["layout"]["shapes"]]

        ends = {"2024-01-03 21:00": 300, "2024-01-01 21:00": 100, "Incremental": 300}
        assert crests("compare=2024-01-01") == (pytest.approx(ends, abs=0.01), [350])
        ends = {"2024-01-02 21:00": 100, "Incremental": 100}
        assert crests("at=2024-01-02&reference=2024-01-01") == (pytest.approx(ends, abs=0.01), [])
        history = figures(client.get("section?name=A&from=2024-01-02&x_m=49"))["history"]["data"][0]
        assert history["x"] == ["2024-01-02T21:00:00", "2024-01-03T21:00:00"]
        assert history["y"] == pytest.approx([100, 150], abs=0.01)
        page = client.get("section?name=A&reference=2020-01-01").text
        assert "There is no profile up to 2020-01-01" in page


def test_map_places_sections_by_chainage_without_recomputing_them(tmp_path):
    site = tilting_site(tmp_path)
    site.section["chainage_m"] = 300
    assert site.process() == 0
    short = {"length_m": 50, "chainage_m": 100, "sensors": {"S0": 0, "S1": 25, "S2": 50}}
    site.settings["sections"]["B"] = short
    site.process()
    with served(site) as client:
        colours = figures(client.get("/"))["face"]["data"][0]
    crest = np.interp([100, 200, 300], colours["x"], colours["z"][-1])
    assert crest == pytest.approx([150, 225, 300], abs=4)


def test_a_line_does_not_bridge_a_time_without_scans(tmp_path):
    site = tilting_site(tmp_path)
    site.add([2000], [0.004] * 5)
    site.process()
    with served(site) as client:
        [line] = figures(client.get("sensor?name=S0"))["rotation"]["data"]
    assert line["y"] == [0, 1, 2, 3, None, 4]
    assert line["marker"]["size"][-1] > 0


@pytest.mark.parametrize(("language", "mark"), [("en", ","), ("pt-BR", ";")])
def test_a_plot_downloads_as_a_table_with_units(tmp_path, language, mark):
    with served(tilting_site(tmp_path)) as client:
        table = client.get(f"sensor?name=S2&csv=rotation&lang={language}")
    head, *rows = csv.reader(io.StringIO(table.content.decode("utf-8-sig")), delimiter=mark)
    assert head[2].endswith("(mrad)")
    assert rows[1][1] == "2024-01-02T00:00:00+00:00"
    assert [float(row[2].replace(",", ".")) for row in rows] == [0, 1, 2, 3]


def test_wrong_addresses_are_explained(tmp_path):
    many = "".join(f"&compare=2024-01-0{day}" for day in range(1, 8))
    wrong = {
        "nowhere": (404, "no such page"),
        "static/site.yaml": (404, "no such page"),
        "section?name=Z": (404, "no section"),
        "section?name=Z&lang=pt-BR": (404, "Não existe a seção"),
        "section": (400, "name: "),
        "section?name=A&at=yesterday": (400, "is not a time"),
        "section?name=A&x_m=nan": (400, "x_m: "),
        f"section?name=A{many}": (400, "At most 5"),
        "sensor?name=S0&from=2024-02-01&to=2024-01-01": (400, "Swap"),
        f"alarm?id={10**30}": (404, "no alarm"),
        "?site=Other": (404, "no site"),
        "api/v1/sensor-history?sensor=S0&points=99999999": (400, r'^\{"error":"points: '),
    }
    with served(tilting_site(tmp_path)) as client:
        for address, (status, words) in wrong.items():
            answer = client.get(address)
            assert answer.status_code == status, address
            assert re.search(words, answer.text), address
