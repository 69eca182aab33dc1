import pytest

from studies.nerf import Bench


@pytest.fixture(scope="session")
def bench():
    return Bench()


@pytest.fixture(scope="session")
def model(bench):
    return bench.train(60)
