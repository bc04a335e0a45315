"""`open_site`, which gives a site's export tables as numpy arrays or pandas DataFrames."""

from __future__ import annotations

import os
import re
import tempfile
import warnings
import weakref
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from datetime import date, tzinfo
from pathlib import Path
from shutil import rmtree
from typing import TYPE_CHECKING, Self, TypedDict, Unpack

import numpy as np

from electrolevel import times
from electrolevel.config import SiteFile, load_site
from electrolevel.config.databases import database_url
from electrolevel.config.stored_site import parse_stored
from electrolevel.errors import InputError, ResultsWarning, did_you_mean
from electrolevel.exporting.arrays import arrays_of
from electrolevel.exporting.columns import TEXT, TIME, Arrays
from electrolevel.exporting.selection import RESULT_TABLES, TABLES, export_of
from electrolevel.storage import Store, open_store
from electrolevel.storage.database import Database
from electrolevel.storage.markers import markers_wait
from electrolevel.storage.read_only import (
    ChangedWhileRead,
    file_state,
    is_of_this_release,
    is_sqlite_file,
    reading_only,
    upgraded_copy,
)
from electrolevel.storage.store import site_names

if TYPE_CHECKING:
    import pandas as pd

Time = str | date | np.datetime64

_OPTION = re.compile(r"--(wide|sensor|section|train-to)\b")
_MARKERS_WAIT = (
    "the site file's no_value markers are not yet applied to the stored readings. "
    "Run `electrolevel process`."
)


class Selection(TypedDict, total=False):
    """The options of `electrolevel export`, with `start` and `end` for `--from` and `--to`."""

    start: Time | None
    end: Time | None
    section: str | None
    sensor: str | Iterable[str] | None
    wide: bool
    train_to: Time | None


def open_site(path_or_url: str | os.PathLike[str], site: str | None = None) -> SiteReader:
    """Open a site in order to read its tables. Nothing is ever written to its database.

    Args:
        path_or_url: A site file, a SQLite database or backup, or a PostgreSQL URL.
        site: The site's name in the database, if that holds several.

    Raises:
        InputError: There is no such file or site.
        StorageError: The database cannot be reached or read.
    """
    source = os.fspath(path_or_url)
    if "://" in source:
        try:
            return SiteReader(database_url(source, Path.cwd()), site)
        except ValueError as error:
            raise InputError(f"a database's address {error}") from None
    path = Path(source).expanduser().absolute()
    try:
        is_database = is_sqlite_file(path)
    except OSError as error:
        raise InputError(f"{source}: {error.strerror}. Name a site file or a database.") from None
    if is_database:
        return SiteReader(f"sqlite:///{path}", site)
    settings = load_site(path).site
    if site not in (None, settings.id):
        raise InputError(f'{source}: is the site file of "{settings.id}", not of "{site}".')
    return SiteReader(settings.database, settings.id, path)


class SiteReader:
    """One site's tables. Each call reads one state of the database, and holds nothing open.

    Attributes:
        name: The site's name in the database.
        zone: Its time zone.
        sections: The names of each section's sensors, from the plinth up.
        sensors: The names of all its sensors.
        tables: The names of the tables.
    """

    tables = TABLES

    def __init__(self, url: str, name: str | None, site_path: Path | None = None) -> None:
        self._url, self._site_path = url, site_path
        self._copy: _PrivateCopy | None = None
        with reading_only(url) as database:
            self.name = _chosen_site(database, name)
        with self._opened(with_results=False) as (site_file, _):
            site = site_file.site
        self.zone: tzinfo = site.zone
        self.sensors = list(site.sensors)
        self.sections = {
            name: sorted(section.sensors, key=section.sensors.__getitem__)
            for name, section in site.sections.items()
        }

    def arrays(self, table: str, **selection: Unpack[Selection]) -> Arrays:
        """A table of `electrolevel export`, as an array for each column.

        Times are `datetime64[us]` in UTC. A missing number is NaN, and a missing text is None.
        What the command would print about the results is given as a ResultsWarning.
        """
        return self._read(table, selection)[0]

    def frame(self, table: str, **selection: Unpack[Selection]) -> pd.DataFrame:
        """The same as `arrays`, as a DataFrame whose times are in the site's zone."""
        try:
            import pandas as pd
        except ImportError as error:
            raise ImportError(
                "frame() needs pandas. Run `pip install pandas`, or use arrays().", name="pandas"
            ) from error
        arrays, zone = self._read(table, selection)
        # pandas has a type for text from version 3 on. Before that, this gives `object`.
        text = pd.Series([""]).dtype
        columns = {}
        for name in list(arrays):
            values = arrays.pop(name)
            column = pd.Series(values, dtype=text if values.dtype == TEXT else None, copy=False)
            is_time = values.dtype == TIME
            columns[name] = column.dt.tz_localize("UTC").dt.tz_convert(zone) if is_time else column
        return pd.DataFrame(columns, copy=False)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._copy = None

    def __repr__(self) -> str:
        return f"<SiteReader of {self.name!r}>"

    def _read(self, table: str, selection: Selection) -> tuple[Arrays, tzinfo]:
        if not isinstance(selection.get("section") or "", str):
            raise InputError("section: takes one name. Leave it out to get every section.")
        for key in selection.keys() - (known := Selection.__annotations__.keys()):
            raise TypeError(f'there is no selection "{key}".{did_you_mean(key, known)}')
        sensor = selection.get("sensor")
        sensors = [] if sensor is None else [sensor] if isinstance(sensor, str) else list(sensor)
        if sensor is not None and not sensors:
            raise InputError("sensor: names no sensor. Leave it out to get them all.")
        found = None
        with suppress(ChangedWhileRead):
            found = self._read_once(table, selection, sensors)
        arrays, zone, notices = found or self._read_once(table, selection, sensors)
        for notice in notices:
            warnings.warn(notice, ResultsWarning, stacklevel=3)
        return arrays, zone

    def _read_once(
        self, table: str, selection: Selection, sensors: list[str]
    ) -> tuple[Arrays, tzinfo, list[str]]:
        with self._opened(with_results=table in RESULT_TABLES) as (site_file, store):
            site = site_file.site
            start_us = _time_us("start", selection.get("start"), site.zone, end_of_day=False)
            end_us = _time_us("end", selection.get("end"), site.zone)
            span = (
                times.EARLIEST if start_us is None else start_us,
                times.LATEST if end_us is None else end_us + 1,
            )
            if span[0] >= span[1]:
                raise InputError("start: is after end. Swap them.")
            train_to_us = _time_us("train_to", selection.get("train_to"), site.zone)
            chosen = selection.get("section"), selection.get("wide", False), train_to_us, sensors
            try:
                export, notices = export_of(table, store, site, span, *chosen)
            except InputError as error:
                in_python = _OPTION.sub(lambda match: match[1].replace("-", "_"), str(error))
                raise InputError(in_python) from None
            if self._site_path and markers_wait(store, site):
                notices.append(_MARKERS_WAIT)
            return arrays_of(export), site.zone, notices

    @contextmanager
    def _opened(self, *, with_results: bool) -> Iterator[tuple[SiteFile, Store]]:
        """The settings and the store, in a snapshot."""
        with reading_only(self._url) as database:
            site_id = site_names(database)[_chosen_site(database, self.name)]
            if is_of_this_release(database):
                store = Store(database, self.name)
                # A backup holds no results.
                may_be_backup = with_results and database.path and not self._site_path
                if not may_be_backup or store.results.all_series():
                    yield self._settings(store), store
                    return
            if database.path is None:
                raise InputError(
                    f"{database.name}: is from an older release. Upgrade electrolevel on that "
                    "server, and run `electrolevel process --database` there."
                )
            state = file_state(database.path)
            copy = self._copy
            if copy is None or copy.state != state:
                copy = _PrivateCopy(database, site_id, state)
        self._copy = copy
        with open_store(copy.url, self.name) as store:
            site_file = self._settings(store)
            if with_results:
                from electrolevel.processing.processor import Processor

                Processor(store, site_file).run()
            with store.snapshot():
                yield site_file, store

    def _settings(self, store: Store) -> SiteFile:
        if self._site_path:
            return load_site(self._site_path)
        if (newest := store.settings.newest()) is None:
            raise InputError(
                f'"{self.name}" has no settings in its database yet. Open its site file.'
            )
        title = f"{self.name}, settings version {newest.version}"
        return parse_stored(newest.text, title, newest.version, self._url)


class _PrivateCopy:
    """A temporary copy of a site, which can be upgraded and processed. It goes with this object."""

    def __init__(self, source: Database, site_id: int, state: object) -> None:
        folder = Path(tempfile.mkdtemp(prefix="electrolevel-"))
        weakref.finalize(self, rmtree, folder, ignore_errors=True)
        self.url = upgraded_copy(source, folder / "copy.db", site_id)
        self.state = state


def _chosen_site(database: Database, name: str | None) -> str:
    names = list(site_names(database))
    if name is None and len(names) != 1:
        choice = f" Name one with site=: {', '.join(names)}" if names else ""
        raise InputError(f"{database.name}: holds {len(names)} sites.{choice}")
    if name is not None and name not in names:
        raise InputError(f'{database.name}: has no site "{name}".{did_you_mean(name, names)}')
    return name or names[0]


def _time_us(key: str, given: Time | None, zone: tzinfo, *, end_of_day: bool = True) -> int | None:
    if given is None:
        return None
    # numpy's times have no zone, and those that `arrays` gives are in UTC.
    is_numpy = isinstance(given, np.datetime64)
    text = f"{given}Z" if is_numpy and "T" in str(given) else str(given)
    try:
        return times.to_us(times.parse_time(text, zone, end_of_day=end_of_day))
    except ValueError as error:
        raise InputError(f"{key}: {error}") from None
