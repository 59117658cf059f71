"""The login and the access set-up, in a browser."""

import re

import httpx
import pytest
from playwright.sync_api import expect

from tests.support.access import PASSWORD, mqtt_clients
from tests.support.browser import PHONE, browser, page, sideways_overflow  # noqa: F401
from tests.support.processes import free_port
from wearline_server.runtime import running_server
from wearline_server.settings import Settings

# ruff: noqa: F811


@pytest.fixture
def settings(tmp_path):
    chosen = Settings(data=str(tmp_path), port=free_port(), broker_port=free_port())
    with running_server(chosen):
        yield chosen


def submit(page, opener, **fields):
    if opener:
        page.get_by_role("button", name=opener).click()
    form = page.locator("dialog[open] form" if opener else "form")
    for name, value in fields.items():
        form.locator(f"[name={name}]").fill(value)
    form.locator("button.primary").click()


def shown_once(page, key):
    box = page.locator(f"dialog[open] [data-result={key}]")
    expect(box).to_have_text(re.compile("^wl"))
    secret = box.inner_text()
    page.get_by_role("button", name="Done").click()
    return secret


def test_an_open_server_is_closed_set_up_and_entered_again_from_a_phone(page, settings):
    page.set_viewport_size(PHONE)
    page.goto(f"{settings.url}/settings/access")
    submit(page, "Add an admin", name="Ada", password=PASSWORD)
    expect(page.get_by_role("link", name="Your account")).to_be_visible()
    assert httpx.get(f"{settings.url}/api/v1/fleet").status_code == 401

    submit(page, "Make a token", name="<b>mes")
    header = {"Authorization": f"Bearer {shown_once(page, 'token')}"}
    assert httpx.get(f"{settings.url}/api/v1/fleet", headers=header).status_code == 200
    expect(page.locator("#audit")).to_contain_text("<b>mes, viewer")
    page.once("dialog", lambda question: question.accept())
    page.locator("#tokens").get_by_role("button", name="Revoke").click()
    expect(page.get_by_text("No tokens")).to_be_visible()

    submit(page, "Enrol an agent", name="pi-01")
    first = shown_once(page, "password")
    submit(page, "Renew")
    second = shown_once(page, "password")
    with mqtt_clients(settings.broker_port) as connect:
        assert [connect("pi-01", each).admitted for each in (first, second)] == [False, True]
    assert sideways_overflow(page) == 0

    page.get_by_role("link", name="Your account").click()
    page.wait_for_url("**/account")
    submit(page, None, current=PASSWORD, new="another long one")
    expect(page.get_by_text("Your password is changed.")).to_be_visible()
    page.get_by_role("button", name="Log out").click()
    page.wait_for_url("**/login")

    page.allowed_errors.append("401")
    page.goto(f"{settings.url}/agents?q=pi")
    submit(page, None, name="ada", password=PASSWORD)
    expect(page.get_by_text("The name or the password is wrong.")).to_be_visible()
    submit(page, None, password="another long one")
    page.wait_for_url(f"{settings.url}/agents?q=pi")
    page.goto(f"{settings.url}/login?next=//localhost:{settings.port}/agents")
    assert page.url == f"{settings.url}/"
