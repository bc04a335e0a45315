"""Finds the episodes in which a rule's limits were crossed, by going through values in order."""

import copy
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from electrolevel.alarms.signals import Signal, gauges_behind, signals, watched
from electrolevel.alarms.tracker import Evidence, Tracker
from electrolevel.config import Site
from electrolevel.config.alarms import STRUCTURAL, Rule
from electrolevel.reasons import Code, Reason
from electrolevel.results.queries import GroupResults
from electrolevel.spans import Span
from electrolevel.storage.alarm_store import Alarm, Event
from electrolevel.times import EARLIEST, duration_us


@dataclass
class Episode:
    """One crossing, from when it was raised, as an alarm that has no number yet."""

    alarm: Alarm
    steps: list[Event] = field(default_factory=list)
    """Its changes of level, apart from those before the state that the finder started from."""
    last_us: int = EARLIEST
    """The time of its last value."""
    last_beyond_us: dict[int, int] = field(default_factory=dict)
    """For each limit, from 0, the time of its last value beyond that limit."""
    crossed: dict[int, float] = field(default_factory=dict)
    """For each limit, from 0, what it was when it was last crossed."""
    held: bool = False
    """Whether only its lost sensors keep it at its level."""


@dataclass(frozen=True)
class FinderState:
    """All that a finder needs in order to carry on from one moment."""

    tracker: Tracker
    open_alarm: Alarm | None = None
    last_us: int = EARLIEST


@dataclass(frozen=True)
class Imposition:
    """A crossing that was seen while the clock was doubtful, placed after the last trusted time."""

    time_us: int
    level: int
    peak: float
    witnesses: Evidence
    detail: Reason


class EpisodeFinder:
    """Follows one rule on one subject."""

    def __init__(
        self,
        name: str,
        rule: Rule,
        results: GroupResults,
        subject: str,
        state: FinderState | None = None,
    ) -> None:
        self._blank = Alarm(STRUCTURAL, name, rule.quantity, subject, "", 0)
        self._levels = [level for level, _ in rule.levels]
        behind = [*results.group.instruments, *gauges_behind(rule, results.group).values()]
        self._sensors = [subject] if rule.quantity == "rotation_mrad" else behind
        self.new_zeros: dict[int, int] = defaultdict(int)
        """The sensors that are replaced or levelled again at each time, one bit each."""
        for sensor in (each for each in results.group.sensors if each.name in self._sensors):
            for old, new in pairwise(sensor.stages):
                self.new_zeros[new.start_us] |= (new.capsule != old.capsule) << self._sensors.index(
                    sensor.name
                )
        limits = [limit for _, limit in rule.levels]
        fresh = Tracker(limits, duration_us(rule.persistence), rule.hysteresis)
        self._tracker = copy.deepcopy(state.tracker) if state else fresh
        self._ended: list[Episode] = []
        self._open: Episode | None = None
        if state and state.open_alarm:
            self._open = Episode(state.open_alarm, last_us=state.last_us)

    @property
    def episodes(self) -> list[Episode]:
        """Those found so far. The last may still be open."""
        return self._ended + ([self._as_it_stands(self._open)] if self._open else [])

    def state(self) -> FinderState | None:
        """The state to carry on from, or None if a new finder would do as well."""
        if self._tracker.is_idle:
            return None
        opened = (self._open.alarm, self._open.last_us) if self._open else ()
        return FinderState(copy.deepcopy(self._tracker), *opened)

    def feed(self, signal: Signal, *, upwards_only: bool = False) -> None:
        """Take values in order of time. With `upwards_only`, none lowers the level."""
        values = signal.values
        if upwards_only and self._tracker.level:
            values = np.where(values < signal.limits[:, self._tracker.level - 1], np.nan, values)
        for step in self._tracker.feed(signal.times_us, values, signal.sensors, signal.limits):
            value, time_us = float(values[step.row]), int(signal.times_us[step.row])
            if step.level and value < self._tracker.limits[step.level - 1] and self._tracker.held:
                value = step.peak
            self._step(time_us, step.level, value, signal.doubt(step.row))
        known_us = signal.times_us[np.isfinite(values)]
        if self._open and len(known_us):
            self._open.last_us = int(known_us[-1])

    def close(self, time_us: int, levels_seen: int) -> None:
        """End the open episode as a person did, if it lacks a sensor and is no worse than then."""
        if (
            self._open
            and self._tracker.lost
            and len(self._open.alarm.levels_reached) <= levels_seen
        ):
            episode = self._as_it_stands(self._open)
            episode.alarm = replace(episode.alarm, ending="closed", cleared_us=time_us)
            self._ended.append(episode)
            self._open = None
            self._tracker.reset()

    def change_zeros(self, time_us: int) -> None:
        """Take note of the sensors that get another zero now. They cannot clear an open alarm."""
        if self._open:
            self._tracker.rezeroed |= self._tracker.witnesses.working & self.new_zeros.get(
                time_us, 0
            )

    def impose(self, seen: Imposition) -> None:
        """Take a crossing whose time is not known. It can raise the level, and cannot lower it."""
        tracker = self._tracker
        tracker.peak = max(tracker.peak, seen.peak)
        tracker.witnesses |= seen.witnesses
        tracker.last_beyond_us |= dict.fromkeys(range(seen.level), seen.time_us)
        if seen.level > tracker.level:
            tracker.move_to(seen.level)
            self._step(seen.time_us, seen.level, seen.peak, seen.detail)

    def highest(self, signal: Signal, time_us: int) -> Imposition | None:
        """The highest level that these values reach, as a crossing to impose at another time."""
        found, tracker = None, self._tracker
        for step in tracker.feed(signal.times_us, signal.values, signal.sensors, signal.limits):
            if step.level > (found.level if found else 0):
                doubt = signal.doubt(step.row)
                found = Imposition(time_us, step.level, step.peak, tracker.witnesses, doubt)
        return found and replace(found, peak=float(np.nanmax(signal.values)))

    def _step(self, time_us: int, level: int, value: float, doubt: Reason) -> None:
        episode = self._open = self._open or Episode(replace(self._blank, raised_us=time_us))
        alarm = replace(episode.alarm, value=value, peak=self._tracker.peak)
        episode.last_us, episode.last_beyond_us = time_us, dict(self._tracker.last_beyond_us)
        episode.crossed = dict(self._tracker.crossed)
        if level:
            before = self._levels.index(alarm.level) + 1 if alarm.level else 0
            what = "raised" if not before else "escalated" if level > before else "eased"
            alarm = replace(
                alarm,
                level=self._levels[level - 1],
                levels_reached=tuple(self._levels[: max(level, len(alarm.levels_reached))]),
                limit=self._tracker.limits[level - 1],
                detail=doubt,
            )
        else:
            what, alarm = "cleared", replace(alarm, cleared_us=time_us, ending="cleared")
            self._ended.append(episode)
            self._open = None
        episode.alarm = alarm
        episode.steps.append(Event(time_us, what, alarm.level, value))

    def _as_it_stands(self, episode: Episode) -> Episode:
        tracker = self._tracker
        lost = tuple(name for at, name in enumerate(self._sensors) if tracker.lost >> at & 1)
        detail = Code.LOST_SENSORS(sensors=", ".join(lost)).when(lost) + episode.alarm.detail
        alarm = replace(episode.alarm, peak=tracker.peak, lost_sensors=lost, detail=detail)
        held, beyond_us = tracker.held and bool(lost), dict(tracker.last_beyond_us)
        return replace(episode, alarm=alarm, last_beyond_us=beyond_us, held=held)


def exceedances(site: Site, groups: Sequence[GroupResults], span: Span) -> list[Alarm]:
    """Every episode that today's rules find in today's results, whenever the scans came.

    Each has the limit of the highest level that it reached.
    """
    found = []
    for name, rule in site.alarms.rules.items():
        for results, subjects in watched(rule, groups):
            finders = {each: EpisodeFinder(name, rule, results, each) for each in subjects}
            for signal in signals(rule, results, span):
                if finder := finders.get(signal.subject):
                    undated = signal.undated
                    cuts = [0, *np.flatnonzero(np.diff(undated)) + 1, len(undated)]
                    for first, last in pairwise(cuts):
                        finder.feed(signal[first:last], upwards_only=bool(undated[first]))
            episodes = (episode for each in finders.values() for episode in each.episodes)
            found += [
                replace(each.alarm, limit=each.crossed[max(each.crossed)]) for each in episodes
            ]
    return sorted(found, key=lambda alarm: alarm.raised_us)
