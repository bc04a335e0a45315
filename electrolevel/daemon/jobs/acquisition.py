"""The acquisition job: runs a polling thread for each of the site's buses."""

from collections.abc import Callable
from datetime import timedelta
from time import monotonic

from electrolevel.config import Site
from electrolevel.daemon.clock import Clock
from electrolevel.daemon.jobs.polling import Poller
from electrolevel.daemon.systemd import Watchdog, fit_watchdog_to
from electrolevel.daemon.workers import Timetable, Worker
from electrolevel.drivers import build_buses
from electrolevel.scans import Scan
from electrolevel.times import duration_us

_FINISH_POLL_S = 2.0


class AcquisitionJob:
    """Starts and stops the buses' threads. A reload restarts only the buses that it changes."""

    def __init__(self, clock: Clock, deliver: Callable[[Scan], None]) -> None:
        self._clock = clock
        self._deliver = deliver
        self._watchdog = Watchdog()
        self._workers: dict[Poller, Worker] = {}
        # A site that only imports files has no bus whose cycles could feed the watchdog.
        self._idle = Worker("idle", lambda: self._watchdog.complete(None))

    def apply_settings(self, site: Site, timetable: Timetable) -> None:
        """Start, keep and stop buses to suit these settings, and put them on the timetable."""
        buses = build_buses(site.devices)
        wanted = [dict(bus.settings) for bus in buses]
        self._stop([p for p in self._workers if dict(p.bus.settings) not in wanted])
        workers = dict(self._workers)
        running = [dict(poller.bus.settings) for poller in workers]
        for bus in buses:
            if dict(bus.settings) not in running:
                poller = Poller(bus, self._clock, self._deliver, self._watchdog)
                workers[poller] = Worker(bus.name, poller.poll)
        self._workers = workers
        every: list[timedelta] = []
        for poller, worker in workers.items():
            intervals = {name: site.poll_interval(name) for name in poller.bus.devices}
            poller.set_intervals({name: duration_us(each) for name, each in intervals.items()})
            timetable.add(worker, *intervals.values())
            every += intervals.values()
        if not workers:
            timetable.add(self._idle, site.schedule.poll)
        fit_watchdog_to(duration_us(min(every, default=site.schedule.poll)))

    def has_polled(self, time_us: int) -> bool:
        """Whether every bus has finished the polls that were due by a time."""
        return all(poller.has_polled(time_us) for poller in self._workers)

    def cycles(self) -> int:
        """The number of times that poll cycles have fed the watchdog. It rises while they run."""
        return self._watchdog.feeds

    def errors(self) -> dict[str, dict[str, int]]:
        """Each device's faults by kind, since its bus was started."""
        return {name: kinds for p in self._workers for name, kinds in p.bus.errors.items()}

    def stop(self) -> dict[str, dict[str, int]]:
        """Let the polls in progress finish, or cut them short. Gives the last count of errors."""
        pollers = list(self._workers)
        self._idle.stop()
        self._stop(pollers)
        return {name: kinds for poller in pollers for name, kinds in poller.bus.errors.items()}

    def _stop(self, pollers: list[Poller]) -> None:
        for poller in pollers:
            self._workers[poller].stop()
        deadline = monotonic() + _FINISH_POLL_S
        for poller in pollers:
            if not self._workers[poller].join(deadline):
                poller.bus.interrupt()
        for poller in pollers:
            if self._workers[poller].join(deadline + _FINISH_POLL_S):
                poller.bus.close()
                self._watchdog.forget(poller)
        self._workers = {p: w for p, w in self._workers.items() if p not in pollers}
