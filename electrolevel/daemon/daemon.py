"""The running daemon: its jobs, how they are scheduled, and the order in which they stop."""

import logging
import threading
import time
from contextlib import suppress
from datetime import timedelta
from time import monotonic

from electrolevel.config import Site, SiteFile
from electrolevel.daemon.clock import Clock
from electrolevel.daemon.jobs.acquisition import AcquisitionJob
from electrolevel.daemon.jobs.alarms import AlarmJob
from electrolevel.daemon.jobs.backups import back_up_if_due
from electrolevel.daemon.jobs.collecting import CollectingJob, collected
from electrolevel.daemon.jobs.dashboard import DashboardJob
from electrolevel.daemon.jobs.following import FollowingJob
from electrolevel.daemon.jobs.forwarding import ForwardingJob
from electrolevel.daemon.jobs.health import HealthJob
from electrolevel.daemon.jobs.processing import Listener, ProcessingJob, reload_site_file
from electrolevel.daemon.jobs.recovery import RecoveryJob
from electrolevel.daemon.jobs.reports import ReportJob
from electrolevel.daemon.jobs.scada import ScadaJob
from electrolevel.daemon.jobs.storing import StoringJob
from electrolevel.daemon.local_store import LazyStore, LocalStore
from electrolevel.daemon.workers import Timetable, Worker
from electrolevel.errors import ElectrolevelError, InputError, StorageError
from electrolevel.scans import Scan
from electrolevel.storage.notes import HEALTH
from electrolevel.storage.site_store import note_before_upgrade, open_server
from electrolevel.times import format_duration

_log = logging.getLogger(__name__)

_GATHER_S = 0.05
_RETRY = timedelta(seconds=2)
_MINUTE = timedelta(minutes=1)
_HOUR = timedelta(hours=1)
_FINISH_WORK_S = 10.0
_LONGEST_WAIT_FOR_SCANS = timedelta(minutes=2)


class Daemon:
    """Creates the jobs, connects and schedules them, and stops them in a safe order."""

    def __init__(self, site_file: SiteFile, on_results: Listener | None) -> None:
        self._site_file = site_file
        site = site_file.site
        self._local_store = LocalStore(site)
        self._clock = Clock(self._last_clock())
        self._steps_seen = 0
        self._recorded: SiteFile | None = None
        self._site_store: LazyStore = self._local_store
        self._forwarding_job: ForwardingJob | None = None
        if self._local_store.is_spool:
            self._site_store = LazyStore(lambda: open_server(site))
            self._forwarding_job = self._forward_to(self._site_store)
        self._storing_job = StoringJob(self._local_store.add)
        self._processing_job = ProcessingJob(site_file, self._site_store, on_results)
        self._acquisition = AcquisitionJob(self._clock, self._deliver)
        self._storing = Worker("storing", self._store)
        self._forwarding = Worker("forwarding", self._forward)
        self._processing = Worker("processing", self._process)
        self._health = Worker("health", self._report_health)
        self._backup = Worker("backup", self._back_up)
        self._recovery = Worker("recovery", RecoveryJob(self._local_store, site).run)
        self._health_job = HealthJob(
            self._local_store, self._clock, self._storing_job, self._recovery.wake
        )
        jobs = [self._storing, self._processing, self._health]
        if self._local_store.is_spool:
            jobs.append(self._forwarding)
        cycles, folder = self._acquisition.cycles, self._local_store.path.parent
        self._alarm_job = AlarmJob(self._processing_job, self._site_store, cycles, jobs, folder)
        self._following_job = FollowingJob(self._local_store, self._forwarding.wake)
        self._collecting_job = CollectingJob(self._local_store, self._forwarding.wake)
        self._report_job = ReportJob(
            lambda: self._processing_job.site_file, self._site_store, self._reports_must_wait
        )
        self._dashboard_job = DashboardJob(lambda: self._processing_job.site_file, self._site_store)
        self._scada_job = ScadaJob(lambda: self._processing_job.site_file, self._site_store)
        self._timetable = Timetable()
        self._schedule(None)

    @property
    def _site(self) -> Site:
        return self._site_file.site

    def _forward_to(self, server: LazyStore) -> ForwardingJob:
        return ForwardingJob(self._local_store, server, lambda: collected(self._site))

    def _last_clock(self) -> dict[str, object] | None:
        # Polling must not wait for a migration. The first job that needs the database makes it.
        if (old := note_before_upgrade(self._local_store.path, self._site.id, HEALTH)) is not None:
            return old.get("clock")
        # A database from a newer release raises InputError, which stops the daemon. If it is only
        # unavailable, the daemon starts and scans wait in the buffer.
        try:
            health: dict[str, dict[str, object]] = self._local_store().notes.get(HEALTH) or {}
        except StorageError as error:
            _log.error("%s", error)
            return None
        return health.get("clock")

    def _schedule(self, before: Site | None) -> None:
        site, timetable = self._site, Timetable()
        if not self._local_store.is_spool and site.forward_to != (before and before.forward_to):
            if self._forwarding_job:
                self._forwarding_job.target.close()
            self._forwarding_job = None
            if site.forward_to:
                self._forwarding_job = self._forward_to(LazyStore(lambda: open_server(site)))
        self._acquisition.apply_settings(site, timetable)
        self._following_job.apply_settings(site, timetable)
        self._collecting_job.apply_settings(site, timetable)
        self._alarm_job.schedule(timetable)
        self._report_job.schedule(timetable)
        self._dashboard_job.apply_settings(site.web, timetable)
        self._scada_job.schedule(timetable)
        timetable.add(self._storing, _RETRY)
        timetable.add(self._processing, site.schedule.process)
        timetable.add(self._health, min(_MINUTE, max(_RETRY, site.schedule.poll)))
        if self._forwarding_job:
            timetable.add(self._forwarding, min(_MINUTE / 6, max(_RETRY, site.schedule.poll)))
        if site.backup:
            timetable.add(self._backup, site.backup.every, _HOUR)
        self._timetable, old = timetable, self._timetable
        old.stop()
        for worker in (self._storing, self._health, self._processing, self._backup):
            worker.wake()
        _log.info("%s: polling every %s", site.site.name, format_duration(site.schedule.poll))

    def watch_clock(self) -> None:
        """Reschedule the jobs if the system clock has stepped."""
        self._clock.read()
        if self._clock.steps != self._steps_seen:
            self._steps_seen = self._clock.steps
            self._timetable.realign()
            self._health.wake()

    def reload(self) -> None:
        """Apply the site file as it is now. If it is invalid, keep the old settings."""
        before = self._site
        try:
            self._site_file = reload_site_file(self._site_file)
        except InputError as error:
            _log.error("not reloaded; the old settings stay in use: %s", error)
            return
        self._processing_job.site_file = self._site_file
        _log.info("reloaded %s", self._site_file.path)
        self._schedule(before)

    def stop(self) -> None:
        """Stop polling, store every scan, and bring the newest results up to date."""
        self._timetable.stop()
        self._report_job.stop()
        self._processing_job.stop_early = True
        others = (self._processing, self._forwarding, self._health, self._backup, self._recovery)
        for worker in (*others, *self._alarm_job.workers):
            worker.stop()
        errors = self._acquisition.stop()
        self._following_job.stop()
        self._collecting_job.stop()
        self._storing.stop()
        try:
            self._storing_job.flush()
        except StorageError as error:
            self._storing_job.report_losses()
            raise StorageError(
                f"{len(self._storing_job)} scans could not be stored: {error}"
            ) from None
        finally:
            self._scada_job.stop()
            self._dashboard_job.stop()
        # The rest may wait on a server, so it gets a thread and a deadline.
        deadline = monotonic() + _FINISH_WORK_S
        finished = threading.Event()

        def finish() -> None:
            with suppress(ElectrolevelError, OSError):
                self._health.join(deadline)
                self._report_health(errors)
                if self._forwarding_job and self._forwarding.join(deadline):
                    self._forwarding_job.send(now=True)
            with suppress(ElectrolevelError, OSError):
                if self._processing.join(deadline):
                    self._processing_job.process()
            with suppress(ElectrolevelError, OSError):
                if self._alarm_job.evaluating.join(deadline):
                    self._alarm_job.evaluate()
            with suppress(ElectrolevelError, OSError):
                if self._alarm_job.delivering.join(deadline):
                    self._alarm_job.deliver()
            finished.set()

        threading.Thread(target=finish, name="finishing", daemon=True).start()
        finished.wait(_FINISH_WORK_S)
        server = self._forwarding_job and self._forwarding_job.target
        for store in (self._local_store, self._site_store, server):
            if store:
                store.close()
        _log.info("stopped")

    def _deliver(self, scan: Scan) -> None:
        self._storing_job.put(scan)
        self._storing.wake()

    def _store(self) -> None:
        had_scans = len(self._storing_job) > 0
        if had_scans:
            # The scans of one slot come close together, and can share a commit.
            time.sleep(_GATHER_S)
        self._storing_job.flush()
        if (site_file := self._site_file) is not self._recorded:
            self._local_store().settings.record(site_file.stored_text)
            self._recorded = site_file
        if had_scans:
            self._forwarding.wake()

    def _process(self) -> None:
        try:
            self._wait_for_scans()
            if self._processing_job.process(self._processing.note_progress):
                self._processing.wake()
        finally:
            self._alarm_job.evaluating.wake()
            self._scada_job.wake()
        if blocked := self._processing_job.blocked:
            raise ElectrolevelError(f"another program holds the lock of {', '.join(blocked)}")

    def _wait_for_scans(self) -> None:
        """Wait until the scans of this slot are stored.

        Polling and processing are woken at the same moment. Without this wait, a scan's alarms
        would come one processing interval late.
        """
        now = self._clock.read()
        longest_wait = min(self._site.schedule.process / 2, _LONGEST_WAIT_FOR_SCANS)
        deadline = monotonic() + longest_wait.total_seconds()
        while not self._processing_job.stop_early and monotonic() < deadline:
            asked = self._acquisition.has_polled(now) and self._collecting_job.has_collected(now)
            stored = asked and not self._storing_job.holds(now)
            if stored and not self._local_store.has_spooled_scans():
                return
            self._processing.note_progress()
            time.sleep(_GATHER_S)

    def _forward(self) -> bool:
        forwarder = self._forwarding_job
        return forwarder is not None and forwarder.send()

    def _reports_must_wait(self) -> bool:
        return self._clock.doubtful or self._local_store.has_spooled_scans()

    def _back_up(self) -> None:
        if self._site.backup:
            back_up_if_due(self._site_store(), self._site)

    def _report_health(self, last_errors: dict[str, dict[str, int]] | None = None) -> None:
        errors = self._acquisition.errors() if last_errors is None else last_errors
        errors = errors | self._collecting_job.errors()
        forwards = self._forwarding_job is not None
        self._health_job.report(errors, running=last_errors is None, forwards=forwards)
