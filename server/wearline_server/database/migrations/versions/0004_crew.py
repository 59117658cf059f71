"""Past lives, crew entries and fleet priors."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def _machine(*, key: bool = True, index: bool = False) -> sa.Column[str]:
    reference = sa.ForeignKey("machines.id", ondelete="CASCADE")
    return sa.Column("machine", sa.Text, reference, primary_key=key, nullable=False, index=index)


def _state(name: str) -> sa.Column[int]:
    return sa.Column(name, sa.Integer, sa.ForeignKey("state_entries.id", ondelete="SET NULL"))


def upgrade() -> None:
    op.create_table(
        "work_entries",
        sa.Column("id", sa.Integer, primary_key=True),
        _machine(key=False, index=True),
        sa.Column("failed", sa.BigInteger),
        sa.Column("started", sa.BigInteger),
        sa.Column("finished", sa.BigInteger),
        sa.Column("replaced", sa.JSON, nullable=False),
        sa.Column("note", sa.Text, nullable=False),
        sa.Column("author", sa.Text, nullable=False),
        sa.Column("withdrawn", sa.Boolean, nullable=False),
        _state("waiting_state"),
        _state("working_state"),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "replacements",
        _machine(),
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("parameter", sa.Text, nullable=False),
        sa.Column("time", sa.BigInteger, nullable=False),
        sa.Column("entered", sa.BigInteger, nullable=False),
        sa.Column("work", sa.Integer, sa.ForeignKey("work_entries.id", ondelete="CASCADE")),
        sa.Column("broke", sa.Boolean, nullable=False),
        sa.Column("withdrawn", sa.Boolean, nullable=False),
        sa.Column("revision", sa.Integer, nullable=False),
    )
    op.create_table("told_agents", _machine(), sa.Column("agent", sa.Text))
    op.create_table(
        "ended_lives",
        _machine(),
        sa.Column("parameter", sa.Text, primary_key=True),
        sa.Column("started", sa.BigInteger, primary_key=True),
        sa.Column("ended", sa.BigInteger, primary_key=True),
        sa.Column("seq", sa.BigInteger, nullable=False),
        sa.Column("replacement", sa.Text),
        sa.Column("unit", sa.Text, nullable=False),
        sa.Column("clock", sa.Text, nullable=False),
        sa.Column("origin", sa.Double, nullable=False),
        sa.Column("first_read", sa.Double, nullable=False),
        sa.Column("reached", sa.Double),
        sa.Column("end", sa.Double, nullable=False),
        sa.Column("history", sa.LargeBinary, nullable=False),
    )
    op.create_table(
        "life_editions",
        _machine(),
        sa.Column("parameter", sa.Text, primary_key=True),
        sa.Column("edition", sa.Text, nullable=False),
    )
    op.create_table(
        "gauges",
        _machine(),
        sa.Column("parameter", sa.Text, primary_key=True),
        sa.Column("clock", sa.Text, nullable=False),
    )
    op.create_table(
        "gauge_readings",
        sa.Column("id", sa.Integer, primary_key=True),
        _machine(key=False),
        sa.Column("parameter", sa.Text, nullable=False),
        sa.Column("time", sa.BigInteger, nullable=False),
        sa.Column("value", sa.Double, nullable=False),
        sa.Column("author", sa.Text, nullable=False),
        sa.UniqueConstraint("machine", "parameter", "time"),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "priors",
        sa.Column("family", sa.Text, primary_key=True),
        sa.Column("sources", sa.Text, nullable=False),
        sa.Column("rests_until", sa.BigInteger, nullable=False),
        sa.Column("units", sa.Integer, nullable=False),
        sa.Column("digest", sa.Text),
        sa.Column("prior", sa.LargeBinary),
    )
    op.create_table(
        "given_priors",
        _machine(),
        sa.Column("parameter", sa.Text, primary_key=True),
        sa.Column("agent", sa.Text),
        sa.Column("family", sa.Text, nullable=False),
        sa.Column("digest", sa.Text, nullable=False),
    )
    op.create_table(
        "replacement_costs",
        sa.Column("scope", sa.Text, primary_key=True),
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("parameter", sa.Text, primary_key=True),
        sa.Column("planned", sa.Double, nullable=False),
        sa.Column("failure", sa.Double, nullable=False),
    )
