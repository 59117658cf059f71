"""Agents, machines, parameters, present forecasts, and the two message tables."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def _machine() -> sa.Column[str]:
    reference = sa.ForeignKey("machines.id", ondelete="CASCADE")
    return sa.Column("machine", sa.Text, reference, primary_key=True)


def upgrade() -> None:
    op.create_table(
        "agents",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("status", sa.LargeBinary, nullable=False),
        sa.Column("last_seen", sa.BigInteger, nullable=False),
        sa.Column("previous_instance", sa.Text),
        sa.Column("warning", sa.Text),
        sa.Column("warned", sa.BigInteger),
    )
    op.create_table(
        "machines",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("agent", sa.Text, index=True),
        sa.Column("name", sa.Text, nullable=False, server_default=""),
        sa.Column("model", sa.Text, nullable=False, server_default=""),
        sa.Column("line", sa.Text, nullable=False, server_default=""),
        sa.Column("clock_unit", sa.Text, nullable=False, server_default="h"),
        sa.Column("archived", sa.Boolean, nullable=False, server_default=sa.false()),
    )
    op.create_table(
        "parameters",
        _machine(),
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("unit", sa.Text, nullable=False, server_default=""),
        sa.Column("upper", sa.Double),
        sa.Column("lower", sa.Double),
        sa.Column("manual", sa.Boolean, nullable=False, server_default=sa.false()),
        sa.Column("active", sa.Boolean, nullable=False, server_default=sa.true()),
        sa.Column("last_time", sa.BigInteger, nullable=False, server_default="-1"),
        sa.Column("last_value", sa.Double),
    )
    op.create_table(
        "lives",
        _machine(),
        sa.Column("parameter", sa.Text, primary_key=True),
        sa.Column("time", sa.BigInteger, nullable=False),
        sa.Column("received", sa.BigInteger, nullable=False),
        sa.Column("life", sa.LargeBinary, nullable=False),
    )
    op.create_table(
        "retained_messages",
        sa.Column("topic", sa.Text, primary_key=True),
        sa.Column("payload", sa.LargeBinary, nullable=False),
        sa.Column("pending", sa.Boolean, nullable=False, index=True),
    )
    op.create_table(
        "set_aside",
        sa.Column("digest", sa.Text, primary_key=True),
        sa.Column("agent", sa.Text, nullable=False, index=True),
        sa.Column("topic", sa.Text, nullable=False),
        sa.Column("received", sa.BigInteger, nullable=False, index=True),
        sa.Column("reason", sa.Text, nullable=False),
        sa.Column("payload", sa.LargeBinary, nullable=False),
    )
