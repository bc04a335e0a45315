"""Stores the rows that a logger appends to its files."""

import logging
import re
from collections.abc import Callable, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any, cast

from electrolevel.config import Site
from electrolevel.config.device import FileDevice
from electrolevel.daemon.local_store import LocalStore
from electrolevel.daemon.throttled_log import ThrottledLog
from electrolevel.errors import ElectrolevelError, InputError
from electrolevel.importing.following.paths import locate, open_regular, unchanged
from electrolevel.importing.following.tail import Bookmark, Tail, TailResult
from electrolevel.scans import Scan
from electrolevel.storage import Store, WriteResult
from electrolevel.storage.amendment_store import AmendmentStore

_log = logging.getLogger(__name__)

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
        device = site.devices[name]
        assert isinstance(device, FileDevice) and device.path is not None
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
