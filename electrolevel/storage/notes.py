"""Small named facts about a site, as JSON."""

from typing import Any

import orjson
import sqlalchemy as sa

from electrolevel.storage.database import Database, insert_new
from electrolevel.storage.documents import parse_json
from electrolevel.storage.tables import notes

HEALTH = "health"
"""What the daemon last said of itself."""
CLOCK_TRUSTED = "clock trusted"
"""When a person last vouched for the clock."""
ALARM_WATCH = "alarm watch"
"""How far alarms have been evaluated, and the timers that are running."""
LAST_RESULTS = "last results"
"""Each section's newest results, and what they were computed from."""
RESTORING = "restoring"
"""When a restore last made progress. Its alarms come before the scans that bear them out."""
RENAMED_FROM = "renamed from"
"""The site in the same database that this one seems to continue under a new name."""
IDENTITY_CONFLICT = "identity conflict"
"""The last time that two loggers were seen to forward as this site: `time_us` and `detail`."""
MARKERS_APPLIED = "markers applied"
"""A digest of the no-value markers that the stored readings were last searched for."""
FETCH_AFTER = "fetch after"
"""After a restore: the server's arrival number up to which its scans have been fetched."""
INCOMPLETE = "incomplete"
"""The file, damaged or gone, that this database replaced, until its history is restored."""


class Notes:
    """The notes of one site."""

    def __init__(self, database: Database, site_id: int) -> None:
        self._database = database
        self._site_id = site_id

    def get(self, name: str) -> Any:
        """A note's value, or None if it is absent or damaged."""
        with self._database.reading() as connection:
            return self.get_in(connection, name)

    def get_in(self, connection: sa.Connection, name: str) -> Any:
        """A note's value as part of a larger transaction."""
        query = sa.select(notes.c.value).filter_by(site_id=self._site_id, name=name)
        return parse_json(connection.scalar(query))

    def put(self, name: str, value: object) -> None:
        """Set a note; None clears it."""
        with self._database.writing() as connection:
            self.put_in(connection, name, value)

    def put_in(self, connection: sa.Connection, name: str, value: object) -> None:
        """Set a note as part of a larger transaction."""
        key, text = {"site_id": self._site_id, "name": name}, orjson.dumps(value).decode()
        if not connection.execute(notes.update().filter_by(**key).values(value=text)).rowcount:
            connection.execute(insert_new(connection, notes), key | {"value": text})
