"""Stores scans without ever changing a value that results use.

A channel has one reading at a given time, whichever device supplies it. Earlier releases let each
device store its own. Such duplicates move to `conflicts` when their time is written again.

Each transaction that stores something takes the site's next "arrival" number. Readers use these
numbers to find what is new.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

import sqlalchemy as sa

from electrolevel.scans import Flag, Scan
from electrolevel.storage import encoding
from electrolevel.storage.database import insert_new
from electrolevel.storage.layouts import Layout, Layouts
from electrolevel.storage.readings import State
from electrolevel.storage.tables import conflicts, scans, sites

_KEYS_PER_QUERY = 500
_DUPLICATE = "stored by two devices"
_Key = tuple[str, int]
_Entry = tuple[str, float | None, Flag | None]


class Outcome(StrEnum):
    """What happened to a scan that was passed in to be stored."""

    STORED = "stored"
    FILLED = "filled"
    """A scan was there, and this one gave it channels or values that it lacked."""
    PRESENT = "present"
    CONFLICT = "conflict"
    """A value differs from the stored one. It is kept in `conflicts`; gaps are still filled."""


@dataclass(frozen=True, slots=True)
class Conflict:
    """A second value for a channel and time."""

    device: str
    time_us: int
    channel: str
    value: float
    stored_value: float
    source: str


@dataclass(frozen=True, slots=True)
class WriteResult:
    """The outcome of each scan, in the order given, and the values that conflicted."""

    outcomes: tuple[Outcome, ...]
    conflicts: tuple[Conflict, ...]


class _Row(NamedTuple):
    layout_id: int
    arrival: int
    scan: Scan


class ScanWriter:
    """Writes scans within one transaction, holding the lock on the site's row.

    Attributes:
        arrival: The site's arrival number, counting what this transaction has stored.
        contradicted: The arrival numbers of the stored scans that new conflicts differ from.
    """

    def __init__(self, connection: sa.Connection, site_id: int, layouts: Layouts) -> None:
        self._connection = connection
        self._site_id = site_id
        self._layouts = layouts
        locked = sa.select(sites.c.arrival).where(sites.c.id == site_id)
        self.arrival: int = connection.execute(locked.with_for_update(key_share=True)).scalar_one()
        self.contradicted: set[int] = set()
        self._arrival = self.arrival + 1
        self._by_id = layouts.all(connection)
        self._by_names = {(each.device, each.channels): each for each in self._by_id.values()}

    def add(
        self,
        incoming: Sequence[Scan],
        source: str,
        known: Sequence[Conflict] = (),
        overruled: Sequence[Conflict] = (),
    ) -> WriteResult:
        """Store new scans, fill gaps in stored ones, and record differing values as conflicts.

        Args:
            incoming: The scans to store.
            source: Where they come from, to label their conflicts.
            known: Conflicts that the sender has already recorded.
            overruled: Duplicates that the sender does not use. They become conflicts even if they
                are in use here, so `incoming` must have the readings that replace them.
        """
        sharing = _sharing_devices(self._by_id, incoming)
        rows = _stored(self._connection, self._by_id, incoming, sharing)
        changed, duplicates = _resolve_duplicates(rows, sharing, overruled)
        current = {key: row.scan for key, row in rows.items()} | changed
        outcomes: list[Outcome] = []
        found: list[Conflict] = []
        contradicted: set[int] = set()
        for scan in incoming:
            parts = _by_holder(scan, sharing, current) if scan.device in sharing else (scan,)
            outcome, conflicts_before = Outcome.PRESENT, len(found)
            for part in parts:
                key = (part.device, part.time_us)
                before = current.get(key)
                if before is None:
                    current[key] = changed[key] = part
                    outcome = Outcome.STORED if len(parts) == 1 else Outcome.FILLED
                    continue
                after, differing = _merge(before, part, scan.device, source)
                if after is not before:
                    current[key] = changed[key] = after
                    outcome = Outcome.FILLED
                found += differing
                if differing and key in rows:
                    contradicted.add(rows[key].arrival)
            outcomes.append(Outcome.CONFLICT if len(found) > conflicts_before else outcome)
        self._write(changed, rows)
        any_set_aside = self._keep_conflicts([*known, *overruled, *duplicates])
        if self._keep_conflicts(found):
            any_set_aside, self.contradicted = True, contradicted
        if any_set_aside or changed:
            self.arrival = self._arrival
            self._connection.execute(
                sites.update().where(sites.c.id == self._site_id).values(arrival=self._arrival)
            )
        return WriteResult(tuple(outcomes), tuple(found))

    def _keep_conflicts(self, found: Sequence[Conflict]) -> bool:
        """Record conflicts on stored scans, and tell whether any was new."""
        if not found:
            return False
        device_ids = {layout.device: layout.device_id for layout in self._by_names.values()}
        # A forwarded conflict may come before its scan, if that has been filled since.
        for each in found:
            if each.device not in device_ids:
                placeholder = Scan(each.device, each.time_us, (each.channel,), (each.value,))
                device_ids[each.device] = self._layout(placeholder).device_id
        rows = [
            {
                "device_id": device_ids[each.device],
                "time_us": each.time_us,
                "channel": each.channel,
                "value": each.value,
                "stored_value": each.stored_value,
                "source": each.source.encode(errors="replace").decode(),
                "arrival": self._arrival,
            }
            for each in found
        ]
        statement = insert_new(self._connection, conflicts).execution_options(
            preserve_rowcount=True
        )
        return self._connection.execute(statement, rows).rowcount != 0

    def _write(self, changed: dict[_Key, Scan], stored: Mapping[_Key, _Row]) -> None:
        new = self._rows(scan for key, scan in changed.items() if key not in stored)
        rewritten = {key: scan for key, scan in changed.items() if key in stored}
        filled = self._rows(scan for scan in rewritten.values() if scan.channels)
        emptied = [
            {"of": self._by_id[stored[key].layout_id].device_id, "at": scan.time_us}
            for key, scan in rewritten.items()
            if not scan.channels
        ]
        if emptied:
            self._connection.execute(_DELETE, emptied)
        if new:
            self._connection.execute(_INSERT, new)
        if filled:
            rows = [row | {"of": row["device_id"], "at": row["time_us"]} for row in filled]
            self._connection.execute(_FILL, rows)

    def _rows(self, changed: Iterable[Scan]) -> list[dict[str, object]]:
        rows: list[dict[str, object]] = []
        for scan in changed:
            layout = self._layout(scan)
            readings, flags = encoding.encode(scan)
            rows.append(
                {
                    "device_id": layout.device_id,
                    "time_us": scan.time_us,
                    "site_id": self._site_id,
                    "arrival": self._arrival,
                    "layout_id": layout.id,
                    "flags": flags,
                    "readings": readings,
                }
            )
        return rows

    def _layout(self, scan: Scan) -> Layout:
        key = (scan.device, scan.channels)
        layout = self._by_names.get(key)
        if layout is None:
            layout = self._by_names[key] = self._layouts.add(self._connection, *key)
        return layout


_STORED = sa.select(
    scans.c.layout_id, scans.c.arrival, scans.c.time_us, scans.c.readings, scans.c.flags
).where(
    scans.c.device_id.in_(sa.bindparam("devices", expanding=True)),
    scans.c.time_us.in_(sa.bindparam("times", expanding=True)),
)
_ONE_SCAN = (scans.c.device_id == sa.bindparam("of"), scans.c.time_us == sa.bindparam("at"))
_INSERT = scans.insert()
_FILL = scans.update().where(*_ONE_SCAN)
_DELETE = scans.delete().where(*_ONE_SCAN)


def without_duplicates(
    connection: sa.Connection, layouts: Mapping[int, Layout], stored: Sequence[Scan]
) -> tuple[list[Scan], list[Conflict]]:
    """Remove the duplicate readings for which results use another device's value. Writes nothing.

    Also returns, as conflicts, the removed values that differ from the one in use. The scans with
    the values in use are then included.
    """
    sharing = _sharing_devices(layouts, ())
    shared = [scan for scan in stored if scan.device in sharing]
    rows = _stored(connection, layouts, shared, sharing)
    trimmed, set_aside = _resolve_duplicates(rows, sharing)
    disputed = {each.time_us for each in set_aside}
    by_key = {(scan.device, scan.time_us): scan for scan in stored}
    by_key |= {key: row.scan for key, row in rows.items() if key[1] in disputed}
    kept = (trimmed.get(key, scan) for key, scan in by_key.items())
    return [scan for scan in kept if scan.channels], set_aside


def _sharing_devices(layouts: Mapping[int, Layout], incoming: Sequence[Scan]) -> set[str]:
    """The devices that have ever had a channel in common with another."""
    lists = {(each.device, each.channels) for each in layouts.values()}
    lists |= {(scan.device, scan.channels) for scan in incoming}
    first_device: dict[str, str] = {}
    sharing: set[str] = set()
    for device, channels in lists:
        for channel in channels:
            if first_device.setdefault(channel, device) != device:
                sharing |= {device, first_device[channel]}
    return sharing


def _stored(
    connection: sa.Connection,
    layouts: Mapping[int, Layout],
    incoming: Sequence[Scan],
    sharing: set[str],
) -> dict[_Key, _Row]:
    """The stored rows, at the incoming times, of every device that may hold one of the channels."""
    names = {scan.device for scan in incoming}
    if names & sharing:
        names |= sharing
    device_ids = {each.device_id for each in layouts.values() if each.device in names}
    times = sorted({scan.time_us for scan in incoming}) if device_ids else []
    stored: dict[_Key, _Row] = {}
    for at in range(0, len(times), _KEYS_PER_QUERY):
        rows = connection.execute(
            _STORED, {"devices": list(device_ids), "times": times[at : at + _KEYS_PER_QUERY]}
        )
        for layout_id, arrival, time_us, readings, flags in rows:
            layout = layouts[layout_id]
            scan = encoding.decode(layout.device, time_us, layout.channels, readings, flags)
            stored[layout.device, time_us] = _Row(layout_id, arrival, scan)
    return stored


def _resolve_duplicates(
    rows: Mapping[_Key, _Row], sharing: Collection[str], overruled: Sequence[Conflict] = ()
) -> tuple[dict[_Key, Scan], list[Conflict]]:
    """What is left of each scan that has duplicate readings, and the values that it loses."""
    by_time: dict[int, list[Scan]] = defaultdict(list)
    shared = (row for row in rows.values() if row.scan.device in sharing)
    for row in sorted(shared, key=lambda row: row.layout_id):
        by_time[row.scan.time_us].append(row.scan)
    trimmed: dict[_Key, Scan] = {}
    set_aside: list[Conflict] = []
    unused = {(each.time_us, each.device, each.channel, each.value) for each in overruled}
    for time_us, together in by_time.items():
        if len(together) == 1 and not unused:
            continue
        # As in `readings.tabulate`, the best quality wins, and then the oldest layout.
        entries = [(scan.device, *entry) for scan in together for entry in scan.entries()]
        entries.sort(key=lambda entry: State[entry[3].quality.name] if entry[3] else State.GOOD)
        in_use: dict[str, tuple[str, float | None]] = {}
        for device, channel, value, _ in entries:
            if (time_us, device, channel, value) in unused:
                continue
            _, kept = in_use.setdefault(channel, (device, value))
            if value is not None and kept is not None and value != kept:
                set_aside.append(Conflict(device, time_us, channel, value, kept, _DUPLICATE))
        for scan in together:
            used = [
                entry for entry in scan.entries() if in_use.get(entry[0]) == (scan.device, entry[1])
            ]
            if len(used) < len(scan.channels):
                trimmed[scan.device, time_us] = _scan_of(scan.device, time_us, used)
    return trimmed, set_aside


def _by_holder(scan: Scan, sharing: Collection[str], stored: Mapping[_Key, Scan]) -> Sequence[Scan]:
    """Split a scan, so that each reading goes to the device that has its channel at that time."""
    others = (stored.get((device, scan.time_us)) for device in sharing if device != scan.device)
    holders = {channel: other.device for other in others if other for channel in other.channels}
    if holders.keys().isdisjoint(scan.channels):
        return (scan,)
    parts: dict[str, list[_Entry]] = defaultdict(list)
    for entry in scan.entries():
        parts[holders.get(entry[0], scan.device)].append(entry)
    return [_scan_of(device, scan.time_us, entries) for device, entries in parts.items()]


def _scan_of(device: str, time_us: int, entries: Sequence[_Entry]) -> Scan:
    channels, values, flags = zip(*entries, strict=True) if entries else ((), (), ())
    return Scan(device, time_us, channels, values, flags)


def _merge(stored: Scan, incoming: Scan, device: str, source: str) -> tuple[Scan, list[Conflict]]:
    if stored.channels == incoming.channels and stored.values == incoming.values:
        return stored, []
    entries = {channel: (value, flag) for channel, value, flag in stored.entries()}
    differing = []
    filled = False
    for channel, value, flag in incoming.entries():
        kept = entries[channel][0] if channel in entries else None
        if channel not in entries or (kept is None and value is not None):
            entries[channel] = (value, flag)
            filled = True
        elif kept is not None and value is not None and value != kept:
            differing.append(Conflict(device, stored.time_us, channel, value, kept, source))
    if not filled:
        return stored, differing
    values, flags = zip(*entries.values(), strict=True)
    return Scan(stored.device, stored.time_us, tuple(entries), values, flags), differing
