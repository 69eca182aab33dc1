import socket
import threading
from contextlib import ExitStack, contextmanager, suppress
from urllib.error import HTTPError
from urllib.request import ProxyHandler, Request, build_opener

import numpy as np
import pytest

import edge
import models
from edge.live.service import Service
from edge.outputs.run import outputs_of
from measurements.soak.small_station import SmallStation
from measurements.waiting import until
from support import PATIENT_OPTICS, free_address
from support.web_site import TOKEN, Answer

HOSTILE = {"device": "optics", "type": "fbg_strain", "window_nm": [1548, 1552], "position_m": [20, 0.3]}


class Site:
    """A station's server, as urllib sees it."""

    def __init__(self, monitor):
        self.monitor, self.address = monitor, monitor.station.web.address
        self.url, self.token = f"http://{self.address}", TOKEN if monitor.station.web.token_file else None

    def ask(self, path, method="GET", body=None, **headers):
        headers = {key.replace("_", "-"): value for key, value in headers.items()}
        try:
            response = build_opener(ProxyHandler({})).open(
                Request(self.url + path, body, headers, method=method), timeout=30
            )
        except HTTPError as error:
            response = error
        with response:
            return Answer(response.status, response.headers, response.read())

    def get(self, path):
        """Asks again while the station is writing for longer than the API waits."""
        answer = until(lambda: (answer := self.ask(path)) and b"database is locked" not in answer.body and answer)
        assert answer.status == 200, answer.body
        return answer.json

    def connect(self):
        host, port = self.address.split(":")
        return socket.create_connection((host, int(port)), 30)

    def listens(self):
        with suppress(OSError), self.connect():
            return True
        return False

    def raise_alarm(self):
        self.monitor.alarm_log.follow("unknown", "elsewhere", "it is cold")
        return self.monitor.alarm_log.standing()[-1].id

    def scored(self, count=2):
        """Waits for so many more events."""
        goal = self.monitor.scorer.counts.total() + count
        until(lambda: self.monitor.scorer.counts.total() >= goal)


@pytest.fixture(scope="session")
def model():
    """Of seeded noise like the mock's, so that its limit is the same in every run."""
    peaks = {"g0": 1520, "g1": 1530, "g2": 1540, "<script>": 1550}
    windows = np.random.default_rng(0).normal(np.array([*peaks.values()])[:, None], 0.001, (100, 4, 64))
    layout = models.Layout(tuple(models.Input(name, "nm") for name in peaks), 64, 500.0)
    return models.fit(list(windows), layout, method="spectrum", alpha=1e-9).content


@pytest.fixture
def small_station(cli, tmp_path, model):
    with SmallStation(
        tmp_path, devices=PATIENT_OPTICS, sensors={"<script>": HOSTILE}, web={"address": free_address()}
    ) as made:
        made.model.write_bytes(model)
        yield made


@pytest.fixture
def serving(small_station):
    @contextmanager
    def start(locked=False):
        if locked:
            small_station.station.with_name("token.txt").write_text(f"{TOKEN}\n")
            small_station.write(web=small_station.tables["web"] | {"token_file": "token.txt"})
        stop = threading.Event()
        station = edge.load_station(small_station.station)
        with ExitStack() as stack:
            service = stack.enter_context(Service(station, outputs_of(station), stop=stop))
            consumer = threading.Thread(target=lambda: list(service.entries()))
            consumer.start()
            stack.callback(consumer.join)
            stack.callback(stop.set)
            until((site := Site(service.monitor)).listens)
            yield site

    return start


@pytest.fixture
def site(serving):
    with serving() as started:
        yield started
