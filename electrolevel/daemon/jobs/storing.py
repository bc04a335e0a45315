"""The storing job: buffers and writes the pollers' scans, so no poll waits for the database."""

import logging
import threading
from collections import deque
from collections.abc import Callable, Sequence
from itertools import islice

from electrolevel.daemon.throttled_log import ThrottledLog
from electrolevel.scans import Scan
from electrolevel.storage import WriteResult
from electrolevel.times import format_time

_log = logging.getLogger(__name__)

BUFFER_READINGS = 500_000
_SCANS_PER_TRANSACTION = 500


class StoringJob:
    """A bounded queue in front of the database. A scan leaves it only once it is committed."""

    def __init__(self, store: Callable[[Sequence[Scan]], WriteResult]) -> None:
        self._store = store
        self._queue: deque[Scan] = deque()
        self._readings = 0
        self._lock = threading.Lock()
        self._flushing = threading.Lock()
        self._fault_log = ThrottledLog(_log)
        self._lost: tuple[int, int, int] | None = None

    def __len__(self) -> int:
        return len(self._queue)

    def holds(self, time_us: int) -> bool:
        """Whether a scan up to this time still waits to be stored."""
        with self._lock:
            return any(scan.time_us <= time_us for scan in self._queue)

    def put(self, scan: Scan) -> None:
        """Queue a scan. When the buffer is full it is lost, and that is logged."""
        with self._lock:
            if self._readings + _cost(scan) <= BUFFER_READINGS:
                self._queue.append(scan)
                self._readings += _cost(scan)
                return
            count, first, _ = self._lost or (0, scan.time_us, 0)
            self._lost = (count + 1, first, scan.time_us)
        self._fault_log.report("buffer", "full, so new scans are being lost")

    def flush(self) -> None:
        """Store all that is queued by now. If that fails, the scans stay queued."""
        with self._flushing:
            for left in range(len(self._queue), 0, -_SCANS_PER_TRANSACTION):
                with self._lock:
                    batch = list(islice(self._queue, min(left, _SCANS_PER_TRANSACTION)))
                written = self._store(batch)
                with self._lock:
                    for _ in batch:
                        self._readings -= _cost(self._queue.popleft())
                self._report(batch, written)
            self.report_losses()

    def report_losses(self) -> None:
        """Say which scans did not fit in the buffer."""
        with self._lock:
            lost, self._lost = self._lost, None
        if lost:
            count, first, last = lost
            _log.error("lost %d scans, from %s to %s", count, format_time(first), format_time(last))
            self._fault_log.clear("buffer")

    def _report(self, batch: list[Scan], written: WriteResult) -> None:
        if _log.isEnabledFor(logging.DEBUG):
            for scan, outcome in zip(batch, written.outcomes, strict=True):
                _log.debug("%s %s %s", outcome, format_time(scan.time_us), scan.device)
        if written.conflicts:
            first = written.conflicts[0]
            message = (
                f"{first.device} already has other values at {format_time(first.time_us)}. "
                "Both are kept: see `electrolevel export conflicts`."
            )
            self._fault_log.report("conflict", message)


def _cost(scan: Scan) -> int:
    # A scan's own overhead is about that of eight readings.
    return len(scan.channels) + 8
