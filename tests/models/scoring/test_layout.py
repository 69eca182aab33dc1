from dataclasses import replace

import pytest

from models import Input, Layout

pytestmark = pytest.mark.usefixtures("one_thread")
A, B = Input("a", "g"), Input("b", "g")
TIME = Layout((A, B), 1000, 1000.0, 0.01)
WHOLE = replace(TIME, pre_s=None)
FRF = Layout((A,), 3, frequencies=(10.0, 20.0, 30.0))


@pytest.mark.parametrize(
    ("layout", "changes", "expected"),
    [
        (TIME, {"channels": (B, A), "rate": 1000.05, "samples": 5000}, []),
        (TIME, {"channels": (A, B, Input("spare"), Input("hammer", "N", "force"))}, []),
        (TIME, {"channels": (A, Input("c"))}, ["it lacks channel b", "it has an extra channel c"]),
        (TIME, {"channels": (A, Input("b"))}, ["b is in no stated unit, not g"]),
        (
            TIME,
            {"channels": (A, Input("b", "V")), "rate": 500},
            ["b is in V, not g", "its rate is 500 Hz, not 1000 Hz"],
        ),
        (TIME, {"samples": 900}, ["it has 900 samples (0.9 s), not 1000 samples (1 s)"]),
        (TIME, {"pre_s": 0.02}, ["its pre-trigger is 0.02 s, not 0.01 s (--pre, or pre_s)"]),
        (TIME, {"frequencies": (1.0, 2.0)}, ["it is an FRF, not time data"]),
        (WHOLE, {"samples": 1100}, []),
        (
            WHOLE,
            {"samples": 2000},
            ["it has 2000 samples (2 s), not 1000 samples (1 s) (cut it with --trigger or --length)"],
        ),
        (FRF, {"frequencies": (10.1, 20.1, 30.1)}, []),
        (FRF, {"frequencies": (10.0, 20.0)}, ["it has 2 lines from 10 to 20 Hz, not 3 lines from 10 to 30 Hz"]),
        (FRF, {"frequencies": (10.0, 15.0, 30.0)}, ["its frequency lines are spaced otherwise"]),
        (FRF, {"frequencies": None, "rate": 1.0}, ["it is time data, not an FRF"]),
    ],
)
def test_each_difference_of_layout_is_named(layout, changes, expected):
    assert layout.differences(replace(layout, **changes), ignored=["spare"]) == expected
