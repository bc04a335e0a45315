"""The alarm that says that limits are not being checked. It is sent with no database."""

from collections import deque
from dataclasses import replace
from itertools import count
from time import monotonic

from electrolevel.alarms.delivery import Courier
from electrolevel.alarms.routing import WATCHER, message_for, takes
from electrolevel.alarms.updates import maintenance_alarm
from electrolevel.config import Site
from electrolevel.config.alarms import MAINTENANCE
from electrolevel.reasons import NO_REASON, from_text
from electrolevel.storage import Store
from electrolevel.storage.alarm_store import Alarm, Event
from electrolevel.storage.outbox import Message
from electrolevel.times import now_us


class _Episode:
    """One spell without checks. It stands in for the database's outbox."""

    def __init__(self, raised_us: int) -> None:
        raised = maintenance_alarm(WATCHER, "", NO_REASON, raised_us)
        self.alarm, self.events = raised.alarm, raised.events
        self.told: set[str] = set()
        self.started = self.reminded = monotonic()
        self._messages: dict[int, Message] = {}
        self._numbers = count(1)

    def announce(self, site: Site, names: set[str], occasion: str) -> None:
        time_us = now_us()
        events = [] if occasion == "reminder" else self.events
        for name in (name for name in site.alarms.notify if name in names):
            for old in self.queued():
                if (old.route, old.occasion) == (name, "reminder"):
                    self.unqueue(old)
            message = message_for(site, name, self.alarm, occasion, events, time_us)
            self.save_progress(replace(message, id=next(self._numbers)))
            self.alarm = replace(self.alarm, announced_us=time_us)
        self.told |= names

    def queued(self) -> list[Message]:
        return list(self._messages.values())

    def get(self, alarm_id: int) -> Alarm:
        return self.alarm

    def save_progress(self, message: Message) -> None:
        self._messages[message.id] = message

    def unqueue(self, message: Message) -> None:
        del self._messages[message.id]

    def mark_notified(self, alarm_id: int, now_us: int) -> None:
        self.alarm = replace(self.alarm, notified_us=now_us)


class DirectAlarm:
    """Raises, repeats and ends the alarm in memory, and puts it in the history afterwards.

    `record` may be called from another thread than `update`, which never touches a database.
    """

    def __init__(self) -> None:
        self._courier = Courier()
        self._episode: _Episode | None = None
        self._ended: deque[_Episode] = deque(maxlen=100)

    @property
    def is_open(self) -> bool:
        """Whether the alarm has been raised and has not ended."""
        return self._episode is not None

    def update(self, site: Site, cause: str) -> dict[str, str]:
        """Say why limits are not being checked, or with no cause that they are; send what is due.

        Returns:
            The reason of each route that is failing.
        """
        if self._episode is None:
            if not cause:
                return {}
            self._episode, self._courier = _Episode(now_us()), Courier()
        episode, settings = self._episode, site.alarms
        if cause:
            episode.alarm = replace(episode.alarm, detail=from_text(cause))
            if monotonic() - episode.reminded >= settings.remind.total_seconds():
                episode.reminded = monotonic()
                episode.announce(site, episode.told, "reminder")
            names = {name for name, route in settings.notify.items() if takes(route, episode.alarm)}
            lasting = monotonic() - episode.started >= settings.maintenance_after.total_seconds()
            if lasting or not names:
                names = set(settings.notify)
            episode.announce(site, names - episode.told, "raised")
        else:
            ended_us = max(now_us(), episode.alarm.raised_us)
            episode.alarm = replace(episode.alarm, cleared_us=ended_us, ending="cleared")
            episode.events.append(Event(ended_us, "cleared", MAINTENANCE))
            episode.announce(site, episode.told, "cleared")
        failing = self._courier.deliver_from(episode, settings.notify, site.id)
        if not cause:
            self._episode = None
            self._ended.append(episode)
        return failing

    def record(self, store: Store) -> None:
        """Add ended alarms to the history, and their unsent messages to the outbox."""
        while self._ended:
            episode = self._ended[0]
            with store.alarms.writing() as writer:
                alarm = writer.save(episode.alarm, *episode.events)
                for message in episode.queued():
                    writer.queue(replace(message, about=str(alarm.id)))
            self._ended.popleft()
