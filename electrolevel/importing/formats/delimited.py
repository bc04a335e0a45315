"""Reads delimited text as rows of cells, whatever its encoding, delimiter and line ends."""

import codecs
import csv
import io
import re
import shutil
import tempfile
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from itertools import islice
from pathlib import Path
from typing import IO

from electrolevel.errors import InputError
from electrolevel.importing.formats.table import Row, UnreadableRow
from electrolevel.text import decoder_for

LONGEST_LINE = 1_000_000
MOST_COLUMNS = 20_000
MOST_LINES_IN_A_ROW = 20

_CHUNK_BYTES = 2**16
_DELIMITERS = "\t;,|"
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t ]*', re.IGNORECASE)
_HOLE = re.compile(r"([^\0-\x08\x0e-\x1f]*)\0+([^\0-\x08\x0e-\x1f]*)")
_WORD = re.compile(r'"([^"]*)"|(\S+)')
_NUMBER_OR_TIME = re.compile(r"[-+]?[\d.,]{1,30}(?:[eE][-+]?\d+)?|\d{1,4}[-/.:][^,;\t|]{1,40}")


class DelimitedFile:
    """An open text file, as a `RawTable`. What is appended after it was opened is not read."""

    def __init__(self, name: str, file: IO[bytes], encoding: str | None = None) -> None:
        self.name = name
        self.unended_line: int | None = None
        self._file = file
        self._size = file.seek(0, io.SEEK_END)
        self._position = 0
        file.seek(0)
        head = file.read(_CHUNK_BYTES)
        self._decoder = text_decoder(head, encoding)
        sample = self._sample()
        declared = _DECLARED.fullmatch(sample[0]) if sample else None
        self._declares = declared is not None
        self.delimiter = declared[1] if declared else _likeliest_delimiter(sample)

    def fraction_read(self) -> float:
        """How far the current pass has come, from 0 to 1."""
        return self._position / self._size if self._size else 1.0

    def rows(self) -> Iterator[Row]:
        """Every row that is not blank, from the top."""
        delimiter = self.delimiter
        filler = f'{delimiter} \t\xa0"'
        lines = self.lines()
        if self._declares:
            next((text for _, text in lines if text.strip()), None)
        ahead: deque[tuple[int, str]] = deque()
        width, first_cell = 0, ""
        while numbered := ahead.popleft() if ahead else next(lines, None):
            line, text = numbered
            if "\0" in text and (hole := _HOLE.fullmatch(text)):
                before, text = hole[1], hole[2]
                if before.strip(filler):
                    yield (
                        line,
                        UnreadableRow("it is cut off by NUL bytes, as a power failure leaves."),
                    )
                if _may_lack_its_start(text.split(delimiter)[0], first_cell):
                    yield (
                        line,
                        UnreadableRow("NUL bytes may have taken the place of its beginning."),
                    )
                    continue
            if not text.strip(filler):
                continue
            if delimiter == " ":
                cells = _words(text)
            elif '"' not in text:
                cells = text.split(delimiter)
            else:
                if text.count('"') % 2:
                    ahead += islice(lines, MOST_LINES_IN_A_ROW - 1 - len(ahead))
                    text = _with_continuation(text, ahead, delimiter, width)
                cells = _split(text, delimiter)
            width, first_cell = len(cells), cells[0]
            if width > MOST_COLUMNS:
                raise InputError(
                    f"{self.name}:{line}: has over {MOST_COLUMNS} columns. Split the file."
                )
            yield line, cells

    def _sample(self) -> list[str]:
        sample: list[str] = []
        size = 0
        for _, text in self.lines():
            if text.strip() and not (text.startswith("# ") and sample):
                sample.append(text)
                size += len(text)
            if len(sample) >= 300 or (size > 200_000 and len(sample) > 8):
                break
        return sample

    def lines(self) -> Iterator[tuple[int, str]]:
        """Every line with its number, from the top."""
        count, rest = 0, ""
        for text in self._chunks():
            lines = (rest + text).split("\n")
            # A chunk is far shorter than the limit, so only a line carried over can pass it.
            if len(lines[0]) > LONGEST_LINE:
                raise InputError(
                    f"{self.name}:{count + 1}: the line has over {LONGEST_LINE} characters. "
                    "Check that this is a text file with a row on each line."
                )
            rest = lines.pop()
            yield from enumerate(lines, count + 1)
            count += len(lines)
        # DOS programs end a file with Ctrl-Z.
        if rest := rest.rstrip("\x1a"):
            self.unended_line = count + 1
            yield count + 1, rest

    def _chunks(self) -> Iterator[str]:
        self._decoder.reset()
        decoder = io.IncrementalNewlineDecoder(self._decoder, translate=True)
        self._position = self._file.seek(0)
        while True:
            try:
                data = self._file.read(min(_CHUNK_BYTES, self._size - self._position))
                text = decoder.decode(data, final=not data)
            except OSError as error:
                raise InputError(f"{self.name}: cannot be read: {error.strerror}.") from None
            except UnicodeError:
                raise InputError(
                    f"{self.name}: is not in the encoding given. Correct --encoding."
                ) from None
            self._position += len(data)
            # Files that were joined end to end have a byte-order mark at each seam.
            yield text.replace(codecs.BOM_UTF8.decode(), "")
            if not data:
                return


def text_decoder(head: bytes, encoding: str | None) -> codecs.IncrementalDecoder:
    """A decoder for a file that begins so. Raises InputError if `--encoding` names none."""
    try:
        return decoder_for(head, encoding)
    except LookupError:
        raise InputError(
            f'--encoding: "{encoding}" is not a text encoding. Try utf-8, cp1252 or cp850.'
        ) from None


@contextmanager
def open_seekable(path: Path) -> Iterator[IO[bytes]]:
    """Open a file, or a copy of what a pipe gives. Raises InputError if it is unreadable."""
    with ExitStack() as stack:
        try:
            file: IO[bytes] = stack.enter_context(path.open("rb"))
            if not file.seekable():
                pipe, file = file, stack.enter_context(tempfile.TemporaryFile())
                shutil.copyfileobj(pipe, file)
            file.seek(0)
            file.read(1)
            file.seek(0, io.SEEK_END)
        except OSError as error:
            raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
        yield file


def _may_lack_its_start(cell: str, cell_above: str) -> bool:
    """Whether a row's first cell is shorter than the one above, as 4/03/2024 is than 14/03/2024."""
    cell, cell_above = cell.strip('" '), cell_above.strip('" ')
    return cell[:1].isdigit() and cell_above[:1].isdigit() and len(cell) < len(cell_above)


def _words(text: str) -> list[str]:
    if '"' not in text:
        return text.split() or [""]
    return [inside or bare for inside, bare in _WORD.findall(text)]


def _split(text: str, delimiter: str) -> list[str]:
    padded = f'{delimiter} "' in text or text.startswith(' "')
    try:
        cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=padded))
        if len(cells) == 1 and delimiter in cells[0]:
            # A spreadsheet that expected another delimiter keeps each line in one quoted cell.
            return next(csv.reader(cells, delimiter=delimiter))
    except (csv.Error, ValueError):
        return text.split(delimiter)
    return cells


def _with_continuation(text: str, ahead: deque[tuple[int, str]], delimiter: str, width: int) -> str:
    """A line that leaves a quote open, with the lines that close it taken from `ahead`.

    A stray quote must not swallow the rows below, so the line stays alone unless they fit.
    """
    joined = text
    for taken, (_, more) in enumerate(ahead, 1):
        if text.count(delimiter) >= width - 1 == more.count(delimiter) > 0:
            break
        joined += f"\n{more}"
        if more.count('"') % 2:
            try:
                (_,) = csv.reader(io.StringIO(joined), delimiter=delimiter, strict=True)
            except (csv.Error, ValueError):
                break
            for _ in range(taken):
                ahead.popleft()
            return joined
    return text


def _likeliest_delimiter(sample: list[str]) -> str:
    """The delimiter that yields the most cells that look like complete numbers or times."""

    def score(delimiter: str) -> tuple[int, int, bool]:
        rows = [_split(text, delimiter)[:200] for text in sample if delimiter in text]
        rows = [cells for cells in rows if sum(map(bool, cells)) > 1]
        clean = sum(_is_clean(each) for row in rows for each in row)
        return clean, len(rows), not rows and delimiter == ","

    numeric = [text for text in sample if sum(map(_is_clean, text.split()[:200])) > 1]
    spaced = [text for text in numeric if not any(each in text for each in _DELIMITERS)]
    best = max(_DELIMITERS, key=score)
    clean = sum(sum(map(_is_clean, text.split()[:200])) for text in spaced)
    return " " if 2 * len(spaced) > len(numeric) and clean > 2 * score(best)[0] else best


def _is_clean(cell: str) -> bool:
    return bool(_NUMBER_OR_TIME.fullmatch(cell.strip()))
