"""Every key that a release printed, served or published is still there, and so is every route and metric.

Each test goes through some commands as a user would, by nothing but the public surface.
"""

import json
import shutil
import subprocess
import tomllib
from collections import defaultdict
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.request import ProxyHandler, Request, build_opener

import numpy as np
import pytest
import tomlkit

from measurements.soak.mosquitto import MOSQUITTO, Mosquitto
from measurements.soak.small_station import SmallStation
from measurements.waiting import until
from support import BLADEWATCH, PATIENT_OPTICS, ROOT, free_address, require
from support.blade_stores import fill
from support.calibration_station import RATE, THERMOMETER, blow, shaking, write_csv, write_station
from support.hits import write_hits

# Tables whose own keys are data, such as the names of sensors.
KEYED_BY_DATA = {"counts", "distances", "messages", "nodes", "placed", "shares", "troubles"}


def key_paths(value, within=""):
    """As `devices[].rate`."""
    if isinstance(value, list):
        return {path for each in value for path in key_paths(each, f"{within}[]")}
    if not isinstance(value, dict):
        return set()
    paths = set()
    for key, each in value.items():
        path = f"{within}.{key}".lstrip(".")
        paths.add(path)
        if key not in KEYED_BY_DATA:
            paths |= key_paths(each, path)
    return paths


class Keys:
    """Gathers the keys that each command, route or topic has shown."""

    def __init__(self, cli, released):
        self._cli = cli
        self._released = released
        self.found = defaultdict(set)

    def add(self, source, lines):
        assert lines, f"{source} gave nothing"
        for line in lines:
            self.found[source] |= key_paths(line)
        return lines

    def run(self, line, status=0, name=None):
        words = line.split()
        command = " ".join(words[:2] if words[0] == "calibrate" else words[:1])
        return self.add(name or command, self._cli(*words, "--json", status=status).lines)

    def hold(self, part):
        found = {source: sorted(paths) for source, paths in self.found.items()}
        for surface in self._released(f"keys-{part}", found):
            lost = {source: sorted(set(paths) - self.found[source]) for source, paths in surface.items()}
            assert {source: paths for source, paths in lost.items() if paths} == {}


@pytest.fixture
def keys(cli, released):
    return Keys(cli, released)


@contextmanager
def started(*words, **how):
    with subprocess.Popen([*BLADEWATCH, *words], stdout=subprocess.PIPE, text=True, **how) as process:
        try:
            yield process
        finally:
            process.kill()


def edit_station(change):
    tables = tomllib.loads(Path("station.toml").read_text(encoding="utf-8"))
    change(tables)
    Path("station.toml").write_text(tomlkit.dumps(tables), encoding="utf-8")


def fetch(address, path, method="GET"):
    """None until it answers."""
    request = Request(f"http://{address}{path}", method=method)
    with suppress(OSError), build_opener(ProxyHandler({})).open(request, timeout=60) as answer:
        return answer.read().decode()


def test_the_commands_on_recordings_and_stores(keys):
    write_hits(Path("healthy"), range(30))
    write_hits(Path("cracked"), range(40, 46), change=1.0)
    keys.run("inspect healthy/0.csv")
    keys.run("import healthy --store store --label healthy")
    keys.run("train store -o model.onnx")
    keys.run("import cracked --store store")
    keys.run("label store crack 31-36 --size 2")
    keys.run("score model.onnx store")
    keys.run("events store")
    keys.run("evaluate model.onnx store")
    keys.run("decide model.onnx store --prior 0.1")
    keys.run("report store")
    keys.run("export store -o events.uff")
    keys.run("frf store")
    keys.run("modes store")
    next(Path("store").glob("events-*/*.h5")).unlink()
    keys.run("verify store", status=1)
    keys.hold("recordings")


def test_the_commands_on_strain(keys):
    keys.run("init skin")
    keys.run("simulate station.toml --store store --events 2")
    keys.run("screen store")
    keys.run("compare store store --events 1,2")
    keys.hold("strain")


def test_the_commands_on_towers(keys):
    keys.run("init tower")
    keys.run("simulate station.toml --store store --events 12")
    keys.run("train store -o model.onnx --set rpm=12.1")
    keys.run("score model.onnx store")
    keys.run("init lifetime", name="init lifetime")
    shutil.copytree(ROOT / "tests/samples/format-1", "sample")
    keys.run("lifetime sample/lifetime.toml")
    keys.run("fatigue sample/store")
    keys.hold("towers")


def test_the_fleet_commands(keys):
    for seed, blade in enumerate("AB"):
        fill(Path(f"farm/T01/blade-{blade}"), seed, [(6, 20, 1.2 * seed)], baseline=15)
    for command in ("train", "rescore", "summarise"):
        with started("fleet", command, "farm", "--workers", "1", "--json") as process:  # Dask leaves a thread behind.
            keys.add(f"fleet {command}", [json.loads(line) for line in process.stdout])
    keys.hold("fleet")


def test_the_calibration_commands(keys):
    rng = np.random.default_rng(0)
    write_station(T=THERMOMETER, S={"reference": "T"})
    levels = {"T (nm)": 1540.2171, "S (nm)": 1551.3}
    write_csv("quiet.csv", {name: rng.normal(level, 0.001, 400) for name, level in levels.items()}, 100)
    keys.run("import quiet.csv --store store")
    keys.run("calibrate zero station.toml quiet.csv --sensors S")
    shaken = shaking(rng)[0]
    write_csv("shaken.csv", {"A.y (g)": rng.normal(1.02 * shaken, 0.002), "ref (g)": shaken}, RATE)
    keys.run("calibrate accelerometer station.toml shaken.csv --sensor A.y --reference ref")
    force = blow()[0]
    write_csv("blow.csv", {"hammer (N)": force, "ref (g)": rng.normal(force / 2.5 / 9.80665, 0.002)}, RATE)
    keys.run("calibrate hammer station.toml blow.csv --reference ref --mass-kg 2.5")
    write_csv("strains.csv", {"strain": [0, 500, 1000], "wavelength": [1550, 1550.62, 1551.24]})
    keys.run("calibrate strain station.toml strains.csv --sensor S")
    degrees = np.linspace(-10, 60, 8)
    write_csv("heat.csv", {"temperature": degrees, "wavelength": 1540 * (1 + 1.41e-5 * (degrees - 20))})
    keys.run("calibrate temperature station.toml heat.csv --sensor T")
    keys.run("calibrate list station.toml")
    keys.run("calibrate apply station.toml")
    keys.hold("calibration")


def test_a_hammer_campaign(keys):
    def shorten(tables):
        tables["devices"]["card"] |= {"address": free_address(), "settle_s": 2}
        tables["mock"] |= {"bad_hits": 0, "seed": 1}
        tables["campaign"] |= {"averages": 2, "pause_s": 0, "states": [{"label": "healthy"}]}
        tables["campaign"]["points"] = {"TE5": tables["campaign"]["points"]["TE5"]}

    keys.run("init hammer")
    edit_station(shorten)
    with started("mock", "station.toml", "--json") as mock:
        keys.add("mock", [json.loads(mock.stdout.readline())])
        keys.run("check station.toml")
        keys.run("hammer station.toml --trial 2", name="hammer --trial")
        keys.run("hammer station.toml")
    keys.run("frf store")
    keys.run("modes store")
    keys.hold("hammer")


def test_bench(keys, tmp_path):
    with SmallStation(tmp_path):
        keys.run("bench station.toml --seconds 3")
    keys.hold("bench")


ROUTES = (
    "/healthz",
    "/api/status",
    "/api/station",
    "/api/traces?channel=g0&seconds=1&points=10",
    "/api/events?count=100&trigger=load&before=1000000",
    "/api/events/latest?trigger=load",
    "/api/events/1",
    "/api/events/1/waveform?channel=g0&points=10",
    "/api/alarms?count=5",
    "/api/outages?count=5",
)


def test_a_running_station_with_its_routes_its_topics_and_a_collector(keys, tmp_path):
    require(MOSQUITTO, "Mosquitto")
    page = free_address()
    fleet_page = free_address()
    with (
        SmallStation(tmp_path, devices=PATIENT_OPTICS) as station,
        Mosquitto(tmp_path) as broker,
        broker.listener() as heard,
    ):
        keys.run("check station.toml")
        station.train()
        keys.run("score model.onnx store")
        station.damage()
        mqtt = {"address": broker.address}
        learning = {"type": "interval", "every_s": 3600, "length_s": 0.128, "model": "later.onnx", "learn": 10}
        station.write(mqtt=mqtt, web={"address": page}, triggers=station.tables["triggers"] | {"later": learning})
        Path("fleet.toml").write_text(tomlkit.dumps({"mqtt": mqtt, "web": {"address": fleet_page}}))
        with (
            started("fleet", "collect", "fleet.toml", "--json", stderr=subprocess.PIPE) as collector,
            Path("station.log").open("w") as log,
        ):
            assert any("listening" in line for line in collector.stderr)
            with started("run", "station.toml", "--json", "--log-json", stderr=log) as running:
                keys.add("run", [json.loads(next(line for line in running.stdout if '"verdict"' in line))])
                until(lambda: json.loads(fetch(page, "/api/alarms") or "[]"))
                station.rig.devices["optics"].stop()
                until(lambda: "device optics" in (fetch(page, "/api/status") or ""))
                station.rig.devices["optics"].start()
                until(lambda: "in order again" in Path("station.log").read_text())
                until(lambda: json.loads(fetch(page, "/api/outages") or "[]"))
                for route in ROUTES:
                    keys.add(f"GET {route}", [json.loads(until(lambda route=route: fetch(page, route)))])
                assert "<html" in fetch(page, "/") and "<html" in fetch(fleet_page, "/")
                metrics = [
                    line for line in fetch(page, "/metrics").splitlines() if line.startswith("# TYPE bladewatch")
                ]
                keys.found["GET /metrics"] = {line.removeprefix("# TYPE ") for line in metrics}
                until(lambda: '"subject"' in fetch(fleet_page, "/api/fleet"))
                keys.add("GET /api/fleet", [json.loads(fetch(fleet_page, "/api/fleet"))])
                acknowledge = "/api/alarms/1/acknowledge"
                keys.add(f"POST {acknowledge}", [json.loads(fetch(page, acknowledge, "POST"))])
                verdict = next(line for line in collector.stdout if '"index"' in line)
                keys.add("fleet collect", [json.loads(verdict)])
                until(lambda: any(content.get("alarms") for _, content, _ in heard))
        for topic, content, _ in heard:
            keys.add(f"MQTT {topic}", [content])
    keys.add("run --log-json", [json.loads(line) for line in Path("station.log").read_text().splitlines()])
    keys.run("alarms store")
    keys.hold("station")
