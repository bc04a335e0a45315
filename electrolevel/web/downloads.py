"""Tables as files: a plot's values, and the exports of the command line."""

import io
import re
import tempfile
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import IO, Annotated, Literal

from fastapi import APIRouter, HTTPException, Query, Request, Response
from fastapi.responses import StreamingResponse

from electrolevel.exporting.columns import Export, Row
from electrolevel.exporting.selection import RESULT_TABLES, channels_chosen, export_of
from electrolevel.exporting.writers import write_csv, write_json_lines, write_workbook
from electrolevel.results.groups import groups_of
from electrolevel.spans import Span
from electrolevel.web.page_context import PageContext, open_context

MOST_READINGS, MOST_ROWS = 200_000, 500_000
# A workbook is far slower to write than text.
MOST_CELLS = 500_000
_TYPES = {
    "csv": "text/csv",
    "jsonl": "application/x-ndjson",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}
_PIECE = 64 * 1024

From = Annotated[str, Query(alias="from", description="A date or a time, inclusive.")]

router = APIRouter(prefix="/api/v1")


def small_csv(table: Export, words: Sequence[str], decimal_comma: bool) -> Response:
    """A table that fits in memory, in a file named after some words."""
    text = io.StringIO()
    # Headings have units such as m³, which a spreadsheet misreads without a byte-order mark.
    text.write("" if decimal_comma else "\ufeff")
    write_csv(table, text, decimal_comma=decimal_comma)
    return Response(text.getvalue(), headers=_attachment(words, "csv"), media_type=_TYPES["csv"])


@router.get("/export/{table}")
def export(
    request: Request,
    table: Literal[
        "readings",
        "rotations",
        "profiles",
        "model",
        "openings",
        "expected",
        "conflicts",
        "amendments",
        "originals",
    ],
    site: str = "",
    section: str = "",
    first: From = "",
    to: str = "",
    form: Annotated[Literal["csv", "jsonl", "xlsx"], Query(alias="format")] = "csv",
    decimal: Literal["point", "comma"] = "point",
    wide: bool = False,
    sensors: Annotated[list[str] | None, Query(alias="sensor")] = None,
    formatted: bool = False,
) -> Response:
    """A table of `electrolevel export`, with every row of the period."""
    if formatted and form != "xlsx":
        raise HTTPException(400, "formatted: is for workbooks. Add format=xlsx.")
    chosen = [name for name in sensors or () if name]
    # In a file, since a snapshot belongs to one thread and must not wait for a slow reader.
    temporary = tempfile.TemporaryFile()  # noqa: SIM115
    try:
        with open_context(request, site) as context:
            span = context.span(first, to)
            groups = [context.section(section).group] if section else groups_of(context.site)
            found, _ = export_of(
                table, context.store, context.site, span, section or None, wide, sensors=chosen
            )
            channels = channels_chosen(context.site, groups, section or None, chosen)
            if chosen and table in RESULT_TABLES:
                # A sensor's results are read together with the others of its group.
                holding = (each for each in groups if set(chosen) & set(each.instruments))
                channels = [channel for each in holding for channel in each.channels]
            sparse = table in ("model", "expected", "conflicts", "amendments")
            if not sparse and not can_export(
                context, channels or list(context.site.device_of), span
            ):
                raise _too_many(f"{MOST_READINGS} readings")
            if form == "xlsx":
                # All the rows first: a workbook that is given up leaves temporary files behind.
                rows = list(_bounded(found.rows, MOST_CELLS // len(found.columns)))
                zone = context.site.zone if formatted else None
                write_workbook(replace(found, rows=rows), temporary, table, zone)
            else:
                bounded = replace(found, rows=_bounded(found.rows, MOST_ROWS))
                text = io.TextIOWrapper(temporary, encoding="utf-8", newline="")
                if form == "csv":
                    write_csv(bounded, text, decimal_comma=decimal == "comma")
                else:
                    write_json_lines(bounded, text)
                text.detach()
    except BaseException:
        temporary.close()
        raise
    headers = _attachment([context.site.site.name, section, *chosen[:3], table], form)
    return StreamingResponse(_pieces(temporary), headers=headers, media_type=_TYPES[form])


def _too_many(what: str) -> HTTPException:
    return HTTPException(
        413, f"That is over {what}. Choose a shorter period, or use `electrolevel export`."
    )


def can_export(context: PageContext, channels: list[str], span: Span) -> bool:
    """Whether a period has few enough scans. It reads none of them."""
    beyond = context.store.scans.step(channels, span, MOST_READINGS // max(1, len(channels)))
    return all(at is None for at in beyond)


def _bounded(rows: Iterable[Row], most: int) -> Iterator[Row]:
    for count, row in enumerate(rows):
        if count == most:
            raise _too_many(f"{most} rows")
        yield row


def _pieces(temporary: IO[bytes]) -> Iterator[bytes]:
    with temporary:
        temporary.seek(0)
        while piece := temporary.read(_PIECE):
            yield piece


def _attachment(words: Sequence[str], suffix: str) -> dict[str, str]:
    plain = unicodedata.normalize("NFKD", " ".join(words)).encode("ascii", "ignore").decode()
    name = "-".join(re.findall(r"[A-Za-z0-9]+", plain))[-100:].strip("-")
    return {"Content-Disposition": f'attachment; filename="{name}.{suffix}"'}
