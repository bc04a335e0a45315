"""What every kind of tabular file looks like to the code that reads it."""

from collections.abc import Iterator
from typing import Protocol

Row = tuple[int, list[str]]
"""The number of the line on which a row begins, and its cells as written."""


class TypedNumber(str):
    """A cell that its file holds as a number. Its point says nothing of the file's text cells."""

    __slots__ = ()


class UnreadableRow(list[str]):
    """In place of a row's cells, when the reader of a format knows it to be spoilt."""

    def __init__(self, why: str) -> None:
        super().__init__([""])
        self.why = why


class SourceTable(Protocol):
    """Rows of text that can be read several times over, one reading at a time."""

    name: str
    """What messages call it."""
    delimiter: str
    """Empty if each cell has its own address, and so cannot slip into another column."""
    unended_line: int | None
    """The last line, if it has no line end. Known by the time that its row is given."""

    def rows(self) -> Iterator[Row]:
        """Every row that is not blank, from the top."""

    def fraction_read(self) -> float:
        """How far the current reading has come, from 0 to 1."""


def quoted(cell: str) -> str:
    """A cell in quotes, short and safe to show on a terminal."""
    cell = cell.strip()
    shown = "".join(each if each.isprintable() else "?" for each in cell[:40])
    return f'"{shown}{"..." if len(cell) > 40 else ""}"'
