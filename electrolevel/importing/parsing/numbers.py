"""Finds whether a file's decimal mark is a point or a comma, and reads its numbers."""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

from electrolevel.importing.formats.table import RawTable, Row, TypedNumber, quoted
from electrolevel.importing.parsing.options import Doubt

MARKS = {"point": ".", "comma": ","}
"""The values of `--decimal`."""

_OTHER = {".": ",", ",": "."}
_REMEDY = "Give --decimal point or --decimal comma."
_SPELLING = {
    mark: re.compile(
        rf"[-+]?(?=[.,]?\d)(?:\d*|[1-9]\d{{0,2}}([{other} '])\d{{3}}(?:\1\d{{3}})*)"
        rf"(?:[{mark}]\d*)?(?:[eE][-+]?\d+)?",
        re.ASCII,
    )
    for mark, other in _OTHER.items()
}
_NO_VALUE = re.compile(r"[-+]?(?:nan|inf|infinity)", re.IGNORECASE | re.ASCII)
_TYPOGRAPHY = str.maketrans("−–\xa0\u202f\u2009’", "--   '") | {
    full_width: full_width - 0xFEE0 for full_width in range(ord("＋"), ord("９") + 1)
}
_MAYBE_THOUSANDS = re.compile(r"[.,](?<!\D0.)\d{3}(?!\d)")
_BRACKETED = re.compile(r"\s*\(\s*([\d.,]{1,40})\s*\)\s*")
_TWO_MARKS = re.compile(r"[.,]\d{3}[.,]")


def _read(cell: str, mark: str) -> float | None:
    text = cell.strip().translate(_TYPOGRAPHY).removeprefix("'")
    # Accounting programs write the sign last. After a whole number, a dash may mean anything.
    if text.endswith("-") and mark in text:
        text = f"-{text[:-1]}"
    if match := _SPELLING[mark].fullmatch(text):
        if not match[1]:
            return float(text.replace(mark, "."))
        # No program groups the digits of a number that has an exponent.
        if "e" not in text.lower():
            return float(text.replace(match[1], "").replace(mark, "."))
    return float(text) if _NO_VALUE.fullmatch(text) else None


def unbracketed(cell: str) -> str:
    """A number such as (1.75) with a minus in place of its brackets; any other cell as it is."""
    match = _BRACKETED.fullmatch(cell) if "(" in cell else None
    return f"-{match[1]}" if match else cell


def is_number(cell: str) -> bool:
    """Whether a cell is a number with either decimal mark."""
    return _read(cell, ".") is not None or _read(cell, ",") is not None


@dataclass(frozen=True, slots=True)
class NumberReader:
    """Reads the numbers of one file."""

    mark: str = "."
    thousands: bool = True
    """Whether the other mark may group a whole number, as in 1,234."""
    mixed: bool = False
    """Whether the other mark is a decimal one too, where it can be nothing else, as in 0,5."""
    note: str = ""
    """What the user should be told of how the mark was settled."""
    brackets: bool = False
    """Whether (1.75) is a negative number."""

    def read(self, cell: str) -> float | None:
        """The number, which may be NaN or infinite, or None if the cell holds none."""
        if type(cell) is TypedNumber:
            return float(cell)
        if self.brackets:
            cell = unbracketed(cell)
        other = _OTHER[self.mark]
        if other in cell:
            value = _read(cell, self.mark)
            if value is None:
                return _read(cell, other) if self.mixed else None
            return value if self.thousands or self.mark in cell else None
        if "_" not in cell:
            try:
                return float(cell.replace(",", "."))
            except ValueError:
                pass
        return _read(cell, self.mark)

    def read_plain(self, cells: Sequence[str]) -> tuple[float, ...] | None:
        """The fast path: all the cells as numbers, or None if any of them needs `read`."""
        joined = "".join(cells)
        if "_" in joined or _OTHER[self.mark] in joined:
            return None
        if self.mark == ",":
            cells = [cell.replace(",", ".") for cell in cells]
        try:
            return tuple(map(float, cells))
        except ValueError:
            return None


@lru_cache(maxsize=4096)
def _marks_that_fit(cell: str) -> str:
    return "".join(mark for mark in ".," if _read(cell, mark) is not None)


def _marked_cells(rows: Sequence[Row], columns: Sequence[int]) -> Iterator[tuple[int, str]]:
    for line, cells in rows:
        for at in columns:
            if at < len(cells) and len(cell := cells[at]) < 400 and ("." in cell or "," in cell):
                yield line, unbracketed(cell)


class DecimalMarkDetector:
    """Collects evidence of a file's decimal mark from its cells."""

    def __init__(self, table: RawTable) -> None:
        self._table = table
        self._votes: Counter[str] = Counter()
        self._proof: dict[str, tuple[int, str]] = {}
        self._proof_elsewhere: dict[str, tuple[int, str]] = {}
        self._doubtful: dict[str, tuple[int, str]] = {}
        self._grouping: set[str] = set()

    def see(self, rows: Sequence[Row], columns: Sequence[int], times: Collection[int] = ()) -> None:
        """Collect evidence from the number columns of some rows. Call it for each block of rows.

        The columns of `times` are no evidence, since 07.30 is written beside decimal commas too.
        """
        if not self._table.delimiter:
            rows = [
                (line, ["" if type(cell) is TypedNumber else cell for cell in cells])
                for line, cells in rows
            ]
        joined = "\n".join([cells[at] for _, cells in rows for at in columns if at < len(cells)])
        present = [mark for mark in ".," if mark in joined]
        uniform = len(present) == 1 and not _TWO_MARKS.search(joined)
        for line, cell in _marked_cells(rows, columns) if present else ():
            fitting = _marks_that_fit(cell)
            if len(fitting) == 2:
                self._doubtful.setdefault("." if "." in cell else ",", (line, cell))
            elif fitting:
                self._proof.setdefault(fitting, (line, cell))
                self._votes[fitting] += joined.count(fitting) if uniform else 1
                if uniform:
                    self._see_doubt(rows, columns, joined, fitting)
                    break
                if "." in cell and "," in cell:
                    self._grouping.add(_OTHER[fitting])
        if self._doubtful and not self._proof and not self._proof_elsewhere:
            width = max((len(cells) for _, cells in rows), default=0)
            for line, cell in _marked_cells(rows, [at for at in range(width) if at not in times]):
                if len(fitting := _marks_that_fit(cell)) == 1 and fitting in cell:
                    self._proof_elsewhere.setdefault(fitting, (line, cell))

    def _see_doubt(
        self, rows: Sequence[Row], columns: Sequence[int], joined: str, mark: str
    ) -> None:
        if mark not in self._doubtful and _MAYBE_THOUSANDS.search(joined):
            for line, cell in _marked_cells(rows, columns):
                if len(_marks_that_fit(cell)) == 2:
                    self._doubtful[mark] = (line, cell)
                    return

    def settle(
        self, decimal: str | None = None, *, from_logger: bool = False, expect_comma: bool = False
    ) -> NumberReader:
        """The reader for the file. Raises Doubt.

        `decimal` is a key of MARKS. A logger writes a point, and never groups thousands.
        `expect_comma` lets 1,234 have a decimal comma if nothing in the file speaks against it.
        """
        if decimal:
            return NumberReader(MARKS[decimal])
        if len(self._proof) == 2:
            return self._by_majority()
        proof = self._proof or self._proof_elsewhere
        if len(proof) == 1:
            ((mark, (line, cell)),) = proof.items()
            if from_logger:
                return NumberReader(mark if mark in cell else ".", thousands=False)
            note = ""
            if grouped := self._doubtful.get(_OTHER[mark]):
                note = (
                    f"{quoted(grouped[1])} on line {grouped[0]} is read as thousands, "
                    f"because line {line} has {quoted(cell)}"
                )
            return NumberReader(mark, note=note)
        usually_point = from_logger or self._table.delimiter == ","
        if not self._doubtful or (usually_point and "," not in self._doubtful):
            return NumberReader(thousands=False)
        line, cell = self._doubtful.get(",") or self._doubtful["."]
        if expect_comma and "." not in self._doubtful and not from_logger:
            note = (
                f"{quoted(cell)} on line {line} is guessed to have a decimal comma, since the site "
                "and the headings are in Portuguese. If not, withdraw this import and give "
                "--decimal point"
            )
            return NumberReader(",", note=note)
        low, high = sorted((_read(cell, mark) or 0.0 for mark in ".,"), key=abs)
        raise Doubt(
            f"{self._table.name}:{line}: {quoted(cell)} may be {low:g} or {high:g}, "
            f"and no other number settles it. {_REMEDY}",
            "decimal",
            "point",
        )

    def _by_majority(self) -> NumberReader:
        (mark, most), (_, fewer) = self._votes.most_common()
        (first, one), (second, other) = sorted(self._proof.values())
        clear = not self._doubtful or (most >= 2 * fewer and mark not in self._grouping)
        if clear and mark in self._proof[mark][1]:
            note = (
                f"decimal marks differ: {quoted(one)} on line {first}, {quoted(other)} on {second}"
            )
            return NumberReader(mark, thousands=False, mixed=True, note=note)
        raise Doubt(
            f"{self._table.name}:{second}: {quoted(other)} and {quoted(one)} on line {first} "
            f"cannot have the same decimal mark. {_REMEDY}",
            "decimal",
            "point",
        )
