from datetime import UTC, datetime

import pytest

from wearline_server.errors import StoreUnavailableError
from wearline_server.web import formats

BROWSER = {"Accept": "text/html"}


@pytest.fixture
def database_url():
    return ""


@pytest.mark.parametrize(
    ("value", "text"),
    [(0.012345, "0.0123"), (17.5, "17.5"), (100.0, "100"), (12345.6, "12,346"), (2e-9, "2e-09")],
)
def test_numbers_keep_three_digits(value, text):
    assert formats.number(value) == text


@pytest.mark.parametrize(
    ("share", "text"), [(0.9278, "92.8"), (0.99999, ">99.9"), (1e-6, "<0.1"), (1, "100"), (0, "0")]
)
def test_rounding_never_turns_a_likelihood_into_a_certainty(share, text):
    assert formats.percent(share) == f"{text}\N{NO-BREAK SPACE}%"


def test_a_time_of_another_year_names_it():
    assert formats.time(datetime(2020, 2, 3, 14, 5, tzinfo=UTC)).split()[:3] == [
        "3",
        "Feb",
        "2020,",
    ]


def test_a_browser_gets_an_error_page_and_a_program_gets_json(client):
    page = client.get("/machines/nowhere", headers=BROWSER)
    assert (page.status_code, "<h1>Not found</h1>" in page.text) == (404, True)
    answer = client.get("/api/v1/machines/nowhere", headers=BROWSER)
    assert answer.json() == {"detail": "There is no machine 'nowhere'."}


def test_the_error_page_needs_no_database(client, services, monkeypatch):
    def failing():
        raise StoreUnavailableError("database", "the database failed: it is gone")

    monkeypatch.setattr(services.database, "reading", failing)
    page = client.get("/", headers=BROWSER)
    assert (page.status_code, "it is gone" in page.text) == (503, True)


@pytest.mark.parametrize("body", ['{"id": NaN}', '{"id": "\\ud800"}', '{"id": "a", "\\ud800": 1}'])
def test_a_body_that_json_cannot_echo_is_still_refused_politely(client, body):
    headers = {"Content-Type": "application/json"}
    assert client.post("/api/v1/machines", content=body, headers=headers).status_code == 422


def test_a_failing_part_of_the_server_is_named_on_the_fleet_page(client, services):
    services.health.report("broker", "the broker does not answer")
    assert "The broker does not answer" in client.get("/").text
