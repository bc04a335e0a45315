"""Judges a scan that an amendment brings: whether it is worth keeping, and what it changed."""

from collections.abc import Iterable

from electrolevel.scans import Scan
from electrolevel.storage.amendments import Amendment, Kind
from electrolevel.storage.merging import Conflict, Outcome
from electrolevel.storage.resolution import Originals, Resolution, Resolver

FINGERPRINT = "fingerprint"
"""The detail of an import that is the same whenever the same file is read in the same way."""

_MOST_COMPARED = 50


def is_redundant(scan: Scan, origin: Amendment, stored: Originals, resolver: Resolver) -> bool:
    """Whether a scan need not be kept, since it would not be missed if one import were withdrawn.

    Keeping every copy would make a growing file that is imported each week fill the disk.
    """
    if not 0 < len(stored) <= _MOST_COMPARED or origin.kind in (Kind.REPLACEMENT, Kind.ENTRY):
        return False
    standing = resolver.standing(stored, resolver.rules_at(scan.time_us))
    others = [resolver.origins[key.origin] for key, each in standing.items() if _has(each, scan)]
    fingerprint = origin.details.get(FINGERPRINT, origin.token)
    return len(others) > 1 or any(
        each.kind is Kind.LOGGED or each.details.get(FINGERPRINT) == fingerprint for each in others
    )


def _has(stored: Scan, scan: Scan) -> bool:
    if stored.channels == scan.channels and stored.values == scan.values:
        return True
    values = _values([stored])
    return all(c in values and v in (None, values[c]) for c, v, _ in scan.entries())


def _values(scans: Iterable[Scan]) -> dict[str, float | None]:
    return {c: v for scan in scans for c, v in zip(scan.channels, scan.values, strict=True)}


class Outcomes:
    """Gives the outcome of each scan that came for one time, in the order in which they came."""

    def __init__(self, before: list[Scan], after: Resolution) -> None:
        self._devices, self._before = {scan.device for scan in before}, _values(before)
        self._after = _values(after.scans.values())
        self._open = {(each.channel, each.value): each for each in after.conflicts}

    def of(self, scan: Scan) -> tuple[Outcome, list[Conflict]]:
        """What became of the next scan, and those of its values that conflict."""
        before, after, given = self._before, self._after, _values([scan])
        taken = {c: v for c, v in given.items() if c in after and after[c] == v}
        new = [c for c, v in taken.items() if c not in before or before[c] != v]
        lost = [(c, v) for c, v in given.items() if v is not None and c not in taken]
        conflicts = [self._open[each] for each in lost if each in self._open]
        if lost:
            outcome = Outcome.CONFLICT if conflicts else Outcome.OVERRULED
        elif any(before.get(channel) is not None for channel in new):
            outcome = Outcome.REPLACED
        elif scan.device not in self._devices and before.keys().isdisjoint(given):
            outcome = Outcome.STORED
        else:
            outcome = Outcome.FILLED if new else Outcome.PRESENT
        before |= taken
        self._devices.add(scan.device)
        return outcome, conflicts
