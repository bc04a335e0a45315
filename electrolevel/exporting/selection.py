"""Picks an export by name, for the command and for downloads."""

from electrolevel.config import Site
from electrolevel.errors import InputError
from electrolevel.exporting import audit, slab_tables, tables
from electrolevel.exporting.expected import expected
from electrolevel.exporting.tables import Export
from electrolevel.results.queries import results_of
from electrolevel.spans import Span
from electrolevel.storage import Store

_OF_SECTIONS = {
    "profiles": tables.profiles,
    "model": slab_tables.model,
    "openings": slab_tables.openings,
}


def export_of(
    what: str,
    store: Store,
    site: Site,
    span: Span,
    section: str | None,
    wide: bool,
    train_to_us: int | None = None,
) -> tuple[Export, list[str]]:
    """A table, and what its reader must be told. Call it inside a snapshot."""
    if wide and what not in ("readings", "rotations"):
        raise InputError("--wide: is for readings and rotations.")
    if train_to_us is not None and what != "expected":
        raise InputError("--train-to: is for `export expected`.")
    groups = results_of(store, site, section)
    channels = None if section is None else groups[0].group.channels
    if what == "amendments":
        if section is not None:
            raise InputError("--section: is not for amendments, which may cover several.")
        return audit.amendments(store, site.zone, span), []
    if what == "originals":
        return audit.originals(store, site.zone, span, channels and set(channels)), []
    if what == "conflicts":
        return tables.conflicts(store, site.zone, span, channels and set(channels)), []
    if what == "readings":
        table = tables.readings(store, site.zone, span, channels and set(channels))
        names = channels or list(site.device_of | store.scans.channels())
        return tables.widened(table, names) if wide else table, []
    if what == "rotations":
        table = tables.rotations(groups, site.zone, span)
        sensors = dict.fromkeys(sensor.name for each in groups for sensor in each.group.sensors)
        table = tables.widened(table, list(sensors)) if wide else table
    elif what == "expected":
        table = expected(groups, site.zone, span, train_to_us)
    else:
        groups = [each for each in groups if each.group.section]
        table = _OF_SECTIONS[what](groups, site.zone, span)
    return table, list(filter(None, (each.titled_notice() for each in groups)))
