"""Alarms in words: their headlines, and the text of their messages."""

from collections.abc import Sequence

from electrolevel.alarms.collection import (
    CHANGED_UNITS,
    LOGGER_CLOCK,
    LOGGER_INCIDENTS,
    LOST_RECORDS,
)
from electrolevel.config import Site
from electrolevel.config.alarms import MAINTENANCE, MOVEMENT, OF_FINDINGS
from electrolevel.language import Language, Words
from electrolevel.reasons import N_
from electrolevel.results.quantities import DEFLECTION, QUANTITIES
from electrolevel.storage.alarm_store import INCIDENTS, Alarm, Event
from electrolevel.times import from_us

_HEADLINES = {
    "rotation_mrad": N_("Rotation of sensor {name}"),
    "deflection_mm": N_("Deflection of section {name}"),
    "rate_mm_day": N_("Rate of deflection of section {name}"),
    "moment_ratio": N_("Cracking ratio of section {name}"),
    "stress_ratio": N_("Stress over strength at opening {name}"),
    "departure_mm": N_("Departure from the model of section {name}"),
    "unexpected_mm": N_("Distance of {name} from the expected"),
    "level_m": N_("Reservoir level"),
    "movement": N_("Unexpected movement of section {name}"),
    "diagnosis": N_("The readings of {name} are in doubt"),
    "closure": N_("Section {name} does not close on its crest survey"),
    "gauge": N_("A limit of gauge {name} cannot be checked"),
    "silence": N_("Device {name} gives no readings"),
    "sensor": N_("Sensor {name} is not working"),
    "results": N_("Section {name} has no current result"),
    "unproven": N_("A limit of section {name} cannot be checked"),
    "disk": N_("The disk is nearly full"),
    "clock": N_("The logger's clock is doubtful"),
    "watcher": N_("Limits are not being checked"),
    "notification": N_("Messages for {name} are not being delivered"),
    "shift": N_("The results of {name} changed without new readings"),
    "undated": N_("{name} crossed a limit at a doubtful time"),
    "identity": N_("Two loggers forward as this site"),
    "backlog": N_("Scans are waiting to be forwarded"),
    LOGGER_CLOCK: N_("The clock of device {name} is wrong"),
    LOST_RECORDS: N_("Device {name} lost records before they were collected"),
    CHANGED_UNITS: N_("The readings of device {name} changed their unit or their field"),
}
TERMS = (
    *(N_("structural"), N_("maintenance"), N_("raised"), N_("escalated"), N_("eased")),
    *(N_("cleared"), N_("acknowledged"), N_("passed"), N_("withdrawn"), N_("closed")),
    *(N_("lost"), N_("revised"), N_("reminder"), N_("movement")),
)
"""The stored words for kinds of alarm and of event, which are translated as they are."""


def headline(alarm: Alarm, say: Words) -> str:
    """What the alarm is about."""
    if alarm.quantity == DEFLECTION.name and "/" in alarm.subject:
        return say("Deflection at {name}", name=alarm.subject)
    if alarm.quantity in _HEADLINES:
        return say(_HEADLINES[alarm.quantity], name=alarm.subject)
    label = say(QUANTITIES[alarm.quantity].label)
    return say("{quantity} of section {name}", quantity=label, name=alarm.subject)


def amount(alarm: Alarm, value: float | None, say: Words) -> str:
    """A value of the alarm's quantity, with its unit."""
    unit = QUANTITIES[alarm.quantity].unit if alarm.quantity in QUANTITIES else ""
    unit = "mm" if alarm.quantity in OF_FINDINGS else unit
    return f"{say.number(value)} {unit}".strip()


def level_name(alarm: Alarm, say: Words) -> str:
    """The user's own name for a level, or "maintenance" or "movement"."""
    if alarm.quantity == MOVEMENT:
        return say(MOVEMENT)
    return say(alarm.kind) if alarm.kind == MAINTENANCE else alarm.level


def notification(
    site: Site, language: Language | None, alarm: Alarm, occasion: str, events: Sequence[Event]
) -> tuple[str, str]:
    """The title and the plain text of a message."""
    say, structural = Words(language or site.site.language), alarm.kind != MAINTENANCE

    def when(time_us: int) -> str:
        return f"{say.time(time_us, site.zone)} ({from_us(time_us, site.zone):%z})"

    title = f"{site.site.name}: {headline(alarm, say)}"
    lines = [title + "."]
    if alarm.limit is not None:
        value, limit, peak = (amount(alarm, v, say) for v in (alarm.value, alarm.limit, alarm.peak))
        against = say("{value}, limit {limit}", value=value, limit=limit)
        lines += [f"{alarm.level}: {against}.", say("Largest value: {peak}.", peak=peak)]
    if alarm.detail:
        lines.append(say("Note: {detail}.", detail=say.reason(alarm.detail).rstrip(".")))
    for event in events[-5:]:
        line = f"{when(event.time_us)}: {say(event.what)}"
        if structural and event.what in ("raised", "escalated", "eased"):
            line += f" ({event.level})"
        lines.append(f"{line}, {event.by}: {event.note}" if event.what == "closed" else line)
    if occasion == "passed" and not alarm.ending:
        lines.append(say("It has left this level, and is still open at a lower one."))
    if structural and alarm.ending == "withdrawn":
        lines.append(say("This does not mean that the dam has moved back."))
    if alarm.quantity in (*INCIDENTS, *LOGGER_INCIDENTS) and not alarm.ending:
        lines.append(say("It stays open until someone acknowledges it."))
    if not events:
        lines.append(say("Open since {time}.", time=when(alarm.raised_us)))
    if alarm.id:
        lines.append(say("Alarm {id}, rule {rule}.", id=alarm.id, rule=alarm.rule))
    if structural:
        disclaimer = say(
            "This reports an instrument limit. The dam's safety level is for its engineer to "
            "declare."
        )
        lines += ["", disclaimer]
    return f"[{level_name(alarm, say)}, {say(occasion)}] {title}", "\n".join(lines)


def trial_notification(site: Site, language: Language | None, route: str) -> tuple[str, str]:
    """The message of `alarms test`."""
    say = Words(language or site.site.language)
    body = say('This is a test of the route "{route}". No alarm has been raised.', route=route)
    return say("{site}: test of notifications", site=site.site.name), body
