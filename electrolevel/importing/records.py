"""The record that each import leaves, by which it is listed and can be withdrawn."""

import hashlib
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import tzinfo
from pathlib import PurePath
from typing import IO

from electrolevel.config import Site
from electrolevel.importing.summary import FieldNote, Summary
from electrolevel.spans import Span
from electrolevel.storage import Store
from electrolevel.storage.amendments import IMPORTS, Amendment, Kind
from electrolevel.storage.merging import Outcome
from electrolevel.storage.outcomes import FINGERPRINT
from electrolevel.text import plain_text
from electrolevel.times import format_time

_LONGEST_NAME = 255


@dataclass(frozen=True)
class ImportRecord:
    """One import.

    Attributes:
        checksum: The file's SHA-256, in hexadecimal.
        span: The times of the file's scans; None if it had none.
        counts: How many of its scans had each outcome, leaving out zeros.
        is_finished: False while it runs, or if it was cut off. It has no counts then.
        members: Of an archive, the files that were imported.
    """

    id: int
    file: str
    checksum: str
    made_us: int
    author: str
    note: str
    replaces: bool
    withdrawn: bool
    span: Span | None
    devices: Sequence[str]
    rows: int
    rejected: int
    counts: Mapping[str, int]
    is_finished: bool
    members: Sequence[str] = ()

    def document(self, zone: tzinfo) -> dict[str, object]:
        """The record as JSON values."""
        counts = {
            each.value: self.counts.get(each, 0) for each in Outcome if each is not Outcome.REFUSED
        }
        return {
            "id": self.id,
            "file": self.file,
            "members": self.members,
            "checksum": self.checksum,
            "time": format_time(self.made_us, zone),
            "counts": {"rows": self.rows, "rejected": self.rejected} | counts,
            "from": self.span and format_time(self.span[0], zone),
            "to": self.span and format_time(self.span[1] - 1, zone),
            "devices": self.devices,
            "author": self.author,
            "note": self.note,
            "replace": self.replaces,
            "finished": self.is_finished,
            "withdrawn": self.withdrawn,
        }


def import_records(store: Store) -> list[ImportRecord]:
    """Every import, oldest first."""
    return [
        ImportRecord(
            *(
                each.id,
                each.subject,
                each.details["checksum"],
                each.made_us,
                each.author,
                each.note,
            ),
            replaces=each.kind is Kind.REPLACEMENT,
            withdrawn=each.undone,
            span=tuple(each.details["span"]) if each.details.get("span") else each.span,
            devices=each.details.get("devices", ()),
            rows=each.details.get("rows", 0),
            rejected=each.details.get("rejected", 0),
            counts=each.details.get("counts", {}),
            is_finished="counts" in each.details,
            members=each.details.get("members", ()),
        )
        for each in store.amendments.all(IMPORTS)
    ]


def checksum_of(file: IO[bytes]) -> str:
    """The SHA-256 of a whole file."""
    file.seek(0)
    digest = hashlib.sha256()
    while piece := file.read(2**20):
        digest.update(piece)
    return digest.hexdigest()


def begun(signed: Amendment, name: str, checksum: str, site: Site, *choices: object) -> Amendment:
    """An import's record before anything is stored. `choices` are how the file is to be read."""
    read_as = repr((checksum, choices, site.zone, site.devices)).encode(errors="replace")
    details = {"checksum": checksum, FINGERPRINT: hashlib.sha256(read_as).hexdigest()[:16]}
    return replace(signed, subject=plain_text(PurePath(name).name)[:_LONGEST_NAME], details=details)


def finished(
    record: Amendment, summaries: Sequence[Summary], members: Sequence[str] = ()
) -> Amendment:
    """An import's record with its counts, and with the files that were read if it is an archive."""
    devices = [(name, each) for summary in summaries for name, each in summary.devices.items()]
    times_us = [at for _, each in devices for at in (each.first_us, each.last_us)]
    counts = sum((each.outcomes for _, each in devices), Counter())
    details = {
        "span": [min(times_us), max(times_us) + 1] if times_us else None,
        "devices": sorted({name for name, _ in devices}),
        "rows": sum(each.rows for each in summaries),
        "rejected": sum(each.rejected.count for each in summaries),
        "counts": {outcome.value: count for outcome, count in counts.items()},
    }
    if members:
        details["members"] = list(members)
    return replace(record, details={**record.details, **details})


def store_notes(
    store: Store, site: Site, remarks: Sequence[FieldNote], record: Amendment | None
) -> None:
    """Store a file's remarks as notes. As with readings, at most two files' copies are kept."""
    if not remarks:
        return
    span = min(each.time_us for each in remarks), max(each.time_us for each in remarks) + 1
    imports = {each.token: each for each in store.amendments.all(IMPORTS)}
    copies = Counter[tuple[int, str, str]]()
    for stored in store.amendments.all([Kind.NOTE], span):
        parent = imports.get(stored.target)
        if not (parent and parent.undone):
            is_other = (
                record and parent and parent.details[FINGERPRINT] != record.details[FINGERPRINT]
            )
            copies[stored.start_us, stored.subject, stored.note] += (
                1 if is_other and not stored.undone else 2
            )
    seen = {key for key, count in copies.items() if count > 1}
    places = {channels: _place(site, channels) for channels in {each.channels for each in remarks}}
    new = []
    for each in remarks:
        place = places[each.channels]
        subject, text = "".join(place.values()), plain_text(each.text)
        if text and (each.time_us, subject, text) not in seen:
            seen.add((each.time_us, subject, text))
            note = Amendment(Kind.NOTE, "", text, subject, each.time_us, each.time_us + 1)
            brought = replace(note, author=record.author, target=record.token) if record else note
            new.append(replace(brought, details=place))
    store.amendments.add(new)


def _place(site: Site, channels: Sequence[str]) -> dict[str, str]:
    """The one sensor, gauge or section that some channels are of; nothing for the whole site."""
    sensors = {name for name in site.sensors if set(site.channels_of(name)) & set(channels)}
    gauges = {name for name, each in site.gauges.items() if (each.channel or name) in channels}
    if len(sensors or gauges) == 1:
        return {"sensor": min(sensors or gauges)}
    sections = [n for n, each in site.sections.items() if sensors and sensors <= set(each.sensors)]
    return {"section": sections[0]} if len(sections) == 1 else {}
