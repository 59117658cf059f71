"""The SQL database, on SQLite or PostgreSQL."""

from wearline_server.database.engine import Database
from wearline_server.database.statements import insert_new, metadata, upsert

__all__ = ["Database", "insert_new", "metadata", "upsert"]
