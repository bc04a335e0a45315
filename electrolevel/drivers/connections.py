"""Serial, TCP and RFC 2217 connections behind one interface.

Every failure is an OSError, and only opening can block for long.
"""

import contextlib
import errno
import os
import select
import socket
import termios
from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any

import serial

from electrolevel.config.ports import WiredDevice

_CHUNK = 4096
_CONNECT_S = 10.0
_LEAST_OPEN_S = 2.0
# pyserial waits for TCP, the Telnet options, the line settings and two purges, one by one.
_RFC2217_ROUND_TRIPS = 5


class Connection(ABC):
    """Carries bytes both ways."""

    @abstractmethod
    def receive(self, wait_s: float) -> bytes:
        """What has come, or nothing after about `wait_s`."""

    @abstractmethod
    def send(self, data: bytes, wait_s: float) -> int:
        """Send what fits within about `wait_s`, and say how much that was."""

    @abstractmethod
    def close(self) -> None:
        """Release the port."""

    def hold_break(self, held: bool) -> None:
        """Start or end a break."""
        raise OSError(errno.ENOTSUP, "it cannot send a break")

    def outdated(self, silent: bool) -> bool:
        """Whether to open the port afresh; `silent` if the whole last poll got no byte."""
        # A device server that lost power has forgotten the connection, and never says so.
        return silent


class _Descriptor(Connection):
    def __init__(self, descriptor: int) -> None:
        self._descriptor = descriptor
        self._readable = select.poll()
        self._readable.register(descriptor, select.POLLIN)
        self._writable = select.poll()
        self._writable.register(descriptor, select.POLLOUT)

    def receive(self, wait_s: float) -> bytes:
        if self._readable.poll(wait_s * 1000):
            with contextlib.suppress(BlockingIOError):
                if data := os.read(self._descriptor, _CHUNK):
                    return data
                raise ConnectionResetError(errno.ECONNRESET, "closed at the other end")
        return b""

    def send(self, data: bytes, wait_s: float) -> int:
        try:
            return os.write(self._descriptor, data)
        except BlockingIOError:
            self._writable.poll(wait_s * 1000)
            return 0


class _Socket(_Descriptor):
    def __init__(self, device: WiredDevice) -> None:
        address = device.port.location, device.port.number
        self._socket = socket.create_connection(address, _CONNECT_S)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._socket.setblocking(False)
        super().__init__(self._socket.fileno())

    def close(self) -> None:
        self._socket.close()


class _SerialPort(_Descriptor):
    def __init__(self, device: WiredDevice) -> None:
        self._path = Path(device.port.location)
        settings = _serial_settings(device)
        if os.path.realpath(self._path).startswith("/dev/pts/"):
            # A pseudo-terminal has no wire, and refuses any other kind of character.
            settings |= {"parity": "N", "bytesize": 8}
        try:
            self._serial = serial.Serial(str(self._path), exclusive=True, **settings)
        except serial.SerialException as error:
            if error.errno == errno.EWOULDBLOCK:
                raise OSError(errno.EBUSY, f"in use by {_holder(self._path)}") from None
            raise
        super().__init__(self._serial.fileno())
        if settings["parity"] != "N":
            # pyserial sends parity but does not check it, and text has no other protection.
            flags = termios.tcgetattr(self._descriptor)
            flags[0] = flags[0] & ~termios.IGNPAR | termios.INPCK
            termios.tcsetattr(self._descriptor, termios.TCSANOW, flags)

    def hold_break(self, held: bool) -> None:
        self._serial.break_condition = held

    def outdated(self, silent: bool) -> bool:
        # Silence alone is no reason: opening moves DTR, which restarts some devices.
        try:
            return not os.path.samestat(self._path.stat(), os.fstat(self._descriptor))
        except OSError:
            return True

    def close(self) -> None:
        # The kernel would wait up to 30 s for unsent bytes.
        with contextlib.suppress(termios.error):
            self._serial.reset_output_buffer()
        self._serial.close()


class _Rfc2217(Connection):
    def __init__(self, device: WiredDevice) -> None:
        # Changing the timeout negotiates every setting again, so it is short and stays.
        url = f"{device.port}?ign_set_control&timeout={max(3.0, device.timeout.total_seconds())}"
        self._serial = serial.serial_for_url(url, timeout=0.02, **_serial_settings(device))

    def receive(self, wait_s: float) -> bytes:
        waiting = self._serial.in_waiting
        return self._serial.read(waiting or 1) if waiting or wait_s > 0 else b""

    def send(self, data: bytes, wait_s: float) -> int:
        self._serial.write(data)
        return len(data)

    def close(self) -> None:
        self._serial.close()


def connect(device: WiredDevice) -> Connection:
    """Open a device's port. This may block for as long as a DNS look-up takes."""
    kinds = {"": _SerialPort, "rfc2217": _Rfc2217}
    try:
        connection: Connection = kinds.get(device.port.scheme, _Socket)(device)
    except (ValueError, termios.error) as error:
        raise OSError(errno.EINVAL, f"its settings were refused: {error}") from None
    return connection


def opening_time_s(device: WiredDevice) -> float:
    """How long opening a device's port may take. Its timeout covers one round trip."""
    timeout_s = device.timeout.total_seconds()
    if device.port.scheme == "rfc2217":
        return _LEAST_OPEN_S + _RFC2217_ROUND_TRIPS * timeout_s
    return max(_LEAST_OPEN_S, timeout_s)


def _serial_settings(device: WiredDevice) -> dict[str, Any]:
    return {
        "baudrate": device.baud,
        "parity": device.parity[0].upper(),
        "bytesize": device.data_bits,
        "stopbits": device.stop_bits,
    }


def _holder(path: Path) -> str:
    with contextlib.suppress(OSError, ValueError):
        file = path.stat()
        wanted = f"{os.major(file.st_dev):02x}:{os.minor(file.st_dev):02x}:{file.st_ino}"
        for lock in map(str.split, Path("/proc/locks").read_text().splitlines()):
            if wanted in lock:
                process = lock[lock.index(wanted) - 1]
                return f"process {process} ({Path('/proc', process, 'comm').read_text().strip()})"
    return "another program"
