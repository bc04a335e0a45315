"""The example site files, polled with only their ports changed."""

import contextlib
import math
import re
from pathlib import Path

import pytest

from electrolevel.config import parse_site
from electrolevel.drivers import build_buses
from electrolevel.errors import InputError
from electrolevel.simulation.instruments import Instruments
from tests.drivers.rigs import bus_of, devices_of, free_port, reasons


def example(name, folder):
    text = (Path(__file__).parents[2] / "config" / f"{name}.yaml").read_text()
    text = re.sub(r"\w+\.example:\d+", lambda _: f"127.0.0.1:{free_port()}", text)
    return parse_site(text.replace("/dev/", ""), folder / "site.yaml").site.devices


def poll(devices):
    scans = []
    for bus in build_buses(devices):
        with contextlib.closing(bus):
            scans += bus.poll(1, within_s=600)
    return scans


@pytest.mark.parametrize(
    "name",
    ["campbell", "geokon-6150f", "witmotion", "jewell", "sdi12", "device-server", "fredericks"],
)
def test_every_channel_gives_its_own_value(tmp_path, name):
    devices = example(name, tmp_path)
    names = [channel for device in devices.values() for channel in device.channels]
    step, first = {"witmotion": (100, -1), "fredericks": (300, 1)}.get(name, (0.25, -1))
    values = {channel: (at + first) * step for at, channel in enumerate(names)}
    with Instruments(devices, lambda _: values):
        assert {c: value for scan in poll(devices) for c, value, _ in scan.entries()} == values


def test_sleeping_campbell_is_read_and_its_markers_are_no_values(tmp_path):
    devices = example("campbell", tmp_path)
    values = dict(zip(devices["cr1000x"].channels, (math.nan, -7999, 0, 12.5, 7), strict=True))
    with Instruments(devices, lambda _: values) as instruments:
        instruments.sleep_after("cr1000x", 40)
        (scan,) = poll(devices)
    assert scan.values == (None, None, 0, 12.5, 7)
    assert reasons(scan)[:2] == ["bad: not a number", "bad: no-value marker -7999"]


def test_even_counts_are_at_most_124(start, tmp_path):
    rig = start(bus_of("rtu", registers=range(0, 140, 2), even_counts=True))
    rig.poll()
    assert [heard.frame[5] for heard in rig.instruments.requests] == [124, 16]
    with pytest.raises(InputError, match="an even register"):
        devices_of(tmp_path, **bus_of("rtu", registers=(1,), even_counts=True))
