"""Finds out who sent a request. Nothing is cached, so a revocation holds at once."""

from contextlib import suppress

from fastapi import Request
from sqlalchemy import Executable, select

from wearline_server.access.accounts import any_account
from wearline_server.access.hashing import digest
from wearline_server.access.origins import is_loopback
from wearline_server.access.rules import LOCAL, NOBODY, SESSION_COOKIE, Actor, Role
from wearline_server.access.sessions import is_expired, session_cookie
from wearline_server.access.tables import sessions, tokens, users
from wearline_server.clock import SECOND
from wearline_server.errors import StoreUnavailableError
from wearline_server.services import Services

NOTE_USE_EVERY = 600 * SECOND
_SIGNS_OF_A_PROXY = ("forwarded", "x-forwarded-for", "x-forwarded-host", "x-real-ip")


class Identifier:
    def __init__(self, services: Services) -> None:
        self._database = services.database
        self._open = is_loopback(services.settings.host)
        self._close_if_there_is_an_account()

    def identify(self, request: Request, now: int) -> Actor:
        """May leave a renewed cookie in `request.state.cookie`."""
        try:
            self._close_if_there_is_an_account()
        except StoreUnavailableError:
            # The person at an open server must still see its health and metrics.
            if request.method != "GET":
                raise
        if self._open:
            return NOBODY if any(name in request.headers for name in _SIGNS_OF_A_PROXY) else LOCAL
        scheme, _, token = request.headers.get("authorization", "").partition(" ")
        if scheme.lower() == "bearer":
            return self._by_token(token.strip(), now)
        if secret := request.cookies.get(SESSION_COOKIE):
            return self._by_session(request, secret, now)
        return NOBODY

    def _close_if_there_is_an_account(self) -> None:
        """A running server never opens again."""
        if self._open:
            with self._database.reading() as connection:
                if any_account(connection):
                    self._open = False

    def _by_token(self, token: str, now: int) -> Actor:
        with self._database.reading() as connection:
            row = connection.execute(tokens.select().filter_by(digest=digest(token))).first()
        if not row:
            return NOBODY
        if now - (row.last_used or 0) > NOTE_USE_EVERY:
            self._note_use(tokens.update().filter_by(name=row.name).values(last_used=now))
        return Actor(f"token:{row.name}", Role[row.role])

    def _by_session(self, request: Request, secret: str, now: int) -> Actor:
        own = sessions.c.digest == digest(secret)
        query = select(sessions, users.c.role).join(users).where(own, ~is_expired(now))
        with self._database.reading() as connection:
            row = connection.execute(query).first()
        if not row:
            return NOBODY
        if now - row.last_used > NOTE_USE_EVERY:
            self._note_use(
                sessions.update().where(own).values(last_used=now),
                users.update().filter_by(name=row.owner).values(last_used=now),
            )
            if row.lasting:
                request.state.cookie = session_cookie(secret, lasting=True, secure=row.secure)
        return Actor(row.owner, Role[row.role])

    def _note_use(self, *statements: Executable) -> None:
        # A full disk must not keep people from looking.
        with suppress(StoreUnavailableError):
            for statement in statements:
                with self._database.writing() as connection:
                    connection.execute(statement)
