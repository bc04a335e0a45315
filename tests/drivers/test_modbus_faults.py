"""Each fault on a real port. Rig.poll fails on a value of another channel or scan."""

import struct
import time
from collections import Counter
from itertools import pairwise

import pytest

from electrolevel.drivers.modbus.framing import Request, Tcp
from electrolevel.simulation.instruments import Fault, Late, Refuse
from tests.drivers.rigs import PROTOCOLS, bus_of, is_good, reasons

each_protocol = pytest.mark.parametrize("protocol", PROTOCOLS)


def asked(heard):
    """Function, address and count of an RTU request."""
    return struct.unpack_from(">BHH", heard.frame, 1)


def covers(heard, register):
    _, address, count = asked(heard)
    return address <= register < address + count


@each_protocol
@pytest.mark.parametrize(
    ("fault", "counted"),
    [(Fault.ECHO, "echo"), (Fault.STRAY_BYTES, "stray bytes"), (Fault.SPLIT, None)],
)
def test_reply_is_found_at_the_first_try(start, protocol, fault, counted):
    rig = start(bus_of(protocol, retries=0, timeout="5s"), faults=lambda _: fault)
    assert is_good(rig.poll()["u1"])
    assert list(rig.bus.errors["u1"]) == ([counted] if counted else [])
    assert len(rig.instruments.requests) == 2


@each_protocol
def test_each_spoilt_reply_has_its_reason_and_the_device_recovers(start, protocol):
    rig = start(
        bus_of(protocol, registers=[0], retries=0, timeout="100ms", max_reply_delay="100ms")
    )
    for fault, reason in [
        (Fault.SILENCE, "missing: no reply"),
        (Fault.WRONG_UNIT, "bad: reply from the wrong unit"),
        (Fault.WRONG_FUNCTION, "bad: reply with the wrong function"),
        (Fault.WRONG_LENGTH, "bad: reply of the wrong length"),
        (Fault.CORRUPT, "bad: corrupt reply"),
        (Fault.TRUNCATED, "bad: corrupt reply"),
        (Refuse(6), "bad: exception 6 (device busy)"),
        (Refuse(11), "missing: gateway got no reply"),
    ]:
        rig.until_good()
        rig.instruments.inject("u1", fault)
        assert reasons(rig.poll()["u1"]) == [reason]
        assert rig.bus.errors["u1"][reason.split(": ")[1]] >= 1


@each_protocol
def test_device_that_sleeps_is_read_in_every_scan(start, stalls, protocol):
    rig = start(bus_of(protocol, timeout="150ms"))
    rig.instruments.sleep_after("u1", 0.25)
    assert is_good(rig.poll()["u1"])
    stalls.sleep(0.3)
    assert is_good(rig.poll()["u1"])
    assert rig.bus.errors["u1"]["no reply"] >= 2


@each_protocol
@pytest.mark.parametrize("timeouts", [1.5, 6.5])
def test_late_reply_is_not_taken_for_a_later_request(start, protocol, timeouts):
    rig = start(bus_of(protocol, retries=0, timeout="40ms"))
    rig.instruments.inject("u1", Late(0.04 * timeouts, renumbered=True))
    rig.until_good(most=20)
    rig.until_good()
    errors = rig.bus.errors["u1"]
    assert errors["no reply"] >= 1
    # A connection that stays silent for a whole poll is replaced, and the reply may die with it.
    if not rig.devices["u1"].port.scheme:
        assert errors["late reply"] >= 1


def test_reply_to_an_old_probe_does_not_pass_for_a_new_one(start):
    rig = start(bus_of("rtu", registers=[0, 2], retries=0, timeout="40ms"))
    # A request and three probes pile up; then one reply comes in every second scan.
    rig.instruments.inject("u1", *(Late(0.18 + 0.04 * at) for at in range(8)))
    rig.until_good(most=40)


def test_reply_out_of_order_is_outvoted_even_when_the_true_one_is_lost(start):
    rig = start(bus_of("rtu", registers=[0, 2], retries=0, timeout="200ms"))
    rig.instruments.inject("u1", Late(0.3, overtaken=True), None, Fault.SILENCE)
    assert not is_good(rig.poll()["u1"])
    assert is_good(rig.poll()["u1"])
    assert [asked(each)[2] for each in rig.instruments.requests] == [4, 2, 4, 4, 4]


def test_gateway_that_gave_up_may_still_deliver(start):
    rig = start(bus_of("rtu", registers=[0, 2], retries=0))
    rig.instruments.inject("u1", Refuse(11))
    rig.poll()
    rig.poll()
    assert [asked(each)[2] for each in rig.instruments.requests][:3] == [4, 2, 4]


def test_tcp_reply_cut_short_does_not_borrow_from_the_next(start):
    rig = start(bus_of("tcp", registers=[0], retries=0, timeout="200ms"))
    rig.instruments.inject("u1", Late(0.3, overtaken=True), None, Fault.TRUNCATED)
    assert [is_good(rig.poll()["u1"]) for _ in range(2)] == [False, False]


def test_device_that_refuses_every_probe_gets_back_in_step(start):
    devices = bus_of(
        "rtu", retries=0, timeout="30ms", channels={"A": {"register": 0, "type": "uint16"}}
    )
    rig = start(devices)
    for _ in range(2):
        rig.instruments.switch_off("u1")
        for _ in range(7):
            rig.poll()
        rig.instruments.switch_on("u1")
        # It answers a probe, and fails again before the old probes are written off.
        rig.instruments.inject("u1", None, Fault.SILENCE)
        rig.until_good()


def test_device_that_ignores_probes_needs_a_promise(start, stalls):
    def own_only(heard):
        return None if asked(heard) in [(3, 0, 4), (3, 10, 4)] else Fault.SILENCE

    rig = start(bus_of("rtu", retries=0, timeout="50ms", max_reply_delay="400ms"), faults=own_only)
    rig.instruments.inject("u1", Fault.SILENCE)
    rig.poll()
    assert set(reasons(rig.poll()["u1"])) == {"missing: an earlier reply may still come"}
    stalls.sleep(0.4)
    rig.until_good()
    assert not any(map(own_only, rig.instruments.requests))


def test_refused_register_loses_only_its_own_channel(start):
    devices = bus_of("rtu", registers=range(0, 16, 2))
    rig = start(devices, faults=lambda heard: Refuse(2) if covers(heard, 6) else None)
    expected = [None] * 3 + ["bad: exception 2 (illegal data address)"] + [None] * 4
    assert reasons(rig.poll()["u1"]) == expected
    rig.instruments.requests.clear()
    assert reasons(rig.poll()["u1"]) == expected
    assert len(rig.instruments.requests) == 4


def test_block_is_merged_again_after_a_passing_refusal(start):
    rig = start(bus_of("tcp", registers=[0, 2]))
    rig.instruments.inject("u1", Refuse(2))
    for _ in range(100):
        assert is_good(rig.poll()["u1"])
    rig.instruments.requests.clear()
    rig.poll()
    assert len(rig.instruments.requests) == 1


def test_register_that_is_met_with_silence_loses_only_its_own_channel(start):
    devices = bus_of("rtu", registers=[0, 2, 10, 12], retries=0, timeout="50ms")
    rig = start(devices, faults=lambda heard: Fault.SILENCE if covers(heard, 0) else None)
    expected = ["missing: no reply", None, None, None]
    assert any(reasons(rig.poll()["u1"]) == expected for _ in range(20))
    assert any(reasons(rig.poll()["u1"]) == expected for _ in range(2))


@pytest.mark.parametrize(
    ("keys", "gap_s"), [({"baud": 1200}, 35 / 1200), ({"request_delay": "60ms"}, 0.06)]
)
def test_line_rests_before_each_request(start, keys, gap_s):
    times = []
    rig = start(bus_of("rtu", units=2, **keys), faults=lambda _: times.append(time.monotonic()))
    rig.poll()
    assert len(times) == 4
    assert min(later - earlier for earlier, later in pairwise(times)) >= gap_s


def test_timeout_does_not_count_the_time_on_the_wire(start):
    devices = bus_of("rtu", registers=range(0, 28, 2), baud=1200, timeout="300ms", retries=0)
    rig = start(devices, paced=True)
    began = time.monotonic()
    assert is_good(rig.poll()["u1"])
    assert time.monotonic() - began >= (8 + 5 + 56) * 10 / 1200


@pytest.mark.parametrize("code", [5, 6])
def test_unit_that_is_busy_for_a_while_is_waited_for(start, code):
    times = []

    def busy(heard):
        times.append(time.monotonic())
        return Refuse(code) if times[-1] - times[0] < 0.2 else None

    assert is_good(start(bus_of("rtu", registers=[0]), faults=busy).poll()["u1"])
    assert len(times) < 8


def test_unit_that_stays_busy_is_given_up_after_its_neighbours_are_read(start):
    rig = start(bus_of("rtu", units=2), faults=lambda r: Refuse(6) if r.device == "u1" else None)
    scans = rig.poll(within_s=1)
    assert list(scans) == ["u2", "u1"]
    assert is_good(scans["u2"])
    assert reasons(scans["u1"])[0] == "bad: exception 6 (device busy)"


def test_overtaken_reply_does_not_clear_the_way_for_a_renumbered_one(start):
    rig = start(bus_of("tcp", timeout="200ms", retries=0))
    rig.until_good()
    rig.instruments.inject("u1", None, Late(0.3, overtaken=True), None, Late(0.3, renumbered=True))
    rig.until_good(most=20)


def test_cut_tcp_frame_borrows_no_bytes_from_an_unfinished_one():
    framing = Tcp()
    framing.wrap(1, Request(3, 0, 2), 7)
    reply = bytes.fromhex("0007 0000 0007 01 03 04 1122 3344")
    pieces = reply[:-3] + reply[:-1], reply[-1:]
    frames = [frame for piece in pieces for frame in framing.feed(piece, Counter())]
    assert [frame.pdu for frame in frames] == [reply[7:]]
