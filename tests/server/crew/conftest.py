import pytest

from tests.support.crew import Crew
from tests.support.server import status


@pytest.fixture
def database_url(request):
    """SQLite, unless a test is marked `on_both_databases`."""
    if getattr(request, "param", "sqlite") == "sqlite":
        return ""
    return request.getfixturevalue("postgresql").new_database_url()


@pytest.fixture
def crew(services, client, send):
    send(status())
    return Crew(services, client)
