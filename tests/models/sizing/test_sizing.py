import json
import math
from functools import cache

import numpy as np
import onnxruntime
import pytest
import spox
from scipy import stats

from models import ModelError
from models.scoring.card import SIZES
from models.sizing import find_sizer
from models.sizing.kriging import MOST_EVENTS

both = pytest.mark.parametrize("name", ["curve", "pc-kriging"])


def events(sizes=(0, 4, 8, 12), count=20, mean=lambda size: size / 2, sd=0.2, seed=0):
    truth = np.repeat(np.array(sizes, float), count)
    return np.exp(mean(truth) + np.random.default_rng(seed).normal(0, sd, len(truth))), truth


CASES = {
    "plain": events(),
    "two sizes": events((0, 4), 3),
    "no scatter": events(sd=0),
    "two values": events((0, 4), sd=0),
    "far apart": events(sd=0.002, mean=lambda size: 3 * size),
    "saturating": events(mean=lambda size: np.minimum(size, 8) / 2, seed=1),
    "decades": events((0, 1e-6, 1e-3, 1), mean=lambda size: np.log10(size + 1e-9)),
}


@cache
def fitted(name, case):
    return find_sizer(name)(*CASES[case])


@both
@pytest.mark.parametrize("case", CASES)
def test_the_graph_agrees_and_the_estimate_lies_in_its_interval(name, case):
    sizer, index = fitted(name, case), spox.argument(spox.Tensor(np.float64, ()))
    proto = spox.build({"index": index}, dict(zip(SIZES, sizer.graph(index), strict=True)))
    session = onnxruntime.InferenceSession(proto.SerializeToString(), providers=["CPUExecutionProvider"])
    largest, top = sizer.details["sizes"][-1], sizer.details["largest_index"]
    for value in [-1.0, 0.0, *np.geomspace(CASES[case][0].min() / 10, top, 100), *CASES[case][0][:5]]:
        size, low, high = sizer.reference(value)
        assert 0 <= low <= size <= high
        assert size <= largest
        assert session.run(None, {"index": np.array(value)}) == pytest.approx([size, low, high], abs=1e-9 * largest)
    for value in (top * 1.001, 1e300, math.inf, math.nan):
        assert np.isnan([sizer.reference(value), session.run(None, {"index": np.array(value)})]).all()
    json.dumps(sizer.details, allow_nan=False)


def test_on_a_straight_line_the_curve_is_students_interval_read_backwards():
    noise = stats.zscore(np.random.default_rng(0).normal(size=20), ddof=1) * 0.2
    truth = np.repeat([0.0, 4, 8, 12], 20)
    sizer = find_sizer("curve")(np.exp(truth / 2 + np.tile(noise, 4)), truth)
    reach = stats.t.ppf(0.975, 19) * 0.2 * math.sqrt(1 + 1 / 20)
    assert sizer.reference(math.exp(3)) == pytest.approx([6, 6 - 2 * reach, 6 + 2 * reach], abs=0.02)
    assert sizer.details["largest_index"] == pytest.approx(math.exp(6 + reach))
    assert sizer.details["left_out_rmse"] == pytest.approx(2 * noise.std(), rel=1e-3)


def test_the_curves_interval_covers_95_in_100():
    covered = []
    for seed in range(40):
        sizer = find_sizer("curve")(*events(count=10, seed=seed))
        indices, truth = events((2, 6, 10), 20, seed=100 + seed)
        _, low, high = np.transpose([sizer.reference(index) for index in indices])
        covered.append((low <= truth) & (truth <= high))
    assert 0.93 <= np.mean(covered) <= 0.985  # Between sizes, two means are averaged, so it errs on the safe side.


@both
def test_the_reported_error_is_that_of_fits_without_each_interior_size(name):
    indices, truth = CASES["plain"]
    errors = []
    for size in (4, 8):
        rest = find_sizer(name)(indices[truth != size], truth[truth != size])
        errors += [rest.reference(index)[0] - size for index in indices[truth == size]]
    sizer = fitted(name, "plain")
    assert sizer.details["left_out_rmse"] == pytest.approx(np.sqrt(np.mean(np.square(errors))))
    assert (sizer.details["sizes"], sizer.details["events"]) == ([0, 4, 8, 12], [20] * 4)
    assert f"{sizer.details['left_out_rmse']:.3g} (RMSE)" in sizer.notes[-1]


@both
def test_without_an_interior_size_the_error_is_unknown(name):
    sizer = fitted(name, "two sizes")
    assert sizer.details["left_out_rmse"] is None
    assert "between 0 and 4 are untested" in sizer.notes[-1]


def test_krigings_interval_is_no_narrower_than_the_left_out_error():
    sizer = find_sizer("pc-kriging")(*events(mean=lambda size: size**2 / 20, sd=0.05))
    size, _, high = sizer.reference(math.exp(8**2 / 20))
    assert size == pytest.approx(8, abs=0.1)
    assert high - size == pytest.approx(1.96 * sizer.details["left_out_rmse"], rel=1e-4)


@both
def test_the_units_of_size_and_index_do_not_matter(name):
    indices, truth = CASES["plain"]
    scaled = find_sizer(name)(1e-5 * indices, 1000 * truth).reference(1e-5 * 20)
    assert np.divide(scaled, 1000) == pytest.approx(fitted(name, "plain").reference(20), rel=1e-3)


def test_sizes_that_the_index_cannot_tell_apart_share_an_interval():
    indices, truth = events(mean=lambda size: np.minimum(size, 8) / 2 - 0.1 * (size == 12))
    sizer = find_sizer("curve")(indices, truth)
    _, low, high = sizer.reference(math.exp(4))
    assert (low < 8, high) == (True, 12)
    assert "does not tell size 8 from 12" in sizer.notes[0]


def test_a_size_with_too_few_events_is_left_out():
    sizer = find_sizer("curve")(*events(count=[20, 20, 20, 2]))
    assert sizer.details["sizes"] == [0, 4, 8]
    assert "size 12 is left out" in sizer.notes[0]


def test_a_long_baseline_is_thinned_for_kriging():
    sizer = find_sizer("pc-kriging")(*events((0, 4), [20_000, 10]))
    assert len(sizer.surrogate.process.inputs) == MOST_EVENTS
    assert np.count_nonzero(sizer.surrogate.process.targets) == 10


@both
@pytest.mark.parametrize(
    ("given", "said"),
    [
        (events((0,)), "3 or more events"),
        (events((0, 4), [20, 2]), "3 or more events"),
        (events(mean=lambda size: 0 * size), "does not rise from size 0 to 12"),
        (events(mean=lambda size: 0 * size, sd=0), "does not rise from size 0 to 12"),
        (events(mean=lambda size: -size), "does not rise from size 0 to 12"),
        (events(mean=lambda size: np.where(size == 8, 1, size)), "does not rise from size 4 to 8"),
        (events((0, -1, 4)), "from 0 up"),
        (events(mean=lambda size: size * math.nan), "finite index"),
    ],
)
def test_refusals(name, given, said):
    with pytest.raises(ModelError, match=said):
        find_sizer(name)(*given)
