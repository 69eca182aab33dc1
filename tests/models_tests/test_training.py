"""What training chooses, refuses and notes, and how layouts are compared."""

from dataclasses import replace

import numpy as np
import pytest

from models import Input, Layout, ModelError, fit
from models.methods import default_method
from models.vibration.correlation import CorrelationDetector


@pytest.mark.parametrize(
    ("options", "method"),
    [
        ({"sensors": 4}, "correlation"),
        ({"sensors": 3}, "spectrum"),
        ({"sensors": 2, "force": True}, "spectrum"),
        ({"sensors": 1}, "spectrum"),
        ({"sensors": 3, "frf": True}, "spectrum"),
    ],
)
def test_the_default_method(make_rig, options, method):
    rig = make_rig(**options)
    assert default_method(rig.layout) == rig.train(10).card.method == method


@pytest.mark.parametrize(
    ("rig", "options", "message"),
    [
        ({}, {"count": 9}, "has 9 usable healthy events; give 10"),
        *[({}, {"alpha": alpha}, "between 0 and 0.5") for alpha in (0, -0.1, 0.5, 5, np.nan)],
        ({"method": "corelation"}, {}, "no method corelation; choose from correlation, diffusion, modal"),
        ({"method": "correlation", "sensors": 1}, {}, "use --method spectrum"),
        ({"method": "correlation", "frf": True}, {}, "needs time data"),
        ({"method": "spectrum", "samples": 8}, {}, "8 samples is too short"),
        ({"sensors": 0, "force": True}, {}, "no response channel"),
    ],
)
def test_an_impossible_request_is_refused(make_rig, rig, options, message):
    with pytest.raises(ModelError, match=message):
        make_rig(**rig).train(**options)


@pytest.mark.parametrize("method", ["correlation", "spectrum"])
@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda hits: [*hits, hits[3].copy()], "windows 3 and 12 are the same"),
        (lambda hits: [hits[0] * gain for gain in range(1, 13)], "all alike"),
        (lambda hits: [*hits, hits[0] * np.nan], "window 12 has a NaN"),
        (lambda hits: [*hits, hits[0] * 0], "window 12 has .* a flat channel"),
        (lambda hits: [*hits, hits[0].T], r"window 12 is \(256, 8\)"),
    ],
)
def test_a_spoilt_baseline_is_refused(make_rig, method, spoil, message):
    rig = make_rig()
    with pytest.raises(ModelError, match=message):
        fit(spoil(rig.hits(12, 1)), rig.layout, method=method)


@pytest.mark.parametrize("method", ["correlation", "spectrum"])
@pytest.mark.parametrize("dtype", [np.float32, np.int16])
def test_windows_of_other_types_train_as_float64(make_rig, method, dtype):
    rig = make_rig(force=True, scale=1000)
    hits = [hit.astype(dtype) for hit in rig.hits(12, 1)]
    expected = fit([hit.astype(np.float64) for hit in hits], rig.layout, method=method)
    assert fit(hits, rig.layout, method=method).card == expected.card


def test_a_graph_that_differs_from_its_reference_is_refused(make_rig, monkeypatch):
    reference = CorrelationDetector.reference
    monkeypatch.setattr(CorrelationDetector, "reference", lambda self, window: reference(self, window) * 1.001)
    with pytest.raises(ModelError, match="differs from its numpy reference"):
        make_rig().train(12)


def test_a_baseline_too_small_to_vouch_for_alpha_is_noted(make_rig):
    (note,) = make_rig().train(18, alpha=0.05).card.notes
    assert "18 baseline events are too few" in note
    assert "19 events would be enough" in note
    assert make_rig().train(19, alpha=0.05).card.notes == ()


def test_the_axes_of_a_sensor_share_one_name(make_rig):
    rig = make_rig()
    layout = replace(rig.layout, channels=tuple(Input(f"s{at}", sensor=f"pair{at // 2}") for at in range(8)))
    verdict = fit(rig.hits(20, 1), layout).score(rig.hits(1, 2, changed=5)[0])
    assert (verdict.sensors[0], len(verdict.shares)) == ("pair2", 4)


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
