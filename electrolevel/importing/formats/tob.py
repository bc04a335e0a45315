"""Reads Campbell's card files, TOB1 and TOB3, as the TOA5 tables that they convert to.

They have no checksum. What shows that bytes are a record is that it follows on from its neighbour.
A row's line number is its place among the records, from 1.
"""

import csv
import io
import re
import struct
from abc import ABC, abstractmethod
from collections.abc import Iterator
from itertools import chain, pairwise
from typing import IO, NamedTuple

from electrolevel.errors import InputError
from electrolevel.importing.formats.delimited import LONGEST_LINE, MOST_COLUMNS
from electrolevel.importing.formats.table import Row, UnreadableRow, quoted
from electrolevel.importing.formats.toa5_rows import toa5_header, with_some_record
from electrolevel.importing.formats.tob_records import SECOND_NS, RecordLayout, time_text
from electrolevel.importing.summary import counted
from electrolevel.text import decoder_for

_CHUNK_BYTES = 2**17
_LONGEST_GAP_S = 31 * 86_400
_LONGEST_STEP = 100
_LARGEST_FRAME_BYTES = 2**21
_UNITS_NS = {"NSEC": 1, "USEC": 10**3, "MSEC": 10**6, "SEC": SECOND_NS, "MIN": 60 * SECOND_NS}
_UNITS_NS |= {"HR": 3600 * SECOND_NS, "HOUR": 3600 * SECOND_NS, "DAY": 86_400 * SECOND_NS}
_FRAME_HEADER, _FOOTER = struct.Struct("<III"), struct.Struct("<HH")
_FRAME_OVERHEAD = _FRAME_HEADER.size + _FOOTER.size
_EMPTY, _SHORT = 0x4000, 0x8000
_ASK_AGAIN = "Copy the file from the card again."


class _CardFile(ABC):
    """What the two formats share, as a `RawTable`."""

    delimiter = ""
    unended_line: int | None = None

    def __init__(self, name: str, file: IO[bytes], header_lines: int) -> None:
        self.name = name
        self._file = file
        self._size = file.seek(0, io.SEEK_END)
        file.seek(0)
        self._header = [self._header_line() for _ in range(header_lines)]
        self._start = self._position = file.tell()
        self._names, self._units, processing, self._types = self._header[-4:]
        if len({len(self._names), len(self._units), len(processing), len(self._types)}) > 1:
            raise self._bad_header("its lines have different numbers of fields")
        try:
            self._layout = RecordLayout(self._types)
        except ValueError as error:
            raise self._bad_header(str(error)) from None

    def fraction_read(self) -> float:
        """How far the current pass has come, from 0 to 1."""
        return self._position / self._size

    def rows(self) -> Iterator[Row]:
        """Four rows of header, and a row for each record or each damaged place."""
        yield from toa5_header(self._names, self._units)
        yield from with_some_record(self.name, enumerate(self._records(), 1))

    @abstractmethod
    def _records(self) -> Iterator[list[str]]:
        """Each record's time, number and values, or an `UnreadableRow`."""

    def _header_line(self) -> list[str]:
        line = self._file.readline(LONGEST_LINE)
        if not line.endswith(b"\n"):
            raise InputError(f"{self.name}: is a card file that ends in its header. {_ASK_AGAIN}")
        try:
            cells = next(csv.reader([decoder_for(b"").decode(line).strip()]))
        except csv.Error:
            cells = []
        if not 0 < len(cells) <= MOST_COLUMNS:
            raise self._bad_header("a line of it is not a list of fields")
        return cells

    def _bad_header(self, why: str) -> InputError:
        return InputError(
            f"{self.name}: is a card file whose header cannot be used: {why}. Copy it again, or "
            "convert it to TOA5 with Campbell's CardConvert."
        )

    def _chunks(self, unit: int) -> Iterator[bytes]:
        """What follows the header, in pieces of whole units; the last may end in part of one."""
        self._position = self._start
        while left := self._size - self._position:
            self._file.seek(self._position)
            size = min(left, max(1, _CHUNK_BYTES // unit) * unit)
            data = self._file.read(size)
            if len(data) < size:
                raise InputError(f"{self.name}: shrank while it was read. Import it again.")
            self._position += size
            yield data


class _Record(NamedTuple):
    seconds: int
    nanoseconds: int
    number: int | None
    values: tuple[str, ...]

    def follows(self, earlier: "_Record | None", *, by_time_alone: bool) -> bool:
        if earlier is None or not (self.has_time() and earlier.has_time()):
            return False
        is_soon = 0 <= self.seconds - earlier.seconds <= _LONGEST_GAP_S
        if self.number is None or earlier.number is None:
            return is_soon
        step = self.number - earlier.number
        return step == 1 or (is_soon and (by_time_alone or 1 < step <= _LONGEST_STEP))

    def has_time(self) -> bool:
        # A power cut leaves zeros, and erased flash memory reads as ones.
        return self.seconds > 0 and self.nanoseconds < SECOND_NS and not self.nanoseconds % 1000


class Tob1File(_CardFile):
    """A TOB1 file: five lines of header, then records of one length."""

    def __init__(self, name: str, file: IO[bytes]) -> None:
        super().__init__(name, file, 5)
        names = [each.strip().upper() for each in self._names]
        self._places = [
            names.index(each) if each in names else None
            for each in ("SECONDS", "NANOSECONDS", "RECORD")
        ]
        if self._places[0] is None:
            raise InputError(f"{name}: its records have no time. Collect them with timestamps.")
        types = {self._types[at].strip().upper() for at in self._places if at is not None}
        if not types <= {"ULONG", "LONG", "UINT4", "INT4"}:
            raise self._bad_header("its times or record numbers are not whole numbers")
        self._kept = [at for at in range(len(names)) if at not in self._places]
        self._names = [self._names[at] for at in self._kept]
        self._units = [self._units[at] for at in self._kept]

    def _records(self) -> Iterator[list[str]]:
        # Bytes that were lost or added shift all later records, and leave part of one at the end.
        is_whole = not (self._size - self._start) % self._layout.size
        held = last_sound = None
        for record, following in pairwise(chain(self._decoded(), [None])):
            assert record is not None
            is_sound = (
                record.follows(last_sound, by_time_alone=is_whole)
                or (following and following.follows(record, by_time_alone=is_whole))
                or (record.has_time() and not last_sound and not following)
            )
            if held and is_sound:
                yield _cells(held)
            elif held:
                yield UnreadableRow(f"damage begins in this record or just after it. {_ASK_AGAIN}")
            if is_sound:
                held = last_sound = record
            else:
                held = None
                yield UnreadableRow(f"its time and number fit no record beside it. {_ASK_AGAIN}")
        if held:
            yield _cells(held)
        if not is_whole:
            yield UnreadableRow(f"the file ends in the middle of a record. {_ASK_AGAIN}")

    def _decoded(self) -> Iterator[_Record]:
        size, (seconds, nanoseconds, number) = self._layout.size, self._places
        assert seconds is not None
        before = b""
        for data in self._chunks(size):
            if b'"TOB1","' in before + data:
                raise InputError(
                    f"{self.name}: is several TOB1 files joined end to end. Import them one by one."
                )
            before = data[-8:]
            for cells in self._layout.cells(data[: len(data) - len(data) % size]):
                yield _Record(
                    int(cells[seconds]),
                    0 if nanoseconds is None else int(cells[nanoseconds]),
                    None if number is None else int(cells[number]),
                    tuple(map(cells.__getitem__, self._kept)),
                )


def _cells(record: _Record) -> list[str]:
    time = time_text(record.seconds * SECOND_NS + record.nanoseconds)
    return [time, "" if record.number is None else str(record.number), *record.values]


class _Run(NamedTuple):
    """Records that are one interval apart: those of a frame, or of a short frame."""

    time_ns: int
    number: int
    data: bytes


class Tob3File(_CardFile):
    """A TOB3 file: six lines of header, then frames. Those not yet written hold anything at all."""

    def __init__(self, name: str, file: IO[bytes]) -> None:
        super().__init__(name, file, 6)
        table = [cell.strip().upper() for cell in self._header[1]] + [""] * 7
        interval = re.fullmatch(r"([0-9]{1,9}) *([A-Z]*?)S?", table[1])
        tick = re.fullmatch(r"SEC([1-9][0-9]{0,2})?([NUM]SEC)", table[5])
        if not interval or (int(interval[1]) and interval[2] not in _UNITS_NS):
            raise self._bad_header(f"{quoted(table[1])} is not an interval")
        if not tick:
            raise self._bad_header(f"{quoted(table[5])} is not a fraction of a second")
        if not all(re.fullmatch("[0-9]{1,9}", cell) for cell in (table[2], table[4])):
            raise self._bad_header("it has no frame size or no validation stamp")
        self._interval_ns = int(interval[1]) * _UNITS_NS.get(interval[2], 0)
        self._tick_ns = int(tick[1] or 1) * _UNITS_NS[tick[2]]
        self._frame_size, stamp = int(table[2]), int(table[4])
        # A logger that has filled the file starts again at its top, with the stamp's bits inverted.
        self._stamps = {stamp, stamp ^ 0xFFFF} if table[6].strip("0") else {stamp}
        self._capacity, spare = divmod(self._frame_size - _FRAME_OVERHEAD, self._layout.size)
        # Spare bytes that divide evenly may be padding after each record, which would shift values.
        padded = self._capacity > 1 and spare and not spare % self._capacity
        if self._capacity < 1 or padded or self._frame_size > _LARGEST_FRAME_BYTES:
            raise self._bad_header("its records do not fit its frames")

    def _records(self) -> Iterator[list[str]]:
        # A frame has few records, and decoding is far quicker for many at once.
        batch: list[_Run] = []
        for run in self._runs():
            if isinstance(run, _Run):
                batch.append(run)
            if isinstance(run, str) or len(batch) * self._frame_size > _CHUNK_BYTES:
                yield from self._decoded(batch)
                batch = []
            if isinstance(run, str):
                yield UnreadableRow(f"{run} {_ASK_AGAIN}")
        yield from self._decoded(batch)

    def _decoded(self, runs: list[_Run]) -> Iterator[list[str]]:
        values = iter(self._layout.cells(b"".join(run.data for run in runs)))
        for run in runs:
            for at in range(len(run.data) // self._layout.size):
                time_ns = run.time_ns + at * self._interval_ns
                cells = [time_text(time_ns), str(run.number + at), *next(values)]
                if at and not self._interval_ns:
                    cells = UnreadableRow(
                        "the table has no interval, so the record's time is not known. Convert the "
                        "file to TOA5 with Campbell's CardConvert."
                    )
                yield cells

    def _runs(self) -> Iterator[_Run | str]:
        """The records of the frames that were written, and what is wrong between them."""
        skipped, next_number, lost_next = 0, None, False
        for frame, following in pairwise(chain(self._frames(), [b""])):
            runs = self._runs_in(frame)
            if runs and skipped and not self._runs_in(following):
                # One unwritten frame in 65,536 has the stamp by chance.
                missing = -1 if next_number is None else runs[0].number - next_number
                if not 0 <= missing <= skipped * self._capacity:
                    yield "a frame among unused ones fits no other, and may be from an older file."
                    runs = None
            if runs is None:
                if not skipped and self._is_stamped(frame):
                    lost_next = True
                elif not skipped and len(frame) >= _FRAME_HEADER.size:
                    lost_next = _FRAME_HEADER.unpack_from(frame)[2] == next_number
                skipped += 1
            elif runs:
                if skipped and runs[0].number != next_number:
                    yield f"the records of {counted(skipped, 'damaged frame')} are lost here."
                yield from runs
                skipped, lost_next = 0, False
                next_number = runs[-1].number + len(runs[-1].data) // self._layout.size
        if (self._size - self._start) % self._frame_size:
            yield "the file ends in the middle of a frame."
        elif lost_next:
            yield "the last frame is damaged or unfinished, and its records are lost."
        elif skipped and next_number is None:
            yield "no frame has the header's stamp, so none was written or all are damaged."

    def _frames(self) -> Iterator[bytes]:
        for data in self._chunks(self._frame_size):
            for start in range(0, len(data), self._frame_size):
                yield data[start : start + self._frame_size]

    def _is_stamped(self, frame: bytes) -> bool:
        return len(frame) == self._frame_size and _FOOTER.unpack(frame[-4:])[1] in self._stamps

    def _runs_in(self, frame: bytes) -> list[_Run] | None:
        """A frame's records, or None if it is unwritten, cut off or damaged."""
        if not self._is_stamped(frame):
            return None
        mask, size = 0x7FF if len(frame) <= 0x800 else 0xFFF, self._layout.size
        flags = _FOOTER.unpack(frame[-4:])[0]
        if not flags & (_EMPTY | _SHORT):
            count = (len(frame) - _FRAME_OVERHEAD - (flags & mask)) // size
            run = self._run(frame, 0, count) if count >= 0 else None
            return None if run is None else [run]
        if flags & _EMPTY and not flags & mask:
            return []
        # Each short frame, and the unused end, has its length in its footer.
        runs, end = [], len(frame)
        while end:
            flags = _FOOTER.unpack_from(frame, end - _FOOTER.size)[0]
            length = flags & mask
            end -= length
            if not length or end < 0 or 0 < end < _FRAME_OVERHEAD:
                return None
            if not flags & _EMPTY:
                count, spare = divmod(length - _FRAME_OVERHEAD, size)
                if spare or count < 0 or not (run := self._run(frame, end, count)):
                    return None
                runs.append(run)
        return runs[::-1]

    def _run(self, frame: bytes, start: int, count: int) -> _Run | None:
        seconds, ticks, number = _FRAME_HEADER.unpack_from(frame, start)
        if not seconds or ticks * self._tick_ns >= SECOND_NS:
            return None
        first = start + _FRAME_HEADER.size
        data = frame[first : first + count * self._layout.size]
        return _Run(seconds * SECOND_NS + ticks * self._tick_ns, number, data)
