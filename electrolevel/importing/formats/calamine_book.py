"""Reads xls, xlsb and ods workbooks, with python-calamine in a process of its own.

calamine holds a whole sheet as a rectangle, so a file of 1 kB can make it take gigabytes, and it
aborts when memory runs out. `calamine_worker` therefore runs within limits, and leaves each sheet
in a temporary file from which the rows are streamed.
"""

import json
import os
import shutil
import signal
import struct
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from electrolevel.errors import ElectrolevelError, InputError
from electrolevel.importing.formats.json_lines import DECODER, cell_of
from electrolevel.importing.formats.sheets import Sheet
from electrolevel.importing.formats.table import Row, TypedNumber

MOST_MEMORY_MB = 700
LEAST_SECONDS = 20
SECONDS_PER_MB = 3

_WORKER = "electrolevel.importing.formats.calamine_worker"
_AS_CSV = "Save the readings as xlsx or CSV."
_REFUSALS = {
    "password": "has a password. Save it without one.",
    "damaged": "is a workbook that is damaged or incomplete. Copy it again, or save it as xlsx.",
    "memory": f"needs over {MOST_MEMORY_MB} MB of memory: it is too large, has a stray cell far "
    f"from the others, or is damaged. {_AS_CSV}",
    "time": f"takes too long to read: it is too large or is damaged. {_AS_CSV}",
    "size": f"has more sheets or columns than a workbook may. {_AS_CSV}",
}
_FREE_SECTOR = 0xFFFFFFFF
_LAST_REAL_SECTOR = 0xFFFFFFFA


class CalamineWorkbook:
    """A `Workbook` whose sheets are files of JSON lines, each a row's number and its cells."""

    def __init__(self, name: str, folder: Path, tabs: list[tuple[int, str]]) -> None:
        self.name = name
        self.bytes_read = 0
        paths = [folder / str(number) for number, _ in tabs]
        self.sheets = [
            Sheet(number, title, str(path), path.stat().st_size)
            for (number, title), path in zip(tabs, paths, strict=True)
        ]

    def rows(self, sheet: Sheet) -> Iterator[Row]:
        """The rows of a sheet that are not blank, each up to its last cell that is not."""
        with Path(sheet.part).open(encoding="ascii") as file:
            for text in file:
                self.bytes_read += len(text)
                line, cells = DECODER.decode(text)
                yield int(line), [c if type(c) is TypedNumber else cell_of(c) for c in cells]


@contextmanager
def open_workbook(
    name: str, file: IO[bytes], suffix: str, unpacked_bytes: int
) -> Iterator[CalamineWorkbook]:
    """Open a workbook whose format is `xls`, `xlsb` or `ods`. Raises InputError."""
    if suffix == "xls" and not is_whole_xls(file):
        raise InputError(f"{name}: {_REFUSALS['damaged']}")
    with tempfile.TemporaryDirectory(prefix="electrolevel-") as folder:
        path = Path(folder) / f"book.{suffix}"
        file.seek(0)
        with path.open("wb") as copy:
            shutil.copyfileobj(file, copy)
        answer = _run_worker(name, path, LEAST_SECONDS + SECONDS_PER_MB * unpacked_bytes // 10**6)
        if isinstance(answer, str):
            raise InputError(f"{name}: {_REFUSALS[answer]}")
        if not answer:
            raise InputError(f"{name}: has no sheet of cells. {_AS_CSV}")
        path.unlink()
        yield CalamineWorkbook(name, path.parent, answer)


def _run_worker(name: str, path: Path, seconds: int) -> list[tuple[int, str]] | str:
    """The number and name of each sheet, or a key of _REFUSALS."""
    # -P keeps the user's current folder off the module path.
    command = [sys.executable, "-P", "-m", _WORKER, str(path), str(MOST_MEMORY_MB), str(seconds)]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
    environment.pop("RUST_BACKTRACE", None)
    done = subprocess.run(
        command, stdin=subprocess.DEVNULL, capture_output=True, env=environment, check=False
    )
    if done.returncode == 0:
        answer: list[tuple[int, str]] | str = json.loads(done.stdout)
        return answer
    if done.returncode == -signal.SIGXCPU:
        return "time"
    if done.returncode < 0:
        starved = b"alloc" in done.stderr or done.returncode == -signal.SIGKILL
        return "memory" if starved else "damaged"
    why = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
    raise ElectrolevelError(f"{name}: the reader of workbooks failed: {why}")


def is_whole_xls(file: IO[bytes]) -> bool:
    """Whether an xls file has every sector that it lists as in use. The format has no checksum.

    The layout is that of Microsoft's Compound File Binary format.
    """
    size = file.seek(0, os.SEEK_END)
    file.seek(0)
    header = file.read(512)
    if len(header) < 512 or header[30] not in (9, 12):
        return False
    sector_size = 1 << header[30]
    count = size // sector_size - 1

    def sector(number: int) -> tuple[int, ...]:
        if number >= count:
            raise EOFError
        file.seek((number + 1) * sector_size)
        return struct.unpack(f"<{sector_size // 4}I", file.read(sector_size))

    table_count, *_, more, _ = struct.unpack_from("<8I", header, 44)
    tables = list(struct.unpack_from("<109I", header, 76))
    try:
        while len(tables) < table_count <= count and more <= _LAST_REAL_SECTOR:
            *listed, more = sector(more)
            tables += listed
        for at, number in enumerate(tables[:table_count]):
            beyond_end = sector(number)[max(0, count - at * sector_size // 4) :]
            # Some programs pad the table with zeros.
            if set(beyond_end) - {_FREE_SECTOR, 0}:
                return False
    except EOFError:
        return False
    return bool(0 < table_count <= count)
