"""Names the instrument of each block after its title, sheet, file or folder."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache, lru_cache
from itertools import combinations, product

from electrolevel.errors import InputError
from electrolevel.importing.formats.table import quoted
from electrolevel.importing.layouts.blocks import Block
from electrolevel.importing.parsing.column_mapping import ColumnMapping, fold, long_name
from electrolevel.importing.parsing.dates import month_number
from electrolevel.importing.parsing.instruments import heads_a_value, looks_like_a_code
from electrolevel.importing.parsing.numbers import is_number
from electrolevel.importing.parsing.series import Relation

_NEIGHBOURS_COMPARED = 3
_MOST_LABELS_IN_A_NAME = 3
_YEAR = r"(?:19|20)\d\d"
# The first group is a code such as PZ-01 or PZ-2001, whose number is no part of a date.
_DATE = re.compile(
    r"((?<![A-Za-z])(?!FY|WY)(?:[A-Z]{1,3}-?\d{4}|(?:[A-Z]{3}|[A-Za-z]{1,2})[-_ ]?\d{1,3})(?!\d))"
    r"|(?<!\d)(?:de )?(?:"
    rf"{_YEAR}(?:[-_.]?\d\d(?:[-_.]?\d\d(?:[-_ T]?\d\d(?:[-_.:h]?\d\d){{1,2}})?)?)?"
    rf"|[0-3]?\d([-_./])[01]?\d\2(?:19|20)?\d\d|(?:[0-3]\d)?[01]\d{_YEAR}|[01]\d[-_./]{_YEAR}"
    r"|\d\d([-_.])\d\d\3\d\d|\d\d[01]\d[0-3]\d$)(?!\d)"
)
_CODE = re.compile(r"(?<![^\W_])[^\W\d_]{1,6}[-_ ]?\d{1,3}(?:[-_ .]?[A-Z]|\.\d\d?)?(?![^\W_])")
_WORD = re.compile(r"(?<![^\W\d_])(?:de )?([^\W\d_]{3,9})(?![^\W\d_])([-_./ ]?\d\d?(?!\d))?")
_PART = re.compile(
    r"(?<![^\W_])(?:sheet|plan(?:ilha)?|folha|hoja|tab(?:le|ela)?|parte?|pt|page|p[aá]g(?:ina)?"
    r"|week|sem(?:ana|estre)?|year|ano|month|m[eê]s|day|dia|q|tri(?:m|mestre)?|run|lote|log|file|v"
    r"|rev|arquivo|export|download|dat[ao]|dados|readings|leituras|old(?:er)?|new(?:er)?|before"
    r"|after|current|copy|c[oó]pia|backup|antig[oa]s?|nov[oa]s?|atual|anterior|antes|depois"
    r"|hist[oó]rico|cont(?:inu\w+)?)(?:[-_. ]?\d{1,4})?(?![^\W_])"
    r"|\(\d{1,3}\)|(?<=\d)[_ ]+\d{1,4}$|^\d{1,2}$",
    re.IGNORECASE,
)


def _tidy(label: str) -> str:
    return re.sub(r"[-_. ]{2,}", " ", re.sub(r"\(\W*\)", "", label)).strip("-_.,/ ")


@lru_cache(maxsize=4096)
def _undated(label: str) -> str:
    """A label without its years, months and dates: "PZ-01" of "PZ-01 março 2024"."""

    def unless_a_month(match: re.Match[str]) -> str:
        # A "marco" with a number is a survey mark.
        is_mark = match[1].lower() == "marco" and match[2]
        return " " if month_number(match[1]) and not is_mark else match[0]

    return _tidy(_WORD.sub(unless_a_month, _DATE.sub(lambda match: match[1] or " ", label)))


@lru_cache(maxsize=4096)
def _bare(label: str) -> str:
    """A label without its dates, and without what numbers the parts of one series."""
    return _tidy(_PART.sub(" ", _undated(label)))


def _code(label: str) -> str:
    """The only code in a label, such as "PZ-01" of "PZ-01 spring"; or else the bare label."""
    codes = [each for each in _CODE.findall(label) if _bare(each) == each]
    return codes[0] if len(codes) == 1 else _bare(label)


_SPELLINGS: tuple[Callable[[str], str], ...] = (_bare, _code, _undated, str.strip)
_TRIED_IN_TURN = (_SPELLINGS[:2], _SPELLINGS[2:3], _SPELLINGS[3:])


def drafted_names(blocks: Sequence[Block]) -> dict[Block, str]:
    """Each block's instrument, or "" for blocks that need no telling apart.

    Labels are added to the names, the most telling first, until no two blocks of one name are
    shown by their readings or their codes to be of different instruments.
    """
    differ = cache(_differ)
    stated = {each.stated for each in blocks} - {""}
    names = {
        each: each.stated
        if len(stated) > 1 or (looks_like_a_code(each.stated) and not _has_coded_headings(each))
        else ""
        for each in blocks
    }
    chosen: dict[Block, dict[int, str]] = {each: {} for each in blocks}

    def name_of(block: Block) -> str:
        labels = chosen[block]
        # A name reads from the folder to the title.
        parts = [labels[at] for at in sorted(labels, key=lambda at: (at > 3, -at))]
        return long_name(*dict.fromkeys([*parts, names[block]]))

    def separate(group: list[Block]) -> None:
        pairs = [pair for pair in _neighbours(group) if differ(*pair)]
        involved = {each for pair in pairs for each in pair}
        # One month's sheet whose dates were left as in the month before is no other instrument.
        is_general = 2 * len(involved) > len(group)
        for spellings in _TRIED_IN_TURN[: None if is_general else 1] if pairs else ():
            choices = []
            for spelling, at in product(spellings, range(len(group[0].labels))):
                labels = {each: spelling(each.labels[at]) for each in group}
                parted = sum(fold(labels[one]) != fold(labels[other]) for one, other in pairs)
                distinct = set(labels.values())
                codes = all(map(looks_like_a_code, distinct))
                choices.append(((parted, "" not in distinct, -len(distinct), codes), at, labels))
            (parted, *_), at, labels = max(choices, key=lambda choice: choice[0])
            if parted:
                for each in group:
                    chosen[each][at] = labels[each] or each.labels[at].strip() or _any_label(each)
                subgroups = _grouped(group, name_of)
                for subgroup in subgroups if len(subgroups) > 1 else ():
                    separate(subgroup)
                return

    for alike in _alike(blocks):
        for group in _grouped(alike, names.__getitem__):
            separate(group)
    return {each: name_of(each) for each in blocks}


def names_read(blocks: Sequence[Block], mapping: ColumnMapping) -> dict[Block, str]:
    """For each block, the fullest name made of its labels that a channel reads, or ""."""
    return {each: _name_read(each, mapping) if each.takes_names else "" for each in blocks}


def unread_name(block: Block) -> str:
    """What to call the instrument of a block that no channel reads."""
    return block.stated or _any_label(block)


def check_merging(
    earlier: Mapping[Block, str], names: Mapping[Block, str], mapping: ColumnMapping
) -> list[str]:
    """Raise InputError if a channel would get two instruments' rows; give notes if it may.

    Args:
        earlier: The blocks of the files that are already stored, with their `names_read`.
        names: The same for the next file.
        mapping: The site's channels.
    """
    every = {**earlier, **names}
    read = [b for b, name in every.items() if name or any(map(mapping.wants, b.headings))]
    notes = []
    for group in (g for alike in _alike(read) for g in _grouped(alike, every.__getitem__)):
        for pair in _neighbours(group, among=names):
            one, other = sorted(pair, key=names.__contains__)
            if not _labels_differ(one, other, _undated) or not _may_differ(one, other):
                continue
            shared = [each for each in other.headings if each in one.headings]
            if not every[one] and not any(map(mapping.wants, shared)):
                continue
            relation = one.series.relation(other.series)
            label, other_label = _differing_labels(one, other)
            heading = next((each for each in shared if mapping.wants(each)), "".join(shared[:1]))
            remedy = (
                f"give each its own channels, with a `column` such as "
                f"{quoted(long_name(other_label, heading))}; `electrolevel init --from` drafts them"
                if other.takes_names
                else "give each a device of its own, and import each with --device"
            )
            # Where the headings name the instruments, a later file may well be a revised one.
            may_revise = one in earlier and _has_coded_headings(one)
            is_sure = (relation is Relation.CONTRADICTORY and not may_revise) or (
                _have_other_codes(one, other) and (one in names or relation is Relation.INTERLEAVED)
            )
            if is_sure:
                stored = f" Withdraw the import of {quoted(label)} too." * (one in earlier)
                raise InputError(
                    f"{other.place}: the rows of {quoted(other_label)} do not continue those of "
                    f"{quoted(label)}, so one channel would get the readings of several "
                    f"instruments. To part them, {remedy}.{stored} If they are of one "
                    "instrument, import each on its own."
                )
            notes.append(
                f"{quoted(label)} and {quoted(other_label)} fill the same channels, but nothing "
                f"shows that one continues the other. If they are two instruments, withdraw this "
                f"import and {remedy}"
            )
    return notes[:1]


def _name_read(block: Block, mapping: ColumnMapping) -> str:
    endings = [
        "" if heads_a_value(each) else each
        for each in block.headings
        if heads_a_value(each) or mapping.wants_ending(each)
    ]

    def is_read(name: str) -> bool:
        return any(mapping.wants_of(name, each) for each in endings)

    if not endings or any(is_read(c) for c in block.first_row if c.strip() and not is_number(c)):
        return ""
    labels = [each for each in (*block.labels[3::-1], *block.labels[:3:-1]) if each]
    codes = {fold(each) for each in map(_bare, labels) if looks_like_a_code(each)}
    spellings = [{*filter(None, (spell(each) for spell in _SPELLINGS))} for each in labels]
    for count in range(_MOST_LABELS_IN_A_NAME, 0, -1):
        candidates = {
            long_name(*parts): parts
            for some in combinations(spellings, count)
            for parts in product(*some)
        }
        # Of two labels that a channel reads, the one nearer to the rows decides.
        for name in sorted(filter(is_read, reversed(candidates)), key=len, reverse=True):
            inner = labels[max(at for at, s in enumerate(spellings) if candidates[name][-1] in s) :]
            # A block titled PZ-09 in the file PZ-01.csv is not PZ-01's.
            others = codes & {fold(_bare(each)) for each in inner[1:]}
            if not any(e not in fold(name) and _letters(e) == _letters(name) for e in others):
                return name
    return ""


def _letters(code: str) -> str:
    return re.sub(r"[\W\d_].*", "", fold(code))


def _any_label(block: Block) -> str:
    labels = (*block.labels[4:], *block.labels[:4])
    return next((label for spell in _SPELLINGS for label in map(spell, labels) if label), "?")


def _differ(one: Block, other: Block) -> bool:
    """Whether two blocks seem to be of different instruments."""
    if not _labels_differ(one, other, str.strip):
        return False
    relation = one.series.relation(other.series)
    if relation is Relation.CONTRADICTORY:
        return True
    if _has_coded_headings(one) or _folded_headings(one) != _folded_headings(other):
        return relation is not Relation.CONTINUED and _have_other_codes(one, other)
    if relation is Relation.UNKNOWN:
        return _have_other_codes(one, other)
    spelling = _undated if relation is Relation.INTERLEAVED else _bare
    return relation is not Relation.CONTINUED and _labels_differ(one, other, spelling)


def _may_differ(one: Block, other: Block) -> bool:
    """Whether they differ, or have names of their own and readings that settle nothing."""
    names = zip(map(_bare, one.labels[:2]), map(_bare, other.labels[:2]), strict=True)
    return _differ(one, other) or (
        any(a and b and fold(a) != fold(b) for a, b in names)
        and _folded_headings(one) == _folded_headings(other)
        and not _has_coded_headings(one)
        and one.series.relation(other.series) is Relation.UNKNOWN
    )


def _labels_differ(one: Block, other: Block, spelling: Callable[[str], str]) -> bool:
    pairs = zip(one.labels, other.labels, strict=True)
    return any(fold(spelling(a)) != fold(spelling(b)) for a, b in pairs)


def _differing_labels(one: Block, other: Block) -> tuple[str, str]:
    pairs = list(zip(one.labels, other.labels, strict=True))
    spelt = [(spell(a), spell(b)) for spell in _SPELLINGS for a, b in pairs]
    return min((pair for pair in spelt if pair[0] != pair[1]), key=lambda pair: not all(pair))


def _have_other_codes(one: Block, other: Block) -> bool:
    pairs = zip(map(_bare, one.labels), map(_bare, other.labels), strict=True)
    return not _has_coded_headings(one) and any(
        fold(a) != fold(b) and looks_like_a_code(a) and looks_like_a_code(b) for a, b in pairs
    )


def _has_coded_headings(block: Block) -> bool:
    return any(map(looks_like_a_code, block.headings))


def _folded_headings(block: Block) -> frozenset[str]:
    return frozenset(map(fold, block.headings))


def _grouped(blocks: Sequence[Block], name: Callable[[Block], str]) -> list[list[Block]]:
    groups = defaultdict(list)
    for each in blocks:
        groups[fold(name(each))].append(each)
    return list(groups.values())


def _alike(blocks: Sequence[Block]) -> list[list[Block]]:
    """The blocks that share most of their headings, and so would share channels."""
    groups: dict[frozenset[str], list[Block]] = {}
    for block in blocks:
        own = _folded_headings(block)
        near = (key for key in groups if 2 * len(key & own) > min(len(key), len(own)))
        groups.setdefault(own if own in groups else next(near, own), []).append(block)
    return list(groups.values())


def _neighbours(
    blocks: Sequence[Block], among: Mapping[Block, str] | None = None
) -> Iterator[tuple[Block, Block]]:
    """Each block with those that begin next, since all pairs of thousands would take too long."""
    ordered = sorted(blocks, key=lambda each: each.series.start)
    for at, one in enumerate(ordered):
        for other in ordered[at + 1 : at + 1 + _NEIGHBOURS_COMPARED]:
            if among is None or one in among or other in among:
                yield one, other
