"""Every export reads back, and no bytes in any format give a traceback."""

import contextlib
import tempfile
from functools import partial
from pathlib import Path

import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from electrolevel.config import parse_site
from electrolevel.config.device import MARKERS_IN_FILES
from electrolevel.errors import InputError
from electrolevel.importing.formats.detection import open_table
from electrolevel.importing.importer import parts_of
from electrolevel.importing.parsing.column_mapping import ColumnMapping
from electrolevel.importing.parsing.inspection import FileInspection, ImportOptions
from electrolevel.importing.parsing.row_blocks import headings_for
from electrolevel.importing.parsing.scan_builder import ScanBuilder
from electrolevel.importing.site_draft import draft_site
from electrolevel.importing.summary import Summary
from electrolevel.scans import Flag, Quality, Scan
from electrolevel.times import to_us
from tests.command import electrolevel
from tests.importing.dam import Dam
from tests.importing.test_arrays import MIXED
from tests.importing.test_properties import PIECES, SAMPLES, moments, seeded
from tests.importing.test_workbooks import FORMS
from tests.importing.workbooks import parts_of as unzipped
from tests.importing.workbooks import zipped

DEVICES = """
  logger: {driver: file, channels: {A: {column: "Tilt(1,2)"}, B: {}, "-C": {}, "'=D": {}}}
  array: {driver: file, array_id: 105, channels: {E: {column: 5}}}
"""
SITE = parse_site(f"site: {{name: Dam, timezone: America/Sao_Paulo}}\ndevices: {DEVICES}").site
JSON_LINES = '{"time":"2024-03-04T10:00:00Z","B":1.234}\n{"B":2,"time":1700000000,"-C":null}\n'


def scans_in(path):
    def quiet(task, fraction):
        assert 0 <= fraction <= 1

    with open_table(path, partial(headings_for, ColumnMapping(SITE))) as (table, _):
        for part, site, options in parts_of(table, SITE, ImportOptions())[0]:
            summary = Summary("file")
            yield from (
                o.scan
                for o in ScanBuilder(FileInspection(part, site, options, quiet), summary, quiet)
            )
            assert all(line.isprintable() for line in summary.messages())


reasons = st.lists(
    st.sampled_from([*"=+-@' \",;|.é1<&", "#N/A", "TOA5", "_x000D_"]), max_size=6
).map("".join)
# In a wide file a marker is no value, whatever it was when it was exported.
numbers = st.floats(allow_nan=False, allow_infinity=False).filter(
    lambda value: value not in MARKERS_IN_FILES
)
entries = (
    st.tuples(numbers, st.none())
    | st.tuples(numbers, st.builds(Flag, st.just(Quality.SUSPECT), reasons))
    | st.tuples(st.none(), st.builds(Flag.bad, reasons) | st.builds(Flag.missing, reasons))
)
histories = st.dictionaries(moments, st.tuples(*[entries] * 4), min_size=3, max_size=8)


# Shrinking an example through eight exports takes minutes.
@settings(seeded, max_examples=10, phases=[Phase.generate])
@given(histories)
def test_export_reads_back_in_every_format(history):
    scans = []
    for moment, readings in sorted(history.items()):
        values, flags = zip(*readings, strict=True)
        channels = ("A", "B", "-C", "'=D")
        scans.append(Scan("logger", to_us(moment), channels, values, flags if any(flags) else ()))
    with tempfile.TemporaryDirectory() as folder:
        dam, path = Dam(Path(folder), DEVICES, "America/Sao_Paulo"), Path(folder, "export")
        with dam.store() as store:
            store.scans.add(scans)
        for form in ("--format=csv", "--decimal=comma", "--format=jsonl", "--format=xlsx"):
            electrolevel("export", "readings", "-c", dam.config, "-o", path, form)
            assert list(scans_in(path)) == scans, form
            electrolevel("export", "readings", "-c", dam.config, "-o", path, form, "--wide")
            assert [scan for scan in scans_in(path) if scan.device == "logger"] == scans, form


def test_spoilt_line_of_json_costs_only_itself(tmp_path):
    dam = Dam(tmp_path)
    lines = [
        '{"time": "2024-03-04 10:00", "A": 1.234}',
        '{"time": "2024-03-04 11:00", "A": 1',
        "[" * 100_000,
        '{"B": "0,5", "time": "2024-03-04 12:00", "A": "\\ud800"}',
    ]
    assert "4 rows, 2 rejected" in dam.take("\n".join(lines)).out
    assert (dam.column("A"), dam.column("B")) == ([1.234, "bad"], [0.5])


MORE_PIECES = [b"<c>", b"</row>", b"<f/>", b' t="s"', b' s="1"', b"1e999", b"nan", b"{", b"2400"]


@st.composite
def spliced(draw, content):
    for _ in range(draw(st.integers(1, 3))):
        at = draw(st.integers(0, len(content)))
        piece = draw(st.sampled_from(PIECES + MORE_PIECES) | st.binary(max_size=3))
        content = (
            content[:at] + piece + content[at + draw(st.sampled_from([0, 1, len(piece), 9])) :]
        )
    return content


@st.composite
def damaged_inside(draw):
    """A sound archive of well-formed XML, in which one value is spoilt."""
    parts = unzipped(FORMS[draw(st.sampled_from(list(FORMS)))])
    name = draw(st.sampled_from([n for n in parts if "theme" not in n and "Props" not in n]))
    mark = draw(st.sampled_from([b'="', b"<v>", b"<t>"]))
    pieces = parts[name].split(mark)
    at = draw(st.integers(0, len(pieces) - 1))
    pieces[at] = draw(st.sampled_from([b"-", b"9" * 400, b"x", b"1e", b"99", b"/"])) + pieces[at]
    return zipped(parts | {name: mark.join(pieces)})


@pytest.mark.parametrize(
    "contents",
    [
        st.sampled_from([MIXED.encode(), JSON_LINES.encode(), *SAMPLES[:2]]).flatmap(spliced),
        spliced(FORMS["continued"]),
        damaged_inside(),
    ],
    ids=["text", "archive", "cells"],
)
@settings(seeded, max_examples=150)
@given(data=st.data())
def test_any_bytes_give_readings_and_a_draft_or_a_message(contents, data):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "file")
        path.write_bytes(data.draw(contents))
        with contextlib.suppress(InputError):
            for scan in scans_in(path):
                assert all(value is not None or flag for _, value, flag in scan.entries())
        with contextlib.suppress(InputError):
            assert parse_site(draft_site([path])[0]).site.device_of
