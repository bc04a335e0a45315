"""The log of amendments, the origin of each scan, and the originals that are not in use."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def _refers(name: str, table: str) -> sa.Column[int]:
    return sa.Column(name, sa.Integer, sa.ForeignKey(f"{table}.id"), nullable=False)


def _required(kind: type[sa.types.TypeEngine], names: str) -> list[sa.Column[object]]:  # type: ignore[type-arg]
    return [sa.Column(name, kind, nullable=False) for name in names.split()]


def upgrade() -> None:
    # Neither database rewrites a table to add a column that has a constant default.
    op.add_column("scans", sa.Column("origin", sa.Integer, nullable=False, server_default="0"))
    op.add_column("conflicts", sa.Column("state", sa.Text, nullable=False, server_default="open"))
    op.create_table(
        "amendments",
        _refers("site_id", "sites"),
        *_required(sa.Integer, "id"),
        *_required(sa.Text, "token kind author note target subject details"),
        *_required(sa.BigInteger, "made_us rank start_us stop_us arrival"),
        *_required(sa.Boolean, "undone received"),
        *(sa.Column(name, sa.Double) for name in ("value", "previous", "original")),
        sa.Column("pending_us", sa.BigInteger),
        sa.PrimaryKeyConstraint("site_id", "id"),
        sa.UniqueConstraint("site_id", "token"),
    )
    op.create_index("amendments_by_kind", "amendments", ["site_id", "kind", "stop_us"])
    for name in ("rank", "arrival", "target", "pending_us"):
        op.create_index(f"amendments_by_{name}", "amendments", ["site_id", name])
    op.create_table(
        "originals",
        _refers("device_id", "devices"),
        *_required(sa.BigInteger, "time_us"),
        *_required(sa.Integer, "origin part"),
        _refers("site_id", "sites"),
        *_required(sa.BigInteger, "arrival"),
        _refers("layout_id", "layouts"),
        sa.Column("flags", sa.Text),
        *_required(sa.Text, "readings"),
        sa.PrimaryKeyConstraint("device_id", "time_us", "origin", "part"),
    )
    op.create_index("originals_by_arrival", "originals", ["site_id", "arrival"])
    op.create_table(
        "removals",
        _refers("device_id", "devices"),
        *_required(sa.BigInteger, "arrival start_us stop_us"),
    )
    op.create_index("removals_by_arrival", "removals", ["device_id", "arrival"])
