"""Evaluates a site's alarms, and queues what people must be told."""

import copy
import math
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from electrolevel.alarms.causes import edits_since
from electrolevel.alarms.clock import Present
from electrolevel.alarms.findings import FindingAlarms
from electrolevel.alarms.maintenance import Condition, conditions, follow_condition
from electrolevel.alarms.shifts import check_section, shift_of_withdrawn
from electrolevel.alarms.signals import source_of, watched
from electrolevel.alarms.state import Cursor, WatchState, key_of
from electrolevel.alarms.structural import RuleEvaluation
from electrolevel.alarms.updates import News, Update, maintenance_alarm, store_update, withdrawal
from electrolevel.config import Site
from electrolevel.config.alarms import MAINTENANCE, MOVEMENT, OF_FINDINGS
from electrolevel.errors import StorageError, describe_error
from electrolevel.reasons import Code, from_text
from electrolevel.results.overview import overview_of
from electrolevel.results.provenance import LastResults
from electrolevel.results.queries import results_of
from electrolevel.storage import Store
from electrolevel.storage.alarm_store import INCIDENTS, Alarm, AlarmWriter
from electrolevel.storage.documents import to_json
from electrolevel.storage.notes import ALARM_WATCH, IDENTITY_CONFLICT, LAST_RESULTS, RESTORING
from electrolevel.times import SECOND_US, duration_us

_ATTEMPTS = 5
# A restore that has made no progress for this long was killed.
_RESTORE_PAUSE_US = 120 * SECOND_US
_MAINTENANCE_CHECKS = "maintenance checks"


def evaluate(store: Store, site: Site, now_us: int, up_s: float = math.inf) -> bool:
    """Bring alarms up to date with the results, and tell whether all of them could be checked.

    It holds no lock while it works, so no other process can block it. If another has changed the
    alarms meanwhile, it starts again. A daemon says how long it has been up, so that a device is
    not silent before its first poll.
    """
    for _ in range(_ATTEMPTS):
        with store.snapshot():
            evaluation = _Evaluation(store, site, now_us)
            evaluation.run(up_s)
        if evaluation.commit():
            return not evaluation.failures
    raise StorageError(f"{store.database.name}: other processes keep changing the alarms.")


class _Evaluation:
    """Works out every update from one state of the database, and then stores them together."""

    def __init__(self, store: Store, site: Site, now_us: int) -> None:
        self._store, self._site, self._now_us = store, site, now_us
        self._notes = {name: store.notes.get(name) for name in (ALARM_WATCH, LAST_RESULTS)}
        self._state = WatchState.load(self._notes[ALARM_WATCH])
        self._last_results = LastResults.parse(self._notes[LAST_RESULTS])
        self._open = store.alarms.open()
        self._changes = store.results.changes()
        self._groups = results_of(store, site)
        newest = store.settings.newest()
        self._version = newest.version if newest else 0
        restored_us = store.notes.get(RESTORING)
        self._is_restoring = (
            isinstance(restored_us, int) and abs(now_us - restored_us) < _RESTORE_PAUSE_US
        )
        self._updates: list[Update] = []
        self._withdrawn: dict[str, list[Alarm]] = defaultdict(list)
        self.failures: dict[str, str] = {}
        """Why something could not be checked, by the title of its group."""

    def run(self, up_s: float) -> None:
        self._evaluate_rules()
        of_findings = self._evaluate_findings()
        for results in self._groups:
            title = results.group.title
            if results.progress.failure:
                self.failures[title] = f"processing failed: {results.progress.failure}"
            shift = None
            if results.group.section:
                with self._isolated(title):
                    arguments = self._last_results, self._version, self._now_us
                    shift = check_section(self._store, self._site, results, *arguments)
            self._add(shift or shift_of_withdrawn(results, self._withdrawn[title], self._now_us))
        self._updates += of_findings
        self._report_identity_conflict()
        self._follow_conditions(up_s)
        self._remind()

    def _evaluate_findings(self) -> list[Update]:
        """The updates of the diagnosis's alarms.

        A movement that is withdrawn without having been accepted is noted for a `shift` alarm.
        """
        updates: list[Update] = []
        with self._isolated(_MAINTENANCE_CHECKS):
            if not self._is_restoring:
                provenances = dict(self._state.findings)
                findings = FindingAlarms(
                    self._store, self._site, self._groups, provenances, self._version, self._now_us
                )
                updates += findings.updates(self._open)
                self._state.findings = provenances
        gone = [each.alarm for each in updates if each.alarm.ending == "withdrawn"]
        for group in (each.group for each in self._groups):
            accepted_us = max(group.accepted_us.values(), default=-math.inf)
            self._withdrawn[group.title] += [
                each
                for each in gone
                if (each.quantity, each.subject) == (MOVEMENT, group.name)
                and accepted_us < each.raised_us
            ]
        return updates

    def commit(self) -> bool:
        """Store the outcome. Gives False, with nothing stored, if it is out of date by now."""
        store = self._store
        notes = {ALARM_WATCH: to_json(self._state), LAST_RESULTS: to_json(self._last_results)}
        changed = {name: note for name, note in notes.items() if note != (self._notes[name] or {})}
        if not (self._updates or self._changes or changed):
            return True
        with store.alarms.writing() as writer:
            if not self._is_current(writer):
                return False
            for update in sorted(self._updates, key=_order_of_telling):
                store_update(writer, self._site, update, self._now_us)
            for name, note in changed.items():
                store.notes.put_in(writer.connection, name, note)
            store.results.forget_changes(writer.connection, self._changes)
        return True

    def _is_current(self, writer: AlarmWriter) -> bool:
        """Whether nobody has evaluated, acknowledged or closed anything since it was read."""
        ended = [each.before for each in self._updates if each.before and each.before.ending]
        then, now = [*self._open, *ended], [*writer.open(), *(writer.get(a.id) for a in ended)]
        return [replace(each, notified_us=None) for each in then] == [
            replace(each, notified_us=None) for each in now
        ] and all(
            self._store.notes.get_in(writer.connection, name) == note
            for name, note in self._notes.items()
        )

    @contextmanager
    def _isolated(self, title: str) -> Iterator[None]:
        """Turn an error into an alarm of its own, so that the other checks go on."""
        try:
            yield
        except Exception as error:
            self.failures.setdefault(title, describe_error(error))

    def _add(self, update: Update | None) -> None:
        self._updates += [update] if update else []

    def _evaluate_rules(self) -> None:
        changed_us: dict[tuple[int | None, str], list[int]] = defaultdict(list)
        for change in self._changes:
            changed_us[change.series_id, change.product].append(change.start_us)
        present, old_cursors = Present.at(self._store, self._now_us), self._state.cursors
        self._state.cursors, subjects = {}, set()
        for name, rule in self._site.alarms.rules.items():
            for results, group_subjects in watched(rule, self._groups):
                subjects |= {(name, rule.quantity, subject) for subject in group_subjects}
                key = key_of(name, results.group.kind, results.group.name)
                cursor = self._state.cursors[key] = old_cursors.get(key) or Cursor()
                if changed := changed_us[results.series_id, source_of(rule, results.group).product]:
                    cursor.rewind(min(changed))
                if self._is_restoring:
                    continue
                with self._isolated(results.group.title):
                    moved = copy.deepcopy(cursor)
                    evaluation = RuleEvaluation(
                        self._store, self._site, name, (results, group_subjects), moved, present
                    )
                    self._updates += evaluation.run(changed, self._version)
                    self._state.cursors[key] = moved
                    self._withdrawn[results.group.title] += evaluation.withdrawn
        versions = [c.provenance.settings_version for c in old_cursors.values() if c.provenance]
        self._withdraw_unwatched(subjects, min(versions, default=self._version))

    def _withdraw_unwatched(self, subjects: set[tuple[str, str, str]], since_version: int) -> None:
        """Withdraw each structural alarm whose rule, quantity and subject are not among these."""
        for alarm in self._open:
            if (
                alarm.kind != MAINTENANCE
                and alarm.quantity not in OF_FINDINGS
                and (alarm.rule, alarm.quantity, alarm.subject) not in subjects
            ):
                keys = [
                    f"alarms.rules.{alarm.rule}",
                    f"sections.{alarm.subject.partition('/')[0]}",
                    f"sensors.{alarm.subject}",
                ]
                edits = edits_since(self._store, since_version, keys)
                self._add(withdrawal(alarm, Code.NO_LONGER_WATCHED() + edits, self._now_us))

    def _report_identity_conflict(self) -> None:
        conflict = self._store.notes.get(IDENTITY_CONFLICT)
        if (
            isinstance(conflict, dict)
            and conflict.get("time_us") != self._state.identity_conflict_us
        ):
            self._state.identity_conflict_us = conflict.get("time_us")
            if not any(alarm.quantity == "identity" for alarm in self._open):
                self._add(
                    maintenance_alarm("identity", "", from_text(conflict["detail"]), self._now_us)
                )

    def _follow_conditions(self, up_s: float) -> None:
        store, site, now_us = self._store, self._site, self._now_us
        found: list[Condition] = []
        with self._isolated(_MAINTENANCE_CHECKS):
            overview = overview_of(store, site, now_us)
            found += conditions(store, site, overview, self._groups, now_us, up_s)
        for title in (_MAINTENANCE_CHECKS, *(results.group.title for results in self._groups)):
            detail = from_text(f"{title}: {self.failures.get(title)}")
            found.append(Condition("watcher", title, title in self.failures, detail, at_once=True))
        alarms = {
            key_of(alarm.quantity, alarm.subject): alarm
            for alarm in self._open
            if alarm.kind == MAINTENANCE and alarm.quantity not in (*INCIDENTS, *OF_FINDINGS)
        }
        wait_us, timers = duration_us(site.alarms.maintenance_after), self._state.timers
        for each in found:
            self._add(follow_condition(each, alarms.pop(each.key, None), timers, wait_us, now_us))
        if _MAINTENANCE_CHECKS not in self.failures:
            self._state.timers = {
                each.key: timers[each.key] for each in found if each.key in timers
            }
            for alarm in alarms.values():
                self._add(withdrawal(alarm, Code.NO_LONGER_WATCHED(), now_us))

    def _remind(self) -> None:
        updates = {each.alarm.id: each for each in self._updates}
        for stored in self._open:
            update = updates.get(stored.id) or Update(stored, stored)
            alarm = update.alarm
            if update.news or alarm.ending or alarm.acknowledged_us or alarm.announced_us is None:
                continue
            if abs(self._now_us - alarm.announced_us) >= duration_us(self._site.alarms.remind):
                update.news.append(News("reminder"))
                self._add(None if stored.id in updates else update)


def _order_of_telling(update: Update) -> tuple[bool, int]:
    """Endings come first, so that the last word on a subject is the alarm that is open."""
    return not update.alarm.ending, update.alarm.raised_us
