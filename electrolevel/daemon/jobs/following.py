"""Follows the files of `file` devices that have a path, each device in its own thread."""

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
from electrolevel.daemon.local_store import Keeper
from electrolevel.daemon.throttled_log import Complaints
from electrolevel.daemon.workers import Timetable, Worker
from electrolevel.errors import ElectrolevelError, InputError
from electrolevel.importing.following.paths import locate, open_regular, unchanged
from electrolevel.importing.following.tail import Bookmark, Gain, Tail
from electrolevel.scans import Scan
from electrolevel.storage import Receipt, Store

_log = logging.getLogger(__name__)

_FINISH_TURN_S = 2.0
_ONE_TURN_S = 60.0
_OPTION = re.compile(
    r"(?<![^\s(])--(dates|decimal|encoding|time-column|timezone)\b"
    r"(=| (?=dmy|mdy|ymd|point|comma))?"
)


class _Stopped(ElectrolevelError):
    """Cuts a turn short. The next one starts from the same bookmark."""


class _Intake:
    """As much of a store as the importer uses, with the keeper's care for a damaged file."""

    def __init__(self, keeper: Keeper, stored: Callable[[], None]) -> None:
        self.scans = self
        self._keeper = keeper
        self._stored = stored

    def add(self, scans: Sequence[Scan], source: str) -> Receipt:
        receipt = self._keeper.add(scans, source)
        self._stored()
        return receipt


class Follower:
    """Brings one device up to date with its files."""

    def __init__(
        self, site: Site, name: str, keeper: Keeper, stored: Callable[[], None] = lambda: None
    ) -> None:
        device = followed(site)[name]
        assert device.path is not None
        self.settings = device, site.zone
        self.stopping = False
        self._name = name
        self._note = f"following {name}"
        self._pattern = device.path
        self._keeper = keeper
        self._intake = cast(Store, _Intake(keeper, stored))
        self._tail = Tail(site, name, device, self._check_stop)
        self._complaints = Complaints(_log)
        self._read: set[Path] = set()
        self._refused: dict[Path, tuple[Bookmark, str]] = {}

    def turn(self) -> None:
        """Store what is new in every file. One that cannot be read does not hold up the others."""
        store = self._keeper()
        note = store.notes.get(self._note) or {}
        same = note.get("path") == str(self._pattern)
        kept = {Path(each.pop("file")): _bookmark(each) for each in note["files"]} if same else {}
        marks = locate(self._pattern, kept)
        # With no file at all the share may only be away, and the note stays as it is.
        for path in marks:
            marks[path] = self._read_on(path, marks[path])
            # A database that has replaced a damaged one lacks the rows before the bookmark.
            if self.stopping or self._keeper() is not store:
                return
            if marks != kept:
                files = [asdict(mark) | {"file": str(each)} for each, mark in marks.items()]
                store.notes.put(self._note, {"path": str(self._pattern), "files": files})
                kept = dict(marks)

    def _read_on(self, path: Path, mark: Bookmark) -> Bookmark:
        subject = f"{self._name} ({path.name})"
        try:
            # New settings may let rows be read that were waiting, so each file gets one look.
            if path in self._read and unchanged(path, mark):
                return mark
            if (refused := self._refused.get(path)) and unchanged(path, refused[0]):
                self._complaints.make(subject, refused[1])
                return mark
            now = path.stat()
            with open_regular(path) as file:
                gain = self._tail.read_on(path, file, mark, self._intake)
        except (FileNotFoundError, _Stopped):
            return mark
        except OSError as error:
            self._complaints.make(subject, f"{path}: {error.strerror}. Its new rows wait.")
            return mark
        except InputError as error:
            why = f"{_in_site_file_terms(str(error))} Its new rows wait."
            state = Bookmark(inode=now.st_ino, size=now.st_size, modified_ns=now.st_mtime_ns)
            self._refused[path] = state, why
            self._complaints.make(subject, why)
            return mark if mark.inode else Bookmark(inode=now.st_ino, size=-1)
        self._read.add(path)
        self._refused.pop(path, None)
        self._complaints.withdraw(subject)
        self._report(path, gain, mark.told)
        return gain.bookmark

    def _report(self, path: Path, gain: Gain, told: int) -> None:
        if gain.waiting and not (path == self._pattern or path.match(str(self._pattern))):
            left = f"{path}:{gain.waiting}: the file was set aside unfinished; the rest is left."
            self._complaints.make(f"{self._name}: unfinished file", left)
        if gain.summary is None:
            return
        for kind, remarks in (
            ("rejected", gain.summary.rejected),
            ("no value", gain.summary.unreadable),
            ("conflict", gain.summary.conflicts),
        ):
            new = [f"{path}:{line}: {text}" for line, text in sorted(remarks.first) if line > told]
            if new:
                more = remarks.count - len(remarks.first)
                text = " ".join(new) + (f" And {more} more." if more else "")
                self._complaints.make(f"{self._name}: {kind}", _in_site_file_terms(text))

    def _check_stop(self, task: str, fraction: float) -> None:
        if self.stopping:
            raise _Stopped


class Following:
    """Follows as the site file says. A reload leaves devices alone whose settings stay."""

    def __init__(self, keeper: Keeper, stored: Callable[[], None]) -> None:
        self._keeper = keeper
        self._stored = stored
        self._running: dict[str, tuple[Follower, Worker]] = {}

    def follow(self, site: Site, timetable: Timetable) -> None:
        """Start, keep and stop followers to suit these settings, and put them on the timetable."""
        wanted = {name: (device, site.zone) for name, device in followed(site).items()}
        self._stop([n for n, (each, _) in self._running.items() if each.settings != wanted.get(n)])
        for name in wanted:
            if name not in self._running:
                follower = Follower(site, name, self._keeper, self._stored)
                self._running[name] = follower, Worker(f"following {name}", follower.turn)
            worker = self._running[name][1]
            timetable.add(worker, site.poll_interval(name))
            worker.wake()

    def stop(self) -> None:
        """Cut the turns short. One that hangs on its mount is left behind."""
        self._stop(list(self._running))

    def _stop(self, names: list[str]) -> None:
        ending = [self._running.pop(name) for name in names]
        for follower, worker in ending:
            follower.stopping = True
            worker.stop()
        deadline = monotonic() + _FINISH_TURN_S
        for _, worker in ending:
            worker.join(deadline)


def followed(site: Site) -> dict[str, FileDevice]:
    """The devices that have a file to follow."""
    devices = site.devices.items()
    return {name: each for name, each in devices if isinstance(each, FileDevice) and each.path}


def follow_once(site: Site, keeper: Keeper) -> None:
    """One turn for each followed device, which is given up if it takes over a minute."""

    def turn(follower: Follower) -> None:
        try:
            follower.turn()
        except (ElectrolevelError, OSError) as error:
            _log.warning("%s", error)

    for name in followed(site):
        follower = Follower(site, name, keeper)
        thread = threading.Thread(target=turn, args=(follower,), daemon=True)
        thread.start()
        thread.join(_ONE_TURN_S)
        if thread.is_alive():
            follower.stopping = True
            _log.warning("%s: its files took too long. Use `import`, or run the daemon.", name)
            thread.join(_FINISH_TURN_S)


def _bookmark(kept: dict[str, Any]) -> Bookmark:
    kept["earlier"] = tuple(map(tuple, kept["earlier"]))
    kept["last"] = tuple(kept["last"])
    return Bookmark(**kept)


def _in_site_file_terms(message: str) -> str:
    """The importer's message, with the device's keys in place of the command's options."""

    def key(found: re.Match[str]) -> str:
        name = found[1].replace("-", "_")
        return f"{name}: " if found[2] else f"the device's `{name}`"

    return _OPTION.sub(key, message)
