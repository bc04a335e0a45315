"""What the routes that amend readings share: their editor, their answer, and doing a thing once."""

from collections.abc import Callable, Hashable
from typing import Any

from fastapi import Request, Response

from electrolevel.amending.editor import Editor
from electrolevel.web.access import Right, require, words_of_writer
from electrolevel.web.page_context import open_context

_MOST_REMEMBERED = 200


def editor_of(request: Request, site: str) -> Editor:
    """The request's user, at a site. No snapshot is held, so they read what they have written."""
    author = require(request, Right.EDIT).name
    with open_context(request, site) as context:
        return Editor(context.site, context.store, author, words_of_writer(request))


class RecentWrites:
    """Answers a write that is sent again, with the same `Idempotency-Key`, as it did at first.

    It needs no lock, since the guard lets such writes work only one at a time.
    """

    def __init__(self) -> None:
        self._answers: dict[Hashable, bytes] = {}

    def once(self, request: Request, content: Any, write: Callable[[], Response]) -> Response:
        """Do a write, unless it is done. `content` is what its body says."""
        if not (token := request.headers.get("idempotency-key")):
            return write()
        key = require(request, Right.EDIT).name, token, str(request.url), hash(repr(content))
        if key in self._answers:
            return Response(self._answers[key], media_type="application/json")
        answer = write()
        if answer.status_code == 200:
            self._answers[key] = bytes(answer.body)
            if len(self._answers) > _MOST_REMEMBERED:
                del self._answers[next(iter(self._answers))]
        return answer
