"""How each alarm was found and how it ended, whom a message has reached, and changed results."""

import json

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"

_THREE_DAYS_US = 3 * 86_400 * 10**6

# Until now `notified_us` was set when a message was queued, whether or not it ever left. It is
# kept only for alarms of which no message still waits.
_SEPARATE_QUEUED_FROM_DELIVERED = (
    "UPDATE alarms SET announced_us = notified_us",
    """
    UPDATE alarms SET notified_us = NULL WHERE EXISTS (
        SELECT 1 FROM outbox
        WHERE outbox.site_id = alarms.site_id
          AND outbox.about = CAST(alarms.id AS TEXT)
    )
    """,
)
_MARK_ENDINGS = (
    "UPDATE alarms SET ending = 'cleared' WHERE cleared_us IS NOT NULL",
    """
    UPDATE alarms SET ending = 'withdrawn' WHERE id IN (
        SELECT alarm_id FROM alarm_events
        WHERE what = 'cleared' AND (note = 'no longer watched' OR note LIKE 'goes on as alarm %')
    )
    """,
)
# An alarm came from old data if it was never announced, or dates from before the site was set up.
_MARK_RETROSPECTIVE = f"""
UPDATE alarms SET retrospective = TRUE
WHERE kind = 'structural' AND (
    announced_us IS NULL
    OR raised_us + {_THREE_DAYS_US} < (
        SELECT min(first_used_us) FROM settings WHERE settings.site_id = alarms.site_id
    )
)
"""


def _add_texts(table: str, **defaults: str) -> None:
    for name, default in defaults.items():
        op.add_column(table, sa.Column(name, sa.Text, nullable=False, server_default=default))


def _convert_cursors() -> None:
    """Keep how far each rule had got. The rest of the note is worked out again."""
    notes = sa.table("notes", sa.column("site_id"), sa.column("name"), sa.column("value"))
    connection, watch = op.get_bind(), notes.c.name == "alarm watch"
    for site_id, _, value in connection.execute(sa.select(notes).where(watch)).all():
        try:
            seen = json.loads(value)["seen"]
            cursors = {key: {"seen_until_us": time_us + 1} for key, time_us in seen.items()}
        except (AttributeError, LookupError, TypeError, ValueError):
            cursors = {}
        statement = notes.update().where(watch, notes.c.site_id == site_id)
        connection.execute(statement.values(value=json.dumps({"cursors": cursors})))


def upgrade() -> None:
    _add_texts("alarms", ending="", lost_sensors="[]", basis="", detail_codes="[]")
    _add_texts("alarm_events", cause="[]")
    for name in ("recorded_us", "announced_us", "closed_after_us"):
        op.add_column("alarms", sa.Column(name, sa.BigInteger))
    op.add_column(
        "alarms", sa.Column("retrospective", sa.Boolean, nullable=False, server_default=sa.false())
    )
    for statement in (*_SEPARATE_QUEUED_FROM_DELIVERED, *_MARK_ENDINGS, _MARK_RETROSPECTIVE):
        op.execute(statement)
    _convert_cursors()
    _add_texts("outbox", occasion="", address="", reached="[]")
    op.create_table(
        "result_changes",
        sa.Column("id", sa.BigInteger().with_variant(sa.Integer, "sqlite"), primary_key=True),
        sa.Column("series_id", sa.Integer, sa.ForeignKey("series.id"), nullable=False),
        sa.Column("product", sa.Text, nullable=False),
        sa.Column("start_us", sa.BigInteger, nullable=False),
        sa.Column("made_us", sa.BigInteger, nullable=False),
        sqlite_autoincrement=True,
    )
    op.create_index("result_changes_by_series", "result_changes", ["series_id"])
