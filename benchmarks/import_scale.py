"""Times `electrolevel import` on made-up files of two sizes, and measures its peak memory.

python benchmarks/import_scale.py [READINGS] [--layouts wide long by-channel] [--channels 100]

The layouts may also be other formats, such as `--layouts tob1 tob3 json gzip zip`. Workbooks need
a smaller size: `2000000 --layouts xlsx xls xlsb ods`.
"""

import argparse
import gzip
import multiprocessing
import os
import random
import re
import sqlite3
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from datetime import UTC, datetime, timedelta
from itertools import islice, product
from pathlib import Path

LAYOUTS = ("wide", "long", "by-channel", "parts", "stacked", "across")
FORMATS = ("gzip", "zip", "tob1", "tob3", "json", "xlsx", "xls", "xlsb", "ods")


def write_file(path, layout, scans, channels):
    """A CSV of noise at ten-minute steps. `by-channel` is long, one channel after another.

    `parts` is wide, with each time in five columns. `stacked` has two values to a row, one
    instrument after another. `across` has a row for each channel, and repeats for each 1,000 times.
    """
    noise = random.Random(1)
    start = datetime(2020, 1, 1, tzinfo=UTC)
    times = (f"{start + timedelta(minutes=10 * at):%Y-%m-%d %H:%M:%S}" for at in range(scans))
    with path.open("w") as file:
        if layout == "wide":
            print("time", *channels, sep=",", file=file)
            for at in times:
                print(at, *(f"{noise.random():.6f}" for _ in channels), sep=",", file=file)
            return
        if layout == "parts":
            print("Year,Month,Day,Hour,Minute", *channels, sep=",", file=file)
            for at in times:
                values = (f"{noise.random():.6f}" for _ in channels)
                print(*re.findall(r"\d+", at)[:5], *values, sep=",", file=file)
            return
        if layout == "stacked":
            print("Sensor,Date,Time,A,B", file=file)
            for name, at in product(channels[::2], times):
                values = f"{noise.random():.6f},{noise.random():.6f}"
                print(name[:-2], *at.split(), values, sep=",", file=file)
            return
        if layout == "across":
            while some := list(islice(times, 1000)):
                print("Sensor", *some, sep=",", file=file)
                for name in channels:
                    print(name, *(f"{noise.random():.6f}" for _ in some), sep=",", file=file)
            return
        print("time,channel,value", file=file)
        if layout == "long":
            pairs = product(times, channels)
        else:
            pairs = ((at, name) for name, at in product(channels, times))
        file.writelines(f"{at},{name},{noise.random():.6f}\n" for at, name in pairs)


def write_format(path, layout, scans, channels):
    """The wide file in another format, by the writers that the tests use."""
    sys.path.insert(0, str(Path(__file__).parents[1]))
    from tests.importing import campbell, other_workbooks, workbooks

    noise = random.Random(1)
    records = (
        campbell.Record(
            campbell.EPOCH.replace(year=2020) + timedelta(minutes=10 * at),
            at,
            [round(noise.random(), 6) for _ in channels],
        )
        for at in range(scans)
    )
    if layout in ("gzip", "zip"):
        write_file(path, "wide", scans, channels)
        text = path.read_bytes()
        content = gzip.compress(text, 1) if layout == "gzip" else workbooks.zipped({"a.csv": text})
    elif layout in ("tob1", "tob3", "json"):
        write = getattr(campbell, "reply" if layout == "json" else layout)
        content = write(dict.fromkeys(channels, "IEEE4B"), records)
    else:
        write = workbooks.workbook if layout == "xlsx" else getattr(other_workbooks, layout)
        content = write([["time", *channels], *([each.time, *each.values] for each in records)])
    path.write_bytes(content)


def measure(layout, readings, width):
    """Seconds of wall time and of processor time, and peak megabytes, of one import."""
    channels = [f"EN{at // 2:03}_{'AB'[at % 2]}" for at in range(width)]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "site.yaml").write_text(
            "site: {name: Benchmark, timezone: America/Sao_Paulo}\n"
            f"devices: {{logger: {{driver: file, channels: {{{', '.join(channels)}}}}}}}\n"
        )
        # In a process of its own, since a child's peak memory starts from its parent's size.
        writer = multiprocessing.Process(
            target=write_format if layout in FORMATS else write_file,
            args=(folder / "readings.csv", layout, readings // width, channels),
        )
        writer.start()
        writer.join()
        command = [sys.executable, "-m", "electrolevel", "import", "readings.csv"]
        started = time.perf_counter()
        quiet = subprocess.DEVNULL
        process = subprocess.Popen(command, cwd=folder, stdout=quiet, stderr=quiet)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - started
        with closing(sqlite3.connect(folder / "readings.db")) as database:
            query = "SELECT sum(json_array_length(readings)) FROM scans WHERE flags IS NULL"
            (stored,) = database.execute(query).fetchone()
    if status or stored != readings // width * width:
        sys.exit(f"{layout}: status {status}, and {stored} of {readings} readings stored")
    return seconds, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("readings", type=int, nargs="?", default=10_000_000)
    parser.add_argument("--layouts", nargs="+", choices=LAYOUTS + FORMATS, default=LAYOUTS)
    parser.add_argument("--channels", type=int, default=100)
    arguments = parser.parse_args()
    print("layout        readings  wall s   cpu s  peak MB")
    for layout in arguments.layouts:
        for readings in (arguments.readings // 10, arguments.readings):
            wall, cpu, peak = measure(layout, readings, arguments.channels)
            print(f"{layout:10} {readings:11} {wall:7.1f} {cpu:7.1f} {peak:8.0f}", flush=True)


if __name__ == "__main__":
    main()
