"""The collector and Mosquitto with 3,000 stations on loopback, each on a connection of its own, without TLS.

The stations repeat what a real `rig` station said on its mocks. They write MQTT's bytes themselves: 3,000 clients of a
library would take more of the computer than what is measured.
"""

import http.client
import json
import socket
import sqlite3
import subprocess
import tempfile
import time
import tomllib
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil
import tomlkit

import edge
from edge.simulated import mock_server
from edge.simulated.simulation import simulate
from edge.station.starter_files import station_text
from measurements import Figure
from measurements.benchmarks.fleet import BASELINE, FLEET, QUIET
from measurements.soak.mosquitto import Mosquitto
from measurements.waiting import free_port, until

ROUNDS = 10
ACKNOWLEDGEMENT = 4  # bytes


def real_messages(folder: Path, broker: Mosquitto) -> dict[str, dict[str, Any]]:
    """The largest of each kind, from a station that comes into alarm."""
    text = station_text("rig", address=f"127.0.0.1:{free_port()}", settle_s=0, every_s=1, web=False)
    tables = tomllib.loads(text) | {"mqtt": {"address": broker.address, "topic": "real"}, "mock": {"debond_cm": 100}}
    (station := folder / "station.toml").write_text(tomlkit.dumps(tables), encoding="utf-8")
    list(simulate(station, folder / "baseline", BASELINE))
    edge.train(folder / "baseline", folder / "model.onnx")
    with broker.listener() as heard, mock_server.serve(edge.load_station(station)):
        list(edge.run(station, events=5))
        until(lambda: any(each.get("state") == "stopped" for _, each, _ in heard))
    return {topic.rpartition("/")[2]: each for topic, each, _ in sorted(heard, key=lambda told: len(str(told[1])))}


def _packet(first: int, body: bytes) -> bytes:
    head = [first]
    left = len(body)
    while left > 127:
        head.append(left & 127 | 128)
        left >>= 7
    return bytes([*head, left]) + body


def publication(number: int, kind: str, content: dict[str, Any], count: int = 1) -> bytes:
    name = f"T{number // 3:04d}/blade-{'ABC'[number % 3]}"
    topic = f"bladewatch/{name.replace('/', '%2F')}/{kind}".encode()
    own = {"state": "watching"} if kind == "status" else {"message_id": str(uuid.uuid4())}
    payload = json.dumps(content | own | {"station": name}).encode()
    return _packet(0x32 | (kind == "status"), len(topic).to_bytes(2) + topic + count.to_bytes(2) + payload)


def connect(port: int) -> socket.socket:
    link = socket.create_connection(("127.0.0.1", port), 30)
    link.sendall(_packet(0x10, b"\0\4MQTT\4\2\0\0\0\0"))
    assert link.recv(4) == b"\x20\2\0\0"
    return link


def fleet(port: int) -> dict[str, Any]:
    with suppress(OSError), closing(http.client.HTTPConnection("127.0.0.1", port, timeout=60)) as link:
        link.request("GET", "/api/fleet")
        return json.load(link.getresponse())
    return {}


@contextmanager
def collecting(file: Path) -> Iterator[psutil.Popen]:
    with psutil.Popen([*FLEET, "collect", file, "--json"], **QUIET | {"stdout": subprocess.PIPE}) as process:
        try:
            yield process
        finally:
            process.terminate()
            process.communicate(timeout=60)


def busy_s(process: psutil.Process) -> float:
    return sum(process.cpu_times()[:2])


def figures(quick: bool) -> Iterator[Figure]:
    stations = 30 if quick else 3000
    total = stations * ROUNDS
    with suppress(ImportError, ValueError):
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, 2 * stations), hard))
    with tempfile.TemporaryDirectory() as name, ExitStack() as stack:
        folder = Path(name)
        port = free_port()
        with Mosquitto(Path(tempfile.mkdtemp(dir=folder))) as broker:
            real = real_messages(folder, broker)
        for kind, content in real.items():
            yield Figure(f"{kind}: bytes of MQTT", len(publication(0, kind, content)) + ACKNOWLEDGEMENT)
        broker = stack.enter_context(Mosquitto(folder))
        mosquitto = next(each for each in psutil.Process().children() if each.name() == "mosquitto")
        tables = {"mqtt": {"address": broker.address}, "web": {"address": f"127.0.0.1:{port}"}}
        (file := folder / "fleet.toml").write_text(tomlkit.dumps(tables), encoding="utf-8")
        links = [stack.enter_context(connect(broker.port)) for _ in range(stations)]

        def flood() -> None:
            for count in range(1, ROUNDS + 1):
                for number, link in enumerate(links):
                    link.sendall(publication(number, "verdict", real["verdict"], count))
            for link in links:
                with link.makefile("rb") as answers:
                    answers.read(ROUNDS * ACKNOWLEDGEMENT)

        def drain(process: psutil.Popen) -> None:
            assert all(process.stdout.readline() for _ in range(total))

        for number, link in enumerate(links):
            link.sendall(publication(number, "status", real["status"]))
            link.recv(ACKNOWLEDGEMENT)
        with collecting(file) as collector:
            until(lambda: fleet(port).get("messages", {}).get("kept") == stations, 120)
            idle = mosquitto.memory_info().rss
            yield Figure(f"Mosquitto with {stations} stations, MB", idle / 1e6)
            began = time.monotonic()
            before = (busy_s(collector), busy_s(mosquitto))
            flood()
            drain(collector)
            yield Figure("verdicts a second, from the stations to the disk", total / (time.monotonic() - began))
            yield Figure("the collector: ms of processor a verdict", 1e3 * (busy_s(collector) - before[0]) / total)
            yield Figure("Mosquitto: ms of processor a verdict", 1e3 * (busy_s(mosquitto) - before[1]) / total)
            began = time.monotonic()
            shown = fleet(port)
            yield Figure("the page's answer, ms", 1e3 * (time.monotonic() - began))
            yield Figure("turbines missing from it", stations // 3 - len(shown["turbines"]), at_most=0)
            yield Figure("the collector, MB", collector.memory_info().rss / 1e6)
        yield Figure("bytes a verdict in its database", (folder / "fleet.sqlite").stat().st_size / total)
        flood()
        yield Figure("Mosquitto: bytes a verdict that waits for it", (mosquitto.memory_info().rss - idle) / total)
        with collecting(file) as collector:
            drain(collector)
            yield Figure("verdicts kept twice or not at all", abs(_rows(folder) - 2 * total), at_most=0)
        yield Figure("load average", psutil.getloadavg()[0])


def _rows(folder: Path) -> int:
    with closing(sqlite3.connect(folder / "fleet.sqlite")) as database:
        return database.execute("SELECT count(*) FROM messages").fetchone()[0]
