import csv
import io
from datetime import datetime

import pytest

from electrolevel.config import load_site
from tests.command import electrolevel
from tests.importing.dam import Dam
from tests.importing.workbooks import workbook

TOA5 = (
    '"TOA5","Dam"\n"TIMESTAMP","RECORD","Tilt(1,2)","Note"\n"TS","RN","mV/V",""\n"","","Smp",""\n'
)
SOURCES = {
    "TOA5": (TOA5 + '"2024-03-13 10:00:00",1,0.5,"ok"\n', "Tilt_1_2"),
    "titled": ("Barragem;Norte\nData;Hora;Nível (m)\n;;m\n13/03/2024;10:00;0,5\n", "Nível_m"),
    "long": ("time,channel,value\n2024-03-13 10:00,EN 1,0.5\n", "EN_1"),
    "workbook": (workbook([["Dam"], ["Data", "01"], [datetime(2024, 3, 13, 10), 0.5]]), "01"),
    "JSON Lines": ('{"time": "2024-03-13 10:00", "NO": 0.5}\n', "NO"),
    "array": ("7,2024,73,1000,.5\n9,1.5,2,3,4\n", "a7_5"),
}


@pytest.mark.parametrize("kind", SOURCES)
def test_file_imports_at_once_into_its_draft(tmp_path, kind):
    content, channel = SOURCES[kind]
    path = Dam(tmp_path).write(content)
    dam = Dam.drafted(tmp_path, path, "--timezone=-03:00")
    dam.run(path)
    assert dam.readings() == {("2024-03-13T13:00:00", channel): 0.5}


def test_header_alone_is_enough_and_units_are_comments(tmp_path):
    dam = Dam.drafted(tmp_path, Dam(tmp_path).write(TOA5))
    assert 'Tilt_1_2: {column: "Tilt(1,2)"}  # mV/V\n' in dam.config.read_text()


def test_awkward_headings_stay_text_and_keep_their_own_columns(tmp_path):
    headings = ["A(1)", "A[1]", "A_1", "a_1", "null", "~", "<<", "${HOME}", 'x: "y" #\\', "1e-5"]
    headings += ["10:30", "=1+1", "a\xa0b", "two\nlines", "long" * 40, "°", "%"]
    text = io.StringIO()
    csv.writer(text).writerows(
        [["time", *headings, "twin", "twin"], ["2024-03-13", *range(len(headings) + 2)]]
    )
    path = Dam(tmp_path).write(text.getvalue(), "${odd}: #name.csv")
    dam = Dam.drafted(tmp_path, path)
    dam.run(path)
    read = {heading: dam.column(name) for name, heading in dam.columns().items()}
    assert read == {heading: [at] for at, heading in enumerate(headings)}
    assert "heads several columns" in dam.config.read_text()


def test_array_with_no_year_is_drafted_as_one(tmp_path):
    dam = Dam.drafted(tmp_path, Dam(tmp_path).write("7,73,1000,.5\n"))
    assert load_site(dam.config).site.devices["array-7"].array_time == ("day", "hhmm")


@pytest.mark.parametrize("content", ["", "just words\n", "a,b\n1,2\n"])
def test_file_with_no_readings_leaves_no_draft(tmp_path, content):
    path, config = Dam(tmp_path).write(content), tmp_path / "new.yaml"
    assert ("no header" if content else "has no rows") in electrolevel(
        "init", "-c", config, "--from", path, status=2
    ).err
    assert not config.exists()
