"""Stores the new records of one logger's table, and notes its place and the logger's faults."""

import logging
import threading
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from datetime import timedelta

from electrolevel.alarms.collection import (
    CHANGED_UNITS,
    LOST_RECORDS,
    CollectionNote,
    LastRecord,
    note_name,
)
from electrolevel.config import Site
from electrolevel.config.campbell import CampbellDevice
from electrolevel.daemon.campbell.pages import RECORD_NUMBERS, Page, pages_after
from electrolevel.daemon.campbell.records import Fields, instants_of, record_time_us
from electrolevel.daemon.local_store import LocalStore
from electrolevel.daemon.throttled_log import ThrottledLog
from electrolevel.drivers.campbell import LoggerError, WebApi, logger_time
from electrolevel.errors import InputError
from electrolevel.importing.formats.campbell_json import Head
from electrolevel.importing.parsing.column_mapping import fold
from electrolevel.reasons import NO_REASON, Code, Reason
from electrolevel.results.freshness import MISSED_SLOTS
from electrolevel.scans import Scan
from electrolevel.storage import Store
from electrolevel.storage.documents import to_json
from electrolevel.times import SECOND_US, duration_us, format_duration, format_time, now_us

_log = logging.getLogger(__name__)

# No table holds this many records, so a number that is further ahead is that of a new table.
_FURTHEST_AHEAD = 10**7


class Collector:
    """Collects one `campbell` device.

    The place is saved after the scans of each page. A kill between the two offers the page again,
    which stores nothing twice.
    """

    def __init__(
        self, site: Site, name: str, store: LocalStore, stored: Callable[[], None] = lambda: None
    ) -> None:
        device = site.devices[name]
        assert isinstance(device, CampbellDevice)
        self.stop = threading.Event()
        self.errors: Counter[str] = Counter()
        """How often each kind of fault has happened."""
        self.newest: Scan | None = None
        """The last record that the logger has sent, whether or not it was new."""
        self.count = 0
        """How many records have been collected."""
        self.answered_us = 0
        """When a page was last stored, or a collection last ended."""
        self._site, self._name, self._device = site, name, device
        self._zone = device.timezone or site.zone
        self._local_store, self._stored = store, stored
        self._api = WebApi(device, self.stop)
        self._fault_log = ThrottledLog(_log)
        self._fields: Fields | None = None

    def collect(self) -> None:
        """Store every record that is not yet held. Raises LoggerError if the logger fails."""
        try:
            self._collect(self._local_store())
        finally:
            self.answered_us = now_us()

    def _collect(self, store: Store) -> None:
        note = self._load_note(store)
        try:
            for page in pages_after(self._api, self._device.table, note.last):
                self._store_page(page, note)
                self.answered_us = now_us()
                # A database that has replaced a damaged one lacks the records before this place.
                if not self._save(store, note) or self.stop.is_set():
                    return
            note.failure = self._advice_on_interval(note)
        except LoggerError as error:
            if self.stop.is_set():
                return
            self.errors[error.kind] += 1
            note.failure = str(error)
            self._save(store, note)
            raise
        if note.clock.has(Code.LOGGER_PUT_BACK):
            note.clock = NO_REASON
        self._check_clock(note)
        self._check_overlap(store, note)
        self._save(store, note)

    def _load_note(self, store: Store) -> CollectionNote:
        note, device, columns = CollectionNote.load(store, self._name), self._device, self._columns
        for name, old in note.columns.items():
            if note.last and name not in note.lacking and fold(columns.get(name, old)) != fold(old):
                time = format_time(note.last.time_us, self._zone)
                change = Code.FIELD_CHANGED(name=name, before=old, after=columns[name], time=time)
                self._report(note, CHANGED_UNITS, change)
        note.columns = columns
        # The logger still has the readings of a channel whose `column` was misspelt.
        corrected = any(columns.get(name, old) != old for name, old in note.lacking.items())
        if corrected or note.table != device.table:
            return replace(note, table=device.table, last=None, lacking={})
        return note

    def _save(self, store: Store, note: CollectionNote) -> bool:
        """Save the note if it has changed. Returns False if the database has been replaced."""
        if self._local_store() is not store:
            return False
        if note != CollectionNote.load(store, self._name):
            store.notes.put(note_name(self._name), to_json(note))
        return True

    def _store_page(self, page: Page, note: CollectionNote) -> None:
        fields, held = self._fields_of(page.reply.head), note.last
        last = None if page.from_oldest else held
        scans: list[Scan] = []
        try:
            for record in page.new:
                try:
                    moment = logger_time(record.time)
                    time_us = record_time_us(moment, self._zone, last.time_us if last else None)
                    format_time(time_us, self._zone)  # Refuses a year that cannot be shown.
                except (ValueError, OverflowError):
                    self._report(note, LOST_RECORDS, Code.UNDATED_RECORD(number=str(record.number)))
                    continue
                step_us = time_us - last.time_us if last else 0
                signature = fields.head.signature
                last = LastRecord(record.number or 0, record.time, time_us, signature, step_us)
                if held and page.from_oldest and not scans:
                    self._check_gap(note, held, last)
                scans.append(fields.scan(time_us, record.cells))
        finally:
            if scans:
                self._add(scans)
                self._check_units(note, fields, scans[0].time_us)
                note.last, note.lacking = last, fields.lacking
                note.latest_us = max(note.latest_us, *(each.time_us for each in scans))
        if held and page.reply.records and not page.new:
            self.newest = fields.scan(held.time_us, page.reply.records[0].cells)

    def _add(self, scans: list[Scan]) -> None:
        written = self._local_store.add(scans, "logger")
        self.newest, self.count = scans[-1], self.count + len(scans)
        self._stored()
        if written.conflicts:
            self._fault_log.report(
                f"{self._name}: conflict",
                f"there are already other values at {format_time(written.conflicts[0].time_us)}, "
                "as when a logger's clock is put back. See `electrolevel export conflicts`.",
            )

    def _fields_of(self, head: Head) -> Fields:
        if self._fields is None or self._fields.head != head:
            try:
                self._fields = Fields(self._site, self._name, head)
            except InputError as error:
                raise LoggerError("the fields are ambiguous", str(error)) from None
        fields, subject = self._fields, f"{self._name}: fields"
        if not fields.position:
            raise LoggerError("no channel has a field", fields.describe_lacking())
        if fields.lacking:
            self._fault_log.report(subject, fields.describe_lacking())
        else:
            self._fault_log.clear(subject)
        return fields

    def _check_gap(self, note: CollectionNote, held: LastRecord, oldest: LastRecord) -> None:
        """Report any records that were between the one held and the oldest that the logger has."""
        skipped = (oldest.number - held.number - 1) % RECORD_NUMBERS
        start, end = (format_time(each.time_us, self._zone) for each in (held, oldest))
        gap_us = oldest.time_us - held.time_us
        # After a reset the numbers may have caught up again, and are then too few for the gap.
        fills_gap = gap_us <= (skipped + MISSED_SLOTS) * held.step_us or not held.step_us
        is_same_table = oldest.signature == held.signature and skipped < _FURTHEST_AHEAD
        if is_same_table and gap_us > 0 and (fills_gap or not skipped):
            if skipped:
                lost = Code.OVERWRITTEN_RECORDS(count=str(skipped), start=start, end=end)
                self._report(note, LOST_RECORDS, lost)
        elif gap_us > MISSED_SLOTS * max(held.step_us, self._interval_us):
            self._report(note, LOST_RECORDS, Code.ERASED_RECORDS(start=start, end=end))
        else:
            _log.warning("%s: its table was reset, and is collected from %s", self._name, end)

    def _check_units(self, note: CollectionNote, fields: Fields, time_us: int) -> None:
        # A new program may keep a field's name and change its scale, which no value shows.
        for name, unit in fields.units.items():
            if unit and (old := note.units.get(name)) and old != unit:
                time = format_time(time_us, self._zone)
                change = Code.UNIT_CHANGED(name=name, before=old, after=unit, time=time)
                self._report(note, CHANGED_UNITS, change)
                break
        note.units |= fields.units

    def _check_clock(self, note: CollectionNote) -> None:
        subject, asked_us = f"{self._name}: clock", now_us()
        try:
            instants_us = instants_of(self._api.clock(), self._zone)
        except LoggerError as error:
            if not self.stop.is_set():
                self.errors[error.kind] += 1
                self._fault_log.report(subject, f"it cannot be checked: {error}")
            return
        # The logger read its clock at some time during the request.
        offset_us = min((at - min(max(at, asked_us), now_us()) for at in instants_us), key=abs)
        note.clock = NO_REASON
        if abs(offset_us) > duration_us(self._device.clock_tolerance):
            code = Code.LOGGER_AHEAD if offset_us > 0 else Code.LOGGER_BEHIND
            note.clock = code(seconds=str(round(abs(offset_us) / SECOND_US)))
            self._fault_log.report(subject, str(note.clock))
        else:
            self._fault_log.clear(subject)

    def _check_overlap(self, store: Store, note: CollectionNote) -> None:
        """Keep the clock's alarm open while records from a fast clock hide the true ones."""
        if not note.last:
            return
        if not store.scans.extent(self._columns, (note.latest_us, note.latest_us + 1)):
            held = store.scans.extent(self._columns, (note.last.time_us, note.latest_us))
            note.latest_us = held[1] - 1 if held else 0
        present_us = min(note.last.time_us, now_us() + duration_us(self._device.clock_tolerance))
        if note.latest_us > present_us and not note.clock:
            note.clock = Code.LOGGER_PUT_BACK(time=format_time(note.latest_us, self._zone))

    @property
    def _columns(self) -> dict[str, str]:
        return {name: each.column or name for name, each in self._device.channels.items()}

    @property
    def _interval_us(self) -> int:
        return duration_us(self._site.poll_interval(self._name))

    def _advice_on_interval(self, note: CollectionNote) -> str:
        """Why the device will seem silent between its records, if it will."""
        if not note.last or note.last.step_us < MISSED_SLOTS * self._interval_us:
            return ""
        step = format_duration(timedelta(microseconds=note.last.step_us))
        return f'its last records are {step} apart. If that is usual, give "table_interval: {step}"'

    def _report(self, note: CollectionNote, quantity: str, detail: Reason) -> None:
        if note.incidents.get(quantity) != detail:
            note.incidents[quantity] = detail
            _log.warning("%s: %s", self._name, detail)
