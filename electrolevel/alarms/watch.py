"""Evaluates a site's alarms, and queues what people must be told."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import orjson

from electrolevel.alarms.episodes import Episode, Thread
from electrolevel.alarms.maintenance import Condition, conditions
from electrolevel.alarms.routing import messages_for
from electrolevel.alarms.signals import Signal, product_of, signals, watched
from electrolevel.alarms.tracker import Tracker
from electrolevel.config import Site
from electrolevel.config.alarms import MAINTENANCE, Rule
from electrolevel.processing.overview import overview_of, until_now
from electrolevel.processing.profiles import MODEL
from electrolevel.processing.results import GroupResults, results_of
from electrolevel.spans import Span
from electrolevel.storage import Store
from electrolevel.storage.alarm_store import Alarm, AlarmWriter, Event
from electrolevel.storage.notes import ALARM_WATCH
from electrolevel.times import EARLIEST, SECOND_US, duration_us

# An episode that is over is still news for this long, and for two turns of processing more.
_JUST_NOW_US = 3600 * SECOND_US


def evaluate(store: Store, site: Site, now_us: int, up_s: float = math.inf) -> None:
    """Bring alarms up to date with the results. Does nothing if another process is at it.

    A daemon says how long it has been up, so that a device is not silent before its first poll.
    """
    with store.lock("alarms", wait=False) as taken:
        if taken:
            _Evaluation(store, site, now_us).run(up_s)


def _key(*parts: str) -> str:
    return orjson.dumps(parts).decode()


def _key_of(alarm: Alarm) -> str:
    return _key(alarm.kind, alarm.rule, alarm.quantity, alarm.subject)


class _Evaluation:
    def __init__(self, store: Store, site: Site, now_us: int) -> None:
        self._store, self._site, self._now_us = store, site, now_us
        self._kept: dict[str, Any] = store.notes.get(ALARM_WATCH) or {"seen": {}, "since": {}}
        self._seen: dict[str, int] = {}
        self._settings: dict[str, str] = {}
        self._open = {_key_of(alarm): alarm for alarm in store.alarms.open()}
        self._threads: dict[str, Thread] = {}
        self._recent_us = _JUST_NOW_US + 2 * duration_us(site.schedule.process)

    def run(self, up_s: float) -> None:
        store, site = self._store, self._site
        with store.snapshot():
            groups = results_of(store, site)
            overview = overview_of(store, site, self._now_us)
            doubtful = bool(overview.daemon and overview.daemon.clock_doubtful)
            for name, rule in site.alarms.rules.items():
                for results, subjects in watched(rule, groups):
                    self._follow(name, rule, results, subjects, doubtful)
            for condition in conditions(site, overview, groups, self._now_us, up_s):
                self._follow_condition(condition)
        timers = {key: thread.tracker.since_us for key, thread in self._threads.items()}
        since = {key: each for key, each in timers.items() if any(at is not None for at in each)}
        kept = {"seen": self._seen, "since": since, "settings": self._settings}
        episodes = [(e, thread) for thread in self._threads.values() for e in thread.episodes]
        changed = [pair for pair in episodes if self._has_news(*pair)]
        gone = [alarm for key, alarm in self._open.items() if key not in self._threads]
        if changed or gone or kept != self._kept:
            with store.alarms.writing() as writer:
                # Someone may have acknowledged an alarm since it was read.
                present = {alarm.id: alarm for alarm in writer.open()}
                for episode, thread in sorted(changed, key=lambda pair: pair[0].alarm.raised_us):
                    self._save(writer, episode, thread, present.get(episode.alarm.id))
                for alarm in gone:
                    event = Event(self._now_us, "cleared", alarm.level, note="no longer watched")
                    writer.save(
                        replace(present.get(alarm.id, alarm), cleared_us=self._now_us), event
                    )
                store.notes.put_in(writer.connection, ALARM_WATCH, kept)

    def _adopt(self, thread: Thread) -> Thread:
        key = _key_of(thread.blank)
        if key in self._open:
            thread.resume(self._open[key])
        thread.tracker.since_us = list(self._kept["since"].get(key, []))
        self._threads[key] = thread
        return thread

    def _follow(
        self, name: str, rule: Rule, results: GroupResults, subjects: list[str], doubtful: bool
    ) -> None:
        threads = {subject: self._adopt(Thread.of(name, rule, subject)) for subject in subjects}
        key = _key(name, results.group.kind, results.group.name)
        seen = self._seen[key] = self._kept["seen"].get(key, EARLIEST)
        if not doubtful and seen > until_now(self._now_us)[1]:
            # The clock was ahead then, and has been put right.
            seen = self._seen[key] = self._now_us - self._recent_us
        # The last result is looked at again, in case it has been recomputed or a limit has moved.
        span: Span = (seen, until_now(self._now_us)[1])
        if doubtful:
            span = (self._now_us - self._recent_us, self._now_us + 1)
        progress = results.progress
        pending = progress.pending + (progress.model_pending if product_of(rule) == MODEL else [])
        stop = min([span[1], *(start for start, end in pending if end > span[0])])
        self._settings[key] = self._kept.get("settings", {}).get(key, "")
        if results.settings_changed:
            return
        if not pending and self._settings[key] != progress.digest:
            self._settings[key] = progress.digest
            for thread in threads.values():
                thread.revise_peak(rule, results, seen + 1)
        if doubtful and (newest := results.newest((span[0], stop), product_of(rule))):
            span = (newest.time_us, stop)
        for signal in signals(rule, results, (span[0], stop)):
            if signal.subject in threads:
                threads[signal.subject].feed(signal)
            if not doubtful:
                self._seen[key] = int(signal.times_us[-1])

    def _follow_condition(self, condition: Condition) -> None:
        wait_us = 0 if condition.at_once else duration_us(self._site.alarms.maintenance_after)
        blank = Alarm(MAINTENANCE, condition.quantity, condition.quantity, condition.subject, "", 0)
        thread = self._adopt(Thread(blank, [MAINTENANCE], Tracker([1], wait_us, 0)))
        value = np.array([condition.at_fault], dtype=np.float64)
        thread.feed(Signal("", np.array([self._now_us]), value, lambda _: condition.detail))

    def _has_news(self, episode: Episode, thread: Thread) -> bool:
        alarm = episode.alarm
        return alarm != self._open.get(_key_of(alarm)) or bool(self._occasion(episode, thread))

    def _occasion(self, episode: Episode, thread: Thread) -> str:
        """What, if anything, people are to be told of an episode."""
        alarm, now_us, settings = episode.alarm, self._now_us, self._site.alarms
        if alarm.cleared_us is not None:
            if alarm.announced_us is not None:
                return "cleared"
            return "passed" if now_us - alarm.cleared_us <= self._recent_us else ""
        if alarm.announced_us is None:
            last_us = thread.last_us
            fresh = last_us is not None and now_us - last_us <= duration_us(settings.news_for)
            return "raised" if fresh else ""
        if episode.events:
            return episode.events[-1].what
        overdue = abs(now_us - alarm.announced_us) >= duration_us(settings.remind)
        return "reminder" if overdue and alarm.acknowledged_us is None else ""

    def _save(
        self, writer: AlarmWriter, episode: Episode, thread: Thread, stored: Alarm | None
    ) -> None:
        alarm = episode.alarm.acknowledged_as(stored) if stored else episode.alarm
        if any(event.what == "escalated" for event in episode.events):
            alarm = replace(alarm, acknowledged_us=None, acknowledged_by="", note="")
        occasion = self._occasion(Episode(alarm, episode.events), thread)
        alarm = writer.save(
            replace(alarm, announced_us=self._now_us) if occasion else alarm, *episode.events
        )
        if occasion:
            for message in messages_for(self._site, alarm, occasion, episode.events, self._now_us):
                writer.queue(message)
