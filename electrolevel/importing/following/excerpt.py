"""A snapshot of some whole lines of a growing file, as a table with the file's line numbers."""

import codecs
import hashlib
from collections.abc import Callable, Iterator, Sequence
from typing import IO

import numpy as np
from numpy.typing import NDArray

from electrolevel.importing.formats.delimited import MOST_LINES_IN_A_ROW, DelimitedFile
from electrolevel.importing.formats.table import Row
from electrolevel.text import detect_encoding

LinePosition = tuple[int, int, int]
"""A line's number, its first byte, and the byte after its line end."""

_CHUNK_BYTES = 2**20
_FINGERPRINT_BYTES = 4096
_LF, _CR, _QUOTE = b'\n\r"'


def fingerprint(file: IO[bytes], end: int) -> str:
    """A hash of a file's first bytes and of those before `end`, to recognise it once renamed."""
    size = min(end, _FINGERPRINT_BYTES)
    return hashlib.sha256(_read(file, 0, size) + _read(file, end - size, size)).hexdigest()[:32]


def last_line_of(row: Row) -> int:
    """The line on which a row ends."""
    return row[0] + "".join(row[1]).count("\n")


class Excerpt:
    """Some earlier lines of a file, then every ended line that follows `after`."""

    unended_line: int | None = None

    def __init__(
        self,
        name: str,
        file: IO[bytes],
        copy: IO[bytes],
        earlier: Sequence[LinePosition],
        after: LinePosition,
        size: int,
        encoding: str | None,
    ) -> None:
        self.name = name
        self.passes = 0
        """How many times `rows` has been called."""
        self.includes: Callable[[int], bool] = lambda line: True
        """Says, given a line number, whether `rows` yields the row on that line."""
        self._unit = _code_unit(_read(file, 0, 200))
        self._copy = copy
        for _, start, end in earlier:
            copy.write(_read(file, start, end - start))
        self._earlier = list(earlier)
        self._first = after[0] + 1
        self._bounds = self._copy_lines(file, after[2], size)
        self.last = after[0] + len(self._bounds) - 1
        """The number of the last line that has ended."""
        self.unended_bytes = size - int(self._bounds[-1])
        self._text = DelimitedFile(name, copy, encoding)
        self.delimiter = self._text.delimiter
        self._file = file

    def rows(self) -> Iterator[Row]:
        """Every row that is not blank, from the top."""
        self.passes += 1
        return (row for row in self._numbered() if self.includes(row[0]))

    def fraction_read(self) -> float:
        """How far the current pass has come, from 0 to 1."""
        return self._text.fraction_read()

    def line(self, number: int) -> LinePosition | None:
        """Where a line is in the file, if the excerpt has it."""
        if self._first <= number <= self.last:
            at = number - self._first
            return number, int(self._bounds[at]), int(self._bounds[at + 1])
        return next((each for each in self._earlier if each[0] == number), None)

    def open_quote(self) -> int | None:
        """The line of a row whose quoted cell may go on in lines that are not written yet."""
        odd = set()
        for number in range(max(self._first, self.last - MOST_LINES_IN_A_ROW + 2), self.last + 1):
            start, end = self._bounds[number - self._first :][:2].tolist()
            if np.count_nonzero(self._units(self._file, start, end) == _QUOTE) % 2:
                odd.add(number)
        rows = self._numbered() if odd else ()
        return next((row[0] for row in rows if row[0] in odd and last_line_of(row) == row[0]), None)

    def _numbered(self) -> Iterator[Row]:
        count = len(self._earlier)
        for at, cells in self._text.rows():
            yield self._earlier[at - 1][0] if at <= count else self._first + at - count - 1, cells

    def _units(self, file: IO[bytes], start: int, end: int) -> NDArray[np.unsignedinteger]:
        data = _read(file, start, end - start)
        return np.frombuffer(data, self._unit, len(data) // self._unit.itemsize)

    def _copy_lines(self, file: IO[bytes], start: int, size: int) -> NDArray[np.int64]:
        """Copy the lines that have ended, and give the bytes at which they meet."""
        width = self._unit.itemsize
        # The previous read may have stopped between the CR and the LF of a line end.
        if start and self._units(file, start - width, start + width).tolist() == [_CR, _LF]:
            start += width
        origin = self._copy.tell() - start
        found = [np.array([start], np.int64)]
        for at in range(start, size, _CHUNK_BYTES):
            units = self._units(file, at, min(size, at + _CHUNK_BYTES + width))
            ends = units == _CR
            ends[:-1] &= units[1:] != _LF
            count = _CHUNK_BYTES // width
            found.append(at + width * (np.flatnonzero((ends | (units == _LF))[:count]) + 1))
            self._copy.write(units[:count].tobytes())
        bounds = np.concatenate(found)
        self._copy.truncate(origin + int(bounds[-1]))
        return bounds


def _read(file: IO[bytes], start: int, size: int) -> bytes:
    file.seek(start)
    return file.read(max(size, 0))


def _code_unit(head: bytes) -> np.dtype[np.unsignedinteger]:
    # In UTF-16 the byte of a line feed may be half of some other letter.
    encoding = detect_encoding(head)
    big = encoding.endswith("-be") or head.startswith((codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE))
    width = {"utf-16": 2, "utf-32": 4}.get(encoding[:6], 1)
    return np.dtype(f"{'>' if big else '<'}u{width}")
