"""Keeps a section's slab model up to date: one fit in each slot of its own schedule."""

from collections.abc import Callable, Iterator

import numpy as np

from electrolevel import spans
from electrolevel.processing.gauges import value_at_baseline
from electrolevel.processing.model import FitBasis, ModelMaker
from electrolevel.results.columns import Facts
from electrolevel.results.groups import Group, digest_of
from electrolevel.results.progress import Progress
from electrolevel.results.quality_flags import Remark
from electrolevel.results.records import (
    MODEL,
    PROFILES,
    FitBlock,
    MissingInput,
    Profile,
    ProfileBlock,
)
from electrolevel.spans import ALWAYS, Span
from electrolevel.storage import Store
from electrolevel.times import DAY_US, duration_us, to_us

_FITS_PER_TRANSACTION = 16


class ModelSchedule:
    """Fits one section's pending slots. The caller holds the section's lock."""

    def __init__(self, store: Store, series_id: int, group: Group, maker: ModelMaker) -> None:
        self._store, self._series_id, self._group, self._maker = store, series_id, group, maker
        self._every_us = duration_us(maker.settings.every)

    def basis(self, progress: Progress) -> FitBasis:
        """The baseline's level and the reference support, as they now are."""
        zeros, group = progress.zeros, self._group
        assert zeros is not None and zeros.baseline is not None and group.reservoir is not None
        level = value_at_baseline(self._store.scans, group, group.reservoir, zeros.baseline)
        basis = FitBasis(zeros, level)
        if self._maker.settings.reference is None:
            return basis
        start = to_us(self._maker.settings.reference)
        profile = self.fit_to((start, start + DAY_US), newest=False)
        fit = MissingInput.PROFILE if profile is None else self._maker.support(profile, basis)
        return basis if isinstance(fit, MissingInput) else FitBasis(zeros, level, fit.support_kn_m3)

    def run(
        self, progress: Progress, version: int, go_on: Callable[[float], bool], only_newest: bool
    ) -> None:
        """Fit the slots whose profiles have changed, newest first, while `go_on(share done)`."""
        basis = self.basis(progress)
        reference = None if basis.reference_kn_m3 is None else basis.reference_kn_m3.tolist()
        digest = digest_of([repr(basis.baseline_level_m), reference])
        if digest != progress.model_digest:
            progress.model_digest, progress.model_pending = digest, [ALWAYS]
        progress.model_pending = spans.union(map(self._whole_slots, progress.model_pending))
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
                slot = self._whole_slots((last.time_us, last.time_us + 1))
                chosen = self.fit_to(slot, newest=True)
                records.append(self._maker.record(last if chosen is None else chosen, basis))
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
            usable = (block.remarks & Remark.TOO_FEW == 0) & np.isfinite(block.level_m)
            if usable.any():
                return Profile(block[usable], -1 if newest else 0)
        return None

    def _profiles(self, span: Span, *, newest_first: bool) -> Iterator[ProfileBlock]:
        stored = self._store.results.read(
            self._series_id, PROFILES, span, newest_first=newest_first
        )
        return (ProfileBlock(each.records, Facts.of(each.facts)) for each in stored)

    def _whole_slots(self, span: Span) -> Span:
        start, stop = span[0] - span[0] % self._every_us, span[1] + -span[1] % self._every_us
        return max(start, ALWAYS[0]), min(stop, ALWAYS[1])
