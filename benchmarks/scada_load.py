"""Measures a daemon's memory and the timing of its polls, with and without SCADA clients.

It polls 20 sensors over Modbus TCP five times a second. Of 20 clients, five each read as fast as
they can, never read their replies, stall within a frame, and send garbage.
Run: python -m benchmarks.scada_load [SECONDS]
"""

import argparse
import contextlib
import json
import multiprocessing
import random
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from benchmarks.measuring import memory_mb, processor_s
from electrolevel.cli.terminal import print_table
from electrolevel.config import load_site
from electrolevel.simulation.instruments import Instruments

SLOT_S = 0.2
SENSORS = [f"S{number}" for number in range(20)]
READ = bytes.fromhex("0001 0000 0006 01 03 0000 002C")
_WARM_UP_S = 10


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def site_settings(scada_port: int | None) -> dict[str, object]:
    channels = {name: {"register": 2 * at, "type": "float32"} for at, name in enumerate(SENSORS)}
    port = f"tcp://127.0.0.1:{free_port()}"
    points = [{"value": "verdict"}, {"section": "A", "value": "max_deflection_mm"}]
    points += [{"sensor": name, "value": "rotation_mrad"} for name in SENSORS]
    points = [each | {"register": 2 * at} for at, each in enumerate(points)]
    return {
        "site": {"name": "Dam", "timezone": "UTC"},
        "schedule": {"poll": f"{SLOT_S}s", "process": "2s"},
        "devices": {"readout": {"driver": "modbus", "port": port, "channels": channels}},
        "sensors": {name: {"factor": 1, "unit": "rad"} for name in SENSORS},
        "sections": {"A": {"length_m": 200, "sensors": {n: 10 * int(n[1:]) for n in SENSORS}}},
        "alarms": {"rules": {"far": {"deflection_mm": {"alert": 500}}}},
        "scada": scada_port and {"listen": f"127.0.0.1:{scada_port}", "points": points},
    }


def client(kind: str, port: int, done: threading.Event, tally: Counter[str]) -> None:
    """Behave in one way until done, connecting again whenever the server hangs up."""
    while not done.wait(0.01):
        with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", port), 5) as link:
            while not done.is_set():
                link.sendall(
                    {"garbage": random.randbytes(500), "stalled": READ[:9]}.get(kind, READ)
                )
                if kind == "stalled":
                    done.wait()
                elif kind == "deaf":
                    link.sendall(READ * 5000)
                else:
                    if not link.recv(300):
                        break
                    tally[kind] += 1


def run_clients(port: int, seconds: float) -> int:
    """Run the 20 clients, and count the replies that those which behave have had."""
    done, tally = threading.Event(), Counter[str]()
    for kind in ("reading", "deaf", "stalled", "garbage") * 5:
        threading.Thread(target=client, args=(kind, port, done, tally), daemon=True).start()
    time.sleep(seconds)
    done.set()
    return tally["reading"]


def run(folder: Path, seconds: float, *, serving: bool, clients: bool) -> list[str]:
    """Polls made and missed, how late they reached the device, and the daemon's costs."""
    port, path = free_port(), folder / "site.yaml"
    path.write_text(json.dumps(site_settings(port if serving else None), indent=1))
    asked: list[float] = []

    def read(_: str) -> dict[str, float]:
        asked.append(time.time())
        return {name: random.gauss(0, 1e-5) for name in SENSORS}

    command = [sys.executable, "-m", "electrolevel", "run", "-c", path]
    with (
        # In this process, the clients would delay the simulated device's note of the time.
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool,
        Instruments(load_site(path).site.devices, read),
        subprocess.Popen(command, stderr=subprocess.DEVNULL) as daemon,
    ):
        try:
            pool.submit(free_port).result()
            time.sleep(_WARM_UP_S)
            load = pool.submit(run_clients, port, seconds) if clients else None
            first, before_s = len(asked), processor_s(daemon.pid)
            time.sleep(seconds)
            used_mb, used_s = memory_mb(daemon.pid), processor_s(daemon.pid) - before_s
            slots, late_s = np.divmod(asked[first:], SLOT_S)
        finally:
            daemon.terminate()
    missed = int(slots[-1] - slots[0] + 1 - len(set(slots)))
    late_ms = (f"{each:.1f}" for each in 1000 * np.percentile(late_s, [50, 99, 100]))
    costs = f"{used_mb:.1f}", f"{100 * used_s / seconds:.0f}", str(load.result() if load else 0)
    return [str(len(slots)), str(missed), *late_ms, *costs]


def main() -> None:
    """Print a line for each case."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seconds", type=float, nargs="?", default=60)
    seconds, rows = parser.parse_args().seconds, []
    cases = {"no server": (False, False), "no clients": (True, False), "20 clients": (True, True)}
    for case, (serving, clients) in cases.items():
        with tempfile.TemporaryDirectory() as folder:
            rows.append([case, *run(Path(folder), seconds, serving=serving, clients=clients)])
    headings = ("", "polls", "missed", "median ms", "99 % ms", "worst ms", "MB", "CPU %", "replies")
    print_table(headings, rows, "<" + ">" * 8)


if __name__ == "__main__":
    main()
