import io
from datetime import datetime

import numpy as np
import openpyxl
import pytest

from electrolevel.exporting.arrays import figures
from electrolevel.web import downloads
from tests.sites import TrialSite, at
from tests.web.serving import served

REPEATED_HOUR = [300 * 24, 300 * 24 + 1]


@pytest.fixture
def site(tmp_path):
    """A section that tilts as a whole by 1 mrad, so that it deflects by 1 mm in each metre."""
    made = TrialSite(tmp_path, [0, 10, 20, 30, 40], length_m=50)
    made.settings["site"]["timezone"] = "Europe/Lisbon"
    made.gauge("level", unit="m")
    made.add([0, *REPEATED_HOUR], [[0] * 5, [0.001] * 5, [0.001, np.nan, 0.001, 0.001, 0.001]])
    made.add([0], [700], "level")
    made.process()
    return made


@pytest.mark.parametrize("digits", [4, 6, 12])
def test_arrays_are_rounded_as_printf_rounds(digits):
    random = np.random.default_rng(1)
    halves = (random.integers(10 ** (digits - 1), 10**digits, 3000) + 0.5) / 1000
    powers = 10.0 ** np.arange(-30, 30)
    spread = random.normal(size=20_000) * 10 ** random.uniform(-25, 15, 20_000)
    values = [*halves, *powers, *np.nextafter(powers, 0), *spread, 0.0, -0.0, 5e-324]
    expected = [repr(float(f"{value:.{digits}g}") + 0.0) for value in values]
    assert list(map(repr, figures(values, digits).tolist())) == expected
    assert np.isnan(figures([np.nan, np.inf, -np.inf])).all()


def test_profile_names_the_sensor_that_it_was_computed_with(site):
    rows = site.profile(0)
    assert list(rows[0])[-1] == "sensor"
    assert [row["sensor"] for row in rows] == ["S0", "S1", "S2", "S3", "S4", ""]
    site.section["sensors"] |= {"S1": 20.0, "S2": 10.0}
    [row] = site.profiles("--sensor", "S1", "--to", at(0))
    assert (row["x_m"], row["outdated"]) == ("10.0", "true")
    [row] = site.run("export", "profiles", "--wide", "--to", at(0)).rows
    assert (row["outdated"], row["remarks"]) == ("true", "outdated")


@pytest.mark.parametrize(
    ("table", "column"),
    [
        ("readings", "channel"),
        ("originals", "channel"),
        ("rotations", "sensor"),
        ("profiles", "sensor"),
        ("expected", "subject"),
    ],
)
def test_sensors_select_their_rows_of_the_whole_table(site, table, column):
    chosen = site.run("export", table, "--sensor", "S3", "--sensor", "S1", "--sensor", "S3").rows
    assert {row[column] for row in chosen} == {"S1", "S3"}
    assert chosen == [row for row in site.run("export", table).rows if row[column] in ("S1", "S3")]


def test_readings_of_a_sensor_are_those_of_its_channel(site):
    site.sensors["S0"]["channel"], site.sensors["S1"]["channel"] = "S1", "S0"
    text = site.run("export", "readings", "--wide", "--sensor", "S0", "--sensor", "level").out
    assert text.splitlines()[:2] == ["time,S1,level,remarks", f"{at(0)},0.0,700.0,"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("readings --sensor s1", 'Did you mean "S1"?'),
        ("profiles --sensor level", "is a gauge"),
        ("profiles --sensor S4", "is in no section"),
        ("rotations --section A --sensor S4", 'is not in section "A"'),
        ("openings --sensor S1", "is not for openings"),
        ("amendments --sensor S1", "is not for amendments"),
        ("profiles --formatted", "is for workbooks"),
    ],
)
def test_selection_that_could_give_nothing_is_refused(site, arguments, cause):
    del site.section["sensors"]["S4"]
    assert cause in site.run("export", *arguments.split(), status=2).err


def test_wide_profiles_say_what_is_doubtful(site):
    site.add([7300], [[0.001, *[np.nan] * 4]])
    site.process()
    _, good, doubtful, missing = site.run("export", "profiles", "--wide").rows
    assert list(good) == ["time", "section", *site.names, "quality", "outdated", "remarks"]
    for row in (good, doubtful):
        assert [float(row[name]) for name in site.names] == pytest.approx(site.x_m, abs=1e-3)
    assert (good["quality"], good["remarks"]) == ("good", "")
    assert doubtful["quality"] == "suspect" and "S1" in doubtful["remarks"]
    assert [missing[name] for name in (*site.names, "quality")] == [""] * 5 + ["missing"]


def test_wide_profiles_name_the_places_that_are_cracked(tmp_path):
    site = TrialSite(tmp_path, [0, 10, 20, 30, 40], 50, slab={"thickness_m": 0.5, "fck_mpa": 25})
    site.add([0, 1], [[0] * 5, 2e-5 * site.x_m**2])
    site.process()
    cracked = [r["sensor"] or "50 m" for r in site.profile(1) if float(r["moment_ratio"]) > 1]
    assert "50 m" in cracked and "S0" not in cracked
    row = site.run("export", "profiles", "--wide").rows[1]
    assert row["quality"] == "suspect" and f"{', '.join(cracked)} suspect: " in row["remarks"]


def test_formatted_workbook_has_dates_and_units(site, tmp_path):
    path = tmp_path / "out.xlsx"
    site.run("export", "profiles", "--wide", "--sensor", "S2", "--formatted", "-o", path)
    sheet = openpyxl.load_workbook(path).active
    headings, _, summer, winter = sheet.values
    assert headings == (
        *("time (Europe/Lisbon)", "section", "S2 (mm)", "quality", "outdated", "remarks"),
        "time_utc_offset (h)",
    )
    assert summer[0] == winter[0] == datetime(2024, 10, 27, 1)
    assert (summer[-1], winter[-1], summer[2]) == (1, 0, pytest.approx(20, abs=1e-3))
    assert sheet.freeze_panes == "B2"
    site.run("export", "profiles", "--formatted", "-o", path)
    headings = next(openpyxl.load_workbook(path).active.values)
    assert {"x (m)", "moment_sd (kN·m)", "curvature (1/m)", "moment_ratio"} < set(headings)


def test_downloads_take_the_same_options(site, monkeypatch):
    with served(site) as client:
        route = "api/v1/export/profiles?wide=true&sensor=S3&sensor=S1"
        command = site.run("export", "profiles", "--wide", "--sensor", "S3", "--sensor", "S1")
        assert client.get(route).text == command.out
        book = client.get(f"{route}&format=xlsx&formatted=true").content
        sheet = openpyxl.load_workbook(io.BytesIO(book)).active
        assert (sheet["A2"].value, sheet["C1"].value) == (datetime(2024, 1, 1), "S3 (mm)")
        for wrong in ("sensor=S9", "formatted=true"):
            assert client.get(f"{route}&{wrong}").status_code == 400
        monkeypatch.setattr(downloads, "MOST_CELLS", 20)
        assert client.get(f"{route}&format=xlsx").status_code == 413
