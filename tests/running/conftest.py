import threading
from contextlib import ExitStack, contextmanager

import pytest

import edge
from edge.live.service import Service
from edge.outputs.run import outputs_of
from measurements.soak.small_station import SmallStation
from measurements.waiting import until


@pytest.fixture
def bench(cli, tmp_path):
    with SmallStation(tmp_path) as made:
        yield made


@pytest.fixture
def trained(bench):
    bench.train()
    return bench


class Running:
    """A station in this process, with its entries so far."""

    def __init__(self, service):
        self.monitor, self.entries = service.monitor, []

    def status(self):
        return self.monitor.status()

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
    def start(bench):
        stop = threading.Event()
        station = edge.load_station(bench.station)
        with ExitStack() as stack:
            live = Running(service := stack.enter_context(Service(station, outputs_of(station), stop=stop)))
            consumer = threading.Thread(target=lambda: [live.entries.append(each) for each in service.entries()])
            consumer.start()
            stack.callback(consumer.join)
            stack.callback(stop.set)
            yield live

    return start
