"""Writes plain xls, xlsb and ods workbooks for tests, from the description of each format.

A cell is a text, a number, a datetime or None.
"""

import struct
from datetime import datetime, timedelta
from xml.sax.saxutils import escape

from tests.importing.workbooks import zipped

RELATIONS = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
END, FREE = 0xFFFFFFFE, 0xFFFFFFFF


def _number(cell, is_1904=False):
    """The number of a cell's style, and its value."""
    if not isinstance(cell, datetime):
        return 0, cell
    return 1, (cell - datetime(*(1904, 1, 1) if is_1904 else (1899, 12, 30))) / timedelta(1)


def xlsb(rows, is_1904=False):
    def seven_bits(number):
        return (
            bytes([number & 127 | 128]) + seven_bits(number >> 7)
            if number > 127
            else bytes([number])
        )

    def record(kind, data=b""):
        return seven_bits(kind) + seven_bits(len(data)) + data

    def text(value):
        return struct.pack("<I", len(value)) + value.encode("utf-16-le")

    cells = [record(129), record(148, bytes(16)), record(145)]
    for line, row in enumerate(rows):
        cells.append(record(0, struct.pack("<I", line) + bytes(13)))
        for at, cell in enumerate(row):
            if isinstance(cell, str):
                cells.append(record(6, struct.pack("<II", at, 0) + text(cell)))
            elif cell is not None:
                cells.append(record(5, struct.pack("<IId", at, *_number(cell, is_1904))))
    book = record(131) + record(153, struct.pack("<II", is_1904, 0) + text("")) + record(143)
    book += record(156, struct.pack("<II", 0, 1) + text("rId1") + text("Data")) + record(144)
    styles = b"".join(record(47, struct.pack("<HH", 0, code) + bytes(12)) for code in (0, 22))
    return zipped(
        {
            "_rels/.rels": f'<Relationships><Relationship Id="r" Type="{RELATIONS}/officeDocument" '
            'Target="xl/workbook.bin"/></Relationships>',
            "xl/workbook.bin": book + record(157, bytes(26)) + record(132),
            "xl/_rels/workbook.bin.rels": '<Relationships><Relationship Id="rId1" '
            f'Type="{RELATIONS}/worksheet" Target="worksheets/sheet1.bin"/></Relationships>',
            "xl/styles.bin": record(617, struct.pack("<I", 2)) + styles + record(618),
            "xl/worksheets/sheet1.bin": b"".join([*cells, record(146), record(130)]),
        }
    )


def xls(rows):
    """Its directory comes first, so that a cut takes only cells."""

    def record(kind, data=b""):
        return struct.pack("<HH", kind, len(data)) + data

    def beginning(kind):
        return record(0x809, struct.pack("<HH", 0x600, kind) + bytes(12))

    top = beginning(5) + b"".join(record(0xE0, struct.pack("<HH16x", 0, f)) for f in (0, 22))
    top += record(0x85, struct.pack("<IHBB4s", len(top) + 20, 0, 4, 0, b"Data")) + record(10)
    cells = [top, beginning(16)]
    for line, row in enumerate(rows):
        for at, cell in enumerate(row):
            if isinstance(cell, str):
                data = struct.pack("<4HB", line, at, 0, len(cell), 1) + cell.encode("utf-16-le")
                cells.append(record(0x204, data))
            elif cell is not None:
                cells.append(record(0x203, struct.pack("<3Hd", line, at, *_number(cell))))
    return _compound_file(b"".join([*cells, record(10)]).ljust(4096, b"\0"))


def _compound_file(stream):
    def entry(name, kind, child, start, size):
        links = (FREE, FREE, child, start, size)
        return struct.pack(
            "<64sHBB3I36xIQ", name.encode("utf-16-le"), len(name) * 2 + 2, kind, 1, *links
        )

    count = -(-len(stream) // 4096)
    tables = count // 1000 + 1
    chain = [0xFFFFFFFD] * tables + [END, *range(tables + 2, tables + 1 + count), END]
    header = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + struct.pack("<16x5H6x", 62, 4, 0xFFFE, 12, 6)
    header += struct.pack("<9I", 1, tables, tables, 0, 4096, END, 0, END, 0)
    header += struct.pack("<109I", *range(tables), *[FREE] * (109 - tables))
    directory = entry("Root Entry", 5, 1, END, 0) + entry(
        "Workbook", 2, FREE, tables + 1, len(stream)
    )
    return (
        header.ljust(4096, b"\0")
        + struct.pack(f"<{len(chain)}I", *chain).ljust(4096 * tables, b"\xff")
        + directory.ljust(4096, b"\0")
        + stream.ljust(4096 * count, b"\0")
    )


def ods(rows):
    """A cell may also be bytes, which are its XML."""

    def xml(cell):
        if isinstance(cell, bytes):
            return cell.decode()
        if isinstance(cell, datetime):
            value = f'office:value-type="date" office:date-value="{cell.isoformat()}"'
        elif isinstance(cell, str):
            value = f'office:value-type="string" office:string-value="{escape(cell)}"'
        else:
            value = "" if cell is None else f'office:value-type="float" office:value="{cell}"'
        return f"<table:table-cell {value}/>"

    table = "".join(f"<table:table-row>{''.join(map(xml, row))}</table:table-row>" for row in rows)
    return zipped(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest:manifest/>",
            "content.xml": "<office:document-content><office:body><office:spreadsheet>"
            f'<table:table table:name="Data">{table}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        }
    )
