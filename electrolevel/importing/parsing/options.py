"""The options of an import, and a way to find in one attempt all those that a file needs."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import tzinfo
from typing import Any, TypeVar

from electrolevel.errors import InputError

_Result = TypeVar("_Result")


@dataclass(frozen=True, slots=True)
class ImportOptions:
    """The user's options for an import, which settle what the file leaves ambiguous."""

    device: str | None = None
    dates: str | None = None
    decimal: str | None = None
    timezone: tzinfo | None = None
    time_column: str | None = None
    time_count: str | None = None
    year: int | None = None
    hours: str | None = None
    attended: bool = True
    """Whether someone reads the summary. If not, nothing is guessed."""


class Doubt(InputError):
    """A refusal that an option lifts. `trial` is one of that option's possible values."""

    def __init__(self, message: str, option: str, trial: object) -> None:
        super().__init__(message)
        self.option = option
        self.trial = trial

    def lifted(self, options: ImportOptions) -> ImportOptions:
        """The options with which reading can go on, to look for further doubts."""
        change: dict[str, Any] = {self.option: self.trial}
        return replace(options, **change)


def with_all_doubts(inspect: Callable[[ImportOptions], _Result], options: ImportOptions) -> _Result:
    """What `inspect` gives, or else one InputError that names every option that is needed."""
    messages: dict[str, str] = {}
    while True:
        try:
            found = inspect(options)
        except Doubt as doubt:
            if doubt.option not in messages:
                messages[doubt.option] = str(doubt)
                options = doubt.lifted(options)
                continue
        except InputError as error:
            if not messages:
                raise
            raise InputError("\n".join([*messages.values(), str(error)])) from None
        else:
            if not messages:
                return found
        flags = " and ".join(f"--{option.replace('_', '-')}" for option in messages)
        together = [f"Give {flags} together."] if len(messages) > 1 else []
        raise InputError("\n".join([*messages.values(), *together]))
