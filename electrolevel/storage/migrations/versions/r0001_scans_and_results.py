"""Sites, their settings, scans and results, and the `readings` view."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

_JOINS = """
FROM scans
JOIN sites ON sites.id = scans.site_id
JOIN devices ON devices.id = scans.device_id
JOIN channels ON channels.layout_id = scans.layout_id
"""

_SQLITE_VIEW = """
CREATE VIEW readings AS
SELECT sites.name AS site,
       strftime('%Y-%m-%dT%H:%M:%fZ', scans.time_us / 1e6, 'unixepoch') AS time,
       channels.name AS channel,
       json_extract(scans.readings, '$[' || channels.position || ']') AS value,
       coalesce(json_extract(scans.flags, '$."' || channels.position || '"[0]'),
                json_extract(scans.flags, '$.all[0]'), 'good') AS quality,
       coalesce(json_extract(scans.flags, '$."' || channels.position || '"[1]'),
                json_extract(scans.flags, '$.all[1]')) AS reason,
       devices.name AS device,
       scans.time_us AS time_us
"""

_POSTGRESQL_VIEW = """
CREATE VIEW readings AS
SELECT sites.name AS site,
       to_timestamp(scans.time_us / 1000000)
           + mod(scans.time_us, 1000000) * interval '1 microsecond' AS time,
       channels.name AS channel,
       CAST(CAST(scans.readings AS json) ->> channels.position AS double precision) AS value,
       coalesce(CAST(scans.flags AS json) -> CAST(channels.position AS text) ->> 0,
                CAST(scans.flags AS json) -> 'all' ->> 0, 'good') AS quality,
       coalesce(CAST(scans.flags AS json) -> CAST(channels.position AS text) ->> 1,
                CAST(scans.flags AS json) -> 'all' ->> 1) AS reason,
       devices.name AS device,
       scans.time_us AS time_us
"""


def _key() -> sa.Column[int]:
    return sa.Column("id", sa.Integer, primary_key=True)


def _refers(name: str, table: str) -> sa.Column[int]:
    return sa.Column(name, sa.Integer, sa.ForeignKey(f"{table}.id"), nullable=False)


def _text(name: str) -> sa.Column[str]:
    return sa.Column(name, sa.Text, nullable=False)


def _big(name: str) -> sa.Column[int]:
    return sa.Column(name, sa.BigInteger, nullable=False)


def upgrade() -> None:
    op.create_table("sites", _key(), _text("name"), _big("arrival"), sa.UniqueConstraint("name"))
    op.create_table(
        "settings",
        _refers("site_id", "sites"),
        sa.Column("version", sa.Integer, nullable=False),
        _big("first_used_us"),
        _text("text"),
        sa.PrimaryKeyConstraint("site_id", "version"),
    )
    _create_scans()
    _create_results()
    is_sqlite = op.get_bind().dialect.name == "sqlite"
    op.execute(((_SQLITE_VIEW if is_sqlite else _POSTGRESQL_VIEW) + _JOINS).replace(":", r"\:"))


def _create_scans() -> None:
    op.create_table(
        "devices",
        _key(),
        _refers("site_id", "sites"),
        _text("name"),
        sa.UniqueConstraint("site_id", "name"),
    )
    op.create_table(
        "layouts",
        _key(),
        _refers("device_id", "devices"),
        _text("digest"),
        sa.UniqueConstraint("device_id", "digest"),
    )
    op.create_table(
        "channels",
        _refers("layout_id", "layouts"),
        sa.Column("position", sa.Integer, nullable=False),
        _text("name"),
        sa.PrimaryKeyConstraint("layout_id", "position"),
    )
    op.create_table(
        "scans",
        _refers("device_id", "devices"),
        _big("time_us"),
        _refers("site_id", "sites"),
        _big("arrival"),
        _refers("layout_id", "layouts"),
        sa.Column("flags", sa.Text),
        _text("readings"),
        sa.PrimaryKeyConstraint("device_id", "time_us"),
    )
    op.create_index("scans_by_arrival", "scans", ["site_id", "arrival"])
    op.create_table(
        "conflicts",
        _refers("device_id", "devices"),
        _big("time_us"),
        _text("channel"),
        sa.Column("value", sa.Double, nullable=False),
        sa.Column("stored_value", sa.Double, nullable=False),
        _text("source"),
        _big("arrival"),
        sa.PrimaryKeyConstraint("device_id", "time_us", "channel", "value"),
    )


def _create_results() -> None:
    op.create_table(
        "series",
        _key(),
        _refers("site_id", "sites"),
        _text("kind"),
        _text("name"),
        _text("progress"),
        sa.UniqueConstraint("site_id", "kind", "name"),
    )
    op.create_table(
        "result_formats",
        _key(),
        _refers("series_id", "series"),
        _text("digest"),
        _text("document"),
        sa.UniqueConstraint("series_id", "digest"),
    )
    op.create_table(
        "results",
        _refers("series_id", "series"),
        _text("product"),
        _big("last_us"),
        _big("first_us"),
        sa.Column("count", sa.Integer, nullable=False),
        sa.Column("format_id", sa.Integer, nullable=False),
        sa.Column("settings_version", sa.Integer, nullable=False),
        sa.Column("envelopes", sa.LargeBinary, nullable=False),
        sa.Column("records", sa.LargeBinary, nullable=False),
        sa.PrimaryKeyConstraint("series_id", "product", "last_us"),
    )
