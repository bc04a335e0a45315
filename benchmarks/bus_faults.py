"""Polls simulated buses through mixed faults, and counts values under a wrong channel or scan.

Each value encodes its channel and its scan. Run: python -m benchmarks.bus_faults [TRANSACTIONS]
"""

import argparse
import json
import random
import socket
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

from electrolevel.cli.terminal import print_table
from electrolevel.config import parse_site
from electrolevel.drivers import build_buses
from electrolevel.simulation.instruments import AnyFault, Instruments, Late, random_faults

KINDS = ("rtu", "ascii", "tcp", "rtu+tcp", "trigger", "text", "requests", "jewell", "sdi12")
TIMEOUT_S = 0.02
FAULT_RATE = 0.1
_CODES = 100
_COLUMNS = ("transactions", "faults", "late", "scans", "right", "flagged", "wrong")


def devices_for(kind: str) -> dict[str, Any]:
    """The devices of one bus, whose replies look as alike as the protocol allows."""
    line = {"port": "bus", "baud": 115200, "timeout": f"{TIMEOUT_S}s"}
    if kind.endswith("tcp"):
        with socket.create_server(("127.0.0.1", 0)) as listener:
            line["port"] = f"{kind}://127.0.0.1:{listener.getsockname()[1]}"
    units = range(1, 2 if kind == "jewell" else 4)
    return {f"u{unit}": line | _unit(kind, unit) for unit in units}


def _unit(kind: str, unit: int) -> dict[str, Any]:
    def channels(key: str, places: Any, **rest: str) -> dict[str, Any]:
        return {"channels": {f"u{unit}.{at}": {key: at, **rest} for at in places}}

    if kind == "text":
        own = {"driver": "serial", "request": f"R{unit}\r\n", "reply": r"\$(\d+),(\d+)"}
        return own | channels("group", (1, 2))
    if kind == "requests":
        asked = {f"u{unit}.{code}": {"request": f"*0{unit}{code}#"} for code in (11, 21, 41)}
        return {"driver": "serial", "reply": r"\$(\d+)", "channels": asked}
    if kind == "jewell":
        return {"driver": "jewell", "format": "XDR", "unit": "urad"} | channels("field", "xy")
    if kind == "sdi12":
        sensor = {"driver": "sdi12", "address": unit, "measure_time": "0s"}
        return sensor | channels("position", range(1, 7))
    keys: dict[str, Any] = {"driver": "modbus", "unit_id": unit}
    if kind == "ascii":
        keys["framing"] = "ascii"
    if kind == "trigger":
        keys["trigger"] = {"register": 100, "wait": "1ms"}
    return keys | channels("register", (0, 2, 10, 12), type="uint32")


def run_bus(kind: str, transactions: int, seed: int = 0) -> Counter[str]:
    """The tally of one bus."""
    tally: Counter[str] = Counter()
    choose, noise = random_faults(["all"], FAULT_RATE, TIMEOUT_S, seed), random.Random(seed)

    def spoil(heard: object) -> AnyFault | None:
        trouble = choose(heard)
        tally["transactions"] += 1
        tally["faults"] += trouble is not None
        tally["late"] += isinstance(trouble, Late)
        return trouble

    def values(device: str) -> dict[str, float]:
        # The last digit is noise, so that two replies of one scan are seldom equal.
        return {
            name: (tally["scans"] * _CODES + codes[name]) * 10 + noise.randrange(10)
            for name in devices[device].channels
        }

    with tempfile.TemporaryDirectory() as folder:
        text = json.dumps({"site": {"name": "Faults"}, "devices": devices_for(kind)}, indent=1)
        devices = parse_site(text, Path(folder, "site.yaml")).site.devices
        names = [name for device in devices.values() for name in device.channels]
        codes = {name: code for code, name in enumerate(names)}
        with Instruments(devices, values, faults=spoil), closing(build_buses(devices)[0]) as bus:
            while tally["transactions"] < transactions:
                tally["scans"] += 1
                for scan in bus.poll(tally["scans"], within_s=1.0):
                    for name, value, _ in scan.entries():
                        right = tally["scans"] * _CODES + codes[name]
                        verdict = "right" if value and value // 10 == right else "wrong"
                        tally["flagged" if value is None else verdict] += 1
    return tally


def main() -> None:
    """Print the tally of each kind of bus. The status is 1 if any value was wrong."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("transactions", type=int, nargs="?", default=100_000)
    kinds, began = KINDS * 2, time.monotonic()
    run = partial(_run_seeded, kinds, -(-parser.parse_args().transactions // len(kinds)))
    totals = {kind: Counter[str]() for kind in (*KINDS, "all")}
    with ThreadPoolExecutor(len(kinds)) as pool:
        for kind, tally in zip(kinds, pool.map(run, range(len(kinds))), strict=True):
            totals[kind] += tally
            totals["all"] += tally
    rows = [[kind, *(str(tally[each]) for each in _COLUMNS)] for kind, tally in totals.items()]
    print_table(("bus", *_COLUMNS), rows, "<" + ">" * len(_COLUMNS))
    print(f"{time.monotonic() - began:.0f} s")
    raise SystemExit(bool(totals["all"]["wrong"]))


def _run_seeded(kinds: tuple[str, ...], transactions: int, seed: int) -> Counter[str]:
    return run_bus(kinds[seed], transactions, seed)


if __name__ == "__main__":
    main()
