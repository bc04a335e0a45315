"""Reads the JSON of Campbell's loggers: a `head` that names the fields, and records in `data`.

`parse_reply` takes one reply of the web API. `CampbellJson` streams a file of one or more.
"""

import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO

from electrolevel.errors import InputError
from electrolevel.importing.formats.delimited import MOST_COLUMNS, text_decoder
from electrolevel.importing.formats.json_lines import DECODER, cell_of
from electrolevel.importing.formats.table import Row, TypedNumber, UnreadableRow
from electrolevel.importing.formats.toa5_rows import toa5_header, with_some_record
from electrolevel.importing.summary import counted
from electrolevel.text import decoder_for

LONGEST_VALUE = 2_000_000
"""Characters of a `head`, of one record, or of `data` that comes before its `head`."""

_CHUNK_BYTES = 2**16
_NOT_SPACE = re.compile(r"\S")
_WHOLE = re.compile(r"[0-9]{1,18}")


@dataclass(frozen=True, slots=True)
class Head:
    """A table's fields. The signature changes when the logger's program changes them."""

    names: tuple[str, ...]
    units: tuple[str, ...]
    signature: int | None


@dataclass(frozen=True, slots=True)
class Record:
    """One record: its time on the logger's clock as written, its number, and a cell per field."""

    time: str
    number: int | None
    cells: tuple[str, ...]

    def row(self) -> list[str]:
        """The record as a row under `toa5_header`."""
        return [self.time, "" if self.number is None else str(self.number), *self.cells]


@dataclass(frozen=True, slots=True)
class Reply:
    """One reply to a `DataQuery`. `more` says that the logger has another page."""

    head: Head
    records: tuple[Record, ...]
    more: bool


def parse_reply(body: bytes) -> Reply:
    """Read one whole reply. Raises ValueError, with the reason, if any of it is malformed."""
    try:
        found = DECODER.decode(decoder_for(body).decode(body, final=True))
    except (ValueError, RecursionError):
        raise ValueError("it is not JSON, or is cut off") from None
    if not isinstance(found, dict) or not isinstance(found.get("data"), list):
        raise ValueError('it has no list of "data"')
    head = _head(found.get("head"))
    records = tuple(_record(each, head) for each in found["data"])
    return Reply(head, records, found.get("more") is True)


def _head(value: object) -> Head:
    fields = value.get("fields") if isinstance(value, dict) else None
    if not isinstance(value, dict) or not isinstance(fields, list) or not fields:
        raise ValueError('it has no "head" with a list of "fields"')
    if len(fields) > MOST_COLUMNS:
        raise ValueError(f"it has over {MOST_COLUMNS} fields")
    if not all(isinstance(each, dict) and isinstance(each.get("name"), str) for each in fields):
        raise ValueError('one of its "fields" has no name')
    names, units = (tuple(cell_of(each.get(key)) for each in fields) for key in ("name", "units"))
    return Head(names, units, _whole(value.get("signature")))


def _record(value: object, head: Head) -> Record:
    if not isinstance(value, dict) or not isinstance(values := value.get("vals"), list):
        raise ValueError('a record has no list of "vals"')
    if len(values) != len(head.names):
        raise ValueError(
            f"a record has {counted(len(values), 'value')} for {counted(len(head.names), 'field')}"
        )
    if type(time := value.get("time")) is not str or not time[:1].isdigit():
        raise ValueError('a record has no "time"')
    cells = tuple(each if type(each) is TypedNumber else _cell(each) for each in values)
    return Record(cell_of(time), _whole(value.get("no")), cells)


def _cell(value: object) -> str:
    # A logger's true is -1 in its other formats.
    return TypedNumber(-value) if isinstance(value, bool) else cell_of(value)


def _whole(value: object) -> int | None:
    return int(value) if isinstance(value, str) and _WHOLE.fullmatch(value) else None


class _Unexpected(Exception):
    """The text does not go on as JSON does."""


class _JsonStream:
    """Takes punctuation and whole values from JSON text, of which it holds only a part."""

    def __init__(self, file: IO[bytes], size: int, encoding: str | None) -> None:
        file.seek(0)
        self._decoder = text_decoder(file.read(_CHUNK_BYTES), encoding)
        self._file = file
        self._size = size
        self._text = ""
        self._at = 0
        self.position = 0

    def peek(self) -> str:
        """The next character that is not a space; empty at the end."""
        while not (found := _NOT_SPACE.search(self._text, self._at)):
            self._at = len(self._text)
            if not self._read_on():
                return ""
        self._at = found.start()
        return found[0]

    def take(self, mark: str) -> bool:
        """Pass this mark, if it comes next."""
        found = self.peek() == mark
        self._at += found
        return found

    def expect(self, mark: str) -> None:
        if not self.take(mark):
            raise _Unexpected

    def items(self, opening: str, closing: str) -> Iterator[None]:
        """Stop before each item of a list or an object, for the caller to take it."""
        self.expect(opening)
        while not self.take(closing):
            yield
            if self.peek() != closing:
                self.expect(",")

    def value(self) -> object:
        self.peek()
        while True:
            try:
                value, end = DECODER.raw_decode(self._text, self._at)
            except (ValueError, RecursionError):
                if len(self._text) - self._at > LONGEST_VALUE or not self._read_on():
                    raise _Unexpected from None
                continue
            # A number may go on in text that is not read yet.
            if type(value) is not TypedNumber or len(self._text) - end > 2 or not self._read_on():
                self._at = self._at + len(value) if type(value) is TypedNumber else end
                return value

    def has_later_records(self) -> bool:
        """Whether anything but the rest of one record is left."""
        return self.position < self._size or self._text.count('"vals"', self._at) > 1

    def _read_on(self) -> bool:
        self._file.seek(self.position)
        wanted = max(_CHUNK_BYTES, (len(self._text) - self._at) // 2)
        data = self._file.read(min(wanted, self._size - self.position))
        self.position += len(data)
        # Files that were joined end to end have a byte-order mark at each seam.
        self._text = self._text[self._at :] + self._decoder.decode(data).replace("\ufeff", "")
        self._at = 0
        return bool(data)


class CampbellJson:
    """A file of replies, as the `RawTable` of a TOA5 file. A line is a record's place, from 1."""

    delimiter = ""
    unended_line: int | None = None

    def __init__(self, name: str, file: IO[bytes], encoding: str | None = None) -> None:
        self.name = name
        self._file = file
        self._size = file.seek(0, io.SEEK_END)
        self._encoding = encoding
        self._stream = _JsonStream(file, self._size, encoding)

    def fraction_read(self) -> float:
        """How far the current pass has come, from 0 to 1."""
        return self._stream.position / self._size

    def rows(self) -> Iterator[Row]:
        """Four rows of header for each new `head`, and a row for each record."""
        return with_some_record(self.name, self._rows())

    def _rows(self) -> Iterator[Row]:
        stream = self._stream = _JsonStream(self._file, self._size, self._encoding)
        line, shown = 0, None
        try:
            for head, records in _replies(stream):
                if head != shown:
                    yield from toa5_header(head.names, head.units)
                    shown = head
                for record in records:
                    line += 1
                    try:
                        cells = _record(record, head).row()
                    except ValueError as error:
                        cells = UnreadableRow(f"{error}.")
                    yield line, cells
        except ValueError as error:
            raise InputError(f"{self.name}: looks like Campbell's JSON, but {error}.") from None
        except _Unexpected:
            if not line or stream.has_later_records():
                where = f"after record {line}" if line else "before its first record"
                raise InputError(
                    f"{self.name}: is Campbell's JSON, but is damaged or cut off {where}. "
                    "Collect it again."
                ) from None
            yield line + 1, UnreadableRow("the JSON is cut off or damaged here. Collect it again.")


def _replies(stream: _JsonStream) -> Iterator[tuple[Head, Iterator[object]]]:
    """Each reply's head and records. The caller takes all the records before the next reply."""
    while stream.peek():
        head, early = None, None
        for _ in stream.items("{", "}"):
            key = stream.value()
            stream.expect(":")
            if key == "data" and head:
                yield head, (stream.value() for _ in stream.items("[", "]"))
            elif key == "data":
                early = stream.value()
            elif key == "head":
                head = _head(stream.value())
                yield head, iter(early if isinstance(early, list) else ())
            else:
                stream.value()
        if head is None:
            raise ValueError('a reply has no "head"')
