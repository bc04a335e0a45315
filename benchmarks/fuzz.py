"""Fuzzes the file readers with atheris, through the whole import but for the database.

    pip install atheris
    python -m benchmarks.fuzz TARGET [--seconds 300] [--folder fuzzing] [libFuzzer's flags]
    python -m benchmarks.fuzz TARGET --replay FILE

A file may be refused with an InputError. Any other exception, a run of over 10 s or over 1 GB is
a finding, and its input is saved in the folder, beside the corpus that the next run starts from.
The target `calamine` is for our code around that library, and is slow: each input starts a process.
"""

import argparse
import bz2
import gzip
import lzma
import sys
import tempfile
from contextlib import suppress
from datetime import datetime, time, timedelta
from pathlib import Path

TARGETS = ("delimited", "json-lines", "mixed-array", "xlsx", "tob1", "tob3", "campbell-json")
TARGETS += ("archive", "calamine")
SITE = """
site: {name: Fuzz, timezone: America/Sao_Paulo}
devices:
  logger: {driver: file, channels: {A: {}, B: {}, F: {column: P1 T}, G: {column: Hi T}}}
  dated: {driver: file, array_id: 105, channels: {C: {column: 5}, D: {column: 6}}}
  old: {driver: file, array_id: 7, array_time: [day, hhmm, seconds], channels: {E: {column: 5}}}
"""
NEXT_PART = b"\n--part--\n"

DELIMITED = (
    b"time,A,B,Remarks\n2024-03-04 10:00,1.5,NAN,\n2018-02-17T23:30:00-03:00,-2e-3,,rain all day\n",
    "Título\nsep=;\nData;Hora;A;B\n;;mV;mV\n13/04/24;15h04;1.234,5;0,5\n".encode("cp1252"),
    b'"TOA5","Dam"\r\n"TIMESTAMP","RECORD","A","B"\r\n"TS","RN","",""\r\n"","","Smp","Smp"\r\n'
    b'"2024-03-04 24:00:00",1,-7999,"a\r\nb"\r\n"2024-03-05 00:00:00.5",2,1.25,2.5',
    "time\tchannel\tvalue\tquality\treason\n45405.6\tA\t1\tsuspect\tx\n".encode("utf-16"),
    b"date|A\n4/23/24 3:04 PM|1\n23 de abril de 2024|2\n2018-02-17 23:30|3\n2018-02-17 23:10|4\n",
    b"year,month,day,hour,zone,A\n2024,3,14,0700,UTC,1\n2024,3,14,07.30,+02:00,2\n",
    b"sensor,2024-03-14,2024-03-15\nA,1,2\nB,3,4\n",
    b"date;T\nP1;\n14/03/24;1\n21/03/24;2\nP2 2024\ndate;T\n15/03/24;9\n22/03/24;8.5\n",
    b"date,Weir,at,A\n2024-03-14,1,0730,1\n2024-03-14,2,0740,5\n2024-03-21,1,0730,2\n",
    b"\t\tHi\tLow\nDate\tTime (Z)\tT\tT\n3/14/24\t1:00 p\t1\t2\n",
)
JSON_LINES = (
    b'{"time": "2024-03-04T10:00:00Z", "A": 1.5}\n{"time": 1713884645, "B": NaN, "A": [1]}\n',
    b'{"time": "2024-03-04", "channel": "A", "value": null, "quality": "bad", "reason": "\\ud800"}',
)
MIXED_ARRAYS = (
    b"105,2024,73,1030,-.2415,8.93\n105,24,366,2400,-6999,1\n9,2024,73,0,1\n105,2024,74,0,1",
    b"7,365,2359,59.5,1.5\n7,1,0,0,2.5\n",
)


def in_parts(content):
    """The seed and the builder for a zip file whose parts are fuzzed, so that checksums hold."""
    from tests.importing.workbooks import parts_of, zipped

    parts = parts_of(content)
    fuzzed = [name for name in parts if "theme" not in name and "docProps" not in name]
    seed = NEXT_PART.join(parts[name] for name in fuzzed)
    return [seed], lambda data: zipped(dict(zip(fuzzed, data.split(NEXT_PART), strict=False)))


def target(name):
    """A target's seeds, and the function that makes a file of the fuzzer's bytes."""
    from tests.importing import campbell, other_workbooks, workbooks

    when = datetime.fromisoformat("2024-03-04 10:00")
    rows = [["date", "time", "A", "B"], [when.date(), time(10), 1.5, "0,5"], [when, None, True]]
    if name == "xlsx":
        sheets = {"a": rows, "b": [rows[0], [when, None, workbooks.Formula(1)]]}
        return in_parts(workbooks.workbook(sheets=sheets))
    plain = [["time", "A", "B"], [when, 1.5, "0,5"]]
    if name == "calamine":
        parts = workbooks.parts_of(other_workbooks.ods(plain))
        return (
            [other_workbooks.xls(plain), parts["content.xml"]],
            lambda data: (
                workbooks.zipped(parts | {"content.xml": data}) if data[:1] == b"<" else data
            ),
        )
    fields = {"A": "FP2", "B": "IEEE4B", "text": "ASCII(12)", "on": "BOOL4"}
    records = [
        campbell.Record(when + timedelta(minutes=10 * at), number, [1.25, -0.5, "dry", -1])
        for number, at in enumerate([0, 1, 2, 3, 4, 6, 7])
    ]
    card, text = campbell.tob1(fields, records[:3]), DELIMITED[0]
    seeds = {
        "delimited": DELIMITED,
        "json-lines": JSON_LINES,
        "mixed-array": MIXED_ARRAYS,
        "tob1": [card],
        "tob3": [campbell.tob3(fields, records, rung_at=3) + bytes(104)],
        "campbell-json": [
            campbell.reply(fields, records[:2], more=True) + campbell.reply(["B"], []),
            campbell.reply(fields, records[:1], sort_keys=True, indent=1),
        ],
        "archive": [
            *(pack(text) for pack in (gzip.compress, bz2.compress, lzma.compress)),
            workbooks.zipped({"a/b.csv": text, "__MACOSX/c": "", "d.gz": gzip.compress(card)}),
            workbooks.zipped({"P1 2024.csv": DELIMITED[4], "P2/data.csv": DELIMITED[4]}),
            workbooks.zipped({"a.zip": workbooks.zipped({"b": text})}),
            workbooks.tarred({"a.csv": text, "ção" * 40: card})[:4096],
        ],
    }
    return seeds[name], bytes


def importer(path, build):
    """The function that imports the fuzzer's bytes."""
    from electrolevel.config import parse_site
    from electrolevel.errors import InputError
    from electrolevel.importing.drafting.file_columns import read_columns
    from electrolevel.importing.importer import import_file
    from electrolevel.importing.parsing.inspection import ImportOptions
    from tests.importing.null_store import NullStore

    site = parse_site(SITE).site
    choices = ImportOptions(year=2024), ImportOptions(dates="dmy", decimal="comma", year=2024)

    def run(data):
        path.write_bytes(build(data))
        with suppress(InputError):
            for summary in import_file(path, site, NullStore(), choices[len(data) % 3 == 0]):
                "".join([*summary.results(site.zone), *summary.messages()]).encode()
        # Drafting a site is slower, so it gets only some of the inputs.
        if len(data) % 8 == 0:
            with suppress(InputError):
                read_columns([path])

    return run


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter, allow_abbrev=False
    )
    parser.add_argument("target", choices=TARGETS)
    parser.add_argument("--seconds", type=int, default=300)
    parser.add_argument("--folder", type=Path, default=Path("fuzzing"))
    parser.add_argument("--replay", type=Path)
    arguments, flags = parser.parse_known_args()
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch) / "input"
        if arguments.replay:
            importer(path, target(arguments.target)[1])(arguments.replay.read_bytes())
            return
        import atheris

        # Only the importer is instrumented, so what it builds on is loaded first.
        import electrolevel.config
        import electrolevel.storage  # noqa: F401

        with atheris.instrument_imports(include=["electrolevel"]):
            seeds, build = target(arguments.target)
            run = importer(path, build)
        corpus = arguments.folder / arguments.target
        corpus.mkdir(parents=True, exist_ok=True)
        for number, seed in enumerate(seeds):
            (corpus / f"seed-{number}").write_bytes(seed)
        limits = [f"-max_total_time={arguments.seconds}", "-timeout=10", "-rss_limit_mb=1000"]
        atheris.Setup(
            [sys.argv[0], *limits, f"-artifact_prefix={corpus}-", *flags, str(corpus)], run
        )
        atheris.Fuzz()


if __name__ == "__main__":
    main()
