"""The sites that a server shows: one site file's, reloaded when edited, or a central database's."""

import logging
from collections.abc import Callable
from contextlib import suppress
from typing import Protocol

from electrolevel.config import SiteFile, load_site
from electrolevel.config.document import read_text
from electrolevel.errors import InputError, StorageError
from electrolevel.storage import Store
from electrolevel.storage.fleet import Fleet

_log = logging.getLogger(__name__)


class Sites(Protocol):
    """Sites by the names that their rows are stored under."""

    def names(self) -> list[str]:
        """Every site."""

    def open(self, name: str) -> tuple[SiteFile, Store]:
        """One of them, with its settings as they are now. Raises StorageError."""


class OneSite:
    """The site of a site file."""

    def __init__(self, site_file: Callable[[], SiteFile], store: Callable[[], Store]) -> None:
        self._site_file, self._store = site_file, store

    def names(self) -> list[str]:
        return [self._site_file().site.id]

    def open(self, name: str) -> tuple[SiteFile, Store]:
        return self._site_file(), self._store()


class FleetSites:
    """Every site of a database, or only one."""

    def __init__(self, fleet: Fleet, only: str | None = None) -> None:
        self._fleet, self._only = fleet, only
        if only is not None:
            fleet.site(only)

    def names(self) -> list[str]:
        return self._fleet.names() if self._only is None else [self._only]

    def open(self, name: str) -> tuple[SiteFile, Store]:
        try:
            return self._fleet.site(name)
        except InputError as error:
            # Reported as a server error, since the message names the database.
            raise StorageError(str(error)) from None


def reloading(site_file: SiteFile) -> Callable[[], SiteFile]:
    """Gives the site file as it is on disk, or else the last sound one for the same database."""
    current, seen = site_file, site_file.text

    def newest() -> SiteFile:
        nonlocal current, seen
        text = seen
        with suppress(InputError):
            text = read_text(current.path)
        if text != seen:
            seen = text
            try:
                edited = load_site(current.path)
                if (edited.site.database, edited.site.id) != (
                    current.site.database,
                    current.site.id,
                ):
                    raise InputError("a new database or site needs a restart.")
                current = edited
            except InputError as error:
                _log.warning("the last good settings stay in use: %s", error)
        return current

    return newest
