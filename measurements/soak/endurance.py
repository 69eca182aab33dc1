"""Memory, threads and open files over many events, and over many starts and stops."""

import gc
import json
import tempfile
import threading
import urllib.request
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import psutil

import edge
from measurements import Figure
from measurements.soak.mosquitto import Mosquitto
from measurements.soak.small_station import SmallStation
from measurements.waiting import free_port

EVERY_S = 0.15
WARM_UP = 0.15  # of the run


def held(process: psutil.Process) -> tuple[float, int, int, float]:
    """Resident megabytes, threads, open files, and those of the megabytes that are no file's pages."""
    memory = process.memory_info()
    own = memory.rss - getattr(memory, "shared", 0)
    return memory.rss / 1e6, process.num_threads(), process.num_fds(), own / 1e6


def growth(early: np.ndarray, late: np.ndarray) -> float:
    """In % of the resident memory. The system may drop the pages of libraries at any time, which would hide a leak."""
    return float(100 * (late[3] - early[3]) / early[0])


def long_run(bench: SmallStation, events: int) -> Iterator[Figure]:
    """With a model, a budget, MQTT, and somebody who asks the API every 20 events."""
    samples = []
    address = bench.tables["web"]["address"]
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with bench.start("--events", str(events + 20)) as station:
        process = psutil.Process(station.pid)
        for number, line in enumerate(station.stdout, 1):
            assert json.loads(line)["saved"]
            if number % 20 == 0 and number <= events:
                samples.append(held(process))
                for route in ("api/status", "metrics"):
                    direct.open(f"http://{address}/{route}", timeout=30).close()
    assert station.returncode == 0
    warm = np.array(samples[round(WARM_UP * len(samples)) :])
    early, late = (np.median(each, axis=0) for each in (warm[: 1 + len(warm) // 10], warm[-1 - len(warm) // 10 :]))
    yield Figure(f"events, in {events * EVERY_S / 60:.1f} minutes", events)
    yield Figure("memory after warm-up, MB", early[0])
    yield Figure("its growth, %", growth(early, late), at_most=5)
    for quarter, part in enumerate(np.array_split(warm, 4), 1):
        yield Figure(f"memory that is no file's, in quarter {quarter} after warm-up, MB", np.median(part[:, 3]))
    yield Figure("more threads at the end", late[1] - early[1], at_most=1)  # The web server keeps a worker for a while.
    yield Figure("more open files at the end", late[2] - early[2], at_most=2)  # A write may be under way.
    yield Figure("problems that verify finds", len(edge.verify(bench.store)), at_most=0)


def starts_and_stops(bench: SmallStation, count: int) -> Iterator[Figure]:
    """In this process, which also has the mock."""
    samples = []
    for _ in range(count):
        assert len(list(edge.run(bench.station, events=1))) == 1
        gc.collect()
        threading.Event().wait(0.3)  # for the mock to see that its client has gone
        samples.append(held(psutil.Process()))
    early = np.min(samples[count // 5 : count // 2], axis=0)
    late = np.min(samples[-count // 4 :], axis=0)
    yield Figure(f"{count} starts and stops: more threads", late[1] - early[1], at_most=0)
    yield Figure(f"{count} starts and stops: more open files", late[2] - early[2], at_most=0)
    yield Figure(f"{count} starts and stops: growth of memory, %", growth(early, late), at_most=5)


def figures(quick: bool) -> Iterator[Figure]:
    with (
        tempfile.TemporaryDirectory() as folder,
        SmallStation(Path(folder), EVERY_S) as bench,
        Mosquitto(Path(folder)) as broker,
    ):
        bench.train()
        bench.write(mqtt={"address": broker.address}, web={"address": f"127.0.0.1:{free_port()}"}, budget_gb=0.05)
        yield from starts_and_stops(bench, 8 if quick else 100)
        if not quick:
            yield from long_run(bench, 12_000)
