"""Makes the files of this folder again, from made-up readings. It needs LibreOffice's `soffice`."""

import subprocess
import tempfile
from datetime import date, datetime, time
from pathlib import Path

import xlsxwriter


def write_readings(book):
    """A title, formulas, errors, numbers as text, a hidden row and column, and a merged cell."""
    sheet = book.add_worksheet("Leituras")
    full = book.add_format({"num_format": "yyyy-mm-dd hh:mm:ss"})
    sheet.merge_range("B2:D2", "Barragem São João")
    sheet.write_row("B4", ["time", "A", "B"])
    values = [(1.234, -0.5), ("1.25", 8.4e-05), ("=C5*2", "=1/0"), (None, "seco"), (0, "=NA()")]
    for at, cells in enumerate(values):
        sheet.write(4 + at, 1, datetime(2024, 3, 4, 6 * at % 24).replace(day=4 + at // 4), full)
        for column, cell in enumerate(cells, 2):
            is_formula = str(cell).startswith("=")
            sheet.write(4 + at, column, *((cell, None, "") if is_formula else (cell,)))
    # A time that was filled down a column, and has drifted by 6 ms.
    sheet.write(9, 1, 45356.41666674, full)
    sheet.merge_range("C10:D10", 7)
    sheet.set_row(5, None, None, {"hidden": True})
    sheet.set_column("D:D", None, None, {"hidden": True})


def write_hours(book):
    """A date and an hour in two cells, and a sheet whose times show only their hour."""
    day, hour, span = (
        book.add_format({"num_format": f}) for f in ("yyyy-mm-dd", "hh:mm", "[h]:mm")
    )
    sheet = book.add_worksheet("Two cells")
    sheet.write_row("A1", ["Data", "Hora", "A"])
    for at, clock in enumerate([(time(0), hour), (time(7, 10), hour), (0.75, span), (1, span)], 1):
        sheet.write(at, 0, date(2024, 3, 14), day)
        sheet.write(at, 1, *clock)
        sheet.write(at, 2, at)
    sheet = book.add_worksheet("Hour shown")
    sheet.write_row("A1", ["time", "B"])
    sheet.write(1, 0, datetime(2024, 3, 4, 10), hour)
    sheet.write(1, 1, 5)


def main():
    with tempfile.TemporaryDirectory() as folder:
        for name, write, is_1904, suffixes in (
            ("readings", write_readings, False, ("csv", "xls", "ods")),
            ("hours_1904", write_hours, True, ("xls", "ods")),
        ):
            source = f"{folder}/{name}.xlsx"
            with xlsxwriter.Workbook(source, {"date_1904": is_1904}) as book:
                write(book)
            for suffix in suffixes:
                profile = f"-env:UserInstallation=file://{folder}/profile"
                command = ["soffice", profile, "--headless", "--convert-to", suffix, source]
                subprocess.run(command, cwd=Path(__file__).parent, check=True)


if __name__ == "__main__":
    main()
