"""Finds the files of a followed path, and which bookmark belongs to which after a rotation."""

import glob
import os
import re
import stat
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from fnmatch import fnmatchcase
from pathlib import Path
from typing import IO

from electrolevel.errors import InputError
from electrolevel.importing.following.tail import Bookmark

_ROTATED_SUFFIX = re.compile(r"(\.\d+)?(\.backup)?$")


@contextmanager
def open_regular(path: Path) -> Iterator[IO[bytes]]:
    """Open a file. Raises InputError for a pipe or a device, whose opening could wait for ever."""
    if not stat.S_ISREG(path.stat().st_mode):
        raise InputError(f"{path}: is not a regular file. Give the path of the logger's file.")
    # Unbuffered, because a buffer could return bytes that have since been overwritten.
    with open(path, "rb", 0, opener=lambda name, flags: os.open(name, flags | os.O_NONBLOCK)) as f:
        yield f


def unchanged(path: Path, bookmark: Bookmark) -> bool:
    """Whether a file is as it was when it was last read."""
    now, before = path.stat(), (bookmark.inode, bookmark.size, bookmark.modified_ns)
    return (now.st_ino, now.st_size, now.st_mtime_ns) == before


def locate(pattern: Path, bookmarks: Mapping[Path, Bookmark]) -> dict[Path, Bookmark]:
    """Each file to read, oldest first, with the place from which to read it."""
    wanted = _matching(pattern)
    found: dict[Path, Bookmark] = {}
    for path, bookmark in bookmarks.items():
        if _continues(path, bookmark):
            found[path] = bookmark
    for path, bookmark in bookmarks.items():
        if path not in found:
            others = (each for each in _files_in(path.parent) if each != path and each not in found)
            if moved := next((each for each in others if _is_copy_of(each, path, bookmark)), None):
                found[moved] = bookmark
    found = dict.fromkeys(wanted, Bookmark()) | found
    ages = {}
    for path in found:
        with suppress(FileNotFoundError):
            ages[path] = path.stat().st_mtime_ns
    return {path: found[path] for path in sorted(ages, key=lambda path: (ages[path], path))}


def _matching(pattern: Path) -> list[Path]:
    """The files that match the pattern, and their rotated copies (`.1`, `.backup`)."""
    named = {pattern} if pattern.exists() else set(_glob(pattern, ""))
    for path in {*_glob(pattern, ".*"), *_glob(pattern.with_name(glob.escape(pattern.name)), ".*")}:
        live = _ROTATED_SUFFIX.sub("", path.name, count=1)
        if live == pattern.name or fnmatchcase(live, pattern.name):
            named.add(path)
    return sorted(named)


def _glob(pattern: Path, suffix: str) -> Iterable[Path]:
    # The site file's own folder may have a bracket in its name.
    folder = next(each for each in pattern.parents if each.is_dir())
    # Unlike Path.glob, this passes over hidden files, such as a copy in progress.
    names = glob.glob(f"{pattern.relative_to(folder)}{suffix}", root_dir=folder)  # noqa: PTH207
    return [folder / name for name in names]


def _files_in(folder: Path) -> list[Path]:
    try:
        return sorted(folder.iterdir())
    except FileNotFoundError:
        return []


def _continues(path: Path, bookmark: Bookmark) -> bool:
    try:
        if unchanged(path, bookmark):
            return True
        now = path.stat()
        if now.st_size == bookmark.size:
            # It was modified but has the same size, so the change may be anywhere.
            return False
        with open_regular(path) as file:
            return bookmark.fits(file) if bookmark.fingerprint else now.st_ino == bookmark.inode
    except (FileNotFoundError, InputError):
        return False
    except OSError:
        # Keep the bookmark. The error is reported when the file is read.
        return True


def _is_copy_of(path: Path, old: Path, bookmark: Bookmark) -> bool:
    """Whether a file is the old one renamed, or a copy of it."""
    # A copy in progress, as rsync makes, is hidden.
    if path.name.startswith("."):
        return False
    try:
        now = path.stat()
        if not bookmark.fingerprint:
            # The inode of a deleted file is soon given to another.
            return now.st_ino == bookmark.inode and path.name.startswith(old.stem)
        with open_regular(path) as file:
            return bookmark.fits(file)
    except (OSError, InputError):
        return False
