"""A simulated Campbell logger: tables in ring memory, behind its web API."""

import base64
import contextlib
import json
import math
import socket
import threading
import zlib
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from datetime import tzinfo
from http.server import BaseHTTPRequestHandler
from itertools import dropwhile, islice
from typing import Any
from urllib.parse import parse_qsl, urlsplit

from electrolevel.config.campbell import CampbellDevice
from electrolevel.config.ports import Port
from electrolevel.errors import InputError
from electrolevel.simulation.instruments.endpoints import listen
from electrolevel.simulation.instruments.faults import AnyFault, Fault, Late, Refuse
from electrolevel.simulation.instruments.responder import Read, ReceivedRequest
from electrolevel.times import SECOND_US, duration_us, from_us, now_us

_HTML = b"<!DOCTYPE html><html><body>Unrecognized request</body></html>"
_USUAL_INTERVAL_US = 2 * SECOND_US
_TICK_S = 0.05


class Table:
    """The newest `size` records, numbered from `number`. A reply holds at most `page` of them."""

    def __init__(
        self, fields: Mapping[str, str], size: int = 10_000, number: int = 0, page: int = 500
    ) -> None:
        """`fields` gives each field's unit, by its name."""
        self.fields, self.number, self.page = fields, number, page
        self._records: deque[tuple[int, str, str]] = deque(maxlen=size)

    def append(self, time: str, values: Iterable[float]) -> None:
        """Write a record, over the oldest if the table is full."""
        cells = [each if math.isfinite(each) else str(each).upper() for each in values]
        text = json.dumps({"time": time, "no": self.number, "vals": cells})
        self._records.append((self.number, time, text))
        self.number = (self.number + 1) % 2**31

    def query(self, mode: str, start: str) -> bytes:
        """The reply to a `DataQuery`. Raises ValueError for one that it does not know."""
        records = list(self._records)
        if mode == "since-record":
            number = int(start)
            rest = dropwhile(lambda each: each[0] != number, records)
        elif mode == "since-time":
            rest = dropwhile(lambda each: each[1] < start, records)
        elif mode == "most-recent":
            records = records[-int(start) :]
            rest = dropwhile(lambda _: False, records)
        else:
            raise ValueError(mode)
        found = list(islice(rest, self.page + 1))
        if not found and mode == "since-record":
            found = records[: self.page + 1]
        fields = [{"name": n, "type": "xsd:float", "units": u} for n, u in self.fields.items()]
        head = {"signature": zlib.crc32(repr(fields).encode()) % 2**16, "fields": fields}
        data = ",".join(text for _, _, text in found[: self.page])
        more = ', "more": true' * (len(found) > self.page)
        return f'{{"head": {json.dumps(head)}, "data": [{data}]{more}}}'.encode()


class Logger:
    """The logger of the devices that share an address. It records while its server is closed."""

    def __init__(
        self,
        devices: Mapping[str, CampbellDevice],
        read: Read,
        zone: tzinfo,
        choose_fault: Callable[[ReceivedRequest], AnyFault | None],
    ) -> None:
        self._name, self._device = next(iter(devices.items()))
        if self._device.is_secure:
            raise InputError(f"{self._device.url}: the simulator has no TLS. Write http://.")
        self._devices, self._read, self._choose_fault = devices, read, choose_fault
        self._zone = self._device.timezone or zone
        self.clock_offset_s = 0.0
        """How far its clock is ahead."""
        fields: dict[str, dict[str, str]] = {each.table: {} for each in devices.values()}
        for device in devices.values():
            fields[device.table] |= {c.column or n: "" for n, c in device.channels.items()}
        self.tables = {table: Table(each) for table, each in fields.items()}
        self._slots_us: dict[str, int] = {}
        self._recording = threading.Lock()
        self._listener: socket.socket | None = None
        self._ended = threading.Event()
        self._recorder = threading.Thread(target=self._record_until_ended, daemon=True)

    def open(self) -> None:
        """Start to answer."""
        if not self._listener:
            self._listener = listen(Port("http", *self._device.address))
            self._listener.setblocking(True)
            threading.Thread(target=self._accept, args=(self._listener,), daemon=True).start()
        if not self._recorder.ident:
            self._recorder.start()

    def close(self) -> None:
        """Refuse connections, as when the link is down."""
        listener, self._listener = self._listener, None
        if listener:
            listener.shutdown(socket.SHUT_RDWR)
            listener.close()

    def end(self) -> None:
        """Stop for good."""
        self._ended.set()
        self.close()

    def answer(self, target: str, authorization: str | None, connection: socket.socket) -> None:
        """Send the reply to a GET, with any fault."""
        query = dict(parse_qsl(urlsplit(target).query))
        asked = (n for n, each in self._devices.items() if f"dl:{each.table}" == query.get("uri"))
        fault = self._choose_fault(ReceivedRequest(next(asked, self._name), target.encode()))
        if fault is Fault.SILENCE:
            connection.recv(1)
        if fault in (Fault.SILENCE, Fault.HANG_UP):
            return
        status, body = 200, _HTML
        login = f"{self._device.username}:{self._device.password or ''}".encode()
        if self._device.username and authorization != f"Basic {base64.b64encode(login).decode()}":
            status = 401
        elif isinstance(fault, Refuse):
            status = 503
        elif fault is not Fault.CORRUPT and query.get("format") == "json":
            with contextlib.suppress(KeyError, ValueError):
                body = self._reply(query)
        if isinstance(fault, Late):
            self._ended.wait(fault.seconds)
        connection.sendall(f"HTTP/1.0 {status} -\r\nContent-Length: {len(body)}\r\n\r\n".encode())
        connection.sendall(body[: len(body) // 2] if fault is Fault.TRUNCATED else body)

    def _reply(self, query: dict[str, str]) -> bytes:
        command = query["command"].lower()
        if command == "dataquery":
            self._record()
            return self.tables[query["uri"].removeprefix("dl:")].query(query["mode"], query["p1"])
        replies = {
            "clockcheck": {"outcome": 1, "time": self._time(self._clock_us())},
            "browsesymbols": {"symbols": [{"name": name, "type": 6} for name in self.tables]},
        }
        return json.dumps(replies[command]).encode()

    def _clock_us(self) -> int:
        return now_us() + round(self.clock_offset_s * SECOND_US)

    def _time(self, time_us: int) -> str:
        return from_us(time_us, self._zone).replace(tzinfo=None).isoformat()

    def _record_until_ended(self) -> None:
        while not self._ended.wait(_TICK_S):
            self._record()

    def _record(self) -> None:
        """Write a record to each table that has none for its present interval, if it has values."""
        with self._recording:
            for name, table in list(self.tables.items()):
                devices = {n: each for n, each in self._devices.items() if each.table == name}
                given = next((d.table_interval or d.poll for d in devices.values()), None)
                slot_us = self._clock_us()
                slot_us -= slot_us % (duration_us(given) if given else _USUAL_INTERVAL_US)
                if slot_us != self._slots_us.get(name):
                    self._slots_us[name] = slot_us
                    values = {
                        settings.channels[channel].column or channel: value
                        for device, settings in devices.items()
                        for channel, value in self._read(device).items()
                        if channel in settings.channels
                    }
                    if values:
                        cells = (values.get(field, math.nan) for field in table.fields)
                        table.append(self._time(slot_us), cells)

    def _accept(self, listener: socket.socket) -> None:
        with contextlib.suppress(OSError):
            while True:
                threading.Thread(target=self._serve, args=listener.accept(), daemon=True).start()

    def _serve(self, connection: socket.socket, peer: Any) -> None:
        logger = self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self) -> None:
                logger.answer(self.path, self.headers["Authorization"], connection)

            def log_message(self, format: str, *args: Any) -> None:
                """Write nothing to standard error."""

        with connection, contextlib.suppress(OSError):
            Handler(connection, peer, None)  # type: ignore[arg-type]
