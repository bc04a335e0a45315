"""Runs each job in its own thread, which APScheduler wakes at clock-aligned times."""

import logging
import threading
from collections.abc import Callable, Iterable
from datetime import UTC, datetime, timedelta
from time import monotonic

from apscheduler.executors.debug import DebugExecutor
from apscheduler.schedulers.background import BackgroundScheduler
from apscheduler.triggers.base import BaseTrigger

from electrolevel.daemon.throttled_log import ThrottledLog
from electrolevel.errors import ElectrolevelError
from electrolevel.times import duration_us, from_us, to_us

_log = logging.getLogger(__name__)


class Worker:
    """Runs a task when woken. Runs never overlap, and any number of missed wakings make one run.

    A task that returns True has more to do, and is run again at once.
    """

    def __init__(self, name: str, task: Callable[[], bool | None]) -> None:
        self.name = name
        self._task = task
        self._woken = threading.Event()
        self._stopping = False
        self._fault_log = ThrottledLog(_log)
        self.failure: tuple[float, str] | None = None
        """If the last run failed: the monotonic time since which runs have failed, and why."""
        self.active_at: float | None = None
        """During a run, the monotonic time at which it started or last showed progress."""
        # A task that hangs must not keep the process from ending.
        self._thread = threading.Thread(target=self._run, name=name, daemon=True)
        self._thread.start()

    def wake(self) -> None:
        """Have the task run, now or after its present run."""
        self._woken.set()

    def note_progress(self) -> None:
        """Say that a long run is not hanging."""
        if threading.current_thread() is self._thread:
            self.active_at = monotonic()

    def stop(self) -> None:
        """Start no further run."""
        self._stopping = True
        self._woken.set()

    def join(self, deadline: float) -> bool:
        """Wait for the thread until a monotonic time, and tell whether it has ended."""
        self._thread.join(max(0.0, deadline - monotonic()))
        return not self._thread.is_alive()

    def _run(self) -> None:
        while self._woken.wait():
            self._woken.clear()
            if self._stopping:
                return
            self.note_progress()
            try:
                if self._task():
                    self._woken.set()
            except Exception as error:
                unexpected = not isinstance(error, ElectrolevelError | OSError)
                reason = str(error) or repr(error)
                self.failure = (self.failure[0] if self.failure else monotonic(), reason)
                self._fault_log.report(self.name, reason, trace=unexpected)
            else:
                self.failure = None
                self._fault_log.clear(self.name)
            self.active_at = None


class Slots(BaseTrigger):  # type: ignore[misc]
    """Fires at every whole multiple of any of the intervals, counted from 1970 in UTC."""

    def __init__(self, intervals: Iterable[timedelta]) -> None:
        self._intervals_us = {duration_us(interval) for interval in intervals}

    def get_next_fire_time(self, previous_fire_time: datetime | None, now: datetime) -> datetime:
        # Counting from now makes a clock jump cause one run, not one for each missed slot.
        now_us = to_us(now)
        return from_us(min((now_us // each + 1) * each for each in self._intervals_us))


class Timetable:
    """Wakes workers on their slots."""

    def __init__(self) -> None:
        # Waking takes no time, so the scheduler's own thread does it.
        self._scheduler = BackgroundScheduler(
            timezone=UTC,
            executors={"default": DebugExecutor()},
            job_defaults={"misfire_grace_time": None, "coalesce": True, "max_instances": 2**31},
        )
        self._scheduler.start()

    def add(self, worker: Worker, *intervals: timedelta) -> None:
        """Wake a worker at the slots of these intervals."""
        self._scheduler.add_job(worker.wake, Slots(intervals), name=worker.name)

    def move(self, worker: Worker, interval: timedelta) -> None:
        """Give a worker that is on the timetable another interval."""
        for job in self._scheduler.get_jobs():
            if job.func == worker.wake:
                job.reschedule(Slots([interval]))

    def realign(self) -> None:
        """Recompute each job's next run, which a backward clock step would delay by its size."""
        for job in self._scheduler.get_jobs():
            job.reschedule(job.trigger)

    def stop(self) -> None:
        """Shut the scheduler down."""
        self._scheduler.shutdown()
