"""The `surveys` product: how far a section's profile was from each survey of its crest."""

from collections.abc import Sequence

import numpy as np

from electrolevel import spans
from electrolevel.analysis.alignment import in_spans, nearest
from electrolevel.analysis.arrays import FloatArray, IntArray
from electrolevel.config.sensors import Gauge
from electrolevel.processing.angles import read_joined
from electrolevel.processing.gauges import gauge_values, good_readings
from electrolevel.processing.profiles import ProfileMaker
from electrolevel.processing.rotations import subtract_zeros
from electrolevel.results.columns import Facts
from electrolevel.results.groups import Group
from electrolevel.results.quality_flags import UNUSABLE, Remark, has_doubtful_time
from electrolevel.results.records import SURVEYS, SurveyBlock
from electrolevel.results.unread import is_partial
from electrolevel.results.zeros import Zeros
from electrolevel.spans import ALWAYS, Span
from electrolevel.storage import Store
from electrolevel.times import DAY_US, LATEST, duration_us

_NEAREST_PROFILE_US = 3 * DAY_US // 2
# A gauge with more readings in a day is automatic, and the first stands for the day.
_MOST_BY_HAND = 3


def survey_reach_us(gauge: Gauge) -> int:
    """How far from a survey the profile that it is compared with may be."""
    return max(_NEAREST_PROFILE_US, duration_us(gauge.join_within))


class Surveys:
    """The surveys of one section that has a misclosure.

    Attributes:
        block: All of them, at most one a day.
    """

    def __init__(self, store: Store, series_id: int, group: Group, maker: ProfileMaker) -> None:
        assert group.section is not None and group.section.anchors.crest is not None
        self._scans, self._group, self._maker = store.scans, group, maker
        self._anchors, self._name = group.section.anchors, group.section.anchors.crest
        self._reach_us = survey_reach_us(group.gauges[self._name])
        stored = [each.records for each in store.results.read(series_id, SURVEYS)]
        self.block = _joined([SurveyBlock(each, Facts()) for each in stored])

    def update(self, changed: Sequence[Span], zeros: Zeros) -> list[Span]:
        """Work out again those near some changed spans, and give the profiles affected."""
        widened = (spans.widen(each, self._reach_us, self._reach_us) for each in changed)
        redone, old = spans.whole_slots(widened, DAY_US), self.block
        pieces = [old[~in_spans(old.time_us, redone)]]
        for span in redone:
            times_us, values = self._readings(span)
            if not len(times_us):
                continue
            for chunk in self._scans.chunks(self._group.channels, (times_us[0], times_us[-1] + 1)):
                if (rows := in_spans(times_us, [chunk])).any():
                    pieces.append(self._compare(times_us[rows], values[rows], zeros))
        self.block = new = _joined(pieces)
        same = 0
        while same < min(len(old), len(new)) and _is_alike(
            old[same : same + 1], new[same : same + 1]
        ):
            same += 1
        if same == len(old) == len(new):
            self.block = old
            return []
        if self._anchors.adjust:
            # The estimate at the survey before leans on this one.
            return [(int(new.profile_us[same - 2]) if same > 1 else ALWAYS[0], LATEST)]
        return [(int(np.concatenate([old.profile_us[same:], new.profile_us[same:]]).min()), LATEST)]

    def _readings(self, span: Span) -> tuple[IntArray, FloatArray]:
        """One for each day. Of a few, the last is taken, since it may correct an earlier one."""
        pieces = good_readings(self._scans, self._group.gauges[self._name], span)
        times_us, values = map(np.concatenate, zip(*pieces, strict=True))
        _, first, count = np.unique(times_us // DAY_US, return_index=True, return_counts=True)
        rows = np.where(count > _MOST_BY_HAND, first, first + count - 1)
        return times_us[rows], values[rows]

    def _compare(self, times_us: IntArray, values: FloatArray, zeros: Zeros) -> SurveyBlock:
        """Each survey against the nearest profile."""
        group, reach_us = self._group, self._reach_us
        span = spans.widen((int(times_us[0]), int(times_us[-1]) + 1), reach_us, reach_us)
        turned = subtract_zeros(read_joined(self._scans, group, span), group, zeros)
        working = (turned.marks & UNUSABLE == 0).mean(axis=1) >= 0.5
        working &= ~is_partial(group, turned.times_us, turned.marks)
        usable = np.flatnonzero(working & ~has_doubtful_time(turned.marks))
        index = nearest(turned.times_us[usable], times_us, reach_us)
        rows = usable[index[index >= 0]]
        chosen = turned[rows]
        gauges = gauge_values(self._scans, group.gauges, chosen.times_us)
        profiles = self._maker.block(chosen, gauges | {self._name: values[index >= 0]}, zeros, 0)
        found = SurveyBlock.blank(len(rows), Facts())
        found.time_us, found.profile_us = times_us[index >= 0], profiles.time_us
        found.sequential_closure_m = profiles.sequential_closure_m
        found.incremental_closure_m = profiles.incremental_closure_m
        found.is_open = profiles.remarks & Remark.OPEN_CLOSURE != 0
        return found[np.isfinite(found.sequential_closure_m)]


def _joined(pieces: Sequence[SurveyBlock]) -> SurveyBlock:
    empty = SurveyBlock.blank(0, Facts())
    data = np.concatenate(
        [empty.data, *(p.data for p in pieces if p.data.dtype == empty.data.dtype)]
    )
    return SurveyBlock(data[np.argsort(data["time_us"])], Facts())


def _is_alike(first: SurveyBlock, second: SurveyBlock) -> bool:
    """Whether two surveys differ by rounding at most."""
    return all(np.allclose(first.data[n], second.data[n], 0, 1e-9) for n in first.data.dtype.names)
