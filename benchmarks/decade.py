"""Simulated histories of 100 sensors in 5 sections, some of them dead for spells."""

import time
from functools import cache

import numpy as np
import orjson

from electrolevel.scans import Scan, screen
from tests import shapes
from tests.sites import HOUR, START, TrialSite

HOURS = 87_660
SECTIONS = "ABCDE"
X_M = np.arange(20) * 12.5
FACTOR_DEG = 0.0125
END_US = time.time_ns() // 1000 // HOUR * HOUR


def names_of(section):
    return tuple(f"{section}{number:02}" for number in range(len(X_M)))


def load_of(share):
    """A filling in the first tenth of the history, and then ten cycles."""
    return np.minimum(10 * share, 1) * (1 - 0.05 * np.sin(20 * np.pi * share))


def readings(section, first, count, total):
    """Rows of float32 readings, as the shortest decimals that a driver would give."""
    spells = np.random.default_rng(ord(section))
    share = np.arange(first, first + count) / total
    load = load_of(share)
    noise = np.random.default_rng([ord(section), first]).normal(0, 1e-5, (count, len(X_M)))
    raw = np.degrees(np.outer(load, shapes.dipped(X_M)[1]) + noise) / FACTOR_DEG
    raw += spells.uniform(-30, 30, len(X_M))
    for sensor, start, length in spells.uniform((0, 0.01, 0.003), (20, 1, 0.05), (12, 3)):
        raw[(share > start) & (share < start + length), int(sensor)] = np.nan
    text = orjson.dumps(raw.astype(np.float32), option=orjson.OPT_SERIALIZE_NUMPY)
    return np.array(orjson.loads(text), dtype=float)


def scans_of(section, times_us, table):
    names, whole = names_of(section), np.isfinite(table).all(axis=1).tolist()
    return [
        Scan(section, at, names, tuple(row))
        if good
        else Scan.of(section, at, names, map(screen, row))
        for at, row, good in zip(times_us, table.tolist(), whole, strict=True)
    ]


class Decade:
    """Makes each history once."""

    def __init__(self, folder):
        self.folder = folder
        self.stored = cache(self._stored)
        self._processed = cache(self._process)

    def empty(self, name, database=None):
        site = TrialSite(self.folder / name, X_M, database=database)
        site.devices.clear()
        site.sensors.clear()
        site.settings["sections"] = {}
        for section in SECTIONS:
            names = names_of(section)
            site.device(section, names)
            site.sensors.update({name: {"factor": FACTOR_DEG, "unit": "deg"} for name in names})
            site.settings["sections"][section] = {
                "length_m": 250,
                "sensors": dict(zip(names, X_M.tolist(), strict=True)),
                "slab": {"thickness_m": [0.75, 0.3], "fck_mpa": 25},
            }
        return site

    def with_level(self):
        site = self._stored(name="levelled")
        site.gauge("level", unit="m")
        site.settings["reservoir"] = "level"
        hours = (END_US - START) // HOUR - HOURS + np.arange(HOURS)
        site.add(hours.tolist(), 500 + 140 * load_of(np.arange(HOURS) / HOURS), "level")
        return site

    def _stored(self, count=HOURS, step_us=HOUR, name="history", database=None):
        site = self.empty(f"{name}-{count}", database)
        with site.open() as store:
            for first in range(0, count, 1000):
                size = min(1000, count - first)
                times = [END_US - (count - at) * step_us for at in range(first, first + size)]
                tables = {s: readings(s, first, size, max(count, HOURS)) for s in SECTIONS}
                store.scans.add([s for n, t in tables.items() for s in scans_of(n, times, t)])
        return site

    def processed(self, count=HOURS):
        return self._processed(count)

    def _process(self, count):
        site = self.stored(count)
        site.process()
        return site
