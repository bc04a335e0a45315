"""Crossings in results whose time is doubtful, and so has no known place among the others."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from electrolevel import spans
from electrolevel.alarms.episodes import Imposition
from electrolevel.alarms.signals import Signal
from electrolevel.alarms.state import Cursor
from electrolevel.alarms.updates import Update, maintenance_alarm
from electrolevel.analysis.alignment import in_spans
from electrolevel.config import Site
from electrolevel.reasons import Code
from electrolevel.results.quantities import QUANTITIES
from electrolevel.times import format_time

_MOST_REPORTED_SPANS = 20


class UndatedCrossings:
    """Collects one rule's crossings at doubtful times, and reports each once."""

    def __init__(self, site: Site, name: str, cursor: Cursor) -> None:
        self._site, self._name, self._cursor = site, name, cursor
        self._rule = site.alarms.rules[name]
        self.found: dict[str, list[Signal]] = defaultdict(list)

    def add(self, signal: Signal) -> None:
        """Take values whose times are doubtful, or lie in the future."""
        self.found[signal.subject].append(self._beyond(signal))

    def mark_reported(self, signal: Signal) -> None:
        """Keep the crossings among these values from being reported again."""
        if len(times_us := self._beyond(signal).times_us):
            reported = self._cursor.reported_undated
            known = [*reported.get(signal.subject, ()), (int(times_us[0]), int(times_us[-1]) + 1)]
            reported[signal.subject] = spans.coarsen(known, _MOST_REPORTED_SPANS)

    def remember(self, subject: str, seen: Imposition) -> None:
        """Keep a crossing that was imposed, so that later passes impose it again."""
        known = self._cursor.impositions.setdefault(subject, [])
        if known and known[-1].time_us == seen.time_us:
            last = known.pop()
            witnesses, peak = last.witnesses | seen.witnesses, max(last.peak, seen.peak)
            seen = replace(
                seen if seen.level > last.level else last, peak=peak, witnesses=witnesses
            )
        known.append(seen)

    def report(
        self, subject: str, told_up_to: Callable[[], float], now_us: int
    ) -> Iterator[Update]:
        """Raise an alarm for a subject's new crossings, if they are beyond what is being told."""
        if subject not in self.found:
            return
        beyond = Signal.joined(self.found[subject])
        reported = self._cursor.reported_undated.get(subject, [])
        beyond = beyond[~in_spans(beyond.times_us, reported)]
        if not len(beyond.values):
            return
        self.mark_reported(beyond)
        row = int(np.argmax(beyond.values))
        peak, when = (
            float(beyond.values[row]),
            format_time(beyond.times_us[row].item(), self._site.zone),
        )
        limit = float(beyond.limits[row][beyond.limits[row] <= peak].max())
        if limit > told_up_to():
            unit = QUANTITIES[self._rule.quantity].suffix
            detail = Code.UNDATED_CROSSING(
                time=when, value=peak, limit=limit, unit=unit, rule=self._name
            )
            update = maintenance_alarm("undated", subject, detail, now_us)
            yield replace(update, alarm=replace(update.alarm, rule=self._name, peak=peak))

    def _beyond(self, signal: Signal) -> Signal:
        return signal[signal.values >= signal.limits[:, 0]]
