"""Settings of the `serial` driver, for devices that answer each request with a line of text."""

import re
from collections.abc import Iterator
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from electrolevel.config.device import Channel
from electrolevel.config.fields import Mistakes, Name, Place
from electrolevel.config.ports import WiredDevice
from electrolevel.errors import did_you_mean

_ESCAPE = re.compile(r"\\(?:x([0-9a-fA-F]{2})|([rnt\\]))")
_ESCAPED = {"r": "\r", "n": "\n", "t": "\t", "\\": "\\"}


def wire_text(text: str) -> str:
    """Text with its escapes read, or ValueError if it cannot be sent."""
    # YAML reads `\r` in double quotes only, and the difference is easy to miss.
    text = _ESCAPE.sub(lambda m: chr(int(m[1], 16)) if m[1] else _ESCAPED[m[2]], text)
    if not 1 <= len(text) <= 256 or max(text) > "\xff":
        raise ValueError(r"needs 1 to 256 characters of one byte each. Write others as \xNN.")
    return text


def _regular_expression(text: str) -> str:
    try:
        re.compile(text, re.ASCII)
    except (re.error, ValueError, OverflowError, RecursionError) as error:
        raise ValueError(f"is not a regular expression: {error}. Correct it.") from None
    return text


def _base(base: int) -> int:
    if base not in (10, 16):
        raise ValueError("must be 10 or 16.")
    return base


_WireText = Annotated[str, AfterValidator(wire_text)]
_Pattern = Annotated[str, AfterValidator(_regular_expression)]
_Base = Annotated[int, AfterValidator(_base)]


class TextChannel(Channel):
    """One number in a reply. Its `request`, `reply` and `base` are by default the device's."""

    group: Name | None = None
    """The name or number of its group in the pattern; by default the channel's name."""
    request: _WireText | None = None
    reply: _Pattern | None = None
    base: _Base | None = None


class TextDevice(WiredDevice):
    """A device that answers each of its requests with one line."""

    channels: dict[Name, TextChannel] = Field(min_length=1)  # type: ignore[assignment]
    request: _WireText = ""
    """Sent as it is, so it includes its line end."""
    reply: _Pattern = ""
    terminator: _WireText | None = None
    """What ends a reply; by default CR, LF or both."""
    checksum: Literal["nmea", "sum8"] | None = None
    """Verified and taken off before the pattern is matched."""
    base: _Base = 10

    @property
    def pattern(self) -> re.Pattern[str]:
        """What a whole reply matches, without its terminator and the blanks around it."""
        return re.compile(self.reply, re.ASCII)

    def by_request(self) -> list[Self]:
        """For each request, a copy of the device that has only that one, and its channels."""
        channels: dict[str, dict[str, TextChannel]] = {}
        for name, channel in self.channels.items():
            channels.setdefault(channel.request or self.request, {})[name] = channel
        parts = []
        for request, asked in channels.items():
            reply = next((each.reply for each in asked.values() if each.reply), self.reply)
            parts.append(
                self.model_copy(update={"request": request, "reply": reply, "channels": asked})
            )
        return parts

    def group_of(self, channel: str) -> int:
        """The number of a channel's group in the pattern, or 0 if it has none."""
        settings, pattern = self.channels[channel], self.pattern
        group = settings.group
        if group and re.fullmatch(r"[0-9]+", group):
            return int(group) if int(group) <= pattern.groups else 0
        if settings.request and not group and pattern.groups == len(self.channels) == 1:
            return 1
        return pattern.groupindex.get(group or channel, 0)

    def line_settings(self) -> dict[str, object]:
        return super().line_settings() | {"terminator": ascii(self.terminator or "CR or LF")}

    def clash_with(self, other: WiredDevice) -> tuple[str, str] | None:
        theirs = other.by_request() if isinstance(other, TextDevice) else []
        if {each.request for each in theirs} & {each.request for each in self.by_request()}:
            return "request", "Put each one's address in its request, or merge the two."
        return None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        found = list(self.text_mistakes())
        for part in self.by_request():
            found += part._mistakes_of_one_request()
        if found:
            raise Mistakes(*found)
        return self

    def _mistakes_of_one_request(self) -> Iterator[tuple[Place, str]]:
        if lacking := [key for key in ("request", "reply") if not getattr(self, key)]:
            for key in lacking:
                yield (key,), f'"{key}" is missing. Add it, to the device or to each channel.'
            return
        own = [("channels", name, "reply") for name, each in self.channels.items() if each.reply]
        if re.search(r"(\\[rn]|[\r\n])\$?\Z", self.reply) and not self.terminator:
            place: Place = own[0] if own else ("reply",)
            yield place, "is matched without the line end. Remove that from it."
        for name, channel in self.channels.items():
            if channel.reply not in (None, self.reply):
                message = "differs from that of another channel with this request. Make them equal."
                yield ("channels", name, "reply"), message
            elif not self.group_of(name):
                group = channel.group or name
                hint = did_you_mean(group, self.pattern.groupindex) or (
                    f' Give "group" the number of a (...) in it; it has {self.pattern.groups}.'
                )
                yield ("channels", name, "group"), f'"reply" has no group "{group}".{hint}'
