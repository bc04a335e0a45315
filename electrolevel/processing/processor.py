"""Brings a site's results up to date with its scans and its site file."""

from __future__ import annotations

import logging
from contextlib import suppress
from functools import cache, partial
from itertools import islice
from typing import TYPE_CHECKING

from electrolevel import spans
from electrolevel.config import SiteFile
from electrolevel.errors import DamagedResults, InputError, describe_error
from electrolevel.processing.group_run import Controls, GroupOutcome, GroupRun
from electrolevel.processing.models.kinds import model_maker
from electrolevel.processing.profiles import ProfileMaker
from electrolevel.reasons import Code
from electrolevel.results.groups import Group, groups_of
from electrolevel.results.progress import Progress
from electrolevel.results.provenance import remember_before_processing
from electrolevel.storage import Store
from electrolevel.storage.acknowledgements import apply_acknowledgements
from electrolevel.storage.markers import apply_markers
from electrolevel.storage.notes import INCOMPLETE

if TYPE_CHECKING:
    from electrolevel.processing.models.maker import AnyModelMaker

__all__ = ["Controls", "GroupOutcome", "Processor"]

_log = logging.getLogger(__name__)


class Processor:
    """Processes one site with one version of its settings."""

    def __init__(self, store: Store, site_file: SiteFile) -> None:
        self.store = store
        self.site_file = site_file
        self.groups = groups_of(site_file.site)
        self._makers = cache(lambda at: _makers_of(self.groups[at]))

    def run(
        self, *, everything: bool = False, controls: Controls | None = None
    ) -> list[GroupOutcome]:
        """Compute what is pending. A run that is cut short is carried on by the next.

        A group that fails gets the error as its outcome's problem, and holds up no other.
        """
        controls = controls or Controls()
        if self.store.notes.get(INCOMPLETE):
            # Without its history, a section would take a new baseline and show no deflection.
            raise InputError(f"{self.store.database.name}: {Code.NO_HISTORY()}")
        # A central server gets its markers as amendments, from the logger that has the site file.
        if not self.site_file.version:
            apply_markers(self.store, self.site_file.site)
        self.store.amendments.apply_pending()
        apply_acknowledgements(self.store)
        version = self.site_file.version or self.store.settings.record(self.site_file.stored_text)
        with suppress(DamagedResults):
            remember_before_processing(self.store)
        outcomes = [GroupOutcome(group) for group in self.groups]
        begun: set[int] = set()

        def take_turn(at: int, controls: Controls, recent_only: bool, wait: bool) -> GroupOutcome:
            outcome, group = outcomes[at], self.groups[at]
            if not (outcome.finished or (not recent_only and controls.should_stop())):
                with self.store.lock(f"{group.kind}/{group.name}", wait=wait) as taken:
                    if taken:
                        redo = everything and at not in begun
                        self._run_group(at, outcome, version, controls, redo, recent_only)
                        begun.add(at)
            return outcome

        # Every group's newest results come first, so a long reprocessing never hides the present.
        for at in range(len(outcomes)):
            take_turn(at, controls, recent_only=True, wait=False)
        left = [at for at in sorted(begun) if not outcomes[at].finished]
        if controls.cores > 1 and len(left) > 1 and self._is_long(left):
            from electrolevel.processing.parallel import in_processes

            with self.store.database.forking() as ready:
                turn = partial(take_turn, recent_only=False, wait=False)
                for at, outcome in (in_processes(turn, left, controls) if ready else {}).items():
                    outcomes[at] = outcome
        # Groups that another worker has are left until last.
        for wait in (False, True)[: 1 + controls.wait]:
            for at in range(len(outcomes)):
                take_turn(at, controls, recent_only=False, wait=wait)
        self._forget_removed_groups()
        return outcomes

    def _is_long(self, numbers: list[int]) -> bool:
        """Whether some groups have so much pending that starting processes for them is worth it."""
        scans, stored, chunks = self.store.scans, self.store.results.all_series(), 0
        for group in (self.groups[at] for at in numbers):
            pending = Progress.load(stored[group.kind, group.name].progress).pending
            longest = spans.longest(pending, 1)
            chunks += sum(
                len(list(islice(scans.chunks(group.channels, s), 3))) - 1 for s in longest
            )
        return chunks >= 3

    def _run_group(
        self,
        at: int,
        outcome: GroupOutcome,
        version: int,
        controls: Controls,
        redo: bool,
        recent: bool,
    ) -> None:
        def attempt() -> None:
            run = GroupRun(self.store, self.site_file, outcome, self._makers(at), version, controls)
            run.run(redo, recent)

        group, results = outcome.group, self.store.results
        try:
            try:
                attempt()
            except DamagedResults:
                _log.warning("%s: stored results are damaged, and are computed again", group.title)
                results.delete(results.series(group.kind, group.name).id)
                attempt()
        except Exception as error:
            series = results.series(group.kind, group.name)
            progress, failure = Progress.load(series.progress), describe_error(error)
            if progress.failure != failure:
                progress.failure = failure
                results.save(series.id, progress.stored())
            outcome.problem = f"{group.title}: processing failed: {failure}"
            outcome.failed = outcome.is_mistake = outcome.finished = True

    def _forget_removed_groups(self) -> None:
        current = {(group.kind, group.name) for group in self.groups}
        for key, series in self.store.results.all_series().items():
            if key not in current:
                with self.store.lock("/".join(key), wait=False) as taken:
                    if taken:
                        self.store.results.delete(series.id)


def _makers_of(group: Group) -> tuple[ProfileMaker | None, AnyModelMaker | None]:
    section = group.section
    if section is None or section.degree_problem:
        return None, None
    return ProfileMaker(group), model_maker(group) if section.model else None
