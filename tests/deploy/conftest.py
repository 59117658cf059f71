import shutil

import pytest

from tests.support.requirements import PROJECT


@pytest.fixture
def deploy(tmp_path):
    """A copy of deploy/ without anybody's own secrets, for scripts that write beside themselves."""
    secrets = shutil.ignore_patterns(".env", "private")
    return shutil.copytree(PROJECT / "deploy", tmp_path / "checkout/deploy", ignore=secrets)
