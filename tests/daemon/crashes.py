"""Kills a daemon at random moments, and checks what it left."""

import random
import sqlite3
import threading
import time
from contextlib import closing

from electrolevel.times import format_time
from tests.command import started
from tests.daemon.rig import polled_site, wait_for


def kill_repeatedly(folder, kills, seed):
    """Gives the scans reported stored, those of them that are lost, and the integrity verdicts."""
    chance, site = random.Random(seed), polled_site(folder)
    site.settings["schedule"] = {"poll": "5ms", "process": "20ms"}
    site.settings["backup"] = {"every": "1s", "keep": 1}
    site.save()
    reported, verdicts = set(), set()
    for _ in range(kills):
        lines = []
        with started("run", "--verbose", "-c", site.path) as daemon:
            reader = threading.Thread(target=lines.extend, args=[daemon.stderr])
            reader.start()
            # One kill in four lands during start-up.
            if chance.random() < 0.75:
                wait_for(lambda lines=lines: sum(" stored " in line for line in lines) > 10)
            time.sleep(chance.uniform(0, 0.6))
            daemon.kill()
            reader.join()
        reported |= {line.split()[3] for line in lines if " stored " in line and line[-1] == "\n"}
        with closing(sqlite3.connect(folder / "readings.db")) as database:
            verdicts.add(database.execute("PRAGMA integrity_check").fetchone()[0])
    with site.open() as store:
        kept = {format_time(scan.time_us) for scan in store.scans.stream()}
    site.process()
    assert len(site.rotations("S0")) == len(kept)
    return reported, reported - kept, verdicts
