"""Keeps glibc from holding on to memory that the daemon has freed. Elsewhere it does nothing."""

import ctypes
from contextlib import suppress

_M_ARENA_MAX = -8


def share_one_heap() -> None:
    """Make all threads share one heap.

    With a heap for each thread, each heap would stay as large as its largest job had made it.
    """
    with suppress(AttributeError, OSError):
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)


def release_free_memory() -> None:
    """Give freed pages back, as after a reprocessing."""
    with suppress(AttributeError, OSError):
        ctypes.CDLL(None).malloc_trim(0)
