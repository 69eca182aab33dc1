from contextlib import closing

import pytest

import edge
from edge.live.store_connection import StoreConnection
from edge.live.troubles import Troubles
from measurements.waiting import until


@pytest.fixture
def watchdog(monkeypatch):
    """`watchdog(station)` tells whether it is fed during the next few looks of the watch."""
    told = []
    monkeypatch.setattr("edge.live.service.notify", told.append)

    def is_fed(station):
        looks = []
        station.monitor.other_links = {"test": lambda: looks.append(len(told))}
        until(lambda: len(looks) > 3)
        return looks[3] > looks[1]

    return is_fed


@pytest.fixture
def parts(small_station, monkeypatch):
    monkeypatch.setattr("edge.live.store_connection.RETRY_S", 0)
    small_station.write(triggers={"load": small_station.tables["triggers"]["load"] | {"learn": 10}})
    station, troubles = edge.load_station(small_station.station), Troubles()
    with closing(StoreConnection(station, troubles)) as connection:
        yield station, connection, troubles
