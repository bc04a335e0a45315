import contextlib

import pytest

from electrolevel.drivers import build_buses
from electrolevel.errors import InputError
from electrolevel.simulation.instruments import Fault, Late
from tests.drivers.rigs import bus_of, devices_of, is_good, read_once, reasons, scripted

REQUEST = b"*9900XY\r\n"
LINE = b"$-0.619,0.023,18.910,N0000\r\n"
TILTMETER = {
    "driver": "serial",
    "request": REQUEST.decode(),
    "reply": r"\$(?P<X>[^,]*),(?P<Y>[^,]*),([^,]*),N\d+",
    "channels": {"X": {}, "Y": {}, "T": {"group": 3}},
    "retries": 0,
}


def read(tmp_path, reply, **keys):
    with scripted({REQUEST: reply}.get) as port:
        return read_once(tmp_path, port=port, **TILTMETER | keys)


@pytest.mark.parametrize(
    "reply",
    [
        LINE,
        REQUEST + LINE,
        LINE + REQUEST,
        b"\xff\x00\r\nTiltmeter 5.1\r\n\r\n" + LINE,
        b"$- 0.619, +.023,1.891E1,N0000\r",
        [b"x" * 5000, LINE.replace(b"619", b"777"), LINE],
    ],
    ids=["plain", "echo first", "echo last", "banner", "padded", "tail of a long line"],
)
def test_numbers_are_taken_from_the_reply(tmp_path, reply):
    assert read(tmp_path, reply).values == (-0.619, 0.023, 18.91)


def test_terminator_can_be_any_text(tmp_path):
    assert is_good(read(tmp_path, REQUEST + LINE + b"OK>", terminator="OK>"))


def test_each_field_is_judged_alone(tmp_path):
    assert reasons(read(tmp_path, b"$NAN,-7999,0,N1\n")) == [
        "bad: not a number",
        "bad: no-value marker -7999",
        None,
    ]
    assert reasons(read(tmp_path, b"$1_0,,1e999,N1\n")) == [
        "bad: not a number",
        "bad: not a number",
        "bad: infinite",
    ]


@pytest.mark.parametrize(
    ("reply", "reason"),
    [
        (b"", "missing: no reply"),
        (REQUEST, "missing: no reply"),
        (b"ERR 4\r\n", "bad: reply does not match the pattern"),
        (b"\xad" + LINE, "bad: reply does not match the pattern"),
        (LINE[:-4], "bad: reply has no terminator"),
        (bytes(range(256)) * 40, "bad: reply has no terminator"),
    ],
    ids=["silence", "echo only", "error", "noise", "cut short", "binary"],
)
def test_what_is_no_reply_gives_a_reason(tmp_path, reply, reason):
    assert set(reasons(read(tmp_path, reply, timeout="150ms", baud=921600))) == {reason}


def test_echo_is_not_a_reply_even_if_it_matches(tmp_path):
    with scripted(lambda request: request + b"2.5\r\n") as port:
        keys = {"request": "1\r\n", "reply": "(?P<A>.+)", "channels": {"A": {}}}
        assert read_once(tmp_path, driver="serial", port=port, **keys).values == (2.5,)


def test_prompt_left_from_the_last_reply_is_ignored(start):
    replies = {"u1": lambda values: b"$%d,%d\r\ncmd> " % tuple(values.values())}
    rig = start(bus_of("text", retries=0), replies=replies)
    assert all(is_good(rig.poll()["u1"]) for _ in range(3))


@pytest.mark.parametrize("units", [1, 3])
@pytest.mark.parametrize("overtaken", [False, True])
@pytest.mark.parametrize("timeouts", [1.5, 6.5])
def test_late_line_is_stored_under_no_later_scan_or_neighbour(
    start, stalls, units, overtaken, timeouts
):
    rig = start(bus_of("text", units, retries=0, timeout="30ms"))
    rig.instruments.inject("u1", Late(0.03 * timeouts, overtaken))
    assert not is_good(rig.poll()["u1"])
    until = stalls.monotonic() + 0.03 * timeouts
    while stalls.monotonic() < until:
        rig.poll()
    rig.until_good()


def test_late_line_is_outvoted_when_it_stands_in_for_a_lost_one(start):
    rig = start(bus_of("text", 2, retries=0, timeout="200ms"))
    rig.instruments.inject("u1", Late(0.3))
    rig.instruments.inject("u2", Fault.SILENCE)
    assert is_good(rig.poll()["u2"])
    assert [heard.device for heard in rig.instruments.requests] == ["u1", "u2", "u2", "u2"]


def test_late_line_that_comes_with_the_true_one_is_not_taken(tmp_path):
    script = iter([b"", LINE.replace(b"619", b"777") + LINE, LINE, LINE])
    with scripted(lambda _: next(script)) as port:
        first = TILTMETER | {
            "port": port,
            "timeout": "50ms",
            "request": "1\r",
            "channels": {"Y": {}},
        }
        second = TILTMETER | {"port": port, "channels": {"X": {}}}
        (bus,) = build_buses(devices_of(tmp_path, first=first, second=second))
        with contextlib.closing(bus):
            assert [scan.values for scan in bus.poll(1)] == [(None,), (-0.619,)]


def test_device_that_is_always_a_scan_behind_gives_no_stale_value(start):
    rig = start(bus_of("text", retries=0, timeout="30ms"), faults=lambda _: Late(0.045))
    for _ in range(10):
        rig.poll()
    assert rig.tally[False]


def test_neighbour_whose_replies_name_it_is_asked_once(start):
    devices = bus_of("text", 2, retries=0, timeout="150ms")
    devices["u2"]["reply"] = r"2:(\d+),(\d+)"
    rig = start(devices)
    rig.instruments.switch_off("u1")
    assert is_good(rig.poll()["u2"])
    assert [heard.device for heard in rig.instruments.requests] == ["u1", "u2"]


def conditioner(**keys):
    codes = {"X": 11, "Y": 21, "T": 41}
    channels = {name: {"request": f"*99{code}#"} for name, code in codes.items()}
    return {"driver": "serial", "reply": "([0-9A-F]+)", "channels": channels} | keys


@pytest.mark.parametrize(
    ("keys", "end", "values"),
    [({}, b"\r\n", (8000, None, 153)), ({"base": 16, "terminator": ";"}, b";", (32768, None, 339))],
)
def test_each_channel_may_have_its_own_request(tmp_path, keys, end, values):
    script = {b"*9911#": b"8000", b"*9921#": b"?", b"*9941#": b"153"}
    with scripted(lambda request: request + script[request] + end) as port:
        scan = read_once(tmp_path, **conditioner(port=port, timeout="200ms", retries=0, **keys))
    assert scan.values == values


@pytest.mark.parametrize("replies_before", [0, 1, 2])
@pytest.mark.parametrize("overtaken", [False, True])
def test_late_line_is_not_taken_for_another_request(start, replies_before, overtaken):
    rig = start({"u1": conditioner(port="bus", baud=115200, timeout="30ms")})
    rig.instruments.inject("u1", *[None] * replies_before, Late(0.1, overtaken=overtaken))
    for _ in range(3):
        rig.until_good(most=20)
    assert rig.bus.errors["u1"]["no reply"]


@pytest.mark.parametrize(
    ("channel", "said"),
    [
        ({}, '"request" is missing'),
        ({"request": "*9911#"}, 'has no group "Z"'),
        ({"request": "*9931#", "base": 8}, "must be 10 or 16"),
    ],
)
def test_channel_with_no_request_or_no_group_of_its_own_is_refused(tmp_path, channel, said):
    device = conditioner(port="bus")
    device["channels"]["Z"] = channel
    with pytest.raises(InputError, match=said):
        devices_of(tmp_path, device=device)
