"""Reprocessing, the scheduled cycle, and the size of the database."""

import sqlite3
import statistics
import sys
import time
from contextlib import ExitStack, closing
from functools import cache
from unittest import mock

import numpy as np
import psycopg

from benchmarks import plain_script
from benchmarks.decade import END_US, HOURS, SECTIONS, readings, scans_of
from benchmarks.measuring import cost_of
from electrolevel.alarms.watch import evaluate
from electrolevel.processing.behaviour import BehaviourUpdate
from electrolevel.processing.processor import Processor
from electrolevel.times import format_time
from tests.command import COMMAND
from tests.postgres import Postgres
from tests.sites import HOUR, numbers

READINGS = HOURS * 100
_READ_SCANS = """
import pathlib, sys
from electrolevel.config import load_site
from electrolevel.spans import ALWAYS
from electrolevel.storage import open_store

site = load_site(pathlib.Path(sys.argv[1])).site
with open_store(site.database, site.id) as store:
    for channels in (list(each.channels) for each in site.devices.values()):
        for chunk in store.scans.chunks(channels, ALWAYS):
            store.scans.read(channels, chunk)
"""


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
    """Medians of three alternating runs."""
    path, site = row_database(decade)[0], decade.processed()
    runs = {"script": [], "polynomial fit": [], "defaults": [], "floor": []}
    for _ in range(3):
        runs["script"].append(cost_of(sys.executable, plain_script.__file__, path))
        runs["polynomial fit"].append(process_all(site, fit="polynomial", degree=6))
        _check_same_answer(site, path)
        runs["defaults"].append(process_all(site))
        runs["floor"].append(cost_of(sys.executable, "-c", _READ_SCANS, site.path))
    seconds = {name: statistics.median(run.seconds for run in each) for name, each in runs.items()}
    for name in ("polynomial fit", "defaults"):
        ratio, peak_mb = seconds["script"] / seconds[name], max(r.peak_mb for r in runs[name])
        yield (
            f"`process --all`, 8.8 million readings, {name}",
            f"{seconds[name]:.1f} s, {peak_mb:.0f} MB",
            f"{seconds['script']:.1f} s",
            f"{ratio:.1f}× faster",
            "8×; 300 MB",
            ratio >= 8 and peak_mb < 300,
        )
    yield "Starting and reading the scans alone", f"{seconds['floor']:.1f} s", "", "", "", None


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
    raw = sum(size for name, size in sizes.items() if "scans" in name) / READINGS
    results = sum(sizes.values()) / READINGS - raw
    theirs = row_database(decade)[1] / READINGS
    yield (
        "Bytes for a raw float32 reading",
        f"{raw:.1f}",
        f"{theirs:.1f}",
        f"{raw / theirs:.2f}×",
        "16",
        raw <= 16,
    )
    yield "Bytes of results for a reading", f"{results:.1f}", "", "", "30", results <= 30


def sql(decade):
    """One sensor's deflection for a month through the view `profiles`."""
    month = END_US - 60 * 24 * HOUR, END_US - 30 * 24 * HOUR
    by_number = "time_us >= {} AND time_us < {}".format(*month)
    by_time = "time >= '{}' AND time < '{}'".format(*map(format_time, month))
    with Postgres() as server, ExitStack() as stack:
        files, servers = [], []
        for count in (HOURS, HOURS // 10):
            path = decade.processed(count).path.with_name("readings.db")
            files.append(stack.enter_context(closing(sqlite3.connect(path))))
            url = server.new_database()
            decade.stored(count, name="central", database=url).run("process")
            servers.append(stack.enter_context(psycopg.connect(url, autocommit=True)))
        [[size]] = servers[0].execute(
            "SELECT pg_total_relation_size('results') + pg_total_relation_size('view_rows')"
        )
        yield (
            "Bytes of results for a reading, PostgreSQL",
            f"{size / READINGS:.1f}",
            "",
            "",
            "",
            None,
        )
        for name, databases, period in (
            ("SQLite", files, by_number),
            ("PostgreSQL", servers, by_time),
        ):
            query = f"SELECT time, deflection_mm FROM profiles WHERE sensor = 'C05' AND {period}"
            runs = [[_seconds_of(each, query) for each in databases] for _ in range(21)]
            ten, one = map(statistics.median, zip(*runs, strict=True))
            yield (
                f"One sensor's deflection for a month, 10 years stored, {name}",
                f"{1000 * ten:.1f} ms",
                f"{1000 * one:.1f} ms with 1 year",
                f"{ten / one:.2f}×",
                "1.5×",
                ten / one < 1.5,
            )


def _seconds_of(database, query):
    began = time.perf_counter()
    assert len(database.execute(query).fetchall()) == 720
    return time.perf_counter() - began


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
