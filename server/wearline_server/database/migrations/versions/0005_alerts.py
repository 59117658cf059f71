"""Alerts, lead times, routes and the outbox."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def _of_a_machine(table: str, *columns: sa.schema.SchemaItem) -> None:
    reference = sa.ForeignKey("machines.id", ondelete="CASCADE")
    op.create_table(table, sa.Column("machine", sa.Text, reference, primary_key=True), *columns)


def _reference(name: str, target: str) -> sa.Column[int]:
    reference = sa.ForeignKey(target, ondelete="CASCADE")
    return sa.Column(name, sa.Integer, reference, nullable=False, index=True)


def upgrade() -> None:
    op.create_table(
        "alerts",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("revision", sa.BigInteger, nullable=False),
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("subject", sa.Text, nullable=False, index=True),
        sa.Column("part", sa.Text, nullable=False),
        sa.Column("course", sa.JSON, nullable=False),
        sa.Column("report", sa.JSON, nullable=False),
        sa.Column("began", sa.BigInteger, nullable=False),
        sa.Column("observed", sa.BigInteger, nullable=False),
        sa.Column("raised", sa.BigInteger, index=True),
        sa.Column("cleared", sa.BigInteger, index=True),
        sa.Column("ending", sa.Text),
        sa.Column("from_backlog", sa.Boolean, nullable=False),
        sa.Column("answered", sa.BigInteger),
        sa.Column("answered_by", sa.Text),
        sa.Column("note", sa.Text, nullable=False),
        sqlite_autoincrement=True,
    )
    _of_a_machine(
        "alert_replaced_lives",
        sa.Column("parameter", sa.Text, primary_key=True),
        sa.Column("life_started", sa.BigInteger, nullable=False),
        sa.Column("entered", sa.BigInteger, nullable=False),
    )
    _of_a_machine(
        "alert_sensor_events",
        sa.Column("parameter", sa.Text, primary_key=True),
        sa.Column("time", sa.BigInteger, primary_key=True),
        sa.Column("fault", sa.Text),
    )
    _of_a_machine(
        "alert_reviews",
        sa.Column("kind", sa.Text, primary_key=True),
        sa.Column("part", sa.Text, primary_key=True),
        sa.Column("time", sa.BigInteger, primary_key=True),
        sa.Column("received", sa.BigInteger, primary_key=True),
    )
    op.create_table(
        "alert_lead_times",
        sa.Column("scope", sa.Text, primary_key=True),
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("warning_h", sa.Double, nullable=False),
        sa.Column("critical_h", sa.Double, nullable=False),
    )
    op.create_table(
        "alert_timings",
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("minutes", sa.Double, nullable=False),
    )
    op.create_table(
        "alert_routes",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("url", sa.Text, nullable=False),
        sa.Column("service", sa.Text, nullable=False),
        sa.Column("lines", sa.JSON, nullable=False),
        sa.Column("severity", sa.Text, nullable=False),
        sa.Column("escalation", sa.Boolean, nullable=False),
        sa.Column("all_clear", sa.Boolean, nullable=False),
        sa.Column("next_try", sa.BigInteger, nullable=False, server_default="0"),
        sa.Column("failures", sa.Integer, nullable=False, server_default="0"),
        sa.Column("problem", sa.Text),
        sa.Column("last_delivered", sa.BigInteger),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "alert_outbox",
        sa.Column("id", sa.Integer, primary_key=True),
        _reference("route", "alert_routes.id"),
        _reference("alert", "alerts.id"),
        sa.Column("notice", sa.Text, nullable=False),
        sa.Column("created", sa.BigInteger, nullable=False),
        sa.Column("state", sa.Text, nullable=False, index=True),
        sa.Column("attempts", sa.Integer, nullable=False, server_default="0"),
        sa.Column("problem", sa.Text),
        sqlite_autoincrement=True,
    )
