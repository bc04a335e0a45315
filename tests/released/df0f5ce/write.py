"""Has release df0f5ce write the files in this folder. Run it with that release's own Python:

    RELEASE/.venv/bin/python tests/released/df0f5ce/write.py RELEASE

RELEASE is a checkout of the commit. `tests/released/fixtures.py` tells the story that is played.
Only two things are replaced: the clock, and the last step of sending a message.
"""

import contextlib
import gzip
import json
import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from unittest import mock

HERE = Path(__file__).resolve().parent
START_US, HOUR_US = 1_704_067_200 * 10**6, 3600 * 10**6


def rigid(mm):
    """The rotations of a rigid section, 100 m long, whose crest has moved this far."""
    return [mm * 1e-5] * 3


class Story:
    """One site's life. With PostgreSQL its scans go through the spool, as a daemon's do."""

    def __init__(self, folder, database):
        from tests.sites import TrialSite

        self.site = TrialSite(folder, [0, 50, 100], database=database)
        self.site.device("weather", ["air"])
        self.site.devices["weather"]["stale_after"] = "12h"
        self.site.settings["alarms"] = {
            "rules": {
                "face": {"deflection_mm": {"attention": 100, "alert": 200}},
                "crest": {"rotation_mrad": {"attention": 2}, "sensors": ["S2"]},
            },
            # Apprise knows no such service, so sending fails without opening a connection.
            "notify": {"duty": {"url": "unknown://nowhere"}},
        }
        self.hour, self.route_works, self.delivered = 240, True, []

    def now_ns(self):
        return (START_US + round(self.hour * HOUR_US)) * 1000

    def keeper(self):
        from electrolevel.daemon.keeper import Keeper

        return contextlib.closing(Keeper(self.site.load().site))

    def store(self, hour, values, device="logger"):
        from electrolevel.scans import Scan, screen

        channels = tuple(self.site.devices[device]["channels"])
        scan = Scan.of(device, START_US + hour * HOUR_US, channels, map(screen, values))
        with self.keeper() as keeper:
            keeper().settings.record(self.site.load().stored_text)
            keeper.add([scan])

    def forward(self):
        from electrolevel.storage import relay

        with self.keeper() as keeper, self.site.open() as server:
            while keeper.is_spool and relay.forward(keeper(), server, spool=True):
                pass

    def log(self, hour, rotations):
        """Store a scan at its time, and process it."""
        self.hour = hour
        self.store(hour, rotations)
        self.forward()
        accepting = mock.patch(
            "electrolevel.alarms.delivery.send", lambda _, title, __: self.delivered.append(title)
        )
        with accepting if self.route_works else contextlib.nullcontext():
            self.site.run("process")

    def play(self):
        for hour in range(0, 240, 8):
            self.store(hour, rigid(150 if hour in (24, 32) else hour / 10))
        self.store(240, [21.5], "weather")
        self.log(240, rigid(24))
        self.store(8, [0.5, *rigid(0.8)[1:]])
        self.log(241, rigid(120))
        self.hour = 241.5
        self.site.run("alarms", "ack", 2, "--note", "Junta inspecionada às 9h", "--by", "Engineer")
        self.log(242, rigid(25))
        self.log(243, [0, 0, 2.5e-3])
        del self.site.settings["alarms"]["rules"]["crest"]
        self.log(244, [0, 0, 2.5e-3])
        for hour in (245, 246):
            self.log(hour, [2.5e-4, float("nan"), 2.5e-4])
        for hour in (247, 248):
            self.log(hour, rigid(25))
        self.route_works = False
        for hour in (253, 254, 279):
            self.log(hour, rigid(26))
        self.log(280, rigid(130))

    def shown(self):
        """What the release says that the database holds."""
        run = self.site.run
        numbers = sorted(a["id"] for a in json.loads(run("alarms", "history", "--json").out))
        tables = ("readings", "conflicts", "rotations", "profiles")
        with self.site.open() as store:
            return {
                "exports": {table: run("export", table).out for table in tables},
                "alarms": [json.loads(run("alarms", "show", n, "--json").out) for n in numbers],
                "settings": [[v.version, v.first_used_us, v.text] for v in store.settings.all()],
                "outbox": [
                    [m.route, m.about, m.title, m.body, m.queued_us] for m in store.alarms.queued()
                ],
                "delivered": self.delivered,
            }


def dump(url):
    """The database as plain SQL, without psql's commands and settings that old servers lack."""
    from tests.postgres import _program_folder

    command = [_program_folder() / "pg_dump", "--inserts", "--no-owner", "--no-privileges", url]
    text = subprocess.run(command, check=True, capture_output=True).stdout
    return re.sub(rb"(?m)^(\\(un)?restrict |--|SET transaction_timeout).*\n", b"", text)


def write(scratch):
    from tests.postgres import Postgres

    files, expected = {}, {}
    story = Story(scratch / "sqlite", "sqlite:///readings.db")
    with mock.patch.object(time, "time_ns", story.now_ns):
        story.play()
        expected["sqlite"] = story.shown()
        files["backup.db"] = Path(story.site.run("backup").out.strip()).read_bytes()
    files["readings.db"] = story.site.path.with_name("readings.db").read_bytes()
    (HERE / "site.yaml").write_bytes(story.site.path.read_bytes())

    story = Story(scratch / "postgresql", "${DATABASE_URL}")
    with Postgres() as server, mock.patch.object(time, "time_ns", story.now_ns):
        url = os.environ["DATABASE_URL"] = server.new_database()
        story.play()
        expected["postgresql"] = story.shown()
        files["postgresql.sql"] = dump(url)
        for hour in (281, 282, 283):
            story.store(hour, rigid(hour - 150))
        [spool] = story.site.path.parent.glob("spool-*.db")
        files[spool.name] = spool.read_bytes()
        story.forward()
        expected["readings_with_spool"] = story.site.run("export", "readings").out

    files["expected.json"] = json.dumps(expected, indent=1).encode()
    for name, content in files.items():
        assert os.fsencode(scratch) not in content, f"{name} holds a local path"
        (HERE / f"{name}.gz").write_bytes(gzip.compress(content, mtime=0))


def main():
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    release = Path(sys.argv[1]).resolve()
    describe = [
        "git",
        "-C",
        release,
        "describe",
        "--always",
        "--dirty",
        "--abbrev=7",
        "--exclude=*",
    ]
    if (
        subprocess.run(describe, check=False, capture_output=True, text=True).stdout.strip()
        != HERE.name
    ):
        sys.exit(f"{release}: is not an unchanged checkout of {HERE.name}.")
    # From here on, `electrolevel` and `tests` are the release's.
    sys.path.insert(0, str(release))
    with tempfile.TemporaryDirectory() as scratch:
        write(Path(scratch))


if __name__ == "__main__":
    main()
