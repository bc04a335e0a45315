"""The base of the tables that give another table's cells in the usual shape."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

from electrolevel.importing.formats.table import RawTable, Row


class ReshapedTable(ABC):
    """A `RawTable` with a header of its own making. Its rows keep the source's line numbers."""

    shape: str
    """How the source is laid out, as a clause for messages."""

    def __init__(self, source: RawTable) -> None:
        self.name = source.name
        self.delimiter = source.delimiter
        self.unended_line: int | None = None
        self._source = source

    def fraction_read(self) -> float:
        """How far the current pass has come, from 0 to 1."""
        return self._source.fraction_read()

    @abstractmethod
    def rows(self) -> Iterator[Row]:
        """A header, and the rows of readings."""

    def notes(self) -> list[str]:
        """How the source was read and what was left out of it. Complete after one pass."""
        earlier = self._source.notes() if isinstance(self._source, ReshapedTable) else []
        return [*earlier, self.shape]
