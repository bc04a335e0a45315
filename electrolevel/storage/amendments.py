"""The log of what people did to a site's readings. An entry is never deleted; another undoes it."""

import secrets
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from enum import StrEnum
from typing import Any

import orjson
import sqlalchemy as sa

from electrolevel.spans import Span
from electrolevel.storage.documents import parse_json
from electrolevel.storage.tables import amendments
from electrolevel.times import EARLIEST, LATEST, now_us

CHANNELS = "channels"
"""The detail of a marker that lists its channels."""

_TOKENS_PER_QUERY = 500


class Kind(StrEnum):
    """What an amendment does. Its `subject` is given for each."""

    IMPORT = "import"
    """Brings the readings of a file, whose name is the subject."""
    REPLACEMENT = "replacement"
    """An import whose values supersede earlier ones."""
    ENTRY = "entry"
    """Brings readings that a person typed."""
    LOGGED = "logged"
    """Brings logged readings to a time that other amendments reached first. It is never shown."""
    CORRECTION = "correction"
    """Gives one reading of a channel another value, or none."""
    INVALID_PERIOD = "invalid period"
    """Takes the values from a channel's readings in a span."""
    WITHDRAWAL = "withdrawal"
    """Takes back the scans that a device had in a span."""
    MARKER = "marker"
    """Takes the value from readings that equal a no-value marker, on some channels."""
    UNDO = "undo"
    """Takes back its target. Withdrawing an import is one."""
    NOTE = "note"
    """A field note on a section or sensor. If an import brought it, that is its target."""
    ACKNOWLEDGEMENT = "acknowledgement"
    """Carries the acknowledgement of an alarm to the site's other database. It is never shown."""


IMPORTS = (Kind.IMPORT, Kind.REPLACEMENT)
ORIGINS = (*IMPORTS, Kind.ENTRY, Kind.LOGGED)
"""The kinds that bring readings."""
RULES = (Kind.CORRECTION, Kind.INVALID_PERIOD, Kind.WITHDRAWAL, Kind.MARKER)
"""The kinds that change readings which something else brought."""
SHOWN = tuple(kind for kind in Kind if kind not in (Kind.LOGGED, Kind.ACKNOWLEDGEMENT))


@dataclass(frozen=True, slots=True)
class Amendment:
    """One entry of the log.

    Attributes:
        note: The author's reason, or the text of a field note.
        start_us: With `stop_us`, the span of the readings that it is about.
        value: What a correction puts in place, or the marker.
        previous: The value that was in use before a correction.
        original: The same, as it was before any correction. A correction lapses if that is
            withdrawn.
        target: The token of the amendment that it is about.
        details: Facts that only one kind has, as JSON values.
        token: Identifies it in every database.
        rank: Orders amendments alike in every database. It is the time of making, unless that
            is not later than the rank of every amendment that its database had.
        id: Its number in this database. It keeps that in another unless it is taken.
    """

    kind: Kind
    author: str = ""
    note: str = ""
    subject: str = ""
    start_us: int = LATEST
    stop_us: int = EARLIEST
    value: float | None = None
    previous: float | None = None
    original: float | None = None
    target: str = ""
    details: Mapping[str, Any] = field(default_factory=dict)
    made_us: int = field(default_factory=now_us)
    token: str = field(default_factory=lambda: secrets.token_hex(12))
    rank: int = 0
    id: int = 0
    undone: bool = False

    @property
    def span(self) -> Span | None:
        """The times of the readings that it is about; None if there are none."""
        return (self.start_us, self.stop_us) if self.start_us < self.stop_us else None


_FIELDS = [each.name for each in fields(Amendment)]
_ALL = sa.select(*(amendments.c[name] for name in _FIELDS)).where(
    amendments.c.site_id == sa.bindparam("site")
)
_AFFECTING = _ALL.where(
    amendments.c.stop_us > sa.bindparam("start"),
    amendments.c.start_us < sa.bindparam("stop"),
    amendments.c.kind.in_([*ORIGINS, *RULES]),
)


class AmendmentLog:
    """Reads and writes one site's log within a transaction. A writer holds the site's lock."""

    def __init__(self, connection: sa.Connection, site_id: int) -> None:
        self._connection, self._site_id = connection, site_id

    def where(self, *conditions: sa.ColumnElement[bool]) -> list[Amendment]:
        """The entries that meet some conditions, in order of rank."""
        return self._read(_ALL.where(*conditions))

    def affecting(self, span: Span) -> list[Amendment]:
        """The origins and rules that reach into a span, whether or not they are undone."""
        return self._read(_AFFECTING, start=int(span[0]), stop=int(span[1]))

    def by_token(self, tokens: Iterable[str]) -> dict[str, Amendment]:
        """Those of these entries that the log has."""
        return {each.token: each for each in self._having(amendments.c.token, set(tokens))}

    def by_id(self, ids: Collection[int]) -> dict[int, Amendment]:
        """The same, by number."""
        return {each.id: each for each in self._having(amendments.c.id, ids)}

    def add(self, entries: Sequence[Amendment], arrival: int, received: bool) -> bool:
        """Add the entries that the log lacks, and tell whether it changed.

        `received` says that they were forwarded to this database, and not made in it.
        """
        known = self.by_token(each.token for each in entries)
        # An import's counts are known only when it has ended.
        ended = [
            e for e in entries if e.token in known and len(e.details) > len(known[e.token].details)
        ]
        for each in ended:
            self.update(known[each.token], details=_json(each.details), arrival=arrival)
        new = self._numbered([each for each in entries if each.token not in known])
        if new:
            local = {"site_id": self._site_id, "arrival": arrival, "received": received}
            self._connection.execute(amendments.insert(), [_row(each) | local for each in new])
            self._update_undone({each.token for each in new})
        return bool(new or ended)

    def update(self, entry: Amendment, **values: object) -> None:
        """Set columns of an entry."""
        key = {"site_id": self._site_id, "id": entry.id}
        self._connection.execute(amendments.update().filter_by(**key).values(values))

    def next_pending(self) -> tuple[Amendment, int] | None:
        """An entry that the readings do not yet wholly show, and the time from which that is so."""
        query = sa.select(amendments.c.id, amendments.c.pending_us).where(
            amendments.c.site_id == self._site_id,
            amendments.c.pending_us >= EARLIEST,
            amendments.c.kind != Kind.ACKNOWLEDGEMENT,
        )
        row = self._connection.execute(query.limit(1)).first()
        return (self.by_id([row.id])[row.id], row.pending_us) if row else None

    def _numbered(self, new: list[Amendment]) -> list[Amendment]:
        if not new:
            return []
        last_id, rank = (
            self._connection.scalar(sa.select(sa.func.max(column)).filter_by(site_id=self._site_id))
            for column in (amendments.c.id, amendments.c.rank)
        )
        taken = {0, *self.by_id({each.id for each in new})}
        last_id, numbered = max(last_id or 0, *(each.id for each in new)), []
        for each in new:
            if not each.rank:
                rank = max((rank or 0) + 1, each.made_us)
            last_id += each.id in taken
            number = last_id if each.id in taken else each.id
            numbered.append(replace(each, id=number, rank=each.rank or rank, undone=False))
        return numbered

    def _update_undone(self, tokens: set[str]) -> None:
        """Work out `undone` for new entries, and then for all that depend on one that changed."""
        changed = list(self.by_token(tokens).values())
        due = tokens | {each.target for each in changed if each.kind is Kind.UNDO}
        while due:
            entries = self.by_token(due)
            about = self._having(amendments.c.target, entries.keys())
            undone = {e.target for e in about if e.kind is Kind.UNDO and not e.undone}
            parents = self.by_token(e.target for e in entries.values() if e.kind is Kind.NOTE)
            undone_parents = {token for token, each in parents.items() if each.undone}
            due = set()
            for each in entries.values():
                lapsed = each.kind is Kind.NOTE and each.target in undone_parents
                if (is_undone := lapsed or each.token in undone) == each.undone:
                    continue
                pending_us = each.start_us if each.kind in (*ORIGINS, *RULES) else None
                self.update(each, undone=is_undone, pending_us=pending_us)
                due |= {each.target} if each.kind is Kind.UNDO else set()
                due |= {e.token for e in about if e.kind is Kind.NOTE and e.target == each.token}

    def _having(self, column: sa.Column[Any], values: Collection[object]) -> list[Amendment]:
        listed, found = list(values), []
        for at in range(0, len(listed), _TOKENS_PER_QUERY):
            found += self.where(column.in_(listed[at : at + _TOKENS_PER_QUERY]))
        return found

    def _read(self, query: sa.Select[Any], **parameters: int) -> list[Amendment]:
        rows = self._connection.execute(query, parameters | {"site": self._site_id}).mappings()
        found = [
            Amendment(**{**row, "kind": Kind(row["kind"]), "details": parse_json(row["details"])})
            for row in rows
        ]
        return sorted(found, key=lambda each: (each.rank, each.token))


def _json(details: Mapping[str, Any]) -> str:
    return orjson.dumps(details).decode()


def _row(entry: Amendment) -> dict[str, object]:
    row = {name: getattr(entry, name) for name in _FIELDS}
    is_pending = entry.kind in (*RULES, Kind.ACKNOWLEDGEMENT)
    return row | {
        "kind": entry.kind.value,
        "details": _json(entry.details),
        "pending_us": entry.start_us if is_pending else None,
    }
