"""Decodes the binary records of Campbell's card files into the cells of their TOA5 conversion."""

import re
from collections.abc import Callable, Iterable, Sequence
from datetime import date, timedelta
from functools import cache, lru_cache
from typing import Any

import numpy as np

from electrolevel.importing.formats.table import TypedNumber, quoted
from electrolevel.importing.parsing.column_mapping import literal

SECOND_NS = 10**9

_EPOCH = date(1990, 1, 1)
_LONGEST_RECORD_BYTES = 2**20
_Decoder = Callable[[list[Any]], Iterable[str]]


def time_text(time_ns: int) -> str:
    """Nanoseconds since 1990 on the logger's clock, as a date and time."""
    seconds, fraction = divmod(time_ns, SECOND_NS)
    days, seconds = divmod(seconds, 86_400)
    text = f"{_day_text(days)} {seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    return f"{text}.{fraction:09}".rstrip("0") if fraction else text


@lru_cache(maxsize=64)
def _day_text(days: int) -> str:
    return (_EPOCH + timedelta(days)).isoformat() if days < 10**6 else "no date"


def _formatted(pattern: str) -> _Decoder:
    return lambda values: map(TypedNumber, map(pattern.__mod__, values))


def _each(decode: Callable[[Any], str]) -> _Decoder:
    return lambda values: map(decode, values)


@cache
def _fp2(word: int) -> str:
    """A sign bit, two bits of decimal places, and 13 bits of digits."""
    digits, places = word & 0x1FFF, word >> 13 & 3
    if digits > 7999:
        return TypedNumber({0x1FFF: "INF", 0x9FFF: "-INF"}.get(word, "NAN"))
    return TypedNumber(f"{(-digits if word & 0x8000 else digits) / 10**places:g}")


def _text(value: bytes) -> str:
    return literal(value.partition(b"\0")[0].decode(errors="replace"))


# Campbell's converters write 7 and 15 digits. With the same, a card file and its conversion give
# the same readings, and not conflicting ones.
_SINGLE, _DOUBLE, _WHOLE = _formatted("%.7G"), _formatted("%.15G"), _formatted("%d")
_BOOLEAN = _each(lambda value: TypedNumber("-1" if value else "0"))
_TIME = _each(lambda pair: time_text(pair[0] * SECOND_NS + pair[1]))
_TYPES: dict[str, tuple[str, _Decoder]] = {
    "IEEE4": ("<f4", _SINGLE),
    "IEEE4L": ("<f4", _SINGLE),
    "IEEE4B": (">f4", _SINGLE),
    "IEEE8": ("<f8", _DOUBLE),
    "IEEE8L": ("<f8", _DOUBLE),
    "IEEE8B": (">f8", _DOUBLE),
    "FP2": (">u2", _each(_fp2)),
    "ULONG": ("<u4", _WHOLE),
    "LONG": ("<i4", _WHOLE),
    "UINT2": (">u2", _WHOLE),
    "UINT4": (">u4", _WHOLE),
    "INT2": (">i2", _WHOLE),
    "INT4": (">i4", _WHOLE),
    "BOOL": ("u1", _BOOLEAN),
    "BOOL2": (">u2", _BOOLEAN),
    "BOOL4": (">u4", _BOOLEAN),
    "BOOL8": ("u1", _each(lambda flags: f"{flags:08b}"[::-1])),
    "SECNANO": ("<2u4", _TIME),
    "NSEC": (">2u4", _TIME),
}


class RecordLayout:
    """The fields of a record. Raises ValueError, with the reason, for types that are not known."""

    def __init__(self, types: Sequence[str]) -> None:
        known = [_type(name) for name in types]
        self._decoders = [decoder for _, decoder in known]
        if sum(np.dtype(code).itemsize for code, _ in known) > _LONGEST_RECORD_BYTES:
            raise ValueError(f"its records are over {_LONGEST_RECORD_BYTES} bytes long")
        self._dtype = np.dtype([(f"f{at}", code) for at, (code, _) in enumerate(known)])
        self.size = self._dtype.itemsize

    def cells(self, data: bytes) -> list[tuple[str, ...]]:
        """The cells of each of some whole records."""
        records = np.frombuffer(data, self._dtype)
        columns = [decode(records[f"f{at}"].tolist()) for at, decode in enumerate(self._decoders)]
        return list(zip(*columns, strict=True))


def _type(name: str) -> tuple[str, _Decoder]:
    key = name.strip().upper()
    if text := re.fullmatch(r"ASCII\(([1-9][0-9]{0,4})\)", key):
        return f"S{text[1]}", _each(_text)
    if key not in _TYPES:
        raise ValueError(f"it has a field of the unknown type {quoted(name)}")
    return _TYPES[key]
