"""Splits a route's address into its recipients, and sends to one of them through Apprise.

Apprise reports one result for all the targets of an address, so each target gets its own call.
"""

import copy
import hashlib
import logging
import re
import threading
from contextlib import suppress
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import lru_cache
from typing import Any
from urllib.parse import unquote

from electrolevel.alarms import sender_process
from electrolevel.alarms.apprise_plugins import service_or_address
from electrolevel.errors import ElectrolevelError

_log = logging.getLogger(__name__)

LONGEST_SEND_S = 60.0
_LONGEST_PARSE_S = 20.0
_INCIDENT_KEYS = ("dedup", "entity_id", "external_id", "thirdparty")


class Failure(Enum):
    """What a failed call says about the recipient."""

    UNREACHABLE = auto()
    """No connection was made, so the message is not the cause."""
    BUSY = auto()
    """The server asked for a later try, failed, or did not answer."""
    PARTIAL = auto()
    """The call had several targets, and some may have the message."""
    REFUSED = auto()
    """The server objects to either the recipient or the message."""


# Apprise gives the cause only in its log. A failure with other words counts as a refusal.
_SIGNS = {
    Failure.UNREACHABLE: r"Max retries exceeded|Connection error while submitting",
    Failure.BUSY: r"error=(408|429|5\d\d)|Exception: .*(\(4\d\d, |timed out|aborted|closed)",
    Failure.PARTIAL: r"error=424",
}


class NotSent(ElectrolevelError):
    """A recipient did not accept a message. The text shows no address and no secret."""

    def __init__(self, reason: str, failure: Failure) -> None:
        super().__init__(reason)
        self.failure = failure


class _Call(threading.Thread):
    """One call to Apprise, with what it logs. In a thread, a call that hangs can be left behind."""

    def __init__(self, service: Any, **message: Any) -> None:
        super().__init__(name="sending", daemon=True)
        self._service, self._message = service, message
        self.accepted = False
        self.records: list[logging.LogRecord] = []

    def run(self) -> None:
        import apprise

        with suppress(Exception):
            sender = apprise.Apprise(self._service, asset=self._service.asset)
            self.accepted = bool(sender.notify(body_format="text", **self._message))

    def failure(self) -> Failure:
        log = "\n".join(record.getMessage() for record in self.records)
        otherwise = Failure.BUSY if self.is_alive() else Failure.REFUSED
        failure = next((each for each, sign in _SIGNS.items() if re.search(sign, log)), otherwise)
        some_sent = failure is Failure.REFUSED or re.search("^Sent ", log, re.MULTILINE)
        return Failure.PARTIAL if some_sent and len(self._service) > 1 else failure


class _CallLog(logging.Handler):
    """Keeps Apprise's lines out of the log, where they could show an address."""

    def emit(self, record: logging.LogRecord) -> None:
        if isinstance(call := threading.current_thread(), _Call):
            call.records.append(record)


_call_log = _CallLog()


@dataclass(frozen=True)
class Recipient:
    """One mailbox, telephone, chat or webhook."""

    key: str
    """A fingerprint, which stays the same when others join or leave its route."""
    url: str = field(repr=False)
    targets: dict[str, Any] = field(default_factory=dict, repr=False)
    """The attributes that narrow Apprise's service down to this recipient."""

    def send(self, title: str, body: str, notify_type: str, incident: str) -> None:
        """Send plain text. `incident` names what an on-call service opens or resolves.

        Raises NotSent.
        """
        message = title, body, notify_type, incident
        if refusal := sender_process.call(self._try, *message, limit_s=LONGEST_SEND_S):
            raise NotSent(*refusal)

    def _try(
        self, title: str, body: str, notify_type: str, incident: str
    ) -> tuple[str, Failure] | None:
        """Send, and give the reason and the kind of a failure."""
        sender = service_for(self.url)
        if sender is None:
            return "Apprise does not understand its url", Failure.UNREACHABLE
        service = sender[0]
        vars(service).update({name: value.copy() for name, value in self.targets.items()})
        # With `optional=yes` in the address, Apprise would report a failure as a success.
        service.optional, service.retry = False, 0
        _prepare_incident(service, notify_type, incident)
        call = _Call(service, title=" ".join(title.split()), body=body, notify_type=notify_type)
        call.start()
        call.join(LONGEST_SEND_S)
        if call.accepted:
            return None
        warnings = [each.getMessage() for each in call.records if each.levelno >= logging.WARNING]
        reason = _without_secrets(warnings[-1], self.url) if warnings else "it was not accepted"
        return reason, call.failure()


@lru_cache(maxsize=1024)
def fingerprint(address: str) -> str:
    """A short stand-in for an address. The hash is slow, since an address can hold a password."""
    return hashlib.pbkdf2_hmac("sha256", address.encode(), b"electrolevel", 20_000, 8).hex()


def service_for(url: str) -> Any:
    """Apprise's sender for an address, or None if it knows no such address."""
    import apprise
    from apprise.utils.parse import parse_urls

    log = logging.getLogger("apprise")
    log.handlers, log.propagate = [_call_log], False
    log.setLevel(logging.DEBUG)
    asset = apprise.AppriseAsset(
        app_id="electrolevel",
        app_desc="electrolevel",
        app_url="",
        image_url_mask="",
        image_url_logo="",
        async_mode=False,
        # Apprise's own limit uses a pool of threads, which a hung call would keep from exiting.
        service_timeout=0,
    )
    sender = apprise.Apprise(asset=asset)
    addresses = parse_urls(url)  # type: ignore[no-untyped-call]
    services = [service_or_address(address, asset) for address in addresses]
    return sender if services and sender.add(services) else None


def advice_on_url(url: str) -> str:
    """A warning about an address that works now and will stop working; otherwise empty."""
    services = service_for(url) or ()
    if any(getattr(each, "detect_owner", False) and not each.targets for each in services):
        return "a Telegram address with no chat id stops working within a day. Add the chat id."
    return ""


@lru_cache(maxsize=256)
def recipients_of(url: str) -> tuple[Recipient, ...]:
    """Each recipient of a route's `url`, once. There is always at least one."""
    recipients, advice = sender_process.call(_examine, url, limit_s=_LONGEST_PARSE_S)
    if advice:
        _log.warning("notify: %s", advice)
    return recipients


def _examine(url: str) -> tuple[tuple[Recipient, ...], str]:
    from apprise.utils.parse import parse_urls

    addresses = parse_urls(url) or [url]  # type: ignore[no-untyped-call]
    found = {each.key: each for address in addresses for each in _split(address)}
    return tuple(found.values()), advice_on_url(url)


def _split(url: str) -> list[Recipient]:
    whole = [Recipient(fingerprint(url), url)]
    services = service_for(url)
    if services is None:
        return whole
    service = services[0]
    lists = {name: each for name, each in vars(service).items() if _holds_targets(service, name)}
    targets = [(name, target) for name, each in lists.items() for target in each]
    for name in ("cc", "bcc"):
        if lists.get("targets") and isinstance(copies := getattr(service, name, None), list | set):
            named = isinstance(service.targets[0], tuple)
            targets += [("targets", (False, each) if named else each) for each in sorted(copies)]
            lists[name] = copies
    nobody = {name: type(each)() for name, each in lists.items()}
    return [
        Recipient(_key(service, name, target), url, nobody | {name: type(lists[name])([target])})
        for name, target in targets
    ] or whole


def _holds_targets(service: Any, name: str) -> bool:
    """Whether an attribute is the list of targets: resizing that changes `len(service)`."""
    value = vars(service)[name]
    if not isinstance(value, list | set):
        return False
    lengths = {len(service)}
    for other in ([], list(value) * 2):
        trial = copy.copy(service)
        setattr(trial, name, other)
        lengths.add(len(trial))
    return name == "targets" or len(lengths) > 1


def _key(service: Any, name: str, target: Any) -> str:
    if hasattr(service, "smtp_host"):
        return fingerprint(f"{service.smtp_host}:{service.port} {target[1].lower()}")
    return fingerprint(f"{service.url_id()} {name} {target}")


def _prepare_incident(service: Any, notify_type: str, incident: str) -> None:
    """Make an on-call service act on every message, and keep each alarm's incident apart."""
    if not hasattr(service, "action"):
        return
    if hasattr(service, "opsgenie_message_map") or hasattr(service, "jira_message_map"):
        # Apprise closes only alerts that the same object opened, and otherwise sends nothing.
        if notify_type == "success":
            service.action, service.priority = "new", 5
        service.alias = service.alias and f"{service.alias}-{incident}-{notify_type}"
        return
    if hasattr(service, "splunk_message_map"):
        # Whether a WARNING opens an incident depends on the account's settings.
        service.mapping["warning"] = service.mapping["failure"]
    for name in vars(service).keys() & _INCIDENT_KEYS:
        if (given := getattr(service, name)) or service.action == "map":
            setattr(service, name, f"{given or 'electrolevel'}-{incident}")


def _without_secrets(reason: str, url: str) -> str:
    reason = re.sub(r"\S+@\S+|\d{6,}", "***", reason)
    pieces = re.split(r"[/:@?&=#,]", url.partition("://")[2])
    for piece in sorted({*pieces, *map(unquote, pieces)}, key=len, reverse=True):
        reason = reason.replace(piece, "***") if len(piece) > 3 else reason
    return reason.rstrip(".")
