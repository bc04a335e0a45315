"""Classifies a table's rows as headers, titles or readings, and yields the readings in blocks."""

import re
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice

from electrolevel.errors import InputError, did_you_mean
from electrolevel.importing.formats.table import RawTable, Row, UnreadableRow, quoted
from electrolevel.importing.parsing.column_mapping import ColumnMapping, ColumnSet, fold
from electrolevel.importing.parsing.dates import Stamp, read_stamp
from electrolevel.importing.parsing.header import Header
from electrolevel.importing.parsing.instruments import is_statistic
from electrolevel.importing.parsing.numbers import is_number
from electrolevel.importing.parsing.remarks import is_prose
from electrolevel.importing.parsing.time_columns import TimeColumns, TimeRules
from electrolevel.importing.parsing.time_headings import Part
from electrolevel.importing.summary import Summary, counted, listed

MOST_ROWS_BEFORE_READINGS = 200
CUT_OFF = "\n(cut off)"
"""Stands in for a last cell that may have lost its end."""

_CELLS_IN_A_BLOCK = 20_000
_DECIMALS = re.compile(r"[.,](\d*(?:[eE][-+]?\d*)?)\s*$")
_LABELS_LOOKED_AT = 8
_FIRST_COLUMN = TimeColumns({Part.DATE: 0}, TimeRules())
# The USGS's RDB files give each column's width and type below its heading.
_COLUMN_FORMAT = re.compile(r"\d*[sdn]")
ZONE_STATED = re.compile(r"time[ _]?zone|\bfuso\b|\b(utc|gmt)\b", re.IGNORECASE)
_FEWEST_TO_COMPARE, _MOST_TO_COMPARE = 3, 20


@dataclass(frozen=True, slots=True)
class RowBlock:
    """Rows of readings under one header, each with its time."""

    header: Header
    time: TimeColumns
    column_sets: tuple[ColumnSet, ...]
    rows: list[Row] = field(default_factory=list)
    stamps: list[Stamp] = field(default_factory=list)

    @property
    def columns_of_times(self) -> set[int]:
        """Those that give the rows' time, and any others that are headed as a time."""
        return {*self.time.columns, *self.header.named_as_time}


class BlockReader:
    """One pass over a table. Rows that hold no readings are recorded in the summary."""

    def __init__(
        self,
        table: RawTable,
        mapping: ColumnMapping,
        rules: TimeRules,
        summary: Summary,
    ) -> None:
        self._table = table
        self._mapping = mapping
        self._rules = rules
        self._summary = summary
        self._block: RowBlock | None = None
        self._pending: Header | None = None
        self._waiting: list[Row] = []
        self._pending_time: TimeColumns | None = None
        self._begun = False
        self._ragged = False
        self._toa5_rows = 0
        self._fewest_cells = 0
        self._numeric: set[int] = set()
        self._recent: deque[Row] = deque(maxlen=_MOST_TO_COMPARE)

    def __iter__(self) -> Iterator[RowBlock]:
        table = self._table
        for row in table.rows():
            line, cells = row
            block = self._block
            stamp = block.time.stamp(cells) if block else None
            if block is None or stamp is None:
                stamp = self._handle_untimed_row(line, cells)
                if block and block is not self._block:
                    yield from self._finished(block)
                block = self._block
                if block is None or stamp is None:
                    continue
            width = len(block.header.names)
            usual = len(cells) == width and line != table.unended_line
            if not usual and not self._fit_to_header(block, line, cells):
                continue
            block.rows.append(row)
            block.stamps.append(stamp)
            if len(block.rows) * width >= _CELLS_IN_A_BLOCK:
                self._recent += block.rows[-_MOST_TO_COMPARE:]
                self._block = RowBlock(block.header, block.time, block.column_sets)
                yield from self._finished(block)
        if self._block:
            yield from self._finished(self._block)
        elif not self._begun and (self._summary.rows or not self._header_alone()):
            raise self._unusable()

    def _finished(self, block: RowBlock) -> Iterator[RowBlock]:
        self._summary.rows += len(block.rows)
        if block.rows:
            yield block

    def _reject(self, line: int, why: str) -> None:
        self._summary.rows += 1
        self._summary.rejected.add(line, why)

    def _handle_untimed_row(self, line: int, cells: list[str]) -> Stamp | None:
        """Deal with a row that has no time under the header so far; it may be a first reading."""
        if isinstance(cells, UnreadableRow):
            self._reject(line, cells.why)
            return None
        if fold(cells[0]) == "toa5":
            self._block, self._pending, self._toa5_rows = None, None, 3
            return None
        if self._toa5_rows == 3:
            self._toa5_rows -= 1
            self._pending = Header(line, cells, self._mapping, toa5=True)
            return None
        if self._pending and (stamp := self._begin(self._pending, cells)):
            return stamp
        if self._pending and not self._pending.units and not _has_data(cells):
            self._pending.units = cells
        if self._toa5_rows and not cells[0].strip()[:1].isdigit():
            self._toa5_rows -= 1
            return None
        if not self._take_as_header(line, cells):
            self._skip_or_reject(line, cells)
        if self._block is None and not _is_comment(cells):
            self._waiting.append((line, [cell[:100] for cell in cells[:200]]))
            if len(self._waiting) > MOST_ROWS_BEFORE_READINGS:
                raise self._unusable()
        return None

    def _begin(self, header: Header, cells: list[str]) -> Stamp | None:
        time = header.time_columns(self._table.name, cells, self._rules)
        stamp = time.stamp(cells) if time else None
        self._pending_time = time
        if time and not stamp and header.value_columns:
            # The row has a date, so the readings have begun, although its time is at fault.
            self._begun = self._begun or bool(header.named_as_time)
            self._waiting.clear()
        if time and stamp:
            if not header.value_columns and not self._begun:
                raise self._unusable()
            header.find_instrument(cells, time)
            self._begun = True
            self._block = RowBlock(header, time, header.column_sets(self._table.name))
            self._pending, self._toa5_rows, self._waiting = None, 0, []
            self._recent.clear()
            needed = [*time.columns, *header.value_columns]
            width = len(header.names)
            numeric = {at for at, cell in enumerate(cells[:width]) if is_number(cell)}
            self._numeric = numeric if len(cells) <= width else set()
            needed += numeric.difference(header.named_as_remarks)
            needed += header.long.names if header.long else ()
            if header.toa5:
                needed += [at for at, name in enumerate(header.names) if name.strip()]
            self._fewest_cells = max(needed) + 1
        return stamp

    def _take_as_header(self, line: int, cells: list[str]) -> bool:
        found = Header(line, cells, self._mapping, toa5=False)
        names_time, matches = found.score
        if self._block:
            current = self._block.header
            found.toa5 = current.toa5
            # Concatenated files may change their columns. But a remark that names one channel is
            # not a new header, and nor is a row of readings with a corrupt time.
            at = self._block.time.date
            time_name = fold(current.names[at])
            names_time = names_time or time_name in map(
                fold, cells if time_name else cells[at:][:1]
            )
            full = len(cells) > 1 and all(cell.strip() for cell in cells[:2])
            if not (matches > 1 or (names_time and (matches or (full and not _has_data(cells))))):
                return False
        elif not matches or (self._pending and not _outranks(found, self._pending)):
            return False
        elif self._pending:
            self._summary.skipped.add(self._pending.line)
        self._block, self._pending, self._pending_time = None, found, None
        return True

    def _skip_or_reject(self, line: int, cells: list[str]) -> None:
        header = self._block.header if self._block else self._pending
        time = self._block.time if self._block else self._pending_time
        text = time.text(cells) if time else cells[0]
        values = [cells[at] for at in header.value_columns if at < len(cells)] if header else []
        labels = [cell for cell in cells[:_LABELS_LOOKED_AT] if cell.strip()][:2]
        label = next(filter(is_statistic, [text, *labels]), None)
        if header is None and _has_data(cells[1:]) and read_stamp(text):
            self._reject(line, "the row is above the header. Move it below.")
        elif header and label and _has_data(cells) and not any(map(read_stamp, labels)):
            self._summary.statistics.add(line, quoted(label))
        elif all(map(_COLUMN_FORMAT.fullmatch, cells)) or (
            _is_comment(cells) and not _has_data(values)
        ):
            self._summary.skipped.add(line)
        elif header and (any(map(is_number, values)) or text.strip()[:1].isdigit()):
            self._reject(line, (time or _FIRST_COLUMN).fault(cells))
        else:
            self._summary.skipped.add(line)
        if header is None and ZONE_STATED.search(
            title := " ".join(cells[:_LABELS_LOOKED_AT])[:200]
        ):
            self._summary.zone_titles.add(line, quoted(title))

    def _fit_to_header(self, block: RowBlock, line: int, cells: list[str]) -> bool:
        """Bring a row to the header's width if that is safe, or else reject it."""
        header = block.header
        width, last = len(header.names), len(cells) - 1
        unended = line == self._table.unended_line
        if not self._table.delimiter:
            # A remark beside the table is harmless; a number there may be half of a split one.
            if not any(map(is_number, cells[width:])):
                cells += [""] * (width - len(cells))
                return True
            why = "Give each column of numbers a heading"
        elif len(cells) < (width if unended and not self._ragged else self._fewest_cells):
            why = "It is cut off" if unended else "Add a delimiter for each empty cell"
        elif any(cell.strip() for cell in cells[width:]):
            if self._rejoin_remark(header, cells):
                return True
            why = "Remove the extra ones, or quote a cell that holds the delimiter"
        elif unended and last in block.time.columns and self._shorter(block, cells):
            self._reject(line, "the file ends in the middle of the time.")
            return False
        else:
            if unended and last in header.value_columns and is_number(cells[last]):
                if header.toa5 or self._shorter(block, cells):
                    cells[last] = CUT_OFF
                else:
                    note = f"line {line} has no line end; {quoted(cells[last])} is taken as whole"
                    self._summary.notes.append(note)
            self._ragged = self._ragged or len(cells) < width
            cells += [""] * (width - len(cells))
            return True
        self._reject(line, f"it has {counted(len(cells), 'cell')} for {width} headings. {why}.")
        return False

    def _rejoin_remark(self, header: Header, cells: list[str]) -> bool:
        """Put together a remark that an unquoted delimiter has split, if no value has shifted."""
        surplus = len(cells) - len(header.names)
        for at in header.named_as_remarks:
            pieces = cells[at : at + surplus + 1]
            is_last = at == len(header.names) - 1
            # A split number would push a number under a heading that has had none.
            shifted = any(
                is_number(cells[before]) and before not in self._numeric
                for before in range(max(header.value_columns, default=at) + 1, at)
            )
            if not shifted and all(map(is_prose, pieces[:1] if is_last else pieces)):
                cells[at : at + surplus + 1] = [self._table.delimiter.join(pieces)]
                return True
        return False

    def _shorter(self, block: RowBlock, cells: list[str]) -> bool:
        """Whether the last cell has fewer decimals, or characters, than all those above it."""
        last, long = len(cells) - 1, block.header.long
        numeric = last in block.header.value_columns

        def length(cell: str) -> int:
            if not numeric:
                return len(cell.strip())
            return len(match[1]) if (match := _DECIMALS.search(cell[-400:])) else -1

        above = [
            length(each[last])
            for _, each in [*self._recent, *block.rows]
            if (not numeric or is_number(each[last]))
            and (long is None or not numeric or long.name_in(each) == long.name_in(cells))
        ][-_MOST_TO_COMPARE:]
        last_length = length(cells[last])
        return last_length == 0 or (len(above) >= _FEWEST_TO_COMPARE and last_length < min(above))

    def _header_alone(self) -> bool:
        """Whether this is a logger's new file, which has no rows yet."""
        header = self._pending
        if not header or not header.value_columns:
            return False
        below = [cells for line, cells in self._waiting if line > header.line]
        has_data = self._summary.statistics.count or any(map(_has_data, below))
        return not has_data and (header.toa5 or not _is_entry(header))

    def _unusable(self) -> InputError:
        name, header = self._table.name, self._pending
        if header and header.value_columns:
            below = [row for row in self._waiting if row[0] > header.line and _has_data(row[1])]
            line, cells = (below or self._waiting or [(header.line, header.names)])[0]
            return InputError(_no_time_found(name, line, cells, self._rules.column))
        if header is None and not self._waiting:
            return InputError(f"{name}: has no rows. Check that the copy is complete.")
        line, names = (header.line, header.names) if header else self._likeliest_header()
        names = [each.strip() for each in names if each.strip()]
        if any("\0" in cell for _, cells in self._waiting[:5] for cell in cells):
            return InputError(f"{name}: is not a text file. Save it as CSV.")
        if not names:
            return InputError(f"{name}: has no header. Add a row that names the columns.")
        wanted = self._mapping.spellings
        hint = did_you_mean(wanted[0], [quoted(each)[1:-1] for each in names[:200]])
        remedy = "Give each channel its heading as `column` in the site file"
        if not "".join(names).isascii():
            remedy += ", or give --encoding if the letters look wrong"
        return InputError(
            f"{name}:{line}: no heading is that of a channel. The file has "
            f"{listed([quoted(each) for each in names])}; the site file asks for "
            f"{listed([quoted(each) for each in wanted])}. {remedy}.{hint * ('mean' in hint)}"
        )

    def _likeliest_header(self) -> Row:
        wordy = [row for row in self._waiting if not _has_data(row[1])]
        return max(wordy, key=lambda row: sum(map(bool, row[1])), default=(1, []))


def top_rows(rows: Iterator[Row]) -> Iterator[Row]:
    """The rows among which the readings must begin. Comments do not count towards the limit."""
    count = 0
    for row in islice(rows, 100 * MOST_ROWS_BEFORE_READINGS):
        yield row
        count += not _is_comment(row[1])
        if count >= MOST_ROWS_BEFORE_READINGS:
            return


def headings_for(mapping: ColumnMapping, table: RawTable) -> list[str] | None:
    """The row near the top that is most like a header for these channels, if any is."""
    top = top_rows(table.rows())
    headers = (Header(line, cells, mapping, toa5=False) for line, cells in top)
    usable = (header for header in headers if header.value_columns and not _is_entry(header))
    best = max(usable, key=lambda header: header.score, default=None)
    return best.names if best else None


def _is_entry(header: Header) -> bool:
    """Whether a row names a channel and goes on with numbers, as in a list of sensors."""
    rest = [name for at, name in enumerate(header.names) if at not in header.value_columns]
    return not header.named_as_time and len(header.value_columns) == 1 and _has_data(rest)


def _is_comment(cells: list[str]) -> bool:
    return cells[0].startswith("#") and len(cells) < 3


def _has_data(cells: list[str]) -> bool:
    return any(is_number(cell) or read_stamp(cell) for cell in cells)


def _no_time_found(name: str, line: int, cells: list[str], time_column: str | None) -> str:
    where = f"under {quoted(time_column)}" if time_column else "in the rows"
    return (
        f"{name}:{line}: no date and time is found {where}; this one begins "
        f"{', '.join(map(quoted, cells[:3]))}. Save the times as in 2025-03-01 10:00:00, "
        "or name their column with --time-column, or say what they count with --time-count."
    )


def _outranks(later: Header, earlier: Header) -> bool:
    """Whether the later of two consecutive headers replaces the earlier.

    It does if it scores higher, or the same and names a time. A logger that was reprogrammed before
    it wrote a row leaves two headers, perhaps with the columns in another order.
    """
    return later.score > earlier.score or (later.score == earlier.score and bool(later.score[0]))
