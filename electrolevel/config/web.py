"""The site file's `web` block: where the dashboard listens, and who may use it."""

import ipaddress
import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from electrolevel.config.document import parse_document, read_text
from electrolevel.config.fields import Context, Mistakes, Name, OneOrMore, Settings
from electrolevel.config.passwords import SHORTEST_PASSWORD, valid_hash
from electrolevel.config.tls import Tls
from electrolevel.config.validation import validate

Role = Literal["viewer", "editor"]

_AUTHORITY = re.compile(r"(?:\[([0-9a-f:.]+)\]|([a-z0-9_.-]+))(?::([0-9]{1,5}))?")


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


def _without_colon(name: str) -> str:
    # HTTP Basic ends the name at the first colon.
    if ":" in name:
        raise ValueError("cannot have a colon. Choose another.")
    return name


Listen = Annotated[str, AfterValidator(_listen)]
LoginName = Annotated[Name, AfterValidator(_without_colon)]


class Account(Settings):
    """One person's login."""

    role: Role
    password_hash: Annotated[str, AfterValidator(valid_hash)] = Field(repr=False)

    @model_validator(mode="before")
    @classmethod
    def _hashed(cls, given: Any) -> Any:
        # The usual message would quote the value, which may be a password.
        if isinstance(given, str) or (isinstance(given, dict) and "password" in given):
            raise ValueError(
                'needs a "role" and a "password_hash", which `electrolevel account` prints.'
            )
        return given


class Web(Settings):
    """The dashboard, its API and its metrics."""

    listen: Listen = "127.0.0.1:8080"
    username: LoginName | None = None
    password: str | None = Field(None, repr=False)
    accounts: dict[LoginName, Account] = Field(default_factory=dict)
    tls: Tls | None = None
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
        scheme = "https" if self.tls else "http"
        return f"{scheme}://{f'[{host}]' if ':' in host else host}:{port or self.address[1]}/"

    @model_validator(mode="after")
    def _safe(self) -> Self:
        if (self.username is None) != (self.password is None):
            raise ValueError('needs both "username" and "password", or neither.')
        if self.username in self.accounts:
            raise Mistakes((("username",), "is also the name of an account. Rename one of them."))
        if self.password is not None and len(self.password) < SHORTEST_PASSWORD:
            raise Mistakes((("password",), f"needs at least {SHORTEST_PASSWORD} characters."))
        if self.password is None and not self.accounts and not is_loopback(self.address[0]):
            message = (
                'other machines could reach this address, so it needs a "username" and a '
                '"password", or "accounts". Add them, or listen on 127.0.0.1.'
            )
            raise Mistakes((("listen",), message))
        return self


class _WebFile(Settings):
    web: Web


def load_web(path: Path) -> Web:
    """Read a file that has only a `web` block, for a server that has no site file."""
    document = parse_document(read_text(path), str(path))
    return validate(_WebFile, document, Context(folder=path.absolute().parent)).web
