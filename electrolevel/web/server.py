"""Runs the application in a thread, on a bounded number of connections."""

import asyncio
import logging
import socket
import threading
from typing import Any

import uvicorn
from uvicorn.protocols.http.h11_impl import H11Protocol

from electrolevel.config.web import Web
from electrolevel.errors import ElectrolevelError
from electrolevel.web.app import application
from electrolevel.web.certificate import renewing_context
from electrolevel.web.sites import Sites

MOST_CONNECTIONS = 100
_SILENT_S = 10
_LONGEST_REQUEST_S = 600
_LONGEST_HEAD = 16 * 1024
_STOP_S = 1


class _Listener(socket.socket):
    """Bounds the connections, since polling needs descriptors too.

    They are counted here because uvicorn sees a TLS connection only after its handshake.
    """

    def __init__(self, bound: socket.socket) -> None:
        super().__init__(fileno=bound.detach())
        self._accepted: list[socket.socket] = []

    def accept(self) -> tuple[socket.socket, Any]:
        connection, address = super().accept()
        self._accepted = [each for each in self._accepted if each.fileno() >= 0]
        if len(self._accepted) >= MOST_CONNECTIONS:
            connection.close()
            raise ConnectionAbortedError
        self._accepted.append(connection)
        return connection, address

    def close_all(self) -> None:
        """Close it, and whichever connections the event loop has left open."""
        for each in (*self._accepted, self):
            each.close()


class _Connection(H11Protocol):
    """uvicorn alone keeps a silent connection for ever."""

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._watch = self.loop.call_later(_SILENT_S, self._look, None, 0)

    def connection_lost(self, exc: Exception | None) -> None:
        self._watch.cancel()
        super().connection_lost(exc)

    def shutdown(self) -> None:
        # Closing a TLS connection waits for the client's goodbye, which an idle one never sends.
        if self.scheme == "https" and (self.cycle is None or self.cycle.response_complete):
            self.transport.abort()
        else:
            super().shutdown()

    def _look(self, before: object, age_s: int) -> None:
        if self.scheme == "https" and self.transport.is_closing():
            # asyncio has its own time limit for this, and may have let go of the buffer.
            return
        age_s = age_s + _SILENT_S if self.cycle is before else 0
        busy = self.cycle is not None and not self.cycle.response_complete
        sending = self.transport.get_write_buffer_size() > 0
        if age_s >= (_LONGEST_REQUEST_S if busy or sending else _SILENT_S):
            self.transport.abort()
        else:
            self._watch = self.loop.call_later(_SILENT_S, self._look, self.cycle, age_s)


class Server:
    """Listens from the moment that it is made."""

    def __init__(self, web: Web, sites: Sites) -> None:
        self.web = web
        # A warning for each malformed request would let a stranger fill the log.
        logging.getLogger("uvicorn.error").setLevel(logging.ERROR)
        config = uvicorn.Config(
            application(web, sites),
            loop="asyncio",
            http=_Connection,
            ws="none",
            lifespan="off",
            log_config=None,
            access_log=False,
            proxy_headers=False,
            server_header=False,
            backlog=MOST_CONNECTIONS,
            timeout_graceful_shutdown=_STOP_S,
            h11_max_incomplete_event_size=_LONGEST_HEAD,
        )
        config.load()
        config.ssl = renewing_context(web.tls) if web.tls else None
        self._server = uvicorn.Server(config)
        family = socket.AF_INET6 if ":" in web.address[0] else socket.AF_INET
        try:
            self._socket = _Listener(socket.create_server(web.address, family=family))
        except OSError as error:
            cause = str(error.strerror).partition(" (while")[0]
            raise ElectrolevelError(
                f"cannot listen on {web.listen}: {cause}. Free it, or name another address."
            ) from None
        # Without it, the end of each answer waits 40 ms for the browser's acknowledgement.
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.url = web.url(self._socket.getsockname()[1])
        self._thread = threading.Thread(
            target=self._server.run, args=([self._socket],), name="web", daemon=True
        )
        self._thread.start()

    @property
    def running(self) -> bool:
        """Whether it still serves."""
        return self._thread.is_alive()

    def stop(self) -> None:
        """Free the port, giving requests in progress a moment to end."""
        self._server.should_exit = True
        self._thread.join(3 * _STOP_S)
        if not self.running:
            self._socket.close_all()
