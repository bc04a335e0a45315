"""Opens the sites of a central database, each with the settings that its logger forwarded."""

from pathlib import Path

from electrolevel.config import SiteFile
from electrolevel.config.stored_site import parse_stored
from electrolevel.errors import InputError, did_you_mean
from electrolevel.storage import Store
from electrolevel.storage.store import open_database, site_names


class Fleet:
    """Opens sites by name. They share one pool of connections."""

    def __init__(self, url: str) -> None:
        path = url.removeprefix("sqlite:///")
        if path != url and not Path(path).is_file():
            raise InputError(f"{path}: there is no such database.")
        self._url = url
        self._database = open_database(url)
        self._opened: dict[str, tuple[SiteFile, Store]] = {}

    def names(self) -> list[str]:
        """Every site in the database."""
        return list(site_names(self._database))

    def only_site(self) -> str:
        """The name of the one site, where there is just one."""
        names = self.names()
        if len(names) != 1:
            raise InputError(
                f"{self._database.name}: holds {len(names)} sites. Name one with --site: "
                + ", ".join(names)
            )
        return names[0]

    def site(self, name: str) -> tuple[SiteFile, Store]:
        """A site with its newest settings."""
        known = self._opened.get(name)
        if known is None and name not in (names := self.names()):
            hint = did_you_mean(name, names)
            raise InputError(f'{self._database.name}: has no site "{name}".{hint}')
        store = known[1] if known else Store(self._database, name)
        newest = store.settings.newest()
        if newest is None:
            raise InputError(f'{self._database.name}: "{name}" has sent no settings yet.')
        if known is None or known[0].version != newest.version:
            title = f"{name}, settings version {newest.version}"
            site_file = parse_stored(newest.text, title, newest.version, self._url)
            known = self._opened[name] = site_file, store
        return known

    def close(self) -> None:
        """Close the connections."""
        self._database.close()
