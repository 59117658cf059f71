import pytest

from tests.support.alerting import Floor
from tests.support.receivers import Webhook


@pytest.fixture
def database_url(request):
    """SQLite; a test asks for PostgreSQL too by parametrising this indirectly."""
    if getattr(request, "param", "sqlite") == "sqlite":
        return ""
    return request.getfixturevalue("postgresql").new_database_url()


@pytest.fixture
def floor(services, intake, client, monkeypatch):
    return Floor(services, intake, client, monkeypatch)


@pytest.fixture
def hook(floor):
    """A route that gets every alert."""
    with Webhook() as webhook:
        floor.route(webhook)
        yield webhook
