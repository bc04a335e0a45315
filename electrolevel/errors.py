"""Errors whose message is written for the user, and is shown without a traceback."""

import difflib
import traceback
from collections.abc import Iterable
from pathlib import PurePath


class ElectrolevelError(Exception):
    """Something outside the program failed. Commands exit with status 1."""


class InputError(ElectrolevelError):
    """A file or an option is wrong. Commands exit with status 2.

    The message gives the place, the cause and the remedy.
    """


class StorageError(ElectrolevelError):
    """The database cannot be reached, read or written."""


class DamagedDatabase(StorageError):
    """A SQLite file is corrupt, or is no database at all."""


class DamagedResults(StorageError):
    """Stored results cannot be read. They can be computed again."""


class ResultsWarning(UserWarning):
    """A table that was read in Python is outdated or incomplete."""


def describe_error(error: Exception) -> str:
    """Any error in one line. An unexpected one is given with its type and its place in the code."""
    if isinstance(error, ElectrolevelError):
        return str(error)
    place = traceback.extract_tb(error.__traceback__)[-1]
    text = str(error).partition("\n")[0][:200]
    return f"{type(error).__name__}: {text} (in {PurePath(place.filename).name}:{place.lineno})"


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A sentence, with a leading space, that offers the nearest known word or else lists them."""
    by_folded = {name.casefold(): name for name in known}
    folded = word.casefold()
    with_unit = [name for name in by_folded if name.startswith(f"{folded}_")]
    close = with_unit or difflib.get_close_matches(folded, by_folded, n=1)
    if close:
        return f' Did you mean "{by_folded[close[0]]}"?'
    names = list(by_folded.values())
    if not names:
        return ""
    return f" Choose from: {', '.join(names[:20])}{', ...' if len(names) > 20 else '.'}"
