"""Checks names and passwords, and limits both guessing and the work of hashing.

Wrong passwords are counted for each name at each address, so a stranger shuts out only that
address. Behind a proxy everyone has the same address, so a browser that has logged in before
carries a cookie and is counted apart. The cookie itself admits nobody.

Everything but the hashing runs in the server's event loop, and so needs no lock.
"""

import asyncio
import base64
import hmac
import ipaddress
import logging
import math
import secrets
import unicodedata
from dataclasses import dataclass
from time import monotonic

from starlette.requests import HTTPConnection

from electrolevel.config.passwords import password_bytes, password_matches
from electrolevel.config.web import Web
from electrolevel.web.access import User
from electrolevel.web.refusal import Refused, busy

_log = logging.getLogger(__name__)

CHALLENGE = {"WWW-Authenticate": 'Basic realm="electrolevel", charset="UTF-8"'}
MOST_FAILURES, FAILURE_KEPT_S = 5, 300
MOST_COUNTS, MOST_HASHES_WAITING = 1000, 8
_WRONG_PASSWORD_S, _LOG_EVERY_S = 0.5, 60
_REST_PER_HASH = 3
_COOKIE, _COOKIE_S = "electrolevel_browser", 365 * 86400
_KNOWN_BROWSER = "a known browser"


@dataclass
class _Attempt:
    """A password that has been tried, and is wrong or is still being checked."""

    expires: float
    right: asyncio.Future[bool]
    failures: int = 0


_Attempts = dict[bytes, _Attempt]
"""By the password's fingerprint. A program that repeats an old password thus counts only once."""


class Logins:
    """The accounts and the single login of one server."""

    def __init__(self, web: Web) -> None:
        self._web, self._key = web, secrets.token_bytes(32)
        self._users = {name: User(name, each.role) for name, each in web.accounts.items()}
        # The fingerprint of each password that has proved right, which spares hashing it again.
        self._proven: dict[str, bytes] = {}
        if web.username and web.password:
            self._users[web.username] = User(web.username)
            self._proven[web.username] = self._fingerprint(web.password)
        # Invented names are counted apart, or enough of them would push out the counts that matter.
        self._of_users: dict[tuple[str, bytes], _Attempts] = {}
        self._of_strangers: dict[tuple[str, bytes], _Attempts] = {}
        self._hashing, self._waiting = asyncio.Lock(), 0
        self._rest_until = self._logged = -math.inf

    async def identify(self, request: HTTPConnection) -> User:
        """The user whose name and password the request carries. Raises Refused."""
        if not self._users:
            return User("")
        name, password = _credentials(request.headers.get("authorization", ""))
        source, fingerprint = self._source(request, name), self._fingerprint(password)
        attempts, started = self._attempts(source, name), monotonic()
        if (attempt := attempts.get(fingerprint)) is None:
            # The right password must wait too, or the answer would still tell a guesser.
            if len(attempts) >= MOST_FAILURES:
                raise self._too_many(source, name, min(a.expires for a in attempts.values()))
            if self._is_proven(name, fingerprint):
                return self._users[name]
            # It counts from now on, so guesses that are sent together gain nothing.
            attempt = _Attempt(started + FAILURE_KEPT_S, self._start_check(source, name, password))
            attempts[fingerprint] = attempt
        if await asyncio.shield(attempt.right):
            attempts.pop(fingerprint, None)
            return self._users[name]
        attempt.failures += 1
        if attempt.failures > MOST_FAILURES:
            raise self._too_many(source, name, attempt.expires)
        await asyncio.sleep(started + _WRONG_PASSWORD_S - monotonic())
        raise Refused(401, "The username or the password is wrong.", CHALLENGE)

    def cookie_for(self, request: HTTPConnection, user: User) -> str | None:
        """The Set-Cookie header that marks a browser as known, if it is not yet."""
        if not user.name or self._is_known_browser(request, user.name):
            return None
        cookie = f"{_COOKIE}={self._token(user.name)}; Max-Age={_COOKIE_S}; Path=/; HttpOnly"
        return f"{cookie}; SameSite=Lax{'; Secure' if self._web.tls else ''}"

    def _fingerprint(self, text: str) -> bytes:
        return hmac.digest(self._key, password_bytes(text), "sha256")

    def _is_proven(self, name: str, fingerprint: bytes) -> bool:
        return hmac.compare_digest(self._proven.get(name, b""), fingerprint)

    def _token(self, name: str) -> str:
        # An account's token outlasts a restart, and ends with its password.
        account = self._web.accounts.get(name)
        key = account.password_hash.encode() if account else self._key
        return hmac.digest(key, f"browser of {name}".encode(), "sha256").hex()

    def _is_known_browser(self, request: HTTPConnection, name: str) -> bool:
        given = request.cookies.get(_COOKIE, "").encode()
        return name in self._users and hmac.compare_digest(given, self._token(name).encode())

    def _source(self, request: HTTPConnection, name: str) -> str:
        if self._is_known_browser(request, name):
            return _KNOWN_BROWSER
        host = request.client.host if request.client else ""
        # One subscriber has a whole IPv6 network to choose addresses from.
        return str(ipaddress.ip_network((host, 64), strict=False)) if ":" in host else host

    def _attempts(self, source: str, name: str) -> _Attempts:
        """The recent attempts. The count that has gone unused the longest makes room."""
        counts = self._of_users if name in self._users else self._of_strangers
        key = source, self._fingerprint(name)
        attempts = counts[key] = counts.pop(key, {})
        if len(counts) > MOST_COUNTS:
            del counts[next(iter(counts))]
        for expired in [each for each in attempts if attempts[each].expires <= monotonic()]:
            del attempts[expired]
        return attempts

    def _start_check(self, source: str, name: str, password: str) -> asyncio.Future[bool]:
        """Begins to check a password that is not a proven one."""
        if name in self._proven or name not in self._users:
            return asyncio.create_task(asyncio.sleep(0, result=False))
        if self._waiting >= MOST_HASHES_WAITING and source != _KNOWN_BROWSER:
            raise busy()
        self._waiting += 1
        return asyncio.create_task(self._check_hash(name, password))

    async def _check_hash(self, name: str, password: str) -> bool:
        """Hashes one password at a time, and rests after a wrong one, to leave polling its time."""
        try:
            async with self._hashing:
                if name not in self._proven:
                    await asyncio.sleep(max(0, self._rest_until - monotonic()))
                    started, expected = monotonic(), self._web.accounts[name].password_hash
                    if await asyncio.to_thread(password_matches, password, expected):
                        self._proven[name] = self._fingerprint(password)
                    else:
                        self._rest_until = monotonic() + _REST_PER_HASH * (monotonic() - started)
                return self._is_proven(name, self._fingerprint(password))
        finally:
            self._waiting -= 1

    def _too_many(self, source: str, name: str, until: float) -> Refused:
        if monotonic() > self._logged + _LOG_EVERY_S:
            self._logged = monotonic()
            # An unknown name may be a password, typed in the wrong box.
            whose = name if name in self._users else "an unknown name"
            _log.warning("dashboard: too many failed logins for %s from %s", whose, source)
        wait_s = max(1, math.ceil(until - monotonic()))
        why = f"There have been too many failed logins. Try again in {wait_s} s."
        return Refused(429, why, {"Retry-After": str(wait_s)})


def _credentials(authorization: str) -> tuple[str, str]:
    scheme, _, token = authorization.partition(" ")
    try:
        given = base64.b64decode(token).decode(errors="surrogateescape")
    except ValueError:
        given = ""
    name, _, password = given.partition(":")
    if scheme.lower() != "basic" or not name:
        raise Refused(401, "This needs the username and the password.", CHALLENGE)
    return unicodedata.normalize("NFC", name), password
