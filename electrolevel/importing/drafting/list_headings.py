"""Tells what the headings of a sensor list mean, in English or Portuguese, and reads its units.

A heading counts only if all of it is understood: "Distance from the crest" is not a distance from
the plinth, and a factor in "10^-3 °/mV" is not one in degrees.
"""

import re
import unicodedata
from dataclasses import dataclass
from enum import StrEnum

from electrolevel.importing.parsing.remarks import heads_remarks, plain_words
from electrolevel.text import without_accents


class Role(StrEnum):
    """What a column gives. The value is what messages call it."""

    NAME = "name"
    SECTION = "section"
    DISTANCE = "distance from the plinth"
    FACTOR = "factor"
    UNIT = "unit"
    LENGTH = "section's length"
    SERIAL = "serial number"
    NOTE = "note"
    CHANNEL = "channel"


METRES_IN = {"m": 1.0, "cm": 0.01, "mm": 0.001, "ft": 0.3048}
ELECTRICAL_UNITS = ("V", "mV", "uV", "V/V", "mV/V", "mA", "Hz")

_INSTRUMENT = "sensor sensores instrument instrumento electrolevel eletronivel electronivel"
_SECTION = "section secao seccao"
_FILLER = "de do da dos das of the a o ao na no n nr num numero number in em from desde along on"
# For each role: words of which a heading needs one, and others that it may have.
_WORDS = {
    Role.NAME: (f"name nome id tag label codigo code identificacao ponto point {_INSTRUMENT}", ""),
    Role.SECTION: (f"{_SECTION} sec line linha perfil profile alinhamento", "name nome id cross"),
    Role.DISTANCE: (
        "distance distancia dist position posicao pos x",
        "plinth plinto face slab laje longo partir ate to slope inclinada acumulada talude toe pe "
        f"up {_INSTRUMENT}",
    ),
    Role.UNIT: ("unit units unidade unidades unid", "factor fator calibration calibracao"),
    Role.LENGTH: ("length comprimento extensao", f"{_SECTION} face slab laje total"),
    Role.SERIAL: ("serial serie sn ns", f"{_INSTRUMENT} capsule capsula"),
    Role.CHANNEL: ("channel canal ch column coluna", "logger datalogger mux"),
}
_FACTOR = re.compile(
    r"fac?tor|coef\w*|constante?|sensi[tb]i[vl]i\w+|gain|ganho|calibra(tion|cao)|k|fc|cf|gf"
)
_NOT_THE_FACTOR = re.compile(
    r"temp\w*|t?h?ermic[oa]|thermal|dat[ae]|certifica\w+|correla\w+|determina\w+|r|zero|offset"
)
_BRACKETS = re.compile(r"[(\[](.*)[)\]]")
_ANGLES = {
    "deg": r"[°˚o]|deg(rees?)?|graus?",
    "rad": r"rad(ians?|ianos?)?",
    "mrad": r"mrad|mill?ir?rad\w*",
    "urad": r"[uμ]rad|micror?rad\w*",
    "arcsec": r"arc-?se[cg]\w*|se[cg](ond|undo)?s?(of|de)?arco?|\"|''|′′",
    "mm/m": r"mm/m",
    "sin": r"(sine?|seno?)θ?",
}
_RAW = r"[mμu]?v(?:/v)?|volts?|ma|hz|bits?|counts?|dig\w*|div\w*|unit|unidade|leitura|reading|lsb"


@dataclass(frozen=True, slots=True)
class FactorUnit:
    """The unit of a calibration, such as °/mV."""

    angle: str
    """As the site file spells it."""
    raw: str = ""
    """Of the readings, if it is given."""
    inverse: bool = False
    """Whether it is a sensitivity, such as mV/°, of which the factor is the reciprocal."""

    @property
    def described(self) -> str:
        """For a message."""
        if self.inverse:
            return f"{self.raw} per {self.angle}, of which the reciprocal is taken"
        return f"{self.angle} per {self.raw or 'raw unit'}"


def split_unit(heading: str) -> tuple[str, str]:
    """A heading without its unit, and the unit, as in `Distance (m)` or `distance_m`."""
    heading = " ".join(unicodedata.normalize("NFKC", heading[:200].replace("˚", "°")).split())
    for gap in re.finditer(r"[\s_,]+|(?<=\w)(?=[(\[])", heading):
        title, rest = heading[: gap.start()], heading[gap.end() :]
        if (length_unit(rest) or factor_unit(rest)) and not re.search(r"[/(\[]| p[eo]r$", title):
            return title, match[1] if (match := _BRACKETS.fullmatch(rest)) else rest
    if match := _BRACKETS.search(heading):
        title = heading[: match.start()] + heading[match.end() :]
        # In "lb/(mm/m)" the brackets hold only a part of the unit.
        is_part = re.search(r"/\s*[(\[]|[)\]]\s*/", heading)
        return title, heading if is_part else match[1].strip()
    return heading, ""


def role_of(heading: str) -> Role | None:
    """What the column under a heading gives, if that is known."""
    title, unit = split_unit(heading)
    words = set(plain_words(title)) - set(_FILLER.split())
    if heads_remarks(heading):
        return Role.NOTE
    if "".join(plain_words(title)) in ("sn", "ns", "nos"):
        return Role.SERIAL
    for role, (needed, allowed) in _WORDS.items():
        if words & set(needed.split()) and words <= set(f"{needed} {allowed}".split()):
            return role
    if any(map(_NOT_THE_FACTOR.fullmatch, plain_words(title))):
        return None
    per_reading = (found := factor_unit(unit)) and found.raw
    return Role.FACTOR if per_reading or any(map(_FACTOR.fullmatch, words)) else None


def length_unit(text: str) -> str | None:
    """The key of METRES_IN that a unit stands for."""
    text = text.strip("()[] ").lower()
    text = re.sub(r"^met(er|re|ro)s?$", "m", text).replace("feet", "ft")
    return text if text in METRES_IN else None


def raw_unit(text: str) -> str:
    """A reading's unit, spelt as in ELECTRICAL_UNITS if it is one of those."""
    plain = re.sub(r"volts?", "v", without_accents(text).strip("()[] ").lower()).replace("μ", "u")
    return next((each for each in ELECTRICAL_UNITS if each.lower() == plain), text)


def factor_unit(text: str) -> FactorUnit | None:
    """The unit of a factor, or None if the text is not wholly one."""
    text = re.sub(r"[\s_]+p[eo]r[\s_]+", "/", without_accents(text.replace("˚", "°")).lower())
    text = re.sub(r"[\s_()\[\].]", "", text)
    for angle, spelling in _ANGLES.items():
        if match := re.fullmatch(rf"(?:{spelling})(?:/(?P<raw>{_RAW}))?", text):
            return FactorUnit(angle, raw_unit(match["raw"] or ""))
        if match := re.fullmatch(rf"(?P<raw>{_RAW})/(?:{spelling})", text):
            return FactorUnit(angle, raw_unit(match["raw"]), inverse=True)
    return None
