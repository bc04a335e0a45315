"""The changes that one evaluation makes to alarms, and the messages that go with them."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

from electrolevel.alarms.routing import messages_for
from electrolevel.config import Site
from electrolevel.config.alarms import MAINTENANCE
from electrolevel.reasons import Code, Reason
from electrolevel.storage.alarm_store import Alarm, AlarmWriter, Event


@dataclass(frozen=True)
class News:
    """Something that people must be told about an alarm."""

    occasion: str
    """Such as `raised`, `passed` or `reminder`."""
    level: tuple[str, float] | None = None
    """The level that it is about, with its limit, if that is not the alarm's present one."""
    others: int = 0
    """How many more crossings that came and went this one stands for."""


@dataclass
class Update:
    """One alarm as it is to be stored. A new one has no number and no `before`."""

    alarm: Alarm
    before: Alarm | None = None
    steps: list[Event] | None = None
    """All its changes of level, in place of the stored ones."""
    events: list[Event] = field(default_factory=list)
    """Lines to add to its history."""
    news: list[News] = field(default_factory=list)


def withdrawal(alarm: Alarm, cause: Reason, now_us: int) -> Update:
    """End an alarm whose crossing is no longer there. It keeps its peak and its history."""
    was_open = alarm.cleared_us is None
    ended_us = max(now_us, alarm.raised_us) if was_open else alarm.cleared_us
    withdrawn = replace(alarm, cleared_us=ended_us, ending="withdrawn", detail=cause)
    event = Event.caused(now_us, "withdrawn", alarm, cause)
    news = [News("withdrawn")] if was_open and alarm.announced_us is not None else []
    return Update(withdrawn, alarm, None, [event], news)


def note_loss(update: Update, events_of: Callable[[int], list[Event]], now_us: int) -> None:
    """Say once for each of an alarm's lost sensors that the alarm lacks it."""
    alarm = update.alarm
    earlier = events_of(alarm.id) if alarm.id else []
    said = ", ".join(each.note for each in earlier if each.what == "lost")
    if any(f", {name}, " not in f", {said}, " for name in alarm.lost_sensors):
        update.events.append(Event(now_us, "lost", alarm.level, note=", ".join(alarm.lost_sensors)))
        if alarm.announced_us is not None:
            update.news.append(News("lost"))


def maintenance_alarm(quantity: str, subject: str, detail: Reason, now_us: int) -> Update:
    """Raise and announce a maintenance alarm."""
    alarm = Alarm(
        *(MAINTENANCE, quantity, quantity, subject, MAINTENANCE, now_us, (MAINTENANCE,)),
        detail=detail,
        recorded_us=now_us,
    )
    return Update(alarm, events=[Event(now_us, "raised", MAINTENANCE)], news=[News("raised")])


def store_update(writer: AlarmWriter, site: Site, update: Update, now_us: int) -> Alarm:
    """Save an alarm with its history, and queue its messages."""
    alarm = writer.save(replace(update.alarm, announced_us=now_us) if update.news else update.alarm)
    steps = [] if update.steps is None else writer.set_steps(alarm, update.steps)
    writer.add_events(alarm, update.events)
    for news in update.news:
        about = (
            replace(alarm, level=news.level[0], limit=news.level[1], value=alarm.peak)
            if news.level
            else alarm
        )
        if news.others:
            about = replace(
                about, detail=about.detail + Code.MORE_CROSSINGS(count=str(news.others))
            )
        for message in messages_for(site, about, news.occasion, steps + update.events, now_us):
            writer.queue(message)
    return alarm
