import csv
import math
import random
import struct
from datetime import datetime, timedelta

import pytest

from electrolevel.importing.formats import campbell_json
from electrolevel.importing.formats.detection import open_table
from tests.importing.campbell import STAMP, Record, reply, tob1, tob3, tob3_parts
from tests.importing.dam import Dam
from tests.programs import reference_file

START, STEP = datetime(2024, 3, 4, 10), timedelta(minutes=10)
FIELDS = {"A": "IEEE4B", "B": "FP2"}
RECORDS = [Record(START + at * STEP, 100 + at, [at + 0.5, -1.25]) for at in range(16)]
VALUES = {
    "FP2": lambda r: r.choice([math.nan, r.randint(-6000, 6000) / 10 ** r.randint(1, 3)]),
    "ASCII(5)": lambda r: r.choice(["", "dry", "rainy"]),
    **dict.fromkeys(["IEEE4", "IEEE4B"], lambda r: float(f"{r.lognormvariate(0, 9):.6g}")),
    **dict.fromkeys(["IEEE8", "IEEE8B"], lambda r: float(f"{r.gauss(0, 9):.15g}")),
    **dict.fromkeys(["LONG", "INT4"], lambda r: r.randint(-(2**31) + 1, 2**31 - 1)),
    **dict.fromkeys(["ULONG", "UINT4"], lambda r: r.randrange(2**32)),
    **dict.fromkeys(["BOOL", "BOOL4"], lambda r: r.choice([0, -1])),
    "UINT2": lambda r: r.randrange(6000) * 10,
}


def numbers(dam):
    """Which of RECORDS are stored."""
    assert dam.times() == [(START + (a - 0.5) * STEP).isoformat() for a in dam.column("A")]
    return [int(a) for a in dam.column("A")]


@pytest.mark.parametrize("name", ["TOB1_full10", "TOB1_full16", "TOB3_long19", "TOB3_long27"])
def test_real_card_file_matches_its_conversion_in_every_cell(tmp_path, name):
    card, text = (reference_file(f"campbell/{name}{end}") for end in (".dat", ".toa5.dat"))
    converted = list(csv.reader(text.read_text().splitlines()))
    with open_table(card, lambda table: None) as (table, _):
        rows = [cells for _, cells in table.rows()]
    assert (rows[1:3], rows[4:]) == (converted[1:3], converted[4:])
    one, other = Dam.drafted(tmp_path / "card", card), Dam.drafted(tmp_path / "text", text)
    assert f"{len(converted) - 4} rows, 0 rejected" in one.run(card).out
    other.run(text)
    assert one.readings() == other.readings() != {}


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("write", [tob1, tob3, reply])
def test_random_table_comes_back_as_it_was_written(tmp_path, write, seed):
    chance = random.Random(seed)
    kinds = chance.sample(list(VALUES), len(VALUES))[: chance.choice([2, len(VALUES)])]
    fields = {f"T({at},1)": kind for at, kind in enumerate(kinds)}
    interval_ms, time, records = chance.choice([5, 600_000]), START, []
    for number in range(60):
        time += timedelta(milliseconds=interval_ms * chance.choice([1, 1, 1, 1, 2, 50]))
        records.append(Record(time, number, [VALUES[kind](chance) for kind in kinds]))
    options = {
        tob1: {},
        tob3: {"interval_ms": interval_ms, "capacity": chance.randint(1, 12)},
        reply: {"indent": chance.choice([None, 1]), "sort_keys": seed % 2},
    }[write]
    content = write(fields, records, **options)
    numeric = [name for name, kind in fields.items() if kind != "ASCII(5)"]
    dam = Dam(tmp_path, str({"d": {"driver": "file", "channels": {n: {} for n in numeric}}}))
    assert "60 rows, 0 rejected" in dam.take(content, "--decimal", "comma").out
    assert dam.readings() == {
        (each.time.isoformat(), name): "bad" if value != value else value
        for each in records
        for name, value in zip(fields, each.values, strict=True)
        if name in numeric
    }


def restamped(frame, stamp):
    return frame[:-2] + struct.pack("<H", stamp)


HEADER, FRAMES = tob3_parts(FIELDS, RECORDS)
JUNK = b"\xa5" * len(FRAMES[0])
RUNG = tob3_parts(FIELDS, RECORDS, rung_at=112)[0]
CARD = tob1(FIELDS, RECORDS)
DAMAGED = {
    "unwritten frames": (HEADER + FRAMES[0] + JUNK + bytes(len(JUNK)), range(4), "0 rejected"),
    "a stamp by chance": (HEADER + FRAMES[0] + JUNK + FRAMES[3] + JUNK, range(4), "older file"),
    "a damaged frame": (
        HEADER + FRAMES[0] + restamped(FRAMES[1], STAMP ^ 0xFFFF) + FRAMES[2],
        [0, 1, 2, 3, 8, 9, 10, 11],
        "1 damaged frame",
    ),
    "a damaged last frame": (HEADER + FRAMES[0] + restamped(FRAMES[1], 1), range(4), "last frame"),
    "a ring": (
        RUNG + restamped(FRAMES[3], STAMP ^ 0xFFFF) + FRAMES[1] + FRAMES[2],
        range(4, 16),
        "0 rejected",
    ),
    "an event table": (HEADER.replace(b"600000 M", b"0 ") + FRAMES[0], [0], "no interval"),
    "zeros after a power cut": (CARD[:-3] + bytes(39), range(15), "damage begins"),
    "a lost byte": (CARD[:-41] + CARD[-40:], range(13), "fit no record"),
    "lost bytes that leave a time": (CARD[:-63] + CARD[-57:], range(11), "fit no record"),
    "a table that was reset": (
        tob1(FIELDS, [*RECORDS[:3], RECORDS[3]._replace(number=0)]),
        range(4),
        "0 rejected",
    ),
    "a short record": (
        reply(FIELDS, [RECORDS[0], Record(START + STEP, 1, [1.5]), RECORDS[2]]),
        [0, 2],
        ":2: rejected: a record has 1 value for 2 fields",
    ),
    "pages, the second with other fields": (
        reply(FIELDS, RECORDS[:1], more=True) + reply("BA", [Record(START + STEP, 1, [9, 1.5])]),
        [0, 1],
        "2 rows, 0 rejected",
    ),
}


@pytest.mark.parametrize("case", DAMAGED)
def test_only_sound_records_are_stored_and_a_loss_is_reported(tmp_path, case):
    content, expected, words = DAMAGED[case]
    dam = Dam(tmp_path)
    said = dam.take(content)
    assert words in said.out + said.err
    assert numbers(dam) == list(expected)


REFUSED = {
    "TOB2 card file": HEADER.replace(b"TOB3", b"TOB2"),
    'unknown type "FP4"': CARD.replace(b"FP2", b"FP4"),
    "have no time": CARD.replace(b'"SECONDS"', b'"S"'),
    "joined end to end": CARD + CARD,
    "is not an interval": HEADER.replace(b"MSEC", b"MONTH"),
    "do not fit its frames": HEADER.replace(b'"40"', b'"44"') + JUNK,
    "no frame has the header's stamp": HEADER + JUNK,
    "damaged or cut off after record 2": reply(FIELDS, RECORDS).replace(b"2.5", b"2.?"),
    'no record can be read: a record has no "time"': reply(FIELDS, RECORDS).replace(b"time", b"t"),
    'no "head" with a list': b'{"head": {}, "data": []}',
}


@pytest.mark.parametrize("cause", REFUSED)
def test_unusable_logger_file_is_refused_with_its_cause(tmp_path, cause):
    dam = Dam(tmp_path)
    assert cause in dam.take(REFUSED[cause], status=2).err
    assert not dam.scans()


def test_json_is_read_alike_wherever_its_chunks_end(tmp_path, monkeypatch):
    content = reply(FIELDS, RECORDS[:3]).replace(b'"data"', b'"count": 12345.5e3, "data"')
    path = Dam(tmp_path).write(content)
    for size in range(1, 40):
        monkeypatch.setattr(campbell_json, "_CHUNK_BYTES", size)
        with open_table(path, lambda table: None) as (table, _):
            assert [cells[2] for line, cells in table.rows() if line] == ["0.5", "1.5", "2.5"]


def test_one_reply_can_be_parsed_on_its_own():
    body = reply(FIELDS, [Record(START, 7, [math.nan, True])], more=True)
    assert campbell_json.parse_reply(body) == campbell_json.Reply(
        campbell_json.Head(("A", "B"), ("mV", "mV"), 4711),
        (campbell_json.Record("2024-03-04T10:00:00", 7, ("NAN", "-1")),),
        more=True,
    )
    for bad in (body[:-1], b"<html>", b'{"data": []}', body.replace(b", true", b"")):
        with pytest.raises(ValueError):
            campbell_json.parse_reply(bad)
