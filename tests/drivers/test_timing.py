import contextlib
import json
import time

import pytest

from benchmarks.bus_faults import KINDS, devices_for
from electrolevel.drivers import build_buses
from electrolevel.drivers.timing import scan_s
from electrolevel.simulation.instruments import Instruments
from tests.command import electrolevel
from tests.drivers.rigs import bus_of, devices_of, is_good


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind not in ("tcp", "rtu+tcp")])
def test_estimate_is_near_the_time_on_a_paced_bus(tmp_path, stalls, kind):
    keys = {"baud": 9600, "timeout": "5s", "samples": 2 if kind in ("text", "jewell") else 1}
    if kind == "sdi12":
        keys |= {"baud": 1200, "interface": "uart", "measure_time": "50ms"}
    if kind == "trigger":
        keys["trigger"] = {"register": 100, "wait": "200ms"}
    units = list(devices_for(kind).items())[: 1 if kind == "sdi12" else 3]
    devices = devices_of(tmp_path, **{name: each | keys for name, each in units})
    value = 1.5 if kind == "jewell" else 1234567
    estimate, ratios, with_stalls = scan_s(devices.values()), [], []
    with (
        Instruments(devices, lambda d: dict.fromkeys(devices[d].channels, value), paced=True),
        contextlib.closing(build_buses(devices)[0]) as bus,
    ):
        # Load only ever lengthens a scan, so the shortest counts.
        while len(ratios) < 10 and min(ratios, default=2) > 1.2:
            began, really_began = stalls.monotonic(), time.monotonic()
            assert all(map(is_good, list(bus.poll(1))))
            ratios.append((stalls.monotonic() - began) / estimate)
            with_stalls.append((time.monotonic() - really_began) / estimate)
    print(f"{kind}: estimate {estimate:.3f} s, measured / estimate {min(ratios):.2f}")
    assert min(ratios) <= 1.2
    # A stall may fall in a wait that the scan needs anyway, so this bound is on real time.
    assert min(with_stalls) >= 0.8


@pytest.mark.parametrize(("keys", "warned"), [({}, 0), ({"samples": 9}, 1), ({"poll": "1s"}, 1)])
def test_check_warns_when_a_scan_does_not_fit(tmp_path, keys, warned):
    devices = bus_of("rtu", units=2, registers=range(0, 100, 2), baud=2400)
    devices["u2"] |= keys
    site = {"site": {"name": "A", "timezone": "UTC"}, "schedule": {"poll": "5s"}}
    (tmp_path / "site.yaml").write_text(json.dumps(site | {"devices": devices}, indent=1))
    checked = electrolevel("check", "-c", tmp_path / "site.yaml")
    assert checked.err.count("does not fit") == warned
    # Two exchanges of 8 + 205 bytes and two gaps of 3.5, at 240 bytes a second.
    assert "samples" in keys or "about 1.833 s" in checked.out
