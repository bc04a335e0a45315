"""Serves registers over Modbus TCP, from one thread. pymodbus reads and builds the frames.

Its own server is not used: that takes any number of clients, buffers without limit for one that
does not read, logs every bad frame, and obeys the functions that write or silence it.
"""

import contextlib
import os
import selectors
import socket
import struct
import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from time import monotonic

from pymodbus.constants import ExcCodes
from pymodbus.framer import FramerSocket
from pymodbus.pdu import DecodePDU, ExceptionResponse, ModbusPDU
from pymodbus.pdu.register_message import ReadHoldingRegistersResponse, ReadInputRegistersResponse

from electrolevel.errors import ElectrolevelError
from electrolevel.scada.registers import Registers

MOST_CLIENTS = 64
_RESPONSES = {3: ReadHoldingRegistersResponse, 4: ReadInputRegistersResponse}
_HEADER = struct.Struct(">HHH")
_LONGEST_BODY, _READ_BYTES, _MOST_REGISTERS = 254, 5, 125
# Each turn answers one request of each client. The pause leaves the interpreter to the polls.
_PAUSE_S, _IDLE_S = 0.005, 0.2
_SEND_BUFFER = 16_384


@dataclass(eq=False)
class _Client:
    connection: socket.socket
    host: str
    frame: bytes = b""
    has_asked: bool = False
    active_at: float = field(default_factory=monotonic)

    @property
    def bytes_due(self) -> int:
        """How much of the frame, or at first of its header, is still to come."""
        if len(self.frame) < _HEADER.size:
            return _HEADER.size - len(self.frame)
        _, protocol, length = _HEADER.unpack_from(self.frame)
        if protocol or not 2 <= length <= _LONGEST_BODY:
            raise ConnectionError("not Modbus TCP")
        return int(_HEADER.size + length - len(self.frame))


class Server:
    """Listens from when it is created until `stop`. No client can make it wait."""

    def __init__(self, registers: Registers, on_refusal: Callable[[str], None]) -> None:
        """`on_refusal` is given the address of each client that is not allowed."""
        self.registers = registers
        """What is served. Another thread may replace it."""
        self.address = host, _ = registers.scada.address
        try:
            family = socket.AF_INET6 if ":" in host else socket.AF_INET
            self._listener = socket.create_server(self.address, family=family)
        except OSError as error:
            raise ElectrolevelError(
                f"cannot listen on {registers.scada.listen}: {os.strerror(error.errno or 0)}. "
                'Stop what uses that port, or change "scada.listen".'
            ) from None
        self._listener.setblocking(False)
        self.port: int = self._listener.getsockname()[1]
        self._on_refusal = on_refusal
        self._framer = FramerSocket(DecodePDU(is_server=True))
        self._clients: set[_Client] = set()
        self._selector = selectors.DefaultSelector()
        self._selector.register(self._listener, selectors.EVENT_READ)
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="scada server", daemon=True)
        self._thread.start()

    @property
    def running(self) -> bool:
        """Whether it still serves."""
        return self._thread.is_alive()

    def stop(self) -> None:
        """Hang up on every client, and free the port."""
        self._stopping.set()
        self._thread.join()

    def _run(self) -> None:
        with self._listener, self._selector:
            try:
                while not self._stopping.wait(_PAUSE_S):
                    for key, _ in self._selector.select(_IDLE_S):
                        if key.data is None:
                            self._accept()
                        elif key.data in self._clients:
                            self._serve(key.data)
            finally:
                for client in list(self._clients):
                    self._hang_up(client)

    def _accept(self) -> None:
        with contextlib.suppress(OSError):
            connection, (host, *_) = self._listener.accept()
            if not self.registers.scada.allows(host):
                connection.close()
                self._on_refusal(host)
                return
            if len(self._clients) >= MOST_CLIENTS:
                # A client that lost power never hangs up, and must not keep its place for ever.
                self._hang_up(min(self._clients, key=lambda each: (each.has_asked, each.active_at)))
            connection.setblocking(False)
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            connection.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BUFFER)
            client = _Client(connection, host)
            self._selector.register(connection, selectors.EVENT_READ, client)
            self._clients.add(client)

    def _serve(self, client: _Client) -> None:
        try:
            while due := client.bytes_due:
                if not (data := client.connection.recv(due)):
                    raise ConnectionError("it has hung up")
                client.frame += data
        except BlockingIOError:
            return
        except OSError:
            self._hang_up(client)
            return
        frame, client.frame = client.frame, b""
        client.has_asked, client.active_at = True, monotonic()
        with contextlib.suppress(OSError):
            # A reload may have taken it off the list since it connected.
            if self.registers.scada.allows(client.host):
                reply = self._reply(frame)
                if client.connection.send(reply) == len(reply):
                    return
        self._hang_up(client)

    def _reply(self, frame: bytes) -> bytes:
        _, unit, transaction, body = self._framer.decode(frame)
        response = self._response(body)
        response.dev_id, response.transaction_id = unit, transaction
        return self._framer.buildFrame(response)

    def _response(self, body: bytes) -> ModbusPDU:
        function = body[0]
        if function not in _RESPONSES:
            return ExceptionResponse(function, ExcCodes.ILLEGAL_FUNCTION)
        request = self._framer.decoder.decode(body) if len(body) == _READ_BYTES else None
        if request is None or not 1 <= request.count <= _MOST_REGISTERS:
            return ExceptionResponse(function, ExcCodes.ILLEGAL_VALUE)
        if (words := self.registers.read(request.address, request.count)) is None:
            return ExceptionResponse(function, ExcCodes.ILLEGAL_ADDRESS)
        return _RESPONSES[function](registers=words)

    def _hang_up(self, client: _Client) -> None:
        self._clients.remove(client)
        self._selector.unregister(client.connection)
        client.connection.close()
