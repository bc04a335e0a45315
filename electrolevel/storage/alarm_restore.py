"""Merges a backup's alarms, with their events and acknowledgements, into a database."""

from dataclasses import replace
from typing import Any

from electrolevel.reasons import Code
from electrolevel.storage.alarm_store import INCIDENTS, Alarm, AlarmWriter, Event
from electrolevel.storage.notes import ALARM_WATCH, LAST_RESULTS
from electrolevel.storage.store import Store


def restore_alarms(backup: Store, target: Store) -> None:
    """Add what the target lacks. An alarm keeps its number unless another has taken it."""
    with target.alarms.writing() as writer:
        _merge_evaluation_state(backup, target, writer)
        present = target.alarms.history(most=None)
        known = {(_subject(alarm), alarm.raised_us): alarm for alarm in present}
        still_open = {_subject(alarm): alarm for alarm in present if _is_exclusive(alarm)}
        renumbered = []
        for kept in reversed(backup.alarms.history(most=None)):
            alarm, events = kept, backup.alarms.events(kept.id)
            if same := known.get((_subject(alarm), alarm.raised_us)):
                has = {(event.time_us, event.what) for event in target.alarms.events(same.id)}
                if lacking := [each for each in events if (each.time_us, each.what) not in has]:
                    writer.save(_with_acknowledgement(same, alarm), *lacking)
                continue
            if _is_exclusive(alarm) and (later := still_open.get(_subject(alarm))):
                end_us = max(alarm.raised_us, later.raised_us)
                alarm = replace(alarm, cleared_us=end_us, ending="withdrawn")
                cause = Code.CONTINUED(number=str(later.id))
                events.append(Event.caused(end_us, "withdrawn", alarm, cause))
            if writer.insert_with_id(alarm):
                writer.save(alarm, *events)
            else:
                renumbered.append((alarm, events))
        for alarm, events in renumbered:
            writer.save(replace(alarm, id=0), *events)


def _merge_evaluation_state(backup: Store, target: Store, writer: AlarmWriter) -> None:
    """Merge the saved states without their checkpoints, so that every rule is evaluated again."""
    merged: dict[str, Any] = {}
    for note in (
        backup.notes.get(ALARM_WATCH),
        target.notes.get_in(writer.connection, ALARM_WATCH),
    ):
        if isinstance(note, dict):
            merged |= note | {"cursors": merged.get("cursors", {}) | note.get("cursors", {})}
    for cursor in merged.get("cursors", {}).values():
        cursor.pop("checkpoints", None)
    target.notes.put_in(writer.connection, ALARM_WATCH, merged)
    if not target.notes.get_in(writer.connection, LAST_RESULTS):
        target.notes.put_in(writer.connection, LAST_RESULTS, backup.notes.get(LAST_RESULTS))


def _is_exclusive(alarm: Alarm) -> bool:
    """Whether it is open, and of a kind of which a subject can have only one open."""
    return alarm.cleared_us is None and alarm.quantity not in INCIDENTS


def _subject(alarm: Alarm) -> tuple[str, ...]:
    return alarm.kind, alarm.rule, alarm.subject


def _with_acknowledgement(alarm: Alarm, kept: Alarm) -> Alarm:
    if alarm.acknowledged_us is not None or alarm.levels_reached != kept.levels_reached:
        return alarm
    if kept.ending == "closed" and not alarm.ending:
        return replace(kept, id=alarm.id)
    return alarm.acknowledged_as(kept)
