"""Works out how a text file was encoded, and keeps secrets out of text that is shown or stored."""

import codecs
import contextlib
import re
import unicodedata
import zlib

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_ELSE_WINDOWS_1252 = "electrolevel-windows-1252"
_URL_PASSWORD = re.compile(r"(://[^/\s:@]*:)(?!\$\{\w+\}@)\S+(?=@)")
_QUERY_PASSWORD = re.compile(r"([?&]password=)(?!\$\{\w+\})[^&\s\"']+")


def detect_encoding(head: bytes) -> str:
    """The codec for a file that begins with these bytes: a Unicode one, or else Windows-1252."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    start = head[:200]
    if start[1::2].count(0) > len(start) // 4 and not start[0::2].count(0):
        return "utf-16-le"
    if start[0::2].count(0) > len(start) // 4 and not start[1::2].count(0):
        return "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def decoder_for(head: bytes, encoding: str | None = None) -> codecs.IncrementalDecoder:
    """A decoder for a file that begins with these bytes. Raises LookupError for an unknown name.

    With no Unicode mark and no `encoding`, it reads UTF-8 and takes any other byte for
    Windows-1252, so it does not matter how deep in the file the first accent is.
    """
    found = detect_encoding(head)
    if encoding and found in ("utf-8", "cp1252"):
        # Unlike a look-up, this refuses codecs such as base64 that do not give text.
        with contextlib.suppress(UnicodeError):
            b"0".decode(encoding)
        return codecs.getincrementaldecoder(encoding)("replace")
    if found.startswith(("utf-16", "utf-32")):
        return codecs.getincrementaldecoder(found)("replace")
    return codecs.getincrementaldecoder("utf-8-sig")(_ELSE_WINDOWS_1252)


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_ELSE_WINDOWS_1252, _as_windows_1252)


def hide_passwords(text: str) -> str:
    """The text with the password of each URL starred out. A `${NAME}` is left as it is."""
    return _QUERY_PASSWORD.sub(r"\1***", _URL_PASSWORD.sub(r"\1***", text))


def without_accents(text: str) -> str:
    """The text with accents removed from its letters."""
    return "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))


def file_name_for(name: str) -> str:
    """A name made safe for use in a file name. A checksum keeps different names distinct."""
    plain = re.sub(r"[^a-z0-9]+", "-", without_accents(name.lower())).strip("-")[:40]
    return f"{plain}-{zlib.crc32(name.encode()):08x}".lstrip("-")


def plain_text(text: str) -> str:
    """A person's text with a space for each character, but a line break, that cannot be printed."""
    return "".join(c if c.isprintable() or c == "\n" else " " for c in text).strip()
