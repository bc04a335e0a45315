import pytest

from electrolevel.simulation.instruments import Fault, Late, Refuse
from tests.drivers.rigs import PROTOCOLS, bus_of, is_good, read_once, reasons, scripted

TRIGGER = {"register": "0x118", "wait": "10ms"}


def units(protocol="rtu", count=1, **keys):
    return bus_of(protocol, count, registers=(0,), trigger=TRIGGER, **keys)


def test_literal_trigger_and_read(tmp_path):
    write, read = bytes.fromhex("020601180001C9C2"), bytes.fromhex("0203010200026404")
    script, heard = {write: write, read: bytes.fromhex("020304C87C462804F5")}, []
    channels = {"A": {"register": "0x102", "type": "float32", "order": "CDAB"}}
    with scripted(lambda request: heard.append(request) or script[request]) as port:
        keys = {"port": port, "unit_id": 2, "trigger": TRIGGER, "channels": channels}
        scan = read_once(tmp_path, driver="modbus", **keys)
    assert (heard, scan.values) == ([write, read], (pytest.approx(10802.12),))


@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.parametrize("trouble", [Fault.SILENCE, Refuse(6)])
def test_failed_trigger_never_gives_the_last_measurement(start, protocol, trouble):
    rig = start(units(protocol, timeout="60ms", retries=0))
    rig.until_good()
    rig.instruments.inject("u1", trouble)
    assert not is_good(rig.poll()["u1"])
    rig.until_good()


@pytest.mark.parametrize("overtaken", [False, True])
def test_late_acknowledgement_does_not_stand_for_a_lost_trigger(start, overtaken):
    lose = []
    rig = start(
        units(timeout="60ms", retries=0),
        faults=lambda heard: Fault.SILENCE if lose and heard.frame[1] == 6 else None,
    )
    rig.until_good()
    rig.instruments.inject("u1", Late(0.09, overtaken=overtaken))
    rig.poll()
    lose.append(True)
    assert not any(is_good(rig.poll()["u1"]) for _ in range(3))


def test_echo_of_a_lost_trigger_is_no_acknowledgement(tmp_path):
    old = bytes.fromhex("020304C87C462804F5")
    with scripted(lambda request: request + (old if request[1] == 3 else b"")) as port:
        keys = units(port=port, unit_id=2, timeout="100ms")["u1"]
        assert reasons(read_once(tmp_path, **keys)) == ["missing: no reply"]


def test_unit_is_read_through_an_adapter_that_echoes(start):
    rig = start(units(), faults=lambda _: Fault.ECHO)
    assert all(is_good(rig.poll()["u1"]) for _ in range(3))


def test_units_measure_at_the_same_time(start):
    rig = start(units(count=4))
    assert all(map(is_good, rig.poll(within_s=60).values()))
    assert [heard.frame[1] for heard in rig.instruments.requests] == [6] * 4 + [3] * 4
