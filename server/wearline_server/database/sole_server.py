"""Two main servers on one database would each notify the crew, so the second is refused."""

import fcntl
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sqlalchemy import func, select

from wearline.errors import WearlineError
from wearline_server.database.engine import Database

_SERVER_LOCK = 0x7765_6173
_TAKEN = "another server is using this database; stop it, or start this one with --ingest-only."


@contextmanager
def sole_server(database: Database) -> Iterator[None]:
    """Both kinds of lock end with the process, however it ends."""
    if database.is_sqlite:
        with Path(f"{database.engine.url.database}.lock").open("w") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError as error:
                raise WearlineError(_TAKEN) from error
            yield
        return
    with database.reading() as connection:
        try:
            if not connection.scalar(select(func.pg_try_advisory_lock(_SERVER_LOCK))):
                raise WearlineError(_TAKEN)
            connection.commit()
            yield
        finally:
            connection.invalidate()
