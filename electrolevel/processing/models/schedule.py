"""Keeps a section's slab model up to date: one fit in each slot of its own schedule."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from electrolevel import spans
from electrolevel.analysis.arrays import BoolArray
from electrolevel.processing.gauges import value_at_baseline
from electrolevel.processing.models.maker import AnyModelMaker, FitBasis
from electrolevel.results.columns import Facts
from electrolevel.results.groups import Group, digest_of
from electrolevel.results.progress import Progress
from electrolevel.results.quality_flags import Remark, has_doubtful_time
from electrolevel.results.records import (
    DAYS,
    MODEL,
    PROFILES,
    DayBlock,
    FitBlock,
    Profile,
    ProfileBlock,
)
from electrolevel.spans import ALWAYS, Span
from electrolevel.storage import Store
from electrolevel.times import DAY_US, duration_us, to_us

_FITS_PER_TRANSACTION = 16
_REFERENCE_WITHIN_US = 35 * DAY_US
_WILD_RAD, _WILD_LEVEL_M = 1e-4, 2.0


class ModelSchedule:
    """Fits one section's pending slots. The caller holds the section's lock."""

    def __init__(self, store: Store, series_id: int, group: Group, maker: AnyModelMaker) -> None:
        self._store, self._series_id, self._group, self._maker = store, series_id, group, maker
        self._every_us = duration_us(maker.settings.every)
        self._day_facts = Facts(sensors=maker.facts.sensors)

    def record(self, profile: Profile, progress: Progress) -> FitBlock:
        """The fit to any one profile. It is not stored."""
        basis = self._basis(progress)
        return self._maker.record(profile, basis, self._reference(basis)[1])

    def run(
        self, progress: Progress, version: int, go_on: Callable[[float], bool], only_newest: bool
    ) -> None:
        """Fit the slots whose profiles have changed, newest first, while `go_on(share done)`."""
        self._update_days(progress, version)
        basis = self._basis(progress)
        inputs, reference = self._reference(basis)
        digest = digest_of([repr(basis.baseline_level_m), inputs])
        if digest != progress.model_digest:
            progress.model_digest, progress.model_pending = digest, [ALWAYS]
        progress.model_pending = spans.whole_slots(progress.model_pending, self._every_us)
        whole = self._store.scans.extent(self._group.channels) or ALWAYS
        while progress.model_pending:
            start, stop = progress.model_pending[-1]
            reached, records = stop, [FitBlock.blank(0, self._maker.facts)]
            for _ in range(1 if only_newest else _FITS_PER_TRANSACTION):
                if (
                    block := next(self._profiles((start, reached), newest_first=True), None)
                ) is None:
                    reached = start
                    break
                last = Profile(block, -1)
                [slot] = spans.whole_slots([(last.time_us, last.time_us + 1)], self._every_us)
                chosen = self.fit_to(slot, newest=True)
                records.append(self._maker.record(chosen or last, basis, reference))
                reached = slot[0]
            progress.model_pending = spans.subtract(progress.model_pending, [(reached, stop)])
            made = FitBlock(
                np.concatenate([r.data for r in records[::-1]]), self._maker.facts, version
            )
            self._store.results.save(
                self._series_id, progress.stored(), (reached, stop), {MODEL: made.stored()}
            )
            if only_newest or not go_on(min(1, (whole[1] - reached) / (whole[1] - whole[0]))):
                return

    def fit_to(self, span: Span, *, newest: bool) -> Profile | None:
        """The last, or first, profile in a span that has enough sensors and a level."""
        for block in self._profiles(span, newest_first=newest):
            if (usable := _usable(block)).any():
                return Profile(block[usable], -1 if newest else 0)
        return None

    def _basis(self, progress: Progress) -> FitBasis:
        zeros, group = progress.zeros, self._group
        assert zeros is not None and zeros.baseline is not None and group.reservoir is not None
        level = value_at_baseline(self._store.scans, group, group.reservoir, zeros.baseline)
        return FitBasis(zeros, level, self._stored_days(ALWAYS))

    def _reference(self, basis: FitBasis) -> tuple[list[Any], Any]:
        """What the reference is made from, for a digest, and the reference itself or None."""
        if self._maker.settings.reference is None:
            return [], None
        start = to_us(self._maker.settings.reference)
        profile = self.fit_to((start, start + _REFERENCE_WITHIN_US), newest=False)
        if profile is None:
            return [], None
        # One wild scan would stay in every later departure.
        before = self.fit_to((start - _REFERENCE_WITHIN_US, start), newest=True)
        later_us = profile.time_us + 1
        after = self.fit_to((later_us, later_us + _REFERENCE_WITHIN_US), newest=False)
        if before and after and _stands_out(before, profile, after):
            profile = after
        return [profile.data.tobytes().hex()], self._maker.reference(profile, basis)

    def _update_days(self, progress: Progress, version: int) -> None:
        """Keep the last profile of each day. Where one changes, all later fits are pending."""
        pending = (
            spans.whole_slots(progress.days_pending, DAY_US) if self._maker.uses_history else []
        )
        for span in pending:
            days = self._last_of_each_day(span, version)
            progress.days_pending = spans.subtract(progress.days_pending, [span])
            if days.data.tobytes() != self._stored_days(span).data.tobytes():
                later = min(span[0] + DAY_US, ALWAYS[1]), ALWAYS[1]
                progress.model_pending = spans.union([*progress.model_pending, later])
                products = {DAYS: days.stored()}
                self._store.results.save(self._series_id, progress.stored(), span, products)
        progress.days_pending = []

    def _last_of_each_day(self, span: Span, version: int) -> DayBlock:
        pieces, before_us = [DayBlock.blank(0, self._day_facts).data], span[1]
        for block in self._profiles(span, newest_first=True):
            dated = _usable(block) & ~has_doubtful_time(block.marks) & (block.time_us < before_us)
            rows = np.flatnonzero(dated)
            last = block[rows[np.diff(block.time_us[rows] // DAY_US, append=np.inf) > 0]]
            if len(last):
                days = DayBlock.blank(len(last), self._day_facts)
                days.time_us, days.level_m = last.time_us, last.level_m
                days.rotation_rad = last.rotation_rad
                pieces.append(days.data)
                before_us = int(last.time_us[0] - last.time_us[0] % DAY_US)
            if before_us <= span[0]:
                break
        return DayBlock(np.concatenate(pieces[::-1]), self._day_facts, version)

    def _stored_days(self, span: Span) -> DayBlock:
        """The stored days in a span, but for those of other sensors, which await replacing."""
        stored = self._store.results.read(self._series_id, DAYS, span)
        pieces = [DayBlock.blank(0, self._day_facts).data]
        if self._maker.uses_history:
            pieces += [each.records for each in stored if each.records.dtype == pieces[0].dtype]
        return DayBlock(np.concatenate(pieces), self._day_facts)

    def _profiles(self, span: Span, *, newest_first: bool) -> Iterator[ProfileBlock]:
        stored = self._store.results.read(
            self._series_id, PROFILES, span, newest_first=newest_first
        )
        blocks = map(ProfileBlock.of, stored)
        # A fit to a partial profile would displace the last one that had the whole face.
        return filter(len, (each[each.remarks & Remark.PARTIAL == 0] for each in blocks))


def _usable(block: ProfileBlock) -> BoolArray:
    return np.asarray((block.remarks & Remark.TOO_FEW == 0) & np.isfinite(block.level_m))


def _stands_out(before: Profile, profile: Profile, after: Profile) -> bool:
    """Whether a rotation or the level is far from those on both sides, which are alike."""
    first, own, last = (np.append(p.rotation_rad, p.level_m) for p in (before, profile, after))
    allowed = np.append(np.full(len(own) - 1, _WILD_RAD), _WILD_LEVEL_M) + 2 * abs(last - first)
    return bool((abs(own - (first + last) / 2) > allowed).any())
