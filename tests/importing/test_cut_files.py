"""A file that is cut at any byte is refused, or gives whole scans and says that it is cut."""

import bz2
import gzip
import io
import lzma
import os
import subprocess
import sys

import pytest

from electrolevel.config import load_site
from electrolevel.errors import InputError
from electrolevel.importing.formats.archives import unpacked
from electrolevel.importing.formats.detection import open_member
from electrolevel.importing.importer import import_file
from electrolevel.importing.parsing.inspection import ImportOptions
from tests.importing.campbell import reply, tob1, tob3
from tests.importing.dam import Dam
from tests.importing.null_store import NullStore
from tests.importing.other_workbooks import ods, xls, xlsb
from tests.importing.test_archives import TEXT, stored
from tests.importing.test_campbell import FIELDS, RECORDS
from tests.importing.test_other_workbooks import SAVED
from tests.importing.test_workbooks import PLAIN
from tests.importing.workbooks import tarred, workbook, zipped

# Each has the bytes of a record or a frame, at whose end a cut leaves a sound, shorter file.
LOGGER_FILES = {
    "TOB1": (tob1(FIELDS, RECORDS[:4]), 18),
    "TOB3": (tob3(FIELDS, RECORDS[:8]), 40),
    "JSON": (reply(FIELDS, RECORDS[:3]), None),
}
PACKED_FILES = {
    "xlsx": workbook(PLAIN),
    "xlsb": xlsb(PLAIN),
    "ods": ods(PLAIN),
    "xls": (SAVED / "readings.xls").read_bytes(),
    "xls whose cells come last": xls(PLAIN),
    "zip": stored({"a.zip": zipped({"a": TEXT}), "b.csv": TEXT}),
    "gzip": gzip.compress(TEXT),
    "bzip2": bz2.compress(TEXT),
    "xz": lzma.compress(TEXT),
    "tar": tarred({"a": TEXT, "b": TEXT})[:2560],
}


@pytest.mark.parametrize("kind", LOGGER_FILES)
def test_cut_logger_file_gives_only_whole_records(tmp_path, kind):
    content, unit = LOGGER_FILES[kind]
    dam = Dam(tmp_path)
    path, site = dam.write(content), load_site(dam.config).site
    import_file(path, site, whole := NullStore(), ImportOptions())
    counts = set()
    for size in reversed(range(len(content))):
        os.truncate(path, size)
        store = NullStore()
        try:
            (summary,) = import_file(path, site, store, ImportOptions())
        except InputError:
            assert not store.taken
        else:
            assert store.taken == whole.taken[: len(store.taken)]
            assert summary.rejected.count == (not unit or (len(content) - size) % unit > 0)
        counts.add(len(store.taken))
    assert counts == {"TOB1": {0, 1, 2, 3}, "TOB3": {0, 4}, "JSON": {0, 1, 2, 3}}[kind]


@pytest.mark.parametrize("kind", PACKED_FILES)
def test_cut_workbook_or_archive_is_refused_before_any_row_is_read(kind):
    content = PACKED_FILES[kind]
    # A file that is shorter than its signature is taken for text, and has no headings.
    for size in range(265 if kind == "tar" else 10, len(content), 13 if "last" in kind else 1):
        with (
            pytest.raises(InputError, match="damaged or incomplete"),
            unpacked("cut", io.BytesIO(content[:size])) as contents,
            open_member(contents.members[0], lambda table: None),
        ):
            pass


def test_cut_files_and_huge_archives_are_answered_within_1_gb(tmp_path):
    dam, megabyte = Dam(tmp_path), bytes(2**20)
    contents = [each[: len(each) // 2] for each in PACKED_FILES.values()]
    # Each unpacks to 2 GB.
    contents += [pack(megabyte) * 2048 for pack in (gzip.compress, bz2.compress, lzma.compress)]
    paths = [dam.write(content, f"file{at}") for at, content in enumerate(contents)]
    capped = (
        "import resource, runpy; resource.setrlimit(resource.RLIMIT_AS, (10**9, 10**9));"
        "runpy.run_module('electrolevel', run_name='__main__')"
    )
    finished = subprocess.run(
        [sys.executable, "-c", capped, "import", "-c", dam.config, *paths],
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        capture_output=True,
        text=True,
        timeout=120,
        check=False,
    )
    assert finished.returncode == 2
    assert finished.stderr.count("damaged or incomplete") == len(PACKED_FILES)
    assert finished.stderr.count("unpacks to over") == 3
    assert not dam.scans()
