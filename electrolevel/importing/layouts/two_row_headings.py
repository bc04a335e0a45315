"""Reads a header of two rows, in which an instrument's name spans the columns of its quantities."""

import re
from collections.abc import Collection, Iterator, Sequence
from itertools import pairwise, zip_longest

from electrolevel.importing.formats.table import Row, UnreadableRow
from electrolevel.importing.layouts.reshaped_table import ReshapedTable
from electrolevel.importing.parsing.dates import read_stamp
from electrolevel.importing.parsing.instruments import looks_like_a_code
from electrolevel.importing.parsing.numbers import is_number
from electrolevel.importing.parsing.time_headings import time_headings


def joined_headings(top: Sequence[Row]) -> list[str]:
    """The headings that only two rows together give, such as "PZ-01 Cota"."""
    for (_, upper), (_, lower) in pairwise(top):
        if _is_wordy(upper) and (joined := _joined(upper, lower)):
            alone = {cell.strip() for cell in (*upper, *lower)}
            return [heading for heading in joined[0] if heading not in alone]
    return []


class TwoRowHeadings(ReshapedTable):
    """Joins each such pair of rows into one header."""

    shape = "its headings take two rows"

    def rows(self) -> Iterator[Row]:
        """The source's rows, with a header and a row of units for each pair."""
        held: Row | None = None
        for line, cells in self._source.rows():
            self.unended_line = self._source.unended_line
            if held and (joined := _joined(held[1], cells)):
                yield held[0], joined[0]
                if any(joined[1]):
                    yield line, joined[1]
                held = None
                continue
            if held:
                yield held
            held = (line, cells) if _is_wordy(cells) else None
            if not held:
                yield line, cells
        if held:
            yield held


def _is_wordy(cells: list[str]) -> bool:
    return not isinstance(cells, UnreadableRow) and not any(
        is_number(cell) or read_stamp(cell) for cell in cells
    )


def _is_wrapped(pairs: list[tuple[str, str]], timed: Collection[int]) -> bool:
    """Whether the headings are wrapped over two rows, as "Temp" is above Davis's "Out"."""
    others = [pair for at, pair in enumerate(pairs) if at not in timed and any(pair)]
    tops = "".join("x" if above else " " for above, _ in others)
    below = [under for _, under in others]
    # Units or serial numbers may stand above headings that name the sensors in full.
    words = sum(bool(re.fullmatch(r"[A-Z][^\W\d]{2,}\.?", above)) for above, _ in others)
    in_full = 2 * words < tops.count("x") or any(map(looks_like_a_code, below))
    named = len(set(below)) == len(below) and in_full
    spanning = " " in tops and any(looks_like_a_code(above) for above, _ in others)
    return (
        bool(timed)
        and not any(pairs[at][0] for at in timed)
        and ("xxx" in tops or tops == "xx")
        and all(below)
        and not (named or spanning)
    )


def _joined(upper: list[str], lower: list[str]) -> tuple[list[str], list[str]] | None:
    """The headings, and what is left of the lower row. None if the rows are not such a pair."""
    if not _is_wordy(lower):
        return None
    pairs = [(a.strip(), b.strip()) for a, b in zip_longest(upper, lower, fillvalue="")]
    timed_above, timed_below = time_headings(upper), time_headings(lower)
    below = [cell for _, cell in pairs if cell]
    if not timed_above and _is_wrapped(pairs, timed_below.keys()):
        return [f"{above} {under}".strip() for above, under in pairs], []
    # A title above an ordinary header spans its columns too, but these need no telling apart.
    is_header = timed_above and sum(bool(cell) for cell, _ in pairs) > 1
    if not (is_header or len(set(below)) < len(below)):
        return None
    headings, rest, group, spanned = [], [], "", False
    for at, (above, under) in enumerate(pairs):
        next_above, next_under = pairs[at + 1] if at + 1 < len(pairs) else ("", "")
        is_time = at in timed_below and timed_below[at].sure
        if is_time or at in timed_above or not under:
            group = ""
        elif above:
            group = above if next_under and not next_above else ""
        spanned = spanned or bool(group and not above)
        headings.append(f"{group} {under}" if group else under if is_time else above or under)
        rest.append(under if above and not group and not is_time else "")
    return (headings, rest) if spanned and time_headings(headings) else None
