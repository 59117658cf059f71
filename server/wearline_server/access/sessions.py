"""A browser's login. It ends after a time without use, so a wall screen stays logged in."""

import time

from fastapi import Request
from sqlalchemy import ColumnElement, Connection, case

from wearline_server.access.hashing import digest, new_secret
from wearline_server.access.rules import SESSION_COOKIE
from wearline_server.access.tables import sessions, users
from wearline_server.clock import DAY, HOUR, SECOND

IDLE_LIMIT = 12 * HOUR
LASTING_IDLE_LIMIT = 90 * DAY
FORGET_COOKIE = f"{SESSION_COOKIE}=; Path=/; Max-Age=0"


def start_session(connection: Connection, request: Request, user: str, *, lasting: bool) -> None:
    """The guards put `request.state.cookie` into the answer."""
    secret, now = new_secret("wls"), time.time_ns()
    # Behind a proxy that ends TLS, the browser's own word is the surest sign of it.
    origin = request.headers.get("origin", "")
    secure = request.scope["scheme"] == "https" or origin.startswith("https://")
    row = {"digest": digest(secret), "owner": user, "lasting": lasting, "secure": secure}
    connection.execute(sessions.insert().values(last_used=now, **row))
    connection.execute(users.update().filter_by(name=user).values(last_used=now))
    request.state.cookie = session_cookie(secret, lasting=lasting, secure=secure)


def end_session(connection: Connection, request: Request) -> bool:
    """End the request's session, if it has one, and say whether that was a lasting one."""
    own = sessions.delete().filter_by(digest=digest(request.cookies.get(SESSION_COOKIE, "")))
    return bool(connection.scalar(own.returning(sessions.c.lasting)))


def is_expired(now: int) -> ColumnElement[bool]:
    oldest = case((sessions.c.lasting, now - LASTING_IDLE_LIMIT), else_=now - IDLE_LIMIT)
    return sessions.c.last_used < oldest


def session_cookie(secret: str, *, lasting: bool, secure: bool) -> str:
    """The value of Set-Cookie. Lax, so that the link in an alert opens without a new login."""
    cookie = f"{SESSION_COOKIE}={secret}; Path=/; HttpOnly; SameSite=Lax"
    age = f"; Max-Age={LASTING_IDLE_LIMIT // SECOND}" if lasting else ""
    return cookie + age + ("; Secure" if secure else "")
