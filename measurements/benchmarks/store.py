"""A store of 100,000 events against one of 10,000. Events are tiny, so that their writing hides nothing.

Storing is what a station does for an event: its file, its row, its verdict and the budget, all synced. Opening the
live page is the requests that it makes as it loads, to a running station; its fixed scripts are left out.
"""

import json
import os
import statistics
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, suppress
from functools import partial
from http.client import HTTPConnection
from pathlib import Path

from edge.analysis.scoring import score_event
from edge.store import Store
from edge.store.budget import DiskBudget
from edge.store.store import FILES_A_FOLDER
from measurements import Figure
from measurements.benchmarks.timing import in_turns
from measurements.soak.small_station import SmallStation
from measurements.waiting import free_port, until
from models import Model


def fill(bench: SmallStation, count: int) -> None:
    """With copies of its last event's row and verdict, and hard links to one copy of its file a folder."""
    with Store(bench.store) as store, store.index.transaction():
        index = store.index
        model = Model.load(bench.model)
        last = store.latest(1)[0].event
        store.record(last, score_event(model, store.load(last)), model)
        event = dict(index.query("SELECT * FROM events WHERE id = ?", [last])[0]) | {"label": None}
        verdict = dict(index.query("SELECT * FROM verdicts WHERE event = ?", [last])[0]) | {"baseline": 0}
        first = store.path / event["file"]
        for number in range(last + 1, count + 1):
            digest = os.urandom(32).hex()
            file = f"events-{number // FILES_A_FOLDER:05d}/{number:08d}-{digest[:8]}.h5"
            if number % FILES_A_FOLDER:
                (store.path / file).hardlink_to(first)
            else:
                content = first.read_bytes()
                first = store.path / file
                first.parent.mkdir()
                first.write_bytes(content)
            index.put("events", event | {"id": number, "file": file, "digest": digest})
            index.put("verdicts", verdict | {"event": number})


def _storing(store: Store, model: Model) -> Callable[[], None]:
    capture = store.load(1)
    budget = DiskBudget(1e12)
    score = score_event(model, capture)

    def add() -> None:
        store.record(store.add(capture).event, score, model)
        budget.keep(store)

    return add


def open_page(port: int) -> list[dict[str, object]]:
    """Returns the events of its trend."""
    with closing(HTTPConnection("127.0.0.1", port, timeout=30)) as connection:

        def get(path: str) -> bytes:
            connection.request("GET", path)
            answer = connection.getresponse()
            assert answer.status == 200, (path, answer.read())
            return answer.read()

        get("/")
        last = json.loads(get("/api/status"))["triggers"][0]["last"]["event"]
        for path in ("station", "outages", "alarms?count=20", "events?count=11", "events/latest?trigger=load"):
            get(f"/api/{path}")
        get("/api/traces?channel=g0&seconds=5&points=400")
        return json.loads(get(f"/api/events?trigger=load&count=200&before={last + 1}"))


def _serve(bench: SmallStation, stack: ExitStack) -> Callable[[], object]:
    rare = {"load": bench.tables["triggers"]["load"] | {"every_s": 3600}}
    bench.write(web={"address": f"127.0.0.1:{(port := free_port())}"}, triggers=rare)
    process = stack.enter_context(bench.start())
    stack.callback(process.kill)

    def answers() -> object:
        assert process.poll() is None, "the station has ended"
        with suppress(OSError):
            return open_page(port)

    until(answers, 120)
    return partial(open_page, port)


def figures(quick: bool) -> Iterator[Figure]:
    counts, rounds = ((100, 1100), 2) if quick else ((10_000, 100_000), 100)
    with ExitStack() as stack:
        benches = {}
        for count in counts:
            # Beside the checkout, because the system's temporary folder may be in memory.
            folder = stack.enter_context(tempfile.TemporaryDirectory(prefix=".bladewatch-bench-", dir=Path.cwd()))
            benches[f"{count:,}"] = bench = stack.enter_context(SmallStation(Path(folder).resolve()))
            bench.train()
            fill(bench, count)
        with ExitStack() as stores:
            jobs = {
                name: _storing(stores.enter_context(Store(each.store)), Model.load(each.model))
                for name, each in benches.items()
            }
            took = {"Storing an event": in_turns(jobs, rounds)}
        took["Opening the live page"] = in_turns({name: _serve(each, stack) for name, each in benches.items()}, rounds)
    for what, times in took.items():
        small, large = medians = [statistics.median(each) for each in times.values()]
        for name, median in zip(times, medians, strict=True):
            yield Figure(f"{what}, {name} events, median ms", 1e3 * median)
        yield Figure(f"{what}, the large store over the small", large / small, at_most=1.5)
