"""Sends the outbox to each recipient, and calls the heartbeat's address."""

import logging
import math
import time
import uuid
from collections import defaultdict
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field, replace
from functools import cache
from time import monotonic
from typing import Protocol

from electrolevel.alarms.recipients import Failure, NotSent, Recipient, recipients_of, service_for
from electrolevel.alarms.routing import destinations, incident_of, notify_type
from electrolevel.config.alarms import Route
from electrolevel.errors import ElectrolevelError, InputError, StorageError
from electrolevel.storage import Store
from electrolevel.storage.alarm_store import Alarm
from electrolevel.storage.outbox import Message
from electrolevel.times import SECOND_US, now_us

__all__ = ["Courier", "beat", "send", "service_for"]

_log = logging.getLogger(__name__)

_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 1.0, 300.0
_TIMEOUT_S = 15
_LOCK_PATIENCE_S = 20.0
_TRIES_WHILE_BUSY = 3
# After this many refusals or seconds in one round, a recipient is offered each message only hourly.
_MOST_REFUSALS, _MOST_REFUSING_S, _HOUR_S = 5, 5.0, 3600.0
# A refused message is given up once it is this old, and this many later ones have been accepted.
_GIVE_UP_AGE_S, _GIVE_UP_OVERTAKEN = 86400.0, 3
_PARTIAL_STEP_S = 600.0


class MessageQueue(Protocol):
    """Messages that wait: the database's outbox, or one in memory."""

    def queued(self) -> list[Message]: ...
    def get(self, alarm_id: int) -> Alarm: ...
    def save_progress(self, message: Message) -> None: ...
    def unqueue(self, message: Message) -> None: ...
    def mark_notified(self, alarm_id: int, now_us: int) -> None: ...


def send(route: Route, title: str, body: str) -> None:
    """Send one message to each recipient of a route, with the type of a real alert.

    Raises ElectrolevelError, which shows no secret, if any of them does not accept it.
    """
    recipients, reasons = recipients_of(route.url), []
    for recipient in recipients:
        try:
            recipient.send(title, body, "failure", f"test-{uuid.uuid4().hex}")
        except NotSent as error:
            reasons.append(str(error))
    if reasons:
        raise ElectrolevelError(_summary(reasons, len(recipients)))


@dataclass
class _RecipientState:
    """How the last tries to reach one recipient went."""

    reachable: bool | None = None
    reason: str = "it was not accepted"
    failed_rounds: int = 0
    not_before: float = 0.0
    refusing: bool = False
    """Whether the last round went through all its messages, and some were refused."""


@dataclass
class _PendingMessage:
    """A waiting message and its progress, which outlives a database that cannot be written.

    A mark is a recipient's fingerprint, a colon, and `elsewhere` (it had the message by another
    route), `refused`, `busy:N`, `overtaken:N`, `partial:N` or `abandoned`.
    """

    message: Message
    reached: set[str] = field(default_factory=set)
    marks: set[str] = field(default_factory=set)
    recipients: dict[str, Recipient] = field(default_factory=dict)
    redirected: bool = False
    copies: list["_PendingMessage"] = field(default_factory=list)
    """The same news, queued for other routes."""
    refused_at: dict[str, float] = field(default_factory=dict)

    def awaits(self, key: str) -> bool:
        if key not in self.recipients or key in self.reached or f"{key}:abandoned" in self.marks:
            return False
        return not self.redirected or not (
            f"{key}:elsewhere" in self.marks
            or any(key in copy.recipients and not copy.redirected for copy in self.copies)
        )

    def is_done(self) -> bool:
        return bool(self.recipients) and not any(map(self.awaits, self.recipients))

    def times_overtaken(self, key: str) -> int:
        return sum(mark.startswith(f"{key}:overtaken") for mark in self.marks)

    def age_s(self) -> float:
        return abs(time.time() - self.message.queued_us / SECOND_US)

    def partial_mark(self, key: str) -> str:
        """A mark that changes after 30 minutes, 2.5 hours, 10.5 hours and so on."""
        return f"{key}:partial:{int(math.log(1 + self.age_s() / _PARTIAL_STEP_S, 4))}"


class Courier:
    """Empties the outbox. Each recipient gets its messages once and in order, whatever others do.

    Keep one for as long as the program runs: it remembers what a full disk cannot.
    """

    def __init__(self, on_progress: Callable[[], None] = lambda: None) -> None:
        self._on_progress = on_progress
        self._recipient_states: dict[str, _RecipientState] = defaultdict(_RecipientState)
        self._pending: dict[Message, _PendingMessage] = {}
        self._notified_us: dict[int, int] = {}
        self._ignoring_lock = False
        self.unsaved = False
        """Whether some progress could not be written to the database."""
        self.working = True
        """Whether nothing waits, or at least one recipient is known to be reachable."""

    def deliver(self, store: Store, routes: Mapping[str, Route]) -> dict[str, str]:
        """Send what can be sent, and give the reason of each route that is failing.

        Raises StorageError if the outbox cannot be read.
        """
        if not store.alarms.queued() and not self.unsaved:
            self._pending, self.working = {}, True
            return {}
        with ExitStack() as held:
            ours = self._take_lock(store, held)
            return self.deliver_from(store.alarms, routes, store.site) if ours else {}

    def _take_lock(self, store: Store, held: ExitStack) -> bool:
        """Take the outbox's lock, or go on without it if its holder gets nothing done."""
        before, deadline = set(store.alarms.queued()), monotonic() + _LOCK_PATIENCE_S
        # A full disk may have no room for a lock file.
        with suppress(StorageError):
            while not held.enter_context(store.lock("outbox", wait=False)):
                held.close()
                if self._ignoring_lock or monotonic() > deadline:
                    self._ignoring_lock = before <= set(store.alarms.queued())
                    return self._ignoring_lock
                time.sleep(0.2)
        self._ignoring_lock = False
        return True

    def deliver_from(
        self, queue: MessageQueue, routes: Mapping[str, Route], site_id: str
    ) -> dict[str, str]:
        """As `deliver`, from any queue and with no lock."""

        @cache
        def alarm_of(about: str) -> Alarm | None:
            with suppress(InputError, StorageError, ValueError):
                return queue.get(int(about))
            return None

        def attempt(recipient: Recipient, item: _PendingMessage) -> None:
            message, alarm = item.message, alarm_of(item.message.about)
            kind = notify_type(message.occasion, alarm)
            self._on_progress()
            recipient.send(message.title, message.body, kind, incident_of(site_id, message, alarm))
            item.reached.add(recipient.key)
            for copy in item.copies:
                copy.marks.add(f"{recipient.key}:elsewhere")
            if alarm:
                self._notified_us[alarm.id] = now_us()
            if not self.unsaved:
                self._save(queue, [*item.copies, item])

        self.unsaved = False
        self._load(queue.queued(), routes, alarm_of)
        pending = list(self._pending.values())
        everyone = {key: each for item in pending for key, each in item.recipients.items()}
        # Those that have been failing may take long to fail again, so they come last.
        for key in sorted(everyone, key=lambda key: self._recipient_states[key].failed_rounds):
            contact = self._recipient_states[key]
            # News does not wait for the pause after a refusal, which may be of one message only.
            untried = (p.awaits(key) and key not in p.refused_at for p in pending)
            if monotonic() >= contact.not_before or (contact.refusing and any(untried)):
                self._send_to(everyone[key], pending, attempt)
        self._save(queue, pending)
        return self._report([item for item in pending if not item.is_done()], routes)

    def _load(
        self,
        messages: list[Message],
        routes: Mapping[str, Route],
        alarm_of: Callable[[str], Alarm | None],
    ) -> None:
        known, self._pending = self._pending, {}
        news: dict[tuple[str, str, int], list[_PendingMessage]] = defaultdict(list)
        for message in messages:
            item = known.get(_identity(message)) or _PendingMessage(message)
            item.message = message
            item.reached.update(message.reached)
            item.marks.update(message.marks)
            names = destinations(message, routes, alarm_of)
            item.redirected = names != [message.route]
            item.recipients = {r.key: r for n in names for r in recipients_of(routes[n].url)}
            self._pending[_identity(message)] = item
            news[message.about, message.occasion, message.queued_us].append(item)
        for same in news.values():
            for item in same:
                item.copies = [p for p in same if p.message.route != item.message.route]

    def _send_to(
        self,
        recipient: Recipient,
        pending: list[_PendingMessage],
        attempt: Callable[[Recipient, _PendingMessage], None],
    ) -> None:
        """Offer a recipient its messages in order, going past any that it refuses."""
        key, contact = recipient.key, self._recipient_states[recipient.key]
        deadline = monotonic() + _MOST_REFUSING_S
        failed = contact.refusing = False
        refused: list[_PendingMessage] = []
        accepted: list[_PendingMessage] = []
        for item in pending:
            if not item.awaits(key) or item.partial_mark(key) in item.marks:
                continue
            hurried = len(refused) >= _MOST_REFUSALS or (bool(refused) and monotonic() > deadline)
            if hurried and monotonic() < item.refused_at.get(key, -math.inf) + _HOUR_S:
                continue
            try:
                attempt(recipient, item)
            except NotSent as error:
                contact.reason = str(error)
                if error.failure is Failure.PARTIAL:
                    item.marks.add(item.partial_mark(key))
                    contact.reachable = False
                    continue
                failed = True
                # A refusal of this message alone says nothing against the recipient.
                if error.failure is not Failure.REFUSED or not item.times_overtaken(key):
                    contact.reachable = False
                busy = error.failure is Failure.BUSY and not _has_waited_enough(item, key)
                if busy or error.failure is Failure.UNREACHABLE:
                    break
                item.marks.add(f"{key}:refused")
                item.refused_at[key] = monotonic()
                refused.append(item)
                if hurried:
                    break
            else:
                contact.reachable = True
                accepted.append(item)
        else:
            contact.refusing = bool(refused)
        for item in refused:
            if any(later.message.id > item.message.id for later in accepted):
                _note_overtaken(item, key)
        contact.failed_rounds = (0 if accepted else contact.failed_rounds) + 1 if failed else 0
        pause_s = min(_FIRST_PAUSE_S * 2 ** min(contact.failed_rounds - 1, 20), _LONGEST_PAUSE_S)
        contact.not_before = monotonic() + pause_s if failed else 0.0

    def _save(self, queue: MessageQueue, pending: list[_PendingMessage]) -> None:
        try:
            for alarm_id, time_us in list(self._notified_us.items()):
                queue.mark_notified(alarm_id, time_us)
                del self._notified_us[alarm_id]
            # A message leaves only after its copies have recorded who had it.
            for item in sorted(pending, key=_PendingMessage.is_done):
                reached, marks = tuple(sorted(item.reached)), tuple(sorted(item.marks))
                message = replace(item.message, reached=reached, marks=marks)
                if _identity(message) not in self._pending:
                    continue
                if item.is_done():
                    queue.unqueue(message)
                    del self._pending[_identity(message)]
                elif message != item.message:
                    queue.save_progress(message)
                    item.message = message
        except StorageError:
            self.unsaved = True
        else:
            self.unsaved = False

    def _report(
        self, waiting: list[_PendingMessage], routes: Mapping[str, Route]
    ) -> dict[str, str]:
        awaited = {key for item in waiting for key in item.recipients if item.awaits(key)}
        # After a restart, the only sign of a working recipient may be that it has what others lack.
        served = {key for item in waiting for key in item.reached}
        served |= {m.partition(":")[0] for p in waiting for m in p.marks if ":elsewhere" in m}
        failing, working = {}, not waiting
        for name, route in routes.items() if waiting else ():
            keys = [recipient.key for recipient in recipients_of(route.url)]
            for key in keys:
                reachable = self._recipient_states[key].reachable
                working |= key in served - awaited if reachable is None else reachable
            if reasons := [self._recipient_states[key].reason for key in keys if key in awaited]:
                failing[name] = _summary(reasons, len(keys))
        self.working = working
        return failing


def _identity(message: Message) -> Message:
    # SQLite gives a deleted row's number to the next row, so the number alone will not do.
    return replace(message, reached=(), marks=())


def _count(item: _PendingMessage, prefix: str, most: int) -> bool:
    """Count one more of something in the marks, up to `most`; tell whether that is reached."""
    count = min(most, 1 + sum(mark.startswith(prefix) for mark in item.marks))
    item.marks.add(f"{prefix}:{count}")
    return count == most


def _has_waited_enough(item: _PendingMessage, key: str) -> bool:
    return _count(item, f"{key}:busy", _TRIES_WHILE_BUSY)


def _note_overtaken(item: _PendingMessage, key: str) -> None:
    if _count(item, f"{key}:overtaken", _GIVE_UP_OVERTAKEN) and item.age_s() > _GIVE_UP_AGE_S:
        item.marks.add(f"{key}:abandoned")
        message = item.message
        _log.error('notify %s: gave up "%s", which is always refused', message.route, message.title)


def _summary(reasons: list[str], recipients: int) -> str:
    return reasons[0] + f" ({len(reasons)} of {recipients} recipients)" * (recipients > 1)


def beat(url: str) -> None:
    """Call the heartbeat's address. Raises ElectrolevelError, which does not show it."""
    import requests

    try:
        with requests.get(url, timeout=_TIMEOUT_S, stream=True) as response:
            status = response.status_code
    except (requests.RequestException, ValueError) as error:
        raise ElectrolevelError(f"its url cannot be reached ({type(error).__name__})") from None
    if status >= 400:
        raise ElectrolevelError(f"its url answered with status {status}")
