"""Streams the XML parts of a workbook's zip archive, within limits.

Written on expat because python-calamine holds a whole sheet in memory, gives an error cell as an
empty one, and gives a formula that was never calculated as the number 0.
"""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from functools import lru_cache
from typing import IO, NamedTuple
from xml.parsers import expat

from electrolevel.errors import InputError
from electrolevel.importing.formats.archives import MOST_EXPANSION, open_zip

ANY_EXPANSION_BYTES = 10_000_000
LARGEST_SHEET_BYTES = 4_000_000_000
LARGEST_OTHER_BYTES = 100_000_000

_LONGEST_TOKEN = 2_000_000
_DEEPEST = 50
_CHUNK_BYTES = 2**16
_MERGE = re.compile(rb'mergeCell ref="([A-Z]{1,3})(\d{1,7}):\1(\d{1,7})"')
_MOST_MERGES = 200_000
_ESCAPE = re.compile(r"_x((?![dD][89a-fA-F])[0-9a-fA-F]{4})_")
DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, expat.ExpatError, EOFError, OSError),
    *(ValueError, LookupError, OverflowError, NotImplementedError),
)
"""What reading a damaged archive, or a part with impossible contents, can raise."""


class Element(NamedTuple):
    """An element that has ended. Its children came before it."""

    tag: str
    attributes: dict[str, str]
    text: str
    parent: str


class XlsxArchive:
    """The zip archive of a workbook. Each file inside it is called a part."""

    def __init__(self, name: str, file: IO[bytes]) -> None:
        self.name = name
        self.bytes_read = 0
        self._archive = open_zip(name, file)
        entries = self._archive.infolist()
        self._entries = {each.filename.replace("\\", "/").lower(): each for each in entries}
        # zipfile never gives more of a part than its declared size.
        self.unpacked_bytes = sum(each.file_size for each in entries)
        if self.unpacked_bytes > max(ANY_EXPANSION_BYTES, MOST_EXPANSION * file.seek(0, 2)):
            raise self.too_large(f"unpacks to over {MOST_EXPANSION} times its size")

    def __contains__(self, part: str) -> bool:
        return part.lower() in self._entries

    def size(self, part: str) -> int:
        """The bytes of a part, unpacked."""
        return self._entries[part.lower()].file_size

    def beginning(self, part: str) -> bytes:
        """The first bytes of a part; none if it is absent."""
        try:
            with self._open(self._entries[part]) if part in self else io.BytesIO() as file:
                return file.read(_CHUNK_BYTES)
        except DAMAGE:
            raise self.damaged() from None

    def merged_down(self, part: str) -> dict[int, list[tuple[str, int]]]:
        """For each row in which merged cells begin, their columns' letters and last rows.

        They are listed after the cells, and a search finds them far sooner than a parser.
        """
        found: dict[int, list[tuple[str, int]]] = {}
        tail, count = b"", 0
        if self.size(part) <= LARGEST_SHEET_BYTES:
            with self._open(self._entries[part.lower()]) as file:
                while count < _MOST_MERGES and (data := file.read(_CHUNK_BYTES)):
                    for letters, first, last in _MERGE.findall(tail + data):
                        if int(last) > int(first):
                            found.setdefault(int(first), []).append((letters.decode(), int(last)))
                            count += 1
                    tail = data[-60:]
        return found

    def _open(self, entry: zipfile.ZipInfo) -> IO[bytes]:
        if entry.flag_bits & 1 or entry.compress_type > zipfile.ZIP_DEFLATED:
            raise self.damaged()
        return self._archive.open(entry)

    def damaged(self) -> InputError:
        """The error for an archive that cannot be understood."""
        return InputError(
            f"{self.name}: is a workbook or zip archive that is damaged or incomplete. "
            "Copy it again, or open it and save it as xlsx or CSV."
        )

    def too_large(self, why: str) -> InputError:
        """The error for a workbook beyond a limit."""
        return InputError(f"{self.name}: {why}. Save the readings as CSV.")

    def elements(self, part: str, largest: int = LARGEST_OTHER_BYTES) -> Iterator[Element]:
        """Every element of a part, without its namespace. May raise any of DAMAGE."""
        entry = self._entries[part.lower()]
        if entry.file_size > largest:
            raise self.too_large(f"has a part of over {largest // 10**6} MB")
        ended: list[Element] = []
        inside: list[tuple[str, dict[str, str]]] = [("", {})]
        text = ""

        def start(tag: str, attributes: dict[str, str]) -> None:
            nonlocal text
            text = ""
            inside.append((_local(tag), attributes))

        def end(_: str) -> None:
            tag, attributes = inside.pop()
            ended.append(Element(tag, attributes, text, inside[-1][0]))

        def characters(more: str) -> None:
            nonlocal text
            text += more

        def refuse_doctype(*_: object) -> None:
            # Entities can be declared nowhere else, so none is ever expanded or fetched.
            raise self.damaged()

        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = start, end
        parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = characters, refuse_doctype
        with self._open(entry) as file:
            quiet_bytes = 0
            while data := file.read(_CHUNK_BYTES):
                self.bytes_read += len(data)
                parser.Parse(data)
                quiet_bytes = 0 if ended else quiet_bytes + len(data)
                if quiet_bytes > _LONGEST_TOKEN or len(inside) > _DEEPEST:
                    raise self.too_large("has a cell or a nesting beyond all use")
                yield from ended
                ended.clear()
            parser.Parse(b"", True)
            yield from ended


@lru_cache(maxsize=256)
def _local(tag: str) -> str:
    return tag.rpartition(":")[2]


def unescaped(text: str) -> str:
    """A string with the characters that XML cannot hold, written `_x000D_`, put back."""
    return _ESCAPE.sub(lambda match: chr(int(match[1], 16)), text) if "_x" in text else text
