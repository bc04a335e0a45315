"""Finds the header of a sensor list, and settles which column gives what."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

from electrolevel.errors import InputError
from electrolevel.importing.drafting.list_headings import (
    Role,
    factor_unit,
    length_unit,
    role_of,
    split_unit,
)
from electrolevel.importing.formats.table import RawTable, Row, quoted
from electrolevel.importing.parsing.numbers import is_number
from electrolevel.importing.parsing.remarks import plain_words
from electrolevel.importing.parsing.row_blocks import MOST_ROWS_BEFORE_READINGS
from electrolevel.importing.summary import listed

_EXAMPLES = '"Name", "Section", "Distance (m)" and "Factor (deg/mV)"'
_WORDS_FOR_A_NAME = {"name", "nome", "tag"}


@dataclass(frozen=True, slots=True)
class ListLayout:
    """A list's headings, with their units, and the column that has each role."""

    headings: list[str]
    units: list[str]
    columns: dict[Role, int]

    def cell(self, cells: Sequence[str], role: Role) -> str:
        """A row's cell, which is empty if the list has no such column."""
        at = self.columns.get(role, len(cells))
        return cells[at] if at < len(cells) and cells[at].strip() else ""

    def heading(self, role: Role) -> str:
        """A column's heading, for a message."""
        return quoted(self.headings[self.columns[role]])

    def unit(self, role: Role) -> str:
        """The unit that is written in or below a column's heading."""
        return self.units[self.columns[role]]


def is_header(cells: Sequence[str]) -> bool:
    """Whether a row heads a column of names and one of factors."""
    return {Role.NAME, Role.FACTOR} <= set(map(role_of, cells[:200])) and not any(
        map(is_number, cells)
    )


def list_headings(table: RawTable) -> list[str] | None:
    """The header of a sensor list, or None if the table is none."""
    top = islice(table.rows(), MOST_ROWS_BEFORE_READINGS)
    return next((cells for _, cells in top if is_header(cells)), None)


def is_units(cells: Sequence[str]) -> bool:
    """Whether a row gives the columns' units."""
    has_a_unit = any(length_unit(cell) or factor_unit(cell) for cell in cells)
    return has_a_unit and not any(each.isdigit() for cell in cells for each in cell)


def find_layout(name: str, rows: list[Row]) -> tuple[ListLayout, int]:
    """The layout, and the index of the header's row. Raises InputError if either is in doubt."""
    top = rows[:MOST_ROWS_BEFORE_READINGS]
    at = next((at for at, (_, cells) in enumerate(top) if is_header(cells)), None)
    if at is None:
        raise _no_header(name, top)
    line, headings = rows[at]
    below = rows[at + 1][1] if at + 1 < len(rows) else []
    # A scale such as 10^-3 must not pass unseen, so any text in a row with no name counts.
    named = [column for column, each in enumerate(headings) if role_of(each) is Role.NAME]
    if not is_units(below) and any("".join(below[each : each + 1]).strip() for each in named):
        below = []
    below = ["" if is_number(cell) else cell for cell in below] + [""] * len(headings)
    units = [split_unit(each)[1] or below[column].strip() for column, each in enumerate(headings)]
    candidates: dict[Role, list[int]] = defaultdict(list)
    for column, heading in enumerate(headings):
        if role := role_of(heading):
            candidates[role].append(column)
    columns = {
        role: _choose(f"{name}:{line}", role, found, headings, units)
        for role, found in candidates.items()
    }
    return ListLayout(headings, units, columns), at


def _choose(place: str, role: Role, found: list[int], headings: list[str], units: list[str]) -> int:
    if role is Role.NAME:
        found = [at for at in found if _WORDS_FOR_A_NAME & {*plain_words(headings[at])}] or found
    elif role is Role.DISTANCE:
        found = [at for at in found if units[at]] or found
    if len(found) > 1 and role not in (Role.NOTE, Role.SERIAL, Role.CHANNEL):
        names = listed([quoted(headings[at]) for at in found])
        raise InputError(
            f"{place}: the columns {names} may each give the {role}. "
            "Keep one, and remove or rename the others."
        )
    return found[0]


def _no_header(name: str, rows: list[Row]) -> InputError:
    def score(row: Row) -> tuple[int, int]:
        return len(set(map(role_of, row[1][:200])) - {None}), -sum(map(is_number, row[1]))

    if not rows:
        return InputError(f"{name}: has no rows. Check that the copy is complete.")
    line, cells = max(rows, key=score)
    missing = Role.NAME if Role.NAME not in map(role_of, cells) else Role.FACTOR
    return InputError(
        f"{name}:{line}: no column is headed as each sensor's {missing}. This row has "
        f"{listed([quoted(each) for each in cells if each.strip()])}. Use headings such as "
        f"{_EXAMPLES}, in English or Portuguese."
    )
