"""Imports a file: inspects all of it first, then stores its scans in short transactions."""

import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from itertools import combinations
from pathlib import Path

from electrolevel import spans
from electrolevel.config import Site
from electrolevel.errors import InputError
from electrolevel.importing import records
from electrolevel.importing.archive_summary import ArchiveSummary
from electrolevel.importing.formats.detection import (
    may_hold_readings,
    open_contents,
    open_member,
    sheet_names,
)
from electrolevel.importing.formats.mixed_array import (
    arrays_for_devices,
    has_commented_header,
    is_mixed_array,
)
from electrolevel.importing.formats.table import RawTable
from electrolevel.importing.layouts.block_names import check_merging, names_read
from electrolevel.importing.layouts.blocks import Block
from electrolevel.importing.layouts.dates_across import DatesAcross
from electrolevel.importing.layouts.reshaped_table import ReshapedTable
from electrolevel.importing.layouts.reshaping import Reshaped, headings_of
from electrolevel.importing.parsing.column_mapping import ColumnMapping
from electrolevel.importing.parsing.inspection import FileInspection, ImportOptions, Progress
from electrolevel.importing.parsing.options import with_all_doubts
from electrolevel.importing.parsing.row_blocks import headings_for
from electrolevel.importing.parsing.scan_builder import ParsedScan, ScanBuilder
from electrolevel.importing.summary import DeviceSummary, Summary, listed
from electrolevel.storage import Store, open_store
from electrolevel.storage.amendments import Amendment, Kind
from electrolevel.storage.batches import copy_span
from electrolevel.storage.merging import Outcome, WriteResult
from electrolevel.storage.repeats import MOST_REPEATS

READINGS_IN_A_BATCH = 50_000
_READINGS_WORTH_A_SCAN = 25
_SCANS_IN_A_PREVIEW = 5


def import_file(
    path: Path,
    site: Site,
    store: Store,
    options: ImportOptions,
    progress: Progress = lambda task, fraction: None,
    *,
    signed: Amendment | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    name: str | None = None,
    seed_from: Store | None = None,
    earlier: dict[Block, str] | None = None,
) -> list[Summary]:
    """Store a file's readings, and give a summary for each of its sheets or arrays.

    Raises InputError, with nothing stored, if any of them is in doubt. An archive makes one import,
    but its files stand alone: if any can be imported, an `ArchiveSummary` comes last for the rest.

    `signed` is an amendment of the kind `IMPORT` or `REPLACEMENT`, with its author and note. `name`
    is what messages call the file, by default its path. For a dry run, `store` is a `scratch_store`
    and `seed_from` the real one, which is only read. Calls that share an `earlier`, empty at
    first, refuse a file whose channels an earlier one filled from another instrument.
    """
    checksums: list[str] = []
    mapping = ColumnMapping(site, options.device)
    headings = partial(headings_of, partial(headings_for, mapping), mapping)
    summaries: list[Summary] = []
    reasons: list[str] = []
    with open_contents(path, name, lambda f: checksums.append(records.checksum_of(f))) as contents:
        signed = signed or Amendment(Kind.IMPORT)
        record = records.begun(
            signed, name or path.name, checksums[0], site, options, sheet, encoding
        )
        archive = ArchiveSummary(
            name or str(path), refused=contents.refusals, left_out=contents.left_out
        )
        if signed.kind is Kind.REPLACEMENT:
            earlier = None
        elif earlier is None and len(contents.members) > 1:
            earlier = {}
        for member in contents.members:
            with ExitStack() as stack:
                try:
                    tables, notes = stack.enter_context(
                        open_member(member, headings, encoding, sheet)
                    )
                    inspections = _inspect(
                        member.name, tables, notes, site, options, progress, earlier
                    )
                except InputError as error:
                    if may_hold_readings(member, error):
                        archive.refused.append((member.name, str(error)))
                    else:
                        archive.left_out.append(member.name)
                        reasons.append(str(error))
                    continue
                if seed_from:
                    for span in spans.union(each.span() for each in inspections):
                        copy_span(seed_from, store, span)
                summaries += [_store(each, store, progress, record) for each in inspections]
                summaries[-1].notes += notes
                archive.imported.append(member.name)
    if not summaries:
        raise InputError("\n".join(dict.fromkeys([why for _, why in archive.refused] + reasons)))
    _say_once_what_is_lacking(summaries)
    members = []
    if archive.imported != [archive.name]:
        summaries.append(archive)
        members = archive.inside(archive.imported)
    if any(each.devices for each in summaries):
        (record,) = store.amendments.add([records.finished(record, summaries, members)])
        summaries[-1].import_id = record.id
    return summaries


def _inspect(
    name: str,
    tables: list[RawTable],
    notes: list[str],
    site: Site,
    options: ImportOptions,
    progress: Progress,
    earlier: dict[Block, str] | None,
) -> list[FileInspection]:
    """Inspect all the tables of one file, and add to `notes` what is left out of them."""
    mapping = ColumnMapping(site, options.device)
    shapes: dict[RawTable, Reshaped] = {}

    def inspect(options: ImportOptions) -> tuple[list[FileInspection], list[str]]:
        inspections, said = [], []
        for table in tables:
            parts, left_out = parts_of(table, site, options, shapes)
            said += left_out
            for part in parts:
                inspections.append(FileInspection(*part, progress))
                if isinstance(part[0], ReshapedTable):
                    inspections[-1].notes[:0] = part[0].notes()
        return inspections, said

    try:
        inspections, said = with_all_doubts(inspect, options)
    except InputError as error:
        if len(tables) == 1:
            raise
        raise InputError(f"{error} No sheet was stored; --sheet imports one alone.") from None
    notes += said
    if len(tables) > 1:
        _refuse_rival_sheets(name, site, tables, inspections)
    names: dict[Block, str] = {}
    for shape in shapes.values():
        if not isinstance(shape.table, DatesAcross):
            alone = earlier is None and len(tables) == 1
            names |= names_read(shape.blocks.for_naming if alone else shape.blocks.whole, mapping)
    notes += check_merging(earlier or {}, names, mapping)
    if earlier is not None:
        earlier |= names
    return inspections


def _refuse_rival_sheets(
    name: str, site: Site, tables: list[RawTable], inspections: list[FileInspection]
) -> None:
    """Raise if two sheets have the same channel: one may hold readings, and the other results."""
    # The level and the temperature are often copied beside each section's readings.
    copied = {each.channel or key for key, each in site.gauges.items() if each.unit != "mm"}
    channels = [set().union(*each.channels.values()) - copied for each in inspections]
    for one, other in combinations(range(len(tables)), 2):
        shared = sorted(channels[one] & channels[other])
        if shared and inspections[one].days() & inspections[other].days():
            raise InputError(
                f"{name}: the sheets {sheet_names([tables[one], tables[other]])} hold different "
                f"tables of {listed(shared)}, and one may hold results. Choose one with --sheet."
            )


def _say_once_what_is_lacking(summaries: list[Summary]) -> None:
    """Leave on each device's last summary the channels that no sheet has."""
    previous: dict[str, DeviceSummary] = {}
    for summary in summaries:
        for name, device in summary.devices.items():
            if earlier := previous.get(name):
                device.lacking = [each for each in earlier.lacking if each in device.lacking]
                earlier.lacking = []
            previous[name] = device


def parts_of(
    table: RawTable,
    site: Site,
    options: ImportOptions,
    shapes: dict[RawTable, Reshaped] | None = None,
) -> tuple[list[tuple[RawTable, Site, ImportOptions]], list[str]]:
    """The arguments of each `import_table` that a file needs, and remarks on what is left out.

    `shapes` keeps the table's layout for later calls.
    """
    mapping = ColumnMapping(site, options.device)
    if is_mixed_array(table) and not (has_commented_header(table) and headings_for(mapping, table)):
        return arrays_for_devices(table, site, options)
    shapes = {} if shapes is None else shapes
    if table not in shapes:
        shapes[table] = Reshaped(table, options, mapping)
    return [(shapes[table].for_site(mapping), site, options)], []


def import_table(
    table: RawTable,
    site: Site,
    store: Store,
    options: ImportOptions,
    progress: Progress = lambda task, fraction: None,
) -> Summary:
    """Store the readings of a followed table. Raises InputError if it is in doubt."""
    return _store(FileInspection(table, site, options, progress), store, progress, None)


def _store(
    inspection: FileInspection, store: Store, progress: Progress, record: Amendment | None
) -> Summary:
    site = inspection.site
    summary = Summary(inspection.name, notes=list(inspection.notes))
    for batch in _batches(ScanBuilder(inspection, summary, progress)):
        written = store.scans.add(
            [parsed.scan for parsed in batch], Path(summary.name).name, record
        )
        _add_to_summary(summary, batch, written)
    records.store_notes(store, site, summary.field_notes, record)
    for name, device in summary.devices.items():
        device.channels = inspection.channels[name]
        device.lacking = [c for c in site.devices[name].channels if c not in device.channels]
    return summary


@contextmanager
def scratch_store() -> Iterator[Store]:
    """An empty store that is thrown away, so that a dry run counts just as a real one does."""
    with (
        tempfile.TemporaryDirectory(prefix="electrolevel-") as folder,
        open_store(f"sqlite:///{folder}/dry-run.db", "dry run") as store,
    ):
        yield store


def _batches(items: Iterable[ParsedScan]) -> Iterator[list[ParsedScan]]:
    batch: list[ParsedScan] = []
    size = 0
    for item in items:
        batch.append(item)
        size += len(item.scan.channels) + _READINGS_WORTH_A_SCAN
        if size >= READINGS_IN_A_BATCH:
            yield batch
            batch, size = [], 0
    if batch:
        yield batch


def _add_to_summary(summary: Summary, batch: list[ParsedScan], written: WriteResult) -> None:
    summary.first_scans = summary.first_scans or [each.scan for each in batch[:_SCANS_IN_A_PREVIEW]]
    kept = {(c.time_us, c.channel, c.value): c.stored_value for c in written.conflicts}
    for parsed, outcome in zip(batch, written.outcomes, strict=True):
        scan = parsed.scan
        summary.cells += len(scan.channels) * (outcome is not Outcome.REFUSED)
        if outcome is Outcome.REFUSED:
            why = f"over {MOST_REPEATS} rows give other values for its time. Is the hour missing?"
            summary.rejected.add(parsed.line_of(0), why)
            continue
        device = summary.devices[scan.device]
        device.outcomes[outcome] += 1
        device.first_us = min(device.first_us, scan.time_us)
        device.last_us = max(device.last_us, scan.time_us)
        if outcome is not Outcome.CONFLICT:
            continue
        for at, (channel, value) in enumerate(zip(scan.channels, scan.values, strict=True)):
            if value is not None and (key := (scan.time_us, channel, value)) in kept:
                summary.conflicts.add(
                    parsed.line_of(at),
                    f"{channel} is {value!r} here, but {kept[key]!r} came first and stays.",
                )
