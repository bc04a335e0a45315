"""Measures the product beside its baselines, on simulated data: python -m benchmarks [NAME ...]"""

import os
import platform
import sys
import tempfile
from pathlib import Path

from benchmarks import fleet, polling, processing, running
from benchmarks.decade import Decade

BENCHMARKS = {
    "reprocess": processing.reprocess,
    "behaviour": processing.behaviour,
    "scale": processing.scale,
    "cycle": processing.cycle,
    "growth": processing.growth,
    "sql": processing.sql,
    "rtu": polling.rtu,
    "cpu": polling.cpu,
    "memory": running.memory,
    "pages": running.pages,
    "help": running.help_time,
    "fleet": fleet.fleet,
}


def main():
    names = sys.argv[1:] or list(BENCHMARKS)
    if not BENCHMARKS.keys() >= set(names):
        sys.exit(f"Choose from: {', '.join(BENCHMARKS)}")
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
    print(
        "| Name | Work | Ours | Baseline | Result | Target | Met |\n|---|---|---|---|---|---|---|"
    )
    with tempfile.TemporaryDirectory() as folder:
        decade = Decade(Path(folder))
        for name in names:
            for *cells, met in BENCHMARKS[name](decade):
                verdict = "" if met is None else "yes" if met else "**no**"
                print(f"| `{name}` | {' | '.join(cells)} | {verdict} |", flush=True)


if __name__ == "__main__":
    main()
