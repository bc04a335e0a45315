"""Puts the routes together, and answers every failure without a traceback or a secret."""

import asyncio
import logging
import math
from time import monotonic

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.middleware.gzip import GZipMiddleware
from starlette.types import ASGIApp

from electrolevel import __version__
from electrolevel.config.web import Web
from electrolevel.errors import InputError, StorageError
from electrolevel.web import (
    api,
    assets,
    downloads,
    monitoring,
    pages,
    record_pages,
    records_api,
    uploads,
)
from electrolevel.web.access import READING_METHODS, words_of_writer
from electrolevel.web.guard import Guard
from electrolevel.web.page_context import words_for
from electrolevel.web.rendering import failure_page
from electrolevel.web.sites import Sites
from electrolevel.web.writing import RecentWrites

_log = logging.getLogger(__name__)

_LOG_EVERY_S = 60


def application(web: Web, sites: Sites) -> ASGIApp:
    """The whole service."""
    app = FastAPI(
        title="electrolevel",
        version=__version__,
        openapi_url="/api/v1/openapi.json",
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
    )
    app.state.sites, app.state.web, app.state.logged = sites, web, -math.inf
    app.state.packing = asyncio.Lock()
    app.state.writes, app.state.uploads = RecentWrites(), RecentWrites()
    modules = pages, record_pages, api, records_api, uploads, downloads, monitoring, assets
    routers = [module.router for module in modules]
    for router in routers:
        app.include_router(router)
    for kind in (InputError, StorageError, OSError, HTTPException, RequestValidationError):
        app.add_exception_handler(kind, _failure)
    routes = [route for router in routers for route in router.routes]
    return Guard(GZipMiddleware(app, compresslevel=4), web, routes)


async def _failure(request: Request, error: Exception) -> Response:
    writes, state = request.method not in READING_METHODS, request.app.state
    say = words_of_writer(request) if writes else words_for(request)
    if isinstance(error, HTTPException):
        status, why = error.status_code, error.detail
        why = say("There is no such page.") if why == "Not Found" else why
    elif isinstance(error, RequestValidationError):
        found = error.errors()[0]
        # A value that may be of several types is placed at each of those.
        place = [each for each in found["loc"] if each not in ("constrained-str", "str")][-1]
        status, why = 400, f"{place}: {found['msg']}."
        if found["type"] == "json_invalid":
            why = f"The body is not valid JSON, at character {found['loc'][-1] + 1}."
    elif isinstance(error, InputError):
        status, why = 400, str(error)
    else:
        status, why = 503, say("The site's data cannot be read now. The server's log says why.")
        if writes:
            why = say(
                "The database failed, and the server's log says why. Before you try again, look "
                "whether any of this was stored."
            )
        if monotonic() > state.logged + _LOG_EVERY_S:
            state.logged = monotonic()
            _log.warning("dashboard: %s", error)
    if request.scope["path"].count("/") > 1 or request.scope["path"] == "/metrics":
        answer = api.as_json({"error": why}, status)
        answer.headers.update(getattr(error, "headers", None) or {})
        return answer
    return failure_page(request, say, why, status)
