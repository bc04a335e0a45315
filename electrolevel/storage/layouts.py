"""Stores layouts. A layout is the list of channels that the values of a scan belong to."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import groupby

import orjson
import sqlalchemy as sa

from electrolevel.storage.database import asked_once
from electrolevel.storage.tables import channels, devices, layouts


@dataclass(frozen=True, slots=True)
class Layout:
    """What each position in a scan's array means."""

    id: int
    device_id: int
    device: str
    channels: tuple[str, ...]


class Layouts:
    """A site's layouts. They never change once committed, so they are kept in memory."""

    def __init__(self, site_id: int) -> None:
        self._site_id = site_id
        self._cached: tuple[set[object], dict[int, Layout]] = set(), {}
        self._listing = (
            sa.select(layouts.c.id, devices.c.id, devices.c.name, layouts.c.digest)
            .select_from(layouts.join(devices))
            .where(devices.c.site_id == site_id)
        )

    def all(self, connection: sa.Connection) -> dict[int, Layout]:
        """Every layout by id. Call it before adding one, since a rollback would spoil the cache."""
        # Compare whole rows, because a database restored from an older copy reuses ids.
        rows = asked_once(connection, self, lambda: connection.execute(self._listing).all())
        listed, known = self._cached
        if not listed.issuperset(rows):
            known = {layout.id: layout for layout in self._load(connection)}
            self._cached = set(rows), known
        return {row[0]: known[row[0]] for row in rows}

    def _load(self, connection: sa.Connection) -> Iterable[Layout]:
        rows = connection.execute(
            sa.select(layouts.c.id, devices.c.id, devices.c.name, channels.c.name)
            .select_from(layouts.join(devices).join(channels))
            .where(devices.c.site_id == self._site_id)
            .order_by(layouts.c.id, channels.c.position)
        )
        for (layout, device_id, device), group in groupby(rows, lambda row: tuple(row[:3])):
            yield Layout(layout, device_id, device, tuple(row[3] for row in group))

    def add(self, connection: sa.Connection, device: str, names: tuple[str, ...]) -> Layout:
        """Store a new layout. The caller holds the lock on the site's row."""
        if not names or len(set(names)) != len(names):
            raise ValueError(f"a scan of {device} needs channels, each named once")
        owner = {"site_id": self._site_id, "name": device}
        device_id = connection.scalar(sa.select(devices.c.id).filter_by(**owner))
        if device_id is None:
            device_id = insert_for_id(connection, devices, **owner)
        digest = hashlib.sha256(orjson.dumps(names)).hexdigest()
        layout_id = insert_for_id(connection, layouts, device_id=device_id, digest=digest)
        connection.execute(
            channels.insert(),
            [{"layout_id": layout_id, "position": at, "name": n} for at, n in enumerate(names)],
        )
        return Layout(layout_id, device_id, device, names)


def insert_for_id(connection: sa.Connection, table: sa.Table, **values: object) -> int:
    """Insert one row, and give its new id."""
    key = connection.execute(table.insert().values(values)).inserted_primary_key
    assert key is not None
    return int(key[0])
