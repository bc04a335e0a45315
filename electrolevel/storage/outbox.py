"""The notifications of one site that wait to be sent."""

import sqlite3
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import orjson
import sqlalchemy as sa

from electrolevel.storage.database import Database
from electrolevel.storage.tables import alarms, outbox

MOST_QUEUED = 1000


@dataclass(frozen=True)
class Message:
    """A notification in the outbox."""

    route: str
    about: str
    """The number of its alarm."""
    title: str
    body: str
    queued_us: int
    occasion: str = ""
    """What happened to the alarm, such as `raised` or `cleared`."""
    address: str = ""
    """A fingerprint of the route's address, by which a renamed route is recognised."""
    reached: tuple[str, ...] = ()
    """Fingerprints of the route's recipients that have the message already."""
    id: int = 0
    marks: tuple[str, ...] = ()
    """Delivery's other notes on recipients. They are stored with `reached`, and have a colon."""


class Outbox:
    """Reads and empties the outbox. `queue_message` fills it."""

    def __init__(self, database: Database, site_id: int) -> None:
        self._database = database
        self._site_id = site_id

    def queued(self) -> list[Message]:
        """The outbox, oldest first."""
        columns = [column for column in outbox.c if column.name != "site_id"]
        query = sa.select(*columns).filter_by(site_id=self._site_id).order_by(outbox.c.id)
        with self._database.reading() as connection:
            return list(map(_message, connection.execute(query)))

    def save_progress(self, message: Message) -> None:
        """Store who has had a message that still waits for others."""
        statement = outbox.update().filter_by(**self._row_of(message))
        with self._database.writing() as connection:
            connection.execute(statement.values(reached=_progress(message)))

    def unqueue(self, message: Message) -> None:
        """Take a message out of the outbox."""
        with self._database.writing() as connection:
            connection.execute(outbox.delete().filter_by(**self._row_of(message)))

    def mark_notified(self, alarm_id: int, now_us: int) -> None:
        """Record that a recipient has accepted a message about an alarm."""
        statement = alarms.update().filter_by(site_id=self._site_id, id=alarm_id)
        with self._database.writing() as connection:
            connection.execute(statement.values(notified_us=now_us))

    def _row_of(self, message: Message) -> dict[str, int]:
        # SQLite gives a deleted row's number to the next row.
        return {"site_id": self._site_id, "id": message.id, "queued_us": message.queued_us}


class FullDiskDatabase(Database):
    """A SQLite file opened only for reading, in a way that needs no free space.

    An ordinary connection must first create an index file beside the database.
    """

    def __init__(self, path: Path) -> None:
        super().__init__(f"sqlite:///{path}")

        def connect() -> sqlite3.Connection:
            uri = f"{path.absolute().as_uri()}?mode=rw"
            connection = sqlite3.connect(uri, uri=True, isolation_level=None)
            # This keeps the index in memory. The lock lasts for one query, as nothing is pooled.
            connection.execute("PRAGMA locking_mode = EXCLUSIVE")
            connection.execute("PRAGMA query_only = ON")
            return connection

        self._engine = sa.create_engine("sqlite://", creator=connect, poolclass=sa.NullPool)


def queue_message(connection: sa.Connection, site_id: int, message: Message) -> None:
    """Put a message in the outbox. Beyond a limit, the route's least important one is dropped.

    A reminder replaces the last one. It is left out while a message about its alarm is waiting
    on that route for the end of an outage.
    """
    query = sa.select(outbox.c.id, outbox.c.about, outbox.c.occasion, outbox.c.reached)
    query = query.filter_by(route=message.route, site_id=site_id)
    if message.occasion == "reminder":
        earlier = connection.execute(query.filter_by(about=message.about)).all()
        if any(row.reached == "[]" for row in earlier):
            return
        replaced = [row.id for row in earlier if row.occasion == "reminder"]
        connection.execute(outbox.delete().where(outbox.c.id.in_(replaced)))
    values = asdict(message) | {"site_id": site_id, "reached": _progress(message)}
    del values["id"], values["marks"]
    connection.execute(outbox.insert(), values)
    count = sa.select(sa.func.count()).select_from(query.subquery())
    if connection.execute(count).scalar_one() > MOST_QUEUED:
        maintenance = sa.select(sa.cast(alarms.c.id, sa.Text)).filter_by(
            site_id=site_id, kind="maintenance"
        )
        importance = sa.case(
            (outbox.c.occasion == "reminder", 0),
            (outbox.c.about.in_(maintenance), 1),
            (outbox.c.occasion.in_(("eased", "cleared", "closed")), 2),
            else_=3,
        )
        least = connection.scalar(query.order_by(importance, outbox.c.id).limit(1))
        connection.execute(outbox.delete().filter_by(id=least))


def _progress(message: Message) -> str:
    return orjson.dumps(message.reached + message.marks).decode()


def _message(row: sa.Row[Any]) -> Message:
    progress = orjson.loads(row.reached)
    reached = tuple(each for each in progress if ":" not in each)
    marks = tuple(each for each in progress if ":" in each)
    return replace(Message(**row._asdict()), reached=reached, marks=marks)
