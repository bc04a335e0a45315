"""Takes a site's originals and amendments from one database, and adds them to another."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import sqlalchemy as sa

from electrolevel.scans import Scan
from electrolevel.spans import Span
from electrolevel.storage import conflict_rows, scan_rows
from electrolevel.storage.amendment_store import apply_step
from electrolevel.storage.amendments import Amendment, AmendmentLog
from electrolevel.storage.layouts import Layout
from electrolevel.storage.merging import Conflict, resolve_duplicates, sharing_devices
from electrolevel.storage.resolution import POLLED
from electrolevel.storage.scan_writer import Original, ScanWriter
from electrolevel.storage.store import Store
from electrolevel.storage.tables import amendments, conflicts, originals, scans

_SCANS_PER_BATCH = 500


@dataclass
class Batch:
    """What was stored after one arrival number, up to `until`.

    Attributes:
        scans: The scans that no amendment brought.
        brought: The others, whose amendments are among `amendments`.
        duplicates: Values that a second device has for a channel and time, and which `scans`
            leaves out.
        untrimmed: The scans that lost any duplicate readings, as they are stored.
    """

    until: int = 0
    is_last: bool = True
    scans: list[Scan] = field(default_factory=list)
    brought: list[Original] = field(default_factory=list)
    amendments: list[Amendment] = field(default_factory=list)
    conflicts: list[Conflict] = field(default_factory=list)
    duplicates: list[Conflict] = field(default_factory=list)
    untrimmed: list[Scan] = field(default_factory=list)

    def __bool__(self) -> bool:
        return bool(self.scans or self.amendments or self.conflicts or self.duplicates)


def batch_after(store: Store, arrival: int, *, made_here: bool = False) -> Batch:
    """The next few hundred scans and their amendments, in whole arrivals.

    With `made_here`, only the amendments that were made in this database, and their scans.
    """
    with store.database.reading() as connection:
        head, log = store.scans.arrival(), AmendmentLog(connection, store.site_id)
        local = sa.not_(amendments.c.received) if made_here else sa.true()
        ids = sa.select(amendments.c.id).where(amendments.c.site_id == store.site_id, local)
        has_any = connection.scalar(ids.limit(1)) is not None
        if made_here and not has_any:
            return Batch(head)
        later: dict[sa.Table, list[Any]] = {
            table: [
                table.c.site_id == store.site_id,
                table.c.arrival > arrival,
                table.c.origin.in_(ids) if made_here else table.c.origin != scan_rows.DERIVED,
            ]
            for table in ((scans, originals) if has_any else (scans,))
        }
        until = head
        for table, conditions in later.items():
            bound = sa.select(table.c.arrival).where(*conditions).order_by(table.c.arrival)
            until = min(until, connection.scalar(bound.offset(_SCANS_PER_BATCH).limit(1)) or head)
        layouts, rows = store.scans.layouts.all(connection), list[scan_rows.Row]()
        for table, conditions in later.items():
            query = scan_rows.selection(table).where(*conditions, table.c.arrival <= until)
            rows += scan_rows.rows_of(connection.execute(query), layouts, table)
        new = [local, amendments.c.arrival > arrival, amendments.c.arrival <= until]
        entries = {each.id: each for each in log.where(*new)} if has_any else {}
        entries |= log.by_id({row.key.origin for row in rows} - {POLLED, *entries})
        batch = batch_of(rows, entries)
        batch.until, batch.is_last = until, until == head
        trim_duplicates(batch, connection, layouts)
        if not made_here:
            set_aside = conflict_rows.conflicts_of(store.site_id).where(
                conflicts.c.arrival > arrival,
                conflicts.c.arrival <= until,
                conflicts.c.state != conflict_rows.DERIVED,
            )
            batch.conflicts = [Conflict(*row) for row in connection.execute(set_aside)]
        return batch


def batch_of(rows: Sequence[scan_rows.Row], entries: Mapping[int, Amendment]) -> Batch:
    """A batch of some originals, and of amendments that include their origins."""
    brought = [
        Original(row.scan, entries[row.key.origin].token, row.key.part)
        for row in sorted(rows, key=lambda row: row.key.part)
        if row.key.origin != POLLED
    ]
    polled = [row.scan for row in rows if row.key.origin == POLLED]
    return Batch(scans=polled, brought=brought, amendments=list(entries.values()))


def trim_duplicates(batch: Batch, connection: sa.Connection, layouts: Mapping[int, Layout]) -> None:
    """Take from a batch the duplicate readings for which results use another device's value.

    Those that differ from the value in use go in `duplicates`, and the scans with the values in
    use are then included. Nothing is written.
    """
    sharing = sharing_devices(layouts)
    if not (times_us := {scan.time_us for scan in batch.scans if scan.device in sharing}):
        return
    rows = scan_rows.polled_scans(scan_rows.load(connection, layouts, sharing, times_us))
    stored = {key: row.scan for key, row in rows.items()}
    trimmed, batch.duplicates = resolve_duplicates(stored, sharing)
    disputed = {each.time_us for each in batch.duplicates}
    by_key = {(scan.device, scan.time_us): scan for scan in batch.scans}
    batch.untrimmed = [scan for key, scan in by_key.items() if key in trimmed]
    by_key |= {key: scan for key, scan in stored.items() if key[1] in disputed}
    batch.scans = [s for key, scan in by_key.items() if (s := trimmed.get(key, scan)).channels]


def write_batch(writer: ScanWriter, batch: Batch, source: str, *, received: bool = False) -> int:
    """Add a batch within a transaction, and give the number of its scans that were new.

    Call `apply_pending` afterwards, since a long amendment takes more than one transaction.
    """
    writer.amend(batch.amendments, received=received)
    added = writer.copy(batch.scans, batch.brought, source, batch.conflicts, batch.duplicates)
    if batch.amendments:
        apply_step(writer)
    return added


def add_batch(target: Store, batch: Batch, source: str, *, received: bool = False) -> int:
    """Add a batch and apply its amendments. Gives the number of its scans that were new."""
    with target.scans.writing() as writer:
        added = write_batch(writer, batch, source, received=received)
    target.amendments.apply_pending()
    return added


def copy_span(source: Store, target: Store, span: Span) -> None:
    """Give an empty store all that another has in a span, so that an import can be tried on it."""
    with source.database.reading() as connection:
        batch = Batch(amendments=AmendmentLog(connection, source.site_id).where())
        for count, each in enumerate(source.amendments.originals(span), 1):
            if each.origin.token:
                batch.brought.append(Original(each.scan, each.origin.token, each.part))
            else:
                batch.scans.append(each.scan)
            if count % _SCANS_PER_BATCH == 0:
                add_batch(target, batch, "")
                batch = Batch()
        add_batch(target, batch, "")
