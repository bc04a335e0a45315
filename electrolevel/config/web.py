"""The site file's `web` block: where the dashboard listens, and who may use it."""

import ipaddress
import re
from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from electrolevel.config.fields import Mistakes, Name, OneOrMore, Settings

_AUTHORITY = re.compile(r"(?:\[([0-9a-f:.]+)\]|([a-z0-9_.-]+))(?::([0-9]{1,5}))?")
_SHORTEST_PASSWORD = 8


def split_authority(text: str) -> tuple[str, int | None]:
    """The host, in lower case, and any port of `host:port`. The host is empty if it is none."""
    match = _AUTHORITY.fullmatch(text.lower())
    if not match:
        return "", None
    return (match[1] or match[2]).removesuffix("."), int(match[3]) if match[3] else None


def is_loopback(host: str) -> bool:
    """Whether only this machine can reach a host."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _listen(text: str) -> str:
    host, port = split_authority(text)
    if not host or port is None or port > 65535:
        raise ValueError('must be an address and a port, such as "127.0.0.1:8080" or "[::1]:8080".')
    return text


def _host(text: str) -> str:
    host, _ = split_authority(text)
    if not host:
        raise ValueError("must be a host's name or address alone, such as dam.example.org.")
    return host


class Web(Settings):
    """The dashboard, its API and its metrics."""

    listen: Annotated[str, AfterValidator(_listen)] = "127.0.0.1:8080"
    username: Name | None = None
    password: str | None = Field(None, repr=False)
    hosts: OneOrMore[Annotated[str, AfterValidator(_host)]] = ()
    """Names by which it may be called, besides its own address and `localhost`."""

    @property
    def address(self) -> tuple[str, int]:
        """The host and the port to listen on."""
        host, port = split_authority(self.listen)
        return host, port or 0

    def url(self, port: int | None = None) -> str:
        """The address for a browser on this machine; `port` is the one taken for port 0."""
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(self.address[0], self.address[0])
        return f"http://{f'[{host}]' if ':' in host else host}:{port or self.address[1]}/"

    @model_validator(mode="after")
    def _safe(self) -> Self:
        if (self.username is None) != (self.password is None):
            raise ValueError('needs both "username" and "password", or neither.')
        if ":" in (self.username or ""):
            raise Mistakes((("username",), "cannot have a colon. Choose another."))
        if self.password is not None and len(self.password) < _SHORTEST_PASSWORD:
            raise Mistakes((("password",), f"needs at least {_SHORTEST_PASSWORD} characters."))
        if self.password is None and not is_loopback(self.address[0]):
            message = (
                'other machines could reach this address, so it needs a "username" and a '
                '"password". Add them, or listen on 127.0.0.1.'
            )
            raise Mistakes((("listen",), message))
        return self
