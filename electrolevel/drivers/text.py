"""Text drivers: send a request, and take numbers from the line that answers it.

A line says nothing of the request that caused it. So each device's unanswered requests are
counted, and while a line could be the answer to one of them, no single line is believed.
"""

import re
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from time import monotonic
from typing import TypeVar

from electrolevel.config.ports import WiredDevice
from electrolevel.drivers.grammar import MISMATCH, Grammar
from electrolevel.drivers.lines import BLANKS, LONGEST_LINE, Lines
from electrolevel.drivers.link import Link, LinkError, retry
from electrolevel.drivers.reader import NO_REPLY, Reader
from electrolevel.drivers.voting import outvote, overdue_window_s
from electrolevel.scans import Flag, Reading

UNFINISHED = Flag.bad("reply has no terminator")
_OUT_OF_SYNC = Flag.bad("more replies than requests")
_MOST_PENDING = 1000
_PROMPT = re.compile(r"(.*[>:#?])?[^\w.,+-]*", re.ASCII | re.DOTALL)
_Device = TypeVar("_Device", bound=WiredDevice)


class TextReader(Reader):
    """One text device, whose channels take one request or several."""

    def __init__(self, device: WiredDevice) -> None:
        super().__init__()
        self._channels = tuple(device.channels)
        self.requests: list[_Request] = []
        self.backlog = False
        """Whether it has missed a request since its late replies were last drained."""

    def read(self) -> list[Reading]:
        self.answered = False
        found = {name: value for each in self.requests for name, value in each.read().items()}
        return [found[name] for name in self._channels]


class _Request:
    """One request of a device, among all those on its port, whose replies may look alike."""

    def __init__(
        self,
        reader: TextReader,
        device: WiredDevice,
        grammar: Grammar,
        link: Link,
        lines: Lines,
        bus: list["_Request"],
    ) -> None:
        self._reader = reader
        self._device, self._link, self._lines, self._bus = device, link, lines, bus
        self._grammar = grammar
        self._request = grammar.request.encode("latin-1")
        self._echo = grammar.request.removesuffix(grammar.terminator or "").strip(BLANKS)
        self._timeout_s = device.timeout.total_seconds()
        self._window_s = overdue_window_s(self._timeout_s)
        self._pending: deque[float] = deque(maxlen=_MOST_PENDING)
        """When each request was sent for which no line has been counted."""

    def read(self) -> dict[str, Reading]:
        try:
            return dict(zip(self._device.channels, self._vote(), strict=True))
        except LinkError as error:
            return dict.fromkeys(self._device.channels, error.flag)

    @property
    def _device_owes_replies(self) -> bool:
        return any(each._pending for each in self._reader.requests)

    def _vote(self) -> list[Reading]:
        began = monotonic()
        ask = partial(
            retry, partial(self._ask, began), self._link.retries(self._device), self._reader.errors
        )
        if self._reader.backlog and self._device_owes_replies:
            ask()
            self._drain_backlog()
        self._reader.backlog = False
        replies, most_overdue, readings = [], 0, None
        while readings is None:
            reply, overdue = ask()
            replies.append(reply)
            most_overdue = max(most_overdue, overdue)
            readings = outvote(replies, most_overdue)
        while self._pending and self._pending[0] < began - self._window_s:
            self._pending.popleft()
        return readings

    def _ask(self, began: float) -> tuple[list[Reading], int]:
        """Send one request. Returns its readings, and how many overdue replies look alike."""
        for line, _ in self._lines.feed(self._link.clear(self._device.quiet_s, self._device)):
            self._count_as_late(line)
        self._lines.mark()
        self._pending.append(monotonic())
        backlog, self._reader.backlog = self._reader.backlog, True
        deadline = monotonic() + self._timeout_s + len(self._request) * self._device.character_s
        latest = deadline + LONGEST_LINE * self._device.character_s
        self._link.write(self._request, deadline)
        failure, found = NO_REPLY, None
        while not found:
            data = self._link.reply(deadline)
            if not data:
                raise LinkError(UNFINISHED if self._lines.unfinished else failure)
            deadline = min(latest, deadline + len(data) * self._device.character_s)
            for line, old in self._lines.feed(data):
                if not found and (match := self._fresh_match(line, old)):
                    # Count now, since the next line may remove the request that this one answers.
                    found = match, self._count_overdue(line[old:], began)
                    if self._pending:
                        self._pending.pop()
                elif not self._is_echo(line) and not self._count_as_late(line):
                    fault = self._parse(line)
                    if failure in (NO_REPLY, MISMATCH):
                        failure = fault if isinstance(fault, Flag) else MISMATCH
        self._reader.backlog, self._reader.answered = backlog, True
        return found

    def _drain_backlog(self) -> None:
        """Discard late replies: a device that hung may answer all its old requests in a row."""
        latest = monotonic() + 10 * self._timeout_s
        deadline = monotonic() + self._timeout_s
        while self._device_owes_replies and (data := self._link.read(deadline)):
            for line, _ in self._lines.feed(data):
                if self._count_as_late(line):
                    deadline = monotonic() + self._timeout_s
            if monotonic() > latest:
                raise LinkError(_OUT_OF_SYNC)

    def _parse(self, line: str) -> list[Reading] | Flag:
        line = line.strip(BLANKS)
        found = self._grammar.parse(line)
        if isinstance(found, Flag) and line.startswith(self._echo):
            return self._grammar.parse(line.removeprefix(self._echo).strip(BLANKS))
        return found

    def _match(self, line: str) -> list[Reading] | None:
        found = self._parse(line)
        return None if isinstance(found, Flag) else found

    def _fresh_match(self, line: str, old: int) -> list[Reading] | None:
        # A prompt may be left over from before the request; the start of a reply may not.
        if self._is_echo(line) or not _PROMPT.fullmatch(line[:old]):
            return None
        return self._match(line[old:])

    def _is_echo(self, line: str) -> bool:
        return any(line.strip(BLANKS) == each._echo for each in self._bus)

    def _count_as_late(self, line: str) -> bool:
        """Match an unexpected line to an unanswered request. Returns whether there was one."""
        owners = [each for each in self._bus if each._pending and each._match(line)]
        if not owners or self._is_echo(line):
            return False
        owner = max(owners, key=lambda each: each._pending[-1])
        owner._pending.pop()
        owner._reader.errors["late reply"] += 1
        return True

    def _count_overdue(self, line: str, began: float) -> int:
        """How many similar lines may still come in answer to requests from before this scan."""
        count = 0
        for each in self._bus:
            if each._pending and each._pending[0] < began and each._match(line):
                count += max(
                    1, sum(began - each._window_s < sent < began for sent in each._pending)
                )
        return count


def text_readers(
    devices: Mapping[str, _Device],
    grammar_of: Callable[[_Device], Grammar],
    link: Link,
    by_request: Callable[[_Device], Sequence[_Device]] = lambda device: [device],
) -> dict[str, Reader]:
    """A reader for each text device of one port. `by_request` splits one that needs several."""
    lines = Lines(grammar_of(by_request(next(iter(devices.values())))[0]).terminator)
    bus: list[_Request] = []
    readers: dict[str, Reader] = {}
    for name, device in devices.items():
        reader = readers[name] = TextReader(device)
        for part in by_request(device):
            reader.requests.append(_Request(reader, part, grammar_of(part), link, lines, bus))
        bus += reader.requests
    return readers
