"""Adds scans to the originals of their time, even where one file gives that time again."""

from dataclasses import dataclass, field

from electrolevel.scans import Scan
from electrolevel.storage.merging import merge, scan_of
from electrolevel.storage.resolution import OriginalKey, Originals

MOST_REPEATS = 2000
"""How often one origin may give other values for one time. Each write reads all of them."""


@dataclass
class _Repeats:
    last_part: int = 0
    values: set[tuple[str, float | None]] = field(default_factory=set)


class OriginalAdder:
    """Fills gaps in an origin's first scan of a time, and puts differing values in further parts.

    Attributes:
        added: How many scans were new, or filled a gap.
        refused: The scans whose differing values are beyond `MOST_REPEATS`.
    """

    def __init__(self) -> None:
        self.added, self.refused = 0, list[Scan]()
        self._repeats: dict[tuple[OriginalKey, int], _Repeats] = {}

    def add(self, stored: Originals, key: OriginalKey, scan: Scan) -> None:
        """Add one scan to the originals of its time."""
        before = stored.get(key)
        stored[key], differing = merge(before, scan, scan.device, "") if before else (scan, [])
        self.added += stored[key] is not before
        if not differing:
            return
        repeats = self._repeats_of(stored, key, scan.time_us)
        new = {(each.channel, each.value) for each in differing} - repeats.values
        if new and repeats.last_part >= MOST_REPEATS:
            self.refused.append(scan)
        elif new:
            repeats.last_part += 1
            repeats.values |= new
            entries = [entry for entry in scan.entries() if entry[:2] in new]
            stored[key._replace(part=repeats.last_part)] = scan_of(
                key.device, scan.time_us, entries
            )

    def _repeats_of(self, stored: Originals, first: OriginalKey, time_us: int) -> _Repeats:
        if (first, time_us) not in self._repeats:
            repeats = self._repeats[first, time_us] = _Repeats()
            for key, scan in stored.items():
                if key.part and key._replace(part=0) == first:
                    repeats.last_part = max(repeats.last_part, key.part)
                    repeats.values.update(zip(scan.channels, scan.values, strict=True))
        return self._repeats[first, time_us]
