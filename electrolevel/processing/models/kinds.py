"""Chooses a section's kind of slab model. Its code, and scipy, are loaded only when it has one."""

from __future__ import annotations

from typing import TYPE_CHECKING

from electrolevel.results.groups import Group

if TYPE_CHECKING:
    from electrolevel.processing.models.maker import AnyModelMaker, Target


def model_maker(group: Group, target: Target | None = None) -> AnyModelMaker:
    """The maker of a section's fits, which forecast for the target or for the site file's level."""
    assert group.section is not None and group.section.model is not None
    if group.section.model.chosen_kind == "springs":
        from electrolevel.processing.models.springs import SpringsMaker

        return SpringsMaker(group, target)
    from electrolevel.processing.models.continuum import ContinuumMaker

    return ContinuumMaker(group, target)
