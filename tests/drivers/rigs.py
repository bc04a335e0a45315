"""Devices on real ports: simulated ones, and scripted ones that send literal bytes."""

import contextlib
import json
import os
import random
import select
import socket
import threading
import time
import tty
from collections import Counter

from electrolevel.config import parse_site
from electrolevel.drivers import build_buses
from electrolevel.simulation.instruments import Instruments

PROTOCOLS = ["rtu", "ascii", "tcp", "rtu+tcp"]


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def devices_of(folder, **devices):
    text = json.dumps({"site": {"name": "Test"}, "devices": devices}, indent=1)
    return parse_site(text, folder / "site.yaml").site.devices


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline, "waited 120 s in vain"
        time.sleep(0.005)


def line_of(protocol):
    """The keys that all devices of one bus share."""
    if protocol == "text":
        return {"driver": "serial", "port": "bus", "baud": 115200}
    if protocol in ("rtu", "ascii"):
        return {"driver": "modbus", "port": "bus", "baud": 115200, "framing": protocol}
    return {"driver": "modbus", "port": f"{protocol}://127.0.0.1:{free_port()}", "baud": 115200}


def bus_of(protocol, units=1, registers=(0, 2, 10, 12), **settings):
    """Devices u1, u2, ... whose replies all look alike."""
    line, devices = line_of(protocol), {}
    for unit in range(1, units + 1):
        if protocol == "text":
            own = {"request": f"R{unit}\r\n", "reply": r"\$(\d+),(\d+)"}
            own["channels"] = {f"u{unit}.{group}": {"group": group} for group in (1, 2)}
        else:
            channels = {f"u{unit}.{at}": {"register": at, "type": "uint32"} for at in registers}
            own = {"unit_id": unit, "channels": channels}
        devices[f"u{unit}"] = line | own | settings
    return devices


def reasons(scan):
    return [flag and f"{flag.quality}: {flag.reason}" for _, _, flag in scan.entries()]


def is_good(scan):
    return not any(scan.flags)


class Rig:
    """One simulated bus. Each value is scan × 1000 + channel × 10, and a last digit of noise."""

    def __init__(self, folder, devices, **options):
        self.devices = devices_of(folder, **devices)
        names = [name for device in self.devices.values() for name in device.channels]
        self.codes = {name: code for code, name in enumerate(names)}
        self.scan = 0
        self.tally = Counter()
        self._noise = random.Random(1)
        self.instruments = Instruments(self.devices, self._values, **options)
        (self.bus,) = build_buses(self.devices)

    def _values(self, device):
        return {
            name: self.scan * 1000 + self.codes[name] * 10 + self._noise.randrange(10)
            for name in self.devices[device].channels
        }

    def poll(self, *devices, **options):
        """The next scans by device, each value checked to be its own channel's and scan's."""
        self.scan += 1
        scans = list(self.bus.poll(self.scan, devices or None, **options))
        for scan in scans:
            for name, value, flag in scan.entries():
                self.tally[flag is None] += 1
                assert (value is None) != (flag is None)
                assert flag or divmod(value // 10, 100) == (self.scan, self.codes[name])
        return {scan.device: scan for scan in scans}

    def until_good(self, most=5):
        """Several scans are allowed, as a loaded machine makes timeouts of its own."""
        assert any(all(map(is_good, self.poll().values())) for _ in range(most))


@contextlib.contextmanager
def scripted(answer):
    """A pseudo-terminal on which `answer(request)` gives the bytes to send, or pieces of them."""
    ours, theirs = os.openpty()
    tty.setraw(theirs)
    done = threading.Event()

    def serve():
        while not done.is_set():
            if select.select([ours], [], [], 0.01)[0]:
                reply = answer(os.read(ours, 4096))
                for piece in [reply] if isinstance(reply, bytes) else reply:
                    os.write(ours, piece)

    thread = threading.Thread(target=serve, daemon=True)
    thread.start()
    try:
        yield os.ttyname(theirs)
    finally:
        done.set()
        thread.join(5)
        os.close(ours)
        os.close(theirs)


def read_once(folder, **device):
    (bus,) = build_buses(devices_of(folder, device=device))
    with contextlib.closing(bus):
        (scan,) = bus.poll(1)
    return scan
