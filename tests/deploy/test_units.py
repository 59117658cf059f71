import json
import re
import shlex
import shutil
import subprocess
import sys

import pytest

from tests.support.requirements import PROJECT, program

FOLDER = PROJECT / "deploy/systemd"
UNITS = ["wearline-agent.service", "wearline-server.service", "wearline-ingest@8081.service"]


@pytest.fixture
def analyze(tmp_path):
    """systemd-analyze on a copy of the units whose program exists."""
    folder = shutil.copytree(FOLDER, tmp_path / "units")
    for unit in folder.glob("*.service"):
        unit.write_text(unit.read_text().replace("/usr/local/bin/wearline", sys.executable))

    def run(*words):
        command = [program("systemd-analyze", "systemd"), *words]
        variables = {"SYSTEMD_UNIT_PATH": f"{folder}:"}
        return subprocess.run(command, cwd=folder, env=variables, capture_output=True, text=True)

    return run


def test_systemd_finds_no_fault(analyze):
    done = analyze("verify", *UNITS)
    assert (done.returncode, re.findall(r".*wearline.*", done.stderr)) == (0, [])


@pytest.mark.parametrize("unit", UNITS)
def test_each_unit_is_sandboxed(analyze, unit):
    # On systemd's scale a unit without a sandbox has an exposure of 96.
    done = analyze("security", "--offline=true", "--threshold=30", unit)
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_agents_sandbox_leaves_serial_ports_open(analyze):
    checks = json.loads(analyze("security", "--offline=true", "--json=short", UNITS[0]).stdout)
    is_set = {check["name"]: check["set"] for check in checks}
    assert not any(is_set[name] for name in ("PrivateDevices=", "ProtectClock=", "DeviceAllow="))


@pytest.mark.parametrize("unit", sorted(FOLDER.glob("*.service")), ids=lambda unit: unit.name)
def test_each_unit_starts_a_command_that_exists(unit, wearline):
    [line] = re.findall(r"^ExecStart=(.*)", unit.read_text(), re.MULTILINE)
    words = shlex.split(line.replace("%i", "8081").replace("/etc/wearline", "/nonexistent"))
    outcome = wearline(*words[1:])
    assert outcome.code == 1 and "/nonexistent/" in outcome.err
