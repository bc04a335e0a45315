"""Kills a daemon at random moments, and checks what it left."""

import random
import sqlite3
import threading
import time
from contextlib import closing

from electrolevel.times import format_time
from tests.command import started
from tests.daemon.rig import polled_site, wait_for
from tests.released.fixtures import released_site, shown_by_release
from tests.views import assert_views_match_exports


def kill_repeatedly(folder, kills, seed, start=started):
    """Gives the scans reported stored, those of them that are lost, and the integrity verdicts."""
    chance, site = random.Random(seed), polled_site(folder)
    site.settings["schedule"] = {"poll": "5ms", "process": "20ms"}
    site.settings["backup"] = {"every": "1s", "keep": 1}
    site.save()
    reported, verdicts = set(), set()
    for _ in range(kills):
        # One kill in four lands during start-up.
        count = 11 * (chance.random() < 0.75)
        reported |= _kill(site, start, " stored ", count, chance.uniform(0, 0.6))
        verdicts.add(_ask(site, "PRAGMA integrity_check"))
    kept = _times_kept(site, "S0")
    site.process()
    assert len(site.rotations("S0")) == len(kept)
    return reported, reported - kept, verdicts


def kill_during_an_upgrade(folder, after_s, start=started):
    """Kill a daemon some time after it has begun to migrate a released database.

    Gives the revision that it left, and fails if anything is lost or the upgrade cannot be ended.
    """
    site, shown = released_site(folder), shown_by_release()["exports"]
    site.devices["live"] = {"driver": "loopback", "channels": {"L": {"value": 1}}}
    site.settings["schedule"] = {"poll": "5ms", "process": "20ms"}
    site.save()
    reported = _kill(site, start, "upgrading", 1, after_s)
    assert _ask(site, "PRAGMA integrity_check") == "ok"
    revision = _ask(site, "SELECT version_num FROM alembic_version")
    assert reported <= _times_kept(site, "L")
    site.run("process")
    assert [r for r in site.run("export", "readings").rows if r["channel"] != "L"] == shown[
        "readings"
    ]
    assert len(site.run("export", "profiles").rows) == len(shown["profiles"])
    assert_views_match_exports(site)
    return revision


def _kill(site, start, words, count, after_s):
    """Kill some time after so many lines with these words. Gives the scans reported stored."""
    lines = []
    with start("run", "--verbose", "-c", site.path) as daemon:
        reader = threading.Thread(target=lines.extend, args=[daemon.stderr])
        reader.start()
        wait_for(lambda: sum(words in line for line in lines) >= count)
        time.sleep(after_s)
        daemon.kill()
        reader.join()
    return {line.split()[3] for line in lines if " stored " in line and line[-1] == "\n"}


def _ask(site, query):
    with closing(sqlite3.connect(site.path.with_name("readings.db"))) as database:
        return database.execute(query).fetchone()[0]


def _times_kept(site, channel):
    with site.open() as store:
        return {format_time(scan.time_us) for scan in store.scans.stream(channels=[channel])}
