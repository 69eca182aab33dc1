"""An hour of faults that begin and end at random, up to three at a time."""

import json
import random
import signal
import sqlite3
import sys
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import datetime
from itertools import pairwise
from pathlib import Path

import numpy as np

import edge
from measurements import Figure
from measurements.soak.data_disk import DataDisk, in_own_mounts, print_figures
from measurements.soak.mosquitto import Mosquitto
from measurements.soak.small_station import COUNTING, SmallStation
from measurements.waiting import free_port, status_at, until

EVERY_S = 0.25
AT_ONCE = 3
STRETCH_S = 5.0
LOOK_S = 0.25
# Troubles that tell why there is no verdict. Those that only show for an hour after their cause would explain anything.
EXPLAINING = ("device ", "channels ", "judging ", "trigger ", "recorder", "scoring")


class WatchedStation:
    """A station in a process of its own. `troubled` has the times at which its status explained a lack of verdicts."""

    def __init__(self, bench: SmallStation) -> None:
        self._bench = bench
        self.lines = []
        self.troubled = []
        self.troubles = set()
        self.ended_by_itself = 0
        self.reading = threading.Event()
        self.reading.set()
        self._done = threading.Event()
        self._looker = threading.Thread(target=self._look)
        self._looker.start()
        self.start()

    def start(self) -> None:
        self.process = self._bench.start()
        self._reader = threading.Thread(target=self._read)
        self._reader.start()

    def _read(self) -> None:
        with self.process as process:
            for line in process.stdout:
                self.lines += [json.loads(line)] if line.endswith("\n") else []
                while not self.reading.wait(LOOK_S) and process.poll() is None:
                    pass

    def _look(self) -> None:
        while not self._done.wait(LOOK_S):
            troubles = (status_at(self._bench.tables["web"]["address"], 1) or {}).get("troubles", {})
            self.troubles.update(troubles)
            if any(key.startswith(EXPLAINING) for key in troubles):
                self.troubled.append(time.time())

    def end(self, how: int) -> None:
        self.ended_by_itself += self.process.poll() is not None
        self.process.send_signal(how)
        self._reader.join(120)

    def close(self) -> None:
        self._done.set()
        self._looker.join()
        self.end(signal.SIGTERM)


def faults_of(
    bench: SmallStation, station: WatchedStation, disk: DataDisk, broker: Mosquitto
) -> dict[str, Callable[[bool], object]]:
    """Each is switched on and off."""
    mock = bench.rig.devices["optics"]
    readers = []

    def read_index(on: bool) -> None:
        if not on:
            readers.pop().close()
            return
        readers.append(sqlite3.connect(disk.own / "store/index.sqlite", isolation_level=None))
        with suppress(sqlite3.OperationalError):
            readers[0].execute("BEGIN").execute("SELECT count(*) FROM events").fetchall()

    return {
        "silent device": mock.go_silent,
        "device reboots": lambda on: on and mock.reboot(2),
        "garbage": lambda on: on and mock.send_garbage(),
        "broken grating": lambda on: bench.rig.break_sensor("g2", on),
        "damage": bench.damage,
        "broker down": lambda on: broker.__exit__() if on else broker.__enter__(),
        "broker denies": lambda on: broker.allow(*([] if on else ["#"])),
        "full disk": disk.fill,
        "disk away": lambda on: disk.mount(not on),
        "outside reader": read_index,
        "output unread": lambda on: station.reading.clear() if on else station.reading.set(),
        "computer held up": lambda on: station.process.send_signal(signal.SIGSTOP if on else signal.SIGCONT),
        "kill": lambda on: station.end(signal.SIGKILL) if on else station.start(),
    }


def inflict(faults: dict[str, Callable[[bool], object]], seconds: float) -> Counter[str]:
    rng = random.Random(0)
    ends: dict[str, float] = {}
    counts = Counter()
    last = time.monotonic() + seconds
    while ends or time.monotonic() < last:
        time.sleep(rng.uniform(1, 6))
        for name in [each for each, end in ends.items() if end < time.monotonic()]:
            faults[name](False)
            del ends[name]
        if len(ends) < AT_ONCE and time.monotonic() < last:
            name = rng.choice([each for each in faults if each not in ends])
            faults[name](True)
            ends[name] = time.monotonic() + rng.uniform(1, 25)
            counts[name] += 1
    return counts


def stretches(bench: SmallStation, station: WatchedStation) -> Iterator[Figure]:
    with edge.Store(bench.store) as store:
        lines = [*station.lines, *(each.line() for each in store.entries())]
        rows = store.index.query("SELECT start, seconds FROM outages")
    outages = [(datetime.fromisoformat(start).timestamp(), seconds) for start, seconds in rows]
    spans = np.array([*outages, *((each - 2 * LOOK_S, 4 * LOOK_S) for each in station.troubled)])
    judged = (each for each in lines if each.get("verdict") in ("healthy", "damage"))
    times = sorted(datetime.fromisoformat(each["time"]).timestamp() for each in judged)
    open_s = []
    unexplained = 0
    for begin, end in pairwise(times):
        if end - begin > STRETCH_S:
            moments = np.arange(begin, end, 0.1)[:, None]
            explained = ((spans[:, 0] <= moments) & (moments <= spans.sum(axis=1))).any(axis=1)
            unexplained += not explained.any()
            open_s.append(0.1 * (np.diff(np.flatnonzero([True, *explained, True])).max() - 1))
    yield Figure(f"stretches of over {STRETCH_S:g} s without a healthy or damage verdict", len(open_s))
    yield Figure("of those, with neither a trouble nor an outage", unexplained, at_most=0)
    yield Figure("the longest part of one that has neither, s", max(open_s, default=0), at_most=10)


def measure(seconds: float) -> Iterator[Figure]:
    with (
        tempfile.TemporaryDirectory() as folder,
        DataDisk(Path(folder), 128) as disk,
        SmallStation(Path(folder), EVERY_S, store="disk/store", budget_gb=0.08, **COUNTING) as bench,
        Mosquitto(Path(folder)) as broker,
        broker.listener() as heard,
    ):
        bench.train()
        bench.write(mqtt={"address": broker.address}, web={"address": (web := f"127.0.0.1:{free_port()}")})
        station = WatchedStation(bench)
        try:
            until(lambda: len(station.lines) > 100)
            counts = inflict(faults_of(bench, station, disk, broker), seconds)
            calm = len(station.lines) + 40
            until(lambda: len(station.lines) > calm and (status_at(web) or {}).get("mqtt", {}).get("waiting") == 0)
        finally:
            station.close()
        saved = [each for each in station.lines if each["saved"]]
        with suppress(AssertionError):
            until(lambda: any(each.get("event") == saved[-1]["event"] for _, each, _ in heard[-20:]))
        arrived = {each["event"] for topic, each, _ in heard if topic.endswith("/verdict")}
        yield Figure(f"faults of {len(counts)} kinds, in {seconds / 60:g} minutes", counts.total())
        yield Figure("kinds of trouble that the status showed", len(station.troubles), seconds // 600)
        yield Figure("times that the station ended by itself", station.ended_by_itself, at_most=0)
        yield Figure("events announced as saved", len(saved), 1)
        yield Figure("events announced as not saved", len(station.lines) - len(saved))
        yield Figure("saved events missing, changed or not whole", bench.count_lost(saved), at_most=0)
        yield Figure("saved events that share an id", len(saved) - len({each["event"] for each in saved}), at_most=0)
        yield Figure(
            "saved events that never reached the broker", sum(each["event"] not in arrived for each in saved), at_most=0
        )
        yield Figure("problems that verify finds", len(edge.verify(bench.store)), at_most=0)
        yield from stretches(bench, station)


def figures(quick: bool) -> Iterator[Figure]:
    return in_own_mounts(__name__, quick)


if __name__ == "__main__":
    print_figures(measure(60 if sys.argv[1:] else 3600))
