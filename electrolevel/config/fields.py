"""The base of every settings model, and the kinds of value that the models share."""

import re
import unicodedata
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from pathlib import Path
from typing import Annotated, Any, TypeVar
from zoneinfo import ZoneInfo, available_timezones

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    PlainValidator,
    ValidationInfo,
    model_validator,
)

from electrolevel.errors import did_you_mean
from electrolevel.times import parse_duration, parse_time

Place = tuple[str | int, ...]
"""Keys and list positions that lead to a value."""


@dataclass(frozen=True)
class Context:
    """The site's time zone and the file's folder, against which times and paths are read."""

    zone: tzinfo = UTC
    folder: Path = Path()


class Mistakes(ValueError):
    """Validation errors, each with its place relative to the value that was being validated."""

    def __init__(self, *found: tuple[Place, str]) -> None:
        super().__init__("; ".join(message for _, message in found))
        self.found = found


class Settings(BaseModel):
    """A block of the site file. It is immutable, and refuses keys that it does not know."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        if given is None:
            return {}
        if not isinstance(given, dict):
            return given
        known = [field.alias or name for name, field in cls.model_fields.items()]
        unknown = [key for key in given if key not in known]
        if unknown:
            raise Mistakes(
                *(((key,), f'unknown key "{key}".{did_you_mean(key, known)}') for key in unknown)
            )
        # A key with nothing after it counts as left out.
        return {key: value for key, value in given.items() if value is not None}


def context_of(info: ValidationInfo) -> Context:
    """The context that the file's reader passed, or the default for a model built in code."""
    return info.context if isinstance(info.context, Context) else Context()


def parse_zone(given: object) -> tzinfo:
    """A zone from its IANA name, or from a fixed offset such as `-03:00` or `UTC-3`."""
    if isinstance(given, tzinfo):
        return given
    name = str(given).strip()
    if offset := re.fullmatch(r"(?:UTC|GMT)?([+-])([01]?\d)(?::?([0-5]\d))?", name):
        size = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return timezone(-size if offset[1] == "-" else size)
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        hint = did_you_mean(name, sorted(available_timezones()))
        if "Choose" in hint:
            hint = " Give a name such as America/Sao_Paulo, or an offset such as -03:00."
        raise ValueError(f'"{name}" is not a time zone.{hint}') from None


def _duration(given: object) -> timedelta:
    return given if isinstance(given, timedelta) else parse_duration(str(given))


def _above_zero(duration: timedelta) -> timedelta:
    if duration < timedelta(milliseconds=1):
        raise ValueError("must be at least 1ms.")
    return duration


def _time(given: object, info: ValidationInfo) -> datetime:
    return parse_time(str(given), context_of(info).zone)


def _end_time(given: object, info: ValidationInfo) -> datetime:
    return parse_time(str(given), context_of(info).zone, end_of_day=True)


def _whole_number(given: object) -> object:
    if isinstance(given, str) and re.fullmatch(r"0[xX][0-9a-fA-F]+", given):
        return int(given, 16)
    return given


def _name(given: str) -> str:
    name = unicodedata.normalize("NFC", given.strip())
    if not 1 <= len(name) <= 100 or any(unicodedata.category(c) in ("Cc", "Cs") for c in name):
        raise ValueError("a name needs 1 to 100 characters, on one line.")
    return name


def _rising(pair: tuple[float, float]) -> tuple[float, float]:
    if pair[0] >= pair[1]:
        raise ValueError("give the lower limit first, then the higher one.")
    return pair


def _path(path: Path, info: ValidationInfo) -> Path:
    return context_of(info).folder / path.expanduser()


def _listed(given: object) -> object:
    return given if isinstance(given, list | tuple) else [given]


_Item = TypeVar("_Item")

Duration = Annotated[timedelta, BeforeValidator(_duration)]
Interval = Annotated[Duration, AfterValidator(_above_zero)]
Time = Annotated[datetime, BeforeValidator(_time)]
EndTime = Annotated[datetime, BeforeValidator(_end_time)]
"""The inclusive end of a period: a date alone stands for the whole of that day."""
Zone = Annotated[tzinfo, PlainValidator(parse_zone), PlainSerializer(str)]
WholeNumber = Annotated[int, BeforeValidator(_whole_number)]
"""Decimal, or hexadecimal with `0x`."""
Positive = Annotated[float, Field(gt=0)]
NotNegative = Annotated[float, Field(ge=0)]
Limits = Annotated[tuple[float, float], AfterValidator(_rising)]
Name = Annotated[str, AfterValidator(_name)]
FilePath = Annotated[Path, AfterValidator(_path)]
"""Relative to the site file."""
OneOrMore = Annotated[tuple[_Item, ...], BeforeValidator(_listed)]
