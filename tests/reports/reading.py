"""Reads a report back with Poppler, which owes nothing to the writer."""

import contextlib
import re
import subprocess
from unittest import mock

from matplotlib.figure import Figure
from PIL import Image

from electrolevel.reports.document import PdfDocument
from tests.programs import program


def text_of(path):
    """The text, with a table's row on one line and single spaces."""
    command = [program("pdftotext"), "-layout", path, "-"]
    done = subprocess.run(command, capture_output=True, check=True, encoding="utf-8")
    assert not done.stderr
    return re.sub(r" +", " ", done.stdout)


@contextlib.contextmanager
def coarse_plots():
    """Plots are drawn in full, but with few pixels. Their size on the page is the same."""
    save = Figure.savefig

    def save_coarsely(figure, file, **options):
        save(figure, file, **options | {"dpi": 40})

    with mock.patch.object(Figure, "savefig", save_coarsely):
        yield


def blank_plots():
    """Plots are built and take their place on the page, but are not drawn."""
    return mock.patch.object(
        Figure, "savefig", lambda _, file, **__: Image.new("L", (1, 1)).save(file, "png")
    )


def report(site, *options, drawn=True):
    """The text of a new report. Drawing takes most of the time, and adds no text."""
    path = site.path.with_name("report.pdf")
    with coarse_plots() if drawn else blank_plots():
        site.run("report", "-o", path, *options)
    return text_of(path)


def report_figures(site):
    """The figures that a report would hold, in order."""
    with mock.patch.object(PdfDocument, "figure") as add:
        report(site)
    return [call.args[0] for call in add.call_args_list]


def prose(text):
    return " ".join(text.split())
