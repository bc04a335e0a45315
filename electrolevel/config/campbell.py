"""Settings of the `campbell` driver, which collects a table through a logger's web API."""

import re
from datetime import timedelta
from typing import Annotated, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, model_validator

from electrolevel.config.device import Device
from electrolevel.config.fields import FilePath, Interval, Mistakes, Place
from electrolevel.config.web import LoginName, split_authority


def _url(text: str) -> str:
    # No message quotes the address, which may hold a password.
    if "@" in text:
        raise ValueError('cannot hold a login. Give "username" and "password" instead.')
    match = re.fullmatch(r"https?://([^/]+)(/[\w./~%-]*)?", text, re.ASCII | re.IGNORECASE)
    host, port = split_authority(match[1] if match else "")
    if not host or not (port is None or 1 <= port <= 65535):
        raise ValueError(
            "must be the logger's address with no query, such as http://10.0.0.5 or "
            "https://logger.example:8443/csapi/."
        )
    return text


def _table(text: str) -> str:
    if not re.fullmatch(r"\w{1,64}", text, re.ASCII):
        raise ValueError("must be a table's name alone, such as Tilt. `probe` lists the tables.")
    return text


class CampbellDevice(Device):
    """One table of one logger. A channel's `column` is the name of its field."""

    url: Annotated[str, AfterValidator(_url)]
    table: Annotated[str, AfterValidator(_table)]
    username: LoginName | None = None
    password: str | None = Field(None, repr=False)
    certificate: FilePath | None = None
    """The certificate to trust for `https://`, in place of the system's authorities."""
    timeout: Interval = timedelta(seconds=30)
    """The time for one whole request, from looking up the host to the reply's last byte."""
    table_interval: Interval | None = None
    """How often the logger writes a record, if that is less often than it is asked."""
    clock_tolerance: Interval = timedelta(minutes=1)

    @property
    def is_secure(self) -> bool:
        """Whether it is reached over TLS."""
        return urlsplit(self.url).scheme == "https"

    @property
    def address(self) -> tuple[str, int]:
        """The logger's host and port."""
        host, port = split_authority(urlsplit(self.url).netloc)
        return host, port or (443 if self.is_secure else 80)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        found: list[tuple[Place, str]] = []
        if self.password is not None and self.username is None:
            found.append((("password",), 'needs a "username". Add one.'))
        if self.certificate and not self.is_secure:
            found.append((("certificate",), "is only for an https:// address. Remove it."))
        if self.samples != 1:
            found.append((("samples",), "each record is stored as the logger took it. Remove it."))
        if found:
            raise Mistakes(*found)
        return self
