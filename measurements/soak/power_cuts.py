"""Simulated power cuts at random calls of a station that has a budget, fatigue counts and messages that wait."""

import json
import random
import tempfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import edge
from measurements import Figure
from measurements.soak.small_station import COUNTING, SmallStation
from measurements.soak.traced_disk import STRACE, TracedDisk, read_trace
from measurements.waiting import free_port

CUTS_A_RUN = 5
EVENTS_A_RUN = 12


def files_in(folder: Path) -> dict[Path, bytes]:
    return {each: each.read_bytes() for each in folder.rglob("*") if each.is_file() and each.suffix != ".lock"}


def examine(bench: SmallStation, announced: list[dict], hours: float) -> Counter[str]:
    """After a cut: check the store, start the station on it, and check again."""
    found = Counter(problems=len(edge.verify(bench.store)), lost=bench.count_lost(announced))
    (entry,) = edge.run(bench.station, events=1)
    found["problems"] += len(edge.verify(bench.store))
    found["lost"] += bench.count_lost(announced)
    found["unsaved"] += not entry.line()["saved"]
    found["counts"] += edge.fatigue_counts(bench.store)[0].seconds < hours * 3600
    with edge.Store(bench.store) as store:
        waiting = store.index.query("SELECT payload FROM outbox WHERE kind = 'verdict'")
    found["messages"] += len({line["event"] for line in announced} - {json.loads(row[0])["event"] for row in waiting})
    found["rebuilt"] += (bench.store / "damaged").exists()
    return found


def figures(quick: bool) -> Iterator[Figure]:
    rng = random.Random(0)
    runs = 1 if quick else 60
    announced = []
    found = Counter()
    with tempfile.TemporaryDirectory() as scratch:
        (folder := Path(scratch).resolve() / "station").mkdir()
        trace = Path(scratch) / "trace"
        with SmallStation(folder, 0.05, **COUNTING) as bench:
            bench.train()
            bench.write(mqtt={"address": f"127.0.0.1:{free_port()}"})
            for run in range(runs):
                bench.damage(run % 4 == 0)
                with edge.Store(bench.store) as store:  # There is room for about 35 waveforms.
                    bench.write(budget_gb=(520_000 + 3000 * len(store)) / 1e9)
                hours = edge.fatigue_counts(bench.store)[0].seconds / 3600
                whole = TracedDisk(folder)
                cut = TracedDisk(folder)
                with bench.start("--events", str(EVENTS_A_RUN), before=[*STRACE, "-o", trace]) as station:
                    station.communicate(timeout=600)
                calls = list(filter(whole.concerns, read_trace(trace)))
                real = files_in(folder)
                for call in calls:
                    whole.apply(call)
                whole.write_out(None)
                found["unlike"] += files_in(folder) != real
                moments = set(rng.sample(range(len(calls)), CUTS_A_RUN))
                for at, call in enumerate(calls[: max(moments) + 1]):
                    cut.apply(call)
                    if at in moments:
                        cut.write_out(rng)
                        printed = [json.loads(line) for line in cut.output.split(b"\n")[:-1]]
                        found += examine(bench, announced + printed, hours)
                announced += printed  # The next run goes on from the last of these cuts.
            with edge.Store(bench.store) as store:
                dropped = sum(bool(each.dropped) for each in store.entries())
    yield Figure("simulated power cuts", runs * CUTS_A_RUN)
    yield Figure("runs whose calls, replayed without a cut, do not give the real files", found["unlike"], at_most=0)
    yield Figure("events announced", len(announced), 0 if quick else 1)
    yield Figure("waveforms that the budget dropped meanwhile", dropped, 0 if quick else 1)
    yield Figure("announced events missing, changed or not whole", found["lost"], at_most=0)
    yield Figure("announced events whose message is gone", found["messages"], at_most=0)
    yield Figure("problems that verify found, before and after the restarts", found["problems"], at_most=0)
    yield Figure("restarts that could not save their event", found["unsaved"], at_most=0)
    yield Figure("restarts that had to rebuild the index", found["rebuilt"], at_most=0)
    yield Figure("restarts with fewer fatigue hours than the run began with", found["counts"], at_most=0)
