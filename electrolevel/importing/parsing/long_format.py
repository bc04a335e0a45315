"""Sorts a long file's readings (one on each row) by time and device, in bounded memory.

Storing readings one by one would rewrite each scan once for each of its channels.
"""

import heapq
import pickle
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack
from itertools import groupby
from operator import itemgetter
from typing import IO

from electrolevel.scans import Flag

READINGS_IN_MEMORY = 150_000
_READINGS_IN_A_PAGE = 200

Key = tuple[int, str]
"""A time and a device."""
LongReading = tuple[str, float | None, Flag | None, int]
"""A channel, its value and flag, and the line that they are from."""
_Group = tuple[Key, list[LongReading]]


class ReadingSorter:
    """An external merge sort, whose runs lie in one unnamed temporary file."""

    def __init__(self, stack: ExitStack) -> None:
        self.count = 0
        self._stack = stack
        self._held: dict[Key, list[LongReading]] = defaultdict(list)
        self._file: IO[bytes] | None = None
        self._runs: list[tuple[int, int]] = []

    def add(self, key: Key, reading: LongReading) -> None:
        """Take one reading."""
        self._held[key].append(reading)
        self.count += 1
        if not self.count % READINGS_IN_MEMORY:
            self._spill()

    def groups(self) -> Iterator[_Group]:
        """The readings of each time and device, oldest first, and in the order they were added."""
        runs = [self._run(*run) for run in self._runs]
        merged = heapq.merge(*runs, sorted(self._held.items()), key=itemgetter(0))
        for key, parts in groupby(merged, itemgetter(0)):
            readings: list[LongReading] = []
            for _, part in parts:
                readings += part
                # A file whose times are all the same must not fill the memory.
                if len(readings) >= READINGS_IN_MEMORY:
                    yield key, readings
                    readings = []
            if readings:
                yield key, readings

    def _spill(self) -> None:
        file = self._file = self._file or self._stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        start = file.tell()
        page: list[_Group] = []
        size = 0
        for key, readings in sorted(self._held.items()):
            for at in range(0, len(readings), _READINGS_IN_A_PAGE):
                page.append((key, readings[at : at + _READINGS_IN_A_PAGE]))
                size += len(page[-1][1])
                if size >= _READINGS_IN_A_PAGE:
                    pickle.dump(page, file)
                    page, size = [], 0
        pickle.dump(page, file)
        self._runs.append((start, file.tell()))
        self._held.clear()

    def _run(self, position: int, end: int) -> Iterator[_Group]:
        assert self._file is not None
        while position < end:
            self._file.seek(position)
            page = pickle.load(self._file)
            position = self._file.tell()
            yield from page
