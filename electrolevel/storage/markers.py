"""Applies the site file's no-value markers to readings that were stored before it had them."""

import hashlib
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping

import orjson

from electrolevel.config import Site
from electrolevel.storage import scan_rows
from electrolevel.storage.amendments import CHANNELS, Amendment, Kind
from electrolevel.storage.notes import MARKERS_APPLIED
from electrolevel.storage.store import Store
from electrolevel.storage.tables import originals, scans

_AUTHOR = "site file"
_ROWS_AT_A_TIME = 1000

_Markers = Mapping[str, Collection[float]]


def apply_markers(store: Store, site: Site) -> None:
    """Record an amendment for each marker that stored readings have, and undo any that has gone.

    The readings are searched only when the markers have changed, or after a restore.
    """
    wanted, digest = _wanted(site)
    if store.notes.get(MARKERS_APPLIED) == digest:
        return
    with store.lock("markers", wait=True):
        if entries := _changes(store, wanted):
            store.amendments.add(entries)
        store.notes.put(MARKERS_APPLIED, digest)


def markers_wait(store: Store, site: Site) -> bool:
    """Whether `apply_markers` would change any reading."""
    wanted, digest = _wanted(site)
    return store.notes.get(MARKERS_APPLIED) != digest and bool(_changes(store, wanted))


def _wanted(site: Site) -> tuple[_Markers, str]:
    """Each channel's markers, and a digest of them all."""
    wanted = {name: site.devices[device].markers(name) for name, device in site.device_of.items()}
    listed = sorted((name, sorted(markers)) for name, markers in wanted.items())
    return wanted, hashlib.sha256(orjson.dumps(listed)).hexdigest()[:16]


def _changes(store: Store, wanted: _Markers) -> list[Amendment]:
    holding, undoings = list[Amendment](), list[Amendment]()
    for each in (e for e in store.amendments.all([Kind.MARKER]) if not e.undone):
        if all(each.value in wanted.get(name, [each.value]) for name in each.details[CHANNELS]):
            holding.append(each)
        else:
            undoings.append(Amendment(Kind.UNDO, _AUTHOR, "no_value", target=each.token))
    return [*undoings, *_new_markers(store, wanted, holding)]


def _new_markers(store: Store, wanted: _Markers, holding: list[Amendment]) -> Iterator[Amendment]:
    spans: dict[float, tuple[int, int]] = {}
    channels: dict[float, set[str]] = defaultdict(set)
    for time_us, channel, value in _stored_markers(store, wanted):
        if not any(
            each.value == value
            and each.start_us <= time_us < each.stop_us
            and channel in each.details[CHANNELS]
            for each in holding
        ):
            first_us, last_us = spans.get(value, (time_us, time_us))
            spans[value] = min(first_us, time_us), max(last_us, time_us)
            channels[value].add(channel)
    for value, (first_us, last_us) in spans.items():
        names = sorted(channels[value])
        what = ", ".join(names), first_us, last_us + 1, value
        yield Amendment(Kind.MARKER, _AUTHOR, "no_value", *what, details={CHANNELS: names})


def _stored_markers(store: Store, wanted: _Markers) -> Iterator[tuple[int, str, float]]:
    every = set[float]().union(*wanted.values())
    with store.database.reading() as connection:
        layouts = store.scans.layouts.all(connection)
        for table in (scans, originals) if every else ():
            query = scan_rows.selection(table).where(
                table.c.site_id == store.site_id,
                table.c.origin != scan_rows.DERIVED,
                scan_rows.may_hold(table, every),
            )
            found = connection.execute(query.execution_options(yield_per=_ROWS_AT_A_TIME))
            for row in scan_rows.rows_of(found, layouts, table):
                for channel, value, _ in row.scan.entries():
                    if value is not None and value in wanted.get(channel, ()):
                        yield row.scan.time_us, channel, float(value)
