"""Reads a table whose instruments are named by its titles, its sheets or its file."""

from collections.abc import Iterator, Mapping

from electrolevel.importing.formats.table import RawTable, Row, UnreadableRow, quoted
from electrolevel.importing.layouts.blocks import Block, is_header
from electrolevel.importing.layouts.reshaped_table import ReshapedTable
from electrolevel.importing.summary import listed


class NamedBlocks(ReshapedTable):
    """Puts the instrument's name in a first column."""

    def __init__(self, source: RawTable, names: Mapping[Block, str]) -> None:
        super().__init__(source)
        self.names = list(dict.fromkeys(names.values()))
        self.shape = (
            f"titles, sheets or the file's name give its instruments: "
            f"{listed([quoted(each) for each in self.names])}"
        )
        self._headers = [*{tuple(block.header): block.header for block in names}.values()]
        self._starts = {block.line: name for block, name in names.items()}
        self._title_lines = {line for block in names for line in block.title_lines}

    def rows(self) -> Iterator[Row]:
        """The source's rows, each after the name that is in force."""
        name, begun = self.names[0], False
        for line, cells in self._source.rows():
            self.unended_line = self._source.unended_line
            name = self._starts.get(line, name)
            if isinstance(cells, UnreadableRow):
                yield line, cells
            elif cells in self._headers:
                begun = True
                yield line, ["instrument", *cells]
            elif line in self._title_lines:
                yield line, ["a title"]
            elif is_header(cells):
                yield line, ["instrument", *cells]
            else:
                yield line, [name, *cells] if begun else cells
