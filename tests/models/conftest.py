import pytest

from support.model_rig import Rig


@pytest.fixture
def make_rig():
    return Rig
