"""The `calibrate --live` option, which fills a bench sheet by polling a device at each lift."""

import csv
import math
import os
import statistics
import sys
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

from electrolevel.cli.terminal import print_message
from electrolevel.config import Site
from electrolevel.drivers import Bus, build_buses
from electrolevel.errors import InputError, did_you_mean
from electrolevel.exporting.writers import as_text


def take_steps(path: Path, site: Site, device: str, length_m: float | None, samples: int) -> None:
    """Ask for lifts until an empty answer. Each step is on disk before the next is asked for."""
    polled = {name: each for name, each in site.devices.items() if each.polled}
    if device not in polled:
        raise InputError(f'--live: no polled device is "{device}".{did_you_mean(device, polled)}')
    if polled[device].driver == "campbell":
        raise InputError(
            f'--live: "{device}" gives stored records, which may be from before a lift. '
            "Read the logger's live values with the modbus driver."
        )
    headings = ["lift_mm", *map(as_text, polled[device].channels)]
    if path.exists():
        text = path.read_text(encoding="utf-8", errors="replace")
        if headings not in list(csv.reader(text.splitlines()[:5])) or not text.endswith("\n"):
            raise InputError(f"{path}: is not a sheet taken from {device}. Name another file.")
        print_message(f"Adding to {path}.")
    elif length_m is None:
        raise InputError("--live: a new sheet needs the bar's length. Give --length-m.")
    else:
        _append(path, ["bar_length_m", length_m], headings)
    with closing(build_buses({device: polled[device]})[0]) as bus:
        while (lift_mm := _ask()) is not None:
            values = _medians(bus, samples)
            print_message(
                "  " + "  ".join(f"{n} {'none' if v is None else v}" for n, v in values.items())
            )
            if any(value is not None for value in values.values()):
                _append(path, [lift_mm, *values.values()])
            else:
                print_message("  Nothing was read, so this step is not kept.")


def _ask() -> float | None:
    while True:
        print("Lift in mm, once the bar has settled (empty to finish): ", end="", file=sys.stderr)
        sys.stderr.flush()
        answer = sys.stdin.readline().strip()
        if not answer:
            return None
        try:
            if math.isfinite(lift := float(answer.replace(",", "."))):
                return lift
        except ValueError:
            pass
        print_message(f'  "{answer}" is not a number.')


def _medians(bus: Bus, samples: int) -> dict[str, float | None]:
    seen: dict[str, list[float]] = {}
    for _ in range(samples):
        for scan in bus.poll(0):
            for channel, value, flag in scan.entries():
                seen.setdefault(channel, []).extend([] if flag or value is None else [value])
    return {
        name: statistics.median_low(values) if values else None for name, values in seen.items()
    }


def _append(path: Path, *rows: Sequence[object]) -> None:
    with path.open("a", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(rows)
        file.flush()
        os.fsync(file.fileno())
