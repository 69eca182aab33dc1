import pytest

from support.export_stores import make_campaign, make_station


@pytest.fixture(scope="session")
def campaign(tmp_path_factory):
    return make_campaign(tmp_path_factory.mktemp("campaign") / "store")


@pytest.fixture(scope="session")
def station(tmp_path_factory):
    return make_station(tmp_path_factory.mktemp("station") / "store")
