"""Instruments never share a channel, and a series that only continues is never split."""

import re
from datetime import date, timedelta

import pytest

from electrolevel.config import parse_site
from electrolevel.errors import InputError
from electrolevel.importing.importer import import_file
from electrolevel.importing.parsing.options import ImportOptions
from electrolevel.importing.site_draft import draft_site
from tests.importing.dam import Dam
from tests.importing.null_store import NullStore
from tests.importing.test_following import Followed
from tests.importing.workbooks import workbook, zipped

HEADER = ["Date", "Time", "N"]
ONE_CHANNEL = "site: {name: Dam, timezone: UTC}\ndevices: {d: {driver: file, channels: {N}}}"


def rows(level, days=range(4), clock="09:00"):
    """Weekly readings that wander a little above a level."""
    first = date(2024, 1, 15)
    return [[str(first + timedelta(7 * n)), clock, round(level + n % 3 / 10, 2)] for n in days]


def text(*lines):
    return "".join(",".join(map(str, line)) + "\n" for line in lines)


ONE, TWO, CLOSE = rows(10), rows(20, clock="09:10"), rows(10.05, clock="09:10")
LATER, TWO_LATER = rows(10, range(4, 8)), rows(20, range(4, 8))


def files(parts):
    return {f"{name}.csv": text(HEADER, *part) for name, part in parts.items()}


def archive(parts):
    return {"all.zip": zipped(files(parts))}


def sheets(parts):
    return {"a.xlsx": workbook(sheets={name: [HEADER, *part] for name, part in parts.items()})}


def titled(parts):
    blocks = (text(["Dam X"], [name], HEADER, *part) for name, part in parts.items())
    return {"a.csv": "\n".join(blocks)}


def subheaded(parts):
    return {"a.csv": text(HEADER) + "".join(text([n, "", ""], *p) for n, p in parts.items())}


def in_runs(parts):
    lines = ([name, *row] for name, part in parts.items() for row in part)
    return {"a.csv": text(["Gauge", *HEADER], *lines)}


def in_turn(parts):
    lines = sorted([*row[:2], name, row[2]] for name, part in parts.items() for row in part)
    return {"a.csv": text(["Date", "Time", "Weir", "N"], *lines)}


def imported(folder, contents, site_text=None):
    """The values that each `column` gets, and all that the import says."""
    paths, store, earlier, said = [folder / name for name in contents], NullStore(), {}, []
    for path, content in zip(paths, contents.values(), strict=True):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    site = parse_site(site_text or draft_site(paths)[0]).site
    for path in paths:
        for summary in import_file(path, site, store, ImportOptions(), earlier=earlier):
            said += summary.messages()
    (device,), values = site.devices.values(), {}
    for scan in store.taken:
        for channel, value, _ in scan.entries():
            values.setdefault(device.channels[channel].column or channel, []).append(value)
    return {column: sorted(each) for column, each in values.items()}, " ".join(said)


def values_of(*parts):
    return sorted(row[2] for part in parts for row in part)


@pytest.mark.parametrize("layout", [files, archive, sheets, titled, subheaded, in_runs, in_turn])
@pytest.mark.parametrize(
    ("names", "second"),
    [(("PZ-01", "PZ-02"), CLOSE), (("Left bank", "Toe"), CLOSE), (("101", "102"), TWO)],
)
def test_each_instrument_gets_its_own_channel(tmp_path, layout, names, second):
    contents = layout(dict(zip(names, (ONE, second), strict=True)))
    values, said = imported(tmp_path, contents)
    assert values == {f"{names[0]} N": values_of(ONE), f"{names[1]} N": values_of(second)}
    assert "rejected" not in said


@pytest.mark.parametrize(
    ("layout", "pattern", "periods"),
    [
        (archive, "{} {}", ("2023", "2024")),
        (archive, "{}-{}", ("2023", "2024")),
        (archive, "{}_{}", ("20240301", "20240901_1030")),
        (archive, "{}_{}", ("14-03-2024", "14-04-2024")),
        (archive, "{}_{}", ("240314", "240414")),
        (archive, "{}_{}", ("001", "002")),
        (archive, "{} {}", ("spring", "summer")),
        (archive, "{}/{}", ("dados", "dados (2)")),
        (archive, "{1}/{0}", ("jan", "fev")),
        (files, "{}/{}/data", ("2023", "2024")),
        (files, "Leituras {} {}", ("março de 2024", "abril de 2024")),
        (sheets, "{} {}", ("part 1", "part 2")),
        (titled, "{} - {}", ("Jan/24", "Feb/24")),
    ],
)
def test_periods_of_each_instrument_join_up(tmp_path, layout, pattern, periods):
    names = [pattern.format(name, period) for name in ("PZ-01", "PZ-02") for period in periods]
    contents = layout(dict(zip(names, (ONE, LATER, TWO, TWO_LATER), strict=True)))
    expected = {"PZ-01 N": values_of(ONE, LATER), "PZ-02 N": values_of(TWO, TWO_LATER)}
    assert imported(tmp_path, contents)[0] == expected


@pytest.mark.parametrize("layout", [files, sheets, titled, subheaded])
@pytest.mark.parametrize(
    "parts",
    [
        {"January": ONE, "February": TWO_LATER},
        {"Sheet1": ONE, "Sheet2": TWO_LATER},
        {"DL001": ONE, "DL002": LATER},
        {"wet season": LATER, "dry season": ONE},
        {"laptop": ONE, "office": ONE + LATER},
        {"Ana": ONE + rows(10, range(8, 12)), "Rui": LATER},
    ],
    ids=" ".join,
)
def test_a_series_that_continues_keeps_one_channel(tmp_path, layout, parts):
    values, said = imported(tmp_path, layout(parts))
    assert values == {"N": values_of(*parts.values())}
    assert "two instruments" not in said or "Ana" in parts


def test_long_downloads_that_overlap_are_one_series_unless_their_values_differ(tmp_path):
    first, second = rows(10, range(900)), range(300, 1200)
    assert [*imported(tmp_path, files({"a": first, "b": rows(10, second)}))[0]] == ["N"]
    assert [*imported(tmp_path, files({"a": first, "b": rows(10.05, second)}))[0]] == ["a N", "b N"]


def test_a_remark_between_rows_begins_no_instrument(tmp_path):
    parts = {"PZ-01": [*ONE, ["cable mended"], *LATER], "PZ-02": TWO}
    expected = {"PZ-01 N": values_of(ONE, LATER), "PZ-02 N": values_of(TWO)}
    assert imported(tmp_path, subheaded(parts))[0] == expected


def test_dams_that_share_a_code_are_told_apart_by_their_folders(tmp_path):
    contents = archive({"North/P1": ONE, "North/P2": CLOSE, "South/P1": TWO})
    assert {*imported(tmp_path, contents)[0]} == {"North P1 N", "P2 N", "South P1 N"}


@pytest.mark.parametrize(
    "top",
    [
        lambda name: [[f"# {name}"], HEADER],
        lambda name: [[name, "Top", 620.5], HEADER],
        lambda name: [[f"Readings of {name} (left bank)"], HEADER, ["yyyy-mm-dd", "hh:mm", "m"]],
        lambda name: [["Place:", name], ["When", "At", "N"]],
    ],
)
def test_titles_and_headers_of_other_shapes(tmp_path, top):
    contents = {"a.csv": text(*top("P1"), *ONE, *top("P2"), *TWO)}
    assert imported(tmp_path, contents)[0] == {"P1 N": values_of(ONE), "P2 N": values_of(TWO)}


def test_two_loggers_with_the_same_fields_are_refused(tmp_path):
    top = text(["TOA5", "x"], ["TIMESTAMP", "N"], ["TS", "mV"], ["", "Smp"])
    contents = {f"{n}.dat": top + text(*(row[::2] for row in rows(n))) for n in (10, 20)}
    with pytest.raises(InputError, match="a device of its own"):
        imported(tmp_path, contents)


def test_titled_blocks_cannot_be_followed(tmp_path, caplog):
    content = "time,value\nA\n2024-03-14,1\nB\n2024-03-14,2\n"
    assert Followed(tmp_path).read_new_rows(content) == []
    assert "cannot be followed" in caplog.text


def test_whole_readings_name_no_instruments(tmp_path):
    lines = ([f"2024-03-14 {n:02}:00", n // 3 % 2, 50 * (n // 3 % 2) + n / 100] for n in range(24))
    assert {*imported(tmp_path, {"a.csv": text(["time", "Pump", "N"], *lines)})[0]} == {"Pump", "N"}


@pytest.mark.parametrize("layout", [files, sheets, titled, subheaded, in_runs, in_turn])
def test_a_site_with_one_channel_for_two_instruments_refuses_them(tmp_path, layout):
    with pytest.raises(InputError, match=r'several instruments.*"10\d N"'):
        imported(tmp_path, layout({"101": ONE, "102": TWO}), ONE_CHANNEL)


def test_similar_readings_of_one_period_are_stored_with_a_remark(tmp_path):
    values, said = imported(tmp_path, sheets({"Manual": ONE, "Logger": CLOSE}), ONE_CHANNEL)
    assert values == {"N": values_of(ONE, CLOSE)}
    assert "If they are two instruments" in said


def test_instruments_under_a_later_header_that_no_channel_reads_are_left_out(tmp_path):
    later = (["2024-03-14", name, 1.5] for name in ("P1", "P2"))
    contents = {"a.csv": text(HEADER, *ONE, ["Date", "Sensor", "X"], *later)}
    values, said = imported(tmp_path, contents, ONE_CHANNEL)
    assert values == {"N": values_of(ONE)}
    assert 'left out: "Sensor", "X"' in said


def test_a_title_outranks_the_name_of_its_file(tmp_path):
    site = ONE_CHANNEL.replace("{N}", "{A: {column: P1 N}}")
    contents = {"P1.csv": titled({"P1": ONE, "P2": TWO_LATER})["a.csv"]}
    assert imported(tmp_path, contents, site)[0] == {"P1 N": values_of(ONE)}


def test_the_second_instrument_of_a_command_or_an_archive_is_not_stored(tmp_path):
    dam, parts = Dam(tmp_path, "{d: {driver: file, channels: {N}}}"), {"P1": ONE, "P2": rows(20)}
    loose = [dam.write(content, name) for name, content in files(parts).items()]
    for paths in (loose, [dam.write(archive(parts)["all.zip"])]):
        said = dam.run(*paths, status=2).err
        assert "several instruments" in said
        assert "--replace" not in said
    assert sorted(dam.column("N")) == values_of(ONE)


@pytest.mark.parametrize(
    ("content", "remark"),
    [
        ("Date,Time (ship's),N\n2024-03-14,07:00,1\n", "is no known time zone"),
        ("Data,Hora AMT,N\n2024-03-14,07:00,1\n", "is no known time zone"),
        ("Date (yyyy-mm-dd),Time (local),N\n2024-03-14,07:00,1\n", "times are in UTC.$"),
        ("Ano,Mês,Dia,N\n2024,3,14,1\n,,15,2\n", "its year and month are empty"),
    ],
)
def test_what_is_unclear_about_a_time_is_told(tmp_path, content, remark):
    assert re.search(remark, imported(tmp_path, {"a.csv": content}, ONE_CHANNEL)[1])
