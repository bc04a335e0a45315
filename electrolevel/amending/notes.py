"""Field notes: writing one, and finding those that belong on a chart or in a report."""

from dataclasses import dataclass, replace

from electrolevel.amending.editor import Done, Editor, shown
from electrolevel.config import Site
from electrolevel.errors import InputError
from electrolevel.spans import ALWAYS, Span
from electrolevel.storage import Store
from electrolevel.storage.amendments import Kind


@dataclass(frozen=True)
class Note:
    """A field note. With neither a section nor a sensor, it is about the whole site."""

    id: int
    time_us: int
    text: str
    author: str
    section: str
    sensor: str


def add_note(editor: Editor, text: str, time_us: int, section: str = "", sensor: str = "") -> Done:
    """Record a note on the site, a section or a sensor. A gauge counts as a sensor."""
    say, site = editor.say, editor.site
    if section and sensor:
        raise InputError(say("A note is on a section or on a sensor, not both."))
    if section and section not in site.sections:
        refusal = say('There is no section "{name}".', name=shown(section))
        raise InputError(refusal + editor.hint(section, list(site.sections)))
    if sensor and sensor not in (known := [*site.sensors, *site.gauges]):
        refusal = say('There is no sensor or gauge "{name}".', name=shown(sensor))
        raise InputError(refusal + editor.hint(sensor, known))
    entry = editor.signed(Kind.NOTE, text, needs_note=False)
    if not entry.note:
        raise InputError(say("The note has no text."))
    details = {"section": section} if section else {"sensor": sensor} if sensor else {}
    entry = replace(entry, subject=section or sensor, start_us=time_us, stop_us=time_us + 1)
    (entry,) = editor.store.amendments.add([replace(entry, details=details)])
    return Done(entry, [say("Noted for {time}.", time=editor.when(time_us))])


def notes_of(
    store: Store,
    site: Site,
    span: Span = ALWAYS,
    section: str = "",
    sensor: str = "",
    most: int | None = None,
) -> list[Note]:
    """The notes of a span, or the last `most` of them, in order of time.

    Given a section or sensor, only those on it, on what it contains, and on what contains it.
    """
    sections = {section, *(n for n, each in site.sections.items() if sensor in each.sensors)}
    sensors = {sensor, *(site.sections[section].sensors if section else ())}
    subjects = {"", *sections, *sensors} if section or sensor else None
    found = [
        Note(
            e.id,
            e.start_us,
            e.note,
            e.author,
            *(e.details.get(k, "") for k in ("section", "sensor")),
        )
        for e in store.amendments.standing_notes(span, subjects, most)
    ]
    if section or sensor:
        found = [n for n in found if n.section in sections | {""} and n.sensor in sensors | {""}]
    once: dict[tuple[object, ...], Note] = {}
    for each in found:
        once.setdefault((each.time_us, each.text, each.section, each.sensor), each)
    return sorted(once.values(), key=lambda note: note.time_us)
