import pytest

from measurements.studies.nerf import InstrumentedPlate


@pytest.fixture(scope="session")
def bench():
    return InstrumentedPlate()


@pytest.fixture(scope="session")
def model(bench):
    return bench.train(60)
