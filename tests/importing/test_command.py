import os
import random
import subprocess
from datetime import datetime, timedelta

import pytest

from electrolevel.importing import importer
from electrolevel.importing.formats import delimited
from electrolevel.importing.parsing import long_format, scan_builder
from electrolevel.scans import Flag, Quality, Scan
from electrolevel.storage.scan_store import ScanStore
from tests.command import COMMAND, electrolevel
from tests.importing.dam import Dam
from tests.sites import TrialSite

NEW_YEAR_US = 1_704_067_200_000_000
TOA5_HEAD = '"TOA5","Dam"\n"TIMESTAMP","RECORD","A","B"\n"TS","RN","",""\n"","","Smp","Smp"\n'


def minute(at):
    return datetime(2024, 1, 1) + timedelta(minutes=at)


def wide(count, value=1):
    return "time,A,B\n" + "".join(f"{minute(at)},{value},{at}\n" for at in range(count))


def test_cells_without_a_value_say_why(tmp_path):
    dam = Dam(tmp_path, "{logger: {driver: file, channels: {A: {}, B: {no_value: 999}}}}")
    cells = ['"NAN",NAN', '-INF,"INF"', "-7999,-7999", "999,999", ",dry"]
    rows = "".join(f'"{minute(at)}.25",0,{pair}\n' for at, pair in enumerate(cells))
    finished = dam.take(TOA5_HEAD + rows)
    assert [scan.flags for scan in dam.scans()] == [
        (Flag.bad("not a number"),) * 2,
        (Flag.bad("infinite"),) * 2,
        (Flag.bad("no-value marker -7999"), None),
        (None, Flag.bad("no-value marker 999")),
        (Flag.missing("empty cell"), Flag.bad('"dry" is not a number')),
    ]
    assert dam.scans()[0].time_us == NEW_YEAR_US + 250_000
    assert 'data.csv:9: no value: B: "dry" is not a number' in finished.err


def test_import_fills_gaps_and_never_changes_a_value(tmp_path, database_url):
    dam = Dam(tmp_path, database=database_url)
    polled = [(1.0, 0.0), (Flag.missing("no reply"), 1.0), (5.0, 2.0)]
    with dam.store() as store:
        store.scans.add(
            [
                Scan.of("logger", NEW_YEAR_US + at * 60_000_000, ("A", "B"), readings)
                for at, readings in enumerate(polled)
            ]
        )
    before = dam.scans()
    rehearsed = dam.take(wide(4), "--dry-run")
    with dam.store() as store:
        assert (dam.scans(), store.scans.conflict_count(), store.settings.all()) == (before, 0, [])
    finished = dam.take(wide(4))
    assert "4 scans: 1 stored, 1 filled in, 1 already present, 1 conflicting" in finished.out
    assert "data.csv:4: conflict: A is 1.0 here, but 5.0 came first" in finished.err
    numbered = finished.err.splitlines(keepends=True)[-1]
    assert numbered.startswith("This is import ")
    assert (rehearsed.out, rehearsed.err + numbered) == (
        finished.out + "Dry run: nothing was stored.\n",
        finished.err,
    )
    assert dam.column("A") == [1, 1, 5, 1]
    with dam.store() as store:
        assert store.settings.newest().text == dam.config.read_text()


def test_dry_run_makes_no_database_and_counts_across_files(tmp_path):
    dam = Dam(tmp_path)
    finished = dam.run(dam.write(wide(2), "a.csv"), dam.write(wide(3), "b.csv"), "--dry-run")
    assert "1 stored, 0 filled in, 2 already present" in finished.out
    assert not (tmp_path / "readings.db").exists()


def test_bad_rows_are_reported_and_cost_only_themselves(tmp_path):
    dam = Dam(tmp_path)
    finished = dam.take(
        "time,A,B\n2024-02-30,1,1\n2024-01-01,2,2\n2024-01-02,3\n2024-01-03,4,5,4\n,5,5\n"
        '"2024-01-0\n\0\0\0\n2024-01-04,6,6\n'
    )
    assert "7 rows, 5 rejected" in finished.out
    assert all(f"data.csv:{line}: rejected" in finished.err for line in (2, 4, 5, 6, 7))
    assert dam.column("A") == [2, 6]


def test_report_is_bounded(tmp_path):
    dam = Dam(tmp_path)
    dam.take(wide(500))
    finished = dam.take(wide(500, value=2))
    assert "500 conflicting values in all" in finished.err
    assert len(finished.err.splitlines()) < 15


@pytest.mark.parametrize(
    "content",
    [
        TOA5_HEAD + '"2024-01-01 00:00:00",0,1,0.12',
        "time,A,B\n" + "".join(f"{minute(at)},1,0.1234\n" for at in range(3)) + "2024-01-02,1,0.12",
        "time,A,B\n2024-01-01,1,0.",
    ],
)
def test_cut_number_is_held_back_until_the_file_is_complete(tmp_path, content):
    dam = Dam(tmp_path)
    assert "the file ends inside this cell" in dam.take(content).err
    assert (dam.column("A")[-1], dam.column("B")[-1]) == (1, "bad")
    assert "1 filled in" in dam.take(content + "99\n").out
    assert dam.column("B")[-1] == float(content.rpartition(",")[2] + "99")


@pytest.mark.parametrize(
    "content",
    [
        "time,A,B\n2024-01-01,1,1\n2024-01-02,0.1",
        "time,A,note\n2024-01-01,1,dry\n2024-01-02,0.1",
        "time,channel,value,quality,reason\n2024-01-01,A,1,good,\n2024-01-02,A,0.1",
        "A,time\n" + "1,2024-01-01 10:00\n" * 3 + "2,2024-01-02",
    ],
)
def test_last_row_cut_short_is_rejected(tmp_path, content):
    dam = Dam(tmp_path)
    assert "1 rejected" in dam.take(content).out
    assert dam.column("A") == [1]


def test_one_file_feeds_several_devices_and_tells_what_it_lacks(tmp_path):
    dam = Dam(
        tmp_path, "{one: {driver: file, channels: {A, C}}, two: {driver: file, channels: {B}}}"
    )
    assert "one: the file lacks C" in dam.take(wide(1)).out
    assert {scan.device: scan.values for scan in dam.scans()} == {"one": (1,), "two": (0,)}


@pytest.mark.parametrize(
    "content", ["time,T\n2024-01-01,1\n", "time,channel,value\n2024-01-01,T,1\n"]
)
def test_column_that_two_devices_claim_needs_a_choice(tmp_path, content):
    dam = Dam(
        tmp_path,
        "{one: {driver: file, channels: {A: {column: T}}}, "
        "two: {driver: file, channels: {B: {column: t2}, C: {column: T}}}}",
    )
    assert "one and two. Say which with --device" in dam.take(content, status=2).err
    assert 'Did you mean "two"' in dam.take(content, "--device", "twoo", status=2).err
    dam.take(content, "--device", "two")
    assert dam.readings() == {("2024-01-01T00:00:00", "C"): 1}


def test_names_that_differ_only_in_case_keep_apart(tmp_path):
    dam = Dam(tmp_path, "{logger: {driver: file, channels: {t, T}}}")
    dam.take("time,T\n2024-01-01,1\n")
    assert dam.readings() == {("2024-01-01T00:00:00", "T"): 1}


UNUSABLE = {
    "has no rows": "",
    "has no header": "105,2014,73,1028,21.162\n",
    "no heading is that of a channel": "time,C\n2024-01-01,1\n",
    "no row is for a channel": "time,channel,value\n2024-01-01,C,1\n",
    "no date and time is found": "time,A\n362.5,1\n",
    "columns 2 and 3 are both headed": "time,A,A\n2024-01-01,1,2\n",
    "is not a quality": "time,channel,value,quality\n2024-01-01,A,1,192\n",
    "is a workbook": b"PK\x03\x04....",
    "is not a text file": bytes(range(256)),
    "characters": wide(3000) + "x" * (delimited.LONGEST_LINE + 1),
    "columns. Split": "time,A" + ",x" * delimited.MOST_COLUMNS,
}


@pytest.mark.parametrize("cause", UNUSABLE)
def test_unusable_file_gives_status_2_after_the_others_are_imported(tmp_path, cause):
    dam = Dam(tmp_path)
    good = dam.write("time,B\n2024-01-01,7\n", "good.csv")
    assert cause in dam.run(dam.write(UNUSABLE[cause]), good, status=2).err
    assert list(dam.readings().values()) == [7]


def test_absent_file_and_folder_are_named(tmp_path):
    finished = Dam(tmp_path).run(tmp_path / "none.csv", tmp_path, status=2)
    assert "none.csv: cannot be read" in finished.err
    assert "Is a directory" in finished.err


def test_header_alone_is_a_file_with_no_rows(tmp_path):
    assert "0 rows" in Dam(tmp_path).take(TOA5_HEAD).out


def test_pipe_is_imported_and_told_of_in_an_ascii_locale(tmp_path):
    dam = Dam(tmp_path, "{estação: {driver: file, channels: {A}}}")
    finished = subprocess.run(
        [*COMMAND, "import", "-c", dam.config, "/dev/stdin"],
        input=wide(2).encode(),
        capture_output=True,
        env=os.environ | {"PYTHONIOENCODING": "ascii"},
        check=True,
    )
    assert b"2 stored" in finished.stdout


def test_interrupted_import_is_finished_by_running_it_again(tmp_path, monkeypatch):
    dam = Dam(tmp_path)
    add = ScanStore.add

    def add_and_stop(*arguments):
        add(*arguments)
        raise KeyboardInterrupt

    monkeypatch.setattr(importer, "READINGS_IN_A_BATCH", 200)
    with monkeypatch.context() as patch:
        patch.setattr(ScanStore, "add", add_and_stop)
        dam.take(wide(30), status=130)
    done = len(dam.scans())
    assert 0 < done < 30
    assert f"{30 - done} stored, 0 filled in, {done} already" in dam.take(wide(30)).out
    assert dam.column("B") == list(range(30))


def test_long_file_keeps_quality_and_reason(tmp_path):
    dam = Dam(tmp_path, "{logger: {driver: file, channels: {'=A', B, C}}}")
    finished = dam.take(
        "time,channel,value,quality,reason\n"
        '2023-12-31T21:00:00-03:00,\'=A,-0.1,suspect,"\'-5 s, ""late"""\n'
        "2023-12-31T21:00:00-03:00,B,,missing,''no reply'\n"
        "2023-12-31T21:00:00-03:00,C,1.234,good,\n"
        "2023-12-31T21:00:00-03:00,D,1,good,\n"
    )
    flags = (Flag(Quality.SUSPECT, '-5 s, "late"'), Flag.missing("'no reply'"), None)
    assert dam.scans() == [
        Scan("logger", NEW_YEAR_US, ("=A", "B", "C"), (-0.1, None, 1.234), flags)
    ]
    assert 'left out: "D"' in finished.err


def test_shuffled_long_file_larger_than_memory_stores_each_scan_once(tmp_path, monkeypatch):
    monkeypatch.setattr(long_format, "READINGS_IN_MEMORY", 250)
    rows = [f"{minute(at)},{name},{at}\n" for at in range(400) for name in "AB"]
    random.Random(1).shuffle(rows)
    dam = Dam(tmp_path)
    finished = dam.take("time,channel,value\n" + "".join(rows) + f"{minute(7)},B,0.5\n")
    assert "400 stored, 0 filled in, 0 already present, 1 conflicting" in finished.out
    assert "data.csv:802: conflict: B is 0.5 here, but 7.0 came first" in finished.err
    assert [scan.values for scan in dam.scans()] == [(at, at) for at in range(400)]


def test_scattered_gaps_do_not_make_endless_channel_sets(tmp_path, monkeypatch):
    monkeypatch.setattr(scan_builder, "MOST_CHANNEL_SETS", 1)
    dam = Dam(tmp_path, "{logger: {driver: file, channels: {A, B, C}}}")
    rows = [f"{minute(at)},{c},1\n" for at, names in enumerate(["AB", "BC"]) for c in names]
    dam.take("time,channel,value\n" + "".join(rows))
    assert [scan.values for scan in dam.scans()] == [(1, 1), (None, 1, 1)]


def test_exported_readings_read_back_identically(tmp_path):
    devices = "{logger: {driver: file, channels: {'=A', 'B, left'}}}"
    first, second = (Dam(tmp_path / name, devices, "America/Sao_Paulo") for name in "12")
    flags = (Flag(Quality.SUSPECT, "-5 s"), Flag.missing("'no reply'; \"twice\""))
    scans = [
        Scan("logger", NEW_YEAR_US, ("=A", "B, left"), (0.1 + 0.2, None), flags),
        Scan("logger", NEW_YEAR_US + 1, ("=A", "B, left"), (1.234, -1e-300)),
    ]
    with first.store() as store:
        store.scans.add(scans)
    second.take(electrolevel("export", "readings", "-c", first.config).out)
    assert second.scans() == scans


def test_of_two_headers_with_no_row_between_the_later_holds(tmp_path):
    dam = Dam(tmp_path)
    dam.take(f"time,A,B\ntime,B,A\n{minute(0)},2,1\n")
    assert (dam.column("A"), dam.column("B")) == ([1], [2])


def test_revised_file_in_the_same_command_gives_conflicts(tmp_path):
    site = TrialSite(tmp_path, [0, 50])
    for name, digit in (("first.csv", 0), ("revised.csv", 1)):
        rows = (f"2024-03-1{day},1.{day}{digit},2.{day}{digit}\n" for day in range(4, 7))
        (tmp_path / name).write_text("time,S0,S1\n" + "".join(rows))
    site.run("import", tmp_path / "first.csv", tmp_path / "revised.csv")
    assert len(site.run("export", "conflicts").rows) == 6
