"""Tells which part of a time each heading names, in English, Portuguese or Spanish."""

import re
from collections.abc import Sequence
from enum import StrEnum
from functools import lru_cache
from typing import NamedTuple

from electrolevel.importing.parsing.zones import ABBREVIATION, IN_HEADING, qualifiers
from electrolevel.text import without_accents


class Part(StrEnum):
    """What a column gives of a time. The value is what messages call it."""

    DATE = "date"
    YEAR = "year"
    MONTH = "month"
    DAY = "day"
    DAY_OF_YEAR = "day of the year"
    CLOCK = "time of day"
    MINUTE = "minute"
    SECOND = "second"
    MILLISECOND = "millisecond"
    HALF = "AM or PM"
    ZONE = "zone"


class TimeHeading(NamedTuple):
    """The part that a heading names."""

    part: Part
    sure: bool = True
    """False if it may name something else, as "Min" and "HR" may."""


CALENDAR = (Part.YEAR, Part.MONTH, Part.DAY, Part.DAY_OF_YEAR)

# Each pattern is matched with a heading's words joined together, less its qualifiers.
_SURE = {
    Part.DATE: r"(timestamp|tmstamp|datetime|date|data|fecha|ts|yyyymmdd|aaaammdd|yearmoda)"
    r"(time|hora|horario|hour|stamp|hh(mm(ss)?)?)*|(time|hora)(stamp|date|data)|diahora|daytime"
    r"|mesano|anomes|monthyear|yearmonth|diames|daymonth|monthday",
    Part.CLOCK: r"time|hora|horario|hour|timeday|hourday|horadia|clock(time)?|hhmm(ss)?|hrmn|hrmin"
    r"|hourmin(ute)?|horamin(uto)?|(decimal|dec)(hour|time)|(hora|hour)decimal"
    r"|(day)?fraction(day)?|fracaodia",
    Part.YEAR: r"year|ano",
    Part.MONTH: r"month|mes",
    Part.DAY: r"day|dia",
    Part.DAY_OF_YEAR: r"doy|[jy]day|jd|julian(day|date)?|(day|dia)(year|ano|juliano?)|yearday",
    Part.MINUTE: r"minutes?|minutos?",
    Part.SECOND: r"seconds?|segundos?",
    Part.MILLISECOND: r"mill?iss?e(cond|gundo)s?|millis|msec",
    Part.HALF: r"ampm|meridie[mn]|meridian",
    Part.ZONE: r"tz(cd|offset)?|timezone(cd|code|offset)?|fuso(horario)?"
    r"|zonahoraria|huso(horario)?",
}
_UNSURE = {
    Part.YEAR: r"yr|yy|yyyy|aa|aaaa|y",
    Part.MONTH: r"mo|mon|mth|mm|m",
    Part.DAY: r"dd|dy|da|d",
    Part.CLOCK: r"hh|hrs?|hours|horas|h",
    Part.MINUTE: r"mins?|mn|mi",
    Part.SECOND: r"ss|secs?|seg|s",
    Part.MILLISECOND: r"ms",
    Part.ZONE: r"zone|zona|offset",
}
_QUALIFIER = re.compile(
    r"z|zulu|local|lst|ldt|standard|std|solar|brasilia|and|e|y|of|the|d[aeo]|del|la|rtm|obs|observa\w+"
    r"|medi(cao|da|cion)|leitura|lectura|coleta|amostra(gem)?|registro|reading|read|measure\w*"
    r"|sampl(e|ed|ing)|record(ed)?|log(ged|ger)?|lev|dt|start|end|begin|inicio|inicial|fim|final"
)
_MEASURE = re.compile(r"[(\[]\s*(m?s|se[cg]\w*|min\w*|d|days?|dias?|[cm]?m|ft|%|°.?)\s*[)\]]")
_CLOCK_WORD = re.compile(r"hora|horario|hour|time|hr|hh|hhmm")
_DURATION = re.compile(
    r"run\w*|sun\w*|elapsed|total|max\w*|min\w*|duration|travel|response|lag|p[eo]r|rain\w*|chuva"
    r"|precip\w*|pump\w*|up|down|on|peak|pico|zone|step"
)
_FORMAT = re.compile(
    r"(t?(yy|aa|mm|dd|hh|ss|nn|ff))+[ymdfs]?|[ymdhst]|mi|min|mon|am|pm|hrs?|iso|format\w*|excel"
    r"|serial|unix|epoch|days|dias"
)
_STATISTIC = re.compile(r"\s*(max|mean|avg|med)", re.IGNORECASE)


def time_headings(headings: Sequence[str]) -> dict[int, TimeHeading]:
    """The columns that are headed as parts of a time. Short forms count only beside other parts."""
    named = {
        at: found
        for at, heading in enumerate(headings)
        if heading[:1] not in "0123456789+-." and (found := _named(heading[:100]))
    }
    for at, found in named.items():
        after_hour = named.get(at - 1) == (Part.CLOCK, False)
        if after_hour and headings[at].strip().lower() in ("mm", "m"):
            named[at] = found._replace(part=Part.MINUTE)
    parts = {each.part for each in named.values()}
    has_days = bool(parts & {Part.DAY, Part.DATE})
    whole_date = (has_days and parts >= {Part.YEAR, Part.MONTH}) or Part.DAY_OF_YEAR in parts
    kept: dict[int, TimeHeading] = {}
    for at, heading in enumerate(headings if named else ()):
        before = kept[at - 1].part if at - 1 in kept else None
        if at not in named:
            continue
        part, sure = named[at]
        if sure or part is Part.ZONE:
            fits = True
        elif part in CALENDAR:
            first = all(each.part is not part for each in kept.values())
            fits = whole_date and first and (at - 1 in named or at + 1 in named)
        elif part is Part.CLOCK:
            # "H" is more often a head of water.
            spelt_alike = len(heading.strip()) > 1 or len(headings[at - 1].strip()) == 1
            with_minute = at + 1 in named and named[at + 1].part is Part.MINUTE
            fits = before in (Part.DATE, *CALENDAR) and (spelt_alike or with_minute)
        elif part is Part.MINUTE:
            fits = before is Part.CLOCK and not any(map(_STATISTIC.match, headings[at + 1 :][:1]))
        elif part is Part.SECOND:
            fits = before is Part.MINUTE or (before is Part.CLOCK and len(heading.strip()) > 1)
        else:
            fits = before in (Part.CLOCK, Part.SECOND, Part.DATE) and "mS" not in heading
        if fits:
            kept[at] = named[at]
    return kept


def has_a_measure(heading: str) -> bool:
    """Whether a heading has a unit that no time of day has, as `Time (s)` does."""
    return bool(_MEASURE.search(heading[:100].lower()))


def mentions_a_clock(heading: str) -> bool:
    """Whether a heading may name the time of day, as "Survey time" may, and "Run time" not."""
    words = _words(re.sub(r"[(\[].*", "", without_accents(heading[:100]))) or [""]
    at_an_end = _CLOCK_WORD.fullmatch(words[0]) or _CLOCK_WORD.fullmatch(words[-1])
    read_at = len(words) > 1 and words[-1] in ("at", "as")
    # "HR" is also the relative humidity.
    other = (
        has_a_measure(heading) or any(map(_DURATION.fullmatch, words)) or heading.strip() == "HR"
    )
    return bool(at_an_end or read_at) and len(words) <= 4 and not other


def unknown_qualifier(heading: str) -> str:
    """What a time's heading says in brackets, or of a "horário", that is no format or unit."""
    for text in qualifiers(heading):
        words = re.findall(r"[a-z]+", without_accents(text).lower())
        if not all(_QUALIFIER.fullmatch(w) or _FORMAT.fullmatch(w) or _named(w) for w in words):
            return text
    return ""


def _words(title: str) -> list[str]:
    return re.findall("[a-z]+", re.sub("(?<=[a-z]{2})(?=[A-Z])", " ", title).lower())


@lru_cache(maxsize=4096)
def _named(heading: str) -> TimeHeading | None:
    title = ABBREVIATION.sub(" ", IN_HEADING.sub(" ", without_accents(heading)))
    title = re.sub(r"[(\[].*", "", title, flags=re.DOTALL)
    words = _words(title)
    joined = "".join(word for word in words if not _QUALIFIER.fullmatch(word))
    if "".join(words) in ("dayofmonth", "diadomes"):
        return TimeHeading(Part.DAY)
    if joined == "offset" and IN_HEADING.search(heading):
        return TimeHeading(Part.ZONE)
    if not words and IN_HEADING.fullmatch(heading.strip()):
        return TimeHeading(Part.ZONE, sure=False)
    numbered = any(map(str.isdigit, title))
    for part, pattern in _SURE.items():
        if re.fullmatch(pattern, joined):
            return (
                TimeHeading(part) if not numbered or part is Part.DATE or joined == "time" else None
            )
    if numbered or has_a_measure(heading) or len(words) != 1:
        return None
    unsure = (part for part, pattern in _UNSURE.items() if re.fullmatch(pattern, words[0]))
    return next((TimeHeading(part, sure=False) for part in unsure), None)
