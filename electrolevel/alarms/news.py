"""Decides what people must be told of a structural alarm that is new or has changed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from electrolevel.alarms.updates import News
from electrolevel.config.alarms import Rule
from electrolevel.storage.alarm_store import Alarm, Event


@dataclass(frozen=True)
class Crossing:
    """One stay beyond one limit. Limits are numbered from 1, the lowest."""

    limit: int
    start_us: int
    stop_us: int
    ongoing: bool

    def overlaps(self, other: "Crossing") -> bool:
        """Whether the two are beyond the same limit at some time."""
        same = self.limit == other.limit
        return same and self.start_us < other.stop_us and other.start_us < self.stop_us


def rank_of(rule: Rule, level: str) -> int:
    """A level's number, from 1. A level that the rule no longer has counts as the lowest."""
    names = [name for name, _ in rule.levels]
    return names.index(level) + 1 if level in names else 1


def crossings_of(rule: Rule, steps: Sequence[Event], until_us: int) -> list[Crossing]:
    """The crossings that an alarm's changes of level add up to. Open ones stop at `until_us`."""
    found, starts = [], list[int]()
    for step in steps:
        rank = 0 if step.what == "cleared" else rank_of(rule, step.level)
        while len(starts) > rank:
            found.append(Crossing(len(starts), starts.pop(), step.time_us, ongoing=False))
        starts += [step.time_us] * (rank - len(starts))
    return found + [
        Crossing(at + 1, start_us, max(until_us, start_us + 1), ongoing=True)
        for at, start_us in enumerate(starts)
    ]


def untold(crossings: Sequence[Crossing], told: Sequence[Crossing]) -> list[Crossing]:
    """The crossings that are not among those that people have been told of."""
    left = list(crossings)
    for old in told:
        # A slab model's newest fit is replaced by a later one, so a crossing can move on in time.
        moved_on = [
            each for each in left if old.ongoing and each.ongoing and each.limit == old.limit
        ]
        if same := [each for each in left if old.overlaps(each)] or moved_on:
            left.remove(same[0])
    return left


def news_of(
    rule: Rule,
    before: Alarm | None,
    after: Alarm,
    fresh: Sequence[Crossing],
    is_current: bool,
    crossed: Mapping[int, float],
) -> list[News]:
    """The messages for one alarm.

    Args:
        rule: The alarm's rule.
        before: The alarm as it was stored, or None if it is new.
        after: The alarm as it is now.
        fresh: Its crossings that nobody has been told of, and that are young enough to be news.
        is_current: Whether its last value is young enough to be news.
        crossed: What each limit, from 0, was when it was crossed.
    """
    known_open = before is not None and before.announced_us is not None and not before.ending
    was = rank_of(rule, before.level) if before and known_open else 0
    now = 0 if after.ending else rank_of(rule, after.level)
    highest = max((each.limit for each in fresh), default=0)
    level, limit = rule.levels[highest - 1]
    news = [News("passed", (level, crossed.get(highest - 1, limit)))] if highest > now else []
    if not known_open:
        return news + [News("raised")] * bool(now and is_current)
    if now < was:
        return [*news, News("eased" if now else "cleared")]
    return news + [News("escalated")] * (now > was or any(each.limit <= now for each in fresh))
