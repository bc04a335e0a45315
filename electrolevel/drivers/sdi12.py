"""The `sdi12` driver (version 1.3): starts a measurement, waits for it, and collects its values.

A data reply does not say which `aD!` or which measurement it belongs to. So unanswered commands are
tracked, and a probe is sent before a command whose reply could be confused with an older one. The
probe's reply has another shape, and shows that no older reply can still come.
"""

import re
from collections import deque
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import count
from time import monotonic

from electrolevel.config.sdi12 import Sdi12Device
from electrolevel.drivers.grammar import WRONG_CHECKSUM, number
from electrolevel.drivers.lines import Lines
from electrolevel.drivers.link import Link, LinkError, NonRetryableError, retry
from electrolevel.drivers.pending_requests import OUT_OF_SYNC, PROBE, PendingRequests, Signature
from electrolevel.drivers.reader import NO_REPLY, Reader
from electrolevel.drivers.voting import overdue_window_s
from electrolevel.scans import Flag, Reading

BREAK_S, MARKING_S = 0.015, 0.009
"""A little over the 12 ms and 8.33 ms that the standard demands."""
SENSOR_CHARACTER_S = 10 / 1200

# A sensor may take 100 ms to wake, and falls asleep again after 87 ms with no command.
_WAKING_S, _REPLY_BEGINS_S = 0.11, 0.04
_LEAST_GRACE_S = 0.1

_ABORTED = Flag.missing("measurement was aborted")
_NO_SUCH_VALUE = Flag.missing("sensor gives fewer values")
_WRONG_COUNT = Flag.bad("not as many values as announced")
_CORRUPT = Flag.bad("corrupt reply")

_STARTED, _DATA, _IDENTITY = (1, 0), (2, 0), (3, 0)
_VALUE = re.compile(r"[+-](?:\d{1,7}|(?=[\d.]{2,8}(?![\d.]))\d*\.\d*)(?![\d.])", re.ASCII)
_SHAPES = {
    _STARTED: re.compile(r"\d{4}", re.ASCII),
    _DATA: re.compile(rf"((?:{_VALUE.pattern})*)([@-\x7f]{{3}})?", re.ASCII),
    _IDENTITY: re.compile(r"1\d[ -~]{14,}", re.ASCII),
}
_LONGEST_REPLY = 81
_MOST_PROBES = 12


def crc(text: str) -> str:
    """The three characters that follow a reply to `aMC!`."""
    value = 0
    for byte in text.encode("latin-1"):
        value ^= byte
        for _ in range(8):
            value = value >> 1 ^ 0xA001 if value & 1 else value >> 1
    return "".join(chr(0x40 | value >> shift & 0x3F) for shift in (12, 6, 0))


@dataclass
class _Sdi12Port:
    """What the sensors of one port share."""

    link: Link
    lines: Lines = field(default_factory=lambda: Lines(None))
    inbox: deque[str] = field(default_factory=deque)
    pending_by_unit: dict[str, PendingRequests] = field(default_factory=dict)
    request_ids: Iterator[int] = field(default_factory=count)

    def take_in(self, data: bytes) -> None:
        # On one wire we hear our own break, as a zero, and our own command.
        lines = (line.rpartition("!")[2].lstrip("\0") for line, _ in self.lines.feed(data))
        self.inbox.extend(filter(None, lines))

    @property
    def begun(self) -> str:
        """The start of a line that has not ended."""
        return self.lines.partial.rpartition("!")[2].lstrip("\0")


class Sdi12Reader(Reader):
    """One measurement of one sensor."""

    def __init__(self, device: Sdi12Device, port: _Sdi12Port) -> None:
        super().__init__()
        self._device, self._port, self._link = device, port, port.link
        self._pending = port.pending_by_unit.setdefault(device.address, PendingRequests())
        self._timeout_s = device.timeout.total_seconds()
        self._service_request_due = False

    def read(self) -> list[Reading]:
        device, self.answered = self._device, False
        try:
            values = retry(self._measure, self._link.retries(device), self.errors)
        except LinkError as error:
            return [error.flag] * len(device.channels)
        return [
            number(values[channel.position - 1], device.markers(name))
            if channel.position <= len(values)
            else _NO_SUCH_VALUE
            for name, channel in device.channels.items()
        ]

    def _measure(self) -> list[str]:
        self._service_request_due = False
        started = self._ask(self._device.command, _STARTED)
        wanted = int(started[4])
        self._await_service_request(int(started[1:4]))
        values: list[str] = []
        for page in range(10):
            if len(values) >= wanted:
                break
            values += self._values(self._ask(f"{self._device.address}D{page}!", _DATA), page)
        if len(values) != wanted:
            raise LinkError(_WRONG_COUNT)
        return values

    def _values(self, reply: str, page: int) -> list[str]:
        if not (values := _VALUE.findall(reply, 1)):
            raise LinkError(_WRONG_COUNT if page else _ABORTED)
        text = reply[0] + "".join(values)
        if reply != text + (crc(text) if self._device.crc else ""):
            raise LinkError(WRONG_CHECKSUM)
        return values

    def _await_service_request(self, seconds: int) -> None:
        # Any command on the bus would abort the measurement, so the bus is held.
        # The sensor's clock may be slow, and an adapter adds a delay of its own.
        grace_s = max(_LEAST_GRACE_S, self._timeout_s) if seconds else 0
        deadline, inbox = monotonic() + seconds + grace_s, self._port.inbox
        while self._device.address not in inbox and (data := self._link.read(deadline)):
            self._port.take_in(data)
        self._service_request_due = bool(seconds) and self._device.address not in inbox

    def _ask(self, command: str, shape: Signature) -> str:
        """The reply, repeated until it cannot be an overdue one that came out of order."""
        request_id, overdue = next(self._port.request_ids), 0
        replies: list[str] = []
        while len(replies) <= 2 * overdue:
            self._synchronise(shape, request_id)
            since = monotonic() - overdue_window_s(self._timeout_s)
            overdue = max(overdue, self._pending.overdue(shape, since))
            replies.append(self._exchange(command, shape, request_id, overdue))
            if replies.count(replies[-1]) > overdue:
                return replies[-1]
        raise LinkError(OUT_OF_SYNC)

    def _synchronise(self, shape: Signature, request_id: int) -> None:
        for _ in range(_MOST_PROBES):
            self._port.take_in(self._link.clear(self._device.quiet_s, self._device))
            while self._port.inbox:
                if self._record_reply(self._port.inbox.popleft(), None)[0]:
                    self.errors["late reply"] += 1
            self._port.lines = Lines(None)
            if not (ahead := self._pending.ahead_of(shape, request_id)):
                return
            if _IDENTITY in ahead and _DATA not in ahead:
                self._exchange(f"{self._device.address}D0!", _DATA, PROBE)
            else:
                self._exchange(f"{self._device.address}I!", _IDENTITY, PROBE)
        raise NonRetryableError(OUT_OF_SYNC)

    def _exchange(self, command: str, shape: Signature, request_id: int, spare: int = 0) -> str:
        character_s = self._device.character_s
        deadline = self._send(command, shape, request_id, spare)
        latest = deadline + _LONGEST_REPLY * character_s
        deadline = min(latest, deadline + len(self._port.begun) * character_s)
        failure = NO_REPLY
        while True:
            while self._port.inbox:
                line = self._port.inbox.popleft()
                if line == self._device.address and self._service_request_due:
                    # It looks like an empty reply, and is one only if no data follow it.
                    self._service_request_due, failure = False, _ABORTED
                    continue
                found, matched_id = self._record_reply(line, shape)
                if found == shape and request_id in (matched_id, PROBE):
                    self._service_request_due = False
                    return line
                if found:
                    self.errors["late reply"] += 1
                elif len(line) > 1:
                    failure = _CORRUPT
            if not (data := self._link.reply(deadline)):
                raise LinkError(_CORRUPT if self._port.begun else failure)
            deadline = min(latest, deadline + len(data) * character_s)
            self._port.take_in(data)

    def _send(self, command: str, shape: Signature, request_id: int, spare: int) -> float:
        """Send a command, and return the deadline for its reply.

        On a UART it is repeated, with no new break, until a reply begins or the sensor must be
        awake (SDI-12 1.3, section 5.2). Each copy is recorded, since a slow sensor may answer all.
        """
        port, on_uart = self._port, self._device.interface == "uart"
        if on_uart:
            self._link.send_break(BREAK_S, MARKING_S)
        awake_at = monotonic() + _WAKING_S
        while True:
            sent_at = monotonic()
            ends_at = sent_at + len(command) * self._device.character_s
            self._pending.sent(shape, request_id, sent_at, spare)
            self._link.write(command.encode(), ends_at + self._timeout_s)
            if not on_uart or sent_at >= awake_at:
                return ends_at + self._timeout_s
            while not port.inbox and (data := self._link.read(ends_at + _REPLY_BEGINS_S)):
                port.take_in(data)
            if port.inbox or port.begun:
                return ends_at + self._timeout_s

    def _record_reply(
        self, line: str, awaited: Signature | None
    ) -> tuple[Signature | None, int | None]:
        """Record a line from this sensor. Returns its shape and the matching request's id."""
        # The address alone is a service request, unless data were asked for.
        if line[0] == self._device.address and (len(line) > 1 or awaited == _DATA):
            for shape, pattern in _SHAPES.items():
                if pattern.fullmatch(line, 1):
                    self.answered = True
                    return shape, self._pending.replied(shape)
        return None, None


def sdi12_readers(devices: Mapping[str, Sdi12Device], link: Link) -> dict[str, Reader]:
    """A reader for each SDI-12 device of one port."""
    port = _Sdi12Port(link)
    return {name: Sdi12Reader(device, port) for name, device in devices.items()}
