"""Watches the jobs that alarms depend on, and decides when people must be told that they fail."""

import math
import re
import shutil
from collections.abc import Mapping
from pathlib import Path
from time import monotonic

from electrolevel.daemon.workers import Worker

_FULL_DISK_BYTES = 2**20
_FULL_DISK_WORDS = re.compile("disk is full|No space left|quota exceeded")
_RETRY_S = 30.0


def is_disk_full(folder: Path) -> bool:
    """Whether a folder has too little room for a transaction."""
    try:
        return shutil.disk_usage(folder).free < _FULL_DISK_BYTES
    except OSError:
        return False


class Supervisor:
    """Detects workers that fail or hang. It uses no database and never blocks."""

    def __init__(self, jobs: Mapping[Worker, float], folder: Path) -> None:
        """`jobs` maps each worker to the seconds without progress after which it counts as hung."""
        self._jobs, self._folder = jobs, folder
        self._cause = ""
        self._retried = monotonic()
        self._last_fault = self._ended = -math.inf
        self._recurred = False

    def all_working(self, since: float) -> bool:
        """Whether no job has failed its last run, or stood still since a monotonic time."""
        return not any(job.failure or (job.active_at or math.inf) < since for job in self._jobs)

    def cause(self, grace_s: float) -> str:
        """Why limits are not being checked, or "" if they are.

        A fault counts once it has lasted for `grace_s`. A full disk counts at once.
        """
        now, faults = monotonic(), self._faults()
        due = [text for since, text in faults if now - since >= grace_s]
        # SQLite reports some writes to a full disk as plain I/O errors.
        full = [text for _, text in faults if _FULL_DISK_WORDS.search(text)]
        if full or (faults and is_disk_full(self._folder)):
            due = [f"the disk is full; {(full or [faults[0][1]])[0]}"]
        if due:
            if not self._cause:
                self._recurred = now - self._ended < grace_s
            self._cause = due[0]
        if faults:
            self._last_fault = now
        # A recurring fault must stay away longer, or a nearly full disk would flood the mail.
        elif self._cause and now - self._last_fault >= grace_s * self._recurred:
            self._cause, self._ended = "", now
        return self._cause

    def retry_failed_jobs(self) -> None:
        """Run failed jobs again now and then, since their next slot may be hours away."""
        if monotonic() - self._retried >= _RETRY_S:
            self._retried = monotonic()
            for job in self._jobs:
                if job.failure:
                    job.wake()

    def _faults(self) -> list[tuple[float, str]]:
        faults = []
        for job, longest_s in self._jobs.items():
            if failure := job.failure:
                faults.append((failure[0], f"{job.name}: {failure[1]}"))
            elif (active_at := job.active_at) and monotonic() - active_at > longest_s:
                faults.append((active_at, f"{job.name}: the job hangs"))
        return faults
