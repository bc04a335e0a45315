"""The alarm job: evaluates alarms, sends their notifications, and sends the heartbeat.

When the jobs that check limits keep failing, it also tells people directly, with no database.
"""

import logging
from collections.abc import Callable, Iterable, Mapping
from datetime import timedelta
from pathlib import Path
from time import monotonic

from electrolevel.alarms.delivery import Courier, beat
from electrolevel.alarms.direct import DirectAlarm
from electrolevel.alarms.recipients import LONGEST_SEND_S
from electrolevel.alarms.watch import evaluate
from electrolevel.config import Site
from electrolevel.daemon.jobs.processing import ProcessingJob
from electrolevel.daemon.supervisor import Supervisor, is_disk_full
from electrolevel.daemon.throttled_log import ThrottledLog
from electrolevel.daemon.workers import Timetable, Worker
from electrolevel.errors import StorageError
from electrolevel.storage import Store
from electrolevel.storage.outbox import FullDiskDatabase
from electrolevel.times import now_us

_log = logging.getLogger(__name__)

_MINUTE, _RETRY = timedelta(minutes=1), timedelta(seconds=2)
# However short `maintenance_after` is, a job that is merely slow must not count as hanging.
_LONGEST_STEP_S = 10.0


class AlarmJob:
    """Runs four workers, so that a hung mail server or database blocks only one of them."""

    def __init__(
        self,
        processing_job: ProcessingJob,
        store: Callable[[], Store],
        cycles: Callable[[], int],
        jobs: Iterable[Worker],
        folder: Path,
    ) -> None:
        """Start the workers.

        Args:
            processing_job: Has the site file as it is now, and knows how processing went.
            store: Opens the site's database.
            cycles: Counts the poll cycles that have fed the watchdog.
            jobs: The other jobs without which limits are not checked.
            folder: Where scans are stored first.
        """
        self._processing_job, self._store = processing_job, store
        self._cycles, self._folder = cycles, folder
        self._fault_log = ThrottledLog(_log)
        self._started = self._last_beat_slot = monotonic()
        self._waiting = True
        self._evaluations = 0
        self._all_evaluated = False
        self._at_last_beat = (0, 0)
        self._beat_plan: tuple[Timetable, timedelta] | None = None
        self.evaluating = Worker("alarms", self.evaluate)
        self.delivering = Worker("notifications", self.deliver)
        self._supervising = Worker("supervision", self._supervise)
        self._heartbeat = Worker("heartbeat", self._send_heartbeat)
        self.workers = (self.evaluating, self.delivering, self._supervising, self._heartbeat)
        self._courier, self._direct = Courier(self.delivering.note_progress), DirectAlarm()
        limits_s = dict.fromkeys((*jobs, self.evaluating), _LONGEST_STEP_S)
        limits_s[self.delivering] = _LONGEST_STEP_S + LONGEST_SEND_S
        self._supervisor = Supervisor(limits_s, folder)

    @property
    def _site(self) -> Site:
        return self._processing_job.site_file.site

    @property
    def _beat_interval(self) -> timedelta:
        heartbeat = self._site.alarms.heartbeat
        return heartbeat.every if heartbeat else _MINUTE

    def schedule(self, timetable: Timetable) -> None:
        """Schedule all four workers, since a later edit can add a route or a heartbeat."""
        timetable.add(self.evaluating, min(_MINUTE, max(_RETRY, self._site.schedule.process)))
        timetable.add(self.delivering, _RETRY)
        timetable.add(self._supervising, _RETRY)
        timetable.add(self._heartbeat, interval := self._beat_interval)
        self._beat_plan = (timetable, interval)

    def evaluate(self) -> None:
        """Bring the alarms up to date."""
        try:
            store = self._store()
            self._direct.record(store)
            up_s = monotonic() - self._started
            self._processing_job.catch_up(store)
            self._all_evaluated = evaluate(store, self._site, now_us(), up_s)
            self._evaluations += 1
        finally:
            self._waiting = True
            self.delivering.wake()

    def deliver(self) -> None:
        """Send what is in the outbox."""
        if not self._waiting:
            return
        self._waiting, site, again = False, self._site, True
        try:
            failing = self._courier.deliver(self._store(), site.alarms.notify)
            self._log_routes("notify", failing)
            again = bool(failing) or self._courier.unsaved
        except StorageError:
            if site.database_file and is_disk_full(self._folder):
                with Store(FullDiskDatabase(site.database_file), site.id) as store:
                    self._log_routes("notify", self._courier.deliver(store, site.alarms.notify))
            raise
        finally:
            if again:
                self._waiting = True

    def _supervise(self) -> None:
        site, was_open = self._site, self._direct.is_open
        self._follow_heartbeat()
        self._supervisor.retry_failed_jobs()
        if cause := self._supervisor.cause(site.alarms.maintenance_after.total_seconds()):
            self._fault_log.report("limits are not being checked", cause)
        else:
            self._fault_log.clear("limits are not being checked")
        self._log_routes("direct message to", self._direct.update(site, cause))
        if was_open and not cause:
            self.evaluating.wake()

    def _follow_heartbeat(self) -> None:
        plan, interval = self._beat_plan, self._beat_interval
        if plan and plan[1] != interval:
            plan[0].move(self._heartbeat, interval)
            self._beat_plan = (plan[0], interval)

    def _log_routes(self, subject: str, failing: Mapping[str, str]) -> None:
        for name in self._site.alarms.notify:
            if name in failing:
                self._fault_log.report(f"{subject} {name}", f"{failing[name]}; its messages wait")
            else:
                self._fault_log.clear(f"{subject} {name}")

    def _send_heartbeat(self) -> None:
        heartbeat, counts = self._site.alarms.heartbeat, (self._cycles(), self._evaluations)
        since, self._last_beat_slot = self._last_beat_slot, monotonic()
        if (
            heartbeat
            and all(now > then for now, then in zip(counts, self._at_last_beat, strict=True))
            and self._supervisor.all_working(since)
            and self._processing_job.healthy
            and self._all_evaluated
            and self._courier.working
            and not self._direct.is_open
        ):
            beat(heartbeat.url)
            self._at_last_beat = counts
