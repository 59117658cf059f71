import pytest

from tests.support.agent_rig import Rig


@pytest.fixture
def make_rig(tmp_path):
    rigs = []

    def make(**options):
        rigs.append(Rig(tmp_path / f"data-{len(rigs)}", **options))
        return rigs[-1]

    yield make
    for rig in rigs:
        rig.kill()
