"""Gets a true reading from replies among which a few may be left over from earlier requests."""

import math
from collections.abc import Sequence

from electrolevel.scans import Flag, Reading

MOST_OUTVOTED = 3
"""Limits one vote to seven requests."""


def overdue_window_s(timeout_s: float) -> float:
    """For how long after a request its unseen reply is feared, though later ones have come."""
    return max(30.0, 20 * timeout_s)


def outvote(replies: Sequence[list[Reading]], overdue: int) -> list[Reading] | None:
    """Readings that hold even if `overdue` replies are not ours; None until there are enough.

    Of n + 1 equal replies one is ours. Failing that, each channel's median of 2n + 1 is ours,
    or lies between two of ours.
    """
    overdue = min(overdue, MOST_OUTVOTED)
    if replies.count(replies[-1]) > overdue:
        return replies[-1]
    if len(replies) <= 2 * overdue:
        return None
    return [sorted(each, key=_rank)[len(each) // 2] for each in zip(*replies, strict=True)]


def _rank(reading: Reading) -> float:
    return math.inf if isinstance(reading, Flag) else reading
