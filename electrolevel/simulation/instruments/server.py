"""Serves one simulated port from a thread: receives requests, and sends each reply when due."""

import contextlib
import heapq
import logging
import os
import random
import selectors
import socket
import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path
from time import monotonic

from electrolevel.config.ports import WiredDevice
from electrolevel.simulation.instruments.endpoints import Terminal, listen
from electrolevel.simulation.instruments.faults import AnyFault, Fault, Late
from electrolevel.simulation.instruments.responder import ReceivedRequest, Responder

_log = logging.getLogger(__name__)

_SPLIT_PAUSE_S = 0.005
_LONGEST_REQUEST = 512


@dataclass(eq=False)
class _Peer:
    descriptor: int
    buffer: bytearray = field(default_factory=bytearray)
    newest_request: bytes = b""


class PortServer:
    """The server of one port. It starts when it is created, and cannot be reopened once closed."""

    def __init__(
        self,
        device: WiredDevice,
        responder: Responder,
        choose_fault: Callable[[ReceivedRequest], AnyFault | None],
        *,
        paced: bool,
    ) -> None:
        self._responder, self._choose_fault = responder, choose_fault
        port = self._port = device.port
        self._character_s = device.character_s if paced and port.scheme != "tcp" else 0.0
        self._endpoint = listen(port) if port.scheme else Terminal(Path(port.location))
        self._begins_promptly = device.driver == "sdi12"
        self._peers: list[_Peer] = []
        self._due: list[tuple[float, int, _Peer, bytes, bool]] = []
        self._order = count()
        self._busy_until: dict[str, float] = {}
        self._noise = random.Random(0)
        self._selector = selectors.DefaultSelector()
        self._stopped, self._stop = os.pipe()
        self._selector.register(self._stopped, selectors.EVENT_READ)
        if isinstance(self._endpoint, Terminal):
            self._add_peer(self._endpoint.descriptor)
        else:
            self._selector.register(self._endpoint, selectors.EVENT_READ)
        self._thread = threading.Thread(target=self._run, name=f"simulated {port}", daemon=True)
        self._thread.start()

    def close(self) -> None:
        """Stop, and give up the port."""
        os.close(self._stop)
        self._thread.join()
        for peer in list(self._peers):
            self._hang_up(peer)
        self._selector.close()
        os.close(self._stopped)
        self._endpoint.close()

    def _run(self) -> None:
        while True:
            wait_s = min(self._due[0][0] - monotonic(), 3600) if self._due else None
            if wait_s is not None and 0 < wait_s < 0.002:
                # The selector rounds up to a millisecond, which is a whole byte at 9600 baud.
                threading.Event().wait(wait_s)
                wait_s = 0
            for key, _ in self._selector.select(wait_s and wait_s - 0.001):
                if key.fd == self._stopped:
                    return
                if key.data:
                    self._receive(key.data)
                else:
                    self._accept()
            while self._due and self._due[0][0] <= monotonic():
                self._send(*heapq.heappop(self._due)[2:])

    def _accept(self) -> None:
        assert isinstance(self._endpoint, socket.socket)
        with contextlib.suppress(OSError):
            connection, _ = self._endpoint.accept()
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            connection.setblocking(False)
            self._add_peer(connection.detach())

    def _add_peer(self, descriptor: int) -> None:
        self._peers.append(_Peer(descriptor))
        self._selector.register(descriptor, selectors.EVENT_READ, self._peers[-1])

    def _hang_up(self, peer: _Peer) -> None:
        if self._port.scheme and peer in self._peers:
            self._peers.remove(peer)
            self._selector.unregister(peer.descriptor)
            os.close(peer.descriptor)

    def _receive(self, peer: _Peer) -> None:
        data = b""
        with contextlib.suppress(OSError):
            data = os.read(peer.descriptor, 4096)
        if not data:
            self._hang_up(peer)
        peer.buffer += data
        now = monotonic()
        while request := self._responder.take(peer.buffer):
            peer.newest_request = request.frame
            try:
                self._answer(peer, request, now)
            except Exception:
                _log.exception("simulated device %s could not answer", request.device)
        del peer.buffer[:-_LONGEST_REQUEST]

    def _answer(self, peer: _Peer, request: ReceivedRequest, now: float) -> None:
        fault = self._choose_fault(request)
        if fault is Fault.HANG_UP:
            self._hang_up(peer)
        if fault in (Fault.SILENCE, Fault.HANG_UP):
            return
        pieces = self._apply_fault(self._responder.answer(request, fault), request, fault)
        late = fault if isinstance(fault, Late) else Late(0.0)
        due = now + late.seconds + (len(request.frame) + 3.5) * self._character_s
        due = max(due, self._busy_until.get(request.device, due))
        if self._begins_promptly and self._character_s and pieces[0]:
            # An SDI-12 sensor begins its reply within 15 ms, or else the command is repeated.
            first, pieces[0] = pieces[0][:1], pieces[0][1:]
            begins = due - 2 * self._character_s
            heapq.heappush(self._due, (begins, next(self._order), peer, first, False))
            due += self._character_s
        for at, piece in enumerate(pieces):
            due += len(piece) * self._character_s + (_SPLIT_PAUSE_S if at else 0)
            heapq.heappush(self._due, (due, next(self._order), peer, piece, late.renumbered))
        if later := self._responder.follow_up(request):
            heapq.heappush(self._due, (due + later[0], next(self._order), peer, later[1], False))
        if not late.overtaken:
            self._busy_until[request.device] = due

    def _apply_fault(
        self, reply: bytes, request: ReceivedRequest, fault: AnyFault | None
    ) -> list[bytes]:
        if fault is Fault.SPLIT:
            return [reply[:2], reply[2:-1], reply[-1:]]
        if fault is Fault.STRAY_BYTES:
            before, after = (self._noise.randbytes(self._noise.randint(0, 5)) for _ in range(2))
            return [b"\xff" + before + reply + after]
        if fault is Fault.TRUNCATED:
            return [reply[:-3]]
        return [request.frame + reply if fault is Fault.ECHO else reply]

    def _send(self, peer: _Peer, data: bytes, renumbered: bool) -> None:
        if peer not in self._peers:
            # A device server passes what its serial line says to whoever is connected now.
            if not self._peers or (self._port.scheme == "tcp" and not renumbered):
                return
            peer = self._peers[-1]
        if renumbered and self._port.scheme == "tcp":
            data = peer.newest_request[:2] + data[2:]
        with contextlib.suppress(OSError):
            os.write(peer.descriptor, data)
