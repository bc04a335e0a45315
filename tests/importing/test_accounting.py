"""Nothing of a file is passed over in silence, and a refusal says all that is needed."""

import pytest

from tests.command import electrolevel
from tests.importing.dam import Dam
from tests.importing.relatives import hours
from tests.importing.test_following import Followed
from tests.importing.workbooks import workbook


def test_rows_and_columns_that_are_left_out_are_named(tmp_path):
    done = Dam(tmp_path).take(
        "Data;A;Bateria;;Leiturista\n14/03/2024;1,5;12,6;7;Ana\n15/03/2024;2,5;12,5;;Rui\n"
        "Máximo;2,5;12,6;;\nMédia de março;2;12,55;;\n"
    )
    assert "2 rows, 0 rejected" in done.out
    assert 'left out: "Bateria", column 4, "Leiturista".' in done.err
    assert 'left out: "Máximo" (line 4), "Média de março" (line 5).' in done.err


def test_what_a_table_of_dates_across_leaves_out_is_named(tmp_path):
    done = Dam(tmp_path).take(
        "Sensor;Cota;14/03/2024;31/02/2024;Média\nA;600;1,5;2,5;2\nB;610;3,5\nC;620;1;2;1,5\n"
        "Máximo;;1,5;2,5;\n"
    )
    assert '"Cota", "Média"' in done.err
    assert '"Máximo" (line 5)' in done.err
    assert '"C" (1 row)' in done.err
    assert ':2: rejected: "31/02/2024" is not a date' in done.err
    assert ":3: rejected: it has 3 cells for 5 headings" in done.err


@pytest.mark.parametrize(
    "content",
    [
        "Sensor;Janeiro;Fevereiro\nA;1;2\nB;3;4\n",
        "Sensor;Janeiro;Fevereiro\nA;1;2\n",
        "time,A,other\n2024-03-14,,1\n",
        "time,A\n2024-03-14,12 mV\n",
        "time,A\nMean,2\n",
        "Data;Hora;A\n14/03/2024;cedo;1\n",
    ],
)
def test_data_that_gives_no_reading_is_a_failure(tmp_path, content):
    assert Dam(tmp_path).take(content, status=2).err


def test_one_refusal_names_every_option_that_is_needed(tmp_path):
    dam = Dam(tmp_path)
    content = "sent;taken;Hora;A\n05/04/2024;03/04/2024;7.50;1,234\n"
    message = dam.take(content, status=2).err
    assert "Give --time-column and --dates and --hours and --decimal together." in message
    dam.take(content, "--time-column=taken", "--dates=dmy", "--hours=hh.mm", "--decimal=comma")
    assert dam.readings() == {("2024-04-03T07:50:00", "A"): 1.234}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (hours("7", "1730"), "07:00 (--hours decimal) or 00:07 (--hours hhmm)"),
        (hours("7.5", "8"), "07:30 (--hours decimal) or 07:50 (--hours hh.mm)"),
        (hours("0.15", "0.30"), "--hours fraction"),
        (hours("180", "1380"), '"180" is not a time of day'),
        (hours("14/03/2020 07:00", "14/03/2020 08:00"), "is of another day"),
        (hours("07:00;IST", "08:00;IST", "Time;TZ"), '"IST" is not a known time zone'),
        (hours("07:00;10:00", "08:00;11:00", "Hora local;Hora UTC"), "both hold a time of day"),
        ("Data;Hora;A\n14/03/2024 12:00;0700;1\n", "give different times of day"),
        ("Sensor;14/03/2024;;15/03/2024;\nA;1;20;2;21\n", "has a number and no date"),
        ("Name,time,A\nP1,2024-03-14 07:00,1\nP1,2024-03-15,1\nP2,2024-03-14 07:10,2\n", '"P2 A"'),
        ("Month;Day;A\n3;14;1\n", "--year"),
        ("Year;Month;A\n2024;3;1\n", "but no day"),
        ("Ano;Dia;A;Jan;Fev;Mar;Abr;Mai;Jun\n2024;1;0;1;2;3;4;5;6\n", "a column for each month"),
        ("Data;A;07:00;17:00\n14/03/2024;0;1;2\n", "a column for each time of day"),
        (f"Ano;Mês;A;{';'.join(map(str, range(1, 32)))}\n2024;3{';1' * 32}\n", "a month to a row"),
        ("Sensor,time,A\nP1,2024-03-14,1\nP2,2024-03-15,2\n", 'a `column` such as "P2 A"'),
        ("Sensor: P1\ntime,A\n2024-03-14,1\nSensor: P2\ntime,A\n2024-03-15,2\n", '"P2 A"'),
        ("time,sensor,axis,value\n2024-03-14,A,x,1\n2024-03-15,A,y,2\n", '"A y"'),
    ],
)
def test_refusal_names_the_true_cause(tmp_path, content, cause):
    dam = Dam(tmp_path)
    assert cause in dam.take(content, status=2).err
    assert dam.scans() == []


@pytest.mark.parametrize(
    ("content", "option", "time"),
    [
        ("Data;Hora;A\n14/03/2024 12:00;0700;1\n", "--time-column=Hora", "07:00"),
        ("Data;Hora;A\n14/03/2024 12:00;0700;1\n", "--time-column=Data", "12:00"),
        ("Data;Hora local;Hora UTC;A\n14/03/2024;7;10;1\n", "--time-column=Hora UTC", "10:00"),
        ("Date;Time;TZ;A\n2024-03-14;07:00;IST;1\n", "--timezone=+05:30", "01:30"),
        ("Month;Day;Hour;A\n3;14;7;1\n", "--year=2024", "07:00"),
        ("Data;Hora;A\n14/03/2024;7;1\n", "--hours=hhmm", "00:07"),
    ],
)
def test_option_settles_the_time(tmp_path, content, option, time):
    dam = Dam(tmp_path)
    dam.take(content, option)
    assert dam.times() == [f"2024-03-14T{time}:00"]


@pytest.mark.parametrize(
    "content",
    [
        "Date,Hour,Sensor,Well\n2024-03-14,7,12.0,30\n",
        "Date,Hour,Min,Max\n2024-03-14,7,12,30\n",
        "Data;Hora;mm;H\n14/03/2024;7;12;30\n",
    ],
)
def test_short_headings_of_readings_are_not_parts_of_the_time(tmp_path, content):
    path = Dam(tmp_path).write(content)
    dam = Dam.drafted(tmp_path, path)
    dam.run(path)
    assert [(time, value) for (time, _), value in dam.readings().items()] == [
        ("2024-03-14T07:00:00", 12),
        ("2024-03-14T07:00:00", 30),
    ]


def test_rows_with_months_are_not_taken_for_days_of_the_year(tmp_path):
    dam = Dam(tmp_path, "{logger: {driver: file, channels: {A: {column: 6}}}}")
    message = dam.take("7,2024,3,14,930,1.5\n", status=2).err
    assert "`array_time: [year, month, day, hhmm]`" in message


def test_row_beside_nul_bytes_is_stored_only_if_it_is_whole(tmp_path):
    dam = Dam(tmp_path)
    done = dam.take(
        "time,A\n13/03/2024,1.5\n14/03/2024,2.\0\0\x0015/03/2024,3.5\n\0\x006/03/2024,4\n"
    )
    assert "4 rows, 2 rejected" in done.out
    assert dam.column("A") == [1.5, 3.5]


def brazilian(folder):
    return Dam(folder, zone="UTC, language: pt-BR")


def test_portuguese_file_at_a_brazilian_site_is_guessed_at_aloud(tmp_path):
    dam = brazilian(tmp_path)
    message = dam.take("Data;A\n03/04/2024;1,234\n04/04/2024;1,235\n").err
    assert '"03/04/2024" on line 2 is guessed to be 2024-04-03' in message
    assert '"1,234" on line 2 is guessed to have a decimal comma' in message
    assert dam.readings()["2024-04-03T00:00:00", "A"] == 1.234


@pytest.mark.parametrize(
    ("content", "option"),
    [
        ("Date;A\n03/04/2024;1\n", "--dates"),
        ("Data;A\n03/04/2024 2:00 PM;1\n", "--dates"),
        ("Data;A\n03/04/2024;1\n03/05/2024;2\n", "--dates"),
        ("Data;A\n13/04/2024;1.234\n", "--decimal"),
        ("Date;A\n13/04/2024;1,234\n", "--decimal"),
    ],
)
def test_language_suggests_nothing_against_the_file(tmp_path, content, option):
    assert option in brazilian(tmp_path).take(content, status=2).err


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["0,5", "(1,75)", "1,75-"], [0.5, -1.75, -1.75]),
        (["(1.75)", "(1.80)"], [-1.75, -1.8]),
        (["612,41", "(612,43)"], [612.41, "bad"]),
        (["-0,5", "(1,75)", "12-"], [-0.5, "bad", "bad"]),
    ],
)
def test_accountants_negatives_are_read_where_they_can_mean_nothing_else(tmp_path, cells, expected):
    dam = Dam(tmp_path)
    rows = "".join(f"2024-03-1{at};{cell}\n" for at, cell in enumerate(cells))
    assert "in brackets" in dam.take(f"time;A\n{rows}").err
    assert dam.column("A") == expected


def test_zone_in_a_title_is_pointed_out(tmp_path):
    message = Dam(tmp_path).take("Time zone: UTC-5\ntime,A\n2024-03-14 07:00,1\n").err
    assert '"Time zone: UTC-5", may give a time zone' in message


def test_listed_sensor_takes_the_tilt_of_its_stacked_rows(tmp_path):
    folder = Dam(tmp_path)
    sensors = folder.write("Name,Section,Distance (m),Factor (deg/mV)\nEN01,S,2,0.01\n", "list.csv")
    path = folder.write("Sensor,Date,Temperature,Tilt (mV)\nEN01,2024-03-14,21,0.41\n")
    dam = Dam.drafted(tmp_path, path, "--sensors", sensors)
    dam.run(path)
    assert dam.column("EN01") == [0.41]


def test_draft_names_the_option_that_the_import_will_need(tmp_path):
    path = Dam(tmp_path).write(workbook([["Month", "Day", "A"], [3, 14, 1.5]]))
    assert "--year" in electrolevel("init", "-c", tmp_path / "new.yaml", "--from", path).err


def test_followed_hours_wait_until_they_cannot_be_minutes(tmp_path, caplog):
    dam = Followed(tmp_path)
    assert dam.read_new_rows("Data;Hora;A\n14/03/2024;0;1\n14/03/2024;15;2\n") == []
    assert "the device's `hours`" in caplog.text
    assert dam.read_new_rows("14/03/2024;30;3\n") == [1, 2, 3]
    dam.read_new_rows("15/03/2024;15;4\n")
    dam.read_new_rows("15/03/2024;;5\n")
    assert [time[8:16] for time in dam.times()] == ["14T00:00", "14T00:15", "14T00:30", "15T00:15"]


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Year,Month,Day,Hour,A\n", "2024,3,14,{at},{at}\n"),
        ("Data;Hora;Fuso;A\n", "14/03/2024;{at:02}00;UTC;{at}\n"),
        ("Sensor,Date,Time,T\n", "P1,2024-03-14,{at}h,{at}\nP2,2024-03-14,{at}h,0\n"),
        ("Sensor: P1\nDate,Time,T\n", "2024-03-14,{at}h,{at}\n"),
    ],
)
def test_followed_file_has_its_time_in_parts(tmp_path, header, row):
    dam = Followed(tmp_path, channels="{A: {column: P1 T}}" if ",T\n" in header else "{A: }")
    dam.read_new_rows(header)
    for at in (7, 8, 9):
        assert dam.read_new_rows(row.format(at=at))[-1] == at
    assert dam.times() == [f"2024-03-14T0{at}:00:00" for at in (7, 8, 9)]


def test_dates_across_cannot_be_followed(tmp_path, caplog):
    assert Followed(tmp_path).read_new_rows("Sensor;14/03/2024\nA;1\n") == []
    assert "cannot be followed" in caplog.text
