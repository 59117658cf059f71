"""`wearline user`, `token` and `enroll`."""

import getpass
import io
import os
import sqlite3
import sys
import tomllib
from contextlib import closing

import pytest

from tests.support.access import PASSWORD, mqtt_clients
from tests.support.services import Mosquitto
from wearline_server.access.hashing import password_matches


@pytest.fixture
def run(wearline, tmp_path, monkeypatch):
    monkeypatch.setenv("WEARLINE_DATA", str(tmp_path / "data"))

    def with_input(*words, typed=PASSWORD + "\n"):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(typed.encode())))
        return wearline(*words)

    return with_input


def stored(folder, query):
    with closing(sqlite3.connect(folder / "data" / "state.db")) as database:
        return [value for (value,) in database.execute(query)]


def test_the_first_user_is_an_admin_who_stays_until_there_is_another(run, tmp_path):
    assert run("user", "add", "Ada").out == "Added ada as admin.\n"
    assert run("user", "add", "tom").out == "Added tom as viewer.\n"
    assert "ada is the last admin" in run("user", "remove", "ada").err
    assert run("user", "role", "tom", "admin").code == run("user", "remove", "ada").code == 0
    assert [(u["name"], u["role"]) for u in run("user", "list", "--json").json()] == [
        ("tom", "admin")
    ]
    assert run("user", "list").out.splitlines()[1].startswith("tom   admin  20")

    run("user", "password", "tom", typed="\ufeff saved by Notepad \r\n")
    [password_hash] = stored(tmp_path, "SELECT password_hash FROM users")
    assert password_hash.startswith("$argon2id$v=19$m=65536,t=3,p=4$")
    assert password_matches(" saved by Notepad ", password_hash)
    actions = stored(
        tmp_path, "SELECT action FROM audit_log WHERE actor LIKE 'shell:%' ORDER BY id"
    )
    assert [each.split()[-1] for each in actions] == ["add", "add", "role", "remove", "password"]


def test_on_a_terminal_the_password_is_asked_twice(wearline, tmp_path, monkeypatch):
    answers = iter([PASSWORD, "a slip of the finger", PASSWORD, PASSWORD])
    monkeypatch.setattr(getpass, "getpass", lambda _: next(answers))
    controller, terminal = os.openpty()
    with os.fdopen(controller), os.fdopen(terminal) as stdin:
        monkeypatch.setattr(sys, "stdin", stdin)
        assert "passwords differ" in wearline("user", "add", "ada", "--data", tmp_path).err
        assert wearline("user", "add", "ada", "--data", tmp_path).code == 0


def test_each_mistake_gets_one_sentence(run, tmp_path):
    assert "holds no state.db" in run("user", "list").err
    assert "10 to 200 characters" in run("user", "add", "ada", typed="short\n").err
    assert not (tmp_path / "data").exists()
    run("enroll", "pi-01")
    for words, expected in {
        ("enroll", "pi-01"): "--replace gives it a new password",
        ("enroll", "pi-01", "--reader", "--replace"): "is enrolled as agent",
        ("enroll", "pi/01"): "may not contain '/'",
        ("enroll", "pi-02", "--revoke"): "there is no enrolment 'pi-02'",
        ("enroll",): "name the agent",
        ("token", "revoke", "mes"): "there is no token 'mes'",
        ("user", "remove", "ada"): "there is no user 'ada'",
        ("user", "remove", "\udcff"): "may not contain",
    }.items():
        outcome = run(*words)
        assert (outcome.code, outcome.out, outcome.err.count("\n")) == (1, "", 1), words
        assert expected in outcome.err


def test_a_token_is_printed_alone_and_only_once(run):
    token = run("token", "add", "mes", "--role", "technician").out.strip()
    assert token.startswith("wlt_") and len(token) == 68
    listed = run("token", "list").out
    assert "technician" in listed and token not in listed
    assert "no account is left" in run("token", "revoke", "mes").err


def test_enroll_prints_config_lines_with_the_brokers_address_and_not_its_login(run):
    name = 'S\u00e4ge "2"'
    out = run("enroll", name, "--broker", "mqtts://server:hidden@mq.example:8883").out
    config = tomllib.loads(out.split("\n\n")[0])["agent"]
    assert (config["id"], config["broker"]) == (name, "mqtts://mq.example:8883")
    assert "hidden" not in out
    flags = ("--host", "0.0.0.0", "--public-url", "https://wear.example", "--tls-cert", "c.pem")
    again = run("enroll", name, "--replace", "--json", *flags).json()
    assert again["broker"] == "mqtts://wear.example:1883"
    assert again["password"] not in out
    assert [each["name"] for each in run("enroll", "--list", "--json").json()] == [name]


def test_the_entries_confine_each_login_in_a_real_mosquitto(run, tmp_path):
    name = "b8:27 S\u00e4ge"
    words = [(name,), ("pi-02",), ("scada", "--reader"), ("wearline", "--server")]
    handouts = [run("enroll", *each, "--json").json() for each in words]
    for key in ("mosquitto_password", "mosquitto_acl"):
        (tmp_path / key).write_text("".join(f"{each[key]}\n" for each in handouts))
    files = f"password_file {tmp_path}/mosquitto_password\nacl_file {tmp_path}/mosquitto_acl"
    own, others = f"wearline/v1/{name}/", "wearline/v1/pi-02/"
    with Mosquitto(tmp_path, files) as broker, mqtt_clients(broker.port) as connect:
        assert not connect().admitted
        assert not connect("pi-02", handouts[0]["password"]).admitted
        agent, other, reader, server = (connect(h["username"], h["password"]) for h in handouts)
        agent.subscribe("#")
        reader.subscribe("#")
        assert server.subscribe("$share/wearline/wearline/v1/+/batch")
        agent.publish(others + "batch", "forged")
        reader.publish(others + "batch", "forged")
        other.publish(others + "batch", "another's")
        agent.publish(own + "batch", "own")
        server.publish(own + "receipt", "receipt")
        assert server.texts_until("own") == ["another's", "own"]
        assert agent.texts_until("receipt") == ["own", "receipt"]
        assert reader.texts_until("receipt") == ["another's", "own", "receipt"]
