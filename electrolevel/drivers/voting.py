"""Takes a majority vote among repeated replies, when some may answer earlier requests."""

import math
from collections.abc import Sequence

from electrolevel.scans import Flag, Reading

MOST_OUTVOTED = 3
"""The most overdue replies that a vote allows for. It limits a vote to seven requests."""


def overdue_window_s(timeout_s: float) -> float:
    """How long a missing reply may still arrive, even after later requests were answered."""
    return max(30.0, 20 * timeout_s)


def outvote(replies: Sequence[list[Reading]], overdue: int) -> list[Reading] | None:
    """Readings that are right even if `overdue` of the replies answer earlier requests.

    Returns None until there are enough replies. With n overdue, one of any n + 1 equal replies is
    genuine. Failing that, each channel's median of 2n + 1 replies is genuine, or lies between two
    genuine values.
    """
    overdue = min(overdue, MOST_OUTVOTED)
    if replies.count(replies[-1]) > overdue:
        return replies[-1]
    if len(replies) <= 2 * overdue:
        return None
    return [sorted(each, key=_rank)[len(each) // 2] for each in zip(*replies, strict=True)]


def _rank(reading: Reading) -> float:
    return math.inf if isinstance(reading, Flag) else reading
