"""Lets a person close an alarm that the readings can no longer clear."""

from dataclasses import replace

import orjson

from electrolevel.alarms.state import Cursor, WatchState
from electrolevel.alarms.updates import News, Update, store_update
from electrolevel.config import Site
from electrolevel.config.alarms import OF_FINDINGS
from electrolevel.errors import InputError
from electrolevel.storage import Store
from electrolevel.storage.alarm_store import INCIDENTS, Alarm, Event, signed_note
from electrolevel.storage.notes import ALARM_WATCH


def close_alarm(store: Store, site: Site, alarm_id: int, by: str, note: str, now_us: int) -> Alarm:
    """Close an alarm that is open only for lack of a sensor. Raises InputError for any other."""
    by, note = signed_note(by, note)
    with store.alarms.writing() as writer:
        alarm = writer.get(alarm_id)
        if alarm.ending:
            raise InputError(f"Alarm {alarm_id} has ended already.")
        if alarm.quantity in INCIDENTS:
            raise InputError(f"Alarm {alarm_id} ends when it is acknowledged. Use `alarms ack`.")
        if alarm.quantity in OF_FINDINGS:
            raise InputError(
                f"Alarm {alarm_id} ends with its finding. If you have inspected, accept it in the "
                'site file with "behaviour.accepted".'
            )
        if not alarm.lost_sensors:
            raise InputError(
                f"Alarm {alarm_id} has lost no sensor, so it stays open until its cause has gone. "
                "To stop its reminders, acknowledge it."
            )
        state = WatchState.load(store.notes.get_in(writer.connection, ALARM_WATCH))
        cursor = _cursor_of(state, alarm)
        if cursor is None or (seen_us := cursor.seen_until_us) is None:
            raise InputError(
                f"Alarm {alarm_id} is not up to date. Run `electrolevel process` first."
            )
        if not cursor.start.states[alarm.subject].tracker.held:
            raise InputError(
                f"Alarm {alarm_id} cannot be closed, since the newest value is still beyond its "
                "limit. To stop its reminders, acknowledge it."
            )
        closed = replace(
            alarm, cleared_us=max(now_us, seen_us), ending="closed", closed_after_us=seen_us
        )
        if closed.acknowledged_us is None:
            closed = replace(closed, acknowledged_us=now_us, acknowledged_by=by, note=note)
        event = Event(now_us, "closed", alarm.level, None, by, note)
        news = [] if alarm.announced_us is None else [News("closed")]
        return store_update(writer, site, Update(closed, alarm, None, [event], news), now_us)


def _cursor_of(state: WatchState, alarm: Alarm) -> Cursor | None:
    """The evaluation state that has an open alarm's subject."""
    of_rule = (each for key, each in state.cursors.items() if orjson.loads(key)[0] == alarm.rule)
    return next((each for each in of_rule if alarm.subject in each.start.states), None)
