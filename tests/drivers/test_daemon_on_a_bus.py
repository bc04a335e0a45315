"""Eight units with the default timeout and retries, on an interval far shorter than those."""

import time

import pytest

from electrolevel.simulation.instruments import Instruments
from tests.daemon.rig import modbus_unit, polled_site, running, scans_of, wait_for

SLOT_US = 400_000
NAMES = [f"u{unit}" for unit in range(1, 9)]


@pytest.fixture
def bench(tmp_path):
    site = polled_site(tmp_path)
    site.settings["schedule"] = {"poll": "400ms", "process": "1h"}
    for unit, name in enumerate(NAMES, 1):
        site.devices[name] = modbus_unit("bus", name, unit_id=unit, baud=115200)
    instruments = Instruments(site.load().site.devices, lambda name: {name: 1.5})
    with instruments, site.open() as store:
        yield site, instruments, lambda name: scans_of(store, name)


def ends_with(scans, *values):
    return [scan.values[0] for scan in scans][-len(values) :] == list(values)


@pytest.mark.parametrize("from_the_start", [True, False])
def test_seven_units_keep_every_slot_beside_a_dead_one(bench, stalls, from_the_start):
    site, instruments, scans = bench
    if from_the_start:
        instruments.switch_off("u1")
    with running(site):
        if not from_the_start:
            wait_for(lambda: ends_with(scans("u1"), 1.5))
            instruments.switch_off("u1")
        wait_for(lambda: ends_with(scans("u1"), None, None, None))
        instruments.switch_on("u1")
        wait_for(lambda: ends_with(scans("u1"), 1.5))
    for name in NAMES[1:]:
        assert stalls.missed_slots(scans(name), SLOT_US) == []
        assert {scan.values for scan in scans(name)} == {(1.5,)}


def test_unplugged_port_is_polled_within_two_intervals_of_its_return(bench, stalls):
    site, instruments, scans = bench
    with running(site):
        wait_for(lambda: ends_with(scans("u8"), 1.5))
        instruments.unplug("u1")
        wait_for(lambda: ends_with(scans("u8"), None, None))
        instruments.plug_in("u1")
        back_us = time.time_ns() // 1000
        wait_for(lambda: all(ends_with(scans(name), 1.5) for name in NAMES))
    for name in NAMES:
        since = [scan for scan in scans(name) if scan.time_us > back_us]
        # A unit that was silent gets only the time left in its slot, which a stall can use up.
        in_time = [s for s in since if stalls.lost_us(s.time_us, s.time_us + SLOT_US) < SLOT_US / 4]
        assert {scan.values for scan in in_time[1:]} <= {(1.5,)}
        assert stalls.missed_slots(scans(name), SLOT_US) == []
