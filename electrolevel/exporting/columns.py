"""A table to be exported, and the type and unit of each of its columns."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

Cell = datetime | str | float | int | bool | None
Row = Sequence[Cell]
Arrays = dict[str, NDArray[Any]]
"""Some rows, as an array for each column. Times are in UTC, and a missing number is NaN."""

TIME, TEXT, NUMBER = np.dtype("datetime64[us]"), np.dtype(object), np.dtype(np.float64)

_TEXTS = (
    "section sensor channel opening subject method quality reason remarks unit kind source state "
    "author note"
)
_TYPES: dict[str, np.dtype[Any]] = {
    **dict.fromkeys(("time", "made", "from", "to"), TIME),
    **dict.fromkeys(_TEXTS.split(), TEXT),
    **dict.fromkeys(("outdated", "undone", "lapsed"), np.dtype(bool)),
    **dict.fromkeys(("id", "settings"), np.dtype(np.int64)),
}
# The first ending that fits a column's name gives its unit.
_UNITS = {
    "_per_m": "1/m",
    "_kn_m3": "kN/m³",
    "_knm": "kN·m",
    "_kn": "kN",
    "_kpa": "kPa",
    "_mpa": "MPa",
    "_rad": "rad",
    "_mm": "mm",
    "_m": "m",
    "_percent_of_height": "% of height",
}


@dataclass(frozen=True)
class Export:
    """A table to be written. It can be gone through once, by its rows or by its batches."""

    columns: Sequence[str]
    rows: Iterable[Row]
    batches: Iterable[Arrays] | None = None
    """The same rows, if they are made as arrays in the first place."""
    instruments: Mapping[str, str] = field(default_factory=dict)
    """The columns of a wide table that are named after a channel or sensor, with their units."""

    def type_of(self, column: str) -> np.dtype[Any]:
        """The numpy type that holds a column."""
        return NUMBER if column in self.instruments else _TYPES.get(column.rstrip("_"), NUMBER)

    def name_and_unit(self, column: str) -> tuple[str, str]:
        """A column's name without its unit, and the unit, which may be empty."""
        if column in self.instruments:
            return column, self.instruments[column]
        ending = next(filter(column.endswith, _UNITS), "")
        return column.removesuffix(ending), _UNITS.get(ending, "")
