from datetime import date, datetime, timedelta
from pathlib import Path

import openpyxl
import pytest

from electrolevel.config import load_site
from tests.command import electrolevel
from tests.importing.workbooks import workbook

RECORDS = Path(__file__).parent / "records"
HEAD = "Name,Section,Distance (m),Factor (deg/mV)\n"
ROWS = "EN-01,S1,2,0.0125\nEN-02,S1,12.5,0.02\n"


def init(folder, content, *options, readings=(), status=0):
    arguments = []
    for at, each in enumerate([content, *readings]):
        path = folder / f"file{at}"
        path.write_bytes(each if isinstance(each, bytes) else each.encode())
        arguments += ["--from" if at else "--sensors", path]
    config = folder / "site.yaml"
    said = electrolevel("init", "-c", config, *arguments, *options, status=status).err
    assert config.exists() == (status == 0)
    return (None if status else load_site(config).site), said


FORMS = {
    "plain": HEAD + ROWS,
    "row of totals": HEAD + ROWS + "Total,,14.5,0.0325\n",
    "full-width brackets": HEAD.replace("(", "\uff08").replace(")", "\uff09") + ROWS,
    "Portuguese": (
        "Barragem Norte;;;\n;;;\nEletronível;Seção;Distância ao plinto (m);Fator de calibração "
        "(º/mV)\nEN-01;S1;2;0,0125\nEN-02;S1;12,5;0,02\nTotal: 2;;;\n"
    ).encode("cp1252"),
    "row of units": "K,x,Line,Sensor ID\n°/mV,cm,,\n0.0125,200,S1,EN-01\n0.02,1250,S1,EN-02\n",
    "column of units": "ID,section,x_m,factor,unit\nEN-01,S1,2,0.0125,deg\nEN-02,S1,12.5,.02,°\n",
    "units in cells": "Nome;Seção;Pos.;Fator\nEN-01;S1;2 m;0,0125 °/mV\nEN-02;S1;12,5m;0,02°/mV\n",
    "sensitivity": "Name,Section,Distance,Sensitivity [mV/°]\nEN-01,S1,2,80\nEN-02,S1,12.5,50\n",
    "merged cells": HEAD + "EN-01,S1,2,0.0125\nEN-02,,12.5,0.02\n",
    "titles": "Name,x (m),Factor (deg)\nSeção S1,,\nEN-01,2,0.0125\nEN-02,12.5,0.02\n",
    "second sheet": workbook(
        sheets={
            "Cover": [["Dam"]],
            "List": [
                ["Dam"],
                ["Instrumento", "Seção", "Dist. (m)", "Constante (graus/mV)", "Data de calibração"],
                ["EN-01", "S1", 2, "0,0125", date(2015, 1, 2)],
                ["EN-02", "S1", 12.5, 0.02, date(2015, 1, 2)],
            ],
        }
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_a_list_gives_the_same_site(tmp_path, form):
    site, _ = init(tmp_path, FORMS[form])
    assert {name: (each.factor, each.unit) for name, each in site.sensors.items()} == {
        "EN-01": (0.0125, "deg"),
        "EN-02": (0.02, "deg"),
    }
    assert {name: each.sensors for name, each in site.sections.items()} == {
        "S1": {"EN-01": 2, "EN-02": 12.5}
    }
    assert not site.sections["S1"].length_is_known
    assert site.sections["S1"].slab is None


@pytest.mark.parametrize(
    ("unit", "angle", "factor"),
    [
        ("(mm/m/mV)", "mm/m", 0.02),
        ("(mm/m)/mV", "mm/m", 0.02),
        ("mV/(mm/m)", "mm/m", 50),
        ("(mV per degree)", "deg", 50),
        ("mV per deg", "deg", 50),
        ("mV / deg", "deg", 50),
        ("[µrad/mV]", "urad", 0.02),
        ("2019 (mrad/V)", "mrad", 0.02),
        ("(seg. de arco/mV)", "arcsec", 0.02),
    ],
)
def test_unit_of_the_factor_is_read_from_its_heading(tmp_path, unit, angle, factor):
    sensor = init(tmp_path, HEAD.replace("(deg/mV)", unit) + ROWS)[0].sensors["EN-02"]
    assert (sensor.unit, sensor.factor) == (angle, factor)


REFUSED = {
    "Give --unit": HEAD.replace(" (deg/mV)", "") + ROWS,
    '"arcmin/mV" is not a known unit': HEAD.replace("deg", "arcmin") + ROWS,
    "is not a known unit": HEAD.replace("(deg/mV)", "lb/(mm/m)") + ROWS,
    "seem to be scaled": HEAD.replace("deg", "10⁻³ deg") + ROWS,
    "or its reciprocal": HEAD.replace("Factor (deg/mV)", "Sensitivity (deg)") + ROWS,
    "differ on the factor's unit": HEAD + "A,S1,2,0.2 mrad/mV\n",
    "may each give the factor": "Name,Old factor (deg),New factor (deg)\nA,1,2\n",
    "each sensor's factor": "Name,Section,Temperature coefficient\nA,S1,2\n",
    ':4: "en-01" is on line 2 too': HEAD + ROWS + "en-01,S2,5,0.01\n",
    "both at 2 m": HEAD + ROWS + "EN-03,S1,2,0.01\n",
    ":4: has 5 cells for 4 headings": HEAD + ROWS + "EN-03,S1,22,5,0.01\n",
    "seems to number the sensors": "Name,Section,Position,K (deg)\nA,S,1,0.1\nB,S,2,0.1\n",
    "is not a distance along the face": HEAD + ROWS + "EN-03,S1,3+15,0.01\n",
    "the headings change here": HEAD + ROWS + HEAD.replace("deg", "mrad") + "C,S1,20,0.2\n",
    "--decimal": "Nome;Fator (°/mV)\nA;1,250\n",
    "has no rows": "",
    "control character": HEAD + "EN\x1b01,S1,2,0.01\n",
}


@pytest.mark.parametrize("words", REFUSED)
def test_doubtful_list_is_refused_with_the_cause(tmp_path, words):
    assert words in init(tmp_path, REFUSED[words], status=2)[1]


def test_option_gives_a_missing_unit_but_overrides_none(tmp_path):
    assert "differ" in init(tmp_path, HEAD + ROWS, "--unit", "mrad", status=2)[1]
    site, _ = init(tmp_path, REFUSED["Give --unit"], "--unit", "mrad")
    assert site.sensors["EN-01"].unit == "mrad"


def test_whatever_is_left_out_is_named(tmp_path):
    content = "Name,Section,Distance (m),Factor,Unit,Cota (m)\n" + (
        "A,S1,2,0.01,deg,500\nB,S1,9,0.2,mrad,504\nC,S1,15,burnt,deg,508\nD,S1,,0.01,deg,\n"
        "PZ1,S1,20,3,kPa/mV,\n,S1,30,0.01,deg,\n"
    )
    site, said = init(tmp_path, content)
    assert {name: each.unit for name, each in site.sensors.items()} == {
        "A": "deg",
        "B": "mrad",
        "D": "deg",
    }
    assert site.sections["S1"].sensors == {"A": 2, "B": 9}
    assert list(site.device_of) == ["A", "B", "C", "D", "PZ1"]
    for words in ('out: "Cota (m)"', "C on line 4", "distance: D", "PZ1 on line 6", "sensor: 7"):
        assert words in said


def test_distance_from_the_crest_is_not_taken_for_one_from_the_plinth(tmp_path):
    site, said = init(tmp_path, HEAD.replace("Distance", "Distance from crest") + ROWS)
    assert not site.sections
    assert 'left out: "Distance from crest (m)"' in said


@pytest.mark.parametrize(("length", "known"), [(20, True), (1, False)])
def test_length_is_taken_only_if_it_can_be_the_sections(tmp_path, length, known):
    content = HEAD.replace("\n", ",Length (m)\n") + ROWS.replace("\n", f",{length}\n")
    section = init(tmp_path, content)[0].sections["S1"]
    assert (section.length_is_known, section.length_m) == (known, 20 if known else 12.5)


def test_sheets_name_the_sections_of_a_list_that_has_no_such_column(tmp_path):
    head = ["Name", "x (m)", "Factor (deg)"]
    sheets = {n: [head, [f"{n}1", 0, 0.1], [f"{n}2", 5, 0.1]] for n in "LR"}
    site, _ = init(tmp_path, workbook(sheets=sheets))
    assert {name: list(each.sensors) for name, each in site.sections.items()} == {
        "L": ["L1", "L2"],
        "R": ["R1", "R2"],
    }


def test_awkward_text_stays_text(tmp_path):
    note = '${HOME} "x": {y} #\\ =1+1'
    head = ["Name", "Section", "x (m)", "K (deg)", "S/N", "Obs.", "Canal"]
    rows = [["01", "null", 0, 1e-5, "007", note, "a\nb: c"], ["NO: #1", "null", 5, 2e-5, 41002]]
    site, _ = init(tmp_path, workbook([head, *rows]))
    assert [(n, e.factor, e.serial, e.note) for n, e in site.sensors.items()] == [
        ("01", 1e-5, "007", note),
        ("NO: #1", 2e-5, "41002", ""),
    ]
    assert list(site.sections) == ["null"]


def test_sensors_find_their_columns_by_another_spelling_or_by_channel(tmp_path):
    content = "Name,K (deg/mV),Channel\nEN-01,0.1,1\nEN-02,0.1,Tilt(2)\nEN-03,0.1,3\n"
    readings = "time,en1 (mV),Tilt(2),Battery,Obs\n2024-03-13,1,2,12,\n"
    site, said = init(tmp_path, content, readings=[readings])
    columns = {n: e.column for d in site.devices.values() for n, e in d.channels.items()}
    assert columns == {"EN-01": "en1 (mV)", "EN-02": "Tilt(2)", "EN-03": None, "Battery": None}
    assert "no column for EN-03" in said


def test_factors_for_another_raw_unit_are_refused(tmp_path):
    readings = "time,EN-01,EN-02\n,V,V\n2024-03-13,1,2\n"
    assert "its readings are in V" in init(tmp_path, HEAD + ROWS, readings=[readings], status=2)[1]


def levels(heading, step_h):
    times = (datetime(2024, 3, 13) + timedelta(hours=step_h * at) for at in range(5))
    return f"time,{heading}\n" + "".join(f"{time},500\n" for time in times)


@pytest.mark.parametrize(
    ("heading", "step_h", "join_h", "gap_h"),
    [
        ("N.A. (m)", 24, 24, 48),
        ("Reservoir level [m]", 6, 6, 12),
        ("Cota do reservatório (m)", 24 * 30, 24, 2),
        ("level_m", 1, 5 / 60, 2),
    ],
)
def test_gauge_reaches_as_far_as_the_levels_are_apart(tmp_path, heading, step_h, join_h, gap_h):
    site, _ = init(tmp_path, HEAD + ROWS, readings=[levels(heading, step_h)])
    gauge = site.gauges[site.reservoir]
    assert (gauge.join_within, gauge.max_gap) == (timedelta(hours=join_h), timedelta(hours=gap_h))


@pytest.mark.parametrize("heading", ["NA", "Level (ft)", "NA jusante (m)", "Level 2 (m)"])
def test_doubtful_level_is_not_taken_for_the_reservoirs(tmp_path, heading):
    site, said = init(tmp_path, HEAD + ROWS, readings=[levels(heading, 24)])
    assert site.reservoir is None
    assert heading in said


def test_new_user_reaches_ten_years_of_profiles_with_levels(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files = RECORDS / "sheet_per_section.xlsx", RECORDS / "daily_level.xlsx"
    sources = "--sensors", RECORDS / "sensor_list.xlsx", "--from", files[0], "--from", files[1]
    electrolevel("init", *sources, "--timezone", "America/Sao_Paulo")
    config = Path("site.yaml")
    text = config.read_text(encoding="utf-8")
    assert len(text.splitlines()) < 64 + 80
    lengths = {"S1": 160, "S2": 220, "S3": 240, "S4": 180}
    for length in lengths.values():
        text = text.replace("unknown", f"{length}\n    baseline: 2016-01-06", 1)
    config.write_text(text, encoding="utf-8")
    assert electrolevel("check").err == ""

    imported = electrolevel("import", *files).out
    assert "daily_level.xlsx: 3632 rows, 0 rejected" in imported
    assert imported.count("1 note") == 4
    electrolevel("process")

    level_on = dict(list(openpyxl.load_workbook(files[1]).active.values)[1:])
    rows = [e for e in electrolevel("export", "profiles").rows if e["method"] == "incremental"]
    for section, length in lengths.items():
        crest = [row for row in rows if (row["section"], float(row["x_m"])) == (section, length)]
        days = [datetime.fromisoformat(row["time"][:10]) for row in crest]
        assert (len(days), days[0].year, days[-1].year) == (120, 2016, 2025)
        assert [float(row["level_m"]) for row in crest] == [level_on[day] for day in days]
