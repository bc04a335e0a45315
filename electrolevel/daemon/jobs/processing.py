"""The processing job: computes results from new scans, on the site's schedule."""

import logging
from collections.abc import Callable
from time import monotonic

from electrolevel.config import SiteFile, load_site
from electrolevel.config.document import read_text
from electrolevel.daemon.throttled_log import ThrottledLog
from electrolevel.errors import InputError
from electrolevel.processing.processor import Controls, Processor
from electrolevel.results.groups import Group
from electrolevel.storage import Store
from electrolevel.storage.reclaiming import reclaim_space
from electrolevel.storage.site_store import note_history

_log = logging.getLogger(__name__)

# A long reprocessing is split into runs of this length, each starting with the newest scans.
_LONGEST_RUN_S = 20.0

Listener = Callable[[SiteFile, Store], None]


class ProcessingJob:
    """Keeps results up to date with the scans, and with the site file as it is on disk.

    It rereads an edited site file without waiting for a reload. Otherwise it would undo the work of
    a `process` command that was run after the edit.
    """

    def __init__(
        self, site_file: SiteFile, store: Callable[[], Store], on_results: Listener | None
    ) -> None:
        self.site_file = site_file
        self._store = store
        self._on_results = on_results
        self._processor: Processor | None = None
        self._fault_log = ThrottledLog(_log)
        self.stop_early = False
        """Set this to end a run as soon as the newest results are computed."""
        self.blocked: list[str] = []
        """The titles of the groups that the last run could not work on."""
        self.healthy = False
        """Whether the last run reached every group, and found no mistake in any."""

    def process(self, on_progress: Callable[[], None] = lambda: None) -> bool:
        """Process for a limited time, and return whether work is left."""
        self._follow_site_file()
        store, last = self._store(), self._processor
        if last is None or last.store is not store or last.site_file is not self.site_file:
            last = self._processor = Processor(store, self.site_file)
        deadline = monotonic() + _LONGEST_RUN_S

        def should_stop() -> bool:
            on_progress()
            return self.stop_early or monotonic() > deadline

        outcomes = last.run(controls=Controls(wait=False, should_stop=should_stop))
        idle = [o.group for o in outcomes if not (o.finished or o.computed or o.is_mistake)]
        # If the run ran out of time, an idle group is blocked only if another holds its lock.
        self.blocked = [g.title for g in idle if not should_stop() or _is_locked(store, g)]
        self.healthy = not self.blocked and not any(outcome.is_mistake for outcome in outcomes)
        for outcome in outcomes:
            for warning in outcome.warnings:
                _log.warning("%s", warning)
            if outcome.is_mistake:
                self._fault_log.report(outcome.group.title, outcome.problem)
            elif outcome.finished:
                self._fault_log.clear(outcome.group.title)
        if any(outcome.computed for outcome in outcomes):
            note_history(self.site_file.site)
            if self._on_results:
                self._on_results(self.site_file, store)
        if all(outcome.finished for outcome in outcomes) and not self.stop_early:
            reclaim_space(store.database)
        return monotonic() > deadline and not all(outcome.finished for outcome in outcomes)

    def catch_up(self, store: Store) -> None:
        """Reread the site file if a command has stored newer settings.

        Evaluating with the old settings would undo the alarms that the command raised.
        """
        newest = store.settings.newest()
        if newest and newest.text != self.site_file.stored_text:
            self._follow_site_file()

    def _follow_site_file(self) -> None:
        running = self.site_file
        try:
            if read_text(running.path) != running.text:
                self.site_file = reload_site_file(running)
                _log.info("%s has changed; processing follows it", running.path)
        except InputError as error:
            self._fault_log.report("site file", f"the last good settings stay in use: {error}")
        else:
            self._fault_log.clear("site file")


def _is_locked(store: Store, group: Group) -> bool:
    with store.lock(f"{group.kind}/{group.name}", wait=False) as taken:
        return not taken


def reload_site_file(running: SiteFile) -> SiteFile:
    """The site file as it is now. Raises InputError if it is wrong, or needs a restart."""
    edited = load_site(running.path)
    if any(
        getattr(edited.site, k) != getattr(running.site, k) for k in ("database", "id", "state")
    ):
        raise InputError(f"{running.path}: a new database, site or state folder needs a restart.")
    return edited
