"""Chooses the routes that an alarm's messages take, and the type that each is sent with."""

from collections.abc import Callable, Iterator, Mapping, Sequence

from electrolevel.alarms.recipients import fingerprint
from electrolevel.alarms.wording import notification
from electrolevel.config import Site
from electrolevel.config.alarms import MAINTENANCE, Route
from electrolevel.storage.alarm_store import Alarm, Event
from electrolevel.storage.outbox import Message

WATCHER = "watcher"
"""The quantity of the alarm that says that limits are not being checked."""
UNDATED = "undated"
"""The quantity of the alarm for a crossing at a doubtful time. Every route takes it."""


def messages_for(
    site: Site, alarm: Alarm, occasion: str, events: Sequence[Event], now_us: int
) -> Iterator[Message]:
    """A message for each route that takes the alarm, in that route's language."""
    for name, route in site.alarms.notify.items():
        if takes(route, alarm):
            yield message_for(site, name, alarm, occasion, events, now_us)


def message_for(
    site: Site, name: str, alarm: Alarm, occasion: str, events: Sequence[Event], now_us: int
) -> Message:
    """The message for one route, whether or not that takes such alarms."""
    route = site.alarms.notify[name]
    title, body = notification(site, route.language, alarm, occasion, events)
    # Settings that were read from a database have no addresses.
    address = "" if route.url.startswith("unknown://") else fingerprint(route.url)
    return Message(name, str(alarm.id), title, body, now_us, occasion, address)


def takes(route: Route, alarm: Alarm) -> bool:
    """Whether a route is meant for this kind of alarm, at the levels that it has reached."""
    if alarm.quantity == UNDATED:
        return True
    by_level = alarm.kind == MAINTENANCE or not route.levels
    return alarm.kind in route.kinds and (
        by_level or not set(route.levels or ()).isdisjoint(alarm.levels_reached)
    )


def destinations(
    message: Message, routes: Mapping[str, Route], alarm_of: Callable[[str], Alarm | None]
) -> list[str]:
    """The routes that a waiting message goes to, now that the site file may have changed."""
    same = [name for name, route in routes.items() if fingerprint(route.url) == message.address]
    if message.route in (same or routes):
        return [message.route]
    if same:
        return same
    alarm = alarm_of(message.about)
    return [name for name, route in routes.items() if alarm is None or takes(route, alarm)]


def notify_type(occasion: str, alarm: Alarm | None) -> str:
    """Apprise's type for a message. It is never `info`, which on-call services drop."""
    if occasion in ("cleared", "closed"):
        return "success"
    routine = alarm and alarm.kind == MAINTENANCE and alarm.quantity not in (WATCHER, UNDATED)
    return "warning" if routine or occasion in ("eased", "withdrawn") else "failure"


def incident_of(site_id: str, message: Message, alarm: Alarm | None) -> str:
    """The key of the incident that a message opens or resolves at an on-call service."""
    # The direct alarm has no number until it is over.
    direct = alarm is not None and alarm.quantity == WATCHER and not alarm.subject
    key = f"{site_id}-{alarm.raised_us if alarm and direct else message.about}"
    # Worse news would page nobody if it joined an incident that is already acknowledged.
    worse = message.occasion in ("escalated", "lost")
    return f"{key}-{message.occasion}-{message.queued_us}" if worse else key
