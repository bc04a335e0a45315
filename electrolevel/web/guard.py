"""Middleware that checks each request's host, user, origin and size, and limits the load."""

import asyncio
from collections.abc import Callable, Sequence
from typing import TypeVar

from starlette.datastructures import Headers, MutableHeaders
from starlette.requests import HTTPConnection
from starlette.routing import BaseRoute
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from electrolevel.config.web import Web, is_loopback, split_authority
from electrolevel.language import Words
from electrolevel.web.access import (
    READING_METHODS,
    Right,
    User,
    handler_of,
    right_to_write,
    words_of_writer,
)
from electrolevel.web.logins import Logins
from electrolevel.web.refusal import Refused, busy

LONGEST_ADDRESS, LONGEST_BODY = 4096, 32 * 1024
AT_ONCE, MOST_WAITING = 2, 16
_BODY_S, _WAIT_S = 10, 20
# Plotly makes an empty style element, adds its rules by script, and sets style attributes.
_EMPTY = "'sha256-47DEQpj8HBSa+/TImW+5JCeuQeRkm5NMpJWZG3hSuFU='"
_HEADERS = {
    "Content-Security-Policy": (
        f"default-src 'none'; script-src 'self'; style-src 'self' {_EMPTY}; "
        "style-src-attr 'unsafe-inline'; img-src 'self' data: blob:; connect-src 'self'; "
        "form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}


_Handler = TypeVar("_Handler", bound=Callable[..., object])


def takes_a_file(handler: _Handler) -> _Handler:
    """Marks a handler that streams its body, and so must limit its size and time itself."""
    vars(handler)["takes_a_file"] = True
    return handler


class _Lane:
    """Lets a few requests work and a few wait, and refuses the rest."""

    def __init__(self, at_once: int, waiting: int) -> None:
        self._working = asyncio.Semaphore(at_once)
        self._room = at_once + waiting

    async def enter(self, say: Words) -> None:
        if not self._room:
            raise busy(say)
        self._room -= 1
        try:
            async with asyncio.timeout(_WAIT_S):
                await self._working.acquire()
        except TimeoutError:
            self._room += 1
            raise busy(say) from None

    def leave(self) -> None:
        self._room += 1
        self._working.release()


class Guard:
    """Checks the host, the user, the origin and the size, and shares out the work."""

    def __init__(self, app: ASGIApp, web: Web, routes: Sequence[BaseRoute]) -> None:
        self._app, self._web, self._routes, self._logins = app, web, routes, Logins(web)
        self._pages, self._exports = _Lane(AT_ONCE, MOST_WAITING), _Lane(1, 1)
        # These can take long, and so must not hold up the pages.
        self._amendments, self._uploads = _Lane(1, MOST_WAITING), _Lane(1, 1)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        path, lane, cookie = scope["path"], None, None
        is_export = path.startswith("/api/v1/export/")

        async def send_safely(message: Message) -> None:
            nonlocal lane
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
                if cookie:
                    headers.append("Set-Cookie", cookie)
                # A slow reader must not hold up the others; but an export holds a file.
                if lane and not is_export:
                    lane.leave()
                    lane = None
            await send(message)

        try:
            request = HTTPConnection(scope)
            writes = scope["method"] not in READING_METHODS
            handler = handler_of(self._routes, scope) if writes else None
            is_upload = hasattr(handler, "takes_a_file")
            right = right_to_write(handler) if writes else Right.VIEW
            user = request.state.user = await self._admit(request, right, is_upload)
            cookie = self._logins.cookie_for(request, user)
            receive = receive if is_upload else await _with_whole_body(receive)
            if not path.startswith("/static/"):
                wanted = self._exports if is_export else self._pages
                if right is Right.EDIT:
                    wanted = self._uploads if is_upload else self._amendments
                await wanted.enter(words_of_writer(request))
                lane = wanted
        except Refused as refused:
            await refused.response(scope, receive, send_safely)
            return
        try:
            await self._app(scope, receive, send_safely)
        finally:
            if lane:
                lane.leave()

    async def _admit(self, request: HTTPConnection, right: Right, is_upload: bool) -> User:
        scope, headers = request.scope, request.headers
        if len(scope["raw_path"]) + len(scope["query_string"]) > LONGEST_ADDRESS:
            raise Refused(414, f"An address may have {LONGEST_ADDRESS} characters.")
        host, _ = split_authority(headers.get("host", ""))
        our_hosts = (self._web.address[0], (scope.get("server") or [None])[0], *self._web.hosts)
        if not is_loopback(host) and host not in our_hosts:
            raise Refused(400, 'This server is not known by that name. Add it to "web.hosts".')
        writes = scope["method"] not in READING_METHODS
        is_public = scope["path"] == "/healthz" and not writes
        user = User("", "viewer") if is_public else await self._logins.identify(request)
        if not user.may(right):
            raise Refused(403, user.refusal(words_of_writer(request)))
        if not is_upload and int(headers.get("content-length", 0)) > LONGEST_BODY:
            raise _too_long()
        if writes:
            _refuse_forgery(headers, is_upload)
        return user


def _refuse_forgery(headers: Headers, is_upload: bool) -> None:
    origin, site = headers.get("origin"), headers.get("sec-fetch-site")
    if site is not None:
        foreign = site != "same-origin"
    else:
        foreign = origin is not None and origin.partition("://")[2] != headers["host"]
    if foreign:
        raise Refused(403, "A page of another site may change nothing here.")
    # No form can send these types, and another site's script must ask first, and is never let.
    what, kind = ("the file", "octet-stream") if is_upload else ("JSON", "json")
    if headers.get("content-type", "").partition(";")[0].strip().lower() != f"application/{kind}":
        raise Refused(415, f"Send {what}, with Content-Type: application/{kind}.")


def _too_long() -> Refused:
    return Refused(413, f"A body may have {LONGEST_BODY} bytes.", {"Connection": "close"})


async def _with_whole_body(receive: Receive) -> Receive:
    body, more = b"", True
    try:
        async with asyncio.timeout(_BODY_S):
            while more:
                message = await receive()
                body, more = body + message.get("body", b""), message.get("more_body", False)
                if len(body) > LONGEST_BODY:
                    raise _too_long()
    except TimeoutError:
        raise Refused(408, "The body did not come in time.", {"Connection": "close"}) from None
    waiting: list[Message] = [{"type": "http.request", "body": body}]

    async def replay() -> Message:
        return waiting.pop() if waiting else await receive()

    return replay
