"""The answer to a request that is turned away before it reaches a route."""

from starlette.responses import JSONResponse

from electrolevel.language import Words

_ENGLISH = Words("en")


class Refused(Exception):
    """Carries the response, which says why."""

    def __init__(self, status: int, why: str, headers: dict[str, str] | None = None) -> None:
        self.response = JSONResponse({"error": why}, status, headers)


def busy(say: Words = _ENGLISH) -> Refused:
    """There is no room for more work."""
    return Refused(503, say("The server is busy. Try again shortly."), {"Retry-After": "5"})
