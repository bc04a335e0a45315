"""A report's field notes, and the corrections and withdrawals of its readings."""

from electrolevel.amending import wording
from electrolevel.amending.history import Line
from electrolevel.amending.notes import Note
from electrolevel.reports.document import PdfDocument
from electrolevel.reports.findings import Findings


def write_notes(page: PdfDocument, findings: Findings) -> None:
    """What people noted in the period, and what they did to its readings."""
    say = page.say
    page.chapter(say("Notes and corrections"))
    if findings.notes:
        rows = [_note_row(page, each) for each in findings.notes]
        page.table(say("No. | Time | Where | Author | Note"), (7, 17, 12, 13, 51), rows)
        page.note(say("On plots against time, ▼ marks a note."))
    else:
        page.text(say("There is no note in this period."))
    page.heading(say("Corrections and withdrawals"), 0.6)
    if findings.corrections:
        page.table(
            say("No. | What | Readings of | Change | Made | Reason"),
            (7, 18, 17, 16, 17, 25),
            [_correction_row(page, each) for each in findings.corrections],
        )
    else:
        page.text(say("No reading of this period was corrected or withdrawn."))


def _note_row(page: PdfDocument, note: Note) -> tuple[object, ...]:
    where = page.say("Section {name}", name=note.section) if note.section else note.sensor
    return note.id, page.time(note.time_us), where or "–", note.author, note.text


def _correction_row(page: PdfDocument, line: Line) -> tuple[object, ...]:
    say = page.say
    what = f"{wording.kind_name(say, line.kind)}: {line.subject}"
    what += f" ({say('of no. {n}', n=line.target)})" if line.target else ""
    what += f" ({say('undone')})" if line.undone else ""
    what += f" ({say('lapsed: its reading was withdrawn')})" if line.lapsed else ""
    return (
        line.id,
        what,
        wording.period(say, line.span, page.zone),
        wording.change(say, line.old_value, line.new_value),
        f"{page.time(line.made_us)}, {line.author}",
        line.note,
    )
