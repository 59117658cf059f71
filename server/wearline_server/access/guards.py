"""What protects the server as a whole."""

from fastapi import FastAPI

from wearline.errors import WearlineError
from wearline_server.services import Services


def check_exposure(services: Services) -> None:
    """Refuse to listen beyond loopback while nobody has to log in."""
    if services.settings.host not in ("127.0.0.1", "localhost", "::1"):
        raise WearlineError("the server listens on loopback only until an account exists.")


def install_guards(app: FastAPI, services: Services) -> None:
    """Add the middleware that every request passes."""
