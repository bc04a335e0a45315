import logging
import os
import random
from contextlib import closing
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest

from electrolevel.config import load_site
from electrolevel.daemon.file_follower import FileFollower
from electrolevel.daemon.local_store import LocalStore
from electrolevel.importing.following.paths import locate
from tests.importing.dam import Dam

TOA5 = '"TOA5","Dam","CR1000","77"\r\n"TIMESTAMP","RECORD",{}\r\n"TS","RN"\r\n"","","Smp"\r\n'
HEADER = TOA5.format('"A","B"')


def rows(*minutes):
    return "".join(
        f'"2024-03-01 {m // 60:02}:{m % 60:02}:00",{m},{m}.25,-{m}.5\r\n' for m in minutes
    )


class Followed(Dam):
    def __init__(self, folder, keys="", zone="UTC", path="t.dat", channels="{A: , B: }"):
        device = f'{{logger: {{driver: file, path: "{path}", {keys} channels: {channels}}}}}'
        super().__init__(folder, device, zone)
        self.path = folder / "t.dat"
        self.site = load_site(self.config).site
        self.local_store = LocalStore(self.site)
        self.restart()

    def restart(self):
        self.follower = FileFollower(self.site, "logger", self.local_store)

    def append(self, content):
        with self.path.open("ab") as file:
            file.write(content if isinstance(content, bytes) else content.encode())

    def read_new_rows(self, content=None):
        if content is not None:
            self.append(content)
        with closing(self.local_store):
            self.follower.read_new_rows()
        return self.column("A")


@pytest.fixture
def dam(tmp_path):
    return Followed(tmp_path / "dam [1]")


def test_absent_file_and_bare_header_are_waited_for_quietly(dam, caplog):
    assert dam.read_new_rows() == []
    for line in ["", *HEADER.splitlines(keepends=True)]:
        assert dam.read_new_rows(line) == []
    assert dam.read_new_rows(rows(1)) == [1.25]
    assert not [each for each in caplog.records if each.levelno >= logging.WARNING]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-be", "utf-32"])
def test_half_written_line_is_never_stored(dam, encoding):
    # In UTF-16 one byte of the note's letter is that of a line feed.
    start = "time,note,A\n2024-03-01 10:00,,1.5\n"
    whole = f'{start}2024-03-01 11:00,"Ċ\nb","22.75"\n'.encode(encoding)
    dam.append(whole[: len(start.encode(encoding))])
    for byte in whole[len(start.encode(encoding)) : -1]:
        dam.append(bytes([byte]))
        dam.follower.read_new_rows()
    assert dam.read_new_rows() == [1.5]
    assert dam.read_new_rows(whole[-1:]) == [1.5, 22.75]


@pytest.mark.parametrize("aside", ["t.dat.backup", "t.dat.1", "march.old"])
@pytest.mark.parametrize("copied", [False, True])
def test_last_rows_of_a_rotated_file_survive_a_restart(dam, aside, copied):
    dam.read_new_rows(HEADER + rows(1))
    dam.append(rows(2))
    if copied:
        dam.write(dam.path.read_bytes(), aside)
        os.truncate(dam.path, 0)
    else:
        dam.path.rename(dam.folder / aside)
    dam.restart()
    assert dam.read_new_rows(TOA5.format('"B","A"') + rows(3, 4, 5)) == [
        1.25,
        2.25,
        -3.5,
        -4.5,
        -5.5,
    ]


def test_file_that_came_and_went_between_turns_is_read(dam):
    dam.read_new_rows(HEADER + rows(1))
    dam.path.rename(dam.folder / "t.dat.backup")
    dam.write(HEADER + rows(2), "t.dat.1.backup")
    assert dam.read_new_rows(HEADER + rows(3)) == [1.25, 2.25, 3.25]


def test_renamed_file_is_followed_while_its_writer_holds_it(dam):
    dam.read_new_rows(HEADER + rows(1))
    with dam.path.open("ab", 0) as writer:
        dam.path.rename(dam.folder / "old")
        dam.read_new_rows()
        writer.write(rows(2).encode())
    assert dam.read_new_rows() == [1.25, 2.25]


def test_rotation_in_the_middle_of_a_turn_loses_nothing(dam, monkeypatch):
    def locate_then_rotate(*arguments):
        found = locate(*arguments)
        dam.path.rename(dam.folder / "old")
        dam.append(HEADER + rows(3))
        return found

    dam.read_new_rows(HEADER + rows(1))
    with monkeypatch.context() as patch:
        patch.setattr("electrolevel.daemon.file_follower.locate", locate_then_rotate)
        dam.read_new_rows(rows(2))
    assert dam.read_new_rows() == [1.25, 2.25, 3.25]


def test_header_changed_right_after_the_bookmark_is_taken_up(dam):
    dam.read_new_rows("time,A,B\n2024-03-01 10:00,1,2\n")
    assert dam.read_new_rows("time,B,A\n2024-03-01 11:00,3,4\n") == [1, 4]


def test_logger_that_ignores_summer_time_is_held_until_its_zone_is_given(tmp_path, caplog):
    dam = Followed(tmp_path, zone="Europe/Lisbon")
    dam.append("time,A\n")
    for hour in range(3):
        assert dam.read_new_rows(f"2024-03-31 0{hour}:30,{hour}\n") == [0]
    assert "keep one offset all year" in caplog.text
    assert Followed(tmp_path, "timezone: UTC,", "Europe/Lisbon").read_new_rows() == [0, 1, 2]


def test_deleted_database_is_filled_again(dam):
    dam.read_new_rows(HEADER + rows(1))
    dam.local_store()
    for path in dam.folder.glob("readings.db*"):
        path.unlink()
    dam.read_new_rows(rows(2))
    assert dam.read_new_rows() == [1.25, 2.25]


def test_file_replaced_by_a_longer_one_is_read_from_the_top(dam):
    dam.read_new_rows(HEADER + rows(1))
    dam.write(HEADER + rows(2, 3, 4), "t.dat")
    assert dam.read_new_rows() == [1.25, 2.25, 3.25, 4.25]


def test_rewriting_in_the_middle_is_noticed(dam):
    text = HEADER + rows(*range(600))
    dam.read_new_rows(text.replace(",300.25,", ",   NAN,"))
    dam.write(text, "t.dat")
    os.utime(dam.path, (1, 1))
    assert dam.read_new_rows()[300] == 300.25


def test_pattern_takes_each_new_file(tmp_path):
    dam = Followed(tmp_path / "[x]", path="day-*.dat")
    dam.write(HEADER + rows(1), "day-1.dat")
    dam.read_new_rows(HEADER + rows(9))
    dam.write(HEADER + rows(2), "day-2.dat")
    assert dam.read_new_rows() == [1.25, 2.25]


def test_turn_after_a_restart_reads_little_more_than_the_new_bytes(dam):
    start = datetime(2024, 1, 1)
    lines = [f"{start + timedelta(hours=n)},{n}.5,{'x' * 400}\n" for n in range(2001)]
    dam.read_new_rows("time,A,padding\n" + "".join(lines[:-1]))
    dam.restart()
    dam.append(lines[-1])
    dam.local_store().notes.get("warm up")

    def bytes_read():
        return int(Path("/proc/thread-self/io").read_text().split()[1])

    before = bytes_read()
    dam.follower.read_new_rows()
    assert bytes_read() - before < dam.path.stat().st_size / 4
    assert dam.read_new_rows()[-1] == 2000.5


def test_doubtful_rows_wait_and_then_a_short_tail_is_read_alike(dam, caplog):
    assert dam.read_new_rows("data;A\n03/04/2024 10:00;1,234\n") == []
    assert "dates: dmy" in caplog.text
    assert dam.read_new_rows("13/04/2024 10:00;2\n") == []
    assert dam.read_new_rows("14/04/2024 10:00;0,5\n") == [1.234, 2, 0.5]
    dam.restart()
    assert dam.read_new_rows("01/05/2024 10:00;2,345\n")[-1] == 2.345
    assert dam.times()[-1] == "2024-05-01T10:00:00"


def test_keys_settle_what_the_file_cannot(tmp_path):
    assert Followed(tmp_path).read_new_rows("data;A\n24/04/13 10:00;1\n") == []
    dam = Followed(tmp_path, "dates: ymd, decimal: comma,")
    assert dam.read_new_rows("24/04/13 11:00;1,234\n") == [1, 1.234]
    assert dam.times()[0] == "2024-04-13T10:00:00"


def test_corrected_zone_does_not_store_old_rows_again(tmp_path):
    Followed(tmp_path).read_new_rows(HEADER + rows(1))
    assert Followed(tmp_path, 'timezone: "-03:00",').read_new_rows(rows(2)) == [1.25, 2.25]


def test_bad_rows_are_told_with_their_lines_and_do_not_flood(dam, caplog):
    dam.read_new_rows(HEADER + rows(1, 2, 3)[:-1])
    dam.restart()
    for minute in range(4, 9):
        dam.read_new_rows("\n" * (minute == 4) + '"2024-02-31 10:00:00",0,1,2\r\n' + rows(minute))
    (record,) = [each for each in caplog.records if each.levelno >= logging.WARNING]
    assert "t.dat:8: " in record.message
    assert len(dam.column("A")) == 8


def test_bookmark_stays_when_storing_fails(dam, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    dam.read_new_rows(HEADER + rows(1))
    with monkeypatch.context() as patch:
        patch.setattr(type(dam.local_store().scans), "add", full)
        assert dam.read_new_rows(rows(2)) == [1.25]
    assert dam.read_new_rows() == [1.25, 2.25]


def test_mixed_array_is_followed_and_a_few_wider_rows_do_not_shift_it(tmp_path):
    dam = Followed(tmp_path, "array_id: 7,", channels="{A: {column: '5'}, B: {column: '6'}}")
    usual = "".join(f"7,2024,61,{hour}00,{hour}.5,2\n8,2024,61,{hour}00,9\n" for hour in range(6))
    dam.read_new_rows(usual + "7,2024,61,600,6")
    assert dam.read_new_rows(".5,2\n") == [0.5, 1.5, 2.5, 3.5, 4.5, 5.5, 6.5]
    wider = "".join(f"7,2024,61,{hour}00,99,1.5,2\n" for hour in (7, 8, 9))
    assert dam.read_new_rows(wider + "7,2024,61,1000,10.5,2\n")[6:] == [6.5, 10.5]


def made_up_file(chance):
    """Rows through Lisbon's repeated hour, with new headers, bad rows and cells of two lines."""
    style = chance.choice(["toa5", "sheet", "long"])
    start = datetime(2024, 10, 26, 21, tzinfo=UTC)
    times = [start + timedelta(minutes=20 * n) for n in range(24)]
    times += [start + timedelta(days=n) for n in range(6, 12)]
    lines = []
    for n, time in enumerate(each.astimezone(ZoneInfo("Europe/Lisbon")) for each in times):
        a, b = (f"{chance.uniform(1, 9):.{chance.choice([2, 3, 3])}f}" for _ in "ab")
        if n == 0 or chance.random() < 0.1:
            one, two = chance.sample("AB", 2)
            lines += {
                "toa5": TOA5.format(f'"{one}","{two}"').splitlines(),
                "sheet": [f"data;nota;{one};{two}"],
                "long": ["time,channel,value"],
            }[style]
        if style == "toa5":
            lines.append(f'"{time:%F %T}",{n},{a},{chance.choice([b, "NAN"])}')
        elif style == "long":
            lines += [f"{time:%F %T},A,{a}", f"{time:%F %T},B,{b}"]
        else:
            note = chance.choice(["", "água", '"uma;\nduas"'])
            lines.append(f"{time:%d/%m/%Y %H:%M};{note};{a};{b}".replace(".", ","))
        if chance.random() < 0.1:
            lines.append(chance.choice(["", "2024-02-31 10:00"]))
    end = chance.choice(["\n", "\r\n", "\r"])
    encoding = chance.choice(["utf-8", "utf-8-sig", "cp1252", "utf-16"])
    return "".join(line + end for line in lines).encode(encoding)


@pytest.mark.parametrize("seed", range(12))
def test_any_appends_and_restarts_store_what_one_import_does(tmp_path, seed):
    chance = random.Random(seed)
    content = made_up_file(chance)
    whole, dam = (Followed(tmp_path / name, zone="Europe/Lisbon") for name in ("whole", "cut"))
    whole.take(content)
    cuts = sorted(chance.sample(range(len(content)), chance.choice([3, 12, 30])))
    for start, end in zip([0, *cuts], [*cuts, len(content)], strict=True):
        dam.append(content[start:end])
        if chance.random() < 0.3:
            dam.restart()
        dam.follower.read_new_rows()
    assert len(dam.read_new_rows()) == 30
    assert dam.readings() == whole.readings()
    with dam.store() as store:
        assert store.scans.conflict_count() == 0
