"""A site's amendments: adding them, applying them to the readings, and reading them back."""

import time
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa

from electrolevel.scans import Scan
from electrolevel.spans import ALWAYS, Span
from electrolevel.storage import conflict_rows, scan_rows
from electrolevel.storage.amendments import CHANNELS, ORIGINS, SHOWN, Amendment, AmendmentLog, Kind
from electrolevel.storage.database import Database
from electrolevel.storage.layouts import Layout
from electrolevel.storage.merging import Conflict, ScanKey
from electrolevel.storage.resolution import OriginalKey, Originals, Resolver
from electrolevel.storage.scan_store import ScanStore
from electrolevel.storage.scan_writer import ScanWriter
from electrolevel.storage.tables import amendments, conflicts, originals, scans

_READINGS_PER_STEP, _READINGS_WORTH_A_SCAN = 50_000, 25
# SQLite has no queue for writers, so polled scans get in only while nobody is writing.
_PAUSE_SHARE = 0.25
_LARGEST_ID = 2**31 - 1


@dataclass(frozen=True, slots=True)
class OriginalScan:
    """A scan as it came.

    Attributes:
        origin: The amendment that brought it; one with no token if none did.
        part: 0, unless that gave a channel another value at this time before.
        withdrawn: Whether it has been taken back.
        in_use: For each channel, whether its value is the one in use.
    """

    scan: Scan
    origin: Amendment
    part: int
    withdrawn: bool
    in_use: tuple[bool, ...]


class AmendmentStore:
    """The amendments of one site."""

    def __init__(self, database: Database, site_id: int, scan_store: ScanStore) -> None:
        self._database, self._site_id, self._scans = database, site_id, scan_store

    def add(self, entries: Sequence[Amendment]) -> list[Amendment]:
        """Store amendments together, apply them, and give them as they are stored."""
        with self._scans.writing() as writer:
            stored = writer.amend(entries)
            apply_step(writer)
        self.apply_pending()
        return stored

    def apply_pending(self) -> None:
        """Finish applying any amendment that is long or was cut off, in short transactions."""
        while True:
            with self._database.reading() as connection:
                if AmendmentLog(connection, self._site_id).next_pending() is None:
                    return
            started = time.monotonic()
            with self._scans.writing() as writer:
                apply_step(writer)
            if self._database.path:
                time.sleep(_PAUSE_SHARE * (time.monotonic() - started))

    def get(self, number: int) -> Amendment | None:
        """The amendment of that number, if the site has one that is shown."""
        found = self._where(amendments.c.id == number) if 0 < number <= _LARGEST_ID else []
        return found[0] if found and found[0].kind in SHOWN else None

    def all(self, kinds: Collection[Kind] = SHOWN, span: Span | None = None) -> list[Amendment]:
        """The amendments of some kinds, oldest first; with a span, those about times in it."""
        conditions: list[Any] = [amendments.c.kind.in_(kinds)]
        if span:
            conditions += [
                amendments.c.stop_us > int(span[0]),
                amendments.c.start_us < int(span[1]),
            ]
        return self._where(*conditions)

    def newest(self, kinds: Collection[Kind], most: int, before: int | None) -> list[Amendment]:
        """The amendments with the highest numbers below `before`, the highest first."""
        conditions: list[Any] = [amendments.c.kind.in_(kinds)]
        conditions += [] if before is None else [amendments.c.id < min(before, _LARGEST_ID)]
        return sorted(self._last(amendments.c.id, most, conditions), key=lambda each: -each.id)

    def standing_notes(
        self, span: Span, subjects: Collection[str] | None, most: int | None
    ) -> list[Amendment]:
        """The last notes of a span that are not undone, on some subjects or on any."""
        conditions: list[Any] = [amendments.c.kind == Kind.NOTE, ~amendments.c.undone]
        conditions += [amendments.c.stop_us > int(span[0]), amendments.c.start_us < int(span[1])]
        conditions += [] if subjects is None else [amendments.c.subject.in_(subjects)]
        return self._last(amendments.c.stop_us, most, conditions)

    def any_arrived(self, after: int) -> bool:
        """Whether an amendment that may change readings has come since that arrival."""
        kinds = amendments.c.kind.in_([kind for kind in SHOWN if kind is not Kind.NOTE])
        return bool(self._last(amendments.c.arrival, 1, [kinds, amendments.c.arrival > after]))

    def by_token(self, tokens: Collection[str]) -> dict[str, Amendment]:
        """Those of these amendments that the site has."""
        with self._database.reading() as connection:
            return AmendmentLog(connection, self._site_id).by_token(tokens)

    def about(self, entry: Amendment) -> list[Amendment]:
        """The amendments whose target is this one: those that undo it, and an import's notes."""
        return self._where(amendments.c.target == entry.token)

    def has_lapsed(self, entry: Amendment) -> bool:
        """Whether it is a correction that is not undone, of a reading that has been withdrawn."""
        if entry.kind is not Kind.CORRECTION or entry.undone:
            return False
        found = (
            each for each in self.originals((entry.start_us, entry.stop_us)) if not each.withdrawn
        )
        given = {reading[:2] for each in found for reading in each.scan.entries()}
        return (entry.subject, entry.original) not in given

    def originals(self, span: Span = ALWAYS) -> Iterator[OriginalScan]:
        """Every scan as it came, in order of time and in bounded memory. Call it in a snapshot."""
        with self._database.reading() as connection:
            layouts = self._scans.layouts.all(connection)
            start, stop = map(int, span)
            while start < stop:
                cut = _cut(connection, layouts.values(), (start, stop))
                resolver = Resolver(AmendmentLog(connection, self._site_id).affecting((start, cut)))
                by_time: dict[int, Originals] = defaultdict(dict)
                for table in (scans, originals):
                    query = scan_rows.selection(table).where(
                        *_within(table, layouts.values(), (start, cut))
                    )
                    for row in scan_rows.rows_of(connection.execute(query), layouts, table):
                        if row.key.origin != scan_rows.DERIVED:
                            by_time[row.scan.time_us][row.key] = row.scan
                for time_us, found in sorted(by_time.items()):
                    yield from _with_their_fate(time_us, found, resolver)
                start = cut

    def polled_conflicts(self, span: Span) -> Iterator[Conflict]:
        """The values that are kept in no original, since a polled scan had another there first."""
        query = conflict_rows.conflicts_of(self._site_id).where(
            conflicts.c.state != conflict_rows.DERIVED,
            conflicts.c.time_us >= span[0],
            conflicts.c.time_us < span[1],
        )
        with self._database.reading() as connection:
            ordered = query.order_by(conflicts.c.time_us).execution_options(yield_per=1000)
            yield from (Conflict(*row) for row in connection.execute(ordered))

    def _last(self, by: sa.Column[Any], most: int | None, conditions: list[Any]) -> list[Amendment]:
        ids = sa.select(amendments.c.id).where(amendments.c.site_id == self._site_id, *conditions)
        last = ids.order_by(by.desc(), amendments.c.id.desc()).limit(most).correlate(None)
        return self._where(amendments.c.id.in_(last))

    def _where(self, *conditions: sa.ColumnElement[bool]) -> list[Amendment]:
        with self._database.reading() as connection:
            return AmendmentLog(connection, self._site_id).where(*conditions)


def apply_step(writer: ScanWriter) -> None:
    """Apply pending amendments to as many readings as one short transaction should take."""
    room = _READINGS_PER_STEP
    while room > 0 and (pending := writer.log.next_pending()):
        entry, start = pending
        layouts = [each for each in writer.layouts.values() if _may_affect(entry, each)]
        marker = entry.value if entry.kind is Kind.MARKER else None
        cut = _cut(writer.connection, layouts, (start, entry.stop_us), marker)
        conditions = {t: _within(t, layouts, (start, cut), marker) for t in (scans, originals)}
        contested = sa.select(originals.c.time_us).where(*conditions[originals]).limit(1)
        if entry.kind in ORIGINS:
            for table, each in conditions.items():
                each.append(table.c.origin == entry.id)
        # Where nothing else has come, a withdrawn scan leaves nothing to work out.
        if entry.undone and entry.kind in ORIGINS and writer.connection.scalar(contested) is None:
            count = writer.set_aside(conditions[scans])
        else:
            names, keys = {each.device_id: each.device for each in layouts}, set[ScanKey]()
            for table, each in conditions.items():
                query = sa.select(table.c.device_id, table.c.time_us).where(*each)
                keys |= {(names[device], at) for device, at in writer.connection.execute(query)}
            writer.resolve_again(keys)
            count = len(keys)
        writer.log.update(entry, pending_us=cut if cut < entry.stop_us else None)
        room -= _READINGS_PER_STEP if cut < entry.stop_us else (count + 10) * _width(layouts)


def _may_affect(entry: Amendment, layout: Layout) -> bool:
    if entry.kind is Kind.WITHDRAWAL:
        return layout.device == entry.subject
    if entry.kind is Kind.MARKER:
        return not set(entry.details[CHANNELS]).isdisjoint(layout.channels)
    return entry.kind in ORIGINS or entry.subject in layout.channels


def _width(layouts: Collection[Layout]) -> int:
    return _READINGS_WORTH_A_SCAN + max((len(each.channels) for each in layouts), default=0)


def _within(
    table: sa.Table, layouts: Collection[Layout], span: Span, marker: float | None = None
) -> list[Any]:
    devices = table.c.device_id.in_({each.device_id for each in layouts})
    holding = [] if marker is None else [scan_rows.may_hold(table, [marker])]
    return [devices, table.c.time_us >= span[0], table.c.time_us < span[1], *holding]


def _cut(
    connection: sa.Connection, layouts: Collection[Layout], span: Span, marker: float | None = None
) -> int:
    """The end of the first piece of a span whose rows are few enough for one step."""
    one_of_each = {each.device_id: each for each in layouts}.values()
    count = max(1, _READINGS_PER_STEP // (_width(layouts) * max(1, len(one_of_each) // 2)))
    cuts = [
        connection.scalar(
            sa.select(table.c.time_us + 1)
            .where(*_within(table, [layout], span, marker))
            .order_by(table.c.time_us)
            .offset(count)
            .limit(1)
        )
        for layout in one_of_each
        for table in (scans, originals)
    ]
    return int(min((each for each in cuts if each is not None), default=span[1]))


def _with_their_fate(time_us: int, found: Originals, resolver: Resolver) -> Iterator[OriginalScan]:
    standing = resolver.standing(found, resolver.rules_at(time_us))
    cells = resolver.cells(time_us, found)

    def order(key: OriginalKey) -> tuple[object, ...]:
        origin = resolver.origins[key.origin]
        return origin.rank, origin.token, key.device, key.part

    for key in sorted(found, key=order):
        scan, stands = found[key], key in standing
        in_use = tuple(stands and cells[c].value == value for c, value, _ in scan.entries())
        yield OriginalScan(scan, resolver.origins[key.origin], key.part, not stands, in_use)
