"""Amendments at length: `python -m benchmarks.amendments withdrawal|sequences [COUNT [SEED]]`."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.import_scale import write_file
from benchmarks.measuring import cost_of
from electrolevel.config import load_site
from electrolevel.storage import amendment_store, batches, open_store
from electrolevel.times import now_us
from tests.amending.sequences import Sequence
from tests.command import COMMAND, started
from tests.daemon.rig import wait_for
from tests.postgres import Postgres

STEPS, READINGS, POLL_US = 100, 1_000_000, 200_000


def sequences(server, count=100, first_seed=1000):
    """The property test, with batches so small that every amendment takes several."""
    batches._SCANS_PER_BATCH, amendment_store._READINGS_PER_STEP = 3, 60
    for seed in range(first_seed, first_seed + count):
        print(f"seed {seed}", file=sys.stderr)
        with tempfile.TemporaryDirectory() as folder:
            Sequence(Path(folder), server.new_database(), seed).run(STEPS)
    print(f"{count} sequences of {STEPS} steps: both ends always showed the expected readings.")


def withdrawal(server):
    """Import a million readings and withdraw them, while a daemon polls five times a second."""
    for width in (100, 1):
        for url in ("sqlite:///readings.db", server.new_database()):
            with tempfile.TemporaryDirectory() as folder:
                print(
                    f"{url.partition(':')[0]}, {width} channels:",
                    _measure(Path(folder), url, width),
                )


def _measure(folder, url, width):
    channels, config = [f"EN{at:03}" for at in range(width)], folder / "site.yaml"
    config.write_text(
        f"site: {{name: Benchmark}}\ndatabase: {url}\nschedule: {{poll: 200ms}}\ndevices:\n"
        f"  logger: {{driver: file, channels: {{{', '.join(channels)}}}}}\n"
        "  live: {driver: loopback, channels: {L: {value: 1}}}\n"
    )
    write_file(folder / "readings.csv", "wide", READINGS // width, channels)
    site = load_site(config).site
    with (
        open_store(site.database, site.id) as store,
        started("run", "-c", config, stderr=subprocess.DEVNULL),
    ):
        wait_for(lambda: store.scans.extent(["L"]))
        costs = [
            cost_of(*COMMAND, *arguments, "-c", config)
            for arguments in (
                ("import", folder / "readings.csv"),
                ("imports", "withdraw", 1, "--note", "trial"),
            )
        ]
        ended_us = now_us()
        wait_for(lambda: store.scans.extent(["L"])[1] > ended_us)
        slots = np.diff([scan.time_us for scan in store.scans.stream(channels=["L"])]) // POLL_US
        if store.scans.extent(channels):
            sys.exit("Readings are left.")
    seconds = f"import {costs[0].seconds:.1f} s, withdrawal {costs[1].seconds:.1f} s"
    return f"{seconds} in {costs[1].peak_mb:.0f} MB; {sum(slots - 1)} of {sum(slots)} polls missed"


if __name__ == "__main__":
    with Postgres() as postgres:
        {"sequences": sequences, "withdrawal": withdrawal}[sys.argv[1]](
            postgres, *map(int, sys.argv[2:])
        )
