"""Each short cut gives what the long way does."""

import io

import h5py
import numpy as np
import pytest

import edge
from calibration import FbgStrain, FbgTemperature
from daq import Channel, Event, Segment, Trigger, TriggerSettings
from daq.acquisition.resting_level import RestingLevel
from edge.analysis.scoring import score_event
from edge.core.capture import Capture
from edge.store.memory_file import MemoryFile
from hil_mocks.structures.impact import Impact, Ringing
from models import estimate_frf
from models.modal import frf
from support.farms import fill


@pytest.mark.parametrize("direction", ["either", "rising", "falling"])
@pytest.mark.parametrize("rate", [700, 5120, 51200])
def test_passing_over_quiet_blocks_changes_no_event(monkeypatch, rate, direction):
    rng = np.random.default_rng(rate)
    samples = np.cumsum(rng.normal(0, 0.5 / rate**0.5, 40 * rate)) + rng.normal(0, 0.05, 40 * rate)
    at = rng.integers(len(samples), size=(3, 60))
    samples[at[0]] += rng.choice([-1, 1], 60) * rng.uniform(0.9, 1.1, 60)  # Whether these fire hangs on the level.
    samples[at[1, :10]], samples[at[2, :3]] = np.nan, np.inf
    samples[: rate // 4] = np.nan
    blocks = np.split(samples, np.sort(rng.integers(len(samples), size=1500)))

    def events(pass_over):
        monkeypatch.setattr(RestingLevel, "pass_over", pass_over)
        trigger = Trigger(TriggerSettings(channel="x", level=1, direction=direction, length_s=0.05), rate)
        return [index for block in blocks for index in trigger.feed(block)]

    passed, real = [], RestingLevel.pass_over
    quick = events(lambda *given: passed.append(real(*given)) or passed[-1])
    assert quick == events(lambda *_: False) and len(quick) > 10 and sum(passed) > 500


def test_only_the_devices_with_a_wanted_channel_are_calibrated():
    laws = {
        "warm": FbgTemperature(zero_nm=1500, sensitivity_per_k=1e-5),
        "spare": FbgStrain(zero_nm=1500),
        "a": FbgStrain(zero_nm=1500, reference="warm"),
        "b": FbgStrain(zero_nm=1500, reference="spare", compensation="twin"),
    }
    segments = (
        Segment("slow", (Channel("warm", "nm"), Channel("spare", "nm")), np.full((2, 4), 1500.15), 10),
        Segment("fast", (Channel("a", "nm"), Channel("b", "nm")), np.full((2, 8), 1501.5), 20),
    )
    capture = Capture(Event("x", segments), laws)
    (fast,) = capture.calibrated(["A"]).segments
    np.testing.assert_allclose(fast.data[:, 0], [(1000 - 62) / 0.78, (1000 - 100) / 0.78])
    assert len(capture.calibrated(["other"]).segments) == len(capture.calibrated().segments) == 2


@pytest.mark.parametrize("window", ["none", "hann", "exponential"])
def test_an_frf_does_not_depend_on_its_batches(monkeypatch, window):
    rng = np.random.default_rng(0)
    given = (list(rng.normal(size=(7, 64))), list(rng.normal(size=(7, 5, 64))), 100)
    whole = estimate_frf(*given, window=window)
    monkeypatch.setattr(frf, "IN_CACHE", 1)
    monkeypatch.setattr(frf, "AT_ONCE", 3 * 6 * 64)
    parts = estimate_frf(*given, window=window)
    np.testing.assert_allclose([parts.h1, parts.coherence], [whole.h1, whole.coherence], rtol=1e-10)
    assert parts.averages == 7


@pytest.mark.parametrize("room", [0, 5000, 10**6])
def test_an_image_holds_the_bytes_that_the_standard_library_would(room):
    for target in (image := MemoryFile(room), standard := io.BytesIO()):
        with h5py.File(target, "w") as file:
            for at in range(20):
                file[f"group{at}/data"] = np.arange(300.0 * at)
                file.attrs[f"key{at}"] = "words " * 100 * at
    assert bytes(image.content) == standard.getvalue()


@pytest.mark.parametrize("derivative", [0, 2])
@pytest.mark.parametrize(("rate", "count"), [(20, 1), (1000, 10), (5120, 512)])
def test_blows_ring_together_as_they_do_one_by_one(derivative, rate, count):
    rng, hertz = np.random.default_rng(0), np.geomspace(1, 3000, 12)
    impacts = [
        Impact(at, rng.uniform(500, 1500), 0.002, hertz * rng.uniform(0.9, 1), np.full(12, 0.015), rng.normal(size=12))
        for at in (0.3, 4.1, 8.49)
    ]
    shapes, (together, apart) = list(rng.normal(size=(3, 5, 12))), np.zeros((2, 5, count))
    Ringing(impacts, shapes, 8, derivative).add_response(together, 8.5, rate)
    for impact, shape in zip(impacts, shapes, strict=True):
        impact.add_response(apart, shape, 8.5, rate, derivative)
    assert apart.all()
    np.testing.assert_allclose(together, apart, atol=1e-10 * np.abs(apart).max())


def test_only_a_fresh_event_is_not_looked_for_in_the_baseline(tmp_path):
    path = fill(tmp_path / "store", 0, [(1, 20, 0)])
    model = edge.train(path)
    with edge.Store(path) as store:
        learnt, new = store.load(1), store.load(len(store))
    assert score_event(model, new, fresh=True).verdict.index == score_event(model, new).verdict.index
    assert score_event(model, learnt).baseline and not score_event(model, learnt, fresh=True).baseline
