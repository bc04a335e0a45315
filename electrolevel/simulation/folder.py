"""Sets up a simulation's folder and site file, and gives its past scans and live instruments."""

import csv
import json
import socket
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from electrolevel.config import SiteFile, load_site
from electrolevel.errors import InputError
from electrolevel.scans import Scan, screen
from electrolevel.simulation.dam import HISTORY_DAYS, SECTIONS, Dam
from electrolevel.simulation.instruments import AnyFault, Instruments
from electrolevel.simulation.site_file import site_text
from electrolevel.simulation.solving import solve_sections
from electrolevel.times import DAY_US, format_time, now_us

HISTORY_STEP_US = DAY_US // 4
_NOTICE = "SIMULATED DATA: this dam and its instruments are a model. Nothing here was measured."
_OLDER_DAM = (
    "was begun by an older release, whose dam rested on springs, so its readings will jump. "
    "Name another folder for a fresh start."
)
_MARKER = "simulation.json"
_USUAL_PORT = 8080
# The dam moves for this long after a simulation starts, and for at most a century in all.
_DAYS_AHEAD, _LAST_DAY = 366, 36_525


@dataclass(frozen=True)
class Simulation:
    """A simulated dam and the site file that describes it, which the user may have edited."""

    dam: Dam
    site_file: SiteFile
    notice: str
    """What its user must be told."""

    def instruments(self, faults: Callable[[object], AnyFault | None] | None = None) -> Instruments:
        """Instruments that serve the dam as it is now. A channel that it does not know reads 0."""
        devices = self.site_file.site.devices

        def read(device: str) -> Mapping[str, float]:
            readings = self.dam.readings(now_us())
            return {channel: readings.get(channel, 0.0) for channel in devices[device].channels}

        return Instruments(devices, read, faults=faults, zone=self.site_file.site.zone)

    def past_times(self, after_us: int | None = None) -> range:
        """Four times a day, from the start or from after a time, until now."""
        start = self.dam.start_us
        if after_us is not None and after_us >= start:
            start += ((after_us - start) // HISTORY_STEP_US + 1) * HISTORY_STEP_US
        return range(start, now_us(), HISTORY_STEP_US)

    def scans_at(self, time_us: int) -> Iterator[Scan]:
        """What polling would have stored at a past time."""
        readings = self.dam.readings(time_us)
        for name, device in self.site_file.site.devices.items():
            if channels := tuple(channel for channel in device.channels if channel in readings):
                yield Scan.of(name, time_us, channels, (screen(readings[c]) for c in channels))

    def write_history(self, path: Path) -> None:
        """The past readings, as a CSV file for `import`."""
        with path.open("w", newline="") as file:
            writer = csv.writer(file)
            writer.writerow(["time", *self.dam.readings(self.dam.start_us)])
            for time_us in self.past_times():
                writer.writerow([self._time(time_us), *self.dam.readings(time_us).values()])

    def write_truth(self, path: Path) -> None:
        """The true profiles, once a day, at the points that `export profiles` gives."""
        with path.open("w", newline="") as file:
            writer = csv.writer(file)
            writer.writerow(["time", "section", "x_m", "deflection_mm", "moment_knm"])
            for time_us in self.past_times()[:: DAY_US // HISTORY_STEP_US]:
                for name, section in SECTIONS.items():
                    true = self.dam.truth(name, time_us).at(
                        [0, *section.sensors.values(), section.length_m]
                    )
                    for x, d, moment in zip(
                        true.x_m, true.deflection_m, true.moment_knm, strict=True
                    ):
                        writer.writerow(
                            [self._time(time_us), name, x, f"{1000 * d:.3f}", f"{moment:.2f}"]
                        )

    def _time(self, time_us: int) -> str:
        return format_time(time_us, self.site_file.site.zone)


def open_simulation(folder: Path) -> Simulation:
    """The simulation in a folder, which is set up first if there is none."""
    marker, site_path = folder / _MARKER, folder / "site.yaml"
    if not marker.exists():
        # Simulated readings must never reach a real site's database.
        for taken in (site_path, folder / "readings.db"):
            if taken.exists():
                raise InputError(f"{taken}: is not from a simulation. Name another folder.")
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder}: is a file. Name a folder.")
        folder.mkdir(parents=True, exist_ok=True)
        today_us = now_us() // DAY_US * DAY_US
        start_us = today_us - HISTORY_DAYS * DAY_US
        marker.write_text(json.dumps({"start_us": start_us, "seed": 1, "rockfill": "continuum"}))
    try:
        kept = json.loads(marker.read_text())
        start_us, seed = int(kept["start_us"]), int(kept["seed"])
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{marker}: is damaged. Delete the folder, or name another.") from None
    last_day = min(max(now_us() - start_us, 0) / DAY_US + _DAYS_AHEAD, _LAST_DAY)
    dam = Dam(start_us, seed, solve_sections(seed, max(last_day, HISTORY_DAYS)))
    if not site_path.exists():
        site_path.write_text(site_text(dam, _free_ports()), encoding="utf-8")
    (folder / "ports").mkdir(exist_ok=True)
    notice = _NOTICE if "rockfill" in kept else f"{_NOTICE}\n{folder}: {_OLDER_DAM}"
    return Simulation(dam, load_site(site_path), notice)


def _free_ports() -> tuple[int, ...]:
    """Three free TCP ports: two for instruments, and one for the dashboard."""
    with ExitStack() as stack:

        def take(port: int) -> int:
            return int(
                stack.enter_context(socket.create_server(("127.0.0.1", port))).getsockname()[1]
            )

        try:
            dashboard = take(_USUAL_PORT)
        except OSError:
            dashboard = take(0)
        return take(0), take(0), dashboard
