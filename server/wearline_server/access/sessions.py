"""A browser's login. It ends after a time without use, so a wall screen stays logged in."""

from fastapi import Request
from sqlalchemy import ColumnElement, Connection, case

from wearline_server.access.hashing import digest, new_secret
from wearline_server.access.rules import SESSION_COOKIE
from wearline_server.access.tables import sessions, users
from wearline_server.clock import DAY, HOUR, SECOND

IDLE_LIMIT = 12 * HOUR
LASTING_IDLE_LIMIT = 90 * DAY


def start_session(connection: Connection, user: str, now: int, *, lasting: bool) -> str:
    secret = new_secret("wls")
    row = {"digest": digest(secret), "owner": user, "lasting": lasting, "last_used": now}
    connection.execute(sessions.insert().values(row))
    connection.execute(users.update().filter_by(name=user).values(last_used=now))
    return secret


def end_session(connection: Connection, request: Request) -> bool:
    """End the request's session, if it has one, and say whether that was a lasting one."""
    own = sessions.delete().filter_by(digest=digest(request.cookies.get(SESSION_COOKIE, "")))
    return bool(connection.scalar(own.returning(sessions.c.lasting)))


def is_expired(now: int) -> ColumnElement[bool]:
    oldest = case((sessions.c.lasting, now - LASTING_IDLE_LIMIT), else_=now - IDLE_LIMIT)
    return sessions.c.last_used < oldest


def session_cookie(request: Request, secret: str, *, lasting: bool) -> str:
    """The value of Set-Cookie. Lax, so that the link in an alert opens without a new login."""
    parts = [f"{SESSION_COOKIE}={secret}", "Path=/", "HttpOnly", "SameSite=Lax"]
    if lasting or not secret:
        parts.append(f"Max-Age={LASTING_IDLE_LIMIT // SECOND if secret else 0}")
    # Behind a proxy that ends TLS, the browser's own word is the surest sign of it.
    page = request.headers.get("origin") or request.headers.get("referer", "")
    if request.scope["scheme"] == "https" or page.startswith("https://"):
        parts.append("Secure")
    return "; ".join(parts)
