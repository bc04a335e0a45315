"""Upgrades ten years that release df0f5ce wrote, while polling: python -m benchmarks.upgrade"""

import os
import sqlite3
import subprocess
import sys
import tempfile
import time
from contextlib import closing, suppress
from pathlib import Path

import numpy as np
import yaml

from benchmarks.measuring import memory_mb
from electrolevel.config import load_site
from electrolevel.storage import open_store
from electrolevel.times import SECOND_US, now_us
from tests.command import started
from tests.daemon.rig import wait_for

_WRITE = """
import pathlib
from benchmarks.decade import Decade
print(Decade(pathlib.Path.cwd()).processed().path)
"""


def released_site(folder):
    """The site file of a database that the release's own code has filled and processed."""
    code = subprocess.check_output(["git", "archive", "df0f5ce"], cwd=Path(__file__).parents[1])
    subprocess.run(["tar", "x"], input=code, cwd=folder, check=True)
    own = os.environ | {"PYTHONPATH": str(folder)}
    written = subprocess.check_output(
        [sys.executable, "-c", _WRITE], cwd=folder, env=own, text=True
    )
    return Path(written.strip())


def is_upgraded(path):
    time.sleep(0.5)
    with suppress(sqlite3.OperationalError), closing(sqlite3.connect(path)) as database:
        return not database.execute("SELECT 1 FROM result_formats WHERE NOT packed").fetchall()


def main(folder):
    config = released_site(folder)
    settings = yaml.safe_load(config.read_text())
    settings["devices"]["live"] = {"driver": "loopback", "channels": {"L": {"value": 1}}}
    settings["schedule"] = {"poll": "1s", "process": "5s"}
    config.write_text(yaml.safe_dump(settings))
    site = load_site(config).site
    before, began_us = site.database_file.stat().st_size, now_us()
    with started("run", "-c", config, stderr=None) as daemon:
        wait_for(lambda: is_upgraded(site.database_file), 3600)
        ended_us, peak_mb = now_us(), memory_mb(daemon.pid, "VmHWM")
        with open_store(site.database, site.id) as store:
            wait_for(lambda: store.scans.extent(["L"])[1] > ended_us)
            times_us = [scan.time_us for scan in store.scans.stream(channels=["L"])]
        after = sum(each.stat().st_size for each in config.parent.glob("readings.db*"))
    slots = np.diff(times_us) // SECOND_US
    late_s, took_s = (times_us[0] - began_us) / 1e6, (ended_us - began_us) / 1e6
    print(
        f"{before / 1e6:.0f} MB became {after / 1e6:.0f} MB in {took_s:.0f} s, in {peak_mb:.0f} MB "
        f"of memory. Polling began after {late_s:.0f} s, and missed {sum(slots - 1)} of "
        f"{sum(slots)} slots."
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
