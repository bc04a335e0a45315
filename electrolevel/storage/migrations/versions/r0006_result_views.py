"""The SQL views of results and alarms, the rows behind them, and a flag on packed formats.

Stored results stay as they are, and are outdated. Processing replaces them and fills the views.
"""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"

_PROFILE_HEAD_BYTES = 11


class _Sql:
    """The expressions that differ between the databases, and those that are built on them."""

    def __init__(self, is_sqlite: bool) -> None:
        self.is_sqlite = is_sqlite
        # SQLite keeps the order of a CROSS JOIN, and so reads only the rows of the chosen places.
        self.join_rows = f"{'CROSS ' * is_sqlite}JOIN view_rows r ON r.layout_id = l.id"

    def time(self, microseconds: str) -> str:
        if self.is_sqlite:
            return f"strftime('%Y-%m-%dT%H:%M:%fZ', {microseconds} / 1e6, 'unixepoch')"
        return f"to_timestamp(CAST({microseconds} AS double precision) / 1000000)"

    def byte(self, start: str, number: int) -> str:
        if self.is_sqlite:
            # SQLite has no function for a byte's value, so it is looked up among all bytes.
            return f"(instr(b.every_byte, substr(r.record, {start} + {number + 1}, 1)) - 1)"
        return f"CAST(get_byte(r.record, {start} + {number}) AS bigint)"

    def bits(self, start: str, first: int, count: int) -> str:
        """An unsigned field, whose first bit is counted from the byte at `start`."""
        last = (first + count - 1) // 8
        terms = (
            f"{self.byte(start, n)} * {256 ** (last - n)}" for n in range(first // 8, last + 1)
        )
        return f"((({' + '.join(terms)}) >> {-(first + count) % 8}) & {2**count - 1})"

    def number(self, start: str, first: int, bits: int, decimals: int, signed: bool = True) -> str:
        """The value of a field that `storage.view_rows` wrote."""
        digits = f"nullif({self.bits(start, first + 2, bits - 2)}, {2 ** (bits - 2) - 1})"
        cases = " ".join(
            f"WHEN {dropped} THEN {10 ** (decimals - dropped)}" for dropped in range(4)
        )
        divisor = f"CASE {self.bits(start, first, 2)} {cases} END"
        return f"CAST({digits} - {2 ** (bits - 3) * signed} AS double precision) / {divisor}"

    def quality(self, start: str) -> str:
        names = ("good", "suspect", "bad", "missing")
        cases = " ".join(f"WHEN {code} THEN '{name}'" for code, name in enumerate(names))
        return f"CASE {self.bits(start, 0, 2)} {cases} END"

    def result_view(self, product: str, start: str, columns: dict[str, str]) -> str:
        """A row for each stored time and, unless `start` is 0, for each place."""
        every_byte = f"(SELECT X'{bytes(range(256)).hex()}' AS every_byte LIMIT 1) b CROSS JOIN"
        return f"""
SELECT sites.name AS site, {self.time("r.time_us")} AS time,
       {", ".join(f"{value} AS {name}" for name, value in columns.items())},
       {self.quality(start)} AS quality, r.settings_version AS settings, r.time_us AS time_us
FROM {every_byte * self.is_sqlite} view_layouts l
JOIN series ON series.id = l.series_id
JOIN sites ON sites.id = series.site_id
{"JOIN view_places p ON p.layout_id = l.id" * (start != "0")}
{self.join_rows}
WHERE l.product = '{product}'"""


def _views(sql: _Sql) -> dict[str, str]:
    station, sensor = f"{_PROFILE_HEAD_BYTES} + 8 * p.position", "3 * p.position"
    profiles = {
        "section": "series.name",
        "sensor": "p.sensor",
        "x_m": "p.x_m",
        "deflection_mm": sql.number(station, 2, 23, 3),
        "deflection_sd_mm": sql.number(station, 48, 16, 3, signed=False),
        "moment_knm": sql.number(station, 25, 23, 3),
    }
    history = {
        "section": "series.name",
        "max_deflection_mm": sql.number("0", 40, 24, 3),
        "max_moment_ratio": sql.number("0", 64, 24, 5),
        "level_m": sql.number("0", 2, 38, 6),
    }
    rotations = {"sensor": "p.sensor", "rotation_mrad": sql.number(sensor, 2, 22, 5)}
    was_read = f" AND substr(r.record, {sensor} + 1, 3) <> "
    was_read += "X'0fffff'" if sql.is_sqlite else "decode('0fffff', 'hex')"
    return {
        "profiles": sql.result_view("profiles", station, profiles),
        "section_history": sql.result_view("profiles", "0", history),
        "rotations": sql.result_view("rotations", sensor, rotations) + was_read,
        "alarm_history": f"""
SELECT sites.name AS site, {sql.time("a.raised_us")} AS time,
       a.id AS id, a.kind AS kind, a.rule AS rule, a.quantity AS quantity, a.subject AS subject,
       a.level AS level, a.value AS value, a."limit" AS limit_value, a.peak AS peak,
       CASE WHEN a.cleared_us IS NULL THEN 'open' ELSE a.ending END AS state,
       {sql.time("a.cleared_us")} AS ended, {sql.time("a.acknowledged_us")} AS acknowledged,
       nullif(a.acknowledged_by, '') AS acknowledged_by, nullif(a.detail, '') AS detail,
       CASE WHEN a.kind = 'structural' AND a.quantity <> 'movement' AND a.detail <> ''
            THEN 'suspect' ELSE 'good' END AS quality,
       a.raised_us AS time_us
FROM alarms a JOIN sites ON sites.id = a.site_id""",
    }


def upgrade() -> None:
    op.add_column(
        "result_formats", sa.Column("packed", sa.Boolean, nullable=False, server_default=sa.false())
    )
    op.create_table(
        "view_layouts",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("series_id", sa.Integer, sa.ForeignKey("series.id"), nullable=False),
        sa.Column("product", sa.Text, nullable=False),
        sa.Column("digest", sa.Text, nullable=False),
        sa.UniqueConstraint("series_id", "product", "digest"),
    )
    op.create_table(
        "view_places",
        sa.Column("layout_id", sa.Integer, sa.ForeignKey("view_layouts.id"), primary_key=True),
        sa.Column("position", sa.Integer, primary_key=True),
        sa.Column("sensor", sa.Text),
        sa.Column("x_m", sa.Double),
    )
    op.create_table(
        "view_rows",
        sa.Column("time_us", sa.BigInteger, nullable=False),
        sa.Column("layout_id", sa.Integer, nullable=False),
        sa.Column("settings_version", sa.Integer, nullable=False),
        sa.Column("record", sa.LargeBinary, nullable=False),
        sa.PrimaryKeyConstraint("layout_id", "time_us"),
        sqlite_with_rowid=False,
    )
    sql = _Sql(op.get_bind().dialect.name == "sqlite")
    if not sql.is_sqlite:
        # Grafana and Power BI filter on `time`.
        op.execute(
            f"CREATE INDEX view_rows_by_time ON view_rows (layout_id, {sql.time('time_us')})"
        )
    for name, query in _views(sql).items():
        op.execute(f"CREATE VIEW {name} AS {query}".replace(":", r"\:"))
