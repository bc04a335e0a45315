"""Unpacks archives and compressed files, within limits, and checks them before anything is read.

All members go into one temporary file. No name from an archive is ever used as a path.
"""

import bz2
import gzip
import io
import lzma
import re
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import IO, Any, cast

from electrolevel.errors import InputError
from electrolevel.importing.formats.signatures import Kind, kind_of

MOST_EXPANSION = 200
ANY_EXPANSION_BYTES = 50_000_000
LARGEST_UNPACKED_BYTES = 4_000_000_000
MOST_ENTRIES = 2000
DEEPEST_NESTING = 3

_CHUNK_BYTES = 2**16
_LARGEST_INDEX_BYTES = 2**23
_LARGEST_XZ_MEMORY_BYTES = 2**27
_LONGEST_NAME = 200
_COMPRESSED = (Kind.GZIP, Kind.BZIP2, Kind.XZ)
_SYSTEM_FILE = re.compile(
    r"(^|/)(__MACOSX/|\._|~\$|\.~lock\.|(\.DS_Store|Thumbs\.db|desktop\.ini)$)", re.IGNORECASE
)
_DOCUMENT_PARTS = {"[content_types].xml", "_rels/.rels", "meta-inf/manifest.xml", "content.xml"}
_DAMAGE = (
    *(zipfile.BadZipFile, tarfile.TarError, zlib.error, lzma.LZMAError, EOFError, OSError),
    *(ValueError, LookupError, OverflowError, NotImplementedError, RecursionError),
)


class _BeyondLimits(InputError):
    """Refuses the outermost archive, from whatever depth it is raised."""


@dataclass(frozen=True, slots=True)
class Member:
    """A file to read. `name` is what messages call it."""

    name: str
    file: IO[bytes]


@dataclass(slots=True)
class Contents:
    """What a file holds. One that is no archive is its own only member."""

    members: list[Member] = field(default_factory=list)
    refusals: list[tuple[str, str]] = field(default_factory=list)
    """The name of each member that cannot be unpacked, and a message that begins with it."""
    left_out: list[str] = field(default_factory=list)
    """The names of links, and of what an operating system adds to a folder."""


@contextmanager
def unpacked(name: str, file: IO[bytes]) -> Iterator[Contents]:
    """A file's contents. Raises InputError for an archive that is damaged or beyond the limits."""
    with tempfile.SpooledTemporaryFile(2**20) as spool:
        unpacker = _Unpacker(name, file.seek(0, io.SEEK_END), spool)
        unpacker.add(name, file, 0)
        yield unpacker.contents


def open_zip(name: str, file: IO[bytes]) -> zipfile.ZipFile:
    """Read the index of a zip archive or a workbook. Raises InputError."""
    try:
        archive = zipfile.ZipFile(_with_short_reads(name, file))
        # In an archive that is cut off, zipfile may find the index of a workbook inside it.
        if min((each.header_offset for each in archive.infolist()), default=0) not in (0, 4):
            raise EOFError
        return archive
    except _DAMAGE:
        raise InputError(
            f"{name}: is a workbook or zip archive that is damaged or incomplete. Copy it again."
        ) from None


def part_names(archive: zipfile.ZipFile) -> set[str]:
    """The names in a zip file, as a workbook's reader compares them."""
    return {name.replace("\\", "/").lower() for name in archive.namelist()}


class _Unpacker:
    def __init__(self, name: str, size: int, spool: IO[bytes]) -> None:
        self.contents = Contents()
        self._name = name
        self._spool = spool
        self._allowed = min(max(ANY_EXPANSION_BYTES, MOST_EXPANSION * size), LARGEST_UNPACKED_BYTES)
        self._bytes = 0
        self._entries = 0

    def add(self, name: str, file: IO[bytes], depth: int) -> None:
        """Add a file to the contents, or what it holds if it is an archive."""
        kind = kind_of(file)
        archive = open_zip(name, file) if kind is Kind.ZIP else None
        if archive and part_names(archive) & _DOCUMENT_PARTS:
            # A workbook has limits of its own, which an archive of many must not multiply.
            self._count_bytes(sum(each.file_size for each in archive.infolist()) if depth else 0)
            self.contents.members.append(Member(name, file))
        elif not archive and kind not in (*_COMPRESSED, Kind.TAR):
            self.contents.members.append(Member(name, file))
        elif depth >= DEEPEST_NESTING:
            raise self._beyond(f"is packed more than {DEEPEST_NESTING} times over")
        elif archive:
            self._add_zip(name, archive, depth + 1)
        elif kind is Kind.TAR:
            self._add_tar(name, file, depth + 1)
        else:
            self.add(
                name, self._spooled(name, self._watched(_decompressed(kind, file), file)), depth + 1
            )

    def _add_zip(self, name: str, archive: zipfile.ZipFile, depth: int) -> None:
        self._count_entries(len(archive.infolist()))
        self._check_room(sum(each.file_size for each in archive.infolist()))
        for entry in sorted(archive.infolist(), key=lambda each: each.filename):
            if entry.filename.endswith(("/", "\\")) and not entry.file_size:
                continue
            is_link = entry.external_attr >> 28 == 0xA
            inner = _inner_name(name, entry.filename)
            self._add_entry(inner, None if is_link else _zipped(inner, archive, entry), depth)

    def _add_tar(self, name: str, file: IO[bytes], depth: int) -> None:
        entries = []
        with _damage_refused(name):
            archive = tarfile.TarFile(fileobj=_with_short_reads(name, file))
            while entry := archive.next():
                self._count_entries(1)
                entries.append(entry)
            # tarfile takes a header that is cut off or corrupt for the end of the archive.
            file.seek(archive.offset)
            if file.read(tarfile.BLOCKSIZE) != bytes(tarfile.BLOCKSIZE):
                raise EOFError
        for entry in sorted(entries, key=lambda each: each.name):
            if not entry.isdir():
                chunks = _chunks(archive.extractfile(entry)) if entry.isfile() else None
                self._add_entry(_inner_name(name, entry.name), chunks, depth)

    def _add_entry(self, name: str, chunks: Iterator[bytes] | None, depth: int) -> None:
        if chunks is None or _SYSTEM_FILE.search(name, len(self._name)):
            self.contents.left_out.append(name)
            return
        try:
            self.add(name, self._spooled(name, chunks), depth)
        except _BeyondLimits:
            raise
        except InputError as error:
            self.contents.refusals.append((name, str(error)))

    def _spooled(self, name: str, chunks: Iterator[bytes]) -> IO[bytes]:
        start = end = self._spool.seek(0, io.SEEK_END)
        while True:
            # A full disk is no fault of the archive's, so only the reading is guarded.
            with _damage_refused(name):
                data = next(chunks, None)
            if data is None:
                return io.BufferedReader(_Slice(self._spool, start, end - start))
            self._count_bytes(len(data))
            self._spool.seek(end)
            end += self._spool.write(data)

    def _watched(self, chunks: Iterator[bytes], source: IO[bytes]) -> Iterator[bytes]:
        """A stream declares no size, so it is stopped as soon as it expands too fast."""
        size = 0
        for data in chunks:
            size += len(data)
            if size > max(ANY_EXPANSION_BYTES, MOST_EXPANSION * source.tell()):
                raise self._beyond(f"unpacks to over {MOST_EXPANSION} times its size")
            yield data

    def _count_bytes(self, more: int) -> None:
        self._check_room(more)
        self._bytes += more

    def _check_room(self, more: int) -> None:
        if self._bytes + more > self._allowed:
            raise self._beyond(
                f"unpacks to over {self._allowed // 10**6} MB, the limit for an archive of its size"
            )

    def _count_entries(self, more: int) -> None:
        self._entries += more
        if self._entries > MOST_ENTRIES:
            raise self._beyond(f"holds over {MOST_ENTRIES} files and folders")

    def _beyond(self, why: str) -> InputError:
        return _BeyondLimits(f"{self._name}: {why}. Unpack it, and import the files that you need.")


class _Slice(io.RawIOBase):
    """A stretch of another file, with a position of its own."""

    def __init__(self, file: IO[bytes], start: int, size: int) -> None:
        self._file = file
        self._start = start
        self._size = size
        self._position = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        position = offset + (0, self._position, self._size)[whence]
        if position < 0:
            raise OSError("The position is before the start of the file.")
        self._position = position
        return position

    def readinto(self, buffer: Any) -> int:
        if self._position >= self._size:
            return 0
        self._file.seek(self._start + self._position)
        data = self._file.read(min(len(buffer), self._size - self._position))
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)


class _ShortReads:
    """A file that refuses long reads. zipfile and tarfile load an index of any declared size."""

    def __init__(self, name: str, file: IO[bytes]) -> None:
        self._name = name
        self._file = file
        self.seek, self.tell, self.seekable = file.seek, file.tell, file.seekable

    def read(self, size: int = -1) -> bytes:
        data = self._file.read(size if 0 <= size <= _LARGEST_INDEX_BYTES else _LARGEST_INDEX_BYTES)
        if len(data) == _LARGEST_INDEX_BYTES:
            raise InputError(
                f"{self._name}: its list of files is over {_LARGEST_INDEX_BYTES // 10**6} MB long. "
                "Unpack it, and import the files that you need."
            )
        return data


def _with_short_reads(name: str, file: IO[bytes]) -> IO[bytes]:
    file.seek(0)
    return cast(IO[bytes], _ShortReads(name, file))


@contextmanager
def _damage_refused(name: str) -> Iterator[None]:
    try:
        yield
    except _DAMAGE:
        raise InputError(
            f"{name}: cannot be unpacked, since it is damaged or incomplete. Copy it again."
        ) from None


def _inner_name(outer: str, path: str) -> str:
    shown = "".join(each if each.isprintable() else "?" for each in path[-_LONGEST_NAME:])
    return f"{outer}/" + shown.replace("\\", "/").removeprefix("./")


def _chunks(file: IO[bytes] | gzip.GzipFile | None) -> Iterator[bytes]:
    return iter(partial(file.read, _CHUNK_BYTES), b"") if file else iter(())


def _zipped(name: str, archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> Iterator[bytes]:
    if entry.flag_bits & 1:
        raise InputError(f"{name}: has a password. Unpack it with that first.")
    # zipfile does not bound the memory that its other methods take.
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        method = {9: "Deflate64", 12: "bzip2", 14: "LZMA", 93: "zstd"}.get(entry.compress_type)
        raise InputError(
            f"{name}: is packed with {method or 'an unusual method'}, which is not read inside a "
            "zip archive. Unpack it first."
        )
    with archive.open(entry) as file:
        yield from _chunks(file)


def _decompressed(kind: Kind, file: IO[bytes]) -> Iterator[bytes]:
    file.seek(0)
    if kind is Kind.GZIP:
        yield from _chunks(gzip.GzipFile(fileobj=file, mode="rb"))
        return
    # bz2.open and lzma.open take a damaged second stream for the end of the file.
    data = b""
    while data := data or file.read(_CHUNK_BYTES):
        stream: bz2.BZ2Decompressor | lzma.LZMADecompressor = (
            bz2.BZ2Decompressor()
            if kind is Kind.BZIP2
            else lzma.LZMADecompressor(lzma.FORMAT_XZ, _LARGEST_XZ_MEMORY_BYTES)
        )
        while not stream.eof:
            if stream.needs_input and not (data := data or file.read(_CHUNK_BYTES)):
                raise EOFError
            yield stream.decompress(data, _CHUNK_BYTES)
            data = b""
        data = stream.unused_data.lstrip(b"\0")
