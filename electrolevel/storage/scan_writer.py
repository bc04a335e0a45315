"""Stores scans and amendments, and keeps the readings in use in step with them.

Each transaction that stores something takes the site's next "arrival" number. Readers use these
numbers to find what is new.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import sqlalchemy as sa

from electrolevel.scans import Scan
from electrolevel.storage import conflict_rows, scan_rows
from electrolevel.storage.amendments import Amendment, AmendmentLog, Kind
from electrolevel.storage.layouts import Layout, Layouts
from electrolevel.storage.merging import (
    Conflict,
    Outcome,
    ScanKey,
    WriteResult,
    merge_all,
    sharing_devices,
)
from electrolevel.storage.outcomes import Outcomes, is_redundant
from electrolevel.storage.repeats import OriginalAdder
from electrolevel.storage.resolution import (
    POLLED,
    Cell,
    OriginalKey,
    Resolution,
    Resolver,
)
from electrolevel.storage.scan_rows import DERIVED, Moment, RowChanges
from electrolevel.storage.tables import originals, scans, sites

_MomentKey = tuple[str | None, int]
"""A device, or None for all that share channels, and a time."""


class Original(NamedTuple):
    """A scan as it came, with the token of the amendment that brought it."""

    scan: Scan
    origin: str
    part: int


@dataclass(slots=True)
class _Work:
    """What is stored at the times that a write is about."""

    sharing: set[str]
    resolver: Resolver
    moments: dict[_MomentKey, Moment]
    rows: list[scan_rows.Row]
    is_amended: bool

    def key(self, device: str, time_us: int) -> _MomentKey:
        return None if device in self.sharing else device, time_us

    def moment(self, scan: Scan) -> Moment:
        return self.moments[self.key(scan.device, scan.time_us)]

    def amends(self, scan: Scan) -> bool:
        """Whether an amendment has brought readings to a scan's time, or changes them."""
        brought = any(key.origin != POLLED for key in self.moment(scan).originals)
        rules = self.resolver.rules_at(scan.time_us)
        return brought or any(each.kind in (Kind.CORRECTION, Kind.WITHDRAWAL) for each in rules)


class ScanWriter:
    """Writes within one transaction, holding the lock on the site's row.

    Attributes:
        arrival: The site's arrival number, counting what this transaction has stored.
        contradicted: The arrival numbers of the polled scans that new conflicts differ from.
        layouts: The site's layouts by id, with those that this transaction has added.
    """

    def __init__(self, connection: sa.Connection, site_id: int, layouts: Layouts) -> None:
        self.connection = connection
        self.log = AmendmentLog(connection, site_id)
        self._site_id = site_id
        self._layouts = layouts
        locked = sa.select(sites.c.arrival).where(sites.c.id == site_id)
        self.arrival: int = connection.execute(locked.with_for_update(key_share=True)).scalar_one()
        self.contradicted: set[int] = set()
        self._arrival = self.arrival + 1
        self.layouts = layouts.all(connection)
        self._by_names = {(each.device, each.channels): each for each in self.layouts.values()}

    def amend(self, entries: Sequence[Amendment], *, received: bool = False) -> list[Amendment]:
        """Add entries to the log, and give them as they are stored. No reading changes yet."""
        if entries and self.log.add(entries, self._arrival, received):
            self._take_arrival()
        stored = self.log.by_token(each.token for each in entries)
        return [stored[each.token] for each in entries]

    def add(
        self, incoming: Sequence[Scan], source: str, origin: Amendment | None = None
    ) -> WriteResult:
        """Store scans that no database has had yet. They rank after all that is stored.

        Args:
            incoming: The scans to store.
            source: Where they come from, to label their conflicts.
            origin: The import or entry that brings them, if any does.
        """
        work = self._load(incoming, (), is_amended=origin is not None)
        if not work.is_amended:
            return self._store(work, incoming, source)[0]
        # Polled scans rank first, so one that comes after an amendment needs an origin of its own.
        polled = [] if origin else [scan for scan in incoming if not work.amends(scan)]
        plain = set(map(id, polled))
        origin = origin or Amendment(Kind.LOGGED, subject=source)
        kept = [
            Original(scan, origin.token, 0)
            for scan in incoming
            if id(scan) not in plain
            and not is_redundant(scan, origin, work.moment(scan).originals, work.resolver)
        ]
        if kept or origin.kind is not Kind.LOGGED:
            self.amend([origin])
        refused = set(map(id, self._add_originals(work, kept).refused))
        written, resolved = self._store(work, polled, source)
        of_others = iter(_outcomes(work, [s for s in incoming if id(s) not in plain], resolved))
        of_polled, outcomes, found = iter(written.outcomes), [], list(written.conflicts)
        for scan in incoming:
            outcome, differing = (next(of_polled), []) if id(scan) in plain else next(of_others)
            outcomes.append(Outcome.REFUSED if id(scan) in refused else outcome)
            found += differing
        return WriteResult(tuple(outcomes), tuple(found))

    def copy(
        self,
        polled: Sequence[Scan],
        brought: Sequence[Original],
        source: str,
        known: Sequence[Conflict] = (),
        overruled: Sequence[Conflict] = (),
    ) -> int:
        """Store what another database has. Gives the number of scans that were new or filled.

        Args:
            polled: The scans that no amendment brought.
            brought: The others. Their amendments must be in the log.
            source: Where they come from, to label new conflicts among polled scans.
            known: Conflicts that the sender has already recorded.
            overruled: Duplicates that the sender does not use; see `merge_all`.
        """
        incoming = [*polled, *(each.scan for each in brought)]
        work = self._load(
            incoming, [(c.device, c.time_us) for c in known], is_amended=bool(brought)
        )
        added = self._add_originals(work, brought).added
        written, _ = self._store(work, polled, source, known, overruled)
        return added + sum(each in (Outcome.STORED, Outcome.FILLED) for each in written.outcomes)

    def resolve_again(self, keys: Collection[ScanKey]) -> None:
        """Bring the readings of some devices and times up to date with the log."""
        self._store(self._load((), keys, is_amended=True), (), "")

    def set_aside(self, conditions: Sequence[sa.ColumnElement[bool]]) -> int:
        """Move rows of `scans` to `originals`, with nothing in their place. Gives their number."""
        count = scan_rows.set_aside(self.connection, conditions, self._arrival)
        if count:
            self._take_arrival()
        return count

    def cell(self, channel: str, time_us: int) -> Cell | None:
        """A channel's reading at a time, or None if it has none."""
        keys = {(e.device, time_us) for e in self.layouts.values() if channel in e.channels}
        work = self._load((), keys, is_amended=True)
        found = (work.resolver.cells(time_us, each.originals) for each in work.moments.values())
        return next((cells[channel] for cells in found if channel in cells), None)

    def _load(
        self, incoming: Sequence[Scan], others: Collection[ScanKey], *, is_amended: bool
    ) -> _Work:
        sharing = sharing_devices(self.layouts, incoming)
        keys = [*((scan.device, scan.time_us) for scan in incoming), *others]
        devices, times_us = {key[0] for key in keys}, {key[1] for key in keys}
        devices |= sharing if devices & sharing else set()
        # Every origin's span covers its scans, so only there can `originals` have any row.
        amendments = self.log.affecting((min(times_us), max(times_us) + 1)) if keys else []
        tables = (scans, originals) if amendments else (scans,)
        rows = scan_rows.load(self.connection, self.layouts, devices, times_us, tables)
        work = _Work(sharing, Resolver(amendments), {}, [], is_amended or bool(amendments))
        work.moments = {work.key(*key): Moment([], {}) for key in keys}
        for row in rows:
            if moment := work.moments.get(work.key(row.key.device, row.scan.time_us)):
                work.rows.append(row)
                moment.rows.append(row)
                if row.key.origin != DERIVED:
                    moment.originals[row.key] = row.scan
        return work

    def _add_originals(self, work: _Work, brought: Sequence[Original]) -> OriginalAdder:
        origins, adder = self.log.by_token(each.origin for each in brought), OriginalAdder()
        times_us: dict[str, list[int]] = defaultdict(list)
        for scan, token, part in brought:
            key = OriginalKey(origins[token].id, scan.device, part)
            adder.add(work.moment(scan).originals, key, scan)
            times_us[token].append(scan.time_us)
        for token, origin in origins.items():
            work.resolver.origins[origin.id] = origin
            span = min(origin.start_us, *times_us[token]), max(origin.stop_us - 1, *times_us[token])
            self.log.update(origin, start_us=span[0], stop_us=span[1] + 1)
        return adder

    def _store(
        self,
        work: _Work,
        polled: Sequence[Scan],
        source: str,
        known: Sequence[Conflict] = (),
        overruled: Sequence[Conflict] = (),
    ) -> tuple[WriteResult, dict[_MomentKey, Resolution]]:
        """Merge polled scans into the moments, and write what is in use at each of those."""
        rows = scan_rows.polled_scans(work.rows)
        stored = {key: row.scan for key, row in rows.items()}
        merged = merge_all(stored, polled, work.sharing, source, overruled)
        for scan in merged.changed.values():
            key = OriginalKey(POLLED, scan.device, 0)
            if scan.channels:
                work.moment(scan).originals[key] = scan
            else:
                del work.moment(scan).originals[key]
        resolved: dict[_MomentKey, Resolution] = {}
        changes = RowChanges(self._layout, self._site_id, self._arrival)
        for at, moment in work.moments.items():
            resolved[at] = work.resolver.resolve(at[1], moment.originals)
            changes.place(moment, resolved[at].scans)
        changed = changes.write(self.connection)
        set_aside = [*known, *overruled, *merged.duplicates]
        writer = self._conflict_writer([*set_aside, *merged.conflicts])
        changed |= writer.add(set_aside)
        if writer.add(merged.conflicts):
            changed = True
            self.contradicted |= {rows[key].arrival for key in merged.contradicted if key in rows}
        if work.is_amended:
            # A time that had no row can have no conflict, unless that has only just come.
            times_us = {at[1] for at, moment in work.moments.items() if moment.rows}
            times_us |= {each.time_us for each in (*set_aside, *merged.conflicts)}
            writer.bring_up_to_date(times_us, lambda *key: resolved.get(work.key(*key)))
            writer.add(
                [c for each in resolved.values() for c in each.conflicts], conflict_rows.DERIVED
            )
        if changed:
            self._take_arrival()
        return WriteResult(tuple(merged.outcomes), tuple(merged.conflicts)), resolved

    def _conflict_writer(self, found: Iterable[Conflict]) -> conflict_rows.ConflictWriter:
        device_ids = {layout.device: layout.device_id for layout in self.layouts.values()}
        # A forwarded conflict may come before its scan, if that has been filled since.
        for each in found:
            if each.device not in device_ids:
                placeholder = Scan(each.device, each.time_us, (each.channel,), (each.value,))
                device_ids[each.device] = self._layout(placeholder).device_id
        return conflict_rows.ConflictWriter(self.connection, device_ids, self._arrival)

    def _take_arrival(self) -> None:
        if self.arrival != self._arrival:
            self.arrival = self._arrival
            site = sites.update().where(sites.c.id == self._site_id)
            self.connection.execute(site.values(arrival=self._arrival))

    def _layout(self, scan: Scan) -> Layout:
        key = (scan.device, scan.channels)
        layout = self._by_names.get(key)
        if layout is None:
            layout = self._by_names[key] = self._layouts.add(self.connection, *key)
            self.layouts[layout.id] = layout
        return layout


def _outcomes(
    work: _Work, incoming: Sequence[Scan], resolved: Mapping[_MomentKey, Resolution]
) -> Iterator[tuple[Outcome, list[Conflict]]]:
    keys = [work.key(scan.device, scan.time_us) for scan in incoming]
    counts, judges = Counter(keys), dict[_MomentKey, Outcomes]()
    for key, scan in zip(keys, incoming, strict=True):
        rows = work.moments[key].rows
        if not rows and counts[key] == 1 and resolved[key].scans.get(scan.device) is scan:
            yield Outcome.STORED, []
            continue
        if key not in judges:
            judges[key] = Outcomes([row.scan for row in rows if row.in_use], resolved[key])
        yield judges[key].of(scan)
