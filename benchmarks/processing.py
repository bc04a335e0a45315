"""Reprocessing, the scheduled cycle, and the size of the database."""

import sqlite3
import statistics
import sys
import time
from contextlib import closing
from functools import cache
from unittest import mock

import numpy as np

from benchmarks import plain_script
from benchmarks.decade import END_US, HOURS, SECTIONS, readings, scans_of
from benchmarks.measuring import cost_of
from electrolevel.alarms.watch import evaluate
from electrolevel.processing.behaviour import BehaviourUpdate
from electrolevel.processing.processor import Processor
from electrolevel.times import format_time
from tests.command import COMMAND
from tests.sites import HOUR, numbers

READINGS = HOURS * 100


@cache
def row_database(decade):
    """The same readings, a row for each. Gives the file and its size."""
    path = decade.folder / "rows.db"
    with closing(plain_script.connect(path)) as database, database:
        for first in range(0, HOURS, 1000):
            size = min(1000, HOURS - first)
            table = np.hstack([readings(section, first, size, HOURS) for section in SECTIONS])
            times = END_US // 10**6 - (HOURS - np.arange(first, first + size)) * 3600
            columns = np.repeat(times, 100), np.tile(np.arange(100), size), table.ravel()
            rows = zip(*(column.tolist() for column in columns), strict=True)
            database.executemany("INSERT INTO readings VALUES (?, ?, ?)", rows)
    return path, path.stat().st_size


def process_all(site, **sequential):
    for section in site.settings["sections"].values():
        section["sequential"] = sequential
    site.save()
    return cost_of(*COMMAND, "process", "--all", "-c", site.path)


def reprocess(decade):
    path, _ = row_database(decade)
    theirs, site = cost_of(sys.executable, plain_script.__file__, path), decade.processed()
    for name, sequential, target in (
        ("polynomial fit", {"fit": "polynomial", "degree": 6}, 10),
        ("defaults", {}, 5),
    ):
        ours = process_all(site, **sequential)
        if sequential:
            _check_same_answer(site, path)
        ratio = theirs.seconds / ours.seconds
        yield (
            f"`process --all`, 8.8 million readings, {name}",
            f"{ours.seconds:.1f} s, {ours.peak_mb:.0f} MB",
            f"{theirs.seconds:.1f} s",
            f"{ratio:.1f}× faster",
            f"{target}×; 300 MB",
            ratio >= target and ours.peak_mb < 300,
        )


def _check_same_answer(site, path):
    last = format_time(END_US - HOUR)
    ours = numbers(site.profiles("--from", last, "--to", last, "--section", "A"), "deflection_mm")
    with closing(sqlite3.connect(path)) as database:
        query = "SELECT deflection FROM profiles WHERE time = ? AND section = 0 ORDER BY x"
        theirs = [row[0] for row in database.execute(query, [(END_US - HOUR) // 10**6])]
    np.testing.assert_allclose(ours, 1000 * np.array(theirs), atol=1e-6)


def scale(decade):
    large = decade.stored(10 * HOURS, HOUR // 10)
    large.process()
    one, ten = process_all(decade.processed()), process_all(large)
    (large.path.parent / "readings.db").unlink()
    time_ratio, memory_ratio = ten.seconds / one.seconds, ten.peak_mb / one.peak_mb
    yield (
        "The same at ten times the scans, defaults",
        f"{ten.seconds:.0f} s, {ten.peak_mb:.0f} MB",
        f"{one.seconds:.1f} s, {one.peak_mb:.0f} MB",
        f"{time_ratio:.1f}× the time, {memory_ratio:.2f}× the memory",
        "12×; 1.2×",
        time_ratio <= 12 and memory_ratio <= 1.2,
    )


def cycle(decade):
    sites, times = [decade.processed(), decade.empty("fresh")], ([], [])
    for site in sites:
        site.settings["alarms"] = {"rules": {"face": {"deflection_mm": {"attention": 400}}}}
    with sites[0].open() as full, sites[1].open() as fresh:
        processors = [
            Processor(store, site.load()) for store, site in zip((full, fresh), sites, strict=True)
        ]
        for turn in range(45):
            at = END_US + turn * 10**6
            scans = [
                s for n in SECTIONS for s in scans_of(n, [at], readings(n, HOURS + turn, 1, HOURS))
            ]
            for processor, taken in zip(processors, times, strict=True):
                began = time.perf_counter()
                processor.store.scans.add(scans)
                processor.run()
                evaluate(processor.store, processor.site_file.site, at)
                taken.append(time.perf_counter() - began)
    ours, empty = (statistics.median(taken[5:]) for taken in times)
    yield (
        "One cycle (store, process, alarms) on top of 10 years",
        f"{1000 * ours:.0f} ms",
        f"{1000 * empty:.0f} ms when empty",
        f"{ours / empty:.2f}×",
        "1.5×",
        ours / empty <= 1.5,
    )


def growth(decade):
    with closing(sqlite3.connect(decade.processed().path.parent / "readings.db")) as database:
        sizes = dict(database.execute("SELECT name, sum(pgsize) FROM dbstat GROUP BY name"))
    raw, results = (
        sum(s for n, s in sizes.items() if key in n) / READINGS for key in ("scans", "results")
    )
    theirs = row_database(decade)[1] / READINGS
    yield (
        "Bytes for a raw float32 reading",
        f"{raw:.1f}",
        f"{theirs:.1f}",
        f"{raw / theirs:.2f}×",
        "16",
        raw <= 16,
    )
    yield "Bytes of results for a reading", f"{results:.1f}", "", "", "", None


def behaviour(decade):
    """The share of a reprocessing, on one thread, that goes to expected values and diagnosis."""
    site = decade.with_level()
    spent = []

    def timed(update, version, run=BehaviourUpdate.run):
        began = time.process_time()
        run(update, version)
        spent.append(time.process_time() - began)

    site.process()
    with mock.patch.object(BehaviourUpdate, "run", timed):
        began = time.process_time()
        site.process(everything=True)
        rest = time.process_time() - began - sum(spent)
    yield (
        "Expected behaviour and diagnosis in that reprocessing, with a level",
        f"{sum(spent):.1f} s",
        f"{rest:.1f} s for the rest",
        f"{sum(spent) / rest:.0%} more",
        "25 %",
        sum(spent) < 0.25 * rest,
    )
