"""The running daemon: its jobs, how they are scheduled, and the order in which they stop."""

import logging
import threading
import time
from contextlib import suppress
from datetime import timedelta
from time import monotonic

from electrolevel.config import Site, SiteFile
from electrolevel.daemon.clock import Clock, now_us
from electrolevel.daemon.jobs.acquisition import Acquisition
from electrolevel.daemon.jobs.alarms import Alarming
from electrolevel.daemon.jobs.backups import back_up_if_due
from electrolevel.daemon.jobs.dashboard import Serving
from electrolevel.daemon.jobs.following import Following
from electrolevel.daemon.jobs.forwarding import Forwarder
from electrolevel.daemon.jobs.health import disk_state
from electrolevel.daemon.jobs.processing import Analyst, Listener, load_successor
from electrolevel.daemon.jobs.reports import ScheduledReports
from electrolevel.daemon.jobs.storing import Recorder
from electrolevel.daemon.local_store import Keeper, LazyStore
from electrolevel.daemon.memory import release_free_memory
from electrolevel.daemon.throttled_log import Complaints
from electrolevel.daemon.workers import Timetable, Worker
from electrolevel.errors import ElectrolevelError, InputError, StorageError
from electrolevel.scans import Scan
from electrolevel.storage import forwarding
from electrolevel.storage.notes import CLOCK_TRUSTED, HEALTH, INCOMPLETE
from electrolevel.storage.site_store import open_server
from electrolevel.times import format_duration

_log = logging.getLogger(__name__)

_GATHER_S = 0.05
_RETRY = timedelta(seconds=2)
_MINUTE = timedelta(minutes=1)
_HOUR = timedelta(hours=1)
_FINISH_WORK_S = 10.0
_LONGEST_WAIT_FOR_SCANS = timedelta(minutes=2)


class Parts:
    """The running daemon."""

    def __init__(self, site_file: SiteFile, on_results: Listener | None) -> None:
        self._site_file = site_file
        site = site_file.site
        self._complaints = Complaints(_log)
        self._keeper = Keeper(site)
        self._clock = Clock(self._last_clock())
        self._steps_seen = 0
        self._started_us = now_us()
        self._recorded: SiteFile | None = None
        self._mended: str | None = None
        self._main: LazyStore = self._keeper
        self._forwarder: Forwarder | None = None
        if self._keeper.is_spool:
            self._main = LazyStore(lambda: open_server(site))
            self._forwarder = Forwarder(self._keeper, self._main)
        self._recorder = Recorder(self._keeper.add)
        self._analyst = Analyst(site_file, self._main, on_results)
        self._acquisition = Acquisition(self._clock, self._deliver)
        self._storing = Worker("storing", self._store)
        self._forwarding = Worker("forwarding", self._forward)
        self._processing = Worker("processing", self._process)
        self._reporting = Worker("health", self._report_health)
        self._backing_up = Worker("backup", self._back_up)
        self._mending = Worker("mending", self._mend)
        jobs = [self._storing, self._processing, self._reporting]
        if self._keeper.is_spool:
            jobs.append(self._forwarding)
        self._alarming = Alarming(
            self._analyst, self._main, self._acquisition.cycles, jobs, self._keeper.path.parent
        )
        self._following = Following(self._keeper, self._forwarding.wake)
        self._reports = ScheduledReports(
            lambda: self._analyst.site_file, self._main, self._reports_must_wait
        )
        self._serving = Serving(lambda: self._analyst.site_file, self._main)
        self._timetable = Timetable()
        self._schedule(None)

    @property
    def _site(self) -> Site:
        return self._site_file.site

    def _last_clock(self) -> dict[str, object] | None:
        # A database from a newer release stops the daemon here. One that is only out of order
        # does not: scans wait in the buffer.
        try:
            kept: dict[str, object] | None = (self._keeper().notes.get(HEALTH) or {}).get("clock")
        except StorageError as error:
            _log.error("%s", error)
            return None
        return kept

    def _schedule(self, before: Site | None) -> None:
        site, timetable = self._site, Timetable()
        if not self._keeper.is_spool and site.forward_to != (before and before.forward_to):
            if self._forwarder:
                self._forwarder.target.close()
            self._forwarder = None
            if site.forward_to:
                central = LazyStore(lambda: open_server(site))
                self._forwarder = Forwarder(self._keeper, central)
        self._acquisition.follow(site, timetable)
        self._following.follow(site, timetable)
        self._alarming.schedule(timetable)
        self._reports.schedule(timetable)
        self._serving.follow(site.web, timetable)
        timetable.add(self._storing, _RETRY)
        timetable.add(self._processing, site.schedule.process)
        timetable.add(self._reporting, min(_MINUTE, max(_RETRY, site.schedule.poll)))
        if self._forwarder:
            timetable.add(self._forwarding, min(_MINUTE / 6, max(_RETRY, site.schedule.poll)))
        if site.backup:
            timetable.add(self._backing_up, site.backup.every, _HOUR)
        self._timetable, old = timetable, self._timetable
        old.stop()
        for worker in (self._storing, self._reporting, self._processing, self._backing_up):
            worker.wake()
        _log.info("%s: polling every %s", site.site.name, format_duration(site.schedule.poll))

    def watch_clock(self) -> None:
        """Keep the timetable true when the clock steps."""
        self._clock.read()
        if self._clock.steps != self._steps_seen:
            self._steps_seen = self._clock.steps
            self._timetable.realign()
            self._reporting.wake()

    def reload(self) -> None:
        """Take up the site file as it is now, unless it is wrong."""
        before = self._site
        try:
            self._site_file = load_successor(self._site_file)
        except InputError as error:
            _log.error("not reloaded; the old settings stay in use: %s", error)
            return
        self._analyst.site_file = self._site_file
        _log.info("reloaded %s", self._site_file.path)
        self._schedule(before)

    def stop(self) -> None:
        """Stop polling, store every scan, and bring the newest results up to date."""
        self._timetable.stop()
        self._reports.stop()
        self._analyst.hurry = True
        others = (
            self._processing,
            self._forwarding,
            self._reporting,
            self._backing_up,
            self._mending,
        )
        for worker in (*others, *self._alarming.workers):
            worker.stop()
        errors = self._acquisition.stop()
        self._following.stop()
        self._storing.stop()
        try:
            self._recorder.flush()
        except StorageError as error:
            self._recorder.report_losses()
            raise StorageError(
                f"{len(self._recorder)} scans could not be stored: {error}"
            ) from None
        finally:
            self._serving.stop()
        # The rest may wait on a server, so it gets a thread and a deadline.
        deadline = monotonic() + _FINISH_WORK_S
        finished = threading.Event()

        def finish() -> None:
            with suppress(ElectrolevelError, OSError):
                self._reporting.join(deadline)
                self._report_health(errors)
                if self._forwarder and self._forwarding.join(deadline):
                    self._forwarder.send(now=True)
            with suppress(ElectrolevelError, OSError):
                if self._processing.join(deadline):
                    self._analyst.process()
            with suppress(ElectrolevelError, OSError):
                if self._alarming.evaluating.join(deadline):
                    self._alarming.evaluate()
            with suppress(ElectrolevelError, OSError):
                if self._alarming.delivering.join(deadline):
                    self._alarming.deliver()
            finished.set()

        threading.Thread(target=finish, name="finishing", daemon=True).start()
        finished.wait(_FINISH_WORK_S)
        for store in (self._keeper, self._main, self._forwarder and self._forwarder.target):
            if store:
                store.close()
        _log.info("stopped")

    def _deliver(self, scan: Scan) -> None:
        self._recorder.put(scan)
        self._storing.wake()

    def _store(self) -> None:
        had_scans = len(self._recorder) > 0
        if had_scans:
            # The scans of one slot come close together, and can share a commit.
            time.sleep(_GATHER_S)
        self._recorder.flush()
        if (site_file := self._site_file) is not self._recorded:
            self._keeper().settings.record(site_file.stored_text)
            self._recorded = site_file
        if had_scans:
            self._forwarding.wake()

    def _process(self) -> None:
        try:
            self._wait_for_scans()
            if self._analyst.process(self._processing.note_progress):
                self._processing.wake()
        finally:
            self._alarming.evaluating.wake()
        if blocked := self._analyst.blocked:
            raise ElectrolevelError(f"another program holds the lock of {', '.join(blocked)}")

    def _wait_for_scans(self) -> None:
        """Polls share processing's slot. Without this, their alarms would come a turn late."""
        now = self._clock.read()
        patience = min(self._site.schedule.process / 2, _LONGEST_WAIT_FOR_SCANS)
        deadline = monotonic() + patience.total_seconds()
        while not self._analyst.hurry and monotonic() < deadline:
            stored = self._acquisition.has_polled(now) and not self._recorder.holds(now)
            if stored and not self._keeper.has_spooled_scans():
                return
            self._processing.note_progress()
            time.sleep(_GATHER_S)

    def _forward(self) -> bool:
        forwarder = self._forwarder
        return forwarder is not None and forwarder.send()

    def _reports_must_wait(self) -> bool:
        return self._clock.doubtful or self._keeper.has_spooled_scans()

    def _back_up(self) -> None:
        if self._site.backup:
            back_up_if_due(self._main(), self._site)

    def _mend(self) -> None:
        damaged = self._keeper().notes.get(INCOMPLETE)
        if damaged != self._mended:
            self._keeper.mend()
            self._mended = damaged

    def _report_health(self, last_errors: dict[str, dict[str, int]] | None = None) -> None:
        release_free_memory()
        disk = disk_state(self._keeper.path.parent)
        if disk["disk_low"]:
            self._complaints.make("disk", f"only {disk['disk_free_mb']} MB is free")
        else:
            self._complaints.withdraw("disk")
        store = self._keeper()
        if store.notes.get(INCOMPLETE):
            self._mending.wake()
        self._clock.vouch(store.notes.get(CLOCK_TRUSTED))
        health = disk | {
            "running": last_errors is None,
            "started_us": self._started_us,
            "updated_us": self._clock.read(),
            "clock": self._clock.kept(),
            "clock_doubtful": self._clock.doubtful,
            "buffered_scans": len(self._recorder),
            "backlog_scans": forwarding.backlog(store) if self._forwarder else None,
            "errors": self._acquisition.errors() if last_errors is None else last_errors,
        }
        store.notes.put(HEALTH, health)
