"""A block of results, and its form as rows of the table `results`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np
import orjson
from numpy.typing import NDArray

from electrolevel.errors import DamagedResults
from electrolevel.spans import ALWAYS, Span
from electrolevel.storage.envelopes import RECORDS_PER_ENVELOPE, envelope_type, envelopes_of
from electrolevel.storage.packing import Records, cancel_shared, pack, unpack

_BLOCK_BYTES = 256 * 1024
# With this limit, a block of profiles usually has the same times as one block of rotations.
_MOST_ENVELOPES = 8

Columns = Mapping[str, NDArray[Any]]


@dataclass(frozen=True, slots=True)
class StoredBlock:
    """Records with a field `time_us`, rising, and the facts that hold for all of them.

    Two facts concern storage. `plotted` names the columns that get envelopes. `repeats` is another
    product with some fields that mostly equal these records' own, and are then stored only once.
    That product must be saved in the same call, with a record at each of these times.
    """

    records: Records
    facts: Mapping[str, Any]
    settings_version: int
    derived: Columns = field(default_factory=dict)
    """The plotted columns that are not fields of the records."""
    derive: Callable[["StoredBlock"], Columns] = lambda _: {}
    """Gives those for another block of the product, which has to be cut or joined."""


@dataclass(frozen=True, slots=True)
class Format:
    """What is needed to read a block."""

    records: np.dtype[np.void]
    envelopes: np.dtype[np.void]
    facts: Mapping[str, Any]
    is_packed: bool


def encode(block: StoredBlock, base: Records | None) -> tuple[str, list[dict[str, object]]]:
    """A block's format document and its rows. `base` holds the records that it repeats, if any."""
    records = block.records
    plotted = {
        name: block.derived[name] if name in block.derived else records[name]
        for name in block.facts.get("plotted", ())
    }
    envelopes = envelopes_of(records["time_us"], plotted)
    document = {"fields": records.dtype.descr, "envelopes": envelopes.dtype.descr}
    if base is not None:
        cancel_shared(records := _copy(records), base, block.facts["repeats"][1])
    runs = np.clip(_BLOCK_BYTES // records.itemsize // RECORDS_PER_ENVELOPE, 1, _MOST_ENVELOPES)
    size = int(runs) * RECORDS_PER_ENVELOPE
    pieces = (
        (records[at : at + size], envelopes[number * runs : (number + 1) * runs])
        for number, at in enumerate(range(0, len(records), size))
    )
    return orjson.dumps(document | {"facts": block.facts}).decode(), [
        {
            "last_us": int(piece["time_us"][-1]),
            "first_us": int(piece["time_us"][0]),
            "count": len(piece),
            "settings_version": block.settings_version,
            "envelopes": brief.tobytes(),
            "records": pack(piece),
        }
        for piece, brief in pieces
    ]


def decode(row: Any, base_of: Callable[[str], Records], span: Span = ALWAYS) -> StoredBlock:
    """A stored row's records in a span. `base_of` gives another product's, of the same times."""
    try:
        form = parse_format(row.document)
        if form.is_packed:
            records = unpack(row.records, form.records, row._mapping["count"])
        else:
            records = np.frombuffer(row.records, form.records)
        if records["time_us"][[0, -1]].tolist() == [row.first_us, row.last_us]:
            records = records[slice(*records["time_us"].searchsorted(span))]
            if repeats := form.facts.get("repeats"):
                cancel_shared(records, base_of(repeats[0]), repeats[1])
            records.flags.writeable = False
            return StoredBlock(records, form.facts, row.settings_version)
    except (LookupError, TypeError, ValueError):
        pass
    raise DamagedResults("stored results are damaged. Run `electrolevel process --all`.")


@lru_cache(maxsize=64)
def parse_format(document: str) -> Format:
    """From its JSON document. Before revision 0006, blocks were not packed."""
    parsed = orjson.loads(document)
    records, facts = _dtype(parsed["fields"]), parsed["facts"]
    if "envelopes" in parsed:
        return Format(records, _dtype(parsed["envelopes"]), facts, True)
    plotted = {name: np.zeros(0, records)[name] for name in facts.get("plotted", ())}
    return Format(records, envelope_type(plotted), facts, False)


def _dtype(fields: list[Any]) -> np.dtype[np.void]:
    return np.dtype([(name, kind, *map(tuple, shape)) for name, kind, *shape in fields])


def _copy(records: Records) -> Records:
    """As bytes, which is several times quicker than field by field."""
    return np.ascontiguousarray(records).view(np.uint8).copy().view(records.dtype)
