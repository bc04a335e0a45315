"""Applies acknowledgements that were made in a site's other database.

A logger and its server each work out their own alarms, so an alarm is known by what it is about.
"""

from electrolevel.storage.alarm_store import Alarm, last_escalation_us
from electrolevel.storage.amendments import Amendment, AmendmentLog, Kind
from electrolevel.storage.store import Store
from electrolevel.storage.tables import amendments
from electrolevel.times import DAY_US, EARLIEST, now_us

# The other database may find the alarm later, but not much later.
_LONGEST_WAIT_US = 7 * DAY_US
# A maintenance alarm is dated when each database noticed it.
_LONGEST_LAG_US = DAY_US // 24


def apply_acknowledgements(store: Store) -> None:
    """Acknowledge each alarm that the other database has acknowledged at the same level."""
    waiting = amendments.c.kind == Kind.ACKNOWLEDGEMENT, amendments.c.pending_us >= EARLIEST
    with store.database.reading() as connection:
        entries = AmendmentLog(connection, store.site_id).where(*waiting)
    for entry in entries:
        alarms = store.alarms.history(
            (entry.start_us - _LONGEST_LAG_US, entry.stop_us + _LONGEST_LAG_US), None
        )
        same = [alarm for alarm in alarms if _is_about(entry, alarm)]
        # One that has risen further here, or again, has not been seen by anyone.
        seen = [a for a in same if {a.level, *a.levels_reached} <= set(entry.details["levels"])]
        for alarm in seen:
            rose_us = last_escalation_us(store.alarms.events(alarm.id))
            if alarm.acknowledged_us is None and rose_us <= entry.details["escalated_us"]:
                store.alarms.acknowledge(
                    alarm.id, entry.author, entry.note, entry.made_us, share=False
                )
        if same or now_us() - entry.made_us > _LONGEST_WAIT_US:
            with store.scans.writing() as writer:
                writer.log.update(entry, pending_us=None)


def _is_about(entry: Amendment, alarm: Alarm) -> bool:
    lag_us = 0 if alarm.kind == "structural" else _LONGEST_LAG_US
    return (
        [alarm.kind, alarm.rule, alarm.subject] == entry.details["alarm"]
        and abs(alarm.raised_us - entry.start_us) <= lag_us
        and (not lag_us or alarm.raised_us <= entry.made_us)
    )
