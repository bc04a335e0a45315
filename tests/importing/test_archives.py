import bz2
import gzip
import io
import json
import lzma
import zipfile

import pytest

from electrolevel.importing.formats import archives
from tests.command import electrolevel
from tests.importing.dam import Dam
from tests.importing.test_workbooks import EXPECTED, PLAIN
from tests.importing.workbooks import edited, tarred, workbook, zipped

TEXT = b"time,A,B\n2024-03-04 10:00,1.234,-0.5\n2024-03-04 11:00,1.235,8.4e-05\n"
FORMS = {
    "gzip": gzip.compress(TEXT),
    "gzip in two parts": gzip.compress(TEXT[:30]) + gzip.compress(TEXT[30:]),
    "bzip2 in two parts": bz2.compress(TEXT[:30]) + bz2.compress(TEXT[30:]),
    "tar.xz": lzma.compress(tarred({"./logs/a.csv": TEXT})),
    "zip": zipped({"../../a.csv": TEXT}),
    "workbook in a zip": zipped({"a": workbook(PLAIN)}),
    "workbook in gzip in a zip": zipped({"a": gzip.compress(workbook(PLAIN))}),
}


def with_flags(content, offset, value):
    """A zip file with one byte changed in the index entry of its first member."""
    at = content.index(b"PK\x01\x02") + offset
    return content[:at] + bytes([value]) + content[at + 1 :]


@pytest.mark.parametrize("form", FORMS)
def test_archive_of_any_name_gives_the_readings_of_its_file(tmp_path, form):
    dam = Dam(tmp_path)
    assert "2 rows, 0 rejected" in dam.take(FORMS[form]).out
    assert dam.readings() == EXPECTED


SEASON = {
    "locked.csv": "time,A\n2024-01-09,9\n",
    "2024/": "",
    "2024/march.csv": "time,A\n2024-03-01,3\n",
    "2024/april.csv.gz": gzip.compress(b"time;B\n2024-04-01;4,5\n"),
    "2024/may.csv": "time,A\n01/05/2024,5\n",
    "other logger.dat": "time C\n2024-03-01 3\n",
    "LEIA-ME.txt": "Leituras de 2024, seções 1 e 2.\n",
    "photo.jpg": b"\xff\xd8\xff 1 2 3 4",
    "report.docx": zipped({"[Content_Types].xml": "", "word/document.xml": ""}),
    "__MACOSX/2024/._march.csv": b"\0\5\x16\7",
}


def test_each_file_of_a_zip_is_imported_refused_or_left_out_by_name(tmp_path):
    dam = Dam(tmp_path)
    said = dam.run(dam.write(with_flags(zipped(SEASON), 8, 1), "all.zip"), status=2)
    assert (dam.column("A"), dam.column("B")) == ([3], [4.5])
    prefix = f"{tmp_path}/all.zip/"
    assert [line.removeprefix(prefix) for line in said.out.splitlines() if prefix in line] == [
        "2024/april.csv.gz: 1 row, 0 rejected",
        "2024/march.csv: 1 row, 0 rejected",
    ]
    assert "all.zip: 9 files: 2 imported, 3 refused, 4 left out" in said.out
    assert "nothing of them stored: locked.csv, 2024/may.csv, other logger.dat." in said.err
    assert "locked.csv: has a password" in said.err
    assert "may.csv:2" in said.err and "--dates" in said.err
    assert (
        "no readings: __MACOSX/2024/._march.csv, LEIA-ME.txt, photo.jpg, report.docx." in said.err
    )

    (record,) = json.loads(electrolevel("imports", "--json", "-c", dam.config).out)
    assert (record["file"], record["counts"]["stored"]) == ("all.zip", 2)
    assert record["members"] == ["2024/april.csv.gz", "2024/march.csv"]
    electrolevel("imports", "withdraw", record["id"], "--note", "wrong dam", "-c", dam.config)
    assert not dam.readings()


def test_files_with_no_readings_do_not_fail_an_import_and_a_draft_takes_the_others(tmp_path):
    names = ("2024/march.csv", "2024/april.csv.gz", "LEIA-ME.txt", "photo.jpg")
    path = tmp_path / "all.zip"
    path.write_bytes(zipped({name: SEASON[name] for name in names} | {"z": SEASON[names[0]]}))
    dam = Dam.drafted(tmp_path, path)
    assert sorted(dam.columns().values()) == ["A", "B"]
    assert "1 already present" in dam.run(path, "--dry-run").out
    dam.run(path)
    assert (dam.column("A"), dam.column("B")) == ([3], [4.5])


def stored(parts):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        for name, data in parts.items():
            archive.writestr(name, data)
    return content.getvalue()


BLANK = bytes(2_000_000)
REFUSED = {
    "data.csv: unpacks to over 200 times": gzip.compress(TEXT + BLANK),
    "unpacks to over": bz2.compress(TEXT + BLANK),
    "the limit for an archive": zipped({"a": TEXT, "b": zipped({"c": BLANK})}),
    "over 1 MB": zipped({"a": edited(workbook(PLAIN), b"<row", b" " * 600_000 + b"<row")}),
    "over 2000 files": zipped({str(at): "" for at in range(2001)}),
    "more than 3 times over": zipped({"a": TEXT, "b": zipped({"c": gzip.compress(FORMS["zip"])})}),
    "no file to read": zipped({"folder/": "", ".DS_Store": "x"}),
    "Deflate64": with_flags(FORMS["zip"], 10, 9),
    "a: cannot be unpacked": stored({"a": TEXT}).replace(b"1.235", b"1.236"),
    "damaged or incomplete": stored({"a.xlsx": workbook(PLAIN), "b.csv": TEXT})[:-150],
    "since it is damaged": bz2.compress(TEXT[:37]) + b"?" + bz2.compress(TEXT[37:])[1:],
    "a 7z archive": b"7z\xbc\xaf\x27\x1c",
    "a rar archive": zipped({"a": b"Rar!\x1a\x07\x00"}),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_archive_that_is_damaged_or_beyond_a_limit_is_refused_whole(tmp_path, monkeypatch, cause):
    monkeypatch.setattr(archives, "ANY_EXPANSION_BYTES", 1_000_000)
    dam = Dam(tmp_path)
    assert cause in dam.take(REFUSED[cause], status=2).err
    assert not dam.scans()
