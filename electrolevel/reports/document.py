"""A4 pages of headings, paragraphs, tables and figures. No text is ever taken for markup."""

import io
import warnings
from collections.abc import Collection, Sequence
from datetime import tzinfo
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape

import matplotlib
from matplotlib.figure import Figure
from reportlab import platypus
from reportlab.lib.pagesizes import A4
from reportlab.lib.styles import ParagraphStyle
from reportlab.lib.units import inch, mm
from reportlab.pdfbase import pdfmetrics
from reportlab.pdfbase.ttfonts import TTFont
from reportlab.pdfgen.canvas import Canvas

from electrolevel import __version__
from electrolevel.charts.colours import AMBER, BLUE
from electrolevel.language import Language, Words
from electrolevel.reasons import Reason
from electrolevel.scans import Quality

MOST_ROWS = 300
_MARGIN = 17 * mm
_WIDTH = A4[0] - 2 * _MARGIN
WIDTH_IN = _WIDTH / inch
_PLAIN, _BOLD, _INK, _FAINT = "DejaVuSans", "DejaVuSans-Bold", "#1c2430", "#4f5865"
_CELL_SIZE, _MOST_LETTERS = 7.2, 4000
# A row cannot be taller than a page, even if wrapping leaves half of each line empty.
_MOST_LINES = 35

for _font in (_PLAIN, _BOLD):
    pdfmetrics.registerFont(
        TTFont(_font, str(Path(matplotlib.get_data_path(), "fonts", "ttf", f"{_font}.ttf")))
    )


def _style(size: float, font: str = _PLAIN, colour: str = _INK, **more: Any) -> Any:
    return ParagraphStyle(
        "", fontName=font, fontSize=size, leading=1.32 * size, textColor=colour, **more
    )


_TITLE = _style(20, _BOLD, spaceAfter=4)
_CHAPTER = _style(13, _BOLD, BLUE, spaceBefore=14, spaceAfter=5)
_HEADING = _style(9.5, _BOLD, spaceBefore=9, spaceAfter=4)
_TEXT, _NOTE = _style(8.8, spaceAfter=4), _style(7.3, colour=_FAINT, spaceBefore=3, spaceAfter=4)
_CELLS = {
    (head, right): _style(_CELL_SIZE, _BOLD if head else _PLAIN, alignment=2 * right)
    for head in (False, True)
    for right in (False, True)
}


def shortened(text: str, most: int) -> str:
    """Printable text of at most so many letters."""
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    return text if len(text) <= most else text[: most - 1] + "…"


def _fitted(text: str, column_width: float) -> str:
    text, room = shortened(text, _MOST_LETTERS), _MOST_LINES * (column_width - 13)
    while pdfmetrics.stringWidth(text, _PLAIN, _CELL_SIZE) > room:
        text = shortened(text, len(text) * 9 // 10)
    return text


def _paragraph(text: str, style: Any) -> Any:
    return platypus.Paragraph(escape(shortened(text, _MOST_LETTERS)), style)


class PdfDocument:
    """A report while it is written, with its language and its zone."""

    def __init__(self, language: Language, zone: tzinfo) -> None:
        self.say = Words(language)
        self.zone = zone
        self._story: list[Any] = []

    def time(self, time_us: int | None) -> str:
        """A time, or a dash."""
        return "–" if time_us is None else self.say.time(time_us, self.zone)

    def verdict(self, quality: Quality, reason: Reason) -> str:
        """A quality with its reason."""
        return ": ".join(filter(None, [self.say.quality(quality), self.say.reason(reason)]))

    def title(self, text: str) -> None:
        self._story.append(_paragraph(text, _TITLE))

    def chapter(self, text: str, *, new_page: bool = False) -> None:
        """A heading that is also a bookmark."""
        room = platypus.PageBreak() if new_page else platypus.CondPageBreak(45 * mm)
        heading = _paragraph(text, _CHAPTER)
        heading.bookmark = shortened(text, 120)
        self._story += [room, heading]

    def heading(self, text: str, room_in: float = 1.0) -> None:
        """A lesser heading, on a new page unless there is room below it."""
        self._story += [platypus.CondPageBreak((room_in + 0.4) * inch), _paragraph(text, _HEADING)]

    def text(self, text: str) -> None:
        self._story.append(_paragraph(text, _TEXT))

    def note(self, text: str) -> None:
        self._story.append(_paragraph(text, _NOTE))

    def warning(self, text: str) -> None:
        """A box that cannot be overlooked."""
        look = [
            ("BACKGROUND", (0, 0), (-1, -1), "#fdf1dc"),
            ("LINEBEFORE", (0, 0), (0, -1), 3, AMBER),
        ]
        cell = [[_paragraph(text, _TEXT)]]
        self._story.append(platypus.Table(cell, [_WIDTH], style=look, spaceBefore=3, spaceAfter=4))

    def table(
        self,
        headings: str,
        shares: Sequence[float],
        rows: Sequence[Sequence[object]],
        numbers: Collection[int] = (),
        most: int = MOST_ROWS,
    ) -> None:
        """Rows under headings that are parted by `|`. The columns in `numbers` are set right."""
        widths = [_WIDTH * share / sum(shares) for share in shares]
        cells = [
            [
                _paragraph(_fitted(str(cell), w), _CELLS[not line, at in numbers])
                for at, (cell, w) in enumerate(zip(row, widths, strict=True))
            ]
            for line, row in enumerate([headings.split(" | "), *rows[:most]])
        ]
        whole = (0, 0), (-1, -1)
        look = [
            ("BACKGROUND", (0, 0), (-1, 0), "#e8eef6"),
            ("LINEBELOW", *whole, 0.3, "#c9ced6"),
            ("VALIGN", *whole, "TOP"),
            ("FONTNAME", *whole, _PLAIN),
            *((f"{side}PADDING", *whole, 4) for side in ("LEFT", "RIGHT")),
            *((f"{side}PADDING", *whole, 2) for side in ("TOP", "BOTTOM")),
            *(("RIGHTPADDING", (at, 0), (at, -1), 9) for at in numbers if at + 1 not in numbers),
        ]
        self._story.append(
            platypus.LongTable(cells, widths, style=look, repeatRows=1, spaceAfter=4)
        )
        if len(rows) > most:
            self.note(self.say("Only {n} of {all} rows are shown.", n=most, all=len(rows)))

    def figure(self, figure: Figure) -> None:
        """A plot, at its own size."""
        image = io.BytesIO()
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not")
            figure.savefig(image, format="png", dpi=200)
        size = figure.get_size_inches() * inch
        self._story += [platypus.Image(image, *size), platypus.Spacer(0, 3)]
        figure.clear()

    def finish(self, name: str, period: str, footer: str) -> bytes:
        """The PDF, with the site's name and the period above each page, and a footer below."""
        output = io.BytesIO()
        template = _Template(
            output, pagesize=A4, title=shortened(f"{name}, {period}", 300), author="", subject=""
        )
        template.creator, template.lang = f"electrolevel {__version__}", self.say.language

        def frame_page(canvas: Any, _: object) -> None:
            right, top = A4[0] - _MARGIN, A4[1] - 12 * mm
            canvas.setFont(_PLAIN, 7)
            canvas.setFillColor(_FAINT)
            room, shown = _WIDTH - canvas.stringWidth(period) - 5 * mm, shortened(name, 200)
            while canvas.stringWidth(shown) > room:
                shown = shortened(shown, len(shown) - 1)
            canvas.drawString(_MARGIN, top, shown)
            canvas.drawRightString(right, top, period)
            canvas.drawString(_MARGIN, 10 * mm, footer)
            page = self.say("Page {n} of", n=canvas.getPageNumber())
            canvas.drawRightString(right - 5 * mm, 10 * mm, page)
            canvas.doForm("pages")

        frame = platypus.Frame(_MARGIN, _MARGIN, _WIDTH, A4[1] - 2 * _MARGIN, 0, 0, 0, 0)
        template.addPageTemplates(platypus.PageTemplate(frames=[frame], onPage=frame_page))
        template.build(self._story, canvasmaker=_CountingCanvas)
        return output.getvalue()


class _Template(platypus.BaseDocTemplate):  # type: ignore[misc]
    def afterFlowable(self, flowable: Any) -> None:
        if name := getattr(flowable, "bookmark", ""):
            key = str(self.seq.next("bookmark"))
            self.canv.bookmarkPage(key)
            self.canv.addOutlineEntry(name, key)


class _CountingCanvas(Canvas):  # type: ignore[misc]
    """Fills in the number of pages, to which every page has referred, once it is known."""

    def save(self) -> None:
        self.beginForm("pages")
        self.setFont(_PLAIN, 7)
        self.setFillColor(_FAINT)
        self.drawString(A4[0] - _MARGIN - 4.2 * mm, 10 * mm, str(self.getPageNumber() - 1))
        self.endForm()
        super().save()
