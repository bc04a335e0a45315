"""Remembers each section's newest results with what they were computed from.

Alarms compare later results with these, to notice when a number has changed its meaning.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from electrolevel.results.groups import SECTION
from electrolevel.results.progress import Progress
from electrolevel.results.quantities import (
    DEFLECTION,
    DEPARTURE,
    MOMENT_RATIO,
    SD_IN_BAND,
    STRESS_RATIO,
)
from electrolevel.results.records import MODEL, PROFILES, Fit, FitBlock, Profile, ProfileBlock
from electrolevel.spans import Span
from electrolevel.storage import Store
from electrolevel.storage.documents import from_json, to_json
from electrolevel.storage.notes import LAST_RESULTS, RENAMED_FROM
from electrolevel.storage.store import site_names
from electrolevel.times import EARLIEST, now_us

# A fixed end has no band, and rounding alone must not count as a change.
_NARROWEST_MM, _NARROWEST_RATIO = 0.1, 0.005


@dataclass(frozen=True)
class Provenance:
    """All that a group's results depend on, apart from their own readings."""

    site: str
    settings_digest: str
    settings_version: int
    baseline: Span | None
    zeros: dict[str, float]
    """The offset of each stage of each sensor that has one, and each anchor at the baseline."""

    @classmethod
    def of(cls, site: str, progress: Progress, settings_version: int) -> "Provenance":
        """The provenance of results that are up to date."""
        zeros = progress.zeros
        offsets = {
            f"{sensor}/{stage}": zero.offset_rad
            for sensor, stages in enumerate(zeros.sensors if zeros else ())
            for stage, zero in enumerate(stages)
            if zero.offset_rad is not None
        }
        offsets |= zeros.anchors if zeros else {}
        return cls(
            site, progress.digest, settings_version, zeros.baseline if zeros else None, offsets
        )

    def zeros_moved(self, before: "Provenance") -> bool:
        """Whether a zero that was set before is different now. A first zero is no change."""
        return self.baseline != before.baseline or not all(
            math.isclose(self.zeros.get(key, math.nan), offset, rel_tol=1e-12, abs_tol=1e-12)
            for key, offset in before.zeros.items()
        )


@dataclass(frozen=True)
class Figure:
    """One number of a result, with half the width of its 95 % band."""

    quantity: str
    place: str
    """An x in metres or an opening's name. It is empty for the largest along the section."""
    value: float
    band: float


@dataclass(frozen=True)
class KeptResult:
    """The figures of one profile, or of one fit of the slab model."""

    product: str
    time_us: int
    figures: list[Figure]

    @classmethod
    def of(cls, result: Profile | Fit) -> "KeptResult":
        """The figures that a stored result has."""
        figures = (
            _figures_of_fit(result) if isinstance(result, Fit) else _figures_of_profile(result)
        )
        known = [each for each in figures if math.isfinite(each.value + each.band)]
        return cls(result.product, result.time_us, known)


@dataclass(frozen=True)
class KeptSection:
    """What is remembered of one section."""

    provenance: Provenance
    sensors: dict[str, float]
    results: list[KeptResult]
    seen_us: int | None = None
    """The time of the latest profile that was ever kept."""
    database_replaced: bool = False
    """Whether it comes from a database that `restore --replace` has set aside."""
    amendment_id: int | None = None
    """The last amendment that its results had taken up, if that is known."""


@dataclass
class LastResults:
    """The note `LAST_RESULTS`."""

    sections: dict[str, KeptSection] = field(default_factory=dict)

    @classmethod
    def parse(cls, stored: object) -> "LastResults":
        """From its stored form; empty if that is absent or damaged."""
        return from_json(cls, stored) or cls()


def remember_before_processing(store: Store) -> None:
    """If nothing is remembered, take the stored results before processing replaces them.

    That is so after an upgrade, and for a renamed site, which takes those of its old name.
    """
    if LastResults.parse(store.notes.get(LAST_RESULTS)).sections:
        return
    sections = dict(_stored_sections(store))
    if not sections and (old_name := store.notes.get(RENAMED_FROM)) in site_names(store.database):
        sections = dict(_stored_sections(Store(store.database, old_name)))
    if sections:
        store.notes.put(LAST_RESULTS, to_json(LastResults(sections)))


def _stored_sections(store: Store) -> Iterator[tuple[str, KeptSection]]:
    past = (EARLIEST, now_us())
    for (kind, name), series in store.results.all_series().items():
        progress = Progress.load(series.progress)
        profiles, fits = (
            next(store.results.read(series.id, product, past, newest_first=True), None)
            for product in (PROFILES, MODEL)
        )
        if kind == SECTION and progress.digest and profiles:
            profile = Profile(ProfileBlock.of(profiles), -1)
            kept, facts = [KeptResult.of(profile)], profile.facts
            if fits:
                kept.append(KeptResult.of(Fit(FitBlock.of(fits), -1)))
            provenance = Provenance.of(store.site, progress, profiles.settings_version)
            places = dict(zip(facts.sensors, facts.sensors_m, strict=True))
            yield name, KeptSection(provenance, places, kept)


def _figures_of_profile(profile: Profile) -> Iterator[Figure]:
    def deflection(place: str, value_mm: float, sd_mm: float) -> Figure:
        return Figure(DEFLECTION.name, place, value_mm, max(SD_IN_BAND * sd_mm, _NARROWEST_MM))

    def ratio(quantity: str, place: str, value: float, sd: float) -> Figure:
        return Figure(quantity, place, value, max(SD_IN_BAND * sd, _NARROWEST_RATIO))

    stations_m = profile.facts.stations_m
    yield deflection("", *profile.largest_deflection[:2])
    if profile.facts.cracking_knm:
        # Older releases stored no deviation for the ratio.
        sd = float(np.nan_to_num(profile.peak_ratio_sd))
        yield ratio(MOMENT_RATIO.name, "", profile.peak_ratio, sd)
    for each in profile.openings:
        if each.stress_ratio is not None and each.stress_sd_kpa is not None:
            sd_ratio = each.stress_sd_kpa / each.tensile_strength_kpa
            yield ratio(STRESS_RATIO.name, each.name, each.stress_ratio, sd_ratio)
    curves = 1000 * profile.sequential_m, 1000 * profile.sequential_sd_m
    for x_m, value_mm, sd_mm in zip(stations_m, *curves, strict=True):
        yield deflection(f"{x_m:g}", float(value_mm), float(sd_mm))


def _figures_of_fit(fit: Fit) -> Iterator[Figure]:
    # A departure has no band of its own. It is given 2 % of the largest deflection.
    band_mm = max(20 * float(np.abs(fit.measured_m).max()), _NARROWEST_MM)
    yield Figure(DEPARTURE.name, "", DEPARTURE.read(fit), band_mm)
