"""Works out which readings are in use at one time, from the originals and the amendments.

The result does not depend on the order in which a database learnt of them. So a logger and its
server agree as soon as each has what the other has.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import NamedTuple

from electrolevel.scans import CLOCK_DOUBTFUL, MARKED_INVALID, Flag, Scan, marker_flag
from electrolevel.storage.amendments import CHANNELS, ORIGINS, Amendment, Kind
from electrolevel.storage.merging import Conflict, Entry, scan_of

POLLED = 0
"""The origin of scans that no amendment brought: polled, followed, or from an earlier release."""

_FIRST = Amendment(Kind.LOGGED, token="")


class OriginalKey(NamedTuple):
    """Tells apart the originals of one time."""

    origin: int
    """The id of the amendment that brought it, or `POLLED`."""
    device: str
    part: int
    """0, unless the same origin gave a channel another value at this time before."""


Originals = dict[OriginalKey, Scan]
"""The scans that came for one time, as they came."""


class Cell(NamedTuple):
    """A channel's reading in use, and the value that it had before any correction."""

    device: str
    value: float | None
    flag: Flag | None
    original: float | None


@dataclass(slots=True)
class Resolution:
    """What is in use at one time.

    Attributes:
        scans: The scan of each device.
        conflicts: Values that amendments brought, and about which nobody has decided yet.
        decided: The channels for which a person has chosen the value, or withdrawn the polled one.
    """

    scans: dict[str, Scan]
    conflicts: Sequence[Conflict] = ()
    decided: Collection[str] = ()


class Resolver:
    """Applies the amendments of a span to the originals of any time in it."""

    def __init__(self, amendments: Iterable[Amendment]) -> None:
        self.origins = {POLLED: _FIRST}
        self._corrections: dict[int, list[Amendment]] = defaultdict(list)
        self._periods: list[Amendment] = []
        for each in amendments:
            if each.kind in ORIGINS:
                self.origins[each.id] = each
            elif each.kind is Kind.CORRECTION and not each.undone:
                self._corrections[each.start_us].append(each)
            elif not each.undone:
                self._periods.append(each)

    def rules_at(self, time_us: int) -> list[Amendment]:
        """The corrections, invalid periods, withdrawals and markers that hold at a time."""
        periods = [each for each in self._periods if each.start_us <= time_us < each.stop_us]
        return periods + self._corrections.get(time_us, [])

    def standing(self, originals: Originals, rules: Sequence[Amendment]) -> Originals:
        """The originals that have not been taken back."""
        return {
            key: scan
            for key, scan in originals.items()
            if not (origin := self.origins[key.origin]).undone
            and not (rules and any(_withdraws(each, origin, key.device) for each in rules))
        }

    def resolve(self, time_us: int, originals: Originals) -> Resolution:
        """The readings in use at a time."""
        rules = self.rules_at(time_us)
        standing = self.standing(originals, rules)
        rules = [each for each in rules if _may_change(each, standing)]
        if not rules and (len(standing) < 2 or not any(key.origin for key in standing)):
            return Resolution({key.device: scan for key, scan in standing.items()})
        state = self._replay(standing, rules)
        entries: dict[str, list[Entry]] = defaultdict(list)
        for channel, cell in state.cells.items():
            entries[cell.device].append((channel, cell.value, cell.flag))
        withdrawn = (s for k, s in originals.items() if k.origin == POLLED and k not in standing)
        return Resolution(
            {device: scan_of(device, time_us, each) for device, each in entries.items()},
            list(state.conflicts.values()),
            state.decided.union(*(scan.channels for scan in withdrawn)),
        )

    def cells(self, time_us: int, originals: Originals) -> Mapping[str, Cell]:
        """The same, by channel."""
        rules = self.rules_at(time_us)
        return self._replay(self.standing(originals, rules), rules).cells

    def _replay(self, standing: Originals, rules: Sequence[Amendment]) -> "_State":
        steps: list[tuple[Amendment, OriginalKey | None]] = [(each, None) for each in rules]
        steps += [(self.origins[key.origin], key) for key in sorted(standing)]
        markers = (each for each in rules if each.kind is Kind.MARKER)
        state = _State({(name, each.value) for each in markers for name in each.details[CHANNELS]})
        for each, key in sorted(steps, key=lambda step: _order(step[0])):
            if key is not None:
                state.add(standing[key], each, each.kind is Kind.REPLACEMENT and not key.part)
            elif each.kind is Kind.CORRECTION:
                state.correct(each)
            elif each.kind is Kind.INVALID_PERIOD:
                state.invalidate(each.subject)
        return state


def _order(amendment: Amendment) -> tuple[int, str]:
    return amendment.rank, amendment.token


def _may_change(rule: Amendment, standing: Originals) -> bool:
    return rule.kind is not Kind.MARKER or any(rule.value in s.values for s in standing.values())


def _withdraws(rule: Amendment, origin: Amendment, device: str) -> bool:
    return rule.kind is Kind.WITHDRAWAL and rule.subject == device and _order(origin) < _order(rule)


_Value = tuple[str, float | None]


@dataclass(slots=True)
class _State:
    """The readings of one time, while originals and rules are applied in order of rank."""

    _markers: set[_Value]
    cells: dict[str, Cell] = field(default_factory=dict)
    conflicts: dict[_Value, Conflict] = field(default_factory=dict)
    decided: set[str] = field(default_factory=set)
    _seen: dict[str, list[float | None]] = field(default_factory=lambda: defaultdict(list))
    _overruled: set[_Value] = field(default_factory=set)
    _corrected: dict[_Value, float | None] = field(default_factory=dict)
    _invalid: set[str] = field(default_factory=set)

    def add(self, scan: Scan, origin: Amendment, replaces: bool) -> None:
        for channel, value, flag in scan.entries():
            key, old = (channel, value), self.cells.get(channel)
            new = Cell(old.device if old else scan.device, value, flag, value)
            if value is not None and key in self._markers:
                new = new._replace(value=None, flag=marker_flag(value))
            if value is not None and not replaces and origin.kind is not Kind.ENTRY:
                # A file that repeats a value does not undo what a person decided about it.
                if key in self._overruled:
                    continue
                if channel in self._invalid or (old and _repeats_invalid(old, value)):
                    new = _corrected(new, None)
                elif key in self._corrected:
                    new = _corrected(new, self._corrected[key])
            if old is None or (old.value is None and new.value is not None):
                self.cells[channel] = new
            elif new.value is not None and replaces:
                self._decide(channel, new)
            elif value is not None and old.value is not None and new.value not in (None, old.value):
                conflict = Conflict(
                    scan.device, scan.time_us, channel, value, old.value, origin.subject
                )
                self.conflicts.setdefault(key, conflict)
            self._seen[channel].append(value)

    def correct(self, correction: Amendment) -> None:
        channel = correction.subject
        self._corrected[channel, correction.original] = correction.value
        if correction.original in self._seen[channel]:
            self._decide(channel, _corrected(self.cells[channel], correction.value))

    def invalidate(self, channel: str) -> None:
        self._invalid.add(channel)
        if (cell := self.cells.get(channel)) and cell.value is not None:
            self._decide(channel, _corrected(cell, None))

    def _decide(self, channel: str, cell: Cell) -> None:
        for value in self._seen[channel]:
            self._overruled.add((channel, value))
            self.conflicts.pop((channel, value), None)
        self.cells[channel] = cell
        self.decided.add(channel)


def _repeats_invalid(cell: Cell, value: float) -> bool:
    """Whether a value is the one that was marked invalid, but saved with more or fewer decimals."""
    if cell.flag != MARKED_INVALID or cell.original is None:
        return False
    last_digit = max(
        int(Decimal(repr(each)).as_tuple().exponent) for each in (value, cell.original)
    )
    return abs(value - cell.original) <= 0.5000001 * 10.0**last_digit


def _corrected(cell: Cell, value: float | None) -> Cell:
    # The right value does not make its time any surer.
    flag = cell.flag if cell.flag == CLOCK_DOUBTFUL else None
    return cell._replace(value=value, flag=MARKED_INVALID if value is None else flag)
