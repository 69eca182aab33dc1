import numpy as np
import pytest

from daq import Block, Channel, Gap
from daq.acquisition.timebase import EvenTimeBase, UnevenTimeBase
from daq.acquisition.trigger import Window

ONE = [Channel("a")]
WINDOW = Window(pre_s=0.2, length_s=1)


def test_after_ten_minutes_at_100_ppm_one_moment_is_the_same_on_both_devices():
    rng, errors = np.random.default_rng(0), []
    for rate, block, ppm, start_s in [(5120, 512, -50, 100.3), (1000, 20, 50, 97.1)]:
        base = EvenTimeBase("d", ONE, rate, 10, latency_s=0.002)
        for first in range(0, 605 * rate, block):
            truth = start_s + np.arange(first, first + block) / (rate * (1 + ppm * 1e-6))
            late = 0.002 + rng.exponential(0.003) + 0.5 * (rng.random() < 0.01)
            base.append(Block(truth[None]), None, truth[-1] + late)
        cut = base.cut(700.0, WINDOW)
        errors.append(cut.data[0] - (700 + cut.axis))
    assert max(abs(each).max() for each in errors) < 2e-4  # Their sample counts are 60 ms apart by now.


def test_a_counted_loss_keeps_the_samples_after_it_in_their_places():
    base = EvenTimeBase("d", ONE, 100, 10, 0)
    base.append(Block(np.arange(100.0)[None]), None, 0.99)
    assert base.append(Block(np.arange(130.0, 200)[None], lost=30), "skipped", 2.7) == 30
    cut = base.cut(1.0, WINDOW)
    assert cut.gaps == (Gap(20, 30, "skipped"),)
    assert cut.data[0, -1] == 179


def uneven(times, rate=10, seconds=10):
    base = UnevenTimeBase("d", ONE, rate, seconds, 0)
    for time in times:
        base.append(Block(np.array([[3 * time]]), times=np.array([time])), None, time)
    return base


def test_uneven_samples_are_kept_as_they_came_and_interpolated_for_a_model():
    times = np.cumsum(np.random.default_rng(0).uniform(0.03, 0.17, 2000))  # several laps of the ring
    moment = times[-30]
    cut = uneven(times).cut(moment, WINDOW)
    inside = times[(times > moment - 0.2) & (times < moment + 0.7)]
    np.testing.assert_allclose(cut.axis[1:-1] + moment, inside)
    even = cut.evened()
    assert (even.data.shape, even.rate, even.gaps) == ((1, 10), 10, ())
    np.testing.assert_allclose(even.data[0], 3 * (moment + np.arange(-2, 8) / 10))


@pytest.mark.parametrize(
    ("times", "reason", "valid"),
    [
        (np.arange(4.05, 5.3, 0.1), "after the last sample", slice(0, 5)),
        (np.arange(5.25, 7, 0.1), "before the first sample", slice(5, 10)),
        (np.r_[4.05:4.9:0.1, 5.55:7:0.1], "no sample for 0.7 s", np.r_[0, 8, 9]),
        ([], "after the last sample", slice(0)),
        (np.arange(0, 200, 0.1), "overwritten", slice(0)),
    ],
)
def test_nothing_is_interpolated_across_what_is_missing(times, reason, valid):
    even = uneven(times).cut(5.0, WINDOW).evened()
    (gap,), expected = even.gaps, np.full(10, np.nan)
    expected[valid] = 3 * (5 + even.axis[valid])
    np.testing.assert_allclose(even.data[0], expected)
    assert gap.reason.startswith(reason)
    assert list(range(gap.start, gap.start + gap.count)) == np.flatnonzero(np.isnan(expected)).tolist()


def test_a_very_slow_device_holds_no_event_up():
    base = uneven([0.0, 60.0], rate=1 / 60)
    assert base.holds(100, WINDOW) and not base.holds(160, WINDOW)
    assert base.cut(100, WINDOW).evened().data.tolist() == [[180]]
