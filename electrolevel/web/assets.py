"""Serves the scripts and the style sheet, gzipped, with a version in the URL for caching."""

import asyncio
import gzip
import io
import mmap
import re
import shutil
import zlib
from collections.abc import AsyncIterator
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.responses import FileResponse, StreamingResponse

_TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}
_CACHE_HEADERS = {
    "Cache-Control": "private, max-age=31536000, immutable",
    "Vary": "Accept-Encoding",
}
_PIECE = 64 * 1024

router = APIRouter(include_in_schema=False)


@cache
def _files() -> dict[str, Path]:
    found = [*Path(__file__).with_name("static").iterdir()]
    # Importing plotly would cost memory, and only its script is needed.
    if (plotly := find_spec("plotly")) and plotly.origin:
        found.append(Path(plotly.origin).with_name("package_data") / "plotly.min.js")
    return {path.name: path for path in found if path.suffix in _TYPES and path.is_file()}


@cache
def address_of(name: str) -> str:
    """The relative address of a file."""
    stat = _files()[name].stat() if name in _files() else None
    return f"static/{name}?v={zlib.crc32(repr(stat and (stat.st_size, stat.st_mtime)).encode()):x}"


@cache
def map_style_id() -> str:
    """Plotly adds inline styles for its street maps, unless an element has this id already."""
    if "plotly.min.js" not in _files():
        return ""
    with (
        _files()["plotly.min.js"].open("rb") as file,
        mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as script,
    ):
        found = re.search(rb'getElementById\("([0-9a-f]{64})"\)', script)
        return found[1].decode() if found else ""


@cache
def _gzipped(path: Path) -> bytes:
    packed = io.BytesIO()
    with path.open("rb") as source, gzip.GzipFile("", "wb", 6, packed, mtime=0) as target:
        shutil.copyfileobj(source, target)
    return packed.getvalue()


@router.get("/static/{name}")
async def asset(name: str, request: Request) -> Response:
    """One file, compressed once."""
    path = _files().get(name)
    if path is None:
        raise HTTPException(404)
    kind = _TYPES[path.suffix]
    if "gzip" not in request.headers.get("accept-encoding", ""):
        return FileResponse(path, headers=_CACHE_HEADERS, media_type=kind)
    async with request.app.state.packing:
        packed = await asyncio.to_thread(_gzipped, path)

    # In pieces, or each slow reader would have a copy of its own in memory.
    async def pieces() -> AsyncIterator[bytes]:
        for at in range(0, len(packed), _PIECE):
            yield packed[at : at + _PIECE]

    headers = _CACHE_HEADERS | {"Content-Encoding": "gzip", "Content-Length": str(len(packed))}
    return StreamingResponse(pieces(), headers=headers, media_type=kind)
