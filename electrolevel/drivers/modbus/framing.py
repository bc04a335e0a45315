"""Builds requests and finds replies. The only driver module that knows pymodbus.

Its RTU and TCP framers drop a good frame that follows noise, so frames are located here.
"""

import re
import struct
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple

from pymodbus.framer import FramerAscii, FramerBase, FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU, ModbusPDU
from pymodbus.pdu.bit_message import ReadCoilsRequest, ReadDiscreteInputsRequest
from pymodbus.pdu.register_message import ReadHoldingRegistersRequest, ReadInputRegistersRequest

from electrolevel.drivers.pending_requests import Signature

COILS, DISCRETE_INPUTS, HOLDING, INPUT, WRITE = 1, 2, 3, 4, 6
EXCEPTION_BIT = 0x80
NOISE, ECHO = "stray bytes", "echo"

_DECODER = DecodePDU(is_server=False)
_REQUESTS: dict[int, type[ModbusPDU]] = {
    COILS: ReadCoilsRequest,
    DISCRETE_INPUTS: ReadDiscreteInputsRequest,
    HOLDING: ReadHoldingRegistersRequest,
    INPUT: ReadInputRegistersRequest,
}
_LONGEST_FRAME = 520
_MBAP = struct.Struct(">HHHB")
_RTU_START = re.compile(rb"(?=.[\x01-\x04\x06\x81-\x84\x86].)", re.DOTALL)


@dataclass(frozen=True)
class Request:
    """One read, or the write of a trigger. The driver can send nothing else."""

    function: int
    address: int
    count: int
    """In a write, the value."""

    @cached_property
    def signature(self) -> Signature:
        """The signature that its reply will have."""
        if self.function == WRITE:
            return WRITE, int.from_bytes(self.pdu[1:])
        return self.function, 2 * self.count if self.function >= HOLDING else (self.count + 7) // 8

    @cached_property
    def pdu(self) -> bytes:
        """Its bytes, without address and checksum."""
        if self.function == WRITE:
            return struct.pack(">BHH", WRITE, self.address, self.count)
        message = _REQUESTS[self.function](address=self.address, count=self.count)
        return bytes([self.function]) + _DECODER.encode(message)


class Frame(NamedTuple):
    """A reply whose checksum is right."""

    unit: int
    transaction: int
    pdu: bytes

    @property
    def function(self) -> int:
        """The function code of the request, without the exception bit."""
        return self.pdu[0] & ~EXCEPTION_BIT

    @property
    def exception(self) -> int | None:
        """The exception code, if it is one."""
        return self.pdu[1] if self.pdu[0] & EXCEPTION_BIT and len(self.pdu) == 2 else None

    @property
    def signature(self) -> Signature | None:
        """Its function and size; None for an exception, or if its byte count is wrong."""
        pdu = self.pdu
        if pdu[0] == WRITE:
            return (WRITE, int.from_bytes(pdu[1:])) if len(pdu) == 5 else None
        sound = not pdu[0] & EXCEPTION_BIT and len(pdu) > 2 and pdu[1] == len(pdu) - 2
        return (pdu[0], pdu[1]) if sound else None


class Framing(ABC):
    """A frame format (RTU, ASCII or TCP), with a buffer for the bytes of an incomplete frame."""

    numbered: ClassVar[bool] = False
    """Whether a reply repeats its request's transaction number."""
    _framer: ClassVar[FramerBase]

    def __init__(self) -> None:
        self.pending = b""
        self.echoing = False
        """Whether the line echoed the last answered read before its reply came."""
        self._echoed = False
        self._unit = 0
        self._sent = b""
        self._request = Request(HOLDING, 0, 1)

    def wrap(self, unit: int, request: Request, transaction: int) -> bytes:
        """The frame to send. What is pending is dropped: it cannot be the answer."""
        self.pending = b""
        self._request, self._unit, self._echoed = request, unit, False
        self._sent = self._framer.encode(request.pdu, unit, transaction)
        return self._sent

    def feed(self, data: bytes, errors: Counter[str]) -> list[Frame]:
        """The frames that these bytes complete. Echo and noise are counted and dropped."""
        self.pending += data
        frames = []
        while self.pending and (found := self._find(self.pending)):
            start, end, frame = found
            if start:
                errors[NOISE] += 1
            frame = frame or Frame(self._unit, 0, self._request.pdu)
            if self._is_echo(frame):
                self._echoed = True
                errors[ECHO] += 1
            else:
                frames.append(frame)
                if frame.function != WRITE and frame.signature == self._request.signature:
                    self.echoing = self._echoed
            self.pending = self.pending[end:]
        self.pending = self.pending[-_LONGEST_FRAME:]
        return frames

    def _is_echo(self, frame: Frame) -> bool:
        if frame.pdu != self._request.pdu:
            return False
        # A write is answered with a copy of itself, so only reads can show that a line echoes.
        first_copy = self.echoing and not self._echoed and frame.unit == self._unit
        return first_copy or self._request.function != WRITE

    @abstractmethod
    def wire_bytes(self, request: Request) -> int:
        """The length of a request and its reply on a serial line."""

    @abstractmethod
    def _find(self, data: bytes) -> tuple[int, int, Frame | None] | None:
        """Where the first frame starts and ends, and the frame unless it is an echo."""


class Rtu(Framing):
    """Binary frames with a CRC."""

    _framer = FramerRTU(_DECODER)

    def wire_bytes(self, request: Request) -> int:
        return 8 + (8 if request.function == WRITE else 5 + request.signature[1])

    def _find(self, data: bytes) -> tuple[int, int, Frame | None] | None:
        writing = self._request.function == WRITE
        awaited = self._sent if writing else self._sent[:1] + bytes(self._request.signature)
        for match in _RTU_START.finditer(data):
            start = match.start()
            # An echo plus a stray zero byte can form a valid reply, so test for an echo first.
            head = data[start : start + len(self._sent)]
            if head and self._sent.startswith(head):
                return (start, start + len(head), None) if head == self._sent else None
            end = start + 5 + (0 if data[start + 1] & EXCEPTION_BIT else data[start + 2])
            if data[start + 1] == WRITE:
                end = start + 8
            if end > len(data):
                if data.startswith(awaited, start):
                    # Looking further could take some of its data for a short frame.
                    return None
            elif FramerRTU.check_CRC(data[start : end - 2], int.from_bytes(data[end - 2 : end])):
                return start, end, Frame(data[start], 0, data[start + 1 : end - 2])
        return None


class Ascii(Framing):
    """Hexadecimal lines with an LRC."""

    _framer = FramerAscii(_DECODER)

    def wire_bytes(self, request: Request) -> int:
        return 17 + (17 if request.function == WRITE else 11 + 2 * request.signature[1])

    def _find(self, data: bytes) -> tuple[int, int, Frame | None] | None:
        end, unit, _, pdu = self._framer.decode(data)
        return (data.rfind(b":", 0, end), end, Frame(unit, 0, pdu)) if pdu else None


class Tcp(Framing):
    """Frames with a transaction number and a length."""

    numbered = True
    _framer = FramerSocket(_DECODER)

    def wire_bytes(self, request: Request) -> int:
        return 0

    def _find(self, data: bytes) -> tuple[int, int, Frame | None] | None:
        spans = self._spans(data)
        start, end = next(spans, (0, len(data) + 1))
        if end > len(data):
            return None
        if end < len(data):
            # With no checksum, a frame that was cut short would borrow bytes from the next.
            later = dict(spans)
            overlapping = (span for span in later.items() if span[0] < end < span[1])
            if end not in later:
                start, end = next(overlapping, (start, end))
            if end > len(data):
                return None
        transaction, _, _, unit = _MBAP.unpack_from(data, start)
        return start, end, Frame(unit, transaction, data[start + _MBAP.size : end])

    def _spans(self, data: bytes) -> Iterator[tuple[int, int]]:
        for start in range(len(data) - _MBAP.size - 1):
            _, protocol, length, _ = _MBAP.unpack_from(data, start)
            function, byte_count = data[start + _MBAP.size : start + _MBAP.size + 2]
            lengths = (3,) if function & EXCEPTION_BIT else (3 + byte_count, len(self._sent) - 6)
            known = function & ~EXCEPTION_BIT in (*_REQUESTS, WRITE)
            if protocol == 0 and known and length in ((6,) if function == WRITE else lengths):
                yield start, start + 6 + length


FRAMINGS: dict[str, type[Rtu | Ascii | Tcp]] = {"rtu": Rtu, "ascii": Ascii, "tcp": Tcp}
