"""Lists what differs between two versions of a site file, key by key."""

from collections.abc import Iterator
from itertools import zip_longest
from typing import Any

from electrolevel.config.document import parse_document


def differences(old_text: str, new_text: str) -> list[str]:
    """A line for each key that was added, removed or changed. Secrets stay unexpanded."""
    old, new = (parse_document(text, "", expand=False).data for text in (old_text, new_text))
    return list(_compare("", old, new))


def _compare(place: str, old: Any, new: Any) -> Iterator[str]:
    if old == new:
        return
    if isinstance(old, dict) and isinstance(new, dict):
        for key in old | new:
            inner = f"{place}.{key}".removeprefix(".")
            if key not in old:
                yield f"{inner}: added {_show(new[key])}"
            elif key not in new:
                yield f"{inner}: removed {_show(old[key])}"
            else:
                yield from _compare(inner, old[key], new[key])
    elif isinstance(old, list) and isinstance(new, list) and dict in map(type, old + new):
        gone, come = [e for e in old if e not in new], [e for e in new if e not in old]
        for before, after in zip_longest(gone, come):
            if before is None or after is None:
                yield f"{place}: {'added' if after else 'removed'} {_show(after or before)}"
            else:
                yield from _compare(f"{place}[{new.index(after) + 1}]", before, after)
    else:
        yield f"{place}: {_show(old)} → {_show(new)}"


def _show(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {_show(each)}" for key, each in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_show, value)) + "]"
    return "{}" if value is None else str(value)
