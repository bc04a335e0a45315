"""Tracks a unit's unanswered requests, so that a late reply is not taken for a newer one.

An RTU reply names no register, so a late one would pass for the next answer. A unit answers in
order or not at all. So a reply is matched to the oldest request that it could answer, and all older
requests become "overdue": their replies can now come only out of order. The record errs in one
direction only: it may await a reply that will never come.
"""

from collections import deque
from dataclasses import dataclass

from electrolevel.drivers.voting import MOST_OUTVOTED
from electrolevel.scans import Flag

Signature = tuple[int, int]
"""All that a reply tells of its request; in Modbus the function and the byte count."""

OUT_OF_SYNC = Flag.missing("an earlier reply may still come")
PROBE = -1
"""The request id of every probe: a read sent only to show that no older reply can still come.

A data request has an id of its own, for one block in one scan.
"""
_MOST_OVERDUE = 64


@dataclass(slots=True)
class _Run:
    """Consecutive requests with the same id. Months of unanswered probes take only one entry."""

    request_id: int
    signatures: set[Signature]
    sent: float
    count: int = 0
    spare: int = 0
    """How many of `count` are there only in case an overdue reply is taken for ours."""

    def has_function(self, function: int) -> bool:
        return any(signature[0] == function for signature in self.signatures)


class PendingRequests:
    """The unanswered requests of one unit."""

    def __init__(self) -> None:
        self._runs: list[_Run] = []
        self._overdue: dict[Signature, deque[float]] = {}
        """The send times of skipped requests, whose replies were never seen."""

    def __len__(self) -> int:
        return len(self._runs)

    def sent(self, signature: Signature, request_id: int, now: float, spare: int = 0) -> None:
        """Record a request before it is sent.

        `spare` is the number of overdue replies that could be mistaken for its reply.
        """
        if not self._runs or self._runs[-1].request_id != request_id:
            self._runs.append(_Run(request_id, set(), now))
        run = self._runs[-1]
        run.signatures.add(signature)
        run.sent = now
        run.count += 1 + max(0, spare - run.spare)
        run.spare = max(spare, run.spare)

    def replied(self, signature: Signature) -> int | None:
        """Record a reply. Returns the id of the request that it is matched to, if any."""
        for at, run in enumerate(self._runs):
            if signature in run.signatures:
                return self._close(at)
        if overdue := self._overdue.get(signature):
            overdue.popleft()
        return None

    def refused(self, function: int) -> int | None:
        """Record an exception reply, which names only its function. Returns as `replied` does."""
        for at, run in enumerate(self._runs):
            if run.has_function(function):
                # If it answers an overdue request, this request's own reply is still to come.
                doubts = [v[-1] for key, v in self._overdue.items() if v and key[0] == function]
                if doubts:
                    self._pass_over(run, 1, max(doubts))
                return self._close(at)
        return None

    def ahead_of(self, signature: Signature, request_id: int) -> set[Signature]:
        """The signatures of the older requests that must be resolved before this one is sent.

        Empty if no reply to another request could look like the reply to this one.
        """
        for at in reversed(range(len(self._runs))):
            if self._runs[at].request_id != request_id and signature in self._runs[at].signatures:
                return set().union(*(run.signatures for run in self._runs[: at + 1]))
        return set()

    def last_sent(self, signature: Signature) -> float:
        """When the latest unanswered request with this signature went out."""
        return max(run.sent for run in self._runs if signature in run.signatures)

    def overdue(self, signature: Signature, since: float) -> int:
        """How many such replies could still come, if the unit does not keep to the order."""
        times = self._overdue.get(signature)
        return min(MOST_OUTVOTED, sum(sent > since for sent in times)) if times else 0

    def awaits(self, signature: Signature | None) -> bool:
        """Whether such a reply would be a late one."""
        awaited = any(signature in run.signatures for run in self._runs)
        return awaited or (signature is not None and bool(self._overdue.get(signature)))

    def forget(self, before: float) -> None:
        """Stop awaiting the replies to requests up to this time."""
        self._runs = [run for run in self._runs if run.sent > before]

    def _close(self, at: int) -> int:
        for run in self._runs[:at]:
            self._pass_over(run, run.count - run.spare, run.sent)
        run = self._runs[at]
        run.count -= 1
        del self._runs[: at if run.count else at + 1]
        return run.request_id

    def _pass_over(self, run: _Run, count: int, sent: float) -> None:
        for signature in run.signatures:
            times = self._overdue.setdefault(signature, deque(maxlen=_MOST_OVERDUE))
            times.extend([sent] * min(count, _MOST_OVERDUE))
