"""The audit trail: a line for each thing that a person did to the readings."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from electrolevel.amending.entries import VALUES
from electrolevel.spans import ALWAYS, Span
from electrolevel.storage import Store
from electrolevel.storage.amendments import IMPORTS, Amendment, Kind


@dataclass(frozen=True)
class Line:
    """One amendment, or one reading of an entry.

    Attributes:
        kind: `import`, `replacement`, `entry`, `correction`, `invalid`, `withdrawal`,
            `marker`, `undo` or `note`.
        subject: The channel, device, file, section or sensor. An undo has that of its target.
        span: The times of the readings that it is about.
        target: The number of what it takes back, or of the import that brought a note.
        lapsed: Whether it is a correction whose reading has been withdrawn.
    """

    id: int
    made_us: int
    kind: str
    author: str
    note: str
    subject: str
    span: Span | None
    old_value: float | None
    new_value: float | None
    target: int | None
    undone: bool
    lapsed: bool


def history(store: Store, span: Span = ALWAYS) -> Iterator[Line]:
    """The lines about readings in a span, oldest first."""
    entries = {each.token: each for each in store.amendments.all()}
    return _lines(store, entries.values(), entries, span)


def lines_of(store: Store, chosen: Sequence[Amendment]) -> list[Line]:
    """The lines of some amendments, in their order."""
    entries = {each.token: each for each in chosen}
    while targets := store.amendments.by_token({e.target for e in entries.values()} - {*entries}):
        entries |= targets
    return list(_lines(store, chosen, entries, ALWAYS))


def _lines(
    store: Store, chosen: Iterable[Amendment], entries: Mapping[str, Amendment], span: Span
) -> Iterator[Line]:
    for each in chosen:
        target = entries.get(each.target)
        about = each
        while about.kind is Kind.UNDO and about.target in entries:
            about = entries[about.target]
        if span != ALWAYS and not (about.start_us < span[1] and about.stop_us > span[0]):
            continue
        signed = each.id, each.made_us, _kind(each, target), each.author, each.note
        what = about.subject, about.span, each.previous, each.value
        state = each.undone, store.amendments.has_lapsed(each)
        line = Line(*signed, *what, target.id if target else None, *state)
        if each.kind is Kind.MARKER:
            yield replace(line, old_value=each.value, new_value=None)
        elif each.kind is Kind.ENTRY:
            for channel, value in each.details[VALUES].items():
                yield replace(line, subject=channel, new_value=value)
        else:
            yield line


def _kind(entry: Amendment, target: Amendment | None) -> str:
    if entry.kind is Kind.UNDO and target and target.kind in IMPORTS:
        return Kind.WITHDRAWAL.value
    if entry.kind is Kind.INVALID_PERIOD or (entry.kind is Kind.CORRECTION and entry.value is None):
        return "invalid"
    return entry.kind.value
