"""The notifications of one site that wait to be sent."""

from dataclasses import asdict, dataclass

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
            return [
                Message(**row._asdict() | {"reached": tuple(orjson.loads(row.reached))})
                for row in connection.execute(query)
            ]

    def unqueue(self, message: Message) -> None:
        """Take a message out of the outbox."""
        with self._database.writing() as connection:
            connection.execute(outbox.delete().filter_by(site_id=self._site_id, id=message.id))

    def mark_notified(self, alarm_id: int, now_us: int) -> None:
        """Record that a recipient has accepted a message about an alarm."""
        statement = alarms.update().filter_by(site_id=self._site_id, id=alarm_id)
        with self._database.writing() as connection:
            connection.execute(statement.values(notified_us=now_us))


def queue_message(connection: sa.Connection, site_id: int, message: Message) -> None:
    """Put a message in the outbox. Beyond a limit, the route's oldest is dropped.

    A reminder is left out while another message about its alarm waits on that route.
    """
    query = sa.select(outbox.c.id, outbox.c.about).filter_by(route=message.route, site_id=site_id)
    waiting = connection.execute(query.order_by(outbox.c.id)).all()
    if message.occasion == "reminder" and any(about == message.about for _, about in waiting):
        return
    if len(waiting) >= MOST_QUEUED:
        connection.execute(outbox.delete().filter_by(id=waiting[0].id))
    row = asdict(message) | {"site_id": site_id, "reached": orjson.dumps(message.reached).decode()}
    del row["id"]
    connection.execute(outbox.insert(), row)
