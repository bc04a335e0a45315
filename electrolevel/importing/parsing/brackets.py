"""Judges whether a file's numbers in brackets are negative, as accountants write them.

On a field sheet, brackets may instead mark a value that is estimated or doubted.
"""

import re
from collections import defaultdict
from collections.abc import Sequence

from electrolevel.importing.formats.table import Row, quoted
from electrolevel.importing.parsing.header import Header
from electrolevel.importing.parsing.numbers import NumberReader, unbracketed

_MINUS = re.compile(r"\n\s*[-−–]\s*[.,]?\d")
_READER = NumberReader(thousands=False, mixed=True)
_LEEWAY = 1.25


class BracketDetector:
    """Show it the rows of each block that are for any channel."""

    def __init__(self) -> None:
        self._first: tuple[int, str] | None = None
        self._has_minus = False
        self._like_its_neighbours = False

    @property
    def are_negative(self) -> bool:
        """Whether the file has no other way to write a sign, and negative numbers make sense."""
        return not (self._has_minus or self._like_its_neighbours)

    def see(self, rows: Sequence[Row], header: Header) -> None:
        """Look at some more rows."""
        if self._first and not self.are_negative:
            return
        joined = "\n" + "\n".join([cells[at] for _, cells in rows for at in header.value_columns])
        self._has_minus = self._has_minus or bool(_MINUS.search(joined))
        if "(" not in joined:
            return
        series: dict[object, list[float]] = defaultdict(list)
        for line, cells in rows:
            name = header.long and header.long.name_in(cells)
            for at in header.value_columns:
                cell = unbracketed(cells[at])
                if value := _READER.read(cell):
                    series[name, at].append(value)
                    if cell != cells[at]:
                        self._first = self._first or (line, cells[at])
        self._like_its_neighbours |= any(map(_sign_is_out_of_place, series.values()))

    def verdict(self) -> str:
        """What the user should be told; nothing if no number is in brackets."""
        if self._first is None:
            return ""
        line, cell = self._first
        numbers = f"numbers in brackets, such as {quoted(cell)} on line {line},"
        if self.are_negative:
            return f"{numbers} are read as negative"
        why = (
            "others have a minus" if self._has_minus else "they are like their positive neighbours"
        )
        return f"{numbers} are not read as negative, since {why}"


def _sign_is_out_of_place(values: list[float]) -> bool:
    """Whether a series that stays well above zero would have its like below zero."""
    positive = [each for each in values if each > 0]
    if not positive or 2 * min(positive) < max(positive):
        return False
    return any(min(positive) / _LEEWAY <= -each <= max(positive) * _LEEWAY for each in values)
