"""Takes things back: an import, a device's scans in a period, or any other amendment."""

from dataclasses import replace

from electrolevel.amending.editor import Done, Editor, shown
from electrolevel.errors import InputError
from electrolevel.importing.records import ImportRecord, import_records
from electrolevel.spans import Span
from electrolevel.storage.amendments import IMPORTS, ORIGINS, Amendment, Kind
from electrolevel.storage.merging import Outcome
from electrolevel.times import now_us


def withdraw_import(editor: Editor, number: int, note: str) -> Done:
    """Take back the readings and notes that an import brought."""
    entry = editor.store.amendments.get(number)
    if entry is None or entry.kind not in IMPORTS:
        raise InputError(editor.say("There is no import {number}.", number=number))
    return undo(editor, number, note)


def undo(editor: Editor, number: int, note: str) -> Done:
    """Take back an amendment. Undoing that in turn brings it back."""
    say, amendments = editor.say, editor.store.amendments
    target = amendments.get(number)
    if target is None:
        raise InputError(say("There is no amendment {number}.", number=number))
    if Kind.MARKER in (
        target.kind,
        *(e.kind for e in amendments.all([Kind.MARKER]) if e.token == target.target),
    ):
        raise InputError(say('This follows "no_value" in the site file. Change it there.'))
    if target.undone:
        by = [
            each for each in amendments.about(target) if each.kind is Kind.UNDO and not each.undone
        ]
        if not by:
            raise InputError(say("Note {number} was withdrawn with its import.", number=number))
        refusal = say(
            "{number} is already taken back, by amendment {by}.", number=number, by=by[0].id
        )
        raise InputError(refusal)
    # Two files may have brought one note, which is shown once.
    copies = amendments.all([Kind.NOTE], target.span) if target.kind is Kind.NOTE else []
    same = [
        e for e in copies if (e.subject, e.note, e.undone) == (target.subject, target.note, False)
    ]
    tokens = dict.fromkeys(each.token for each in (target, *same))
    entry, *_ = amendments.add([replace(editor.signed(Kind.UNDO, note), target=t) for t in tokens])
    lapsed = _about_corrections(editor, target.span) if target.kind in ORIGINS else []
    if target.kind not in IMPORTS:
        return Done(entry, [say("Amendment {number} is undone.", number=number), *lapsed])
    said = [say("Import {number}, of {file}, is withdrawn.", number=number, file=target.subject)]
    return Done(entry, said + _about_other_imports(editor, target) + lapsed)


def withdraw_period(editor: Editor, device: str, span: Span, note: str) -> Done:
    """Take back every scan that a device has in a span, however it came."""
    say, scans, entry = editor.say, editor.store.scans, editor.signed(Kind.WITHDRAWAL, note)
    known = scans.devices()
    if device not in known:
        refusal = say('No scan of a device "{device}" is stored.', device=shown(device))
        raise InputError(refusal + editor.hint(device, known))
    count = scans.count(device, span)
    if not count:
        raise InputError(say("{device} has no scan in this period.", device=device))
    # A period that reached far ahead would make every scan until then an exception to it.
    stop_us = min(span[1], max(now_us(), (scans.extent(None, span) or span)[1]))
    entry = replace(entry, subject=device, start_us=span[0], stop_us=stop_us)
    said = say(
        "{device} from {first} to {last}: {scans} withdrawn.",
        device=device,
        first=say.time(span[0], editor.site.zone),
        last=say.time(stop_us - 1, editor.site.zone),
        scans=say.plural("{n} scan is", "{n} scans are", count),
    )
    (entry,) = editor.store.amendments.add([entry])
    return Done(entry, [said, *_about_corrections(editor, entry.span)])


def _about_corrections(editor: Editor, span: Span | None) -> list[str]:
    """Name the corrections in a span whose old or new values are withdrawn."""
    amendments = editor.store.amendments
    found = amendments.all([Kind.CORRECTION], span) if span else []
    lapsed = [each for each in found if amendments.has_lapsed(each)]
    kept = [each for each in found if each not in lapsed and _chose_a_withdrawn_value(editor, each)]
    about_lapsed = editor.say(
        "These corrections lapse with their readings: {numbers}. If a file brings the same "
        "mistakes at other times, correct them again.",
        numbers=", ".join(str(each.id) for each in lapsed),
    )
    about_kept = editor.say(
        "These corrections keep a withdrawn value in use until they are undone: {numbers}.",
        numbers=", ".join(str(each.id) for each in kept),
    )
    return [about_lapsed] * bool(lapsed) + [about_kept] * bool(kept)


def _chose_a_withdrawn_value(editor: Editor, correction: Amendment) -> bool:
    originals = editor.store.amendments.originals((correction.start_us, correction.stop_us))
    gone = {entry[:2] for each in originals if each.withdrawn for entry in each.scan.entries()}
    return not correction.undone and (correction.subject, correction.value) in gone


def _about_other_imports(editor: Editor, withdrawn: Amendment) -> list[str]:
    """Say which other files gave some of the same readings, since those do not simply go."""
    records = {each.id: each for each in import_records(editor.store)}
    this = records.pop(withdrawn.id)
    others = [
        str(each.id)
        for each in records.values()
        if not each.withdrawn and _overlap(this, each) and each.checksum != this.checksum
        if max(this, each, key=lambda record: record.made_us).counts.keys() - {Outcome.STORED}
    ]
    same = [str(e.id) for e in records.values() if not e.withdrawn and e.checksum == this.checksum]
    about_others = editor.say(
        "Other imports have readings at its times: {numbers}. Those readings stay. Only two "
        "copies of a reading are kept, so import a file again if it now shows gaps.",
        numbers=", ".join(others[:10]) + " …" * (len(others) > 10),
    )
    about_same = editor.say(
        "The same file is also import {numbers}. A reading belongs to the import that first "
        "stored it, and stays only until that one is withdrawn.",
        numbers=", ".join(same[:10]) + " …" * (len(same) > 10),
    )
    return [about_same] * bool(same) + [about_others] * bool(others)


def _overlap(one: ImportRecord, other: ImportRecord) -> bool:
    if not (one.span and other.span and set(one.devices) & set(other.devices)):
        return False
    return one.span[0] < other.span[1] and other.span[0] < one.span[1]
