"""Reads stored results, each with its quality, its settings version and whether it is outdated."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from electrolevel import spans
from electrolevel.analysis.arrays import BoolArray, FloatArray
from electrolevel.config import Site
from electrolevel.errors import InputError, did_you_mean
from electrolevel.processing.openings import FIELDS
from electrolevel.processing.profiles import MODEL, PROFILES
from electrolevel.results.groups import Group, channels_of, groups_of
from electrolevel.results.progress import Progress
from electrolevel.results.quality_flags import CRACKED, OVERSTRESSED, joined, profile_verdict
from electrolevel.scans import Quality
from electrolevel.spans import ALWAYS, Span
from electrolevel.storage import Store
from electrolevel.storage.notes import INCOMPLETE
from electrolevel.storage.result_store import StoredBlock
from electrolevel.times import duration_us

NO_HISTORY = (
    "the site's history is missing, and a new baseline would hide the deflection. "
    "Results wait for `electrolevel restore FILE`, or `restore --nothing` to do without it."
)


def figure(value: float, digits: int = 12) -> float | None:
    """A result to some significant digits, or None if there is none."""
    return float(f"{value:.{digits}g}") + 0.0 if math.isfinite(value) else None


@dataclass(frozen=True, slots=True)
class OpeningState:
    """One opening at one time."""

    name: str
    x_m: float
    moment_knm: float | None
    shear_kn: float | None
    hole_stress_kpa: float | None
    edge_stress_kpa: float | None
    stress_sd_kpa: float | None
    tensile_strength_kpa: float
    stress_ratio: float | None
    """The larger stress over the strength."""
    quality: Quality
    reason: str


@dataclass(frozen=True, slots=True)
class Profile:
    """One section at one time: a record of `profiles` or of `model`."""

    section: str
    record: np.void
    facts: Mapping[str, Any]
    settings_version: int
    outdated: bool

    @property
    def time_us(self) -> int:
        return int(self.record["time_us"])

    @property
    def verdict(self) -> tuple[Quality, str]:
        """Its quality and the reason, leaving aside cracking, which is said point by point."""
        marks = self.record["marks"].tobytes()
        return _verdict(int(self.record["remarks"]), tuple(self.facts["sensors"]), marks)

    @property
    def whole_verdict(self) -> tuple[Quality, str]:
        """A profile's quality and reason, counting a crack anywhere along it."""
        quality, reason = self.verdict
        cracked = self.record["peak_ratio"] > 1
        return (Quality.SUSPECT, joined(reason, CRACKED)) if cracked else (quality, reason)

    def along(self, field: str, scale_by: str = "") -> FloatArray:
        """A field at the stations, times a property of the slab; NaN without a slab."""
        scale = self.facts.get(scale_by, np.nan) if scale_by else 1.0
        return np.asarray(self.record[field] * np.asarray(scale), dtype=np.float64)

    @property
    def largest_deflection(self) -> tuple[float, float, float]:
        """In mm, wherever it lies between the sensors; its deviation in mm; its place."""
        x_m = float(self.record["peak_deflection_x_m"])
        sd_m = float(np.interp(x_m, self.facts["stations_m"], self.along("sequential_sd_m")))
        return 1000 * float(self.record["peak_deflection_m"]), 1000 * sd_m, x_m

    @property
    def moments_knm(self) -> FloatArray:
        return self.along("curvature_per_m", "stiffness_knm2")

    @property
    def moment_ratios(self) -> FloatArray:
        return np.asarray(np.abs(self.moments_knm) / self.facts.get("cracking_knm", np.nan))

    @property
    def openings(self) -> list[OpeningState]:
        """The state of each opening."""
        found = []
        for at, name in enumerate(self.facts.get("openings", ())):
            values = [float(self.record[field][at]) for field in FIELDS]
            strength = self.facts["tensile_strength_kpa"]
            ratio, (quality, reason) = max(values[2:4]) / strength, self.verdict
            if ratio > 1:
                quality, reason = Quality.SUSPECT, joined(reason, OVERSTRESSED)
            moment, shear, hole, edge, sd = (figure(value, 6) for value in values)
            x_m, share = self.facts["openings_m"][at], figure(ratio, 6)
            found.append(
                OpeningState(
                    name,
                    x_m,
                    moment,
                    shear,
                    hole,
                    edge,
                    sd,
                    round(strength, 6),
                    share,
                    quality,
                    reason,
                )
            )
        return found


@lru_cache(maxsize=256)
def _verdict(remarks: int, sensors: tuple[str, ...], marks: bytes) -> tuple[Quality, str]:
    return profile_verdict(remarks, sensors, np.frombuffer(marks, "<u2").tolist())


class GroupResults:
    """The stored results of one group. Use it inside a snapshot."""

    def __init__(
        self, store: Store, group: Group, series_id: int | None, progress: Progress
    ) -> None:
        self.group = group
        self.progress = progress
        self._store = store
        self.series_id = series_id

    @property
    def settings_changed(self) -> bool:
        """Whether the site file says something that processing has not yet taken up."""
        return bool(self.progress.digest) and self.progress.digest != self.group.digest

    @property
    def lacks_history(self) -> bool:
        """Whether results wait for a restore."""
        return self.progress.arrival is None and bool(self._store.notes.get(INCOMPLETE))

    def is_reprocessing(self) -> bool:
        """Whether old results wait to be recomputed. The newest fit is renewed at every turn."""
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
        begun = progress.arrival is not None and not (self.settings_changed or progress.problem)
        return begun and not self.pending(product)

    def last_scan_times(self, span: Span) -> dict[str, int]:
        """The time of the last scan in a span, for each of the group's devices that has one."""
        found = {
            device: self._store.scans.step(channels, span, forward=False)
            for device, channels in self.group.sources.items()
        }
        known = {device: [at for at in times if at is not None] for device, times in found.items()}
        return {device: max(times) for device, times in known.items() if times}

    def notice(self) -> str:
        """What a reader must be told about these results, if anything."""
        if self.lacks_history:
            state = NO_HISTORY
        elif self.progress.failure:
            state = f"processing failed: {self.progress.failure}"
        elif self.progress.problem:
            state = self.progress.problem
        elif self.settings_changed:
            state = (
                "the site file has changed since its results were made. Run `electrolevel process`."
            )
        elif self.is_reprocessing():
            state = "reprocessing is unfinished, so old and new results are mixed. See `outdated`."
        elif self.progress.model_pending or self.has_unprocessed_scans():
            state = "some scans are not processed yet. Run `electrolevel process`."
        else:
            return ""
        return f"{self.group.title}: {state}"

    def blocks(
        self, product: str, span: Span = ALWAYS, *, newest_first: bool = False
    ) -> Iterator[tuple[StoredBlock, BoolArray]]:
        """A product's blocks, each with which of its records are waiting to be recomputed."""
        if self.series_id is None:
            return
        for block in self._store.results.read(
            self.series_id, product, span, newest_first=newest_first
        ):
            yield block, self._outdated(block.records, product)

    def profiles(
        self, span: Span = ALWAYS, *, newest_first: bool = False, product: str = PROFILES
    ) -> Iterator[Profile]:
        """The profiles, or the fits of the slab model, in a span."""
        for block, outdated in self.blocks(product, span, newest_first=newest_first):
            for at in range(len(outdated))[:: -1 if newest_first else 1]:
                yield Profile(
                    self.group.name,
                    block.records[at],
                    block.facts,
                    block.settings_version,
                    bool(outdated[at]),
                )

    def envelopes(self, product: str, span: Span, fewest: int) -> list[StoredBlock]:
        """A product in brief, if the span has at least `fewest` records."""
        if self.series_id is None:
            return []
        return self._store.results.envelopes(self.series_id, product, span, fewest)

    def newest(self, span: Span = ALWAYS, product: str = PROFILES) -> Profile | None:
        """The last profile, or fit, in a span."""
        return next(self.profiles(span, newest_first=True, product=product), None)

    def _outdated(self, records: NDArray[np.void], product: str) -> BoolArray:
        if self.settings_changed:
            return np.full(len(records), True)
        edges = np.array(self.pending(product), dtype=np.int64).ravel()
        return np.asarray(np.searchsorted(edges, records["time_us"], side="right") % 2 == 1)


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
            found.append(GroupResults(store, group, series.id if series else None, progress))
    return found
