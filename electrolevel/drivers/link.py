"""A bus's port as drivers use it: opened when needed, with a monotonic deadline on every call."""

import contextlib
import errno
import logging
import math
import socket
import threading
from collections import Counter
from collections.abc import Callable
from concurrent.futures import Future, wait
from time import monotonic, sleep
from typing import TypeVar

from electrolevel.config.ports import WiredDevice
from electrolevel.drivers.connections import Connection, connect, opening_time_s
from electrolevel.drivers.reader import INTERRUPTED, NO_REPLY
from electrolevel.scans import Flag

_log = logging.getLogger(__name__)

_Answer = TypeVar("_Answer")

Trace = Callable[[bool, bytes], None]
"""A callback for all traffic. Its arguments are True if sent (else False), and the bytes."""

_SLICE_S = 0.05
"""The longest that any wait lasts before the stop event is checked again."""
_KEPT_BYTES = 16_384

PORT_LOST = Flag.missing("port was lost")
NEVER_QUIET = Flag.bad("line is never quiet")
_NO_CONNECTION = Flag.missing("no connection")
_OPEN_FAILURES = {
    errno.ENOENT: Flag.missing("port is absent"),
    errno.EBUSY: Flag.missing("port is in use"),
    errno.EACCES: Flag.missing("no permission for the port"),
    errno.ECONNREFUSED: Flag.missing("connection refused"),
}


class LinkError(Exception):
    """A request failed. `flag` is the reason that is stored in place of the readings."""

    def __init__(self, flag: Flag) -> None:
        super().__init__(flag.reason)
        self.flag = flag


class NonRetryableError(LinkError):
    """Trying again in this scan is useless, or not allowed."""


class _Deferred(NonRetryableError):
    """The device is slow to answer, so its retry waits until the bus's other devices are read."""


def retry(ask: Callable[[], _Answer], retries: int, errors: Counter[str]) -> _Answer:
    """Call `ask` until it succeeds or the retries are spent, and count each failure."""
    last: LinkError | None = None
    while True:
        try:
            return ask()
        except _Deferred as error:
            raise last or error from None
        except LinkError as error:
            last = error
            errors[error.flag.reason] += 1
            if isinstance(error, NonRetryableError) or not retries:
                raise
            retries -= 1


class Link:
    """One port. Only one thread may use it, but any may set `stop`."""

    def __init__(
        self, device: WiredDevice, stop: threading.Event, trace: Trace | None = None
    ) -> None:
        self.begin_device()
        self._trace = trace
        self._device = self._asking = device
        self._stop = stop
        self._connection: Connection | None = None
        self._opening: Future[Connection] | None = None
        self._unopenable: Flag | None = None
        self._open_error = ""
        self._got_bytes = True
        self._last_byte = -math.inf

    def begin_poll(self) -> None:
        """Start a poll: allow a new try at opening, and close a connection that may be dead."""
        if self._connection and self._connection.outdated(silent=not self._got_bytes):
            self.close()
        self._unopenable = None
        self._got_bytes = False

    def begin_device(
        self, cutoff: float = math.inf, max_silence_s: float = math.inf, tries_spent: int = 0
    ) -> None:
        """Set the time limits for the next device.

        Args:
            cutoff: The monotonic time at which all waiting ends.
            max_silence_s: If finite, a silence this long, or the first timeout, ends the turn.
            tries_spent: How many of the device's retries an earlier turn has used.
        """
        self._cutoff, self._max_silence_s, self._tries_spent = cutoff, max_silence_s, tries_spent
        self.deferred = False
        """Whether this turn was cut short, so that the device gets another after the others."""

    def retries(self, device: WiredDevice) -> int:
        """How many retries a request has in this turn."""
        return max(0, device.retries - self._tries_spent)

    def clear(self, quiet_s: float, device: WiredDevice) -> bytes:
        """Open the port and wait for `quiet_s` of silence. Returns the bytes that were unread."""
        self._asking = device
        if self._connection:
            # Servers close idle connections, which shows only now and is no fault.
            try:
                return self._drain(quiet_s, device)
            except LinkError as error:
                if error.flag != PORT_LOST:
                    raise
        self._open(device)
        return self._drain(quiet_s, device)

    def write(self, data: bytes, deadline: float) -> None:
        """Send all of `data`."""
        if self._trace:
            self._trace(True, data)
        try:
            while data := data[self._current().send(data, self._slice(deadline)) :]:
                if monotonic() >= deadline:
                    raise TimeoutError(errno.ETIMEDOUT, "it takes no more bytes")
        except OSError as error:
            raise self._lost(error) from None
        self._last_byte = monotonic()

    def send_break(self, break_s: float, marking_s: float) -> None:
        """Hold the line at spacing, then leave it at marking, each for at least so long."""
        try:
            for held, seconds in ((True, break_s), (False, marking_s)):
                self._current().hold_break(held)
                sleep(seconds)
        except OSError as error:
            raise self._lost(error) from None

    def pause(self, seconds: float, since: float) -> bool:
        """Wait for a device that has been busy since a monotonic time, if its turn allows that."""
        until = monotonic() + seconds
        if until >= self._cutoff:
            return False
        if until - since > self._max_silence_s:
            self.deferred = True
            return False
        while (wait_s := self._slice(until)) > 0:
            self._stop.wait(wait_s)
        return True

    def reply(self, deadline: float) -> bytes:
        """Read part of an awaited reply. Unlike in `read`, silence may defer the device."""
        limit = min(deadline, monotonic() + self._max_silence_s)
        data = self.read(limit)
        if not data and self._max_silence_s < math.inf:
            self.deferred = limit < deadline or self._asking.retries > 0
        return data

    def read(self, deadline: float) -> bytes:
        """The next bytes to come, or none once the deadline has passed."""
        while monotonic() < deadline:
            if data := self._receive(self._slice(deadline)):
                return data
        return b""

    def close(self) -> None:
        """Release the port. The next request opens it again."""
        connection, self._connection = self._connection, None
        opening, self._opening = self._opening, None
        if opening:
            opening.add_done_callback(_discard)
        if connection:
            with contextlib.suppress(OSError):
                connection.close()

    def _drain(self, quiet_s: float, device: WiredDevice) -> bytes:
        deadline = monotonic() + quiet_s + device.timeout.total_seconds() + 256 * device.character_s
        found = b""
        while True:
            wait_s = self._slice(self._last_byte + quiet_s)
            if data := self._receive(0):
                found = (found + data)[-_KEPT_BYTES:]
                if monotonic() > deadline:
                    raise LinkError(NEVER_QUIET)
            elif wait_s > 0:
                self._stop.wait(wait_s)
            else:
                return found

    def _receive(self, wait_s: float) -> bytes:
        try:
            data = self._current().receive(wait_s)
        except OSError as error:
            raise self._lost(error) from None
        if data:
            self._got_bytes = True
            self._last_byte = monotonic()
            if self._trace:
                self._trace(False, data)
        return data

    def _current(self) -> Connection:
        if self._connection is None:
            raise LinkError(PORT_LOST)
        return self._connection

    def _slice(self, deadline: float) -> float:
        now = monotonic()
        if self._stop.is_set():
            raise NonRetryableError(INTERRUPTED)
        if self.deferred:
            raise _Deferred(NO_REPLY)
        if now >= self._cutoff:
            raise NonRetryableError(NO_REPLY)
        return max(0.0, min(deadline - now, self._cutoff - now, _SLICE_S))

    def _lost(self, error: OSError) -> LinkError:
        # Closed at once, or a USB adapter that is plugged in again gets another device path.
        _log.debug("%s: lost: %s", self._device.port, error)
        self.close()
        return LinkError(PORT_LOST)

    def _open(self, device: WiredDevice) -> None:
        if self._unopenable:
            raise NonRetryableError(self._unopenable)
        try:
            self._connection = self._connect(opening_time_s(device))
        except OSError as error:
            self._unopenable = self._report(error)
            raise NonRetryableError(self._unopenable) from None
        if self._open_error:
            _log.info("%s: is open again", self._device.port)
            self._open_error = ""
        ready = monotonic() + device.connect_delay.total_seconds()
        while (wait_s := self._slice(ready)) > 0:
            self._stop.wait(wait_s)

    def _connect(self, limit_s: float) -> Connection:
        # Looking up a name has no timeout, so a thread does it. One that overruns is waited
        # for again at the next poll: a slow network gets through, and threads do not pile up.
        opening = self._opening
        if opening is None or (opening.done() and opening.exception()):
            opening = self._opening = Future()
            threading.Thread(target=_open_into, args=(opening, self._device), daemon=True).start()
        deadline = monotonic() + limit_s
        while not wait([opening], self._slice(deadline)).done:
            if monotonic() >= deadline:
                raise TimeoutError(errno.ETIMEDOUT, "timed out")
        self._opening = None
        return opening.result()

    def _report(self, error: OSError) -> Flag:
        port = self._device.port
        if (reason := error.strerror or str(error)) != self._open_error:
            _log.warning("%s: cannot be opened: %s", port, reason)
            self._open_error = reason
        if isinstance(error, socket.gaierror):
            return Flag.missing("host is unknown")
        other = _NO_CONNECTION if port.scheme else Flag.missing("port cannot be opened")
        return _OPEN_FAILURES.get(error.errno or 0, other)


def _open_into(opening: Future[Connection], device: WiredDevice) -> None:
    try:
        opening.set_result(connect(device))
    except Exception as error:
        opening.set_exception(error)


def _discard(opening: Future[Connection]) -> None:
    with contextlib.suppress(OSError):
        opening.result().close()
