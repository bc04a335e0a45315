"""Reads time zones as files write them, in a heading or in a cell."""

import re
from datetime import UTC, timedelta, timezone, tzinfo
from functools import cache, lru_cache
from zoneinfo import available_timezones

from electrolevel.config.fields import parse_zone
from electrolevel.text import without_accents

ABBREVIATIONS = {
    **{"BRT": -3, "BRST": -2, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3},
    **{"EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7},
    **{"AKST": -9, "AKDT": -8, "HST": -10, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13},
}
"""Hours ahead of UTC. CST and its neighbours are those of North America."""
ABBREVIATION = re.compile(rf"(?<![A-Za-z])(?:{'|'.join(ABBREVIATIONS)})(?![A-Za-z])")
IN_HEADING = re.compile(
    r"(?<![a-z])(?:utc|gmt)(?![a-z])\s*([-+−]\s*[01]?\d(?::?[0-5]\d)?)?", re.IGNORECASE | re.ASCII
)

_QUALIFIER = re.compile(
    r"[(\[]([^()\[\]]+)[)\]]|(?i:hor[aá]rio|hora) d[eo] ((?-i:[A-Z][a-zà-ú]+ ?)+)"
    r"|(?<=[a-z][ _])([A-Z]{1,3}T|Z|Zulu)\b"
)
_AROUND_A_PLACE = {
    "horario",
    "hora",
    "oficial",
    "local",
    "de",
    "do",
    "time",
    "fuso",
    "data",
    "date",
}
# Listing the zones takes a while, which the usual headings are spared.
_NO_PLACES = {"timestamp", "datetime"}
_OFFSET = re.compile(
    r"(?:utc|gmt)?([-+]?)(0?\d|1[0-4])(?::?(00|30|45)(?::00)?|[.,](0+|50*|75))?h?", re.ASCII
)


def zone_in_heading(heading: str) -> tzinfo | None:
    """The zone that a heading such as `Time (GMT-3)` gives."""
    if match := IN_HEADING.search(heading):
        return parse_zone("".join(match[1].replace("−", "-").split())) if match[1] else UTC
    # "EST/EDT" is a zone that follows summer time, and not one offset.
    names = ABBREVIATION.findall(heading)
    if names:
        return read_zone(names[0]) if len(names) == 1 else None
    return next(filter(None, map(_zone_named, [*qualifiers(heading), heading[:100]])), None)


def qualifiers(heading: str) -> list[str]:
    """The parts of a heading that may name a zone: "Z" of `Time (Z)`, "AMT" of `Hora AMT`."""
    return [next(filter(None, match)).strip() for match in _QUALIFIER.findall(heading[:300])]


def _zone_named(text: str) -> tzinfo | None:
    # Without a sign, a number is a count of hours or a footnote.
    if re.match(r"[-+−]|\w+/", text) and (zone := read_zone(text)):
        return zone
    words = re.findall(r"[a-z]+", without_accents(text).lower())
    place = "_".join(word for word in words if word not in _AROUND_A_PLACE)
    if place in ("z", "zulu", "ut", "brasilia"):
        return read_zone(place)
    name = _zones_of_cities().get(place) if len(place) > 3 and place not in _NO_PLACES else None
    return parse_zone(name) if name else None


@cache
def _zones_of_cities() -> dict[str, str]:
    # Australia's zones include "West" and "North".
    found = (
        re.fullmatch(r"(?:Africa|America|Asia|Europe)/(\w+)", z) for z in available_timezones()
    )
    cities = dict(sorted((match[1].lower(), match[0]) for match in found if match))
    return cities | {"lisboa": "Europe/Lisbon"}


@lru_cache(maxsize=256)
def read_zone(cell: str) -> tzinfo | None:
    """The zone in a cell such as `-03:00`, `-3`, `UTC`, `EDT` or `America/Sao_Paulo`."""
    text = "".join(cell[:60].replace("−", "-").split()).strip("'()")
    if text.upper() in ("UTC", "GMT", "UT", "Z", "ZULU"):
        return UTC
    if text.upper() in ABBREVIATIONS:
        return timezone(timedelta(hours=ABBREVIATIONS[text.upper()]))
    if re.fullmatch(r"(hor[aá]riode)?bras[ií]lia", text.lower()):
        return parse_zone("America/Sao_Paulo")
    # -300 may be three hours, or five in minutes.
    if (match := _OFFSET.fullmatch(text.lower())) and not re.fullmatch(r"[-+]?\d{3}", text):
        sign, hours, minutes, decimals = match.groups("0")
        offset = timedelta(hours=float(f"{hours}.{decimals}"), minutes=int(minutes))
        return timezone(-offset if sign == "-" else offset)
    try:
        return parse_zone(text) if re.fullmatch(r"[A-Z][a-z]+(/[A-Za-z_-]+){1,2}", text) else None
    except ValueError:
        return None


def is_plainly_a_zone(cell: str) -> bool:
    """Whether a cell is a zone whatever its heading, as `-3` and `WEST` are not."""
    marked = re.search(r"[-+−]\d\d?:\d\d|UTC|GMT|/|^\s*(?!WE)[A-Z]{1,3}T\s*$", cell[:60])
    return bool(marked and read_zone(cell))
