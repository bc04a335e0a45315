import contextlib
import csv
import io
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

from hypothesis import given, settings
from hypothesis import strategies as st

from electrolevel.config import parse_site
from electrolevel.errors import InputError
from electrolevel.importing.formats.delimited import DelimitedFile
from electrolevel.importing.parsing.dates import read_stamp
from electrolevel.importing.parsing.inspection import FileInspection, ImportOptions
from electrolevel.importing.parsing.numbers import NumberReader
from electrolevel.importing.parsing.scan_builder import ScanBuilder
from electrolevel.importing.summary import Summary
from electrolevel.scans import Flag, Quality, Scan
from electrolevel.times import to_us
from tests.importing.test_spellings import SAVED

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=200)

SITE = parse_site("""
site: {name: Dam, timezone: America/Sao_Paulo}
devices:
  logger: {driver: file, channels: {A: {column: "Tilt(1,2)"}, B: {column: Nível}, "-C": {}}}
""").site
SAMPLES = [each if isinstance(each, bytes) else each.encode() for each in SAVED.values()]
PIECES = [
    *(bytes([each]) for each in b',;\t"\r\n\0\x1a\xff.:-/ 09'),
    *(b"TOA5\n", b"time", b"hora", b"sep=", b"channel,value,quality", b"NAN", b"1,234", b"UTC+19"),
    *(b"2019-02-16 23:30", b"2018-11-04 00:30", b"2999-12-31 24:00", b"03/04/24", b"\xff\xfe"),
]


def scans_of(content):
    def quiet(task, fraction):
        assert 0 <= fraction <= 1

    summary = Summary("file")
    survey = FileInspection(
        DelimitedFile("file", io.BytesIO(content)), SITE, ImportOptions(), quiet
    )
    scans = [offer.scan for offer in ScanBuilder(survey, summary, quiet)]
    assert all(line.isprintable() for line in summary.messages())
    return scans


@st.composite
def damaged(draw):
    content = draw(st.sampled_from(SAMPLES))
    for _ in range(draw(st.integers(1, 4))):
        at = draw(st.integers(0, len(content)))
        piece = draw(st.sampled_from(PIECES) | st.binary(max_size=3))
        content = content[:at] + piece + content[at + draw(st.integers(0, 40)) :]
    return content


@settings(seeded, max_examples=600)
@given(damaged() | st.binary() | st.lists(st.sampled_from(PIECES)).map(b"".join))
def test_any_bytes_give_readings_with_reasons_or_a_message(content):
    with contextlib.suppress(InputError):
        for scan in scans_of(content):
            assert all(value is not None or flag for _, value, flag in scan.entries())


@seeded
@given(st.floats(-1e12, 1e12), st.sampled_from([".,", ",.", ", ", ".'", ",\xa0"]))
def test_grouped_number_reads_as_its_plain_spelling(value, marks):
    cell = f"{value:,.4f}".translate(str.maketrans(".,", marks))
    assert NumberReader(marks[0]).read(cell) == float(f"{value:.4f}")


@seeded
@given(
    st.datetimes(datetime(1969, 1, 1), datetime(2068, 12, 31)),
    st.sampled_from(["%d/%m/%y %I:%M:%S.%f %p", "%A, %B %d, %Y %T.%f", "%Y%m%dT%H%M%S.%f"]),
)
def test_time_reads_as_strftime_wrote_it(moment, spelling):
    assert read_stamp(moment.strftime(spelling)).wall_us("dmy") == to_us(moment.replace(tzinfo=UTC))


numbers = st.floats(allow_nan=False, allow_infinity=False)
reasons = st.text("=+-@' \",;|.aé1", max_size=8)
entries = (
    st.tuples(numbers, st.none())
    | st.tuples(numbers, st.builds(Flag, st.just(Quality.SUSPECT), reasons))
    | st.tuples(st.none(), st.builds(Flag.bad, reasons) | st.builds(Flag.missing, reasons))
)
moments = st.datetimes(datetime(1901, 1, 1), datetime(2998, 1, 1), timezones=st.just(UTC))


@settings(seeded, max_examples=100)
@given(st.dictionaries(moments, st.tuples(entries, entries, entries), min_size=1, max_size=3))
def test_export_format_reads_back_identically(history):
    def guarded(text):
        return f"'{text}" if text.startswith(tuple("=+-@'")) else text

    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(["time", "channel", "value", "quality", "reason"])
    expected = []
    for moment, readings in sorted(history.items()):
        values, flags = zip(*readings, strict=True)
        scan = Scan("logger", to_us(moment), ("A", "B", "-C"), values, flags if any(flags) else ())
        expected.append(scan)
        time = moment.astimezone(ZoneInfo("America/Sao_Paulo")).isoformat()
        for channel, value, flag in scan.entries():
            state = (flag.quality, guarded(flag.reason)) if flag else ("good", "")
            writer.writerow([time, guarded(channel), value, *state])
    assert scans_of(text.getvalue().encode()) == expected
