"""A small station on its mocks, with many events a second, and a Mosquitto of its own."""

import getpass
import json
import os
import shutil
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import tomlkit
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

import edge
from hil_mocks import Rig
from models.decision import with_limit

RUN = [sys.executable, "-P", "-m", "edge.cli", "run"]
MOSQUITTO = shutil.which("mosquitto", path=f"{os.environ.get('PATH', '')}{os.pathsep}/usr/sbin")
GRATINGS = {
    f"g{at}": {"device": "optics", "type": "fbg_strain", "window_nm": [nm - 2, nm + 2]}
    for at, nm in enumerate((1520, 1530, 1540))
}


def until(condition: Callable[[], Any], seconds: float = 60) -> Any:
    """Its first true value."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"not within {seconds} s"
        time.sleep(0.02)
    return value


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Bench:
    """An interrogator with three gratings, and an event of 64 samples every `every_s`."""

    def __init__(self, folder: Path, every_s: float = 0.15, **tables: Any) -> None:
        trigger = {"type": "interval", "every_s": every_s, "length_s": 0.128, "model": "model.onnx"}
        self.tables = {
            "name": "bench",
            "devices": {"optics": {"driver": "hyperion", "rate_hz": 500}},
            "sensors": dict(GRATINGS),
        }
        self.tables |= {"triggers": {"load": trigger}, "mock": {"hammer_every_s": 0}}
        for key, value in tables.items():
            self.tables[key] = self.tables[key] | value if isinstance(self.tables.get(key), dict) else value
        self.rig = Rig(self.tables, free_ports=True)
        self.station, self.store, self.model = folder / "station.toml", folder / "store", folder / "model.onnx"

    def __enter__(self) -> "Bench":
        self.rig.__enter__()
        for name, mock in self.rig.devices.items():
            self.tables["devices"][name] |= mock.settings
        self.write()
        return self

    def __exit__(self, *_: object) -> None:
        self.rig.__exit__()

    def write(self, **tables: Any) -> None:
        """Save the station file, with some tables replaced."""
        self.tables |= tables
        self.station.write_text(tomlkit.dumps(self.tables), encoding="utf-8")

    def train(self) -> None:
        """A model whose limit lies far from both the healthy events and those of `damage`."""
        list(edge.run(self.station, events=14, label=edge.Label("healthy")))
        model = edge.train(self.store, method="spectrum")
        self.model.write_bytes(
            with_limit(model, 5 * np.median(list(model.card.baseline.values())), 1e-6, "set by hand").content
        )

    def damage(self, on: bool = True) -> None:
        """Far more of one grating's motion is at high frequencies, or it is white noise again."""
        white = np.random.default_rng(0).normal(0, 0.001, 50_000)
        self.rig.play({"g1": 1530 + (np.diff(white, 6) if on else white)}, loop=True)

    def start(self, *words: str, **more: Any) -> "subprocess.Popen[str]":
        """`bladewatch run`, in a process of its own."""
        more = {"stderr": subprocess.DEVNULL} | more
        return subprocess.Popen(
            [*more.pop("before", ()), *RUN, str(self.station), "--json", *words],
            stdout=subprocess.PIPE,
            text=True,
            **more,
        )


class Mosquitto:
    """On a free loopback port. It keeps its sessions while it is stopped."""

    def __init__(self, folder: Path, *settings: str) -> None:
        self.port, self._file, self._process = free_port(), folder / "mosquitto.conf", None
        own = [
            f"user {getpass.getuser()}",
            "persistence true",
            f"persistence_location {folder}/",
            "max_queued_messages 0",
        ]
        self._file.write_text(
            "\n".join([*own, f"listener {self.port} 127.0.0.1", *(settings or ["allow_anonymous true"]), ""])
        )
        self.address = f"127.0.0.1:{self.port}"

    def __enter__(self) -> "Mosquitto":
        self._process = subprocess.Popen([MOSQUITTO, "-c", self._file], stderr=subprocess.DEVNULL)
        until(self._listens)
        return self

    def __exit__(self, *_: object) -> None:
        self._process.terminate()
        self._process.wait(30)

    def _listens(self) -> bool:
        with suppress(OSError), socket.create_connection(("127.0.0.1", self.port), 1):
            return True
        return False

    @contextmanager
    def listener(
        self, prepare: Callable[[Client], None] = lambda _: None
    ) -> Iterator[list[tuple[str, dict[str, Any], bool]]]:
        """Each message's topic, content and retain flag, with those that came since this was last called."""
        heard, ready = [], []
        client = Client(CallbackAPIVersion.VERSION2, "listener", clean_session=False)
        client.on_message = lambda _client, _data, each: heard.append(
            (each.topic, json.loads(each.payload), each.retain)
        )
        client.on_subscribe = lambda *_: ready.append(True)
        prepare(client)
        client.connect("127.0.0.1", self.port)
        client.subscribe("#", 1)
        client.loop_start()
        try:
            until(lambda: ready)
            yield heard
        finally:
            client.disconnect()
            client.loop_stop()
