"""Accounts for a table's columns and instruments: read by a channel, remarks, or left out."""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import lru_cache

from electrolevel.errors import InputError
from electrolevel.importing.formats.table import Row, quoted
from electrolevel.importing.parsing.column_mapping import (
    ChannelHeading,
    ColumnMapping,
    long_name,
    remarks_column,
)
from electrolevel.importing.parsing.instruments import LongColumns, NameWatch, name_columns
from electrolevel.importing.parsing.remarks import RemarksDetector
from electrolevel.importing.parsing.row_blocks import RowBlock
from electrolevel.importing.parsing.series import are_listed_in_runs, are_read_in_turn
from electrolevel.importing.summary import MOST_NAMED, counted, listed

_MOST_UNKNOWN = 1000


class _Columns:
    """Those of one header."""

    def __init__(self, block: RowBlock) -> None:
        header, long = block.header, block.header.long
        taken: set[int | None] = {*block.time.columns}
        if long:
            taken |= {*long.names, *header.value_columns, long.quality, long.reason}
        taken.update(at for source in block.column_sets for at in source.columns)
        self.remarks = RemarksDetector(header.names, taken)
        self.unread = set(range(len(header.names))) - taken - {remarks_column(header.names)}
        self.filled: set[int] = set()


class Coverage:
    """What the channels take from a table, and what they leave. Show it every block."""

    def __init__(self, name: str, mapping: ColumnMapping) -> None:
        self.channels: dict[str, set[str]] = {}
        self.matches = lru_cache(maxsize=2**15)(self._matches)
        """The columns of a long file's row that channels read, given what the row names."""
        self._name = name
        self._mapping = mapping
        self._columns: dict[tuple[str, ...], _Columns] = {}
        self._unknown: Counter[str] = Counter()
        self._partly_read: dict[str, None] = {}
        self._watches: dict[tuple[str, object], NameWatch] = {}

    def see(self, block: RowBlock) -> tuple[list[Row], set[str]]:
        """Give the rows that are for any channel, and their devices. Raises InputError."""
        header = block.header
        if (key := tuple(header.names)) not in self._columns:
            self._columns[key] = _Columns(block)
        columns = self._columns[key]
        columns.remarks.see(block.rows)
        for at in columns.unread - columns.filled:
            if any(cells[at].strip() for _, cells in block.rows):
                columns.filled.add(at)
        for source in block.column_sets:
            self.channels.setdefault(source.device, set()).update(source.channels)
        self._refuse_merging(block)
        if header.long:
            return self._see_names(block, header.long)
        return block.rows, {source.device for source in block.column_sets}

    def refuse_unheaded_names(self, block: RowBlock) -> None:
        """Raise InputError if the readings show that a column of a wide table names instruments."""
        header, values = block.header, block.header.value_columns
        rows, unread = [cells for _, cells in block.rows], self.unread(block)
        is_wide = not header.long and not header.toa5
        for at in name_columns(header.names, rows, unread, values) if is_wide else ():
            tests = (are_read_in_turn, are_listed_in_runs)
            if any(test(rows, block.time, at, values) for test in tests):
                line, cells = next(row for row in block.rows if row[1][at] != rows[0][at])
                raise self._merging(block, line, cells, at)

    def unread(self, block: RowBlock) -> list[int]:
        """The columns of a block that are no part of its time, and that no channel reads."""
        return sorted(self._columns[tuple(block.header.names)].unread)

    def check(self) -> None:
        """Raise InputError if the rows are all for other channels."""
        if self._unknown and not self.channels:
            unknown = listed([quoted(each) for each in self._unknown])
            wanted = listed([quoted(each) for each in self._mapping.spellings])
            raise InputError(
                f"{self._name}: no row is for a channel. The file has {unknown}; the site file "
                f"asks for {wanted}. Give each channel its name in the file as `column`."
            )

    def remark_columns(self, block: RowBlock) -> list[int]:
        """The columns of a block that hold remarks."""
        columns = self._columns.get(tuple(block.header.names))
        return columns.remarks.columns() if columns else []

    def remark_names(self) -> list[str]:
        """What messages call the columns of remarks."""
        names = (name for each in self._columns.values() for name in each.remarks.names())
        return list(dict.fromkeys(names))

    def left_out(self) -> Iterator[str]:
        """Notes that name all that the table holds and no channel reads."""
        if self._unknown:
            names = [f"{quoted(name)} ({counted(n, 'row')})" for name, n in self._unknown.items()]
            yield f"rows for other channels are left out: {listed(names, most=MOST_NAMED)}"
        unread = [
            quoted(headings[at]) if headings[at].strip() else f"column {at + 1}"
            for headings, columns in self._columns.items()
            for at in sorted(columns.filled.difference(columns.remarks.columns()))
        ]
        unread += [quoted(each) for each in self._partly_read if each not in self._unknown]
        if unread := list(dict.fromkeys(unread)):
            yield f"columns that no channel reads are left out: {listed(unread, most=MOST_NAMED)}"

    def _matches(self, long: LongColumns, names: Sequence[str]) -> list[tuple[int, ChannelHeading]]:
        exported = long.quality is not None
        return [
            (at, match)
            for at, heading in long.values
            for match in self._mapping.named(self._name, names, heading, exported=exported)
        ]

    def _see_names(self, block: RowBlock, long: LongColumns) -> tuple[list[Row], set[str]]:
        row_names = [long.name_in(cells) for _, cells in block.rows]
        devices, unknown = set(), set()
        for names, count in Counter(row_names).items():
            matches = self.matches(long, names)
            for _, match in matches:
                self.channels.setdefault(match.device, set()).add(match.channel)
                devices.add(match.device)
            if not matches:
                unknown.add(names)
                name = long_name(*names)
                if names[0].strip() and (
                    len(self._unknown) < _MOST_UNKNOWN or name in self._unknown
                ):
                    self._unknown[name] += count
            elif len(self._partly_read) < _MOST_UNKNOWN:
                for at, heading in long.values:
                    if all(at != read for read, _ in matches):
                        self._partly_read[long_name(*names, heading)] = None
        if not unknown:
            return block.rows, devices
        pairs = zip(block.rows, row_names, strict=True)
        return [row for row, names in pairs if names not in unknown], devices

    def _refuse_merging(self, block: RowBlock) -> None:
        """Raise if one channel would get the rows of several instruments."""
        header, long = block.header, block.header.long
        if not header.value_columns or (long and long.quality is not None):
            return
        for at, naming in header.namings.items():
            if long and at == long.names[0]:
                continue
            heading = header.names[at]
            for (line, cells), stamp in zip(block.rows, block.stamps, strict=True):
                matches = self.matches(long, long.name_in(cells)) if long else []
                if long and not matches:
                    continue
                key = heading, matches[0][1].channel if matches else None
                if key not in self._watches:
                    self._watches[key] = NameWatch(naming)
                self._watches[key].see(cells[at], stamp)
                if self._watches[key].mixed:
                    raise self._merging(block, line, cells, at)

    def _merging(self, block: RowBlock, line: int, cells: list[str], at: int) -> InputError:
        header, long = block.header, block.header.long
        remedy = "Import each one's rows as a file of their own, with --device"
        if not long or at in long.names:
            parts = long.name_in(cells) if long else (cells[at],)
            heading = long.values[0][1] if long else header.names[header.value_columns[0]]
            remedy = (
                f"Give each its own channels, with a `column` such as "
                f"{quoted(long_name(*parts, heading))}; `electrolevel init --from` drafts them"
            )
        return InputError(
            f"{self._name}:{line}: {quoted(header.names[at])} changes to {quoted(cells[at])} here, "
            f"so one channel would get the readings of several instruments. {remedy}."
        )
