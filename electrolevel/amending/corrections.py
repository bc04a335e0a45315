"""Corrects one reading, or marks readings as invalid. The originals stay."""

import re
from dataclasses import dataclass, replace

import numpy as np

from electrolevel.amending.editor import Done, Editor
from electrolevel.errors import InputError
from electrolevel.spans import ALWAYS, Span
from electrolevel.storage.amendment_store import apply_step
from electrolevel.storage.amendments import Kind
from electrolevel.times import SECOND_US, now_us

_TO_THE_MINUTE = re.compile(r"\S+[ T]\d?\d:\d\d(?![:\d]).*")


@dataclass(frozen=True)
class Correction:
    """A stored reading, and the value that it is to have; None makes it invalid."""

    channel: str
    time_us: int
    value: float | None


def read_correction(editor: Editor, name: str, at: str, value: str | None) -> Correction:
    """Find the reading that a person means. A date, or a time to the minute, may stand for it."""
    start, stop = editor.time(at), editor.time(at, end_of_day=True) + 1
    channel, scans = editor.channel(name, start), editor.store.scans
    number = None if value is None else editor.number(value, channel)
    if stop == start + 1 and not scans.extent([channel], (start, stop)):
        stop = start + (60 if _TO_THE_MINUTE.fullmatch(at.strip()) else 1) * SECOND_US
    found = scans.extent([channel], (start, stop))
    if found is None:
        raise InputError(_nothing_at(editor, channel, start))
    if found[1] > found[0] + 1:
        raise InputError(
            editor.say(
                "{channel} has several readings from {first} to {last}. Give the time of one.",
                channel=channel,
                first=editor.when(found[0]),
                last=editor.when(found[1] - 1),
            )
        )
    return Correction(channel, found[0], number)


def correct(editor: Editor, correction: Correction, note: str) -> Done:
    """Record a correction. It also settles any conflict about that reading."""
    channel, time_us = correction.channel, correction.time_us
    entry = replace(editor.signed(Kind.CORRECTION, note), subject=channel, value=correction.value)
    with editor.store.scans.writing() as writer:
        cell = writer.cell(channel, time_us)
        if cell is None:
            raise InputError(_nothing_at(editor, channel, time_us))
        entry = replace(entry, start_us=time_us, stop_us=time_us + 1)
        (entry,) = writer.amend([replace(entry, previous=cell.value, original=cell.original)])
        apply_step(writer)
    editor.store.amendments.apply_pending()
    said = editor.say(
        "{channel} at {time}: {old} is now {new}.",
        channel=channel,
        time=editor.when(time_us),
        old=editor.value(cell.value),
        new=editor.say("invalid") if entry.value is None else editor.value(entry.value),
    )
    return Done(entry, [said])


def mark_invalid(editor: Editor, name: str, span: Span, note: str) -> Done:
    """Mark a channel's readings in a span as invalid, and any that are imported for it later."""
    say, scans, entry = editor.say, editor.store.scans, editor.signed(Kind.INVALID_PERIOD, note)
    channel = editor.channel(name, span[0])
    if (later := editor.channel(name, span[1] - 1)) != channel:
        raise InputError(
            say(
                "{name} read {first} and then {last} in this period. Mark each of those.",
                name=name,
                first=channel,
                last=later,
            )
        )
    found = scans.extent([channel], span)
    if found is None:
        raise InputError(say("{channel} has no reading in this period.", channel=channel))
    pieces = (scans.read([channel], each).values for each in scans.chunks([channel], found))
    count = sum(int(np.isfinite(values).sum()) for values in pieces)
    # Readings that are still to be taken must not vanish because of a date typed long before.
    stop_us = min(span[1], max(now_us(), found[1]))
    entry = replace(entry, subject=channel, start_us=span[0], stop_us=stop_us)
    said = say(
        "{channel} from {first} to {last}: {readings} now invalid.",
        channel=channel,
        first=editor.when(found[0]),
        last=editor.when(found[1] - 1),
        readings=say.plural("{n} reading is", "{n} readings are", count),
    )
    return Done(editor.store.amendments.add([entry])[0], [said])


def _nothing_at(editor: Editor, channel: str, time_us: int) -> str:
    say, scans = editor.say, editor.store.scans
    before = scans.extent([channel], (ALWAYS[0], time_us))
    after = scans.extent([channel], (time_us, ALWAYS[1]))
    near = [editor.when(at) for at in (before and before[1] - 1, after and after[0]) if at]
    said = [say("{channel} has no reading at {time}.", channel=channel, time=editor.when(time_us))]
    said += [say("The nearest: {times}.", times=", ".join(near))] if near else []
    return " ".join([*said, say("To add a reading, enter it.")])
