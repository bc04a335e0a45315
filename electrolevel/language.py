"""Wording, numbers and times in the reader's language, from the gettext catalogues in `locale/`."""

import gettext
import math
from dataclasses import dataclass
from datetime import tzinfo
from functools import cache
from pathlib import Path
from string import Formatter
from typing import Any, Literal

from electrolevel.reasons import Code, Reason
from electrolevel.scans import Quality
from electrolevel.times import from_us

Language = Literal["en", "pt-BR"]
CATALOGUES = Path(__file__).with_name("locale")


@cache
def _catalogue(language: Language) -> gettext.NullTranslations:
    name = language.replace("-", "_")
    return gettext.translation("electrolevel", CATALOGUES, [name], fallback=language == "en")


@dataclass(frozen=True)
class Words(Formatter):
    """One language. Calling it translates a text and fills in its `{names}`."""

    language: Language

    def __call__(self, english: str, /, **values: object) -> str:
        return self.format(_catalogue(self.language).gettext(english), **values)

    def plural(self, singular: str, plural: str, n: int) -> str:
        """The form that goes with a number, which fills in `{n}`."""
        return self.format(_catalogue(self.language).ngettext(singular, plural, n), n=n)

    def in_context(self, context: str, english: str) -> str:
        """A text whose translation depends on what it is said of."""
        return _catalogue(self.language).pgettext(context, english)

    def format_field(self, value: Any, format_spec: str) -> str:
        text = format(value, format_spec)
        return text.replace(".", self.decimal_mark) if isinstance(value, float) else text

    @property
    def decimal_mark(self) -> str:
        """A point or a comma."""
        return self.in_context("decimal mark", ".")

    @property
    def date_pattern(self) -> str:
        """A date, for `strftime`."""
        return self.in_context("strftime pattern", "%Y-%m-%d")

    def quality(self, quality: Quality) -> str:
        """The quality of a reading or a result."""
        return {
            Quality.GOOD: self.in_context("quality", "good"),
            Quality.SUSPECT: self.in_context("quality", "suspect"),
            Quality.BAD: self.in_context("quality", "bad"),
            Quality.MISSING: self.in_context("quality", "missing"),
        }[quality]

    def reason(self, reason: Reason) -> str:
        """A reason in words."""

        def fill(english: str, **values: object) -> str:
            is_text = english == Code.TEXT.value
            return self.flag(str(values["text"])) if is_text else self(english, **values)

        return reason.text(fill)

    def flag(self, text: str) -> str:
        """A reading's stored reason, which may end in a number. Unknown text stays as it is."""
        translate, (start, _, last) = _catalogue(self.language).gettext, text.rpartition(" ")
        whole = translate(text) if text else text
        return f"{translate(start)} {last}" if whole == text and start else whole

    def number(self, value: float | None, decimals: int | None = None) -> str:
        """To some decimals, or else to four significant digits; a dash for none."""
        if value is None or math.isnan(value):
            return "–"
        if decimals is None:
            return self.format_field(float(f"{value:.4g}"), "z.10g")
        return self.format_field(float(value), f"z.{decimals}f")

    def measure(self, value: float | None, sd: float | None, decimals: int) -> str:
        """A value with its standard deviation, if it has one."""
        shown = self.number(value, decimals), self.number(sd, decimals)
        return shown[0] if "–" in shown else " ± ".join(shown)

    def ratio(self, value: float | None, sd: float | None, narrow_bend_x_m: float | None) -> str:
        """A cracking ratio with its deviation. With a narrow bend it is marked as a lower bound."""
        at_least = narrow_bend_x_m is not None and not math.isnan(narrow_bend_x_m)
        return "≥ " * at_least + self.measure(value, sd, 2)

    def time(self, time_us: int, zone: tzinfo) -> str:
        """To the minute, in the site's zone."""
        return from_us(time_us, zone).strftime(f"{self.date_pattern} %H:%M")
