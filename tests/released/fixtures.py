"""Files that release df0f5ce wrote, put in place as an upgrade would find them.

The site is a `TrialSite` whose section A is rigid and 100 m long, so rotations of 1e-5 rad at S0,
S1 and S2 are 1 mm at the crest. It was set up at hour 240, with 30 older scans, and logged until
hour 280. Its rule `face` has limits of 100 and 200 mm. Its route `duty` worked until hour 248.

| Alarm | Hours | What happened |
|---|---|---|
| `FOUND_IN_HISTORY` | 24 to 40 | 150 mm in the older scans; nobody was told |
| `CLEARED` | 241 to 242 | 120 mm; acknowledged, and both messages were delivered |
| `NO_LONGER_WATCHED` | 243 to 244 | Delivered; the second settings version removed its rule |
| `DEAD_SENSOR` | 246 to 248 | S1 gave no readings; both messages were delivered |
| `SILENT_DEVICE` | from 254 | Its first message still waits, though a reminder fell due at 279 |
| `OPEN` | from 280 | 130 mm; its message still waits |

A second value for S0 at hour 8 is a conflict. `df0f5ce/write.py` makes the files.
"""

import csv
import gzip
import io
import json
from pathlib import Path

import psycopg
import yaml

from tests.sites import TrialSite

FOUND_IN_HISTORY, CLEARED, NO_LONGER_WATCHED, DEAD_SENSOR, SILENT_DEVICE, OPEN = range(1, 7)

_FILES = Path(__file__).parent / "df0f5ce"
_SPOOL = "spool-dam-c737bb0d.db"


def _content(name):
    return gzip.decompress((_FILES / f"{name}.gz").read_bytes())


def _unpack(name, path):
    path.write_bytes(_content(name))
    return path


def empty_site(folder, database_url=None):
    """The released site file, with nothing in its database. No message can leave by its route."""
    site = TrialSite(folder, [0, 50, 100])
    site.settings = yaml.safe_load((_FILES / "site.yaml").read_text())
    site.devices, site.sensors = site.settings["devices"], site.settings["sensors"]
    site.section = site.settings["sections"]["A"]
    if database_url:
        site.settings["database"] = database_url
    site.save()
    return site


def released_site(folder, database_url=None):
    """The site, with an empty database filled as the release left it. Opening it migrates it.

    Without a URL, the site file too is exactly the one that the release last used.
    """
    site = empty_site(folder, database_url)
    if path := site.load().site.database_file:
        _unpack("readings.db", path)
    else:
        with psycopg.connect(database_url) as connection:
            connection.execute(_content("postgresql.sql"))
    return site


def released_backup(folder):
    """The path of a backup of the SQLite database."""
    return _unpack("backup.db", folder / "backup.db")


def released_spool(site):
    """Give a released site on PostgreSQL its spool, where the scans of hours 281 to 283 wait."""
    return _unpack(_SPOOL, site.path.with_name(_SPOOL))


def shown_by_release(database_url=None):
    """What the release showed of a database of this kind, by default SQLite.

    The keys are `exports` (rows, by table), `alarms` (as `alarms show --json`), `settings`,
    `outbox`, and `delivered` (the titles of the messages that left).
    """
    kind = "postgresql" if (database_url or "").startswith("postgresql") else "sqlite"
    shown = json.loads(_content("expected.json"))[kind]
    return shown | {"exports": {table: _rows(text) for table, text in shown["exports"].items()}}


def readings_with_spool():
    """The rows of `export readings` once the release had sent the spool to PostgreSQL."""
    return _rows(json.loads(_content("expected.json"))["readings_with_spool"])


def _rows(text):
    return list(csv.DictReader(io.StringIO(text)))
