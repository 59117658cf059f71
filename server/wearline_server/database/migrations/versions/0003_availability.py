"""State timelines, their totals, and the plant set-up."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"

_HOURS = ("running_h", "idle_h", "off_h", "maintenance_h", "waiting_h", "repair_h")


def _machine(*, primary_key: bool = True) -> sa.Column[str]:
    reference = sa.ForeignKey("machines.id", ondelete="CASCADE")
    return sa.Column("machine", sa.Text, reference, primary_key=primary_key, nullable=False)


def _required(kind: Any, *names: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, nullable=False) for name in names]


def upgrade() -> None:
    op.create_table(
        "plant",
        sa.Column("id", sa.Integer, primary_key=True, autoincrement=False),
        *_required(sa.Text, "timezone"),
        *_required(sa.JSON, "shifts", "holidays"),
    )
    op.create_table(
        "line_diagrams", sa.Column("name", sa.Text, primary_key=True), *_required(sa.JSON, "block")
    )
    _create_sources()
    _create_counts()


def _create_sources() -> None:
    op.create_table(
        "sensed_states",
        _machine(),
        sa.Column("start", sa.BigInteger, primary_key=True),
        sa.Column("state", sa.Text, primary_key=True),
        *_required(sa.BigInteger, "end"),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "latest_states",
        _machine(),
        *_required(sa.Text, "state"),
        *_required(sa.BigInteger, "start", "end", "step", "since"),
    )
    op.create_table(
        "state_imports",
        sa.Column("id", sa.Integer, primary_key=True),
        *_required(sa.BigInteger, "imported"),
        *_required(sa.Text, "author"),
        *_required(sa.JSON, "summary"),
        sqlite_autoincrement=True,
    )
    log = sa.ForeignKey("state_imports.id", ondelete="CASCADE")
    op.create_table(
        "imported_states",
        sa.Column("log", sa.Integer, log, primary_key=True),
        sa.Column("number", sa.Integer, primary_key=True),
        _machine(primary_key=False),
        *_required(sa.Text, "state", "cause"),
        *_required(sa.BigInteger, "start", "end"),
        *_required(sa.Boolean, "fills_gaps"),
    )
    op.create_table(
        "state_entries",
        sa.Column("id", sa.Integer, primary_key=True),
        _machine(primary_key=False),
        *_required(sa.Text, "state", "cause", "author"),
        *_required(sa.BigInteger, "start", "end"),
        sqlite_autoincrement=True,
    )
    for table in ("sensed_states", "imported_states", "state_entries"):
        op.create_index(f"ix_{table}_machine_end", table, ["machine", "end"])
    op.create_table(
        "wear_events",
        _machine(),
        sa.Column("parameter", sa.Text, primary_key=True),
        sa.Column("life_started", sa.BigInteger, primary_key=True),
        sa.Column("kind", sa.Text, primary_key=True),
        *_required(sa.BigInteger, "time"),
    )


def _create_counts() -> None:
    op.create_table(
        "state_changes",
        sa.Column("id", sa.BigInteger().with_variant(sa.Integer, "sqlite"), primary_key=True),
        _machine(primary_key=False),
        *_required(sa.BigInteger, "since", "due"),
    )
    for column in ("machine", "due"):
        op.create_index(f"ix_state_changes_{column}", "state_changes", [column])
    op.create_table(
        "daily_hours",
        _machine(),
        sa.Column("day", sa.BigInteger, primary_key=True),
        *_required(sa.Double, *_HOURS),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "daily_losses",
        _machine(),
        sa.Column("day", sa.BigInteger, primary_key=True),
        sa.Column("cause", sa.Text, primary_key=True),
        *_required(sa.Double, "down_h"),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "stops",
        _machine(),
        sa.Column("start", sa.BigInteger, primary_key=True),
        *_required(sa.BigInteger, "end", "up_again"),
        *_required(sa.Double, "down_h"),
        *_required(sa.Text, "cause"),
        *_required(sa.Boolean, "finished"),
        sqlite_with_rowid=False,
    )
    op.create_index("ix_stops_machine_up_again", "stops", ["machine", "up_again"])
    op.create_table(
        "past_years",
        _machine(),
        *_required(sa.Double, *_HOURS),
        *_required(sa.Integer, "sudden_failures"),
    )
