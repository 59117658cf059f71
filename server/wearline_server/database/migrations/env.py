"""Alembic's entry point. `migrate` holds the connection and its transaction."""

from alembic import context

from wearline_server.database import metadata

context.configure(connection=context.config.attributes["connection"], target_metadata=metadata)
context.run_migrations()
