import socket

import pytest

from tests.support.processes import free_port
from wearline_server.settings import load_settings


def test_a_flag_beats_a_variable_which_beats_the_file(tmp_path):
    file = tmp_path / "server.toml"
    file.write_text('port = 1\nhost = "file"\ndata = "file"')
    settings = load_settings(file, {"WEARLINE_PORT": "2", "WEARLINE_HOST": "env"}, {"port": "3"})
    assert (settings.port, settings.host, settings.data) == (3, "env", "file")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--port", "eighty"], "--port cannot be 'eighty'"),
        (["--broker", "localhost"], "mqtt://HOST:1883"),
        (["--influx", "http://127.0.0.1"], "http://HOST:8086/DATABASE"),
        (["--database", "mysql://me:hunter2@127.0.0.1/plant"], "postgresql://"),
        (["--database", f"postgresql://me:hunter2@127.0.0.1:{free_port()}/plant"], "refused"),
        (["--ingest-only"], "need --broker"),
        (["--config", "absent.toml"], "absent.toml: No such file"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_wrong_option_gets_one_sentence(wearline, tmp_path, words, cause):
    outcome = wearline("server", "--data", tmp_path, *words)
    assert (outcome.code, outcome.err.count("\n")) == (1, 1)
    assert cause in outcome.err
    assert "hunter2" not in outcome.err


def test_a_misspelt_key_names_the_file_and_the_fix(wearline, tmp_path):
    (tmp_path / "server.toml").write_text("prot = 80")
    error = wearline("server", "--config", tmp_path / "server.toml").err
    assert all(word in error for word in ("server.toml", "prot", "port"))


@pytest.mark.parametrize(
    ("busy", "free"), [("--port", "--broker-port"), ("--broker-port", "--port")]
)
def test_a_busy_port_names_the_flag_to_change(wearline, tmp_path, busy, free):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        ports = [busy, taken.getsockname()[1], free, free_port()]
        assert f"choose another {busy}" in wearline("server", "--data", tmp_path, *ports).err


def test_a_damaged_database_is_named_and_left_alone(wearline, tmp_path):
    (tmp_path / "state.db").write_bytes(b"not a database" * 100)
    assert "state.db cannot be used" in wearline("server", "--data", tmp_path).err
    assert (tmp_path / "state.db").read_bytes() == b"not a database" * 100
