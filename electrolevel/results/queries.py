"""Reads stored results, each with its quality, its settings version and whether it is outdated."""

from collections.abc import Iterator, Sequence
from datetime import tzinfo
from functools import cached_property
from typing import TypeVar, cast

import numpy as np

from electrolevel import spans
from electrolevel.analysis.alignment import in_spans
from electrolevel.analysis.arrays import BoolArray, IntArray
from electrolevel.analysis.behaviour.findings import Kind
from electrolevel.config import Site
from electrolevel.errors import InputError, did_you_mean
from electrolevel.reasons import Code, Reason
from electrolevel.results.columns import Block, Facts
from electrolevel.results.diagnoses import (
    ERROR_REACH_US,
    Diagnosis,
    Doubt,
    doubts_during,
    doubts_from_baseline,
    mark_doubts,
    widen_bands,
)
from electrolevel.results.groups import METHOD, Group, channels_of, groups_of, span_of_window
from electrolevel.results.progress import Progress
from electrolevel.results.records import (
    MODEL,
    AnyBlock,
    BehaviourBlock,
    Fit,
    FitBlock,
    Profile,
    ProfileBlock,
)
from electrolevel.spans import ALWAYS, Span
from electrolevel.storage import Store
from electrolevel.storage.notes import INCOMPLETE
from electrolevel.times import DAY_US, EARLIEST, duration_us

_Block = TypeVar("_Block", bound=Block)


class GroupResults:
    """The stored results of one group. Use it inside a snapshot."""

    def __init__(
        self, store: Store, group: Group, series_id: int | None, progress: Progress, zone: tzinfo
    ) -> None:
        self.zone = zone
        self.group = group
        self.progress = progress
        self._store = store
        self.series_id = series_id

    def raw_around(self, channel: str, time_us: int) -> tuple[float, float] | None:
        """A channel's last value before a time, and its first within a day from then."""
        found = self._store.scans.read([channel], (time_us, time_us + DAY_US), earlier=5)
        values, known = found.values[:, 0], np.isfinite(found.values[:, 0])
        before, after = (
            values[known & side] for side in (found.times_us < time_us, found.times_us >= time_us)
        )
        return (float(before[-1]), float(after[0])) if len(before) and len(after) else None

    @property
    def settings_changed(self) -> bool:
        """Whether the site file says something that processing has not yet taken up."""
        return bool(self.progress.digest) and self.progress.digest != self.group.digest

    @property
    def lacks_history(self) -> bool:
        """Whether results wait for a restore."""
        return self.progress.arrival is None and bool(self._store.notes.get(INCOMPLETE))

    def is_reprocessing(self) -> bool:
        """Whether old results wait to be recomputed. The newest fit is renewed in every run."""
        progress, model = self.progress, self.group.section and self.group.section.model
        if progress.pending or not progress.model_pending:
            return bool(progress.pending)
        newest = self.newest()
        if not (model and newest):
            return True
        return progress.model_pending[0][0] < newest.time_us - 2 * duration_us(model.every)

    def has_unprocessed_scans(self) -> bool:
        """Whether scans have come that processing has not seen."""
        scans, channels = self._store.scans, self.group.channels
        if self.progress.arrival is None:
            return scans.extent(channels) is not None
        return scans.any_arrived(
            [*channels, *channels_of(self.group.gauges)], self.progress.arrival
        )

    def unprocessed_spans(self) -> list[Span]:
        """Where scans have come that processing has not seen."""
        scans = self._store.scans
        channels = [*self.group.channels, *channels_of(self.group.gauges)]
        return scans.arrived(channels, self.progress.arrival or 0, scans.arrival())

    def pending(self, product: str) -> list[Span]:
        """Where a product waits to be computed again."""
        progress = self.progress
        return spans.union(progress.pending + (progress.model_pending if product == MODEL else []))

    def is_settled(self, product: str) -> bool:
        """Whether a product has been computed, all of it, with the site file as it is now."""
        progress = self.progress
        begun = progress.arrival is not None and not (self.settings_changed or progress.obstacle)
        return begun and not self.pending(product)

    def last_scan_times(self, span: Span) -> dict[str, int]:
        """The time of the last scan in a span, for each of the group's devices that has one."""
        found = {
            device: self._store.scans.step(channels, span, forward=False)
            for device, channels in self.group.sources.items()
        }
        known = {device: [at for at in times if at is not None] for device, times in found.items()}
        return {device: max(times) for device, times in known.items() if times}

    @property
    def problem(self) -> Reason:
        """Why no results can be made at present, if that is so."""
        if self.lacks_history:
            return Code.NO_HISTORY()
        failure = self.progress.failure
        return Code.PROCESSING_FAILED(error=failure) if failure else self.progress.obstacle

    def notice(self) -> Reason:
        """What a reader must be told about these results, if anything."""
        if problem := self.problem:
            return problem
        if self.settings_changed:
            return (
                Code.SETTINGS_CHANGED() if self.progress.method == METHOD else Code.OLDER_RELEASE()
            )
        if self.is_reprocessing():
            return Code.REPROCESSING()
        progress = self.progress
        waiting = (
            progress.model_pending or progress.behaviour_pending or self.has_unprocessed_scans()
        )
        return Code.UNPROCESSED_SCANS().when(waiting)

    def titled_notice(self) -> str:
        """The notice as a line of English that names the group; empty if there is none."""
        return f"{self.group.title}: {notice}" if (notice := self.notice()) else ""

    def blocks(
        self, kind: type[_Block], span: Span = ALWAYS, *, newest_first: bool = False
    ) -> Iterator[_Block]:
        """One product's records in a span, a block at a time."""
        if self.series_id is None:
            return
        read = self._store.results.read
        for each in read(self.series_id, kind.product, span, newest_first=newest_first):
            yield self.with_doubts(
                kind.of(each, self._outdated(each.records["time_us"], kind.product))
            )

    def daily_rows(self, span: Span) -> BehaviourBlock:
        """What was measured and expected on each day of a span, if it is of today's subjects."""
        facts = Facts(sensors=self.group.instruments, subjects=self.group.subjects)
        empty = BehaviourBlock.blank(0, facts).data
        stored = (
            each for each in self.blocks(BehaviourBlock, span) if each.data.dtype == empty.dtype
        )
        alike = [each.data for each in stored if each.facts.subjects == facts.subjects]
        return BehaviourBlock(np.concatenate([empty, *alike]), facts)

    @property
    def diagnoses(self) -> list[Diagnosis]:
        """What has been found wrong or unexpected, unless the site file turns the diagnosis off."""
        found = self.progress.diagnoses if self.group.diagnosis else []
        return [each for each in found if each.finding.kind is not Kind.OVER_LIMIT]

    @cached_property
    def doubts(self) -> list[Doubt]:
        """When the findings make each instrument's results wrong, counting from its baseline."""
        found = []
        for each in doubts_during(self.diagnoses, *ALWAYS):
            baseline = self._baseline_of(each.doubted)
            # The errors of wrong wiring are worked out from the rotations since the baseline.
            if baseline and EARLIEST < each.start_us < baseline[1] and baseline[0] < each.until_us:
                days = self.daily_rows((min(each.start_us, baseline[0]), each.until_us))
                found += doubts_from_baseline(each, baseline, days)
            else:
                found.append(Doubt.of(each))
        return found

    def _baseline_of(self, name: str) -> Span | None:
        """When a sensor's zero was taken. A gauge has none."""
        sensor = next((each for each in self.group.sensors if each.name == name), None)
        if sensor is None or self.progress.zeros is None:
            return None
        if own := sensor.baseline:
            start_us, stop_us = span_of_window(own)
            return start_us, stop_us if own.end else start_us + 1
        return self.progress.zeros.baseline

    @property
    def is_behaviour_settled(self) -> bool:
        """Whether the expected values and the findings are those of today's results."""
        progress = self.progress
        waiting = progress.pending or progress.behaviour_pending or progress.obstacle
        return progress.behaviour_digest == self.group.digest and not waiting

    def with_doubts(self, block: _Block, doubts: Sequence[Doubt] | None = None) -> _Block:
        """A block with the quality and the bands that some doubts give it; by default today's."""
        if not (isinstance(block, AnyBlock) and len(block)):
            return block
        first_us, last_us = int(block.time_us.min()), int(block.time_us.max())
        doubts = self.doubts if doubts is None else doubts
        if not (doubts := [each for each in doubts if each.overlaps(first_us, last_us)]):
            return block
        doubted = block.copy()
        mark_doubts(doubted, doubts)
        if isinstance(doubted, ProfileBlock) and block.data.ndim == 1:
            days = self.daily_rows((first_us - ERROR_REACH_US, last_us + ERROR_REACH_US))
            widen_bands(doubted, doubts, days)
        return cast(_Block, doubted)

    def envelopes(self, kind: type[_Block], span: Span, fewest: int) -> list[_Block]:
        """A product's envelopes, if the span has at least `fewest` records."""
        if self.series_id is None:
            return []
        found = self._store.results.envelopes(self.series_id, kind.product, span, fewest)
        return [self.with_doubts(kind.of(each)) for each in found]

    def profiles(self, span: Span = ALWAYS) -> Iterator[Profile]:
        """The profiles in a span, oldest first."""
        for block in self.blocks(ProfileBlock, span):
            block.derived()
            yield from (Profile(block, at) for at in range(len(block)))

    def fits(self, span: Span = ALWAYS) -> Iterator[Fit]:
        """The fits of the slab model in a span, oldest first."""
        return (Fit(b, at) for b in self.blocks(FitBlock, span) for at in range(len(b)))

    def last_block(self, kind: type[_Block], span: Span = ALWAYS) -> _Block | None:
        """The block that holds a product's last record in a span."""
        return next(self.blocks(kind, span, newest_first=True), None)

    def newest(self, span: Span = ALWAYS) -> Profile | None:
        """The last profile in a span."""
        return Profile(block, -1) if (block := self.last_block(ProfileBlock, span)) else None

    def newest_fit(self, span: Span = ALWAYS) -> Fit | None:
        """The last fit of the slab model in a span."""
        return Fit(block, -1) if (block := self.last_block(FitBlock, span)) else None

    def _outdated(self, times_us: IntArray, product: str) -> BoolArray:
        if self.settings_changed:
            return np.full(len(times_us), True)
        return in_spans(times_us, self.pending(product))


def results_of(store: Store, site: Site, section: str | None = None) -> list[GroupResults]:
    """The results of every group of the site, or of one section."""
    if section is not None and section not in site.sections:
        hint = did_you_mean(section, site.sections) or " The site file has no sections."
        raise InputError(f'there is no section "{section}".{hint}')
    stored = store.results.all_series()
    found = []
    for group in groups_of(site):
        if section is None or (group.section and group.name == section):
            series = stored.get((group.kind, group.name))
            progress = Progress.load(series.progress if series else {})
            found.append(
                GroupResults(store, group, series.id if series else None, progress, site.zone)
            )
    return found
