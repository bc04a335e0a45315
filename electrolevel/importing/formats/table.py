"""`RawTable`, the interface through which the importer reads every file format."""

from collections.abc import Iterator
from typing import Protocol

Row = tuple[int, list[str]]
"""The number of the line on which a row begins, and its cells as written."""


class TypedNumber(str):
    """A cell that the file stores as a number, so its point is no evidence of the decimal mark."""

    __slots__ = ()


class UnreadableRow(list[str]):
    """Replaces a row's cells when the format's reader knows that the row is corrupt."""

    def __init__(self, why: str) -> None:
        super().__init__([""])
        self.why = why


class RawTable(Protocol):
    """Rows of text that can be read several times, one pass at a time."""

    name: str
    """What messages call it."""
    delimiter: str
    """Empty if each cell has its own address, and so cannot slip into another column."""
    unended_line: int | None
    """The last line, if it has no line end. Known by the time that its row is given."""

    def rows(self) -> Iterator[Row]:
        """Every row that is not blank, from the top."""

    def fraction_read(self) -> float:
        """How far the current pass has come, from 0 to 1."""


def quoted(cell: str) -> str:
    """A cell in quotes, short and safe to show on a terminal."""
    cell = cell.strip()
    shown = "".join(each if each.isprintable() else "?" for each in cell[:40])
    return f'"{shown}{"..." if len(cell) > 40 else ""}"'
