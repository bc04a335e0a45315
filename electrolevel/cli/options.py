"""Options that several commands share, and how they are read."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from electrolevel import times
from electrolevel.errors import InputError
from electrolevel.spans import Span

if TYPE_CHECKING:
    from datetime import tzinfo

    from electrolevel.config import SiteFile
    from electrolevel.storage import Store
    from electrolevel.storage.fleet import Fleet

DEFAULT_SITE = Path("site.yaml")

Config = Annotated[
    Path,
    typer.Option(
        "-c", "--config", envvar="ELECTROLEVEL_CONFIG", metavar="FILE", help="The site file."
    ),
]
Database = Annotated[
    str | None,
    typer.Option("--database", metavar="URL", help="Use a central database, not a site file."),
]
SiteName = Annotated[
    str | None, typer.Option("--site", metavar="NAME", help="With --database: which site.")
]
Section = Annotated[
    str | None, typer.Option("--section", metavar="NAME", help="Only this section.")
]
For = Annotated[
    str | None, typer.Option("--for", metavar="DURATION", help="Stop after this long, as in 30s.")
]
From = Annotated[
    str | None, typer.Option("--from", metavar="TIME", help="The first date or time to include.")
]
To = Annotated[
    str | None, typer.Option("--to", metavar="TIME", help="The last date or time to include.")
]
Plot = Annotated[
    Path | None, typer.Option("--plot", metavar="FILE", help="Draw a .png, .svg or .pdf.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]


@contextmanager
def open_site(
    config: Path, database: str | None = None, name: str | None = None
) -> Iterator[tuple[SiteFile, Store]]:
    """The site file and its store; or, with `--database`, a site with the settings stored there."""
    from electrolevel.config import load_site
    from electrolevel.storage.markers import apply_markers
    from electrolevel.storage.site_store import open_site_store

    if database is not None:
        with open_fleet(database) as fleet:
            yield fleet.site(fleet.only_site() if name is None else name)
        return
    if name is not None:
        raise InputError("--site: goes with --database. Otherwise name a site file with -c.")
    site_file = load_site(config)
    with open_site_store(site_file.site) as store:
        apply_markers(store, site_file.site)
        yield site_file, store


def open_fleet(database: str) -> closing[Fleet]:
    """The sites of the database that `--database` names."""
    from electrolevel.config.databases import database_url
    from electrolevel.storage.fleet import Fleet

    try:
        return closing(Fleet(database_url(database, Path.cwd())))
    except ValueError as error:
        raise InputError(f"--database: {error}") from None


def seconds_of(duration: str | None, option: str = "--for") -> float | None:
    """The value of an option that takes a duration."""
    try:
        return None if duration is None else times.parse_duration(duration).total_seconds()
    except ValueError as error:
        raise InputError(f"{option}: {error}") from None


def time_of(option: str, text: str, zone: tzinfo, *, end_of_day: bool = False) -> int:
    """The value of an option that takes a date or a time."""
    try:
        return times.to_us(times.parse_time(text, zone, end_of_day=end_of_day))
    except ValueError as error:
        raise InputError(f"{option}: {error}") from None


def span_of(first: str | None, last: str | None, zone: tzinfo) -> Span:
    """The span that `--from` and `--to` select, both inclusive."""
    start = times.EARLIEST if first is None else time_of("--from", first, zone)
    stop = times.LATEST if last is None else time_of("--to", last, zone, end_of_day=True) + 1
    if start >= stop:
        raise InputError(f"--from {first} is after --to {last}. Swap them.")
    return start, stop
