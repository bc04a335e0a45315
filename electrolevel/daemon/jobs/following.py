"""The following job: imports the rows that loggers append to their files.

Each `file` device that has a `path` is read in its own thread.
"""

import logging
import re
import threading
from collections.abc import Callable, Sequence
from dataclasses import asdict
from pathlib import Path
from time import monotonic
from typing import Any, cast

from electrolevel.config import Site
from electrolevel.config.device import FileDevice
from electrolevel.daemon.local_store import LocalStore
from electrolevel.daemon.throttled_log import ThrottledLog
from electrolevel.daemon.workers import Timetable, Worker
from electrolevel.errors import ElectrolevelError, InputError
from electrolevel.importing.following.paths import locate, open_regular, unchanged
from electrolevel.importing.following.tail import Bookmark, Tail, TailResult
from electrolevel.scans import Scan
from electrolevel.storage import Store, WriteResult
from electrolevel.storage.amendment_store import AmendmentStore

_log = logging.getLogger(__name__)

_STOP_WAIT_S = 2.0
_SINGLE_READ_S = 60.0
_OPTION = re.compile(
    r"(?<![^\s(])--(dates|decimal|hours|encoding|time-column|timezone)\b"
    r"(=| (?=dmy|mdy|ymd|point|comma|decimal|hh|fraction))?"
)


class _Stopped(ElectrolevelError):
    """Interrupts a read when the daemon stops. The next read starts from the same bookmark."""


class _ImportTarget:
    """The part of `Store` that the importer uses.

    It writes through `LocalStore`, which replaces the database if it proves damaged.
    """

    def __init__(self, local_store: LocalStore, stored: Callable[[], None]) -> None:
        self.scans = self
        self._local_store = local_store
        self._stored = stored

    @property
    def amendments(self) -> AmendmentStore:
        return self._local_store().amendments

    def add(self, scans: Sequence[Scan], source: str, origin: None) -> WriteResult:
        written = self._local_store.add(scans, source)
        self._stored()
        return written


class FileFollower:
    """Stores the new rows of one device's files, and bookmarks how far each has been read."""

    def __init__(
        self, site: Site, name: str, store: LocalStore, stored: Callable[[], None] = lambda: None
    ) -> None:
        device = followed(site)[name]
        assert device.path is not None
        self.settings = device, site.zone
        self.stopping = False
        self._name = name
        self._note = f"following {name}"
        self._pattern = device.path
        self._local_store = store
        self._target = cast(Store, _ImportTarget(store, stored))
        self._tail = Tail(site, name, device, self._check_stop)
        self._fault_log = ThrottledLog(_log)
        self._read: set[Path] = set()
        self._refused: dict[Path, tuple[Bookmark, str]] = {}

    def read_new_rows(self) -> None:
        """Store what is new in every file. One that cannot be read does not hold up the others."""
        store = self._local_store()
        note = store.notes.get(self._note) or {}
        entries = note["files"] if note.get("path") == str(self._pattern) else []
        saved = {Path(each.pop("file")): _bookmark_from(each) for each in entries}
        bookmarks = locate(self._pattern, saved)
        # If no file is found, a network share may be unmounted, so the bookmarks are kept.
        for path in bookmarks:
            bookmarks[path] = self._read_file(path, bookmarks[path])
            # A database that has replaced a damaged one lacks the rows before the bookmark.
            if self.stopping or self._local_store() is not store:
                return
            if bookmarks != saved:
                files = [asdict(each) | {"file": str(file)} for file, each in bookmarks.items()]
                store.notes.put(self._note, {"path": str(self._pattern), "files": files})
                saved = dict(bookmarks)

    def _read_file(self, path: Path, bookmark: Bookmark) -> Bookmark:
        subject = f"{self._name} ({path.name})"
        try:
            # New settings may make waiting rows readable, so every file is read at least once.
            if path in self._read and unchanged(path, bookmark):
                return bookmark
            if (refused := self._refused.get(path)) and unchanged(path, refused[0]):
                self._fault_log.report(subject, refused[1])
                return bookmark
            now = path.stat()
            with open_regular(path) as file:
                result = self._tail.read_on(path, file, bookmark, self._target)
        except (FileNotFoundError, _Stopped):
            return bookmark
        except OSError as error:
            self._fault_log.report(subject, f"{path}: {error.strerror}. Its new rows wait.")
            return bookmark
        except InputError as error:
            why = f"{_in_site_file_terms(str(error))} Its new rows wait."
            state = Bookmark(inode=now.st_ino, size=now.st_size, modified_ns=now.st_mtime_ns)
            self._refused[path] = state, why
            self._fault_log.report(subject, why)
            return bookmark if bookmark.inode else Bookmark(inode=now.st_ino, size=-1)
        self._read.add(path)
        self._refused.pop(path, None)
        self._fault_log.clear(subject)
        self._report(path, result, bookmark.told)
        return result.bookmark

    def _report(self, path: Path, result: TailResult, told: int) -> None:
        if result.waiting and not (path == self._pattern or path.match(str(self._pattern))):
            left = f"{path}:{result.waiting}: the file was set aside unfinished; the rest is left."
            self._fault_log.report(f"{self._name}: unfinished file", left)
        if result.summary is None:
            return
        for kind, remarks in (
            ("rejected", result.summary.rejected),
            ("no value", result.summary.unreadable),
            ("conflict", result.summary.conflicts),
        ):
            new = [f"{path}:{line}: {text}" for line, text in sorted(remarks.first) if line > told]
            if new:
                more = remarks.count - len(remarks.first)
                text = " ".join(new) + (f" And {more} more." if more else "")
                self._fault_log.report(f"{self._name}: {kind}", _in_site_file_terms(text))

    def _check_stop(self, task: str, fraction: float) -> None:
        if self.stopping:
            raise _Stopped


class FollowingJob:
    """Runs a `FileFollower` for each followed device. A reload restarts only those it changes."""

    def __init__(self, local_store: LocalStore, stored: Callable[[], None]) -> None:
        self._local_store = local_store
        self._stored = stored
        self._running: dict[str, tuple[FileFollower, Worker]] = {}

    def apply_settings(self, site: Site, timetable: Timetable) -> None:
        """Start, keep and stop followers to suit these settings, and put them on the timetable."""
        wanted = {name: (device, site.zone) for name, device in followed(site).items()}
        self._stop([n for n, (each, _) in self._running.items() if each.settings != wanted.get(n)])
        for name in wanted:
            if name not in self._running:
                follower = FileFollower(site, name, self._local_store, self._stored)
                self._running[name] = follower, Worker(f"following {name}", follower.read_new_rows)
            worker = self._running[name][1]
            timetable.add(worker, site.poll_interval(name))
            worker.wake()

    def stop(self) -> None:
        """Interrupt the reads in progress. A thread that hangs on a mount is abandoned."""
        self._stop(list(self._running))

    def _stop(self, names: list[str]) -> None:
        ending = [self._running.pop(name) for name in names]
        for follower, worker in ending:
            follower.stopping = True
            worker.stop()
        deadline = monotonic() + _STOP_WAIT_S
        for _, worker in ending:
            worker.join(deadline)


def followed(site: Site) -> dict[str, FileDevice]:
    """The devices that have a file to follow."""
    devices = site.devices.items()
    return {name: each for name, each in devices if isinstance(each, FileDevice) and each.path}


def follow_once(site: Site, local_store: LocalStore) -> None:
    """Read each followed device's new rows once, giving up on a device after a minute."""

    def read_new_rows(follower: FileFollower) -> None:
        try:
            follower.read_new_rows()
        except (ElectrolevelError, OSError) as error:
            _log.warning("%s", error)

    for name in followed(site):
        follower = FileFollower(site, name, local_store)
        thread = threading.Thread(target=read_new_rows, args=(follower,), daemon=True)
        thread.start()
        thread.join(_SINGLE_READ_S)
        if thread.is_alive():
            follower.stopping = True
            _log.warning("%s: its files took too long. Use `import`, or run the daemon.", name)
            thread.join(_STOP_WAIT_S)


def _bookmark_from(saved: dict[str, Any]) -> Bookmark:
    saved["earlier"] = tuple(map(tuple, saved["earlier"]))
    saved["last"] = tuple(saved["last"])
    return Bookmark(**saved)


def _in_site_file_terms(message: str) -> str:
    """The importer's message, with the device's keys in place of the command's options."""

    def key(found: re.Match[str]) -> str:
        name = found[1].replace("-", "_")
        return f"{name}: " if found[2] else f"the device's `{name}`"

    return _OPTION.sub(key, message)
