"""Compares a site file with its database, to warn of edits that cut a site off from its history."""

from collections.abc import Iterator
from contextlib import closing

from electrolevel.config import Site
from electrolevel.config.document import parse_document
from electrolevel.config.fields import Place, parse_zone
from electrolevel.storage import schema
from electrolevel.storage.database import Database
from electrolevel.storage.notes import RENAMED_FROM
from electrolevel.storage.site_store import former_name
from electrolevel.storage.store import Store, site_names

_Advice = Iterator[tuple[Place, str]]


def breaks_with_history(site: Site) -> _Advice:
    """A place and a warning for each such edit. The database is only read, if there is one."""
    if site.database_file and not site.database_file.exists():
        return
    with closing(Database(site.database)) as database, database.reading() as connection:
        if schema.revision_of(connection) is None:
            return
        store = Store(database, site.id) if site.id in site_names(database) else None
        if store is None or store.scans.extent() is None:
            old = store.notes.get(RENAMED_FROM) if store else None
            if old := old or former_name(database, site):
                yield (
                    ("site", "name"),
                    f'the readings are stored under "{old}", so "{site.id}" starts from zero. '
                    f'If it is the same dam, add id: "{old}" here.',
                )
            return
        yield from _renamed_channels(store, site)
        yield from _changed_zone(store, site)


def _renamed_channels(store: Store, site: Site) -> _Advice:
    stored = store.scans.channels()
    read = {channel for name in site.sensors for channel in site.channels_of(name)}
    orphans = [channel for channel in stored if channel not in site.device_of.keys() | read]
    for name in site.sensors if orphans else ():
        if (channel := site.channels_of(name)[0]) not in stored:
            listed = ", ".join(f'"{each}"' for each in orphans[:5])
            yield (
                ("sensors", name),
                f'its channel "{channel}" has no readings, and those of {listed} are no longer '
                "used. If it was renamed, it has lost its history and its zero: give the "
                'channel its old name again, and put that in the sensor\'s "channel".',
            )


def _changed_zone(store: Store, site: Site) -> _Advice:
    newest = store.settings.newest()
    if newest is None:
        return
    before = parse_document(newest.text, "", expand=False).data["site"].get("timezone") or "UTC"
    if "${" not in str(before) and str(parse_zone(before)) != str(site.zone):
        yield (
            ("site", "timezone"),
            f"it was {before}. Every time without an offset now means another moment: in "
            '"baseline", "changes" and "excluded", and in imported files. Add their offsets.',
        )
