"""A thousand sites that forward to one PostgreSQL, where they are processed and watched."""

import os
import subprocess
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from multiprocessing import get_context

import psycopg

from benchmarks.decade import END_US, HOURS, SECTIONS, Decade, readings, scans_of
from benchmarks.measuring import memory_mb
from electrolevel.config import load_site
from electrolevel.storage import forwarding, open_store
from tests.command import started
from tests.postgres import Postgres

SITES = int(os.environ.get("SITES", "1000"))
ROUNDS, WORKERS, STEP_US = 1, 2, 600 * 10**6
FIRST_US = END_US - (ROUNDS + 1) * STEP_US


def scans_in(turn):
    """At rest in the first turn, and then full: about 300 mm."""
    row = turn and HOURS // 2 + turn
    times_us = [FIRST_US + turn * STEP_US]
    return [s for name in SECTIONS for s in scans_of(name, times_us, readings(name, row, 1, HOURS))]


def log_and_forward(folder, url, turn, numbers):
    """What each logger does in one turn, each with a new connection to the server."""
    for number in numbers:
        local = f"sqlite:///{folder}/{number}/readings.db"
        with open_store(local, f"s{number}") as logger:
            if not turn:
                site = Decade(folder).empty(str(number))
                site.settings["site"]["name"] = f"s{number}"
                site.settings["alarms"] = {"rules": {"face": {"deflection_mm": {"high": 200}}}}
                site.save()
                logger.settings.record(load_site(site.path).stored_text)
            logger.scans.add(scans_in(turn))
            with open_store(url, f"s{number}", migrate=False) as server:
                while forwarding.forward(logger, server):
                    pass


def fleet(decade):
    """A turn ends when the server has every site's new profiles and alarms."""
    folder = decade.folder / "fleet"
    folder.mkdir()
    shares = [range(first, SITES, WORKERS) for first in range(WORKERS)]
    with Postgres() as server, ProcessPoolExecutor(WORKERS, get_context("spawn")) as loggers:
        url, turns, peak_mb = server.new_database(), [], 0
        open_store(url, "s0").close()
        for turn in range(ROUNDS + 1):
            began = time.perf_counter()
            for each in [loggers.submit(log_and_forward, folder, url, turn, s) for s in shares]:
                each.result()
            forwarded = time.perf_counter()
            with ExitStack() as stack:
                arguments = "process", "--database", url
                quiet = dict.fromkeys(("stdout", "stderr"), subprocess.DEVNULL)
                workers = [stack.enter_context(started(*arguments, **quiet)) for _ in shares]
                while running := [each for each in workers if each.poll() is None]:
                    peak_mb = max(peak_mb, *(memory_mb(each.pid) for each in running))
                    time.sleep(0.5)
                assert not any(each.returncode for each in workers)
            turns.append((forwarded - began, time.perf_counter() - forwarded))
        with psycopg.connect(url) as database:
            [[profiles]] = database.execute("SELECT count(*) FROM section_history")
            [[alarms]] = database.execute("SELECT count(*) FROM alarm_history WHERE rule = 'face'")
    whole = (profiles, alarms) == (SITES * len(SECTIONS) * len(turns), SITES * len(SECTIONS))
    forward_s, process_s = max(turns[1:], key=sum)
    yield (
        f"The slowest turn of {SITES} sites of 100 sensors, with {alarms} alarms",
        f"{forward_s:.0f} s to log and forward, {process_s:.0f} s to process, in {peak_mb:.0f} MB",
        "600 s between scans",
        f"{(forward_s + process_s) / 600:.0%} of the time; {'none' if whole else 'some'} lost",
        "100 %",
        forward_s + process_s < 600 and whole,
    )
