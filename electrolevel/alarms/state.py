"""What alarm evaluation remembers between runs: the note `ALARM_WATCH`."""

from dataclasses import dataclass, field

import orjson

from electrolevel.alarms.episodes import FinderState, Imposition
from electrolevel.results.provenance import Provenance
from electrolevel.spans import Span
from electrolevel.storage.documents import from_json
from electrolevel.times import EARLIEST

# From about a minute to two years, each sixteen times the last.
_CHECKPOINT_STEPS_US = [2**power for power in range(26, 47, 4)]


@dataclass(frozen=True)
class Checkpoint:
    """The state of each subject that was not idle, before the results from `time_us` on."""

    time_us: int
    states: dict[str, FinderState] = field(default_factory=dict)


@dataclass
class Cursor:
    """How far one rule has got through one group's results."""

    seen_until_us: int | None = None
    """Just after the last result that it has seen."""
    basis: str = ""
    provenance: Provenance | None = None
    checkpoints: list[Checkpoint] = field(default_factory=list)
    impositions: dict[str, list[Imposition]] = field(default_factory=dict)
    reported_undated: dict[str, list[Span]] = field(default_factory=dict)
    """Results with doubtful times whose crossings have been reported."""

    @property
    def start(self) -> Checkpoint:
        """The newest checkpoint, or else the beginning of time."""
        return self.checkpoints[-1] if self.checkpoints else Checkpoint(EARLIEST)

    def rewind(self, time_us: int) -> None:
        """Drop the checkpoints that depend on results from this time on."""
        self.checkpoints = [each for each in self.checkpoints if each.time_us <= time_us]

    def add(self, checkpoints: list[Checkpoint]) -> None:
        """Keep the newest checkpoint, and of the others ever fewer as they get older."""
        known = sorted({c.time_us: c for c in self.checkpoints + checkpoints}.items())
        newest_us = known[-1][0]
        kept = {newest_us}
        for wanted_us in checkpoint_times(newest_us):
            kept.add(max((at for at, _ in known if at <= wanted_us), default=newest_us))
        self.checkpoints = [checkpoint for at, checkpoint in known if at in kept]


@dataclass
class WatchState:
    """The whole note."""

    cursors: dict[str, Cursor] = field(default_factory=dict)
    timers: dict[str, int] = field(default_factory=dict)
    """Since when each maintenance condition has differed from its alarm."""
    findings: dict[str, Provenance] = field(default_factory=dict)
    """What the results behind each open alarm of a finding were last computed from."""
    identity_conflict_us: int | None = None
    """The time of the last identity conflict that became an alarm."""

    @classmethod
    def load(cls, stored: object) -> "WatchState":
        """From its stored form. If that is damaged, all results are gone through again."""
        return from_json(cls, stored) or cls()


def checkpoint_times(newest_us: int) -> set[int]:
    """A dozen times before a result, so that a late scan costs work in proportion to its age."""
    return {(newest_us // step - back) * step for step in _CHECKPOINT_STEPS_US for back in (0, 1)}


def key_of(*parts: str) -> str:
    """One text for several names, which may hold any character."""
    return orjson.dumps(parts).decode()
