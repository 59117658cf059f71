import pytest

from tests.support.alerting import Floor
from tests.support.receivers import Webhook
from tests.support.server import database_url_for


@pytest.fixture
def database_url(request):
    """SQLite; a test asks for PostgreSQL too by parametrising this indirectly."""
    return database_url_for(request)


@pytest.fixture
def floor(services, intake, client, monkeypatch):
    return Floor(services, intake, client, monkeypatch)


@pytest.fixture
def hook(floor):
    """A route that gets every alert."""
    with Webhook() as webhook:
        floor.route(webhook)
        yield webhook
