"""Tells what kind of file something is from its first bytes."""

import re
from enum import Enum
from typing import IO

from electrolevel.errors import InputError
from electrolevel.text import decoder_for

_HEAD_BYTES = 2**12


class Kind(Enum):
    """A kind of file. The value is what a message calls it."""

    TEXT = "text"
    ZIP = "a workbook or a zip archive"
    XLS = "a workbook"
    GZIP = "compressed with gzip"
    BZIP2 = "compressed with bzip2"
    XZ = "compressed with xz"
    TAR = "a tar archive"
    TOB1 = "a TOB1 card file"
    TOB3 = "a TOB3 card file"
    CAMPBELL_JSON = "Campbell's JSON"
    TOB2 = "a TOB2 card file"
    SEVEN_ZIP = "a 7z archive"
    RAR = "a rar archive"
    ZSTANDARD = "compressed with zstd"
    MARKUP = "HTML or XML, whatever its name says"
    PDF = "a PDF document"
    PICTURE = "a picture"


_SIGNATURES = {
    Kind.ZIP: rb"PK(\x03\x04|\x05\x06|\x07\x08)",
    Kind.XLS: rb"\xd0\xcf\x11\xe0",
    Kind.GZIP: rb"\x1f\x8b",
    Kind.BZIP2: rb"BZh[1-9](1AY&SY|\x17rE8P)",
    Kind.XZ: rb"\xfd7zXZ",
    Kind.TAR: rb".{257}ustar(\x00|  \x00)",
    Kind.TOB1: rb'"TOB1"',
    Kind.TOB2: rb'"TOB2"',
    Kind.TOB3: rb'"TOB3"',
    Kind.SEVEN_ZIP: rb"7z\xbc\xaf",
    Kind.RAR: rb"Rar!\x1a",
    Kind.ZSTANDARD: rb"\x28\xb5\x2f\xfd",
    Kind.PDF: rb"%PDF-",
    Kind.PICTURE: rb"\x89PNG|\xff\xd8\xff|GIF8[79]a",
}
_MARKUP = re.compile(r"<(\?xml|!doctype|html|table)\b", re.IGNORECASE)
_CAMPBELL_JSON = re.compile(r'\{\s*"head"\s*:\s*\{|\{\s*"data"\s*:\s*\[.*"(vals|fields)"', re.S)
_REMEDIES = {
    Kind.TOB2: "Convert it to TOA5 with Campbell's CardConvert.",
    **dict.fromkeys([Kind.SEVEN_ZIP, Kind.RAR, Kind.ZSTANDARD], "Unpack it, or pack it as a zip."),
    Kind.MARKUP: "Open it in a spreadsheet, and save it as xlsx or CSV.",
    **dict.fromkeys([Kind.PDF, Kind.PICTURE], "Ask for the readings as a workbook or as CSV."),
}


def kind_of(file: IO[bytes]) -> Kind:
    """What a file is. Anything that has no known signature counts as text."""
    file.seek(0)
    head = file.read(_HEAD_BYTES)
    for kind, signature in _SIGNATURES.items():
        if re.match(signature, head, re.DOTALL):
            return kind
    text = first_text(file).lstrip()
    if _MARKUP.match(text):
        return Kind.MARKUP
    return Kind.CAMPBELL_JSON if _CAMPBELL_JSON.match(text) else Kind.TEXT


def first_text(file: IO[bytes], size: int = _HEAD_BYTES) -> str:
    """The beginning of a file, decoded."""
    file.seek(0)
    head = file.read(size)
    try:
        return decoder_for(head).decode(head)
    except UnicodeError:
        return ""


def refuse_unreadable(name: str, kind: Kind) -> None:
    """Raise InputError if no reader takes this kind of file."""
    if kind in _REMEDIES:
        raise InputError(f"{name}: is {kind.value}, which is not read. {_REMEDIES[kind]}")


def refuse_unless_text(name: str, file: IO[bytes]) -> None:
    """Raise InputError for a file that does not grow by lines of text, so cannot be followed."""
    kind = kind_of(file)
    refuse_unreadable(name, kind)
    if kind is not Kind.TEXT:
        raise InputError(
            f"{name}: is {kind.value}, which cannot be followed. Store it with `electrolevel "
            "import`, or have it written as TOA5 or CSV."
        )
