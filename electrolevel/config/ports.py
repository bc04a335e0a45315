"""Where a device is plugged in, and the settings of every device that is asked over a wire."""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import timedelta
from typing import Annotated, Literal

from pydantic import Field, PlainSerializer, PlainValidator, ValidationInfo

from electrolevel.config.device import Device
from electrolevel.config.fields import Duration, Interval, Place, context_of
from electrolevel.errors import did_you_mean

MODBUS_TCP_PORT = 502
_SCHEMES = ("tcp", "rtu+tcp", "rfc2217", "socket")
_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([\w-]{1,63}(?:\.[\w-]{1,63})*))(?::(\d{1,5}))?/?")


@dataclass(frozen=True)
class Port:
    """A serial port, or a TCP port on another machine."""

    scheme: str
    """Empty for a serial port."""
    location: str
    """The serial port's path, or the host."""
    number: int = 0

    def __str__(self) -> str:
        if not self.scheme:
            return self.location
        host = f"[{self.location}]" if ":" in self.location else self.location
        return f"{self.scheme}://{host}:{self.number}"

    def identity(self) -> tuple[str, int]:
        """A key that is equal for any two spellings of the same port."""
        if not self.scheme:
            return os.path.realpath(self.location), 0
        return "127.0.0.1" if self.location == "localhost" else self.location, self.number


def _port(given: object, info: ValidationInfo) -> Port:
    if isinstance(given, Port):
        return given
    if not isinstance(given, str) or not given.strip() or not given.isprintable():
        raise ValueError("must be a path such as /dev/ttyUSB0, or an address such as tcp://host.")
    scheme, is_url, rest = given.strip().lower().partition("://")
    if not is_url:
        if re.fullmatch(r"[\w.-]+:\d+|\d+(\.\d+){3}", given.strip()):
            raise ValueError(f'"{given}" needs its protocol. Write tcp://{given} or the like.')
        return Port("", str(context_of(info).folder / given.strip()))
    if scheme not in _SCHEMES:
        raise ValueError(f'"{scheme}://" is not a kind of port.{did_you_mean(scheme, _SCHEMES)}')
    match = _HOST.fullmatch(rest)
    number = int(match[3] or (MODBUS_TCP_PORT if scheme == "tcp" else 0)) if match else 0
    if not match or not 1 <= number <= 65535:
        raise ValueError(f"write it as {scheme}://HOST:PORT, with a port from 1 to 65535.")
    return Port(scheme, match[1] or match[2], number)


class WiredDevice(Device):
    """A device that is sent requests through a port."""

    port: Annotated[Port, PlainValidator(_port), PlainSerializer(str)]
    baud: int = Field(9600, ge=50, le=4_000_000)
    parity: Literal["none", "even", "odd"] = "none"
    data_bits: int = Field(8, ge=7, le=8)
    stop_bits: int = Field(1, ge=1, le=2)
    timeout: Interval = timedelta(seconds=1)
    """How long it may take to answer, not counting the time on the wire."""
    retries: int = Field(1, ge=0, le=10)
    request_delay: Duration = timedelta(0)
    """The silence that it needs before each request."""
    connect_delay: Duration = timedelta(0)
    """The time that it needs after the port is opened."""

    @property
    def character_s(self) -> float:
        """The time of one byte on the wire."""
        return (1 + self.data_bits + (self.parity != "none") + self.stop_bits) / self.baud

    @property
    def quiet_s(self) -> float:
        """The silence before each request."""
        return max(3.5 * self.character_s, self.request_delay.total_seconds())

    def text_mistakes(self) -> Iterator[tuple[Place, str]]:
        """What is wrong with the port, for a driver that does not speak Modbus."""
        if self.port.scheme == "rtu+tcp":
            yield ("port",), "rtu+tcp:// is for Modbus. Write socket://HOST:PORT."

    def line_settings(self) -> dict[str, object]:
        """The keys on which all the devices of one port must agree, with their values."""
        keys = ("driver", "baud", "parity", "data_bits", "stop_bits")
        return {key: getattr(self, key) for key in keys}

    def clash_with(self, other: "WiredDevice") -> tuple[str, str] | None:
        """The key at fault and a remedy, if this looks like an unedited copy of `other`."""
        return None
