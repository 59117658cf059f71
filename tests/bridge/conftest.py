import pytest

from wearline_bridge import PseudoTerminal


@pytest.fixture
def board(tmp_path):
    with PseudoTerminal(tmp_path / "board") as terminal:
        yield terminal
