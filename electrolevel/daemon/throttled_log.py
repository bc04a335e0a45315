"""Logs a lasting fault when it starts, now and then while it lasts, and when it ends."""

import logging
import threading
from dataclasses import dataclass
from time import monotonic

_FIRST_PAUSE_S = 60.0
_LONGEST_PAUSE_S = 6 * 3600.0


@dataclass
class _Fault:
    next_line: float = 0.0
    pause_s: float = _FIRST_PAUSE_S
    unlogged: int = 0
    logged_as_open: bool = False
    """Whether the last line logged for this subject reported a fault, not a recovery."""


class ThrottledLog:
    """Keeps a fault that repeats, or comes and goes, from flooding the log."""

    def __init__(self, log: logging.Logger) -> None:
        self._log = log
        self._faults: dict[str, _Fault] = {}
        self._lock = threading.Lock()

    def report(self, subject: str, message: str, *, trace: bool = False) -> None:
        """Log a warning for the subject, or only count it if one was logged recently."""
        now = monotonic()
        with self._lock:
            fault = self._faults.setdefault(subject, _Fault())
            if now < fault.next_line:
                fault.unlogged += 1
                return
            if not fault.logged_as_open and not fault.unlogged:
                fault.pause_s = _FIRST_PAUSE_S
            repeats = f" (and {fault.unlogged} times since the last line)" if fault.unlogged else ""
            fault.next_line, fault.unlogged, fault.logged_as_open = now + fault.pause_s, 0, True
            fault.pause_s = min(4 * fault.pause_s, _LONGEST_PAUSE_S)
        self._log.warning("%s: %s%s", subject, message, repeats, exc_info=trace)

    def clear(self, subject: str) -> None:
        """Log that the subject has recovered, if its fault was logged."""
        with self._lock:
            fault = self._faults.get(subject)
            if fault is None or not fault.logged_as_open:
                return
            fault.logged_as_open = False
        self._log.info("%s: in order again", subject)
