"""SIGKILL at random moments, from the start-up to the middle of a write."""

import json
import random
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import edge
from measurements import Figure
from measurements.soak.small_station import SmallStation


def figures(quick: bool) -> Iterator[Figure]:
    rng = random.Random(0)
    announced = {}
    problems = 0
    kills = 5 if quick else 1000
    # Back to back, so that most moments fall within a write.
    with tempfile.TemporaryDirectory() as folder, SmallStation(Path(folder), every_s=0.05) as bench:
        bench.train()
        bench.damage()
        for _ in range(kills):
            with bench.start() as station:
                early = rng.random() < 0.15
                first = "" if early else station.stdout.readline()
                time.sleep(rng.uniform(0, 1.2 if early else 0.2))
                station.kill()
                lines = (first + station.stdout.read()).split("\n")[:-1]
            announced |= {line["event"]: line for line in map(json.loads, lines)}
            problems += len(edge.verify(bench.store))
        list(edge.run(bench.station, events=1))
        with edge.Store(bench.store) as store:
            stored = {each.event: each.line() for each in store.entries()}
        yield Figure("kills", kills)
        yield Figure("events announced", len(announced), 1)
        yield Figure("of those missing, changed or not whole", bench.count_lost(announced.values()), at_most=0)
        yield Figure("problems that verify found after the kills", problems + len(edge.verify(bench.store)), at_most=0)
        yield Figure("events stored and not announced, scored after the restart", len(stored) - 15 - len(announced))
        yield Figure(
            "events left without a verdict", sum("verdict" not in line for line in stored.values()) - 14, at_most=0
        )
        yield Figure(
            "damage alarms, which is one if its state survives",
            sum(each.kind == "damage" for each in edge.alarms(bench.store)),
            1,
            1,
        )
