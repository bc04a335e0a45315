"""Stores the rows that have been appended to one logger file since its bookmark."""

import os
import tempfile
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from pathlib import Path
from typing import IO

from electrolevel.config import Site
from electrolevel.config.device import FileDevice
from electrolevel.errors import InputError
from electrolevel.importing.following.excerpt import Excerpt, LinePosition, fingerprint
from electrolevel.importing.following.storable_lines import StorableLines
from electrolevel.importing.formats.mixed_array import ArrayTable, widths_of
from electrolevel.importing.formats.signatures import refuse_unless_text
from electrolevel.importing.formats.table import RawTable
from electrolevel.importing.importer import import_table, parts_of
from electrolevel.importing.layouts.dates_across import DatesAcross
from electrolevel.importing.layouts.named_blocks import NamedBlocks
from electrolevel.importing.layouts.reshaped_table import ReshapedTable
from electrolevel.importing.parsing.dates import read_stamp
from electrolevel.importing.parsing.inspection import FileInspection, ImportOptions, Progress
from electrolevel.importing.parsing.numbers import is_number
from electrolevel.importing.parsing.options import with_all_doubts
from electrolevel.importing.summary import Summary
from electrolevel.storage import Store

_TOP: LinePosition = (0, 0, 0)
_COPY_IN_MEMORY_BYTES = 2**22
_MOST_ROWS_OF_A_HEADER = 12


@dataclass(frozen=True, slots=True)
class Bookmark:
    """How far a file is stored, and what is needed to read on from there."""

    last: LinePosition = _TOP
    """The last line that is stored."""
    fingerprint: str = ""
    earlier: tuple[LinePosition, ...] = ()
    """Old lines to read again before the new ones, to show the header and number formats."""
    told: int = 0
    """The last line whose faults have been reported."""
    inode: int = 0
    size: int = 0
    modified_ns: int = 0

    def fits(self, file: IO[bytes]) -> bool:
        """Whether a file has, as far as its fingerprint shows, the rows that were stored."""
        return self.last != _TOP and fingerprint(file, self.last[2]) == self.fingerprint


@dataclass(frozen=True, slots=True)
class TailResult:
    """The result of reading a file's new rows once."""

    bookmark: Bookmark
    summary: Summary | None = None
    waiting: int | None = None
    """The first line that is written, in whole or in part, but cannot be stored yet."""


class Tail:
    """Reads and stores the new rows of one device's files."""

    def __init__(self, site: Site, name: str, device: FileDevice, progress: Progress) -> None:
        self._site = site
        self._name = name
        self._encoding = device.encoding
        self._options = ImportOptions(
            device=name,
            dates=device.dates,
            decimal=device.decimal,
            time_column=device.time_column,
            hours=device.hours,
            attended=False,
        )
        self._progress = progress

    def read_on(self, path: Path, file: IO[bytes], bookmark: Bookmark, store: Store) -> TailResult:
        """Store the new rows. If they are ambiguous, raise InputError and store nothing."""
        refuse_unless_text(str(path), file)
        status = os.fstat(file.fileno())
        size, whole = status.st_size, fingerprint(file, status.st_size)
        again = TailResult(replace(bookmark, size=-1))
        same_inode = bookmark.inode in (0, status.st_ino)
        if not (bookmark.fits(file) if bookmark.fingerprint else same_inode):
            # It was rotated a moment ago, and the bookmark is needed to find the old file.
            return again
        seen = replace(bookmark, inode=status.st_ino, size=size, modified_ns=status.st_mtime_ns)
        for earlier, after in ((bookmark.earlier, bookmark.last), ((), _TOP)):
            with tempfile.SpooledTemporaryFile(_COPY_IN_MEMORY_BYTES) as copy:
                excerpt = Excerpt(str(path), file, copy, earlier, after, size, self._encoding)
                found, end = self._inspect(excerpt, bookmark)
                waiting = end if end <= excerpt.last or excerpt.unended_bytes > 0 else None
                if found is None:
                    return TailResult(seen, None, waiting)
                # Read the whole file to place the rows of a repeated hour, or to tell a mixed
                # array's usual width from that of a row whose values have slipped.
                if after != _TOP and (found.passed_hour or self._ragged(excerpt)):
                    continue
                seen = replace(seen, told=max(bookmark.told, end - 1))
                if found.first is None:
                    return TailResult(seen, found.summary, waiting)
                seen = _moved_on(seen, found, excerpt, file)
                if fingerprint(file, size) != whole:
                    # It was rewritten while it was copied, so the copy may join two files.
                    break
                summary = self._store(excerpt, found, range(found.first, end), store)
                return TailResult(seen, summary, waiting)
        return again

    def _inspect(self, excerpt: Excerpt, bookmark: Bookmark) -> tuple[StorableLines | None, int]:
        """Inspect the rows that can be read now. Also returns the line before which they end."""
        end = excerpt.open_quote() or excerpt.last + 1
        while True:
            excerpt.includes = end.__gt__
            if bookmark.last == _TOP and _only_a_header(excerpt):
                return None, end
            found = with_all_doubts(partial(self._storable, excerpt, bookmark), self._options)
            if found.open_hour is None:
                return found, end
            end = found.open_hour

    def _storable(
        self, excerpt: Excerpt, bookmark: Bookmark, options: ImportOptions
    ) -> StorableLines:
        part = self._part(excerpt, options)
        excerpt.passes = 0
        inspection = FileInspection(*part, self._progress)
        found = StorableLines(inspection, self._name, bookmark.last[0], excerpt.passes)
        if found.open_hour is None:
            found.check_first_day(options)
        return found

    def _part(
        self, excerpt: Excerpt, options: ImportOptions | None = None
    ) -> tuple[RawTable, Site, ImportOptions]:
        part = parts_of(excerpt, self._site, options or self._options)[0][0]
        # An excerpt lacks the title that its rows are under.
        titled = isinstance(part[0], NamedBlocks) and len(part[0].names) > 1
        if isinstance(part[0], ReshapedTable) and (titled or isinstance(part[0], DatesAcross)):
            raise InputError(
                f"{excerpt.name}: cannot be followed, since {part[0].shape}. "
                "Store it with `electrolevel import`."
            )
        return part

    def _ragged(self, excerpt: Excerpt) -> bool:
        if not isinstance(self._part(excerpt)[0], ArrayTable):
            return False
        device = self._site.devices[self._name]
        wanted, widths = device.array_id, widths_of(excerpt, device.array_has_id)
        return any(len(widths[each]) > 1 for each in widths if wanted in (None, each))

    def _store(self, excerpt: Excerpt, found: StorableLines, new: range, store: Store) -> Summary:
        # The importer repeats the inspection's passes, then makes one more to store the rows. That
        # pass gets no old row, which a corrected time zone would cause to be stored twice.
        table, site, options = self._part(excerpt)
        excerpt.passes = 0
        excerpt.includes = lambda line: (
            line < new.stop
            and (excerpt.passes <= found.passes or line in new or line in found.header)
        )
        summary = import_table(table, site, store, options, self._progress)
        for line, why in found.summary.rejected.first:
            if line < new.start and line not in found.header:
                summary.rejected.add(line, why)
        return summary


def _moved_on(old: Bookmark, found: StorableLines, excerpt: Excerpt, file: IO[bytes]) -> Bookmark:
    last = excerpt.line(found.last)
    if last is None:
        raise InputError(f"{excerpt.name}: its encoding hides its line ends. Save it as UTF-8.")
    return replace(
        old,
        last=last,
        fingerprint=fingerprint(file, last[2]),
        earlier=tuple(filter(None, map(excerpt.line, found.context_lines))),
    )


def _only_a_header(excerpt: Excerpt) -> bool:
    rows = list(islice(excerpt.rows(), _MOST_ROWS_OF_A_HEADER + 1))
    dated = any(read_stamp(cell) for _, cells in rows for cell in cells)
    numeric = any(cells[0].strip()[:1].isdigit() for _, cells in rows)
    in_parts = bool(rows) and sum(map(is_number, rows[-1][1])) > 2
    return len(rows) <= _MOST_ROWS_OF_A_HEADER and not (dated or numeric or in_parts)
