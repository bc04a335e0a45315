"""`Reader`, the base class through which a bus reads a device of any driver."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Generator

from electrolevel.scans import Flag, Reading

NO_REPLY = Flag.missing("no reply")
INTERRUPTED = Flag.missing("polling was stopped")

Steps = Generator[float, None, list[Reading]]
"""Yields each monotonic time until which the bus is free for others, and returns the readings."""


class Reader(ABC):
    """Reads one device. It keeps no reading from one scan to the next."""

    def __init__(self) -> None:
        self.errors: Counter[str] = Counter()
        """How often each kind of fault has happened, even if a retry then succeeded."""
        self.answered = True
        """Whether the device gave any valid reply in its last scan."""

    @abstractmethod
    def read(self) -> list[Reading]:
        """A reading for each channel, in the site file's order. A fault gives flags."""

    def steps(self) -> Steps:
        """Take one sample. A driver overrides this to free the bus while its device measures."""
        yield from ()
        return self.read()
