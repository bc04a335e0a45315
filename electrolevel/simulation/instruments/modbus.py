"""Simulated Modbus units: the server's side of RTU, ASCII and TCP."""

import re
import struct
from collections.abc import Mapping
from time import monotonic

from electrolevel.config.modbus import ModbusDevice
from electrolevel.simulation.instruments.faults import AnyFault, Fault, Refuse
from electrolevel.simulation.instruments.registers import Registers
from electrolevel.simulation.instruments.responder import Read, ReceivedRequest, Responder

_WRITE = 6
_TABLES = {3: "holding", 4: "input"}
_ILLEGAL_FUNCTION, _ILLEGAL_ADDRESS, _ILLEGAL_VALUE, _FAILURE = 1, 2, 3, 4
_ASCII_REQUEST = re.compile(rb":((?:[0-9A-F]{2}){7})\r\n")
_TCP_REQUEST = re.compile(rb"..\x00\x00\x00\x06.{6}", re.DOTALL)


def crc16(data: bytes, crc: int) -> int:
    """The CRC of Modbus and SDI-12, which start it from different values."""
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ 0xA001 if crc & 1 else crc >> 1
    return crc


def _crc(data: bytes) -> bytes:
    return crc16(data, 0xFFFF).to_bytes(2, "little")


class ModbusResponder(Responder):
    """The units of one port. They answer reads and triggers, and refuse other short requests."""

    def __init__(self, devices: Mapping[str, ModbusDevice], read: Read) -> None:
        self._devices, self._read = devices, read
        self._protocol = next(iter(devices.values())).protocol
        self._units: dict[int, list[str]] = {}
        for name, device in devices.items():
            self._units.setdefault(device.unit_id, []).append(name)
        self._held = {name: dict.fromkeys(each.channels, 0.0) for name, each in devices.items()}
        self._measuring: dict[str, tuple[float, dict[str, float]]] = {}
        self._registers = {
            (name, function): Registers(device, table)
            for name, device in devices.items()
            for function, table in _TABLES.items()
        }

    def take(self, buffer: bytearray) -> ReceivedRequest | None:
        while span := self._find(bytes(buffer)):
            frame = bytes(buffer[span[0] : span[1]])
            del buffer[: span[1]]
            unit, function, address, _ = self._fields(frame)
            if names := self._units.get(unit):
                tables = ((name, self._registers.get((name, function))) for name in names)
                owners = (name for name, table in tables if table and address in table.mapped)
                return ReceivedRequest(next(owners, names[0]), frame)
        return None

    def answer(self, request: ReceivedRequest, fault: AnyFault | None) -> bytes:
        unit, function, address, count = self._fields(request.frame)
        data = fault.code if isinstance(fault, Refuse) else None
        writing = function == _WRITE
        if writing:
            result = data or self._trigger(unit, address, count)
        else:
            wanted = range(address, address + count)
            result = data or self._contents(request.device, function, wanted)
        if fault is Fault.WRONG_UNIT:
            unit = unit % 247 + 1
        if fault is Fault.WRONG_FUNCTION:
            function = 4 if function == 3 else 3
        if isinstance(result, int):
            body = bytes([unit, function | 0x80, result])
        elif writing and function == _WRITE:
            body = bytes([unit, function]) + result
        else:
            if fault is Fault.WRONG_LENGTH:
                result = result[2:] or result * 2
            body = bytes([unit, function, len(result)]) + result
        return self._wrap(body, request.frame, corrupt=fault is Fault.CORRUPT)

    def _trigger(self, unit: int, address: int, value: int) -> bytes | int:
        result: bytes | int = _ILLEGAL_ADDRESS
        for name in self._units[unit]:
            if (trigger := self._devices[name].trigger) and trigger.address == address:
                self._values(name)
                ready = monotonic() + trigger.wait.total_seconds()
                self._measuring[name] = ready, dict(self._read(name))
                result = struct.pack(">HH", address, value)
        return result

    def _values(self, name: str) -> Mapping[str, float]:
        """A unit with a trigger gives its last finished measurement, however old."""
        if not self._devices[name].trigger:
            return self._read(name)
        if name in self._measuring and self._measuring[name][0] <= monotonic():
            self._held[name] = self._measuring.pop(name)[1]
        return self._held[name]

    def _contents(self, name: str, function: int, wanted: range) -> bytes | int:
        """The registers, or an exception code."""
        device = self._devices[name]
        if function not in _TABLES:
            return _ILLEGAL_FUNCTION
        if not 1 <= len(wanted) <= device.max_registers:
            return _ILLEGAL_VALUE
        if device.even_counts and len(wanted) % 2:
            return _ILLEGAL_VALUE
        tables = {each: self._registers[each, function] for each in self._units[device.unit_id]}
        if set(wanted).difference(*(table.mapped for table in tables.values())):
            return _ILLEGAL_ADDRESS
        words: dict[int, bytes] = {}
        for each, table in tables.items():
            if not table.mapped.isdisjoint(wanted):
                values = self._values(each)
                try:
                    words |= table.contents(wanted, values)
                except LookupError:
                    return _FAILURE
        return b"".join(words.get(register, b"\0\0") for register in wanted)

    def _find(self, data: bytes) -> tuple[int, int] | None:
        if self._protocol == "tcp":
            match = _TCP_REQUEST.search(data)
            return match.span() if match else None
        if self._protocol == "ascii":
            lines = _ASCII_REQUEST.finditer(data)
            sound = (m.span() for m in lines if sum(bytes.fromhex(m[1].decode())) % 256 == 0)
        else:
            starts = range(len(data) - 7)
            sound = ((i, i + 8) for i in starts if _crc(data[i : i + 6]) == data[i + 6 : i + 8])
        return next(sound, None)

    def _fields(self, frame: bytes) -> tuple[int, int, int, int]:
        if self._protocol == "ascii":
            frame = bytes.fromhex(frame[1:-2].decode())
        return struct.unpack_from(">BBHH", frame, 6 if self._protocol == "tcp" else 0)

    def _wrap(self, body: bytes, request: bytes, *, corrupt: bool) -> bytes:
        if self._protocol == "tcp":
            return request[:2] + struct.pack(">HH", 0x5555 if corrupt else 0, len(body)) + body
        sent = body[:-1] + bytes([body[-1] ^ 0x10]) if corrupt else body
        if self._protocol == "ascii":
            return f":{sent.hex()}{-sum(body) % 256:02x}\r\n".upper().encode()
        return sent + _crc(body)
