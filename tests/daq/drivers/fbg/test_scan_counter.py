import numpy as np
import pytest

from daq.drivers.fbg.scan import Scan
from daq.drivers.fbg.scan_counter import ScanCounter


@pytest.mark.parametrize(("divider", "counters", "expected"), [
    (1, [254, 255, 0, 0, 1], [(4, False, None)]),
    (1, [254, 2, 3], [(1, False, None), (2, True, 3)]),
    (1, [9, 10, 5, 6, 200], [(2, False, None), (2, True, None), (1, True, None)]),
    (10, [240, 250, 4, 34, 35], [(3, False, None), (1, True, 2), (1, True, None)]),
    (10, [0, 1, 11], [(2, False, None), (1, True, 9)]),
    (10, [0, 20, 30], [(1, False, None), (2, True, None)]),
])  # fmt: skip
def test_the_counter_tells_what_was_lost(divider, counters, expected):
    runs = ScanCounter(8, divider, most_lost=100).runs(Scan((), np.empty(0), each) for each in counters)
    assert [(len(run.scans), bool(run.gap), run.lost) for run in runs] == expected
