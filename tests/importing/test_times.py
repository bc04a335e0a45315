from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from electrolevel.importing.parsing.dates import read_stamp
from electrolevel.times import from_us
from tests.importing.dam import Dam

SAO_PAULO = "America/Sao_Paulo"


def rows(*times):
    return "time;A\n" + "".join(f"{time};{at}\n" for at, time in enumerate(times))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2024-04-23T15:04:05.76", "2024-04-23 15:04:05.760000"),
        ("2024/4/23 5:04", "2024-04-23 05:04:00"),
        ("2024-12-31 24:00:00", "2025-01-01 00:00:00"),
        ("2024-04-23T15:04:05Z", "2024-04-23 15:04:05"),
        ("2024-04-23 15:04 UTC", "2024-04-23 15:04:00"),
        ("2024-04-23T15:04-03:00", "2024-04-23 18:04:00"),
        ("2024-04-23 15:04:05 +0530", "2024-04-23 09:34:05"),
        ("1910-01-01T00:00:00-03:06:28", "1910-01-01 03:06:28"),
        ("20240423T150405Z", "2024-04-23 15:04:05"),
        ("23/04/2024 15:04:05,5", "2024-04-23 15:04:05.500000"),
        ("23.04.98 15h", "1998-04-23 15:00:00"),
        ("23-Apr-24 3:04 PM", "2024-04-23 15:04:00"),
        ("23/abr/2024 12:04 a.m.", "2024-04-23 00:04:00"),
        ("April 23rd, 2024 12 pm", "2024-04-23 12:00:00"),
        ("Tue Apr 23 15:04:05 2024", "2024-04-23 15:04:05"),
        ("Tue, 23 Apr 2024 15:04:05 GMT", "2024-04-23 15:04:05"),
        ("sábado, 23 de março de 2024 às 15h04min", "2024-03-23 15:04:00"),
        ("15:04 23/04/2024", "2024-04-23 15:04:00"),
        ("15:04 23-04-2024", "2024-04-23 15:04:00"),
    ],
)
def test_spelling_of_a_time(text, expected):
    stamp = read_stamp(text)
    assert str(from_us(stamp.wall_us("dmy") - (stamp.offset_us or 0))) == f"{expected}+00:00"


@pytest.mark.parametrize(
    "text",
    [
        *("", "45362.5", "32:05.8", "2024-02-30", "2024-04-23 24:01", "2024-04-23 10:61"),
        *("2024-04-23 10:3", "2024-04-23 10", "2024-04-23 15:00 AM", "2024-04-23 10:00 IST"),
        *("1899-12-30 10:00", "2024-04", "2024-04-23 10:00-0", "2024-04-23 10:00-03:0"),
    ],
)
def test_what_is_not_a_time(text):
    assert read_stamp(text) is None


def test_doubtful_dates_store_nothing_until_the_order_is_given(tmp_path):
    for order, expected in (("dmy", "2024-04-03"), ("mdy", "2024-03-04")):
        dam = Dam(tmp_path / order)
        message = dam.take(rows("03/03/2024", "03/04/2024"), status=2).err
        assert 'data.csv:3: "03/04/2024"' in message
        assert f"{expected} (--dates {order})" in message
        assert dam.scans() == []
        dam.take(rows("03/04/2024"), "--dates", order)
        assert dam.times() == [f"{expected}T00:00:00"]


def test_last_row_settles_the_order_of_the_first(tmp_path):
    dam = Dam(tmp_path)
    dam.take(rows(*["03/04/2024"] * 11_000, "03/13/2024").replace(";1", ";"))
    assert dam.times() == ["2024-03-04T00:00:00", "2024-03-13T00:00:00"]


def test_dates_of_both_orders_are_refused_and_then_rejected_singly(tmp_path):
    dam = Dam(tmp_path)
    content = rows("13/04/2024", "04/14/2024")
    assert "--dates" in dam.take(content, status=2).err
    assert "data.csv:3: rejected" in dam.take(content, "--dates", "dmy").err
    assert dam.times() == ["2024-04-13T00:00:00"]


@pytest.mark.parametrize("dates", [("24/03/25", "24/03/26"), ("24-03-25",)])
def test_short_year_that_may_come_first_is_a_doubt(tmp_path, dates):
    dam = Dam(tmp_path)
    assert "2024-03-25 (--dates ymd)" in dam.take(rows(*dates), status=2).err
    dam.take(rows(*dates), "--dates", "ymd")
    assert dam.times()[0] == "2024-03-25T00:00:00"


def test_zone_comes_from_the_time_the_option_the_heading_the_device_or_the_site(tmp_path):
    devices = "{one: {driver: file, timezone: '+02:00', channels: {A}}, "
    dam = Dam(tmp_path, devices + "two: {driver: file, channels: {B}}}", SAO_PAULO)
    dam.take("time,A,B\n2024-01-01 12:00,1,1\n2024-01-02 12:00+05:00,1,1\n")
    dam.take("Time (GMT-1),A,B\n2024-01-03 12:00,1,1\n")
    dam.take("Date UTC,A,B\n2024-01-04 12:00,1,1\n", "--timezone=-04:00")
    assert [time[11:13] for time in dam.times("A")] == ["10", "07", "13", "16"]
    assert [time[11:13] for time in dam.times("B")] == ["15", "07", "13", "16"]


def test_two_columns_of_dates_need_a_choice(tmp_path):
    dam = Dam(tmp_path)
    content = "sent,taken,A\n2024-01-02 10:00,2024-01-01 10:00,1\n"
    assert "--time-column" in dam.take(content, status=2).err
    dam.take(content, "--time-column", "Taken")
    assert dam.times() == ["2024-01-01T10:00:00"]


def test_unreadable_hour_is_not_taken_for_midnight(tmp_path):
    dam = Dam(tmp_path)
    finished = dam.take("data,hora,A\n2024-01-01,,1\n2024-01-02,10:00,2\n2024-01-03,10h3,3\n")
    assert "3 rows, 2 rejected" in finished.out
    assert dam.times() == ["2024-01-02T10:00:00"]


# São Paulo's clocks went back from midnight to 23:00 on 16 February 2019, at 02:00 UTC.
@pytest.mark.parametrize("minutes", [20, 60])
@pytest.mark.parametrize("layout", ["wide", "newest first", "long", "by channel"])
def test_row_order_settles_a_repeated_hour(tmp_path, layout, minutes):
    start = datetime(2019, 2, 17, tzinfo=UTC)
    times = [start + timedelta(minutes=at) for at in range(0, 241, minutes)]
    local = [(f"{t.astimezone(ZoneInfo(SAO_PAULO)):%F %R}", at) for at, t in enumerate(times)]
    lines = {
        "wide": ["time,A,B", *(f"{t},{at},{at}" for t, at in local)],
        "newest first": ["time,A,B", *(f"{t},{at},{at}" for t, at in reversed(local))],
        "long": ["time,channel,value", *(f"{t},{c},{at}" for t, at in local for c in "AB")],
        "by channel": ["time,channel,value", *(f"{t},{c},{at}" for c in "AB" for t, at in local)],
    }[layout]
    dam = Dam(tmp_path, zone=SAO_PAULO)
    dam.take("\n".join(lines) + "\n")
    assert dam.readings() == {(f"{t:%FT%T}", c): at for at, t in enumerate(times) for c in "AB"}


@pytest.mark.parametrize(
    "inside",
    [["23:30;1"], ["23:00;1", "23:00;2", "23:30;3", "23:30;4"], ["23:00;1", "23:30;2"] * 2],
    ids=["alone", "sorted", "downloaded twice"],
)
def test_repeated_hour_that_order_does_not_settle_is_rejected(tmp_path, inside):
    dam = Dam(tmp_path, zone=SAO_PAULO)
    middle = "".join(f"2019-02-16 {row}\n" for row in inside)
    finished = dam.take(f"time;A\n2019-02-16 12:00;0\n{middle}2019-02-17 12:00;9\n")
    assert f"{len(inside)} rejected" in finished.out
    assert "happened twice" in finished.err
    assert "-02:00 or -03:00" in finished.err
    assert dam.column("A") == [0, 9]


@pytest.mark.parametrize("start", [datetime(2019, 2, 16, 22), datetime(2018, 11, 3, 23)])
def test_logger_that_ignores_summer_time_is_refused_until_its_offset_is_given(tmp_path, start):
    dam = Dam(tmp_path, zone=SAO_PAULO)
    times = [start + timedelta(minutes=30 * at) for at in range(6)]
    assert "--timezone=-03:00" in dam.take(rows(*times), status=2).err
    assert dam.scans() == []
    dam.take(rows(*times), "--timezone=-03:00")
    assert dam.times() == [(time + timedelta(hours=3)).isoformat() for time in times]


def test_lone_time_that_never_happened_costs_only_its_row(tmp_path):
    dam = Dam(tmp_path, zone=SAO_PAULO)
    finished = dam.take(rows("2018-11-03 00:30", "2018-11-04 00:30", "2018-11-05 00:30"))
    assert "data.csv:3: rejected: 2018-11-04 00:30:00 never happened" in finished.err
    assert dam.times() == ["2018-11-03T03:30:00", "2018-11-05T02:30:00"]


def test_day_of_dates_alone_begins_when_the_clocks_skip_midnight(tmp_path):
    dam = Dam(tmp_path, zone=SAO_PAULO)
    dam.take(rows("2018-11-03", "2018-11-04", "2018-11-05"))
    assert dam.times() == ["2018-11-03T03:00:00", "2018-11-04T03:00:00", "2018-11-05T02:00:00"]
