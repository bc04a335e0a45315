"""Counts what an import stored, rejected and skipped, in bounded memory, and words the report."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import tzinfo

from electrolevel.scans import Scan
from electrolevel.storage.merging import Outcome
from electrolevel.times import EARLIEST, LATEST, format_time, now_us

MOST_SHOWN = 10
MOST_NAMED = 200
"""Of the columns or the instruments that are left out."""

_OUTCOMES = {
    Outcome.STORED: "stored",
    Outcome.FILLED: "filled in",
    Outcome.PRESENT: "already present",
    Outcome.CONFLICT: "conflicting",
}
_RARE_OUTCOMES = {
    Outcome.REPLACED: "replacing stored values",
    Outcome.OVERRULED: "with a value that stays corrected or replaced",
}
_MARKER = (
    'is taken to mean "no value", and is bad. If it is a true reading, give the channel or its '
    "device `no_value: []`, or a list without it, and import the file again."
)
_UNLISTED = 'often means "no value", but is stored as a number, since `no_value` does not list it.'


@dataclass
class Remarks:
    """Remarks of one kind: how many there were, and the first few with their lines."""

    count: int = 0
    first: list[tuple[int, str]] = field(default_factory=list)

    def add(self, line: int, text: str = "") -> None:
        """Count one more."""
        self.count += 1
        if len(self.first) < MOST_SHOWN:
            self.first.append((line, text))


@dataclass
class DeviceSummary:
    """What one device got from a file."""

    outcomes: Counter[Outcome] = field(default_factory=Counter)
    channels: set[str] = field(default_factory=set)
    lacking: list[str] = field(default_factory=list)
    first_us: int = LATEST
    last_us: int = EARLIEST


@dataclass(frozen=True, slots=True)
class FieldNote:
    """A remark that someone wrote beside the readings of one time."""

    time_us: int
    text: str
    channels: tuple[str, ...]
    """The site's channels that its row is for."""


@dataclass
class Summary:
    """The counts and remarks from importing one table: a file, a sheet or an array."""

    name: str
    rows: int = 0
    """Rows of readings, the rejected ones among them."""
    devices: dict[str, DeviceSummary] = field(default_factory=lambda: defaultdict(DeviceSummary))
    rejected: Remarks = field(default_factory=Remarks)
    unreadable: Remarks = field(default_factory=Remarks)
    """Cells that were stored as having no value, although they held something."""
    markers: dict[float, Remarks] = field(default_factory=lambda: defaultdict(Remarks))
    """The cells that held each no-value marker, with their channels."""
    unlisted_markers: dict[float, Remarks] = field(default_factory=lambda: defaultdict(Remarks))
    """The same for usual markers that the site file's `no_value` leaves out."""
    conflicts: Remarks = field(default_factory=Remarks)
    skipped: Remarks = field(default_factory=Remarks)
    """Titles, units and comments."""
    statistics: Remarks = field(default_factory=Remarks)
    """Rows of totals, with their labels."""
    zone_titles: Remarks = field(default_factory=Remarks)
    """Titles that speak of a time zone."""
    cells: int = 0
    """How many were given to channels."""
    empty_cells: int = 0
    notes: list[str] = field(default_factory=list)
    """How the table was read."""
    field_notes: list[FieldNote] = field(default_factory=list)
    """What its columns of remarks say, within the limits in `parsing.remarks`."""
    first_scans: list[Scan] = field(default_factory=list)
    """A few, as they were understood, for a preview."""
    import_id: int | None = None
    """On a file's last summary, the number of its import."""

    @property
    def gave_nothing(self) -> bool:
        """Whether it has rows of data, but every one was rejected or held no reading."""
        return self.rows > 0 and self.cells <= self.empty_cells + self.unreadable.count

    def results(self, zone: tzinfo) -> Iterator[str]:
        """The counts, as lines of text."""
        notes = f", {counted(len(self.field_notes), 'note')}" if self.field_notes else ""
        yield f"{self.name}: {counted(self.rows, 'row')}, {self.rejected.count} rejected{notes}"
        for name, device in self.devices.items():
            words = _OUTCOMES | {
                k: word for k, word in _RARE_OUTCOMES.items() if device.outcomes[k]
            }
            counts = ", ".join(f"{device.outcomes[key]} {word}" for key, word in words.items())
            yield f"  {name}: {counted(device.outcomes.total(), 'scan')}: {counts}"
            first, last = format_time(device.first_us, zone), format_time(device.last_us, zone)
            yield f"  {name}: {counted(len(device.channels), 'channel')}, {first} to {last}"
            if device.lacking:
                yield f"  {name}: the file lacks {listed(device.lacking)}"

    def messages(self) -> Iterator[str]:
        """How the file was read and what was wrong in it, as lines of text."""
        yield from (f"{self.name}: {note}." for note in self.notes)
        if any(each.last_us > now_us() + 60 * 10**6 for each in self.devices.values()):
            yield (
                f"{self.name}: some rows are dated in the future. Check the time zone and the "
                "logger's clock; `status` and alarms wait for their time."
            )
        if self.skipped.count:
            lines = listed([str(line) for line, _ in self.skipped.first], self.skipped.count)
            yield f"{self.name}: lines skipped as titles, units or comments: {lines}."
        if self.statistics.count:
            rows = [f"{label} (line {line})" for line, label in self.statistics.first]
            names = listed(rows, self.statistics.count)
            yield f"{self.name}: rows of statistics are left out: {names}."
        if self.gave_nothing and self.devices:
            yield f"{self.name}: no reading was taken, since the channels' cells hold no numbers."
        for found, verdict in ((self.markers, _MARKER), (self.unlisted_markers, _UNLISTED)):
            for value, cells in found.items():
                line, channel = cells.first[0]
                where = f"{counted(cells.count, 'cell')}, first for {channel}"
                yield f"{self.name}:{line}: {value:.12g} ({where}) {verdict}"
        for remarks, label, kind in (
            (self.rejected, "rejected", "rejected row"),
            (self.unreadable, "no value", "unreadable cell"),
            (self.conflicts, "conflict", "conflicting value"),
        ):
            for line, text in sorted(remarks.first):
                yield f"{self.name}:{line}: {label}: {text}"
            if remarks.count > len(remarks.first):
                yield f"{self.name}: {counted(remarks.count, kind)} in all."


def counted(count: int, noun: str) -> str:
    """A count with its noun."""
    return f"{count} {noun}{'' if count == 1 else 's'}"


def listed(names: Sequence[str], total: int | None = None, most: int = MOST_SHOWN) -> str:
    """The first few names, and how many more there are."""
    more = (total or len(names)) - len(names[:most])
    return ", ".join(names[:most]) + (f" and {more} more" if more else "")
