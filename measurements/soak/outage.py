"""A broker that is down for a hundred events, with a kill of the station in the middle."""

import json
import tempfile
from collections.abc import Iterator
from pathlib import Path

import edge
from measurements import Figure
from measurements.soak.mosquitto import Mosquitto
from measurements.soak.small_station import SmallStation
from measurements.waiting import until


def figures(quick: bool) -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder, SmallStation(Path(folder), 0.05) as bench:
        bench.train()
        with (broker := Mosquitto(Path(folder))), broker.listener():
            bench.write(mqtt={"address": broker.address})
        announced = []
        with bench.start() as station:
            announced += [json.loads(station.stdout.readline())["event"] for _ in range(50)]
            station.kill()
        with bench.start() as station:
            try:
                announced += [json.loads(station.stdout.readline())["event"] for _ in range(50)]
                with broker, broker.listener() as heard:
                    until(lambda: any(each.get("event", 0) >= announced[-1] for _, each, _ in heard), 120)
            finally:
                station.kill()
        with edge.Store(bench.store) as store:
            stored = [each.event for each in store.entries() if announced[0] <= each.event <= announced[-1]]
    verdicts = [
        each for topic, each, _ in heard if topic == "bladewatch/bench/verdict" and each["event"] <= announced[-1]
    ]
    arrived = [each["event"] for each in verdicts]
    yield Figure("events announced while the broker was down", len(announced), 100)
    yield Figure("of those, arrived afterwards", len(set(announced) & set(arrived)), 100)
    yield Figure("all stored events arrived once and in order (1 for yes)", arrived == stored, 1)
    yield Figure("messages that share an id", len(verdicts) - len({each["message_id"] for each in verdicts}), at_most=0)
