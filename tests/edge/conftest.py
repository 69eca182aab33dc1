import threading
import tomllib
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest
import tomlkit

import edge
from daq.acquisition import acquisition
from edge.live.service import Service
from edge.outputs.run import outputs_of
from edge.station.starter_files import station_text
from measurements.soak.mosquitto import MOSQUITTO
from measurements.soak.small_station import SmallStation
from measurements.waiting import until
from support import PATIENCE_S, PATIENT_OPTICS, require
from support.nacelle_station import DEVICES


@pytest.fixture(autouse=True)
def a_slow_computer_is_no_fault(monkeypatch, request):
    """A station keeps real time, and calls it a fault where this process is kept waiting. These tests must not."""
    monkeypatch.setattr("daq.drivers.ni.inputs.CARD_BUFFER_S", 1e5)
    monkeypatch.setattr("daq.acquisition.timebase.LEAST_PAUSE_S", PATIENCE_S)
    monkeypatch.setattr("edge.live.baseline.training_process.NICENESS", 0)
    monkeypatch.setattr("daq.acquisition.pauses.LEAST_PAUSE_S", PATIENCE_S)
    monkeypatch.setattr("daq.acquisition.reader.OVERDUE_S", PATIENCE_S)
    for name in ("watch.SLOW_S", "watch.STUCK_S", "triggers.ANSWER_S", "triggers.INTERVAL_SLACK_S"):
        monkeypatch.setattr(f"edge.live.watch.{name}", 5 * PATIENCE_S)
    if not request.node.get_closest_marker("late_devices"):
        deadline = acquisition._deadline
        monkeypatch.setattr(acquisition, "_deadline", lambda window: deadline(window) + PATIENCE_S)
        monkeypatch.setattr(acquisition, "FINISH_S", 2 * PATIENCE_S)


@pytest.fixture
def small_station(cli, tmp_path):
    with SmallStation(tmp_path, devices=PATIENT_OPTICS) as made:
        yield made


@pytest.fixture
def trained(small_station):
    small_station.train()
    return small_station


class Running:
    """A station in this process, with its entries so far."""

    def __init__(self, service):
        self.monitor, self.entries = service.monitor, []

    def status(self):
        return self.monitor.status()

    def trouble(self, key):
        """Its message, once it stands."""
        return until(lambda: self.status()["troubles"].get(key))

    def without_trouble(self, key):
        until(lambda: key not in self.status()["troubles"])

    def alarms(self):
        return [(each["kind"], each["active"], bool(each["acknowledged"])) for each in self.status()["alarms"]]

    def more(self, count=3):
        """The last of so many further entries."""
        goal = len(self.entries) + count
        until(lambda: len(self.entries) >= goal)
        return self.entries[goal - 1]


@pytest.fixture
def running():
    @contextmanager
    def start(small_station):
        stop = threading.Event()
        station = edge.load_station(small_station.station)
        with ExitStack() as stack:
            live = Running(service := stack.enter_context(Service(station, outputs_of(station), stop=stop)))
            consumer = threading.Thread(target=lambda: [live.entries.append(each) for each in service.entries()])
            consumer.start()
            stack.callback(consumer.join)
            stack.callback(stop.set)
            yield live

    return start


@pytest.fixture
def nacelle(bladewatch_rig, cli):
    """Starts the nacelle template, cut down to some devices and with some tables replaced."""

    def start(devices=DEVICES, scenario=None, noise=1, **tables):
        station = tomllib.loads(station_text("nacelle"))
        if "card" not in devices:
            del station["actuator"], station["triggers"]
        station["devices"] = {name: station["devices"][name] | {"stall_s": PATIENCE_S} for name in devices}
        station["sensors"] = {name: each for name, each in station["sensors"].items() if each["device"] in devices}
        Path("station.toml").write_text(tomlkit.dumps(station | tables))
        return bladewatch_rig("station.toml", scenario, noise=noise)

    return start


@pytest.fixture
def mosquitto():
    require(MOSQUITTO, "Mosquitto")
