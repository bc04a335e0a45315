"""Finds the channels that a file's headings stand for."""

import copy
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from electrolevel.config import Site
from electrolevel.errors import InputError, did_you_mean
from electrolevel.importing.formats.table import quoted
from electrolevel.importing.parsing.options import Doubt

_GUARDED = re.compile(r"'[=+\-@\t\r\n']")
_GAP = re.compile(r"[\s_]+")
_INVISIBLE = re.compile(r"[\s\u200b-\u200d\u2060]+")


def fold(name: str) -> str:
    """A name without its letter case and spaces."""
    return _INVISIBLE.sub("", unicodedata.normalize("NFKC", name).casefold())


def unguard(cell: str) -> str:
    """A text cell without the apostrophe that kept a spreadsheet from taking it for a formula."""
    return cell[1:] if _GUARDED.match(cell) else cell


def remarks_column(headings: Sequence[str]) -> int | None:
    """Where a wide export says which of a row's readings are not good."""
    exported = len(headings) > 2 and headings[0] == "time" and headings[-1].rstrip("_") == "remarks"
    return len(headings) - 1 if exported else None


def literal(text: str) -> str:
    """Escape text that has no protective apostrophe, so that `unguard` returns it unchanged."""
    return f"'{text}" if _GUARDED.match(text) else text


@dataclass(frozen=True, slots=True)
class ChannelHeading:
    """A channel, and the heading under which its readings are looked for."""

    device: str
    channel: str
    spelling: str


@dataclass(frozen=True, slots=True)
class ColumnSet:
    """The columns of a wide file that make one device's scans."""

    device: str
    channels: tuple[str, ...]
    columns: tuple[int, ...]


class _Index:
    def __init__(self, entries: Iterable[ChannelHeading]) -> None:
        self._folded: dict[str, list[ChannelHeading]] = defaultdict(list)
        for entry in entries:
            self._folded[fold(entry.spelling)].append(entry)

    def find(self, cell: str) -> list[ChannelHeading]:
        """The entries with exactly this heading or, failing that, ignoring case and spaces."""
        for text in (unguard(cell.strip()), cell.strip()):
            if near := self._folded.get(fold(text)):
                return [entry for entry in near if entry.spelling == text] or near
        return []


class ColumnMapping:
    """Maps headings to the channels that an import may fill: one device's, or the whole site's."""

    def __init__(self, site: Site, only: str | None = None) -> None:
        if only is not None and only not in site.devices:
            hint = did_you_mean(only, site.devices)
            raise InputError(f'--device: no device is named "{only}".{hint}')
        self._all = [
            ChannelHeading(name, channel, (settings.column or channel).strip())
            for name, device in site.devices.items()
            for channel, settings in device.channels.items()
            if only in (None, name)
        ]
        self._names = {name for device in site.devices.values() for name in device.channels}
        self._by_column = _Index(self._all)
        self._named = [replace(each, spelling=each.channel) for each in self._all]
        self._by_name = _Index(self._named)
        self._endings = {
            fold(entry.spelling[gap.end() :])
            for entry in self._all
            for gap in _GAP.finditer(entry.spelling)
        } - {""}

    @property
    def spellings(self) -> list[str]:
        """Every heading that is looked for."""
        return list(dict.fromkeys(entry.spelling for entry in self._all))

    def under(self, headings: Sequence[str]) -> "ColumnMapping":
        """The mapping to use for a header.

        Our own wide exports are headed by `time` and the channels' names, not their `column`
        settings.
        """
        names = {unguard(heading) for heading in headings[1 : remarks_column(headings)]}
        if list(headings[:1]) != ["time"] or not names <= self._names:
            return self
        if any(each.channel != each.spelling and each.spelling in names for each in self._all):
            return self
        exported = copy.copy(self)
        exported._all, exported._by_column = self._named, self._by_name
        return exported

    def wants(self, heading: str) -> bool:
        """Whether any channel reads a column with this heading."""
        return bool(self._by_column.find(heading))

    def wants_ending(self, heading: str) -> bool:
        """Whether a channel may read this column of some instrument's rows, as "EN01 Tilt" does."""
        return fold(heading) in self._endings

    def wants_of(self, instrument: str, heading: str) -> bool:
        """Whether any channel reads this column of an instrument's rows."""
        return any(map(self.wants, _joined((instrument, heading))))

    def column_sets(self, place: str, headings: Sequence[str]) -> tuple[ColumnSet, ...]:
        """What each device takes from a wide file. Raises InputError if that is in doubt."""
        found: dict[ChannelHeading, list[int]] = defaultdict(list)
        for at, heading in enumerate(headings):
            for entry in _unambiguous(place, heading, self._by_column.find(heading)):
                found[entry].append(at)
        by_device: dict[str, dict[str, int]] = defaultdict(dict)
        for entry in filter(found.__contains__, self._all):
            columns = found[entry]
            columns = [at for at in columns if headings[at].strip() == entry.spelling] or columns
            if len(columns) > 1:
                raise InputError(
                    f"{place}: columns {columns[0] + 1} and {columns[1] + 1} are both headed "
                    f"{quoted(entry.spelling)}. Rename the one that is not {entry.channel}."
                )
            by_device[entry.device][entry.channel] = columns[0]
        return tuple(ColumnSet(key, tuple(at), tuple(at.values())) for key, at in by_device.items())

    def named(
        self, place: str, names: Sequence[str], heading: str = "", *, exported: bool = False
    ) -> list[ChannelHeading]:
        """The channels that a cell of a long file is for. An export gives names, not columns.

        `names` are its row's instrument and perhaps quantity, and `heading` is its column's.
        """
        texts = [*_joined((*names, heading)), *_joined((names[0], heading)), heading]
        for text in dict.fromkeys(filter(None, texts)) if names[0].strip() else ():
            by_name, by_column = self._by_name.find(text), self._by_column.find(text)
            if found := by_name or by_column if exported else by_column or by_name:
                return _unambiguous(place, text, found)
        return []


def long_name(*parts: str) -> str:
    """The `column` of an instrument's quantity, such as "EN01 Tilt"."""
    return " ".join(filter(None, (unguard(part.strip()).strip() for part in parts)))


def _joined(parts: Sequence[str]) -> list[str]:
    filled = [part.strip() for part in parts if part.strip()]
    return [" ".join(filled), "_".join(filled)]


def _unambiguous(place: str, heading: str, entries: list[ChannelHeading]) -> list[ChannelHeading]:
    devices = list(dict.fromkeys(entry.device for entry in entries))
    if len(devices) > 1:
        raise Doubt(
            f"{place}: {quoted(heading)} fits the devices {' and '.join(devices)}. "
            "Say which with --device.",
            "device",
            devices[0],
        )
    if len({entry.spelling for entry in entries}) > 1:
        channels = " and ".join(entry.channel for entry in entries)
        raise InputError(f"{place}: {quoted(heading)} fits {channels}. Spell it as one of them.")
    return entries
