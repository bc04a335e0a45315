"""Who amends which site, and the reading of what they type. Commands and forms share it."""

import math
import re
from dataclasses import dataclass

from electrolevel import times
from electrolevel.amending import wording
from electrolevel.config import Site
from electrolevel.errors import InputError, did_you_mean
from electrolevel.language import Words
from electrolevel.spans import Span
from electrolevel.storage import Store
from electrolevel.storage.alarm_store import LONGEST_NAME, LONGEST_NOTE
from electrolevel.storage.amendments import Amendment, Kind
from electrolevel.text import plain_text

_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
_MAY_BE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_LONGEST_SHOWN = 40
# A watch or a phone may be this far ahead of the computer's clock.
_CLOCK_SLACK_US = 600 * times.SECOND_US


@dataclass(frozen=True)
class Editor:
    """A person who amends a site. A refusal is an InputError in their language."""

    site: Site
    store: Store
    author: str
    say: Words

    def signed(self, kind: Kind, note: str, *, needs_note: bool = True) -> Amendment:
        """A new amendment by this person, with their reason."""
        author, note = plain_text(self.author), plain_text(note)
        if needs_note and not note:
            raise InputError(self.say("This needs a note that says why."))
        if len(note) > LONGEST_NOTE or len(author) > LONGEST_NAME:
            raise InputError(
                self.say(
                    "A note may have {note} characters, and a name {name}.",
                    note=LONGEST_NOTE,
                    name=LONGEST_NAME,
                )
            )
        return Amendment(kind, author, note)

    def channel(self, name: str, time_us: int) -> str:
        """The channel that a name stands for: its own, or that of a sensor or gauge at a time."""
        site, stored = self.site, self.store.scans.channels()
        if name in site.sensors:
            sensor = site.sensors[name]
            moved = [c for c in sensor.changes if c.channel and times.to_us(c.at) <= time_us]
            channel = max(moved, key=lambda c: c.at).channel if moved else sensor.channel
        else:
            channel = site.gauges[name].channel if name in site.gauges else None
        channel = channel or name
        if channel != name and name in site.device_of and self._reads(name):
            raise InputError(
                self.say(
                    '"{name}" is a channel, but the instrument of that name reads "{channel}". '
                    "Write channel:{name} or channel:{channel}.",
                    name=name,
                    channel=channel,
                )
            )
        if channel not in site.device_of and channel not in stored:
            channel = channel.removeprefix("channel:")
        if channel not in site.device_of and channel not in stored:
            refusal = self.say('There is no channel, sensor or gauge "{name}".', name=shown(name))
            raise InputError(refusal + self.hint(name, [*site.sensors, *site.device_of]))
        return channel

    def hint(self, name: str, known: list[str]) -> str:
        """The nearest known name, which is offered only in English."""
        return did_you_mean(name[:_LONGEST_SHOWN], known) if self.say.language == "en" else ""

    def number(self, text: str, channel: str) -> float:
        """A typed reading, with a decimal point or comma."""
        say, text = self.say, text.strip().replace("\N{MINUS SIGN}", "-")
        value = float(text.replace(",", ".")) if _NUMBER.fullmatch(text) else math.nan
        if not math.isfinite(value):
            refusal = say('{channel}: "{text}" is not a number.', channel=channel, text=shown(text))
            raise InputError(refusal)
        languages = {say.language, self.site.site.language}
        may_be_thousands = languages == {"en"} and _MAY_BE_THOUSANDS.fullmatch(text)
        if may_be_thousands and not self._is_of_the_last_size(value, channel):
            raise InputError(
                say(
                    '{channel}: "{text}" could be {small} or {large}. Write one of those.',
                    channel=channel,
                    text=text,
                    small=text.replace(",", "."),
                    large=text.replace(",", ""),
                )
            )
        device = self.site.device_of.get(channel)
        if device and value in self.site.devices[device].markers(channel):
            refusal = say('{channel}: {text} means "no value".', channel=channel, text=text)
            raise InputError(refusal)
        return value

    def time(self, text: str, *, end_of_day: bool = False) -> int:
        """A typed date or time, which is in the site's zone unless it has an offset."""
        try:
            return times.to_us(times.parse_time(text, self.site.zone, end_of_day=end_of_day))
        except ValueError as error:
            if self.say.language == "en" and len(text) <= _LONGEST_SHOWN:
                raise InputError(str(error)) from None
        raise InputError(
            self.say(
                '"{text}" is not one clear time. Write it as 2025-03-01 10:00 or, where the clocks '
                "changed, as 2025-03-01 10:00-03:00.",
                text=shown(text),
            )
        )

    def past_time(self, text: str) -> int:
        """The same, for something that has happened. With no text it is now, to the second."""
        now_us = times.now_us()
        time_us = self.time(text) if text.strip() else now_us - now_us % times.SECOND_US
        if time_us > now_us + _CLOCK_SLACK_US:
            raise InputError(
                self.say(
                    "{time} is in the future: it is now {now} at the site.",
                    time=self.when(time_us),
                    now=self.when(now_us),
                )
            )
        return time_us

    def period(self, first: str, last: str) -> Span:
        """The span between two typed times, both inclusive."""
        if not first.strip() or not last.strip():
            raise InputError(self.say("A period needs its first and its last date or time."))
        span = self.time(first), self.time(last, end_of_day=True) + 1
        if span[0] >= span[1]:
            raise InputError(self.say("The period ends before it starts. Swap the two times."))
        return span

    def when(self, time_us: int) -> str:
        """A time for a message, with its seconds if it has any."""
        return wording.exact_time(self.say, time_us, self.site.zone)

    def value(self, value: float | None) -> str:
        """A reading for a message, with all its digits."""
        return wording.exact_value(self.say, value)

    def _is_of_the_last_size(self, value: float, channel: str) -> bool:
        """Whether a channel's last values are far nearer to a number than to 1,000 times it."""
        last = self.store.scans.read([channel], (times.LATEST, times.LATEST), earlier=5).values
        sizes = [abs(each) for each in last.ravel().tolist() if math.isfinite(each)]
        return bool(sizes) and max(sizes) < 30 * abs(value)

    def _reads(self, channel: str) -> bool:
        site = self.site
        of_gauges = {each.channel or name for name, each in site.gauges.items()}
        return channel in of_gauges or any(channel in site.channels_of(n) for n in site.sensors)


@dataclass(frozen=True)
class Done:
    """What was recorded, if anything, and the sentences that tell the person so."""

    amendment: Amendment | None
    sentences: list[str]


def shown(text: str) -> str:
    """Typed text as it is quoted in a refusal."""
    return plain_text(text[:_LONGEST_SHOWN]) + "…" * (len(text) > _LONGEST_SHOWN)
