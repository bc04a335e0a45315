"""Reads time zones as files write them, in a heading or in a cell."""

import re
from datetime import UTC, timedelta, timezone, tzinfo
from functools import lru_cache

from electrolevel.config.fields import parse_zone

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

_OFFSET = re.compile(
    r"(?:utc|gmt)?([-+]?)(0?\d|1[0-4])(?::?(00|30|45)(?::00)?|[.,](0+|50*|75))?h?", re.ASCII
)


def zone_in_heading(heading: str) -> tzinfo | None:
    """The zone that a heading such as `Time (GMT-3)` gives."""
    if match := IN_HEADING.search(heading):
        return parse_zone("".join(match[1].replace("−", "-").split())) if match[1] else UTC
    # "EST/EDT" is a zone that follows summer time, and not one offset.
    names = ABBREVIATION.findall(heading)
    return read_zone(names[0]) if len(names) == 1 else None


@lru_cache(maxsize=256)
def read_zone(cell: str) -> tzinfo | None:
    """The zone in a cell such as `-03:00`, `-3`, `UTC`, `EDT` or `America/Sao_Paulo`."""
    text = "".join(cell[:60].replace("−", "-").split()).strip("'()")
    if text.upper() in ("UTC", "GMT", "UT", "Z"):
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
