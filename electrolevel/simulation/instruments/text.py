"""Simulated text devices. Unless told otherwise, each makes up a line that fits its pattern."""

import importlib
import math
import re
import string
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from electrolevel.config.device import FP2_NO_VALUE
from electrolevel.config.serial_text import TextDevice
from electrolevel.errors import InputError
from electrolevel.simulation.instruments.faults import AnyFault, Fault, Refuse
from electrolevel.simulation.instruments.responder import Read, ReceivedRequest, Responder

Reply = Callable[[Mapping[str, float]], bytes]
"""Makes a text device's whole reply, terminator included, from its values."""

# The standard library has no public parser of regular expressions.
_parser: Any = importlib.import_module("re._parser")
_compiler: Any = importlib.import_module("re._compiler")
_CHARACTERS = "0A ," + string.printable + bytes(range(256)).decode("latin-1")


class TextResponder(Responder):
    """The text devices of one port."""

    def __init__(
        self, devices: Mapping[str, TextDevice], read: Read, replies: Mapping[str, Reply]
    ) -> None:
        self._devices, self._read = devices, read
        parts = [(name, part) for name, device in devices.items() for part in device.by_request()]
        self._names = {part.request.encode("latin-1"): name for name, part in parts}
        longest_first = sorted(self._names, key=len, reverse=True)
        self._requests = re.compile(b"|".join(map(re.escape, longest_first)))
        self._replies = {
            part.request.encode("latin-1"): replies.get(name) or _GeneratedReply(name, part)
            for name, part in parts
        }

    def take(self, buffer: bytearray) -> ReceivedRequest | None:
        match = self._requests.search(bytes(buffer))
        if not match:
            return None
        del buffer[: match.end()]
        return ReceivedRequest(self._names[match[0]], match[0])

    def answer(self, request: ReceivedRequest, fault: AnyFault | None) -> bytes:
        if isinstance(fault, Refuse):
            return b"ERR" + _line_end(self._devices[request.device])
        reply = self._replies[request.frame](self._read(request.device))
        return b"\xfe" + reply[1:] if fault is Fault.CORRUPT else reply


def with_checksum(line: str, checksum: str | None) -> str:
    """A line with a checksum of this kind after it."""
    if checksum == "nmea":
        parity = 0
        for character in line[1:]:
            parity ^= ord(character)
        return f"{line}*{parity:02X}"
    return f"{line}{sum(map(ord, line)) & 0xFF:02X}" if checksum else line


def _line_end(device: TextDevice) -> bytes:
    return (device.terminator or "\r\n").encode("latin-1")


class _GeneratedReply:
    """The shortest line that matches a pattern, with each channel's value in its group."""

    def __init__(self, name: str, device: TextDevice) -> None:
        self._device = device
        self._tree = _parser.parse(device.reply, re.ASCII)
        self._channels = {device.group_of(channel): channel for channel in device.channels}
        trial = "".join(self._write(self._tree, dict.fromkeys(device.channels, 1.0)))
        if not device.pattern.fullmatch(trial.strip()):
            raise InputError(
                f"devices.{name}.reply: the simulator cannot make up a line that matches (it tried "
                f"{trial!a}). Simplify the pattern in the site file that you simulate."
            )

    def __call__(self, values: Mapping[str, float]) -> bytes:
        line = with_checksum("".join(self._write(self._tree, values)), self._device.checksum)
        return line.encode("latin-1", "replace") + _line_end(self._device)

    def _write(self, tree: Any, values: Mapping[str, float]) -> Iterator[str]:
        for operation, detail in tree:
            kind = str(operation)
            if kind == "LITERAL":
                yield chr(detail)
            elif kind == "SUBPATTERN" and detail[0] in self._channels:
                channel = self._channels[detail[0]]
                yield _first_match(detail[-1], self._spellings(channel, values[channel]))
            elif kind in ("SUBPATTERN", "ATOMIC_GROUP"):
                yield from self._write(detail[-1] if kind == "SUBPATTERN" else detail, values)
            elif kind == "BRANCH":
                yield from self._write(detail[1][0], values)
            elif kind.endswith("_REPEAT"):
                once = "".join(self._write(detail[2], values))
                # An optional part is written if it holds a value, or keeps two values apart.
                yield once * (detail[0] or int(once.isspace() or len(once) > 1))
            elif kind in ("IN", "ANY", "NOT_LITERAL"):
                single = _parser.SubPattern(tree.state, [(operation, detail)])
                yield _first_match(single, iter(_CHARACTERS))

    def _spellings(self, channel: str, value: float) -> Iterator[str]:
        markers = sorted(self._device.markers(channel), key=lambda each: abs(each - FP2_NO_VALUE))
        numbers = [value] if value == value else markers
        if (self._device.channels[channel].base or self._device.base) == 16:
            for number in filter(math.isfinite, numbers):
                yield from (f"{round(number):0{width}{x}}" for width in range(1, 9) for x in "Xx")
            return
        yield "NAN" if value != value else repr(float(value))
        for number in numbers:
            for decimals in range(9, -1, -1):
                for width in range(1, 13):
                    for form in (f"0{width}", f"+0{width}", f"{width}"):
                        yield format(number, f"{form}.{decimals}f")


def _first_match(tree: Any, texts: Iterator[str]) -> str:
    pattern = _compiler.compile(tree, re.ASCII)
    return next(filter(pattern.fullmatch, texts), "?")
