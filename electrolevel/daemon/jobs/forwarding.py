"""The forwarding job: sends stored scans on to PostgreSQL."""

from collections.abc import Callable, Iterable
from time import monotonic

from electrolevel.alarms.collection import note_name
from electrolevel.daemon.local_store import LazyStore, LocalStore
from electrolevel.errors import ElectrolevelError
from electrolevel.storage import Store, forwarding
from electrolevel.storage.notes import HEALTH

_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 0.5, 30.0
# Contact the server even when idle, to notice if it was restored or another logger has our name.
_LONGEST_QUIET_S = 60.0


class ForwardingJob:
    """Sends scans to PostgreSQL, and backs off exponentially while it is unreachable."""

    def __init__(
        self,
        local_store: LocalStore,
        target: LazyStore,
        loggers: Callable[[], Iterable[str]] = tuple,
    ) -> None:
        """`loggers` names the devices whose tables are collected."""
        self._loggers = loggers
        self._local_store = local_store
        self.target = target
        self._pause_s = _FIRST_PAUSE_S
        self._not_before = 0.0
        self._sent: object = None
        self._quiet_until = 0.0
        self._error: ElectrolevelError | None = None

    def send(self, *, now: bool = False) -> bool:
        """Send one batch, and return whether more is waiting. `now` skips the back-off."""
        if self._error and monotonic() < self._not_before and not now:
            raise self._error.with_traceback(None)
        local = self._local_store()
        state = (local.scans.arrival(), local.settings.newest(), local.notes.get(HEALTH))
        if state == self._sent and monotonic() < self._quiet_until and not (self._error or now):
            return False
        try:
            more = forwarding.forward(local, self.target(), spool=self._local_store.is_spool)
            share_collection_notes(self._loggers(), local, self.target())
        except ElectrolevelError as error:
            # The server may come back empty or restored, so the cached store is discarded.
            self.target.close()
            self._error = ElectrolevelError(f"{error}. Scans wait in {self._local_store.path}.")
            self._not_before = monotonic() + self._pause_s
            self._pause_s = min(2 * self._pause_s, _LONGEST_PAUSE_S)
            raise self._error from None
        self._error, self._pause_s = None, _FIRST_PAUSE_S
        self._sent = None if more else state
        self._quiet_until = monotonic() + _LONGEST_QUIET_S
        if not more and not self._local_store.is_spool:
            # A server takes 100 connections by default, so a fleet must not hold one for each site.
            self.target().database.close()
        return more


def share_collection_notes(loggers: Iterable[str], local: Store, server: Store) -> None:
    """Copy what is noted about each logger to the server, whose alarms depend on it."""
    for name in map(note_name, loggers):
        if (note := local.notes.get(name)) and note != server.notes.get(name):
            server.notes.put(name, note)
