import time

import pytest
import serial

from benchmarks.bus_faults import devices_for
from electrolevel.drivers.sdi12 import crc
from electrolevel.simulation.instruments import Fault, Late, Refuse
from tests.drivers.rigs import is_good, read_once, reasons, scripted

CHANNELS = {name: {"position": at} for at, name in enumerate("ABC", 1)}


def read(folder, script, **keys):
    with scripted(lambda request: script.get(request, b"")) as port:
        keys = {"timeout": "200ms", "crc": False} | keys
        return read_once(folder, driver="sdi12", port=port, channels=CHANNELS, **keys)


def sensors(**keys):
    return {name: each | keys for name, each in devices_for("sdi12").items()}


def test_crc_is_the_standards():
    texts = ("0+3.14", "0+3.14+2.718", "0+3.14+2.718+1.414")
    assert list(map(crc, texts)) == ["OqZ", "IWO", "Ipz"]


def test_service_request_ends_the_wait_and_values_come_over_several_replies(tmp_path):
    script = {b"0M!": b"09993\r\n0\r\n", b"0D0!": b"0+3.14-.5\r\n", b"0D1!": b"0+0\r\n"}
    assert read(tmp_path, script).values == (3.14, -0.5, 0)


def test_without_a_service_request_the_time_announced_is_waited(tmp_path):
    began = time.monotonic()
    scan = read(tmp_path, {b"0M!": b"00011\r\n", b"0D0!": b"0-7999\r\n"})
    assert time.monotonic() - began >= 1
    assert reasons(scan)[:2] == ["bad: no-value marker -7999", "missing: sensor gives fewer values"]


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        (b"0+3.14+2.718+1.414Ipz", None),
        (b"0+3.14+2.718+1.415Ipz", "bad: wrong checksum"),
        (b"0+3.14+2.718+1.414", "bad: wrong checksum"),
        (b"0", "missing: measurement was aborted"),
        (b"0+3.14OqZ", "bad: not as many values as announced"),
        (b"0+3.1.4+2+1Ipz", "bad: corrupt reply"),
        (b"1+3.14+2.718+1.414Ipz", "bad: corrupt reply"),
    ],
)
def test_literal_data_replies(tmp_path, data, reason):
    script = {b"0MC!": b"00003\r\n", b"0D0!": data + b"\r\n", b"0D1!": b"0\r\n"}
    assert set(reasons(read(tmp_path, script, crc=True, retries=0))) == {reason}


def test_uart_gets_a_break_and_marking_before_each_command(tmp_path, monkeypatch):
    # A pseudo-terminal carries no break, so the calls to the port are timed instead.
    times, update = [], serial.Serial._update_break_state

    def watched(port):
        update(port)
        times.append((port.break_condition, time.monotonic(), port.baudrate))

    def answer(request):
        times.append((request, time.monotonic(), 1200))
        return b"\0" + request + (b"00001\r\n" if b"M" in request else b"0+3.14OqZ\r\n")

    monkeypatch.setattr(serial.Serial, "_update_break_state", watched)
    with scripted(answer) as port:
        scan = read_once(tmp_path, driver="sdi12", port=port, interface="uart", channels=CHANNELS)
    events, at, bauds = zip(*times, strict=True)
    assert (scan.values[0], set(bauds)) == (3.14, {1200})
    assert events == (True, False, b"0MC!", True, False, b"0D0!")
    assert at[1] - at[0] >= 0.012 and at[2] - at[1] >= 0.00833


@pytest.mark.parametrize("replies_before", [0, 1, 2])
@pytest.mark.parametrize("overtaken", [False, True])
def test_late_reply_is_taken_for_no_other_page_or_scan(start, replies_before, overtaken):
    rig = start(sensors(timeout="30ms"))
    rig.poll()
    late = Late(0.1, overtaken=overtaken)
    rig.instruments.inject("u1", *[None] * replies_before, late, None, Fault.SILENCE)
    for _ in range(3):
        rig.until_good(most=20)
    assert rig.bus.errors["u1"]["no reply"]


def test_aborted_measurement_is_started_again(start):
    rig = start(sensors(timeout="2s", measure_time="20ms"))
    rig.instruments.inject("u2", None, Refuse())
    assert all(map(is_good, rig.poll().values()))
    assert rig.bus.errors["u2"] == {"measurement was aborted": 1}


@pytest.mark.parametrize("waking_s", [0.03, 0.1])
def test_sensor_that_is_slow_to_wake_gets_the_command_again_with_no_new_break(
    tmp_path, monkeypatch, waking_s
):
    breaks = []
    script = {b"0M!": b"00003", b"0D0!": b"0+1+2", b"0D1!": b"0+3", b"0I!": b"013ACME    TILT01100"}

    def answer(request):
        is_awake = time.monotonic() - breaks[-1] > waking_s
        return script[request[request.rindex(b"0", 0, -2) :]] + b"\r\n" if is_awake else b""

    monkeypatch.setattr(
        serial.Serial, "_update_break_state", lambda _: breaks.append(time.monotonic())
    )
    with scripted(answer) as port:
        keys = {"interface": "uart", "crc": False, "retries": 0, "timeout": "5s"}
        scan = read_once(tmp_path, driver="sdi12", port=port, channels=CHANNELS, **keys)
    assert scan.values == (1, 2, 3)


@pytest.mark.parametrize("crosses_the_command", [False, True])
def test_late_service_request_does_not_abort_the_measurement(tmp_path, crosses_the_command):
    def answer(request):
        if request == b"0M!":
            yield b"00013\r\n"
            if not crosses_the_command:
                time.sleep(1.03)
                yield b"0\r\n"
        else:
            yield b"0\r\n" * crosses_the_command + b"0+1+2+3\r\n"

    with scripted(answer) as port:
        keys = {"crc": False, "retries": 0, "timeout": "300ms"}
        scan = read_once(tmp_path, driver="sdi12", port=port, channels=CHANNELS, **keys)
    assert scan.values == (1, 2, 3)
