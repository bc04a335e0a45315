"""Polls the devices of one bus, and gives each scan its time.

A slot is a time at which a device is due: a whole multiple of its poll interval since 1970.
"""

import logging
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace

from electrolevel.config import Site
from electrolevel.daemon.clock import Clock
from electrolevel.daemon.systemd import Watchdog
from electrolevel.daemon.throttled_log import ThrottledLog
from electrolevel.drivers import Bus, build_buses
from electrolevel.scans import CLOCK_DOUBTFUL, Scan
from electrolevel.times import SECOND_US

_log = logging.getLogger(__name__)

# A poll that starts later than this is stored under its own time, not its slot's.
_LATEST_START_US = 60 * SECOND_US


class Poller:
    """One bus, and which slot each of its devices was last polled for."""

    def __init__(
        self, bus: Bus, clock: Clock, deliver: Callable[[Scan], None], watchdog: Watchdog
    ) -> None:
        self.bus = bus
        self._clock = clock
        self._deliver = deliver
        self._watchdog = watchdog
        self._fault_log = ThrottledLog(_log)
        self._intervals_us: Mapping[str, int] = {}
        self._last_us = self._finished_us = clock.read()
        self._steps_seen = clock.steps

    def set_intervals(self, intervals_us: Mapping[str, int]) -> None:
        """Say how often each device is to be polled."""
        self._intervals_us = intervals_us

    def has_polled(self, time_us: int) -> bool:
        """Whether every slot up to this time has been polled or skipped."""
        slots = (time_us - time_us % each for each in self._intervals_us.values())
        return all(slot <= self._finished_us for slot in slots)

    def poll(self) -> None:
        """Scan each device whose slot has come."""
        self._watchdog.begin(self)
        started, intervals = self._clock.read(), self._intervals_us
        stepped, self._steps_seen = self._clock.steps != self._steps_seen, self._clock.steps
        slots = {name: started - started % each for name, each in intervals.items()}
        due = {name: slot for name, slot in slots.items() if slot > self._last_us}
        if stepped:
            # After a clock step it is unknown which slots were polled, so take only the newest.
            due = {n: slot for n, slot in slots.items() if slot == max(slots.values())}
        self._last_us = started if stepped else max(started, self._last_us)
        times = {
            name: self._clock.stamp(slot if started - slot <= _LATEST_START_US else started)
            for name, slot in due.items()
        }
        doubtful = self._clock.doubtful
        until_next = min(slot + intervals[name] for name, slot in slots.items()) - started
        for scan in self.bus.poll(started, due, within_s=until_next / SECOND_US):
            timed = replace(scan, time_us=times[scan.device])
            self._deliver(with_doubtful_time(timed) if doubtful else timed)
            if faults := describe_faults(scan):
                self._fault_log.report(scan.device, faults)
            else:
                self._fault_log.clear(scan.device)
        self._finished_us = started
        self._watchdog.complete(self)


def with_doubtful_time(scan: Scan) -> Scan:
    """The scan with its values marked as suspect."""
    return replace(scan, flags=tuple(flag or CLOCK_DOUBTFUL for _, _, flag in scan.entries()))


def describe_faults(scan: Scan) -> str:
    """The flags of a scan in one line; empty if it has none."""
    counts = Counter(flag for flag in scan.flags if flag)
    return "; ".join(
        f"{count} of {len(scan.channels)} readings {flag.quality}: {flag.reason}"
        for flag, count in counts.most_common(3)
    )


def poll_once(site: Site, clock: Clock) -> list[Scan]:
    """Scan every polled device once, now. The buses are polled in parallel."""
    time_us = clock.read() // 1000 * 1000

    def scan(bus: Bus) -> Iterable[Scan]:
        with closing(bus):
            return list(bus.poll(time_us))

    buses = build_buses(site.devices)
    with ThreadPoolExecutor(max(1, len(buses))) as pool:
        found = {each.device: each for scans in pool.map(scan, buses) for each in scans}
    scans = [found[name] for name in site.devices if name in found]
    return list(map(with_doubtful_time, scans)) if clock.doubtful else scans
