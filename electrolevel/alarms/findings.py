"""Turns the diagnosis's findings into alarms: maintenance for a doubt, structural for movement."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from electrolevel.alarms.causes import amended, cause_of_change, edits_since
from electrolevel.alarms.finding_details import detail_of
from electrolevel.alarms.state import key_of
from electrolevel.alarms.updates import News, Update, note_loss, withdrawal
from electrolevel.config import Site
from electrolevel.config.alarms import DIAGNOSIS, MAINTENANCE, MOVEMENT, OF_FINDINGS, STRUCTURAL
from electrolevel.reasons import NO_REASON, Code, Reason
from electrolevel.results.diagnoses import Diagnosis
from electrolevel.results.overview import until_now
from electrolevel.results.provenance import Provenance
from electrolevel.results.quality_flags import UNUSABLE, Remark
from electrolevel.results.queries import GroupResults
from electrolevel.results.records import BehaviourBlock, ProfileBlock
from electrolevel.results.standing import standing_profile
from electrolevel.storage import Store
from electrolevel.storage.alarm_store import Alarm, Event
from electrolevel.times import DAY_US, EARLIEST, LATEST, duration_us

# People are told again when the effect has doubled, and has grown by at least this much.
_GROWTH_MM = 2.0
# A finding's times are kept as days in floating point, so they are not exact.
_ROUNDING_US = 1000


@dataclass
class _Case:
    """Findings about one subject that follow or overlap each other, and so make one alarm."""

    results: GroupResults
    diagnoses: list[Diagnosis]

    @property
    def found_us(self) -> int:
        return self.diagnoses[0].found_us

    @property
    def until_us(self) -> int:
        return max(each.until_us for each in self.diagnoses)

    def overlaps(self, alarm: Alarm) -> bool:
        began_us = min(each.start_us for each in self.diagnoses)
        return began_us <= (alarm.cleared_us or LATEST) and alarm.raised_us <= self.until_us

    @property
    def current(self) -> list[Diagnosis]:
        """Those of its findings that last longest."""
        return [each for each in self.diagnoses if each.until_us == self.until_us]

    @property
    def lone_sensor(self) -> str:
        """The sensor whose drift a movement turned out to be, if it did."""
        moved = {name for each in self.current if not each.doubted for name in each.names}
        doubts = (each for each in self.results.diagnoses if each.found_us == self.until_us)
        return next((each.doubted for each in doubts if each.doubted in moved), "")

    def lost_sensors(self, stop_us: int, for_us: int = 0) -> tuple[str, ...]:
        """The sensors that showed an open movement, and have not worked for some time.

        That time runs up to the newest profile before `stop_us`.
        """
        results, movements = self.results, [each for each in self.current if not each.doubted]
        if self.until_us < LATEST or not movements:
            return ()
        witnesses = {name for each in movements for name in each.names}
        for each in movements:
            if not each.names:
                witnesses |= self._working(each.found_us + _ROUNDING_US, 0)
        lost = witnesses - self._working(stop_us, for_us)
        return tuple(name for name in results.group.instruments if name in lost)

    def _working(self, stop_us: int, for_us: int) -> set[str]:
        """The sensors that worked in the last profile before a time, or up to `for_us` earlier."""
        if (newest := standing_profile(self.results, (EARLIEST, stop_us))) is None:
            return set()
        blocks = self.results.blocks(ProfileBlock, (newest.time_us - for_us, stop_us))
        return {
            block.facts.sensors[at]
            for block in blocks
            for at in np.flatnonzero((block.marks & UNUSABLE == 0).any(axis=0))
        }


_Cases = dict[tuple[str, str], list[_Case]]


class FindingAlarms:
    """Brings the stored alarms of findings into line with the findings."""

    def __init__(
        self,
        store: Store,
        site: Site,
        groups: Sequence[GroupResults],
        provenances: dict[str, Provenance],
        settings_version: int,
        now_us: int,
    ) -> None:
        """`provenances` has that of each open alarm's results. `updates` keeps it up to date."""
        self._provenances, self._version = provenances, settings_version
        self._store, self._site, self._groups, self._now_us = store, site, groups, now_us
        self._news_for_us = duration_us(site.alarms.news_for)

    def updates(self, open_alarms: Sequence[Alarm]) -> Iterator[Update]:
        """What has to be stored and told. A group that is being computed is left as it is."""
        waiting = {
            name
            for each in self._groups
            if not (each.is_behaviour_settled or each.progress.has_no_readings)
            for name in each.group.subjects
        }
        cases = self._cases()
        opened = {(a.quantity, a.subject): a for a in open_alarms if a.quantity in OF_FINDINGS}
        past = self._store.alarms.ended(OF_FINDINGS)
        yield from self._vanished(past, cases)
        for key in sorted(cases.keys() | opened.keys()):
            if key[1] in waiting:
                continue
            found, alarm = cases.get(key, []), opened.get(key)
            told = [each for each in past if (each.quantity, each.subject) == key]
            if alarm:
                matching = [c for c in found if c.until_us == LATEST or c.overlaps(alarm)]
                yield from self._follow(alarm, matching[-1] if matching else None)
                found = [each for each in found if each not in matching]
            for case in found:
                was_other = case.diagnoses[-1].was_movement or case.lone_sensor
                known = was_other or any(map(case.overlaps, told))
                if case.until_us == LATEST or not known:
                    yield self._new(key, case)
            self._provenances.pop(key_of(*key), None)
            for case in cases.get(key, []):
                if case.until_us == LATEST:
                    self._provenances[key_of(*key)] = self._provenance(case.results)

    def _provenance(self, results: GroupResults) -> Provenance:
        return Provenance.of(self._store.site, results.progress, self._version)

    def _cause_of_change(self, alarm: Alarm) -> Reason:
        """What other than new readings has changed since an alarm was last worked out."""
        if (before := self._provenances.get(key_of(alarm.quantity, alarm.subject))) is None:
            return NO_REASON
        keys = [f"{kind}.{alarm.subject}" for kind in ("sensors", "sections", "gauges")]
        for results in self._groups:
            if alarm.subject in results.group.subjects:
                now = self._provenance(results)
                return cause_of_change(self._store, self._site, results.group, before, now)
        return Code.NO_LONGER_WATCHED() + edits_since(self._store, before.settings_version, keys)

    def _cases(self) -> _Cases:
        cases: _Cases = defaultdict(list)
        stop_us = until_now(self._now_us)[1]
        settled = [each for each in self._groups if each.is_behaviour_settled]
        pairs = [(d, each) for each in settled for d in each.diagnoses if d.found_us < stop_us]
        for diagnosis, results in sorted(pairs, key=lambda pair: pair[0].found_us):
            sensors = [s for s in results.group.sensors if s.name == diagnosis.doubted]
            in_service = all(each.is_in_service(self._now_us) for each in sensors)
            if diagnosis.until_us == LATEST and (diagnosis.was_movement or not in_service):
                continue
            name = diagnosis.doubted
            known = cases[(DIAGNOSIS, name) if name else (MOVEMENT, results.group.name)]
            if known and diagnosis.found_us <= known[-1].until_us:
                known[-1].diagnoses += [diagnosis] if known[-1].results is results else []
            else:
                known.append(_Case(results, [diagnosis]))
        return cases

    def _described(self, alarm: Alarm, case: _Case) -> Alarm:
        stop_us = until_now(self._now_us)[1]
        lost = case.lost_sensors(stop_us)
        detail, effect_mm = detail_of(self._site, case.results, case.current, self._groups, lost)
        peaks = [each for each in (alarm.peak, effect_mm) if each is not None]
        return replace(
            alarm,
            raised_us=case.found_us,
            detail=detail,
            lost_sensors=lost,
            value=effect_mm if alarm.value is None else alarm.value,
            peak=max(peaks, default=None),
            basis=case.results.group.digest,
        )

    def _is_news(self, case: _Case) -> bool:
        last = case.results.last_block(BehaviourBlock, until_now(self._now_us))
        seen_us = min(case.until_us, int(last.time_us[-1]) if last else case.found_us)
        return seen_us >= self._now_us - self._news_for_us

    def _new(self, key: tuple[str, str], case: _Case) -> Update:
        quantity, subject = key
        kind, level = (STRUCTURAL, MOVEMENT) if quantity == MOVEMENT else (MAINTENANCE, MAINTENANCE)
        alarm = replace(
            self._described(Alarm(kind, quantity, quantity, subject, level, 0, (level,)), case),
            recorded_us=self._now_us,
            retrospective=self._now_us - case.found_us > self._news_for_us,
        )
        steps, occasion = [Event(case.found_us, "raised", level, alarm.value)], "raised"
        if case.until_us < LATEST:
            alarm, occasion = replace(alarm, cleared_us=case.until_us, ending="cleared"), "passed"
            steps.append(Event(case.until_us, "cleared", level))
        return Update(alarm, None, steps, [], [News(occasion)] if self._is_news(case) else [])

    def _follow(self, before: Alarm, case: _Case | None) -> Iterator[Update]:
        if case is None or case.until_us < LATEST:
            if doubt := self._open_survey(before):
                detail = doubt + before.detail
                if not before.detail.has(Code.HELD_BY_OPEN_SURVEY):
                    yield Update(replace(before, detail=detail), before)
                return
            yield self._ended(before, case)
            return
        alarm, now_us = self._described(before, case), self._now_us
        update = Update(alarm, before)
        if alarm.raised_us != before.raised_us:
            update.steps = [Event(alarm.raised_us, "raised", alarm.level, alarm.value)]
        told, peak = before.value or 0.0, alarm.peak or 0.0
        if before.announced_us is None:
            update.news += [News("raised")] if self._is_news(case) else []
        elif alarm.detail.parts[0][0] != before.detail.parts[0][0]:
            update.events.append(Event.caused(now_us, "revised", before, before.detail))
            update.news.append(News("revised"))
        elif peak > 2 * told + _GROWTH_MM:
            update.alarm = replace(alarm, acknowledged_us=None, acknowledged_by="", note="")
            update.events.append(Event(now_us, "escalated", alarm.level, peak))
            update.news.append(News("escalated"))
        if update.news:
            update.alarm = replace(update.alarm, value=alarm.peak)
        # One missed scan is not worth a message.
        if alarm.lost_sensors and case.lost_sensors(until_now(now_us)[1], DAY_US):
            note_loss(update, self._store.alarms.events, now_us)
        if update.alarm != before or update.news or update.events:
            yield update

    def _open_survey(self, alarm: Alarm) -> Reason:
        """Says so if a movement may have been ended by a survey that does not close."""
        for results in self._groups:
            section = results.group.section
            if section and section.anchors.adjust and alarm.basis == results.group.digest:
                newest = standing_profile(results, until_now(self._now_us))
                is_open = newest and newest.remarks & Remark.OPEN_CLOSURE
                if is_open and (alarm.quantity, alarm.subject) == (MOVEMENT, results.group.name):
                    return Code.HELD_BY_OPEN_SURVEY()
        return NO_REASON

    def _vanished(self, past: Sequence[Alarm], cases: _Cases) -> Iterator[Update]:
        """Withdraw cleared alarms whose finding is gone from results with the same settings."""
        bases = {each.group.digest for each in self._groups if each.is_behaviour_settled}
        for alarm in past:
            found = cases.get((alarm.quantity, alarm.subject), [])
            is_gone = alarm.basis in bases and not any(case.overlaps(alarm) for case in found)
            if is_gone and alarm.ending == "cleared" and (cause := amended(self._store, alarm)):
                yield withdrawal(alarm, cause, self._now_us)

    def _ended(self, alarm: Alarm, case: _Case | None) -> Update:
        """Only the readings clear an alarm. Whatever else removes its finding withdraws it."""
        if case and case.diagnoses[-1].was_movement:
            return withdrawal(
                alarm, Code.WAS_MOVEMENT() + self._cause_of_change(alarm), self._now_us
            )
        if case and case.lone_sensor:
            return withdrawal(alarm, Code.WAS_ONE_SENSOR(sensor=case.lone_sensor), self._now_us)
        if case is None or alarm.basis != case.results.group.digest:
            cause = self._cause_of_change(alarm)
            cause += amended(self._store, alarm, Code.READINGS_AMENDED if cause else Code.AMENDED)
            return withdrawal(alarm, cause or Code.FINDING_GONE(), self._now_us)
        cleared = replace(alarm, cleared_us=max(case.until_us, alarm.raised_us), ending="cleared")
        if alarm.lost_sensors:
            detail, _ = detail_of(self._site, case.results, case.current, self._groups)
            cleared = replace(cleared, detail=detail, lost_sensors=())
        news = [] if alarm.announced_us is None else [News("cleared")]
        return Update(cleared, alarm, None, [Event(case.until_us, "cleared", alarm.level)], news)
