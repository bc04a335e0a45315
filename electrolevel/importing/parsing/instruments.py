"""Recognises what names an instrument or a quantity, where each row is for only one."""

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from functools import lru_cache

from electrolevel.importing.parsing.dates import Day, Stamp
from electrolevel.importing.parsing.numbers import is_number
from electrolevel.importing.parsing.remarks import heads_remarks, is_prose, plain_words

INSTRUMENT_WORDS = (
    r"sensor(es|s)?|instrumentos?|instruments?|ele[ct]+ronivel|electrolevel|piezometro|piezometer"
    r"|tiltmeter|inclinomet(er|ro)|well|poco|borehole|furo"
)


class Naming(Enum):
    """What a column names."""

    INSTRUMENT = auto()
    STATION = auto()
    """A file that is all of one station is an ordinary wide file."""
    GROUP = auto()
    """A dam or a part of one. Instruments in different groups may share a name."""
    QUANTITY = auto()
    UNSURE = auto()
    """An instrument, or else a person, the row's number or a logger that was replaced."""


_NAMINGS = {
    Naming.INSTRUMENT: rf"({INSTRUMENT_WORDS}|channel|canal)+",
    Naming.STATION: r"stations?|stn|estacao|estacion|posto|site|monitoringlocation|point|ponto"
    r"|marco",
    Naming.GROUP: r"barragem|dam|dique|usina|estrutura|structure|secao|section|bloco|setor|galeria",
    Naming.QUANTITY: r"parameter|parametro|variable|variavel|quantity|grandeza|element|measurand"
    r"|axis|eixo|component|componente",
    Naming.UNSURE: r"node|device|dispositivo|logger|serial|serie|location|local",
}
_LABEL = re.compile(
    r"id|name|nome|tag|code|cod|codigo|cd|no|n|nr|num|number|numero|identificacao|label|d[aeo]"
    r"|of|monitoring|monitoramento|observation|observacao|measur(ing|ement)|medicao|controle?"
)
_UNSURE = {"id", "name", "nome", "tag", "code", "codigo", "identificacao", "label"}
_NOT_AN_INSTRUMENT = re.compile(
    r"turno|shift|equipe|team|stat(us|e)|flag|qual|_cd|situa|condi|estado|tempo|clima|weather"
    r"|leiturista|opera[dt]or|respons|observer|t[eé]cnic|unit|unidade|tipo|type",
    re.IGNORECASE,
)
_WHOLE = re.compile(r"\d+([.,]0)?")
_MOST_NAMES = 1000
_MOST_NAME_COLUMNS = 4
_VALUE_WORDS = {"value", "valor", "reading", "leitura"}
_STATISTIC = re.compile(
    r"(valor |value )?(m[ai][xn](im[oa]s?|imum)?|medi[ao]s?|mean|average|avg|mediana?|tota(l|is)"
    r"|subtotal|soma|sum|count|contagem|amplitude|range|variacao|desvio|desv|std|stdev|stddev"
    r"|standard deviation|resumo|summary)( [a-z]+){0,3}"
)


@dataclass(frozen=True, slots=True)
class LongColumns:
    """The columns of a file in which each row names its channel, or its instrument."""

    names: tuple[int, ...]
    """The instrument's, and then the quantity's if it has one."""
    values: tuple[tuple[int, str], ...]
    """Each with its heading, which ends its channel's `column`; empty for a plain "value"."""
    quality: int | None = None
    reason: int | None = None

    def name_in(self, cells: list[str]) -> tuple[str, ...]:
        """What a row is for."""
        names = self.names
        return (cells[names[0]],) if len(names) == 1 else (cells[names[0]], cells[names[1]])


class NameWatch:
    """Tells whether the rows of one series are for several instruments, by one column's names."""

    def __init__(self, naming: Naming) -> None:
        self.names: dict[str, None] = {}
        self.mixed = False
        self._naming = naming
        self._first_times: set[Stamp] = set()
        self._first_days: set[Day] = set()
        self._together = False
        self._last = ""
        self._lasted = False

    def see(self, cell: str, stamp: Stamp) -> None:
        """Look at the next row."""
        if cell == self._last:
            self._lasted = True
            return
        name = cell.strip().casefold()
        if not name or (is_number(name) and not name.isdigit()):
            return
        self._last = cell
        if name in self.names:
            recurs = len(self.names) > 1
            self.mixed |= recurs and (self._together or looks_like_a_code(name))
        elif len(self.names) < _MOST_NAMES:
            self._together |= stamp in self._first_times and (
                name.isdigit() or looks_like_a_code(name)
            )
            self.mixed |= bool(self.names) and self._is_another(name, stamp)
            self.names[name] = None
            self._first_times.add(stamp)
            self._first_days.add(stamp.day)

    def _is_another(self, name: str, stamp: Stamp) -> bool:
        if name.isdigit():
            is_station = self._naming is Naming.STATION and (self._together or self._lasted)
            return self._naming is Naming.INSTRUMENT or is_station
        starts_again = self._lasted and stamp.day in self._first_days and looks_like_a_code(name)
        return self._naming is not Naming.UNSURE or self._together or starts_again


@lru_cache(maxsize=4096)
def naming_of(heading: str) -> Naming | None:
    """What the column under a heading names, if anything."""
    if len(heading) > 60 or re.search(r"\d|[(\[]", heading):
        return None
    words = plain_words(re.sub("(?<=[a-z])(?=[A-Z])", " ", heading))
    joined = "".join(word for word in words if not _LABEL.fullmatch(word))
    for naming, pattern in _NAMINGS.items():
        if re.fullmatch(rf"({pattern})(id|name)?", joined):
            return naming
    return Naming.UNSURE if len(words) == 1 and words[0] in _UNSURE else None


def mentions_an_instrument(heading: str) -> bool:
    """Whether any word of a heading is one for an instrument or a station."""
    pattern = f"{INSTRUMENT_WORDS}|{_NAMINGS[Naming.STATION]}"
    return any(re.fullmatch(pattern, word) for word in plain_words(heading))


def may_head_names(heading: str) -> bool:
    """False for the heading of a person, a shift, a status or the like."""
    return not _NOT_AN_INSTRUMENT.search(heading)


def name_columns(
    headings: Sequence[str],
    rows: Sequence[list[str]],
    among: Iterable[int],
    values: Collection[int],
) -> list[int]:
    """The first few columns that may name instruments, as they hold words or whole numbers."""
    found = []
    for at in among:
        heading = headings[at]
        if not may_head_names(heading) or heads_remarks(heading) or looks_like_a_code(heading):
            continue
        cells = {"".join(cells[at : at + 1]).strip() for cells in rows} - {""}
        has_unit = re.search(r"[(\[]", heading)
        fits = (is_prose(cell) or (not has_unit and _WHOLE.fullmatch(cell)) for cell in cells)
        if cells and any(each != at for each in values) and all(fits):
            found.append(at)
        if len(found) == _MOST_NAME_COLUMNS:
            break
    return found


def heads_a_value(heading: str) -> bool:
    """Whether a heading says "value" or "reading", and nothing else but a unit."""
    title = re.sub(r"[(\[].*", "", heading[:100])
    return title.strip().casefold() in _VALUE_WORDS


def looks_like_a_code(cell: str) -> bool:
    """Whether a name is like EN-01 or PZ 3A, and unlike a person's."""
    return bool(
        re.fullmatch(r"[A-Za-z]{1,6}([-_ ./][A-Za-z]{1,3})?[-_ .]?\d[\w.-]{0,8}", cell.strip())
    )


def is_statistic(cell: str) -> bool:
    """Whether a cell labels a row of totals, such as "Máximo" or "Mean 2024"."""
    return bool(_STATISTIC.fullmatch(" ".join(plain_words(cell))))
