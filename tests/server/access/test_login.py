import pytest
from fastapi.testclient import TestClient

from tests.support.access import PASSWORD, add_user, log_in
from wearline_server.access.throttle import Throttle


@pytest.fixture
def database_url():
    return ""


def at(client, address):
    """The same application, told that its requests come from this address."""
    return TestClient(client.app, base_url=client.base_url, client=(address, 1))


def test_guessing_is_stopped_without_locking_the_user_out_elsewhere(client, services):
    add_user(services, "ada", "admin")
    assert {log_in(client, "ada").status_code for _ in range(7)} == {204}
    guesser = at(client, "192.0.2.1")
    assert [log_in(guesser, "ada", f"guess {n}").status_code for n in range(6)] == [401] * 5 + [429]
    right = log_in(guesser, "ADA")
    assert right.status_code == 429
    assert 0 < int(right.headers["Retry-After"]) <= 300
    assert log_in(client, "ada").status_code == 204


def test_guesses_spread_over_names_or_addresses_are_stopped_too(client, services):
    add_user(services, "ada", "admin")
    assert [log_in(client, f"u{n}").status_code for n in range(31)] == [401] * 30 + [429]
    statuses = [log_in(at(client, f"192.0.2.{n}"), "ada", "guess").status_code for n in range(51)]
    assert statuses == [401] * 50 + [429]


def test_an_unknown_user_gets_the_answer_to_a_wrong_password(client, services):
    add_user(services, "ada", "admin")
    assert log_in(client, "nobody").text == log_in(client, "ada", "guess").text


def test_attempts_are_allowed_again_as_the_window_moves_on():
    throttle = Throttle(window_s=300)
    waits = [throttle.attempt({"ada": 2}, now) for now in (0, 100, 200, 299, 300, 301, 1000)]
    assert waits == [0, 0, 100, 1, 0, 99, 0]


def test_the_cookie_is_hidden_from_scripts_and_secure_under_tls(client, services):
    add_user(services, "ada", "admin")
    plain = log_in(client, "ada").headers["Set-Cookie"]
    assert plain.endswith("; Path=/; HttpOnly; SameSite=Lax")
    direct = TestClient(client.app, base_url="https://localhost")
    client.headers["Origin"] = "https://127.0.0.1:8080"  # a proxy has ended TLS
    for each in (direct, client):
        assert log_in(each, "ada").headers["Set-Cookie"].endswith("; Secure")


def test_a_proxys_own_password_does_not_hide_the_login(client, services):
    add_user(services, "ada", "admin")
    log_in(client, "ada")
    assert client.get("/api/v1/users", auth=("plant", "gate")).status_code == 200


def test_no_user_can_pass_for_the_local_admin_or_a_token(client):
    for name in ("local", "LOCAL", "token:mes", "\N{FULLWIDTH LATIN SMALL LETTER L}ocal"):
        user = {"name": name, "role": "admin", "password": PASSWORD}
        assert client.post("/api/v1/users", json=user).status_code == 400
