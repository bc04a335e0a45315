"""Works out which of one group's results are pending, and computes them."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from electrolevel import spans
from electrolevel.config import SiteFile
from electrolevel.config.fields import Place
from electrolevel.processing.advice import Adviser
from electrolevel.processing.affected import arrived_spans, changed_spans, timeline_of
from electrolevel.processing.angles import join, read_angles
from electrolevel.processing.behaviour import BehaviourUpdate
from electrolevel.processing.gauges import gauge_block, gauge_values
from electrolevel.processing.profiles import ProfileMaker
from electrolevel.processing.rotations import rotation_block, subtract_zeros
from electrolevel.processing.surveys import Surveys
from electrolevel.processing.views import NO_ROWS, Views
from electrolevel.processing.zeros.baseline import NoBaseline
from electrolevel.processing.zeros.finder import find_zeros, warnings_on
from electrolevel.processing.zeros.search import ReadingSearch
from electrolevel.reasons import NO_REASON, Reason, from_text
from electrolevel.results.groups import GAUGE, METHOD, Group, digest_of
from electrolevel.results.progress import Progress
from electrolevel.results.quality_flags import has_doubtful_time
from electrolevel.results.records import (
    BEHAVIOUR,
    DAYS,
    MODEL,
    PROFILES,
    ROTATIONS,
    SURVEYS,
    GaugeBlock,
    ProfileBlock,
    RotationBlock,
    SurveyBlock,
)
from electrolevel.spans import ALWAYS, Span
from electrolevel.storage import Store
from electrolevel.storage.blocks import StoredBlock
from electrolevel.storage.view_rows import ViewRows
from electrolevel.times import LATEST

if TYPE_CHECKING:
    from electrolevel.processing.models.maker import AnyModelMaker

_RECENT_SCANS = 200
# Python's lock leaves further threads nothing to do.
_MOST_THREADS = 3
# Limits on the lists of spans in `Progress`, to which every cycle can add one.
_MOST_PENDING, _MOST_EMPTY_SPANS = 1000, 8

_Computed = tuple[dict[str, StoredBlock], dict[str, list[ViewRows]]]
"""A chunk's products, and their rows for the SQL views."""


@dataclass
class GroupOutcome:
    """What one run did for one group."""

    group: Group
    computed: int = 0
    """Times for which results were made."""
    problem: str = ""
    is_mistake: bool = False
    """Whether the problem is one that the user must correct."""
    failed: bool = False
    """Whether the problem is an unexpected error."""
    finished: bool = False
    warnings: list[str] = field(default_factory=list)
    advice: Reason = NO_REASON
    """Which readings cannot be joined, and the keys that would join them."""


@dataclass
class Controls:
    """How a caller steers and watches a run."""

    wait: bool = True
    """Whether to wait for a group that another process is working on, or pass it by."""
    cores: int = 1
    """How many cores to use. The daemon leaves the others to polling."""
    advise_on_history: bool = False
    """Whether an outcome's advice also covers the older results that were computed."""
    should_stop: Callable[[], bool] = field(default=lambda: False)
    show: Callable[[str, float], None] = field(default=lambda label, fraction: None)


class GroupRun:
    """Computes one group's pending results. The caller holds the group's lock."""

    def __init__(
        self,
        store: Store,
        site_file: SiteFile,
        outcome: GroupOutcome,
        makers: tuple[ProfileMaker | None, AnyModelMaker | None],
        version: int,
        controls: Controls,
    ) -> None:
        self._store, self._site_file = store, site_file
        self._outcome, self._group = outcome, outcome.group
        self._maker, self._model = makers
        self._version, self._controls = version, controls
        self._series = self._store.results.series(self._group.kind, self._group.name)
        self._progress = Progress.load(self._series.progress)
        self._views = Views(store, self._series.id, self._group, self._progress)
        self._surveys: SurveyBlock | None = None

    def run(self, everything: bool, recent_only: bool) -> None:
        """Compute what is pending, or only the newest of it."""
        progress, scans = self._progress, self._store.scans
        with self._store.snapshot():
            changed = self._update_pending(everything)
            if changed:
                adviser = Adviser(scans, self._group, self._site_file.site.zone)
                older = changed if self._controls.advise_on_history else []
                progress.advice, self._outcome.advice = adviser.advice(older)
            is_baseless = self._is_baseless()
        self._outcome.advice = self._outcome.advice or progress.advice
        if is_baseless:
            self._remove_results()
        self._update_surveys(changed)
        with self._store.snapshot():
            start = ALWAYS[0]
            if recent_only and progress.pending:
                recent = scans.step(self._group.channels, ALWAYS, _RECENT_SCANS, forward=False)
                start = max((at for at in recent if at is not None), default=start)
            todo = [] if progress.obstacle else spans.intersect(progress.pending, [(start, LATEST)])
            extents = [scans.extent(self._group.channels, span) for span in todo]
        if not todo and progress.stored() != self._series.progress:
            self._store.results.save(self._series.id, progress.stored())
        total = sum(extent[1] - extent[0] for extent in extents if extent)
        occupied, done = [extent for extent in extents if extent], 0
        chunks = (chunk for span in todo for chunk in scans.chunks(self._group.channels, span))
        threads = 1 if recent_only else min(self._controls.cores, _MOST_THREADS)
        for chunk, (products, views) in _in_order(self._compute, chunks, threads):
            progress.pending = spans.subtract(progress.pending, [chunk])
            if self._group.subjects:
                progress.behaviour_pending = spans.union([*progress.behaviour_pending, chunk])
            if self._model:
                progress.model_pending = spans.union([*progress.model_pending, chunk])
                progress.days_pending = spans.union([*progress.days_pending, chunk])
            self._store.results.save(
                self._series.id, progress.stored(), chunk, products, views=views
            )
            self._outcome.computed += len([*products.values()][-1].records)
            if total and not recent_only:
                done += sum(b - a for a, b in spans.intersect([chunk], occupied))
                self._controls.show(self._group.title, done / total)
            if not recent_only and progress.pending and self._controls.should_stop():
                return
        if not progress.obstacle:
            self._update_behaviour()
            if self._group.sensors and not progress.pending:
                self._views.update(self._controls.should_stop)
            self._update_model(recent_only)
        self._outcome.finished = bool(progress.obstacle) or not (
            progress.pending or progress.model_pending or progress.views_pending
        )
        if self._outcome.finished and progress.failure:
            progress.failure = ""
            self._store.results.save(self._series.id, progress.stored())

    def _is_baseless(self) -> bool:
        """Whether the stored results rest on readings that no longer give a baseline.

        After a mistake in the site file they stay, since they are right for the file as it was.
        """
        progress = self._progress
        if not (progress.obstacle and progress.zeros):
            return False
        return progress.digest == self._group.digest or progress.has_no_readings

    def _remove_results(self) -> None:
        progress = self._progress
        progress.zeros, progress.timeline, progress.diagnoses = None, [], []
        progress.pending, progress.behaviour_pending, progress.behaviour_digest = [], [], ""
        progress.model_pending, progress.days_pending, progress.model_digest = [], [], ""
        products = dict.fromkeys(
            (ROTATIONS, PROFILES, SURVEYS, BEHAVIOUR, DAYS, MODEL), self._nothing
        )
        progress.view_doubts, progress.views_pending = [], []
        self._store.results.save(
            self._series.id, progress.stored(), ALWAYS, products, views=NO_ROWS
        )

    @property
    def _nothing(self) -> StoredBlock:
        return StoredBlock(np.zeros(0, [("time_us", "<i8")]), {}, self._version)

    def _update_surveys(self, changed: list[Span]) -> None:
        """Compare profiles with the crest's surveys first, since later profiles depend on that."""
        progress, section = self._progress, self._group.section
        if not (self._maker and section and section.anchors.closes):
            return
        with self._store.snapshot():
            surveys = Surveys(self._store, self._series.id, self._group, self._maker)
            ready = progress.zeros if not progress.obstacle else None
            affected = surveys.update(changed, ready) if ready else []
        self._surveys = surveys.block
        if affected:
            progress.pending = spans.union(progress.pending + affected)
            products = {SURVEYS: surveys.block.stored()}
            self._store.results.save(self._series.id, progress.stored(), ALWAYS, products)

    def _update_behaviour(self) -> None:
        progress, group = self._progress, self._group
        due = progress.behaviour_pending or progress.behaviour_digest != group.digest
        if due and group.subjects and not progress.pending:
            BehaviourUpdate(self._store, self._series.id, group, progress).run(self._version)

    def _update_model(self, recent_only: bool) -> None:
        progress, controls = self._progress, self._controls
        if self._model is None:
            if progress.model_digest:
                progress.model_digest, progress.model_pending, progress.days_pending = "", [], []
                products = dict.fromkeys((DAYS, MODEL), self._nothing)
                self._store.results.save(self._series.id, progress.stored(), ALWAYS, products)
            return
        if not progress.model_pending or progress.pending:
            return

        from electrolevel.processing.models.schedule import ModelSchedule

        def go_on(done: float) -> bool:
            controls.show(f"{self._group.title}, slab model", done)
            return not controls.should_stop()

        schedule = ModelSchedule(self._store, self._series.id, self._group, self._model)
        schedule.run(progress, self._version, go_on, only_newest=recent_only)

    def _update_pending(self, everything: bool) -> list[Span]:
        """Add to `pending` all that new scans and new settings affect, and give those spans."""
        progress, group, scans = self._progress, self._group, self._store.scans
        head = scans.arrival()
        if everything or progress.arrival is None or progress.arrival > head:
            arrived, progress.behaviour_digest = [ALWAYS], ""
        elif head == progress.arrival:
            arrived = []
        else:
            arrived = arrived_spans(scans, group, progress.arrival, head)
        progress.arrival = head
        progress.pending = spans.coarsen(progress.pending + arrived, _MOST_PENDING)
        known = progress.empty_spans if progress.empty_spans_digest == group.digest else {}
        progress.empty_spans = {
            name: spans.longest(spans.subtract(each, arrived), _MOST_EMPTY_SPANS)
            for name, each in known.items()
        }
        progress.empty_spans_digest = group.digest
        unchanged = progress.digest == group.digest and not (progress.obstacle or progress.failure)
        if not unchanged or spans.intersect(arrived, progress.watched):
            return arrived + self._find_zeros()
        return arrived

    def _find_zeros(self) -> list[Span]:
        """Gives the spans whose zeros or settings have changed."""
        progress, group, scans = self._progress, self._group, self._store.scans
        if group.section and group.section.degree_problem:
            self._record_problem(
                ("sections", group.name, "sequential", "degree"),
                from_text(group.section.degree_problem),
            )
            return []
        before, was_blocked, changed = progress.zeros, bool(progress.obstacle), []
        search = ReadingSearch(scans, group, progress.empty_spans)
        try:
            progress.zeros = find_zeros(search, self._site_file.site.zone)
        except NoBaseline as problem:
            place = ("sections", group.name, "baseline") if group.section else ("sensors",)
            self._record_problem(place if problem.is_mistake else None, problem.reason)
        else:
            self._outcome.warnings += warnings_on(
                search, before, progress.zeros, self._site_file.site.zone
            )
            timeline = timeline_of(group, progress.zeros)
            changed = changed_spans(scans, group, progress.timeline, timeline)
            progress.pending = spans.union(progress.pending + changed)
            progress.timeline, progress.digest, progress.obstacle = (
                timeline,
                group.digest,
                NO_REASON,
            )
            progress.method = METHOD
            settings = group.section and group.section.model and digest_of(group.section.model)
            if self._model and settings != progress.model_settings:
                progress.model_pending, progress.days_pending = [ALWAYS], [ALWAYS]
            progress.model_settings = settings or ""
            progress.watched = spans.union(search.watched)
        progress.empty_spans = search.empty_spans
        return [ALWAYS] if was_blocked else changed

    def _record_problem(self, place: Place | None, problem: Reason) -> None:
        """Note why nothing can be computed; with a place in the site file if that is at fault."""
        self._progress.obstacle = problem
        self._outcome.is_mistake = place is not None
        self._outcome.problem = (
            self._site_file.document.describe(place, str(problem))
            if place
            else f"{self._group.title}: {problem}"
        )

    def _compute(self, span: Span) -> _Computed:
        blocks = self._blocks(span)
        shown = (each for each in blocks if not isinstance(each, GaugeBlock))
        views = {each.product: [self._views.rows_of(each)] for each in shown}
        return {each.product: each.stored() for each in blocks}, views

    def _blocks(self, span: Span) -> list[GaugeBlock | RotationBlock | ProfileBlock]:
        group, zeros, scans = self._group, self._progress.zeros, self._store.scans
        assert zeros is not None
        with self._store.snapshot():
            if group.kind == GAUGE:
                return [gauge_block(scans, group, span, self._version)]
            angles = read_angles(scans, group, spans.widen(span, group.reach_us, group.reach_us))
            rotations = subtract_zeros(angles.within(span), group, zeros)
            own = rotation_block(rotations, angles.within(span).raw, group, self._version)
            if self._maker is None or group.section is None:
                return [own]
            if (joined := join(angles, group)) is not angles:
                rotations = subtract_zeros(joined.within(span), group, zeros)
            rotations = self._maker.without_spot_readings(rotations)
            names = [
                name for name in (*group.section.anchors.gauges.values(), group.reservoir) if name
            ]
            undated = has_doubtful_time(rotations.marks)
            wanted = {name: group.gauges[name] for name in names}
            gauges = gauge_values(scans, wanted, rotations.times_us, undated)
        return [own, self._maker.block(rotations, gauges, zeros, self._version, self._surveys)]


def _in_order(
    compute: Callable[[Span], _Computed], chunks: Iterable[Span], threads: int
) -> Iterator[tuple[Span, _Computed]]:
    """Each chunk with its results, computed only a few ahead so that memory stays bounded."""
    if threads == 1:
        yield from ((chunk, compute(chunk)) for chunk in chunks)
        return
    with ThreadPoolExecutor(threads) as pool:
        ahead: deque[tuple[Span, Future[_Computed]]] = deque()
        for chunk in chunks:
            ahead.append((chunk, pool.submit(compute, chunk)))
            if len(ahead) > threads:
                first, future = ahead.popleft()
                yield first, future.result()
        yield from ((chunk, future.result()) for chunk, future in ahead)
