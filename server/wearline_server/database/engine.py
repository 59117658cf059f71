"""Connections and transactions."""

import sqlite3
import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path

from sqlalchemy import URL, Connection, Engine, create_engine, event, exc, make_url

from wearline.errors import InputError
from wearline_server.errors import StoreUnavailableError


class Database:
    def __init__(self, url: str, data_folder: Path) -> None:
        """An empty `url` means the SQLite file in the data folder."""
        address = _parse(url) if url else URL.create("sqlite", database=f"{data_folder}/state.db")
        self.is_sqlite = address.get_backend_name() == "sqlite"
        self.engine = _sqlite(address) if self.is_sqlite else _postgresql(address)
        # SQLite's own wait for the write lock polls, and so starves the less busy writer.
        self._write_turn = threading.Lock() if self.is_sqlite else nullcontext()

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        try:
            with self.engine.connect() as connection:
                yield connection
        except (exc.OperationalError, exc.InterfaceError, exc.TimeoutError) as error:
            reason = str(getattr(error, "orig", error)).strip().partition("\n")[0]
            raise StoreUnavailableError("database", f"the database failed: {reason}") from error

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        """One transaction. SQLite has one writer at a time: keep it short, and never nest it."""
        with self._write_turn, self.reading() as connection, connection.begin():
            if self.is_sqlite:
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            yield connection

    def close(self) -> None:
        self.engine.dispose()


def _parse(url: str) -> URL:
    try:
        address = make_url(url)
    except (exc.ArgumentError, ValueError):
        address = URL.create("unknown")
    if address.get_backend_name() in ("postgresql", "postgres"):
        return address.set(drivername="postgresql+psycopg")
    if address.drivername == "sqlite" and address.database:
        return address
    raise InputError("--database must be postgresql://USER@HOST/DATABASE or sqlite:///FILE.")


def _postgresql(address: URL) -> Engine:
    options = {"connect_timeout": 10, "tcp_user_timeout": 30_000}
    return create_engine(address, pool_pre_ping=True, hide_parameters=True, connect_args=options)


def _sqlite(address: URL) -> Engine:
    options = {"timeout": 30, "isolation_level": None}
    engine = create_engine(address, hide_parameters=True, connect_args=options, max_overflow=40)

    @event.listens_for(engine, "connect")
    def configure(connection: sqlite3.Connection, _: object) -> None:
        connection.execute("PRAGMA journal_mode = WAL")
        # A receipt lets the agent delete its copy, so a commit must survive a power cut.
        connection.execute("PRAGMA synchronous = FULL")
        connection.execute("PRAGMA foreign_keys = ON")

    return engine
