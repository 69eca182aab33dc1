import pytest

import edge
from edge.live.acquisition import _buffer_s


@pytest.mark.parametrize(("template", "seconds"), [("tower", 600), ("rig", 10)])
def test_long_records_of_a_slow_device_get_a_longer_buffer(cli, template, seconds):
    cli("init", template)
    station = edge.load_station("station.toml")
    drivers = [each.make_driver() for each in station.devices.values()]
    assert _buffer_s(station, drivers, station.triggers) == seconds
