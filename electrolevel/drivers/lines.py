"""Splits the bytes from a port into lines of text, in bounded memory."""

import re
from collections.abc import Iterator

LONGEST_LINE = 4096
BLANKS = " \t\r\n"


class Lines:
    """Cuts what a port gives into lines."""

    def __init__(self, terminator: str | None) -> None:
        self._end = re.compile(re.escape(terminator) if terminator else r"[\r\n]")
        self.partial = ""
        self._old = 0
        self._overlong = False

    def mark(self) -> None:
        """Note that a request goes out now."""
        self._old = len(self.partial)

    def feed(self, data: bytes) -> Iterator[tuple[str, int]]:
        """Each finished line, with the number of its characters that came before the mark."""
        *lines, rest = self._end.split(self.partial + data.decode("latin-1"))
        old, overlong = self._old, self._overlong
        if lines:
            self._old, self._overlong = 0, False
        # The tail of a line that was too long must not pass for a line.
        self._overlong |= len(rest) > LONGEST_LINE
        self.partial = rest[-LONGEST_LINE:]
        for line in lines:
            if not overlong and len(line) <= LONGEST_LINE and line.strip(BLANKS):
                yield line, old
            old, overlong = 0, False

    @property
    def unfinished(self) -> bool:
        """Whether a line was begun after the mark."""
        return self._overlong or bool(self.partial[self._old :].strip(BLANKS))
