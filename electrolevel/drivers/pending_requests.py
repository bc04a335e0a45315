"""Which replies a unit may still send.

An RTU reply names no register, so a late one would pass for the next answer. A unit answers in
order or not at all; so a reply ends the first request that it could answer, and all before it.
The ledger thus errs only one way: it may await a reply that will never come.
"""

from collections import deque
from dataclasses import dataclass

from electrolevel.drivers.voting import MOST_OUTVOTED
from electrolevel.scans import Flag

Signature = tuple[int, int]
"""All that a reply tells of its request; in Modbus the function and the byte count."""

OUT_OF_SYNC = Flag.missing("an earlier reply may still come")
PROBE = -1
"""The ticket of every probe. A data request has one of its own, for one block in one scan."""
_MOST_OVERDUE = 64


@dataclass(slots=True)
class _Run:
    """Requests in a row with one ticket. Months of unanswered probes are one run."""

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
        """When the requests were sent that were passed over, their replies never seen."""

    def __len__(self) -> int:
        return len(self._runs)

    def sent(self, signature: Signature, request_id: int, now: float, spare: int = 0) -> None:
        """Note a request, before it goes out. `spare` overdue replies could stand in for its."""
        if not self._runs or self._runs[-1].request_id != request_id:
            self._runs.append(_Run(request_id, set(), now))
        run = self._runs[-1]
        run.signatures.add(signature)
        run.sent = now
        run.count += 1 + max(0, spare - run.spare)
        run.spare = max(spare, run.spare)

    def replied(self, signature: Signature) -> int | None:
        """Note a reply. Gives the ticket of the request that it is put down to, if any."""
        for at, run in enumerate(self._runs):
            if signature in run.signatures:
                return self._close(at)
        if overdue := self._overdue.get(signature):
            overdue.popleft()
        return None

    def refused(self, function: int) -> int | None:
        """Note an exception, which tells only the function. Gives the ticket, as `replied` does."""
        for at, run in enumerate(self._runs):
            if run.has_function(function):
                # It could be an overdue request's, and then this one's reply is still to come.
                doubts = [v[-1] for key, v in self._overdue.items() if v and key[0] == function]
                if doubts:
                    self._pass_over(run, 1, max(doubts))
                return self._close(at)
        return None

    def ahead_of(self, signature: Signature, request_id: int) -> set[Signature]:
        """What must be answered or passed over before such a reply can be believed."""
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
