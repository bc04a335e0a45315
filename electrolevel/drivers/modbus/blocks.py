"""Groups a Modbus device's channels into blocks of registers, and decodes the replies."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import orjson
from numpy.typing import NDArray

from electrolevel.config.modbus import ModbusChannel, ModbusDevice
from electrolevel.drivers.modbus.framing import COILS, DISCRETE_INPUTS, HOLDING, INPUT, Request
from electrolevel.scans import Reading, screen

_FUNCTIONS = {"holding": HOLDING, "input": INPUT}


@dataclass(frozen=True)
class Value:
    """A channel as the decoder needs it."""

    position: int
    """Its index among the device's channels."""
    channel: ModbusChannel
    order: str
    markers: dict[float, Reading]
    """Each no-value marker as it would be decoded, with its flag."""

    def offsets(self, first_register: int) -> list[int]:
        """Where its bytes are in a block, the most significant first."""
        order = self.order
        if self.channel.type.endswith("16"):
            order = order.replace("C", "").replace("D", "")
        start = 2 * (self.channel.address - first_register)
        return [start + order.index(letter) for letter in sorted(order)]


class RegisterBlock:
    """Values that one request reads."""

    def __init__(self, values: Sequence[Value]) -> None:
        self.values = values
        self.known_good = False
        self.ignored = 0
        """In how many consecutive scans the device answered other requests, but not this one."""
        first = values[0].channel
        count = max(value.channel.end for value in values) - first.address
        self.request = Request(_FUNCTIONS[first.table], first.address, count)
        by_type: dict[str, list[Value]] = {}
        for value in values:
            by_type.setdefault(value.channel.type, []).append(value)
        self._byte_indices = [
            (
                np.dtype(kind).newbyteorder(">"),
                np.array([at for value in alike for at in value.offsets(first.address)]),
            )
            for kind, alike in by_type.items()
        ]
        self._decoded = [value for alike in by_type.values() for value in alike]
        self.positions = [value.position for value in self._decoded]
        """Which of the device's channels each decoded reading belongs to."""
        self._markers = {marker for value in values for marker in value.markers}

    def decode(self, registers: bytes) -> list[Reading]:
        """A reading for each of `positions`."""
        raw = np.frombuffer(registers, np.uint8)
        readings: list[Reading] = []
        for kind, offsets in self._byte_indices:
            numbers = raw[offsets].view(kind)
            readings += _shortest(numbers) if kind.kind == "f" else numbers.astype(float).tolist()
        if self._markers.isdisjoint(readings):
            return readings
        return [
            value.markers.get(reading, reading) if isinstance(reading, float) else reading
            for value, reading in zip(self._decoded, readings, strict=True)
        ]

    def halves(self) -> list["RegisterBlock"]:
        """Two blocks that read the same values."""
        middle = len(self.values) // 2
        return [RegisterBlock(self.values[:middle]), RegisterBlock(self.values[middle:])]


def _shortest(numbers: NDArray[np.generic]) -> list[Reading]:
    """Each float32 as the shortest decimal that reads back to it, or a flag if not finite."""
    text = orjson.dumps(numbers.astype(np.float32), option=orjson.OPT_SERIALIZE_NUMPY)
    short: list[Reading] = orjson.loads(text)
    if b"null" in text:
        exact = numbers.tolist()
        return [screen(exact[at]) if each is None else each for at, each in enumerate(short)]
    return short


def plan_blocks(device: ModbusDevice) -> list[RegisterBlock]:
    """As few requests as `merge_gap` and `max_registers` allow. No value is split."""
    values = [_value(device, at, name) for at, name in enumerate(device.channels)]
    runs: list[list[Value]] = []
    end = 0
    for value in sorted(values, key=lambda each: (each.channel.table, each.channel.address)):
        channel = value.channel
        if (
            runs
            and channel.table == runs[-1][0].channel.table
            and channel.address - end <= device.merge_gap
            and channel.end - runs[-1][0].channel.address <= device.max_registers
        ):
            runs[-1].append(value)
            end = max(end, channel.end)
        else:
            runs.append([value])
            end = channel.end
    return [RegisterBlock(run) for run in runs]


def _value(device: ModbusDevice, position: int, name: str) -> Value:
    channel = device.channels[name]
    markers = {}
    for marker in filter(channel.can_hold, device.markers(name)):
        decoded = float(str(np.float32(marker))) if channel.type == "float32" else marker
        markers[decoded] = screen(marker, (marker,))
    return Value(position, channel, channel.order or device.order, markers)


def plan_probes(blocks: Sequence[RegisterBlock]) -> list[Request]:
    """Probe requests whose replies differ from every block's and from each other's.

    Those that the device is most likely to answer come first.
    """
    taken = {block.request.signature for block in blocks}
    probes = []
    for probe in _candidates(blocks):
        if probe.signature not in taken and probe.address + probe.count <= 65536:
            taken.add(probe.signature)
            probes.append(probe)
    return probes


def _candidates(blocks: Sequence[RegisterBlock]) -> Iterator[Request]:
    best = max(blocks, key=lambda block: (block.known_good, block.request.count)).request
    used = {block.request.signature for block in blocks}
    # A Campbell logger takes an odd count to mean 16-bit integers, so even counts come first.
    counts = sorted(range(1, min(best.count, 12)), key=lambda count: count % 2)
    parts = (Request(best.function, best.address, count) for count in counts)
    inside = [part for part in parts if part.signature not in used]
    other_table = HOLDING + INPUT - best.function
    yield from inside[:1]
    yield Request(other_table, best.address, min(best.count, 2))
    yield from inside[1:]
    # These may well be refused, but an exception is an answer too.
    for count in (2, 4, 6):
        yield Request(best.function, best.address, count)
        yield Request(other_table, best.address, count)
    yield Request(COILS, 0, 1)
    yield Request(DISCRETE_INPUTS, 0, 1)
