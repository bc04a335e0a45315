"""A hundred sites forwarding to one PostgreSQL, each with its own database and connection."""

import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np

from electrolevel.config import parse_site
from electrolevel.daemon.jobs.forwarding import ForwardingJob
from electrolevel.daemon.local_store import LazyStore, LocalStore
from electrolevel.scans import Scan
from electrolevel.storage import open_store
from tests.postgres import Postgres

SITES, ROUNDS, PROCESSES, AT_ONCE = 100, 12, 2, 10
CHANNELS = tuple(f"c{number}" for number in range(100))
REAL_RATE = SITES / 600


def scan_of(site, turn):
    values = np.random.default_rng([site, turn]).normal(0, 30, len(CHANNELS)).round(4)
    return Scan("logger", turn * 600 * 10**6, CHANNELS, tuple(values.tolist()))


def run_sites(folder, url, numbers):
    """Each scan is stored and forwarded by itself, as the daemon would. Gives start and end."""

    def start(number):
        text = (
            f"site: {{name: s{number}}}\ndevices: {{logger: {{driver: file, channels: {{c0: }}}}}}"
        )
        local_store = LocalStore(parse_site(text, folder / str(number) / "site.yaml").site)
        forwarder = ForwardingJob(
            local_store, LazyStore(lambda: open_store(url, f"s{number}", migrate=False))
        )

        def forward(turn):
            local_store.add([scan_of(number, turn)])
            while forwarder.send():
                pass

        forward(0)
        return forward

    sites, began = list(map(start, numbers)), time.time()
    with ThreadPoolExecutor(AT_ONCE) as pool:
        for turn in range(1, ROUNDS + 1):
            list(pool.map(lambda forward, turn=turn: forward(turn), sites))
    return began, time.time()


def fleet(decade):
    with Postgres() as server:
        url = server.new_database()
        open_store(url, "s0").close()
        with ProcessPoolExecutor(PROCESSES, get_context("spawn")) as pool:
            shares = [range(first, SITES, PROCESSES) for first in range(PROCESSES)]
            futures = [pool.submit(run_sites, decade.folder / "fleet", url, s) for s in shares]
            times = np.array([future.result() for future in futures])
        lost = 0
        for number in range(SITES):
            with open_store(url, f"s{number}") as store:
                sent = {scan_of(number, turn) for turn in range(ROUNDS + 1)}
                lost += len(sent ^ set(store.scans.stream()))
    rate = SITES * ROUNDS / np.ptp(times)
    yield (
        "100 sites of 100 sensors forwarding to one PostgreSQL",
        f"{rate:.0f} scans/s, {lost} lost",
        f"{REAL_RATE:.2f} scans/s, each every 10 min",
        f"{rate / REAL_RATE:.0f}×",
        "100×; none lost",
        rate >= 100 * REAL_RATE and not lost,
    )
