import pytest

import edge


def test_a_thread_that_dies_ends_the_station(small_station, monkeypatch):
    monkeypatch.setattr("edge.live.housekeeping.Housekeeping.step", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        list(edge.run(small_station.station, seconds=60))
