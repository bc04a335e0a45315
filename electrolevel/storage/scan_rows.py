"""Reads and rewrites the rows that `scans` and `originals` have at some times.

An original is in exactly one of the two tables: in `scans` while it is in use just as it came, and
in `originals` otherwise. Where no original is in use unchanged, `scans` has a derived row.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import orjson
import sqlalchemy as sa

from electrolevel import spans
from electrolevel.scans import Scan
from electrolevel.storage import encoding
from electrolevel.storage.layouts import Layout
from electrolevel.storage.resolution import POLLED, OriginalKey, Originals
from electrolevel.storage.tables import originals, removals, scans

DERIVED = -1
"""The origin of a row of `scans` that was worked out from others."""

_TIMES_PER_QUERY, _MOST_REMOVALS = 500, 8
_SHARED = ("device_id", "time_us", "site_id", "arrival", "layout_id", "flags", "readings", "origin")


class Row(NamedTuple):
    """A stored scan, and whether its table is `scans`."""

    key: OriginalKey
    scan: Scan
    layout: Layout
    arrival: int
    in_use: bool


@dataclass(slots=True)
class Moment:
    """One time of one device, or of all the devices that share channels.

    Attributes:
        rows: What the two tables had when the transaction began.
        originals: The originals as they are to be.
    """

    rows: list[Row]
    originals: Originals


def selection(table: sa.Table) -> sa.Select[Any]:
    """The query for the columns that `rows_of` takes."""
    part = originals.c.part if table is originals else sa.literal_column("0")
    names = ("origin", "layout_id", "arrival", "time_us", "readings", "flags")
    return sa.select(part, *(table.c[name] for name in names))


def rows_of(found: Iterable[Any], layouts: Mapping[int, Layout], table: sa.Table) -> Iterator[Row]:
    """Decode the result of a `selection`."""
    for part, origin, layout_id, arrival, time_us, readings, flags in found:
        layout = layouts[layout_id]
        scan = encoding.decode(layout.device, time_us, layout.channels, readings, flags)
        yield Row(OriginalKey(origin, layout.device, part), scan, layout, arrival, table is scans)


def at_times(table: sa.Table) -> sa.ColumnElement[bool]:
    """Selects the rows of the `devices` and `times` that `execute_at` is given."""
    return sa.and_(
        table.c.device_id.in_(sa.bindparam("devices", expanding=True)),
        table.c.time_us.in_(sa.bindparam("times", expanding=True)),
    )


def may_hold(table: sa.Table, values: Iterable[float]) -> sa.ColumnElement[bool]:
    """Selects every row that has one of these values, and a few others, by its text alone."""
    pieces = set()
    for value in values:
        text = orjson.dumps(abs(value)).decode()
        whole, point, fraction = text.partition(".")
        # Markers mostly end alike, so their last digits make a few pieces do for all of them.
        pieces.add(text if "e" in text else whole[-3:] + point + fraction[0])
        # A driver may give a whole number, which is written without a point.
        pieces |= {whole[-3:] + end for end in ",]"} if fraction == "0" else set()
    return sa.or_(*(table.c.readings.contains(each) for each in sorted(pieces)))


def execute_at(
    connection: sa.Connection,
    statement: sa.Executable,
    device_ids: Collection[int],
    times_us: Iterable[int],
) -> list[Any]:
    """Run a statement for any number of times, and give any rows that it returns."""
    times, found = sorted(times_us) if device_ids else [], list[Any]()
    for at in range(0, len(times), _TIMES_PER_QUERY):
        some = {"devices": list(device_ids), "times": times[at : at + _TIMES_PER_QUERY]}
        result = connection.execute(statement, some)
        found += result.all() if result.returns_rows else ()
    return found


_AT_TIMES = {table: selection(table).where(at_times(table)) for table in (scans, originals)}


def load(
    connection: sa.Connection,
    layouts: Mapping[int, Layout],
    devices: Collection[str],
    times_us: Collection[int],
    tables: Sequence[sa.Table] = (scans, originals),
) -> list[Row]:
    """The rows of some devices at some times."""
    ids = {each.device_id for each in layouts.values() if each.device in devices}
    return [
        row
        for table in tables
        for row in rows_of(execute_at(connection, _AT_TIMES[table], ids, times_us), layouts, table)
    ]


def polled_scans(rows: Iterable[Row]) -> dict[tuple[str, int], Row]:
    """The rows that no amendment brought, by device and time, with older layouts first."""
    polled = sorted((row for row in rows if row.key.origin == POLLED), key=lambda r: r.layout.id)
    return {(row.key.device, row.scan.time_us): row for row in polled}


def _move(*conditions: sa.ColumnElement[bool]) -> sa.Insert:
    rows = sa.select(*(scans.c[name] for name in _SHARED), sa.literal_column("0"))
    return originals.insert().from_select([*_SHARED, "part"], rows.where(*conditions))


def set_aside(
    connection: sa.Connection, conditions: Sequence[sa.ColumnElement[bool]], arrival: int
) -> int:
    """Move rows from `scans` to `originals` without reading them, and give their number."""
    ends = sa.func.min(scans.c.time_us), sa.func.max(scans.c.time_us) + 1
    lost = sa.select(scans.c.device_id, sa.literal(arrival, sa.BigInteger), *ends)
    by_device = lost.where(*conditions).group_by(scans.c.device_id)
    connection.execute(removals.insert().from_select(list(removals.c), by_device))
    connection.execute(_move(*conditions))
    return connection.execute(scans.delete().where(*conditions)).rowcount


_DELETE = scans.delete().where(at_times(scans))
_MOVE = _move(at_times(scans))
_DELETE_ORIGINAL = originals.delete().where(
    *(column == sa.bindparam(f"of_{column.name}") for column in originals.primary_key)
)


class RowChanges:
    """Collects the differences between the stored rows and the wanted ones, and writes them."""

    def __init__(self, layout_of: Callable[[Scan], Layout], site_id: int, arrival: int) -> None:
        self._layout_of, self._site_id, self._arrival = layout_of, site_id, arrival
        self._moved: dict[int, list[int]] = defaultdict(list)
        self._deleted: dict[int, list[int]] = defaultdict(list)
        self._lost: dict[int, list[int]] = defaultdict(list)
        self._deleted_originals: list[Row] = []
        self._new: dict[sa.Table, list[dict[str, object]]] = {scans: [], originals: []}

    def place(self, moment: Moment, in_use: Mapping[str, Scan]) -> None:
        """Make these the scans in use at a moment, and keep every other original beside them."""
        if not moment.rows and len(moment.originals) == 1:
            ((key, scan),) = moment.originals.items()
            if not key.part and in_use.get(key.device) is scan:
                self._new[scans].append(self._row(scan, key.origin))
                return
        wanted: dict[str, OriginalKey] = {}
        others: Originals = {}
        for key, scan in moment.originals.items():
            same = in_use.get(key.device)
            if not key.part and key.device not in wanted and (scan is same or scan == same):
                wanted[key.device] = key
            else:
                others[key] = scan
        new = dict(in_use)
        for row in moment.rows:
            key, device_id = row.key, row.layout.device_id
            if stays_aside := others.get(key) is row.scan:
                del others[key]
            if not row.in_use:
                self._deleted_originals += [] if stays_aside else [row]
                continue
            after = in_use.get(key.device)
            if after == row.scan and wanted.get(key.device, key._replace(origin=DERIVED)) == key:
                del new[key.device]
                continue
            self._deleted[device_id].append(row.scan.time_us)
            # It keeps its arrival number, since a server that has it need not get it again.
            self._moved[device_id] += [row.scan.time_us] if stays_aside else []
            if after is None or not set(after.channels).issuperset(row.scan.channels):
                self._lost[device_id].append(row.scan.time_us)
        for device, scan in new.items():
            self._new[scans].append(
                self._row(scan, wanted[device].origin if device in wanted else DERIVED)
            )
        for key, scan in others.items():
            self._new[originals].append(self._row(scan, key.origin) | {"part": key.part})

    def write(self, connection: sa.Connection) -> bool:
        """Carry the changes out, and tell whether there were any."""
        keys = [
            {"of_device_id": row.layout.device_id, "of_time_us": row.scan.time_us}
            | {"of_origin": row.key.origin, "of_part": row.key.part}
            for row in self._deleted_originals
        ]
        if keys:
            connection.execute(_DELETE_ORIGINAL, keys)
        for statement, by_device in ((_MOVE, self._moved), (_DELETE, self._deleted)):
            for device_id, times_us in by_device.items():
                execute_at(connection, statement, [device_id], times_us)
        for table, rows in self._new.items():
            if rows:
                connection.execute(table.insert(), rows)
        for device_id, times_us in self._lost.items():
            few = len(times_us) <= _MOST_REMOVALS
            lost = (
                [(at, at + 1) for at in times_us] if few else [(min(times_us), max(times_us) + 1)]
            )
            of = {"device_id": device_id, "arrival": self._arrival}
            rows = [of | {"start_us": start, "stop_us": stop} for start, stop in spans.union(lost)]
            connection.execute(removals.insert(), rows)
        return bool(keys or self._deleted or any(self._new.values()))

    def _row(self, scan: Scan, origin: int) -> dict[str, object]:
        layout = self._layout_of(scan)
        readings, flags = encoding.encode(scan)
        return {
            "device_id": layout.device_id,
            "time_us": scan.time_us,
            "site_id": self._site_id,
            "arrival": self._arrival,
            "layout_id": layout.id,
            "flags": flags,
            "readings": readings,
            "origin": origin,
        }
