"""How amendments, and the readings that they are about, are put to people."""

from datetime import tzinfo

from electrolevel.language import Words
from electrolevel.spans import Span
from electrolevel.times import from_us


def exact_time(say: Words, time_us: int, zone: tzinfo) -> str:
    """A time, with its seconds if it has any."""
    seconds = from_us(time_us, zone).strftime(":%S.%f")
    return say.time(time_us, zone) + seconds.removesuffix(".000000").removesuffix(":00")


def exact_value(say: Words, value: float | None) -> str:
    """A reading with all its digits."""
    return say("no value") if value is None else say.format_field(value, ".15g")


def period(say: Words, span: Span | None, zone: tzinfo) -> str:
    """The time of one reading, or the first and the last minute of several."""
    if span is None:
        return "–"
    if span[1] == span[0] + 1:
        return exact_time(say, span[0], zone)
    return say("{start} to {end}", start=say.time(span[0], zone), end=say.time(span[1] - 1, zone))


def kind_name(say: Words, kind: str) -> str:
    """The kind of a line of the history."""
    return {
        "import": say("Import"),
        "replacement": say("Replacing import"),
        "entry": say("Manual readings"),
        "correction": say("Correction"),
        "invalid": say("Marked invalid"),
        "withdrawal": say("Withdrawal"),
        "marker": say("No-value marker"),
        "undo": say("Undoing"),
        "note": say("Field note"),
    }[kind]


def change(say: Words, old: float | None, new: float | None) -> str:
    """A reading's values before and after an amendment; empty if it had none either time."""
    if old is None and new is None:
        return ""
    return f"{exact_value(say, old)} → {exact_value(say, new)}"
