"""The settings that every device and channel has, whatever its driver, and the `file` device."""

import re
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, field_validator, model_validator

from electrolevel.config.fields import FilePath, Interval, Mistakes, Name, OneOrMore, Settings, Zone

FP2_NO_VALUE = -7999.0
LONG_NO_VALUE = -2147483648.0
_NINES = [float("9" * digits + end) for digits in range(4, 10) for end in ("", ".9", ".99", ".999")]
USUAL_MARKERS = frozenset({FP2_NO_VALUE, -6999.0, LONG_NO_VALUE, -9999.0, -99999.0, -999999.0})
"""What loggers send for "no value"."""
MARKERS_IN_FILES = USUAL_MARKERS.union(
    _NINES,
    (-each for each in _NINES),
    (6999.0, 7999.0, -999.0, -999.9, -999.99, -999.999, -32768.0),
)
"""With those that people and other programs write. An import says which of them it met."""

ArrayField = Literal["date", "time", "year", "month", "day", "hhmm", "hour", "minute", "seconds"]
LoggerName = Annotated[str, Field(pattern=r"^[A-Za-z][\w .-]{1,39}$")]
_ARRAY_TIME = re.compile(
    r"(year )?day hhmm( seconds)?"
    r"|(date|year month day|day month year|month day year|year day)"
    r"( time| hhmm( seconds)?| hour( minute( seconds)?)?)?"
)


class Channel(Settings):
    """One number that a device gives."""

    column: str | None = None
    """Its heading in imported files; by default the channel's name."""
    no_value: OneOrMore[float] | None = None
    """Numbers that mean "no value"; by default the device's."""

    def usual_markers(self) -> frozenset[float]:
        """The no-value markers that hold when the site file gives none."""
        return USUAL_MARKERS


class Device(Settings):
    """Something that gives scans. Each driver's settings derive from this."""

    polled: ClassVar[bool] = True

    driver: str
    channels: dict[Name, Channel] = Field(min_length=1)
    no_value: OneOrMore[float] | None = None
    timezone: Zone | None = None
    """The zone of the times in its files; by default the site's."""
    poll: Interval | None = None
    """Its own poll interval; by default the schedule's."""
    samples: int = Field(1, ge=1, le=99)
    """How many times it is read for one scan, which holds each channel's median."""
    array_id: Annotated[int, Field(ge=0, le=9999)] | LoggerName | None = None
    """Which rows of a mixed-array file are its own."""
    array_time: tuple[ArrayField, ...] = ("year", "day", "hhmm")
    """What follows the id in the rows of a file with no header."""
    array_has_id: bool = True
    """False if those rows begin with their time."""

    @field_validator("array_time")
    @classmethod
    def _in_the_loggers_order(cls, given: tuple[str, ...]) -> tuple[str, ...]:
        if not _ARRAY_TIME.fullmatch(" ".join(given)):
            raise ValueError(
                "write [year, day, hhmm, seconds], less year or seconds if absent, or a date such "
                "as [year, month, day] or [date], and then hhmm, time, or hour, minute, seconds."
            )
        return given

    def markers(self, channel: str) -> frozenset[float]:
        """The numbers that mean "no value" on one channel."""
        settings = self.channels[channel]
        given = self.no_value if settings.no_value is None else settings.no_value
        if given is None:
            return settings.usual_markers() if self.polled else MARKERS_IN_FILES
        return frozenset(given)


class FileDevice(Device):
    """A device that is never polled, and is filled by `import` or by following its `path`."""

    polled: ClassVar[bool] = False

    path: FilePath | None = None
    """The file that the daemon follows, or a pattern such as `logs/*.dat`."""
    dates: Literal["dmy", "mdy", "ymd"] | None = None
    decimal: Literal["point", "comma"] | None = None
    hours: Literal["decimal", "hhmm", "hhmmss", "hh.mm", "fraction"] | None = None
    encoding: str | None = None
    time_column: str | None = None
    stale_after: Interval | None = None
    """The age at which its newest scan is stale; by default a day if it is followed."""

    @model_validator(mode="after")
    def _never_polled(self) -> Self:
        why = {"samples": "a file device is never polled. Remove it."}
        if self.path is None:
            why["poll"] = 'a file device is never polled. Remove it, or give a "path" to follow.'
            for key in ("dates", "decimal", "hours", "encoding", "time_column"):
                why[key] = 'is only for a followed file. Remove it, or give a "path" to follow.'
        elif not self.path.name:
            why["path"] = "names no file. Give one such as logs/tilt.dat."
        try:
            b"0000".decode(self.encoding or "utf-8", "replace")
        except (LookupError, ValueError):
            why["encoding"] = f'"{self.encoding}" is not a text encoding. Try cp1252 or cp850.'
        if keys := sorted(self.model_fields_set & set(why)):
            raise Mistakes(*(((key,), why[key]) for key in keys))
        return self
