"""Finds the columns of readings in a logger file or a spreadsheet, with no site file to go by."""

import re
import statistics
from collections import Counter, defaultdict
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import islice, pairwise
from pathlib import Path

from electrolevel.config import parse_site
from electrolevel.errors import InputError
from electrolevel.importing.drafting.array_devices import array_devices
from electrolevel.importing.drafting.list_headings import Role, role_of
from electrolevel.importing.drafting.list_layout import list_headings
from electrolevel.importing.formats.delimited import MOST_COLUMNS
from electrolevel.importing.formats.detection import open_tables
from electrolevel.importing.formats.mixed_array import ArrayId, has_commented_header, is_mixed_array
from electrolevel.importing.formats.table import RawTable, quoted
from electrolevel.importing.layouts.block_names import drafted_names
from electrolevel.importing.layouts.blocks import Block
from electrolevel.importing.layouts.reshaping import Reshaped, headings_of
from electrolevel.importing.parsing.column_mapping import (
    ColumnMapping,
    fold,
    long_name,
    remarks_column,
)
from electrolevel.importing.parsing.dates import ORDERS, Stamp, is_clock, read_stamp
from electrolevel.importing.parsing.header import Header
from electrolevel.importing.parsing.instruments import (
    LongColumns,
    NameWatch,
    Naming,
    looks_like_a_code,
    may_head_names,
    mentions_an_instrument,
    name_columns,
)
from electrolevel.importing.parsing.numbers import is_number, unbracketed
from electrolevel.importing.parsing.options import Doubt, ImportOptions
from electrolevel.importing.parsing.remarks import is_prose
from electrolevel.importing.parsing.row_blocks import top_rows
from electrolevel.importing.parsing.series import are_listed_in_runs, are_read_in_turn, lie_apart
from electrolevel.importing.parsing.time_columns import TimeColumns, TimeRules
from electrolevel.importing.parsing.time_evidence import unclaimed_hours
from electrolevel.importing.summary import MOST_NAMED, listed

_ROWS_SAMPLED = 1000
_ROWS_OF_A_NAME = 10
_ROW_NUMBER = re.compile(r"#|record|rec|recnum|no\.?|n[o°]|index|item|row|linha|seq")
_HOLDS_HOURS = "seems to hold times of day"
_DEPTH = re.compile(r"(depth|prof(undidade)?|cota|elevation)\b.*", re.IGNORECASE)
_PLACE = re.compile(r"(lat|lon|long|latitude|longitude)\b.*")


@dataclass(frozen=True, slots=True)
class FileColumn:
    """A column of a wide file, or a name in a long one."""

    heading: str
    unit: str = ""
    problem: str = ""
    """Why it cannot be a channel."""
    interval_us: int | None = None
    """The usual time between the rows of its table."""
    instrument: str = ""
    """Whose rows it is in, if instruments are stacked."""
    first: Stamp | None = None
    """The time of that instrument's first row."""


@dataclass(slots=True)
class FileColumns:
    """What one file offers."""

    columns: list[FileColumn] = field(default_factory=list)
    arrays: dict[ArrayId, list[str]] = field(default_factory=dict)
    """For each id of a mixed array, the lines of YAML that describe its device."""
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True, slots=True)
class _Layout:
    header: Header
    time: TimeColumns | None
    units: list[str]
    sample: list[list[str]]
    doubts: list[str] = field(default_factory=list)


def read_columns(
    paths: Sequence[Path],
    encoding: str | None = None,
    sheet: str | None = None,
    options: ImportOptions | None = None,
) -> dict[Path, FileColumns]:
    """The columns of each file, from all of its sheets or one. Raises InputError if it has none.

    The files are read together, since each may be that of one instrument.
    """
    options = options or ImportOptions()
    headings = partial(headings_of, partial(_headings, options), None)
    files: dict[Path, FileColumns] = {}
    shapes: list[tuple[FileColumns, Reshaped]] = []
    with ExitStack() as stack:
        for path in dict.fromkeys(paths):
            tables, notes = stack.enter_context(open_tables(path, headings, encoding, sheet))
            files[path] = found = FileColumns(notes=notes)
            for table in tables:
                if is_mixed_array(table) and not has_commented_header(table):
                    found.arrays |= array_devices(table, found.notes)
                else:
                    shapes.append((found, Reshaped(table, options)))
        blocks = [_unnamed_blocks(shape, options, len(shapes) == 1) for _, shape in shapes]
        names = drafted_names([block for each in blocks for block in each])
        for (found, shape), own in zip(shapes, blocks, strict=True):
            named = shape.named({block: names[block] for block in own})
            found.columns += _columns(named, options, found.notes)
    return files


def _unnamed_blocks(shape: Reshaped, options: ImportOptions, is_alone: bool) -> list[Block]:
    """The blocks of a table, unless one of its columns names their instruments."""
    if not shape.blocks.takes_names:
        return []
    blocks = shape.blocks.for_naming if is_alone else shape.blocks.whole
    if any(each.stated for each in blocks) or (is_alone and len(blocks) < 2):
        return blocks
    layout = _layout(shape.table, options)
    long = layout and _stacking(shape.table, layout, _wide_columns(layout))
    is_named = layout and long and layout.header.namings.get(long.names[0]) is not Naming.QUANTITY
    return [] if is_named else blocks


def described_problems(columns: Sequence[FileColumn]) -> str:
    """The columns that cannot be channels, by their causes."""
    by_problem: dict[str, dict[str, None]] = defaultdict(dict)
    for column in columns:
        if column.problem:
            by_problem[column.problem][quoted(column.heading)] = None
    return "; ".join(
        f"{listed(list(headings), most=MOST_NAMED)} ({'each ' * (len(headings) > 1)}{problem})"
        for problem, headings in by_problem.items()
    )


def _headings(options: ImportOptions, table: RawTable) -> list[str] | None:
    layout = _layout(table, options)
    if not layout or not layout.time or list_headings(table) == layout.header.names:
        return None
    has_numbers = layout.header.long or any(not c.problem for c in _wide_columns(layout).values())
    return layout.header.names if has_numbers else None


def _layout(table: RawTable, options: ImportOptions) -> _Layout | None:
    """The likeliest header, which names a time and many columns, and the rows below it."""
    site = "site: {name: none}\ndevices: {none: {driver: file, channels: {'\ue002': {}}}}"
    mapping = ColumnMapping(parse_site(site).site)
    rows = table.rows()
    best: Header | None = None
    units: list[str] | None = None
    score, toa5 = (False, 0), False
    for line, cells in top_rows(rows):
        if not any(cells):
            continue
        if fold(cells[0]) == "toa5":
            best, score, toa5 = None, (False, 0), True
            continue
        time, doubts = _time_of(table.name, best, cells, options) if best else (None, [])
        if best and time and (score[0] or any(map(is_number, cells))):
            sample = [cells, *(cells for _, cells in islice(rows, _ROWS_SAMPLED))]
            timed = [row for row in sample if time.stamp(row)]
            return _Layout(best, time, units or [], timed, doubts)
        found = Header(line, cells, mapping, toa5=toa5)
        rank = found.score[0], sum(bool(cell.strip()) for cell in cells)
        is_title = any(map(read_stamp, cells)) or (":" in cells[0] and any(map(is_clock, cells)))
        if rank > score and rank[1] > 1 and not (toa5 and best) and not is_title:
            best, score, units = found, rank, None
        elif units is None:
            units = [] if any(map(is_number, cells[1:])) and not toa5 else cells
    # A logger's new file has no rows yet.
    return _Layout(best, None, units or [], []) if best and score[0] else None


def _time_of(
    name: str, header: Header, cells: list[str], options: ImportOptions
) -> tuple[TimeColumns | None, list[str]]:
    """Where the time is, and the doubts that the import will have. They do not change a draft."""
    doubts: dict[str, str] = {}
    while True:
        rules = TimeRules(options.time_column, options.time_count, options.year)
        try:
            return header.time_columns(name, cells, rules), list(doubts.values())
        except Doubt as doubt:
            if doubt.option in doubts:
                raise
            doubts[doubt.option] = str(doubt).removeprefix(f"{name}:{header.line}: ")
            options = doubt.lifted(options)


def _columns(table: RawTable, options: ImportOptions, notes: list[str]) -> list[FileColumn]:
    layout = _layout(table, options)
    if layout is None and next(table.rows(), None) is None:
        raise InputError(f"{table.name}: has no rows. Check that the copy is complete.")
    if layout is None:
        raise InputError(
            f"{table.name}: no header with a time and columns of numbers is found. "
            'Add a row of names above the readings, with "time" above the times.'
        )
    wide = _wide_columns(layout)
    notes += [
        f"to import it: give --time-column {quoted(each.heading)}, if that is the time of day"
        for each in wide.values()
        if each.problem == _HOLDS_HOURS
    ]
    long = _stacking(table, layout, wide)
    _refuse_profiles(table.name, layout, long)
    columns = _long_columns(table, layout, long, wide) if long else list(wide.values())
    if all(column.problem for column in columns):
        causes = described_problems(columns) or "it has only the time"
        if long and long.values and not any(column.instrument for column in columns):
            heading = quoted(layout.header.names[long.names[0]])
            causes = f"no row has both a time and a name under {heading}"
        raise InputError(
            f"{table.name}:{layout.header.line}: no column can be a channel: {causes}."
        )
    if len(columns) > MOST_COLUMNS:
        raise InputError(f"{table.name}: names over {MOST_COLUMNS} channels. Split the file.")
    notes += [f"to import it: {doubt.removesuffix('.')}" for doubt in layout.doubts]
    if layout.time is None and any(any(map(is_number, cells)) for cells in _below(table, layout)):
        raise InputError(
            f"{table.name}:{layout.header.line}: no date and time is found in the rows below. "
            "Save the times as in 2025-03-01 10:00:00, or name their column with --time-column, "
            "or say what they count with --time-count."
        )
    return columns


def _below(table: RawTable, layout: _Layout) -> list[list[str]]:
    rows = (cells for line, cells in top_rows(table.rows()) if line > layout.header.line)
    return list(islice(rows, 2 * layout.header.toa5, None))


def _wide_columns(layout: _Layout) -> dict[int, FileColumn]:
    header, time = layout.header, layout.time
    headings = [long_name(name) for name in header.names]
    counts = Counter(headings)
    others = {*(time.columns if time else header.named_as_time), remarks_column(header.names)}
    others.update(header.named_as_remarks)
    interval_us = _interval_us([s for row in layout.sample if time and (s := time.stamp(row))])
    hours = unclaimed_hours(header, time, layout.sample, range(len(headings))) if time else None
    columns: dict[int, FileColumn] = {}
    for at, heading in enumerate(headings):
        if not fold(heading) or at in others or (header.toa5 and fold(heading) == "record"):
            continue
        cells = [row[at] for row in layout.sample if at < len(row) and row[at].strip()]
        named = header.time_headings.get(at)
        problem = ""
        if counts[heading] > 1:
            problem = "heads several columns: rename them to use it"
        elif named and at in header.named_as_time and (named.sure or _are_whole(cells)):
            problem = "is headed as a time"
        elif at == hours:
            problem = _HOLDS_HOURS
        elif cells and (
            not any(is_number(unbracketed(c)) for c in cells) or _mostly_sentences(cells)
        ):
            problem = "holds text"
        elif _are_whole(cells) and (
            _ROW_NUMBER.fullmatch(fold(heading))
            or heading.lower().endswith((" id", "_id"))
            or (at in header.namings and all(c.problem for c in columns.values()))
        ):
            problem = "numbers the rows or their station"
        unit = "".join(layout.units[at : at + 1]).strip()
        columns[at] = FileColumn(heading, unit, problem, interval_us)
    return columns


def _are_whole(cells: list[str]) -> bool:
    return bool(cells) and all(cell.strip().isdigit() for cell in cells)


def _mostly_sentences(cells: list[str]) -> bool:
    return 2 * sum(cell.strip().count(" ") > 1 for cell in cells) > len(cells)


def _stacking(table: RawTable, layout: _Layout, wide: dict[int, FileColumn]) -> LongColumns | None:
    """The columns of names and of values, if the rows are not all of one series."""
    header, time, long = layout.header, layout.time, layout.header.long
    if time is None or header.toa5 or (long and long.quality is not None):
        return long
    namings = {at: each for at, each in header.namings.items() if _may_be_names(layout, wide, at)}
    headed = {naming: [at for at in namings if namings[at] is naming] for naming in Naming}
    texts = _text_columns(layout, wide)
    watched = dict.fromkeys(_coded_columns(layout, wide), Naming.UNSURE)
    watched |= {at: Naming.STATION for at in texts if mentions_an_instrument(wide[at].heading)}
    watched |= {at: each for at, each in namings.items() if each is not Naming.GROUP}
    watched = {at: watched[at] for at in sorted(watched, key=lambda at: at not in namings)}
    if instruments := headed[Naming.INSTRUMENT][:1]:
        watched = dict.fromkeys(headed[Naming.STATION], Naming.STATION)
    mixed = _mixed(table, time, {at: n for at, n in watched.items() if n is not Naming.QUANTITY})
    names = [*(instruments or mixed[:1] or _told_apart(table, layout, time, wide))]
    names += [at for at in headed[Naming.QUANTITY] + mixed * bool(instruments) if at not in names][
        :1
    ]
    if len(names) < 2:
        others = [at for at in dict.fromkeys(headed[Naming.GROUP] + texts) if at not in names]
        names += [at for at in others if _splits_series(layout, wide, names, at)][:1]
    if not names:
        return long
    plain = [value for value in long.values if not value[1]] if long else []
    values = [
        (at, column.heading)
        for at, column in wide.items()
        if at not in (*names, *dict(plain))
        and not column.problem
        and not _describes(column.heading)
    ]
    return LongColumns(tuple(names), (*plain, *values))


def _text_columns(layout: _Layout, wide: dict[int, FileColumn]) -> list[int]:
    """Those that have words in every row, and so may hold names whatever their heading."""
    return [
        at
        for at, column in wide.items()
        if may_head_names(column.heading)
        and all(at < len(cells) and is_prose(cells[at]) for cells in layout.sample)
    ]


def _splits_series(layout: _Layout, wide: dict[int, FileColumn], names: list[int], at: int) -> bool:
    """Whether rows that are alike in `names` are of several instruments, told apart by a column."""
    series: dict[str, dict[str, list[list[str]]]] = defaultdict(lambda: defaultdict(list))
    for cells in layout.sample:
        if max([at, *names]) < len(cells) and fold(cells[at]):
            series["".join(cells[each] for each in names)][fold(cells[at])].append(cells)
    split = [list(parts.values()) for parts in series.values() if len(parts) > 1]
    if layout.header.namings.get(at) is Naming.GROUP:
        return bool(split)
    values = [each for each, column in wide.items() if not column.problem]
    return bool(values) and any(lie_apart(p, values) or _share_times(layout, p) for p in split)


def _share_times(layout: _Layout, parts: list[list[list[str]]]) -> bool:
    """Whether most times are in several parts, and none is twice in one."""
    times = [{layout.time.stamp(cells) for cells in rows} for rows in parts if layout.time]
    count = sum(map(len, parts))
    return sum(map(len, times)) == count > 2 and 3 * len(set().union(*times)) <= 2 * count


def _refuse_profiles(name: str, layout: _Layout, long: LongColumns | None) -> None:
    """Raise InputError if an instrument has a row for each of the same depths at each time."""
    header, time = layout.header, layout.time
    names = long.names if long else ()
    for at, heading in enumerate(header.names):
        if not time or at in names or not _DEPTH.fullmatch(heading.strip()):
            continue
        rows = [cells for cells in layout.sample if max([at, *names]) < len(cells)]
        keys = [(time.stamp(cells), *(cells[each] for each in names)) for cells in rows]
        depths = [cells[at] for cells in rows]
        distinct = len({*zip(keys, depths, strict=True)}) == len(rows)
        if rows and distinct and 2 * max(len(set(keys)), len(set(depths))) <= len(rows):
            raise InputError(
                f"{name}:{header.line}: each time has a row for each {quoted(heading)}, so one "
                "channel would get the readings of several depths. Give each depth a column, or "
                'a name of its own such as "BH1 0.5 m" in a column headed "sensor".'
            )


def _may_be_names(layout: _Layout, wide: dict[int, FileColumn], at: int) -> bool:
    """False for a column of readings under a heading such as "Well". Names come before values."""
    numbers = [row[at] for row in layout.sample if at < len(row) and is_number(row[at])]
    first_value = min((each for each, column in wide.items() if not column.problem), default=at)
    return not numbers or (_are_whole(numbers) and at <= first_value)


def _coded_columns(layout: _Layout, wide: dict[int, FileColumn]) -> list[int]:
    """Those that hold only codes such as PZ-01, unless the headings are such codes themselves."""
    if any(looks_like_a_code(column.heading) for column in wide.values()):
        return []
    return [
        at
        for at, column in wide.items()
        if may_head_names(column.heading)
        and all(at < len(cells) and looks_like_a_code(cells[at]) for cells in layout.sample)
    ]


def _mixed(table: RawTable, time: TimeColumns, namings: dict[int, Naming]) -> list[int]:
    """The columns whose names show that the rows are of several instruments."""
    watches = {at: NameWatch(naming) for at, naming in namings.items()}
    for _, cells in table.rows() if watches else ():
        if stamp := time.stamp(cells):
            for at, watch in watches.items():
                watch.see("".join(cells[at : at + 1]), stamp)
    return [at for at, watch in watches.items() if watch.mixed]


def _told_apart(
    table: RawTable, layout: _Layout, time: TimeColumns, wide: dict[int, FileColumn]
) -> list[int]:
    """A column of words or whole numbers that the readings show to name their instruments."""
    rows = layout.sample
    stamps = [time.stamp(cells) for cells in rows]
    for at in set(range(min(map(len, rows), default=0))).difference(time.columns):
        names = [cells[at] for cells in rows]
        shared = (
            3 * len(set(stamps)) <= 2 * len(rows) == 2 * len({*zip(names, stamps, strict=True)})
        )
        if shared and all(map(is_prose, names)):
            return [at]
    values = [at for at, column in wide.items() if not column.problem]
    candidates = [at for at, column in wide.items() if column.problem != _HOLDS_HOURS]
    for at in name_columns(layout.header.names, rows, candidates, values):
        others = [each for each in values if each != at]
        every_row = (cells for _, cells in table.rows())
        if are_read_in_turn(rows, time, at, others) or are_listed_in_runs(
            every_row, time, at, others
        ):
            return [at]
    return []


def _describes(heading: str) -> bool:
    """Whether a column says where or what an instrument is, and so holds no readings."""
    roles = (Role.SECTION, Role.FACTOR, Role.SERIAL, Role.CHANNEL)
    is_a_role = role_of(heading) in roles and not looks_like_a_code(heading)
    return is_a_role or bool(_PLACE.fullmatch(heading.lower()))


def _long_columns(
    table: RawTable, layout: _Layout, long: LongColumns, wide: dict[int, FileColumn]
) -> list[FileColumn]:
    time = layout.time
    first_times: dict[tuple[str, ...], list[Stamp]] = {}
    for _, cells in table.rows():
        if time and max(long.names) < len(cells):
            stamps = first_times.get(names := long.name_in(cells), [])
            if len(stamps) < _ROWS_OF_A_NAME and (stamp := time.stamp(cells)):
                first_times[names] = [*stamps, stamp]
        if len(first_times) > MOST_COLUMNS:
            break
    columns = {
        (heading := long_name(*names, ending)): FileColumn(
            heading,
            wide[at].unit if ending else "",
            interval_us=_interval_us(stamps),
            instrument=long_name(names[0]),
            first=stamps[0],
        )
        for names, stamps in first_times.items()
        if fold(names[0])
        for at, ending in long.values
    }
    used = {*long.names, *dict(long.values), long.quality, long.reason}
    unused = [
        replace(column, problem=column.problem or "describes the instruments")
        for at, column in wide.items()
        if at not in used and long.quality is None
    ]
    return [*columns.values(), *unused]


def _interval_us(stamps: list[Stamp]) -> int | None:
    """The median step between times, in the order of day and month that makes it shortest."""
    medians = []
    for order in ORDERS:
        if all(getattr(stamp.day, order) is not None for stamp in stamps):
            times = sorted({stamp.wall_us(order) for stamp in stamps})
            if steps := [later - earlier for earlier, later in pairwise(times)]:
                medians.append(statistics.median_low(steps))
    return min(medians, default=None)
