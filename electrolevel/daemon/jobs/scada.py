"""The SCADA job: keeps the Modbus server running, and its registers up to date.

The server, with pymodbus, is imported only if the site file asks for it.
"""

from __future__ import annotations

import logging
import threading
from collections.abc import Callable
from datetime import timedelta
from time import monotonic
from typing import TYPE_CHECKING

from electrolevel.config import SiteFile
from electrolevel.config.scada import Point, Scada
from electrolevel.daemon.throttled_log import ThrottledLog
from electrolevel.daemon.workers import Timetable, Worker
from electrolevel.language import Words
from electrolevel.storage import Store
from electrolevel.times import now_us

if TYPE_CHECKING:
    from electrolevel.scada.server import Server

_log = logging.getLogger(__name__)

_SHORTEST_REFRESH, _LONGEST_REFRESH = timedelta(seconds=1), timedelta(seconds=5)
_VALID_S = 30.0


class ScadaJob:
    """Reads the points in its own thread, so that no request waits for the database."""

    def __init__(self, site_file: Callable[[], SiteFile], store: Callable[[], Store]) -> None:
        self._site_file, self._store = site_file, store
        self._server: Server | None = None
        self._worker: Worker | None = None
        self._lock = threading.Lock()
        self._stopped = False
        self._started = monotonic()
        self._fault_log = ThrottledLog(_log)

    def schedule(self, timetable: Timetable) -> None:
        """Refresh as often as results come, within bounds. A taken port is retried as often."""
        site = self._site_file().site
        if site.scada and not self._worker:
            self._worker = Worker("scada", self._refresh)
        if self._worker:
            interval = min(_LONGEST_REFRESH, max(_SHORTEST_REFRESH, site.schedule.process))
            timetable.add(self._worker, interval)
            self.wake()

    def wake(self) -> None:
        """Refresh the registers now."""
        if self._worker:
            self._worker.wake()

    def stop(self) -> None:
        """Stop serving, and free the port."""
        self._stopped = True
        if self._worker:
            self._worker.stop()
            self._serve(None, {}, 0.0)

    def _refresh(self) -> None:
        site_file, began = self._site_file(), monotonic()
        scada, server = site_file.site.scada, self._server
        if not (server and server.running and server.registers.scada == scada):
            self._serve(scada, {}, began)
        if scada:
            try:
                self._serve(scada, self._read(site_file, scada), began + _VALID_S)
            except Exception:
                if self._server:
                    self._server.registers.expire()
                raise

    def _read(self, site_file: SiteFile, scada: Scada) -> dict[Point, float | None]:
        from electrolevel.alarms.site_state import SiteState
        from electrolevel.scada.values import value_of

        store = self._store()
        with store.snapshot():
            state = SiteState(site_file, store, Words("en"), now_us())
            return {each: value_of(each, state) for each in scada.points if each.key != "heartbeat"}

    def _serve(
        self, scada: Scada | None, values: dict[Point, float | None], expires: float
    ) -> None:
        from electrolevel.scada.registers import Registers
        from electrolevel.scada.server import Server

        with self._lock:
            server, scada = self._server, None if self._stopped else scada
            if server and not (scada and server.running and server.address == scada.address):
                server.stop()
                self._server = None
            if scada and self._server:
                self._server.registers = Registers(scada, values, self._started, expires)
            elif scada:
                registers = Registers(scada, values, self._started, expires)
                self._server = Server(registers, self._report_refusal)
                _log.info("SCADA registers at %s, port %d", scada.address[0], self._server.port)

    def _report_refusal(self, host: str) -> None:
        self._fault_log.report("scada client", f'{host} is refused, since it is not in "allow"')
