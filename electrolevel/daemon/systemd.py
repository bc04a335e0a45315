"""Tells systemd that the daemon is ready, and that polling is alive."""

import contextlib
import os
import socket
import threading

from electrolevel.times import SECOND_US

_MISSED_CYCLES = 3


def notify(*lines: str) -> None:
    """Send an sd_notify message, if a service manager is listening."""
    address = os.environ.get("NOTIFY_SOCKET")
    if not address:
        return
    with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
        sender.setblocking(False)
        name = "\0" + address[1:] if address.startswith("@") else address
        sender.sendto("\n".join(lines).encode(), name)


def fit_watchdog_to(interval_us: int) -> None:
    """Lengthen systemd's watchdog timeout to three poll intervals, if it is shorter than that."""
    given = os.environ.get("WATCHDOG_USEC", "")
    if given.isdigit():
        needed = _MISSED_CYCLES * interval_us + 60 * SECOND_US
        notify(f"WATCHDOG_USEC={max(needed, int(given))}")


class Watchdog:
    """Feeds systemd's watchdog when a poll cycle completes.

    It stops feeding while any bus is still in the cycle that it was in at the last feed. So systemd
    restarts the daemon if any bus hangs. A device that does not answer causes no restart.
    """

    def __init__(self) -> None:
        self.feeds = 0
        self._lock = threading.Lock()
        self._running: set[object] = set()
        self._overdue: set[object] = set()

    def begin(self, bus: object) -> None:
        """Record that a bus has started a poll cycle."""
        with self._lock:
            self._running.add(bus)

    def forget(self, bus: object) -> None:
        """Stop watching a bus that is no longer polled."""
        with self._lock:
            self._running.discard(bus)
            self._overdue.discard(bus)

    def complete(self, bus: object) -> None:
        """Record that a bus has finished a cycle. Not called for a cycle that raised an error."""
        with self._lock:
            self._running.discard(bus)
            self._overdue.discard(bus)
            if self._overdue:
                return
            self._overdue = set(self._running)
            self.feeds += 1
        notify("WATCHDOG=1")
