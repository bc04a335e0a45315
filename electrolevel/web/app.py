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
from electrolevel.web import api, assets, downloads, monitoring, pages
from electrolevel.web.guard import Guard
from electrolevel.web.page_context import words_for
from electrolevel.web.rendering import failure_page
from electrolevel.web.sites import Sites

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
    routers = [module.router for module in (pages, api, downloads, monitoring, assets)]
    for router in routers:
        app.include_router(router)
    for kind in (InputError, StorageError, OSError, HTTPException, RequestValidationError):
        app.add_exception_handler(kind, _failure)
    routes = [route for router in routers for route in router.routes]
    return Guard(GZipMiddleware(app, compresslevel=4), web, routes)


async def _failure(request: Request, error: Exception) -> Response:
    say, state = words_for(request), request.app.state
    if isinstance(error, HTTPException):
        status, why = error.status_code, error.detail
        why = say("There is no such page.") if why == "Not Found" else why
    elif isinstance(error, RequestValidationError):
        found = error.errors()[0]
        status, why = 400, f"{found['loc'][-1]}: {found['msg']}."
        if found["type"] == "json_invalid":
            why = f"The body is not valid JSON, at character {found['loc'][-1] + 1}."
    elif isinstance(error, InputError):
        status, why = 400, str(error)
    else:
        status, why = 503, say("The site's data cannot be read now. The server's log says why.")
        if monotonic() > state.logged + _LOG_EVERY_S:
            state.logged = monotonic()
            _log.warning("dashboard: %s", error)
    if request.scope["path"].count("/") > 1 or request.scope["path"] == "/metrics":
        return api.as_json({"error": why}, status)
    return failure_page(request, say, why, status)
