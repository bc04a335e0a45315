import re

import numpy as np
import pytest

from electrolevel.reports.document import PdfDocument
from electrolevel.storage.alarm_store import Alarm
from tests.alarms.rig import move, watched_site
from tests.command import electrolevel
from tests.reports.reading import coarse_plots, prose, report, text_of
from tests.sites import HOUR, START, TrialSite, at, numbers

SLAB = {"thickness_m": 0.5, "fck_mpa": 25}


def bent_site(folder, sizes=(0, 1, 3, 2), **options):
    site = TrialSite(folder, np.arange(6) * 20, **options)
    site.add(range(len(sizes)), np.outer(sizes, 0.001 * np.cos(site.x_m * np.pi / 100)))
    return site


def stamp(row):
    return row["time"][:16].replace("T", " ")


def test_maxima_are_found_between_sensors_even_for_one_scan_among_thousands(tmp_path):
    sizes = np.linspace(0, 2, 2500)
    sizes[[10, 1777]] = 9, -5
    site = bent_site(tmp_path, sizes, slab=SLAB, openings={"duct": {"x_m": 50, "diameter_m": 0.1}})
    site.settings["alarms"] = {"rules": {"sag": {"deflection_mm": {"low": 100, "high": 150}}}}
    site.process()
    period = ("--from", at(24))
    text, rows = report(site, *period), site.profiles(*period)

    peak = rows[np.argmax(abs(numbers(rows, "deflection_mm")))]
    assert peak["time"] == at(1777)
    row = re.search(rf"Deflection \(mm\) (\S+) ± (\S+) 50.0 {stamp(peak)} {peak['quality']}", text)
    size, sd = map(float, row.groups())
    assert size == pytest.approx(-5 * 100 / np.pi, rel=0.01)
    assert sd == pytest.approx(float(peak["deflection_sd_mm"]), abs=0.2)
    ratio = float(re.search(r"Cracking ratio \|M\| / Mf (\S+)", text)[1])
    at_sensors = numbers(rows, "moment_ratio").max()
    assert at_sensors - 0.005 <= ratio <= 1.1 * at_sensors
    duct = site.run("export", "openings", "--from", at(1777), "--to", at(1777)).rows[0]
    stress = max(float(duct["hole_stress_kpa"]), float(duct["edge_stress_kpa"]))
    assert f"Stress at duct (kPa) {stress:.0f} ± {float(duct['stress_sd_kpa']):.0f} 50.0" in text
    assert re.search(rf"Rotation of S[05] \(mrad\) -?5.000 ± \S+ \S+ {stamp(peak)}", text)
    assert f"high: 150 mm {-size:.1f} mm {stamp(peak)} 2024-03-15 02:00" in text
    assert "Exceedances of instrument limits: 1." in text
    pages = text.count("\f")
    assert re.findall(r"Page (\d+) of (\d+)", text) == [
        (str(n + 1), str(pages)) for n in range(pages)
    ]
    assert "SIMULATED" not in text
    assert "not up to date" not in text


def test_portuguese_from_a_central_database_under_a_name_of_its_own(
    tmp_path, database_url, monkeypatch
):
    site = bent_site(tmp_path, database=database_url)
    site.settings["site"] |= {"language": "pt-BR", "name": "Simulated dam"}
    site.add([0, 1], [[0] * 6, [0.001] * 6])
    site.process()
    monkeypatch.chdir(tmp_path)
    name = electrolevel("report", "--database", database_url, "--site", "Simulated dam").out.strip()
    assert re.fullmatch(r"simulated-dam-\w+_2024-01-01_pt-BR.pdf", name)
    text = text_of(name)
    assert re.search(r"Deflexão \(mm\) 100,0 ± \d,\d 100,0 01/01/2024 01:00 boa", text)
    assert "A laje não foi descrita" in text
    assert all("DADOS SIMULADOS" in page for page in text.split("\f")[:-1])


def test_a_daemon_that_was_off_shows_against_the_interval_of_the_time(tmp_path):
    site = TrialSite(tmp_path, [0, 10, 20])
    site.devices["logger"]["driver"] = "loopback"
    for hours, poll in ((0, "1h"), (12, "30min")):
        site.settings["schedule"] = {"poll": poll}
        with site.open() as store:
            store.settings.record(site.load().stored_text, START + hours * HOUR)
    # 12 + 24 slots. Off for 4 of the first, and the last 6; one scan by hand fills no new slot.
    hours = [0, 1, 2, 2.2, *range(7, 12), *np.arange(12, 21, 0.5)]
    rows = np.zeros((len(hours), 3))
    rows[-2:, 1] = np.nan
    site.add(hours, rows)
    site.process()
    text = report(site, "--from", "2024-01-01", "--to", "2024-01-01", drawn=False)
    assert "logger 27 36 10 72.2 % 4.80 2024-01-01 02:12" in text
    assert "S0 27 0 0 0 10 72.9 %" in text
    assert re.search(r"S1 25 0 (2 0|0 2) 10 67.5 %", text)
    assert "2 2024-01-01 12:00 schedule.poll: 1h → 30min" in text


def test_gap_in_imported_scans_is_inferred_and_a_dead_section_is_announced(tmp_path):
    site = TrialSite(tmp_path, [0, 10, 20])
    hours = [*range(10), *range(14, 20)]
    site.add(hours, [[0] * 3] * 15 + [[np.nan] * 3])
    site.process()
    text = report(site)
    assert "logger 16 ≈20 ≈4 ≈80.0 % 5.00 2024-01-01 09:00" in text.replace("≈ ", "≈")
    assert "Section A has no profile after 2024-01-01 18:00" in text


def test_users_text_stays_text_and_secrets_stay_out(tmp_path, monkeypatch):
    monkeypatch.setenv("TOKEN", "hunter2")
    odd = "<b>São</b> &amp; $x_$ Плотина {0}"
    site = TrialSite(tmp_path, [0, 10, 20])
    site.settings["site"] = {"name": odd + "W" * 60, "id": "Dam"}
    site.settings["sections"] = {"$\\frac{ <i> 坝" + "W" * 80: site.section}
    site.add(range(4), np.outer(range(4), [0.001] * 3))
    site.process()
    site.sensors["S1"] |= {
        "changes": [{"at": at(2), "kind": "rezeroed", "note": "<br/>knocked ${TOKEN}"}],
        "excluded": [{"from": at(1), "to": at(1), "note": "<img src='x'/> " + "‱" * 5000}],
    }
    routes = {"a": {"url": "json://me:${TOKEN}@localhost"}, "b": {"url": "json://localhost/t0ken"}}
    rules = {"r": {"deflection_mm": {"$^_<u>": 10}}}
    site.settings["alarms"] = {"notify": routes, "rules": rules}
    site.process()
    with site.open() as store:
        with store.alarms.writing() as writer:
            alarm = writer.save(Alarm("maintenance", "sensor", "sensor", "S1", "", START))
        store.alarms.acknowledge(
            alarm.id, "<night shift>", "<para>seen " + "W" * 1980, START + HOUR
        )
    text = report(site)
    assert odd in text
    assert "S1 rezeroed 2024-01-01 02:00 <br/>knocked" in text
    assert "S1 excluded 2024-01-01 01:00 2024-01-01 01:00 <img src='x'/>" in text
    assert "S1 is not working maintenance 2024-01-01 00:00 still open 2024-01-01 01:00" in text
    assert "<night shift> <para>seen" in text
    assert "$^_<u>: 10 mm" in text
    assert "alarms: added" in text
    assert "hunter2" not in text
    assert "t0ken" not in text


def test_says_when_results_of_the_period_are_unprocessed_or_outdated(tmp_path):
    site = bent_site(tmp_path)
    assert "some scans are not processed yet" in prose(report(site))
    site.process()
    site.add([30], [[0] * 6])
    assert "not up to date" not in report(site, "--to", "2024-01-01", drawn=False)
    site.sensors["S2"]["factor"] = 2
    text = prose(report(site, drawn=False))
    assert "the site file has changed since its results were made" in text
    assert "4 of 4 profiles are outdated" in text
    assert "settings version not yet used" in text


def test_a_late_survey_is_unprocessed_and_until_then_there_is_no_deflection(tmp_path):
    site = bent_site(tmp_path, slab=SLAB)
    site.section["anchors"] = {"crest": "survey"}
    site.gauge("survey", unit="mm", baseline_value=0)
    site.process()
    assert "no deflection: the anchor has no reading" in prose(report(site))
    site.add([3], [[5]], device="survey")
    assert "some scans are not processed yet" in prose(report(site, drawn=False))
    site.process()
    assert "not up to date" not in report(site, drawn=False)


def test_alarms_found_in_old_data_are_kept_apart_from_those_recorded_at_the_time(tmp_path):
    site = watched_site(tmp_path)
    move(site, (1, 150), (2, 0), (3, 250), (4, 0), now=1000)
    move(site, (1001, 150))
    text = prose(report(site, drawn=False))
    assert "Alarms during the period: 1; open at its end: 1; never acknowledged: 1." in text
    assert "Found later in old data: 2; open at the period's end: 0." in text
    timely, later = text.split("Alarms recorded at the time")[1].split(
        "Alarms found later in old data"
    )
    assert (timely.count("Deflection of section A"), later.count("Deflection of section A")) == (
        1,
        2,
    )


def test_little_or_nothing_to_report(tmp_path):
    site = TrialSite(tmp_path, [0, 10, 20], slab=SLAB)
    site.settings["alarms"] = {"rules": {"r": {"deflection_mm": {"high": 10}}}}
    site.gauge("level", unit="m")
    site.settings["reservoir"] = "level"
    site.section["model"] = {"plinth_elevation_m": 0, "crest_elevation_m": 10}
    assert "There are no scans to report on" in site.run("report", status=2).err
    text = report(site, "--from", "2020-01-01", "--to", "2020-01-31")
    assert "There are no scans in this period." in text
    assert "There are no results to check against" in text
    site.add([0], [[0] * 3])
    site.process()
    assert "has no fit in this period (missing: no reservoir level)" in prose(report(site))
    assert 'no section "Z"' in site.run("report", "--section", "Z", status=2).err
    assert "own file" in site.run("report", "-o", site.path, status=2).err
    assert "folder that exists" in site.run("report", "-o", tmp_path / "no/r.pdf", status=2).err
    for key in ("sections", "alarms"):
        del site.settings[key]
    assert "The site file has no sections" in report(site)


def test_one_section_leaves_the_others_out(tmp_path):
    site = bent_site(tmp_path)
    site.settings["sections"] = {
        "A": {"length_m": 40, "sensors": {"S0": 0, "S1": 20, "S2": 40}},
        "B": {"length_m": 40, "sensors": {"S3": 0, "S4": 20, "S5": 40}},
    }
    site.process()
    with site.open() as store, store.alarms.writing() as writer:
        for sensor in ("S0", "S4"):
            writer.save(Alarm("maintenance", "sensor", "sensor", sensor, "", START))
    text = report(site, "--section", "B", drawn=False)
    assert "Sensor S4 is not working" in text
    assert "S0" not in text
    assert "Section A" not in text


def test_demo_tells_its_story_as_the_export_does(tmp_path):
    config, path = tmp_path / "site.yaml", tmp_path / "report.pdf"
    electrolevel("demo", tmp_path, "--for", "200ms")
    with coarse_plots():
        electrolevel("report", "-c", config, "-o", path, "--section", "B")
    text = prose(text_of(path))
    rows = electrolevel("export", "model", "-c", config, "--section", "B").rows
    worst = rows[np.nanargmax(abs(numbers(rows, "residual_mm")))]
    assert f"model (mm) {float(worst['residual_mm']):.1f} {float(worst['x_m']):.1f}" in text
    weak_m = float(re.search(r"least support is in section B: .*? at (\d+) m", text)[1])
    assert weak_m == pytest.approx(150, abs=12)
    assert "There is a weak zone at x = 150 m" in text
    assert "SIMULATED DATA" in text


def test_long_table_is_capped_and_says_so(tmp_path):
    page = PdfDocument("en", None)
    page.table("Name", [1], [[f"row{n}"] for n in range(1000)])
    (tmp_path / "t.pdf").write_bytes(page.finish("", "", ""))
    text = text_of(tmp_path / "t.pdf")
    assert len(re.findall(r"row\d", text)) == 300
    assert "Only 300 of 1000 rows are shown." in text


def test_failure_leaves_the_old_file(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    site, path = bent_site(tmp_path), tmp_path / "out" / "report.pdf"
    path.parent.mkdir()
    path.write_text("old")
    monkeypatch.setattr("os.fsync", full)
    assert "No space left" in site.run("report", "-o", path, status=1).err
    assert [each.read_text() for each in path.parent.iterdir()] == ["old"]
