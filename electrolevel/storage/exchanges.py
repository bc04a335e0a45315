"""The record of forwarding that a logger and its server both keep, to know where to resume.

An exchange is one batch committed on the server. Arrival numbers, which count a database's writes,
are reused after it is restored from an older copy, so comparing them proves nothing. Instead, each
exchange leaves a random token at both ends, on the server first. A server that has a token has all
that any logger with that token had sent by then.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

_MOST_SUPERSEDED = 32


class Exchange(NamedTuple):
    """One commit on the server."""

    number: int
    """Higher than that of every exchange which either end knew of."""
    token: str
    arrival: int
    """The logger's arrival number up to which everything has been sent."""
    settings: int
    """The logger's settings version up to which everything has been sent."""
    server_arrival: int
    time_us: int
    fetched: int = 0
    """The server's arrival number up to which the logger has the amendments made there."""


START = Exchange(0, "", 0, 0, 0, 0)
"""Stands for the time before any exchange, which both ends always have in common."""


def parsed(rows: Iterable[Sequence[Any]]) -> list[Exchange]:
    """Exchanges from the lists that a note holds."""
    return [Exchange(*row) for row in rows]


def extended(history: Sequence[Exchange], newest: Exchange) -> list[Exchange]:
    """A history with one more exchange, thinned to about two for each doubling of age.

    The choice goes by number alone, so that both ends keep the same ones: the higher the power of
    two that divides a number, the longer it stays.
    """
    return [
        each
        for each in (*history, newest)
        if newest.number - each.number < 4 * (each.number & -each.number)
    ]


@dataclass
class ServerHistory:
    """The exchanges that a server has had for one site, with any number of loggers."""

    exchanges: list[Exchange]
    superseded: list[Exchange]
    """The last exchange of each logger from which another, or an older copy, took over."""
    foreign_arrivals: tuple[int, int]
    """The range (first, last] of the server's arrival numbers that the previous logger sent."""
    conflict_number: int
    """The number of the last exchange that showed two loggers."""

    @classmethod
    def of(cls, note: dict[str, Any] | None) -> Self:
        """The history that a note holds."""
        if note is None:
            return cls([], [], (0, 0), 0)
        exchanges, superseded = parsed(note["exchanges"]), parsed(note["superseded"])
        return cls(exchanges, superseded, tuple(note["foreign_arrivals"]), note["conflict_number"])

    def as_note(self) -> dict[str, object]:
        """The history as plain JSON values."""
        return vars(self) | {
            "exchanges": [list(each) for each in self.exchanges],
            "superseded": [list(each) for each in self.superseded],
        }

    @property
    def newest(self) -> Exchange:
        """The last exchange with any logger."""
        return self.exchanges[-1] if self.exchanges else START

    def newest_among(self, others: Iterable[Exchange]) -> Exchange:
        """The newest of a logger's exchanges that the server knows too."""
        return max({*self.exchanges, *self.superseded}.intersection(others), default=START)

    def record(self, exchange: Exchange, last: Exchange, base: Exchange) -> bool:
        """Add an exchange, and tell whether its logger had been superseded and has come back.

        `last` is that logger's previous exchange, and `base` the newest that both ends know.
        """
        came_back = last in self.superseded
        if came_back:
            self.superseded.remove(last)
        # If the logger is ahead, the server was restored from an older copy: nobody took over.
        if last != self.newest and last.number <= self.newest.number:
            self.superseded = [*self.superseded, self.newest][-_MOST_SUPERSEDED:]
            self.foreign_arrivals = base.server_arrival, self.newest.server_arrival
        self.exchanges = extended(self.exchanges, exchange)
        return came_back

    def came_from_another(self, server_arrival: int) -> bool:
        """Whether an arrival came from the logger that the present one took over from."""
        return self.foreign_arrivals[0] < server_arrival <= self.foreign_arrivals[1]
