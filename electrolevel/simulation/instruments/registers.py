"""The registers of a simulated Modbus device."""

import math
import struct
from collections.abc import Mapping

from electrolevel.config.modbus import INTEGER_RANGES, ModbusDevice

_FORMATS = {"int16": ">h", "uint16": ">H", "int32": ">i", "uint32": ">I", "float32": ">f"}


class Registers:
    """One table of registers: those of the channels, and the gaps that `merge_gap` may cross."""

    def __init__(self, device: ModbusDevice, table: str) -> None:
        self._device = device
        self._channels = {name: c for name, c in device.channels.items() if c.table == table}
        self.mapped: set[int] = set()
        end = None
        for channel in sorted(self._channels.values(), key=lambda each: each.address):
            if end is not None and channel.address - end <= device.merge_gap:
                self.mapped.update(range(end, channel.address))
            self.mapped.update(range(channel.address, channel.end))
            end = channel.end

    def contents(self, wanted: range, values: Mapping[str, float]) -> dict[int, bytes]:
        """The two bytes of each register. LookupError if a channel cannot say "no value"."""
        words: dict[int, bytes] = {}
        for name, channel in self._channels.items():
            if channel.address < wanted.stop and channel.end > wanted.start:
                words.update(enumerate(self._words(name, values[name]), channel.address))
        return words

    def _words(self, name: str, value: float) -> list[bytes]:
        channel = self._device.channels[name]
        if channel.type != "float32":
            low, high = INTEGER_RANGES[channel.type]
            if math.isnan(value):
                value = sorted(filter(channel.can_hold, self._device.markers(name)))[0]
            value = round(min(max(value, low), high))
        elif abs(value) > 0 and not channel.can_hold(value):
            value = math.copysign(math.inf, value)
        packed = struct.pack(_FORMATS[channel.type], value)
        words = [packed[at : at + 2] for at in range(0, len(packed), 2)]
        order = channel.order or self._device.order
        if order in ("CDAB", "DCBA"):
            words.reverse()
        return [word[::-1] for word in words] if order in ("BADC", "DCBA") else words
