"""Evaluates one rule on one group's results.

Alarms are a function of the results in order of time. Whenever results change, for whatever
reason, the rule goes through them again from a checkpoint before the change, and the stored alarms
are brought into line with what it finds. So the order in which scans arrive makes no difference.
"""

from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache, partial

import numpy as np

from electrolevel.alarms.causes import amended, cause_of_change
from electrolevel.alarms.clock import Present
from electrolevel.alarms.episodes import Episode, EpisodeFinder, FinderState, Imposition
from electrolevel.alarms.news import rank_of
from electrolevel.alarms.reconcile import Circumstances, Reconciliation
from electrolevel.alarms.signals import Signal, signals, source_of
from electrolevel.alarms.state import Checkpoint, Cursor, checkpoint_times
from electrolevel.alarms.undated import UndatedCrossings
from electrolevel.alarms.updates import News, Update
from electrolevel.config import Site
from electrolevel.reasons import Code, Reason
from electrolevel.results.groups import digest_of
from electrolevel.results.overview import until_now
from electrolevel.results.provenance import Provenance
from electrolevel.results.quality_flags import Remark
from electrolevel.results.quantities import UNEXPECTED
from electrolevel.results.queries import GroupResults
from electrolevel.results.records import AnyBlock, RotationBlock
from electrolevel.spans import Span
from electrolevel.storage import Store
from electrolevel.storage.alarm_store import Alarm
from electrolevel.times import EARLIEST, LATEST, SECOND_US, duration_us

_HOUR_US = 3600 * SECOND_US


class _SubjectPass:
    """One subject's way through the results, with a stop wherever something else happens."""

    def __init__(
        self,
        finder: EpisodeFinder,
        checkpoints_us: set[int],
        closed: Sequence[Alarm],
        impositions: Sequence[Imposition],
        start_us: int,
    ) -> None:
        self.finder = finder
        self.states: dict[int, FinderState | None] = {}
        self._closed = closed
        closings_us = (each.closed_after_us for each in closed if each.closed_after_us)
        self._impositions = {each.time_us: each for each in impositions}
        stops = {*checkpoints_us, *closings_us, *self._impositions, *finder.new_zeros}
        self._stops = deque(sorted(at for at in stops if at >= start_us))

    def feed(self, signal: Signal) -> None:
        while self._stops and len(signal.times_us) and self._stops[0] <= signal.times_us[-1]:
            cut = int(np.searchsorted(signal.times_us, self._stops[0]))
            self.finder.feed(signal[:cut])
            self._stop_at(self._stops.popleft())
            signal = signal[cut:]
        self.finder.feed(signal)

    def finish(self, time_us: int) -> None:
        for stop_us in sorted({*(at for at in self._stops if at < time_us), time_us}):
            self._stop_at(stop_us)

    def _stop_at(self, time_us: int) -> None:
        self.states[time_us] = self.finder.state()
        for alarm in self._closed:
            if alarm.closed_after_us == time_us:
                self.finder.close(time_us, len(alarm.levels_reached))
        self.finder.change_zeros(time_us)
        if time_us in self._impositions:
            self.finder.impose(self._impositions[time_us])


class RuleEvaluation:
    """One rule on one group. It moves the cursor on, and writes nothing to the database."""

    def __init__(
        self,
        store: Store,
        site: Site,
        name: str,
        watched: tuple[GroupResults, list[str]],
        cursor: Cursor,
        present: Present,
    ) -> None:
        self._store, self._site, self._name = store, site, name
        self._rule = site.alarms.rules[name]
        self._results, self._subjects = watched
        self._cursor, self._present = cursor, present
        self._source = source_of(self._rule, self._results.group)
        self._basis = digest_of([self._results.group.digest, self._rule, self._subjects])
        self._news_for_us = duration_us(site.alarms.news_for)
        # Long enough to hold the results of two runs of processing, and a rule's persistence.
        self._recent_us = _HOUR_US + 2 * duration_us(site.schedule.process + self._rule.persistence)
        self.withdrawn: list[Alarm] = []
        """The open alarms whose crossing went when the results were computed in another way."""
        self._undated = UndatedCrossings(site, name, cursor)

    def run(self, changed_us: Sequence[int], settings_version: int) -> list[Update]:
        """The updates of its alarms, given the times from which results have been rewritten."""
        results, cursor = self._results, self._cursor
        progress = results.progress
        if results.settings_changed or progress.arrival is None:
            return []
        # With all its readings gone, a group's crossings have gone too.
        if progress.obstacle and not (progress.has_no_readings and cursor.provenance):
            return []
        unsettled = not (results.is_behaviour_settled or progress.obstacle)
        if self._rule.quantity == UNEXPECTED.name and unsettled:
            return []
        if pending := results.pending(self._source.product):
            return list(self._raise_early(pending[-1][1]))
        provenance = Provenance.of(self._store.site, progress, settings_version)
        before, seen_before_us = cursor.provenance, cursor.seen_until_us
        zeros_moved = before is not None and provenance.zeros_moved(before)
        redefined = cursor.basis != self._basis or zeros_moved
        if redefined:
            cursor.checkpoints, cursor.impositions = [], {}
        put_back = not redefined and self._clock_was_put_back(changed_us)
        stop_us, now_us = self._horizon(put_back)
        future_us, stop_us = stop_us, min(stop_us, self._unfinished_round_us(stop_us))
        cursor.rewind(stop_us)
        start_us = cursor.start.time_us
        stored = self._stored_alarms(start_us)
        episodes = self._find_episodes(stored, stop_us, now_us)
        cursor.basis, cursor.provenance = self._basis, provenance
        for signal in signals(self._rule, results, (future_us, LATEST)):
            self._undated.add(signal)

        @cache
        def cause() -> Reason:
            if put_back:
                return Code.CLOCK_PUT_BACK()
            if not redefined:
                return Code.LATER_SCANS()
            group, unknown = results.group, Code.OTHER_SETTINGS()
            if before is None:
                return unknown
            found = cause_of_change(self._store, self._site, group, before, provenance, self._name)
            return found or unknown

        circumstances = Circumstances(
            *(self._rule, self._basis, start_us, seen_before_us, now_us, self._news_for_us),
            zeros_moved,
            cause,
            partial(amended, self._store),
            cache(results.unprocessed_spans),
            cache(self._store.alarms.events),
        )
        updates = []
        for subject, found in episodes.items():
            updates += Reconciliation(stored[subject], found, circumstances).updates()
            told_up_to = partial(self._highest_open, subject, found)
            updates += self._undated.report(subject, told_up_to, self._present.now_us)
        if before and (zeros_moved or before.settings_digest != provenance.settings_digest):
            ended = (u for u in updates if u.before and not u.before.ending)
            self.withdrawn = [u.alarm for u in ended if u.alarm.ending == "withdrawn"]
        return updates

    def _clock_was_put_back(self, changed_us: Sequence[int]) -> bool:
        """Whether results that were seen now lie in the future, while new ones come for today.

        Without such new results it is more likely that this machine's clock is behind.
        """
        now_us, seen_us = self._present.now_us, self._cursor.seen_until_us
        stop_us = until_now(now_us)[1]
        if self._present.doubtful or seen_us is None or seen_us <= stop_us:
            return False
        recent = (at for at in changed_us if now_us - self._news_for_us < at < stop_us)
        rows = signals(self._rule, self._results, (min(recent, default=stop_us), stop_us))
        return any(not signal.undated.all() for signal in rows)

    def _horizon(self, put_back: bool) -> tuple[int, int]:
        """Where the pass stops, since later results wait for their time; and the present time."""
        now_us, trusted_us = self._present.now_us, self._present.trusted_us
        seen_us = EARLIEST if put_back else self._cursor.seen_until_us or EARLIEST
        stop_us = max(seen_us, until_now(max(now_us, trusted_us or now_us))[1])
        return stop_us, max(min(now_us, trusted_us or now_us), seen_us - 1)

    def _unfinished_round_us(self, stop_us: int) -> int:
        """The time of a round that is still being read; `LATEST` if there is none.

        Its profile carries a few sensors' slope along the whole face, so it waits for the others
        or for the round's end. A rule on rotations has no need to wait.
        """
        round_us = self._results.group.round_us
        if not round_us or self._source is RotationBlock:
            return LATEST
        newest = self._results.newest((self._present.now_us - round_us, stop_us))
        return newest.time_us if newest and newest.remarks & Remark.PARTIAL else LATEST

    def _stored_alarms(self, start_us: int) -> dict[str, list[Alarm]]:
        found = defaultdict(list)
        for alarm in self._store.alarms.of_rule(self._name, self._rule.quantity, start_us):
            if alarm.closed_after_us is None or alarm.closed_after_us >= start_us:
                found[alarm.subject].append(alarm)
        return found

    def _newest_us(self, span: Span) -> int | None:
        block = self._results.last_block(self._source, span)
        return int(block.time_us[-1]) if isinstance(block, AnyBlock) else None

    def _finder(self, subject: str, state: FinderState | None = None) -> EpisodeFinder:
        return EpisodeFinder(self._name, self._rule, self._results, subject, state)

    def _find_episodes(
        self, stored: dict[str, list[Alarm]], stop_us: int, now_us: int
    ) -> dict[str, list[Episode]]:
        cursor, start = self._cursor, self._cursor.start
        span = start.time_us, stop_us
        newest_us = self._newest_us(span)
        wanted_us = {at for at in checkpoint_times(newest_us or EARLIEST) if at > span[0]}
        passes = {
            subject: _SubjectPass(
                self._finder(subject, start.states.get(subject)),
                wanted_us,
                [each for each in stored[subject] if each.closed_after_us],
                cursor.impositions.get(subject, ()),
                start.time_us,
            )
            for subject in self._subjects
        }
        seen_us = start.time_us
        for signal in signals(self._rule, self._results, span) if newest_us is not None else ():
            if signal.subject in passes and len((dated := self._set_undated_aside(signal)).values):
                passes[signal.subject].feed(dated)
                seen_us = max(seen_us, int(dated.times_us[-1]) + 1)
        for each in passes.values():
            each.finish(seen_us)
        cursor.seen_until_us = seen_us
        cursor.add(
            [
                Checkpoint(at, {s: state for s, p in passes.items() if (state := p.states[at])})
                for at in (*wanted_us, seen_us)
                if at <= seen_us
            ]
        )
        imposed = self._impose_present(passes, seen_us)
        found = {subject: each.finder.episodes for subject, each in passes.items()}
        for subject in imposed:
            found[subject][-1].last_us = now_us
        return found

    def _set_undated_aside(self, signal: Signal) -> Signal:
        if not (undated := signal.undated).any():
            return signal
        self._undated.add(signal[undated])
        return signal[~undated]

    def _impose_present(self, passes: dict[str, _SubjectPass], time_us: int) -> list[str]:
        """Raise what the results of a doubtful clock show now. Gives the subjects concerned."""
        present, imposed = self._present, []
        for reading_us in {present.now_us, present.logger_us or present.now_us}:
            # Dated results are in this window too, so it is read only where there is a reason.
            if not (present.doubtful or self._undated.found):
                break
            window = reading_us - self._recent_us, until_now(reading_us)[1]
            for subject, signal in self._joined(window).items():
                if not (present.doubtful or signal.undated[-1]):
                    continue
                self._undated.mark_reported(signal[signal.undated])
                if seen := self._finder(subject).highest(signal[signal.undated], time_us):
                    self._undated.remember(subject, seen)
                    passes[subject].finder.impose(seen)
                    imposed.append(subject)
        return imposed

    def _joined(self, span: Span) -> dict[str, Signal]:
        """Each subject's values in a short span."""
        pieces = defaultdict(list)
        for signal in signals(self._rule, self._results, span):
            if signal.subject in self._subjects:
                pieces[signal.subject].append(signal)
        return {subject: Signal.joined(parts) for subject, parts in pieces.items()}

    def _highest_open(self, subject: str, episodes: Sequence[Episode]) -> float:
        """The highest value of which an open alarm of this rule and subject already tells."""
        matching = (
            a for a in self._store.alarms.open() if (a.rule, a.subject) == (self._name, subject)
        )
        values = [each.peak for each in matching if each.quantity == "undated"]
        values += [each.alarm.limit for each in episodes if not each.alarm.ending]
        return max(filter(None, values), default=0.0)

    def _raise_early(self, fresh_from_us: int) -> Iterator[Update]:
        """While old results are being computed again, let the newest raise alarms but end none."""
        stop_us, now_us = self._horizon(put_back=False)
        start_us = max(fresh_from_us, self._cursor.seen_until_us or EARLIEST)
        if (newest_us := self._newest_us((start_us, stop_us))) is None:
            return
        window = max(start_us, newest_us - self._recent_us), stop_us
        stored = self._stored_alarms(window[0])
        for subject, signal in self._joined(window).items():
            finder = self._finder(subject)
            finder.feed(signal[~signal.undated])
            episode = next((each for each in finder.episodes if not each.alarm.ending), None)
            if episode is None or episode.last_us < now_us - self._news_for_us:
                continue
            found = replace(episode.alarm, recorded_us=now_us, basis=self._basis)
            before = next((each for each in stored[subject] if not each.ending), None)
            if before is None:
                yield Update(found, None, episode.steps, [], [News("raised")])
            elif rank_of(self._rule, found.level) > rank_of(self._rule, before.level):
                copied = ("level", "levels_reached", "value", "limit", "peak", "detail")
                alarm = replace(before, **{name: getattr(found, name) for name in copied})
                step = replace(episode.steps[-1], what="escalated")
                yield Update(
                    alarm.acknowledged_as(found), before, None, [step], [News("escalated")]
                )
