"""Fills a 30-day outage of a 100-channel Campbell logger, and imports the same data from a file.

Run: python -m benchmarks.catch_up [MINUTES BETWEEN RECORDS] [RECORDS IN A PAGE]
"""

import argparse
import json
import socket
import sys
import tempfile
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

from benchmarks.measuring import Cost, cost_of
from electrolevel.config import load_site
from electrolevel.simulation.instruments import Instruments
from electrolevel.simulation.instruments.campbell import Table
from electrolevel.storage import open_store

CHANNELS = [f"EN{number:03}" for number in range(100)]
START = datetime(2025, 3, 1, tzinfo=UTC)
COMMAND = (sys.executable, "-m", "electrolevel")
RUNS = 3


def run(folder: Path, minutes: int, page: int) -> dict[str, Cost]:
    """The cost of each way. Both databases hold the first record, and must end with all."""
    times = [START + timedelta(minutes=at) for at in range(0, 30 * 1440 + 1, minutes)]
    rows = np.random.default_rng(0).normal(0, 1, (len(times), len(CHANNELS))).round(6).tolist()
    with socket.create_server(("127.0.0.1", 0)) as listener:
        url = f"http://127.0.0.1:{listener.getsockname()[1]}"
    device = {"driver": "campbell", "url": url, "table": "Tilt"}
    device["channels"] = {name: {} for name in CHANNELS}
    sites = {way: folder / f"{way}.yaml" for way in ("poll", "import")}
    for way, path in sites.items():
        settings = {"site": {"name": "Dam"}, "database": f"sqlite:///{way}.db"}
        path.write_text(json.dumps(settings | {"devices": {"logger": device}}, indent=1))
    with (folder / "Tilt.dat").open("w") as file:
        file.write(f'"TOA5","Dam"\nTIMESTAMP,RECORD,{",".join(CHANNELS)}\n')
        file.write(f"TS,RN{',mV/V' * len(CHANNELS)}\n,{',Smp' * len(CHANNELS)}\n")
        for number, (time, row) in enumerate(zip(times, rows, strict=True)):
            file.write(f'"{time:%Y-%m-%d %H:%M:%S}",{number},{",".join(map(str, row))}\n')

    table = Table(dict.fromkeys(CHANNELS, "mV/V"), size=len(times), page=page)
    with Instruments(load_site(sites["poll"]).site.devices, lambda _: {}) as instruments:
        instruments.loggers["logger"].tables["Tilt"] = table
        for time, row in zip(times, rows, strict=True):
            table.append(f"{time:%Y-%m-%dT%H:%M:%S}", row)
            if time == START:
                for path in sites.values():
                    cost_of(*COMMAND, "poll", "-c", path)
        costs = {"poll": cost_of(*COMMAND, "poll", "-c", sites["poll"])}
    costs["import"] = cost_of(*COMMAND, "import", folder / "Tilt.dat", "-c", sites["import"])
    for way in sites:
        with open_store(f"sqlite:///{folder / way}.db", "Dam") as store:
            for scan, time, row in zip(store.scans.stream(), times, rows, strict=True):
                assert (scan.time_us, list(scan.values)) == (time.timestamp() * 10**6, row)
            assert not store.scans.conflict_count()
    return costs


def main() -> None:
    """Print the best of three runs of each whole command."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("minutes", type=int, nargs="?", default=10)
    parser.add_argument("page", type=int, nargs="?", default=500)
    options, runs = parser.parse_args(), []
    for _ in range(RUNS):
        with tempfile.TemporaryDirectory() as folder:
            runs.append(run(Path(folder), options.minutes, options.page))
    best = {way: min((r[way] for r in runs), key=lambda cost: cost.seconds) for way in runs[0]}
    for way, cost in best.items():
        print(f"{way}: {cost.seconds:.1f} s, {cost.peak_mb:.0f} MB; no gap and no duplicate")
    print(
        f"Speed of collecting over importing: {best['import'].seconds / best['poll'].seconds:.2f}"
    )


if __name__ == "__main__":
    main()
