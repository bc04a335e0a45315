"""Invented files in the layouts of loggers, agencies and field sheets.

Each is for a site at -03:00. In `TIMES`, the channel A has 1.5 and then 2.5, at the two times that
are given in UTC.
"""

from datetime import datetime, time

from tests.importing.workbooks import Merged, workbook, zipped

USUAL = ("2024-03-14T10:30:00", "2024-03-15T20:05:00")
"""07:30 and 17:05 at the site."""
ON_THE_HOUR = ("2024-03-14T10:00:00", "2024-03-15T20:00:00")
AS_UTC = ("2024-03-14T07:30:00", "2024-03-15T17:05:00")
DAYS = ("2024-03-14T03:00:00", "2024-03-15T03:00:00")
TO_THE_SECOND = ("2024-03-14T10:30:15", "2024-03-15T20:05:00")
ONE, TWO = datetime(2024, 3, 14), datetime(2024, 3, 15)


def table(headings, first, second, delimiter=";"):
    return f"{headings};A\n{first};1.5\n{second};2.5\n".replace(";", delimiter)


def hours(first, second, heading="Hora"):
    return table(f"Data;{heading}", f"14/03/2024;{first}", f"15/03/2024;{second}")


TIMES = {
    "hhmm": (hours("0730", "1705"), USUAL),
    "an abbreviated heading": (hours("730", "1705", "Hr. Leit."), USUAL),
    "a zone among the units": (hours("07:30", "17:05").replace("A\n", "A\n;(UTC);(m)\n"), AS_UTC),
    "a header after #": (
        "#YY MM DD hh mm A\n#yr mo dy hr mn m\n2024 03 14 07 30 1.5\n2024 03 15 17 05 2.5\n",
        USUAL,
    ),
    "hhmm without zeros": (hours("730", "1705", "HoraMedicao"), USUAL),
    "hhmmss": (hours("073015", "170500"), TO_THE_SECOND),
    "point": (hours("07.30", "17.05", "Horário"), USUAL),
    "comma": (hours("7,30", "17,05", "Hora da leitura").replace(".5", ",5"), USUAL),
    "two points": (hours("07.30.15", "17.05.00"), TO_THE_SECOND),
    "h": (hours("7h30", "17h05min"), USUAL),
    "hs": (hours("07:30 hs", "17:05h", "Hr"), USUAL),
    "bare hours": (hours("7", "17", "Hora (h)"), ON_THE_HOUR),
    "hours with h": (hours("7 h", "17hs"), ON_THE_HOUR),
    "decimal hours": (hours("7.5", "17.0833", "Time"), USUAL),
    "fraction of a day": (hours("0.3125", "0.711806"), USUAL),
    "mixed spellings": (hours("7:30", "1705"), USUAL),
    "2400": (hours("0000", "2400"), ("2024-03-14T03:00:00", "2024-03-16T03:00:00")),
    "hour 24": (hours("1", "24"), ("2024-03-14T04:00:00", "2024-03-16T03:00:00")),
    "read at": (hours("0730", "1705", "Lido às"), USUAL),
    "date with its hour": (table("ID;MESS_DATUM", "44;2024031407", "44;2024031517"), ON_THE_HOUR),
    "a and p": (hours("7:30 a", "5:05 p", "Time"), USUAL),
    **{name: (hours("0730", "1705", name), AS_UTC) for name in ("Time (Z)", "Time Zulu", "Time_Z")},
    **{
        name: (hours("06:30", "16:05", name), USUAL)
        for name in ("Hora (horário de Manaus)", "Horário de Cuiabá", "Time (-04:00)")
    },
    "zulu": (hours("0730Z", "1705Z"), AS_UTC),
    "unknown heading": (hours("0730", "1705", "Hora da visita"), USUAL),
    "survey": (table("Survey Date;Survey Time", "2024-03-14;0730", "2024-03-15;1705"), USUAL),
    "database": (table("DT_MEDICAO;HR_MEDICAO", "2024-03-14;730", "2024-03-15;1705"), USUAL),
    "date for day": (table("Year;Mon;Date;HH24", "2024;Mar;14;7", "2024;Mar;15;17"), ON_THE_HOUR),
    "zone as a number": (hours("06:30;-4", "16:05;-4", "Time;Zone"), USUAL),
    "brasília": (hours("07:30;Brasília", "17:05;BRT", "Hora;Fuso horário"), USUAL),
    "no heading": (hours("07:30", "17:05", ""), USUAL),
    "access": (hours("30/12/1899 07:30:00", "30/12/1899 17:05:00"), USUAL),
    "r": (hours("1899-12-31T07:30:00", "1899-12-31T17:05:00"), USUAL),
    "excel's day zero": (hours("1/0/1900 7:30 AM", "1/0/1900 5:05 PM"), USUAL),
    "unix dummy": (hours("1970-01-01 07:30", "1970-01-01 17:05"), USUAL),
    "date twice": (hours("14/03/2024 07:30", "15/03/2024 17:05"), USUAL),
    "both padded": (
        table(
            "Date;Time", "2024-03-14 00:00:00;1900-01-01 07:30", "2024-03-15 00:00;1900-01-01 17:05"
        ),
        USUAL,
    ),
    "hour first": (table("Hora;Dia", "0730;14/03/2024", "1705;15/03/2024"), USUAL),
    "hhmm in the date": (table("Data", "14/03/2024 0730", "15/03/2024 17.05"), USUAL),
    "inmet's tables": (hours("0730", "1705", "Hora (UTC)"), AS_UTC),
    "half in a column": (hours("7:30;AM", "5:05;pm", "Time;AM/PM"), USUAL),
    "half with no heading": (hours("7;a.m.", "5;p.m.", "Hour;"), ON_THE_HOUR),
    "noon and midnight": (
        table("Date Time;Period", "3/14/2024 12:30;AM", "3/15/2024 12:05;PM"),
        ("2024-03-14T03:30:00", "2024-03-15T15:05:00"),
    ),
    "offset in hours": (hours("05:30;-5", "21:35;+1.5", "Hora;Fuso"), USUAL),
    "utc offset": (hours("06:30;-4", "22:05;2", "Time;UTC Offset"), USUAL),
    "zone's name": (hours("06:30;America/Manaus", "20:05;Europe/Lisbon", "Time;Time Zone"), USUAL),
    "zone in the cell": (table("time", "2024-03-14 06:30 EDT", "2024-03-15 17:05 BRT"), USUAL),
    "zone in the heading": (
        table("Date-Time (EST)", "03/14/2024 05:30", "03/15/2024 15:05"),
        USUAL,
    ),
    "ano mes dia": (table("Ano;Mês;Dia;Hora;Minuto", "2024;3;14;7;30", "2024;3;15;17;5"), USUAL),
    "dia mes ano": (table("Dia;Mês;Ano", "14;março;24", "15;MAR;24"), DAYS),
    "to the second": (
        table("yr;mo;dy;hr;min;sec", "2024;3;14;7;30;15", "2024;3;15;17;5;0", ","),
        TO_THE_SECOND,
    ),
    "saved by pandas": (
        table("year;month;day;hour", "2024.0;3.0;14.0;7.0", "2024.0;3.0;15.0;17.0", ","),
        ON_THE_HOUR,
    ),
    "day of the year": (table("Year;DOY;HHMM", "2024;74;730", "2024;75;1705"), USUAL),
    "julian day": (table("Year_RTM;Day_RTM;Hour_Minute_RTM", "2024;74;730", "2024;75;1705"), USUAL),
    "decimal day": (table("Ano;Dia Juliano", "2024;74.3125", "2024;75.71181"), USUAL),
    "month and year together": (table("Mês/Ano;Dia", "mar/2024;14", "03/2024;15"), DAYS),
    "year apart": (table("Ano;Data", "2024;14/03", "2024;15/mar"), DAYS),
    "parts repeated": (
        table(
            "timestamp;year;month;hour", "2024-03-14 07:30;2024;3;7", "2024-03-15 17:05;2024;3;17"
        ),
        USUAL,
    ),
    "compact date": (table("YEARMODA;HrMn", "20240314;0730", "20240315;1705", ","), USUAL),
    "nasa power": (
        "-BEGIN HEADER-\nDates (month/day/year): 03/14/2024 through 03/15/2024\n-END HEADER-\n"
        + table("YEAR;MO;DY;HR", "2024;3;14;7", "2024;3;15;17", ","),
        ON_THE_HOUR,
    ),
    "noaa buoy": (
        "#YY  MM DD hh mm    A\n#yr  mo dy hr mn    m\n"
        "2024 03 15 17 05  2.5\n2024 03 14 07 30  1.5\n",
        USUAL,
    ),
    "usgs rdb": (
        "# Provisional data, subject to revision\n"
        * 250
        + "agency_cd\tsite_no\tdatetime\ttz_cd\tA\tA_cd\n5s\t15s\t20d\t6s\t14n\t10s\n"
        "USGS\t01234567\t2024-03-14 05:30\tEST\t1.5\tP\n"
        "USGS\t01234567\t2024-03-15 16:05\tEDT\t2.5\tP\n",
        USUAL,
    ),
    "solinst": (
        "Serial_number:\n1234567\nLocation:\nWell 3\nLEVEL\nUNIT: m\nOffset: 0.000000 m\n"
        + table("Date;Time;ms", "3/14/2024;07:30:00 am;250", "3/15/2024;05:05:00 pm;0", ","),
        ("2024-03-14T10:30:00.250000", USUAL[1]),
    ),
    "titles with times": (
        "Instalação:;01/02/2020;Início:;01/03/2020\nCota:;600;Crista:;640\n"
        "Hora início:;07:00;Hora fim:;09:00\nCota:;600;Crista:;640\n" + hours("0730", "1705"),
        USUAL,
    ),
    "hobo": (
        '"Plot Title: 20012345"\n"#","Date Time, GMT-04:00","A"\n'
        "1,03/14/24 06:30:00 AM,1.5\n2,03/15/24 04:05:00 PM,2.5\n",
        USUAL,
    ),
    "in-situ": (
        table(
            "Date and Time;Seconds", "3/14/2024 7:30:00 AM;0", "3/15/2024 5:05:00 PM;120900", ","
        ),
        USUAL,
    ),
    "weather station's text": (
        "Date      Time      A\n3/14/24   7:30a   1.5\n3/15/24   5:05p   2.5\n",
        USUAL,
    ),
    "cells of a workbook": (
        workbook([["Data", "Hora", "A"], [ONE, time(7, 30), 1.5], [TWO, time(17, 5), 2.5]]),
        USUAL,
    ),
    "dummy dates in a workbook": (
        workbook(
            [
                ["Data", "Hora", "A"],
                [ONE, datetime(1900, 1, 1, 7, 30), 1.5],
                [TWO, datetime(1900, 1, 1, 17, 5), 2.5],
            ]
        ),
        USUAL,
    ),
    "empty last column of a workbook": (
        workbook([["Data", "A", "Hora"], [ONE, 1.5], [TWO, 2.5]]),
        DAYS,
    ),
}

HEADERLESS = {
    "geokon": ("7,2024,3,14,730,15,1.5\n7,2024,3,15,1705,0,2.5\n", TO_THE_SECOND),
    "id and hour, minute": ("7,2024,3,14,7,30,1.5\n7,2024,3,15,17,5,2.5\n", USUAL),
    "logger's name": ("LC-2,2024,3,14,730,15,1.5\nLC-2,2024,3,15,1705,0,2.5\n", TO_THE_SECOND),
    "short year": ("7,24,3,14,730,1.5\n7,24,3,15,1705,2.5\n", USUAL),
    "id and a date": ("7,2024,3,14,1.5\n7,2024,3,15,2.5\n", DAYS),
    "no id": ("2024,3,14,7,30,15,1.5\n2024,3,15,17,5,0,2.5\n", TO_THE_SECOND),
    "no id, day of the year": ("2024,74,730,1.5\n2024,75,1705,2.5\n", USUAL),
    "day first": ("14 3 2024 7 1.5\n15 3 2024 17 2.5\n", ON_THE_HOUR),
    "written times": ("2024-03-14 07:30,1.5\n2024-03-15 17:05,2.5\n", USUAL),
    "date and time": ("14/03/2024;07:30;1,5\n15/03/2024;17:05;2,5\n", USUAL),
}

FIRST, SECOND = "14/03/2024", "15/03/2024"


def stacked(headings, *rows, delimiter=";"):
    return "\n".join([headings, *rows]).replace(";", delimiter) + "\n"


BARE = {"P1": [1.5, 2.5], "P2": [3.5, 4.5]}
BOTH = {"P1 T": [1.5, 2.5], "P2 T": [3.5, 4.5], "P1 U": [5, 6], "P2 U": [7, 8]}
_ROWS = (f"P1;{FIRST};1.5;5", f"P2;{FIRST};3.5;7", f"P1;{SECOND};2.5;6", f"P2;{SECOND};4.5;8")
_SHEETS = {
    "P1": [["Data", "T", "U"], [ONE, 1.5, 5], [TWO, 2.5, 6]],
    "P2": [["Data", "T", "U"], [ONE, 3.5, 7], [TWO, 4.5, 8]],
}

LAYOUTS = {
    "piezometers": (stacked("Piezômetro;Data;T;U", *_ROWS), BOTH),
    "wells, one after another": (stacked("Well ID;Date;T;U", *sorted(_ROWS)), BOTH),
    "stations": (stacked("STATION;DATE;T;U", *sorted(_ROWS), delimiter=","), BOTH),
    "names": (stacked("Nome;Data;T;U", *_ROWS), BOTH),
    "any heading": (stacked("Aparelho;Data;T;U", *_ROWS), BOTH),
    "numbered rows": (
        stacked("ID;Tag;Data;T;U", *(f"{at};{row}" for at, row in enumerate(_ROWS, 1))),
        BOTH,
    ),
    "reading and more": (
        stacked("Instrumento;Data;Leitura (mV);U;Seção", *(f"{row};1" for row in _ROWS)),
        BARE | {"P1 U": [5, 6], "P2 U": [7, 8]},
    ),
    "parameters": (
        stacked(
            "Site;Date;Parameter;Value;Unit",
            *(
                f"{row[:13]};{p};{v};m"
                for row in _ROWS
                for p, v in zip("TU", row[14:].split(";"), strict=True)
            ),
        ),
        BOTH,
    ),
    "titles": (
        f"Instrumento: P1\nData;T;U\n{FIRST};1.5;5\n{SECOND};2.5;6\nMédia;2;5.5\n\n"
        f"Instrumento:;P2\nData;T;U\n{FIRST};3.5;7\n{SECOND};4.5;8\n",
        BOTH,
    ),
    "a longer heading": (
        f"Data;Ponto de coleta;T\n{FIRST};Alto;1.5\n{SECOND};Alto;2.5\n"
        f"{FIRST};Baixo;3.5\n{SECOND};Baixo;4.5\n",
        {"Alto T": [1.5, 2.5], "Baixo T": [3.5, 4.5]},
    ),
    **{
        f"a second name under {heading}": (
            f"Data;{heading};Instrumento;Leitura\n{FIRST};Norte;P1;1.5\n{FIRST};Sul;P1;3.5\n"
            f"{SECOND};Norte;P1;2.5\n{SECOND};Sul;P1;4.5\n",
            {"P1 Norte": [1.5, 2.5], "P1 Sul": [3.5, 4.5]},
        )
        for heading in ("Barragem", "Margem")
    },
    "sheets named by words": (
        workbook(sheets={"Crest": _SHEETS["P1"], "Plinth": _SHEETS["P2"]}),
        {key.replace("P1", "Crest").replace("P2", "Plinth"): BOTH[key] for key in BOTH},
    ),
    "a file for each": (
        zipped({f"dam/{name}.xlsx": workbook(rows) for name, rows in _SHEETS.items()}),
        BOTH,
    ),
    "names merged down": (
        workbook(
            [
                [Merged("Instrumento"), Merged("Data"), "Leitura"],
                [None, None, "(m)"],
                *([Merged("P1"), ONE, 1.5], [None, TWO, 2.5]),
                *([Merged("P2"), ONE, 3.5], [None, TWO, 4.5]),
            ]
        ),
        BARE,
    ),
    "dates merged down": (
        workbook(
            [
                ["Data", "Instrumento", "Leitura"],
                *([Merged(ONE), "P1", 1.5], [None, "P2", 3.5]),
                *([Merged(TWO), "P1", 2.5], [None, "P2", 4.5]),
            ]
        ),
        BARE,
    ),
    **{
        f"two rows of headings, {name}": (
            f"{headings}\n{FIRST};1.5;5;3.5;7\n{SECOND};2.5;6;4.5;8\n",
            BOTH,
        )
        for name, headings in (
            ("the date above", "Data;P1;;P2;\n;T;U;T;U"),
            ("the date below", ";P1;;P2;\nData;T;U;T;U"),
        )
    },
    "headings wrapped over two rows": (
        f"\tTemp\tHi\tLow\t\nDate\tOut\tTemp\tTemp\tBar\n{FIRST}\t1\t3\t5\t7\n{SECOND}\t2\t4\t6\t8\n",
        {"Temp Out": [1, 2], "Hi Temp": [3, 4], "Low Temp": [5, 6], "Bar": [7, 8]},
    ),
    "a sheet for each": (workbook(sheets=_SHEETS), BOTH),
    "across": (f"Sensor;{FIRST};{SECOND}\nP1;1,5;2,5\nP2;3,5;4,5\n", BARE),
    "across, as counts of days": ("Sensor,45365,45366\nP1,1.5,2.5\nP2,3.5,4.5\n", BARE),
    "across, with no corner": (",2024-03-14,2024-03-15\nP1,1.5,2.5\nP2,3.5,4.5\n", BARE),
    "across, under titles": (
        f"Período:;{FIRST};{SECOND}\nNº;Ponto;Cota;{FIRST};{SECOND};Média\n"
        "1;P1;600;1,5;2,5;2\n2;P2;610;3,5;4,5;4\n;Máximo;;3,5;4,5;\n",
        BARE,
    ),
    "across, with hours": (
        f"Data;{FIRST};{SECOND}\nHora;0000;0:00\nP1;1,5;2,5\nP2;3,5;4,5\n",
        BARE,
    ),
    "across, with quantities": (
        f"Instrumento;Medida;{FIRST};{SECOND}\nP1;T;1,5;2,5\nP1;U;5;6\nP2;T;3,5;4,5\nP2;U;7;8\n",
        BOTH,
    ),
    "across, in blocks": (
        f"Sensor;{FIRST}\nP1;1,5\nP2;3,5\n\nSensor;{SECOND}\nP2;4,5\nP1;2,5\n",
        BARE,
    ),
    "across, a sheet for each date": (
        workbook(
            sheets={
                "Old": [["Sensor", ONE], ["P1", 1.5], ["P2", 3.5]],
                "New": [["Sensor", TWO], ["P1", 2.5], ["P2", 4.5]],
            }
        ),
        BARE,
    ),
}
"""Each with the values, at `DAYS`, of the channel that has each `column`."""
