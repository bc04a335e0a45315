"""The collecting job: fetches each Campbell logger's new records, in a thread of its own.

The collector, with its HTTP client, is imported only if the site has such a device.
"""

from __future__ import annotations

from collections.abc import Callable
from datetime import timedelta
from time import monotonic
from typing import TYPE_CHECKING

from electrolevel.config import Site
from electrolevel.config.campbell import CampbellDevice
from electrolevel.daemon.local_store import LocalStore
from electrolevel.daemon.workers import Timetable, Worker
from electrolevel.times import duration_us

if TYPE_CHECKING:
    from electrolevel.daemon.campbell.collector import Collector

_STOP_WAIT_S = 2.0


class CollectingJob:
    """Runs a `Collector` for each `campbell` device. A reload restarts only those it changes."""

    def __init__(self, local_store: LocalStore, stored: Callable[[], None]) -> None:
        self._local_store, self._stored = local_store, stored
        self._settings: dict[str, object] = {}
        self._running: dict[str, tuple[Collector, Worker, timedelta]] = {}

    def apply_settings(self, site: Site, timetable: Timetable) -> None:
        """Start, keep and stop collectors to suit these settings, and put them on the timetable."""
        devices = collected(site)
        wanted: dict[str, object] = {
            name: (device, site.zone, site.schedule.poll) for name, device in devices.items()
        }
        self._stop([name for name in self._running if self._settings[name] != wanted.get(name)])
        running = {name: each for name, each in self._running.items() if not each[0].stop.is_set()}
        for name, device in devices.items():
            if name not in running:
                from electrolevel.daemon.campbell.collector import Collector

                collector = Collector(site, name, self._local_store, self._stored)
                worker = Worker(f"collecting {name}", collector.collect)
                running[name] = collector, worker, device.poll or site.schedule.poll
            _, worker, interval = running[name]
            timetable.add(worker, interval)
            worker.wake()
        self._settings, self._running = wanted, running

    def has_collected(self, time_us: int) -> bool:
        """Whether every logger has answered, or failed to, since its last slot up to a time."""
        return all(
            collector.answered_us >= time_us - time_us % duration_us(interval)
            for collector, _, interval in self._running.values()
        )

    def errors(self) -> dict[str, dict[str, int]]:
        """Each device's faults by kind, since its collector was started."""
        return {name: dict(each[0].errors) for name, each in self._running.items()}

    def stop(self) -> None:
        """Interrupt the requests in progress. What they miss waits on the loggers."""
        self._stop(list(self._running))

    def _stop(self, names: list[str]) -> None:
        ending = [self._running[name] for name in names]
        for collector, worker, _ in ending:
            collector.stop.set()
            worker.stop()
        deadline = monotonic() + _STOP_WAIT_S
        for _, worker, _ in ending:
            worker.join(deadline)


def collected(site: Site) -> dict[str, CampbellDevice]:
    """The devices whose records are fetched from a logger's memory."""
    return {name: each for name, each in site.devices.items() if isinstance(each, CampbellDevice)}
