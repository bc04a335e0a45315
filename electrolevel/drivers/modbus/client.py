"""Modbus transactions with one unit: sends a request, and finds the reply that answers it.

An RTU reply tells only its function and length (its signature), so a late reply could pass for the
answer to the next request. A gateway may even give it the newest TCP transaction number. So the
client records each unanswered request in `PendingRequests`, and does not send a request while the
reply to an older one could look the same. A probe is a read whose reply looks different: units
answer in order, so its reply shows that no older one is still to come.

No variable holds the state; it follows from the pending requests. Each try starts in Checking.
`synchronise` covers the first three states, and `fetch` the last.

State     Event                                                      Next
--------  ---------------------------------------------------------  ------------------------------
Checking  Unread frames are recorded as late replies, and then:
          - no other pending request has this signature              Awaiting
          - one has, and `max_reply_delay` is not set                Probing
          - one has, and `max_reply_delay` is set                    Expiring
          - one still has, after 12 probes                           NonRetryableError
Probing   The probe is answered, with data or with an exception      Checking
          Timeout, but late replies have resolved the older request  Checking
          Timeout otherwise                                          LinkError
Expiring  The late reply comes, or `max_reply_delay` has passed      Awaiting
          `replies` is 0 and the wait would exceed one timeout       NonRetryableError
Awaiting  The request is sent, and then:
          - its reply comes, to this try or to an earlier one        The registers are returned
          - its exception comes, with code 1, 2 or 3                 PermanentExceptionReply
          - its exception comes, with another code                   ExceptionReply
          - an exception comes that may be an older request's        Awaiting; raised at timeout
          - a late, misaddressed or wrong frame comes                Awaiting; the frame is dropped
          - timeout                                                  LinkError

A gateway's exception (code 10 or 11) ends Probing or Awaiting with LinkError, and a failure of the
port ends any state. A request that got no reply stays pending, for later scans too. Retries of one
request share its `request_id`, so they never wait for each other. The caller retries and, where
`overdue` says that a reply could still come out of order, repeats the request and takes a vote.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import count
from time import monotonic

from electrolevel.config.modbus import ModbusDevice
from electrolevel.drivers.link import Link, LinkError, NonRetryableError
from electrolevel.drivers.modbus.framing import NOISE, Frame, Framing, Request
from electrolevel.drivers.pending_requests import OUT_OF_SYNC, PROBE, PendingRequests, Signature
from electrolevel.drivers.reader import NO_REPLY
from electrolevel.drivers.voting import overdue_window_s
from electrolevel.reasons import N_
from electrolevel.scans import Flag

LATE = "late reply"
CORRUPT = Flag.bad("corrupt reply")
WRONG_UNIT = Flag.bad("reply from the wrong unit")
WRONG_FUNCTION = Flag.bad("reply with the wrong function")
WRONG_LENGTH = Flag.bad("reply of the wrong length")

_EXCEPTIONS = {
    1: Flag.bad("exception 1 (illegal function)"),
    2: Flag.bad("exception 2 (illegal data address)"),
    3: Flag.bad("exception 3 (illegal data value)"),
    4: Flag.bad("exception 4 (device failure)"),
    5: Flag.bad("exception 5 (acknowledge)"),
    6: Flag.bad("exception 6 (device busy)"),
}
_FROM_GATEWAY = {
    10: Flag.missing("gateway has no path to the unit"),
    11: Flag.missing("gateway got no reply"),
}
_MOST_PROBES = 12
_PROBE_ORDER = (0, 0, 1, 0, 0, 2)
"""Which of the ranked probes to send on each try.

The best is used most, and twice in a row for a device that sleeps through the first request.
"""


class ExceptionReply(LinkError):
    """The unit answered with a Modbus exception code."""

    def __init__(self, code: int) -> None:
        super().__init__(_EXCEPTIONS.get(code) or Flag.bad(f"{N_('exception')} {code}"))
        self.code = code


class PermanentExceptionReply(ExceptionReply, NonRetryableError):
    """A Modbus exception that a retry would only get again (codes 1 to 3)."""


@dataclass
class ModbusPort:
    """The state that all units on one port share."""

    link: Link
    framing: Framing
    pending_by_unit: dict[int, PendingRequests] = field(default_factory=dict)
    request_ids: Iterator[int] = field(default_factory=count)


class Client:
    """Sends requests to one unit, and matches its replies to them."""

    def __init__(self, device: ModbusDevice, port: ModbusPort, errors: Counter[str]) -> None:
        self.replies = 0
        """How many valid frames the unit has sent while it was being asked."""
        self._device, self._port, self._errors = device, port, errors
        self._pending = port.pending_by_unit.setdefault(device.unit_id, PendingRequests())
        self._timeout_s = device.timeout.total_seconds()
        self._character_s = device.character_s
        self._quiet_s = device.quiet_s
        self._failure = NO_REPLY
        """The reason to report if the awaited reply does not come."""
        self._good_probe: Request | None = None
        self._failed_probes = 0

    @property
    def only_probed(self) -> bool:
        """Whether the unit is being probed, and has never answered a probe."""
        return bool(self._failed_probes) and self._good_probe is None

    def overdue(self, request: Request) -> int:
        """How many replies, out of order, could be taken for this request's."""
        # A transaction number is no proof: an overdue reply may be counted for a newer request,
        # whose own reply a gateway then passes on under the next one's number.
        since = monotonic() - overdue_window_s(self._timeout_s)
        return self._pending.overdue(request.signature, since)

    def synchronise(
        self, request: Request, request_id: int, probes: Callable[[], list[Request]]
    ) -> None:
        """Open the port, and see that no earlier request's reply could pass for this one's."""
        self._clear()
        if not self._pending.ahead_of(request.signature, request_id):
            return
        if longest := self._device.max_reply_delay:
            self._wait_for_expiry(request.signature, request_id, longest.total_seconds())
            return
        for _ in range(_MOST_PROBES):
            self._probe(probes(), request.signature, request_id)
            self._clear()
            if not self._pending.ahead_of(request.signature, request_id):
                return
        raise NonRetryableError(OUT_OF_SYNC)

    def fetch(self, request: Request, request_id: int, overdue: int) -> bytes:
        """Send a request, and return the register bytes. Call `synchronise` first.

        A reply to any try with this `request_id` is accepted. `overdue` is the number of older
        replies that could be mistaken for it.
        """
        numbered, transaction = self._port.framing.numbered, request_id % 65535 + 1
        code = None
        deadline = self._send(request, request_id, transaction, overdue)
        for frame, matched_id in self._frames(deadline):
            ours = frame.transaction == transaction if numbered else matched_id == request_id
            if ours and frame.signature == request.signature:
                return frame.pdu[2:]
            if frame.exception is not None and frame.function == request.function:
                # An exception that may be an older request's counts only if no reply follows.
                code = frame.exception
                if ours:
                    break
            else:
                self._discard(frame, request, matched_id)
        if code is not None:
            raise PermanentExceptionReply(code) if code in (1, 2, 3) else ExceptionReply(code)
        raise LinkError(self._failure)

    def _probe(self, probes: Sequence[Request], signature: Signature, request_id: int) -> None:
        ahead = self._pending.ahead_of(signature, request_id)
        probe = self._choose(probes, ahead)
        self._failed_probes += 1
        deadline = self._send(probe, PROBE, next(self._port.request_ids) % 65535 + 1)
        answered = False
        for frame, matched_id in self._frames(deadline):
            refused = frame.exception is not None and frame.function == probe.function
            if refused or frame.signature == probe.signature:
                answered = True
                break
            self._discard(frame, probe, matched_id)
        if not self._pending.ahead_of(signature, request_id):
            self._failed_probes = 0
            self._good_probe = probe if answered else self._good_probe
        elif not answered:
            raise LinkError(self._failure)

    def _choose(self, probes: Sequence[Request], ahead: set[Signature]) -> Request:
        ranked = sorted(probes, key=lambda probe: probe != self._good_probe)
        # Avoid a probe that resembles a pending request: its reply would be matched to that one.
        choice = [probe for probe in ranked if probe.signature not in ahead][:3]
        if self._good_probe and self._good_probe not in choice:
            # Its reply resolves only one pending request, but the device is known to answer it.
            choice = [*choice[:2], self._good_probe]
        choice = choice or ranked
        return choice[_PROBE_ORDER[self._failed_probes % len(_PROBE_ORDER)] % len(choice)]

    def _wait_for_expiry(self, signature: Signature, request_id: int, limit_s: float) -> None:
        link, deadline = self._port.link, self._pending.last_sent(signature) + limit_s
        if not self.replies and deadline - monotonic() > self._timeout_s:
            raise NonRetryableError(OUT_OF_SYNC)
        while self._pending.ahead_of(signature, request_id) and (data := link.read(deadline)):
            self._record_late_replies(data)
        self._pending.forget(monotonic() - limit_s)
        self._clear()

    def _clear(self) -> None:
        if found := self._port.link.clear(self._quiet_s, self._device):
            self._record_late_replies(found)

    def _record_late_replies(self, data: bytes) -> None:
        for frame in self._port.framing.feed(data, self._errors):
            if frame.unit == self._device.unit_id and frame.exception not in _FROM_GATEWAY:
                self._record_reply(frame)
                self._errors[LATE] += 1

    def _send(self, request: Request, request_id: int, transaction: int, spare: int = 0) -> float:
        framing, now = self._port.framing, monotonic()
        if framing.pending:
            self._errors[NOISE] += 1
        self._failure = NO_REPLY
        self._pending.sent(request.signature, request_id, now, spare)
        deadline = now + self._timeout_s + framing.wire_bytes(request) * self._character_s
        self._port.link.write(framing.wrap(self._device.unit_id, request, transaction), deadline)
        return deadline

    def _frames(self, deadline: float) -> Iterator[tuple[Frame, int | None]]:
        """This unit's frames, each with the id of the pending request that it is matched to."""
        while data := self._port.link.reply(deadline):
            ours = []
            for frame in self._port.framing.feed(data, self._errors):
                if frame.unit != self._device.unit_id:
                    # It may be our reply, misaddressed, so the other unit's requests stay pending.
                    theirs = self._port.pending_by_unit.get(frame.unit)
                    if theirs is None or not theirs.awaits(frame.signature):
                        self._count_fault(WRONG_UNIT)
                elif flag := _FROM_GATEWAY.get(frame.exception or 0):
                    # The gateway has given up, but the unit behind it may yet answer.
                    raise LinkError(flag)
                else:
                    ours.append((frame, self._record_reply(frame)))
            yield from ours
        if self._port.framing.pending and self._failure == NO_REPLY:
            self._port.framing.pending = b""
            self._failure = CORRUPT

    def _record_reply(self, frame: Frame) -> int | None:
        self.replies += 1
        if signature := frame.signature:
            return self._pending.replied(signature)
        return None if frame.exception is None else self._pending.refused(frame.function)

    def _discard(self, frame: Frame, request: Request, matched_id: int | None) -> None:
        if matched_id is not None or frame.signature == request.signature:
            self._errors[LATE] += 1
        else:
            self._count_fault(
                WRONG_LENGTH if frame.function == request.function else WRONG_FUNCTION
            )

    def _count_fault(self, flag: Flag) -> None:
        self._failure = flag
        self._errors[f"discarded {flag.reason}"] += 1
