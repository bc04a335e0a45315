"""Converts stored scans into numpy arrays, for calculation."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import lru_cache
from operator import itemgetter

import numpy as np
import orjson
from numpy.typing import NDArray

from electrolevel.scans import CLOCK_DOUBTFUL, Flag
from electrolevel.storage.encoding import decode_flags
from electrolevel.storage.layouts import Layout

JoinedRows = tuple[str, str, str, str]
"""The times, layout ids, flags and readings of some scans, each with a line for each scan."""


class State(IntEnum):
    """A reading's quality as a small number, or that there was no scan of it at all."""

    GOOD = 0
    SUSPECT = 1
    DOUBTFUL_TIME = 2
    """Suspect because the logger doubted its clock."""
    BAD = 3
    MISSING = 4
    ABSENT = 5


@dataclass(frozen=True, slots=True)
class Readings:
    """A row for each time, rising, and a column for each channel."""

    channels: tuple[str, ...]
    times_us: NDArray[np.int64]
    values: NDArray[np.float64]
    """NaN where there is no value."""
    states: NDArray[np.uint8]


def tabulate(
    channels: Sequence[str], layouts: Mapping[int, Layout], joined: Sequence[JoinedRows]
) -> Readings:
    """Gather these channels from scans of any layouts, in any order."""
    parts = sorted((part for rows in joined for part in _by_layout(rows)), key=itemgetter(0))
    if len(parts) == 1 and np.all(np.diff(parts[0][1]) > 0):
        layout_id, times_us, flags, readings = parts[0]
        columns, values, states = _parse(channels, layouts[layout_id], flags, readings)
        if len(columns) == len(channels):
            return Readings(tuple(channels), times_us, values, states)
    times_us = np.unique(np.concatenate([np.zeros(0, np.int64), *(part[1] for part in parts)]))
    values = np.full((len(times_us), len(channels)), np.nan)
    states = np.full(values.shape, State.ABSENT, dtype=np.uint8)
    for layout_id, times, flags, readings in parts:
        columns, new_values, new_states = _parse(channels, layouts[layout_id], flags, readings)
        # A channel that moved to another device may be on both at one time: the better one wins.
        cells = np.ix_(np.searchsorted(times_us, times), np.array(columns))
        better = new_states < states[cells]
        values[cells] = np.where(better, new_values, values[cells])
        states[cells] = np.where(better, new_states, states[cells])
    return Readings(tuple(channels), times_us, values, states)


def _by_layout(rows: JoinedRows) -> Iterator[tuple[int, NDArray[np.int64], list[str], str]]:
    times, ids = (np.fromstring(text, np.int64, sep="\n") for text in rows[:2])
    flags = rows[2].split("\n")
    if not np.ptp(ids):
        yield int(ids[0]), times, flags, rows[3]
        return
    readings = rows[3].split("\n")
    for layout_id in np.unique(ids).tolist():
        indices = np.flatnonzero(ids == layout_id).tolist()
        chosen = "\n".join(readings[at] for at in indices)
        yield layout_id, times[indices], [flags[at] for at in indices], chosen


def _parse(
    channels: Sequence[str], layout: Layout, flags: list[str], readings: str
) -> tuple[list[int], NDArray[np.float64], NDArray[np.uint8]]:
    position = {name: at for at, name in enumerate(layout.channels)}
    columns = [at for at, name in enumerate(channels) if name in position]
    sources = [position[channels[at]] for at in columns]
    shape = len(flags), len(position)
    numbers = orjson.loads(readings.replace("]\n[", ","))
    values = np.fromiter(numbers, np.float64, len(numbers))
    states_of = {text: _states(text or None, len(position)) for text in set(flags)}
    states = np.frombuffer(b"".join([states_of[text] for text in flags]), np.uint8)
    return columns, values.reshape(shape)[:, sources], states.reshape(shape)[:, sources]


@lru_cache(maxsize=256)
def _states(flags: str | None, width: int) -> bytes:
    found = decode_flags(flags, width) or (None,) * width
    return bytes(map(_state_of, found))


def _state_of(flag: Flag | None) -> State:
    if flag == CLOCK_DOUBTFUL:
        return State.DOUBTFUL_TIME
    return State[flag.quality.name] if flag else State.GOOD
