"""Reads YAML into plain text values, and remembers the line of each.

YAML's own typing is not used: it makes `01` a number, `NO` false, `10:30` 630 and `1e-5` text.
Every scalar stays text until the model that owns it says what it is.
"""

import os
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Any

import yaml

from electrolevel.config.fields import Place
from electrolevel.errors import InputError
from electrolevel.text import detect_encoding, hide_passwords

MAX_BYTES = 2_000_000
MAX_DEPTH = 20
MAX_VALUES = 200_000
_MOST_SHOWN = 10
_SECRET = re.compile(r"\$\{(\w+)\}")
_SECRET_KEYS = ("url", "password", "password_hash")
_Loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


@dataclass
class Document:
    """A YAML file as dicts, lists, strings and None."""

    name: str
    data: Any = None
    lines: dict[Place, int] = field(default_factory=dict)
    secrets: dict[str, str] = field(default_factory=dict)
    literal_secrets: list[yaml.Node] = field(default_factory=list)
    """Passwords and addresses with tokens that are written out, not taken from the environment."""

    def without_secrets(self, text: str) -> str:
        """The document's text, fit to be stored and shown."""
        lines = text.split("\n")
        marks = {(n.start_mark.line, n.start_mark.column): n for n in self.literal_secrets}
        for (first, start), node in sorted(marks.items(), reverse=True):
            last, end = node.end_mark.line, node.end_mark.column
            scheme = re.match(r"\w+://|", node.value)
            anchor = re.match(r"&\S+ |", lines[first][start:])
            hidden = f'{anchor[0] if anchor else ""}"{scheme[0] if scheme else ""}***"'
            rest = lines[last][end:] if last < len(lines) else ""
            lines[first : last + 1] = [lines[first][:start] + hidden + "\n" * (end == 0) + rest]
        return hide_passwords("\n".join(lines))

    def describe(self, place: Place, message: str) -> str:
        """`file:line: keys: message`, at the nearest value that the file really has."""
        known = place
        while known and known not in self.lines:
            known = known[:-1]
        keys = "".join(f"[{key + 1}]" if isinstance(key, int) else f".{key}" for key in known)
        where = f"{self.name}:{self.lines.get(known, 1)}"
        for name, secret in self.secrets.items():
            if secret:
                message = message.replace(f'"{secret}"', f'"${{{name}}}"')
        return hide_passwords(": ".join(filter(None, [where, keys.removeprefix("."), message])))

    def error(self, mistakes: Iterable[tuple[Place, str]]) -> InputError:
        """One error with a line for each mistake."""
        lines = list(dict.fromkeys(self.describe(*mistake) for mistake in mistakes))
        if len(lines) > _MOST_SHOWN:
            lines[_MOST_SHOWN:] = [f"... and {len(lines) - _MOST_SHOWN} more."]
        return InputError("\n".join(lines))


def read_text(path: Path) -> str:
    """The text of a settings file, however it was encoded, with `\\n` line ends."""
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    if len(content) > MAX_BYTES:
        raise InputError(f"{path}: is over {MAX_BYTES // 10**6} MB, too large for settings.")
    try:
        text = content.decode(detect_encoding(content))
    except UnicodeError:
        raise InputError(f"{path}: is not a text file. Save it as UTF-8.") from None
    return re.sub(r"\r+\n|\r", "\n", text).rstrip("\x1a")


def parse_document(text: str, name: str, *, expand: bool = True) -> Document:
    """Parse YAML text. With `expand`, each `${NAME}` is replaced from the environment."""
    document = Document(name)
    # Text pasted from a page or a word processor brings no-break spaces. Inside `{...}` the
    # braces of `${NAME}` would end the value, so they are swapped for private characters.
    prepared = _SECRET.sub("$\ue000\\1\ue001", text.replace("\xa0", " "))
    try:
        _refuse_deep_nesting(prepared, name)
        root = yaml.compose(prepared, _Loader)
    except yaml.YAMLError as error:
        raise InputError(_syntax_message(error, text, name)) from None
    if root is not None:
        document.data = _Builder(document, expand).build(root, ())
    return document


def _refuse_deep_nesting(text: str, name: str) -> None:
    depth = 0
    for event in yaml.parse(text, _Loader):
        depth += isinstance(event, yaml.CollectionStartEvent)
        depth -= isinstance(event, yaml.CollectionEndEvent)
        if depth > MAX_DEPTH:
            line = event.start_mark.line + 1 if event.start_mark else 1
            raise InputError(f"{name}:{line}: is nested more than {MAX_DEPTH} levels deep.")


def _syntax_message(error: yaml.YAMLError, text: str, name: str) -> str:
    if not isinstance(error, yaml.MarkedYAMLError) or error.problem_mark is None:
        return f"{name}: holds characters that are not text. Save it as UTF-8."
    line = error.problem_mark.line
    remedy = 'Check the indentation and brackets, and put quotes around text that holds ": ".'
    if "\t" in "".join(text.split("\n")[line : line + 1]):
        remedy = "Indent with spaces, not tabs."
    begun = ""
    if error.context_mark and error.context_mark.line != line:
        begun = f" (in what begins on line {error.context_mark.line + 1})"
    return f"{name}:{line + 1}: is not valid YAML: {error.problem}{begun}. {remedy}"


class _Builder:
    def __init__(self, document: Document, expand: bool) -> None:
        self._document = document
        self._expand = expand
        self._count = 0

    def build(self, node: yaml.Node, place: Place) -> Any:
        self._document.lines.setdefault(place, node.start_mark.line + 1)
        self._count += 1
        if self._count > MAX_VALUES or len(place) > MAX_DEPTH:
            raise self._error(
                node, f"aliases expand to over {MAX_VALUES} values or {MAX_DEPTH} levels."
            )
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, place)
        if isinstance(node, yaml.SequenceNode):
            self._refuse_decimal_comma_in_list(node.value)
            return [self.build(item, (*place, index)) for index, item in enumerate(node.value)]
        if node.tag.endswith(":null"):
            return None
        if place and place[-1] in _SECRET_KEYS and "\ue000" not in node.value:
            self._document.literal_secrets.append(node)
        return re.sub(r"\$\ue000(\w+)\ue001", lambda m: self._secret(m[1], place), node.value)

    def _mapping(self, node: yaml.MappingNode, place: Place) -> dict[str, Any]:
        for (_, value), (key, following) in pairwise(node.value):
            if following.value == "" and _split_by_comma(value, key):
                raise self._decimal_comma(value, key)
        built: dict[str, Any] = {}
        for key, value in self._pairs(node, 0).items():
            self._document.lines[(*place, key)] = value[0].start_mark.line + 1
            built[key] = self.build(value[1], (*place, key))
        return built

    def _pairs(self, node: yaml.Node, depth: int) -> dict[str, tuple[yaml.Node, yaml.Node]]:
        self._count += 1 + len(node.value)
        if not isinstance(node, yaml.MappingNode) or depth > MAX_DEPTH or self._count > MAX_VALUES:
            raise self._error(node, f'"<<" needs blocks of keys, at most {MAX_VALUES} in all.')
        explicit: dict[str, tuple[yaml.Node, yaml.Node]] = {}
        inherited: dict[str, tuple[yaml.Node, yaml.Node]] = {}
        for key, value in node.value:
            if key.tag.endswith(":merge"):
                for source in value.value if isinstance(value, yaml.SequenceNode) else [value]:
                    inherited = self._pairs(source, depth + 1) | inherited
                continue
            if not isinstance(key, yaml.ScalarNode):
                raise self._error(key, "a key must be plain text. Put quotes around it.")
            name = unicodedata.normalize("NFC", key.value.strip())
            if name in explicit:
                first = explicit[name][0].start_mark.line + 1
                raise self._error(
                    key, f'"{name}" is given twice, first on line {first}. Remove or rename one.'
                )
            explicit[name] = (key, value)
        return inherited | explicit

    def _refuse_decimal_comma_in_list(self, items: list[yaml.Node]) -> None:
        # In `[0, 0,2]` one comma is unlike the others. `[0,1,2]` is left alone.
        tight = [pair for pair in pairwise(items) if _split_by_comma(*pair)]
        if tight and len(tight) < len(items) - 1:
            spaced = any(a.end_mark.index + 1 < b.start_mark.index for a, b in pairwise(items))
            if spaced:
                raise self._decimal_comma(*tight[0])

    def _decimal_comma(self, whole: yaml.Node, fraction: yaml.Node) -> InputError:
        return self._error(
            whole,
            f'"{whole.value},{fraction.value}" looks like a decimal comma. Write '
            f"{whole.value}.{fraction.value}, or put a space after the comma for two values.",
        )

    def _secret(self, name: str, place: Place) -> str:
        if not self._expand:
            return f"${{{name}}}"
        if name not in os.environ:
            raise self._document.error(
                [(place, f"the environment variable {name} is not set. Set it and try again.")]
            )
        self._document.secrets[name] = os.environ[name]
        return os.environ[name]

    def _error(self, node: yaml.Node, message: str) -> InputError:
        return InputError(f"{self._document.name}:{node.start_mark.line + 1}: {message}")


def _split_by_comma(whole: yaml.Node, fraction: yaml.Node) -> bool:
    return (
        isinstance(whole, yaml.ScalarNode)
        and isinstance(fraction, yaml.ScalarNode)
        and whole.end_mark.index + 1 == fraction.start_mark.index
        and re.fullmatch(r"[+-]?\d+,\d+([eE][+-]?\d+)?", f"{whole.value},{fraction.value}")
        is not None
    )
