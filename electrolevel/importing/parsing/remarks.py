"""Finds the columns in which people wrote remarks, and turns their cells into field notes."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from electrolevel.importing.formats.table import Row, quoted
from electrolevel.importing.parsing.column_mapping import unguard
from electrolevel.importing.parsing.dates import is_clock, read_stamp
from electrolevel.importing.parsing.numbers import is_number
from electrolevel.importing.summary import FieldNote, Summary, counted
from electrolevel.text import without_accents

MOST_NOTES = 5000
LONGEST_NOTE = 1000

_REMARK_WORD = re.compile(
    r"obs|observa(cao|coes|tions?|cion|ciones)|remarks?|notes?|notas?|comments?|comentarios?"
    r"|anota(cao|coes)|ocorrencias?"
)
_QUALIFIER = re.compile(r"[a-z]|d[aeo]s?|and|field|campo|gera(l|is)|general|leitur\w+|operators?")
_NOT_PROSE = re.compile(
    r"\b(leiturista|operador|operator|responsavel|tecnico|technician|observer|observador|reader"
    r"|by|por|equipe|nome|name|local|location|equipamento|equipment)\b"
)
_NOTHING_TO_SAY = {"", "ok", "na", "nan", "none", "null", "nil", "nada", "nenhuma", "semobs", "0"}
_CELLS_JUDGED = 200
_NUMBERS_THAT_SETTLE = 3
_WORDS_IN_A_SENTENCE = 3


def plain_words(text: str) -> list[str]:
    """The words of a heading, in lower case and without accents."""
    return re.findall("[a-z]+", without_accents(text[:200]).lower())


def heads_remarks(heading: str) -> bool:
    """Whether a heading says "remarks" in English, Portuguese or Spanish, and nothing else."""
    words = [word for word in plain_words(heading) if not _QUALIFIER.fullmatch(word)]
    return bool(words) and all(map(_REMARK_WORD.fullmatch, words))


def is_prose(cell: str) -> bool:
    """Whether a cell holds words, and not a number or a time."""
    return any(map(str.isalpha, cell)) and not (
        is_number(cell) or is_clock(cell) or read_stamp(cell)
    )


@dataclass(slots=True)
class _Column:
    texts: list[str] = field(default_factory=list)
    others: int = 0
    rows: int = 0

    @property
    def settled(self) -> bool:
        """Whether enough of it has been seen."""
        numeric = self.others >= _NUMBERS_THAT_SETTLE and not self.texts
        return numeric or len(self.texts) + self.others >= _CELLS_JUDGED

    def is_free_text(self, heading: str) -> bool:
        """Whether it reads as remarks do, unlike a column of names, units or states."""
        if len(self.texts) <= self.others or _NOT_PROSE.search(" ".join(plain_words(heading))):
            return False
        occasional = 2 * len(self.texts) <= self.rows
        if occasional and not heading.strip():
            return True
        different = set(self.texts)
        sentences = sum(len(text.split()) >= _WORDS_IN_A_SENTENCE for text in different)
        varied = 2 * len(different) > len(self.texts)
        return 2 * sentences >= len(different) and (occasional or varied)


class RemarksDetector:
    """Judges, from their headings and cells, which columns under one header hold remarks."""

    def __init__(self, headings: Sequence[str], taken: Iterable[int | None]) -> None:
        self._headings = headings
        self._closed = set(taken)
        self._seen: dict[int, _Column] = defaultdict(_Column)
        self._rows = 0

    def see(self, rows: Sequence[Row]) -> None:
        """Look at some more rows."""
        for at in set(range(max(len(cells) for _, cells in rows))) - self._closed:
            column, named = self._seen[at], heads_remarks(self.heading(at))
            for count, (_, cells) in enumerate(rows, self._rows + 1):
                column.rows = count
                if at >= len(cells) or not cells[at]:
                    continue
                if is_prose(cells[at]) and _says_something(cells[at]):
                    column.texts.append(cells[at][:LONGEST_NOTE])
                elif any(map(str.isdigit, cells[at])):
                    column.others += 1
                if column.settled and (column.texts or not named):
                    self._closed.add(at)
                    break
        self._rows += len(rows)

    def heading(self, at: int) -> str:
        """A column's heading, which is empty beside the table."""
        return self._headings[at] if at < len(self._headings) else ""

    def columns(self) -> list[int]:
        """The columns of remarks."""
        return [at for at, column in sorted(self._seen.items()) if self._has_remarks(at, column)]

    def _has_remarks(self, at: int, column: _Column) -> bool:
        if heads_remarks(self.heading(at)):
            # "Obs" may also head the number of each observation.
            return bool(column.texts) or 0 < column.others < max(column.rows, _NUMBERS_THAT_SETTLE)
        return column.is_free_text(self.heading(at))

    def names(self) -> list[str]:
        """What messages call the columns of remarks."""
        return [
            quoted(self.heading(at)) if self.heading(at).strip() else f"column {at + 1}"
            for at in self.columns()
        ]


class NoteCollector:
    """Gathers a table's remarks. Rows with the same time and text make one note."""

    def __init__(self) -> None:
        self._channels: dict[tuple[int, str], dict[str, None]] = {}
        self._shortened = 0
        self._left_out = 0
        self._first_left_out = 0

    def add(self, line: int, time_us: int, cell: str, channels: Iterable[str]) -> None:
        """Take one cell of a column of remarks."""
        if not _says_something(cell):
            return
        text = " ".join("".join(c if c.isprintable() else " " for c in unguard(cell)).split())
        too_long = len(text) > LONGEST_NOTE
        key = time_us, text[: LONGEST_NOTE - 1] + "…" if too_long else text
        if key not in self._channels:
            if len(self._channels) >= MOST_NOTES:
                self._left_out += 1
                self._first_left_out = self._first_left_out or line
                return
            self._shortened += too_long
        self._channels.setdefault(key, {}).update(dict.fromkeys(channels))

    def report_to(self, summary: Summary) -> None:
        """Put the notes on the summary, and say if a limit was reached."""
        summary.field_notes = [FieldNote(*key, tuple(to)) for key, to in self._channels.items()]
        if self._shortened:
            cut = counted(self._shortened, "remark")
            summary.notes.append(f"a note holds {LONGEST_NOTE} characters: {cut} cut short")
        if self._left_out:
            summary.notes.append(
                f"a table gives at most {MOST_NOTES} notes: {counted(self._left_out, 'remark')} "
                f"left out, from line {self._first_left_out} on. Split the file to keep them"
            )


def _says_something(cell: str) -> bool:
    """False for what is written so as not to leave a cell empty, such as a dash or "ok"."""
    return "".join(filter(str.isalnum, cell)).lower() not in _NOTHING_TO_SAY or "?" in cell
