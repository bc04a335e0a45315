"""The site file's `scada` block: which values are served as Modbus registers, and to whom."""

import ipaddress
from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, PlainSerializer, PlainValidator, model_validator

from electrolevel.config.fields import Mistakes, Name, OneOrMore, Place, Settings, WholeNumber
from electrolevel.config.modbus import LAST_REGISTER, Order
from electrolevel.config.web import Listen, is_loopback, split_authority
from electrolevel.errors import did_you_mean

Scope = Literal["site", "section", "opening", "sensor"]
Network = ipaddress.IPv4Network | ipaddress.IPv6Network

_STATE = {"quality": "", "age_s": "s", "alarm_level": ""}
VALUES: dict[Scope, dict[str, str]] = {
    "site": {"verdict": "", "alarm_level": "", "maintenance_alarms": "", "heartbeat": "s"},
    "section": {
        "max_deflection_mm": "mm",
        "max_deflection_sd_mm": "mm",
        "max_deflection_x_m": "m",
        "max_moment_ratio": "",
        "max_moment_ratio_sd": "",
        "max_moment_ratio_x_m": "m",
        "narrow_bend_x_m": "m",
        "moment_knm": "kN·m",
        "level_m": "m",
        "disagreement_mm": "mm",
        "closure_mm": "mm",
        "rate_mm_day": "mm/d",
        "unexpected_mm": "mm",
        "departure_mm": "mm",
        "stress_ratio": "",
        **_STATE,
    },
    "opening": {"stress_ratio": ""},
    "sensor": {"rotation_mrad": "mrad", "deflection_mm": "mm", **_STATE},
}
"""What a point can give, with its unit, by what the point is about."""
_NAMES_IN_RULES = {"deflection_mm": "max_deflection_mm", "moment_ratio": "max_moment_ratio"}


def _network(given: object) -> Network:
    try:
        return ipaddress.ip_network(str(given))
    except ValueError:
        raise ValueError(
            f'"{given}" is not an IP address or a network. Write 10.0.0.5 or 10.0.0.0/24.'
        ) from None


def _numeric(listen: str) -> str:
    if (host := split_authority(listen)[0]) != "localhost":
        try:
            ipaddress.ip_address(host)
        except ValueError:
            raise ValueError('needs an IP address, not a name, as in "10.0.0.2:5020".') from None
    return listen


class Point(Settings):
    """One float32, in two registers."""

    address: WholeNumber = Field(alias="register", ge=0, le=LAST_REGISTER - 1)
    value: str
    section: Name | None = None
    opening: Name | None = None
    sensor: Name | None = None

    @property
    def scope(self) -> Scope:
        """What it is about."""
        if self.sensor or self.opening:
            return "sensor" if self.sensor else "opening"
        return "section" if self.section else "site"

    @property
    def key(self) -> str:
        """Its value's name in `VALUES`. A section's may also be written as in an alarm rule."""
        renamed = _NAMES_IN_RULES if self.scope == "section" else {}
        return renamed.get(self.value, self.value)

    @model_validator(mode="after")
    def _known_value(self) -> Self:
        if self.opening and (self.sensor or not self.section):
            raise Mistakes((("opening",), 'needs its "section", and no "sensor".'))
        if self.key not in VALUES[self.scope]:
            hint = did_you_mean(self.value, VALUES[self.scope])
            if scopes := [scope for scope, values in VALUES.items() if self.value in values]:
                hint = f' Give the point a "{scopes[0]}".'
                hint = " Give the point no section or sensor." if scopes[0] == "site" else hint
            raise Mistakes((("value",), f'the {self.scope} has no value "{self.value}".{hint}'))
        return self


class Scada(Settings):
    """The read-only Modbus TCP server."""

    listen: Annotated[Listen, AfterValidator(_numeric)] = "127.0.0.1:5020"
    allow: OneOrMore[Annotated[Network, PlainValidator(_network), PlainSerializer(str)]] = ()
    """The only clients that are served, if any are given."""
    order: Order = "ABCD"
    points: tuple[Point, ...] = Field(min_length=1)

    @property
    def address(self) -> tuple[str, int]:
        """The host and the port to listen on."""
        host, port = split_authority(self.listen)
        return "127.0.0.1" if host == "localhost" else host, port or 0

    def allows(self, host: str) -> bool:
        """Whether a client with this IP address is served."""
        client = ipaddress.ip_address(host)
        return any(client in each for each in self.allow) if self.allow else client.is_loopback

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        found: list[tuple[Place, str]] = []
        if not self.allow and not is_loopback(self.address[0]):
            message = (
                "other machines could reach this address, and Modbus has no login. List the "
                'addresses of its clients in "allow", or listen on 127.0.0.1.'
            )
            found.append((("listen",), message))
        in_order = sorted(enumerate(self.points), key=lambda each: each[1].address)
        for (_, before), (at, point) in pairwise(in_order):
            if point.address < before.address + 2:
                message = f"overlaps the point at {before.address}. Each takes two registers."
                found.append((("points", at, "register"), message))
        if found:
            raise Mistakes(*found)
        return self
