import tomlkit

from edge.simulated.bench.mock_process import scratch_tables
from edge.station import load_station
from edge.station.starter_files import init
from support import free_address


def test_the_scratch_station_learns_nothing_and_strikes_briskly(tmp_path):
    path = init("rig", tmp_path)
    text = path.read_text().replace("every_s = 2", "every_s = 900").replace("min_interval_s = 1", "min_interval_s = 60")
    path.write_text(text.replace("pre_s = 0.01", "pre_s = 0.01\nlearn = 20"))
    station = load_station(path)
    (tmp_path / "scratch.toml").write_text(
        tomlkit.dumps(scratch_tables(station, {"card": {"address": free_address()}}))
    )
    scratch = load_station(tmp_path / "scratch.toml")
    assert station.learning and not scratch.learning and scratch.actuator.every_s == 2
    assert scratch.models != station.models and scratch.web != station.web and scratch.devices != station.devices
