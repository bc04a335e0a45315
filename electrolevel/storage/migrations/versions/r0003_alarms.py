"""Alarms, their history, and the outbox of notifications."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def _table(name: str, texts: str, numbers: str, *others: sa.Column[int] | sa.Column[float]) -> None:
    op.create_table(
        name,
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("site_id", sa.Integer, sa.ForeignKey("sites.id"), nullable=False),
        *(sa.Column(column, sa.Text, nullable=False) for column in texts.split()),
        *(sa.Column(column, sa.BigInteger, nullable=False) for column in numbers.split()),
        *others,
    )


def upgrade() -> None:
    _table(
        "alarms",
        "kind rule quantity subject level levels_reached detail acknowledged_by note",
        "raised_us",
        *(sa.Column(name, sa.Double) for name in ("value", "limit", "peak")),
        *(sa.Column(n, sa.BigInteger) for n in ("cleared_us", "acknowledged_us", "notified_us")),
    )
    op.create_index("alarms_by_end", "alarms", ["site_id", "cleared_us"])
    _table(
        "alarm_events",
        "what level by note",
        "time_us",
        sa.Column("alarm_id", sa.Integer, sa.ForeignKey("alarms.id"), nullable=False),
        sa.Column("value", sa.Double),
    )
    op.create_index("alarm_events_by_alarm", "alarm_events", ["alarm_id"])
    _table("outbox", "route about title body", "queued_us")
