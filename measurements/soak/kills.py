"""SIGKILL at random moments, from the start-up to the middle of a write."""

import json
import multiprocessing
import random
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import edge
from edge.cli import main
from measurements import Figure
from measurements.soak.small_station import SmallStation
from measurements.waiting import until

# A new interpreter would spend most of each life on its imports, where a kill tests nothing.
STARTER = multiprocessing.get_context("spawn" if sys.platform == "win32" else "forkserver")
IMPORTS = [__name__, "edge.cli.app", "edge.outputs.run", "daq.drivers.fbg.hyperion", "onnxruntime"]


def run_station(station: Path, output: Path) -> None:
    """`bladewatch run`, with its lines in a file."""
    with output.open("w") as sys.stdout, output.with_name("log").open("w", buffering=1) as sys.stderr:
        sys.argv = ["bladewatch", "run", str(station), "--json"]
        main()


def killed(bench: SmallStation, rng: random.Random) -> list[str]:
    """The whole lines of one life."""
    (output := bench.station.with_name("output")).write_bytes(b"")
    station = STARTER.Process(target=run_station, args=(bench.station, output))
    station.start()
    try:
        if not (early := rng.random() < 0.15):
            until(lambda: output.stat().st_size or not station.is_alive())
        time.sleep(rng.uniform(0, 0.4 if early else 0.2))
        assert station.is_alive(), output.with_name("log").read_text()
    finally:
        station.kill()
        station.join(60)
    return output.read_text().split("\n")[:-1]


def figures(quick: bool) -> Iterator[Figure]:
    STARTER.set_forkserver_preload(IMPORTS)
    rng = random.Random(0)
    announced = {}
    problems = 0
    kills = 5 if quick else 1000
    # Back to back, so that most moments fall within a write.
    with tempfile.TemporaryDirectory() as folder, SmallStation(Path(folder), every_s=0.05) as bench:
        bench.train()
        bench.damage()
        for _ in range(kills):
            lines = killed(bench, rng)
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
