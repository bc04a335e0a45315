"""Settings for the database, its backups, and the server that readings are forwarded to."""

import re
from datetime import timedelta
from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, Field, ValidationInfo

from electrolevel.config.fields import FilePath, Interval, Settings, context_of


def database_url(url: str, folder: Path) -> str:
    """Normalise a database URL. A relative SQLite path is resolved from `folder`."""
    if re.match(r"postgres(ql)?(\+psycopg)?://", url):
        return "postgresql://" + url.partition("://")[2]
    path = url.removeprefix("sqlite:///")
    if path == url or path in ("", ":memory:"):
        raise ValueError("must be sqlite:///FILE or postgresql://USER:${PASSWORD}@HOST/DATABASE.")
    return f"sqlite:///{folder / Path(path).expanduser()}"


def _database(url: str, info: ValidationInfo) -> str:
    return database_url(url, context_of(info).folder)


def _server(url: str) -> str:
    if not url.startswith("postgres"):
        raise ValueError("must be postgresql://USER:${PASSWORD}@HOST/DATABASE.")
    return database_url(url, Path())


DatabaseUrl = Annotated[str, AfterValidator(_database)]
ServerUrl = Annotated[str, AfterValidator(_server)]


class Backup(Settings):
    """Backups on a schedule."""

    folder: FilePath | None = None
    """By default `backups` in the state folder."""
    every: Interval = timedelta(days=1)
    keep: int = Field(14, ge=1)
