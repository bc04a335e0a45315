"""Stores readings that a person has typed."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from electrolevel.amending.editor import Done, Editor
from electrolevel.errors import InputError
from electrolevel.scans import Scan
from electrolevel.storage.amendments import Kind

VALUES = "values"
"""The detail of an entry that holds its value for each channel."""


def read_values(editor: Editor, typed: Iterable[tuple[str, str]], time_us: int) -> dict[str, float]:
    """The value of each channel, from names and numbers as typed. A refusal lists every mistake."""
    say, values, mistakes = editor.say, dict[str, float](), list[str]()
    for name, text in typed:
        try:
            channel = editor.channel(name, time_us)
            if channel in values:
                mistakes.append(say("{channel} is given twice.", channel=channel))
            elif channel not in editor.site.device_of:
                mistakes.append(say("{channel} is no longer in the site file.", channel=channel))
            values[channel] = editor.number(text, channel)
        except InputError as error:
            mistakes.append(str(error))
    if mistakes or not values:
        raise InputError("\n".join(mistakes) or say("No reading was given."))
    return values


def enter(editor: Editor, time_us: int, values: Mapping[str, float], note: str = "") -> Done:
    """Store readings of one time, all or none. One that is already there must be corrected."""
    say, entry = editor.say, editor.signed(Kind.ENTRY, note, needs_note=False)
    with editor.store.scans.writing() as writer:
        cells = {channel: writer.cell(channel, time_us) for channel in values}
        stored = {c: cell.value for c, cell in cells.items() if cell and cell.value is not None}
        differing = [
            say(
                "{channel} already has {value} at {time}. Correct that reading instead.",
                channel=channel,
                value=editor.value(value),
                time=editor.when(time_us),
            )
            for channel, value in stored.items()
            if value != values[channel]
        ]
        if differing:
            raise InputError("\n".join(differing))
        new = {channel: value for channel, value in values.items() if channel not in stored}
        if not new:
            return Done(None, [say("These readings are already stored.")])
        entry = replace(entry, subject="entry", start_us=time_us, stop_us=time_us + 1)
        (entry,) = writer.amend([replace(entry, details={VALUES: new})])
        scans = [
            Scan(name, time_us, channels, tuple(new[each] for each in channels))
            for name, device in editor.site.devices.items()
            if (channels := tuple(each for each in device.channels if each in new))
        ]
        writer.add(scans, entry.subject, entry)
    readings = say.plural("{n} reading", "{n} readings", len(new))
    return Done(
        entry, [say("Stored {readings} at {time}.", readings=readings, time=editor.when(time_us))]
    )
