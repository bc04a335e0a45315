"""Parses a text device's reply into readings, and verifies its checksum."""

import re
from abc import ABC, abstractmethod
from functools import reduce
from operator import xor

from electrolevel.config.serial_text import TextDevice
from electrolevel.drivers.lines import BLANKS
from electrolevel.scans import NOT_A_NUMBER, Flag, Reading, screen

MISMATCH = Flag.bad("reply does not match the pattern")
WRONG_CHECKSUM = Flag.bad("wrong checksum")
_NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|inf(inity)?)", re.ASCII | re.IGNORECASE)
_HEXADECIMAL = re.compile(r"[+-]?(0x)?[0-9a-f]{1,13}", re.ASCII | re.IGNORECASE)
_CHECKED = {
    "nmea": re.compile(r"(\$(.*))\*([0-9A-Fa-f]{2})"),
    "sum8": re.compile(r"((.+))([0-9A-Fa-f]{2})"),
}


class Grammar(ABC):
    """One device's request, and the lines that answer it."""

    request: str
    terminator: str | None = None

    @abstractmethod
    def parse(self, line: str) -> list[Reading] | Flag:
        """A reading for each channel, or why the line is not a reply."""


class PatternGrammar(Grammar):
    """The grammar of the `serial` driver, whose request and pattern come from the site file."""

    def __init__(self, device: TextDevice) -> None:
        self.request, self.terminator = device.request, device.terminator
        self._device = device
        self._pattern = device.pattern
        self._groups = [
            (device.group_of(name), device.markers(name), channel.base or device.base)
            for name, channel in device.channels.items()
        ]

    def parse(self, line: str) -> list[Reading] | Flag:
        body = verified(line, self._device.checksum)
        if isinstance(body, Flag):
            return body
        if match := self._pattern.fullmatch(body):
            return [number(match[at] or "", markers, base) for at, markers, base in self._groups]
        return MISMATCH


def verified(line: str, checksum: str | None) -> str | Flag:
    """The line without its checksum, if that is right."""
    if checksum is None:
        return line
    if not (match := _CHECKED[checksum].fullmatch(line)):
        return MISMATCH
    covered = match[2].encode("latin-1")
    due = reduce(xor, covered, 0) if checksum == "nmea" else sum(covered) % 256
    return match[1] if due == int(match[3], 16) else WRONG_CHECKSUM


def number(text: str, markers: frozenset[float], base: int = 10) -> Reading:
    """One field of a line."""
    text = re.sub(r"^([+-]) +", r"\1", text.strip(BLANKS))
    if base == 16:
        is_number = _HEXADECIMAL.fullmatch(text)
        return screen(float(int(text, 16)), markers) if is_number else NOT_A_NUMBER
    return screen(float(text), markers) if _NUMBER.fullmatch(text) else NOT_A_NUMBER
