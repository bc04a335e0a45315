"""The registers that clients read: the points' last values, for as long as those can be trusted."""

import math
import struct
from collections.abc import Mapping
from time import monotonic

from electrolevel.config.scada import Point, Scada
from electrolevel.scada.codes import QUALITIES, VERDICTS

_WHEN_UNKNOWN = {"verdict": VERDICTS["unknown"], "quality": QUALITIES["missing"]}
# A float32 counts exactly up to here.
_HEARTBEAT_WRAPS_AT = 2**24
_LARGEST_FLOAT32 = 3.4e38
# Two of these make NaN in any order.
_UNUSED = 0xFFFF


class Registers:
    """One reading of all the points. It is replaced whole, so a reply is never half new."""

    def __init__(
        self, scada: Scada, values: Mapping[Point, float | None], started: float, expires: float
    ) -> None:
        """Times are monotonic. The heartbeat counts the seconds from `started` until `expires`."""
        self.scada = scada
        self._points = {point.address: point for point in scada.points}
        self._values = {point.address: value for point, value in values.items()}
        self._started, self._expires = started, expires

    def read(self, address: int, count: int) -> list[int] | None:
        """Consecutive registers; None if they hold no point, or begin in the middle of one."""
        points = [self._points[at] for at in range(address, address + count) if at in self._points]
        # A client that counts from 1 would join halves of two floats into a likely number.
        if not points or address - 1 in self._points or address + count > 2**16:
            return None
        words, now = [_UNUSED] * (count + 1), monotonic()
        for point in points:
            at = point.address - address
            words[at : at + 2] = self._encode(self._value(point, now))
        return words[:count]

    def expire(self) -> None:
        """Give no more of these values, and stop the heartbeat."""
        self._expires = min(self._expires, monotonic())

    def _value(self, point: Point, now: float) -> float | None:
        if point.key == "heartbeat":
            return int(min(now, self._expires) - self._started) % _HEARTBEAT_WRAPS_AT
        # If the daemon hangs or cannot read its database, its last values must not live on.
        if now >= self._expires:
            return _WHEN_UNKNOWN.get(point.key)
        return self._values.get(point.address)

    def _encode(self, value: float | None) -> tuple[int, ...]:
        if value is None or not abs(value) < _LARGEST_FLOAT32:
            value = math.nan
        packed = struct.pack(">f", value)
        return struct.unpack(">HH", bytes(packed["ABCD".index(each)] for each in self.scada.order))
