import pytest

from tests.support.crew import Crew
from tests.support.server import database_url_for, status


@pytest.fixture
def database_url(request):
    """SQLite, unless a test is marked `on_both_databases`."""
    return database_url_for(request)


@pytest.fixture
def crew(services, client, send):
    send(status())
    return Crew(services, client)
