"""Assembles the FastAPI application."""

from collections.abc import Sequence

from fastapi import FastAPI, Request
from fastapi.responses import JSONResponse

from wearline import __version__
from wearline.errors import WearlineError
from wearline_server.access.guards import install_guards
from wearline_server.errors import ConflictError, NotFoundError, StoreUnavailableError
from wearline_server.services import Services, Subject

_STATUS = {NotFoundError: 404, ConflictError: 409, StoreUnavailableError: 503}


def create_app(services: Services, subjects: Sequence[Subject]) -> FastAPI:
    # FastAPI's own documentation pages load their scripts from the internet.
    app = FastAPI(title="Wearline", version=__version__, docs_url=None, redoc_url=None)
    app.state.services = services
    for subject in subjects:
        for router in subject.routers:
            app.include_router(router)
    app.add_exception_handler(WearlineError, _explain)
    install_guards(app, services)
    return app


def _explain(_: Request, error: Exception) -> JSONResponse:
    status = next((code for kind, code in _STATUS.items() if isinstance(error, kind)), 400)
    return JSONResponse({"detail": str(error)}, status)
