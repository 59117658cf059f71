"""The login page, one's own account, the access set-up, and the API's description."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import HTMLResponse, JSONResponse, RedirectResponse

from wearline_server.access import accounts, audit
from wearline_server.access.enrolment import load_enrolments
from wearline_server.access.handout import PASSWORD_FILE
from wearline_server.access.hashing import LONGEST_PASSWORD, SHORTEST_PASSWORD
from wearline_server.access.origins import is_loopback, local_path
from wearline_server.access.rules import LOCAL, NOBODY, Admin, Anyone, Viewer
from wearline_server.fleet.heartbeats import load_agents
from wearline_server.web.context import Server
from wearline_server.web.fields import RowId
from wearline_server.web.pages import render, render_offline

router = APIRouter(include_in_schema=False)

ENTRIES_ON_A_PAGE = 25
_PASSWORD_LENGTH = {"minlength": SHORTEST_PASSWORD, "maxlength": LONGEST_PASSWORD}


@router.get("/login")
def login_page(
    request: Request, actor: Anyone, target: Annotated[str, Query(alias="next")] = "/"
) -> Response:
    if actor != NOBODY:
        return RedirectResponse(local_path(target), 303)
    return render_offline(request, "access/login.html", target=local_path(target))


@router.get("/account")
def account_page(request: Request, actor: Viewer) -> Response:
    if actor == LOCAL:
        return RedirectResponse("/settings/access", 303)
    return render(request, "access/account.html", password_length=_PASSWORD_LENGTH)


@router.get("/settings/access")
def access_page(
    request: Request, server: Server, actor: Admin, before: RowId | None = None
) -> HTMLResponse:
    with server.database.reading() as connection:
        users, tokens = accounts.load_users(connection), accounts.load_tokens(connection)
        enrolments = load_enrolments(connection)
        known_agents = load_agents(connection).keys()
        entries = audit.load_entries(connection, ENTRIES_ON_A_PAGE + 1, before=before)
    return render(
        request,
        "access/setup.html",
        is_open=actor == LOCAL,
        on_loopback=is_loopback(server.settings.host),
        users=users,
        tokens=tokens,
        enrolments=enrolments,
        not_enrolled=sorted(known_agents - {each.name for each in enrolments}),
        entries=entries[:ENTRIES_ON_A_PAGE],
        has_older=len(entries) > ENTRIES_ON_A_PAGE,
        has_newer=before is not None,
        password_length=_PASSWORD_LENGTH,
        password_file=PASSWORD_FILE,
    )


@router.get("/openapi.json")
def api_description(request: Request, _: Viewer) -> JSONResponse:
    return JSONResponse(request.app.openapi())
