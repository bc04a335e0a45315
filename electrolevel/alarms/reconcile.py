"""Brings the stored alarms of one rule and subject into line with the episodes in the results."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from electrolevel import spans
from electrolevel.alarms.episodes import Episode
from electrolevel.alarms.news import Crossing, crossings_of, news_of, rank_of, untold
from electrolevel.alarms.updates import Update, note_loss, withdrawal
from electrolevel.config.alarms import Rule
from electrolevel.reasons import Code, Reason
from electrolevel.spans import Span
from electrolevel.storage.alarm_store import STEPS, Alarm, Event, last_escalation_us
from electrolevel.times import LATEST

_MOST_TOLD_SINGLY = 3
_FROM_RESULTS = (
    *("level", "raised_us", "levels_reached", "value", "limit", "peak"),
    *("detail", "lost_sensors", "cleared_us", "ending"),
)


@dataclass(frozen=True)
class Circumstances:
    """What is known about one pass through a group's results."""

    rule: Rule
    basis: str
    start_us: int
    """The pass began here. What lies before is unchanged."""
    seen_before_us: int | None
    """Earlier passes had seen the results before this time."""
    now_us: int
    news_for_us: int
    zeros_moved: bool
    cause: Callable[[], Reason]
    """Why a crossing that was there may be gone."""
    amended: Callable[[Alarm], Reason]
    unprocessed: Callable[[], list[Span]]
    events_of: Callable[[int], list[Event]]


class Reconciliation:
    """Pairs stored alarms with found episodes by their times, so that alarms keep their numbers."""

    def __init__(
        self, stored: Sequence[Alarm], found: Sequence[Episode], circumstances: Circumstances
    ) -> None:
        """`stored` has every alarm, not withdrawn, that had not ended before the pass began."""
        self._stored, self._found, self._context = stored, found, circumstances

    def updates(self) -> list[Update]:
        """What has to be stored and told."""
        unmatched, updates, records = list(self._found), [], []
        for alarm in sorted(self._stored, key=lambda each: (bool(each.ending), each.raised_us)):
            if episode := self._match(alarm, unmatched):
                unmatched.remove(episode)
                updates.append(self._updated(alarm, episode))
            elif self._is_a_record(alarm):
                records.append(alarm)
            elif not spans.intersect([self._span(alarm)], self._context.unprocessed()):
                updates.append(self._withdrawn(alarm))
        updates += [
            self._updated(None, episode)
            for episode in unmatched
            if not any(self._covers(record, episode) for record in records)
        ]
        _summarise(updates)
        return [each for each in updates if each.alarm != each.before or each.steps or each.news]

    def _is_a_record(self, alarm: Alarm) -> bool:
        """Whether it stays as it was seen: a person closed it, or it ended under other settings."""
        other_settings = alarm.basis != self._context.basis
        return alarm.ending == "closed" or (bool(alarm.ending) and other_settings)

    def _span(self, alarm: Alarm) -> Span:
        stop_us = alarm.closed_after_us or alarm.cleared_us or self._context.seen_before_us
        return alarm.raised_us, max(stop_us or alarm.raised_us, alarm.raised_us + 1)

    def _overlaps(self, alarm: Alarm, episode: Episode) -> bool:
        start_us, stop_us = self._span(alarm)
        found = episode.alarm
        found_stop_us = max(found.cleared_us or LATEST, found.raised_us + 1)
        return start_us < found_stop_us and found.raised_us < stop_us

    def _covers(self, record: Alarm, episode: Episode) -> bool:
        no_worse = len(episode.alarm.levels_reached) <= len(record.levels_reached)
        return bool(episode.alarm.ending) and no_worse and self._overlaps(record, episode)

    def _match(self, alarm: Alarm, episodes: list[Episode]) -> Episode | None:
        overlapping = [each for each in episodes if self._overlaps(alarm, each)]
        if alarm.ending:
            alike = [each for each in overlapping if each.alarm.ending == alarm.ending]
            if alarm.ending == "closed":
                alike = [each for each in alike if self._covers(alarm, each)]
            if alarm.basis != self._context.basis:
                alike = [each for each in alike if _is_unchanged(alarm, each.alarm)]
            return alike[0] if alike else None
        candidates = overlapping or [each for each in episodes if not each.alarm.ending]
        if not candidates:
            return None
        found, seen_us = candidates[-1].alarm, self._context.seen_before_us
        if found.cleared_us is not None:
            redefined = alarm.basis != self._context.basis or self._context.zeros_moved
            # Results that had kept the alarm open now end it, so it is not the dam that moved.
            by_edit = redefined and (seen_us is None or found.cleared_us < seen_us)
            if by_edit or found.ending != "cleared":
                return None
        return candidates[-1]

    def _withdrawn(self, alarm: Alarm) -> Update:
        cause, amended = self._context.cause(), self._context.amended(alarm)
        cause = amended if amended and cause.has(Code.LATER_SCANS) else cause
        return withdrawal(alarm, cause, self._context.now_us)

    def _steps_of(self, alarm: Alarm) -> list[Event]:
        return [each for each in self._context.events_of(alarm.id) if each.what in STEPS]

    def _all_steps(self, episode: Episode) -> list[Event]:
        """An episode's steps, with those from before the pass, which only the database has."""
        found, start_us = episode.alarm, self._context.start_us
        if found.raised_us >= start_us:
            return episode.steps
        for alarm in self._stored:
            if alarm.raised_us == found.raised_us:
                return [s for s in self._steps_of(alarm) if s.time_us < start_us] + episode.steps
        return [Event(found.raised_us, "raised", found.levels_reached[0]), *episode.steps]

    def _told(self, before: Alarm | None, episode: Episode) -> list[Crossing]:
        """The crossings of the announced alarms that an episode continues or overlaps."""
        return [
            replace(crossing, ongoing=crossing.ongoing and alarm == before)
            for alarm in self._stored
            if alarm.announced_us is not None
            and (alarm == before or self._overlaps(alarm, episode))
            for crossing in crossings_of(
                self._context.rule, self._steps_of(alarm), self._span(alarm)[1]
            )
        ]

    def _updated(self, before: Alarm | None, episode: Episode) -> Update:
        context, found = self._context, episode.alarm
        alarm = replace(
            before or replace(found, recorded_us=context.now_us),
            basis=context.basis,
            **{name: getattr(found, name) for name in _FROM_RESULTS},
        )
        if before and before.ending == "closed":
            alarm = replace(alarm, cleared_us=before.cleared_us)
        if alarm.recorded_us is not None:
            late = alarm.recorded_us - alarm.raised_us > context.news_for_us
            alarm = replace(alarm, retrospective=late)
        update = Update(alarm, before)
        oldest_news_us = context.now_us - context.news_for_us
        fresh = []
        if before is None or episode.steps or alarm.raised_us != before.raised_us:
            steps = self._all_steps(episode)
            if before is None or steps != self._steps_of(before):
                update.steps = steps
                crossings = crossings_of(context.rule, steps, episode.last_us + 1)
                new = untold(crossings, self._told(before, episode))
                fresh = [
                    each
                    for each in new
                    if min(each.stop_us, episode.last_beyond_us.get(each.limit - 1, each.stop_us))
                    >= oldest_news_us
                ]
        is_current = episode.last_us >= oldest_news_us
        update.news = news_of(context.rule, before, alarm, fresh, is_current, episode.crossed)
        if before:
            self._note_revision(update, before)
            worse = rank_of(context.rule, alarm.level) > rank_of(context.rule, before.level)
            # A correction and new readings that come together can leave the level as it was.
            again = update.steps and (
                last_escalation_us(update.steps) > last_escalation_us(self._steps_of(before))
            )
            if not alarm.ending and (fresh or worse or again):
                update.alarm = alarm.acknowledged_as(found)
        if episode.held and not alarm.ending:
            note_loss(update, context.events_of, context.now_us)
        return update

    def _note_revision(self, update: Update, before: Alarm) -> None:
        """Keep in the history what an open alarm showed before an edit changed it."""
        context = self._context
        redefined = before.basis != context.basis or context.zeros_moved
        same = update.alarm.level == before.level and _is_unchanged(before, update.alarm)
        if redefined and not before.ending and not same and (cause := context.cause()):
            update.events.append(Event.caused(context.now_us, "revised", before, cause))


def _summarise(updates: Sequence[Update]) -> None:
    """If many alarms came and went unseen, as in a file with a noisy value, tell only the worst."""
    passed = [each for each in updates if each.before is None and each.alarm.ending and each.news]
    if len(passed) > _MOST_TOLD_SINGLY:
        worst = max(passed, key=lambda u: (len(u.alarm.levels_reached), u.alarm.peak or 0))
        for each in passed:
            each.news = [replace(each.news[0], others=len(passed) - 1)] if each is worst else []


def _is_unchanged(stored: Alarm, found: Alarm) -> bool:
    ends = stored.closed_after_us or stored.cleared_us, found.cleared_us
    return (
        (stored.raised_us, stored.levels_reached) == (found.raised_us, found.levels_reached)
        and ends[0] == ends[1]
        and math.isclose(stored.peak or 0, found.peak or 0, rel_tol=1e-5)
    )
