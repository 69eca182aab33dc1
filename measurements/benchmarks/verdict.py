"""One event of the reference station, from its raw samples to its verdict, by the default method and `correlation`."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import edge
from edge.analysis.scoring import score_event
from edge.station.starter_files import init
from measurements import Figure
from measurements.benchmarks.timing import best


def figures(quick: bool) -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        station = init("reference", folder)
        store = Path(folder, "store")
        list(edge.simulate(station, store, 12 if quick else 30))
        models = {method: edge.train(store, method=method) for method in ("combined", "correlation")}
        (entry,) = edge.simulate(station, store, 1)
        with edge.Store(store) as opened:
            capture = opened.load(entry.event)
    jobs = {method: partial(score_event, model, capture, fresh=True) for method, model in models.items()}
    assert all(job().verdict.verdict in ("healthy", "damage") for job in jobs.values())
    took = best(jobs, 2 if quick else 40)
    for method, seconds in took.items():
        yield Figure(f"Verdict, {method}, ms", 1e3 * seconds)
    yield Figure("Verdict, combined over correlation", took["combined"] / took["correlation"], at_most=2)
