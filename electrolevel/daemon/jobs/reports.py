"""The report job: writes a PDF for each calendar period.

A child process makes each report, so that it takes neither memory nor time from the daemon.
"""

import logging
import os
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from datetime import timedelta
from itertools import islice
from pathlib import Path
from time import monotonic

from electrolevel.config import Site, SiteFile
from electrolevel.config.reports import Every
from electrolevel.daemon.throttled_log import ThrottledLog
from electrolevel.daemon.workers import Timetable, Worker
from electrolevel.errors import ElectrolevelError
from electrolevel.reports.periods import is_processed, periods_before, report_name
from electrolevel.results.queries import results_of
from electrolevel.spans import Span
from electrolevel.storage import Store
from electrolevel.times import EARLIEST, SECOND_US, format_time, now_us

_log = logging.getLogger(__name__)

_NOTE = "reports"
_MOST_OVERDUE = 62
# The last scans of a period may still be on their way when it ends.
_SETTLE_US = 300 * SECOND_US
_DEADLINE_S = _PAUSE_S = 3600.0
_SHORTEST_CHECK, _LONGEST_CHECK = timedelta(seconds=2), timedelta(minutes=1)


class ReportJob:
    """Makes each calendar period's report once, oldest first."""

    def __init__(
        self,
        site_file: Callable[[], SiteFile],
        store: Callable[[], Store],
        must_wait: Callable[[], bool],
    ) -> None:
        """`must_wait` is true while the date is in doubt, or scans have yet to reach the store."""
        self._site_file, self._store, self._must_wait = site_file, store, must_wait
        self._fault_log = ThrottledLog(_log)
        self._not_before: dict[Span, float] = {}
        self._child: subprocess.Popen[str] | None = None
        self._starting = threading.Lock()
        self._stopped = False
        self._worker = Worker("reports", self.make_next)

    def schedule(self, timetable: Timetable) -> None:
        """Put the job on a timetable."""
        process = self._site_file().site.schedule.process
        timetable.add(self._worker, min(_LONGEST_CHECK, max(_SHORTEST_CHECK, process)))

    def stop(self) -> None:
        """End a report in progress. The next start makes it again."""
        self._worker.stop()
        with self._starting:
            self._stopped = True
            if child := self._child:
                child.kill()
        if child:
            self._worker.join(monotonic() + 2)

    def make_next(self) -> bool:
        """Make the oldest report that is due and ready, and tell whether there was one."""
        site_file = self._site_file()
        site, settings = site_file.site, site_file.site.reports
        if settings is None or self._must_wait():
            return False
        store, language = self._store(), settings.language or site.site.language
        for span in self._due(store, site, settings.every):
            if monotonic() < self._not_before.get(span, 0) or not _is_ready(store, site, span):
                continue
            path = (settings.folder or site.state / "reports") / report_name(site, span, language)
            try:
                if not path.exists():
                    self._make(site_file, span, language, path)
            except (ElectrolevelError, OSError) as error:
                self._not_before[span] = monotonic() + _PAUSE_S
                if not self._stopped:
                    self._fault_log.report("report", f"{path} waits for an hour: {error}")
                return False
            note = store.notes.get(_NOTE)
            made = [*note["made"], span[0]][-2 * _MOST_OVERDUE :]
            store.notes.put(_NOTE, note | {"made": made})
            self._not_before.pop(span, None)
            self._fault_log.clear("report")
            return True
        return False

    def _due(self, store: Store, site: Site, every: Every) -> list[Span]:
        ended = list(islice(periods_before(now_us() - _SETTLE_US, every, site.zone), _MOST_OVERDUE))
        note, calendar = store.notes.get(_NOTE), f"{every} {site.zone}"
        if not note or note["calendar"] != calendar or note["since_us"] > ended[0][0]:
            note = {"calendar": calendar, "since_us": ended[0][0], "made": []}
            store.notes.put(_NOTE, note)
        return [s for s in reversed(ended) if s[0] >= note["since_us"] and s[0] not in note["made"]]

    def _make(self, site_file: SiteFile, span: Span, language: str, path: Path) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        command = [sys.executable, "-P", "-m", "electrolevel", "report", "--language", language]
        command += ["-c", str(site_file.path.absolute()), "-o", str(path)]
        command += ["--from", format_time(span[0]), "--to", format_time(span[1] - 1)]
        with self._starting:
            if self._stopped:
                raise ElectrolevelError("the daemon is stopping")
            child = self._child = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.PIPE,
                errors="replace",
            )
        with child:
            _lower_priority(child.pid)
            try:
                stderr = child.communicate(timeout=_DEADLINE_S)[1].strip()
            except subprocess.TimeoutExpired:
                child.kill()
                stderr = f"it was not finished in {_DEADLINE_S:g} s"
        self._child = None
        if child.returncode:
            path.with_name(f".{path.name}.{child.pid}.partial").unlink(missing_ok=True)
            raise ElectrolevelError(stderr.rpartition("\n")[2] or f"status {child.returncode}")
        _log.info("wrote %s", path)


def _is_ready(store: Store, site: Site, span: Span) -> bool:
    """Whether the site had begun by a period's end, and processing has done all it can for it."""
    with store.snapshot():
        return store.scans.extent(None, (EARLIEST, span[1])) is not None and all(
            results.progress.obstacle or is_processed(store, results, span)
            for results in results_of(store, site)
        )


def _lower_priority(pid: int) -> None:
    """Make a process the last to get the processor, and the first to go if memory runs out."""
    with suppress(OSError):
        os.setpriority(os.PRIO_PROCESS, pid, 19)
        Path(f"/proc/{pid}/oom_score_adj").write_text("1000")
