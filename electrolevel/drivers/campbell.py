"""Asks a Campbell logger through its web API. It can send only the three commands that read."""

import base64
import contextlib
import http.client
import json
import socket
import ssl
import threading
from concurrent.futures import Future, wait
from datetime import datetime, timedelta
from time import monotonic
from typing import Any, Literal
from urllib.parse import urlencode, urlsplit

from electrolevel.config.campbell import CampbellDevice
from electrolevel.errors import ElectrolevelError
from electrolevel.times import format_duration

LONGEST_REPLY = 1_000_000
_SLICE_S = 0.05
_TABLE_SYMBOL = 6

Mode = Literal["since-record", "since-time", "most-recent"]


class LoggerError(ElectrolevelError):
    """A request failed. `kind` names the fault in a few words, for `status` to count."""

    def __init__(self, kind: str, advice: str = "") -> None:
        super().__init__(f"{kind}. {advice}".rstrip())
        self.kind = kind
        self.received = b""
        """As much of the reply's body as came."""
        self.answered = True
        """Whether the logger was reached and let us in, so that another request may work."""


class OversizedReply(LoggerError):
    """The reply was abandoned at `LONGEST_REPLY` bytes."""


class WebApi:
    """One logger. Each call has a connection of its own, and ends within the device's timeout."""

    def __init__(self, device: CampbellDevice, stop: threading.Event | None = None) -> None:
        self._device = device
        self._stop = stop or threading.Event()

    def query(self, table: str, mode: Mode, start: int | str) -> bytes:
        """The JSON of some of a table's records."""
        return self._get(command="DataQuery", uri=f"dl:{table}", format="json", mode=mode, p1=start)

    def clock(self) -> datetime:
        """The time on the logger's clock, which has no zone."""
        found = self._object(command="ClockCheck", format="json")
        with contextlib.suppress(KeyError, TypeError, ValueError):
            if found.get("outcome", 1) == 1:
                return logger_time(found["time"])
        raise LoggerError("the reply to ClockCheck has no time")

    def tables(self) -> list[str]:
        """The names of the logger's tables."""
        found = self._object(command="BrowseSymbols", uri="dl:", format="json")
        with contextlib.suppress(KeyError, TypeError):
            return [str(each["name"]) for each in found["symbols"] if each["type"] == _TABLE_SYMBOL]
        raise LoggerError("the reply to BrowseSymbols lists no tables")

    def _object(self, **query: object) -> dict[str, Any]:
        with contextlib.suppress(ValueError, RecursionError):
            if isinstance(found := json.loads(self._get(**query).decode("latin-1")), dict):
                return found
        raise LoggerError(f"the reply to {query['command']} is not JSON")

    def _get(self, **query: object) -> bytes:
        # A socket's timeout starts again with each byte, and looking up a name has none. So a
        # thread makes the request, and is cut off at the deadline.
        timeout = self._device.timeout
        request = _Request(self._device, urlencode(query, safe=":"))
        deadline = monotonic() + timeout.total_seconds()
        threading.Thread(target=request.run, name="logger request", daemon=True).start()
        try:
            while not wait([request.outcome], min(_SLICE_S, deadline - monotonic())).done:
                if self._stop.is_set():
                    raise LoggerError("collecting was stopped")
                if monotonic() >= deadline:
                    raise LoggerError(
                        "no whole reply within the timeout",
                        f"{len(request.body)} bytes came in {format_duration(timeout)}. "
                        'Check the link, or raise "timeout".',
                    )
            return request.outcome.result()
        except LoggerError as error:
            error.received, error.answered = bytes(request.body), request.admitted
            raise
        finally:
            request.abandon()


def logger_time(text: str) -> datetime:
    """A time as a logger writes it, where midnight may be 24:00. Raises ValueError."""
    if text[11:13] == "24" and text[:4] != "9999":
        return datetime.fromisoformat(f"{text[:11]}00{text[13:]}") + timedelta(days=1)
    return datetime.fromisoformat(text)


class _Request:
    """One GET. It follows no redirect and uses no proxy, so only the logger gets the password."""

    def __init__(self, device: CampbellDevice, query: str) -> None:
        self.outcome: Future[bytes] = Future()
        self.body = bytearray()
        self.admitted = False
        self._device = device
        self._target = f"{urlsplit(device.url).path or '/'}?{query}"
        self._socket: socket.socket | None = None
        self._abandoned = False

    def run(self) -> None:
        try:
            with contextlib.closing(self._connection()) as connection:
                connection.connect()
                self._socket = connection.sock
                if not self._abandoned:
                    self._exchange(connection)
            self.outcome.set_result(bytes(self.body))
        except (OSError, UnicodeError, http.client.HTTPException) as error:
            self.outcome.set_exception(_explained(error))
        except Exception as error:
            self.outcome.set_exception(error)

    def abandon(self) -> None:
        self._abandoned = True
        if self._socket:
            with contextlib.suppress(OSError):
                self._socket.shutdown(socket.SHUT_RDWR)

    def _connection(self) -> http.client.HTTPConnection:
        device = self._device
        # The caller's deadline comes first. This one only ends a thread that is still connecting.
        timeout_s = device.timeout.total_seconds() + 1
        if not device.is_secure:
            return http.client.HTTPConnection(*device.address, timeout=timeout_s)
        try:
            context = ssl.create_default_context(cafile=device.certificate)
        except OSError as error:
            advice = f"{device.certificate}: {error.strerror}."
            raise LoggerError("the certificate cannot be read", advice) from None
        return http.client.HTTPSConnection(*device.address, timeout=timeout_s, context=context)

    def _exchange(self, connection: http.client.HTTPConnection) -> None:
        headers = {"Connection": "close"}
        if self._device.username:
            login = f"{self._device.username}:{self._device.password or ''}"
            headers["Authorization"] = f"Basic {base64.b64encode(login.encode()).decode()}"
        connection.request("GET", self._target, headers=headers)
        with connection.getresponse() as response:
            if response.status in (401, 403):
                raise LoggerError(
                    f"access was refused (HTTP {response.status})",
                    'Check "username" and "password".',
                )
            self.admitted = True
            if response.status != 200:
                raise LoggerError(f"HTTP error {response.status}", 'Check "url" and "table".')
            while data := response.read1(2**16):
                self.body += data
                if self.body[:200].lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"<"):
                    raise LoggerError(
                        "the reply is HTML, not JSON",
                        'Check "table" and "url"; some loggers serve the API at /csapi/.',
                    )
                if len(self.body) > LONGEST_REPLY:
                    raise OversizedReply(
                        "the reply is too large",
                        f'It was abandoned after {LONGEST_REPLY // 10**6} MB. Check "url".',
                    )
            if response.length:
                raise http.client.IncompleteRead(b"")


def _explained(error: Exception) -> LoggerError:
    """The fault in our own words, since a server's might repeat the password."""
    if isinstance(error, socket.gaierror | UnicodeError):
        return LoggerError("host is unknown", 'Check "url".')
    if isinstance(error, ConnectionRefusedError):
        return LoggerError("connection refused", 'Check "url", and that its web server is on.')
    if isinstance(error, ssl.SSLCertVerificationError):
        advice = f'{error.verify_message.rstrip(".")}. Give the logger\'s own as "certificate".'
        return LoggerError("the certificate is not trusted", advice)
    if isinstance(error, http.client.IncompleteRead | ConnectionError | ssl.SSLEOFError):
        return LoggerError("the reply was cut off", "Check the link.")
    if isinstance(error, OSError):
        return LoggerError("no connection", f"{error.strerror or 'It timed out'}.")
    return LoggerError("the reply is not HTTP", 'Check the port in "url".')
