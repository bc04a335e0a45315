"""Chooses the routes that an alarm's messages take."""

from collections.abc import Iterator, Sequence

from electrolevel.alarms.wording import notification
from electrolevel.config import Site
from electrolevel.config.alarms import MAINTENANCE, Route
from electrolevel.storage.alarm_store import Alarm, Event
from electrolevel.storage.outbox import Message


def messages_for(
    site: Site, alarm: Alarm, occasion: str, events: Sequence[Event], now_us: int
) -> Iterator[Message]:
    """A message for each route that takes the alarm, in that route's language."""
    for name, route in site.alarms.notify.items():
        if takes(route, alarm):
            title, body = notification(site, route.language, alarm, occasion, events)
            yield Message(name, str(alarm.id), title, body, now_us, occasion)


def takes(route: Route, alarm: Alarm) -> bool:
    """Whether a route is meant for this kind of alarm, at the levels that it has reached."""
    by_level = alarm.kind == MAINTENANCE or not route.levels
    return alarm.kind in route.kinds and (
        by_level or not set(route.levels or ()).isdisjoint(alarm.levels_reached)
    )
