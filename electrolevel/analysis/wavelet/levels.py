"""Refines a solution's level (2^level cells in each span), and estimates its error."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from electrolevel.analysis.arrays import FloatArray
from electrolevel.analysis.wavelet.errors import BadArgument

FINEST_LEVEL = 15
"""The cells of all spans together are at most 2 to this power."""
TARGET = 1e-7
WORST_ACCEPTED = 1e-3

_Result = TypeVar("_Result")


class RoundOff(ValueError):
    """The equations cannot be solved in double precision."""


@dataclass(frozen=True)
class Accuracy:
    """How a problem was solved, and its largest error as a share of each result's peak."""

    basis: str
    level: int
    error_estimate: float


def finest_level(spans: int) -> int:
    """The highest level that is allowed for so many spans."""
    return FINEST_LEVEL - (spans - 1).bit_length()


def check_level(level: int | None, spans: int = 1) -> None:
    """Refuse a level before anything is allocated for it."""
    if level is not None and level < 0:
        raise ValueError("the level cannot be negative.")
    if level is not None and level > finest_level(spans):
        raise BadArgument(
            "level",
            f"level {level} would take too much memory: the highest for this problem is"
            f" {finest_level(spans)}. Lower it, or leave it out.",
        )


def relative_gap(found: FloatArray, better: FloatArray, floors: FloatArray | float = 0) -> float:
    """The largest difference in any row, as a share of the row's peak or of its floor."""
    scales = np.maximum(np.maximum(abs(better).max(axis=-1), floors), np.finfo(float).tiny)
    return float(np.max(abs(found - better).max(axis=-1) / scales))


def refined(
    solve: Callable[[int], _Result],
    gap: Callable[[_Result, _Result], float],
    basis: str,
    level: int | None,
    spans: int,
    first: int = 4,
    target: float = TARGET,
) -> tuple[_Result, Accuracy]:
    """Raise the level until two solutions agree. A given level is measured against the outcome."""
    check_level(level, spans)
    first = min(first, finest_level(spans) - 1)
    best = coarse = solve(first)
    accuracy = Accuracy(basis, first, np.inf)
    for finer in range(first + 1, finest_level(spans) + 1):
        try:
            fine = solve(finer)
        except RoundOff:
            break
        change = gap(coarse, fine)
        if change < accuracy.error_estimate:
            best, accuracy = fine, Accuracy(basis, finer, change)
        elif accuracy.error_estimate < 100 * target and change < 1e4 * target:
            break  # Only round-off is left, and it grows with the level.
        else:
            # An agreement that a finer level contradicts was chance.
            accuracy = Accuracy(
                basis, accuracy.level, max(gap(best, fine), accuracy.error_estimate)
            )
        if change <= target:
            break
        coarse = fine
    if not accuracy.error_estimate <= WORST_ACCEPTED:
        raise ValueError(
            f"no level of {basis} resolves this problem to {WORST_ACCEPTED:.1%}. Check the units"
            " of the stiffnesses, or try a smoother basis or a shorter length."
        )
    if level is None or level == accuracy.level:
        return best, accuracy
    try:
        asked = solve(level)
    except RoundOff:
        raise BadArgument(
            "level",
            f"round-off swamps the equations at level {level}. Leave it out: level {accuracy.level}"
            " is enough.",
        ) from None
    return asked, Accuracy(basis, level, gap(asked, best) + accuracy.error_estimate)
