"""Reads the sheets of an xlsx workbook as rows of text."""

import posixpath
import re
from collections.abc import Iterator
from functools import lru_cache

from electrolevel.errors import InputError
from electrolevel.importing.formats.sheets import MOST_COLUMNS, MOST_SHEETS, Sheet
from electrolevel.importing.formats.table import Row, TypedNumber
from electrolevel.importing.formats.xlsx_parts import (
    DAMAGE,
    LARGEST_SHEET_BYTES,
    Element,
    XlsxArchive,
    unescaped,
)
from electrolevel.importing.parsing.column_mapping import literal
from electrolevel.importing.parsing.numbers import is_number
from electrolevel.importing.parsing.numeric_times import DateStyle, date_cell

MOST_CELLS_IN_A_SHEET = 100_000_000
NOT_CALCULATED = "formula with no saved result"

_BUILT_IN_FORMATS = {
    **dict.fromkeys([14, 15, 16, 17, 27, 28, 29, 30, 31, 36, 50, 51, 54, 57, 58], "d"),
    **dict.fromkeys([18, 19, 20, 21, 32, 33, 45, 46], "h"),
    22: "d h",
    47: "s.0",
}
_NOT_A_CODE = re.compile(r'"[^"]*"|[\\_*].|\[(?![hms]+\])[^\]]*\]|general')


class XlsxWorkbook:
    """An xlsx file, as a `Workbook`. Raises InputError if it is damaged or beyond the limits."""

    def __init__(self, archive: XlsxArchive) -> None:
        self.archive = archive
        self.name = name = archive.name
        self.sheets: list[Sheet] = []
        self._system = "days1900"
        self._calculated = True
        self._strings: list[str] = []
        self._merges: tuple[str, dict[int, list[tuple[str, int]]]] = "", {}
        self._styles: dict[str, DateStyle | None] = {}
        try:
            roots = self._related("") if "_rels/.rels" in archive else {}
            book = next((part for kind, part in roots.values() if kind == "officeDocument"), "")
            if book.endswith(".xml"):
                self._read_book(book)
        except DAMAGE:
            raise archive.damaged() from None
        if not self.sheets:
            raise InputError(f"{name}: has no sheet of cells. Save the readings as xlsx or CSV.")

    @property
    def bytes_read(self) -> int:
        """How many bytes of its parts have been read, in all passes together."""
        return self.archive.bytes_read

    def _related(self, part: str) -> dict[str, tuple[str, str]]:
        """The kind and the name of each part that this one refers to."""
        folder, name = posixpath.split(part)
        return {
            each.attributes["Id"]: (
                posixpath.basename(each.attributes["Type"]),
                posixpath.normpath(posixpath.join(folder, each.attributes["Target"])).lstrip("/"),
            )
            for each in self.archive.elements(posixpath.join(folder, "_rels", f"{name}.rels"))
            if each.tag == "Relationship"
        }

    def _read_book(self, book: str) -> None:
        related, tabs = self._related(book), 0
        for tag, attributes, _, _ in self.archive.elements(book):
            if tag == "workbookPr" and attributes.get("date1904") in ("1", "true"):
                self._system = "days1904"
            elif tag == "calcPr" and attributes.get("fullCalcOnLoad") in ("1", "true"):
                self._calculated = False
            elif tag == "sheet":
                tabs += 1
                (key,) = (value for name, value in attributes.items() if name.endswith(":id"))
                kind, part = related[key]
                if tabs > MOST_SHEETS:
                    raise self.archive.too_large(f"has over {MOST_SHEETS} sheets")
                if kind == "worksheet":
                    self.sheets.append(
                        Sheet(tabs, attributes["name"], part, self.archive.size(part))
                    )
        by_kind = dict(related.values())
        if "styles" in by_kind:
            self._read_styles(by_kind["styles"])
        pieces: list[str] = []
        if "sharedStrings" in by_kind:
            for tag, _, text, parent in self.archive.elements(by_kind["sharedStrings"]):
                if tag == "t" and parent != "rPh":
                    pieces.append(text)
                elif tag == "si":
                    self._strings.append(literal(unescaped("".join(pieces))))
                    pieces.clear()

    def _read_styles(self, part: str) -> None:
        codes, used = dict(_BUILT_IN_FORMATS), []
        for tag, attributes, _, parent in self.archive.elements(part):
            if (tag, parent) == ("numFmt", "numFmts"):
                codes[int(attributes["numFmtId"])] = attributes["formatCode"]
            elif (tag, parent) == ("xf", "cellXfs"):
                used.append(int(attributes.get("numFmtId", 0)))
        styles = {number: _date_style(code) for number, code in codes.items()}
        self._styles = {str(at): styles.get(number) for at, number in enumerate(used)}

    def rows(self, sheet: Sheet) -> Iterator[Row]:
        """The rows of a sheet that are not blank, each up to its last cell that is not."""
        try:
            rows = self._rows(self.archive.elements(sheet.part, LARGEST_SHEET_BYTES))
            if self._merges[0] != sheet.part:
                self._merges = sheet.part, self.archive.merged_down(sheet.part)
            yield from _filled_down(rows, self._merges[1]) if self._merges[1] else rows
        except DAMAGE:
            raise self.archive.damaged() from None

    def _rows(self, elements: Iterator[Element]) -> Iterator[Row]:
        cells: list[str] = []
        value, formula, line, column, total = "", False, 0, -1, 0
        for tag, attributes, text, parent in elements:
            if tag == "v" or (tag == "t" and parent != "rPh"):
                value += text
            elif tag == "c":
                place = attributes.get("r")
                column = _column(place.rstrip("0123456789")) if place else column + 1
                if cell := self._cell(attributes, value, formula):
                    if column >= MOST_COLUMNS:
                        raise self.archive.too_large(f"has over {MOST_COLUMNS} columns")
                    cells += [""] * (column + 1 - len(cells))
                    cells[column] = cell
                value, formula = "", False
            elif tag == "f":
                formula = True
            elif tag == "row":
                line, total = int(attributes.get("r", line + 1)), total + len(cells)
                if total > MOST_CELLS_IN_A_SHEET:
                    why = f"has a sheet of over {MOST_CELLS_IN_A_SHEET} cells"
                    raise self.archive.too_large(why)
                if "".join(cells).strip():
                    yield line, cells
                cells, column = [], -1

    def _cell(self, attributes: dict[str, str], value: str, formula: bool) -> str:
        kind = attributes.get("t", "n")
        # A program that writes formulas and cannot calculate leaves nothing, or 0, as the result.
        if formula and kind == "n" and (not value or (value == "0" and not self._calculated)):
            return NOT_CALCULATED
        if not value:
            return ""
        if kind == "n":
            number = float(value)
            style = self._styles.get(attributes.get("s", "0"))
            if style:
                return date_cell(number, self._system, style)
            return TypedNumber(repr(number).removesuffix(".0"))
        if kind == "s":
            return self._strings[abs(int(value))]
        if kind == "b":
            return "TRUE" if value.strip() in ("1", "true") else "FALSE"
        return literal(unescaped(value))


def _filled_down(rows: Iterator[Row], merges: dict[int, list[tuple[str, int]]]) -> Iterator[Row]:
    """Repeat a merged date or name in the rows of numbers that it spans. A number counts once."""
    spanning: dict[int, tuple[str, int]] = {}
    for line, cells in rows:
        spanning = {at: span for at, span in spanning.items() if span[1] >= line}
        if spanning and any(isinstance(cell, TypedNumber) for cell in cells):
            for at, (text, _) in spanning.items():
                cells.extend([""] * (at + 1 - len(cells)))
                cells[at] = cells[at] or text
        for letters, last in merges.get(line, ()):
            if (at := _column(letters)) < len(cells) and cells[at] and not is_number(cells[at]):
                spanning[at] = cells[at], last
        yield line, cells


@lru_cache(maxsize=MOST_COLUMNS)
def _column(letters: str) -> int:
    if not re.fullmatch("[A-Z]{1,4}", letters):
        raise ValueError(letters)
    return sum(26**at * (ord(each) - 64) for at, each in enumerate(reversed(letters))) - 1


def _date_style(code: str) -> DateStyle | None:
    code = _NOT_A_CODE.sub("", code[:255].lower())
    if not re.search("[dmyhs]", code):
        return None
    clock = bool(re.search("[hs]", code))
    return DateStyle(not clock or bool(re.search("[dy]", code)), clock, ".0" in code)
