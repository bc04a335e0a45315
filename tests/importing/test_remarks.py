from datetime import UTC, datetime

import pytest

from electrolevel.config import load_site
from electrolevel.importing.importer import import_file
from electrolevel.importing.parsing.inspection import ImportOptions
from electrolevel.importing.summary import FieldNote
from tests.importing.dam import Dam
from tests.importing.workbooks import workbook

TEN = datetime(2024, 3, 13, 10)
TEN_US = int(TEN.replace(tzinfo=UTC).timestamp()) * 10**6


def imported(dam, content):
    with dam.store() as store:
        site = load_site(dam.config).site
        (summary,) = import_file(dam.write(content), site, store, ImportOptions())
    return summary


def texts(summary):
    return [note.text for note in summary.field_notes]


def daily(heading, cells):
    rows = (f"2024-03-{day:02};1;2;{cell}\n" for day, cell in enumerate(cells, 1))
    return f"date;A;B;{heading}\n" + "".join(rows)


@pytest.mark.parametrize(
    "heading", ["Observações", "OBS.", "remarks", "Field notes", "Comentário", "Notas de campo"]
)
def test_remark_becomes_a_note_of_its_row(tmp_path, heading):
    summary = imported(Dam(tmp_path), f"time,A,B,{heading}\n{TEN},1,2,raio\n2024-03-14,1,2,-\n")
    assert summary.field_notes == [FieldNote(TEN_US, "raio", ("A", "B"))]
    assert next(summary.results(UTC)).endswith("2 rows, 0 rejected, 1 note")


@pytest.mark.parametrize(
    ("heading", "cells", "expected"),
    [
        ("O que houve", ["", "cabo cortado pela obra", "", ""], ["cabo cortado pela obra"]),
        ("", ["", "raio", "", ""], ["raio"]),
        ("Leiturista", ["João da Silva", "Ana de Souza", "Rui de Sá"], []),
        ("Turno", ["turno A", "turno B", "turno A"], []),
        ("Estado", ["em bom estado"] * 4, []),
        ("Obs", ["1", "2", "3", "4"], []),
        ("Obs", ["ok", "OK", "17", "N/A"], ["17"]),
    ],
)
def test_free_text_is_told_from_names_states_and_counters(tmp_path, heading, cells, expected):
    assert texts(imported(Dam(tmp_path), daily(heading, cells))) == expected


@pytest.mark.parametrize(
    "remark",
    ["raio, MUX trocado, 2 dias", "10:30", "12/03/2024", "7", "=1+1", "<script>", '2" cut'],
)
def test_no_remark_costs_a_reading_or_moves_its_time(tmp_path, remark):
    dam = Dam(tmp_path)
    summary = imported(dam, f"date,A,B,notes\n2024-03-13,1,2,{remark}\n2024-03-14,3,4\n")
    assert texts(summary) == [remark]
    assert dam.times() == ["2024-03-13T00:00:00", "2024-03-14T00:00:00"]
    assert dam.column("B") == [2, 4]


def test_remark_that_is_split_before_the_values_is_rejoined(tmp_path):
    dam = Dam(tmp_path)
    assert texts(imported(dam, f"time,notes,A,B\n{TEN},rain, wind,1,2\n")) == ["rain, wind"]
    assert dam.column("A") + dam.column("B") == [1, 2]


@pytest.mark.parametrize("row", ["1,5,2,Ana,rain", "1,5,2,,rain", "1,5,2,5,Ana,rain"])
def test_split_number_is_not_taken_for_a_split_remark(tmp_path, row):
    dam = Dam(tmp_path)
    summary = imported(dam, f"time,A,B,by,notes\n{TEN},{row}\n{TEN},1,2,Ana,\n{TEN},{row}\n")
    assert (summary.rejected.count, dam.column("B")) == (2, [2])


def test_long_rows_share_a_note_only_if_time_and_text_agree(tmp_path):
    rows = f"{TEN},A,1,rain\n{TEN},B,2,rain\n2024-03-13 11:00,B,2,rain\n{TEN},other,2,lost\n"
    assert imported(Dam(tmp_path), "time,sensor,value,obs\n" + rows).field_notes == [
        FieldNote(TEN_US, "rain", ("A", "B")),
        FieldNote(TEN_US + 3600 * 10**6, "rain", ("B",)),
    ]


def test_remark_beside_a_sheets_table_is_a_note(tmp_path):
    rows = [["time", "A"], [TEN, 1, "", "raio"], [TEN.replace(hour=11), 2]]
    assert imported(Dam(tmp_path), workbook(rows)).field_notes == [
        FieldNote(TEN_US, "raio", ("A",))
    ]


def test_qualities_in_an_export_are_not_notes(tmp_path):
    assert not texts(imported(Dam(tmp_path), f"time,A,B,remarks\n{TEN},,2,A bad: no reply\n"))


def test_limits_on_notes_are_stated_and_cost_no_reading(tmp_path, monkeypatch):
    monkeypatch.setattr("electrolevel.importing.parsing.remarks.MOST_NOTES", 2)
    dam = Dam(tmp_path)
    summary = imported(dam, daily("obs", ["x" * 1001, "b", "c", "d"]))
    assert texts(summary) == ["x" * 999 + "…", "b"]
    said = "\n".join(summary.messages())
    assert "1000 characters: 1 remark cut short" in said
    assert "at most 2 notes: 2 remarks left out, from line 4 on" in said
    assert dam.column("A") == [1] * 4
