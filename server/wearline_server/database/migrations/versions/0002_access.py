"""Users, logins, tokens, enrolled agents and the audit log."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def _named(table: str, *columns: sa.schema.SchemaItem) -> None:
    name = sa.Column("name", sa.Text, primary_key=True)
    op.create_table(table, name, sa.Column("created", sa.BigInteger, nullable=False), *columns)


def upgrade() -> None:
    _named(
        "users",
        sa.Column("role", sa.Text, nullable=False),
        sa.Column("password_hash", sa.Text, nullable=False),
        sa.Column("last_used", sa.BigInteger),
    )
    _named(
        "tokens",
        sa.Column("role", sa.Text, nullable=False),
        sa.Column("digest", sa.Text, nullable=False, unique=True),
        sa.Column("last_used", sa.BigInteger),
    )
    _named(
        "enrolments",
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("digest", sa.Text, nullable=False),
    )
    user = sa.ForeignKey("users.name", ondelete="CASCADE")
    op.create_table(
        "sessions",
        sa.Column("digest", sa.Text, primary_key=True),
        sa.Column("owner", sa.Text, user, nullable=False, index=True),
        sa.Column("lasting", sa.Boolean, nullable=False),
        sa.Column("secure", sa.Boolean, nullable=False),
        sa.Column("last_used", sa.BigInteger, nullable=False),
    )
    op.create_table(
        "audit_log",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("time", sa.BigInteger, nullable=False),
        sa.Column("actor", sa.Text, index=True),
        sa.Column("address", sa.Text, nullable=False),
        sa.Column("action", sa.Text, nullable=False),
        sa.Column("detail", sa.Text, nullable=False),
        sa.Column("status", sa.Integer),
        sqlite_autoincrement=True,
    )
