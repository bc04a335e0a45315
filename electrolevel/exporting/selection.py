"""Picks an export by name, for the command, for downloads and for `open_site`."""

from collections.abc import Sequence

from electrolevel.config import Site
from electrolevel.errors import InputError, did_you_mean
from electrolevel.exporting import audit, slab_tables, tables
from electrolevel.exporting.columns import Export
from electrolevel.exporting.expected import expected
from electrolevel.exporting.wide import widened, widened_profiles
from electrolevel.results.groups import Group, channels_of
from electrolevel.results.queries import results_of
from electrolevel.spans import Span
from electrolevel.storage import Store

RESULT_TABLES = "rotations", "profiles", "model", "openings", "expected"
TABLES = "readings", *RESULT_TABLES, "conflicts", "amendments", "originals"


def export_of(
    what: str,
    store: Store,
    site: Site,
    span: Span,
    section: str | None,
    wide: bool,
    train_to_us: int | None = None,
    sensors: Sequence[str] = (),
) -> tuple[Export, list[str]]:
    """A table, and what its reader must be told. Call it inside a snapshot.

    With no `sensors` it has them all.
    """
    if what not in TABLES:
        raise InputError(f'there is no table "{what}".{did_you_mean(what, TABLES)}')
    if wide and what not in ("readings", "rotations", "profiles"):
        raise InputError("--wide: is for readings, rotations and profiles.")
    if train_to_us is not None and what != "expected":
        raise InputError("--train-to: is for `export expected`.")
    if sensors and what in ("openings", "amendments"):
        raise InputError(f"--sensor: is not for {what}, whose rows belong to no one sensor.")
    groups, zone = results_of(store, site, section), site.zone
    if what == "amendments":
        if section is not None:
            raise InputError("--section: is not for amendments, which may cover several.")
        return audit.amendments(store, zone, span), []
    chosen = list(dict.fromkeys(sensors)) or None
    _check_sensors(what, site, [each.group for each in groups], section, sensors)
    if what not in RESULT_TABLES:
        channels = channels_chosen(site, [each.group for each in groups], section, sensors)
        of = {"originals": audit.originals, "conflicts": tables.conflicts}.get(
            what, tables.readings
        )
        table = of(store, zone, span, None if channels is None else set(channels))
        if wide:
            table = widened(table, channels or list(site.device_of | store.scans.channels()))
        return table, []
    if chosen:
        groups = [each for each in groups if set(chosen) & set(each.group.instruments)]
    if what not in ("rotations", "expected"):
        groups = [each for each in groups if each.group.section]
    names = chosen or list(dict.fromkeys(s.name for each in groups for s in each.group.sensors))
    if what == "rotations":
        table = tables.rotations(groups, zone, span, chosen)
        table = widened(table, names, "rad") if wide else table
    elif what == "profiles":
        table = tables.profiles(groups, zone, span, chosen)
        table = widened_profiles(table, names, zone) if wide else table
    elif what == "model":
        table = slab_tables.model(groups, zone, span, chosen)
    elif what == "openings":
        table = slab_tables.openings(groups, zone, span)
    else:
        table = expected(groups, zone, span, train_to_us, chosen)
    return table, list(filter(None, (each.titled_notice() for each in groups)))


def channels_chosen(
    site: Site, groups: Sequence[Group], section: str | None, sensors: Sequence[str]
) -> list[str] | None:
    """The channels that these sensors or gauges have read, or else the section's; None for all."""
    if not sensors:
        return None if section is None else groups[0].channels
    known = {name: channels_of({name: gauge}) for name, gauge in site.gauges.items()}
    known |= {sensor.name: sensor.channels for group in groups for sensor in group.sensors}
    return list(dict.fromkeys(channel for name in sensors for channel in known[name]))


def _check_sensors(
    what: str, site: Site, groups: Sequence[Group], section: str | None, sensors: Sequence[str]
) -> None:
    """Refuse a name that could have no rows, since an empty table would look like no data."""
    if what in ("profiles", "model"):
        groups = [group for group in groups if group.section]
    possible = {sensor.name for group in groups for sensor in group.sensors}
    if what == "expected":
        possible |= {name for group in groups if group.subjects for name in group.instruments}
    elif what not in RESULT_TABLES and section is None:
        possible |= site.gauges.keys()
    for name in (name for name in sensors if name not in possible):
        if name not in site.sensors and name not in site.gauges:
            hint = did_you_mean(name, [*site.sensors, *site.gauges])
            raise InputError(f'--sensor: there is no sensor "{name}".{hint}')
        if section is not None:
            raise InputError(f'--sensor: "{name}" is not in section "{section}".')
        cause = "is in no section" if name in site.sensors else "is a gauge"
        raise InputError(f'--sensor: "{name}" {cause}, and has no rows in {what}.')
