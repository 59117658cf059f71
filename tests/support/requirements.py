"""Programs and public data that a test needs but the project does not ship."""

import os
import shutil
from pathlib import Path

import pytest

PROJECT = Path(__file__).parents[2]
REFERENCE = PROJECT.parent / "shared"


def program(name, package, folder="/usr/sbin"):
    """The program's path. A missing one skips the test, or fails it under CI=true."""
    path = shutil.which(name) or shutil.which(name, path=folder)
    if path is None:
        missing(name, package)
    return path


def missing(what, package):
    stop = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
    stop(f"{what} is missing: install the Debian package {package}")


def public_data(name):
    """A public data set, such as wear/gaas_laser.csv. The test skips where it is absent."""
    path = REFERENCE / "data" / name
    if not path.exists():
        pytest.skip(f"the public data set {name} is not here")
    return path
