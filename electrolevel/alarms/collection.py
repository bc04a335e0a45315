"""What the collector notes about a Campbell logger. Its maintenance alarms follow from this."""

from dataclasses import dataclass, field
from typing import Self

from electrolevel.reasons import NO_REASON, Reason
from electrolevel.storage import Store
from electrolevel.storage.documents import from_json

LOGGER_CLOCK, LOST_RECORDS, CHANGED_UNITS = "logger_clock", "overwritten", "units"
LOGGER_INCIDENTS = (LOST_RECORDS, CHANGED_UNITS)
"""The quantities of the alarms that tell what happened, and clear once they are acknowledged."""


@dataclass(frozen=True)
class LastRecord:
    """The last record of a table that has been stored."""

    number: int
    time: str
    """As the logger wrote it."""
    time_us: int
    signature: int | None
    """That of the table's fields, which a new program changes."""
    step_us: int = 0
    """The time since the record before it, if that is known."""


@dataclass
class CollectionNote:
    """How far a device's table has been collected, and what is wrong with its logger."""

    table: str = ""
    last: LastRecord | None = None
    latest_us: int = 0
    """The latest time of any stored record: after the last one's, if the clock was put back."""
    columns: dict[str, str] = field(default_factory=dict)
    """The `column` from which each channel's last record was taken."""
    units: dict[str, str] = field(default_factory=dict)
    """The unit of each field that a channel reads."""
    lacking: dict[str, str] = field(default_factory=dict)
    """The `column` of each channel for which the table has no field."""
    failure: str = ""
    """Why the device may seem silent, such as the error of the last collection."""
    clock: Reason = NO_REASON
    """How the logger's clock is wrong, if it is."""
    incidents: dict[str, Reason] = field(default_factory=dict)
    """The latest of each kind, by its alarm's quantity."""

    @classmethod
    def load(cls, store: Store, device: str) -> Self:
        """A device's note; an empty one if it is absent or damaged."""
        return from_json(cls, store.notes.get(note_name(device))) or cls()


def note_name(device: str) -> str:
    """The name under which a device's note is stored."""
    return f"collecting {device}"
