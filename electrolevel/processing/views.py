"""Keeps the SQL views of one group in step with its results, and with the doubts on them."""

from collections.abc import Callable, Iterable
from datetime import UTC

import numpy as np
from numpy.typing import NDArray

from electrolevel import spans
from electrolevel.analysis.arrays import FloatArray
from electrolevel.results.diagnoses import ERROR_REACH_US
from electrolevel.results.groups import Group
from electrolevel.results.progress import Progress
from electrolevel.results.quality_flags import Mark, profile_qualities, rotation_quality
from electrolevel.results.quantities import DEFLECTION, LEVEL, MOMENT_RATIO
from electrolevel.results.queries import GroupResults
from electrolevel.results.records import PROFILES, ROTATIONS, ProfileBlock, RotationBlock
from electrolevel.scans import Quality
from electrolevel.spans import ALWAYS, Span
from electrolevel.storage import Store
from electrolevel.storage.view_rows import QUALITIES, ViewRows, profile_records, rotation_records
from electrolevel.times import LATEST

_SUSPECT, _MISSING = QUALITIES.index(Quality.SUSPECT), QUALITIES.index(Quality.MISSING)


class Views:
    """The views' rows show the doubts in `Progress.view_doubts`, except where they are pending."""

    def __init__(self, store: Store, series_id: int, group: Group, progress: Progress) -> None:
        self._store, self._series_id = store, series_id
        self._group, self._progress = group, progress
        self._results = GroupResults(store, group, series_id, progress, UTC)

    def rows_of(self, block: RotationBlock | ProfileBlock) -> ViewRows:
        """A block as the views show it."""
        block = self._results.with_doubts(block, self._progress.view_doubts)
        if isinstance(block, RotationBlock):
            return _rotation_rows(block, self._group.repeated)
        return _profile_rows(block)

    def update(self, should_stop: Callable[[], bool]) -> None:
        """Write those rows again whose doubts have changed. The caller holds the group's lock."""
        progress, store = self._progress, self._store
        before = progress.stored()
        with store.snapshot():
            self._note_changes()
        if progress.stored() != before:
            store.results.save(self._series_id, progress.stored())
        for span in progress.views_pending:
            for chunk in store.scans.chunks(self._group.channels, span):
                with store.snapshot():
                    views = {
                        kind.product: [self.rows_of(b) for b in self._stored(kind, chunk)]
                        for kind in (RotationBlock, ProfileBlock)
                    }
                progress.views_pending = spans.subtract(progress.views_pending, [chunk])
                store.results.save(self._series_id, progress.stored(), chunk, views=views)
                if should_stop():
                    return

    def _stored(
        self, kind: type[RotationBlock | ProfileBlock], span: Span
    ) -> Iterable[RotationBlock | ProfileBlock]:
        return map(kind.of, self._store.results.read(self._series_id, kind.product, span))

    def _note_changes(self) -> None:
        progress, doubts = self._progress, self._results.doubts
        changed = [(d.start_us, d.until_us) for d in set(doubts) ^ set(progress.view_doubts)]
        if (since_us := progress.errors_changed_us) is not None and since_us < LATEST:
            doubted = spans.union((each.start_us, each.until_us) for each in doubts)
            changed += spans.intersect(doubted, [(since_us - ERROR_REACH_US, LATEST)])
        if progress.view_repeated != list(self._group.repeated):
            changed.append(ALWAYS)
        progress.views_pending = spans.union(progress.views_pending + changed)
        progress.view_doubts, progress.errors_changed_us = doubts, None
        progress.view_repeated = list(self._group.repeated)


NO_ROWS: dict[str, list[ViewRows]] = {ROTATIONS: [], PROFILES: []}


def _rotation_rows(block: RotationBlock, left_out: tuple[str, ...]) -> ViewRows:
    marks = np.ascontiguousarray(block.marks)
    codes = np.zeros(int(marks.max(initial=0)) + 1, np.uint8)
    for mark in np.flatnonzero(np.bincount(marks.ravel())).tolist():
        codes[mark] = 0 if mark & Mark.ABSENT else QUALITIES.index(rotation_quality(mark))
    rotations_mrad = 1000 * block.rotation_rad
    rotations_mrad[marks & Mark.ABSENT != 0] = np.nan
    places = [
        (at, name, None) for at, name in enumerate(block.facts.sensors) if name not in left_out
    ]
    records = rotation_records(codes[marks], rotations_mrad)
    return ViewRows(places, block.time_us, block.settings_version, records)


def _profile_rows(block: ProfileBlock) -> ViewRows:
    facts = block.facts
    is_suspect, is_missing = profile_qualities(block.remarks, block.marks)
    quality = np.where(is_missing, _MISSING, is_suspect * _SUSPECT).astype(np.uint8)
    deflections_mm = 1000 * block.sequential_m
    qualities = np.where(block.is_bent, _SUSPECT, quality[:, None])
    qualities[np.isnan(deflections_mm) & np.isnan(block.curvature_per_m)] = _MISSING
    is_bent = (block.peak_ratio > 1) | np.isfinite(block.narrow_bend_x_m)
    whole: NDArray[np.uint8] = np.where(is_bent, _SUSPECT, quality)
    records = profile_records(
        (whole, LEVEL.read(block), DEFLECTION.read(block), MOMENT_RATIO.read(block)),
        (qualities, deflections_mm, block.moments_knm, _as_exported(1000 * block.sequential_sd_m)),
    )
    places = list(
        zip(range(len(facts.stations_m)), facts.station_sensors, facts.stations_m, strict=True)
    )
    return ViewRows(places, block.time_us, block.settings_version, records)


def _as_exported(sd_mm: FloatArray) -> FloatArray:
    """The export gives four significant digits, which above 100 mm is fewer than a view could."""
    if (sd_mm >= 100).any():
        return np.select([sd_mm >= 1000, sd_mm >= 100], [sd_mm.round(), sd_mm.round(1)], sd_mm)
    return sd_mm
