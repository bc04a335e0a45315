"""Who makes a request, and what they may do.

The guard lets only editors make a request that is not a GET or a HEAD, unless its route is marked
with `open_to`. Handlers call `user_of` or `require`; templates have `user` and `Right`.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from enum import IntEnum
from typing import TypeVar

from fastapi import HTTPException, Request
from starlette.requests import HTTPConnection
from starlette.routing import BaseRoute, Match
from starlette.types import Scope

from electrolevel.config.web import Role
from electrolevel.language import Words
from electrolevel.web.page_context import words_for

READING_METHODS = ("GET", "HEAD")

_Handler = TypeVar("_Handler", bound=Callable[..., object])


class Right(IntEnum):
    """What a user may do. Each right includes those before it."""

    VIEW = 1
    ACKNOWLEDGE = 2
    """Acknowledge and close alarms."""
    EDIT = 3


_RIGHT_OF = {"viewer": Right.VIEW, None: Right.ACKNOWLEDGE, "editor": Right.EDIT}


@dataclass(frozen=True)
class User:
    """A named account, the single login, or anyone at a dashboard that has no login."""

    name: str
    """Empty where there is no login. An editor always has one: record it as a change's author."""
    role: Role | None = None
    """None for all but named accounts."""

    def may(self, right: Right) -> bool:
        """Whether the user has a right."""
        return right <= _RIGHT_OF[self.role]

    def refusal(self, say: Words) -> str:
        """Why the user lacks whichever right they lack."""
        if self.role:
            return say("{name} is a viewer. This needs an editor's account.", name=self.name)
        return say(
            "This needs an editor's account. To make one, run `electrolevel account NAME --role "
            "editor`, paste the lines that it prints into the site file (or the file of `serve "
            "--web`), and reload the daemon or restart `serve`."
        )


def words_of_writer(request: HTTPConnection) -> Words:
    """The language of the answer to a write: English, unless a page asks for its own."""
    return Words("pt-BR" if request.query_params.get("lang") == "pt-BR" else "en")


def user_of(request: Request) -> User:
    """The user whom the guard has admitted."""
    user: User = request.state.user
    return user


def require(request: Request, right: Right) -> User:
    """The request's user, if they have the right. Otherwise the answer is 403, and says why."""
    user = user_of(request)
    if not user.may(right):
        raise HTTPException(403, user.refusal(words_for(request)))
    return user


def open_to(right: Right) -> Callable[[_Handler], _Handler]:
    """Marks the handler of a write that needs less than an editor."""

    def mark(handler: _Handler) -> _Handler:
        vars(handler)["right"] = right
        return handler

    return mark


def handler_of(routes: Iterable[BaseRoute], scope: Scope) -> object:
    """The function that will answer a request; None if there is none."""
    route = next((each for each in routes if each.matches(scope)[0] is Match.FULL), None)
    return getattr(route, "endpoint", None)


def right_to_write(handler: object) -> Right:
    """The right that a write needs: an editor's, unless its handler says otherwise."""
    return getattr(handler, "right", Right.EDIT)
