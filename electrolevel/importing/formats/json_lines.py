"""Reads JSON Lines, an object on each line, as rows under a header made of the keys."""

import json
from collections.abc import Iterator

from electrolevel.importing.formats.delimited import MOST_COLUMNS, DelimitedFile
from electrolevel.importing.formats.table import Row, TypedNumber, UnreadableRow
from electrolevel.importing.parsing.column_mapping import literal

DECODER = json.JSONDecoder(
    parse_float=TypedNumber, parse_int=TypedNumber, parse_constant=TypedNumber
)


class JsonLines:
    """A text file of JSON objects, as a `RawTable`."""

    delimiter = ""
    unended_line: int | None = None

    def __init__(self, text: DelimitedFile) -> None:
        self.name = text.name
        self._text = text

    def fraction_read(self) -> float:
        """How far the current pass has come, from 0 to 1."""
        return self._text.fraction_read()

    def rows(self) -> Iterator[Row]:
        """A row for each object, and a header before each one that brings a new key."""
        keys: dict[str, None] = {}
        for line, text in self._text.lines():
            if not text.strip():
                continue
            found = _object(text)
            if found is None or len(found.keys() | keys) > MOST_COLUMNS:
                yield line, UnreadableRow("it is not one JSON object. Mend or remove the line.")
                continue
            if not found.keys() <= keys.keys():
                keys |= dict.fromkeys(found)
                yield line, [cell_of(key) for key in keys]
            yield line, [cell_of(found.get(key)) for key in keys]


def is_json_lines(text: DelimitedFile) -> bool:
    """Whether the file begins as a JSON object does."""
    first = next((line for _, line in text.lines() if line.strip()), "")
    return "".join(first[:100].split()).startswith('{"')


def _object(text: str) -> dict[str, object] | None:
    try:
        found = DECODER.decode(text)
    except (ValueError, RecursionError):
        return None
    return found if isinstance(found, dict) and found else None


def cell_of(value: object) -> str:
    """A value from DECODER, as a cell."""
    if isinstance(value, TypedNumber):
        return value
    if isinstance(value, str):
        # JSON can spell half of a surrogate pair, which no database stores.
        return literal(value if value.isascii() else value.encode(errors="replace").decode())
    if isinstance(value, bool):
        return str(value).lower()
    return "" if value is None else "a list or an object"
