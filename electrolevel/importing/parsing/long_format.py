"""Sorts a long file's readings (one on each row) by time and device, in bounded memory.

Storing readings one by one would rewrite each scan once for each of its channels.
"""

import pickle
import tempfile
from bisect import bisect_right
from collections.abc import Iterator
from contextlib import ExitStack
from itertools import chain, groupby, islice
from operator import itemgetter
from typing import IO

from electrolevel.scans import Flag

READINGS_IN_MEMORY = 150_000
_READINGS_IN_A_PAGE = 300

Key = tuple[int, str]
"""A time and a device."""
LongReading = tuple[str, float | None, Flag | None, int]
"""A channel, its value and flag, and the line that they are from."""
_Entry = tuple[int, str, int, LongReading]
"""A key, a number that keeps the order of arrival, and a reading."""


class ReadingSorter:
    """An external merge sort, whose runs lie in one unnamed temporary file.

    Each reading costs the same whatever the file's order, since none is grouped before the end.
    """

    def __init__(self, stack: ExitStack) -> None:
        self.count = 0
        self._stack = stack
        self._held: list[_Entry] = []
        self._file: IO[bytes] | None = None
        self._runs: list[tuple[int, int]] = []

    def add(self, key: Key, reading: LongReading) -> None:
        """Take one reading."""
        self._held.append((key[0], key[1], self.count, reading))
        self.count += 1
        if not self.count % READINGS_IN_MEMORY:
            self._spill()

    def groups(self) -> Iterator[tuple[Key, list[LongReading]]]:
        """The readings of each time and device, oldest first, and in the order they were added."""
        for key, entries in groupby(chain.from_iterable(self._merged()), itemgetter(0, 1)):
            # A file whose times are all the same must not fill the memory.
            while readings := list(map(itemgetter(3), islice(entries, READINGS_IN_MEMORY))):
                yield key, readings

    def _merged(self) -> Iterator[list[_Entry]]:
        """All entries in order, some pages at a time. Sorting pages is faster than a heap."""
        runs = [*(self._run(*run) for run in self._runs), self._pages()]
        heads = [(page, run) for run in runs if (page := next(run, None))]
        while heads:
            bound = min(page[-1] for page, _ in heads)
            ready: list[_Entry] = []
            for page, run in heads:
                if page[0] <= bound:
                    end = bisect_right(page, bound)
                    ready += page[:end]
                    del page[:end]
                    if len(page) < _READINGS_IN_A_PAGE // 2:
                        page.extend(next(run, ()))
            heads = [head for head in heads if head[0]]
            ready.sort()
            yield ready

    def _pages(self) -> Iterator[list[_Entry]]:
        self._held.sort()
        for at in range(0, len(self._held), _READINGS_IN_A_PAGE):
            yield self._held[at : at + _READINGS_IN_A_PAGE]

    def _spill(self) -> None:
        file = self._file = self._file or self._stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        start = file.tell()
        for page in self._pages():
            pickle.dump(page, file)
        self._runs.append((start, file.tell()))
        self._held.clear()

    def _run(self, position: int, end: int) -> Iterator[list[_Entry]]:
        assert self._file is not None
        while position < end:
            self._file.seek(position)
            page = pickle.load(self._file)
            position = self._file.tell()
            yield page
