import numpy as np
import pytest

from daq import Trigger, TriggerSettings
from daq.acquisition.resting_level import RestingLevel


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
