"""The rows behind the SQL views of results: for each time, one short record of rounded numbers.

A *layout* says which sensor each position of a record is. Migration 0006 has the views, which take
the same bits apart, so the two must change together.

A record has these big-endian fields, given with their bits:

- `rotations`: for each sensor, quality 2 and rotation 22.
- `profiles`: quality 2, level 38, largest deflection 24 and largest ratio 24. Then, for each
  station, quality 2, deflection 23, moment 23 and deviation 16.
"""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import orjson
import sqlalchemy as sa
from numpy.typing import NDArray

from electrolevel.scans import Quality
from electrolevel.spans import Span
from electrolevel.storage.layouts import insert_for_id
from electrolevel.storage.tables import view_layouts, view_places, view_rows

QUALITIES = (Quality.GOOD, Quality.SUSPECT, Quality.BAD, Quality.MISSING)
"""In the order of their codes. A rotation that is good but has no value was not read."""

_Floats = NDArray[np.floating]
_Codes = NDArray[np.uint8]
_Place = tuple[int, str | None, float | None]
"""A position in the record, its sensor, and its distance from the plinth."""

_OF_PRODUCT = sa.select(view_layouts.c.digest, view_layouts.c.id).where(
    view_layouts.c.series_id == sa.bindparam("series"), view_layouts.c.product == sa.bindparam("of")
)
_IN_SPAN = "FROM view_rows WHERE layout_id = :layout AND time_us >= :start AND time_us < :stop"
_COUNT = sa.text(f"SELECT count(*) {_IN_SPAN}")
# The database cuts the records apart, since binding each row takes several times as long.
_TIMES = {
    "sqlite": "(SELECT value AS time_us, key AS number FROM json_each(:times)) AS new",
    "postgresql": "(SELECT CAST(value AS bigint) AS time_us, CAST(ordinality AS integer) - 1 AS "
    "number FROM json_array_elements_text(CAST(:times AS json)) WITH ORDINALITY) AS new",
}
_DELETE_OTHERS = {
    dialect: sa.text(f"DELETE {_IN_SPAN} AND time_us NOT IN (SELECT time_us FROM {times})")
    for dialect, times in _TIMES.items()
}
# Overwriting a row in place is much quicker than deleting it and inserting another.
_UPSERT = {
    dialect: sa.text(f"""
        INSERT INTO view_rows (layout_id, time_us, settings_version, record)
        SELECT :layout, time_us, :version, substr(:records, number * :size + 1, :size)
        FROM {times} WHERE true
        ON CONFLICT (layout_id, time_us) DO UPDATE
        SET settings_version = excluded.settings_version, record = excluded.record
        WHERE view_rows.settings_version <> excluded.settings_version
            OR view_rows.record <> excluded.record""")
    for dialect, times in _TIMES.items()
}


@dataclass(frozen=True, slots=True)
class ViewRows:
    """Records of one layout, a row of bytes for each time."""

    places: Sequence[_Place]
    times_us: NDArray[np.int64]
    settings_version: int
    records: _Codes


def rotation_records(qualities: _Codes, rotations_mrad: _Floats) -> _Codes:
    """From arrays with a row for each time and a column for each sensor."""
    return _joined((qualities, 2), _number(rotations_mrad, 22, 5))


def profile_records(
    whole: tuple[_Codes, _Floats, _Floats, _Floats],
    stations: tuple[_Codes, _Floats, _Floats, _Floats],
) -> _Codes:
    """From arrays with a row for each time.

    Args:
        whole: The quality, the level in m, the largest deflection in mm and the largest ratio.
        stations: The quality, the deflection in mm, the moment in kN·m and the deflection's
            deviation in mm, each with a column for each station.
    """
    quality, level_m, largest_mm, ratio = whole
    qualities, deflections_mm, moments_knm, sd_mm = stations
    along = _number(deflections_mm, 23, 3), _number(moments_knm, 23, 3)
    return np.hstack(
        [
            _joined((quality, 2), _number(level_m, 38, 6)),
            _joined(_number(largest_mm, 24, 3), _number(ratio, 24, 5)),
            _joined((qualities, 2), *along, _number(sd_mm, 16, 3, signed=False)),
        ]
    )


def replace_rows(
    connection: sa.Connection, series_id: int, product: str, span: Span, new: Sequence[ViewRows]
) -> None:
    """Replace a product's rows in a span."""
    layouts = dict(connection.execute(_OF_PRODUCT, {"series": series_id, "of": product}).all())
    written: dict[int, list[int]] = {layout_id: [] for layout_id in layouts.values()}
    for rows in (each for each in new if len(each.times_us) and each.places):
        digest = hashlib.sha256(orjson.dumps(rows.places)).hexdigest()
        if digest not in layouts:
            layouts[digest] = insert_for_id(
                connection, view_layouts, series_id=series_id, product=product, digest=digest
            )
            names = view_places.c.keys()
            places = [dict(zip(names, (layouts[digest], *p), strict=True)) for p in rows.places]
            connection.execute(view_places.insert(), places)
        times_us = rows.times_us.tolist()
        written.get(layouts[digest], []).extend(times_us)
        values = {
            "layout": layouts[digest],
            "version": rows.settings_version,
            "times": orjson.dumps(times_us).decode(),
            "records": rows.records.tobytes(),
            "size": rows.records.shape[1],
        }
        connection.execute(_UPSERT[connection.dialect.name], values)
    for layout_id, times_us in written.items():
        chosen = {"layout": layout_id, "start": int(span[0]), "stop": int(span[1])}
        if connection.scalar(_COUNT, chosen) != len(times_us):
            kept = {"times": orjson.dumps(times_us).decode()}
            connection.execute(_DELETE_OTHERS[connection.dialect.name], chosen | kept)


def delete_rows(connection: sa.Connection, series_id: int) -> None:
    """Remove all of a series from the views."""
    layouts = sa.select(view_layouts.c.id).filter_by(series_id=series_id)
    for table in (view_rows, view_places):
        connection.execute(table.delete().where(table.c.layout_id.in_(layouts)))
    connection.execute(view_layouts.delete().filter_by(series_id=series_id))


def _number(
    values: _Floats, bits: int, decimals: int, *, signed: bool = True
) -> tuple[NDArray[np.int64], int]:
    """Values as fields of two bits for the decimals that are dropped, and then the digits.

    A signed value's digits are offset by half their range. All ones means no value that fits.
    """
    none = 2 ** (bits - 2) - 1
    offset = (none + 1) // 2 * signed
    values = np.asarray(values, np.float64)
    digits = np.rint(values * 10.0**decimals) + offset
    lacking = ~((digits >= 0) & (digits < none))
    if lacking.any():
        digits[lacking] = none
        for dropped in (1, 2, 3):
            coarse = np.rint(values[lacking] * 10.0 ** (decimals - dropped)) + offset
            fits = (coarse >= 0) & (coarse < none)
            digits[lacking] = np.where(fits, coarse + dropped * (none + 1), none)
            lacking[lacking] = ~fits
    return digits.astype(np.int64), bits


def _joined(*fields: tuple[NDArray[np.integer], int]) -> _Codes:
    """Fields that fill up to eight whole bytes, as those bytes; a row for each time."""
    word = fields[0][0].astype(np.int64)
    for values, bits in fields[1:]:
        word <<= bits
        word |= values
    size = sum(bits for _, bits in fields) // 8
    in_bytes = np.ascontiguousarray(word, ">i8").view(np.uint8).reshape(-1, 8)[:, 8 - size :]
    return in_bytes.reshape(len(word), size * int(np.prod(word.shape[1:])))
