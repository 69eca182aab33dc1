"""A disk that is truly full, and one that is mounted late."""

import json
import tempfile
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import edge
from measurements import Figure
from measurements.soak.data_disk import DataDisk, in_own_mounts, print_figures
from measurements.soak.small_station import COUNTING, SmallStation

OPTICS = {"optics": {"driver": "hyperion", "rate_hz": 500, "stall_s": 60}}


def full(bench: SmallStation, disk: DataDisk) -> Iterator[Figure]:
    with bench.start() as station:
        lines = map(json.loads, station.stdout)
        announced = list(islice(lines, 120))
        disk.fill()
        announced += (after := list(islice(lines, 25)))
        station.terminate()
        announced += lines
    yield Figure("of 25 events after another program takes the last byte, unsaved", unsaved(after), at_most=8)
    disk.fill()
    announced += (after := [each.line() for each in edge.run(bench.station, events=25)])
    yield Figure("of 25 events after a start on a disk with no byte left, unsaved", unsaved(after), at_most=8)
    disk.fill(False)
    yield Figure("announced events lost", bench.count_lost(each for each in announced if each["saved"]), at_most=0)


def unsaved(lines: list[dict]) -> int:
    return sum(not each["saved"] for each in lines)


def late(bench: SmallStation, disk: DataDisk) -> Iterator[Figure]:
    def state() -> tuple[list[dict], list, float]:
        with edge.Store(bench.store) as store:
            lines = [each.line() | {"dropped": None} for each in store.entries()]
        return lines, edge.alarms(bench.store), edge.fatigue_counts(bench.store)[0].seconds

    bench.damage()
    list(edge.run(bench.station, events=6))
    edge.alarms(bench.store, "all")
    bench.damage(False)
    list(edge.run(bench.station, events=6))
    events, alarms, seconds = state()
    disk.mount(False)
    bench.damage()
    with bench.start() as station:
        lines = map(json.loads, station.stdout)
        next(each for each in lines if each["alarm"])
        strays = list(bench.store.parent.iterdir())
        disk.mount()
        next(each for each in lines if each["saved"])
        station.terminate()
        station.communicate(timeout=120)
    events_now, alarms_now, seconds_now = state()
    ids = [each["event"] for each in events_now]
    yield Figure("a disk that is mounted late: files made under its mount point", len(strays), at_most=0)
    yield Figure(
        "its events and alarms lost or changed",
        sum(each not in events_now + alarms_now for each in events + alarms),
        at_most=0,
    )
    yield Figure(
        "new alarms, with new ids and not acknowledged", sum(each.is_open for each in alarms_now[len(alarms) :]), 1
    )
    yield Figure("event ids used twice or left out", ids != list(range(1, len(ids) + 1)), at_most=0)
    yield Figure("seconds of fatigue counts gained", seconds_now - seconds, 0.01)


def measure() -> Iterator[Figure]:
    tables = {"store": "disk/store", "budget_gb": 1, "devices": OPTICS, **COUNTING}
    with (
        tempfile.TemporaryDirectory() as folder,
        DataDisk(Path(folder), 8) as disk,
        SmallStation(Path(folder), 0.1, **tables) as bench,
    ):
        bench.train()
        yield from full(bench, disk)
        yield from late(bench, disk)
        yield Figure("problems that verify finds", len(edge.verify(bench.store)), at_most=0)


def figures(quick: bool) -> Iterator[Figure]:
    return in_own_mounts(__name__, quick)


if __name__ == "__main__":
    print_figures(measure())
