"""Merges scans of one time without ever changing a value: gaps are filled, and the first stays.

A channel has one reading at a given time, whichever device supplies it. Earlier releases let each
device store its own. Such duplicates become conflicts when their time is written again.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum

from electrolevel.scans import Flag, Scan
from electrolevel.storage.layouts import Layout
from electrolevel.storage.readings import State

ScanKey = tuple[str, int]
"""A device and a time."""
Entry = tuple[str, float | None, Flag | None]
"""A channel with its value and flag."""

_DUPLICATE = "stored by two devices"


class Outcome(StrEnum):
    """What happened to a scan that was passed in to be stored."""

    STORED = "stored"
    FILLED = "filled"
    """A scan was there, and this one gave it channels or values that it lacked."""
    PRESENT = "present"
    CONFLICT = "conflict"
    """A value differs from the stored one. It is kept in `conflicts`; gaps are still filled."""
    REPLACED = "replaced"
    """Its values have superseded stored ones."""
    OVERRULED = "overruled"
    """It is kept, but an earlier correction holds for one of its values."""
    REFUSED = "refused"
    """Too many others from its file have the same time."""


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


@dataclass(slots=True)
class Merged:
    """What came of merging scans into the polled ones.

    Attributes:
        changed: The scans that are new or different. One that is left with no channel is to go.
        duplicates: Values that a second device had, and that have now been set aside.
        contradicted: The scans that the conflicts differ from.
    """

    changed: dict[ScanKey, Scan]
    duplicates: list[Conflict]
    outcomes: list[Outcome] = field(default_factory=list)
    conflicts: list[Conflict] = field(default_factory=list)
    contradicted: set[ScanKey] = field(default_factory=set)


def merge_all(
    stored: Mapping[ScanKey, Scan],
    incoming: Sequence[Scan],
    sharing: Collection[str],
    source: str,
    overruled: Sequence[Conflict] = (),
) -> Merged:
    """Add new scans, fill gaps in stored ones, and set differing values aside.

    Args:
        stored: The scans at the same times, with older layouts first.
        incoming: The scans to add.
        sharing: The devices that have a channel in common with another.
        source: Where the scans come from, to label their conflicts.
        overruled: Duplicates that the sender does not use. They are dropped even if they are in
            use here, so `incoming` must have the readings that replace them.
    """
    merged = Merged(*resolve_duplicates(stored, sharing, overruled))
    current = {**stored, **merged.changed}
    for scan in incoming:
        parts = _by_holder(scan, sharing, current) if scan.device in sharing else (scan,)
        outcome, conflicts_before = Outcome.PRESENT, len(merged.conflicts)
        for part in parts:
            key = (part.device, part.time_us)
            before = current.get(key)
            if before is None:
                current[key] = merged.changed[key] = part
                outcome = Outcome.STORED if len(parts) == 1 else Outcome.FILLED
                continue
            after, differing = merge(before, part, scan.device, source)
            if after is not before:
                current[key] = merged.changed[key] = after
                outcome = Outcome.FILLED
            if differing:
                merged.conflicts += differing
                merged.contradicted.add(key)
        conflicted = len(merged.conflicts) > conflicts_before
        merged.outcomes.append(Outcome.CONFLICT if conflicted else outcome)
    return merged


def sharing_devices(layouts: Mapping[int, Layout], incoming: Sequence[Scan] = ()) -> set[str]:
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


def resolve_duplicates(
    stored: Mapping[ScanKey, Scan], sharing: Collection[str], overruled: Sequence[Conflict] = ()
) -> tuple[dict[ScanKey, Scan], list[Conflict]]:
    """What is left of each scan that has duplicate readings, and the values that it loses."""
    by_time: dict[int, list[Scan]] = defaultdict(list)
    for scan in stored.values() if sharing else ():
        if scan.device in sharing:
            by_time[scan.time_us].append(scan)
    trimmed: dict[ScanKey, Scan] = {}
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
                trimmed[scan.device, time_us] = scan_of(scan.device, time_us, used)
    return trimmed, set_aside


def _by_holder(
    scan: Scan, sharing: Collection[str], stored: Mapping[ScanKey, Scan]
) -> Sequence[Scan]:
    """Split a scan, so that each reading goes to the device that has its channel at that time."""
    others = (stored.get((device, scan.time_us)) for device in sharing if device != scan.device)
    holders = {channel: other.device for other in others if other for channel in other.channels}
    if holders.keys().isdisjoint(scan.channels):
        return (scan,)
    parts: dict[str, list[Entry]] = defaultdict(list)
    for entry in scan.entries():
        parts[holders.get(entry[0], scan.device)].append(entry)
    return [scan_of(device, scan.time_us, entries) for device, entries in parts.items()]


def scan_of(device: str, time_us: int, entries: Sequence[Entry]) -> Scan:
    """The scan that has these readings."""
    channels, values, flags = zip(*entries, strict=True) if entries else ((), (), ())
    return Scan(device, time_us, channels, values, flags if any(flags) else ())


def merge(stored: Scan, incoming: Scan, device: str, source: str) -> tuple[Scan, list[Conflict]]:
    """The stored scan with its gaps filled (itself, if none was), and the values that differ."""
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
    flags = flags if any(flags) else ()
    return Scan(stored.device, stored.time_us, tuple(entries), values, flags), differing
