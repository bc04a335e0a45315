"""Reads a report back with Poppler, which owes nothing to the writer."""

import re
import subprocess
from unittest import mock

from electrolevel.reports.document import PdfDocument
from tests.programs import program


def text_of(path):
    """The text, with a table's row on one line and single spaces."""
    command = [program("pdftotext"), "-layout", path, "-"]
    done = subprocess.run(command, capture_output=True, check=True, encoding="utf-8")
    assert not done.stderr
    return re.sub(r" +", " ", done.stdout)


def report(site, *options):
    path = site.path.with_name("report.pdf")
    site.run("report", "-o", path, *options)
    return text_of(path)


def report_figures(site):
    """The figures that a report would hold, in order."""
    with mock.patch.object(PdfDocument, "figure") as add:
        report(site)
    return [call.args[0] for call in add.call_args_list]


def prose(text):
    return " ".join(text.split())
