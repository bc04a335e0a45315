"""All that another package needs to add a driver. These names are kept in later releases."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from time import monotonic
from typing import Any, ClassVar

from electrolevel.config.device import Channel, Device
from electrolevel.config.ports import WiredDevice
from electrolevel.drivers.lines import LONGEST_LINE
from electrolevel.drivers.link import Link, LinkError
from electrolevel.drivers.reader import NO_REPLY
from electrolevel.scans import Flag

__all__ = ["Channel", "Device", "Driver", "Flag", "Wire", "WiredDevice"]

_INCOMPLETE = Flag.bad("reply is incomplete")


class Wire:
    """Sends and receives bytes on a device's port.

    Do not catch its exceptions: they cause a retry, or become the reason for a missing reading.
    """

    def __init__(self, link: Link, device: WiredDevice) -> None:
        self._link, self._device = link, device
        self._received = b""
        self._deadline = 0.0

    def send(self, request: bytes) -> None:
        """Drop what has come so far, let the line rest, and send. This starts the timeout."""
        self._link.clear(self._device.quiet_s, self._device)
        self._received = b""
        wire_s = len(request) * self._device.character_s
        self._deadline = monotonic() + self._device.timeout.total_seconds() + wire_s
        self._link.write(request, self._deadline)

    def receive(self, until: bytes | int) -> bytes:
        """The next bytes, up to and including a terminator, or a number of them."""
        while (size := self._size(until)) > len(self._received):
            data = self._link.reply(self._deadline)
            if not data or len(self._received) > LONGEST_LINE:
                raise LinkError(_INCOMPLETE if self._received else NO_REPLY)
            self._received += data
            self._deadline += len(data) * self._device.character_s
        found, self._received = self._received[:size], self._received[size:]
        return found

    def _size(self, until: bytes | int) -> int:
        if isinstance(until, int):
            return until
        before, _, _ = self._received.partition(until)
        return len(before) + len(until)


class Driver(ABC):
    """Reads one device. An entry point of the group `electrolevel.drivers` names a subclass."""

    settings: ClassVar[type[Device]] = Device
    """The model of the device's block in the site file."""

    def __init__(self, device: Any) -> None:
        self.device = device

    @abstractmethod
    def read(self, wire: Wire | None) -> Sequence[float | Flag]:
        """A new reading for each channel, in order. Only a WiredDevice has a wire."""
