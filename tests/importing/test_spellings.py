"""However a file was saved, it gives what the clean one gives."""

import codecs

import pytest

from tests.importing.dam import Dam

DEVICES = """
  logger:
    driver: file
    channels:
      A: {column: "Tilt(1,2)"}
      B: {column: "Nível"}
"""
EXPECTED = {
    ("2024-03-12T09:30:00", "A"): -0.125,
    ("2024-03-12T09:30:00", "B"): 1234.5,
    ("2024-03-13T00:00:00", "A"): 0.000084,
    ("2024-03-13T00:00:00", "B"): 1236.75,
}
HEAD = 'time,"Tilt(1,2)",Nível\n'
ONE, TWO = "2024-03-12 09:30,-0.125,1234.5\n", "2024-03-13 00:00,8.4e-05,1236.75\n"
CLEAN = HEAD + ONE + TWO
TOA5 = (
    '"TOA5","Dam","CR1000X","7","Std.05","CPU:a.CR1X","99","Tilt"\r\n'
    '"TIMESTAMP","RECORD","Tilt(1,2)","Nível","State"\r\n'
    '"TS","RN","mV/V","m",""\r\n'
    '"","","Smp","Smp","Smp"\r\n'
    '"2024-03-12 09:30:00",41,-0.125,1234.5,"ok, dry"\r\n'
    '"2024-03-12 24:00:00",0,8.4E-05,1236.75,"NAN"\r\n'
)
SAVED = {
    "clean": CLEAN,
    "utf-8 mark": codecs.BOM_UTF8 + CLEAN.encode(),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "windows-1252": CLEAN.encode("cp1252"),
    "decomposed accent": CLEAN.replace("í", "i\u0301"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "cr cr lf": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.rstrip(),
    "ctrl-z": CLEAN + "\x1a",
    "case and spaces": ' TIME , " tilt (1, 2)", NÍVEL\xa0\n' + (ONE + TWO).replace(",", ", "),
    "titles": "Dam, left bank\nSensor:,Nível\nSaved:,2024-05-01\n\n" + CLEAN,
    "units": HEAD + "yyyy-mm-dd,mV/V,m\n" + ONE + TWO,
    "empty rows and a comment": HEAD + ",,\n" + ONE + "\n# cleaned\n" + TWO + ",,\n",
    "remark that names a channel": HEAD + ONE + "replaced,Nível,\n" + TWO,
    "repeated header": HEAD + ONE + "\ufeff" + HEAD + TWO,
    "joined with other columns": HEAD + ONE + 'Nível,time,"Tilt(1,2)"\n1236.75,2024-03-13,8.4e-5\n',
    "repeated header and units": "".join(HEAD + "TS,mV/V,m\n" + row for row in (ONE, TWO)),
    "newest first": HEAD + TWO + ONE,
    "trailing delimiters": HEAD + (ONE + TWO).replace("\n", ",\n"),
    "unnamed time": CLEAN.removeprefix("time"),
    "wrapped heading and note": (
        'time,"Tilt\n(1,2)",Nível,note\n' + ONE[:-1] + ',"wet,\nthen dry"\n' + TWO
    ),
    "stray quotes": HEAD[:-1] + ",note\n" + ONE[:-1] + ',"pipe\n' + TWO[:-1] + ',of 5"\n',
    "thousands": CLEAN.replace("1234.5", '"1,234.5"').replace("1236", "1 236"),
    "typographic minus": CLEAN.replace("-0.", "−0."),
    "one column with commas": CLEAN.replace("1234.5", '"1234,5"').replace("1236.75", '"1236,75"'),
    "brazilian": (
        "Barragem, margem esquerda\nData;Hora;Tilt(1,2);Nível\n"
        "12/03/2024;09h30;-0,125;1.234,50\n13/03/2024;00h00;8,40E-05;1.236,75\n"
    ).encode("cp1252"),
    "sep line": "sep=|\n" + CLEAN.replace(",", "|").replace("1|2", "1,2"),
    "american, in two columns": (
        "Date\tTime\tTilt(1,2)\tNível\n3/12/24 0:00\t9:30 AM\t-.125\t1,234.5\n"
        "3/13/24 0:00\t12:00 AM\t0.000084\t1,236.75\n"
    ),
    "toa5": TOA5,
    "toa5 twice": TOA5 + TOA5,
    "toa5 without quotes": TOA5.replace("ok, dry", "ok").replace('"', ""),
    "toa5 from a spreadsheet": (
        "TOA5\tDam\tCR1000X\t7\tStd.05\r\nTIMESTAMP\tRECORD\tTilt(1,2)\tNível\t\r\n"
        "TS\tRN\t\t\t\r\n\t\t\t\t\r\n"
        "12/03/2024 09:30\t41\t-0,125\t1234,5\t\r\n13/03/2024 00:00\t0\t8,40E-05\t1236,75\t\r\n"
    ),
    "toa5 kept in one column": "".join(
        '"' + line.replace('"', '""') + '"\r\n' for line in TOA5.splitlines()
    ),
    "long, out of order": (
        "Valor;Canal;Data/Hora\n1236,75;B;13.03.2024 00:00\n-0,125;tilt(1,2);12.03.2024 09:30\n"
        "0,000084;A;13.03.2024 00:00\n1234,5;NÍVEL;12.03.2024 09:30\n"
    ),
}


@pytest.mark.parametrize("form", SAVED)
def test_saved_form_gives_the_clean_result(tmp_path, form):
    dam = Dam(tmp_path, DEVICES)
    finished = dam.take(SAVED[form])
    assert dam.readings() == EXPECTED
    assert " 0 rejected" in finished.out


def test_first_accent_may_be_deep_in_a_windows_file(tmp_path):
    dam = Dam(tmp_path, DEVICES)
    filler = f"2024-03-12 09:30,other,0,{'x' * 1000}\n" * 200
    dam.take(f"time,channel,value,note\n{filler}2024-03-12 09:30,Nível,7,\n".encode("cp1252"))
    assert dam.column("B") == [7]


def test_other_code_page_is_read_when_named(tmp_path):
    dam = Dam(tmp_path, DEVICES)
    content = "time,Nível\n2024-03-12,7\n".encode("cp850")
    assert "--encoding" in dam.take(content, status=2).err
    assert "not a text encoding" in dam.take(content, "--encoding", "base64", status=2).err
    dam.take(content, "--encoding", "cp850")
    assert dam.column("B") == [7]


def values(*cells, delimiter=";"):
    rows = (f"2024-01-{day:02}{delimiter}{cell}\n" for day, cell in enumerate(cells, 1))
    return f"time{delimiter}A\n" + "".join(rows)


@pytest.mark.parametrize(
    ("content", "point", "comma"),
    [
        (values("1,234"), [1234], [1.234]),
        (values("1.234", "12"), [1.234, 12], [1234, 12]),
        (values('"1,234"', delimiter=","), [1234], [1.234]),
        (values("0.5", "0,5", "1,234"), [0.5, "bad", 1234], ["bad", 0.5, 1.234]),
    ],
)
def test_doubtful_decimal_mark_stores_nothing_until_it_is_given(tmp_path, content, point, comma):
    for mark, expected in (("point", point), ("comma", comma)):
        dam = Dam(tmp_path / mark)
        assert "--decimal" in dam.take(content, status=2).err
        assert dam.scans() == []
        dam.take(content, "--decimal", mark)
        assert dam.column("A") == expected


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (values("1,234", "0,5"), [1.234, 0.5]),
        (values("1.234", delimiter=","), [1.234]),
        (values("1.234.567", "1.234"), [1234567, 1234]),
        ("time;A;other\n2024-01-01;1,234;12,5\n", [1.234]),
        (values("0.5", "0.6", "1.234", "0,7", "1,234"), [0.5, 0.6, 1.234, 0.7, "bad"]),
        # A spreadsheet that took 13.67495 for thousands.
        (values("0.5", "0.6", "1.367.495"), [0.5, 0.6, "bad"]),
        (values("1_000", "0x10", "10²", "1.2.3", "12 3", "1e999"), ["bad"] * 6),
    ],
)
def test_whole_file_settles_the_decimal_mark(tmp_path, content, expected):
    dam = Dam(tmp_path)
    dam.take(content)
    assert dam.column("A") == expected


def test_reading_a_number_as_thousands_is_told(tmp_path):
    dam = Dam(tmp_path)
    assert '"1,234" on line 2 is read as thousands' in dam.take(values("1,234", "0.5")).err
    assert dam.column("A") == [1234, 0.5]
