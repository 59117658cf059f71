import json
import os
import subprocess
import sys

import pytest

from tests.support.processes import WEARLINE
from wearline_cli.main import COMMANDS


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_explains_itself(wearline, command):
    outcome = wearline(command, "--help")
    assert outcome.code == 0
    assert f"usage: wearline {command}" in outcome.out


def test_a_wrong_flag_gets_one_line(wearline):
    outcome = wearline("server", "--colour")
    assert (outcome.code, outcome.err.count("\n")) == (2, 1)


def test_a_command_that_needs_the_server_extra_says_how_to_get_it():
    without_fastapi = "import sys; sys.modules['fastapi'] = None; import wearline_cli.__main__"
    ended = subprocess.run([sys.executable, "-c", without_fastapi, "server"], capture_output=True)
    assert ended.returncode == 1
    assert b'pip install ".[server]"' in ended.stderr


def test_names_survive_an_ascii_terminal(tmp_path):
    (tmp_path / "wear.csv").write_text("unit,time,value\nFräse,0,1\n", encoding="utf-8")
    command = [*WEARLINE, "predict", tmp_path / "wear.csv", "--upper", "2", "--json"]
    printed = subprocess.check_output(command, env=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert json.loads(printed)[0]["unit"] == "Fräse"
