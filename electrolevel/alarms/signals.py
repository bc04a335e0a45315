"""The stored values that a rule watches. Suspect ones count: they may be the real event."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from electrolevel.analysis.arrays import BoolArray, FloatArray, IntArray
from electrolevel.analysis.incremental import incremental_matrix
from electrolevel.config.alarms import Rule
from electrolevel.processing.angles import Marks
from electrolevel.processing.profiles import MODEL, PROFILES
from electrolevel.processing.rotations import ROTATIONS
from electrolevel.results.quality_flags import UNUSABLE, Mark, rotation_reason
from electrolevel.results.queries import GroupResults, Profile
from electrolevel.spans import Span
from electrolevel.storage.result_store import StoredBlock
from electrolevel.times import DAY_US, EARLIEST, duration_us

_Records = NDArray[np.void]
_HARMLESS = int(Mark.ESTIMATED_ZERO | Mark.DOUBTFUL_TIME)


@dataclass(frozen=True)
class Signal:
    """The size of one quantity for one subject, at some times; NaN where there is none."""

    subject: str
    times_us: IntArray
    values: FloatArray
    marks: Marks
    """For each time, the marks of the sensors behind the value."""
    doubt: Callable[[int], str]
    """Why the value in a row is not simply good."""

    def __getitem__(self, chosen: slice | BoolArray) -> "Signal":
        rows = np.arange(len(self.times_us))[chosen]
        times_us, values, marks = self.times_us[chosen], self.values[chosen], self.marks[chosen]
        return Signal(self.subject, times_us, values, marks, lambda row: self.doubt(rows[row]))

    @staticmethod
    def joined(pieces: Sequence["Signal"]) -> "Signal":
        """Consecutive pieces of one subject's signal as one."""
        starts = np.cumsum([0, *(len(each.values) for each in pieces)])

        def doubt(row: int) -> str:
            at = int(np.searchsorted(starts, row, side="right")) - 1
            return pieces[at].doubt(row - starts[at])

        columns = zip(*((each.times_us, each.values, each.marks) for each in pieces), strict=True)
        times_us, values, marks = map(np.concatenate, columns)
        return Signal(pieces[0].subject, times_us, values, marks, doubt)

    @property
    def undated(self) -> BoolArray:
        """The rows whose time is doubtful, so that their place among the others is not known."""
        return np.asarray((self.marks & Mark.DOUBTFUL_TIME).any(axis=1))

    @property
    def sensors(self) -> BoolArray:
        """For each row, which sensors worked and which were good."""
        working, good = self.marks & UNUSABLE == 0, self.marks | _HARMLESS == _HARMLESS
        return np.stack([working, good], axis=1)


def product_of(rule: Rule) -> str:
    """The results that a rule reads."""
    return {"rotation_mrad": ROTATIONS, "departure_mm": MODEL}.get(rule.quantity, PROFILES)


def watched(rule: Rule, groups: Sequence[GroupResults]) -> list[tuple[GroupResults, list[str]]]:
    """Each group that the rule covers, with its subjects. A sensor counts in its first group."""
    found, taken = [], set[str]()
    for results in groups:
        group, section = results.group, results.group.section
        if rule.sections and (section is None or group.name not in rule.sections):
            continue
        if rule.quantity == "rotation_mrad":
            names = [sensor.name for sensor in group.sensors if sensor.name not in taken]
            subjects = [name for name in names if not rule.sensors or name in rule.sensors]
            taken.update(subjects)
        elif section is None:
            continue
        elif rule.quantity == "stress_ratio":
            subjects = [f"{group.name}/{opening}" for opening in section.openings]
        else:
            needs = {"moment_ratio": section.slab, "departure_mm": section.model}
            subjects = [group.name] if needs.get(rule.quantity, True) else []
        if subjects:
            found.append((results, subjects))
    return found


def signals(rule: Rule, results: GroupResults, span: Span) -> Iterator[Signal]:
    """The rule's values in one group, a block at a time."""
    name = results.group.name
    for block, _ in results.blocks(product_of(rule), span):
        records, times = block.records, block.records["time_us"]
        if rule.quantity == "rotation_mrad":
            sizes = np.where(
                records["marks"] & UNUSABLE, np.nan, 1000 * abs(records["rotation_rad"])
            )
            for at, sensor in enumerate(block.facts["sensors"]):
                marks, doubt = records["marks"][:, at, None], partial(_sensor_doubt, block, at)
                if (scanned := marks[:, 0] != Mark.ABSENT).any():
                    yield Signal(sensor, times, sizes[:, at], marks, doubt)[scanned]
            continue
        marks, doubt = records["marks"], partial(_profile_doubt, block)
        if rule.quantity == "stress_ratio":
            for at, opening in enumerate(block.facts.get("openings", ())):
                stress = np.maximum(records["hole_kpa"][:, at], records["edge_kpa"][:, at])
                ratio = stress / block.facts["tensile_strength_kpa"]
                yield Signal(f"{name}/{opening}", times, ratio, marks, doubt)
        elif rule.quantity == "rate_mm_day":
            yield Signal(name, times, *_rates(results, block, duration_us(rule.over)), doubt)
        else:
            field, scale = {
                "deflection_mm": ("peak_deflection_m", 1000),
                "moment_ratio": ("peak_ratio", 1),
                "departure_mm": ("departure_m", 1000),
            }[rule.quantity]
            yield Signal(name, times, scale * np.abs(records[field]), marks, doubt)


def _rates(results: GroupResults, block: StoredBlock, over_us: int) -> tuple[FloatArray, Marks]:
    """The fastest point's movement since the last profile that is at least `over` older.

    Also gives the marks of the two profiles together.
    """
    records = block.records
    rates, marks = np.full(len(records), np.nan), records["marks"].copy()
    rows = np.flatnonzero(_can_give_a_rate(records))
    if not len(rows):
        return rates, marks
    wanted_us = records["time_us"][rows] - over_us
    earlier = _profiles_up_to(results, block, (int(wanted_us[0]), int(wanted_us[-1]) + 1))
    index = np.searchsorted(earlier["time_us"], wanted_us, side="right") - 1
    rows, then = rows[index >= 0], earlier[index[index >= 0]]
    moved_m = _movement_m(results, block, records[rows], then)
    elapsed_days = (records["time_us"][rows] - then["time_us"]) / DAY_US
    rates[rows] = 1000 * np.abs(moved_m).max(axis=1, initial=0) / elapsed_days
    marks[rows] |= then["marks"]
    return rates, marks


def _can_give_a_rate(records: _Records) -> BoolArray:
    dated = ~(records["marks"] & Mark.DOUBTFUL_TIME).any(axis=1)
    return np.asarray(dated & np.isfinite(records["sequential_m"][:, 0]))


def _profiles_up_to(results: GroupResults, like: StoredBlock, span: Span) -> _Records:
    """The profiles in a span that can give a rate, and at least one before it, however old."""
    found = [like.records[:0]]
    for block, outdated in results.blocks(PROFILES, (EARLIEST, span[1]), newest_first=True):
        if block.facts != like.facts or outdated.all():
            break
        found.append(block.records[_can_give_a_rate(block.records) & ~outdated])
        if len(found[-1]) and found[-1]["time_us"][0] <= span[0]:
            break
    return np.concatenate(found[::-1])


def _movement_m(
    results: GroupResults, block: StoredBlock, now: _Records, then: _Records
) -> FloatArray:
    """The movement of each station between pairs of profiles.

    Where the two have different sensors, only those that they share are compared. Otherwise a
    sensor that dies or returns would pass for movement.
    """
    moved: FloatArray = now["sequential_m"] - then["sequential_m"]
    turned = np.tan(now["rotation_rad"], dtype=np.float64) - np.tan(then["rotation_rad"])
    unlike = (np.isnan(now["rotation_rad"]) != np.isnan(then["rotation_rad"])).any(axis=1)
    section = results.group.section
    assert section is not None
    origin = -1 if section.anchors.at_crest else 0
    for shared in np.unique(np.isfinite(turned[unlike]), axis=0):
        rows = unlike & (np.isfinite(turned) == shared).all(axis=1)
        if shared.sum() < 2:
            moved[rows] = np.nan
            continue
        x_m = np.array(block.facts["sensors_m"])[shared]
        summed = (
            turned[rows][:, shared]
            @ incremental_matrix(x_m, block.facts["stations_m"], "trapezoid").T
        )
        moved[rows] = summed + (moved[rows, origin] - summed[:, origin])[:, None]
    return moved


def _sensor_doubt(block: StoredBlock, column: int, row: int) -> str:
    return rotation_reason(int(block.records["marks"][row, column]))


def _profile_doubt(block: StoredBlock, row: int) -> str:
    return Profile("", block.records[row], block.facts, 0, False).verdict[1]
