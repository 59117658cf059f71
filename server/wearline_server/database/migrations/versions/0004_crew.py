"""Past lives, crew entries and fleet priors."""

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    pass
