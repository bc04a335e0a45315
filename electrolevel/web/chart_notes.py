"""The field notes that a page marks on its charts and lists under them."""

from collections.abc import Sequence
from dataclasses import dataclass

from electrolevel.amending.notes import Note, notes_of
from electrolevel.charts.chart import Chart
from electrolevel.charts.notes import mark_notes
from electrolevel.spans import Span
from electrolevel.web.page_context import PageContext

MOST_NOTES = 50


@dataclass(frozen=True)
class ShownNotes:
    """A period's last notes, and what a new note from the same page would be on."""

    found: list[Note]
    """In order of time, and one more than is shown if there are more."""
    section: str = ""
    sensor: str = ""

    @property
    def newest_first(self) -> list[Note]:
        return self.found[::-1][:MOST_NOTES]

    @property
    def has_earlier(self) -> bool:
        return len(self.found) > MOST_NOTES


def noted(
    context: PageContext, charts: Sequence[Chart], span: Span, section: str = "", sensor: str = ""
) -> ShownNotes:
    """Mark a period's last notes on the charts that are against time, and give them for listing."""
    found = notes_of(context.store, context.site, span, section, sensor, MOST_NOTES + 1)
    mark_notes(charts, found[-MOST_NOTES:])
    return ShownNotes(found, section, sensor)
