from contextlib import closing

import pytest

import edge
from edge.live.store_connection import StoreConnection
from edge.live.troubles import Troubles


@pytest.fixture
def parts(small_station, monkeypatch):
    monkeypatch.setattr("edge.live.store_connection.RETRY_S", 0)
    small_station.write(triggers={"load": small_station.tables["triggers"]["load"] | {"learn": 10}})
    station, troubles = edge.load_station(small_station.station), Troubles()
    with closing(StoreConnection(station, troubles)) as connection:
        yield station, connection, troubles
