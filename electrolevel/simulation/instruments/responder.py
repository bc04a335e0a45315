"""`Responder`, the base class that parses requests and builds replies for a simulated protocol."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from electrolevel.simulation.instruments.faults import AnyFault

Read = Callable[[str], Mapping[str, float]]
"""Gives a device's present raw values, by channel."""


@dataclass(frozen=True)
class ReceivedRequest:
    """A request that came to a simulated device."""

    device: str
    frame: bytes


class Responder(ABC):
    """Answers requests for all the simulated devices on one port."""

    @abstractmethod
    def take(self, buffer: bytearray) -> ReceivedRequest | None:
        """Remove the first whole request for one of the devices, and all that precedes it."""

    @abstractmethod
    def answer(self, request: ReceivedRequest, fault: AnyFault | None) -> bytes:
        """The reply, with those faults that depend on the protocol."""

    def follow_up(self, request: ReceivedRequest) -> tuple[float, bytes] | None:
        """What the device says unasked after its reply, and how many seconds later."""
        return None
