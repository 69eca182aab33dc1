import json
import math
from dataclasses import replace

import pytest

from edge.simulated.bench.result import BenchResult, Delays

WELL = BenchResult("mast", 30, 15, 0, 0, 0.1, 0.25, 0.1, 0.5, 500, 4500, None, None, 1.0)


@pytest.mark.parametrize(
    ("change", "carries", "words"),
    [
        ({}, True, "can carry mast, and has room for 4.0 times"),
        ({"free_memory_mb": 500}, True, "room for 2.0 times"),
        ({"lost_samples": 3}, False, "3 samples were lost"),
        ({"lost_events": 2}, False, "2 events were not saved"),
        ({"behind_s": 4}, False, "4.0 s behind"),
        ({"event_share": 0.9}, False, "almost no headroom"),
        ({"behind_s": 4, "mock_share": 0.98}, None, "cannot tell"),
    ],
)
def test_the_finding(change, carries, words):
    line = json.loads(json.dumps(replace(WELL, **change).line()))
    assert line["carries"] is carries and words in line["finding"]
    assert (line["headroom"] is None) == bool(change.keys() & {"lost_samples", "lost_events", "behind_s"})


def test_percentiles_are_delays_that_were_measured():
    assert Delays.of([math.nan, *range(200, 0, -1)]) == Delays(100_000, 180_000, 198_000, 200_000)
    assert Delays.of([math.nan]) is None
