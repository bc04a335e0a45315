"""The sheets of a workbook of any format, as tables."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

from electrolevel.importing.formats.table import Row

MOST_SHEETS = 1000
MOST_COLUMNS = 16_384

_ROWS_APART = 2**32


class _LaterLine(int):
    """A row number in a continuation sheet. It sorts after earlier sheets, and prints its sheet."""

    __slots__ = ()

    def __str__(self) -> str:
        sheet, row = divmod(self, _ROWS_APART)
        return f"{row} of sheet {sheet}"

    def __format__(self, _: str) -> str:
        return str(self)


@dataclass(frozen=True, slots=True)
class Sheet:
    """A worksheet: its place among the tabs, from 1, its name, and where its cells are kept."""

    number: int
    name: str
    part: str
    size_bytes: int


class Workbook(Protocol):
    """An open workbook."""

    name: str
    sheets: list[Sheet]

    @property
    def bytes_read(self) -> int:
        """How many bytes of its sheets have been read, in all passes together."""

    def rows(self, sheet: Sheet) -> Iterator[Row]:
        """The rows of a sheet that are not blank, each up to its last cell that is not."""


class Sheets:
    """One sheet, or several that continue each other, as a `RawTable`."""

    delimiter = ""
    unended_line: int | None = None

    def __init__(self, book: Workbook, sheets: Sequence[Sheet]) -> None:
        self.name = book.name
        if len(book.sheets) > 1:
            self.name += f"[{''.join(filter(str.isprintable, sheets[0].name))}]"
        self.book = book
        self.sheets = sheets
        self._size = sum(sheet.size_bytes for sheet in sheets)
        self._read_before = 0

    def sheet_of(self, line: int) -> Sheet:
        """The sheet that a row is from."""
        numbered = (each for each in self.sheets if each.number == line // _ROWS_APART)
        return next(numbered, self.sheets[0])

    def fraction_read(self) -> float:
        """How far the current pass has come, from 0 to 1."""
        return min(1.0, (self.book.bytes_read - self._read_before) / max(1, self._size))

    def rows(self) -> Iterator[Row]:
        """Every row that is not blank, from the top of the first sheet."""
        self._read_before = self.book.bytes_read
        yield from self.book.rows(self.sheets[0])
        for sheet in self.sheets[1:]:
            for line, cells in self.book.rows(sheet):
                yield _LaterLine(sheet.number * _ROWS_APART + line), cells
