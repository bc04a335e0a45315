"""A small site that tests fill with scans, edit and process."""

from datetime import UTC, datetime

import numpy as np
import yaml

from electrolevel.config import load_site
from electrolevel.processing.processor import Processor
from electrolevel.scans import Scan, screen
from electrolevel.storage import open_store
from electrolevel.times import format_time, to_us
from tests.command import electrolevel

START = to_us(datetime(2024, 1, 1, tzinfo=UTC))
HOUR = 3_600_000_000
_DUMPER = getattr(yaml, "CSafeDumper", yaml.SafeDumper)


def at(hours):
    """A time as a site file or an export gives it."""
    return format_time(START + round(hours * HOUR))


def numbers(rows, column):
    return np.array([float(row[column] or "nan") for row in rows])


def crest_mm(site):
    """The deflection at the end of section A, by the time of each profile."""
    return {row["time"]: float(row["deflection_mm"] or "nan") for row in site.profiles()}


class TrialSite:
    """Section A, whose sensors S0, S1, ... read radians from the device `logger`."""

    def __init__(self, folder, x_m, length_m=None, database=None, **section):
        folder.mkdir(exist_ok=True)
        self.path = folder / "site.yaml"
        self.x_m = np.asarray(x_m, dtype=float)
        self.names = [f"S{number}" for number in range(len(x_m))]
        self.sensors = {name: {"factor": 1, "unit": "rad"} for name in self.names}
        self.section = {
            "length_m": float(length_m or x_m[-1]),
            "sensors": dict(zip(self.names, self.x_m.tolist(), strict=True)),
            **section,
        }
        self.devices = {}
        self.device("logger", self.names)
        self.settings = {
            "site": {"name": "Dam", "timezone": "UTC"},
            "database": database or "sqlite:///readings.db",
            "devices": self.devices,
            "sensors": self.sensors,
            "sections": {"A": self.section},
        }

    def device(self, name, channels):
        """Add a device, taking its channels from any other."""
        for other in self.devices.values():
            other["channels"] = {c: s for c, s in other["channels"].items() if c not in channels}
        self.devices[name] = {"driver": "file", "channels": {channel: {} for channel in channels}}

    def gauge(self, name, **settings):
        """Add a gauge on a device of its own."""
        self.device(name, [name])
        self.settings.setdefault("gauges", {})[name] = settings

    def save(self):
        draft = self.path.with_suffix(".draft")
        draft.write_text(yaml.dump(self.settings, Dumper=_DUMPER, sort_keys=False))
        draft.replace(self.path)

    def load(self):
        self.save()
        return load_site(self.path)

    def open(self):
        site = self.load().site
        return open_store(site.database, site.id)

    def add(self, hours, rows, device="logger"):
        channels = tuple(self.devices[device]["channels"])
        table = np.reshape(np.asarray(rows, dtype=float), (len(hours), len(channels))).tolist()
        scans = [
            Scan.of(device, START + round(hour * HOUR), channels, map(screen, row))
            for hour, row in zip(hours, table, strict=True)
        ]
        with self.open() as store:
            store.scans.add(scans)

    def enter(self, *readings):
        """Store single readings, each an hour, a channel and a value."""
        device_of = {c: name for name, each in self.devices.items() for c in each["channels"]}
        scans = [
            Scan.of(device_of[name], START + round(hour * HOUR), (name,), [screen(float(value))])
            for hour, name, value in readings
        ]
        with self.open() as store:
            store.scans.add(scans)

    def load_rows(self, rows):
        """Import lines of a sheet that has the time and each of the logger's channels."""
        sheet = self.path.with_name("sheet.csv")
        header = ",".join(["time", *self.devices["logger"]["channels"]])
        sheet.write_text("\n".join([header, *rows, ""]))
        self.run("import", sheet)

    def process(self, **options):
        """Process, and give the number of results computed for the first group."""
        site_file = self.load()
        with open_store(site_file.site.database, site_file.site.id) as store:
            return Processor(store, site_file).run(**options)[0].computed

    def run(self, *arguments, status=0):
        self.save()
        return electrolevel(*arguments, "-c", self.path, status=status)

    def profiles(self, *options, method="sequential"):
        rows = self.run("export", "profiles", *options).rows
        return [row for row in rows if row["method"] == method]

    def profile(self, hours, method="sequential"):
        return self.profiles("--from", at(hours), "--to", at(hours), method=method)

    def rotations(self, sensor):
        return [row for row in self.run("export", "rotations").rows if row["sensor"] == sensor]
