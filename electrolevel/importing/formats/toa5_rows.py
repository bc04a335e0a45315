"""What the readers of Campbell's card files and JSON share, to give the rows of a TOA5 table."""

from collections.abc import Iterable, Iterator, Sequence

from electrolevel.errors import InputError
from electrolevel.importing.formats.table import Row, UnreadableRow


def toa5_header(names: Sequence[str], units: Sequence[str]) -> list[Row]:
    """The header, on line 0, of rows that have a time, a record number and these fields."""
    rows = ["TOA5"], ["TIMESTAMP", "RECORD", *names], ["TS", "RN", *units], [""]
    return [(0, cells) for cells in rows]


def with_some_record(name: str, rows: Iterable[Row]) -> Iterator[Row]:
    """The rows. If every record is unreadable, raises InputError with the first one's fault."""
    first_fault, has_records = None, False
    for line, cells in rows:
        if isinstance(cells, UnreadableRow):
            first_fault = first_fault or cells.why
        elif line:
            has_records = True
        yield line, cells
    if first_fault and not has_records:
        raise InputError(f"{name}: no record can be read: {first_fault}")
