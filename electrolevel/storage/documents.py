"""Converts dataclasses to and from the JSON documents that the database keeps for bookkeeping."""

from functools import cache
from typing import Any, TypeVar

import orjson
from pydantic import TypeAdapter, ValidationError

_Document = TypeVar("_Document")


@cache
def _adapter(kind: type) -> TypeAdapter[Any]:
    return TypeAdapter(kind)


def parse_json(text: str | None) -> Any:
    """The value of a JSON text, or None if the text is absent or damaged."""
    try:
        return orjson.loads(text or "null")
    except orjson.JSONDecodeError:
        return None


def from_json(kind: type[_Document], stored: object) -> _Document | None:
    """The dataclass that parsed JSON stands for, or None if the JSON is absent or damaged."""
    try:
        document: _Document = _adapter(kind).validate_python(stored)  # type: ignore[arg-type]
    except ValidationError:
        return None
    return document


def to_json(document: object) -> Any:
    """A dataclass as plain lists and dictionaries, without the fields that have their default."""
    adapter = _adapter(type(document))  # type: ignore[arg-type]
    return adapter.dump_python(document, mode="json", exclude_defaults=True)
