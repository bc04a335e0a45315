"""Reads times of day that are written as numbers, and settles what a file's numbers count."""

import math
import re
from collections.abc import Mapping
from functools import lru_cache

from electrolevel.importing.formats.table import quoted
from electrolevel.importing.parsing.numeric_times import share_of
from electrolevel.importing.parsing.options import Doubt
from electrolevel.times import DAY_US, SECOND_US

HOUR_STYLES = {
    "decimal": "hours",
    "hhmm": "hhmm",
    "hhmmss": "hhmmss",
    "hh.mm": "hours and minutes",
    "fraction": "fractions of a day",
}
"""The values of `--hours`."""

MINUTE_US = 60 * SECOND_US
HOUR_US = 60 * MINUTE_US

_NUMBER = re.compile(r"(?=[.,]?\d)(\d{0,13})(?:[.,](\d{0,20}))?", re.ASCII)
_VALUES_FOR_EACH_MISFIT = 10
_FEWEST_FOR_A_PATTERN = 3


def digits_of(text: str) -> tuple[str, str] | None:
    """The digits before and after the mark, if the text is a number with no sign."""
    match = _NUMBER.fullmatch(text)
    return (match[1] or "0", match[2] or "") if match else None


@lru_cache(maxsize=4096)
def readings_of(text: str) -> dict[str, int]:
    """The time of day, in microseconds, in each key of HOUR_STYLES that a number fits."""
    digits = digits_of(text)
    if digits is None:
        return {}
    whole, decimals = digits
    number, found = int(whole), {}
    if len(whole) <= 2:
        found["decimal"] = share_of(HOUR_US, whole, decimals)
        if len(decimals.rstrip("0")) <= 2 and (minute := int(decimals.ljust(2, "0")[:2])) < 60:
            found["hh.mm"] = number * HOUR_US + minute * MINUTE_US
    if len(whole) == 1:
        found["fraction"] = share_of(DAY_US, whole, decimals)
    # A spreadsheet drops the zeros in front. If there are any, the width is the true one.
    padded = whole.startswith("0") and number > 0
    for style, width, scale in (("hhmm", 4, 100), ("hhmmss", 6, 1)):
        hour, minute, second = number * scale // 10**4, *divmod(number * scale % 10**4, 100)
        fits = len(whole) in (width, width - 1) if padded else len(whole) <= width
        if fits and not decimals.strip("0") and minute < 60 and second < 60:
            found[style] = hour * HOUR_US + minute * MINUTE_US + second * SECOND_US
    return {style: time_us for style, time_us in found.items() if time_us <= DAY_US}


def settle_hours(name: str, lines: Mapping[str, int], several_days: bool) -> str:
    """The style of a file's numbers, given the first line of each. Raises Doubt."""
    misfits = {
        style: [text for text in lines if style not in readings_of(text)] for style in HOUR_STYLES
    }
    # A few typing errors cost only their rows.
    allowed = len(lines) // _VALUES_FOR_EACH_MISFIT
    if min(map(len, misfits.values())) > allowed and len(lines) >= _FEWEST_FOR_A_PATTERN:
        allowed = max(1, allowed)
    styles = [style for style in HOUR_STYLES if len(misfits[style]) <= allowed]
    if not styles:
        text = min(misfits.values(), key=len)[0]
        raise Doubt(
            f"{name}:{lines[text]}: {quoted(text)} is not a time of day as the others of its "
            "column are written. Correct it, or say how they are written with --hours "
            f"{', '.join(HOUR_STYLES)}. If the column holds something else, rename it.",
            "hours",
            "hhmm",
        )
    texts = [text for text in lines if readings_of(text).keys() & styles]
    whole = not any(_decimals(text).strip("0") for text in texts)
    style = _of_whole(texts, styles) if whole else _of_decimals(texts, styles, several_days)
    if style:
        return style
    rivals = ("decimal", "hhmm") if whole else ("decimal", "hh.mm", "fraction")
    rivals_of = {
        text: {s: t for s, t in readings_of(text).items() if s in rivals} for text in texts
    }
    text = max(texts, key=lambda each: len(set(rivals_of[each].values())))
    choices = " or ".join(
        f"{clock_text(time_us)} (--hours {style})"
        for style, time_us in (rivals_of[text] or readings_of(text)).items()
    )
    raise Doubt(
        f"{name}:{lines[text]}: the time of day {quoted(text)} may be {choices}, and no other "
        "settles it. Give one of these options.",
        "hours",
        styles[0],
    )


def may_be_the_first_hour(lines: Mapping[str, int], style: str) -> bool:
    """Whether the numbers may be those of a day's first hour in another style, as 0, 10, 20 may."""
    if style == "fraction":
        return any(
            readings_of(text)[style] for text in lines if style in readings_of(text)
        ) and all(len(_decimals(text)) < 5 for text in lines)
    found = sorted({readings_of(text).get("hhmm", -1) // MINUTE_US for text in lines} - {0})
    if style != "decimal" or not found or found[0] not in (1, 2, 5, 10, 15, 20):
        return False
    return found == [found[0] * count for count in range(1, len(found) + 1)]


def kind_of_number(text: str) -> object:
    """Equal for numbers that tell `settle_hours` the same thing."""
    whole, decimals = digits_of(text) or ("0", "")
    number = int(whole)
    size = number if 100 < number < 125 else (number > 0) + (number > 24) + (number > 59)
    return *readings_of(text), size, whole[0] == "0", len(decimals), decimals[:2]


def clock_text(time_us: int) -> str:
    """A time of day, with no more parts than it needs."""
    seconds, part_us = divmod(time_us, SECOND_US)
    text = f"{seconds // 3600:02}:{seconds // 60 % 60:02}"
    if seconds % 60 or part_us:
        text += f":{seconds % 60:02}"
    return f"{text}.{part_us:06}" if part_us else text


def _decimals(text: str) -> str:
    return (digits_of(text) or ("", ""))[1]


def _of_whole(texts: list[str], styles: list[str]) -> str | None:
    numbers = {int(digits[0]) for text in texts if (digits := digits_of(text))}
    has_minutes = any(24 < number < 60 for number in numbers)
    if "decimal" in styles and not (has_minutes and "hhmm" in styles):
        return "decimal"
    if "hhmm" not in styles:
        return "hhmmss" if "hhmmss" in styles and max(numbers) >= 10**4 else None
    # Among 730 and 815, a person's 7 is seven o'clock, and a logger's is 00:07.
    short = {int(text) for text in texts if text.isdigit() and len(text) <= 2} - {0}
    return "hhmm" if has_minutes or all(100 + each in numbers for each in short) else None


def _of_decimals(texts: list[str], styles: list[str], several_days: bool) -> str | None:
    def grid(style: str) -> int:
        times = (readings_of(text).get(style, 0) for text in texts)
        return math.gcd(60, *(round(each / MINUTE_US) for each in times))

    widths = {len(_decimals(text)) for text in texts if _decimals(text).strip("0")}
    if "fraction" in styles and all("fraction" in readings_of(text) for text in texts):
        return "fraction" if max(widths) > 2 or (several_days and grid("decimal") >= 15) else None
    if "hh.mm" not in styles:
        return "decimal" if "decimal" in styles else None
    if widths == {2} and (grid("decimal") < 10 or any(re.match(r"0\d", text) for text in texts)):
        return "hh.mm"
    if len(texts) >= _FEWEST_FOR_A_PATTERN:
        if grid("hh.mm") >= 5 and grid("decimal") < min(10, grid("hh.mm") + 2):
            return "hh.mm"
        if widths == {1} and grid("decimal") == 30:
            return "decimal"
    return None
