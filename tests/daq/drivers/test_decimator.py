import numpy as np
from scipy import signal

from daq import Block, Channel
from daq.drivers.decimator import Decimator


def test_decimation_is_scipys_in_any_blocks_and_reports_clipping():
    rng, channels = np.random.default_rng(0), (Channel("a", full_scale=10), Channel("b", full_scale=3))
    samples, decimate = rng.normal(size=(2, 5000)), Decimator(8, channels)
    blocks = [decimate(Block(each)) for each in np.split(samples, np.sort(rng.integers(0, 5000, 30)), axis=1)]
    expected = signal.resample_poly(samples, 1, 8, axis=1, window=signal.firwin(193, 1 / 8, window=("kaiser", 7.5)))
    np.testing.assert_allclose(np.hstack([each.data for each in blocks]), expected[:, 12:-12], atol=1e-12)
    assert {fault.channel for each in blocks for fault in each.faults} == {"b"}
