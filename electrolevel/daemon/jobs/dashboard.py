"""The dashboard job: runs the web server inside the daemon.

The web package is imported only if the site file asks for a dashboard.
"""

from __future__ import annotations

import logging
import threading
from collections.abc import Callable
from datetime import timedelta
from typing import TYPE_CHECKING

from electrolevel.config import SiteFile
from electrolevel.config.web import Web
from electrolevel.daemon.workers import Timetable, Worker
from electrolevel.storage import Store

if TYPE_CHECKING:
    from electrolevel.web.server import Server

_log = logging.getLogger(__name__)

_RETRY = timedelta(seconds=5)


class DashboardJob:
    """Starts, restarts and stops the web server in its own thread, so that no poll waits for it."""

    def __init__(self, site_file: Callable[[], SiteFile], store: Callable[[], Store]) -> None:
        self._site_file, self._store = site_file, store
        self._wanted: Web | None = None
        self._server: Server | None = None
        self._worker: Worker | None = None
        self._lock = threading.Lock()

    def apply_settings(self, web: Web | None, timetable: Timetable) -> None:
        """Serve with these settings. A taken port or a bad certificate is retried every 5 s."""
        self._wanted = web
        if web and not self._worker:
            self._worker = Worker("dashboard", self._sync_server)
        if self._worker:
            timetable.add(self._worker, _RETRY)
            self._worker.wake()

    def stop(self) -> None:
        """Stop serving, and free the port."""
        self._wanted = None
        if self._worker:
            self._worker.stop()
            self._sync_server()

    def _sync_server(self) -> None:
        with self._lock:
            if self._server and (self._server.web != self._wanted or not self._server.running):
                self._server.stop()
                self._server = None
            if (web := self._wanted) and not self._server:
                from electrolevel.web.server import Server
                from electrolevel.web.sites import OneSite

                self._server = Server(web, OneSite(self._site_file, self._store))
                _log.info("dashboard at %s", self._server.url)
