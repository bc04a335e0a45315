"""The tables as they are at the newest revision."""

from typing import Any

import sqlalchemy as sa

metadata = sa.MetaData()


def _required(name: str, kind: Any, refers_to: str = "", *, key: bool = False) -> sa.Column[Any]:
    references = [sa.ForeignKey(f"{refers_to}.id")] if refers_to else []
    return sa.Column(name, kind, *references, nullable=False, primary_key=key)


sites = sa.Table(
    "sites",
    metadata,
    _required("id", sa.Integer, key=True),
    _required("name", sa.Text),
    # Counts the transactions that brought scans. It is raised under the row's lock, so unlike a
    # sequence it follows the order of commits, and a reader of "all after n" can miss nothing.
    _required("arrival", sa.BigInteger),
    sa.UniqueConstraint("name"),
)

settings = sa.Table(
    "settings",
    metadata,
    _required("site_id", sa.Integer, "sites", key=True),
    _required("version", sa.Integer, key=True),
    _required("first_used_us", sa.BigInteger),
    _required("text", sa.Text),
)

devices = sa.Table(
    "devices",
    metadata,
    _required("id", sa.Integer, key=True),
    _required("site_id", sa.Integer, "sites"),
    _required("name", sa.Text),
    sa.UniqueConstraint("site_id", "name"),
)

layouts = sa.Table(
    "layouts",
    metadata,
    _required("id", sa.Integer, key=True),
    _required("device_id", sa.Integer, "devices"),
    _required("digest", sa.Text),
    sa.UniqueConstraint("device_id", "digest"),
)

channels = sa.Table(
    "channels",
    metadata,
    _required("layout_id", sa.Integer, "layouts", key=True),
    _required("position", sa.Integer, key=True),
    _required("name", sa.Text),
)

# The readings in use. `origin` is the id of the amendment that brought a row, 0 if none did, or -1
# if the row is derived from rows of `originals`.
scans = sa.Table(
    "scans",
    metadata,
    _required("device_id", sa.Integer, "devices", key=True),
    _required("time_us", sa.BigInteger, key=True),
    _required("site_id", sa.Integer, "sites"),
    _required("arrival", sa.BigInteger),
    _required("layout_id", sa.Integer, "layouts"),
    sa.Column("flags", sa.Text),
    _required("readings", sa.Text),
    sa.Column("origin", sa.Integer, nullable=False, server_default="0"),
    sa.Index("scans_by_arrival", "site_id", "arrival"),
)

# Scans as they came, unless they stand unchanged in `scans`.
originals = sa.Table(
    "originals",
    metadata,
    _required("device_id", sa.Integer, "devices", key=True),
    _required("time_us", sa.BigInteger, key=True),
    _required("origin", sa.Integer, key=True),
    _required("part", sa.Integer, key=True),
    _required("site_id", sa.Integer, "sites"),
    _required("arrival", sa.BigInteger),
    _required("layout_id", sa.Integer, "layouts"),
    sa.Column("flags", sa.Text),
    _required("readings", sa.Text),
    sa.Index("originals_by_arrival", "site_id", "arrival"),
)

# Spans in which `scans` lost readings, so that their results are computed again.
removals = sa.Table(
    "removals",
    metadata,
    _required("device_id", sa.Integer, "devices"),
    *(_required(name, sa.BigInteger) for name in ("arrival", "start_us", "stop_us")),
    sa.Index("removals_by_arrival", "device_id", "arrival"),
)

amendments = sa.Table(
    "amendments",
    metadata,
    _required("site_id", sa.Integer, "sites", key=True),
    _required("id", sa.Integer, key=True),
    *(_required(n, sa.Text) for n in ("token", "kind", "author", "note", "target", "subject")),
    _required("details", sa.Text),
    *(_required(n, sa.BigInteger) for n in ("made_us", "rank", "start_us", "stop_us", "arrival")),
    _required("undone", sa.Boolean),
    # Whether it was forwarded to this database. The others are fetched by the logger.
    _required("received", sa.Boolean),
    *(sa.Column(name, sa.Double) for name in ("value", "previous", "original")),
    # A long amendment is applied in many transactions. This is where the next one starts.
    sa.Column("pending_us", sa.BigInteger),
    sa.UniqueConstraint("site_id", "token"),
    sa.Index("amendments_by_kind", "site_id", "kind", "stop_us"),
    *(
        sa.Index(f"amendments_by_{name}", "site_id", name)
        for name in ("rank", "arrival", "target", "pending_us")
    ),
)

conflicts = sa.Table(
    "conflicts",
    metadata,
    _required("device_id", sa.Integer, "devices", key=True),
    _required("time_us", sa.BigInteger, key=True),
    _required("channel", sa.Text, key=True),
    _required("value", sa.Double, key=True),
    _required("stored_value", sa.Double),
    _required("source", sa.Text),
    _required("arrival", sa.BigInteger),
    # A polled value is `open` until a person has `decided`. One that an amendment brought is
    # `derived` from its original, and has a row only while it is open.
    sa.Column("state", sa.Text, nullable=False, server_default="open"),
)

series = sa.Table(
    "series",
    metadata,
    _required("id", sa.Integer, key=True),
    _required("site_id", sa.Integer, "sites"),
    _required("kind", sa.Text),
    _required("name", sa.Text),
    _required("progress", sa.Text),
    sa.UniqueConstraint("site_id", "kind", "name"),
)

result_formats = sa.Table(
    "result_formats",
    metadata,
    _required("id", sa.Integer, key=True),
    _required("series_id", sa.Integer, "series"),
    _required("digest", sa.Text),
    _required("document", sa.Text),
    # The others are from before revision 0006. They are deleted when their space is given back.
    sa.Column("packed", sa.Boolean, nullable=False, server_default=sa.false()),
    sa.UniqueConstraint("series_id", "digest"),
)

results = sa.Table(
    "results",
    metadata,
    _required("series_id", sa.Integer, "series", key=True),
    _required("product", sa.Text, key=True),
    _required("last_us", sa.BigInteger, key=True),
    _required("first_us", sa.BigInteger),
    _required("count", sa.Integer),
    _required("format_id", sa.Integer),
    _required("settings_version", sa.Integer),
    # Before the records, so that SQLite need not walk through those to reach it.
    _required("envelopes", sa.LargeBinary),
    _required("records", sa.LargeBinary),
)

view_layouts = sa.Table(
    "view_layouts",
    metadata,
    _required("id", sa.Integer, key=True),
    _required("series_id", sa.Integer, "series"),
    _required("product", sa.Text),
    _required("digest", sa.Text),
    sa.UniqueConstraint("series_id", "product", "digest"),
)

view_places = sa.Table(
    "view_places",
    metadata,
    _required("layout_id", sa.Integer, "view_layouts", key=True),
    _required("position", sa.Integer, key=True),
    sa.Column("sensor", sa.Text),
    sa.Column("x_m", sa.Double),
)

view_rows = sa.Table(
    "view_rows",
    metadata,
    _required("layout_id", sa.Integer, key=True),
    _required("time_us", sa.BigInteger, key=True),
    _required("settings_version", sa.Integer),
    _required("record", sa.LargeBinary),
    sa.Index(
        "view_rows_by_time",
        "layout_id",
        sa.text("to_timestamp(time_us::double precision / 1000000::double precision)"),
    ).ddl_if(dialect="postgresql"),
)

# Each row says that a product was rewritten from some time on. Alarm evaluation deletes the rows
# that it has taken into account, so a number must never be used twice.
result_changes = sa.Table(
    "result_changes",
    metadata,
    _required("id", sa.BigInteger().with_variant(sa.Integer, "sqlite"), key=True),
    _required("series_id", sa.Integer, "series"),
    _required("product", sa.Text),
    _required("start_us", sa.BigInteger),
    _required("made_us", sa.BigInteger),
    sa.Index("result_changes_by_series", "series_id"),
    sqlite_autoincrement=True,
)

notes = sa.Table(
    "notes",
    metadata,
    _required("site_id", sa.Integer, "sites", key=True),
    _required("name", sa.Text, key=True),
    _required("value", sa.Text),
)


def _of_a_site(name: str, texts: str, *others: sa.Column[Any] | sa.Index) -> sa.Table:
    key, site = _required("id", sa.Integer, key=True), _required("site_id", sa.Integer, "sites")
    return sa.Table(
        name, metadata, key, site, *(_required(t, sa.Text) for t in texts.split()), *others
    )


alarms = _of_a_site(
    "alarms",
    "kind rule quantity subject level levels_reached detail acknowledged_by note "
    "ending lost_sensors basis detail_codes",
    _required("retrospective", sa.Boolean),
    _required("raised_us", sa.BigInteger),
    *(sa.Column(name, sa.Double) for name in ("value", "limit", "peak")),
    *(sa.Column(name, sa.BigInteger) for name in ("cleared_us", "acknowledged_us", "notified_us")),
    *(sa.Column(n, sa.BigInteger) for n in ("recorded_us", "announced_us", "closed_after_us")),
    sa.Index("alarms_by_end", "site_id", "cleared_us"),
)

alarm_events = _of_a_site(
    "alarm_events",
    "what level by note cause",
    _required("time_us", sa.BigInteger),
    _required("alarm_id", sa.Integer, "alarms"),
    sa.Column("value", sa.Double),
    sa.Index("alarm_events_by_alarm", "alarm_id"),
)

outbox = _of_a_site(
    "outbox",
    "route about title body occasion address reached",
    _required("queued_us", sa.BigInteger),
)
