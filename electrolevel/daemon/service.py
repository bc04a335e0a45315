"""Runs the daemon as a process: handles signals, holds the site's lock and notifies systemd."""

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from time import monotonic

from electrolevel.config import SiteFile
from electrolevel.daemon.daemon import Daemon
from electrolevel.daemon.instance_lock import daemon_lock
from electrolevel.daemon.jobs.processing import Listener
from electrolevel.daemon.memory import share_one_heap
from electrolevel.daemon.systemd import notify

_TICK_S = 0.1


class DaemonProcess:
    """The main loop, which starts a `Daemon`, reloads it on SIGHUP and stops it."""

    def __init__(self, site_file: SiteFile, on_results: Listener | None = None) -> None:
        self._site_file = site_file
        self._on_results = on_results
        self._stopping = self._reloading = False

    def stop(self) -> None:
        """Ask `run` to return. Safe to call from a signal handler."""
        self._stopping = True

    def reload(self) -> None:
        """Ask for the site file to be reloaded. Safe to call from a signal handler."""
        self._reloading = True

    def run(self, for_s: float | None = None) -> None:
        """Work until stopped, by `stop`, SIGTERM or SIGINT, or for a time."""
        share_one_heap()
        with self._signals(), daemon_lock(self._site_file.site):
            daemon = Daemon(self._site_file, self._on_results)
            try:
                notify("READY=1")
                end = monotonic() + (math.inf if for_s is None else for_s)
                while not self._stopping and monotonic() < end:
                    time.sleep(_TICK_S)
                    daemon.watch_clock()
                    if self._reloading:
                        self._reloading = False
                        notify("RELOADING=1", f"MONOTONIC_USEC={time.monotonic_ns() // 1000}")
                        daemon.reload()
                        notify("READY=1")
            finally:
                notify("STOPPING=1")
                daemon.stop()

    @contextmanager
    def _signals(self) -> Iterator[None]:
        actions = {signal.SIGTERM: self.stop, signal.SIGINT: self.stop, signal.SIGHUP: self.reload}
        if threading.current_thread() is not threading.main_thread():
            actions = {}
        before = {
            n: signal.signal(n, lambda got, _: actions[signal.Signals(got)]()) for n in actions
        }
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, handler)
