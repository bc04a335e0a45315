"""Simulated SDI-12 sensors. A pseudo-terminal carries no break, so they are always awake."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from time import monotonic

from electrolevel.config.device import FP2_NO_VALUE
from electrolevel.config.sdi12 import Sdi12Device
from electrolevel.simulation.instruments.faults import AnyFault, Fault, Refuse
from electrolevel.simulation.instruments.modbus import crc16
from electrolevel.simulation.instruments.responder import Read, ReceivedRequest, Responder

_COMMAND = re.compile(rb"[0-9A-Za-z](?:I|MC?[1-9]?|D\d)?!")
_VALUES_PER_REPLY = 3


@dataclass(frozen=True)
class _Measurement:
    values: list[str]
    ready: float
    with_crc: bool


class Sdi12Responder(Responder):
    """The sensors of one port. Each keeps its last measurement until the next is started."""

    def __init__(self, devices: Mapping[str, Sdi12Device], read: Read) -> None:
        self._devices, self._read = devices, read
        self._kept: dict[str, _Measurement] = {}

    def take(self, buffer: bytearray) -> ReceivedRequest | None:
        while match := _COMMAND.search(bytes(buffer)):
            del buffer[: match.end()]
            command = match[0].decode()
            names = [name for name, each in self._devices.items() if each.address == command[0]]
            if names:
                exact = (name for name in names if self._devices[name].command == command)
                return ReceivedRequest(next(exact, names[0]), match[0])
        return None

    def answer(self, request: ReceivedRequest, fault: AnyFault | None) -> bytes:
        address, command = chr(request.frame[0]), request.frame[1:-1].decode()
        line, kept = address, self._kept.get(address)
        if command == "I":
            line += "13SIMULATETILT  100"
        elif command.startswith("M"):
            line += self._start(request.device, with_crc="C" in command)
        elif command and kept:
            if monotonic() < kept.ready or isinstance(fault, Refuse):
                kept.values.clear()
            line += "".join(kept.values[_VALUES_PER_REPLY * int(command[1]) :][:_VALUES_PER_REPLY])
            if kept.with_crc:
                bits = f"{crc16(line.encode(), 0):018b}"
                line += "".join(chr(64 + int(bits[at : at + 6], 2)) for at in (0, 6, 12))
                if fault is Fault.CORRUPT and len(line) > 4:
                    return f"{line[:-4]}{chr(ord(line[-4]) ^ 1)}{line[-3:]}\r\n".encode()
        if fault in (Fault.WRONG_UNIT, Fault.CORRUPT):
            line = ("z" if fault is Fault.WRONG_UNIT else "~") + line[1:]
        return f"{line}\r\n".encode()

    def follow_up(self, request: ReceivedRequest) -> tuple[float, bytes] | None:
        seconds = self._devices[request.device].measure_time.total_seconds()
        address, command = request.frame[:1], request.frame[1:]
        return (seconds, address + b"\r\n") if seconds and b"M" in command else None

    def _start(self, name: str, *, with_crc: bool) -> str:
        device, values = self._devices[name], self._read(name)
        texts = ["+0"] * max(channel.position for channel in device.channels.values())
        for channel, settings in device.channels.items():
            value = values[channel]
            if not abs(value) < 9_999_999.5:
                value = min(
                    device.markers(channel),
                    key=lambda each: abs(each - FP2_NO_VALUE),
                    default=FP2_NO_VALUE,
                )
            texts[settings.position - 1] = f"{value:+.{7 - len(f'{abs(value):.0f}')}f}"
        seconds = device.measure_time.total_seconds()
        self._kept[device.address] = _Measurement(texts, monotonic() + seconds, with_crc)
        return f"{min(math.ceil(seconds), 999):03}{len(texts)}"
