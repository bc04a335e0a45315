"""Writes users' text into a drafted site file, so that it reads back as the same text."""

import re
import unicodedata
from collections.abc import Iterable, Iterator

_WIDTH = 100


def scalar(text: str) -> str:
    """A YAML scalar that reads back as this text, and never as a secret's name."""
    if re.fullmatch(r"[^\W\d][\w./-]*", text) and text.lower() != "null":
        return text
    escaped = (
        each if each.isprintable() and each not in '"\\$' else f"\\U{ord(each):08X}"
        for each in text
    )
    return '"' + "".join(escaped).replace("\\U00000022", '\\"') + '"'


def number(value: float) -> str:
    """A number in full, without the noise that a spreadsheet's arithmetic leaves."""
    return f"{value:.12g}"


def comment(text: str) -> str:
    """A comment of one line."""
    return "# " + "".join(each if each.isprintable() else " " for each in text)


def plain_name(text: str) -> str:
    """A name that needs no quotes in a shell."""
    words = re.findall(r"[\w.-]+", unicodedata.normalize("NFC", text))
    return "_".join(word.strip("_") for word in words)[:80].strip("_.-") or "channel"


def wrapped_mapping(key: str, entries: Iterable[str], indent: int) -> Iterator[str]:
    """`key: {entry, entry}`, on as few lines as it fits."""
    line = " " * indent + f"{key}: {{"
    for count, entry in enumerate(entries):
        if count and len(line) + len(entry) + 3 > _WIDTH:
            yield f"{line},"
            line = " " * (indent + 2) + entry
        else:
            line += ", " * bool(count) + entry
    yield f"{line}}}"
