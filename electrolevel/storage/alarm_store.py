"""A site's alarms, their history, and the notifications that wait to be sent."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from typing import Any, Self

import orjson
import sqlalchemy as sa

from electrolevel.errors import InputError
from electrolevel.reasons import NO_REASON, Reason, from_text
from electrolevel.spans import ALWAYS, Span
from electrolevel.storage.amendments import Amendment, Kind
from electrolevel.storage.database import insert_new
from electrolevel.storage.documents import from_json, parse_json
from electrolevel.storage.layouts import Layouts, insert_for_id
from electrolevel.storage.notes import ALARM_WATCH
from electrolevel.storage.outbox import Message, Outbox, queue_message
from electrolevel.storage.scan_writer import ScanWriter
from electrolevel.storage.tables import alarm_events, alarms, notes
from electrolevel.text import plain_text
from electrolevel.times import EARLIEST

LONGEST_NOTE, LONGEST_NAME = 2000, 100
STEPS = ("raised", "escalated", "eased", "cleared")
"""The events that are changes of level."""
INCIDENTS = ("shift", "undated", "identity")
"""Maintenance alarms that report something that happened. Acknowledging one ends it."""
_LARGEST_ID = 2**31 - 1
_LISTS = ("levels_reached", "lost_sensors")


@dataclass(frozen=True)
class Alarm:
    """One episode of one rule on one subject: a sensor, a section, an opening or a device."""

    kind: str
    rule: str
    quantity: str
    subject: str
    level: str
    raised_us: int
    levels_reached: tuple[str, ...] = ()
    value: float | None = None
    """At its last change of level."""
    limit: float | None = None
    peak: float | None = None
    detail: Reason = NO_REASON
    """Why the value is in doubt; of a maintenance alarm, what is wrong."""
    lost_sensors: tuple[str, ...] = ()
    """Sensors that showed the crossing and no longer work, without which it cannot clear."""
    cleared_us: int | None = None
    """When it ended, in whichever way."""
    ending: str = ""
    """`cleared` by the readings, `withdrawn` as its crossing is gone, or `closed` by a person."""
    acknowledged_us: int | None = None
    acknowledged_by: str = ""
    note: str = ""
    recorded_us: int | None = None
    """When it was found. Unknown for an alarm from before this was stored."""
    retrospective: bool = False
    """Whether it was found in old data, so that nobody could be told at the time."""
    announced_us: int | None = None
    """When messages about it were last queued."""
    notified_us: int | None = None
    """When a recipient last accepted one."""
    basis: str = ""
    """A fingerprint of the rule and the settings under which it was last worked out."""
    closed_after_us: int | None = None
    """Just after the last result that was known when a person closed it."""
    id: int = 0

    def acknowledged_as(self, other: Self) -> Self:
        """This alarm with another's acknowledgement, or its lack of one."""
        names = ("acknowledged_us", "acknowledged_by", "note")
        return replace(self, **{name: getattr(other, name) for name in names})


@dataclass(frozen=True)
class Event:
    """A line of an alarm's history: one of `STEPS`, or else something that was done or found.

    The others are `acknowledged`, `lost`, `revised`, `withdrawn` and `closed`.
    """

    time_us: int
    what: str
    level: str
    value: float | None = None
    by: str = ""
    note: str = ""
    cause: Reason = NO_REASON
    """What the note says, if the program wrote it."""

    @classmethod
    def caused(cls, time_us: int, what: str, alarm: Alarm, cause: Reason) -> Self:
        """An event that the program explains. It keeps the peak that the alarm had."""
        return cls(time_us, what, alarm.level, alarm.peak, "", str(cause), cause)


class AlarmStore(Outbox):
    """The alarms of one site, with the outbox of their notifications."""

    def open(self) -> list[Alarm]:
        """The alarms that have not cleared: structural ones first, and then the newest."""
        with self._database.reading() as connection:
            return AlarmWriter(connection, self._site_id).open()

    def history(self, span: Span = ALWAYS, most: int | None = 1000) -> list[Alarm]:
        """The alarms that were open at some time in a span, newest first."""
        query = _alarms_of(self._site_id).where(
            alarms.c.raised_us < span[1], sa.func.coalesce(alarms.c.cleared_us, span[0]) >= span[0]
        )
        with self._database.reading() as connection:
            rows = connection.execute(query.order_by(alarms.c.raised_us.desc()).limit(most))
            return list(map(_alarm, rows))

    def of_rule(self, rule: str, quantity: str, since_us: int) -> list[Alarm]:
        """A rule's structural alarms that are open or ended since a time, unless withdrawn."""
        of_rule = _alarms_of(self._site_id).filter_by(
            kind="structural", rule=rule, quantity=quantity
        )
        ended = of_rule.where(alarms.c.cleared_us >= since_us, alarms.c.ending != "withdrawn")
        query = sa.union_all(of_rule.where(alarms.c.cleared_us.is_(None)), ended)
        with self._database.reading() as connection:
            return list(map(_alarm, connection.execute(query)))

    def ended(self, quantities: Sequence[str]) -> list[Alarm]:
        """The alarms of some quantities that have ended, in whichever way."""
        query = _alarms_of(self._site_id).where(alarms.c.quantity.in_(quantities))
        with self._database.reading() as connection:
            return list(map(_alarm, connection.execute(query.where(alarms.c.ending != ""))))

    def get(self, alarm_id: int) -> Alarm:
        """One alarm. Raises InputError if the site has none of that number."""
        with self._database.reading() as connection:
            return _one(connection, self._site_id, alarm_id)

    def events(self, alarm_id: int) -> list[Event]:
        """An alarm's history, oldest first."""
        with self._database.reading() as connection:
            return _events(connection, self._site_id, alarm_id)

    def acknowledge(
        self, alarm_id: int, by: str, note: str, now_us: int, *, share: bool = True
    ) -> Alarm:
        """Record that someone has seen an alarm. That stops its reminders, and ends an incident.

        With `share`, forwarding takes the acknowledgement to the site's other database.
        """
        by, note = signed_note(by, note)
        with self.writing() as writer:
            seen = replace(
                writer.get(alarm_id), acknowledged_us=now_us, acknowledged_by=by, note=note
            )
            if seen.quantity in INCIDENTS and not seen.ending:
                seen = replace(seen, cleared_us=max(now_us, seen.raised_us), ending="closed")
            if share:
                scan_writer = ScanWriter(writer.connection, self._site_id, Layouts(self._site_id))
                events = _events(writer.connection, self._site_id, alarm_id)
                (entry,) = scan_writer.amend([_acknowledgement(seen, events, now_us)])
                scan_writer.log.update(entry, pending_us=None)
            return writer.save(seen, Event(now_us, "acknowledged", seen.level, None, by, note))

    @contextmanager
    def writing(self) -> Iterator["AlarmWriter"]:
        """One transaction, so that an alarm and its notifications stand or fall together."""
        with self._database.writing() as connection:
            # Writers take turns on a row of their own. A logger may be holding the site's row.
            key = {"site_id": self._site_id, "name": ALARM_WATCH}
            connection.execute(insert_new(connection, notes), key | {"value": "null"})
            connection.execute(sa.select(notes.c.name).filter_by(**key).with_for_update())
            yield AlarmWriter(connection, self._site_id)


class AlarmWriter:
    """Changes alarms inside a transaction."""

    def __init__(self, connection: sa.Connection, site_id: int) -> None:
        self.connection = connection
        self._site = {"site_id": site_id}

    def open(self) -> list[Alarm]:
        """The alarms that have not cleared."""
        query = _alarms_of(self._site["site_id"]).where(alarms.c.cleared_us.is_(None))
        ordered = query.order_by(alarms.c.kind.desc(), alarms.c.raised_us.desc(), alarms.c.id)
        return list(map(_alarm, self.connection.execute(ordered)))

    def get(self, alarm_id: int) -> Alarm:
        """One alarm. Raises InputError if the site has none of that number."""
        return _one(self.connection, self._site["site_id"], alarm_id)

    def set_steps(self, alarm: Alarm, steps: Sequence[Event]) -> list[Event]:
        """Make these an alarm's changes of level, and give those of them that are new."""
        history = _events(self.connection, self._site["site_id"], alarm.id)
        known = [event for event in history if event.what in STEPS]
        if list(steps[: len(known)]) == known:
            self.add_events(alarm, steps[len(known) :])
        else:
            others = [event for event in history if event.what not in STEPS]
            self.connection.execute(alarm_events.delete().filter_by(alarm_id=alarm.id))
            self.add_events(alarm, sorted([*steps, *others], key=lambda event: event.time_us))
        return [step for step in steps if step not in known]

    def add_events(self, alarm: Alarm, events: Sequence[Event]) -> None:
        """Add lines to an alarm's history."""
        if events:
            key = self._site | {"alarm_id": alarm.id}
            rows = [asdict(event) | key | {"cause": _codes(event.cause)} for event in events]
            self.connection.execute(alarm_events.insert(), rows)

    def save(self, alarm: Alarm, *events: Event) -> Alarm:
        """Store an alarm, new if its id is 0, and add to its history."""
        row = _row(alarm)
        if alarm.id:
            # Delivery sets this column at any moment, from another transaction.
            del row["notified_us"]
            self.connection.execute(alarms.update().filter_by(id=alarm.id).values(row))
        else:
            alarm = replace(alarm, id=insert_for_id(self.connection, alarms, **row, **self._site))
        self.add_events(alarm, events)
        return alarm

    def insert_with_id(self, alarm: Alarm) -> bool:
        """Store an alarm from a backup under its own number, unless another has that."""
        row = _row(alarm) | self._site | {"id": alarm.id}
        statement = insert_new(self.connection, alarms).execution_options(preserve_rowcount=True)
        inserted = self.connection.execute(statement, row).rowcount == 1
        if inserted and self.connection.dialect.name == "postgresql":
            sequence = sa.func.pg_get_serial_sequence(alarms.name, "id")
            ahead = sa.func.greatest(sa.func.pg_sequence_last_value(sequence), alarm.id)
            self.connection.execute(sa.select(sa.func.setval(sequence, ahead)))
        return inserted

    def queue(self, message: Message) -> None:
        """Put a message in the outbox."""
        queue_message(self.connection, self._site["site_id"], message)


def signed_note(by: str, note: str) -> tuple[str, str]:
    """A person's name and note as they are stored. Raises InputError if they will not do."""
    by, note = plain_text(by), plain_text(note)
    if not note or len(note) > LONGEST_NOTE or len(by) > LONGEST_NAME:
        raise InputError(
            f"This needs a note of 1 to {LONGEST_NOTE} characters, "
            f"and a name of at most {LONGEST_NAME}."
        )
    return by, note


def last_escalation_us(events: Sequence[Event]) -> int:
    """When an alarm last rose to a higher level; `EARLIEST` if it never did."""
    return max((each.time_us for each in events if each.what == "escalated"), default=EARLIEST)


def _acknowledgement(alarm: Alarm, events: Sequence[Event], now_us: int) -> Amendment:
    details = {
        "alarm": [alarm.kind, alarm.rule, alarm.subject],
        "levels": [alarm.level, *alarm.levels_reached],
        "escalated_us": last_escalation_us(events),
    }
    signed = Amendment(Kind.ACKNOWLEDGEMENT, alarm.acknowledged_by, alarm.note, made_us=now_us)
    return replace(signed, start_us=alarm.raised_us, stop_us=alarm.raised_us + 1, details=details)


def _events(connection: sa.Connection, site_id: int, alarm_id: int) -> list[Event]:
    columns = [
        alarm_events.c[n] for n in ("time_us", "what", "level", "value", "by", "note", "cause")
    ]
    query = sa.select(*columns).filter_by(site_id=site_id, alarm_id=alarm_id)
    rows = connection.execute(query.order_by(alarm_events.c.id))
    return [replace(Event(*row), cause=_reason(row.cause)) for row in rows]


def _codes(reason: Reason) -> str:
    return orjson.dumps(reason.parts).decode()


def _reason(codes: str) -> Reason:
    return from_json(Reason, {"parts": parse_json(codes)}) or NO_REASON


def _alarms_of(site_id: int) -> sa.Select[Any]:
    columns = [column for column in alarms.c if column.name != "site_id"]
    return sa.select(*columns).where(alarms.c.site_id == site_id)


def _row(alarm: Alarm) -> dict[str, Any]:
    row = asdict(alarm) | {name: orjson.dumps(getattr(alarm, name)).decode() for name in _LISTS}
    del row["id"]
    return row | {"detail": str(alarm.detail), "detail_codes": _codes(alarm.detail)}


def _alarm(row: sa.Row[Any]) -> Alarm:
    values: dict[str, Any] = row._asdict()
    values |= {name: tuple(orjson.loads(values[name])) for name in _LISTS}
    values["detail"] = _reason(values.pop("detail_codes")) or from_text(values["detail"])
    return Alarm(**values)


def _one(connection: sa.Connection, site_id: int, alarm_id: int) -> Alarm:
    query = _alarms_of(site_id).where(alarms.c.id == alarm_id)
    row = connection.execute(query).first() if 0 < alarm_id <= _LARGEST_ID else None
    if row is None:
        raise InputError(f"There is no alarm {alarm_id}. `electrolevel alarms` lists them.")
    return _alarm(row)
