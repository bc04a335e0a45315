"""Stores each version of the site file that was ever used."""

from collections.abc import Sequence
from dataclasses import dataclass

import sqlalchemy as sa

from electrolevel.storage.database import Database
from electrolevel.storage.tables import settings, sites
from electrolevel.text import hide_passwords
from electrolevel.times import now_us


@dataclass(frozen=True, slots=True)
class SettingsVersion:
    """A site file as it was, with its secrets unexpanded."""

    version: int
    first_used_us: int
    text: str


class SettingsStore:
    """The settings versions of one site, numbered from 1."""

    def __init__(self, database: Database, site_id: int) -> None:
        self._database = database
        self._site_id = site_id
        self._listing = sa.select(
            settings.c.version, settings.c.first_used_us, settings.c.text
        ).where(settings.c.site_id == site_id)

    def record(self, text: str, first_used_us: int | None = None) -> int:
        """The version number of this text, which is stored unless it is the newest already."""
        text = hide_passwords(text)
        newest = self.newest()
        if newest and newest.text == text:
            return newest.version
        with self._database.writing() as connection:
            site = sa.select(sites.c.id).where(sites.c.id == self._site_id)
            connection.execute(site.with_for_update(key_share=True))
            return self._append(connection, text, first_used_us or now_us())

    def adopt_in(self, connection: sa.Connection, versions: Sequence[SettingsVersion]) -> None:
        """Add those of another database's versions that are missing, and make its last the newest.

        The caller holds the lock on the site's row.
        """
        for each in versions:
            same = self._listing.filter_by(first_used_us=each.first_used_us, text=each.text)
            if each is versions[-1] or not connection.execute(same).first():
                self._append(connection, each.text, each.first_used_us)

    def newest(self) -> SettingsVersion | None:
        """The version that was recorded last."""
        with self._database.reading() as connection:
            return self._newest(connection)

    def all(self, after: int = 0) -> list[SettingsVersion]:
        """Every version, or those after one, oldest first."""
        with self._database.reading() as connection:
            later = self._listing.where(settings.c.version > after)
            rows = connection.execute(later.order_by(settings.c.version))
            return [SettingsVersion(*row) for row in rows]

    def _append(self, connection: sa.Connection, text: str, first_used_us: int) -> int:
        newest = self._newest(connection)
        if newest and newest.text == text:
            return newest.version
        version = newest.version + 1 if newest else 1
        connection.execute(
            settings.insert().values(
                site_id=self._site_id, version=version, first_used_us=first_used_us, text=text
            )
        )
        return version

    def _newest(self, connection: sa.Connection) -> SettingsVersion | None:
        row = connection.execute(self._listing.order_by(settings.c.version.desc()).limit(1)).first()
        return SettingsVersion(*row) if row else None
