"""Writes Campbell's card files and JSON for tests, from the description of each format."""

import json
import struct
from datetime import datetime, timedelta
from decimal import Decimal
from typing import NamedTuple

EPOCH = datetime(1990, 1, 1)
STAMP = 13533
CODES = {"IEEE4": "<f", "IEEE8": "<d", "ULONG": "<I", "LONG": "<i", "IEEE4B": ">f", "IEEE8B": ">d"}
CODES |= {"UINT2": ">H", "UINT4": ">I", "INT4": ">i", "BOOL": "b", "BOOL4": ">i"}


class Record(NamedTuple):
    time: datetime
    number: int
    values: list


def packed(kind, value):
    if kind == "FP2":
        if value != value:
            return b"\x9f\xfe"
        sign, digits, exponent = Decimal(str(value)).as_tuple()
        return struct.pack(">H", sign << 15 | -exponent << 13 | int("".join(map(str, digits))))
    if kind.startswith("ASCII"):
        return value.encode().ljust(int(kind[6:-1]), b"\0")
    return struct.pack(CODES[kind], value)


def _body(fields, record):
    return b"".join(map(packed, fields.values(), record.values))


def _start(record, tick):
    seconds, rest = divmod(record.time - EPOCH, timedelta(seconds=1))
    return struct.pack("<III", seconds, rest.microseconds * 1000 // tick, record.number)


def _header(*lines):
    return "".join(",".join(f'"{cell}"' for cell in line) + "\r\n" for line in lines).encode()


def _field_lines(fields):
    return list(fields), ["mV"] * len(fields), ["Smp"] * len(fields), list(fields.values())


def tob1(fields, records):
    """`fields` gives each name its type."""
    every = dict.fromkeys(["SECONDS", "NANOSECONDS", "RECORD"], "ULONG") | fields
    header = _header(["TOB1", "Dam", "CR1000X", 1, "OS", "CPU:a", 2, "Tilt"], *_field_lines(every))
    return header + b"".join(_start(each, 1) + _body(fields, each) for each in records)


def tob3(fields, records, **options):
    header, frames = tob3_parts(fields, records, **options)
    return header + b"".join(frames)


def tob3_parts(fields, records, interval_ms=600_000, capacity=4, stamp=STAMP, rung_at=0):
    """The header and the frames. A lapse in the times makes short frames, as on a logger."""
    frames, runs, size = [], [], None

    def short(run):
        data = _start(run[0], 100_000) + b"".join(_body(fields, each) for each in run)
        return data + struct.pack("<HH", 0x8000 | len(data) + 4, stamp - 1)

    def close():
        data = b"".join(map(short, runs))
        if len(runs[0]) == capacity:
            frames.append(data[:-4] + struct.pack("<HH", 0, stamp))
        elif unused := size - len(data):
            frames.append(
                data + b"\xa5" * (unused - 4) + struct.pack("<HH", 0xC000 | unused, stamp)
            )
        else:
            frames.append(data[:-2] + struct.pack("<H", stamp))
        runs.clear()

    for record in records:
        if size is None:
            length = len(_body(fields, record))
            size = 16 + capacity * length
        goes_on = runs and record.time - runs[-1][-1].time == timedelta(milliseconds=interval_ms)
        room = size - sum(16 + len(run) * length for run in runs) - length - (0 if goes_on else 16)
        if runs and room != 0 and room < 4:
            close()
        if runs and goes_on:
            runs[-1].append(record)
        else:
            runs.append([record])
    close()
    header = _header(
        ["TOB3", "Dam", "CR1000X", 1, "OS", "CPU:a", 2, "2024-03-04 09:00:00"],
        ["Tilt", f"{interval_ms} MSEC", size, 999, STAMP, "Sec100Usec", f"{rung_at:12}", 0, 0],
        *_field_lines(fields),
    )
    return header, frames


def reply(fields, records, more=False, **options):
    """`options` are for `json.dumps`."""
    head = {"signature": 4711, "environment": {"table_name": "Tilt"}}
    head["fields"] = [{"name": name, "type": "xsd:float", "units": "mV"} for name in fields]
    data = [
        {"time": time.isoformat(), "no": number, "vals": [v if v == v else "NAN" for v in values]}
        for time, number, values in records
    ]
    found = {"head": head, "data": data} | ({"more": True} if more else {})
    return json.dumps(found, **options).encode()
